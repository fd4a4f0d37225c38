"""The mesh of an orbit: its error estimate, and its renewal by equidistribution.

Time is scaled to [0, 1]. Arrays have room for a fixed number of intervals, of which `count` are
in use, so a mesh grows and shrinks inside the compiled loop. An orbit's values have the shape
(capacity + 1, STRIDE, dimension), and its last point opens block `count`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics.linalg import product, put, take
from systems.piecewise import DEGREE, NODES, STRIDE, TO_POWERS
from systems.piecewise import GAUSS_WEIGHTS as GAUSS_WEIGHTS
from systems.tolerances import ROUNDING

#: Take an interval's values to its slopes at all nodes, to those at the Gauss points, and to the
#: value at its end.
NODE_SLOPES = np.vander(NODES, DEGREE, increasing=True) * np.arange(1, STRIDE) @ TO_POWERS[1:]
SLOPES = NODE_SLOPES[1:]
END = TO_POWERS.sum(axis=0)

#: Meshes have room for this many intervals, or for four times as many, and so on. Each size is a
#: kernel to compile, which costs far more than the unused room does.
FIRST_CAPACITY = 200
#: Fewer would hide a new feature of the orbit from the error estimate.
MIN_INTERVALS = 12
# The error between mesh points is this times h^5 x^(5) / 4!: the largest value of the integral
# of the monic polynomial whose zeros are the Gauss points.
_ERROR_CONSTANT = 8.2e-4
# Neighbouring intervals then differ by a factor of about exp(1 / this) - 1 at most.
_GRADING = 0.85
# Rounding in an orbit's values, which no mesh can get below.
_ROUNDING = ROUNDING / 10


class Mesh(NamedTuple):
    """What a curve of orbits adapts between steps.

    drift: how the edges move within a step.
    reference: the orbit at the step's origin, for the phase condition.
    most: the most intervals that it may grow to, given the room.
    expected: the error there, in tolerances. It exceeds 1 only on a mesh that cannot grow.
    size: the orbit's size there, if above 1. Arclength is measured against it.
    parameter_step: the most that the parameters may change in a step.
    own: whatever else this kind of curve needs.
    """

    edges: Any
    drift: Any
    count: Any
    reference: Any
    tolerance: Any
    most: Any
    expected: Any
    size: Any
    parameter_step: Any
    own: Any


def capacity_for(count: int) -> int:
    return FIRST_CAPACITY if count <= FIRST_CAPACITY else 4 * capacity_for(-(-count // 4))


def is_cramped(mesh: Mesh) -> Any:
    """Whether it would grow if its arrays had room."""
    capacity = mesh.edges.shape[-1] - 1
    return (mesh.expected > 1) & (mesh.count == capacity) & (capacity < mesh.most)


def errors(mesh: Mesh, leading: Array, scales: Array) -> Array:
    """Each interval's error against `scales`, from the jumps in the highest derivative.

    `leading` holds each interval's coefficients of s^4. De Boor, "Good approximation by splines
    with variable knots II", Lecture Notes in Mathematics 363, 12-20.
    """
    index = jnp.arange(len(leading))
    used = index < mesh.count
    widths = jnp.where(used, jnp.diff(mesh.edges), 1.0)
    highest = leading / widths[:, None] ** DEGREE
    jumps = jnp.abs(jnp.diff(highest, axis=0)) * (2 / (widths[1:] + widths[:-1]))[:, None]
    jumps = jnp.where(used[1:, None], jumps, 0.0)
    sides = jnp.where((index == 0) | (index == mesh.count - 1), 1.0, 0.5)
    fifth = (jnp.pad(jumps, ((1, 0), (0, 0))) + jnp.pad(jumps, ((0, 1), (0, 0)))) * sides[:, None]
    allowed = jnp.maximum(scales, _ROUNDING / mesh.tolerance)
    return jnp.where(used, _ERROR_CONSTANT * widths**STRIDE * jnp.max(fifth / allowed, axis=1), 0)


def renewed(mesh: Mesh, error: Array) -> Mesh:
    """The mesh on which every interval would just meet the tolerance."""
    capacity = len(error)
    used = jnp.arange(capacity) < mesh.count
    widths = jnp.diff(mesh.edges)
    # How many new intervals each old one needs, kept moderate so that the mesh settles smoothly.
    # Only a mesh that is too fine everywhere, as a first one is, shrinks faster.
    need = (error / mesh.tolerance) ** (1 / STRIDE)
    need = jnp.clip(need, jnp.clip(1.2 * need.max(), 0.35, 0.75), 4.0)
    need = jnp.where(used, jnp.maximum(need, MIN_INTERVALS * widths), 0.0)
    padded = jnp.pad(need, 1, mode="edge")
    need = jnp.where(used, jnp.maximum(need, (padded[:-2] + 2 * need + padded[2:]) / 4), 0.0)
    # Gauss collocation does not damp what is left of a boundary layer, so widen only gradually.
    density = jnp.pad(need / jnp.where(used, widths, 1.0), 1)
    need = jnp.maximum(need, _GRADING * jnp.log1p(widths * jnp.maximum(density[:-2], density[2:])))
    total = jnp.sum(need)
    # On a plain orbit the total is MIN_INTERVALS itself, and rounding should not decide the count.
    most = jnp.minimum(capacity, mesh.most)
    count = jnp.ceil(total + 1e-9)
    # A count that flips at every step turns the tangent each time, and steps shrink without end.
    count = jnp.where(count == mesh.count - 1, mesh.count, count)
    count = jnp.clip(count, MIN_INTERVALS, most).astype(jnp.int32)

    def place(i: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        edges, old, before = carry
        target = i * total / count
        old, before = lax.while_loop(
            lambda c: (c[1] + take(need, c[0]) < target) & (c[0] < mesh.count - 1),
            lambda c: (c[0] + 1, c[1] + take(need, c[0])),
            (old, before),
        )
        left, right = take(both, old), take(both, old + 1)
        edge = left + (right - left) * (target - before) / take(need, old)
        return put(edges, i, edge), old, before

    both = jnp.stack([mesh.edges, mesh.drift], axis=1)
    start = (jnp.tile(jnp.array([1.0, 0.0]), (capacity + 1, 1)), jnp.int32(0), jnp.zeros(()))
    edges, drift = lax.fori_loop(jnp.int32(0), count, place, start)[0].T
    return mesh._replace(edges=edges, drift=drift, count=count, expected=(total / count) ** STRIDE)


def basis_at(share: Array) -> Array:
    """The weights of an interval's values at shares of its width."""
    return product(jnp.stack([share**k for k in range(STRIDE)], axis=-1), jnp.asarray(TO_POWERS))


