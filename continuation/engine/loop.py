"""Pseudo-arclength continuation as one compiled loop.

Each trip makes one solve. The mode says what for, so stepping and locating share one copy of the
corrector, and the loop runs under `vmap`. Keller's method, as in Allgower and Georg,
Numerical Continuation Methods: An Introduction (1990), with a predictor of second order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.compiling.native import native_if
from continuation.engine import events
from continuation.engine.curve import Curve, Event, Reading
from continuation.engine.state import Bracket, Controls, Mode, Output, State
from continuation.numerics.linalg import put
from continuation.numerics.newton import Update, newton
from systems.periodicity import wrapped

# The tangent of the most by which the curve may turn in a step.
MAX_TURN = 0.35
# A correction longer than this share of the step may have reached another branch.
MAX_CORRECTION = 0.2
# At this rate, squared at each iteration, Newton's method needs three or four.
USUAL_CONTRACTION = 0.2
# Strain grows with the square of the step, and steps aim at this share of what would be refused.
USUAL_STRAIN = 1 / 1.5**2
# The least and the greatest factor from one step to the next, and that after a failure.
MIN_GROWTH, MAX_GROWTH, AFTER_FAILURE = 0.5, 2.5, 0.4
# A tangent this long is what a singular system gives.
SINGULAR_STRETCH = 1e50
# A secant step that leaves more than this share of a bracket is followed by a bisection.
SLOW_NARROWING = 0.6
# A step that needs more iterations is better shortened. A first guess has no such way out.
MAX_ITERATIONS, MAX_ITERATIONS_AT_START = 7, 30
# Few curves have more rows than this each way.
_ROWS_IN_BATCH = 48


class _Solve(NamedTuple):
    point: Array  # The solution and its tangent, scaled to advance the arclength by 1.
    stretch: Array  # The length of that tangent.
    sound: Array
    is_stale: Array  # Whether the tangent is that of the predictor's guess.
    growth: Array  # The factor for the next step.
    reading: Reading


def _choose(condition: Array, a: Any, b: Any) -> Any:
    return jax.tree.map(lambda x, y: x if x is y else jnp.where(condition, x, y), a, b)


def _solve(curve: Curve, chart: Any, controls: Controls, state: State) -> _Solve:
    starting = state.mode == Mode.START
    weights = curve.weights(chart, state.aux, state.origin[0])
    row = weights * state.origin[1]
    reach = state.aim - state.anchor_at
    guess = state.anchor[0] + reach * (state.anchor[1] + reach * state.bend)
    found = newton(
        lambda u, _: Update(*curve.newton(chart, state.aux, u, row)),
        guess,
        guess,
        controls.tolerance,
        budget=jnp.where(starting, MAX_ITERATIONS_AT_START, MAX_ITERATIONS),
        patient=starting,
        quadratic=True,
        overshoots=curve.overshoots,
    )
    tangent = found.carry

    stretch = jnp.sqrt(jnp.sum(weights * tangent**2))
    turn = jnp.sqrt(jnp.sum(weights * (tangent - state.origin[1]) ** 2))
    moved = jnp.sqrt(jnp.sum(weights * (found.u - guess) ** 2))
    span = jnp.where(state.mode == Mode.STEP, state.step, jnp.abs(reach))
    near = (turn < MAX_TURN) & (moved < MAX_CORRECTION * span + controls.slack)
    sound = found.converged & (stretch < SINGULAR_STRETCH) & (near | starting)
    point = jnp.where(sound, jnp.stack([found.u, tangent]), jnp.stack([guess, state.anchor[1]]))
    stretch = jnp.where(sound, stretch, 1.0)

    reading = curve.inspect(chart, state.aux, point[0], point[1] / stretch)
    sound &= jnp.all(jnp.isfinite(reading.position))
    sound &= (state.mode != Mode.STEP) | state.passed_event | (reading.strain < 1)
    demand = jnp.maximum(turn / controls.turn, jnp.sqrt(found.contraction / USUAL_CONTRACTION))
    demand = jnp.maximum(demand, jnp.sqrt(reading.strain / USUAL_STRAIN))
    growth, is_stale = jnp.clip(1 / demand, MIN_GROWTH, MAX_GROWTH), found.iterations == 1
    return _Solve(point, stretch, sound, is_stale & (reach != 0), growth, reading)


def _from_origin(state: State, step: Array, low: Array, at_low: Array) -> State:
    """Aims at a step's end, with no sign change left before `low`."""
    return state._replace(
        mode=jnp.int32(Mode.STEP),
        anchor_at=jnp.zeros(()),
        aim=step,
        step=step,
        bracket=Bracket(low, step, at_low, at_low, jnp.zeros_like(state.bracket.crossed)),
    )


