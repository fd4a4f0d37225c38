"""Curves of homoclinic and heteroclinic orbits, with projection boundary conditions.

Beyn, "The numerical computation of connecting orbits in dynamical systems", IMA J. Numer. Anal.
10 (1990), 379-405. Both ends are held at a fixed share of the orbit's length from their
equilibria. That fixes the phase and makes the time span an unknown, so it grows as needed.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import OrbitCurve, Survey
from continuation.coordinates.chart import Chart
from continuation.engine.curve import Event, Reading
from continuation.engine.linalg import in_turn, product, take, value_and_jacobian
from detectors.spectra import CLOSED_FORM, Spectrum, finite, left_basis, norm


class Change(IntFlag):
    """What changed sign."""

    NEUTRAL = Event.FIRST  # The sum of the leading real parts.
    FOCUS = 2 * Event.FIRST  # The discriminant of the two leading eigenvalues on one side.


class Ends(NamedTuple):
    """The mesh's `own`.

    unstable: how many eigenvalues are so, at both equilibria.
    gap: the distance of each end from its equilibrium, as a share of the orbit's length.
    metrics: the matrices in which those two distances are measured.
    offsets: of the ends from their equilibria, at the step's origin.
    """

    homoclinic: Any
    unstable: Any
    gap: Any
    metrics: Any
    offsets: Any


# The tests are shares of the eigenvalues' size, and have no sign below the saddles' error.
_NOISE = 1e-9
# The most by which a step may change the logarithm of the orbit's length.
_MAX_RESIZE = 0.3


def _discriminant(values: Spectrum, leading: Array, next_one: Array) -> Array:
    gap = take(values.real, leading) - take(values.real, next_one)
    return gap**2 - 4 * take(values.imag, leading) ** 2


@dataclass(frozen=True)
class Connection(OrbitCurve):
    """z is log T, q, the logarithm of the length, the source, the target and the drift's sigma.

    Position: q, log T, log length, both equilibria, and for each its two leading real parts,
    signed to be positive. Record: error, dq/ds, the source's eigenvalues.
    """

    periodic: ClassVar[bool] = False
    # In the tails the predictor's error swamps the flow, which misleads the first update of T.
    overshoots: ClassVar[bool] = True

    @property
    def own_scalars(self) -> int:
        return 1 + 2 * self.model.size

    @property
    def interior(self) -> int:
        return 4

    @property
    def is_native(self) -> bool:
        return self.model.size <= CLOSED_FORM

    @property
    def labels(self) -> tuple[int, ...]:
        return (Change.NEUTRAL,) + (Change.FOCUS,) * (2 if self.model.size > 2 else 0)

    def _saddles(self, chart: Chart, z: Array) -> tuple[Spectrum, Array]:
        jacobian = jax.jacfwd(self.model.at(chart, self.parameters(z)))
        matrices = jax.vmap(jacobian)(z[4:-1].reshape(2, -1))
        return jax.vmap(left_basis)(matrices) if self.is_native else in_turn(left_basis, matrices)

    def frozen(self, chart: Chart, mesh: Mesh, z: Array) -> Any:
        # The projections turn as the saddles move, fast beside a Bogdanov-Takens point.
        bases, turning = value_and_jacobian(lambda v: self._saddles(chart, v)[1], z)
        return mesh.own, z, bases, finite(turning)

    def pointwise(self, chart: Chart, y: Array, z: Array, near: Array, slope: Array) -> Array:
        flow = jnp.exp(z[0]) * self.model.at(chart, self.parameters(z))(y)
        return jnp.append(flow, jnp.sqrt(jnp.sum(flow**2) + 1e-300) * jnp.exp(-z[3]) - 1)

    def boundary(self, chart: Chart, fixed: Any, first: Array, last: Array, z: Array) -> Array:
        ends, at, bases, turning = fixed
        saddles = z[4:-1].reshape(2, -1)
        rest = chart.rows * jax.vmap(self.model.at(chart, self.parameters(z)))(saddles)
        offsets = jnp.stack([first, last]) - saddles
        parts = jnp.sum(bases * offsets[:, None, :], axis=2)
        # This adds only to the derivative. The predictor's error often exceeds the offsets.
        parts += jnp.sum(jnp.sum(turning * (z - at), axis=3) * ends.offsets[:, None, :], axis=2)
        distances = jax.vmap(lambda metric, v: norm(product(metric, v)))(ends.metrics, offsets)
        return jnp.concatenate(
            [
                rest[0],
                jnp.where(ends.homoclinic, saddles[1] - saddles[0], rest[1]),
                # No unstable part at the target, and no stable part at the source.
                jnp.where(jnp.arange(len(first)) < ends.unstable, parts[1], parts[0]),
                distances - ends.gap * jnp.exp(z[3]),
            ]
        )

    def observe(
        self, chart: Chart, mesh: Mesh, u: Array, tangent: Array, survey: Survey
    ) -> Reading:
        (z, orbit), n, k = self.split(u), self.model.size, mesh.own.unstable
        offsets = jnp.stack([orbit[0, 0], take(orbit, mesh.count)[0]]) - z[4:-1].reshape(2, -1)
        values = self._saddles(chart, z)[0]
        source, target = (Spectrum(values.real[i], values.imag[i]) for i in (0, 1))
        sizes = jnp.sqrt(jnp.sum(values.real**2 + values.imag**2, axis=1))
        out, back = take(values.real, k - 1, axis=1) / sizes, -take(values.real, k, axis=1) / sizes
        tests = [jnp.where(mesh.own.homoclinic, out[0] - back[0], 0.0)]
        if n > 2:
            tests += [
                jnp.where(k >= 2, _discriminant(source, k - 1, k - 2), 0.0) / sizes[0] ** 2,
                jnp.where(n - k >= 2, _discriminant(target, k, k + 1), 0.0) / sizes[1] ** 2,
            ]
        return Reading(
            position=jnp.concatenate([z[3:-1], out, back]),
            tests=jnp.stack(tests),
            noise=jnp.full(len(tests), _NOISE),
            record=jnp.concatenate(source),
            limit=_MAX_RESIZE / jnp.abs(tangent[3]),
            memo=mesh.own._replace(offsets=offsets),
        )
