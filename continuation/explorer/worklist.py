"""Starts every curve that a special point can start, unless it is held already."""

from __future__ import annotations

import heapq
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from branches.branch import Branch
from branches.diagram import STOPPED_EARLY
from branches.kinds import BRANCH_KINDS
from branches.notice import Notice
from branches.point import Point, same_point
from continuation import progress
from continuation.compiling import kernels
from continuation.coordinates.frame import Frame
from continuation.explorer.atlas import Atlas
from continuation.tracers.base import Tracer
from continuation.tracers.kind import NoSuchCurve
from continuation.tracers.laps import repeat_gap
from continuation.tracers.workshop import Workshop
from systems.errors import ConvergenceError

#: What each kind of point starts, in a diagram of one parameter and of two.
STARTS: tuple[dict[str, tuple[str, ...]], ...] = (
    {
        "EP": ("equilibrium",),
        "BP": ("equilibrium",),
        "LC": ("cycle",),
        "H": ("cycle",),
        "PD": ("cycle",),
        "BPC": ("cycle",),
        "HOM": ("cycle",),
    },
    {
        "LP": ("fold",),
        "H": ("hopf",),
        "BP": ("branch_point",),
        "BT": ("fold", "hopf", "homoclinic"),
        "GH": ("cycle_fold",),
        "ZH": ("fold", "hopf", "torus"),
        "HH": ("hopf", "torus"),
        "LPC": ("cycle_fold",),
        "PD": ("period_doubling",),
        "NS": ("torus",),
        "HOM": ("homoclinic",),
        "HET": ("heteroclinic",),
        "HC": ("homoclinic",),
        "NSS": ("cycle_fold",),
        "GPD": ("cycle_fold",),
        "R1": ("cycle_fold", "torus"),
        "R2": ("period_doubling", "torus"),
        "LPPD": ("cycle_fold", "period_doubling"),
        "LPNS": ("cycle_fold", "torus"),
        "PDNS": ("period_doubling", "torus"),
    },
)
# Points from which several curves of one kind may leave, and at most how many.
_SEVERAL = {("BP", "equilibrium"): 12, ("BPC", "cycle"): 2, ("HH", "hopf"): 2, ("HH", "torus"): 2}
# Starts that may fail without a word: a simulated cycle may be a slow spiral, and the others
# lead to curves that can be too near another to be solved for, and are sought on slices too.
_TENTATIVE = {("LC", "cycle"), ("NSS", "cycle_fold"), ("GPD", "cycle_fold")}
# Towards a saddle-focus, a branch of cycles has folds and doublings without end. Of each kind,
# only so many start anything: those of least period.
_MOST_OF_A_KIND = 4
# A branch through a PD or BPC is picked up this share of the window away, where it is hyperbolic.
_ASIDE = 1e-3


class _Task(NamedTuple):
    depth: int  # How many period doublings, or further loops, led here.
    rank: int
    serial: int
    kind: str
    point: Point
    which: int


def _is_no_limit_cycle(frame: Frame, point: Point) -> bool:
    """Simulation may give one of a family around a centre, or a cycle that is run several times."""
    return point.orbit is not None and (
        point.stability == "nonhyperbolic"
        or any(repeat_gap(frame, point.orbit, laps) < 1e-4 for laps in (2, 3))
    )


