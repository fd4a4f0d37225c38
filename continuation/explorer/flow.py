"""A compiled integrator for the explorer's searches, which notes how orbits pass saddles.

Its orbits are only first guesses for collocation. The method is the A-stable Rosenbrock pair of
order 4(3) in Shampine, ACM Trans. Math. Software 8 (1982), 93-113, so stiff models cost no more.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation import progress
from continuation.compiling import kernels
from continuation.compiling.native import native_if
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.engine.linalg import SMALL, product, put, solve, take, value_and_jacobian
from detectors.spectra import norm

MAX_STEPS = 4000
#: How many passages of each saddle are noted.
PASSAGES = 4
_BATCH, _SADDLES = 64, 4
# The error of a step as a share of its length, and of each population as a share of itself.
_TOLERANCE, _POPULATION_TOLERANCE = 1e-4, 1e-3
_AT_REST = 1e-10
# A passage begins when the distance has fallen by the first factor from its last peak, and ends
# when it has risen by the second from its least.
_APPROACH, _DEPARTURE = 0.4, 2.0


class Shots(NamedTuple):
    """Orbits to follow, one row each.

    sense: 1 for forward in time, -1 for backward.
    saddles, normals: the saddles to watch (NaN for none), and the normals of their manifolds.
    """

    y: Any
    q: Any
    sense: Any
    saddles: Any
    normals: Any


class _Limits(NamedTuple):
    bounds: Any
    invariant: Any
    turning: Any  # The total angle by which an orbit may turn.
    orbits: Any


class _Watch(NamedTuple):
    nearing: Array
    extreme: Array  # The least distance so far while nearing, else the greatest.
    nearest_at: Array
    passed: Array
    passages: Array  # For each saddle and passage: side, distance, step.


def rosenbrock_step(field: Callable[[Array], Array], y: Array, h: Array) -> tuple[Array, Array]:
    """The change in y over a step, and its error."""
    value, jacobian = value_and_jacobian(field, y)
    inverse = solve(jnp.hstack([jnp.eye(len(y)) * (2 / h) - jacobian, jnp.eye(len(y))]))
    k1 = product(inverse, value)
    k2 = product(inverse, field(y + 2 * k1) - 8 * k1 / h)
    third = field(y + 48 / 25 * k1 + 6 / 25 * k2)
    k3 = product(inverse, third + (372 / 25 * k1 + 12 / 5 * k2) / h)
    k4 = product(inverse, third - (112 / 125 * k1 + 54 / 125 * k2 + 2 / 5 * k3) / h)
    change = 19 / 9 * k1 + k2 / 2 + 25 / 108 * k3 + 125 / 108 * k4
    return change, 17 / 54 * k1 + 7 / 36 * k2 + 125 / 108 * k4


def _watched(watch: _Watch, shot: Shots, y: Array, step: Array) -> _Watch:
    offsets = y - shot.saddles
    distance = jnp.sqrt(jnp.sum(offsets**2, axis=1))
    leaves = watch.nearing & (distance > _DEPARTURE * watch.extreme)
    turns = leaves | (~watch.nearing & (distance < _APPROACH * watch.extreme))
    further = jnp.where(watch.nearing, distance < watch.extreme, distance > watch.extreme)
    side = jnp.sum(offsets * shot.normals, axis=1) / distance
    slot = leaves[:, None] & (watch.passed[:, None] == jnp.arange(PASSAGES))
    entry = jnp.stack([side, watch.extreme, watch.nearest_at], axis=1)
    return _Watch(
        nearing=watch.nearing ^ turns,
        extreme=jnp.where(turns | further, distance, watch.extreme),
        nearest_at=jnp.where(turns | further, step, watch.nearest_at),
        passed=watch.passed + leaves,
        passages=jnp.where(slot[:, :, None], entry[:, None], watch.passages),
    )


def _orbit(
    model: Model, chart: Chart, limits: _Limits, shot: Shots, path: Array
) -> tuple[Array, ...]:
    forward = model.at(chart, shot.q)
    # Rounding must not lift an orbit off a face that it lies in.
    moves = ~(limits.invariant & (shot.y == 0))

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        y, time, h, heading, turning, steps, trips, _, watch, path = carry
        change, error = rosenbrock_step(lambda v: shot.sense * forward(v), y, h)
        change, error = jnp.where(moves, change, 0.0), jnp.abs(jnp.where(moves, error, 0.0))
        length = norm(change)
        allowed = _TOLERANCE * jnp.minimum(length, 0.1) + 1e-14
        relative = jnp.minimum(allowed, _POPULATION_TOLERANCE * jnp.abs(y) + 1e-30)
        excess = jnp.max(error / jnp.where(limits.invariant, relative, allowed))
        excess = jnp.where(jnp.isfinite(length), excess, 1e6)
        good = excess <= 1
        y, time = jnp.where(good, y + change, y), jnp.where(good, time + h, time)
        direction = change / jnp.maximum(length, 1e-300)
        turning += jnp.where(good, norm(direction - heading), 0.0)
        steps += good
        outside = jnp.any((y < limits.bounds[0]) | (y > limits.bounds[1]))
        resting = (excess < 1e-2) & (length < _AT_REST) & (steps > 30)
        done = outside | resting | (turning > limits.turning) | (trips >= MAX_STEPS - 2)
        h *= jnp.clip(0.8 * lax.rsqrt(jnp.sqrt(excess) + 1e-6), 0.1, 4.0)
        watch, path = _watched(watch, shot, y, steps), put(path, steps, jnp.append(time, y))
        return (
            y,
            time,
            h,
            jnp.where(good, direction, heading),
            turning,
            steps,
            trips + 1,
            done,
            watch,
            path,
        )

    none, zero = jnp.zeros(len(shot.saddles)), jnp.zeros(())
    watch = _Watch(none > 0, none, none, none, jnp.zeros((len(none), PASSAGES, 3)))
    path = put(path, 0, jnp.append(0.0, shot.y))
    start = (
        shot.y,
        zero,
        1e-3 * chart.rows.min(),
        0 * shot.y,
        zero,
        jnp.int32(0),
        0,
        zero > 0,
        watch,
        path,
    )
    *_, steps, _, _, watch, path = lax.while_loop(lambda carry: ~carry[7], advance, start)
    return watch.passages, steps, path


@native_if(lambda model: model.size <= SMALL)
def _trajectories(model: Model, chart: Chart, limits: _Limits, shots: Shots) -> tuple[Array, ...]:
    """The passages of every orbit, and the last orbit whole."""

    def one(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        shot = Shots(*(take(part, i) for part in shots))
        passages, steps, path = _orbit(model, chart, limits, shot, carry[2])
        return put(carry[0], i, passages), steps, path

    passages = jnp.zeros((*shots.saddles.shape[:2], PASSAGES, 3))
    start = (passages, jnp.int32(0), jnp.zeros((MAX_STEPS, 1 + model.size)))
    return lax.fori_loop(jnp.int32(0), limits.orbits, one, start)


def _run(frame: Frame, shots: Shots, turns: float) -> tuple[np.ndarray, ...]:
    progress.checkpoint()
    count, saddles = shots.saddles.shape[:2]
    room = max(_SADDLES, saddles + -saddles % _SADDLES)
    padded = Shots(
        np.zeros((_BATCH, frame.size)),
        np.zeros((_BATCH, 2)),
        np.zeros(_BATCH),
        *np.full((2, _BATCH, room, frame.size), np.nan),
    )
    for target, part in zip(padded, shots, strict=True):
        target[tuple(map(slice, part.shape))] = part
    invariant = frame.invariant & ~frame.chart.states.log
    limits = _Limits(frame.box_bounds + [[-1.0], [1.0]], invariant, 2 * np.pi * turns, count)
    passages, steps, path = kernels.run(_trajectories, frame.model, frame.chart, limits, padded)
    return passages[:count, :saddles], path[: steps + 1]


def passages(frame: Frame, shots: Shots, turns: float) -> np.ndarray:
    """For each orbit, saddle and passage: its side, how near it came, and at which step.

    The side is the coordinate along the normal as the orbit left, as a share of its distance.
    """
    batches = (
        Shots(*(part[k : k + _BATCH] for part in shots)) for k in range(0, len(shots.y), _BATCH)
    )
    return np.concatenate([_run(frame, batch, turns)[0] for batch in batches])


def trajectory(
    frame: Frame, y: np.ndarray, q: np.ndarray, sense: float, turns: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times and states, until the orbit rests, strays from the box or has turned so often."""
    none = np.zeros((1, 0, len(y)))
    path = _run(frame, Shots(y[None], q[None], np.array([sense]), none, none), turns)[1]
    return path[:, 0], path[:, 1:]
