"""Cuts orbits where they pass saddles, into guesses at the connections between those."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from branches.orbit import Orbit
from branches.point import Point
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.runs.guess import sampled_orbit
from systems.tolerances import MULTIPLE_ROOT

#: Each end of an orbit lies this far from its equilibrium, as a share of the orbit's length. The
#: error that this makes in the parameters is of the order of its square.
END_GAP = 5e-5
_TAIL_SAMPLES = 40
# A tail may begin this many times as far from its saddle as the trajectory came.
_TAIL_REACH = 10.0
# A cycle that comes this near a saddle again, against its size, passes it twice.
_PASSES_AGAIN = 1e-3
# A connection lingers at an equilibrium if it comes within this share of its size.
_LINGERS = 5e-2


def slowest_node(frame: Frame, q: np.ndarray, y: np.ndarray) -> tuple[int, bool]:
    """Of a connection, and whether it is faster on both sides of that."""
    speeds = np.linalg.norm(linearise(frame, y, q)[0], axis=1)
    # The tails are slow too, and one leg may be tiny. So take the deepest dip, not the lowest.
    rims = np.minimum(np.maximum.accumulate(speeds), np.maximum.accumulate(speeds[::-1])[::-1])
    node = int(np.argmin(speeds / rims))
    return node, speeds[node] < rims[node]


def inner_passage(frame: Frame, point: Point) -> tuple[int, np.ndarray] | None:
    """The node at which a connection lingers longest on its way, and the equilibrium there."""
    assert point.orbit is not None
    y, q = frame.to_y(point.orbit.values), frame.to_q(point.system)
    node, is_dip = slowest_node(frame, q, y)
    rest = roots.solved(frame, y[node], q)[0]
    is_near = np.linalg.norm(y[node] - rest) < _LINGERS * np.ptp(y, axis=0).max()
    return (node, frame.onto_faces(rest)) if is_near and is_dip else None


def fitted(
    frame: Frame, q: np.ndarray, times: np.ndarray, states: np.ndarray, *ends: np.ndarray
) -> Orbit | None:
    """A trajectory from near one saddle to near another, cut or extended to END_GAP from each."""
    frame = frame.for_orbit(np.vstack([states, *ends]))
    y, saddles = frame.to_y(states), frame.to_y(np.array(ends))
    gap = END_GAP * np.linalg.norm(np.diff(y, axis=0), axis=1).sum()
    jacobians = linearise(frame, saddles, q)[1]
    if not np.isfinite(jacobians).all():
        return None
    for saddle, jacobian in zip(saddles[::-1], jacobians[::-1] * [[[1]], [[-1]]], strict=True):
        nearest = saddle + frame.winding(np.array([saddle, y[-1]]))
        found = with_tail(times, y, nearest, jacobian, gap)
        if found is None:
            return None
        times, y = -found[0][::-1], found[1][::-1]  # The source is the target in reversed time.
    return sampled_orbit(frame, times, frame.to_state(y), ends)


def with_tail(
    times: np.ndarray, y: np.ndarray, saddle: np.ndarray, jacobian: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Goes on along the linearised stable manifold."""
    far = np.flatnonzero(np.linalg.norm(y - saddle, axis=1) > 3 * gap)
    values, vectors = np.linalg.eig(jacobian)
    stable = values.real < 0
    if len(far) < 4 or stable.all() or not stable.any():
        return None
    # Leave the trajectory where, on its last approach, it lies best in the stable subspace.
    distances = np.linalg.norm(y[: far[-1] + 1] - saddle, axis=1)
    outside = np.flatnonzero(distances > min(_TAIL_REACH * distances[-1], distances.max() / 4))
    last = np.arange(min(outside[-1] + 1, far[-1]), far[-1] + 1)
    parts = np.linalg.lstsq(vectors, (y[last] - saddle).T + 0j)[0]
    best = np.argmin(np.linalg.norm(parts[~stable], axis=0) / distances[last])
    times, y, amounts = times[: last[best] + 1], y[: last[best] + 1], parts[:, best]
    slowest = -values.real[stable].max()

    def offsets(later: np.ndarray) -> np.ndarray:
        # What lies off the manifold is let go gradually, so that the guess has no jump.
        rates = np.where(stable, values, -1.5 * slowest)
        return (amounts * np.exp(np.outer(later, rates)) @ vectors.T).real

    grid = np.geomspace(1e-2 / np.abs(values).max(), 40 / slowest, 200)
    logs = np.log(np.maximum.accumulate(np.linalg.norm(offsets(grid), axis=1)[::-1]) + 1e-300)
    span = np.interp(np.log(gap), logs, grid[::-1])
    samples = int(np.clip(4 * np.log(np.linalg.norm(y[-1] - saddle) / gap), 3, _TAIL_SAMPLES))
    later = np.linspace(0, span, samples + 1)[1:]
    return np.append(times, times[-1] + later), np.vstack([y, saddle + offsets(later)])


