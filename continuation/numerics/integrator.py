"""The compiled integrator of the searches, the portraits and the basins.

The method is the A-stable Rosenbrock pair of order 4(3) in Shampine, ACM Trans. Math. Software 8
(1982), 93-113. Stiff models then cost no more, and steps grow geometrically on the way to an
equilibrium that attracts only algebraically. A population is followed in its logarithm while it is
very rare, since the time that it needs to recover depends on how far it fell.

Several orbits go at once, along the last axis of every array. A lane that is done takes the next.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics import abreast
from continuation.numerics.abreast import lanes_for, length, linearised, over
from continuation.numerics.linalg import put, take
from systems.tolerances import NEWTON_ERROR, ROUNDING

Field = Callable[[Array], Array]

#: Below exp(this), a population grows at the rate per head that it has there. Its square is finite.
LEAST_EVALUATED = -230.0
# A population is returned as no less than exp(this), so that it stays alive in float64.
_LEAST_RETURNED = -690.0
# The error of a step in each population, as a share of itself.
_POPULATION_TOLERANCE = 1e-3
# A step longer than this is allowed no more error.
_LONG_STEP = 0.1
# The share of a turn that an angle may go in a step, however smoothly, so that none is leapt.
_LONGEST_SWEEP = 0.04
# The first step, in the time unit of the fastest equation, is safely short. It takes up to so many
# steps to grow, and until then a short one is no sign of rest.
_FIRST_STEP, _GROWING_STEPS = 1e-3, 30
# An orbit rests once its step is as short as Newton's error, with this share of the error allowed.
_EASY = 1e-2
# A population is in its logarithm below this. Higher up that would cost steps: a fast state that
# it drives is then no longer linear in it.
_RARE = 10 * ROUNDING
# A population that still falls below exp(this), while all else stands still, has died out.
_DYING = -70.0
# So has one that falls in steps of the first many of the slowest equation's time units. Steps of
# the second many leave nothing to follow.
_ENDLESS, _ETERNAL = 1e10, 1e60


class Rules(NamedTuple):
    """bounds: beyond which an orbit is not followed. populations: marks the states that stay at 0.

    tolerance: the error of a step, as a share of its length.
    turning, trips: the total angle by which an orbit may turn, and the steps that it may try.
    units: the time units of the fastest and of the slowest equation.
    angles: 1 for each state that goes round. Going round counts as turning.
    """

    bounds: Any
    populations: Any
    tolerance: Any
    turning: Any
    trips: Any
    units: Any
    angles: Any


class Verdict(NamedTuple):
    """A watcher's, on a step. It may refuse the step, and limit the next to a multiple of it.

    leeway: an error that the next step may make, however short it is.
    """

    memory: Any
    stops: Any
    refused: Any = False
    next_step: Any = np.inf
    leeway: Any = 0.0


class Walk(NamedTuple):
    y: Array
    logs: Array  # Of the populations that are rare, and zero for all other states.
    leeway: Array
    time: Array
    h: Array
    heading: Array
    turning: Array
    steps: Array
    trips: Array  # Steps, and the attempts that failed.
    outside: Array
    resting: Array
    done: Array
    memory: Any


class Course(Protocol):
    """Orbits to follow, and what watches them. A tree of arrays, with an orbit in each lane."""

    @property
    def y(self) -> Array: ...

    def blank(self) -> Any:
        """Its memory at the start."""

    def judge(self, shared: Any, walk: Walk, after: Array, is_good: Array) -> Verdict:
        """On a step to `after`. `is_good` says whether that meets its tolerance."""


def rosenbrock_step(field: Field, y: Array, h: Array) -> tuple[Array, Array]:
    """The change in y over a step, and its error."""
    value, columns = linearised(field, y)
    # The diagonal is small only in a step too long to be accepted.
    inverse, by_h = abreast.inverse(2 / h * np.eye(len(y))[..., None] - columns), 1 / h

    def solved(vector: Array) -> Array:
        return over(jnp.add, inverse * vector[:, None])

    k1 = solved(value)
    k2 = solved(field(y + 2 * k1) - 8 * k1 * by_h)
    third = field(y + 48 / 25 * k1 + 6 / 25 * k2)
    k3 = solved(third + (372 / 25 * k1 + 12 / 5 * k2) * by_h)
    k4 = solved(third - (112 / 125 * k1 + 54 / 125 * k2 + 2 / 5 * k3) * by_h)
    change = 19 / 9 * k1 + k2 / 2 + 25 / 108 * k3 + 125 / 108 * k4
    return change, 17 / 54 * k1 + 7 / 36 * k2 + 125 / 108 * k4


def _rare_logs(rules: Rules, y: Array) -> Array:
    rare = rules.populations[:, None] & (y > 0) & (y < _RARE)
    return lax.cond(jnp.any(rare), lambda: jnp.log(jnp.where(rare, y, 1.0)), lambda: 0 * y)


def _attempt(field: Field, rules: Rules, walk: Walk) -> tuple[Array, ...]:
    """y and `logs` after a step, each population's relative growth, and the error's excess.

    The excess is the error as a multiple of what is allowed.
    """
    rare, populations = walk.logs < 0, rules.populations[:, None]
    any_rare = jnp.any(rare)

    def to_y(v: Array, least: float) -> Array:
        def exponential() -> Array:
            return jnp.where(rare, jnp.exp(jnp.where(rare & (v > least), v, least)), v)

        return lax.cond(any_rare, exponential, lambda: v)  # It costs as much as a small model.

    def with_logs(v: Array) -> Array:
        y = to_y(v, LEAST_EVALUATED)
        return field(y) * (1 / jnp.where(rare, y, 1.0))

    v, on_face = jnp.where(rare, walk.logs, walk.y), populations & (walk.y == 0)
    # Rounding must not lift an orbit off its face.
    change, error = (jnp.where(on_face, 0.0, x) for x in rosenbrock_step(with_logs, v, walk.h))
    y, error = to_y(v + change, _LEAST_RETURNED), jnp.abs(error)
    allowed = rules.tolerance * jnp.minimum(length(y - walk.y), _LONG_STEP) + walk.leeway
    in_box = jnp.where(rare, jnp.maximum(y, walk.y), 1.0) * (1 / (allowed + ROUNDING / 10))
    # A logarithm that has gone far beyond what is returned needs only its leading digits.
    size = jnp.where(rare, jnp.maximum(v / _LEAST_RETURNED, 1.0), jnp.abs(v) + np.exp(_DYING))
    own = jnp.where(populations, 1 / (_POPULATION_TOLERANCE * size), 0.0)
    is_finite = jnp.isfinite(over(jnp.add, y + change + error))
    logs = jnp.where(rare & (y < _RARE), v + change, _rare_logs(rules, y))
    growth = jnp.where(populations & (walk.y > 0), change / jnp.where(rare, 1.0, v), 0.0)
    excess = over(jnp.maximum, error * jnp.maximum(in_box, own))
    return y, logs, growth, jnp.where(is_finite, excess, 1e6)


def _advanced(field: Field, rules: Rules, shared: Any, course: Course, walk: Walk) -> Walk:
    y, logs, growth, excess = _attempt(field, rules, walk)
    verdict = course.judge(shared, walk, y, excess <= 1)
    good, moved = (excess <= 1) & jnp.logical_not(verdict.refused), length(y - walk.y)
    # The direction of a step that is mere rounding does not count as turning.
    heading = jnp.where(good & (moved > 10 * ROUNDING), (y - walk.y) / moved, walk.heading)
    swept = jnp.where(good, over(jnp.maximum, rules.angles[:, None] * jnp.abs(y - walk.y)), 0.0)
    turning = walk.turning + jnp.maximum(length(heading - walk.heading), 2 * np.pi * swept)
    steps = walk.steps + good
    y, logs = jnp.where(good, y, walk.y), jnp.where(good, logs, walk.logs)
    # However little the orbit moves in the box, a rare population may be on its way back.
    dying = (growth < 0) & ((logs < _DYING) | (walk.h > _ENDLESS * rules.units[1]))
    steady = over(jnp.logical_and, dying | (jnp.abs(growth) < NEWTON_ERROR))
    easy = (excess < _EASY) & jnp.isinf(verdict.next_step)
    easy |= good & over(jnp.logical_or, dying)
    has_grown = (steps > _GROWING_STEPS) & (walk.h > _FIRST_STEP * rules.units[0])
    resting = steady & easy & (moved < NEWTON_ERROR) & has_grown
    resting |= walk.h > _ETERNAL * rules.units[0]
    low, high = rules.bounds[..., None]
    outside = over(jnp.logical_or, (y < low) | (y > high))
    spent = (turning > rules.turning) | (walk.trips + 2 >= rules.trips)
    factor = jnp.clip(0.8 * lax.rsqrt(jnp.sqrt(excess) + 1e-6), 0.1, 4.0)
    factor = jnp.minimum(factor, _LONGEST_SWEEP / swept)
    return Walk(
        y=y,
        logs=logs,
        leeway=0 * walk.leeway + verdict.leeway,
        time=jnp.where(good, walk.time + walk.h, walk.time),
        h=walk.h * jnp.minimum(factor, verdict.next_step),
        heading=heading,
        turning=turning,
        steps=steps,
        trips=walk.trips + 1,
        outside=outside,
        resting=resting,
        done=resting | outside | spent | verdict.stops,
        memory=verdict.memory,
    )


def _set_out(rules: Rules, course: Course) -> Walk:
    y, zero = course.y, jnp.zeros(course.y.shape[1])
    h, no, logs = zero + _FIRST_STEP * rules.units[0], zero > 0, _rare_logs(rules, y)
    return Walk(y, logs, zero, zero, h, 0 * y, zero, zero, zero, no, no, no, course.blank())


class _Lanes(NamedTuple):
    course: Any
    walk: Walk
    orbit: Array  # The one in each lane, or -1.
    waiting: Array
    ends: Walk
    path: Array


def integrate(
    field_of: Callable[[Any], Field],
    rules: Rules,
    shared: Any,
    courses: Any,
    count: Array,
    rows: int,
) -> tuple[Walk, Array]:
    """Follows the first `count` of `courses`, whose first axis is the orbit. Each goes on until it
    rests, leaves its bounds, is stopped by its watcher, or has spent its turns or its trips.

    Gives where each ended, and so many rows of the first one's times and states.
    """
    total, n = courses.y.shape
    lanes = jnp.arange(lanes_for(n), dtype=jnp.int32)

    def step(now: tuple[Walk, Array], course: Course, orbit: Array) -> tuple[Walk, Array]:
        walk = _advanced(field_of(course), rules, shared, course, now[0])
        row = jnp.where(orbit[0] == 0, walk.steps[0].astype(jnp.int32), rows - 1)
        path = put(now[1], row, jnp.append(walk.time[0], walk.y[:, 0]))
        return walk._replace(done=walk.done & (orbit >= 0)), path

    def until_one_ends(now: _Lanes) -> _Lanes:
        walk, path = lax.while_loop(
            lambda state: ~jnp.any(state[0].done),
            lambda state: step(state, now.course, now.orbit),
            (now.walk, now.path),
        )
        lane = lax.argmax(walk.done, 0, jnp.int32)
        row, is_ours = take(now.orbit, lane), lanes == lane
        ends = jax.tree.map(lambda a, b: put(a, row, take(b, lane, b.ndim - 1)), now.ends, walk)
        fresh = jax.tree.map(lambda a: take(a, now.waiting)[..., None], courses)
        course = jax.tree.map(partial(jnp.where, is_ours), fresh, now.course)
        walk = jax.tree.map(partial(jnp.where, is_ours), _set_out(rules, course), walk)
        orbit = jnp.where(is_ours, jnp.where(now.waiting < count, now.waiting, -1), now.orbit)
        return _Lanes(course, walk, orbit, now.waiting + 1, ends, path)

    course = jax.tree.map(lambda a: jnp.moveaxis(a[: len(lanes)], 0, -1), courses)
    walk, path = (
        _set_out(rules, course),
        put(jnp.zeros((rows, 1 + n)), 0, jnp.append(0.0, courses.y[0])),
    )
    ends = jax.tree.map(lambda a: jnp.zeros((total, *a.shape[:-1]), a.dtype), walk)
    first = _Lanes(
        course, walk, jnp.where(lanes < count, lanes, -1), jnp.int32(len(lanes)), ends, path
    )
    last = lax.while_loop(lambda now: jnp.any(now.orbit >= 0), until_one_ends, first)
    return last.ends, last.path
