"""What happens at one point of a diagram's window, in a modeller's words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from branches.diagram import Diagram
from branches.notice import Notice
from branches.point import Point
from branches.region import Region
from branches.sameness import distinct_points
from continuation import framing
from continuation.coordinates.frame import Frame
from continuation.explorer.worklist import Worklist
from continuation.forcing import iterates_of
from continuation.locating import points_at
from continuation.phase.capture import FIXED, states_of
from continuation.phase.iterated import iterated_contents
from continuation.phase.portrait import contents, fixed_frame
from continuation.settings import Settings
from continuation.simulating import flow
from continuation.simulating.census import Census
from continuation.simulating.motions import name_of
from continuation.simulating.patterns import equilibrium_name, separatrix_pattern, who
from continuation.simulating.tally import Tally, cycle_name
from systems.errors import ConvergenceError

# The kinds of curve at which no cycle begins.
_WITHOUT_CYCLES = ("fold", "branch_point", "heteroclinic", "snic", "level")


@dataclass(frozen=True)
class Description:
    frame: Frame
    sample: dict[str, float]
    equilibria: list[Point]
    cycles: list[Point]
    census: Census
    notices: list[Notice]

    @property
    def pattern(self) -> dict[str, str]:
        return separatrix_pattern(self.frame, self.census) if self.frame.size == 2 else {}

    def _attractors(self) -> Iterator[str]:
        frame, census = self.frame, self.census
        for row, (y, unstable) in enumerate(zip(census.roots.y, census.unstable, strict=True)):
            if unstable == 0 or (unstable < 0 and row in census.reached):
                yield equilibrium_name(frame, y)
        for cycle in self.cycles:
            if cycle.stability == "sink":
                yield "cycle" + who(frame, frame.to_y(states_of(cycle)).max(axis=0))
        yield from dict.fromkeys(
            name_of(frame, FIXED, motion) + who(frame, motion.high * (motion.high > flow.RARE**3))
            for motion in census.lasting
        )

    def region(self) -> Region:
        """With no outline yet."""
        return Region(
            np.zeros((0, 2)),
            sample=self.sample,
            equilibria=dict(Counter(str(point.stability) for point in self.equilibria)),
            cycles=dict(Counter(str(point.stability) for point in self.cycles)),
            attractors=tuple(sorted(self._attractors())),
        )

    def with_cycles_of(self, diagram: Diagram, settings: Settings) -> Description:
        """Also those that begin on the curves, along either parameter. No simulation need show a
        saddle cycle, and a portrait lists none that reaches out of the box."""
        system, found = self.frame.system, list(self.cycles)
        plane = framing.search_frame(system, diagram.vary, diagram.box)
        curves = [
            b for b in diagram.branches() if b.kind not in _WITHOUT_CYCLES and len(b.vary) == 2
        ]
        for free, held in (list(diagram.vary), list(diagram.vary)[::-1]):
            line = plane.through(system, {free: diagram.vary[free]})
            worklist = Worklist(line, settings, ["cycle"])
            for curve in curves:
                for point in _located(plane, curve, held, self.sample[held], settings):
                    worklist.offer(replace(point, vary=line.vary))
            worklist.work()
            for branch in worklist.known.branches:
                found += _located(line, branch, free, self.sample[free], settings)
        return replace(self, cycles=distinct_points(replace(c, vary={}) for c in found))


@dataclass(frozen=True)
class IteratedDescription:
    """Of a map or a forced model. What has a longer period than was followed changes within a
    region, so it has one name."""

    frame: Frame
    sample: dict[str, float]
    points: list[Point]
    tally: Tally
    notices: list[Notice]
    pattern: dict[str, str] = field(default_factory=dict)

    def region(self) -> Region:
        frame, names = self.frame, ["longer or aperiodic motion"] * bool(self.tally.others)
        for point in (point for point in self.points if point.stability == "sink"):
            y, name = (
                frame.to_y(states_of(point)).max(axis=0),
                cycle_name(frame, iterates_of(point)),
            )
            is_rest = point.orbit is None
            names.append(equilibrium_name(frame, y, name) if is_rest else name + who(frame, y))
        rests, cycles = (
            dict(Counter(str(p.stability) for p in self.points if (p.orbit is None) == is_rest))
            for is_rest in (True, False)
        )
        return Region(np.zeros((0, 2)), (), self.sample, rests, cycles, tuple(sorted(names)))

    def with_cycles_of(self, diagram: Diagram, settings: Settings) -> IteratedDescription:
        """Newton's method has found the unstable ones too."""
        return self


def _located(*arguments: object) -> list[Point]:
    try:
        return points_at(*arguments)  # type: ignore[arg-type]
    except ConvergenceError:
        return []  # The portrait's cycles stand.


def described_at(
    diagram: Diagram, values: np.ndarray, settings: Settings
) -> Description | IteratedDescription:
    assert diagram.box is not None
    sample = dict(zip(diagram.vary, values.tolist(), strict=True))
    frame = fixed_frame(diagram.system.with_parameters(sample), diagram.box)
    kind: Any = IteratedDescription if frame.is_iterated else Description
    *found, notices = (
        iterated_contents(frame, settings) if frame.is_iterated else contents(frame, settings, True)
    )
    notices = [Notice(f"region_{n.code}", {**sample, **n.place}, n.message) for n in notices]
    return kind(frame, sample, *found, notices)
