"""The multilinear forms of a vector field, from its derivatives along real directions."""

from __future__ import annotations

from itertools import product
from math import factorial
from typing import Protocol

import numpy as np


class Derivatives(Protocol):
    """A field y' = g(y) at fixed parameters, in working coordinates y and the user's time."""

    @property
    def embedding(self) -> np.ndarray:
        """The matrix E that takes a step in y to the user's coordinates: dx = E dy."""

    def field(self, points: np.ndarray, /) -> np.ndarray:
        """g at each row of `points`: (m, n) -> (m, n)."""

    def jacobian(self, points: np.ndarray, /) -> np.ndarray:
        """The derivative of g at each row of `points`: (m, n) -> (m, n, n)."""

    def taylor(self, points: np.ndarray, directions: np.ndarray, order: int, /) -> np.ndarray:
        """(d/dt)^order g(y + t v) at t = 0, for each row y and real v; order is 2 to 5."""


def multilinear(derivatives: Derivatives, points: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
    """The k-th derivative of g applied to k vectors: B(u, v), C(u, v, w) and so on.

    The vectors may be complex. Their leading axes broadcast with those of `points`, and the
    whole batch costs one call of `taylor`. With P(v) = M(v, ..., v), the polarisation identity is

        M(v_1, ..., v_k) = mean over signs s of  s_1 ... s_k P(s_1 v_1 + ... + s_k v_k) / k!.
    """
    order = len(vectors)
    if all(vector is vectors[0] for vector in vectors):
        points, direction = np.broadcast_arrays(points, vectors[0])
        return _diagonal(derivatives, points, direction, order)
    points, *shaped = np.broadcast_arrays(points, *vectors)
    # The identity cancels terms of the size of the longest vector, so give all one length.
    lengths = np.linalg.norm(shaped, axis=-1, keepdims=True)
    units = np.array(shaped) / np.where(lengths > 0, lengths, 1.0)
    # P is even or odd, so half of the signs suffice.
    signs = np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=order - 1)])
    terms = _diagonal(derivatives, points, np.tensordot(signs, units, 1), order)
    mean = np.tensordot(signs.prod(axis=1), terms, 1) / len(signs)
    return mean * lengths.prod(axis=0) / factorial(order)


def _diagonal(
    derivatives: Derivatives, points: np.ndarray, directions: np.ndarray, order: int
) -> np.ndarray:
    """P(z) = M(z, ..., z), for real or complex z."""
    if np.iscomplexobj(directions):
        if not directions.imag.any():
            return _diagonal(derivatives, points, directions.real, order)
        # P(Re(z exp(-it))) is a trigonometric polynomial of degree k, and P(z) / 2^k is the
        # coefficient of exp(-ikt). Its harmonics share a parity, so half a turn resolves them.
        turns = np.exp(1j * np.pi * np.arange(order + 1) / (order + 1))
        real_directions = np.multiply.outer(turns.conj(), directions).real
        samples = _diagonal(derivatives, points, real_directions, order)
        return np.tensordot(turns**order, samples, 1) * 2**order / len(turns)
    shape, size = directions.shape, directions.shape[-1]
    rows = np.broadcast_to(points, shape).reshape(-1, size)
    return np.asarray(derivatives.taylor(rows, directions.reshape(-1, size), order)).reshape(shape)
