"""Linear boundary-value problems along a cycle, collocated on the cycle's own mesh."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from detectors.cyclic_band import CyclicBand
from detectors.forms import Derivatives
from systems.piecewise import DEGREE, NODES, STRIDE, TO_POWERS

#: These take the values at NODES of an interval of length 1 to the slopes at its Gauss points,
#: to the value at its right end, and (from the Gauss points alone) to the integral.
SLOPES = (np.vander(NODES[1:], DEGREE, increasing=True) * np.arange(1, STRIDE)) @ TO_POWERS[1:]
RIGHT_END = TO_POWERS.sum(axis=0)
QUADRATURE = np.polynomial.legendre.leggauss(DEGREE)[1] / 2
#: Multipliers come from the resolvent at this point: near the unit circle, but clear of it.
RESOLVENT_POINT = -2.0


class FloquetMode(NamedTuple):
    """A solution of v' = A v + beta g, and the solution of the adjoint problem.

    `pieces` is (N, STRIDE, n). `adjoint` is (N, DEGREE, n), with quadrature weights included.
    """

    pieces: np.ndarray
    adjoint: np.ndarray
    beta: float = 0.0

    @property
    def inner(self) -> np.ndarray:
        """v at the Gauss points."""
        return self.pieces[:, 1:]

    def scaled(self, factor: complex) -> FloquetMode:
        return FloquetMode(self.pieces * factor, self.adjoint, self.beta * factor.real)

    def share(self, forcing: np.ndarray) -> np.complex128:
        """The c for which u' = A u + forcing - c v has a solution with v's end conditions."""
        return np.sum(self.adjoint * forcing) / np.sum(self.adjoint * self.inner)


class Variational:
    """The equation u' = A(t) u + f(t), where A is the Jacobian along a cycle.

    Each interval is condensed to a map from its left end to its right, and these maps are solved
    together, never multiplied. Forcings and solutions are arrays (N, DEGREE, n) at the Gauss
    points. Gauss collocation commutes with taking the adjoint, so one factorisation gives both.
    """

    def __init__(self, derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray) -> None:
        count, size = len(mesh) - 1, values.shape[1]
        steps = np.diff(mesh)
        self.period = mesh[-1] - mesh[0]
        self._weights = np.outer(steps, QUADRATURE)
        self.points = values[:-1].reshape(count, STRIDE, size)[:, 1:]
        self.flow_pieces = np.reshape(derivatives.field(values[:-1]), (count, STRIDE, size))
        self.flow = self.flow_pieces[:, 1:]
        jacobians = derivatives.jacobian(self.points.reshape(-1, size))
        self._jacobians = np.reshape(jacobians, (count, DEGREE, size, size))

        identity = np.eye(size)
        stages = np.kron(SLOPES[:, 1:], identity) / steps[:, None, None]
        for node in range(DEGREE):
            block = slice(node * size, (node + 1) * size)
            stages[:, block, block] -= self._jacobians[:, node]
        usable = np.isfinite(stages).all()
        self._from_forcing = np.linalg.inv(stages) if usable else stages * np.nan
        left_slopes = np.kron(SLOPES[:, :1], identity) / steps[:, None, None]
        self._from_left = -self._from_forcing @ left_slopes
        to_right = np.kron(RIGHT_END[1:], identity)
        self._transfers = RIGHT_END[0] * identity + to_right @ self._from_left
        self._responses = to_right @ self._from_forcing

    def integral(self, integrand: np.ndarray) -> np.ndarray:
        """The integral over one period of each component of a function at the Gauss points."""
        return np.tensordot(self._weights, integrand, 2)

    def inner_product(self, first: np.ndarray, second: np.ndarray) -> float:
        """The integral of Re <first, second> over one period."""
        return self.integral((first.conj() * second).real).sum()

    def apply_jacobian(self, function: np.ndarray) -> np.ndarray:
        return (self._jacobians @ function[..., None])[..., 0]

    def multipliers(self) -> np.ndarray:
        """The Floquet multipliers. Only those near the unit circle are accurate."""
        jumps = np.zeros_like(self._transfers)
        jumps[-1] = np.eye(jumps.shape[1])
        resolvent = self._band(RESOLVENT_POINT).solve(jumps)[0]
        if not np.isfinite(resolvent).all():
            return np.full(len(resolvent), np.nan)
        return RESOLVENT_POINT - 1 / np.linalg.eigvals(resolvent)

    def mode(self, multiplier: complex) -> FloquetMode:
        """v' = A v with v(T) = multiplier v(0), for a simple multiplier other than 1."""
        right, left = self._band(multiplier).null_vectors()
        return FloquetMode(self._pieces(right, np.zeros_like(self.flow)), self._adjoint(left))

    def unit_mode(self) -> FloquetMode:
        """The periodic v' = A v + beta g of a second multiplier 1, up to a multiple of g."""
        right, left = self._periodic_band.null_vectors()
        beta = right[:, -1].mean() / self._length
        pieces = self._pieces(right[:, :-1], beta * self.flow)
        return FloquetMode(pieces, self._adjoint(left[:, :-1]), beta)

    def solve(self, forcing: np.ndarray, multiplier: complex) -> np.ndarray:
        """u with u(T) = multiplier u(0), for a number that is no multiplier of the cycle."""
        starts = self._band(multiplier).solve(self._jumps(forcing))
        return self._pieces(starts, forcing)[:, 1:]

    def solve_periodic(
        self, forcing: np.ndarray, singular: bool = False
    ) -> tuple[np.ndarray, float]:
        """A periodic u, and the number a, with u' = A u + forcing - a g.

        `singular` says that the cycle has a `unit_mode`, of which the forcing has no share.
        """
        band, jumps = self._periodic_band, np.pad(self._jumps(forcing), ((0, 0), (0, 1)))
        solution = band.solve_singular(jumps) if singular else band.solve(jumps)
        beta = solution[:, -1].mean() / self._length
        return self._pieces(solution[:, :-1], forcing + beta * self.flow)[:, 1:], -beta

    def _band(self, multiplier: complex) -> CyclicBand:
        factors = np.append(np.ones(len(self._transfers) - 1), multiplier)
        return CyclicBand(-self._transfers, np.multiply.outer(factors, np.eye(self.flow.shape[2])))

    @cached_property
    def _length(self) -> float:
        """The cycle's length, which scales beta so that small cycles are well conditioned."""
        return float(self.integral(np.linalg.norm(self.flow, axis=-1)))

    @cached_property
    def _periodic_band(self) -> CyclicBand:
        """u' = A u + beta g, with beta as one more state so that no border spoils the band."""
        count, size, _ = self._transfers.shape
        ahead = np.tile(np.eye(size + 1), (count, 1, 1))
        here = -ahead
        here[:, :size, :size] = -self._transfers
        here[:, :size, size] = -self._jumps(self.flow) / self._length
        # Round a ring, one of the equations that hold beta constant is spare. In its place goes a
        # phase condition, at the point where the flow's direction is best defined.
        speeds = np.linalg.norm(self.flow_pieces[:, 0], axis=1)
        fastest = np.argmax(speeds)
        here[fastest, size] = np.append(self.flow_pieces[fastest, 0] / speeds[fastest], 0.0)
        ahead[fastest, size] = 0.0
        return CyclicBand(here, ahead)

    def _jumps(self, forcing: np.ndarray) -> np.ndarray:
        """What a forcing adds to the value at each interval's right end."""
        return (self._responses @ forcing.reshape(len(forcing), -1, 1))[..., 0]

    def _pieces(self, starts: np.ndarray, forcing: np.ndarray) -> np.ndarray:
        forced = self._from_forcing @ forcing.reshape(len(forcing), -1, 1)
        inner = (self._from_left @ starts[..., None] + forced).reshape(forcing.shape)
        return np.concatenate([starts[:, None], inner], axis=1)

    def _adjoint(self, left: np.ndarray) -> np.ndarray:
        return (left[:, None] @ self._responses).reshape(self.flow.shape)
