"""The multilinear forms of a vector field, from its derivatives along real directions."""

from __future__ import annotations

from functools import cache
from itertools import product
from math import comb, factorial
from typing import Protocol

import numpy as np

# The highest order of derivative that is exact. Each further one would triple the code to compile.
_EXACT = 5
_STEPS = 0.1 / 2.0 ** np.arange(12)


class Derivatives(Protocol):
    """A field y' = g(y) at fixed parameters, in working coordinates y and the user's time."""

    @property
    def embedding(self) -> np.ndarray:
        """The matrix E that takes a step in y to the user's coordinates: dx = E dy."""

    def linearised(self, points: np.ndarray, /) -> tuple[np.ndarray, np.ndarray]:
        """g and its derivative at each of `points`."""

    def jacobian(self, points: np.ndarray, /) -> np.ndarray:
        """The derivative of g at each of `points`: (..., n) -> (..., n, n)."""

    def taylor(self, points: np.ndarray, directions: np.ndarray, order: int, /) -> np.ndarray:
        """(d/dt)^order g(y + t v) at t = 0, for each point y and real v; order is 2 to 5."""


def multilinear(derivatives: Derivatives, points: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
    """The k-th derivative of g applied to k vectors: B(u, v), C(u, v, w) and so on.

    The vectors may be complex. Their leading axes broadcast with those of `points`, and the
    whole batch costs one call of `taylor`. With P(v) = M(v, ..., v), the polarisation identity is

        M(v_1, ..., v_k) = mean over signs s of  s_1 ... s_k P(s_1 v_1 + ... + s_k v_k) / k!.
    """
    order = len(vectors)
    stacked = np.empty((order, *np.broadcast(points, *vectors).shape), np.result_type(*vectors))
    for row, vector in zip(stacked, vectors, strict=True):
        row[...] = vector
    others = [vector for vector in vectors[1:] if not np.array_equal(vector, vectors[0])]
    if all(np.array_equal(vector, vectors[0].conj()) for vector in others):
        return _diagonal(derivatives, points, stacked[0], order, len(others))
    # The identity cancels terms of the size of the longest vector, so give all one length.
    lengths = np.linalg.norm(stacked, axis=-1, keepdims=True)
    signs, weights = _polarisation(order)
    directions = weighted_sum(signs, stacked / np.where(lengths > 0, lengths, 1.0))
    terms = _diagonal(derivatives, points, directions, order)
    return weighted_sum(weights, terms) * lengths.prod(axis=0)


@cache
def _polarisation(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of signs, and the weight of each. P is even or odd, so half of the signs suffice."""
    signs = np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=order - 1)])
    return signs, signs.prod(axis=1) / (len(signs) * factorial(order))


@cache
def _half_turn(order: int, conjugates: int) -> tuple[np.ndarray, np.ndarray]:
    """Factors exp(-it), and the weights that take the values of P(Re(z exp(-it))) to the form.

    That is a trigonometric polynomial of degree k. With j conjugates the form, times (k choose j)
    over 2^k, is its coefficient of exp(-i(k - 2j)t). Its harmonics share a parity, so half a turn
    resolves them.
    """
    turns = np.exp(1j * np.pi * np.arange(order + 1) / (order + 1))
    share = comb(order, conjugates) * len(turns) / 2**order
    return turns.conj(), turns ** (order - 2 * conjugates) / share


def weighted_sum(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """np.tensordot(weights, terms, 1), without BLAS, whose threads cost more than so few terms."""
    summed = np.einsum("...k,kn->...n", weights, terms.reshape(len(terms), -1))
    return summed.reshape(weights.shape[:-1] + terms.shape[1:])


def _diagonal(
    derivatives: Derivatives,
    points: np.ndarray,
    directions: np.ndarray,
    order: int,
    conjugates: int = 0,
) -> np.ndarray:
    """P(z) = M(z, ..., z) for real or complex z, or that with so many of the z conjugated."""
    if directions.dtype.kind == "c" and directions.imag.any():
        turns, weights = _half_turn(order, conjugates)
        real_directions = np.multiply.outer(turns, directions).real
        return weighted_sum(weights, _diagonal(derivatives, points, real_directions, order))
    if order > _EXACT:
        return _by_differences(derivatives, points, directions.real, order - _EXACT)
    return derivatives.taylor(points, directions.real, order)


def _by_differences(
    derivatives: Derivatives, points: np.ndarray, directions: np.ndarray, further: int
) -> np.ndarray:
    """One or two orders beyond the exact ones, by central differences and Richardson's rule, at
    the step where halving it changes least."""
    lengths = np.linalg.norm(directions, axis=-1, keepdims=True) + 1e-300
    steps = _STEPS.reshape(-1, *[1] * directions.ndim) / lengths
    here = derivatives.taylor(points, directions, _EXACT)
    ahead, behind = derivatives.taylor(
        points + np.array([steps, -steps]) * directions, directions[None, None], _EXACT
    )
    plain = (
        (ahead - behind) / (2 * steps) if further == 1 else (ahead + behind - 2 * here) / steps**2
    )
    sharp = (4 * plain[1:] - plain[:-1]) / 3
    sizes, changes = (
        np.abs(a).reshape(len(a), -1).max(axis=1) for a in (sharp[1:], np.diff(sharp, axis=0))
    )
    return sharp[1 + np.argmin(np.nan_to_num(changes / (sizes + 1e-300), nan=np.inf))]
