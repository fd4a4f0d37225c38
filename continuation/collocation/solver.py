"""One Newton step for a boundary-value problem, at a cost linear in the mesh.

Each interval is condensed to a relation between its two ends. Householder reflections then
eliminate the mesh points in turn, which is stable whatever grows or decays along the orbit.
Wright, "Stable parallel algorithms for two-point boundary value problems", SIAM J. Sci. Stat.
Comput. 13 (1992), 742-764.

A linear relation is a row of coefficients whose last entry is its constant term.
"""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation import drift
from continuation.collocation.lanes import (
    LANES,
    by_blocks,
    combined,
    in_use,
    lanes,
    linearised,
    widths,
)
from continuation.collocation.mesh import END, GAUSS_WEIGHTS, SLOPES, Mesh
from continuation.collocation.stages import across, stages_by_blocks
from continuation.compiling.native import native
from continuation.numerics.linalg import (
    SMALL,
    product,
    put,
    put_rows,
    reflect,
    solve,
    take,
    value_and_jacobian,
)
from systems.piecewise import DEGREE, NODES, STRIDE

#: (y, z, what is given at the node, the reference's slope) -> dy/dt, followed by the
#: integrands of the integral conditions.
Pointwise = Callable[[Array, Array, Array, Array], Array]
#: (first y, last y, z) -> the boundary conditions.
Boundary = Callable[[Array, Array, Array], Array]


def is_small(components: int, block: int, scalars: int) -> bool:
    """Whether a step makes no call to LAPACK."""
    return max(DEGREE * block, 2 * components + scalars + 1) <= SMALL


def _eliminate(matrix: Array, d: int) -> Array:
    """Solves the first d of 2d rows for the first d unknowns, and removes these from all others."""
    rows = jnp.arange(len(matrix), dtype=jnp.int32)

    def one(k: Array, matrix: Array) -> Array:
        matrix = reflect(matrix, k, 2 * d)
        column = take(matrix, k, axis=1)
        pivot_row = take(matrix, k) * (1 / take(column, k))
        return jnp.where((rows == k)[:, None], pivot_row, matrix - column[:, None] * pivot_row)

    return lax.fori_loop(jnp.int32(0), jnp.int32(d), one, matrix)


def _condensed(
    pointwise: Pointwise,
    mesh: Mesh,
    z: Array,
    values: Array,
    given: Array,
    row: Array,
    states: int,
    block_size: int,
    start: Array,
) -> tuple[Array, Array]:
    """For LANES intervals: the changes at the Gauss points, and then those at the right end and
    in the integrals. All relate to the left end, z and 1."""
    d = values.shape[2]
    used = in_use(start, mesh.count)
    width = jnp.where(used, widths(mesh.edges, start), 1.0)
    left, right = lanes(mesh.drift, start), lanes(mesh.drift, start + 1)
    block, reference = lanes(values, start), lanes(mesh.reference, start)
    rise, by_node = block[1:] - block[0], SLOPES[:, 1:].T[..., None, None]
    slope = combined(by_node, reference[1:] - reference[0]) / width

    value, jacobian = linearised(pointwise, block[1:], z[:-1], lanes(given, start)[1:], slope)
    stretched = width + z[-1] * (right - left)
    by_y = stretched * jacobian[:, :, :d]
    by_rest = jnp.dstack(
        [stretched * jacobian[:, :, d:], jnp.stack([right - left, stretched]) * value[:, :, None]]
    )
    constant = np.eye(len(z) + 1)[-1, :, None]
    forcing = by_rest[:, :d] - combined(by_node, rise)[:, :, None] * constant
    inner = stages_by_blocks(by_y[:, :d], forcing, block_size)
    gap = combined(END[1:], rise) + block[0] - lanes(values, start + 1)[0]
    step = across(inner) + gap[:, None] * np.eye(inner.shape[1])[-1, :, None]

    weights = GAUSS_WEIGHTS[:, None, None]
    drift_here = left + NODES[1:, None, None] * (right - left)
    hold = weights * (np.arange(d) < states)[:, None] * drift_here * slope * width / mesh.size**2
    held = combined(*(a.reshape(-1, LANES) for a in (hold, block[1:] - reference[1:])))
    on_nodes = jnp.hstack(
        [weights[..., None] * by_y[:, d:], hold[:, None], lanes(row, start)[1:, None]]
    )
    sums = combined(on_nodes.transpose(0, 2, 1, 3).reshape(DEGREE * d, -1, 1, LANES), inner)
    direct = jnp.vstack([combined(GAUSS_WEIGHTS, by_rest[:, d:]), (held * constant)[None]])
    return inner, jnp.concatenate([step, sums + jnp.pad(direct, ((0, 1), (d, 0), (0, 0)))])


