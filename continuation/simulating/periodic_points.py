"""The cycles of a map, and the responses of a forced model, by Newton's method from many starts.

A response is a cycle of the map over one period of the forcing, solved by multiple shooting.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from branches.orbit import Orbit
from branches.point import STABILITIES, Point
from continuation import roots
from continuation.coordinates.averaging import PHASES, averaged_rests
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.numerics.newton import DAMPED_LENGTH
from continuation.runs.guess import sampled_orbit
from continuation.simulating.sections import Section
from continuation.stability import NONHYPERBOLIC
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, ORBIT_ERROR

# Shooting takes its derivatives by differences over the first length, and has converged once an
# update is below the second. It is given up after so many.
_ASIDE, _CONVERGED, _ITERATIONS = 100 * ORBIT_ERROR, 100 * ORBIT_ERROR, 16
# A period is shot in so many legs. A start that comes no nearer in so many updates is wandering.
# The starts at a place are doubled for so many rounds at most.
_LEGS, _PATIENCE, _ROUNDS = 4, 4, 3
# A map has many cycles, but each can be reached at any of its points. So fewer rounds will do.
_ROUNDS_OF_MAP = 5
# Within this of zero, the logarithm of a multiplier from those differences has no sign.
_UNSURE = 0.02
# A start costs this many times as much by shooting as for a map.
_DEARER = 4
# Beyond this growth in a period, shooting may fail.
_TOO_UNSTABLE = 3.0
#: In place of a count of unstable directions.
UNSURE, SINGULAR = -1, -2


@dataclass(frozen=True, eq=False)
class Periodic:
    """`y` has a row for each step or period. `unstable`: a count, UNSURE or SINGULAR.

    legs: of a response, y at the start of each part in which it was shot.
    """

    q: np.ndarray
    y: np.ndarray
    unstable: int
    legs: np.ndarray | None = None

    @property
    def period(self) -> int:
        return len(self.y)


def sharpness(frame: Frame) -> float:
    """Points that are nearer than this are one."""
    return 10 * _CONVERGED if frame.is_forced else 10 * DOUBLE_ROOT


def gaps(frame: Frame, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """From each of these points to the nearest of those."""
    return np.abs(frame.wrapped(these[..., None, :] - those)).max(axis=-1).min(axis=-1)


def cycles_at(
    frame: Frame, places: np.ndarray, period: int, starts: int, seed: int = 0
) -> list[list[Periodic]]:
    """Those of this least period, at each row of q."""
    if frame.is_forced:
        return _responses_at(frame, places, period, max(starts // _DEARER, 9), seed)
    found = roots.search(frame.iterated(period), places, starts, seed, _ROUNDS_OF_MAP)
    parts = [part.y for part in found]
    place = np.repeat(np.arange(len(places)), [len(part) for part in parts])
    cycles = _of_map(frame, np.concatenate(parts), places[place], period)
    return _distinct(frame, len(places), place, cycles)


def _responses_at(
    frame: Frame, places: np.ndarray, period: int, count: int, seed: int
) -> list[list[Periodic]]:
    """Where one was reached by a single start, others may have been by none, so more follow."""
    found: list[list[Periodic]] = [[] for _ in places]
    open_ = np.arange(len(places))
    for round_ in range(_ROUNDS):
        y, place, ways = _starts(frame, places[open_], count << round_, seed + round_ * len(places))
        reached = _shot(frame, y, places[open_[place]], period, False, ways)
        goes_on = []
        for k, own in enumerate(found[row] for row in open_):
            hits, known = (
                [c for c, at in zip(reached, place, strict=True) if c and at == k],
                len(own),
            )
            for cycle in hits:
                own += [] if is_among(frame, cycle, own) else [cycle]
            counts = [sum(is_among(frame, hit, [new]) for hit in hits) for new in own[known:]]
            goes_on.append(min(counts, default=np.inf) <= 1 + round_ and len(own) < count)
        if not len(open_ := open_[goes_on]):
            break
    return found


def cycles_anywhere(frame: Frame, period: int, starts: int) -> list[Periodic]:
    """From starts at which the parameter is free too. These find a narrow window or tongue."""
    if frame.is_forced:
        places = np.zeros((max(starts // _DEARER, 8), len(frame.chart.which)))
        places[:, 0] = frame.window_bounds[0, 0] + (np.arange(len(places)) + 0.5) / len(places)
        y, place, ways = _starts(frame, places, 3, period)
        return list(filter(None, _shot(frame, y, places[place], period, True, ways)))
    place = frame.to_q(frame.system)[None]
    ((q, y),) = roots.anywhere(frame.iterated(period), place, starts * period)
    return list(filter(None, _of_map(frame, y, q, period)))


def cycles_near(frame: Frame, y: np.ndarray, q: np.ndarray, period: int) -> list[Periodic | None]:
    """That which is reached from each row, if it has this least period."""
    if frame.is_forced:
        return _shot(frame, y, q, period, False, [1])
    return _of_map(frame, roots.solved(frame.iterated(period), y, q), q, period)


def _distinct(
    frame: Frame, count: int, place: np.ndarray, cycles: list[Periodic | None]
) -> list[list[Periodic]]:
    found: list[list[Periodic]] = [[] for _ in range(count)]
    for k, cycle in zip(place.tolist(), cycles, strict=True):
        if cycle is not None and not is_among(frame, cycle, found[k]):
            found[k].append(cycle)
    return found


def is_among(frame: Frame, cycle: Periodic, others: list[Periodic]) -> bool:
    alike = [other.y for other in others if other.period == cycle.period]
    return bool(alike) and bool(gaps(frame, cycle.y[0], np.vstack(alike)) < sharpness(frame))


def _listed(
    frame: Frame, points: np.ndarray, q: np.ndarray, unstable: np.ndarray
) -> list[Periodic | None]:
    """None for each that was not found, lies outside the box, or is a shorter one run again."""
    later = np.abs(frame.wrapped(points[:, 1:] - points[:, :1])).max(axis=2)
    is_good = (later > max(sharpness(frame), MULTIPLE_ROOT / 10)).all(axis=1)
    is_good &= frame.contains(points, q=q[:, None]).any(axis=1) & np.isfinite(points).all((1, 2))
    parts = zip(is_good, q, frame.onto_turn(points), unstable.tolist(), strict=True)
    return [Periodic(*rest) if good else None for good, *rest in parts]


def _of_map(frame: Frame, y: np.ndarray, q: np.ndarray, period: int) -> list[Periodic | None]:
    if not len(y):
        return []
    own, section = frame.iterated(period), Section(frame)
    if period > 1:
        y = _calmest(frame, np.hstack([y[:, None], section.points(y, q, period - 1)]), q)
        y = np.where(np.isfinite(again := roots.solved(own, y, q)), again, y)
    values, codes = roots.spectra(own, y, q)
    unstable = np.where(codes == NONHYPERBOLIC, UNSURE, np.sum(np.abs(1 + values) > 1, axis=1))
    unstable[roots.is_singular(own, y, q)] = SINGULAR
    return _listed(frame, np.hstack([y[:, None], section.points(y, q, period - 1)]), q, unstable)


def _calmest(frame: Frame, points: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The point of each cycle from which a difference grows least at any time on the way round.

    The iterated map bends least there, by many decades if the cycle passes near a critical point.
    """
    steps = np.eye(frame.size) + linearise(frame.iterated(1), points, q[:, None])[1]
    products, peaks = np.eye(frame.size), np.zeros(points.shape[:2])
    for k in range(points.shape[1]):
        products = np.roll(steps, -k, axis=1) @ products
        peaks += np.linalg.norm(products, axis=(2, 3))
    peaks[~frame.contains(points, q=q[:, None]) | np.isnan(peaks)] = np.inf
    return points[range(len(points)), peaks.argmin(axis=1)]


