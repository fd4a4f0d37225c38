"""The diagram in one parameter: a whole result, or one slice of a window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from branches.branch import Branch
from branches.point import Point
from continuation import progress, roots
from continuation.coordinates.frame import Frame
from continuation.explorer.connections import Sought, connections
from continuation.explorer.line_audit import LineAudit
from continuation.explorer.passing import Followed, are_on, follow_unheld
from continuation.explorer.singular import singular_branches
from continuation.explorer.worklist import Worklist
from continuation.kinds.equilibrium import Equilibrium, through_each
from continuation.runs.run import follow, is_inside
from continuation.settings import Settings
from continuation.simulating.census import Census

# The fractional parts of its multiples fall on no round number, where models tend to be singular.
_GOLDEN = (5**0.5 - 1) / 2
# Places and shots for each unit of `density`.
_SEARCHES, _SHOTS = 6, 24
# The most branches of a slice that are followed with those of others, and the most states.
_MOST_TOGETHER, _MOST_STATES_TOGETHER = 8, 4
#: A diagram in one parameter is searched this many times as closely as a slice.
DENSITY = 3
# The most that two censuses are apart, on a slice and in a diagram.
_WIDEST_ON_SLICE, _WIDEST = 1 / 3, 1 / 32


def spread(count: int, inset: float = 1e-3) -> np.ndarray:
    """Shares of a range: just inside both ends, and nearly evenly between them."""
    if count == 1:
        return np.array([_GOLDEN])
    shares = (np.arange(count) + 0.2 * (np.arange(1, count + 1) * _GOLDEN % 1 - 0.5)) / (count - 1)
    shares[0], shares[-1] = inset, 1 - inset
    return shares


class Searched(NamedTuple):
    """The roots at a line's places, q and y of some between those, and branches through some."""

    found: Sequence[roots.Roots]
    between: tuple[np.ndarray, np.ndarray]
    ready: Sequence[Followed] = ()


class Line:
    """`density` says how closely to search. A slice, being one of many, needs less."""

    audit_type: ClassVar[type[LineAudit]] = LineAudit

    def __init__(self, frame: Frame, settings: Settings, kinds: Collection[str], density: int):
        self.frame, self.kinds, self.density = frame, kinds, density
        self.worklist = Worklist(frame, settings, {"equilibrium", *kinds}, density == 1)
        self.singular: list[Branch] = []
        self.connections: list[Point] = []
        self._starts = settings.starts * density // DENSITY
        self._found: list[tuple[np.ndarray, roots.Roots]] = []

    @property
    def branches(self) -> list[Branch]:
        return [*self.worklist.known.branches, *self.singular]

    @property
    def simulates(self) -> bool:
        return "cycle" in self.kinds and self.frame.has_cycles

    @property
    def has_equilibria(self) -> bool:
        return bool(self.branches) or any(len(found.y) for _, found in self._found)

    @cached_property
    def places(self) -> np.ndarray:
        """Rows of q, at which equilibria are first sought."""
        frame, (low, high) = self.frame, self.frame.window_bounds[:, 0]
        q = low + (high - low) * spread(_SEARCHES * self.density, inset=1e-5)
        if frame.box is None:
            q = np.append(np.clip(frame.to_q(frame.system)[0], low, high), q)
        return np.column_stack([q, np.zeros_like(q)])

    def find_equilibria(self, searched: Searched | None = None) -> None:
        """A slice has been `searched` together with the others."""
        places = self.places
        with progress.doing("equilibria"):
            found, between, ready = searched or Searched(
                roots.search(self.frame, places, self._starts),
                roots.anywhere(self.frame, places[:1], self._starts)[0],
            )
        self._found = list(zip(places, found, strict=True))
        _, where, y = self._roots(singular=False)
        follow_unheld(
            self.worklist, np.vstack([where, between[0]]), np.vstack([y, between[1]]), ready
        )
        self._keep_singular()

    def _roots(self, singular: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each root of this sort: the number of its place, its q and its y."""
        parts = [found.y[found.singular == singular] for _, found in self._found]
        index = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return index, np.array([q for q, _ in self._found])[index], np.concatenate(parts)

    def _keep_singular(self) -> None:
        """An equilibrium that is singular wherever it was met is stored as it was found."""
        frame = self.frame
        for q, found in self._found:
            for notice in roots.notices(frame, q, found):
                self.worklist.warn(notice)
                return
        index, where, y = self._roots(singular=True)
        for branch in self.worklist.known.of_kind("equilibrium") if len(y) else []:
            index[are_on(frame, branch, where, y) >= 0] = -1
        unheld = [y[index == k] for k in range(len(self._found))]
        self.singular += singular_branches(frame, self.places, unheld, self.density > 1)

    @property
    def shots(self) -> int:
        """The values at which each saddle's manifolds are first followed, if any."""
        is_asked = bool({"homoclinic", "heteroclinic"} & set(self.kinds))
        return (_SHOTS * self.density + 1) * (is_asked and not self.frame.is_iterated)

    def find_cycles(self) -> None:
        self.worklist.work()

    def find_orbits(self) -> None:
        self.find_cycles()
        if self.shots:
            with progress.doing("searching for connections"):
                sought = [Sought(self.worklist, np.zeros(2))]
                self.connections += (p for _, p in connections(self.frame, sought, self.shots))
            self.worklist.work()

    def audited_places(self, also: Sequence[float] = ()) -> np.ndarray:
        """Rows of q, of which `also` are further values."""
        return self._audit().places(_WIDEST if self.density > 1 else _WIDEST_ON_SLICE, also)

    def _audit(self) -> LineAudit:
        return self.audit_type(self.worklist, self._starts, self.simulates, self.singular)

    def audit(self, places: np.ndarray | None = None, taken: Sequence[Census] = ()) -> Counter:
        """Gives the counts of what was checked. `taken` are censuses at those places, if any."""
        audit = self._audit()
        with progress.doing("audit"):
            audit.run(self.audited_places() if places is None else places, taken)
        return audit.checked


def followed_together(
    lines: Sequence[Line], found: Sequence[Sequence[roots.Roots]]
) -> list[list[Followed]]:
    """For parallel slices: in one run, the branches through the roots at the richest place of each.

    Several may turn out to be one, so this pays only where a branch costs less than its calls.
    """
    ready, starts = [list[Followed]() for _ in lines], []
    for number, (line, own) in enumerate(zip(lines, found, strict=True)):
        regular = [part.y[~part.singular] for part in own]
        if regular and line.frame.size <= _MOST_STATES_TOGETHER:
            richest = int(np.argmax([len(y) for y in regular]))
            starts += [(number, line.places[richest], y) for y in regular[richest][:_MOST_TOGETHER]]
    if len(starts) < 2 or lines[0].frame.model.affine:
        return ready
    owners, q, y = map(np.array, zip(*starts, strict=True))
    frame = lines[0].frame.with_lanes(np.array([line.frame.chart.parameters for line in lines]))
    start = through_each(Equilibrium(frame.lanes(owners), lines[0].worklist.settings), y, q)
    if start := start and start.where(is_inside(start)):
        run = follow(start)
        if any(ending.code == "interrupted" for ending in run.located.endings):
            raise KeyboardInterrupt
        for lane, k in enumerate(start.lanes):
            ready[owners[k]].append(Followed(q[k], y[k], run, lane))
    return ready
