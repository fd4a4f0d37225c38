"""The equations of a branch of cycles."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from continuation.collocation.floquet import Field, Multipliers, diagonal_integrals, multipliers
from continuation.collocation.mesh import Mesh
from continuation.coordinates.chart import Chart
from continuation.engine.curve import declared
from continuation.kinds.shared.periodic import PeriodicCurve
from continuation.numerics.layout import Layout
from detectors.spectra import passing


class CycleCurve(PeriodicCurve):
    """The mesh's `own` marks the populations that are absent. Rounding in one may grow by many
    decades within a period, so it is taken out of the equations."""

    @declared
    def record(self) -> Layout:
        return super().record + Layout(turn=())

    @declared
    def tests(self) -> Layout:
        """Where a real multiplier passes 1 or -1, and where any crosses the unit circle."""
        n = self.model.size
        return Layout(plus=n - 1) if n <= 2 else Layout(plus=(), minus=(), circle=n - 1)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        flow = self._in_faces(self.flow(chart, z), self.absent(own), -1.0)
        return jnp.append(flow(y.y), self.phase(y, near, slope))

    def absent(self, own: Any) -> Array:
        return own

    def _in_faces(self, flow: Field, absent: Array, rates: Any) -> Field:
        if self.model.size <= 2:
            return flow
        return lambda y: jnp.where(absent, rates * y, flow(jnp.where(absent, 0.0, y)))

    def multipliers(self, chart: Chart, mesh: Mesh, z: Any, values: Array) -> Multipliers:
        """An absent population grows at its mean rate, which gives the same multiplier."""
        flow, absent = self.flow(chart, z), self.absent(mesh.own)
        needed = mesh._replace(count=mesh.count * absent.any())
        rates = diagonal_integrals(flow, needed, values) if self.model.size > 2 else 0.0
        return multipliers(self._in_faces(flow, absent, rates), mesh, values)

    def crossings(self, found: Multipliers, z: Any) -> dict[str, Array]:
        if self.model.size <= 2:
            return {"plus": found.log_modulus}
        return {
            "plus": passing(found.real, found.imag, 1),
            "minus": passing(found.real, found.imag, -1),
            "circle": found.log_modulus,
        }