@dataclass
class Worklist:
    """Simple curves come first, so that a cap or an interruption costs only the intricate ones."""

    frame: Frame
    workshop: Workshop
    kinds: Collection[str]
    atlas: Atlas = field(init=False)
    warnings: list[Notice] = field(default_factory=list)
    #: Each special point met, with its depth.
    met: list[tuple[Point, int]] = field(default_factory=list)
    _tasks: list[_Task] = field(default_factory=list)
    _failed: list[tuple[_Task, Notice]] = field(default_factory=list)
    _serials: count = field(default_factory=count)

    def __post_init__(self) -> None:
        self.atlas = Atlas(self.frame, self.workshop.settings)

    def warn(self, notice: Notice) -> None:
        """The same trouble at many places is said for the first few."""
        if sum(w.code == notice.code and w.message == notice.message for w in self.warnings) < 3:
            self.warnings.append(notice)

    def offer(self, point: Point, depth: int = 0) -> None:
        if point.kind not in ("EP", "LC"):
            if any(same_point(point, other) for other, _ in self.met):
                return
            self.met.append((point, depth))
            self.workshop.landmarks.append(point)
        for kind in STARTS[len(self.frame.vary) - 1].get(point.kind, ()):
            doubles = (point.kind, kind) in (("PD", "cycle"), ("GPD", "cycle_fold"))
            doubles |= (point.kind, kind) == ("HOM", "cycle") and depth > 0
            for which in range(_SEVERAL.get((point.kind, kind), 1)):
                rank = list(BRANCH_KINDS).index(kind)
                task = _Task(depth + doubles, rank, next(self._serials), kind, point, which)
                heapq.heappush(self._tasks, task)
            if kind in self.kinds:
                kernels.prepare((self.frame.model, kind), self._tracer(task).settle)

    def _tracer(self, task: _Task) -> Tracer:
        return self.workshop.tracer(task.kind, self.frame, self._origin(task), which=task.which)

    def work(self, only: Collection[str] = BRANCH_KINDS) -> None:
        """Does the waiting tasks of these kinds, and all that they lead to."""
        later = []
        while self._tasks:
            task = heapq.heappop(self._tasks)
            if task.kind not in only:
                later.append(task)
            elif task.kind in self.kinds and not self._is_done(task) and self._is_allowed(task):
                self._trace(task)
        self._tasks = later

    def _is_allowed(self, task: _Task) -> bool:
        settings, place = self.workshop.settings, self._place(task.point)
        if task.depth > settings.max_doublings:
            self.warn(
                Notice("cap", place, "Cycles of more loops start here, beyond max_doublings.")
            )
        elif len(self.atlas.branches) >= settings.max_branches:
            self.warn(
                Notice("cap", place, f"A {task.kind} curve starts here, beyond max_branches.")
            )
        else:
            return True
        return False

    def _place(self, point: Point) -> dict[str, float]:
        return {name: point[name] for name in self.frame.vary} | point.place

    def _origin(self, task: _Task) -> Point:
        if (task.point.kind, task.kind) != ("HH", "hopf"):
            return task.point
        return replace(
            task.point, coefficients={"omega": task.point.coefficients[f"omega{task.which + 1}"]}
        )

    def _is_done(self, task: _Task) -> bool:
        point, kind = self._origin(task), task.kind
        if point.kind == "LC" and point.multipliers is None:  # It was only simulated.
            return self.atlas.resembles_cycle(point)
        if point.kind == BRANCH_KINDS[kind].point or (point.kind, kind) == ("HH", "hopf"):
            return self.atlas.holds(kind, point)
        if (point.kind, kind) in _SEVERAL:
            return False
        if point.kind == "HC":  # One loop that ends here implies a second.
            ending = [p for b in self.atlas.of_kind(kind) for p in b.points("HC")]
            return sum(same_point(point, other) for other in ending) != 1
        # A doubled branch has its PD at an end. The branch that doubles has it in the middle.
        at_ends = point.kind == "PD"
        return any(
            same_point(point, other) and (not at_ends or row in (0, len(branch) - 1))
            for branch in self.atlas.of_kind(kind)
            for row, other in branch.special
        )

    def _trace(self, task: _Task) -> None:
        progress.checkpoint()
        tracer = self._tracer(task)
        try:
            start = tracer.settle()
        except NoSuchCurve:
            return
        except ConvergenceError:
            if (task.point.kind, task.kind) not in _TENTATIVE:
                message = f"No {task.kind} curve could be started from this {task.point.kind}."
                self._failed.append((task, Notice("not_started", self._place(task.point), message)))
                self.warn(self._failed[-1][1])
            return
        if not tracer.is_inside(*start[:2]):
            return
        if task.point.kind in ("BP", "LC"):
            first = tracer.regular_point(start[1])
            if _is_no_limit_cycle(self.frame, first) or self.atlas.holds(task.kind, first):
                return
        branch = tracer.trace(start)
        stopped = [end.code for end in branch.ends if end.code in STOPPED_EARLY]
        if stopped:
            self.atlas.add(branch)
            raise KeyboardInterrupt if "interrupted" in stopped else progress.OutOfTime
        if self.atlas.drop_pieces_of(branch) or not self.atlas.has_copy_of(branch):
            self.atlas.add(branch)
            progress.found(branch)
            self._offer_points_of(branch, task.depth)
            self._offer_parents_of(branch, task.depth)
            self._withdraw_warnings(branch.kind)
        if task.point.kind == "HC" and not self._is_done(task):
            message = "A second homoclinic curve should end at this HC, and may be missing."
            self.warn(Notice("not_started", self._place(task.point), message))

    def _withdraw_warnings(self, kind: str) -> None:
        """A curve that could not be started from a point may have reached it from elsewhere."""
        for task, notice in self._failed:
            if task.kind == kind and notice in self.warnings and self._is_done(task):
                self.warnings.remove(notice)

    def _offer_parents_of(self, branch: Branch, depth: int) -> None:
        """Cycles that end at a PD or a BPC end on another branch, which may not be held yet."""
        for row, point in branch.special if branch.kind == "cycle" else ():
            if point.kind not in ("PD", "BPC") or row not in (0, len(branch) - 1):
                continue
            if any(
                0 < k < len(held) - 1 and same_point(point, other)
                for held in self.atlas.of_kind("cycle")
                for k, other in held.special
            ):
                continue
            try:
                piece = self.workshop.tracer("cycle", self.frame, point, reach=_ASIDE).trace()
            except ConvergenceError:
                message = f"The cycles through this {point.kind} could not be followed."
                self.warn(Notice("not_started", self._place(point), message))
            else:
                self.offer(piece.point(len(piece) - 1), max(depth - 1, 0))

    def _offer_points_of(self, branch: Branch, depth: int) -> None:
        beyond = []
        for kind in ("LPC", "PD", "NS") if self.frame.size > 2 else ():
            beyond += sorted(branch.points(kind), key=lambda p: p.period or 0.0)[_MOST_OF_A_KIND:]
        for point in branch.points():
            if point not in beyond:
                self.offer(point, depth)
        if beyond:
            message = "A branch of cycles has many more bifurcations here, which start no curves."
            self.warn(Notice("cap", self._place(beyond[0]), message))
