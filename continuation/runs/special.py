"""Turns the zeros of tests into special points. One that no defining system confirms is none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from branches.kinds import POINT_KINDS
from continuation.runs.kind import Ending, Kind, Solved, Special, Zero
from continuation.runs.rows import Rows
from continuation.runs.stepping import CLOSED
from systems.tolerances import MULTIPLE_ROOT, ON_BOUND, ORBIT_ERROR

# A measure changes sign between two rows, which are at most about this far apart.
_WITHIN_A_STEP = 0.15
# A point is sought a second time, within so many times the resolution of its zero.
_FURTHER = 50


def _coincide(a: Solved, these: Any, b: Solved, those: Any) -> np.ndarray:
    shared = slice(min(a.places.shape[1], b.places.shape[1]))
    gaps = np.abs(a.places[these, shared] - b.places[those, shared]).max(axis=1)
    return gaps < ON_BOUND + 10 * np.maximum(a.errors[these], b.errors[those])


@dataclass
class Locator:
    """`rows` are those of all lanes, end to end. `ends` holds the first and the last of each, and
    `reasons` which of the `endings` each of those has."""

    kind: Kind
    rows: Rows
    ends: np.ndarray
    reasons: np.ndarray
    endings: list[Ending]
    #: The points, with whether they are ends. Only those that `is_new` marks count.
    found: list[tuple[Solved, np.ndarray, bool]] = field(default_factory=list)
    #: The rows of zeros that no point has explained yet, by test.
    unexplained: dict[str, np.ndarray] = field(default_factory=dict)

    def lane(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ends[:, 1], rows)

    def endings_of(self, lane: int) -> list[Ending]:
        return [self.endings[number] for number in self.reasons[lane]]

    def locate(self) -> None:
        self._locate_ends()
        self.kind.lanes(self.lane(np.arange(len(self.rows)))).measure(self.rows)
        marked = np.flatnonzero(self.rows.events)
        zeros = {
            test: marked[self.rows[marked].crossed(test)] for test in self.rows.curve.tests.shapes
        }
        zeros |= {measure: self._sign_changes(measure) for measure in self.kind.signed}
        zeros = {test: rows for test, rows in zeros.items() if len(rows)}
        doubts = {}
        # A step that crossed to another curve, or a noisy test, leaves a zero off its point.
        for reach in (None, _FURTHER * self.kind.resolution[0]):
            for zero in self.kind.zeros:
                if sought := [zeros[test] for test in zero.tests if test in zeros]:
                    self._locate(zero, np.unique(np.concatenate(sought)), reach)
            left = {test: rows[~self._taken(rows, POINT_KINDS)] for test, rows in zeros.items()}
            self.unexplained = {test: rows for test, rows in left.items() if len(rows)}
            zeros = {test: left[test] for test in self.unexplained if test not in self.kind.signed}
            if reach is None and not self.kind.has_poles:
                doubts = {test: left[test] for test in self.unexplained if test not in zeros}
        self.unexplained |= doubts

    def _solve(self, special: Special, rows: np.ndarray, reach: float | None) -> Solved:
        solved = special.solve(self.kind.lanes(self.lane(rows)), self.rows[rows], reach)
        return solved._replace(rows=rows[solved.rows])

    def _locate_ends(self) -> None:
        alike = defaultdict(list)
        for number, ending in enumerate(self.endings):
            if ending.candidates:
                alike[ending.candidates, ending.reach].append(number)
        for (candidates, reach), numbers in alike.items():
            rows = self.ends[np.isin(self.reasons, numbers)]
            for special in candidates:
                if len(rows):
                    solved = self._solve(special, rows, reach)
                    self._keep(solved, np.ones(len(solved.rows), bool), True)
                    lanes = self.lane(solved.rows)
                    sides = (solved.rows == self.ends[lanes, 1]).astype(int)
                    self.reasons[lanes, sides] = len(self.endings)
                    self.endings.append(Ending.at(special.name))
                    rows = np.setdiff1d(rows, solved.rows)

    def _locate(self, zero: Zero, rows: np.ndarray, reach: float | None) -> None:
        rows = rows[~self._taken(rows, (zero.special.name, *zero.yields_to))]
        # Deep in the tail towards a connection, error alone decides which points there seem to be.
        rows = rows[~self._in_tails(rows, ("HOM", "HET"), 0.1)]
        if len(rows) and zero.when is not None:
            rows = rows[zero.when(self.kind.lanes(self.lane(rows)), self.rows[rows])]
        if not len(rows):
            return
        is_measure = zero.tests[0] in self.kind.signed
        solved = self._solve(zero.special, rows, _WITHIN_A_STEP if is_measure else reach)
        # A zero may lead to the point of another, and so explain nothing.
        if reach:
            is_idle = np.isin(self.lane(rows), self._repeating_lanes(solved, zero.yields_to))
        else:
            is_idle = np.isin(rows, self._strays(solved, zero.tests[0]) if not is_measure else [])
        if is_idle.any():
            self._locate(zero, rows[~is_idle], reach)
            return
        # Rounding can give a zero twice. But two rows far apart are two points, however alike.
        is_new = np.ones(len(solved.rows), bool)
        if len(is_new) > 1:
            is_new[1:] = ~(
                _coincide(solved, slice(1, None), solved, slice(-1))
                & self._near(solved.rows[1:], solved.rows[:-1])
            )
        self._keep(solved, is_new, False)

    def _strays(self, solved: Solved, test: str) -> np.ndarray:
        """The rows whose points a neighbouring row has found too, with a better claim: it lies on
        the point, or else it is a zero of the point's own test."""
        rows, varied = solved.rows, self.kind.varied
        if len(rows) < 2:
            return rows[:0]
        is_off = np.abs(self.rows.q[rows] - solved.places[:, :varied]).max(axis=1) > MULTIPLE_ROOT
        doubts = np.diff(2 * is_off + ~self.rows[rows].crossed(test))
        repeats = _coincide(solved, slice(1, None), solved, slice(-1))
        repeats &= (np.diff(self.lane(rows)) == 0) & (doubts != 0)
        return np.where(doubts > 0, rows[1:], rows[:-1])[repeats]

    def _repeating_lanes(self, solved: Solved, rivals: Collection[str]) -> list[int]:
        lanes, repeating = self.lane(solved.rows), []
        for other in (found for found, _, _ in self.found if found.name in (solved.name, *rivals)):
            ours, theirs = np.nonzero(lanes[:, None] == self.lane(other.rows))
            repeating += lanes[ours[_coincide(solved, ours, other, theirs)]].tolist()
        return repeating

    def _keep(self, solved: Solved, is_new: np.ndarray, is_end: bool) -> None:
        if len(solved.rows):
            self.kind.polish(self.rows, solved)
            if not is_end:
                lanes = self.lane(solved.rows)
                beside = (solved.rows + np.array([[-1], [1]])).clip(*self.ends[lanes].T)
                solved = self.kind.lanes(lanes).on_branch(
                    solved, *map(self.rows.__getitem__, beside)
                )
            self.found.append((solved, is_new, is_end))

    def _sign_changes(self, measure: str) -> np.ndarray:
        """Between two rows of opposite sign, that of an event, or else of the least value."""
        values = getattr(self.rows, measure)
        is_clear = np.abs(values) > self.kind.signed[measure]
        is_closed = np.array([ending is CLOSED for ending in self.endings])[self.reasons[:, 1]]
        is_clear[self.ends[is_closed, 1]] = False
        clear = np.flatnonzero(is_clear)
        flips = (values[clear[:-1]] * values[clear[1:]] < 0) & (np.diff(self.lane(clear)) == 0)
        spans = list(map(np.arange, clear[:-1][flips], clear[1:][flips] + 1))
        # A closed curve's last row is its first, and a change of sign may lie across that seam.
        for first, last in self.ends[is_closed].tolist():
            own = clear[slice(*np.searchsorted(clear, [first, last]))]
            if len(own) and values[own[0]] * values[own[-1]] < 0:
                spans.append(np.r_[own[-1] : last, first : own[0] + 1])
        sizes = np.where(self.rows.events != 0, -1.0, np.abs(values))
        return np.unique(np.array([span[np.nanargmin(sizes[span])] for span in spans], int))

    def _near(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        is_close = self.rows.gaps(these, those) < self.kind.resolution[0]
        return is_close & (self.lane(these) == self.lane(those))

    def _taken(self, rows: np.ndarray, names: Collection[str]) -> np.ndarray:
        """Marks the rows that are at a point of one of these kinds."""
        marks = self._in_tails(rows, names)
        for others in (solved.rows for solved, _, _ in self.found if solved.name in names):
            beside = (np.searchsorted(others, rows) - np.array([[1], [0]])).clip(0, len(others) - 1)
            marks |= self._near(rows, others[beside]).any(axis=0)
        return marks

    def tails(self, lane: int, names: Collection[str] = POINT_KINDS, share: float = 1) -> list[int]:
        """The rows from which a curve comes to end at such a point, with no change in q beyond its
        error. What happens there cannot be told from that point."""
        found, (first, last) = [], self.ends[lane].tolist()
        for ending, way in zip(self.endings_of(lane), (1, -1), strict=True):
            error = share * self.kind.blurred.get(ending.code, self.kind.resolution[1])
            if ending.code in names and error:
                rows = np.arange(first, last + 1)[::way]
                moved = np.abs(self.rows.q[rows] - self.rows.q[rows[0]]).max(axis=1)
                at_rest, kind = moved < error, self.kind.lanes(lane)
                for k in np.flatnonzero(np.logical_and.accumulate(moved < ORBIT_ERROR) & ~at_rest):
                    at_rest[k] = kind.has_all_but_reached(ending.code, self.rows[rows[k]])
                found += rows[np.logical_and.accumulate(at_rest)].tolist()
        return found

    def _in_tails(self, rows: np.ndarray, names: Collection[str], share: float = 1) -> np.ndarray:
        lanes = set(self.lane(rows).tolist()) if self.kind.resolution[1] else ()
        tails = {row for lane in lanes for row in self.tails(lane, names, share)}
        return np.array([row in tails for row in rows.tolist()], bool)
