"""The points to which a curve of connections tends as its orbit takes ever longer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from branches.orbit import Orbit
from branches.point import Point
from continuation.coordinates.probe import linearise
from continuation.kinds.shared.free_time import REACH, through
from continuation.kinds.shared.legs import fitted, inner_passage, lies_in_face
from continuation.runs.kind import Seed, Start
from continuation.runs.orbit_points import ALONG_OTHER_CURVE, EachRow, OrbitPoint, finer
from continuation.runs.rows import Rows
from systems.errors import ConvergenceError
from systems.piecewise import STRIDE

# A tail is cut where it nears its saddle this many times more slowly than errors die out along it,
# but no further out than the second share of the orbit's size.
_SLOW, _LONGEST_CUT = 15.0, 3e-2
# A spiral begins at this share of the orbit's size. Errors along it fall by e to the second.
_SPIRALS, _DIED_OUT = 0.3, 20.0


def _settled(kind: Any, point: Point, orbit: Orbit | None) -> Start | None:
    guess = replace(point, orbit=orbit)
    try:
        return kind.settle(guess, kind.seeded(*through(kind, guess))) if orbit else None
    except ConvergenceError:
        return None


def _legs(kind: Any, point: Point) -> Iterator[Orbit | None]:
    """Before and after the equilibrium at which it lingers. One in a face holds for all q."""
    orbit: Any = point.orbit
    frame, passage = kind.frame, inner_passage(kind.frame, point)
    if passage is not None:
        node, rest = passage[0], frame.to_state(passage[1])
        is_same = np.allclose(
            frame.to_y(np.array([orbit.source, orbit.target])), passage[1], atol=1e-6, rtol=0
        )
        rest = orbit.source if is_same else rest
        for leg, *ends in (
            (slice(node + 1), orbit.source, rest),
            (slice(node, None), rest, orbit.target),
        ):
            if not lies_in_face(frame, orbit.values, leg):
                yield fitted(frame, kind.q_of(point), orbit.times[leg], orbit.values[leg], *ends)


def _chain(kind: Any, row: Rows) -> Point | None:
    """HC, where the curves of its two legs cross."""
    point, kind = kind.point("HC", row), replace(kind, frame=kind.frame.plain)
    legs = [_settled(kind, point, leg) for leg in _legs(kind, point)]
    if len(legs) != 2 or legs[0] is None or legs[1] is None:
        return None
    if (other := finer(legs[1].kind, legs[1].first)) is None:
        return None
    both, rates = other.at(np.zeros(2, int)), kind.curve.scalars(other.cursor.tangent[0]).q
    normal = np.pad(rates, (0, both.cursor.u.shape[1] - len(rates)))

    def distance(_: Any, pair: Rows) -> Any:
        along = (pair.q - other.first.q) @ rates / (rates @ rates)
        found = both.again(both.cursor.u + along[:, None] * both.cursor.tangent, normal)
        is_found = found is not None and len(found.first) == 2
        return (
            (found.first.q - pair.q) @ [-rates[1], rates[0]] if found and is_found else [np.nan] * 2
        )

    found = OrbitPoint("HC", distance).near(legs[0], REACH)
    return found and replace(point, system=found.system, errors=found.errors)


def _without_slow_tails(kind: Any, q: np.ndarray, orbit: Orbit) -> Orbit:
    """Along a centre manifold an orbit takes for ever. But the error of ending it early dies out
    at the rate of the other eigenvalues, so it can be cut far from its equilibrium."""
    y, saddles = (
        kind.frame.to_y(x) for x in (orbit.values, np.array([orbit.source, orbit.target]))
    )
    speeds = np.linalg.norm(linearise(kind.frame, y[::STRIDE], q)[0], axis=1)
    rates = np.linalg.eigvals(linearise(kind.frame, saddles, q)[1]).real * [[-1], [1]]
    kept = []
    for saddle, real, way in zip(saddles, rates, (1, -1), strict=True):
        distances = np.linalg.norm(y[::STRIDE] - saddle, axis=1)
        is_slow = _SLOW * speeds < real[real > 0].min(initial=np.inf) * distances
        in_tail = is_slow & (distances < _LONGEST_CUT * np.ptp(y, axis=0).max())
        kept.append(STRIDE * int(np.argmin(in_tail[::way])))
    nodes = slice(kept[0], len(y) - kept[1])
    return replace(
        orbit, times=orbit.times[nodes] - orbit.times[kept[0]], values=orbit.values[nodes]
    )


def _weakest(kind: Any, pairs: Rows) -> np.ndarray:
    """The same rate in both rows of a pair."""
    leading = pairs.leading.reshape(len(pairs), -1)
    return leading[np.arange(len(pairs)), leading[::2].argmin(axis=1).repeat(2)]


#: NCH, from an orbit that takes a finite time.
AT_ZERO_RATE = OrbitPoint("NCH", _weakest)


def _non_central(kind: Any, row: Rows) -> Point | None:
    """NCH, where a leading eigenvalue is zero. The orbit may have broken into legs as well."""
    point, frame = kind.point("NCH", row), kind.frame.plain
    # An equilibrium that runs into an invariant face must be able to cross it.
    ends = np.array([point.orbit.source, point.orbit.target])[:, frame.kept]
    is_clear = ends.min(axis=0) > _LONGEST_CUT * point.orbit.values[:, frame.kept].max(axis=0)
    kind = replace(kind, frame=frame)
    linear = replace(kind, frame=replace(frame, invariant=frame.invariant & is_clear))
    for orbit in filter(None, [point.orbit, *_legs(kind, point)]):
        start = _settled(linear, point, _without_slow_tails(kind, row.q, orbit))
        found = AT_ZERO_RATE.near(start, ALONG_OTHER_CURVE)
        if found is not None and np.abs(kind.q_of(found) - row.q).max() < REACH:
            return found
    return None


def _at_hopf(kind: Any, row: Rows) -> Point | None:
    """SH, where the leading pair is imaginary. The spiral then never nears its focus, so it is cut
    once errors have died out along it, and its end is held at a phase instead of a distance."""
    point, end = kind.point("SH", row), int(np.argmin(row.leading.min(axis=1)))
    frame, orbit, way = kind.frame.plain, point.orbit, 1 if end else -1
    saddle = frame.to_y(orbit.target if end else orbit.source)
    rates = way * np.linalg.eigvals(linearise(frame, saddle, row.q)[1]).real
    distances = np.linalg.norm(frame.wrapped(frame.to_y(orbit.values) - saddle), axis=1)
    left = (way * orbit.times[distances > _SPIRALS * distances.max()]).max()
    kept = np.flatnonzero(way * orbit.mesh <= left + _DIED_OUT / rates[rates > 0].min(initial=1e9))
    nodes = slice(STRIDE * kept[0], STRIDE * kept[-1] + 1)
    times = orbit.times[nodes]
    guess = replace(point, orbit=replace(orbit, times=times - times[0], values=orbit.values[nodes]))
    kind = replace(kind, frame=frame)

    def at_phase(seed: Seed) -> Seed:
        ends, z = seed.aux.own, kind.curve.scalars(seed.u[: kind.curve.scalars.size])
        offset, metrics = ends.offsets[end], ends.metrics.copy()
        flow = linearise(seed.kind.frame, z.saddles[end] + offset, z.q)[0]
        across = offset / np.linalg.norm(offset) + flow / np.linalg.norm(flow)
        metrics[end] = np.outer(offset, across) / (across @ offset)
        return replace(seed, aux=seed.aux._replace(own=ends._replace(metrics=metrics)))

    try:
        start = kind.settle(guess, map(at_phase, kind.seeded(*through(kind, guess))))
    except ConvergenceError:
        return None
    return OrbitPoint("SH", _weakest).near(start, ALONG_OTHER_CURVE)


HC, NCH, SH = EachRow("HC", _chain), EachRow("NCH", _non_central), EachRow("SH", _at_hopf)