def _accepted(controls: Controls, state: State, solve: _Solve, tests: Array, noise: Array) -> State:
    starting = state.mode == Mode.START
    position = solve.reading.position
    step = jnp.minimum(
        state.step * solve.growth, events.cautious_step(state.at_origin, tests, noise, state.step)
    )
    step = jnp.minimum(jnp.where(starting, state.step, step), solve.reading.limit)
    step = jnp.clip(step, controls.min_step, controls.max_step)
    signs = jnp.where(jnp.abs(tests) > noise, jnp.sign(tests), state.signs)
    chord = position - state.home
    heading = chord / jnp.maximum(jnp.sqrt(jnp.sum(chord**2)), 1e-300)
    return _from_origin(state, step, jnp.zeros(()), tests)._replace(
        at_origin=tests,
        signs=signs,
        first_signs=jnp.where(state.first_signs == 0, signs, state.first_signs),
        passed_event=jnp.array(False),
        home=jnp.where(starting, position, state.home),
        heading=jnp.where(starting | jnp.any(state.heading != 0), state.heading, heading),
    )


def _rejected(controls: Controls, state: State) -> State:
    step = state.step * AFTER_FAILURE
    stuck = jnp.where(step < controls.min_step, Mode.STEP_TOO_SMALL, Mode.STEP)
    mode = jnp.where(state.mode == Mode.START, Mode.NO_START, stuck).astype(jnp.int32)
    return _from_origin(state, step, jnp.zeros(()), state.at_origin)._replace(mode=mode)


def _bracketing(
    state: State, solve: _Solve, tests: Array, crossed: Array, bounds: Any, slack: Array
) -> State:
    bracket = _choose(
        solve.sound, events.narrowed(state.bracket, state.aim, tests, crossed), state.bracket
    )
    width, before = bracket.high - bracket.low, state.bracket.high - state.bracket.low
    last = ~solve.sound | (width < jnp.minimum(events.NARROW + slack, 1e-2 * state.step))
    slow = (state.mode == Mode.BRACKET) & (width > SLOW_NARROWING * before)
    return state._replace(
        mode=jnp.where(last, Mode.EVENT, Mode.BRACKET).astype(jnp.int32),
        anchor_at=jnp.where(solve.sound, state.aim, state.anchor_at),
        aim=events.next_aim(bracket, slow, last, bounds),
        bracket=bracket,
    )


def _past_event(state: State, found: Array) -> State:
    ended = jnp.where((found & Event.CLOSED) > 0, Mode.CLOSED, Mode.STEP)
    bracket = state.bracket
    return _from_origin(state, state.step, bracket.high, bracket.at_high)._replace(
        mode=jnp.where((found & Event.BOUND) > 0, Mode.BOUND, ended).astype(jnp.int32),
        signs=jnp.where(bracket.crossed, -state.signs, state.signs),
        passed_event=jnp.array(True),
    )


