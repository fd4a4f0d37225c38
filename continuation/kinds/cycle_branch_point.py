"""Curves of branch points of cycles: where a species invades a cycle, or it loses a symmetry."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.collocation.mesh import Mesh
from continuation.collocation.normal_forms import at_nodes
from continuation.collocation.problem import Observation, Survey
from continuation.coordinates.chart import Chart
from continuation.coordinates.probe import balanced_jacobian
from continuation.engine.curve import declared
from continuation.kinds.branch_point import UNFOLDS, cokernel, normal_to
from continuation.kinds.hopf import HH, ZH
from continuation.kinds.shared.free_time import through
from continuation.kinds.shared.periodic import PeriodicCurve, PeriodicKind
from continuation.kinds.shared.small_cycles import from_hopf
from continuation.numerics.layout import Layout
from continuation.runs.guess import Guess
from continuation.runs.kind import Bounds, Ending, NoSuchCurve, Seed, Starter
from continuation.runs.pieces import Piece
from continuation.runs.rows import Rows

# The mesh itself breaks a symmetry that shifts time, by up to this many of its tolerances.
_MESH_UNFOLDING = 10.0
# Any direction in the parameters serves at first, unless the curve runs along it.
_SKEW = np.array([0.8, 0.6])


class CycleBranchPointCurve(PeriodicCurve):
    """Moore's system for the periodic problem, as `BranchPointCurve` has it for equilibria.

    y' = T g + mu w, and w' = -T A^T w + alpha T g. In the mean, w has size 1 and is normal to g and
    to g_q n, where n, the mesh's `own`, is normal to the curve. Only the unfolding mu can be other
    than zero, and it is zero while the branches cross.
    """

    @declared
    def components(self) -> Layout:
        return super().components + Layout(w=self.model.size)

    @declared
    def scalars(self) -> Layout:
        return super().scalars + Layout(unfolding=(), alpha=())

    @declared
    def position(self) -> Layout:
        return super().position + Layout(unfolding=())

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        def across(v: Array) -> tuple[Array, Array]:
            value = jnp.exp(z.log_time) * self.model.at(chart, z.q + v[-1] * own)(v[:-1])
            return jnp.sum(y.w * value), value

        gradient, value = jax.jacfwd(across, has_aux=True)(jnp.append(y.y, 0.0))
        rates = value + z.unfolding * y.w, z.alpha * value - gradient[:-1]
        gauges = jnp.sum(y.w * value), gradient[-1], jnp.sum(y.w**2) - 1
        return jnp.hstack([*rates, self.phase(y, near, slope), *gauges])

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        seen = super().observe(chart, mesh, z, values, rates, survey)
        return seen._replace(own=normal_to(rates, mesh.own))


def _from_zero_hopf(kind: PeriodicKind, point: Point, which: int) -> Iterator[Guess]:
    y = kind.frame.to_y(np.asarray(point.state))
    is_crossing = np.isfinite(cokernel(balanced_jacobian(kind.frame, y, kind.q_of(point)))).all()
    # Unless the cycles stay in the plane that is crossed, they drive the zero mode.
    if not is_crossing or "f011" not in point.degenerate:
        raise NoSuchCurve(f"The cycles that leave {point!r} have no branch point.")
    return from_hopf(kind, point, which)


class CycleBranchPoint(PeriodicKind):
    name = "cycle_branch_point"
    equations = CycleBranchPointCurve
    shrinks_to = (ZH, HH)
    starters = (Starter(("BPC",), through), Starter(("ZH",), _from_zero_hopf))

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        w = self.variational(piece).mode(1.0).adjoint
        # It is known at the Gauss points, the first of which stands in for each edge.
        w = at_nodes(np.concatenate([w[:, :1], w], axis=1), 1.0)
        was_varied = np.isin(list(self.frame.vary), list(point.vary))
        own = was_varied.astype(float) if was_varied.sum() == 1 else _SKEW
        return piece._replace(values=np.hstack([piece.values, w]), own=own)

    def bounds(self, seed: Seed) -> Bounds:
        most = _MESH_UNFOLDING * self.settings.orbit_tolerance
        return super().bounds(seed) | {"unfolding": (-most, most)}

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        return UNFOLDS if block == "unfolding" else super().end_at(rows, block, side, entry)
