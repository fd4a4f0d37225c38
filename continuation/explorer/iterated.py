"""The search and the audit of a map or a forced model, whose cycles have whole periods.

Each period up to `iterates` is searched as the equilibria of a flow are, so the unstable cycles are
found too, and every one in a census must lie on a branch.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation import progress
from continuation.coordinates.frame import Frame
from continuation.explorer.line import DENSITY, Line, Searched, spread
from continuation.explorer.line_audit import LineAudit
from continuation.explorer.passing import crossings
from continuation.explorer.plane import Plane
from continuation.explorer.plane_audit import Change, Crossing, PlaneAudit, Transect, curves_across
from continuation.explorer.worklist import Worklist
from continuation.simulating.periodic_points import (
    SINGULAR,
    UNSURE,
    Periodic,
    as_point,
    cycles_anywhere,
    cycles_at,
    gaps,
    points_of,
    sharpness,
    steady_guesses,
)
from continuation.simulating.tally import Tally, tallies

# The places of the first search, for each unit of density.
_SEARCHES = 4
# The last places of a map's search lie this far inside the window.
_INSET = 1e-6
# A cycle is on a branch if it is off the chord between two rows by less than this share of that.
_BULGE = 0.2


def _unstable(branch: Branch, row: int, critical: int = 0) -> int:
    """Its directions, but for so many multipliers that are nearest to the unit circle."""
    growth = np.log(np.abs(np.asarray(branch.multipliers)[row]))
    return int(np.sum(growth[np.argsort(np.abs(growth))[critical:]] > 0))


def _beside(frame: Frame, branch: Branch, cycle: Periodic) -> Iterator[int]:
    """The rows after which a branch passes the cycle."""
    (name,) = frame.vary
    if branch.iterates != cycle.period:
        return
    _, rows, shares = crossings(frame.window.to_scaled(branch[name]), cycle.q[:1])
    for row, share in zip(rows.tolist(), shares, strict=True):
        before, after = (points_of(frame, branch.point(k)) for k in (row, row + 1))
        if len(before) == len(after) == cycle.period:
            steps = frame.wrapped(after - before[:, None])
            steps = steps[range(len(steps)), np.abs(steps).max(axis=2).argmin(axis=1)]
            reach = _BULGE * np.abs(steps).max() + sharpness(frame)
            if gaps(frame, cycle.y, before + share * steps).max() < reach:
                yield row


def follow_unheld(worklist: Worklist, cycles: Sequence[Periodic]) -> None:
    """Starts a branch from each that lies on none with its stability."""
    frame = worklist.frame
    for cycle in cycles:
        passing = [(b, row) for b in worklist.known.branches for row in _beside(frame, b, cycle)]
        claims = {_unstable(b, k) for b, row in passing for k in (row, row + 1)}
        if cycle.unstable in claims or (claims and cycle.unstable < 0):
            continue
        if cycle.unstable == SINGULAR:
            continue
        count = len(worklist.known.branches)
        worklist.offer(as_point(frame, cycle))
        worklist.work()
        place = frame.place(cycle.q, cycle.y[0])
        if worklist.is_unsolved and cycle.unstable >= 0:
            message = (
                "Shooting finds a response here, which collocation could not solve for. It may "
                "need more than max_intervals."
            )
            worklist.warn(Notice("not_started", place, message))
        elif len(worklist.known.branches) == count and all(
            set(np.asarray(b.stability)[row : row + 2]) <= {"sink", "source", "saddle"}
            for b, row in passing
        ):
            message = "Stability changes twice between two rows. Lower max_step."
            for _ in passing[:1]:
                worklist.warn(Notice("unexplained_change", place, message))


def _warn_of_others(frame: Frame, tally: Tally) -> Iterator[Notice]:
    return (attractor.notice(frame, tally.q) for attractor in tally.others)


class IteratedAudit(LineAudit):
    def _check(self, places: np.ndarray, seed: int) -> None:
        frame, worklist = self.frame, self.worklist
        longest = worklist.settings.iterates if self.simulates else 1
        taken = tallies(frame, places, longest, self.starts, seed)
        self.checked.update(places=len(places), orbits=sum(tally.orbits for tally in taken))
        for tally in taken:
            follow_unheld(worklist, tally.cycles)
            for notice in tally.notices(frame):
                worklist.warn(notice)
            for notice in _warn_of_others(frame, tally) if self.simulates else ():
                worklist.warn(notice)
                self._attracting.append(tally.q[0])


class IteratedLine(Line):
    audit_type = IteratedAudit

    @property
    def simulates(self) -> bool:
        return "cycle" in self.kinds

    def find_equilibria(self, searched: Searched | None = None) -> None:
        """Those of a map are its fixed points."""
        if not self.frame.is_forced:
            super().find_equilibria(searched)

    def find_cycles(self) -> None:
        frame, worklist = self.frame, self.worklist
        worklist.work()
        places = np.zeros((_SEARCHES * self.density, len(frame.chart.which)))
        places[:, 0] = frame.window_bounds[0, 0] + spread(len(places))
        if not frame.is_forced:  # Cycles crowd towards where a map is most chaotic.
            edges = np.outer(frame.window_bounds[:, 0] + [_INSET, -_INSET], [1, 0])
            places = np.vstack([places, edges])
        for period in range(2 - frame.is_forced, worklist.settings.iterates * self.simulates + 1):
            with progress.doing(f"cycles of period {period}"):
                found = cycles_at(frame, places, period, self._starts)
                # Those at the edges come last, since a window's edge is often degenerate.
                follow_unheld(worklist, [c for part in (*found[1:], found[0]) for c in part])
                if frame.box is not None:
                    follow_unheld(worklist, cycles_anywhere(frame, period, self._starts))
        for q in places[1 :: self.density + 1] if frame.is_forced else ():
            for guess in steady_guesses(frame, q, self._starts):
                worklist.offer(guess)
                worklist.work()


@dataclass
class IteratedPlaneAudit(PlaneAudit):
    longest: int = 1

    def censuses(self, places: np.ndarray) -> list[Any]:
        taken = tallies(self.frame, places, self.longest, self.starts, seed=1)
        self.checked.update(places=len(places), orbits=sum(tally.orbits for tally in taken))
        return taken

    def changes(self, transect: Transect, branches: Sequence[Branch]) -> Iterator[Change]:
        met = curves_across(self.frame, branches, transect.held, transect.value)
        along, taken = transect.along, list[Any](transect.taken)
        for k, (a, b) in enumerate(zip(taken, taken[1:], strict=False)):
            if not self._agree(a, b, [c for c in met if along[k] < c.q < along[k + 1]]):
                yield Change(a, b, "attractors")

    def _agree(self, a: Tally, b: Tally, crossed: list[Crossing]) -> bool:
        """Whether the counts of each period differ by just what the curves allow."""
        size = self.frame.size + 3
        for period in range(1, self.longest + 1):
            if any(t.counts[period, code] for t in (a, b) for code in (UNSURE, SINGULAR)):
                continue
            before, after = (tuple(t.counts[period, k] for k in range(size)) for t in (a, b))
            possible = {before}
            for crossing in crossed:
                steps = list(_steps(crossing, period, np.eye(size, dtype=int)))
                possible = {tuple(np.add(*pair)) for pair in product(possible, steps)}
            if after not in possible:
                return False
        return True

    def notices(self, transect: Transect, unexplained: Sequence[Change]) -> Iterator[Notice]:
        for tally in list[Any](transect.taken):
            yield from _warn_of_others(self.frame, tally)


def _steps(crossing: Crossing, period: int, unit: np.ndarray) -> Iterator[np.ndarray]:
    """What crossing a curve may add to the counts of one period, by unstable directions."""
    kind, own = crossing.branch.kind, crossing.branch.iterates or 0
    k = _unstable(crossing.branch, crossing.row, 1 + (kind == "torus"))
    if period == own and kind.endswith("branch_point"):
        yield from (i * unit[k] + j * unit[k + 1] for i, j in product(range(-3, 4), repeat=2))
    elif period == own:
        other = {"torus": -unit[k + 2], "period_doubling": -unit[k + 1]}.get(kind, unit[k + 1])
        yield from (unit[k] + other, -unit[k] - other)
    elif period == 2 * own and kind == "period_doubling":
        yield from (sign * unit[j] for sign in (1, -1) for j in (k, k + 1))
    else:
        yield 0 * unit[0]


class IteratedPlane(Plane):
    line_type = IteratedLine
    landmarks = ("R1", "R2", "R3", "R4", "LPPD", "CP", "CPC", "GPD")

    def _audit(self) -> PlaneAudit:
        settings = self.worklist.settings
        starts = settings.starts // DENSITY
        return IteratedPlaneAudit(self.frame, starts, True, longest=settings.iterates)
