"""Branches, their special points and their warnings, gathered to print, plot and store."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from branches.branch import Branch
from branches.kinds import check_branch_kind, check_point_kind
from branches.notice import Notice
from branches.point import Point, Ranges, same_point
from systems.system import System


class Diagram:
    """A bifurcation diagram.

    `points` adds special points that lie on no branch, such as a heteroclinic orbit in one
    parameter. `system`, `vary` and `box` default to those of the branches.
    """

    def __init__(
        self,
        branches: Iterable[Branch],
        *,
        points: Iterable[Point] = (),
        warnings: Iterable[Notice] = (),
        system: System | None = None,
        vary: Ranges | None = None,
        box: Ranges | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._branches = list(branches)
        self._loose_points = list(points)
        self.system = system or self._branches[0].system
        self.vary = dict(vary or self._branches[0].vary)
        self.box = box
        self.settings = dict(settings or {})
        self.warnings = list(warnings)
        self.warnings += [w for b in self._branches for w in b.warnings if w not in self.warnings]

    def branches(self, kind: str | None = None) -> list[Branch]:
        """All branches, or those of one kind."""
        check_branch_kind(kind)
        return [branch for branch in self._branches if kind in (None, branch.kind)]

    def points(self, kind: str | None = None) -> list[Point]:
        """The special points. One at which several branches meet is listed once."""
        check_point_kind(kind)
        found: list[Point] = []
        for point in [*(p for b in self._branches for p in b.points()), *self._loose_points]:
            if kind in (None, point.kind) and not any(same_point(point, p) for p in found):
                found.append(point)
        return found
