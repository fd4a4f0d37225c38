"""Work on several intervals at once.

They lie along the last axis of every array, the only way in which XLA vectorises small matrices.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics.linalg import take
from systems.piecewise import DEGREE

#: Intervals at once. Every capacity of a mesh is a multiple of it.
LANES = 8


def lanes(array: Array, start: Array) -> Array:
    """LANES entries from `start` on, along the last axis."""
    part = lax.dynamic_slice_in_dim(array, start, LANES, allow_negative_indices=False)
    return jnp.moveaxis(part, 0, -1)


def widths(edges: Array, start: Array) -> Array:
    return lanes(edges, start + 1) - lanes(edges, start)


def in_use(start: Array, count: Array) -> Array:
    return start + jnp.arange(LANES, dtype=jnp.int32) < count


def by_blocks(count: Array, body: Callable[[Array, Any], Any], carry: Any) -> Any:
    """Calls `body(start, carry)` for each block of LANES among `count` items."""
    return lax.while_loop(
        lambda c: c[0] < count, lambda c: (c[0] + LANES, body(*c)), (jnp.int32(0), carry)
    )[1]


def combined(weights: np.ndarray | Array, parts: Array) -> Array:
    """The sum of `weights[i] * parts[i]`. XLA would not vectorise it as a reduction."""
    first = weights[0] * parts[0]
    if len(parts) <= DEGREE:
        return sum((weights[i] * parts[i] for i in range(1, len(parts))), first)
    return lax.fori_loop(
        jnp.int32(0),
        jnp.int32(len(parts)),
        lambda i, total: total + take(jnp.asarray(weights), i) * take(parts, i),
        jnp.zeros_like(first),
    )


def linearised(
    function: Callable[..., Array], y: Array, z: Array, *others: Array
) -> tuple[Array, Array]:
    """`function(y, z, *others)` at the Gauss points, and its Jacobian by y and z.

    y and the others have the shape (DEGREE, ..., LANES), as have both results.
    """

    def flat(part: Array) -> Array:
        return jnp.moveaxis(part, 0, -2).reshape(*part.shape[1:-1], DEGREE * LANES)

    d, points, fixed = y.shape[1], flat(y), [flat(part) for part in others]
    at_points = jax.vmap(function, (-1, None, *[-1] * len(others)))

    def along(way: Array) -> tuple[Array, Array]:
        ways = jnp.broadcast_to(way[:d, None], points.shape), way[d:]
        return jax.jvp(lambda y, z: at_points(y, z, *fixed), (points, z), ways)

    def unflattened(part: Array) -> Array:
        # Stacked, not transposed, so that XLA's inner loop runs over the points.
        part = jnp.stack([part[..., k] for k in range(part.shape[-1])])
        return jnp.moveaxis(part.reshape(*part.shape[:-1], DEGREE, LANES), -2, 0)

    value, jacobian = jax.vmap(along, out_axes=(None, 0))(jnp.eye(d + len(z)))
    return unflattened(value), unflattened(jacobian)
