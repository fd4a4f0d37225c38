"""The centre manifold and the normal form of a cycle with critical multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.collocation.variational import FloquetMode, Variational, each
from detectors.centre_manifold import CentreManifold, Powers, divisors
from detectors.modes import Mode
from systems.tolerances import ON_BOUND


class PeriodicManifold(CentreManifold):
    """The series y = y0(tau) + H(tau, w), dw/dtau = G(w) and dt/dtau = 1 + rho(w).

    The phase tau serves as time, so the flow of G over a period is the return map. Each term of H
    is multiplied in a period by the multipliers of its monomial, and solves

        h' = A h + rho g - G v + terms of lower degree,

    where rho is there if that factor is 1, and G if it is the multiplier of a mode v.

    modes: the angle of each critical multiplier, and its Floquet function. Where that is complex,
        its variable is followed by the conjugate.
    is_chain: whether the one mode heads a Jordan chain, so that dw0/dtau = w1.
    """

    def __init__(
        self, cycle: Variational, modes: Sequence[tuple[Any, FloquetMode]], is_chain: bool = False
    ) -> None:
        self._cycle, self._is_chain = cycle, is_chain
        variables = []
        for angle, mode in modes:
            variables.append((angle, mode.inner, mode.beta))
            variables += [(-angle, mode.inner.conj(), 0.0)] * np.iscomplexobj(mode.inner)
        self._is_pair = [np.iscomplexobj(mode.inner) for _, mode in modes]
        if is_chain:
            ((angle, mode),) = modes
            v, _, beta = self._bordered(angle, -mode.inner, mode.adjoint, mode.inner)
            variables.append((angle, v, beta))
        angles, functions, betas = zip(*variables, strict=True)
        blank: Any = None
        super().__init__(
            cycle.derivatives, cycle.points, blank, [Mode(None, v, blank) for v in functions]
        )
        self._angles = np.stack(np.broadcast_arrays(*angles), axis=-1)
        pairs = np.flatnonzero([np.iscomplexobj(v) for v in functions]).reshape(-1, 2)
        self._conjugates = np.arange(len(functions))
        self._conjugates[pairs] = pairs[:, ::-1]
        self._rates: dict[Powers, Any] = {}
        self._delays = dict(zip(self._linear, betas, strict=True))

    def coefficient(self, *powers: int) -> np.ndarray:
        self.shape(*powers)
        return np.asarray(self._rates[powers])

    def amplitude(self, *powers: int) -> np.ndarray:
        """The coefficient of a monomial in the equations for the moduli of the variables."""
        parts = zip(powers, self._is_pair, strict=True)
        whole = (k for n, is_pair in parts for k in ([(n + 1) // 2, n // 2] if is_pair else [n]))
        return self.coefficient(*whole).real

    def _driven(self, powers: Powers) -> int | None:
        gaps = np.abs(np.exp(1j * (self._angles - each(self._angles @ powers))) - 1)
        # An angle that is NaN, or resonant by chance, leaves the other cycles as they are.
        matches = np.fmax.reduce(np.atleast_2d(gaps)) < ON_BOUND
        return int(np.flatnonzero(matches)[-1]) if matches.any() else None

    def _solved(self, powers: Powers) -> np.ndarray:
        """H is real, so the term of the conjugate monomial comes with it."""
        forcing, driven = self._forcing(powers), self._driven(powers)
        for slower in divisors(powers):
            rest = tuple(np.subtract(powers, slower).tolist())
            if any(rest):
                self.shape(*slower)
                if np.any(delay := self._delays[slower]):
                    rate = self._cycle.apply_jacobian(self.shape(*rest)) + self._from_field(rest)
                    forcing = forcing + each(delay) * rate
        mirrored = tuple(powers[k] for k in self._conjugates)
        forcing = forcing.real if mirrored == powers else forcing
        ends = () if driven is None else (driven, 0 if self._is_chain else driven)
        borders = [self._variables[k].right for k in ends]
        found = self._bordered(self._angles @ powers, forcing, *borders)
        for held, value in zip((self._shapes, self._rates, self._delays), found, strict=True):
            held[mirrored], held[powers] = np.conj(value), value
        return found[0]

    def _bordered(
        self, angle: Any, forcing: np.ndarray, *borders: np.ndarray
    ) -> tuple[np.ndarray, Any, Any]:
        """h, G and rho. The borders are v, and the function to which h is normal."""
        multiplier = np.exp(1j * angle)
        if np.fmax.reduce(np.abs(multiplier.imag), axis=None) < ON_BOUND:
            multiplier = np.fmax.reduce(multiplier.real.round(), axis=None)
        flow = [self._cycle.flow] * int(np.all(multiplier == 1))
        columns, rows = [*flow, *borders[:1]], [*flow, *(row.conj() for row in borders[1:])]
        h, amounts = self._cycle.solve_bordered(forcing, multiplier, columns, rows)
        return h, -amounts[-1] if borders else 0.0, amounts[0] if flow else 0.0
