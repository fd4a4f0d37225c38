"""Eigenvalues in plain array operations, for a GPU. There JAX would call LAPACK on the host.

Francis's double-shift QR iteration and inverse iteration, as in Golub and Van Loan, Matrix
Computations, sections 7.5 and 7.6. Each reflection acts on the whole matrix, so no shape changes.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from detectors.modes import EPSILON

# The most iterations for each row. Every so many have other shifts, which break a cycle.
_PATIENCE, _EXCEPTIONAL = 40, 11


def _reflected(h: Array, column: Array, k: Array) -> Array:
    """Similar to h by the reflection that takes this column to a multiple of the k-th axis."""
    length, head = jnp.sqrt(jnp.sum(column**2)), column[k]
    normal = column + jnp.where(jnp.arange(len(h)) == k, jnp.where(head < 0, -length, length), 0)
    scaled = normal / jnp.where(length > 0, length * (length + jnp.abs(head)), 1.0)
    h = h - scaled[:, None] * jnp.sum(normal[:, None] * h, axis=0)
    return h - jnp.sum(h * normal, axis=1, keepdims=True) * scaled


def _cleared(h: Array, first: Array, last: Array) -> Array:
    """In Hessenberg's form again between these rows, and split wherever only rounding couples."""
    rows = jnp.arange(len(h))

    def clear(k: Array, h: Array) -> Array:
        return _reflected(h, jnp.where((rows > k) & (rows <= last), h[:, k], 0.0), k + 1)

    h, below = lax.fori_loop(first, last - 1, clear, h), rows[:, None] - rows
    return jnp.where((below > 1) | ((below == 1) & (jnp.abs(h) <= EPSILON)), 0.0, h)


def _triples(h: Array) -> Array:
    """Marks the rows that are coupled to the next two."""
    is_coupled = jnp.diagonal(h, -1) != 0
    return is_coupled[:-1] & is_coupled[1:]


def _iteration(h: Array, count: Array) -> Array:
    rows = jnp.arange(len(h))
    last = jnp.max(jnp.where(_triples(h), rows[2:], 0))
    first = jnp.max(jnp.where((jnp.diagonal(h, -1) == 0) & (rows[1:] < last), rows[1:], 0))
    (a, b), (c, d) = lax.dynamic_slice(h, (last - 1, last - 1), (2, 2))
    size = jnp.abs(c) + jnp.abs(h[last - 1, last - 2])
    is_usual = (count + 1) % _EXCEPTIONAL > 0
    a, d = (jnp.where(is_usual, entry, d + 0.75 * size) for entry in (a, d))
    coupling = jnp.where(is_usual, b * c, -0.44 * size**2)
    # Shifted one by one, so that a cluster of eigenvalues does not cancel.
    column = h[:, first] - d * (rows == first)
    column = jnp.sum(h * column, axis=1) - a * column - coupling * (rows == first)
    column = jnp.where((rows >= first) & (rows <= first + 2), column, 0.0)
    return _cleared(_reflected(h, column, first), first, last)


def real_schur(matrix: Array) -> Array:
    """Similar to the matrix, with blocks of one or two rows on its diagonal and nothing below
    them. NaN if it does not converge."""
    size = jnp.sqrt(jnp.sum(matrix**2)) + 1e-300
    h, _ = lax.while_loop(
        lambda carry: jnp.any(_triples(carry[0])) & (carry[1] < _PATIENCE * len(matrix)),
        lambda carry: (_iteration(*carry), carry[1] + 1),
        (_cleared(matrix / size, jnp.array(0), jnp.array(len(matrix) - 1)), jnp.array(0)),
    )
    return jnp.where(jnp.any(_triples(h)), jnp.nan, h * size)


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
