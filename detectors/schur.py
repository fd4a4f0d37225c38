"""Eigenvalues in plain array operations. A call to LAPACK would break up a compiled loop, which
costs more than a small matrix does, and on a GPU it would run on the host.

Balancing, Francis's double-shift QR iteration and inverse iteration, as in Golub and Van Loan,
Matrix Computations, sections 7.5 and 7.6. Each reflection acts on the whole matrix, so no shape
changes.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from detectors.modes import EPSILON

# The most iterations for each row. Every so many have other shifts, which break a cycle.
_PATIENCE, _EXCEPTIONAL = 40, 11
_BALANCING_SWEEPS = 6


def band(matrix: Array, offset: int) -> Array:
    """The entry in each row that is so far right of the diagonal, or zero."""
    return jnp.sum(jnp.where(np.eye(len(matrix), k=offset, dtype=bool), matrix, 0.0), axis=1)


def _entry(array: Array, k: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(array, k, axis, False, allow_negative_indices=False)


def _balanced(matrix: Array) -> Array:
    """With the same eigenvalues. An entry on no loop through the states changes none, so it goes,
    and those of a triangular matrix are exact however they repeat."""
    n, is_off = len(matrix), ~np.eye(len(matrix), dtype=bool)

    def further(_: Array, leads: Array) -> Array:
        return jnp.max(leads[:, :, None] * leads, axis=1)

    def sweep(_: Array, h: Array) -> Array:
        columns, rows = (jnp.sum(jnp.where(is_off, jnp.abs(h), 0.0), axis=k) for k in (0, 1))
        scales = jnp.sqrt(jnp.sqrt(jnp.where(rows * columns > 0, rows / columns, 1.0)))
        return h * jnp.where(is_off, scales / scales[:, None], 1.0)

    leads = lax.fori_loop(0, (n - 2).bit_length(), further, jnp.where(is_off, matrix != 0, 1.0))
    return lax.fori_loop(0, _BALANCING_SWEEPS, sweep, matrix * leads * leads.T)


def _reflected(h: Array, column: Array, k: Array) -> Array:
    """Similar to h by the reflection that takes this column to a multiple of the k-th axis."""
    column /= jnp.max(jnp.abs(column)) + 1e-300
    length, head = jnp.sqrt(jnp.sum(column**2)), _entry(column, k)
    normal = column + jnp.where(np.arange(len(h)) == k, jnp.where(head < 0, -length, length), 0)
    scaled = normal / jnp.where(length > 0, length * (length + jnp.abs(head)), 1.0)
    h = h - scaled[:, None] * jnp.sum(normal[:, None] * h, axis=0)
    return h - jnp.sum(h * normal, axis=1, keepdims=True) * scaled


def _split(h: Array) -> Array:
    """Wherever only rounding couples. That is judged by the entries nearby, since multipliers
    differ by hundreds of decades."""
    sizes, below = jnp.abs(band(h, 0)), jnp.abs(band(h, -1))
    before, after = jnp.pad((sizes + below)[:-1], (1, 0)), jnp.pad(below[1:], (0, 1))
    is_weak, rows = below <= EPSILON * (sizes + before + after), np.arange(len(h))
    depth = rows[:, None] - rows
    return jnp.where((depth > 1) | ((depth == 1) & is_weak[:, None]), 0.0, h)


def _unreduced(h: Array) -> tuple[Array, Array]:
    """The first and the last row of the last block of three or more. The last is 0 if none is."""
    rows, is_coupled = np.arange(len(h), dtype=np.int32), band(h, -1) != 0
    last = jnp.max(jnp.where(is_coupled[1:-1] & is_coupled[2:], rows[2:], 0))
    return jnp.max(jnp.where(~is_coupled & (rows < last), rows, 0)), last


def _shifted(h: Array, first: Array, last: Array, count: Array) -> Array:
    """The first column of the block's polynomial whose zeros are the two shifts."""
    rows = np.arange(len(h))
    is_inside = (rows >= first) & (rows <= last)
    h = jnp.where(is_inside & is_inside[:, None], h, 0.0)
    h /= jnp.max(jnp.abs(h))
    (a, b), (c, d) = lax.dynamic_slice(h, (last - 1, last - 1), (2, 2))
    size = jnp.abs(c) + jnp.abs(_entry(band(h, -1), last - 1))
    is_usual = count % _EXCEPTIONAL > 0
    a, d = (jnp.where(is_usual, entry, d + 0.75 * size) for entry in (a, d))
    coupling = jnp.where(is_usual, b * c, -0.44 * size**2)
    # Shifted one by one, so that a cluster of eigenvalues does not cancel.
    column = _entry(h, first, 1) - d * (rows == first)
    return jnp.sum(h * column, axis=1) - a * column - coupling * (rows == first)


def real_schur(matrix: Array) -> Array:
    """Similar to the matrix, with blocks of one or two rows on its diagonal and nothing below
    them. NaN if it does not converge."""
    n, rows = len(matrix), np.arange(len(matrix))

    def iteration(carry: Any) -> Any:
        """The first has no shifts, and only makes Hessenberg's form."""
        h, first, last, count = carry
        shifted = jnp.where(count > 0, _shifted(h, first, last, count), 0.0)

        def clear(k: Array, h: Array) -> Array:
            column = jnp.where(k > first, _entry(h, k - 1, 1), shifted)
            return _reflected(h, jnp.where((rows >= k) & (rows <= last), column, 0.0), k)

        h = _split(lax.fori_loop(first, last, clear, h))
        return h, *_unreduced(h), count + 1

    h, _, last, _ = lax.while_loop(
        lambda carry: (carry[2] > 0) & (carry[3] < _PATIENCE * n),
        iteration,
        (_balanced(matrix), jnp.int32(0), jnp.int32(n - 1), jnp.int32(0)),
    )
    return jnp.where(last > 0, jnp.nan, h)


def eigenvectors(matrix: Array, values: Array) -> Array:
    """Rows of length 1, each with its largest entry real."""
    identity, offset = jnp.eye(len(matrix)), 1e3 * EPSILON * jnp.sqrt(jnp.sum(matrix**2))

    def one(value: Array, vector: Array) -> Array:
        for _ in range(2):
            vector = jnp.linalg.solve(matrix - (value + offset) * identity, vector)
            vector /= vector[jnp.argmax(jnp.abs(vector))]
        return vector / jnp.linalg.norm(vector)

    # Each has a start of its own, so that a repeated eigenvalue gets several vectors.
    starts = np.random.default_rng(0).normal(size=matrix.shape)
    return jax.vmap(one)(values, jnp.asarray(starts, complex))
