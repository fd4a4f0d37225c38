"""The equations of a connecting orbit, with projection boundary conditions.

Beyn, "The numerical computation of connecting orbits in dynamical systems", IMA J. Numer. Anal.
10 (1990), 379-405. Both ends are held at a fixed share of the orbit's length from their
equilibria. That fixes the phase and makes the time span an unknown, so it grows as needed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import Observation, Survey
from continuation.coordinates.chart import Chart
from continuation.engine.curve import declared
from continuation.kinds.shared import homoclinic_tests
from continuation.kinds.shared.free_time import FreeTimeCurve
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import in_turn, product, take, value_and_jacobian
from detectors.spectra import CLOSED_FORM, Spectrum, finite, left_basis, norm
from systems.periodicity import wrapped
from systems.tolerances import ON_BOUND

# The most by which a step may change the logarithm of the orbit's length.
_MAX_RESIZE = 0.3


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


def _discriminant(values: Spectrum, leading: Array, next_one: Array) -> Array:
    gap = take(values.real, leading) - take(values.real, next_one)
    return gap**2 - 4 * take(values.imag, leading) ** 2


class ConnectionCurve(FreeTimeCurve):
    # In the tails the predictor's error swamps the flow, which misleads the first update of T.
    overshoots = True

    @declared
    def scalars(self) -> Layout:
        return super().scalars + Layout(log_length=(), saddles=(2, self.model.size))

    @declared
    def position(self) -> Layout:
        """`leading` holds, outward and inward, each saddle's weakest rate against its others."""
        return super().position + Layout(
            log_length=(), saddles=(2, self.model.size), leading=(2, 2)
        )

    @declared
    def record(self) -> Layout:
        measures = dict.fromkeys(homoclinic_tests.MEASURES, ())
        return super().record + Layout(real=self.model.size, imag=self.model.size, **measures)

    @declared
    def tests(self) -> Layout:
        """The sum of the leading rates, and the discriminants of each saddle's leading pair."""
        return Layout(neutral=(), **({"outward": (), "inward": ()} if self.model.size > 2 else {}))

    @property
    def interior(self) -> int:
        return self.scalars.index("saddles")

    @property
    def is_native(self) -> bool:
        return self.model.size <= CLOSED_FORM

    def splits(self, ends: Ends) -> Array:
        """How many eigenvalues the orbit may leave along, and may not arrive along."""
        return ends.unstable + jnp.zeros(2)

    def eigenbases(self, chart: Chart, ends: Ends, z: Any) -> tuple[Spectrum, Array]:
        pairs = jax.vmap(jax.jacfwd(self.model.at(chart, z.q)))(z.saddles), self.splits(ends)
        if self.is_native:
            return jax.vmap(left_basis)(*pairs)
        return in_turn(lambda pair: left_basis(*pair), pairs)

    def frozen(self, chart: Chart, mesh: Mesh, z: Any) -> Any:
        # The projections turn as the saddles move, fast beside a Bogdanov-Takens point.
        def bases_and_rates(v: Array) -> Array:
            """Each left eigenvector, and then its eigenvalue, or the modulus of a complex one."""
            spectra, bases = self.eigenbases(chart, mesh.own, self.scalars(v))
            sizes = jnp.sqrt(spectra.real**2 + spectra.imag**2 + 1e-300)
            rates = jnp.where(spectra.imag == 0, spectra.real, sizes)
            return jnp.concatenate([bases, rates[..., None]], axis=2)

        at = z.vector[: self.scalars.size]
        values, turning = value_and_jacobian(bases_and_rates, at)
        return mesh.own, at, values, finite(turning)

    def projections(self, chart: Chart, ends: Ends, parts: Array, rates: Array) -> Array:
        """No unstable part at the target, and no stable part at the source."""
        return jnp.where(jnp.arange(self.model.size) < ends.unstable, parts[1], parts[0])

    def truncation(self, chart: Chart, ends: Ends, z: Any, source: Array, offsets: Array) -> Array:
        """Fixes how far the ends are from their equilibria. `source` is as `frozen` gives it."""
        distances = jax.vmap(lambda metric, v: norm(product(metric, v)))(ends.metrics, offsets)
        return distances - ends.gap * jnp.exp(z.log_length)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        flow = self.flow(chart, z)(y.y)
        return jnp.append(flow, jnp.sqrt(jnp.sum(flow**2) + 1e-300) * jnp.exp(-z.log_length) - 1)

    def boundary(self, chart: Chart, fixed: Any, first: Any, last: Any, z: Any) -> Array:
        ends, at, bases, turning = fixed
        rest = chart.rows * jax.vmap(self.model.at(chart, z.q))(z.saddles)
        offsets = wrapped(jnp.stack([first.y, last.y]) - z.saddles, chart.turns, jnp)
        parts = jnp.sum(bases[..., :-1] * offsets[:, None, :], axis=2)
        # This adds only to the derivative. The predictor's error often exceeds the offsets.
        turned = jnp.sum(turning * (z.vector[: len(at)] - at), axis=3)
        parts += jnp.sum(turned[..., :-1] * ends.offsets[:, None, :], axis=2)
        return jnp.concatenate(
            [
                rest[0],
                jnp.where(ends.homoclinic, z.saddles[1] - z.saddles[0], rest[1]),
                self.projections(chart, ends, parts, (bases + turned)[0, :, -1]),
                self.truncation(chart, ends, z, (bases + turned)[0], offsets),
            ]
        )

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        n, k, spectra = self.model.size, mesh.own.unstable, self.eigenbases(chart, mesh.own, z)[0]
        offsets = jnp.stack([values[0, 0], take(values, mesh.count)[0]]) - z.saddles
        offsets = wrapped(offsets, chart.turns, jnp)
        source, target = (Spectrum(spectra.real[i], spectra.imag[i]) for i in (0, 1))
        sizes = jnp.sqrt(jnp.sum(spectra.real**2 + spectra.imag**2, axis=1))
        out, back = take(spectra.real, k - 1, 1) / sizes, -take(spectra.real, k, 1) / sizes
        tests = {"neutral": jnp.where(mesh.own.homoclinic, out[0] - back[0], 0.0)}
        if n > 2:
            tests["outward"] = (
                jnp.where(k >= 2, _discriminant(source, k - 1, k - 2), 0.0) / sizes[0] ** 2
            )
            tests["inward"] = (
                jnp.where(n - k >= 2, _discriminant(target, k, k + 1), 0.0) / sizes[1] ** 2
            )
        return Observation(
            source._asdict() | {"leading": jnp.stack([out, back])},
            {name: (value, ON_BOUND) for name, value in tests.items()},
            limit=_MAX_RESIZE / jnp.abs(rates.log_length),
            own=mesh.own._replace(offsets=offsets),
        )
