"""A boundary-value problem as a curve for the engine. Every kind of orbit derives from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation import drift
from continuation.collocation.mesh import GAUSS_WEIGHTS, Mesh, errors, renewed, transferred
from continuation.collocation.solver import newton_step
from continuation.compiling.native import native
from continuation.coordinates.chart import Chart, Model
from continuation.engine.curve import Reading
from continuation.engine.linalg import SMALL, put, take
from systems.piecewise import DEGREE, STRIDE, TO_POWERS

# In the arclength, the weight of log T and of all else that is neither state nor parameter.
MINOR_WEIGHT = 0.03
# A step is refused if the orbit has moved so far off its mesh that the error grew this much.
_MAX_ERROR_GROWTH = 100.0
# Or if it has narrowed an interval by more than this share.
_MAX_SQUEEZE = 0.8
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


@dataclass(frozen=True)
class OrbitCurve:
    """dy/dt = F(y, z) on [0, 1], with boundary and integral conditions.

    The unknowns are z = (log T, q, the kind's own, the drift's sigma) and then the values of y,
    whose first entries are the states. A kind gives `pointwise`, `boundary` and `observe`.
    """

    model: Model
    capacity: int
    varied: ClassVar[int] = 2
    chunk: ClassVar[int] = 16
    directed: ClassVar[int] = 0
    periodic: ClassVar[bool] = True
    overshoots: ClassVar[bool] = False

    @property
    def dimension(self) -> int:
        return self.model.size

    @property
    def own_scalars(self) -> int:
        return 0

    @property
    def scalars(self) -> int:
        return 2 + self.varied + self.own_scalars

    @property
    def interior(self) -> int:
        """How many of z, from the first on, `pointwise` reads."""
        return self.scalars - 1

    @property
    def labels(self) -> tuple[int, ...]:
        raise NotImplementedError

    @property
    def is_native(self) -> bool:
        raise NotImplementedError

    @property
    def is_small(self) -> bool:
        return max(DEGREE * self.dimension, 2 * self.dimension + self.scalars) <= SMALL

    def pointwise(self, chart: Chart, y: Array, z: Array, near: Array, slope: Array) -> Array:
        """F, then the integrands. `near` and `slope` belong to the reference orbit."""
        raise NotImplementedError

    def boundary(self, chart: Chart, fixed: Any, first: Array, last: Array, z: Array) -> Array:
        raise NotImplementedError

    def frozen(self, chart: Chart, mesh: Mesh, z: Array) -> Any:
        """What the boundary conditions hold fixed within one Newton step."""
        return None

    def observe(
        self, chart: Chart, mesh: Mesh, u: Array, tangent: Array, survey: Survey
    ) -> Reading:
        """The kind's own position, tests and record, to follow those that all kinds share."""
        raise NotImplementedError

    def split(self, u: Array) -> tuple[Array, Array]:
        shape = (*u.shape[:-1], self.capacity + 1, STRIDE, self.dimension)
        return u[..., : self.scalars], u[..., self.scalars :].reshape(shape)

    def parameters(self, z: Array) -> Array:
        return z[1 : 1 + self.varied]

    def weights(self, chart: Chart, mesh: Mesh, u: Array) -> Array:
        scalars = np.full(self.scalars, MINOR_WEIGHT)
        scalars[1 : 1 + self.varied] = 1.0
        scalars[-1] = drift.WEIGHT
        columns = jnp.where(
            np.arange(self.dimension) < self.model.size, mesh.size**-2, MINOR_WEIGHT
        )
        block = (np.append(0.0, GAUSS_WEIGHTS)[:, None] * columns).ravel()
        widths = jnp.append(jnp.diff(mesh.edges), 0.0)
        return jnp.concatenate([scalars, (widths[:, None] * block).ravel()])

    def newton(self, chart: Chart, mesh: Mesh, u: Array, row: Array) -> tuple[Array, Array]:
        def step(chart: Chart, mesh: Mesh, u: Array, row: Array, fixed: Any) -> Array:
            parts = newton_step(
                lambda *arguments: self.pointwise(chart, *arguments),
                lambda *arguments: self.boundary(chart, fixed, *arguments),
                mesh,
                *self.split(u),
                *self.split(row),
                self.model.size,
                self.interior,
            )
            return jnp.hstack(parts)

        fixed = self.frozen(chart, mesh, self.split(u)[0])
        update, tangent = native(step, self.is_small)(chart, mesh, u, row, fixed)
        return update, tangent

    def _survey(self, chart: Chart, mesh: Mesh, u: Array, tangent: Array) -> Survey:
        n, values, rates = self.model.size, self.split(u)[1], self.split(tangent)[1]
        origin = values[0, 0, :n]

        def watched(block: Array) -> tuple[Array, Array]:
            """The states, and the columns whose error counts: a logarithm and its state both."""
            x = self.model.states(chart, block[:, :n])
            plain = [jnp.where(chart.states.log, x, 0.0)] if self.model.logarithmic else []
            return x, jnp.hstack([block, *plain])

        def visit(j: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            leading, speeds, low, high, sums = carry
            width, block = take(mesh.edges, j + 1) - take(mesh.edges, j), take(values, j)
            x, columns = watched(block)
            y, rate = block[1:, :n] - origin, take(rates, j)[1:, :n]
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
        amplitude = jnp.sqrt(jnp.sum(square - y**2))

        d, spans = self.dimension, high - low
        # A logarithm's error is a relative one, however far the logarithm ranges.
        states = jnp.minimum(jnp.maximum(spans[:n], _SMALLEST_SHARE * spans[:n].max()), 1.0)
        others = jnp.full(d - n, jnp.maximum(jnp.abs(low), jnp.abs(high))[n:d].max(initial=0.0))
        plain = jnp.maximum(spans[d:], _SMALLEST_SHARE * high[d:])
        plain = jnp.where(plain > 0, plain, 1.0)
        pace = jnp.clip(speeds / (_SLOW * speeds.max()), _SLOWEST, 1.0)[:, None]
        scales = jnp.hstack([pace * states, jnp.ones((len(pace), len(spans) - n))])
        leading /= jnp.concatenate([jnp.ones(n), others, plain])
        return Survey(
            mean=chart.states.to_scaled(x, jnp),
            amplitude=amplitude,
            growth=jnp.sum(mixed - y * rate) / amplitude,
            errors=errors(mesh, leading, scales),
        )

    def inspect(self, chart: Chart, mesh: Mesh, u: Array, tangent: Array) -> Reading:
        """Position: q, log T, the kind's own. Record: error, dq/ds, the kind's own."""
        before, mesh = mesh, self._moved(mesh, u)
        survey = native(self._survey)(chart, mesh, u, tangent)
        own = self.observe(chart, mesh, u, tangent, survey)
        z, rates = self.split(u)[0], self.parameters(self.split(tangent)[0])
        error = survey.errors.max()
        limit = jnp.minimum(own.limit, mesh.parameter_step / jnp.abs(rates).max())
        strain = error / (_MAX_ERROR_GROWTH * mesh.tolerance * jnp.maximum(mesh.expected, 1.0))
        squeeze = jnp.max(-z[-1] * drift.stretches(before)) / _MAX_SQUEEZE
        return Reading(
            position=jnp.concatenate([self.parameters(z), z[:1], own.position]),
            tests=own.tests,
            noise=own.noise,
            record=jnp.concatenate([error[None], rates, own.record]),
            limit=limit,
            strain=jnp.maximum(strain, squeeze**2),
            memo=(survey, mesh.own if own.memo is None else own.memo),
        )

    def _moved(self, mesh: Mesh, u: Array) -> Mesh:
        return drift.moved(mesh, u[self.scalars - 1])

    def snapshot(self, mesh: Mesh, u: Array) -> Array:
        return jnp.concatenate([mesh.count[None], self._moved(mesh, u).edges, u])

    def adapt(self, mesh: Mesh, vectors: Array, memo: Any) -> tuple[Mesh, Array]:
        def remesh(mesh: Mesh, vectors: Array, survey: Survey, own: Any) -> tuple[Mesh, Array]:
            z, values = self.split(vectors)
            mesh = self._moved(mesh, vectors[0])
            mesh, rates, rate = drift.realigned(
                mesh, values[0], values[1], z[1, -1], self.model.size, self.periodic
            )
            values = jnp.stack([values[0], rates, values[2]])
            z = jnp.column_stack([z[:, :-1], jnp.stack([0.0, rate, z[2, -1]])])
            new = renewed(mesh, survey.errors)
            values = transferred(mesh, new, values)
            new = new._replace(reference=values[0], size=jnp.maximum(survey.amplitude, 1), own=own)
            return new, jnp.hstack([z, values.reshape(len(z), -1)])

        return native(remesh)(mesh, vectors, *memo)
