"""Derivatives of the scaled model at many points, for work done in NumPy.

All take any leading axes, the last of which may be that of the frame's lanes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.compiling import batches
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import value_and_jacobian

# Beyond the first so many batches of points, a call takes the second so many.
_FEW, _MANY = 3, 16


@dataclass(frozen=True)
class _Order:
    """An order of derivative of a model, in whichever coordinates."""

    model: Model
    order: int


@lru_cache(maxsize=16)
def _order(model: Model, order: int) -> _Order:
    return _Order(replace(model, logarithmic=True), order)


@lru_cache(maxsize=16)
def _layout(states: int, slots: int, parameters: int) -> Layout:
    """Of one point. `way` is a direction in (y, q). Only lanes have their own parameters."""
    return Layout(y=states, q=slots, way=states + slots, parameters=parameters)


@native_if(lambda subject: True)
def _derivatives(subject: _Order, chart: Chart, rows: Array) -> Array:
    """The Jacobian and the value, or else this order and the next along a direction."""
    model, n, slots = subject.model, subject.model.size, len(chart.window.scale)

    def one(row: Array) -> Array:
        at = _layout(n, slots, len(row) - 2 * (n + slots))(row)
        own = chart._replace(parameters=at.parameters) if at.parameters.size else chart
        if subject.order > 1:
            return model.along(own, at.y, at.q, at.way, subject.order)
        value, jacobian = value_and_jacobian(
            lambda v: model.at(own, v[n:])(v[:n]), row[: n + slots]
        )
        return jnp.column_stack([jacobian, value])

    return jax.vmap(one)(rows) if rows.ndim == 2 else jax.lax.map(jax.vmap(one), rows)


def _by_lane(chart: Chart, rows: np.ndarray, batch: int) -> tuple[Chart, np.ndarray, Any]:
    """From rows that go through the lanes in turn to batches that each have one set of parameters,
    with a lane for each of those, and the place of each row among them."""
    values = chart.parameters
    owners = np.resize(np.cumsum(np.any(values != np.roll(values, 1, axis=0), axis=1)), len(rows))
    order, sizes = np.argsort(owners, stable=True), np.bincount(owners)
    room = -(-sizes // batch) * batch
    places = np.empty_like(order)
    places[order] = np.arange(len(rows)) + (np.cumsum(room - sizes) - (room - sizes)).repeat(sizes)
    which = np.zeros(room.sum(), int)
    which[places] = np.arange(len(rows))
    return chart.lanes(which[::batch] % len(values)), rows[which], places


def _at_points(order: int, frame: Frame, y: np.ndarray, q: np.ndarray, way: Any) -> np.ndarray:
    chart, n, has_lanes = frame.chart, frame.size, frame.chart.parameters.ndim > 1
    shape = np.broadcast_shapes(y.shape[:-1], q.shape[:-1], np.shape(way)[:-1])
    # Each size is a kernel to compile. This one costs about as much to run as the call itself.
    batch, count = 64 if n <= 4 else max(4, 512 // n), math.prod(shape)
    is_batch = taped.is_batch(chart)
    layout = _layout(n, len(chart.which), chart.parameters.shape[-1] * is_batch)
    call = (_MANY, batch) if count > _FEW * batch and not has_lanes else (batch,)
    rows = np.zeros((-(-max(count, 1) // math.prod(call)) * math.prod(call), layout.size))
    point = layout(rows[:count].reshape(*shape, layout.size))
    point.y[...], point.q[..., : q.shape[-1]], point.way[...] = y, q, way
    scale = chart.states.scale if chart.states.scale.ndim > 1 else None
    if scale is not None:  # Each point has its own, so the kernel works in the user's units.
        point.y[...] *= scale
        point.way[..., :n] *= scale
        chart = chart._replace(states=chart.states._replace(scale=np.ones(n)))
    if is_batch:
        point.parameters[...] = chart.parameters
    rows[count:] = rows[0]
    subject, places = _order(frame.model, order), slice(count)
    if has_lanes and not is_batch and count:
        chart, rows, places = _by_lane(chart, rows[:count], batch)
    lanes = (rows.reshape(-1, *call, layout.size),)
    found = (
        batches.run(_derivatives, subject, (chart._replace(parameters=None),), lanes)
        if is_batch
        else taped.run_lanes(_derivatives, subject, chart, (), lanes)
    )
    found = found.reshape(-1, *found.shape[-2:])[places].reshape(shape + found.shape[-2:])
    if scale is not None:
        found = found / (scale[..., None, :] if order > 1 else scale[..., None])
        found[..., : n * (order == 1)] *= scale[..., None, : n * (order == 1)]
    return found


def linearise(frame: Frame, y: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, ...]:
    """g, g_y and g_q."""
    found = _at_points(1, frame, y, q, 0.0)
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
    return _at_points(order - order % 2, frame, y, q, whole)[..., order % 2, :]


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
        return self.frame.affine(self.q)[0] * self.frame.chart.states.scale[..., None, :]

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
