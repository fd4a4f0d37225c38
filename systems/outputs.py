"""A model's named quantities, as functions of its states, its parameters and time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from systems.graph import Graph, Program
from systems.retiming import true_phase

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike


class Outputs:
    """A named number is no output. Time follows the states, as the last of a program's inputs.

    varying: those that change along an orbit.
    timed: those that use time.
    """

    def __init__(
        self,
        graph: Graph,
        nodes: Mapping[str, int],
        time: int,
        finished: Callable[[list[int]], Program],
    ) -> None:
        self._nodes = {name: node for name, node in nodes.items() if graph.constant(node) is None}
        self._finished, self._programs = finished, dict[str, Program]()
        self._clock: Program | None = None
        self._jumps: tuple[float, ...] = ()
        self.names = tuple(self._nodes)
        self.varying = {name for name, node in self._nodes.items() if graph.depends_on_state[node]}
        timed = graph.users(time)
        self.timed = {name for name, node in self._nodes.items() if node in timed}

    def clocked(self, period: Program, jumps: tuple[float, ...]) -> Outputs:
        """For states whose last is the time in periods."""
        other = copy.copy(self)
        other._clock, other._jumps, other.timed = period, jumps, set()
        return other

    def program(self, name: str) -> Program:
        """It identifies the output, as a fingerprint does a model."""
        if name not in self._programs:
            self._programs[name] = self._finished([self._nodes[name]])
        return self._programs[name]

    def evaluate(self, name: str, x: np.ndarray, p: Any, t: Any = 0.0) -> np.ndarray:
        """At states of shape (..., n). Each parameter is a number, or has a value for each."""
        if self._clock is not None:
            phase = true_phase(self._jumps, x[..., -1])[0]
            x, t = x[..., :-1], phase * self._clock.values((), p)[0]
        (value,) = self.program(name).values([*np.moveaxis(x, -1, 0), np.asarray(t, float)], p)
        return np.broadcast_to(value, x.shape[:-1]) + 0.0

    def traced(self, name: str, x: ArrayLike, p: ArrayLike) -> Array:
        """At one state, for JAX, as `Model.field` is."""
        import jax.numpy as jnp

        from systems.tracing import trace

        if self._clock is not None:
            phase = true_phase(self._jumps, jnp.asarray(x)[-1], jnp)[0]
            x = jnp.append(jnp.asarray(x)[:-1], phase * trace(self._clock, x, p))
        return trace(self.program(name), x, p)[0]
