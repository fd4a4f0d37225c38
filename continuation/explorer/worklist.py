"""Starts every curve that a special point can start, unless it is held already."""

from __future__ import annotations

import heapq
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from branches.branch import Branch
from branches.kinds import BRANCH_KINDS
from branches.notice import STOPPED_EARLY, Notice
from branches.point import Point
from branches.sameness import same_point
from continuation import progress
from continuation.compiling import kernels
from continuation.coordinates.frame import Frame
from continuation.explorer.known import KnownCurves
from continuation.forcing import iterates_of
from continuation.kinds import kinds as all_kinds
from continuation.kinds.shared.laps import shortest
from continuation.runs.kind import Kind, NoSuchCurve, Start, Starter
from continuation.runs.run import follow, is_inside, regular_point
from continuation.settings import Settings
from systems.errors import ConvergenceError

# Towards a saddle-focus, a branch of cycles has folds and doublings without end. Of each kind,
# only so many start anything: those of least period.
_MOST_OF_A_KIND = 4


class _Task(NamedTuple):
    depth: int  # How many period doublings, or further loops, led here.
    rank: int
    serial: int
    kind: Kind
    starter: Starter
    point: Point
    which: int

    def settle(self) -> Start:
        return self.kind.settle(self.point, self.kind.seeds(self.point, self.starter, self.which))

    @property
    def is_simulated(self) -> bool:
        return self.point.kind == "LC" and self.point.multipliers is None


