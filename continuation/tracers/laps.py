"""Tells when a cycle of twice the period has become the shorter one, run twice.

Such a cycle solves every equation that the doubled one does. So a curve that went on from there
would retrace itself, or follow the shorter cycle's curve under another name.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from branches.orbit import Orbit
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.starters.guess import sampled_orbit

# A state may move only by what the laps differ in. So each counts as at least this share of the
# largest.
_SMALLEST_SIZE = 0.3
# The cosine below which two differences between laps count as opposite.
_OPPOSITE = -0.3
# The shares of a doubled period at which its first lap may close, and how many are tried.
_FIRST_LAP = (0.45, 0.55, 2001)


def repeat_gap(frame: Frame, orbit: Orbit, laps: int = 2) -> float:
    """How far a cycle is from being a shorter one run so many times, against its size."""
    later = (orbit.times + orbit.times[-1] / laps) % orbit.times[-1]
    y = frame.to_y(orbit.values)
    gaps, sizes = np.abs(frame.to_y(orbit.at(later)) - y).max(axis=0), np.ptp(y, axis=0)
    return float(np.max(gaps / np.maximum(sizes, _SMALLEST_SIZE * sizes.max())))


def laps_swapped(frame: Frame, before: Orbit, after: Orbit) -> bool:
    """Whether y(t + T/2) - y(t) has changed sign. Unlike its size, no step can miss that."""
    shares = np.concatenate([orbit.times / orbit.times[-1] for orbit in (before, after)]) % 0.5
    a, b = (
        frame.to_y(orbit.at((shares + 0.5) * orbit.times[-1]))
        - frame.to_y(orbit.at(shares * orbit.times[-1]))
        for orbit in (before, after)
    )
    return bool(np.sum(a * b) < _OPPOSITE * np.linalg.norm(a) * np.linalg.norm(b))


def first_lap(frame: Frame, cycle: Point) -> Point:
    """Cut where it closes best. That of a spiking orbit is not at T/2."""
    orbit = cycle.orbit
    assert orbit is not None
    cuts = orbit.times[-1] * np.linspace(*_FIRST_LAP)
    misses = frame.to_y(orbit.at(cuts)) - frame.to_y(orbit.values[0])
    period = cuts[np.argmin(np.linalg.norm(misses, axis=1))]
    times = np.append(orbit.times[orbit.times < period], period)
    return replace(cycle, orbit=sampled_orbit(frame, times, orbit.at(times)), period=period)
