"""Newton's method: the one loop that corrects curves, finds equilibria and polishes points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from continuation.numerics.abreast import over

# Towards a singular solution the updates still halve, so only a slower rate is a stall.
STALLED = 0.7
# A first guess may be rough, so its updates are cut to this length in any one unknown.
DAMPED_LENGTH = 0.3
# Before two updates show the rate of convergence, it is taken as this times the first update.
ASSUMED_NONLINEARITY = 1e3
# Near a singular point rounding stops the updates from shrinking. This many tolerances will do.
STALLED_BUT_CLOSE = 1e2


class Update(NamedTuple):
    """`carry` is what else a step gives, or keeps for the next. Only a plain step can be last."""

    change: Array
    carry: Any
    is_plain: Array | bool = True


class Iterate(NamedTuple):
    u: Array
    carry: Any
    update: Array
    contraction: Array  # Of the second update against the first.
    iterations: Array
    converged: Array
    failed: Array


def first_iterate(guess: Array, carry: Any) -> Iterate:
    """A second axis of the guess holds several problems abreast."""
    zero = jnp.zeros(guess.shape[1:])
    return Iterate(guess, carry, zero, zero, zero.astype(jnp.int32), zero > 0, zero > 0)


def iterated(
    step: Callable[[Array, Any], Update],
    last: Iterate,
    tolerance: Array | float,
    budget: Array | int,
    patient: Array | bool = True,
    quadratic: bool = False,
    overshoots: bool = False,
    longest: float = DAMPED_LENGTH,
) -> Iterate:
    """The next iterate, which has converged if the error left is within the tolerance.

    patient: whether to go on though the updates do not shrink.
    quadratic: whether the solution is regular, so that the error left can be estimated from the
        contraction (Deuflhard, Newton Methods for Nonlinear Problems, 2004).
    overshoots: whether the second update may undo much of the first, even close to the solution.
    """
    du, carry, is_plain = step(last.u, last.carry)
    update = jnp.where(jnp.isfinite(du), jnp.abs(du), jnp.inf)
    update = over(jnp.maximum, update) if du.ndim > 1 else jnp.max(update)
    first = last.iterations == 0
    rate = jnp.where(first, ASSUMED_NONLINEARITY * update, update / last.update)
    stalled = ~first & (rate > STALLED)
    # Quadratic convergence makes the next rate the square of this one. Allow ten times that.
    next_rate = jnp.where(first, rate, rate * jnp.minimum(10 * rate, 1.0)) if quadratic else 1.0
    converged = update * jnp.minimum(next_rate, 1.0) < tolerance
    converged = is_plain & (converged | (stalled & (update < STALLED_BUT_CLOSE * tolerance)))
    is_second, diverges = last.iterations == 1, stalled & jnp.logical_not(patient)
    contraction = jnp.where(is_second & ~converged, rate, last.contraction)
    if overshoots:  # The third update then shows the rate, as its square.
        diverges &= ~is_second | (update > DAMPED_LENGTH / 2)
        shown = jnp.minimum(contraction, jnp.sqrt(rate))
        contraction = jnp.where(last.iterations == 2, shown, contraction)
    return Iterate(
        u=last.u + du * jnp.minimum(1.0, longest / update),
        carry=carry,
        update=update,
        contraction=contraction,
        iterations=last.iterations + 1,
        converged=converged,
        failed=jnp.isinf(update) | diverges | (last.iterations + 1 >= budget),
    )


def newton(
    step: Callable[[Array, Any], Update], guess: Array, carry: Any, *rules: Any, **options: Any
) -> Iterate:
    """Until it has converged or failed. The other arguments are those of `iterated`."""
    return lax.while_loop(
        lambda last: ~(last.converged | last.failed),
        lambda last: iterated(step, last, *rules, **options),
        first_iterate(guess, carry),
    )
