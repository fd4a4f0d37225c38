"""Finds by simulation the cycles that no bifurcation leads to, and orbits that never settle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from branches.point import Point, same_point
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.runs.guess import sampled_orbit
from continuation.simulating import flow
from systems.tolerances import SIMILAR_SHAPE

#: With more states than this, orbits cost so much that they are sought only on request.
MOST_STATES_FOR_ORBITS = 24
# An orbit is followed for this many turns, and again from where it stopped while it is settling.
_TURNS, _ROUNDS = 16, 3
# It has closed if it returns this near, against its size.
_CLOSED = 2e-3
# Anything smaller, as a share of the box, is taken for an equilibrium.
_SMALLEST = 1e-4
# Orbits start this far from an equilibrium that repels, and none is captured from farther off.
_ASIDE = 1e-2
# A population is rare below this share of its peak, or of the box.
_RARE = 1e-3
# Below this share, the path no longer shows how far it fell, and so whether the orbit has closed.
_UNDERFLOW = 1e-290
# An orbit is a transient while its size goes one way for so many rounds, by this share in all.
# It is followed for at most the last number of rounds.
_TREND_ROUNDS, _TREND, _MOST_ROUNDS = 8, 1e-3, 40

#: Times and states.
Path = tuple[np.ndarray, np.ndarray]


def _size(y: np.ndarray) -> float:
    return float((y.max(axis=0) - y.min(axis=0)).max())


def _loop_to_end(times: np.ndarray, y: np.ndarray) -> Path | None:
    """The orbit since it last came through its end point, if it did."""
    if len(y) < 20:
        return None
    ahead = (y - y[-1]) @ (y[-1] - y[-2])
    for row in np.flatnonzero((ahead[:-2] < 0) & (ahead[1:-1] >= 0))[::-1][:4]:
        share = ahead[row] / (ahead[row] - ahead[row + 1])
        crossing = y[row] + share * (y[row + 1] - y[row])
        size = _size(y[row:])
        # The chord cuts inside the orbit, by a share of its own length.
        slack = _CLOSED * size + 0.03 * np.abs(y[row + 1] - y[row]).max()
        if size > _SMALLEST and np.abs(crossing - y[-1]).max() < slack:
            start = times[row] + share * (times[row + 1] - times[row])
            later = slice(row + 1 + (share > 0.7), None)
            return np.append(start, times[later]), np.vstack([y[-1], y[later]])
    return None


def _last_loop(frame: Frame, times: np.ndarray, y: np.ndarray) -> Path | None:
    """A loop near the end of the path, cut where no population is rare.

    Elsewhere the orbit may seem closed in the box while a logarithm is far from it.
    """
    alive, half = flow.populations(frame) & (y[-1] > 0), len(y) // 2
    if half and alive.any():
        before, peaks = y[:half].max(axis=0), y[half:].max(axis=0)
        # Without a population that is dying out, the cycle lies in a face.
        dying = alive & (y[-half // 2 :].max(axis=0) < _RARE * np.minimum(before, 1.0))
        dying &= peaks < 0.5 * before
        y, alive = np.where(dying, 0.0, y), alive & ~dying
        least = (y[half:, alive] / peaks[alive]).min(axis=1, initial=1.0)
        if least.min() < _UNDERFLOW:  # As on the way to a heteroclinic cycle.
            return None
        if least[-1] < _RARE:
            stop = half + 1 + np.flatnonzero(least >= 0.5 * least.max())[-1]
            return _loop_to_end(times[:stop], y[:stop]) or _loop_to_end(times, y)
    return _loop_to_end(times, y)


def _is_shrinking(y: np.ndarray) -> bool:
    quarter = max(len(y) // 4, 1)
    before, last = y[-2 * quarter :][:quarter], y[-quarter:]
    return _size(last) < max(_SMALLEST, 0.5 * _size(before))


def _guess(frame: Frame, q: np.ndarray, sense: float, loop: Path) -> Point:
    (times, y), order = loop, slice(None, None, int(sense))
    orbit = sampled_orbit(frame, (sense * times)[order], frame.to_state(y)[order])
    stability = "sink" if sense > 0 else "source"
    return frame.point(
        "LC", q, orbit=orbit, period=float(times[-1] - times[0]), stability=stability
    )


def _reaches(
    frame: Frame, y: np.ndarray, q: np.ndarray, values: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """How near an orbit must come to each sink or source to be surely captured by it.

    In its eigenvectors the flow contracts for as far as the Jacobian changes by less than the
    slowest rate. Half of that is taken, and the largest ball of the box that stays within it.
    """
    n = frame.size
    around = y[:, None] + _ASIDE * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
    jacobians = linearise(frame, around.reshape(-1, n), np.repeat(q, 2 * n + 1, axis=0))[1]
    jacobians = jacobians.reshape(len(y), -1, n, n)
    changes = np.linalg.pinv(vectors)[:, None] @ (jacobians[:, 1:] - jacobians[:, :1])
    change = np.sqrt(np.sum(np.abs(changes @ vectors[:, None]) ** 2, axis=(1, 2, 3)))
    share = np.minimum(0.5 * np.abs(values.real).min(axis=1) / (change + 1e-300), 1.0)
    return np.nan_to_num(_ASIDE * share / np.linalg.cond(vectors))


def _beside(frame: Frame, y: np.ndarray, value: complex, vector: np.ndarray) -> np.ndarray:
    """Starts along an eigenvector that repels, so near that no population is halved."""
    offsets = _ASIDE * np.outer([1.0] if value.imag else [1.0, -1.0], vector.real)
    alive = flow.populations(frame) & (y > 0)
    losses = (-2 * offsets[:, alive] / y[alive]).max(axis=1, initial=1.0)
    return y + offsets / losses[:, None]


def _shots(
    frame: Frame, places: np.ndarray, rests: Sequence[np.ndarray]
) -> tuple[np.ndarray, flow.Shots]:
    """From beside each equilibrium that repels, and spread over the box. Each has its place."""
    (low, high), n = frame.box_bounds, frame.size
    shares = np.random.default_rng(0).uniform(0.05, 0.95, (2, n))
    spread = low + (high - low) * shares if frame.box else frame.chart.centre[None]
    senses = (1.0, -1.0) if n == 2 else (1.0,)
    y, owner = np.concatenate(rests), np.repeat(np.arange(len(places)), [len(r) for r in rests])
    jacobians = linearise(frame, y, places[owner])[1] if len(y) else np.zeros((0, n, n))
    values, vectors = np.linalg.eig(np.nan_to_num(jacobians))
    # The sense of time in which each attracts, or zero.
    draws = np.trunc(np.sign(-values.real).mean(axis=1))
    reaches, traps = np.zeros(len(y)), np.isin(draws, senses)
    if traps.any():
        parts = (y, places[owner], values, vectors)
        reaches[traps] = _reaches(frame, *(part[traps] for part in parts))
    groups = []
    for place in range(len(places)):
        for sense in senses:
            starts, here = [spread], np.flatnonzero(owner == place)
            for k, leading in zip(here, (sense * values[here].real).argmax(axis=1), strict=True):
                if sense * values[k, leading].real > 0:
                    starts.append(_beside(frame, y[k], values[k, leading], vectors[k, :, leading]))
            # More would need another kernel, and an orbit comes to rest without them too.
            sinks = np.append(here[draws[here] == sense], [-1] * flow.WATCHED)[: flow.WATCHED]
            groups += [(place, sense, start, sinks) for start in np.vstack(starts)]
    at, ways, start, sinks = map(np.array, zip(*groups, strict=True))
    watched = np.vstack([y, np.full(n, np.nan)])[sinks]
    shots = flow.Shots(start, places[at], ways, watched, 0 * watched, np.append(reaches, 0)[sinks])
    inside = frame.contains(start, slack=0.0)
    return at[inside], shots.at(inside)


@dataclass
class CycleSearch:
    """`rests` holds the regular equilibria at each row of `places`."""

    frame: Frame
    places: np.ndarray
    rests: Sequence[np.ndarray]
    #: By the row of their place, where the orbits ended that were still moving, forward in time.
    moving: dict[int, list[np.ndarray]] = field(default_factory=dict)

    def guesses(self) -> Iterator[Point]:
        """At the cycles that attract, and in the plane at those that repel."""
        frame, (at, shots) = self.frame, _shots(self.frame, self.places, self.rests)
        seen: list[Point] = []
        for row, times, y in flow.unsettled(frame, shots, _TURNS):
            place, shot = int(at[row]), shots.at(slice(row, row + 1))
            loop = self._followed(place, shot, times, y)
            if loop is None:
                continue
            guess = _guess(frame, shot.q[0], shot.sense[0], loop)
            if not any(same_point(guess, other, shape=SIMILAR_SHAPE) for other in seen):
                seen.append(guess)
                yield guess

    def _followed(
        self, place: int, shot: flow.Shots, times: np.ndarray, y: np.ndarray
    ) -> Path | None:
        """The loop on which an orbit closes, in this round or one of the next."""
        for later in reversed(range(_ROUNDS)):
            loop = _last_loop(self.frame, times, y)
            if loop or not later or _is_shrinking(y) or not self.frame.contains(y[-1], slack=0.99):
                break
            more = next(flow.unsettled(self.frame, shot._replace(y=y[-1:]), _TURNS), None)
            if more is None:
                return None
            _, times, y = more
        if shot.sense[0] > 0:
            self.moving.setdefault(place, []).append(y[-1].copy())
        return loop


def simulated_cycles(frame: Frame, q: np.ndarray, rests: np.ndarray) -> Iterator[Point]:
    """Guesses at the cycles for one value of q, which has these regular equilibria."""
    return CycleSearch(frame, q[None], [rests]).guesses()


def lasting_motion(
    frame: Frame, q: np.ndarray, start: np.ndarray, sense: float = 1.0
) -> tuple[np.ndarray, Point | None] | None:
    """If an orbit goes on moving in the box: a point of it, and a guess at its cycle if it closes.

    A spiral that still grows or shrinks is only on its way elsewhere.
    """
    sizes = []
    for _ in range(_MOST_ROUNDS):
        times, y = flow.trajectory(frame, start, q, sense, _TURNS)
        start = y[-1]
        sizes.append(_size(y))
        if sizes[-1] < _SMALLEST or not frame.contains(start, slack=0.99):
            return None
        changes = np.diff(np.log(sizes[-_TREND_ROUNDS:]))
        is_one_way = (changes > 0).all() or (changes < 0).all()
        if len(sizes) >= _TREND_ROUNDS and not (is_one_way and abs(changes.sum()) > _TREND):
            if not frame.contains(y, slack=_CLOSED).all():
                return None
            loop = _last_loop(frame, times, y)
            return start, _guess(frame, q, sense, loop) if loop else None
    return None


def attracts(frame: Frame, q: np.ndarray, rest: np.ndarray) -> bool:
    """Whether an orbit from inside the box falls into an equilibrium that may be singular."""
    start = rest + _ASIDE * np.where(rest < frame.chart.centre, 1.0, -1.0)
    end = flow.trajectory(frame, start, q, 1.0, _TURNS)[1][-1]
    return bool(np.abs(end - rest).max() < _SMALLEST)
