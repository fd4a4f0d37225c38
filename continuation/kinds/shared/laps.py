"""Tells when a cycle of twice the period has become the shorter one, run twice.

Such a cycle solves every equation that the doubled one does. So a curve that went on from there
would retrace itself, or follow the shorter cycle's curve under another name.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from branches.orbit import Orbit
from branches.point import Point
from continuation.collocation.floquet import LARGEST_LOG
from continuation.coordinates.frame import Frame
from continuation.runs.guess import sampled_orbit, swings
from continuation.runs.kind import Ending
from continuation.runs.orbit_points import EachRow
from continuation.runs.pieces import Piece, Pieces
from continuation.runs.rows import Rows
from systems.tolerances import SAME_SHAPE

#: The laps differ as the root of the distance in q, so the shorter cycle's point is sought where
#: they differ by less than the second share, and lies within the first.
ARRIVED, _NEARLY_ONE_LAP = 2e-3, 4e-2
# The mesh treats the laps unequally, which can make a fold while they still differ by this share.
_ALIKE = 0.3
# A multiplier is then this near 1. A row is compared with that so many before it.
_NEAR_ONE, _LOOK_BACK = 0.1, 3

# A state may move only by what the laps differ in. So each counts as at least this share of the
# largest.
_SMALLEST_SIZE = 0.3
# The cosine below which two differences between laps count as opposite.
_OPPOSITE = -0.3
# The shares of a mean lap at which the first may close, and how many are tried.
_FIRST_LAP = (0.9, 1.1, 2001)


def repeat_gap(frame: Frame, orbit: Orbit, laps: int = 2) -> float:
    """How far a cycle is from being a shorter one run so many times, against its size."""
    later = (orbit.times + orbit.times[-1] / laps) % orbit.times[-1]
    y = frame.to_y(orbit.values)
    gaps, sizes = np.abs(frame.wrapped(frame.to_y(orbit.at(later)) - y)).max(axis=0), np.ptp(y, 0)
    return float(np.max(gaps / np.maximum(sizes, _SMALLEST_SIZE * frame.swing(y))))


def is_nearly_twice_round(kind: Any, row: Rows) -> bool:
    """If q also moves by less than its error, that alone decides where it turns."""
    return repeat_gap(kind.frame.plain, kind.orbit(row)) < _ALIKE


def is_twice_round(kind: Any, row: Rows) -> bool:
    """A doubling's multiplier of -1 is then one of 1."""
    return kind.frame.size > 2 and repeat_gap(kind.frame.plain, kind.orbit(row)) < SAME_SHAPE


def laps_swapped(frame: Frame, before: Orbit, after: Orbit) -> bool:
    """Whether y(t + T/2) - y(t) has changed sign. Unlike its size, no step can miss that."""
    winding = frame.winding(frame.to_y(before.values))
    shares = np.concatenate([orbit.times / orbit.times[-1] for orbit in (before, after)]) % 0.5
    a, b = (
        frame.to_y(orbit.at((shares + 0.5) * orbit.times[-1]))
        - frame.to_y(orbit.at(shares * orbit.times[-1]))
        - winding / 2
        for orbit in (before, after)
    )
    is_opposite = np.sum(a * b) < _OPPOSITE * np.linalg.norm(a) * np.linalg.norm(b)
    return bool(is_opposite and not np.any(winding % 2))


def first_lap(frame: Frame, cycle: Point, laps: int = 2) -> Point:
    """Cut where it closes best. That of a spiking orbit is not at T/2."""
    orbit = cycle.orbit
    assert orbit is not None
    cuts = orbit.times[-1] * np.linspace(*_FIRST_LAP) / laps
    misses = frame.wrapped(frame.to_y(orbit.at(cuts)) - frame.to_y(orbit.values[0]))
    period = cuts[np.argmin(np.linalg.norm(misses, axis=1))]
    times = np.append(orbit.times[orbit.times < period], period)
    return replace(cycle, orbit=sampled_orbit(frame, times, orbit.at(times)), period=period)


def shortest(frame: Frame, guess: Point, cycle: Point) -> Point | None:
    """One lap of the guess, if the cycle that was solved from it is a shorter one run again."""
    assert cycle.orbit is not None
    counts = range(max(round(swings(frame.to_y(cycle.orbit.values))), 5), 1, -1)
    repeats = (laps for laps in counts if repeat_gap(frame, cycle.orbit, laps) < SAME_SHAPE / 10)
    laps = next(repeats, None)
    return None if laps is None else first_lap(frame, replace(guess, orbit=cycle.orbit), laps)


def end_when_twice_round(
    kind: Any, rows: Rows, fresh: int, special: EachRow
) -> tuple[Rows, Ending] | None:
    """Ends the curve at the shorter cycle's special point, which run twice is its last row."""
    frame, rates = kind.frame.plain, kind.rates(rows)
    near_one = np.abs(kind.multipliers(rows) - 1).min(axis=1, initial=np.inf) < _NEAR_ONE
    orbit = cache(lambda row: kind.orbit(rows[row]))
    gap = cache(lambda row: repeat_gap(frame, orbit(row)))
    for row in range(max(len(rows) - fresh, 1), len(rows) * (frame.size > 2)):
        back = max(row - _LOOK_BACK, 0)
        turns = min(rates[[back, row - 1]] @ rates[row]) < 0
        has_passed = turns and laps_swapped(frame, orbit(back), orbit(row))
        if has_passed or (
            (turns or near_one[row]) and gap(row) < min(_NEARLY_ONE_LAP, 0.6 * gap(back))
        ):
            for near in range(row, back - 1 if has_passed else row - 1, -1):
                if (point := special.near(kind, rows[near])) is not None:
                    return _twice_round(kind, rows[: row + 1], point), Ending.at(point.kind, point)
        if has_passed:
            return rows[:row], Ending.seeking("The cycle becomes a shorter one run twice", special)
    return None


def _twice_round(kind: Any, rows: Rows, point: Point) -> Rows:
    rows, orbit, values = Rows.joined([rows]), point.orbit, point.multipliers
    assert orbit is not None and values is not None
    last, edges, y = rows[-1], orbit.mesh / (2 * orbit.times[-1]), kind.frame.to_y(orbit.values)
    last.q[...], last.log_time[...] = kind.q_of(point), np.log(2 * orbit.times[-1])
    z = kind.curve.scalars.fill({"q": last.q, "log_time": last.log_time})
    values = (np.minimum(np.abs(values), np.exp(LARGEST_LOG / 2)) * np.sign(values)) ** 2
    values[np.abs(values - 1).argmin()] = 1.0  # Its error must not give the row a stability.
    last.rates[...], last.real[...], last.imag[...] = 0.0, values.real, values.imag
    y = np.vstack([y[:-1], y + kind.frame.winding(y)])
    y = np.pad(y, ((0, 0), (0, kind.curve.components.size - y.shape[1])))
    piece = Piece(z, np.append(edges[:-1], edges + 0.5), y, last.piece.own)
    rows.snapshot[-1:], rows.events[-1] = Pieces.of(piece).references, 0
    return rows