def _swept(carried: Array, relations: Array, d: int) -> Array:
    """Takes in one interval. `carried` relates its left end, the first mesh point, z and 1.

    The first d rows give the left end, and the others are carried on from the right end.
    """
    own = jnp.hstack([relations[:, :d], jnp.zeros((len(relations), 2 * d)), relations[:, d:]])
    widened = jnp.hstack([carried[:, :d], jnp.zeros((len(carried), d)), carried[:, d:]])
    continuity = own[:d] - np.eye(d, own.shape[1], d)
    matrix = jnp.vstack([widened[:d], continuity, widened[d:] + own[d:]])
    return native(lambda m: _eliminate(m, d))(matrix)[:, d:]


def newton_step(
    pointwise: Pointwise,
    boundary: Boundary,
    mesh: Mesh,
    z: Array,
    values: Array,
    given: Array,
    row_z: Array,
    row_values: Array,
    states: int,
    interior: int,
    block: int,
) -> tuple[Array, Array]:
    """The Newton update and the tangent, stacked: first for z, then for the values.

    The row that closes the system is `row_z` and, at the Gauss points, `row_values`.
    The last of z moves the mesh. One more integral condition, on the first `states` of y, holds it.
    Besides that, `pointwise` reads only the first `interior` of z. If y has more than
    `block` components, the others obey the variational equation of those.
    """
    blocks, d = (len(values) - 1) // LANES, values.shape[2]
    first, last = values[0, 0], take(values, mesh.count)[0]
    ends, by_ends = value_and_jacobian(
        lambda v: boundary(v[d : 2 * d], v[:d], v[2 * d :]), jnp.concatenate([last, first, z])
    )
    dense = d + len(z) - len(ends)  # The integral conditions and the closing row.
    inside, columns = jnp.append(z[:interior], z[-1]), 2 * d + interior + 2

    def condense(start: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        inner, relations = _condensed(
            pointwise, mesh, inside, values, given, row_values, states, block, start
        )

        def sweep(lane: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            matrix = _swept(carry[0], take(relations, lane, axis=2), d)
            return matrix[d:], put(carry[1], start + lane, -matrix[:d])

        count = jnp.minimum(mesh.count - start, LANES)
        all_inner = put(carry[2], lax.div(start, jnp.int32(LANES)), inner)
        carried, all_solved = lax.fori_loop(jnp.int32(0), count, sweep, carry[:2])
        return carried, all_solved, all_inner

    start = (
        jnp.pad(np.eye(d, columns) - np.eye(d, columns, d), ((0, dense), (0, 0))),
        jnp.zeros((blocks * LANES, d, columns)),
        jnp.zeros((blocks, DEGREE * d, columns - d, LANES)),
    )
    carried, all_solved, all_inner = by_blocks(mesh.count, condense, start)

    outside, read = len(z) - len(inside), 2 * d + interior
    carried = jnp.hstack([carried[:, :read], jnp.zeros((d + dense, outside)), carried[:, read:]])
    on_sigma = drift.WEIGHT * jnp.append(np.eye(len(z))[-1], z[-1])
    carried += jnp.pad(
        jnp.stack([on_sigma, jnp.append(row_z, 0.0)]), ((d + dense - 2, 0), (2 * d, 0))
    )
    reduced = jnp.vstack([jnp.column_stack([by_ends, ends]), carried])
    unit = np.eye(len(reduced))[:, -1]
    solution = solve(jnp.column_stack([reduced[:, :-1], -reduced[:, -1], unit])).T
    shared = jnp.column_stack([solution[:, d:read], solution[:, -1], np.array([1.0, 0.0])])
    at_ends = _at_mesh_points(all_solved, mesh.count, solution[:, :d], shared)
    return solution[:, 2 * d :], _at_nodes(all_inner, mesh.count, at_ends, shared)


def _at_mesh_points(solved: Array, count: Array, last: Array, shared: Array) -> Array:
    """Both solutions at every mesh point, from the last one back."""

    def back(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        j = count - 1 - i
        left = product(jnp.hstack([carry[1], shared]), take(solved, j).T)
        return put(carry[0], j, left), left

    start = put(jnp.zeros((len(solved) + 1, *last.shape)), count, last)
    return lax.fori_loop(jnp.int32(0), count, back, (start, last))[0]


def _at_nodes(inner: Array, count: Array, at_ends: Array, shared: Array) -> Array:
    """Both solutions at every node, each as one vector."""
    d = at_ends.shape[2]

    def fill(start: Array, result: Array) -> Array:
        left = lanes(at_ends, start)
        known = jnp.hstack(
            [left, jnp.broadcast_to(shared[:, d:, None], (2, shared.shape[1] - d, LANES))]
        )
        inside = combined(
            known.transpose(1, 0, 2)[:, :, None],
            take(inner, lax.div(start, jnp.int32(LANES))).transpose(1, 0, 2),
        )
        inside = jnp.where(in_use(start, count), inside, 0.0)
        return put_rows(result, start, jnp.hstack([left, inside]).transpose(0, 2, 1), axis=1)

    final = jnp.pad(take(at_ends, count), ((0, 0), (0, DEGREE * d)))[:, None]
    result = put_rows(jnp.zeros((2, len(at_ends), STRIDE * d)), count, final, axis=1)
    return by_blocks(count, fill, result).reshape(2, -1)
