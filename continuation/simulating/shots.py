"""Where to start the orbits of a census, and which equilibria then capture them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.simulating import flow

# Orbits start this far from an equilibrium that repels, and none is captured from farther off.
ASIDE = 1e-2
# From a saddle they start this much nearer. Neither goes beyond this share of the way to another.
_NEARER, _CLEARANCE = 0.1, 0.1
# Caps, for each place: on the orbits from equilibria, and on those in invariant faces.
_MOST_FROM_RESTS, _MOST_IN_FACES = 40, 6


class Rests(NamedTuple):
    """The equilibria of all places. `unstable` counts directions, or is -1 if that is unsure."""

    place: np.ndarray
    y: np.ndarray
    unstable: np.ndarray
    values: np.ndarray
    vectors: np.ndarray


class Plan(NamedTuple):
    """`origin` is the row of the saddle whose separatrix a shot follows, or else -1."""

    place: np.ndarray
    origin: np.ndarray
    shots: flow.Shots


def _reaches(frame: Frame, rests: Rests, q: np.ndarray) -> np.ndarray:
    """How near an orbit must come to each sink or source to be surely captured by it.

    In its eigenvectors the flow contracts for as far as the Jacobian changes by less than the
    slowest rate. Half of that is taken, and the largest ball of the box that stays within it.
    """
    n, (_, y, _, values, vectors) = frame.size, rests
    around = y[:, None] + ASIDE * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
    jacobians = linearise(frame, around, q[:, None])[1]
    changes = np.linalg.pinv(vectors)[:, None] @ (jacobians[:, 1:] - jacobians[:, :1])
    change = np.sqrt(np.sum(np.abs(changes @ vectors[:, None]) ** 2, axis=(1, 2, 3)))
    share = np.minimum(0.5 * np.abs(values.real).min(axis=1) / (change + 1e-300), 1.0)
    return np.nan_to_num(ASIDE * share / np.linalg.cond(vectors))


def _leaving(frame: Frame, rests: Rests, sense: float) -> tuple[np.ndarray, ...]:
    """Along each eigenvector that repels: the row of the equilibrium, the start, and whether it is
    on a separatrix. No population is halved."""
    n, grows = frame.size, sense * rests.values.real > 0
    row, column = np.nonzero(grows & (rests.values.imag >= 0) & (rests.unstable >= 0)[:, None])
    way, is_real = rests.vectors[row, :, column].real, rests.values[row, column].imag == 0
    row, way = np.append(row, row[is_real]), np.vstack([way, -way[is_real]])
    way = np.where(np.abs(way) < 1e-12, 0.0, way)  # Stay in an invariant face.
    first, stop = np.searchsorted(rests.place, rests.place[row] + np.array([[0], [1]]))
    others = np.minimum(
        first[:, None] + np.arange(np.max(stop - first, initial=0)), stop[:, None] - 1
    )
    gaps = np.abs(frame.wrapped(rests.y[row, None] - rests.y[others])).max(axis=2)
    room = np.where(gaps > 0, gaps, 1.0).min(axis=1, initial=1.0)
    is_separatrix, y = (grows.sum(axis=1)[row] == 1) & (n > 1), rests.y[row]
    offsets = way * (np.minimum(ASIDE, _CLEARANCE * room) * _NEARER**is_separatrix)[:, None]
    losses = -2 * offsets / np.where(frame.populations & (y > 0), y, np.inf)
    return row, y + offsets / losses.max(axis=1, initial=1.0)[:, None], is_separatrix


def _spread(frame: Frame, rests: Rests, count: int, seed: int) -> np.ndarray:
    """For each place: over the box, near its low corner, among the equilibria, and in faces."""
    (low, high), n, rng = frame.box_bounds, frame.size, np.random.default_rng(seed)
    if frame.box is None:
        return np.tile(frame.chart.centre, (count, 1, 1))
    populations = np.flatnonzero(frame.populations & (low <= 0) & (n > 2))
    faces = min(len(populations), _MOST_IN_FACES)
    y = rng.uniform(0.02, 0.98, (count, 3 + min(n // 3, 3) + faces, n))
    y[:, 1] **= 3
    y = frame.spread(y.reshape(-1, n)).reshape(y.shape)
    if len(rests.y):
        least, most = rests.y.min(axis=0), rests.y.max(axis=0)
        among = least + (most - least + ASIDE) * rng.uniform(-0.3, 1.3, (count, n))
        y[:, 2] = np.where((among > low) & (among < high), among, y[:, 1])
    for k in range(faces):
        y[
            np.arange(count), -1 - k, populations[(k + faces * np.arange(count)) % len(populations)]
        ] = 0
    return y


def aimed(
    frame: Frame, places: np.ndarray, rests: Rests, place: np.ndarray, y: np.ndarray, sense: float
) -> flow.Shots:
    """With the sinks that may capture each. An orbit comes to rest at any further one too."""
    n, watched = frame.size, np.full((len(places), flow.WATCHED, frame.size + 1), np.nan)
    if len(sinks := np.flatnonzero(rests.unstable == (0 if sense > 0 else n))):
        own = Rests(*(part[sinks] for part in rests))
        slot = np.arange(len(sinks)) - np.searchsorted(own.place, own.place)
        traps = np.column_stack([own.y, _reaches(frame, own, places[own.place])])
        watched[own.place, np.minimum(slot, flow.WATCHED - 1)] = traps
    centres, reaches = watched[place, :, :n], np.nan_to_num(watched[place, :, n])
    return flow.Shots(y, places[place], 0 * place + sense, centres, 0 * centres, reaches)


def planned(
    frame: Frame, places: np.ndarray, rests: Rests, senses: Sequence[float], seed: int
) -> Plan:
    """From beside each equilibrium that repels or is singular, and from all over the box."""
    parts, spread = [], _spread(frame, rests, len(places), seed)
    singular = np.flatnonzero(rests.unstable < 0)
    inward = rests.y[singular] + ASIDE * np.where(rests.y[singular] < frame.chart.centre, 1, -1)
    for sense in senses:
        row, y, is_separatrix = _leaving(frame, rests, sense)
        origin = np.append(np.where(is_separatrix, row, -1), 0 * singular - 1)
        at, y = rests.place[np.append(row, singular)], np.vstack([y, inward])
        order = np.lexsort((np.random.default_rng(seed).random(len(at)), at))
        few = order[np.arange(len(at)) - np.searchsorted(at[order], at[order]) < _MOST_FROM_RESTS]
        starts = spread if sense > 0 or frame.size > 2 else spread[:, -1:]
        place = np.append(at[few], np.arange(len(places)).repeat(starts.shape[1]))
        y = np.vstack([y[few], starts.reshape(-1, frame.size)])
        origin = np.pad(origin[few], (0, len(place) - len(few)), constant_values=-1)
        parts.append((place, origin, *aimed(frame, places, rests, place, y, sense)))
    place, origin, *shots = map(np.concatenate, zip(*parts, strict=True))
    inside = frame.contains(shots[0], slack=0.0)
    return Plan(place[inside], origin[inside], flow.Shots(*shots).at(inside))
