"""The one pipeline: from starts to arrays of rows, special points and ends, lane by lane."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.notice import STOPPED_EARLY, Notice
from branches.point import Point
from continuation import progress
from continuation.engine.curve import Event
from continuation.runs.kind import Ending, Kind, Start
from continuation.runs.rows import Rows
from continuation.runs.special import Locator
from continuation.runs.stepping import CLOSED, Legs, one_way, stopped_early
from systems.tolerances import ORBIT_ERROR, RESOLUTION, ROUNDING

_RETRACED = Ending("retraced", "It has gone round a loop, and its last rows repeat its first.")


def is_inside(start: Start) -> np.ndarray:
    """Marks the lanes whose first point is within its bounds."""
    position, controls = start.first.position, start.cursor.controls
    margins = np.minimum(position - controls.lower, controls.upper - position)
    return margins.min(axis=1) > -ORBIT_ERROR


def follow(start: Start) -> Run:
    """Follows each lane both ways, or away from its origin, and solves for its special points."""
    kind, cursor, first = start.kind, start.cursor[np.arange(len(start.first))], start.first
    if start.origin is not None:
        cursor.leave_home()
    back, ahead = (Legs(first, cursor.state.signs.shape[1]) for _ in range(2))
    with progress.doing(f"{kind.title} curve"):
        behind = cursor.reversed()
        one_way(kind, cursor, ahead, np.arange(len(first)))
        if start.origin is not None:
            back.end(slice(None), Ending.at(start.origin.kind, start.origin))
            ahead.endings = [_RETRACED if each is CLOSED else each for each in ahead.endings]
        for number, ending in enumerate(ahead.endings if start.origin is None else ()):
            if ending.code in (CLOSED.code, *STOPPED_EARLY):
                back.end(ahead.ends == number, ending)
        behind = behind[lanes := np.flatnonzero(back.ends < 0)]
        behind.take_signs(ahead.first_signs[lanes])
        one_way(kind, behind, back, lanes)
        numbers = np.column_stack([back.ends, ahead.ends + len(back.endings)])
        locator = Locator(kind, *_joined(back, ahead), numbers, back.endings + ahead.endings)
        notices = {k: back.notices[k] + ahead.notices[k] for k in {*back.notices, *ahead.notices}}
        try:
            locator.locate()
        except progress.INTERRUPTIONS as cause:
            notice = stopped_early(cause).notice({})
            for lane in range(len(first)):
                if notice.code not in [ending.code for ending in locator.endings_of(lane)]:
                    notices.setdefault(lane, []).append(notice)
    return Run(locator, notices)


def _joined(back: Legs, ahead: Legs) -> tuple[Rows, np.ndarray]:
    """The rows of all lanes, and the first and the last of each."""
    (behind, backward), (before, forward) = back.gathered(), ahead.gathered()
    counts = back.lengths + ahead.lengths - 1
    ends = np.cumsum(counts)[:, None] - np.column_stack([counts, counts * 0 + 1])
    # How far each row lies from its lane's first point, and so where it stands among those legs.
    steps = np.arange(counts.sum()) - (ends[:, 0] + back.lengths - 1).repeat(counts)
    lengths = np.append(back.lengths, ahead.lengths)
    firsts = (np.cumsum(lengths) - lengths).reshape(2, -1).repeat(counts, axis=1)
    order = np.append(backward, forward + sum(map(len, behind)))
    places = order[np.where(steps < 0, firsts[0] - steps, firsts[1] + steps)]
    rows = Rows.joined(behind + before).taken(places)
    for name in (name for name in rows.curve.directed if name in rows.curve.record):
        getattr(rows, name)[steps < 0] *= -1
    for (entries, bounds), own in zip((back.landings, ahead.landings), ends.T, strict=True):
        rows.values[own[entries >= 0], entries[entries >= 0]] = bounds[entries >= 0]
    # An event at the first point gives that point twice. The row with the event stays.
    marked = np.flatnonzero(rows.events)
    first, last = ends[np.searchsorted(ends[:, 1], marked)].T
    beside = (marked + np.array([[-1], [1]])).clip(first, last)
    within = np.where(rows.events[marked] & Event.BOUND, RESOLUTION, 10 * ROUNDING)
    repeats = np.unique(beside[(rows.events[beside] == 0) & (rows.gaps(beside, marked) < within)])
    if len(repeats):
        rows = rows.taken(np.delete(np.arange(len(rows)), repeats))
        ends -= np.searchsorted(repeats, ends + [0, 1])
    return rows, ends


def assembled(kind: Kind, rows: Rows, ends: Any, **parts: Any) -> Branch:
    frame, own = kind.frame, kind.parts(rows)
    columns = dict(zip(frame.vary, frame.to_parameters(rows.q).T, strict=True))
    columns |= own.pop("columns", {})
    own |= {"orbits": list(own["orbits"])} if "orbits" in own else {}
    return Branch(kind.name, frame.system, frame.vary, frame.box, columns, ends, **own, **parts)


def regular_point(kind: Kind, rows: Rows) -> Point:
    """The first of these rows, as a branch would give it."""
    rows = Rows.joined([rows[:1]])
    kind.measure(rows)
    return assembled(kind, rows, ()).point(0)


@dataclass(frozen=True)
class Run:
    """The results of all lanes, as arrays. A Branch is made from them when it is asked for."""

    located: Locator
    notices: dict[int, list[Notice]]

    def __len__(self) -> int:
        return len(self.located.ends)

    def branch(self, lane: int = 0, *warnings: Notice) -> Branch:
        kind, (first, last) = self.located.kind.lanes(lane), self.located.ends[lane].tolist()
        rows, endings = self.located.rows[first : last + 1], self.located.endings_of(lane)
        inner, at_ends = [], [ending.point for ending in endings]
        for row, point, is_end in self._points(first, last):
            if is_end:
                at_ends[int(row == last)] = point
            else:
                inner.append((row - first, point))
        outer = list(zip((0, last - first), at_ends, strict=True))
        special = [outer[0], *sorted(inner, key=lambda pair: pair[0]), outer[1]]
        ends = []
        for (row, at), ending in zip(outer, endings, strict=True):
            place = {k: at[k] for k in kind.frame.vary} | at.place if at else kind.place(rows[row])
            ends.append(ending.notice(place))
        faults = [end for end, ending in zip(ends, endings, strict=True) if ending.is_fault]
        listed, notices = (
            [pair for pair in special if pair[1]],
            [*warnings, *self.notices.get(lane, ())],
        )
        branch = assembled(kind, rows, tuple(ends), special=listed, warnings=notices)
        notices += [*faults, *self._doubts(kind, rows, lane, branch)]
        return branch

    def _points(self, first: int, last: int) -> Iterator[tuple[int, Point, bool]]:
        for solved, is_new, is_end in self.located.found:
            for k in range(*np.searchsorted(solved.rows, [first, last + 1])):
                if is_new[k]:
                    yield int(solved.rows[k]), solved.points[k], is_end

    def _doubts(self, kind: Kind, rows: Rows, lane: int, branch: Branch) -> Iterator[Notice]:
        """A zero that is no special point, and whatever else no special point explains."""
        first, sought = self.located.ends[lane, 0], dict[int, list[str]]()
        for test, zeros in self.located.unexplained.items():
            for row in (zeros[self.located.lane(zeros) == lane] - first).tolist():
                sought.setdefault(row, []).append(test)
        doubts = [(row, *_doubt(kind, tests)) for row, tests in sorted(sought.items())]
        tails = [row - first for row in self.located.tails(lane)]
        doubts += kind.audit(rows, branch.stability_codes, {*dict(branch.special), *sought, *tails})
        # A notice of the run, as at a corner, already says what is amiss at its place.
        own = self.notices.get(lane, ())
        places = [{k: n.place[k] for k in kind.frame.vary} for n in own if n.place]
        noted = [kind.frame.to_q(kind.frame.system.with_parameters(place)) for place in places]
        for row, code, message in doubts:
            if all(np.abs(q[: kind.varied] - rows.q[row]).max() > 10 * RESOLUTION for q in noted):
                yield Notice(code, kind.place(rows[row]), message)


def _doubt(kind: Kind, tests: list[str]) -> tuple[str, str]:
    for test in kind.unnamed.keys() & tests:
        return "unnamed_point", kind.unnamed[test]
    names = sorted({z.special.name for z in kind.zeros if set(z.tests) & set(tests)})
    return "unconfirmed", (
        f"A test changes sign here, but no {' or '.join(names)} solves its defining system, so "
        "none is listed. The point may be degenerate, or the change may be an error of the curve."
    )
