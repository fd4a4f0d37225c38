"""The compiled integrator of the searches, the portraits and the basins.

The method is the A-stable Rosenbrock pair of order 4(3) in Shampine, ACM Trans. Math. Software 8
(1982), 93-113. Stiff models then cost no more, and steps grow geometrically on the way to an
equilibrium that attracts only algebraically. A population is followed in its logarithm while it is
very rare, since the time that it needs to recover depends on how far it fell.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics.linalg import product, put, solve, value_and_jacobian
from detectors.spectra import norm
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
    turning: the total angle by which an orbit may turn.
    units: the time units of the fastest and of the slowest equation.
    """

    bounds: Any
    populations: Any
    tolerance: Any
    turning: Any
    units: Any


class Verdict(NamedTuple):
    """A watcher's, on a step. It may refuse the step, and limit the next to a multiple of it.

    leeway: an error that the next step may make, however short it is.
    """

    memory: Any
    stops: Any
    refused: Any = False
    next_step: Any = np.inf
    leeway: Any = 0.0


class Watcher(Protocol):
    def blank(self, y: Array) -> Any:
        """Its memory at the start."""

    def judge(
        self, memory: Any, before: Array, after: Array, is_good: Array, step: Array
    ) -> Verdict:
        """`is_good` says whether the step meets its tolerance, and `step` is then its number."""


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
    path: Array


def rosenbrock_step(field: Field, y: Array, h: Array) -> tuple[Array, Array]:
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


def _rare_logs(rules: Rules, y: Array) -> Array:
    rare = rules.populations & (y > 0) & (y < _RARE)
    return lax.cond(jnp.any(rare), lambda: jnp.log(jnp.where(rare, y, 1.0)), lambda: 0 * y)


def _attempt(field: Field, rules: Rules, moves: Array, walk: Walk) -> tuple[Array, ...]:
    """y and `logs` after a step, each population's relative growth, and the error's excess.

    The excess is the error as a multiple of what is allowed.
    """
    rare = walk.logs < 0

    def to_y(v: Array, least: float) -> Array:
        def exponential() -> Array:
            return jnp.where(rare, jnp.exp(jnp.where(rare & (v > least), v, least)), v)

        return lax.cond(jnp.any(rare), exponential, lambda: v)  # It costs as much as a small model.

    def with_logs(v: Array) -> Array:
        y = to_y(v, LEAST_EVALUATED)
        return field(y) / jnp.where(rare, y, 1.0)

    v = jnp.where(rare, walk.logs, walk.y)
    change, error = (jnp.where(moves, x, 0.0) for x in rosenbrock_step(with_logs, v, walk.h))
    y, error = to_y(v + change, _LEAST_RETURNED), jnp.abs(error)
    allowed = rules.tolerance * jnp.minimum(norm(y - walk.y), _LONG_STEP) + walk.leeway
    in_box = error * jnp.where(rare, jnp.maximum(y, walk.y), 1.0) / (allowed + ROUNDING / 10)
    # A logarithm that has gone far beyond what is returned needs only its leading digits.
    size = jnp.where(rare, jnp.maximum(v / _LEAST_RETURNED, 1.0), jnp.abs(v) + np.exp(_DYING))
    own = jnp.where(rules.populations, error / (_POPULATION_TOLERANCE * size), 0.0)
    is_finite = jnp.isfinite(jnp.sum(y + change + error))
    logs = jnp.where(rare & (y < _RARE), v + change, _rare_logs(rules, y))
    growth = jnp.where(rules.populations & (walk.y > 0), change / jnp.where(rare, 1.0, v), 0.0)
    return y, logs, growth, jnp.where(is_finite, jnp.max(jnp.maximum(in_box, own)), 1e6)


def integrate(field: Field, rules: Rules, watcher: Watcher, start: Array, path: Array) -> Walk:
    """Until the orbit rests, leaves its bounds, is stopped by the watcher, or has spent its turns
    or the rows of `path`, which takes its times and states."""
    moves = ~(rules.populations & (start == 0))  # Rounding must not lift an orbit off its face.

    def advance(walk: Walk) -> Walk:
        y, logs, growth, excess = _attempt(field, rules, moves, walk)
        verdict = watcher.judge(walk.memory, walk.y, y, excess <= 1, walk.steps + 1)
        good, length = (excess <= 1) & jnp.logical_not(verdict.refused), norm(y - walk.y)
        # The direction of a step that is mere rounding does not count as turning.
        heading = jnp.where(good & (length > 10 * ROUNDING), (y - walk.y) / length, walk.heading)
        turning = walk.turning + norm(heading - walk.heading)
        y, logs = jnp.where(good, y, walk.y), jnp.where(good, logs, walk.logs)
        time, steps = jnp.where(good, walk.time + walk.h, walk.time), walk.steps + good
        # However little the orbit moves in the box, a rare population may be on its way back.
        dying = (growth < 0) & ((logs < _DYING) | (walk.h > _ENDLESS * rules.units[1]))
        steady = jnp.all(dying | (jnp.abs(growth) < NEWTON_ERROR))
        easy = ((excess < _EASY) & jnp.isinf(verdict.next_step)) | (good & jnp.any(dying))
        has_grown = (steps > _GROWING_STEPS) & (walk.h > _FIRST_STEP * rules.units[0])
        resting = steady & easy & (length < NEWTON_ERROR) & has_grown
        resting |= walk.h > _ETERNAL * rules.units[0]
        outside = jnp.any((y < rules.bounds[0]) | (y > rules.bounds[1]))
        spent = (turning > rules.turning) | (walk.trips >= len(path) - 2)
        factor = jnp.clip(0.8 * lax.rsqrt(jnp.sqrt(excess) + 1e-6), 0.1, 4.0)
        return Walk(
            y=y,
            logs=logs,
            leeway=zero + verdict.leeway,
            time=time,
            h=walk.h * jnp.minimum(factor, verdict.next_step),
            heading=heading,
            turning=turning,
            steps=steps,
            trips=walk.trips + 1,
            outside=outside,
            resting=resting,
            done=resting | outside | spent | verdict.stops,
            memory=verdict.memory,
            path=put(walk.path, steps, jnp.append(time, y)),
        )

    zero, none, no = jnp.zeros(()), jnp.int32(0), jnp.array(False)
    h, path = _FIRST_STEP * rules.units[0], put(path, 0, jnp.append(0.0, start))
    logs, memory = _rare_logs(rules, start), watcher.blank(start)
    first = Walk(start, logs, zero, zero, h, 0 * start, zero, none, none, no, no, no, memory, path)
    return lax.while_loop(lambda walk: ~walk.done, advance, first)
