"""Branches, their special points and their warnings, gathered and checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

from branches.data.branch import BranchData
from branches.kinds import check_branch_kind, check_point_kind
from branches.notice import STOPPED_EARLY, Notice
from branches.point import Point, Ranges
from branches.region import Region, labelled
from branches.sameness import distinct_points, period_gap, same_point
from systems.errors import InputError
from systems.system import System

# The kinds of point at which a curve can cross itself.
_CROSSINGS = ("BP", "BPC", "HH", "NSNS")

Item = TypeVar("Item")
Curve = TypeVar("Curve", bound=BranchData, covariant=True)


class DiagramData(Generic[Curve]):
    """`points` adds special points that lie on no branch, such as a heteroclinic orbit in one
    parameter. `system` defaults to that of the branches, and `vary` and `box` to the smallest
    ranges that hold all of theirs.
    """

    def __init__(
        self,
        branches: Iterable[Curve],
        *,
        points: Iterable[Point] = (),
        warnings: Iterable[Notice] = (),
        regions: Iterable[Region] = (),
        system: System | None = None,
        vary: Ranges | None = None,
        box: Ranges | None = None,
        settings: Mapping[str, Any] | None = None,
        checked: Mapping[str, int] | None = None,
    ) -> None:
        self._branches = _list_of(BranchData, branches, "branches")
        self._loose_points = _list_of(Point, points, "points")
        self.regions = labelled(_list_of(Region, regions, "regions"))
        parts: list[BranchData | Point] = [*self._branches, *self._loose_points]
        if not parts and (system is None or not vary):
            raise InputError(
                "A diagram needs at least one branch, or else both `system` and `vary`."
            )
        self.system = parts[0].system if system is None else system
        for part in parts:
            _check_same_model(self.system, part)
        self.vary = dict(vary) if vary else _hull([part.vary for part in parts])
        if not 1 <= len(self.vary) <= 3:
            raise InputError(
                f"A diagram has one to three varied parameters, but this one would have "
                f"{len(self.vary)}: {', '.join(self.vary) or 'give `vary`'}."
            )
        self.box = dict(box) if box else _hull([part.box for part in parts if part.box]) or None
        self.settings = dict(settings or {})
        self.checked = dict(checked or {})  # How many places and orbits the audit looked at.
        self.versions: dict[str, str] = {}  # Of a loaded diagram: the releases that computed it.
        self.warnings = _list_of(Notice, warnings, "warnings")
        for warning in (w for branch in self._branches for w in branch.warnings):
            if not any(held.covers(warning) for held in self.warnings):
                self.warnings.append(warning)

    @property
    def partial(self) -> bool:
        """Whether the run was interrupted or used up its time budget."""
        return any(warning.code in STOPPED_EARLY for warning in self.warnings)

    @property
    def verdict(self) -> str:
        """One line on what the audit checked, and on whether anything may be missing or wrong."""
        count, places = sum(not w.is_note for w in self.warnings), self.checked.get("places")
        orbits = self.checked.get("orbits")
        means = f"Newton starts and {orbits} simulated orbits" if orbits else "Newton starts alone"
        checked = f"Audited at {places} parameter points, by {means}" if places else "Not audited"
        if count:
            return (
                f"{checked}. Something may be missing or wrong: see the warning{'s' * (count > 1)}."
            )
        return f"{checked}: nothing was found missing." if places else f"{checked}."

    def branches(self, kind: str | None = None) -> list[Curve]:
        """All branches, or those of one kind.

        Parameters
        ----------
        kind
            Such as "equilibrium", "cycle" or "hopf". `follow` lists them all.

        Returns
        -------
        list of Branch

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
        >>> diagram = ct.explore(system, {"a": (-1, 1), "b": (-1, 1)}, {"x": (-2, 2)})
        >>> diagram.branches("fold")
        [<fold branch in a, b: ... rows, bound to bound>]
        """
        check_branch_kind(kind)
        return [branch for branch in self._branches if kind in (None, branch.kind)]

    def points(self, kind: str | None = None) -> list[Point]:
        """All special points, or those of one kind.

        Parameters
        ----------
        kind
            Such as "LP", "H" or "BT". `Point` lists them all.

        Returns
        -------
        list of Point
            One at which several branches meet is listed once. Points on different rows of one
            branch are all listed, however alike, except where it closes or crosses itself.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
        >>> diagram = ct.explore(system, {"a": (-1, 1), "b": (-1, 1)}, {"x": (-2, 2)})
        >>> (cusp,) = diagram.points("CP")
        >>> abs(cusp["a"]) + abs(cusp["b"]) < 1e-8
        True
        """
        check_point_kind(kind)
        return [point for point in self._distinct_points if kind in (None, point.kind)]

    @property
    def _held_points(self) -> list[Point]:
        """Each Point object once, also those that repeat another's place."""
        on_branches = [point for branch in self._branches for point in branch.points()]
        return list(dict.fromkeys([*on_branches, *self._loose_points]))

    @cached_property
    def _distinct_points(self) -> list[Point]:
        found: list[Point] = []
        for branch in self._branches:
            found += _not_among(found, _own_points(branch))
        loose = distinct_points(self._loose_points)
        return found + [p for p in loose if not any(same_point(p, other) for other in found)]

    def __repr__(self) -> str:
        return (
            f"<{'partial ' * self.partial}diagram in {', '.join(self.vary)}: "
            f"{len(self._branches)} branches, {len(self.points())} special points, "
            f"{len(self.warnings)} warnings>"
        )


