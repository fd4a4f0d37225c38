"""Linear boundary-value problems along a cycle, on its own mesh and by the same solver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.collocation.mesh import GAUSS_WEIGHTS, Mesh, capacity_for
from continuation.collocation.solver import is_small, newton_step
from continuation.compiling import kernels
from continuation.compiling.native import native_if
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import product
from detectors.forms import Derivatives, multilinear
from systems.piecewise import DEGREE, STRIDE


class _Size(NamedTuple):
    """A complex problem has two parts, each of so many states."""

    states: int
    parts: int


@lru_cache(maxsize=16)
def _given(size: _Size) -> Layout:
    n, d = size.states, size.states * size.parts
    return Layout(matrix=(n, n), columns=(d, 2), forcing=d, row=d)


@native_if(lambda size: is_small(size.states * size.parts, size.states, 2))
def _bordered(
    size: _Size, idle: Array, edges: Array, count: Array, given: Array, row: Array, turn: Array
) -> tuple[Array, Array]:
    """u' = A u + B s + f with u(1) = turn u(0), under two integral conditions on u. An idle border
    keeps its s at zero instead. The second solution has no f, and 1 in the last condition.

    The model is data here, so one kernel serves all models of a size.
    """

    def pointwise(u: Array, s: Array, node: Array, _: Array) -> Array:
        at = _given(size)(node)
        rate = jnp.hstack([product(at.matrix, part) for part in jnp.split(u, size.parts)])
        rate += product(at.columns, s) + at.forcing
        return jnp.append(rate, jnp.sum(at.row * u) + idle[0] * s[0])

    zero = jnp.zeros_like(row)
    mesh = Mesh(edges, 0 * edges, count, zero, *[1.0] * 6)
    closing = jnp.array([0.0, 1.0, 0.0]) * idle[1]
    return newton_step(
        pointwise,
        lambda first, last, _: last - product(turn, first),
        *(mesh, jnp.zeros(3), zero, given, closing, row),
        states=len(turn),
        interior=2,
        block=size.states,
    )


def each(numbers: Any) -> np.ndarray:
    """A number for each cycle, as a factor of functions along them."""
    return np.asarray(numbers)[..., None]


def _total(function: np.ndarray) -> np.ndarray:
    return function.sum(axis=(0, 1)).sum(axis=-1)


@lru_cache(maxsize=16)
def _patternless(capacity: int, states: int) -> np.ndarray:
    """Two functions. A symmetric start would miss a mode that breaks the symmetry."""
    return np.random.default_rng(0).normal(size=(capacity, 2, DEGREE, states)).swapaxes(0, 1)


class FloquetMode(NamedTuple):
    """v' = A v + beta g + miss conj(w), and the solution w of the adjoint problem.

    `pieces` is v at all nodes. `adjoint` is w at the Gauss points, and `weights` are theirs.
    `miss` vanishes exactly where the multiplier is one of the cycle's. It is the test function of
    the minimally extended system (Doedel, Govaerts and Kuznetsov, SIAM J. Numer. Anal. 41, 2003).
    """

    pieces: np.ndarray
    adjoint: np.ndarray
    weights: np.ndarray
    beta: Any
    miss: Any

    @property
    def inner(self) -> np.ndarray:
        """v at the Gauss points."""
        return self.pieces[:, 1:]

    @property
    def exponent(self) -> Any:
        """How far the nearest Floquet exponent is from that of the multiplier."""
        return -self.miss * self.share(self.adjoint.conj())

    def taken(self, which: np.ndarray) -> FloquetMode:
        """Those of some of the cycles."""
        return FloquetMode._make(
            part[:, :, which] if part.ndim > 1 else part[which] for part in self
        )

    def scaled(self, factor: Any) -> FloquetMode:
        return self._replace(pieces=self.pieces * each(factor), beta=self.beta * factor.real)

    def overlap(self, function: np.ndarray) -> Any:
        """The mean of w times a function."""
        return _total(self.weights * self.adjoint * function)

    def share(self, forcing: np.ndarray) -> Any:
        """The c for which u' = A u + forcing - c v has a solution with v's end conditions."""
        return self.overlap(forcing) / self.overlap(self.inner)


class Variational:
    """The equation u' = A(t) u + f(t), where A is the Jacobian along a cycle.

    `mesh` runs from 0 to the period, and `values` are at its nodes. Forcings and solutions are
    arrays (N, DEGREE, n) at the Gauss points. `known` is a multiplier, and at the nodes its Floquet
    function, which was solved for with the cycle.

    Several cycles lie along an axis before that of the states, and a number then becomes an array.
    Their meshes may end in empty intervals. Their multipliers must be all 1, or real, or complex.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        mesh: np.ndarray,
        values: np.ndarray,
        known: tuple[Any, np.ndarray] | None = None,
    ) -> None:
        self._known = known
        self.derivatives, self.embedding, self.period = derivatives, derivatives.embedding, mesh[-1]
        self._edges = mesh / self.period
        widths = np.diff(self._edges, axis=0)
        self._weights = np.moveaxis(np.multiply.outer(widths, GAUSS_WEIGHTS), -1, 1)[..., None]
        pieces = values[:-1].reshape(len(mesh) - 1, STRIDE, *values.shape[1:])
        self.flow_pieces, jacobians = derivatives.linearised(pieces)
        self.points, self.flow, self._jacobians = (
            np.ascontiguousarray(part[:, 1:]) for part in (pieces, self.flow_pieces, jacobians)
        )
        self._speed = self._size(self.flow)
        self._unit_flow = self.flow / each(self._speed)

    def taken(self, which: np.ndarray) -> Variational:
        """Some of the cycles, of which only modes may be asked."""
        some = copy(self)
        some.period, some._speed = self.period[which], self._speed[which]
        some._edges = self._edges[:, which]
        for name in ("_weights", "_jacobians", "_unit_flow"):
            setattr(some, name, getattr(self, name)[:, :, which])
        return some

    def integral(self, integrand: np.ndarray) -> np.ndarray:
        """The integral over one period of each component of a function at the Gauss points."""
        return each(self.period) * np.sum(self._weights * integrand, axis=(0, 1))

    def inner_product(self, first: np.ndarray, second: np.ndarray) -> Any:
        """The integral of Re <first, second> over one period."""
        return self.integral((first.conj() * second).real).sum(axis=-1)

    def apply_jacobian(self, function: np.ndarray) -> np.ndarray:
        return np.einsum("...ij,...j->...i", self._jacobians, function)

    def form(self, *vectors: np.ndarray) -> np.ndarray:
        return multilinear(self.derivatives, self.points, *vectors)

    def mode(self, multiplier: Any, like: FloquetMode | None = None) -> FloquetMode:
        """v(T) = multiplier v(0), or as nearly as can be, with v and w of mean square 1.

        For the multiplier 1, both are normal to the flow in the mean, so that is not the answer.
        A mode that is `like` another on as many intervals has its orientation.
        """
        count, _, *cycles, n = self._unit_flow.shape
        v, w = _patternless(capacity_for(count), n)[:, :count].reshape(
            2, count, -1, *[1] * len(cycles), n
        )
        v, w = (v, w) if like is None else (like.inner, like.adjoint)
        flow = [self._unit_flow] if np.all(multiplier == 1) else []
        # One sweep of inverse iteration leaves an error of the size of the miss.
        adjoint = self._solve(1 / multiplier, [*flow, v.conj()], [*flow, w.conj()], adjoint=True)[0]
        w = adjoint[:, 1:] / each(self._size(adjoint[:, 1:]))
        if self._known and np.all(multiplier == self._known[0]):
            pieces, amounts = self._known[1][:-1].reshape(adjoint.shape), np.zeros((1, *cycles))
        else:
            pieces, amounts = self._solve(multiplier, [*flow, w.conj()], [*flow, v.conj()])
        size = self._size(pieces[:, 1:])
        beta = amounts[0] / (size * self._speed * self.period) if flow else 0 * self.period
        miss = amounts[-1] / (size * self.period)
        return FloquetMode(pieces / each(size), w, self._weights, beta, miss)

    def solve(self, forcing: np.ndarray, multiplier: Any) -> np.ndarray:
        """u with u(T) = multiplier u(0), for a number that is no multiplier of the cycle."""
        return self._solve(multiplier, [], [], forcing)[0][:, 1:]

    def solve_periodic(
        self, forcing: np.ndarray, mode: FloquetMode | None = None
    ) -> tuple[np.ndarray, Any]:
        """A periodic u, and the number a, with u' = A u + forcing - a g.

        If the cycle has a second multiplier 1, the forcing must have no share of its `mode`.
        """
        flow = self._unit_flow
        columns, rows = ([], []) if mode is None else ([mode.adjoint], [mode.inner])
        pieces, amounts = self._solve(1.0, [flow, *columns], [flow, *rows], forcing)
        return pieces[:, 1:], -amounts[0] / (self._speed * self.period)

    def solve_bordered(
        self,
        forcing: np.ndarray,
        multiplier: Any,
        columns: Sequence[np.ndarray],
        rows: Sequence[np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """u with u(T) = multiplier u(0) and no product with the rows, and the amounts s, such that
        u' = A u + forcing + columns s."""
        if np.iscomplexobj(forcing) and not np.any(np.imag(multiplier)):
            parts = forcing.real, forcing.imag
            real, imag = (self.solve_bordered(part, multiplier, columns, rows) for part in parts)
            return real[0] + 1j * imag[0], real[1] + 1j * imag[1]
        sizes = np.reshape([*map(self._size, columns)], (len(columns), *self.period.shape))
        columns = [column / each(size) for column, size in zip(columns, sizes, strict=True)]
        rows = [row / each(self._size(row)) for row in rows]
        pieces, amounts = self._solve(multiplier, columns, rows, forcing)
        return pieces[:, 1:], amounts / (sizes * self.period)

    def phase_gradient(self) -> np.ndarray:
        """The periodic solution of the adjoint equation whose product with the flow is 1, at all
        nodes."""
        flow = self._unit_flow
        return self._solve(1.0, [flow], [flow], adjoint=True)[0] / each(self._speed)

    def _size(self, function: np.ndarray) -> Any:
        return np.sqrt(_total(self._weights * (function * function.conj()).real))

    def _solve(
        self,
        multiplier: Any,
        columns: Sequence[np.ndarray],
        rows: Sequence[np.ndarray],
        forcing: np.ndarray | None = None,
        adjoint: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """u and the amounts of the columns, with u normal to the rows. With no forcing, its mean
        product with the last is 1. A complex problem is a real one of twice the size."""
        (count, _, *cycles, n), is_complex = self._unit_flow.shape, np.any(np.imag(multiplier))
        size, lanes = _Size(n, 1 + int(is_complex)), math.prod(cycles)
        d, factor = n * size.parts, np.broadcast_to(multiplier, lanes)[:, None, None]
        turn = factor.real * np.eye(d)
        if is_complex:
            turn += factor.imag * (np.eye(d, k=-n) - np.eye(d, k=n))
            columns = [_stacked(unit * part) for part in columns for unit in (1j, 1)]
            rows = [_stacked(unit * part.conj()) for part in rows for unit in (1j, 1)]
        room, idle = capacity_for(count) + 1, np.arange(2) < 2 - len(rows)
        edges = np.ones((lanes, room))
        edges[:, : count + 1] = self._edges.T
        given, last = (np.zeros((lanes, room, STRIDE, k)) for k in (_given(size).size, d))

        def in_use(array: np.ndarray) -> np.ndarray:
            """A view, with the axes of a function."""
            return np.moveaxis(array[:, :count, 1:], 0, 2) if cycles else array[0, :count, 1:]

        at, period = _given(size)(in_use(given)), each(self.period)
        at.matrix[...] = (
            self._jacobians.mT * each(-period) if adjoint else self._jacobians * each(period)
        )
        if forcing is not None:
            at.forcing[...] = period * (_stacked(forcing) if is_complex else forcing)
        for k in range(-len(rows), 0):
            at.columns[..., k] = columns[k]
            (at.row, in_use(last))[k][...] = rows[k] * (self._weights if k == -1 else 1)
        own = edges, np.sum(edges < 1, axis=1), given, last, turn
        found = kernels.run_lanes(_bordered, size, (idle,), own)
        amounts, u = (part[:, int(forcing is None)] for part in found)
        u = np.moveaxis(u.reshape(lanes, room, STRIDE, d)[:, :count], 0, 2)
        u = np.ascontiguousarray(u.reshape(count, STRIDE, *cycles, d))
        amounts = amounts.T.reshape(-1, *cycles)[2 - len(rows) : 2]
        if is_complex:
            return u[..., :n] + 1j * u[..., n:], amounts[1::2] + 1j * amounts[::2]
        return u, amounts


def _stacked(function: np.ndarray) -> np.ndarray:
    return np.concatenate([function.real, function.imag], axis=-1)
