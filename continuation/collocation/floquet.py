"""Floquet multipliers that stay right for stiff cycles and near homoclinic orbits.

The product of the intervals' transition matrices is never formed, as it would keep only its
largest multipliers. Orthogonal iteration around the cycle gives it in triangular form instead,
with each row's growth held as a logarithm. The direction of the flow is taken out at every mesh
point, so the trivial multiplier never mixes with the others. Compare Lust, "Improved numerical
Floquet multipliers", Int. J. Bifurcation and Chaos 11 (2001), 2389-2410.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation.mesh import GAUSS_WEIGHTS, Mesh, basis_at
from continuation.collocation.solver import across, stages
from continuation.compiling.native import native
from continuation.engine.linalg import SMALL, product, put, reflect, take
from detectors.spectra import descending, spectrum
from systems.piecewise import DEGREE, NODES

Field = Callable[[Array], Array]  # Multiplied by the period.

# The variational equation is solved in steps with |lambda| h below this, up to so many of them.
_LONGEST_STEP, _MAX_SUBSTEPS = 2.5, 256
_LAPS = 3
# Multipliers whose coupling has fallen below this after the laps are found apart from each other.
_DECOUPLED = 1e-9
# Logarithms of multipliers are cut here, so that their products stay finite.
LARGEST_LOG = 250.0


class Multipliers(NamedTuple):
    """All but the trivial one, by falling modulus. `check` is the trivial one's error."""

    log_modulus: Array
    real: Array
    imag: Array
    check: Array


def _divergence_integral(field: Field, mesh: Mesh, values: Array) -> Array:
    def add(j: Array, total: Array) -> Array:
        jacobians = jax.vmap(jax.jacfwd(field))(take(values, j)[1:])
        width = take(mesh.edges, j + 1) - take(mesh.edges, j)
        return total + width * jnp.sum(GAUSS_WEIGHTS * (jacobians[:, 0, 0] + jacobians[:, 1, 1]))

    return lax.fori_loop(jnp.int32(0), mesh.count, add, jnp.zeros(()))


def _transitions(field: Field, mesh: Mesh, values: Array) -> tuple[Array, Array]:
    """Each interval's transition matrix, and the flow at its left end."""
    n = values.shape[2]

    def one(j: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        block, width = take(values, j), take(mesh.edges, j + 1) - take(mesh.edges, j)

        jacobian = width * jax.vmap(jax.jacfwd(field))(block[1:])
        # The fourth root of the norm of A^4 bounds the eigenvalues, and minds scaling little.
        square = jax.vmap(product)(jacobian, jacobian)
        stiffness = jnp.abs(jax.vmap(product)(square, square)).sum(axis=2).max() ** 0.25
        parts = jnp.clip(jnp.ceil(jnp.nan_to_num(stiffness) / _LONGEST_STEP), 1, _MAX_SUBSTEPS)

        def substep(k: Array, matrix: Array) -> Array:
            points = product(basis_at((k + NODES[1:]) / parts), block)
            jacobians = width / parts * jax.vmap(jax.jacfwd(field))(points)
            return product(across(stages(jacobians, jnp.zeros((DEGREE, n, 0)))), matrix)

        matrix = lax.fori_loop(jnp.int32(0), parts.astype(jnp.int32), substep, jnp.eye(n))
        return put(carry[0], j, matrix), put(carry[1], j, field(block[0]))

    empty = jnp.zeros((len(values), n, n)), jnp.zeros((len(values), n))
    return lax.fori_loop(jnp.int32(0), mesh.count, one, empty)


def _monodromy(field: Field, mesh: Mesh, values: Array) -> tuple[Array, Array]:
    """A block-diagonal matrix whose eigenvalues are the multipliers, and the check."""
    n = values.shape[2]
    matrices, flows = _transitions(field, mesh, values)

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
    return matrix, jnp.abs(trivial - 1)


def multipliers(field: Field, mesh: Mesh, values: Array) -> Multipliers:
    n = values.shape[2]
    if n == 2:  # Liouville's formula.
        log = _divergence_integral(field, mesh, values)[None]
        return Multipliers(log, jnp.exp(jnp.minimum(log, LARGEST_LOG)), jnp.zeros(1), jnp.zeros(()))
    matrix, check = native(lambda *a: _monodromy(field, *a), DEGREE * n <= SMALL)(mesh, values)
    real, imag = spectrum(matrix)
    log = jnp.log(jnp.maximum(jnp.hypot(real, imag), 1e-300))
    log, real, imag = descending(log, real, imag)
    return Multipliers(log, real, imag, check)