def passages(frame: Frame, q: np.ndarray, orbit: Orbit) -> list[tuple[np.ndarray, float]]:
    """The equilibria near a cycle's slow parts, and their distances as shares of its size."""
    y = frame.to_y(orbit.values)
    speeds = np.linalg.norm(np.diff(y, axis=0), axis=1) / np.diff(orbit.times)
    dips = np.flatnonzero((speeds < np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    dips = dips[np.argsort(speeds[dips])[:8]]
    if not len(dips):
        return []
    found: list[tuple[np.ndarray, float]] = []
    for rest in roots.solved(frame, y[dips], q):
        distance = np.linalg.norm(frame.wrapped(y - rest), axis=1).min() / np.ptp(y, axis=0).max()
        if all(np.abs(frame.wrapped(rest - other)).max() > MULTIPLE_ROOT for other, _ in found):
            found += [(rest, float(distance))] if np.isfinite(distance) else []
    return found


def _nearest_nodes(distances: np.ndarray, reach: float, taken: list[int]) -> list[int]:
    """One for each pass of a cycle that comes within reach, the nearest first. A pass lasts as
    long as the cycle stays near the saddle. One that holds a node `taken` has been counted."""
    is_near = distances < max(30 * _PASSES_AGAIN * distances.max(), 2 * distances.min())
    passes = np.cumsum(~is_near) % max(np.sum(~is_near), 1)
    nodes = np.argsort(distances)[: np.sum(distances <= max(reach, distances.min()))]
    nodes = nodes[~np.isin(passes[nodes], [passes[node] for node in taken if is_near[node]])]
    return nodes[np.sort(np.unique(passes[nodes], return_index=True)[1])].tolist()


def lies_in_face(frame: Frame, states: np.ndarray, leg: slice) -> bool:
    heights = np.abs(states[:, frame.kept])
    return bool(np.any(frame.invariant & (heights[leg].max(axis=0) < 1e-2 * heights.max(axis=0))))


def legs(frame: Frame, cycle: Point, saddles: np.ndarray) -> Iterator[Orbit]:
    """The connections between successive saddles that a long cycle passes, but for those that lie
    in an invariant face and so exist for all parameters."""
    assert cycle.orbit is not None
    q, times, states = frame.to_q(cycle.system), cycle.orbit.times, cycle.orbit.values
    y = frame.to_y(states)
    nodes: list[int] = []
    passed = []
    for saddle in saddles:  # It may pass one saddle twice, as on a figure of eight.
        distances = np.linalg.norm(frame.wrapped(y[:-1] - saddle), axis=1)
        own = _nearest_nodes(distances, _PASSES_AGAIN * np.ptp(y, axis=0).max(), nodes)
        nodes += own
        passed += [saddle] * len(own)
    times = np.append(times[:-1], times + times[-1])
    states = np.vstack([states[:-1], frame.to_state(y + frame.winding(y))])
    order, ends = np.argsort(nodes), frame.to_state(np.array(passed))
    for a, b in zip(order, np.roll(order, -1), strict=True):
        leg = slice(nodes[a], nodes[b] + 1 + (len(y) - 1) * (nodes[b] <= nodes[a]))
        if not lies_in_face(frame, states, leg):
            orbit = fitted(frame, q, times[leg], states[leg], ends[a], ends[b])
            if orbit is not None:
                yield orbit
