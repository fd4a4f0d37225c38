"""The tracer for each kind of curve, and how one kind names the ends of another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from branches.kinds import BRANCH_KINDS
from branches.orbit import Orbit
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.settings import Settings
from continuation.starters.connections import legs
from continuation.starters.guess import UNUSED_SLOT, Guess
from continuation.tracers.base import Tracer
from continuation.tracers.bifurcations import BranchPointTracer, FoldTracer, HopfTracer
from continuation.tracers.connection import HeteroclinicTracer, HomoclinicTracer
from continuation.tracers.cycle import CycleTracer
from continuation.tracers.cycle_bifurcations import (
    CycleFoldTracer,
    PeriodDoublingTracer,
    TorusTracer,
)
from continuation.tracers.equilibrium import EquilibriumTracer
from systems.errors import ConvergenceError

TRACERS: dict[str, type[Tracer]] = {
    tracer.kind: tracer
    for tracer in (
        EquilibriumTracer,
        CycleTracer,
        FoldTracer,
        HopfTracer,
        BranchPointTracer,
        HomoclinicTracer,
        HeteroclinicTracer,
        CycleFoldTracer,
        PeriodDoublingTracer,
        TorusTracer,
    )
}
# A guess this near a known point, in parameters and states, is taken for it without a search.
_AT_LANDMARK = 1e-3


@dataclass
class Workshop:
    """`landmarks` are special points found already."""

    settings: Settings
    landmarks: list[Point] = field(default_factory=list)

    def tracer(self, kind: str, frame: Frame, origin: Point, **options: Any) -> Tracer:
        return TRACERS[kind](frame, origin, self, **options)

    def special_point(
        self, frame: Frame, guess: Point, on: str, kinds: Sequence[str], reach: float
    ) -> Point | None:
        """The nearest point of these kinds on a short piece of curve through a guess."""

        def distance(point: Point) -> float:
            gap = np.abs(frame.to_q(point.system) - frame.to_q(guess.system)).max()
            if point.state is None or guess.state is None:
                return gap
            return max(gap, np.abs(frame.to_y(point.state) - frame.to_y(guess.state)).max())

        known = [p for p in self.landmarks if p.kind in kinds and p.state is not None]
        known = [
            p for p in known if p.vary == frame.vary and distance(p) < min(reach, _AT_LANDMARK)
        ]
        if len(known) == 1:
            return known[0]
        try:
            near = self.tracer(on, frame, guess, reach=reach).trace().points()
        except ConvergenceError:
            return None
        return min((p for p in near if p.kind in kinds), key=distance, default=None)

    def connection(self, frame: Frame, cycle: Point, saddles: np.ndarray) -> Point | None:
        """The connection to which a long cycle tends."""
        for orbit in legs(frame, cycle, saddles):
            found = self.solve_connection(frame, cycle, orbit, drift=1e-4)
            if found is not None:
                return found
        return None

    def solve_connection(self, frame: Frame, at: Point, orbit: Orbit, drift: float) -> Point | None:
        """The connection near a guess, in the frame's one parameter."""
        assert orbit.source is not None and orbit.target is not None
        kind = "homoclinic" if np.array_equal(orbit.source, orbit.target) else "heteroclinic"
        # The curve runs along the unused slot of q, so holding that leaves a single point.
        guess = Guess(at.system, orbit, [UNUSED_SLOT], drift=drift)
        fine = replace(self.settings, orbit_tolerance=self.settings.orbit_tolerance / 10)
        tracer = Workshop(fine).tracer(kind, frame, at, guess=guess)
        assert isinstance(tracer, HomoclinicTracer | HeteroclinicTracer)
        try:
            return tracer.special(BRANCH_KINDS[kind].point, tracer.settle()[1], 0)
        except ConvergenceError:
            return None
