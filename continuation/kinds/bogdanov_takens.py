"""Curves of Bogdanov-Takens points in three parameters, and the degenerate points on them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.coordinates.chart import Chart
from continuation.engine.curve import Tests, declared
from continuation.kinds.branch_point import AtCrossing, is_exact
from continuation.kinds.double_zero import BT, MULTIPLE_BP, DoubleZero, is_chain
from continuation.kinds.shared.three_parameters import PointCurveKind
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import product
from continuation.runs.dense import NOISE, constrained, left_null, others, singular_vectors
from continuation.runs.dense_points import DensePoint
from continuation.runs.kind import Ending, Seed, Starter, Zero
from continuation.runs.rows import Rows
from detectors import equilibria as normal_forms
from detectors.spectra import norm
from systems.tolerances import DOUBLE_ROOT

_ON_BRANCH_POINTS = (
    "These Bogdanov-Takens points are branch points too, as a symmetry or an invariant plane makes "
    "them. So `a` vanishes all along the curve, and no point of codimension three is sought on it."
)


class TakensCurve(DoubleZero):
    """`aux` is near the left null vector."""

    @declared
    def record(self) -> Layout:
        """`unfolding` is how fast the parameters move the equilibrium off: 0 at a branch point."""
        return super().record + Layout(a=(), b=(), unfolding=())

    @declared
    def tests(self) -> Layout:
        return Layout(a=(), b=(), others=self.model.size - 2)

    def guess(self, by_y: np.ndarray, balanced: np.ndarray) -> tuple[dict, Any]:
        left = singular_vectors(balanced[..., : self.model.size])[0][..., 0, :]
        return super().guess(by_y, balanced)[0], left

    def observe(self, chart: Chart, aux: Array, u: Any, tangent: Any) -> tuple[dict, Tests, Any]:
        """The coefficients, times the factors that take out their poles at a triple zero."""
        jacobian, bent = jax.jvp(jax.jacfwd(self.model.at(chart, u.q)), (u.y,), (u.v,))
        balanced, bent = chart.rows[:, None] * jacobian, chart.rows[:, None] * bent
        w = left_null(balanced, u.v, aux)
        w /= norm(w)
        # The left chain is w and z, each times the rows' factors.
        z = left_null(balanced, u.v, w, w * chart.rows * u.link / jnp.min(chart.rows))
        square, mixed = product(bent, u.v), product(bent, u.h)
        along = chart.rows * u.h / norm(chart.rows * w)
        z_square, w_square = jnp.sum(z * square), jnp.sum(w * square)
        b = jnp.sum(w * along) * (z_square + jnp.sum(w * mixed)) - jnp.sum(z * along) * w_square
        by_q = jax.jacfwd(lambda q: self.model.at(chart, q)(u.y))(u.q)
        unfolding = norm(product(by_q.T, chart.rows * w))
        noise = jnp.where(unfolding < DOUBLE_ROOT, 1e100, NOISE * jnp.maximum(norm(bent), 1.0))
        tests = {"a": (w_square, noise), "b": (b, noise * (1 + norm(z)))}
        tests["others"] = others(jacobian, jnp.stack([u.v, u.h]))
        return {"unfolding": unfolding}, tests, w

    def adapt(self, aux: Array, vectors: Array, memo: Any) -> tuple[Array, Array]:
        return memo, vectors


class TakensAtCrossing(AtCrossing, TakensCurve):
    """Where the curve meets one of branch points."""


def _where_vanishes(name: str, *leading: str) -> DensePoint:
    normal_form = partial(normal_forms.degenerate_takens, vanishing=name)
    return DensePoint("DBT", constrained(TakensCurve, name), normal_form, leading, is_chain)


DBT_A, DBT_B = _where_vanishes("a", "a", "b", "a3", "b3"), _where_vanishes("b", "a", "b", "b4")
CROSSING = DensePoint("BP", TakensAtCrossing, holds=is_exact)
_PITCHFORK = DensePoint("BP", constrained(TakensAtCrossing, "b"), holds=is_exact)


def _through(kind: BogdanovTakens, point: Point, which: int) -> list[Seed]:
    seed = kind.seed_at(point)
    u, by_y = kind.curve.unknowns(seed.u), kind.linearised_at(point)[2]
    u.link[...] = kind.frame.chart.rows.min() * u.v @ by_y @ u.h
    return [seed]


class BogdanovTakens(PointCurveKind):
    name = "bogdanov_takens"
    equations = TakensCurve
    regular, pitchfork = BT, _PITCHFORK
    measures = ("a", "b")
    starters = (Starter(("BT", "DBT"), _through),)
    zeros = (
        Zero(CROSSING, ("a", "b")),
        Zero(DBT_A, ("a",), ("BP",)),
        Zero(DBT_B, ("b",), ("BP",)),
        Zero(MULTIPLE_BP, ("a", "b"), ("DBT",)),
    )

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        return None if rows.unfolding[0] < DOUBLE_ROOT else super().end_at_limit(rows, fresh)

    def audit(
        self, rows: Rows, codes: Any, explained: Collection[int]
    ) -> Iterator[tuple[int, str, str]]:
        if np.median(rows.unfolding) < DOUBLE_ROOT:
            yield len(rows) // 2, "degenerate", _ON_BRANCH_POINTS
