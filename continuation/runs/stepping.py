"""Takes all lanes one way along their curves, and says why each stopped."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from branches.notice import Notice
from continuation import progress
from continuation.engine.cursor import Cursor
from continuation.engine.state import Mode
from continuation.runs.kind import Ending, Kind, Start
from continuation.runs.rows import Rows
from systems.tolerances import DOUBLE_ROOT

CLOSED = Ending("closed", "The curve is closed.")


@dataclass
class Leg:
    """One lane in one direction. `landing` is the entry of the position and the bound it is on."""

    parts: list[Rows]
    ending: Ending | None = None
    landing: tuple[int, float] | None = None
    first_signs: np.ndarray | None = None
    notices: list[Notice] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @property
    def rows(self) -> Rows:
        if len(self.parts) > 1:
            self.parts = [Rows.joined(self.parts)]
        return self.parts[0]


def stopped_early(cause: BaseException) -> Ending:
    if isinstance(cause, KeyboardInterrupt):
        return Ending("interrupted", "The run was interrupted, so the result is partial.", True)
    return Ending("time_budget", "The time budget ran out, so the result is partial.", True)


def one_way(kind: Kind, cursor: Cursor, first: Rows) -> list[Leg]:
    legs = [Leg([first[lane : lane + 1]]) for lane in range(len(first))]
    batches = [(np.arange(len(legs)), cursor)]
    try:
        while batches:
            lanes, cursor = batches.pop()
            budgets = np.array([kind.settings.max_points + 1 - len(legs[k]) for k in lanes])
            going = []
            for k, fresh in enumerate(kind.advance(cursor, budgets)):
                leg = legs[lanes[k]]
                leg.parts.append(fresh)
                leg.first_signs = cursor.state.first_signs[k]
                if (way_on := _look(kind.lanes(lanes[k]), cursor, k, leg)) is not None:
                    batches.append((lanes[k : k + 1], way_on))  # It may have another mesh.
                elif leg.ending is None:
                    going.append(k)
            if going:
                batches.append((lanes[going], cursor[np.array(going)]))
    except progress.INTERRUPTIONS as cause:
        for leg in legs:
            leg.ending = leg.ending or stopped_early(cause)
    return legs


def _look(kind: Kind, cursor: Cursor, lane: int, leg: Leg) -> Cursor | None:
    """Ends the leg if it has ended. Gives a new cursor if it has stalled but can go on."""
    mode, fresh = cursor.state.mode[lane], len(leg.parts[-1])
    if fresh and (limit := kind.end_at_limit(leg.rows, fresh)) is not None:
        leg.parts, leg.ending = [limit[0]], limit[1]
    elif mode == Mode.BOUND:
        _land(kind, cursor, leg, *cursor.bound_reached(lane))
    elif mode == Mode.CLOSED:
        leg.ending = CLOSED
    elif len(leg) > kind.settings.max_points:
        message = f"This {kind.title} curve goes on beyond its budget of points. Raise max_points."
        leg.ending = Ending("point_budget", message, True)
    elif mode == Mode.STEP_TOO_SMALL:
        return _stalled(kind, cursor[np.array([lane])], leg)
    return None


def _land(kind: Kind, cursor: Cursor, leg: Leg, side: int, index: int) -> None:
    leg.landing = index, cursor.controls[side][index]
    block, entry = cursor.curve.position.entry(index)
    leg.ending = kind.end_at(leg.rows, block, side, entry)


def _stalled(kind: Kind, cursor: Cursor, leg: Leg) -> Cursor | None:
    position, bounds = leg.rows.position, np.stack(cursor.controls[:2])
    # A curve that stalls beside a bound has reached it: the model is not smooth there. But a bound
    # that it has run along all the while is not what stopped it.
    gaps = np.abs(bounds - position[:, None])
    gaps = np.where(gaps.max(axis=0) < DOUBLE_ROOT, np.inf, gaps[-1])
    if gaps.min() < DOUBLE_ROOT:
        _land(kind, cursor, leg, *divmod(int(gaps.argmin()), gaps.shape[1]))
        return None
    leg.ending = kind.end_at_stall(leg.rows)
    stalled = Start(kind, cursor, leg.rows[-1:], np.zeros(1, int))
    if leg.ending is None and (way_on := kind.resumed(stalled, leg.rows)) is not None:
        start, notices = way_on
        leg.parts.append(start.first)
        leg.notices += notices
        state = start.cursor.state._replace(home=cursor.state.home, heading=cursor.state.heading)
        start.cursor.state, start.cursor.controls = state, cursor.controls
        return start.cursor
    message = (
        f"Newton's method failed at the smallest step, so this {kind.title} curve may go on. "
        "The model may not be smooth or defined here, or the point may be degenerate."
    )
    leg.ending = leg.ending or Ending("step_too_small", message, True)
    return None
