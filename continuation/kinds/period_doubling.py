"""Curves of period doublings, with their points of codimension two."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.collocation import codimension_two, normal_forms
from continuation.collocation.floquet import Multipliers
from continuation.coordinates.chart import Chart
from continuation.engine.curve import declared
from continuation.kinds.hopf import HH
from continuation.kinds.shared import floquet_tests as floquet
from continuation.kinds.shared.cycle_points import PD
from continuation.kinds.shared.floquet_tests import form_of
from continuation.kinds.shared.free_time import through
from continuation.kinds.shared.periodic import PeriodicCurve, PeriodicKind, without
from continuation.numerics.layout import Layout
from continuation.runs.kind import Starter, Zero
from continuation.runs.orbit_points import OrbitPoint
from continuation.runs.pieces import Piece
from continuation.runs.rows import Rows


class DoublingCurve(PeriodicCurve):
    """v' = T A v, with v(1) = -v(0)."""

    is_variational = True

    @declared
    def components(self) -> Layout:
        return super().components + Layout(v=self.model.size)

    @declared
    def record(self) -> Layout:
        return super().record + Layout(c=())

    @declared
    def tests(self) -> Layout:
        return Layout(circle=self.model.size - 2)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        rates = jax.jvp(self.flow(chart, z), (y.y,), (y.v,))
        return jnp.hstack([*rates, self.phase(y, near, slope), jnp.sum(y.v**2) - 1])

    def boundary(self, chart: Chart, fixed: Any, first: Any, last: Any, z: Any) -> Array:
        return jnp.append(self.gap(chart, first, last), last.v + first.v)

    def crossings(self, found: Multipliers, z: Any) -> dict[str, Array]:
        return {"circle": without(found, -1.0).log_modulus}


R2 = OrbitPoint("R2", floquet.has_double(-1.0), form_of(codimension_two.half_turn), ("a", "b"))
# The coefficient also changes sign through poles, across which it grows.
GPD = OrbitPoint(
    "GPD",
    lambda kind, pair: kind.coefficient(PD.normal_form, "c", pair),
    form_of(codimension_two.generalised_doubling),
    ("e",),
)
LPPD = OrbitPoint("LPPD", floquet.has(1.0), form_of(codimension_two.fold_doubling))
PDNS = OrbitPoint("PDNS", floquet.has_pair, form_of(codimension_two.doubling_torus, 1))


class PeriodDoubling(PeriodicKind):
    name = "period_doubling"
    equations = DoublingCurve
    shrinks_to = (HH,)
    measures = ("c",)
    starters = (Starter(("PD", "GPD", "R2", "LPPD", "PDNS"), through),)
    signed = {"c": 0.0}
    zeros = (
        Zero(R2, ("circle",), when=floquet.is_near(-1.0)),
        Zero(LPPD, ("circle",), when=floquet.is_near(1.0)),
        Zero(PDNS, ("circle",), ("R2",), floquet.is_near_pair),
        Zero(GPD, ("c",), yields_to=("R2", "LPPD")),
    )

    def critical(self, rows: Rows) -> list:
        return [-1.0]

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        v = normal_forms.floquet_function(self.variational(piece), -1.0)
        return piece._replace(values=np.hstack([piece.values, v]))

    def floquet_function(self, rows: Rows, components: Any) -> tuple[Any, np.ndarray]:
        return -1.0, components.v

    def measure(self, rows: Rows) -> None:
        rows.c[...] = self.sure_coefficient(PD.normal_form, "c", rows)
