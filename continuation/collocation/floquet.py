"""Floquet multipliers that stay right for stiff cycles and near homoclinic orbits.

The product of the intervals' transition matrices is never formed, as it would keep only its
largest multipliers. Orthogonal iteration around the cycle gives it in triangular form instead,
with each row's growth held as a logarithm. The direction of the flow is taken out at every mesh
point, so the trivial multiplier never mixes with the others. Compare Lust, "Improved numerical
Floquet multipliers", Int. J. Bifurcation and Chaos 11 (2001), 2389-2410.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation.lanes import (
    LANES,
    by_blocks,
    combined,
    in_use,
    lanes,
    linearised,
    widths,
)
from continuation.collocation.mesh import GAUSS_WEIGHTS, Mesh, basis_at
from continuation.collocation.stages import across, stages
from continuation.compiling.native import native
from continuation.numerics.linalg import SMALL, product, put, put_rows, reflect, take
from detectors.spectra import descending, spectrum
from systems.piecewise import DEGREE, NODES

Field = Callable[[Array], Array]  # Multiplied by the period.
#: (what it has so far, the interval, the step's transition matrix) -> what it has then.
Visit = Callable[[Array, Array, Array], Array]

# The variational equation is solved in steps with |lambda| h below this, up to so many of them.
_LONGEST_STEP, _MAX_SUBSTEPS = 2.5, 256
# Each lap parts two multipliers by their ratio. Those left together are close enough to share a
# block.
_LAPS = 3
# Multipliers whose coupling has fallen below this after the laps are found apart from each other.
_DECOUPLED = 1e-9
# Logarithms of multipliers are cut here, so that their products stay finite.
LARGEST_LOG = 250.0


class Multipliers(NamedTuple):
    """All but the trivial one, by falling modulus. `check` is the trivial one's error.

    `growth` is the logarithm of the greatest, uncut, where rounding in it may hide the others.
    """

    log_modulus: Array
    real: Array
    imag: Array
    check: Array
    growth: Any = 0.0


def _jacobians(field: Field, points: Array) -> Array:
    return linearised(lambda y, _: field(y), points, jnp.zeros(0))[1]


def diagonal_integrals(field: Field, mesh: Mesh, values: Array) -> Array:
    """Of the Jacobian, along the orbit."""
    n = values.shape[2]

    def add(start: Array, total: Array) -> Array:
        jacobians = _jacobians(field, lanes(values, start)[1:])
        parts = combined(GAUSS_WEIGHTS, jnp.stack([jacobians[:, k, k] for k in range(n)], axis=1))
        parts *= widths(mesh.edges, start)
        return total + jnp.sum(jnp.where(in_use(start, mesh.count), parts, 0.0), axis=1)

    return by_blocks(mesh.count, add, jnp.zeros(n))


def _substeps(field: Field, mesh: Mesh, values: Array) -> Array:
    """Into how many steps each interval is cut."""

    def squared(a: Array) -> Array:
        return combined(jnp.moveaxis(a, 2, 0)[:, :, :, None], jnp.moveaxis(a, 1, 0)[:, :, None])

    def count(start: Array, counts: Array) -> Array:
        jacobians = widths(mesh.edges, start) * _jacobians(field, lanes(values, start)[1:])
        # The fourth root of the norm of A^4 bounds the eigenvalues, and minds scaling little.
        power = squared(squared(jacobians))
        stiffness = jnp.sqrt(jnp.sqrt(jnp.abs(power).sum(axis=2).max(axis=(0, 1))))
        parts = jnp.clip(jnp.ceil(jnp.nan_to_num(stiffness) / _LONGEST_STEP), 1, _MAX_SUBSTEPS)
        parts = jnp.where(in_use(start, mesh.count), parts, 0).astype(jnp.int32)
        return put_rows(counts, start, parts)

    return by_blocks(mesh.count, count, jnp.zeros(len(values), jnp.int32))


def over_steps(
    field: Field, mesh: Mesh, values: Array, visit: Visit, first: Array, transposed: Any = None
) -> Array:
    """Visits each step of u' = A u in turn, or where `transposed` holds, of u' = A^T u.

    The lanes take the steps of all intervals together.
    """
    n, counts = values.shape[2], _substeps(field, mesh, values)

    def line_up(lane: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        j, k, points, lengths, owners = carry
        parts = take(counts, j)
        here = product(basis_at((k + NODES[1:]) / parts), take(values, j))
        width = (take(mesh.edges, j + 1) - take(mesh.edges, j)) / parts
        lined_up = put(points, lane, here), put(lengths, lane, width), put(owners, lane, j)
        is_last = k + 1 == parts
        return j + is_last, jnp.where(is_last, 0, k + 1), *lined_up

    def advance(start: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        filled = jnp.minimum(total - start, LANES)
        blank = jnp.zeros((LANES, DEGREE, n)), jnp.zeros(LANES), jnp.zeros(LANES, jnp.int32)
        j, k, points, lengths, owners = lax.fori_loop(
            jnp.int32(0), filled, line_up, (*carry[:2], *blank)
        )
        jacobians = lengths * _jacobians(field, jnp.moveaxis(points, 0, -1))
        if transposed is not None:
            jacobians = jnp.where(transposed, jacobians.swapaxes(1, 2), jacobians)
        steps = across(stages(jacobians, jnp.zeros((DEGREE, n, 0, LANES))))

        def one(lane: Array, so_far: Array) -> Array:
            return visit(so_far, take(owners, lane), take(steps, lane, axis=2))

        return j, k, lax.fori_loop(jnp.int32(0), filled, one, carry[2])

    total, zero = jnp.sum(counts, dtype=jnp.int32), jnp.int32(0)
    return by_blocks(total, advance, (zero, zero, first))[2]


def _transitions(field: Field, mesh: Mesh, values: Array) -> Array:
    """Each interval's transition matrix."""

    def multiply(matrices: Array, owner: Array, step: Array) -> Array:
        return put(matrices, owner, product(step, take(matrices, owner)))

    identities = jnp.tile(jnp.eye(values.shape[2]), (len(values), 1, 1))
    return over_steps(field, mesh, values, multiply, identities)