def _own_points(branch: BranchData) -> list[Point]:
    """Two rows are two points, however alike, unless the curve returns or crosses itself there."""
    kept: list[tuple[int, Point]] = []
    for row, point in branch.special:
        # The point from which a closed curve set out may be located a row from either end.
        returned = row >= len(branch) - 2
        if not any(
            (row == first or (returned and first <= 1) or point.kind in _CROSSINGS)
            and same_point(point, other)
            for first, other in kept
        ):
            kept.append((row, point))
    return [point for _, point in kept]


def _not_among(known: Sequence[Point], points: Sequence[Point]) -> list[Point]:
    """One branch's points that are new. A known point stands for one of them at most."""
    new = list(points)
    for other in known:
        if twins := [point for point in new if same_point(point, other)]:
            new.remove(min(twins, key=partial(period_gap, other)))
    return new


def _list_of(kind: type, items: Iterable[Item], argument: str) -> list[Item]:
    wanted = f"`{argument}` must be a list of {kind.__name__.removesuffix('Data')} objects"
    if not isinstance(items, Iterable):
        raise InputError(f"{wanted}, not one {type(items).__name__}. Put it in brackets.")
    listed = list(items)
    for item in listed:
        if not isinstance(item, kind):
            raise InputError(f"{wanted}, but it holds a {type(item).__name__}.")
    return listed


def _check_same_model(system: System, part: BranchData | Point) -> None:
    other = part.system
    if other.model is system.model:
        return
    if other.states != system.states:
        difference = f"the states {', '.join(other.states)}, not {', '.join(system.states)}"
    elif set(other.parameters) != set(system.parameters):
        ours, theirs = ", ".join(system.parameters), ", ".join(other.parameters)
        difference = f"the parameters {theirs}, not {ours}"
    elif (
        None not in (other.model.text, system.model.text) and other.model.text != system.model.text
    ):
        difference = "other equations"
    else:
        return
    raise InputError(
        f"A diagram holds one model, but that of {part!r} has {difference}. "
        "To overlay models, plot each diagram on the same axes."
    )


def _hull(windows: Sequence[Ranges]) -> dict[str, tuple[float, float]]:
    """The smallest ranges that hold all these, in the order of the one with the most names."""
    hull: dict[str, tuple[float, float]] = {}
    for window in sorted(windows, key=len, reverse=True):
        for name, (low, high) in window.items():
            least, greatest = hull.get(name, (low, high))
            hull[name] = (min(least, low), max(greatest, high))
    return hull
