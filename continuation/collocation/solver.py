"""One Newton step for a boundary-value problem, at a cost linear in the mesh.

Each interval is condensed to a relation between its two ends. Householder reflections then
eliminate the mesh points in turn, which is stable whatever grows or decays along the orbit.
Wright, "Stable parallel algorithms for two-point boundary value problems", SIAM J. Sci. Stat.
Comput. 13 (1992), 742-764.

A linear relation is a row of coefficients whose last entry is its constant term.
"""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation import drift
from continuation.collocation.mesh import END, GAUSS_WEIGHTS, SLOPES, Mesh
from continuation.engine.linalg import product, put, reflect, solve, take
from systems.piecewise import DEGREE, NODES

#: (y, z, reference, its slope) -> dy/dt, followed by the integrands of the integral conditions.
Pointwise = Callable[[Array, Array, Array, Array], Array]
#: (first y, last y, z) -> the boundary conditions.
Boundary = Callable[[Array, Array, Array], Array]


def value_and_jacobian(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    jacobian, value = jax.jacfwd(lambda v: (function(v),) * 2, has_aux=True)(at)
    return value, jacobian


def stages(jacobians: Array, forcing: Array) -> Array:
    """The changes at the Gauss points, as a linear function of that at the left end and more.

    `jacobians` (DEGREE, d, d) and `forcing` (DEGREE, d, any) are multiplied by the width already.
    """
    d = jacobians.shape[-1]
    own = np.eye(DEGREE)[:, None, :, None] * jacobians[:, :, None, :]
    matrix = np.kron(SLOPES[:, 1:], np.eye(d)) - own.reshape(DEGREE * d, DEGREE * d)
    left = -np.kron(SLOPES[:, :1], np.eye(d))
    return solve(jnp.hstack([matrix, left, forcing.reshape(DEGREE * d, forcing.shape[-1])]))


def across(inner: Array) -> Array:
    """The change at an interval's right end, from what `stages` gives."""
    d, width = len(inner) // DEGREE, inner.shape[1]
    return END[0] * np.eye(d, width) + jnp.sum(
        END[1:, None, None] * inner.reshape(DEGREE, d, -1), 0
    )


def _eliminate(matrix: Array, d: int) -> Array:
    """Solves the first d of 2d rows for the first d unknowns, and removes these from all others."""
    rows = jnp.arange(len(matrix), dtype=jnp.int32)

    def one(k: Array, matrix: Array) -> Array:
        matrix = reflect(matrix, k, 2 * d)
        column = take(matrix, k, axis=1)
        pivot_row = take(matrix, k) * (1 / take(column, k))
        return jnp.where((rows == k)[:, None], pivot_row, matrix - column[:, None] * pivot_row)

    return lax.fori_loop(jnp.int32(0), jnp.int32(d), one, matrix)


def newton_step(
    pointwise: Pointwise,
    boundary: Boundary,
    mesh: Mesh,
    z: Array,
    values: Array,
    row_z: Array,
    row_values: Array,
    states: int,
) -> tuple[Array, Array]:
    """The Newton update and the tangent, stacked: first for z, then for the values.

    The row that closes the system is `row_z` and, at the Gauss points, `row_values`.
    The last of z moves the mesh. One more integral condition, on the first `states` of y, holds it.
    """
    capacity, d, k = len(values) - 1, values.shape[2], len(z)
    first, last = values[0, 0], take(values, mesh.count)[0]
    ends, by_ends = value_and_jacobian(
        lambda v: boundary(v[d : 2 * d], v[:d], v[2 * d :]), jnp.concatenate([last, first, z])
    )
    dense = d + k - len(ends)  # The integral conditions and the closing row.

    def condense(j: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        # `carried` relates this mesh point, the first one, z and 1.
        carried, all_inner, all_solved = carry
        width = take(mesh.edges, j + 1) - take(mesh.edges, j)
        block, reference = take(values, j), take(mesh.reference, j)
        rise = block[1:] - block[0]
        slope = product(SLOPES[:, 1:], reference[1:] - reference[0]) / width

        left, right = take(mesh.drift, j), take(mesh.drift, j + 1)

        def linearised(
            y: Array, near: Array, near_slope: Array, node: Array
        ) -> tuple[Array, Array]:
            def terms(v: Array) -> Array:
                found = pointwise(v[:d], v[d:], near, near_slope)
                shift = (left + node * (right - left)) * jnp.sum(
                    ((v[:d] - near) * near_slope)[:states]
                )
                hold = width * (shift / mesh.size**2 + drift.WEIGHT * v[-1])
                return jnp.append((width + v[-1] * (right - left)) * found, hold)

            return value_and_jacobian(terms, jnp.append(y, z))

        value, jacobian = jax.vmap(linearised)(
            block[1:], reference[1:], slope, jnp.asarray(NODES[1:])
        )
        defect = value[:, :d] - product(SLOPES[:, 1:], rise)
        inner = stages(jacobian[:, :d, :d], jnp.dstack([jacobian[:, :d, d:], defect]))
        gap = jnp.sum(END[1:, None] * rise, axis=0) + block[0] - take(values, j + 1)[0]
        step = across(inner) + gap[:, None] * np.eye(d + k + 1)[-1]

        weighted = GAUSS_WEIGHTS[:, None, None] * jnp.dstack([jacobian[:, d:], value[:, d:]])
        on_nodes = jnp.concatenate([weighted[:, :, :d], take(row_values, j)[1:, None]], axis=1)
        sums = product(on_nodes.transpose(1, 0, 2).reshape(dense, DEGREE * d), inner)
        sums += jnp.pad(jnp.sum(weighted[:, :, d:], axis=0), ((0, 1), (d, 0)))

        def spread(rows: Array) -> Array:  # Makes room for the next mesh point and the first.
            return jnp.hstack([rows[:, :d], jnp.zeros((len(rows), 2 * d)), rows[:, d:]])

        widened = jnp.hstack([carried[:, :d], jnp.zeros((d + dense, d)), carried[:, d:]])
        continuity = spread(step) - np.eye(d, 3 * d + k + 1, d)
        matrix = jnp.vstack([widened[:d], continuity, widened[d:] + spread(sums)])
        matrix = _eliminate(matrix, d)[:, d:]
        return matrix[d:], put(all_inner, j, inner), put(all_solved, j, -matrix[:d])

    width = 2 * d + k + 1
    same_point = np.vstack([np.eye(d, width) - np.eye(d, width, d), np.zeros((dense - 1, width))])
    closing = jnp.concatenate([jnp.zeros(2 * d), row_z, jnp.zeros(1)])
    start = (
        jnp.vstack([same_point, closing]),
        jnp.zeros((capacity, DEGREE * d, d + k + 1)),
        jnp.zeros((capacity, d, width)),
    )
    carried, all_inner, all_solved = lax.fori_loop(jnp.int32(0), mesh.count, condense, start)

    reduced = jnp.vstack([jnp.column_stack([by_ends, ends]), carried])
    unit = np.eye(width - 1)[:, -1]
    solution = solve(jnp.column_stack([reduced[:, :-1], -reduced[:, -1], unit])).T
    shared = jnp.column_stack([solution[:, d:], np.array([1.0, 0.0])])

    def expand(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        result, following = carry
        j = mesh.count - 1 - i
        left = product(jnp.hstack([following, shared]), take(all_solved, j).T)
        inner = product(jnp.hstack([left, shared[:, d:]]), take(all_inner, j).T)
        return _put_block(result, j, jnp.hstack([left, inner])), left

    final = jnp.pad(solution[:, :d], ((0, 0), (0, DEGREE * d)))
    result = _put_block(jnp.zeros((2, capacity + 1, final.shape[1])), mesh.count, final)
    result, _ = lax.fori_loop(jnp.int32(0), mesh.count, expand, (result, solution[:, :d]))
    return solution[:, 2 * d :], result.reshape(2, -1)


def _put_block(blocks: Array, j: Array, block: Array) -> Array:
    return lax.dynamic_update_index_in_dim(blocks, block, j, 1, allow_negative_indices=False)