def _flows(field: Field, mesh: Mesh, values: Array) -> Array:
    """At each interval's left end."""

    def one(j: Array, flows: Array) -> Array:
        return put(flows, j, field(take(values, j)[0]))

    return lax.fori_loop(jnp.int32(0), mesh.count, one, jnp.zeros_like(values[:, 0]))


def _monodromy(field: Field, mesh: Mesh, values: Array) -> tuple[Array, Array, Array]:
    """A block-diagonal matrix whose eigenvalues are the multipliers, the check and the growth."""
    n = values.shape[2]
    matrices, flows = _transitions(field, mesh, values), _flows(field, mesh, values)

    def advance(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        basis, at_start, logs, shape, trivial = carry
        j = lax.rem(i, mesh.count)
        fresh = j == 0
        at_start, shape = jnp.where(fresh, basis, at_start), jnp.where(fresh, jnp.eye(n - 1), shape)
        logs, trivial = jnp.where(fresh, 0.0, logs), jnp.where(fresh, 1.0, trivial)
        matrix, flow = take(matrices, j), take(flows, lax.rem(j + 1, mesh.count))
        trivial *= jnp.sum(flow * product(matrix, take(flows, j))) / jnp.sum(flow**2)
        factors = lax.fori_loop(
            jnp.int32(0),
            jnp.int32(n - 1),
            lambda k, m: reflect(m, k, n),
            jnp.column_stack([flow, product(matrix, basis.T), jnp.eye(n)]),
        )
        triangle = factors[1:, 1:n] * np.triu(np.ones((n - 1, n - 1)))
        growth = jnp.maximum(jnp.abs(jnp.sum(triangle * np.eye(n - 1), axis=1)), 1e-300)
        ratios = jnp.exp(jnp.minimum(logs[None, :] - logs[:, None], LARGEST_LOG))
        shape = product(triangle * ratios / growth[:, None], shape)
        return factors[1:, n:], at_start, logs + jnp.log(growth), shape, trivial

    # Any basis will do to begin with, but it should lie in no invariant subspace.
    basis = jnp.asarray(np.random.default_rng(0).normal(size=(n - 1, n)))
    start = (basis, basis, jnp.zeros(n - 1), jnp.eye(n - 1), jnp.ones(()))
    basis, at_start, logs, shape, trivial = lax.fori_loop(
        jnp.int32(0), _LAPS * mesh.count, advance, start
    )
    closing = product(at_start, basis.T)
    index = np.arange(n - 1)
    below = (index[:, None] > index[:-1, None, None]) & (index <= index[:-1, None, None])
    splits = jnp.max(jnp.where(below, jnp.abs(closing), 0.0), axis=(1, 2)) < _DECOUPLED
    blocks = jnp.sum(splits & (index[:-1] < index[:, None]), axis=1)
    together = blocks[:, None] == blocks
    graded = jnp.exp(jnp.clip(logs, -LARGEST_LOG, LARGEST_LOG))[:, None] * shape
    matrix = product(jnp.where(together, closing, 0.0), jnp.where(together, graded, 0.0))
    return matrix, jnp.abs(trivial - 1), logs.max()


def multipliers(field: Field, mesh: Mesh, values: Array) -> Multipliers:
    n = values.shape[2]
    if n == 1:  # On a circle there is only the trivial one.
        return Multipliers(jnp.zeros(0), jnp.zeros(0), jnp.zeros(0), jnp.zeros(()))
    if n == 2:  # Liouville's formula.
        log = diagonal_integrals(field, mesh, values).sum(keepdims=True)
        return Multipliers(log, jnp.exp(jnp.minimum(log, LARGEST_LOG)), jnp.zeros(1), jnp.zeros(()))
    matrix, check, growth = native(lambda *a: _monodromy(field, *a), DEGREE * n <= SMALL)(
        mesh, values
    )
    real, imag = spectrum(matrix)
    log = jnp.log(jnp.maximum(jnp.hypot(real, imag), 1e-300))
    log, real, imag = descending(log, real, imag)
    return Multipliers(log, real, imag, check, growth)
