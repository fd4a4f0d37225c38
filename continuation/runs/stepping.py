"""Takes all lanes one way along their curves, and says why each stopped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from branches.notice import Notice
from continuation import progress
from continuation.engine.cursor import Cursor
from continuation.engine.state import Mode
from continuation.runs.kind import Ending, Kind, Start
from continuation.runs.rows import Rows
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT

CLOSED = Ending("closed", "The curve is closed.")


class Legs:
    """All lanes in one direction. Only one that is out of the ordinary is looked at alone.

    ends: for each lane the number of its ending, or -1 while it goes on.
    landings: for each the entry of the position that has reached a bound, or -1, and that bound.
    """

    def __init__(self, first: Rows, tests: int) -> None:
        count = len(first)
        self.lengths, self.first_signs = np.ones(count, int), np.zeros((count, tests))
        self.ends, self.endings = np.full(count, -1), list[Ending]()
        self.landings = np.full(count, -1), np.zeros(count)
        self.notices: dict[int, list[Notice]] = defaultdict(list)
        self._parts = [(np.arange(count), first)]
        # The rows of the lanes that were looked at alone, which stand for so many of the parts.
        self._alone, self._covered = dict[int, Rows](), np.zeros(count, int)

    def add(self, lanes: np.ndarray, counts: np.ndarray, rows: Rows) -> None:
        self._parts.append((lanes.repeat(counts), rows))
        self.lengths[lanes] += counts

    def end(self, lanes: Any, ending: Ending) -> None:
        self.ends[lanes] = len(self.endings)
        self.endings.append(ending)

    def __getitem__(self, lane: int) -> Rows:
        parts = [self._alone[lane]] if lane in self._alone else []
        for lanes, rows in self._parts[self._covered[lane] :]:
            parts.append(rows[slice(*np.searchsorted(lanes, [lane, lane + 1]))])
        self[lane] = Rows.joined(parts) if len(parts) > 1 else parts[0]
        return self._alone[lane]

    def __setitem__(self, lane: int, rows: Rows) -> None:
        self._alone[lane], self.lengths[lane] = rows, len(rows)
        self._covered[lane] = len(self._parts)

    def gathered(self) -> tuple[list[Rows], np.ndarray]:
        """Parts that hold all rows, and the places among those of each lane's rows in turn."""
        if len(self.lengths) == 1:
            return [self[0]], np.arange(self.lengths[0])
        count, owners = len(self.lengths), [np.full(len(r), k) for k, r in self._alone.items()]
        owners += [np.where(self._covered[o] > k, count, o) for k, (o, _) in enumerate(self._parts)]
        order = np.argsort(np.concatenate(owners), kind="stable")[: self.lengths.sum()]
        return [*self._alone.values(), *(rows for _, rows in self._parts)], order


def stopped_early(cause: BaseException) -> Ending:
    if isinstance(cause, KeyboardInterrupt):
        return Ending("interrupted", "The run was interrupted, so the result is partial.", True)
    return Ending("time_budget", "The time budget ran out, so the result is partial.", True)


def one_way(kind: Kind, cursor: Cursor, legs: Legs, lanes: np.ndarray) -> None:
    """Follows these lanes of the legs, which are those of the cursor."""
    batches = [(lanes, cursor)] * bool(len(lanes))
    try:
        while batches:
            batches += _advance(kind, legs, *batches.pop())
    except progress.INTERRUPTIONS as cause:
        legs.end(legs.ends < 0, stopped_early(cause))


