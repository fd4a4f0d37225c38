"""Functions whose derivatives JAX would get wrong at or near zero, given their own rules.

Each derivative is one more member of the same family, so the traced graph grows by a single
call for each order instead of tripling.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from numpy.polynomial import Polynomial

# Outside this radius the closed form of the k-th derivative loses about k! roundings: two
# digits at the fifth. Inside it the series need a dozen terms or fewer.
_SERIES_RADIUS = 1.0
_NEGLIGIBLE_TERM = 1e-17
_SERIES_LENGTH = 48


def _bernoulli_series() -> list[Fraction]:
    """Taylor coefficients of z/(exp(z) - 1), as the reciprocal of the sum of z^k/(k+1)!."""
    series = [Fraction(1)]
    for n in range(1, _SERIES_LENGTH):
        series.append(
            -sum((c / math.factorial(n - k + 1) for k, c in enumerate(series)), Fraction())
        )
    return series


def _bernoulli_closed(z: Array, order: int) -> Array:
    """With u = 1/(exp(z) - 1) and u' = -u - u^2, the derivative is z u^(k) + k u^(k-1)."""
    lower, derivative = Polynomial([0.0]), Polynomial([0.0, 1.0])
    for _ in range(order):
        lower, derivative = derivative, derivative.deriv() * Polynomial([0.0, -1.0, -1.0])
    if order == 0:
        return z / lax.expm1(z)
    # B(z) = B(-z) - z gives the negative side, where u -> -1 and the terms would cancel.
    size = lax.abs(z)
    u = 1 / lax.expm1(size)
    value = size * _horner(derivative.coef, u) + _horner(order * lower.coef, u)
    return lax.select(z > 0, value, -value - (order == 1)) if order % 2 else value


def _sinc_series() -> list[Fraction]:
    signs = (1, 0, -1, 0)
    return [Fraction(signs[k % 4], math.factorial(k + 1)) for k in range(_SERIES_LENGTH)]


def _sinc_closed(z: Array, order: int) -> Array:
    """Differentiating z s = sin z gives z s^(k) + k s^(k-1) = sin^(k) z."""
    value = lax.sin(z) / z
    for k in range(1, order + 1):
        wave = lax.cos(z) if k % 2 else lax.sin(z)
        value = ((wave if k % 4 < 2 else -wave) - k * value) / z
    return value


def _horner(coefficients: Sequence[float] | np.ndarray, x: Array) -> Any:
    value: Any = np.asarray(coefficients[-1], x.dtype)
    for coefficient in coefficients[-2::-1]:
        value = lax.mul(value, x)
        if coefficient:
            value = lax.add(value, np.asarray(coefficient, x.dtype))
    return value


def _family(
    series: Callable[[], list[Fraction]], closed: Callable[[Array, int], Array]
) -> Callable[[Array], Array]:
    """A function whose every derivative is a series near zero and a closed form elsewhere."""
    taylor = cache(series)

    @partial(jax.jit, static_argnums=1)  # So that each order is traced and lowered once.
    def value(z: Array, order: int) -> Array:
        terms = [float(c * math.perm(k, order)) for k, c in enumerate(taylor())][order:]
        while abs(terms[-1]) < _NEGLIGIBLE_TERM:
            terms.pop()
        square = z * z
        even, odd = (np.trim_zeros(terms[start::2], "b") or [0.0] for start in (0, 1))
        near = _horner(even, square) + z * _horner(odd, square)
        return lax.select(lax.abs(z) < _SERIES_RADIUS, near, closed(z, order))

    derivative = jax.custom_jvp(lambda z, order: value(z, order), nondiff_argnums=(1,))

    @derivative.defjvp
    def rule(order: int, at: tuple[Array], along: tuple[Array]) -> tuple[Array, Array]:
        return derivative(at[0], order), lax.mul(derivative(at[0], order + 1), along[0])

    return lambda z: derivative(z, 0)


bernoulli = _family(_bernoulli_series, _bernoulli_closed)
sinc = _family(_sinc_series, _sinc_closed)


@jax.custom_jvp
def power(x: Array, y: Array) -> Array:
    """x^y, with finite derivatives at x <= 0 when a parameter y holds a whole number.

    JAX's own rule gives 0 times infinity in the third derivative of x^2.0 at 0, and a NaN
    from log(x) at x < 0 even along a direction in which y does not move.
    """
    return lax.pow(x, y)


@partial(power.defjvp, symbolic_zeros=True)
def _power_rule(at: tuple[Array, Array], along: tuple[Any, Any]) -> tuple[Array, Array]:
    (x, y), (dx, dy) = at, along
    value, terms = power(x, y), []
    if not isinstance(dx, jax.custom_derivatives.SymbolicZero):
        # Where y = 0 the term is zero; x^0 in place of x^-1 keeps it so at x = 0.
        terms.append(y * power(x, y - (y != 0).astype(y.dtype)) * dx)
    if not isinstance(dy, jax.custom_derivatives.SymbolicZero):
        terms.append(value * lax.log(lax.abs(x) + (x == 0).astype(x.dtype)) * dy)
    return value, terms[0] if len(terms) == 1 else terms[0] + terms[1]