def _trip(
    curve: Curve, chart: Any, controls: Controls, state: State
) -> tuple[State, Output, Array]:
    """One solve: the next state, the row that it gives, and whether that row is kept."""
    solve = _solve(curve, chart, controls, state)
    position = solve.reading.position
    tests, noise = events.all_tests(solve.reading, controls, state)
    labels = events.labels(curve)
    is_bound, is_closing = labels == Event.BOUND, labels == Event.CLOSED
    signs = jnp.where(
        is_bound, 1.0, jnp.where(is_closing, jnp.minimum(state.signs, 0), state.signs)
    )
    crossed = (signs * tests < jnp.where(state.bracket.crossed, 0.0, -noise)) & (labels > 0)

    starting, stepping = state.mode == Mode.START, state.mode == Mode.STEP
    at_event = state.mode == Mode.EVENT
    # Beside a singular point, two solves for the end of one step may round to opposite signs.
    is_spent = state.passed_event & (state.bracket.low >= state.step)
    accept = solve.sound & (starting | (stepping & (is_spent | ~jnp.any(crossed))))
    narrow = state.bracket.high - state.bracket.low < events.NEAR_SINGULAR + controls.slack
    forgiven = (state.mode == Mode.BRACKET) & (narrow | state.passed_event)
    bracketing = ~accept & ~at_event & (solve.sound | forgiven)

    from_home = wrapped(position - state.home, controls.turns, jnp)
    at_home = jnp.max(jnp.abs(from_home)) < events.NARROW + controls.slack
    hits = state.bracket.crossed & (at_home | ~is_closing) & at_event
    found = lax.reduce(jnp.where(hits, labels, 0), jnp.int32(0), lax.bitwise_or, (0,))
    row = Output(
        jnp.append(position, solve.reading.record), found, curve.snapshot(state.aux, solve.point[0])
    )

    following = _choose(at_event, _past_event(state, found), _rejected(controls, state))
    following = _choose(
        bracketing, _bracketing(state, solve, tests, crossed, is_bound, controls.slack), following
    )
    # Beside a branch point a stale tangent may give a test the wrong sign. So solve once more.
    doubtful = bracketing & stepping & solve.is_stale
    following = _choose(doubtful, state._replace(anchor_at=state.aim), following)
    following = _choose(accept, _accepted(controls, state, solve, tests, noise), following)
    fitted = (solve.point[1] - state.origin[1]) / (2 * state.step)
    bend = jnp.where(solve.sound & stepping, fitted, jnp.where(bracketing, state.bend, 0))
    bend = jnp.where(at_event, state.first_bend, bend)

    def move_origin() -> tuple[Any, Array, Array]:
        vectors = jnp.stack([solve.point[0], solve.point[1] / solve.stretch, bend])
        aux, (u, tangent, new_bend) = curve.adapt(state.aux, vectors, solve.reading.memo)
        weights = curve.weights(chart, aux, u)
        length = jnp.sqrt(jnp.sum(weights * tangent**2))
        tangent /= length
        new_bend = (new_bend - jnp.sum(weights * new_bend * tangent) * tangent) / length**2
        return aux, jnp.stack([u, tangent]), new_bend

    aux, origin, bend = lax.cond(accept, move_origin, lambda: (state.aux, state.origin, bend))
    anchor = jnp.where(bracketing, jnp.where(solve.sound, solve.point, state.anchor), origin)
    first_bend = jnp.where(bracketing, state.first_bend, bend)
    following = following._replace(
        aux=aux, origin=origin, anchor=anchor, bend=bend, first_bend=first_bend
    )
    return following, row, accept | (found > 0)


@native_if(lambda curve: curve.is_native)
def follow_curve(
    curve: Curve,
    chart: Any,
    controls: Controls,
    state: State,
    budget: Array,
    most_rows: int | None = None,
) -> tuple[State, Output, Array]:
    """Until the curve ends or has `budget` more rows. Gives the state, the rows and their count."""
    trip = jax.jit(lambda *arguments: _trip(curve, *arguments), inline=True)
    chunk = min(curve.chunk, most_rows or curve.chunk)
    budget = jnp.minimum(budget, chunk)

    def unfinished(carry: tuple[State, Output, Array]) -> Array:
        state, _, count = carry
        pauses = curve.needs_host(state.aux) & (count > 0)
        return (state.mode < Mode.BOUND) & (count < budget) & ~pauses

    def advance(carry: tuple[State, Output, Array]) -> tuple[State, Output, Array]:
        state, rows, count = carry
        state, row, kept = trip(chart, controls, state)
        return state, jax.tree.map(lambda a, b: put(a, count, b), rows, row), count + kept

    shapes = trip.eval_shape(chart, controls, state)[1]
    rows = jax.tree.map(lambda s: jnp.zeros((chunk, *s.shape), s.dtype), shapes)
    return lax.while_loop(unfinished, advance, (state, rows, jnp.int32(0)))


@native_if(lambda curve: curve.is_native)
def follow_in_batch(curve: Curve, *arguments: Any) -> tuple[State, Output, Array]:
    """Every lane hands back its whole buffer, so this one is short."""
    return follow_curve(curve, *arguments, most_rows=_ROWS_IN_BATCH)
