"""Derivatives of the scaled model at many points, for work done in NumPy.

All take any leading axes, the last of which may be that of the frame's lanes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.compiling import kernels
from continuation.compiling.native import native_if
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import value_and_jacobian


@lru_cache(maxsize=16)
def _layout(states: int, slots: int, parameters: int) -> Layout:
    """Of one point. `way` is a direction in (y, q)."""
    return Layout(y=states, q=slots, way=states + slots, parameters=parameters, scale=states)


def _joint(model: Model, chart: Chart, row: Array) -> tuple[Callable[[Array], Array], Array, Array]:
    """g as a function of (y, q), the point, and the direction."""
    n, point = model.size, _layout(model.size, *chart.which.shape)(row)
    chart = chart._replace(
        parameters=point.parameters, states=chart.states._replace(scale=point.scale)
    )
    return lambda v: model.at(chart, v[n:])(v[:n]), jnp.append(point.y, point.q), point.way


def _along(function: Callable[[Array], Array], direction: Array) -> Callable[[Array], Array]:
    return lambda v: jax.jvp(function, (v,), (direction,))[1]


@native_if(lambda model: True)
def _first_derivatives(model: Model, chart: Chart, rows: Array) -> Array:
    def one(row: Array) -> Array:
        value, jacobian = value_and_jacobian(*_joint(model, chart, row)[:2])
        return jnp.column_stack([jacobian, value])

    return jax.vmap(one)(rows)


@native_if(lambda subject: True)
def _higher_derivatives(subject: tuple[Model, int], chart: Chart, rows: Array) -> Array:
    """Two orders, from the given one up, along a direction."""
    model, order = subject

    def one(row: Array) -> Array:
        function, point, way = _joint(model, chart, row)
        for _ in range(order):
            function = _along(function, way)
        return jnp.stack(jax.jvp(function, (point,), (way,)))

    return jax.vmap(one)(rows)


def _at_points(
    kernel: kernels.Kernel, subject: object, frame: Frame, y: np.ndarray, q: np.ndarray, way: Any
) -> np.ndarray:
    chart, n = frame.chart, frame.size
    shape = np.broadcast_shapes(y.shape[:-1], q.shape[:-1], np.shape(way)[:-1])
    # Each size is a kernel to compile. This one costs about as much to run as the call itself.
    batch, count = 64 if n <= 4 else max(4, 512 // n), int(np.prod(shape))
    layout = _layout(n, *chart.which.shape)
    rows = np.zeros((-(-max(count, 1) // batch) * batch, layout.size))
    point = layout(rows[:count].reshape(*shape, layout.size))
    point.y[...], point.q[..., : q.shape[-1]], point.way[...] = y, q, way
    point.parameters[...], point.scale[...] = chart.parameters, chart.states.scale
    rows[count:] = rows[0]
    shared = chart._replace(parameters=0.0, states=chart.states._replace(scale=0.0))
    found = kernels.run_lanes(kernel, subject, (shared,), (rows.reshape(-1, batch, layout.size),))
    return found.reshape(-1, *found.shape[2:])[:count].reshape(shape + found.shape[2:])


@lru_cache(maxsize=16)
def _any_coordinates(model: Model) -> Model:
    # One kernel then serves a model with and without logarithms.
    return replace(model, logarithmic=True)


def linearise(frame: Frame, y: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, ...]:
    """g, g_y and g_q."""
    found = _at_points(_first_derivatives, _any_coordinates(frame.model), frame, y, q, 0.0)
    return found[..., -1], found[..., : frame.size], found[..., frame.size : -1]


def balanced_jacobian(frame: Frame, y: np.ndarray, q: np.ndarray) -> np.ndarray:
    """[g_y g_q] for as many slots as q has, with each equation of size about 1, and no NaN."""
    _, by_y, by_q = linearise(frame, y, q)
    whole = frame.chart.rows[:, None] * np.concatenate([by_y, by_q[..., : q.shape[-1]]], axis=-1)
    return np.where(np.isfinite(whole), whole, 0.0)


def directional(
    frame: Frame, y: np.ndarray, q: np.ndarray, ways: np.ndarray, order: int
) -> np.ndarray:
    """The derivative of order 2 to 5 along directions in (y, q), which may leave out slots."""
    whole = np.zeros((*ways.shape[:-1], frame.size + len(frame.chart.which)))
    whole[..., : ways.shape[-1]] = ways
    subject = (frame.model, order - order % 2)
    return _at_points(_higher_derivatives, subject, frame, y, q, whole)[..., order % 2, :]


def second_derivatives(frame: Frame, y: np.ndarray, q: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """B(row, e_k) over (y, q) at one point, with the shape (rows, n, entries of a row)."""
    identity = np.eye(rows.shape[1])
    ways = np.stack([rows[:, None] + identity, rows[:, None] - identity])
    plus, minus = directional(frame, y, q, ways, 2)
    return (plus - minus).mT / 4


@dataclass(frozen=True)
class Probe:
    """The model at fixed parameters, as the normal forms ask for it."""

    frame: Frame
    q: np.ndarray

    @property
    def embedding(self) -> np.ndarray:
        return self.frame.chart.embedding * self.frame.chart.states.scale[..., None, :]

    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, jacobian, _ = linearise(self.frame, points, self.q)
        return value, jacobian

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        return linearise(self.frame, points, self.q)[1]

    def taylor(self, points: np.ndarray, directions: np.ndarray, order: int) -> np.ndarray:
        return directional(self.frame, points, self.q, directions, order)

    def by_parameters(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """g_q (n, k), the Jacobian's derivatives by q (k, n, n), and g_qq (n, k, k)."""
        n, by_q = self.frame.size, linearise(self.frame, y, self.q)[2]
        second = second_derivatives(self.frame, y, self.q, np.eye(n + by_q.shape[1])[n:])
        return by_q, second[:, :, :n], second[:, :, n:].transpose(1, 0, 2)
