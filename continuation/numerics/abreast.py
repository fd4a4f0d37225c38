"""Several small problems side by side, along the last axis of every array.

That is the only way in which XLA vectorises them. A matrix has its columns first.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics import linalg
from continuation.numerics.linalg import take

#: Problems at once, if they have at most as many states.
LANES = 8


def lanes_for(states: int) -> int:
    return LANES if states <= LANES else 1


def over(operation: Callable[[Array, Array], Array], parts: Array) -> Array:
    """Along the first axis. XLA would not vectorise a short reduction across the lanes."""
    if len(parts) > LANES + 1:
        return operation.reduce(parts) if hasattr(operation, "reduce") else parts.max(axis=0)
    return reduce(operation, list(parts))


def length(vectors: Array) -> Array:
    return jnp.sqrt(over(jnp.add, vectors**2))


def largest(vectors: Array) -> Array:
    return over(jnp.maximum, jnp.abs(vectors))


def field(at: Callable[[Array], Callable[[Array], Array]]) -> Callable[[Array, Array], Array]:
    """A function of (q, y) for all lanes, from one that gives the field at one q."""
    return jax.vmap(lambda q, y: at(q)(y), -1, -1)


def linearised(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """Its value, and the columns of its Jacobian."""
    ways = jnp.broadcast_to(np.eye(len(at))[..., None], (len(at), *at.shape))
    return jax.vmap(lambda way: jax.jvp(function, (at,), (way,)), out_axes=(None, 0))(ways)


def solve(columns: Array) -> Array:
    """As `linalg.solve`, from the columns of [A | B] to those of X."""
    n = columns.shape[1]
    if n > LANES:
        return linalg.solve(columns[..., 0].T).T[..., None]
    rows = np.arange(n, dtype=float)[:, None]

    def eliminate(k: Array, whole: Array) -> Array:
        column, here = take(whole, k), take(whole, k, axis=1)
        sizes = jnp.where(rows >= k, jnp.abs(column), -1.0)
        is_best = rows == over(jnp.minimum, jnp.where(sizes < over(jnp.maximum, sizes), n, rows))
        best = over(jnp.add, jnp.where(is_best, whole, 0.0).swapaxes(0, 1))
        pivot = take(best, k)
        best *= 1 / jnp.where(pivot == 0, 1e-100, pivot)
        swapped = jnp.where(is_best, here[:, None], whole)
        factors = jnp.where(is_best, take(column, k), column)
        return jnp.where(rows == k, best[:, None], swapped - factors * best[:, None])

    return lax.fori_loop(jnp.int32(0), jnp.int32(n), eliminate, columns)[n:]


def inverse(matrix: Array) -> Array:
    """Without pivoting, so for a matrix whose diagonal is not small."""
    n, rows = len(matrix), np.arange(len(matrix))[:, None, None]
    if n > LANES:
        return linalg.solve(jnp.hstack([matrix[..., 0], jnp.eye(n)]))[..., None]
    if n == 2:
        (a, b), (c, d) = matrix
        return jnp.stack([jnp.stack([d, -b]), jnp.stack([-c, a])]) * (1 / (a * d - b * c))

    def eliminate(k: Array, whole: Array) -> Array:
        row = take(whole, k) * (1 / take(take(whole, k), k))
        return jnp.where(rows == k, row, whole - take(whole, k, axis=1)[:, None] * row)

    whole = jnp.hstack([matrix, jnp.broadcast_to(np.eye(n)[..., None], matrix.shape)])
    return lax.fori_loop(jnp.int32(0), jnp.int32(n), eliminate, whole)[:, n:]