@dataclass
class Worklist:
    """Simple curves come first, so that a cap or an interruption costs only the intricate ones.

    A start is followed, is held already, has no such curve in the window, or becomes a warning.
    """

    frame: Frame
    settings: Settings
    kinds: Collection[str]
    is_slice: bool = False
    known: KnownCurves = field(init=False)
    warnings: list[Notice] = field(default_factory=list)
    #: Each special point met, with its depth.
    met: list[tuple[Point, int]] = field(default_factory=list)
    #: Whether collocation failed on the last simulated cycle.
    is_unsolved: bool = False
    _tasks: list[_Task] = field(default_factory=list)
    _failed: list[tuple[_Task, Notice]] = field(default_factory=list)
    _serials: count = field(default_factory=count)

    def __post_init__(self) -> None:
        self.known = KnownCurves(self.frame, self.settings)
        self._kinds = [
            kind(self.frame, self.settings, is_scout=self.is_slice)
            for name, kind in all_kinds(self.frame.system.time).items()
            if name in self.kinds and BRANCH_KINDS[name].parameters == len(self.frame.vary)
        ]

    @property
    def is_full(self) -> bool:
        return len(self.known.branches) >= self.settings.max_branches

    def warn(self, notice: Notice) -> None:
        if notice not in self.warnings:
            self.warnings.append(notice)

    def offer(self, point: Point, depth: int = 0) -> None:
        self.is_unsolved &= point.kind != "LC"
        if point.kind not in ("EP", "LC"):
            if any(same_point(point, other) for other, _ in self.met):
                return
            self.met.append((point, depth))
        for rank, kind in enumerate(self._kinds):
            for starter in kind.starters_at(point):
                for which in range(starter.count(point)):
                    order = starter.depth(depth), rank, next(self._serials)
                    heapq.heappush(self._tasks, task := _Task(*order, kind, starter, point, which))
                    kernels.prepare((self.frame.model, kind.name), task.settle)

    def accept(self, branch: Branch) -> bool:
        """A branch that was followed elsewhere, from a point on no known one.
        Gives whether there was room for it."""
        if has_room := not self.is_full:
            self._take(branch, 0, is_new=True)
        return has_room

    def work(self, only: Collection[str] = BRANCH_KINDS) -> None:
        """Does the waiting tasks of these kinds, and all that they lead to."""
        later = []
        while self._tasks:
            task = heapq.heappop(self._tasks)
            if task.kind.name not in only:
                later.append(task)
            elif not self._is_done(task) and self._is_allowed(task):
                self._follow(task)
        self._tasks = later

    def _is_allowed(self, task: _Task) -> bool:
        is_iterated, doubles = self.frame.is_iterated, task.starter.depth(0) > 0
        if is_iterated and iterates_of(task.point) * (1 + doubles) > self.settings.iterates:
            message = "Cycles of twice the period start here, beyond `iterates`."
        elif task.depth > self.settings.max_doublings and not is_iterated:
            message = "Cycles of more loops start here, beyond max_doublings."
        elif self.is_full:
            message = f"A {task.kind.name} curve starts here, beyond max_branches."
        else:
            return True
        self.warn(Notice("cap", self._place(task.point), message))
        return False

    def _place(self, point: Point) -> dict[str, float]:
        return {name: point[name] for name in self.frame.vary} | point.place

    def _is_done(self, task: _Task) -> bool:
        point, name, starter = task.point, task.kind.name, task.starter
        if task.is_simulated:
            return False
        if point.kind == BRANCH_KINDS[name].point:
            return self.known.holds(name, point)
        at_end = [
            row in (0, len(branch) - 1)
            for branch in self.known.of_kind(name)
            for row, other in branch.special
            if same_point(point, other)
        ]
        if starter.ends or starter.count(point) > 1:
            return 0 < starter.ends <= sum(at_end)
        # A curve that ends at the point may be another than that which passes through it.
        others_end = any(other.ends for other in task.kind.starters_at(point))
        return not all(at_end) if others_end else bool(at_end) or self._is_approached(task)

    def _is_approached(self, task: _Task) -> bool:
        """Whether a curve stops short of a point of this kind, of which this is the nearest."""
        rivals = [point for point, _ in self.met if point.kind == task.point.kind]
        for branch in self.known.of_kind(task.kind.name):
            for end, row in zip(branch.ends, (0, -1), strict=True):
                if end.code == task.starter.stops_short:
                    gaps = [task.kind.q_of(p) - task.kind.q_of(branch.point(row)) for p in rivals]
                    if rivals[int(np.linalg.norm(gaps, axis=1).argmin())] is task.point:
                        return True
        return False

    def _fail(self, task: _Task) -> None:
        message = f"No {task.kind.name} curve could be started from this {task.point.kind}."
        self._failed.append((task, Notice("not_started", self._place(task.point), message)))
        self.warn(self._failed[-1][1])

    def _follow(self, task: _Task) -> None:
        progress.checkpoint()
        try:
            start = task.settle()
        except NoSuchCurve:
            return
        except ConvergenceError:
            if task.is_simulated:  # It may have been a slow spiral, or chaos.
                self.is_unsolved = True
            elif not (task.which and callable(task.starter.curves)):
                self._fail(task)
            return
        if not is_inside(start)[0] or self._is_redundant(task, start):
            return
        self._take(follow(start).branch(), task.depth)
        if task.starter.ends > task.starter.count(task.point) and not self._is_done(task):
            self._fail(task)

    def _take(self, branch: Branch, depth: int, is_new: bool = False) -> None:
        stopped = [notice.code for notice in branch.warnings if notice.code in STOPPED_EARLY]
        if stopped:
            self.known.add(branch)
            raise KeyboardInterrupt if "interrupted" in stopped else progress.OutOfTime
        if self.known.drop_pieces_of(branch) or is_new or not self.known.has_copy_of(branch):
            self.known.add(branch)
            progress.found(branch)
            self._offer_points_of(branch, depth)
            # A curve that could not be started from a point may have reached it from elsewhere.
            for failed, notice in self._failed:
                if (
                    failed.kind.name == branch.kind
                    and notice in self.warnings
                    and self._is_done(failed)
                ):
                    self.warnings.remove(notice)

    def _is_redundant(self, task: _Task, start: Start) -> bool:
        """Whether the first solution shows that its curve is held, or is not what was sought."""
        if not (
            task.is_simulated
            or len(task.kind.starters_at(task.point)) > 1
            or task.starter.count(task.point) > 1
        ):
            return False
        first = regular_point(start.kind, start.first)
        if task.is_simulated:
            # Only by chance does an orbit come so near a cycle that does not attract it, unless
            # both lie in a face. Around a centre, the branch of equilibria has the warning.
            assert first.orbit is not None
            in_face = np.any(self.frame.invariant & ~first.orbit.values[:, self.frame.kept].any(0))
            expected = task.point.stability or first.stability  # None if it was solved for.
            if first.stability not in (expected, "unknown", *["saddle"] * int(in_face)):
                return True
        may_repeat = (
            task.kind.name == "cycle" and start.origin is None and not self.frame.is_iterated
        )
        if (may_repeat or task.is_simulated) and (lap := shortest(self.frame, task.point, first)):
            if task.is_simulated:
                self.offer(lap, task.depth)
            return True
        is_apart = start.origin is None or callable(task.starter.curves)
        return is_apart and self.known.holds(task.kind.name, first)

    def _offer_points_of(self, branch: Branch, depth: int) -> None:
        points, beyond = branch.points(), []
        may_wind = len(branch.vary) == 1 < self.frame.size - 1 and not self.frame.is_iterated
        for kind in {p.kind for p in points if p.period and may_wind}:
            beyond += sorted(branch.points(kind), key=lambda p: p.period or 0.0)[_MOST_OF_A_KIND:]
        for point in points:
            if point not in beyond:
                self.offer(point, depth)
        if beyond:
            message = "A branch of cycles has many more bifurcations here, which start no curves."
            self.warn(Notice("cap", self._place(min(beyond, key=points.index)), message))
