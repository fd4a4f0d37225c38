"""A compiled integrator for searches, which notes how orbits pass saddles.

Its orbits are only first guesses for collocation. The method is the A-stable Rosenbrock pair of
order 4(3) in Shampine, ACM Trans. Math. Software 8 (1982), 93-113, so stiff models cost no more.

A population is followed in its logarithm while it is very rare, since the time that it needs to
recover depends on how far it fell. All that goes in and out is in the frame's y.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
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

# The budget of one orbit, and so the length of the buffer for its path: several stiff cycles.
_MAX_STEPS = 4000
#: How many passages of each saddle can be noted.
PASSAGES = 4
#: Watched equilibria are padded to a multiple of this, so that few shapes are compiled.
WATCHED = 4
# Orbits in one call: enough to hide its fixed cost, and few enough to notice an interruption.
_BATCH = 64
# The error of a step as a share of its length, and of each population as a share of itself.
# Collocation converges from such guesses.
_TOLERANCE, _POPULATION_TOLERANCE = 1e-4, 1e-3
# A step longer than the first is allowed no more error. An error below the second is rounding.
_LONG_STEP, _ROUNDING = 0.1, 1e-14
# An orbit that is shot at saddles may also err by this share of its distance from the nearest.
# That is far below the error of an ordinary step, and speeds its slow way into an attractor.
_FAR_FROM_SADDLES = 1e-7
# The first step, in the time unit of the fastest equation, is safely short. It takes up to so many
# steps to grow, and until then a short one is no sign of rest.
_FIRST_STEP, _GROWING_STEPS = 1e-3, 30
# An orbit rests once its step is this short, with the error below this share of what is allowed.
_AT_REST, _EASY = 1e-10, 1e-2
# The direction of a shorter step may be mere rounding, and does not count as turning.
_HAS_DIRECTION = 1e-12
# A population is in its logarithm below this. Higher up that would cost steps: a fast state that
# it drives is then no longer linear in it.
_RARE = 1e-12
# A population that still falls below exp(this), while all else stands still, has died out.
_DYING = -70.0
# So has one that falls in steps of this many of the slowest equation's time units.
_ENDLESS = 1e10
# Below exp(this), a population grows at the rate per head that it has there. Its square is finite.
_LEAST_EVALUATED = -230.0
# A population is returned as no less than exp(this), so that it stays alive in float64.
_LEAST_RETURNED = -690.0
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


class _Limits(NamedTuple):
    bounds: Any
    invariant: Any
    turning: Any  # The total angle by which an orbit may turn.
    passages: Any  # An orbit ends when it has passed every saddle so often. Zero is no limit.
    orbits: Any
    pauses: Any  # Whether to return at the first orbit that has not settled.


class _Watch(NamedTuple):
    nearing: Array
    extreme: Array  # The least distance so far while nearing, else the greatest.
    nearest_at: Array
    passed: Array
    passages: Array  # For each saddle and passage: side, distance, step.


class _Walk(NamedTuple):
    y: Array
    logs: Array  # Of the populations that are rare, and zero for all other states.
    leeway: Array  # The error that any step may make.
    time: Array
    h: Array
    heading: Array
    turning: Array
    steps: Array
    trips: Array  # Steps, and the attempts that failed.
    settled: Array  # It rests, is captured, or has strayed from the box.
    done: Array
    watch: _Watch
    path: Array


class _Results(NamedTuple):
    """`settled` and `path` are those of the last orbit followed."""

    followed: Any
    passages: Any
    steps: Any
    settled: Any
    path: Any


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


def _watched(watch: _Watch, shot: Shots, offsets: Array, distance: Array, step: Array) -> _Watch:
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


def _rare_logs(limits: _Limits, y: Array) -> Array:
    rare = limits.invariant & (y > 0) & (y < _RARE)
    return lax.cond(jnp.any(rare), lambda: jnp.log(jnp.where(rare, y, 1.0)), lambda: 0 * y)


def _attempt(
    field: Callable[[Array], Array], limits: _Limits, moves: Array, walk: _Walk
) -> tuple[Array, Array, Array, Array]:
    """y and `logs` after a step, each population's relative growth, and the error's excess.

    The excess is the error as a multiple of what is allowed.
    """
    rare = walk.logs < 0

    def to_y(v: Array, least: float) -> Array:
        def exponential() -> Array:
            return jnp.where(rare, jnp.exp(jnp.where(rare & (v > least), v, least)), v)

        return lax.cond(jnp.any(rare), exponential, lambda: v)  # It costs as much as a small model.

    def with_logs(v: Array) -> Array:
        y = to_y(v, _LEAST_EVALUATED)
        return field(y) / jnp.where(rare, y, 1.0)

    v = jnp.where(rare, walk.logs, walk.y)
    change, error = (jnp.where(moves, x, 0.0) for x in rosenbrock_step(with_logs, v, walk.h))
    y, error = to_y(v + change, _LEAST_RETURNED), jnp.abs(error)
    allowed = _TOLERANCE * jnp.minimum(norm(y - walk.y), _LONG_STEP) + walk.leeway
    in_box = error * jnp.where(rare, jnp.maximum(y, walk.y), 1.0) / allowed
    # A logarithm that has gone far beyond what is returned needs only its leading digits.
    size = jnp.where(rare, jnp.maximum(v / _LEAST_RETURNED, 1.0), jnp.abs(v) + np.exp(_DYING))
    own = jnp.where(limits.invariant, error / (_POPULATION_TOLERANCE * size), 0.0)
    is_finite = jnp.isfinite(jnp.sum(y + change + error))
    logs = jnp.where(rare & (y < _RARE), v + change, _rare_logs(limits, y))
    growth = jnp.where(limits.invariant & (walk.y > 0), change / jnp.where(rare, 1.0, v), 0.0)
    return y, logs, growth, jnp.where(is_finite, jnp.max(jnp.maximum(in_box, own)), 1e6)


def _orbit(model: Model, chart: Chart, limits: _Limits, shot: Shots, path: Array) -> _Walk:
    forward, is_shot = model.at(chart, shot.q), limits.passages > 0
    # Rounding must not lift an orbit off a face that it lies in.
    moves = ~(limits.invariant & (shot.y == 0))

    def advance(walk: _Walk) -> _Walk:
        y, logs, growth, excess = _attempt(lambda y: shot.sense * forward(y), limits, moves, walk)
        good, length = excess <= 1, norm(y - walk.y)
        turns = good & (length > _HAS_DIRECTION)
        heading = jnp.where(turns, (y - walk.y) / length, walk.heading)
        turning = walk.turning + norm(heading - walk.heading)
        y, logs = jnp.where(good, y, walk.y), jnp.where(good, logs, walk.logs)
        time, steps = jnp.where(good, walk.time + walk.h, walk.time), walk.steps + good

        offsets = y - shot.watched
        distance = jnp.sqrt(jnp.sum(offsets**2, axis=1))
        watch = _watched(walk.watch, shot, offsets, distance, steps)
        # However little the orbit moves in the box, a rare population may be on its way back.
        dying = (growth < 0) & ((logs < _DYING) | (walk.h > _ENDLESS * chart.rows.max()))
        steady = jnp.all(dying | (jnp.abs(growth) < _AT_REST))
        easy = (excess < _EASY) | (good & jnp.any(dying))
        resting = steady & easy & (length < _AT_REST) & (steps > _GROWING_STEPS)
        outside = jnp.any((y < limits.bounds[0]) | (y > limits.bounds[1]))
        settled = resting | outside | jnp.any(distance < shot.reaches)
        noted = jnp.all(jnp.isnan(distance) | (watch.passed >= limits.passages))
        nearest = jnp.min(jnp.where(distance < 1, distance, 1.0))
        spent = (turning > limits.turning) | (walk.trips >= _MAX_STEPS - 2)
        return _Walk(
            y=y,
            logs=logs,
            leeway=_ROUNDING + _FAR_FROM_SADDLES * jnp.where(is_shot, nearest, 0.0),
            time=time,
            h=walk.h * jnp.clip(0.8 * lax.rsqrt(jnp.sqrt(excess) + 1e-6), 0.1, 4.0),
            heading=heading,
            turning=turning,
            steps=steps,
            trips=walk.trips + 1,
            settled=settled,
            done=settled | spent | (noted & is_shot),
            watch=watch,
            path=put(walk.path, steps, jnp.append(time, y)),
        )

    none, zero = jnp.zeros(len(shot.watched)), jnp.zeros(())
    first = _Walk(
        y=shot.y,
        logs=_rare_logs(limits, shot.y),
        leeway=zero + _ROUNDING,
        time=zero,
        h=_FIRST_STEP * chart.rows.min(),
        heading=0 * shot.y,
        turning=zero,
        steps=jnp.int32(0),
        trips=jnp.int32(0),
        settled=zero > 0,
        done=zero > 0,
        watch=_Watch(none > 0, none, none, none, jnp.zeros((len(none), PASSAGES, 3))),
        path=put(path, 0, jnp.append(0.0, shot.y)),
    )
    return lax.while_loop(lambda walk: ~walk.done, advance, first)


@native_if(lambda model: model.size <= SMALL)
def _trajectories(model: Model, chart: Chart, limits: _Limits, shots: Shots) -> _Results:
    def goes_on(results: _Results) -> Array:
        return (results.followed < limits.orbits) & (results.settled | ~limits.pauses)

    def one(results: _Results) -> _Results:
        i = results.followed
        walk = _orbit(model, chart, limits, Shots(*(take(part, i) for part in shots)), results.path)
        passages = put(results.passages, i, walk.watch.passages)
        return _Results(i + 1, passages, put(results.steps, i, walk.steps), walk.settled, walk.path)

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
        np.zeros((_BATCH, 2)),
        np.zeros(_BATCH),
        np.full((_BATCH, room, frame.size), np.nan),
        np.zeros((_BATCH, room, frame.size)),
        np.zeros((_BATCH, room)),
    )
    for target, part in zip(padded, shots.at(slice(count)), strict=True):
        target[tuple(map(slice, part.shape))] = part
    bounds, invariant = frame.box_bounds + [[-1.0], [1.0]], populations(frame)
    limits = _Limits(bounds, invariant, 2 * np.pi * turns, passages, count, pauses)
    results = kernels.run(_trajectories, frame.model, frame.chart, limits, padded)
    followed = int(results.followed)
    steps = results.steps[:followed]
    noted, path = results.passages[:followed, :watched], results.path[: steps[-1] + 1]
    return _Results(followed, noted, steps, bool(results.settled), path)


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
