"""Orbits for the searches, with a note of how each passes saddles. They are only first guesses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation import progress
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics.integrator import Rules, Verdict, integrate
from continuation.numerics.linalg import SMALL, put, take
from systems.tolerances import ORBIT_ERROR

# The budget of one orbit, and so the length of the buffer for its path: several stiff cycles.
_MAX_STEPS = 4000
#: How many passages of each saddle can be noted.
PASSAGES = 4
#: Watched equilibria are padded to a multiple of this, so that few shapes are compiled.
WATCHED = 4
# Orbits in one call: enough to hide its fixed cost, and few enough to notice an interruption.
_BATCH = 64
# The error of a step as a share of its length. Collocation converges from such guesses.
_TOLERANCE = 100 * ORBIT_ERROR
# An orbit that is shot at saddles may also err by this share of its distance from the nearest.
# That is far below the error of an ordinary step, and speeds its slow way into an attractor.
_FAR_FROM_SADDLES = _TOLERANCE / 1000
# A passage begins when the distance has fallen by the first factor from its last peak, and ends
# when it has risen by the second from its least. Lesser wiggles are no visit to the saddle.
_APPROACH, _DEPARTURE = 0.4, 2.0


class Shots(NamedTuple):
    """Orbits to follow, one row each.

    sense: 1 for forward in time, -1 for backward.
    watched: the equilibria to watch, with NaN for none.
    normals: for each that is a saddle, the normal of its manifold.
    reaches: for each that attracts, the distance within which it surely captures the orbit.
    """

    y: Any
    q: Any
    sense: Any
    watched: Any
    normals: Any
    reaches: Any

    def at(self, which: np.ndarray | slice) -> Shots:
        return Shots(*(part[which] for part in self))


class _Memory(NamedTuple):
    nearing: Array
    extreme: Array  # The least distance so far while nearing, else the greatest.
    nearest_at: Array
    passed: Array
    passages: Array  # For each saddle and passage: side, distance, step.


class _Passages(NamedTuple):
    """Stops an orbit that is captured, or has passed every saddle `wanted` times if that is any."""

    shot: Shots
    wanted: Array

    def blank(self, y: Array) -> _Memory:
        none = jnp.zeros(len(self.shot.watched))
        return _Memory(none > 0, none, none, none, jnp.zeros((len(none), PASSAGES, 3)))

    def judge(
        self, last: _Memory, before: Array, after: Array, is_good: Array, step: Array
    ) -> Verdict:
        offsets = jnp.where(is_good, after, before) - self.shot.watched
        distance = jnp.sqrt(jnp.sum(offsets**2, axis=1))
        leaves = last.nearing & (distance > _DEPARTURE * last.extreme)
        turns = leaves | (~last.nearing & (distance < _APPROACH * last.extreme))
        further = jnp.where(last.nearing, distance < last.extreme, distance > last.extreme)
        side = jnp.sum(offsets * self.shot.normals, axis=1) / distance
        slot = leaves[:, None] & (last.passed[:, None] == jnp.arange(PASSAGES))
        entry = jnp.stack([side, last.extreme, last.nearest_at], axis=1)
        memory = _Memory(
            nearing=last.nearing ^ turns,
            extreme=jnp.where(turns | further, distance, last.extreme),
            nearest_at=jnp.where(turns | further, step, last.nearest_at),
            passed=last.passed + leaves,
            passages=jnp.where(slot[:, :, None], entry[:, None], last.passages),
        )
        is_shot, nearest = self.wanted > 0, jnp.min(jnp.where(distance < 1, distance, 1.0))
        noted = is_shot & jnp.all(jnp.isnan(distance) | (memory.passed >= self.wanted))
        stops = noted | jnp.any(distance < self.shot.reaches)
        return Verdict(memory, stops, leeway=_FAR_FROM_SADDLES * nearest * is_shot)


class _Results(NamedTuple):
    """`settled` and `path` are those of the last orbit followed."""

    followed: Any
    passages: Any
    steps: Any
    settled: Any
    path: Any


@native_if(lambda model: model.size <= SMALL)
def _trajectories(model: Model, chart: Chart, rules: Rules, shots: Shots, limits: Any) -> _Results:
    """With `pauses`, it returns at the first orbit that has not settled."""
    wanted, orbits, pauses = limits

    def goes_on(results: _Results) -> Array:
        return (results.followed < orbits) & (results.settled | ~pauses)

    def one(results: _Results) -> _Results:
        i = results.followed
        shot = Shots(*(take(part, i) for part in shots))
        forward, watcher = model.at(chart, shot.q), _Passages(shot, wanted)
        walk = integrate(lambda y: shot.sense * forward(y), rules, watcher, shot.y, results.path)
        captured = jnp.any(jnp.sum((walk.y - shot.watched) ** 2, axis=1) < shot.reaches**2)
        passages, steps = (
            put(results.passages, i, walk.memory.passages),
            put(results.steps, i, walk.steps),
        )
        return _Results(i + 1, passages, steps, walk.resting | walk.outside | captured, walk.path)

    empty = _Results(
        followed=jnp.int32(0),
        passages=jnp.zeros((*shots.reaches.shape, PASSAGES, 3)),
        steps=jnp.zeros(len(shots.y), jnp.int32),
        settled=jnp.ones((), bool),
        path=jnp.zeros((_MAX_STEPS, 1 + model.size)),
    )
    return lax.while_loop(goes_on, one, empty)


def _run(
    frame: Frame, shots: Shots, turns: float, passages: int = 0, pauses: bool = False
) -> _Results:
    """Follows the first orbits, at most a batch of them."""
    progress.checkpoint()
    count, watched = min(len(shots.y), _BATCH), shots.reaches.shape[1]
    room = max(WATCHED, watched + -watched % WATCHED)
    padded = Shots(
        np.zeros((_BATCH, frame.size)),
        np.zeros((_BATCH, len(frame.chart.which))),
        np.zeros(_BATCH),
        np.full((_BATCH, room, frame.size), np.nan),
        np.zeros((_BATCH, room, frame.size)),
        np.zeros((_BATCH, room)),
    )
    for target, part in zip(padded, shots.at(slice(count)), strict=True):
        target[tuple(map(slice, part.shape))] = part
    rules, limits = (
        rules_in(frame, frame.box_bounds + [[-1], [1]], _TOLERANCE, turns),
        (passages, count, pauses),
    )
    results = taped.run(_trajectories, frame.model, frame.chart, rules, padded, limits)
    followed = int(results.followed)
    steps = results.steps[:followed]
    noted, path = results.passages[:followed, :watched], results.path[: steps[-1] + 1]
    return _Results(followed, noted, steps, bool(results.settled), path)


def rules_in(frame: Frame, bounds: np.ndarray, tolerance: float, turns: float) -> Rules:
    units = np.array([frame.chart.rows.min(), frame.chart.rows.max()])
    return Rules(bounds, populations(frame), float(tolerance), 2 * np.pi * turns, units)


def populations(frame: Frame) -> np.ndarray:
    """Marks the states that stay at zero, unless the frame has them in logarithms already."""
    return frame.invariant & ~frame.chart.states.log


def passages(frame: Frame, shots: Shots, turns: float, count: int) -> np.ndarray:
    """For each orbit, saddle and first passage: its side, how near it came, and at which step.

    The side is the coordinate along the normal as the orbit left, as a share of its distance.
    A passage that was not made is all zeros.
    """
    batches = (shots.at(slice(k, None)) for k in range(0, len(shots.y), _BATCH))
    return np.concatenate([_run(frame, b, turns, count).passages[:, :, :count] for b in batches])


def shot_path(frame: Frame, shot: Shots, turns: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and states of one orbit, at the steps that `passages` counts."""
    path = _run(frame, shot, turns, count).path
    return path[:, 0], path[:, 1:]


def unsettled(
    frame: Frame, shots: Shots, turns: float
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The row, times and states of each orbit that neither comes to rest nor leaves the box."""
    row = 0
    while row < len(shots.y):
        results = _run(frame, shots.at(slice(row, None)), turns, pauses=True)
        row += results.followed
        if not results.settled:
            yield row - 1, results.path[:, 0], results.path[:, 1:]


def trajectory(
    frame: Frame, y: np.ndarray, q: np.ndarray, sense: float, turns: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times and states, until the orbit rests, strays from the box or has turned so often."""
    none = np.zeros((1, 0, len(y)))
    shot = Shots(y[None], q[None], np.array([sense]), none, none, none[..., 0])
    path = _run(frame, shot, turns).path
    return path[:, 0], path[:, 1:]
