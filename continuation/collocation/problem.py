"""A boundary-value problem as a curve for the engine. Every kind of orbit derives from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation import drift
from continuation.collocation.mesh import (
    FIRST_CAPACITY,
    GAUSS_WEIGHTS,
    Mesh,
    errors,
    is_cramped,
    renewed,
    transferred,
)
from continuation.collocation.solver import is_small, newton_step
from continuation.compiling.native import native
from continuation.coordinates.chart import Chart, Model
from continuation.engine.curve import Curve, Reading, Tests, declared
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import put, take
from systems.piecewise import NODES, STRIDE, TO_POWERS

# In the arclength, the weight of all that is neither state nor parameter.
MINOR_WEIGHT = 0.03
# A step is refused if the orbit has moved so far off its mesh that the error grew this much.
_MAX_ERROR_GROWTH = 100.0
# Or if it has narrowed an interval by more than this share.
_MAX_SQUEEZE = 0.8
# Where a difference grows by more than exp(this) in one interval, rounding hides all that grow
# less. Such an interval counts as in error.
_MOST_GROWTH = 14.0
# A state that varies little is still resolved to this share of the largest variation.
_SMALLEST_SHARE = 1e-2
# Where the orbit is slower than this share of its top speed, as near an equilibrium, the error
# allowed falls with the speed, down to the second share. An error there is an error in time.
_SLOW, _SLOWEST = 1e-2, 1e-5


class Survey(NamedTuple):
    """What one pass along an orbit finds."""

    mean: Array  # Of the user's states, in scaled coordinates.
    amplitude: Array  # Root-mean-square distance from the mean.
    growth: Array  # Of the amplitude, along the tangent.
    errors: Array


class Observation(NamedTuple):
    """A kind's own columns and tests, its longest step, and the next `own` of the mesh.

    `growth` is the logarithm of the most by which a difference from the orbit grows along it.
    """

    columns: dict[str, Any]
    tests: Tests
    limit: Any = np.inf
    own: Any = None
    growth: Any = 0.0


@dataclass(frozen=True)
class OrbitCurve(Curve):
    """dy/dt = F(y, z) on [0, 1], with boundary and integral conditions.

    The unknowns are the scalars z, the drift's sigma, and then the values of y, whose first entries
    are the states. A kind extends the layouts, and gives `pointwise`, `boundary` and `observe`.
    """

    model: Model
    varied: int
    capacity: int = FIRST_CAPACITY
    directed: ClassVar[tuple[str, ...]] = ("rates", "growth")
    #: Whether the orbit may be shifted in time, and a condition then fixes its phase.
    free_phase: ClassVar[bool] = False
    #: Whether all further components obey the states' variational equation, and move no state.
    is_variational: ClassVar[bool] = False

    @declared
    def scalars(self) -> Layout:
        return Layout(q=self.varied)

    @declared
    def components(self) -> Layout:
        return Layout(y=self.model.size)

    @declared
    def position(self) -> Layout:
        return Layout(q=self.varied)

    @declared
    def record(self) -> Layout:
        """`rates` and `growth` are those of the scalars and of the amplitude, along the curve."""
        return Layout(error=(), rates=self.scalars.size, growth=(), tests=self.tests.size)

    @property
    def interior(self) -> int:
        """How many of z, from the first on, `pointwise` reads."""
        return self.scalars.size

    @property
    def block(self) -> int:
        """The components that are eliminated together."""
        return self.model.size if self.is_variational else self.components.size

    @property
    def chunk(self) -> int:
        return 16

    @property
    def is_small(self) -> bool:
        return is_small(self.components.size, self.block, self.scalars.size)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        """F, then the integrands. `near` and `slope` belong to the reference orbit."""
        raise NotImplementedError

    def boundary(self, chart: Chart, fixed: Any, first: Any, last: Any, z: Any) -> Array:
        raise NotImplementedError

    def frozen(self, chart: Chart, mesh: Mesh, z: Any) -> Any:
        """What the boundary conditions hold fixed within one Newton step."""
        return None

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        raise NotImplementedError

    def split(self, u: Array) -> tuple[Array, Array]:
        """z with sigma, and the values."""
        count, shape = self.scalars.size + 1, (self.capacity + 1, STRIDE, self.components.size)
        return u[..., :count], u[..., count:].reshape(u.shape[:-1] + shape)

    def weights(self, chart: Chart, mesh: Mesh, u: Array) -> Array:
        scalars = np.append(self.scalars.fill({"q": 1.0}, blank=MINOR_WEIGHT), drift.WEIGHT)
        columns = jnp.where(self.components.fill({"y": 1.0}), mesh.size**-2, MINOR_WEIGHT)
        block = (np.append(0.0, GAUSS_WEIGHTS)[:, None] * columns).ravel()
        widths = jnp.append(jnp.diff(mesh.edges), 0.0)
        return jnp.concatenate([scalars, (widths[:, None] * block).ravel()])

    def newton(self, chart: Chart, mesh: Mesh, u: Array, row: Array) -> tuple[Array, Array]:
        named, scalars = self.components, self.scalars

        def step(chart: Chart, mesh: Mesh, u: Array, row: Array, fixed: Any) -> Array:
            def pointwise(y: Array, z: Array, near: Array, slope: Array) -> Array:
                return self.pointwise(
                    chart, mesh.own, named(y), scalars(z), named(near), named(slope)
                )

            parts = newton_step(
                pointwise,
                lambda a, b, z: self.boundary(chart, fixed, named(a), named(b), scalars(z)),
                mesh,
                *self.split(u),
                mesh.reference,
                *self.split(row),
                self.model.size,
                self.interior,
                self.block,
            )
            return jnp.hstack(parts)

        fixed = self.frozen(chart, mesh, scalars(u))
        update, tangent = native(step, self.is_small)(chart, mesh, u, row, fixed)
        return update, tangent

    def _survey(self, chart: Chart, mesh: Mesh, u: Array, tangent: Array) -> Survey:
        n, values, rates = self.model.size, self.split(u)[1], self.split(tangent)[1]
        origin = values[0, 0, :n]
        # An angle that winds has no mean, and its spread would depend on where the orbit begins.
        winding = jnp.round(take(values, mesh.count)[0, :n] - origin) * chart.turns

        def watched(block: Array) -> tuple[Array, Array]:
            """The states, and the columns whose error counts: a logarithm and its state both."""
            x = self.model.states(chart, block[:, :n])
            plain = [jnp.where(chart.states.log, x, 0.0)] if self.model.logarithmic else []
            return x, jnp.hstack([block, *plain])

        def visit(j: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            leading, speeds, low, high, sums = carry
            width, block = take(mesh.edges, j + 1) - take(mesh.edges, j), take(values, j)
            x, columns = watched(block)
            times = take(mesh.edges, j) + width * NODES[1:, None]
            y, rate = block[1:, :n] - origin - winding * times, take(rates, j)[1:, :n]
            terms = jnp.stack([x[1:], y, y**2, rate, y * rate])
            return (
                put(leading, j, jnp.sum(TO_POWERS[-1][:, None] * (columns - columns[0]), axis=0)),
                put(speeds, j, jnp.sum(jnp.abs(block[-1, :n] - block[0, :n])) / width),
                jnp.minimum(low, columns.min(axis=0)),
                jnp.maximum(high, columns.max(axis=0)),
                sums + width * jnp.sum(GAUSS_WEIGHTS[:, None] * terms, axis=1),
            )

        first = watched(values[0])[1][0]
        empty = jnp.zeros((self.capacity, len(first))), jnp.zeros(self.capacity)
        leading, speeds, low, high, sums = lax.fori_loop(
            jnp.int32(0), mesh.count, visit, (*empty, first, first, jnp.zeros((5, n)))
        )
        x, y, square, rate, mixed = sums
        amplitude = jnp.sqrt(jnp.sum(square - y**2 + winding**2 / 12))

        d, spans = self.components.size, high - low
        # A logarithm's error is a relative one, however far the logarithm ranges.
        states = jnp.minimum(jnp.maximum(spans[:n], _SMALLEST_SHARE * spans[:n].max()), 1.0)
        others = jnp.full(d - n, jnp.maximum(jnp.abs(low), jnp.abs(high))[n:d].max(initial=0.0))
        plain = jnp.maximum(spans[d:], _SMALLEST_SHARE * high[d:])
        plain = jnp.where(plain > 0, plain, 1.0)
        pace = jnp.clip(speeds / (_SLOW * speeds.max()), _SLOWEST, 1.0)[:, None]
        scales = jnp.hstack([pace * states, jnp.ones((len(pace), len(spans) - n))])
        leading /= jnp.concatenate([jnp.ones(n), others, plain])
        return Survey(
            mean=jnp.where(winding == 0, chart.states.to_scaled(x, jnp), 0.0),
            amplitude=amplitude,
            growth=jnp.sum(mixed - y * rate) / amplitude,
            errors=errors(mesh, leading, scales),
        )

    def inspect(self, chart: Chart, mesh: Mesh, u: Array, tangent: Array) -> Reading:
        before, mesh = mesh, self._moved(mesh, u)
        survey = native(self._survey)(chart, mesh, u, tangent)
        z, rates = self.scalars(u), self.scalars(tangent)
        seen = self.observe(chart, mesh, z, self.split(u)[1], rates, survey)
        error = survey.errors.max()
        steep = mesh.tolerance * (seen.growth * jnp.diff(mesh.edges) / _MOST_GROWTH) ** STRIDE
        survey = survey._replace(errors=jnp.maximum(survey.errors, steep))
        strain = error / (_MAX_ERROR_GROWTH * mesh.tolerance * jnp.maximum(mesh.expected, 1.0))
        squeeze = jnp.max(-u[self.scalars.size] * drift.stretches(before)) / _MAX_SQUEEZE
        columns = {name: getattr(z, name) for name in self.scalars.shapes} | {
            "error": survey.errors.max(),
            "rates": tangent[: self.scalars.size],
            "growth": survey.growth,
            "tests": self.tests.join({name: pair[0] for name, pair in seen.tests.items()}, jnp),
        }
        return self.reading(
            columns | seen.columns,
            seen.tests,
            limit=jnp.minimum(seen.limit, mesh.parameter_step / jnp.abs(rates.q).max()),
            strain=jnp.maximum(strain, squeeze**2),
            memo=(survey, mesh.own if seen.own is None else seen.own),
        )

    def _moved(self, mesh: Mesh, u: Array) -> Mesh:
        return drift.moved(mesh, u[self.scalars.size])

    def needs_host(self, mesh: Mesh) -> Array:
        return is_cramped(mesh)

    def snapshot(self, mesh: Mesh, u: Array) -> Array:
        return jnp.concatenate([mesh.count[None], self._moved(mesh, u).edges, u])

    def adapt(self, mesh: Mesh, vectors: Array, memo: Any) -> tuple[Mesh, Array]:
        def remesh(mesh: Mesh, vectors: Array, survey: Survey, own: Any) -> tuple[Mesh, Array]:
            z, values = self.split(vectors)
            mesh = self._moved(mesh, vectors[0])
            mesh, rates, rate = drift.realigned(
                mesh, values[0], values[1], z[1, -1], self.model.size, self.free_phase
            )
            values = jnp.stack([values[0], rates, values[2]])
            z = jnp.column_stack([z[:, :-1], jnp.stack([0.0, rate, z[2, -1]])])
            new = renewed(mesh, survey.errors)
            values = transferred(mesh, new, values)
            new = new._replace(reference=values[0], size=jnp.maximum(survey.amplitude, 1), own=own)
            return new, jnp.hstack([z, values.reshape(len(z), -1)])

        return native(remesh)(mesh, vectors, *memo)
