"""Linear boundary-value problems along a cycle, on its own mesh and by the same solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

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
from systems.piecewise import STRIDE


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
    size: _Size, edges: Array, count: Array, given: Array, row: Array, turn: Array, idle: Array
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


class FloquetMode(NamedTuple):
    """v' = A v + beta g + miss conj(w), and the solution w of the adjoint problem.

    `pieces` is v, as (N, STRIDE, n). `adjoint` is w at the Gauss points, and `weights` are theirs.
    `miss` vanishes exactly where the multiplier is one of the cycle's. It is the test function of
    the minimally extended system (Doedel, Govaerts and Kuznetsov, SIAM J. Numer. Anal. 41, 2003).
    """

    pieces: np.ndarray
    adjoint: np.ndarray
    weights: np.ndarray
    beta: float
    miss: complex

    @property
    def inner(self) -> np.ndarray:
        """v at the Gauss points."""
        return self.pieces[:, 1:]

    @property
    def exponent(self) -> complex:
        """How far the nearest Floquet exponent is from that of the multiplier."""
        return -self.miss * self.share(self.adjoint.conj())

    def scaled(self, factor: complex) -> FloquetMode:
        return self._replace(pieces=self.pieces * factor, beta=self.beta * factor.real)

    def overlap(self, function: np.ndarray) -> complex:
        """The mean of w times a function."""
        return np.sum(self.weights * self.adjoint * function)

    def share(self, forcing: np.ndarray) -> complex:
        """The c for which u' = A u + forcing - c v has a solution with v's end conditions."""
        return self.overlap(forcing) / self.overlap(self.inner)


class Variational:
    """The equation u' = A(t) u + f(t), where A is the Jacobian along a cycle.

    `mesh` runs from 0 to the period, and `values` are at its nodes. Forcings and solutions are
    arrays (N, DEGREE, n) at the Gauss points. `known` holds Floquet functions that were solved for
    with the cycle, at its nodes and by their multipliers.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        mesh: np.ndarray,
        values: np.ndarray,
        known: Mapping[complex, np.ndarray] | None = None,
    ) -> None:
        self._known = known or {}
        self.derivatives, self.embedding, self.period = derivatives, derivatives.embedding, mesh[-1]
        self._edges = mesh / self.period
        self._weights = np.outer(np.diff(self._edges), GAUSS_WEIGHTS)[..., None]
        pieces = values[:-1].reshape(len(mesh) - 1, STRIDE, -1)
        self.flow_pieces, jacobians = derivatives.linearised(pieces)
        self.points, self.flow, self._jacobians = (
            part[:, 1:] for part in (pieces, self.flow_pieces, jacobians)
        )
        self._speed = self._size(self.flow)

    def integral(self, integrand: np.ndarray) -> np.ndarray:
        """The integral over one period of each component of a function at the Gauss points."""
        return self.period * np.sum(self._weights * integrand, axis=(0, 1))

    def inner_product(self, first: np.ndarray, second: np.ndarray) -> float:
        """The integral of Re <first, second> over one period."""
        return self.integral((first.conj() * second).real).sum()

    def apply_jacobian(self, function: np.ndarray) -> np.ndarray:
        return np.einsum("...ij,...j->...i", self._jacobians, function)

    def form(self, *vectors: np.ndarray) -> np.ndarray:
        return multilinear(self.derivatives, self.points, *vectors)

    def mode(self, multiplier: complex, like: FloquetMode | None = None) -> FloquetMode:
        """v(T) = multiplier v(0), or as nearly as can be, with v and w of mean square 1.

        For the multiplier 1, both are normal to the flow in the mean, so that is not the answer.
        A mode that is `like` another on as many intervals has its orientation.
        """
        # A start with no pattern, since a symmetric one misses a mode that breaks the symmetry.
        v, w = np.random.default_rng(0).normal(size=(2, *self.flow.shape))
        v, w = (v, w) if like is None else (like.inner, like.adjoint)
        flow = [self.flow / self._speed] if multiplier == 1 else []
        # One sweep of inverse iteration leaves an error of the size of the miss.
        adjoint = self._solve(1 / multiplier, [*flow, v.conj()], [*flow, w.conj()], adjoint=True)
        w = adjoint[0][:, 1:] / self._size(adjoint[0][:, 1:])
        if multiplier in self._known:
            pieces, amounts = self._known[multiplier][:-1].reshape(adjoint[0].shape), np.zeros(1)
        else:
            pieces, amounts = self._solve(multiplier, [*flow, w.conj()], [*flow, v.conj()])
        size = self._size(pieces[:, 1:])
        beta = amounts[0] / (size * self._speed * self.period) if flow else 0.0
        return FloquetMode(
            pieces / size, w, self._weights, beta, amounts[-1] / (size * self.period)
        )

    def solve(self, forcing: np.ndarray, multiplier: complex) -> np.ndarray:
        """u with u(T) = multiplier u(0), for a number that is no multiplier of the cycle."""
        return self._solve(multiplier, [], [], forcing)[0][:, 1:]

    def solve_periodic(
        self, forcing: np.ndarray, mode: FloquetMode | None = None
    ) -> tuple[np.ndarray, float]:
        """A periodic u, and the number a, with u' = A u + forcing - a g.

        If the cycle has a second multiplier 1, the forcing must have no share of its `mode`.
        """
        flow = self.flow / self._speed
        columns, rows = ([], []) if mode is None else ([mode.adjoint], [mode.inner])
        pieces, amounts = self._solve(1.0, [flow, *columns], [flow, *rows], forcing)
        return pieces[:, 1:], -amounts[0] / (self._speed * self.period)

    def solve_bordered(
        self,
        forcing: np.ndarray,
        multiplier: complex,
        columns: Sequence[np.ndarray],
        rows: Sequence[np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """u with u(T) = multiplier u(0) and no product with the rows, and the amounts s, such that
        u' = A u + forcing + columns s."""
        if np.iscomplexobj(forcing) and not np.imag(multiplier):
            parts = forcing.real, forcing.imag
            real, imag = (self.solve_bordered(part, multiplier, columns, rows) for part in parts)
            return real[0] + 1j * imag[0], real[1] + 1j * imag[1]
        sizes = np.array([self._size(column) for column in columns])
        columns, rows = ([f / self._size(f) for f in part] for part in (columns, rows))
        pieces, amounts = self._solve(multiplier, columns, rows, forcing)
        return pieces[:, 1:], amounts / (sizes * self.period)

    def phase_gradient(self) -> np.ndarray:
        """The periodic solution of the adjoint equation whose product with the flow is 1, as
        (N, STRIDE, n)."""
        flow = self.flow / self._speed
        return self._solve(1.0, [flow], [flow], adjoint=True)[0] / self._speed

    def _size(self, function: np.ndarray) -> float:
        return np.sqrt(np.sum(self._weights * np.abs(function) ** 2))

    def _solve(
        self,
        multiplier: complex,
        columns: Sequence[np.ndarray],
        rows: Sequence[np.ndarray],
        forcing: np.ndarray | None = None,
        adjoint: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """u and the amounts of the columns, with u normal to the rows. With no forcing, its mean
        product with the last is 1. A complex problem is a real one of twice the size."""
        (count, _, n), is_complex = self.flow.shape, bool(np.imag(multiplier))
        size, d = _Size(n, 1 + is_complex), n * (1 + is_complex)
        turn = np.real(multiplier) * np.eye(d)
        if is_complex:
            turn += np.imag(multiplier) * (np.eye(d, k=-n) - np.eye(d, k=n))
            columns = [_stacked(factor * part) for part in columns for factor in (1j, 1)]
            rows = [_stacked(factor * part.conj()) for part in rows for factor in (1j, 1)]
        capacity, idle = capacity_for(count), np.arange(2) < 2 - len(rows)
        given, last = (np.zeros((capacity + 1, STRIDE, k)) for k in (_given(size).size, d))
        at = _given(size)(given[:count, 1:])
        at.matrix[...] = self.period * (-self._jacobians.mT if adjoint else self._jacobians)
        if forcing is not None:
            at.forcing[...] = self.period * (_stacked(forcing) if is_complex else forcing)
        for k in range(-len(rows), 0):
            at.columns[..., k] = columns[k]
            (at.row, last[:count, 1:])[k][...] = rows[k] * (self._weights if k == -1 else 1)
        edges = np.append(self._edges, np.ones(capacity - count))
        found = kernels.run(_bordered, size, edges, count, given, last, turn, idle)
        amounts, u = (part[int(forcing is None)] for part in found)
        u, amounts = u.reshape(-1, STRIDE, d)[:count], amounts[2 - len(rows) : 2]
        if is_complex:
            return u[..., :n] + 1j * u[..., n:], amounts[1::2] + 1j * amounts[::2]
        return u, amounts


def _stacked(function: np.ndarray) -> np.ndarray:
    return np.concatenate([function.real, function.imag], axis=-1)
