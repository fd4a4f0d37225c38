"""Eliminates the Gauss points of an interval, for a block of intervals at once."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation.lanes import LANES, combined
from continuation.collocation.mesh import END, SLOPES
from continuation.numerics.linalg import SMALL, in_turn, put, solve, take
from systems.piecewise import DEGREE


def stages(jacobians: Array, forcing: Array) -> Array:
    """The changes at the Gauss points, as a linear function of that at the left end and more.

    `jacobians` (DEGREE, d, d, LANES) and `forcing` (DEGREE, d, any, LANES) are multiplied by the
    width already.
    """
    d = jacobians.shape[1]
    size, columns = DEGREE * d, forcing.shape[2]
    # The first axis runs over the columns, so that those which are done can be passed over.
    constant = np.kron(np.hstack([SLOPES[:, 1:], -SLOPES[:, :1]]), np.eye(d)).T
    matrix = jnp.broadcast_to(
        np.pad(constant, ((0, columns), (0, 0)))[..., None], (size + d + columns, size, LANES)
    )

    def fill(node: Array, matrix: Array) -> Array:
        own = take(jnp.asarray(np.diag(SLOPES[:, 1:])), node) * np.eye(d)[..., None] - take(
            jacobians, node
        )
        for part, column in ((own, node * d), (take(forcing, node), jnp.int32(size + d))):
            place = column, node * d, jnp.int32(0)
            matrix = lax.dynamic_update_slice(
                matrix, part.swapaxes(0, 1), place, allow_negative_indices=False
            )
        return matrix

    matrix = lax.fori_loop(jnp.int32(0), jnp.int32(DEGREE), fill, matrix)
    if size > SMALL:
        return jnp.moveaxis(in_turn(solve, matrix.T), 0, -1)
    rows = jnp.arange(size, dtype=jnp.int32)[:, None]

    # All lanes share their pivots, which lie on the diagonal. One is small only where width times
    # a growth rate happens on a special value. That costs an update digits, never the solution.
    def eliminate(k: Array, matrix: Array) -> Array:
        factors = take(matrix, k)
        pivot_row = take(matrix, k, axis=1) * (1 / take(factors, k))

        def update(c: Array, matrix: Array) -> Array:
            entry = take(pivot_row, c)
            return put(matrix, c, jnp.where(rows == k, entry, take(matrix, c) - factors * entry))

        return lax.fori_loop(k + 1, jnp.int32(len(matrix)), update, matrix)

    return lax.fori_loop(jnp.int32(0), jnp.int32(size), eliminate, matrix)[size:].swapaxes(0, 1)


def stages_by_blocks(jacobians: Array, forcing: Array, n: int) -> Array:
    """The same, where each further block of n components solves the variational equation of the
    first. All blocks then share one small matrix."""
    d, own = jacobians.shape[1], jacobians[:, :n, :n]
    if d == n:
        return stages(jacobians, forcing)
    first = stages(own, forcing[:, :n]).reshape(DEGREE, n, -1, LANES)
    coupling = jnp.moveaxis(jacobians[:, n:, :n], 2, 0)[:, :, :, None]
    driven = combined(coupling, first.swapaxes(0, 1)[:, :, None])
    driven += jnp.pad(forcing[:, n:], ((0, 0), (0, 0), (n, 0), (0, 0)))
    further = stages(own, jnp.dstack(jnp.split(driven, d // n - 1, axis=1)))[:, n:]
    blocks = [first, *jnp.split(further.reshape(DEGREE, n, -1, LANES), d // n - 1, axis=2)]
    rows = []
    for k, block in enumerate(blocks):
        by_own = [first[:, :, :n] * (j == k) for j in range(1, len(blocks))]
        rows.append(jnp.dstack([block[:, :, :n], *by_own, block[:, :, n:]]))
    return jnp.hstack(rows).reshape(DEGREE * d, -1, LANES)


def across(inner: Array) -> Array:
    """The change at an interval's right end, from what `stages` gives."""
    d, width = len(inner) // DEGREE, inner.shape[1]
    at_nodes = inner.reshape(DEGREE, d, width, LANES)
    return END[0] * np.eye(d, width)[..., None] + combined(END[1:], at_nodes)
