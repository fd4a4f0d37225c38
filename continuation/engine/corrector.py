"""Newton's method in a plane across the curve."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from continuation.engine.curve import Curve

# A step that needs more iterations is better shortened. A first guess has no such way out.
MAX_ITERATIONS, MAX_ITERATIONS_AT_START = 7, 30
# Towards a singular solution the updates still halve, so only a slower rate is a stall.
STALLED = 0.7
# A first guess may be rough, so its updates are cut to this length in any one unknown.
DAMPED_LENGTH = 0.3
# Before two updates show the rate of convergence, it is taken as this times the first update.
ASSUMED_NONLINEARITY = 1e3
# Near a singular point rounding stops the updates from shrinking. This many tolerances will do.
STALLED_BUT_CLOSE = 1e2


class Correction(NamedTuple):
    u: Array
    tangent: Array
    update: Array
    contraction: Array  # Of the second update against the first.
    iterations: Array
    converged: Array
    failed: Array


def correct(
    curve: Curve, chart: Any, aux: Any, guess: Array, row: Array, tolerance: Array, rough: Array
) -> Correction:
    """Stops when the error left, estimated from the contraction, is within the tolerance.

    Deuflhard, Newton Methods for Nonlinear Problems (2004), chapter 2.
    """

    def iterate(last: Correction) -> Correction:
        du, tangent = curve.newton(chart, aux, last.u, row)
        update = jnp.max(jnp.where(jnp.isfinite(du), jnp.abs(du), jnp.inf))
        first = last.iterations == 0
        rate = jnp.where(first, ASSUMED_NONLINEARITY * update, update / last.update)
        stalled = ~first & (rate > STALLED)
        # Quadratic convergence makes the next rate the square of this one. Allow ten times that.
        next_rate = jnp.where(first, rate, rate * jnp.minimum(10 * rate, 1.0))
        converged = update * jnp.minimum(next_rate, 1.0) < tolerance
        converged |= stalled & (update < STALLED_BUT_CLOSE * tolerance)
        budget = jnp.where(rough, MAX_ITERATIONS_AT_START, MAX_ITERATIONS)
        is_second, diverges = last.iterations == 1, stalled & ~rough
        contraction = jnp.where(is_second & ~converged, rate, last.contraction)
        if curve.overshoots:  # The third update then shows the rate, as its square.
            diverges &= ~is_second | (update > DAMPED_LENGTH / 2)
            shown = jnp.minimum(contraction, jnp.sqrt(rate))
            contraction = jnp.where(last.iterations == 2, shown, contraction)
        return Correction(
            u=last.u + du * jnp.minimum(1.0, DAMPED_LENGTH / update),
            tangent=tangent,
            update=update,
            contraction=contraction,
            iterations=last.iterations + 1,
            converged=converged,
            failed=jnp.isinf(update) | diverges | (last.iterations + 1 >= budget),
        )

    no, zero = jnp.array(False), jnp.zeros(())
    start = Correction(guess, guess, zero, zero, jnp.int32(0), no, no)
    return lax.while_loop(lambda c: ~(c.converged | c.failed), iterate, start)
