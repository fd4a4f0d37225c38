"""Curves of folds and of branch points of a map. Their equations are those of a flow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from jax import Array

from branches.point import Point
from continuation.coordinates.chart import Chart
from continuation.coordinates.probe import linearise
from continuation.engine.curve import Tests, declared
from continuation.kinds.branch_point import BranchPoint
from continuation.kinds.double_zero import MULTIPLE_BP
from continuation.kinds.fold import CP, TRANSCRITICAL, Fold, FoldCurve
from continuation.kinds.maps import multipliers as on
from continuation.kinds.maps.flip import CROSSING_FLIP, FOLD_FLIP, GPD, at_doublings
from continuation.kinds.maps.iterated import SHRUNK, MapKind, deeper, doubled
from continuation.kinds.maps.multipliers import CurvePoint
from continuation.kinds.maps.neimark_sacker import R1, R4, NeimarkSacker
from continuation.numerics.layout import Layout
from continuation.runs.kind import Ending, Starter, Zero
from continuation.runs.rows import Rows
from systems.tolerances import ON_BOUND


class MapFoldCurve(FoldCurve):
    @declared
    def tests(self) -> Layout:
        return Layout(quadratic=()) + on.crossing_layout(self.model.size - 1)

    def observe(self, chart: Chart, aux: Array, u: Any, tangent: Any) -> tuple[dict, Tests, Any]:
        columns, tests, left = super().observe(chart, aux, u, tangent)
        crossings = on.crossings(self.jacobian(chart, u), u.v[None])
        return columns, {"quadratic": tests["quadratic"], **crossings}, left


class MapFold(MapKind, Fold):
    name = "fold"
    equations = MapFoldCurve
    starters = (
        Fold.starters[0]._replace(points=("LP", "CP", "R1", "LPPD", "LPNS")),
        Starter(("GPD",), doubled, ends=1, depth=deeper),
    )
    zeros = (
        Zero(MULTIPLE_BP, ("plus", "circle"), when=on.is_near(1.0)),
        Zero(R1, ("plus", "circle"), ("BP",), on.is_near(1.0)),
        Zero(
            CurvePoint("LPPD", on.has(-1.0), *FOLD_FLIP), ("minus", "circle"), (), on.is_near(-1.0)
        ),
        Zero(CurvePoint("LPNS", on.has_pair), ("circle",), ("R1",), on.is_near_pair),
        Zero(TRANSCRITICAL, ("quadratic",)),
        Zero(CP, ("quadratic",), yields_to=("BP", "R1")),
    )

    def critical(self, rows: Rows) -> list:
        return [1.0]

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        """At a tip all derivatives vanish, which is no cusp."""
        for row in np.flatnonzero(rows.crossed("quadratic")[1:]) + 1:
            if ending := self._at_tip(rows[row]):
                kept = Rows.joined([rows[: row + 1]])
                kept.q[-1], kept.events[-1] = kept.q[-1].clip(*self.frame.window_bounds), 0
                return kept, ending
        return super().end_at_limit(rows, fresh)

    def end_at_stall(self, rows: Rows) -> Ending | None:
        return super().end_at_stall(rows) or self._at_tip(rows[-1])

    def _at_tip(self, row: Rows) -> Ending | None:
        """Where a circle map becomes a rotation, all its points are on cycles of one period."""
        frame, shifts = self.frame, np.outer(np.linspace(0, 1, 17), self.frame.chart.turns)
        misses = np.abs(linearise(frame, row.y + shifts, row.q)[0])
        if not (shifts.any() and misses.max() < ON_BOUND):
            return None
        return Ending(
            "resonance", "It is the tip of a tongue, which is as narrow as rounding here."
        )

    def shorter_points(self, own: Any, q: np.ndarray, y: np.ndarray, laps: int) -> Iterator[Point]:
        if laps == 2:
            yield from at_doublings(own, q, y, GPD)
        if laps == 4 and own.frame.size > 1:
            guess = own.frame.point("NS", q, state=own.frame.to_state(y, q))
            if (
                point := R4.near(NeimarkSacker(own.frame, own.settings), guess, SHRUNK)
            ) is not None:
                yield point


class MapBranchPoint(MapKind, BranchPoint):
    name = "branch_point"

    def shorter_points(self, own: Any, q: np.ndarray, y: np.ndarray, laps: int) -> Iterator[Point]:
        if laps == 2:
            state = own.frame.to_state(y[None])
            yield from CROSSING_FLIP.near(own.frame, q[None], state, SHRUNK).points