def _advance(
    kind: Kind, legs: Legs, lanes: np.ndarray, cursor: Cursor
) -> Iterator[tuple[np.ndarray, Cursor]]:
    """One call of the loop. Gives the lanes that go on, with their cursors."""
    fresh, counts = kind.advance(cursor, kind.settings.max_points + 1 - legs.lengths[lanes])
    legs.add(lanes, counts, fresh)
    legs.first_signs[lanes] = cursor.state.first_signs
    mode, reached, goes_on = cursor.state.mode, cursor.bounds_reached(), np.ones(len(lanes), bool)
    owners = np.arange(len(lanes)).repeat(counts)
    if len(lanes) > 1:
        owners = owners[kind.lanes(lanes[owners]).may_end(fresh)]
    is_alone = np.bincount(owners, minlength=len(lanes)) > 0
    for k in np.flatnonzero(is_alone).tolist():
        if (limit := kind.lanes(lanes[k]).end_at_limit(legs[lanes[k]], counts[k])) is not None:
            legs[lanes[k]], goes_on[k] = limit[0], False
            legs.end(lanes[k], limit[1])
    landed = np.flatnonzero(goes_on & (mode == Mode.BOUND))
    shares = np.where(is_alone, -1 - lanes, reached)[landed]
    for which in (landed[shares == share] for share in set(shares.tolist())):
        _land(kind, cursor, legs, lanes[which], reached[which[0]])
    if (is_closed := goes_on & (mode == Mode.CLOSED)).any():
        legs.end(lanes[is_closed], CLOSED)
    goes_on = legs.ends[lanes] < 0
    if (is_spent := goes_on & (legs.lengths[lanes] > kind.settings.max_points)).any():
        message = f"This {kind.title} curve goes on beyond its budget of points. Raise max_points."
        legs.end(lanes[is_spent], Ending("point_budget", message, True))
    for k in np.flatnonzero(goes_on & ~is_spent & (mode == Mode.STEP_TOO_SMALL)).tolist():
        if (way_on := _stalled(kind, cursor[np.array([k])], legs, lanes[k : k + 1])) is not None:
            yield lanes[k : k + 1], way_on  # It may have another mesh.
    if len(going := np.flatnonzero(goes_on & ~is_spent & (mode < Mode.BOUND))):
        if cursor.is_homeless and _is_under_way(cursor, fresh):
            cursor.make_home(fresh.position[-1:])
        yield lanes[going], cursor[going]


def _is_under_way(cursor: Cursor, fresh: Rows) -> bool:
    """Whether its one lane has just ended a step that is far longer than its error."""
    if len(cursor) > 1 or len(fresh) < 2 or cursor.state.passed_event[0]:
        return False
    return fresh.gaps(-1, -2) > 10 * cursor.controls.slack + MULTIPLE_ROOT


def _land(kind: Kind, cursor: Cursor, legs: Legs, lanes: np.ndarray, bound: int) -> None:
    side, index = divmod(int(bound), len(cursor.controls.lower))
    legs.landings[0][lanes], legs.landings[1][lanes] = index, cursor.controls[side][index]
    block, entry = cursor.curve.position.entry(index)
    legs.end(lanes, kind.lanes(lanes[0]).end_at(legs[lanes[0]], block, side, entry))


def _stalled(kind: Kind, cursor: Cursor, legs: Legs, lane: np.ndarray) -> Cursor | None:
    """Ends the one lane, or gives a new cursor with which it can go on."""
    own, rows = kind.lanes(lane[0]), legs[lane[0]]
    # A curve that stalls beside a bound has reached it: the model is not smooth there. But a bound
    # that it has run along all the while is not what stopped it.
    gaps = np.abs(np.stack(cursor.controls[:2]) - rows.position[:, None])
    gaps = np.where(gaps.max(axis=0) < DOUBLE_ROOT, np.inf, gaps[-1])
    if gaps.min() < DOUBLE_ROOT:
        _land(kind, cursor, legs, lane, int(gaps.argmin()))
        return None
    ending, stalled = own.end_at_stall(rows), Start(own, cursor, rows[-1:], np.zeros(1, int))
    if ending is None and (way_on := own.resumed(stalled, rows)) is not None:
        start, notices = way_on
        legs.add(lane, np.ones(1, int), start.first)
        legs.notices[lane[0]] += notices
        state = start.cursor.state._replace(home=cursor.state.home, heading=cursor.state.heading)
        start.cursor.state, start.cursor.controls = state, cursor.controls
        return start.cursor
    message = (
        f"Newton's method failed at the smallest step, so this {kind.title} curve may go on. "
        "The model may not be smooth or defined here, or the point may be degenerate."
    )
    legs.end(lane, ending or Ending("step_too_small", message, True))
    return None
