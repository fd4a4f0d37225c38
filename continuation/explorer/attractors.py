"""Finds cycles that no bifurcation in the window leads to, by simulation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.explorer import flow
from continuation.starters.guess import sampled_orbit

# An orbit is followed for this many turns, and again from where it stopped while it is settling.
_TURNS, _ROUNDS = 16, 3
# It has closed if it returns this near, against its size.
_CLOSED = 2e-3
_SMALLEST = 1e-4
_ASIDE = 1e-2


def _last_loop(times: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The orbit since it last came through its end point, if it did."""
    if len(y) < 20:
        return None
    ahead = (y - y[-1]) @ (y[-1] - y[-2])
    for row in np.flatnonzero((ahead[:-2] < 0) & (ahead[1:-1] >= 0))[::-1][:4]:
        share = ahead[row] / (ahead[row] - ahead[row + 1])
        crossing = y[row] + share * (y[row + 1] - y[row])
        size = np.ptp(y[row:], axis=0).max()
        # The chord cuts inside the orbit, by a share of its own length.
        slack = _CLOSED * size + 0.03 * np.abs(y[row + 1] - y[row]).max()
        if size > _SMALLEST and np.abs(crossing - y[-1]).max() < slack:
            start = times[row] + share * (times[row + 1] - times[row])
            later = slice(row + 1 + (share > 0.7), None)
            return np.append(start, times[later]), np.vstack([y[-1], y[later]])
    return None


def _starts(frame: Frame, q: np.ndarray, rests: np.ndarray, sense: float) -> np.ndarray:
    """Beside each equilibrium that repels, and spread over the box."""
    low, high = frame.box_bounds
    shares = np.random.default_rng(0).uniform(0.05, 0.95, (2, frame.size))
    starts = [low + (high - low) * shares if frame.box else frame.chart.centre[None]]
    jacobians = np.nan_to_num(linearise(frame, rests, q)[1]) if len(rests) else []
    for y, jacobian in zip(rests, jacobians, strict=True):
        values, vectors = np.linalg.eig(sense * jacobian)
        leading = np.argmax(values.real)
        if values[leading].real > 0:
            sides = [1.0] if values[leading].imag else [1.0, -1.0]
            starts.append(y + _ASIDE * np.outer(sides, vectors[:, leading].real))
    rows = np.vstack(starts)
    return rows[frame.contains(rows, slack=0.0)]


def simulated_cycles(frame: Frame, q: np.ndarray, rests: np.ndarray) -> Iterator[Point]:
    """Guesses at the cycles that attract, and in the plane at those that repel."""
    periods: list[tuple[float, np.ndarray]] = []
    for sense in (1.0, -1.0) if frame.size == 2 else (1.0,):
        for start in _starts(frame, q, rests, sense):
            loop = None
            for _ in range(_ROUNDS):
                times, y = flow.trajectory(frame, start, q, sense, _TURNS)
                loop, start = _last_loop(times, y), y[-1]
                sizes = [np.ptp(part, axis=0).max() for part in np.array_split(y, min(len(y), 4))]
                if loop is not None or sizes[-1] < max(_SMALLEST, 0.5 * sizes[len(sizes) // 2]):
                    break
                if not frame.contains(start, slack=0.99):
                    break
            if loop is None:
                continue
            period, middle = (
                loop[0][-1] - loop[0][0],
                (loop[1].min(axis=0) + loop[1].max(axis=0)) / 2,
            )
            if any(
                abs(period / p - 1) < 1e-2 and np.abs(middle - m).max() < 1e-2 for p, m in periods
            ):
                continue
            periods.append((period, middle))
            order = slice(None, None, int(sense))
            orbit = sampled_orbit(frame, (sense * loop[0])[order], frame.to_state(loop[1])[order])
            yield frame.point("LC", q, orbit=orbit, period=float(period))