def starts_in(frame: Frame, count: int, seed: int) -> np.ndarray:
    """At time 0: all over the box, near its low corner, and on its invariant faces."""
    rng, n = np.random.default_rng(seed), frame.size
    shares = rng.uniform(0.02, 0.98, (count, n))
    shares[1::3] **= 4
    y = frame.spread(shares) if frame.box else frame.chart.centre + (shares - 0.5) / 10
    faces = np.flatnonzero(frame.populations & (frame.box_bounds[0] <= 0))
    for k, row in enumerate(range(4, count, 5) if len(faces) else ()):
        y[row, faces[(k + seed) % len(faces)]] = 0.0
    if frame.system.initial is not None:
        given = frame.to_y(np.array([*frame.system.initial.values()]))
        y[0] = given if frame.contains(given) else y[0]
    y[:, -1] *= not frame.is_forced
    return y


def _starts(frame: Frame, places: np.ndarray, count: int, seed: int) -> tuple[np.ndarray, ...]:
    """With the number of the place of each, and its way. A third have followed the flow a while."""
    y = np.vstack([starts_in(frame, count, seed + k) for k in range(len(places))])
    place = np.arange(len(places)).repeat(count)
    rests, at, _ = averaged_rests(frame, y, places[place])
    y[::3] = Section(frame).points(y[::3], places[place[::3]], 1, 2)[:, 0]
    ways = np.resize([1, 0, -1 if frame.size <= 3 else 1, 1, 1, 0], len(y))
    return np.vstack([y, rests]), np.append(place, place[at]), np.append(ways, 0 * at)


