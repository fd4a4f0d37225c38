"""Derivatives of the scaled model at a few points, for work done in NumPy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.compiling import kernels
from continuation.compiling.native import native_if
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.engine.linalg import value_and_jacobian


def _joint(model: Model, chart: Chart) -> Callable[[Array], Array]:
    """g as a function of (y, q)."""
    return lambda v: model.at(chart, v[-2:])(v[:-2])


def _along(function: Callable[[Array], Array], direction: Array) -> Callable[[Array], Array]:
    return lambda v: jax.jvp(function, (v,), (direction,))[1]


@native_if(lambda model: True)
def _first_derivatives(model: Model, chart: Chart, points: Array) -> Array:
    def one(v: Array) -> Array:
        value, jacobian = value_and_jacobian(_joint(model, chart), v)
        return jnp.column_stack([jacobian, value])

    return jax.vmap(one)(points)


@native_if(lambda subject: True)
def _higher_derivatives(subject: tuple[Model, int], chart: Chart, pairs: Array) -> Array:
    """Two orders, from the given one up, along a direction."""
    model, order = subject

    def one(pair: Array) -> Array:
        function = _joint(model, chart)
        for _ in range(order):
            function = _along(function, pair[1])
        return jnp.stack(jax.jvp(function, (pair[0],), (pair[1],)))

    return jax.vmap(one)(pairs)


def _batched(kernel: kernels.Kernel, subject: object, frame: Frame, rows: np.ndarray) -> np.ndarray:
    # Each size is a kernel to compile. This one costs about as much to run as the call itself.
    batch = 64 if frame.size <= 4 else max(4, 512 // frame.size)
    parts = []
    for start in range(0, len(rows), batch):
        count = min(batch, len(rows) - start)
        padded = np.empty((batch, *rows.shape[1:]))
        padded[:count], padded[count:] = rows[start : start + batch], rows[0]
        parts.append(kernels.run(kernel, subject, frame.chart, padded)[:count])
    return np.concatenate(parts)


@lru_cache(maxsize=16)
def _any_coordinates(model: Model) -> Model:
    # One kernel then serves a model with and without logarithms.
    return replace(model, logarithmic=True)


def joined(y: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Rows of (y, q), with both slots of q."""
    y, q = np.atleast_2d(y), np.atleast_2d(q)
    rows = np.zeros((max(len(y), len(q)), y.shape[1] + 2))
    rows[:, : y.shape[1]], rows[:, y.shape[1] : y.shape[1] + q.shape[1]] = y, q
    return rows


def linearise(frame: Frame, y: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, ...]:
    """g, g_y and g_q at each row."""
    found = _batched(_first_derivatives, _any_coordinates(frame.model), frame, joined(y, q))
    return found[..., -1], found[..., :-3], found[..., -3:-1]


def directional(frame: Frame, points: np.ndarray, directions: np.ndarray, order: int) -> np.ndarray:
    """The derivative of order 2 to 5 at rows of (y, q), along rows of the same shape."""
    pairs = np.stack(np.broadcast_arrays(points, directions), axis=1)
    subject = (frame.model, order - order % 2)
    return _batched(_higher_derivatives, subject, frame, pairs)[:, order % 2]


def second_derivatives(frame: Frame, y: np.ndarray, q: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """B(row, e_k) over (y, q), with the shape (rows, n, n + 2)."""
    identity = np.eye(frame.size + 2)
    directions = np.stack([rows[:, None] + identity, rows[:, None] - identity])
    squares = directional(frame, joined(y, q), directions.reshape(-1, len(identity)), 2)
    plus, minus = squares.reshape(2, len(rows), len(identity), frame.size)
    return (plus - minus).transpose(0, 2, 1) / 4


@dataclass(frozen=True)
class Probe:
    """The model at fixed parameters, as the normal forms ask for it."""

    frame: Frame
    q: np.ndarray

    @property
    def embedding(self) -> np.ndarray:
        return self.frame.chart.embedding * self.frame.chart.states.scale

    def field(self, points: np.ndarray) -> np.ndarray:
        return linearise(self.frame, points, self.q)[0]

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        return linearise(self.frame, points, self.q)[1]

    def taylor(self, points: np.ndarray, directions: np.ndarray, order: int) -> np.ndarray:
        return directional(
            self.frame, joined(points, self.q), joined(directions, np.zeros(2)), order
        )

    def by_parameters(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """g_q (n, 2), the Jacobian's derivatives by q (2, n, n), and g_qq (n, 2, 2)."""
        n = self.frame.size
        second = second_derivatives(self.frame, y, self.q, np.eye(n + 2)[n:])
        by_q = linearise(self.frame, y, self.q)[2][0]
        return by_q, second[:, :, :n], second[:, :, n:].transpose(1, 0, 2)