def transferred(old: Mesh, new: Mesh, values: Array) -> Array:
    """Several orbits, stacked along the first axis, from one mesh to another."""

    def fill(node: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        result, interval = carry
        block = lax.div(node, jnp.int32(STRIDE))
        left, right = take(new.edges, block), take(new.edges, block + 1)
        time = left + (right - left) * take(jnp.asarray(NODES), node - block * STRIDE)
        interval = lax.while_loop(
            lambda j: (take(old.edges, j + 1) < time) & (j < old.count - 1),
            lambda j: j + 1,
            interval,
        )
        start, stop = take(old.edges, interval), take(old.edges, interval + 1)
        piece = take(values, interval, axis=1)
        weights = basis_at((time - start) / (stop - start))
        # Differences keep a constant exact, and with it the tiny distance to an equilibrium.
        value = piece[:, 0] + jnp.sum(weights[:, None] * (piece - piece[:, :1]), axis=1)
        result = lax.dynamic_update_index_in_dim(
            result, value, node, 1, allow_negative_indices=False
        )
        return result, interval

    flat = jnp.zeros((len(values), values.shape[1] * STRIDE, values.shape[3]))
    result, _ = lax.fori_loop(jnp.int32(0), new.count * STRIDE + 1, fill, (flat, jnp.int32(0)))
    return result.reshape(values.shape)
