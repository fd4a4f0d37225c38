"""The model as compiled code sees it: y' = g(y, q), with y and q of size about 1.

Time keeps the user's unit, so eigenvalues and periods need no conversion.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Axes(NamedTuple):
    """A value is `scale * y`, or `exp(scale * y)` where it is followed in its logarithm."""

    scale: Any
    log: Any

    def to_user(self, y: Any, xp: Any = np) -> Any:
        stretched = self.scale * y
        if xp is np and len(logs := set(self.log.flat)) == 1:
            return np.exp(stretched) if any(logs) else stretched
        return xp.where(self.log, xp.exp(xp.where(self.log, stretched, 0.0)), stretched)

    def to_scaled(self, x: Any, xp: Any = np) -> Any:
        if xp is np and not any(self.log.flat):
            return x / self.scale
        return xp.where(self.log, xp.log(xp.where(self.log, x, 1.0)), x) / self.scale

    def slope(self, x: Any, xp: Any = np) -> Any:
        """dx/dy at x."""
        return self.scale * xp.where(self.log, x, 1.0)


class Chart(NamedTuple):
    """All the numbers of a model in a window. They are data, so changing them compiles nothing.

    parameters: their values, with zero for the varied ones.
    which: a row for each slot of q, which places its parameter among all. An idle one is zero.
    rows: factors that bring each equation to a size of about 1 over the box.
    centre: the middle of the box.
    embedding, offset: all states, as `embedding @ x + offset` of those that conservation leaves.
    widths: the ranges of the states that it fixes.
    tape: within a kernel that interprets the model, its instructions.
    turns: 1 for each state that goes round, since its scale is one turn, and 0 for the others.
    """

    parameters: Any
    which: Any
    window: Axes
    states: Axes
    rows: Any
    centre: Any
    embedding: Any
    offset: Any
    widths: Any
    tape: Any = None
    turns: Any = None

    def lanes(self, which: Any) -> Chart:
        """Some of the lanes, if `parameters` has a row for each."""
        has_lanes = self.parameters.ndim > 1
        return self._replace(parameters=self.parameters[which]) if has_lanes else self


@dataclass(frozen=True)
class Model:
    """What a kernel is compiled for. `kept` are the states left, of `total`, by conservation."""

    function: Callable[[Array, Array], Array] = field(compare=False, repr=False)
    fingerprint: str
    total: int
    kept: tuple[int, ...]
    logarithmic: bool
    #: Gives the chart's embedding and offset from the parameters, if the varied ones change them.
    affine: Any = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def size(self) -> int:
        return len(self.kept)

    @cached_property
    def dropped(self) -> tuple[int, ...]:
        return tuple(i for i in range(self.total) if i not in self.kept)

    def parameters(self, chart: Chart, q: Array) -> Array:
        count = len(q)
        varied = Axes(chart.window.scale[:count], chart.window.log[:count]).to_user(q, jnp)
        return chart.parameters + sum(varied[k] * chart.which[k] for k in range(count))

    def states(self, chart: Chart, y: Array) -> Array:
        return chart.states.to_user(y, jnp) if self.logarithmic else chart.states.scale * y

    def embedding(self, chart: Chart, q: Array) -> Array:
        return self.affine(self.parameters(chart, q), jnp)[0] if self.affine else chart.embedding

    def all_states(self, chart: Chart, x: Array, parameters: Any) -> Array:
        if not self.dropped:
            return x
        matrix, offset = (
            self.affine(parameters, jnp) if self.affine else (chart.embedding, chart.offset)
        )
        return jnp.sum(matrix * x, axis=1) + offset

    def dropped_states(self, chart: Chart, y: Array, q: Array) -> Array:
        """The states that conservation fixes, as shares of their ranges."""
        if not self.dropped:
            return jnp.zeros(0)
        parameters = self.parameters(chart, q) if self.affine else None
        everything = self.all_states(chart, self.states(chart, y), parameters)
        return jnp.stack([everything[i] for i in self.dropped]) / chart.widths

    def field(self, chart: Chart, y: Array, parameters: Array) -> Array:
        """g, given the values of all parameters."""
        x = self.states(chart, y)
        rates = self.function(self.all_states(chart, x, parameters), parameters)
        if self.dropped:
            rates = jnp.stack([rates[i] for i in self.kept])
        if not self.logarithmic:
            return rates * (1 / chart.states.scale)
        # Not rates / x: its derivative holds x^-2, which overflows for a tiny population.
        inverse = jnp.exp(jnp.where(chart.states.log, -chart.states.scale * y, 0.0))
        return rates * inverse * (1 / chart.states.scale)

    def at(self, chart: Chart, q: Array) -> Callable[[Array], Array]:
        """g as a function of y alone."""
        parameters = self.parameters(chart, q)
        return lambda y: self.field(chart, y, parameters)

    def along(self, chart: Chart, y: Array, q: Array, way: Array, order: int) -> Array:
        """The derivatives of this order and the next along a direction in (y, q)."""

        def derivative(k: int, v: Array) -> Array:
            if k == 0:
                return self.at(chart, v[len(y) :])(v[: len(y)])
            return jax.jvp(partial(derivative, k - 1), (v,), (way,))[1]

        return jnp.stack(jax.jvp(partial(derivative, order), (jnp.append(y, q),), (way,)))
