"""The diagram in two parameters, grown from what slices across the window meet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import ClassVar, NamedTuple

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation import progress, roots
from continuation.coordinates.frame import Frame
from continuation.explorer.connections import Sought, connections
from continuation.explorer.line import DENSITY, Line, Searched, followed_together, spread
from continuation.explorer.passing import Followed
from continuation.explorer.plane_audit import CLOSER, Change, PlaneAudit, Transect, curves_across
from continuation.explorer.saddles import Explained, explained_by
from continuation.explorer.worklist import Worklist
from continuation.kinds import kinds as all_kinds
from continuation.settings import Settings

# Small curves crowd around points of codimension two, so slices also pass this near those: at
# most so many, and no nearer to another slice than the last figure.
_BESIDE, _MOST_EXTRA, _APART = 4e-3, 12, 2e-3
_LANDMARKS = ("BT", "CP", "GH", "ZH", "HH", "NCH", "HC", "NSS")


def local_kinds() -> list[str]:
    """Those that a slice meets on its equilibria, and the equilibria themselves."""
    return [name for name, kind in all_kinds().items() if not kind.met_on]


class Slice(NamedTuple):
    """Along which the q of one slot is held at a value."""

    held: int
    value: float
    line: Line

    @property
    def place(self) -> np.ndarray:
        """Its first point."""
        return np.insert(self.line.places[0, :1], self.held, self.value)


class Plane:
    line_type: ClassVar[type[Line]] = Line
    landmarks: ClassVar[tuple[str, ...]] = _LANDMARKS

    def __init__(self, frame: Frame, settings: Settings, kinds: Collection[str]):
        self.frame, self.kinds = frame, kinds
        declared = all_kinds(frame.system.time)
        self.slice_kinds = {name for kind in kinds for name in declared[kind].met_on}
        # Curves of orbits start from points on the curves of equilibria.
        needed = {*kinds, *(local_kinds() if self.slice_kinds else ())}
        needed.update(name for kind in kinds for name in declared[kind].starts_on)
        self.worklist = Worklist(frame, settings, needed)
        self._slices: list[Slice] = []
        self._harvested = Counter[Line]()
        self._checked, self._extra = Counter[str](), 0

    @property
    def branches(self) -> list[Branch]:
        return self.worklist.known.branches

    @property
    def has_equilibria(self) -> bool:
        return any(line.has_equilibria for _, _, line in self._slices)

    def find_equilibria(self) -> None:
        frame, bounds, wanted = self.frame, self.frame.window_bounds, []
        for held in (1, 0):
            values = bounds[0, held] + spread(self.worklist.settings.slices)
            if frame.box is None:
                values = np.append(np.clip(frame.to_q(frame.system), *bounds)[held], values)
            wanted += [(held, value) for value in values]
        self._add_slices(wanted)

    def find_orbits(self) -> None:
        self.worklist.work()
        self._search_orbits(self._slices)
        self._visit_landmarks()

    def _has_room(self) -> bool:
        """Whether the diagram could take what a further search found."""
        if self.worklist.is_full:
            message = "The diagram has max_branches curves, so the search for more was cut short."
            self.worklist.warn(Notice("cap", {}, message))
        return not self.worklist.is_full

    def _visit_landmarks(self) -> None:
        while (wanted := self._unvisited()[: _MOST_EXTRA - self._extra]) and self._has_room():
            self._search_orbits(self._add_slices(wanted))
            self._extra += len(wanted)

    def _line(self, held: int, value: float) -> Line:
        frame, settings = self.frame, self.worklist.settings
        q, free = np.clip(frame.to_q(frame.system), *frame.window_bounds), [*frame.vary][1 - held]
        q[held] = value
        # The last doubling that a slice meets starts a curve of the next period.
        settings = replace(settings, max_doublings=max(settings.max_doublings - 1, 0))
        across = frame.through(frame.system_at(q), {free: frame.vary[free]})
        return self.line_type(across, settings, self.slice_kinds, 1)

    def _add_slices(self, wanted: Sequence[tuple[int, float]]) -> list[Slice]:
        slices = [Slice(held, value, self._line(held, value)) for held, value in wanted]
        for each, searched in zip(slices, self._searched(slices), strict=True):
            self._slices.append(each)
            with progress.doing(f"slice {len(self._slices)}"):
                each.line.find_equilibria(searched)
            self._harvest(each.line, local_kinds())
        return slices

    def _searched(self, slices: Sequence[Slice]) -> Sequence[Searched | None]:
        if self.frame.is_iterated:
            return [None] * len(slices)
        frame, starts = self.frame, self.worklist.settings.starts // DENSITY
        search = partial(roots.search, frame, count=starts)
        found = self._at_once(slices, [each.line.places for each in slices], search)
        places, slots = np.array([each.place for each in slices]), [1 - s.held for s in slices]
        between = [
            (np.outer(q[:, slot], [1.0, 0.0]), y)
            for (q, y), slot in zip(
                roots.anywhere(frame, places, starts, slots), slots, strict=True
            )
        ]
        ready: dict[int, list[Followed]] = {}
        for held in (0, 1):
            same = [k for k, each in enumerate(slices) if each.held == held]
            together = followed_together([slices[k].line for k in same], [found[k] for k in same])
            ready |= zip(same, together, strict=True)
        return [Searched(found[k], between[k], ready[k]) for k in range(len(slices))]

    def _at_once(
        self, slices: Sequence[Slice], places: Sequence[np.ndarray], search: Callable[..., list]
    ) -> list[list]:
        """One search for the places of all slices. Those of a map or a forcing make their own."""
        if self.frame.is_iterated:
            return [[] for _ in slices]
        pairs = zip(slices, places, strict=True)
        found = iter(search(np.concatenate([Transect(*s[:2]).places(q[:, 0]) for s, q in pairs])))
        return [list(islice(found, len(q))) for q in places]

    def _search_orbits(self, slices: Sequence[Slice], also: Sequence[float] = ()) -> None:
        if not self.slice_kinds:
            return
        self._on_each(slices, self.line_type.find_cycles)
        if (shots := slices[0].line.shots) and self._has_room():
            self._search_connections(slices, shots)
            self._on_each(slices, lambda line: line.worklist.work())
        if self._has_room():
            self._check(slices, also)

    def _on_each(self, slices: Sequence[Slice], search: Callable[[Line], None]) -> None:
        for number, each in enumerate(slices, start=1):
            if self._has_room():
                with progress.doing(f"slice {number} of {len(slices)}"):
                    search(each.line)
            self._harvest(each.line, self.worklist.kinds)

    def _search_connections(self, slices: Sequence[Slice], shots: int) -> None:
        """The curve of each is followed at once, and so explains it on the other slices."""

        def crossing(held: int, value: float) -> list[Explained]:
            curves = self.worklist.known.of_kind("heteroclinic")
            met = curves_across(self.frame, curves, held, value)
            return [explained_by(self.frame, c.q, c.branch.orbits[c.row]) for c in met]

        sought = [
            Sought(each.line.worklist, each.place, 1 - each.held, partial(crossing, *each[:2]))
            for each in slices
        ]
        with progress.doing("searching for connections"):
            for number, _ in connections(self.frame, sought, shots):
                self._harvest(slices[number].line, self.worklist.kinds)
                if not self._has_room():
                    break

    def _check(self, slices: Sequence[Slice], also: Sequence[float]) -> None:
        places = [each.line.audited_places(also) for each in slices]
        audit = replace(self._audit(), simulates=slices[0].line.simulates)
        with progress.doing("audit"):
            taken = self._at_once(slices, places, audit.censuses)
        for (_, _, line), own, found in zip(slices, places, taken, strict=True):
            along = [replace(census, q=q) for census, q in zip(found, own, strict=False)]
            self._checked += line.audit(own, along)
            self._harvest(line, self.worklist.kinds)

    def _audit(self) -> PlaneAudit:
        simulates = bool(self.slice_kinds) and self.frame.has_cycles
        return PlaneAudit(self.frame, self.worklist.settings.starts // DENSITY, simulates)

    def audit(self) -> Counter:
        """A transect with a change that the curves do not explain becomes a slice."""
        audit, lines = self._audit(), [each[:2] for each in self._slices]
        with progress.doing("audit"):
            self._settle(transects := audit.transects(self.branches, lines), audit)
            # In space, cycles to which no curve leads may attract only in thin strips.
            if audit.simulates and self.frame.size > 2 and self._is_clean():
                lines += [(each.held, each.value) for each in transects]
                self._settle(audit.transects(self.branches, lines, CLOSER), audit)
        return self._checked + audit.checked

    def _is_clean(self) -> bool:
        return not (self.worklist.warnings or any(branch.warnings for branch in self.branches))

    def _settle(self, transects: Sequence[Transect], audit: PlaneAudit) -> None:
        for transect in transects:
            for notice in audit.notices(transect, self._explain(transect, audit)):
                self.worklist.warn(notice)
        self._visit_landmarks()

    def _explain(self, transect: Transect, audit: PlaneAudit) -> list[Change]:
        """Gives the changes beside which even the slice has nothing."""
        changes, count = list(audit.changes(transect, self.branches)), len(self.branches)
        if not (changes and self._has_room()):
            return []
        slices = self._add_slices([(transect.held, transect.value)])
        if not audit.simulates:
            self._check(slices, transect.along)
        elif len(self.branches) > count or any(c.of != "equilibria" for c in changes):
            self._search_orbits(slices, transect.along)
        line = slices[0].line
        (name,), free = line.frame.vary, 1 - transect.held
        places: list[Mapping[str, float]] = [
            point.place | {name: point[name]} for point, _ in line.worklist.met
        ]
        places += [n.place for b in line.branches for n in b.ends] + [
            w.place for w in line.worklist.warnings
        ]
        marks = line.frame.window.to_scaled(np.array([at[name] for at in places if name in at]))
        return [
            c for c in changes if not np.any((c.before.q[free] < marks) & (marks < c.after.q[free]))
        ]

    def _harvest(self, line: Line, kinds: Collection[str]) -> None:
        """Every bifurcation on a slice lies on a curve, starts one, or becomes a warning."""
        for point, depth in line.worklist.met[self._harvested[line] :]:
            self.worklist.offer(point, depth)
        self._harvested[line] = len(line.worklist.met)
        self.worklist.work(kinds)
        fixed = {name: line.frame.system.parameters[name] for name in self.frame.vary}
        for notice in [*line.worklist.warnings, *(w for b in line.branches for w in b.warnings)]:
            prefix = "On a slice: " * (notice.code != "unknown_attractor")
            self.worklist.warn(
                Notice(notice.code, fixed | dict(notice.place), prefix + notice.message)
            )

    def _unvisited(self) -> list[tuple[int, float]]:
        """Slices beside the points of codimension two, where none passes yet."""
        (low, high), lines = self.frame.window_bounds, [each[:2] for each in self._slices]
        points = [point for point, _ in self.worklist.met if point.kind in self.landmarks]
        for point in sorted(points, key=lambda point: self.landmarks.index(point.kind)):
            q = self.frame.to_q(point.system)
            for held, way in product((0, 1), (-1, 1)):
                value = q[held] + way * _BESIDE
                is_new = all(h != held or abs(value - v) > _APART for h, v in lines)
                if is_new and low[held] < value < high[held]:
                    lines.append((held, value))
        return lines[len(self._slices) :]
