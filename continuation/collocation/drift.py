"""Lets the mesh move with the orbit's features during a step.

Where an orbit is slow, the time that it takes changes quickly along a curve, and every fast
stretch after it slides through a fixed mesh. Steps would have to be short enough to follow that.
So the mesh points move by sigma times a `drift`, with sigma one more unknown. After each step
the drift is chosen to make the tangent t as short as it can be:

    minimise  integral |t + drift y'|^2  +  WEIGHT * mean over intervals of stretch^2,

where an interval's stretch is the relative rate at which it widens.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.collocation.mesh import GAUSS_WEIGHTS, NODE_SLOPES, Mesh
from continuation.numerics.linalg import product, put, take
from systems.piecewise import NODES

#: Small enough for the mesh to follow a pulse, large enough to hold it where the orbit is at rest.
WEIGHT = 0.01
_HATS = np.stack([1 - NODES, NODES])


def moved(mesh: Mesh, sigma: Array) -> Mesh:
    return mesh._replace(edges=mesh.edges + sigma * mesh.drift)


def stretches(mesh: Mesh) -> Array:
    used = jnp.arange(len(mesh.edges) - 1) < mesh.count
    return jnp.diff(mesh.drift) / jnp.where(used, jnp.diff(mesh.edges), 1.0)


def realigned(
    mesh: Mesh, values: Array, rates: Array, sigma_rate: Array, states: int, free_phase: bool
) -> tuple[Mesh, Array, Array]:
    """The mesh with its new drift, and the tangent's values and sigma under that drift.

    Only the first columns, the `states`, count. A free phase may shift as well.
    """

    def at_nodes(drift: Array, j: Array) -> Array:
        return (take(drift, j) * _HATS[0] + take(drift, j + 1) * _HATS[1])[:, None]

    def interval(j: Array) -> tuple[Array, Array, Array]:
        """Its width, y', and the tangent at fixed times."""
        width, block = take(mesh.edges, j + 1) - take(mesh.edges, j), take(values, j)
        slope = product(NODE_SLOPES[:, 1:], block[1:] - block[0]) / width
        return width, slope, take(rates, j) - sigma_rate * at_nodes(mesh.drift, j) * slope

    def forward(j: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        # Thomas's algorithm, with the drift zero at both ends. The two right-hand sides are the
        # tangent and a unit shift of phase. `left` is what they leave for that shift to undo.
        diagonal, load, left, relations = carry
        width, slope, rate = interval(j)
        overlaps = jnp.sum((slope * jnp.stack([rate, slope]))[:, :, :states], axis=2)
        overlaps *= width * np.append(0.0, GAUSS_WEIGHTS) / mesh.size**2
        mass = jnp.sum(overlaps[1] * _HATS[:, None] * _HATS, axis=2)
        matrix = mass + WEIGHT / (mesh.count * width**2) * np.array([[1, -1], [-1, 1]])
        loads = -jnp.sum(overlaps * _HATS[:, None], axis=2)
        load += loads[0]
        relation = jnp.where(
            j == 0, 0.0, jnp.append(load, -matrix[0, 1]) / (diagonal + matrix[0, 0])
        )
        left += jnp.sum(overlaps, axis=1) - load[1] * relation[:2]
        diagonal = matrix[1, 1] + matrix[0, 1] * relation[2]
        return diagonal, loads[1] - matrix[0, 1] * relation[:2], left, put(relations, j, relation)

    start = (jnp.zeros(()), jnp.zeros(2), jnp.zeros(2), jnp.zeros((len(values), 3)))
    _, _, left, relations = lax.fori_loop(jnp.int32(0), mesh.count, forward, start)
    shift = -left[0] / left[1] if free_phase else 0.0

    def backward(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        j = mesh.count - 1 - i
        own, shifted, factor = take(relations, j)
        drift = put(carry[0], j, own + shift * shifted + factor * take(carry[0], j + 1))
        _, slope, rate = interval(j)
        return drift, put(carry[1], j, rate + (at_nodes(drift, j) + shift) * slope)

    drift, new_rates = lax.fori_loop(jnp.int32(0), mesh.count, backward, (0 * mesh.drift, rates))
    size = jnp.sqrt(jnp.sum(stretches(mesh._replace(drift=drift)) ** 2) / mesh.count) + 1e-30
    return mesh._replace(drift=drift / size), new_rates, size