def steady_guesses(frame: Frame, q: np.ndarray, starts: int) -> Iterator[Point]:
    """For collocation, at the responses that are too unstable for shooting."""
    y = starts_in(frame, max(starts // _DEARER, 8), 0)
    rests, _, growth = averaged_rests(frame, y, np.tile(q, (len(y), 1)))
    for rest in rests[growth > _TOO_UNSTABLE]:
        phases = np.linspace(0, 1, PHASES)
        yield _response(frame, q, rest + np.outer(phases, np.eye(frame.size)[-1]))


def _shot(
    frame: Frame, y: np.ndarray, q: np.ndarray, period: int, is_free: bool, ways: Any
) -> list[Periodic | None]:
    """Each population that is alive goes in its logarithm.

    ways: for each start, 1 if the first guess is its orbit, -1 if it is that backward in time, in
    which a source attracts, and 0 if it stands still.
    """
    ways = np.resize(ways, len(y))
    nodes, unstable = np.full((len(y), _LEGS * period, frame.size), np.nan), np.zeros(len(y), int)
    alive, q, sense = frame.populations & (y > 0), q.copy(), np.where(ways < 0, -1.0, 1.0)
    for pattern in np.unique(alive, axis=0):
        rows = np.flatnonzero((alive == pattern).all(axis=1) & np.isfinite(y).all(axis=1))
        working = frame.for_orbit(frame.to_state(np.where(pattern, 0.5, 0.0)[None]))
        section = Section(working, parts=_LEGS)
        guess = working.to_y(frame.to_state(y[rows]))[:, None].repeat(nodes.shape[1], axis=1)
        moves = np.flatnonzero(ways[rows])
        guess[moves, 1:] = section.points(
            guess[moves, 0], q[rows[moves]], nodes.shape[1] - 1, 0, sense[rows[moves]]
        )
        guess[..., -1] = np.outer(sense[rows], range(nodes.shape[1])) / _LEGS % 1
        found, q[rows], unstable[rows] = _newton(section, guess, q[rows], is_free, sense[rows])
        nodes[rows] = frame.to_y(working.to_state(working.onto_faces(found)))
    listed = _listed(frame, nodes[:, ::_LEGS], q, unstable)
    return [c and replace(c, legs=own) for c, own in zip(listed, nodes, strict=True)]


def _newton(
    section: Section, y: np.ndarray, q: np.ndarray, is_free: bool, sense: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Multiple shooting from the start of each leg. Gives those, q and the unstable directions."""
    frame, (count, legs, size) = section.frame, y.shape
    n, rows = size - 1, np.flatnonzero(np.isfinite(y).all(axis=(1, 2)))
    is_solved, unstable = np.zeros(count, bool), np.zeros(count, int)
    ways = _ASIDE * np.vstack([np.zeros(size), np.eye(size)[: n + is_free]])
    dy, dq = ways * (np.arange(size) < n), ways[:, -1:] * np.eye(1, q.shape[1])
    misses, (low, high) = np.full((_PATIENCE, count), np.inf), frame.window_bounds[:, 0]
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        starts, each = y[rows, :, None] + dy, legs * len(dy)
        at = np.tile(q[rows, None] + dq, (1, legs, 1)).reshape(-1, q.shape[1])
        ends = section.points(starts.reshape(-1, size), at, 1, 0, sense[rows].repeat(each))
        ends = ends.reshape(starts.shape)
        gap = frame.wrapped(ends[:, :, 0] - np.roll(y[rows], -1, axis=1))[..., :n]
        slopes = frame.wrapped(ends[:, :, 1:] - ends[:, :, :1])[..., :n].mT / _ASIDE
        change, slide, monodromy = _condensed(np.nan_to_num(slopes), np.nan_to_num(gap))
        change *= ~(frame.populations & (y[rows] == 0))[..., :n]
        length = np.maximum(np.abs(change).max(axis=(1, 2)), np.abs(slide))
        miss = np.abs(gap).max(axis=(1, 2)) + 0 * slopes.sum(axis=(1, 2, 3))
        is_done = (length < _CONVERGED) & (miss < sharpness(frame))
        growth = np.log(np.abs(np.linalg.eigvals(monodromy[is_done])))
        counts = np.sum(sense[rows[is_done], None] * growth > 0, axis=1)
        unstable[rows[is_done]] = np.where(np.abs(growth).min(axis=1) > _UNSURE, counts, UNSURE)
        share = np.minimum(1, DAMPED_LENGTH / length)
        y[rows, :, :n] += share[:, None, None] * change
        q[rows, 0] += share * slide
        is_inside = (not is_free) | ((low <= q[rows, 0]) & (q[rows, 0] <= high))
        is_solved[rows] = is_done & is_inside
        goes_on = ~is_done & is_inside & (miss < 0.9 * misses[:, rows].max(axis=0))
        misses[:, rows] = np.vstack([misses[1:, rows], miss])
        rows = rows[goes_on]
    y[~is_solved] = np.nan
    return y, q, unstable


def _condensed(slopes: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The updates of each leg's start and of q that close the gaps, and the monodromy matrix.

    `slopes` are the derivatives of each leg's end by its start and, if that is free, by q. The
    update is then the shortest.
    """
    count, legs, n, unknowns = slopes.shape
    # Each start's update, as a function of the first one's, that of q, and 1.
    maps = [np.tile(np.eye(n, unknowns + 1), (count, 1, 1))]
    for leg in range(legs):
        own = np.dstack([0 * slopes[:, leg, :, :n], slopes[:, leg, :, n:], gaps[:, leg]])
        maps.append(np.clip(slopes[:, leg, :, :n] @ maps[-1] + own, -1e100, 1e100))
    closing = maps[-1] - maps[0]
    first = -np.linalg.pinv(closing[..., :-1]) @ closing[..., -1:]
    changes = np.stack(maps[:-1], axis=1) @ np.insert(first, unknowns, 1.0, axis=1)[:, None]
    return changes[..., 0], first[:, n:, 0].sum(axis=1), maps[-1][..., :n]


def _response(frame: Frame, q: np.ndarray, y: np.ndarray) -> Point:
    times = (y[:, -1] - y[0, -1]) * (frame.system_at(q)._unclocked().forcing_period or 0.0)
    orbit = sampled_orbit(frame, times, frame.to_state(y, q))
    return frame.point("LC", q, orbit=orbit, period=float(times[-1]))


def as_point(frame: Frame, cycle: Periodic) -> Point:
    """That of a response is a guess, for collocation to correct."""
    q, start = cycle.q, cycle.y[0]
    if frame.is_forced:
        assert cycle.legs is not None
        sense = 1 if cycle.legs[1, -1] < 0.5 else -1
        paths = [Section(frame, parts=_LEGS).path(leg, q, sense) for leg in cycle.legs]
        y = np.vstack([*(path[:-1] for path in paths), cycle.legs[:1]])
        y[1:] = y[0] + np.cumsum(frame.wrapped(np.diff(y, axis=0)), axis=0)
        return _response(frame, q, y[::sense])
    own = frame.iterated(cycle.period)
    (values,), (code,) = roots.spectra(own, start[None], q)
    state = frame.to_state_in_box(start, q) if frame.contains(start) else frame.to_state(start, q)
    return own.point("EP", q, state=state, eigenvalues=values, stability=STABILITIES[code])


def points_of(frame: Frame, point: Point) -> np.ndarray:
    """y of a solved cycle, at each step or at the start of each period."""
    orbit: Orbit | None = point.orbit
    if orbit is None or not frame.is_forced:
        return frame.to_y(np.atleast_2d(np.asarray(point.state)) if orbit is None else orbit.values)
    first, last = orbit.values[[0, -1], -1]
    count = round(last - first)
    y = frame.to_y(orbit.at((-first % 1 + np.arange(count)) * orbit.times[-1] / count))
    y[:, -1] = 0.0
    return y
