"""What a model does at given parameter values, by Newton starts and simulation alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from branches.point import Point
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.runs.guess import sampled_orbit
from continuation.simulating import flow
from continuation.simulating.shots import ASIDE, Plan, Rests, planned
from systems.tolerances import MULTIPLE_ROOT, NEWTON_ERROR, SIMILAR_SHAPE

#: With more states than this, orbits cost so much that they are sought only on request.
MOST_STATES_FOR_ORBITS = 24
#: The fate of an orbit that leaves the box for good. Any other is an equilibrium's row, or a Loop.
OUTSIDE = "outside"
# The turns of each round in which an orbit is followed. From the third on, the rounds show a trend.
_ROUNDS = (10, 30, *[40] * 6)
# The turns for which one that has outlasted them is followed at last.
_LONGEST = 600
# An orbit is a transient if its size goes one way in all of those, by this share in all.
_TREND = 1e-3
# Of the orbits that still move at a place, so many are followed further.
_MOST_MOVING = 3
# Below this share of the box, a path no longer shows how far a population fell.
_UNDERFLOW = 1e-290


@dataclass(frozen=True, eq=False)
class Loop:
    """A simulated orbit that closes: a point of it, and its range. It attracts if `sense` is 1."""

    y: np.ndarray
    sense: float
    period: float
    low: np.ndarray
    high: np.ndarray

    def resembles(self, other: Loop, slack: float = 0) -> bool:
        sizes, share = self.high - self.low, SIMILAR_SHAPE + slack
        gaps = np.maximum(np.abs(other.low - self.low), np.abs(other.high - self.high))
        is_like = gaps < share * np.maximum(sizes, 0.1 * sizes.max())
        return bool(abs(np.log(other.period / self.period)) < share and is_like.all())


class Motion(NamedTuple):
    """An orbit that goes on in the box and does not close: a point of it, and its range."""

    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    name: str | None = None  # If that has been found out.


@dataclass
class Census:
    """unstable: the directions in which each equilibrium repels, or -1 where that is unsure.

    reached: the rows of the equilibria at which an orbit from the inside of the box came to rest.
    fates: by a saddle's row and the sense of time, what its separatrices tend to. None is unknown.
    """

    q: np.ndarray
    roots: roots.Roots
    unstable: np.ndarray
    loops: list[Loop] = field(default_factory=list)
    lasting: list[Motion] = field(default_factory=list)
    reached: set[int] = field(default_factory=set)
    fates: dict[tuple[int, float], list] = field(default_factory=dict)
    orbits: int = 0


def censuses(
    frame: Frame,
    places: np.ndarray,
    found: Sequence[roots.Roots],
    simulates: bool = True,
    seed: int = 0,
    both_ways: bool = False,
) -> list[Census]:
    """At each row of q, where these equilibria were found. In the plane, or with `both_ways`,
    orbits are followed backward in time too."""
    rests = rests_of(frame, places, found)
    parts = np.split(rests.unstable, np.cumsum([len(part.y) for part in found])[:-1])
    taken = list(map(Census, places, found, parts))
    if simulates:
        senses = (1.0, -1.0) if frame.size == 2 or (both_ways and frame.size > 2) else (1.0,)
        _simulate(frame, taken, rests, planned(frame, places, rests, senses, seed))
    return taken


def fresh_censuses(
    frame: Frame, places: np.ndarray, starts: int, simulates: bool, seed: int
) -> list[Census]:
    """With a search of their own for the equilibria."""
    return censuses(frame, places, roots.search(frame, places, starts, seed), simulates, seed)


def rests_of(frame: Frame, places: np.ndarray, found: Sequence[roots.Roots]) -> Rests:
    place = np.repeat(np.arange(len(places)), [len(part.y) for part in found])
    y, singular = (np.concatenate([part[k] for part in found]) for k in (0, 1))
    jacobians = np.nan_to_num(linearise(frame, y, places[place])[1], posinf=0, neginf=0)
    values, vectors = np.linalg.eig(jacobians)
    noise = NEWTON_ERROR * np.linalg.norm(jacobians, axis=(1, 2))
    is_sure = ~singular & (np.abs(values.real).min(axis=1) > noise)
    return Rests(place, y, np.where(is_sure, np.sum(values.real > 0, axis=1), -1), values, vectors)


def _simulate(frame: Frame, taken: list[Census], rests: Rests, plan: Plan) -> None:
    place, origin, shots = plan
    fates: list = [None] * len(place)
    rows, now, sizes = np.arange(len(place)), shots, np.zeros((len(place), len(_ROUNDS)))
    for round_, turns in enumerate(_ROUNDS):
        if not len(rows):
            break
        ends, moving = flow.ends(frame, now, turns), []
        sizes[rows, round_] = (ends.high - ends.low).max(axis=1)
        stray = ends.outside | (ends.resting & ~frame.contains(ends.y, slack=ASIDE))
        for k, row in enumerate(rows.tolist()):
            census, y, sense = taken[place[row]], ends.y[k], float(now.sense[k])
            if stray[k]:
                fates[row] = OUTSIDE
            elif ends.resting[k] or (round_ and sizes[row, round_] < MULTIPLE_ROOT):
                fates[row] = _rest_at(frame, census, y)
            elif ends.period[k] > 0 and sizes[row, round_] > MULTIPLE_ROOT:
                fates[row] = _noted(
                    frame, census, Loop(y, sense, ends.period[k], ends.low[k], ends.high[k])
                )
            if fates[row] is None and not ends.resting[k]:
                moving.append(k)
        if round_ and moving:
            moving = _unlike(place[rows], now.sense, ends, moving)
        rows, now = rows[moving], now._replace(y=ends.y).at(np.array(moving, int))
    else:
        changes = np.diff(np.log(sizes[rows, 2:]))
        is_one_way = (changes > 0).all(axis=1) | (changes < 0).all(axis=1)
        lasts = (now.sense > 0) & ~(is_one_way & (np.abs(changes.sum(axis=1)) > _TREND))
        ranges = np.array([ends.low[moving], ends.high[moving]])
        lasts &= frame.contains(ranges, slack=ASIDE / 5).all(axis=0)
        _follow_further(frame, [taken[k] for k in place[rows[lasts]]], now.at(lasts))
    first = np.searchsorted(rests.place, range(len(taken)))
    is_inner = ~np.any(frame.populations & (shots.y == 0), axis=1) & (shots.sense > 0)
    for row, fate in enumerate(fates):
        census = taken[place[row]]
        census.orbits += 1
        if origin[row] >= 0:
            key = int(origin[row] - first[place[row]]), float(shots.sense[row])
            census.fates.setdefault(key, []).append(fate)
        if isinstance(fate, int) and is_inner[row]:
            census.reached.add(fate)


def _follow_further(frame: Frame, taken: list[Census], shots: flow.Shots) -> None:
    """A burst closes only after many turns, and a slow variable may take as many to settle."""
    ends = flow.ends(frame, shots, _LONGEST) if taken else None
    for k, census in enumerate(taken):
        assert ends is not None
        y, low, high = ends.y[k], ends.low[k], ends.high[k]
        if ends.outside[k] or ends.resting[k]:
            continue
        if not (
            ends.period[k] > 0 and _noted(frame, census, Loop(y, 1, ends.period[k], low, high))
        ):
            census.lasting.append(Motion(y, low, high))


def _rest_at(frame: Frame, census: Census, y: np.ndarray) -> int | None:
    gaps = np.abs(frame.wrapped(census.roots.y - y)).max(axis=1)
    return int(gaps.argmin()) if gaps.min(initial=1.0) < 1.5 * ASIDE else None


def _noted(frame: Frame, census: Census, loop: Loop) -> Loop | None:
    fell = frame.populations & (loop.low < _UNDERFLOW) & (loop.high > flow.RARE)
    if fell.any():  # As on the way to a heteroclinic cycle, which then counts as lasting.
        return None
    for other in census.loops:
        if other.sense == loop.sense and other.resembles(loop):
            return other
    census.loops.append(loop)
    return loop


def _unlike(place: np.ndarray, sense: np.ndarray, ends: flow.Ends, moving: list[int]) -> list[int]:
    """A few at each place, whose ranges differ."""
    kept: dict[tuple, list[int]] = {}
    ranges = np.hstack([ends.low, ends.high])
    for k in moving:
        others, size = kept.setdefault((place[k], sense[k]), []), np.max(ends.high[k] - ends.low[k])
        gaps = np.abs(ranges[others] - ranges[k]).max(axis=1)
        if len(others) < _MOST_MOVING and gaps.min(initial=size) > size / 4:
            others.append(k)
    return sorted(k for rows in kept.values() for k in rows)


def guess_at(frame: Frame, q: np.ndarray, loop: Loop) -> Point:
    """The cycle, for collocation to correct. If a population is dying, it lies in that face."""
    start = loop.y
    for _ in range(2):
        times, y = flow.path_for(frame, flow.Shots.plain(start, q, loop.sense), loop.period)
        dying = frame.populations & (loop.high < flow.RARE) & (y[-1] < 0.9 * y[0])
        if not dying.any():
            break
        start = np.where(dying, 0.0, y[-1])
    kept = np.append(times[:-1] < loop.period - 0.3 * (times[-1] - times[-2]), True)
    times[-1], y[-1], order = (
        loop.period,
        y[0] + frame.winding(y),
        slice(None, None, int(loop.sense)),
    )
    orbit = sampled_orbit(frame, (loop.sense * times[kept])[order], frame.to_state(y[kept])[order])
    stability = "sink" if loop.sense > 0 else "source"
    return frame.point("LC", q, orbit=orbit, period=float(loop.period), stability=stability)


def later(frame: Frame, q: np.ndarray, loop: Loop) -> Loop | Motion | None:
    """What becomes of a loop that collocation does not bear out. None if it was a slow spiral."""
    shot, sizes = flow.Shots.plain(loop.y, q, loop.sense), []
    for turns in _ROUNDS[2:]:
        ends = flow.ends(frame, shot, turns, closings=np.inf)
        if ends.outside[0] or ends.resting[0]:
            return None
        shot = shot._replace(y=ends.y)
        sizes.append(np.max(ends.high - ends.low))
    changes = np.diff(np.log(sizes))
    if abs(np.sign(changes).sum()) == len(changes) and abs(changes.sum()) > _TREND:
        return None
    last = flow.ends(frame, shot, _LONGEST, closings=8)
    if last.period[0] > 0:
        return Loop(last.y[0], loop.sense, last.period[0], last.low[0], last.high[0])
    return Motion(last.y[0], last.low[0], last.high[0]) if loop.sense > 0 else None
