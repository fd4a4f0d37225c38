"""Ends a curve of cycles whose period grows without bound: at a connection, or at a SNIC."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from branches.point import Point
from continuation import roots
from continuation.kinds.connection import connection_near
from continuation.kinds.fold import LP
from continuation.kinds.shared.free_time import LONGER
from continuation.kinds.shared.legs import legs, passages
from continuation.runs.kind import Ending
from continuation.runs.rows import Rows
from continuation.stability import SADDLE
from systems.tolerances import MULTIPLE_ROOT, ON_BOUND, ORBIT_ERROR

# A cycle has become a connection once the parameters move less than the first as its period
# grows, or it comes within the second share of its size of a saddle.
_AT_REST, _TOUCHING = ORBIT_ERROR / 100, ORBIT_ERROR / 10
_INVOLVED, _PASSING = 1e-3, 2e-2
# Nothing is sought while they move more than the first. Towards a SNIC they settle only as the
# inverse square of the period, so that is sought from the second, and must hold to the third.
_MOVING, _NEAR_FOLD, _SQUARE_LAW = 0.05, 20 * ORBIT_ERROR, 0.25


def may_be_long(q_rates: np.ndarray, period_rates: np.ndarray) -> np.ndarray:
    """With a wide margin, since the rates at one row stand for the drift over several."""
    return ~(np.log(LONGER) * np.abs(q_rates).max(axis=1) > 10 * _MOVING * np.abs(period_rates))


def end_when_long(kind: Any, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
    drifts, first = kind.drift_while_slowing(rows, fresh), len(rows) - fresh
    if not drifts.min() < _MOVING:
        return None
    slowing = (first + np.flatnonzero(np.isfinite(drifts))).tolist()
    rows = rows[: slowing[-1] + 1]
    if drifts.min() < ORBIT_ERROR and (ending := _at_singular_point(kind, rows[-1])):
        return rows, ending
    saddles = _saddles_reached(kind, rows, drifts.min(), _TOUCHING)
    if saddles is None:
        snic = _saddle_node(kind, rows) if drifts[slowing[-1] - first] < _NEAR_FOLD else None
        return (rows, Ending.at("SNIC", snic if kind.varied == 1 else None)) if snic else None
    # Rows beyond the first that has arrived hold only rounding.
    for row in slowing:
        if _has_arrived(
            kind, saddles, _distances(kind, rows[row], saddles), drifts[row - first], _TOUCHING
        ):
            break
    ending = _at_connection(kind, rows[row], saddles)
    # Past saddles on faces alone, nothing is lost by going on, and it may be a canard.
    return (
        None
        if ending.is_fault and _are_on_faces(kind, saddles).all()
        else (rows[: row + 1], ending)
    )


def end_at_saddles(kind: Any, rows: Rows, near: float) -> Ending | None:
    """If the last cycle passes within this share of its size of a saddle."""
    saddles = _saddles_reached(kind, rows, np.inf, near)
    ending = _at_singular_point(kind, rows[-1])
    return ending or (None if saddles is None else _at_connection(kind, rows[-1], saddles))


def _at_singular_point(kind: Any, row: Rows) -> Ending | None:
    """Projection conditions need hyperbolic ends. The corner of two faces is often not one."""
    frame = kind.frame.plain
    corner = np.zeros((1, frame.size))
    if not frame.invariant.all() or _distances(kind, row, corner)[0] > _TOUCHING:
        return None
    if not roots.is_singular(frame, corner, row.q[None])[0]:
        return None
    message = (
        "The cycles end in a heteroclinic loop through the origin. The model is singular there, so "
        "the loop is not solved for, and its curve is missing. It passes through this place."
    )
    return Ending("unsolved_connection", message, True)


def _quicker(rows: Rows) -> np.ndarray:
    return np.flatnonzero(rows.log_time < rows.log_time[-1] - np.log(LONGER))


def _are_on_faces(kind: Any, saddles: np.ndarray) -> np.ndarray:
    """In its logarithm a population can come as near to a face as it likes."""
    return (kind.frame.chart.states.log & (np.abs(saddles) < ON_BOUND)).any(axis=1)


def _distances(kind: Any, row: Rows, saddles: np.ndarray) -> np.ndarray:
    y = kind.frame.plain.to_y(kind.frame.to_state(row.piece.values[:, : kind.frame.size]))
    gaps = kind.frame.wrapped(y - saddles[:, None])
    return np.linalg.norm(gaps, axis=2).min(axis=1) / np.ptp(y, axis=0).max()


def _has_arrived(
    kind: Any, saddles: np.ndarray, distances: np.ndarray, drift: float, near: float
) -> bool:
    at_rest = drift < _AT_REST and distances.min(initial=1.0) < _INVOLVED
    return bool(at_rest or np.any(~_are_on_faces(kind, saddles) & (distances < near)))


def _saddles_reached(kind: Any, rows: Rows, drift: float, near: float) -> np.ndarray | None:
    frame, q = kind.frame.plain, rows.q[-1]
    found = [pair for pair in passages(frame, q, kind.orbit(rows[-1])) if pair[1] < _PASSING]
    if not found:
        return None
    rests, distances = map(np.array, zip(*found, strict=True))
    saddles = roots.spectra(frame, rests, q)[1] == SADDLE
    # A canard's parameter rests too, but it comes no nearer to a saddle that it passes.
    for row in _quicker(rows)[-1:]:
        saddles &= distances < np.maximum(0.7 * _distances(kind, rows[row], rests), _TOUCHING)
    return (
        rests[saddles]
        if _has_arrived(kind, rests[saddles], distances[saddles], drift, near)
        else None
    )


def _at_connection(kind: Any, row: Rows, saddles: np.ndarray) -> Ending:
    # A saddle that the cycle merely comes by is no part of the connection.
    frame, distances = kind.frame.plain, _distances(kind, row, saddles)
    close = saddles[distances <= max(_INVOLVED, distances.min())]
    if kind.varied > 1:
        message = "It comes too near a curve of connecting orbits to be told from it."
        return Ending("HOM" if len(close) == 1 else "HET", message)
    for involved in (close, saddles)[: 1 + (len(close) < len(saddles))]:
        for orbit in legs(frame, kind.point("LC", row), involved):
            if found := connection_near(frame, kind.settings, row.q, orbit, MULTIPLE_ROOT):
                return Ending.at(found.kind, found)
    message = "The cycles tend to a connection of saddles that could not be solved for."
    return Ending("infinite_period", message, True)


def _saddle_node(kind: Any, rows: Rows) -> Point | None:
    """The fold at the slowest part of the cycle, if the period grows as it must towards a SNIC."""
    frame, orbit = kind.frame.plain, kind.orbit(rows[-1])
    y = frame.to_y(orbit.values)
    slowest = np.argmin(np.linalg.norm(np.diff(y, axis=0), axis=1) / np.diff(orbit.times))
    last, gaps = rows[[_quicker(rows)[-1], -1]], []
    for q in last.q:
        line = frame.through(frame.system_at(q), dict(list(frame.vary.items())[:1]))
        solved = LP.near(
            line, q[None], orbit.values[None, slowest], _PASSING * np.ptp(y, axis=0).max()
        )
        if not len(solved.rows):
            return None
        gaps.append(solved.places[0, 0] - q[0])
    before, after = gaps * np.exp(2 * last.log_time)
    if not abs(after / before - 1) < _SQUARE_LAW:
        return None
    return replace(solved.points[0], kind="SNIC", orbit=orbit, coefficients={}, vary=frame.vary)
