"""The centre manifold and normal form of an equilibrium with simple critical eigenvalues."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from math import factorial, prod

import numpy as np

from detectors.forms import Derivatives, multilinear, weighted_sum
from detectors.modes import JordanChain, Mode, dot, shifted, solve, solve_bordered

#: The exponents of a monomial in the normal form's variables.
Powers = tuple[int, ...]


class CentreManifold:
    """The series y = y0 + H(w) and w' = G(w), each term computed when first asked for.

    A zero mode gives one real variable, and an oscillating mode a complex variable followed by
    its conjugate. Terms are plain coefficients of monomials, with no factorials. They solve the
    homological equation H_w(w) G(w) = g(y0 + H(w)), whose part at a monomial of frequency f is

        (i f - A) h + c q = terms of lower degree.

    Where f is the frequency of a mode q, the coefficient c makes this solvable, and h is taken
    with no part along q. Kuznetsov, SIAM J. Numer. Anal. 36 (1999), 1104-1124.
    """

    #: Whether w0' = w1, which carries each term of H into the equation of the next of its degree.
    _is_chain = False

    def __init__(
        self, derivatives: Derivatives, y: np.ndarray, jacobian: np.ndarray, modes: Sequence[Mode]
    ) -> None:
        self._derivatives, self._y, self._jacobian = derivatives, y, jacobian
        self._variables: list[Mode] = []
        # Frequencies as whole multiples of the modes' own, so that resonance needs no tolerance.
        harmonics = []
        for mode, harmonic in zip(modes, np.eye(len(modes), dtype=int), strict=True):
            self._variables.append(mode)
            if mode.omega is None:
                harmonics.append(0 * harmonic)
            else:
                self._variables.append(Mode(-mode.omega, mode.right.conj(), mode.left.conj()))
                harmonics += [harmonic, -harmonic]
        self._harmonics = np.array(harmonics)
        self._linear = [tuple(row) for row in np.eye(len(harmonics), dtype=int).tolist()]
        self._shapes = {
            powers: mode.right for powers, mode in zip(self._linear, self._variables, strict=True)
        }
        self._forcings: dict[Powers, np.ndarray] = {}

    def coefficient(self, *powers: int) -> np.ndarray:
        """The coefficient of a resonant monomial, in the equation of the variable it drives."""
        driven = self._driven(powers)
        if driven is None:
            return np.zeros(self._y.shape[:-1])
        return dot(self._variables[driven].left, self._forcing(powers))

    def shape(self, *powers: int) -> np.ndarray:
        """The coefficient of a monomial in H."""
        if powers not in self._shapes:
            self._shapes[powers] = self._solved(powers)
        return self._shapes[powers]

    def _operator(self, powers: Powers) -> np.ndarray:
        """The matrix that acts on the monomial's term of H in the homological equation."""
        if not np.any(np.array(powers) @ self._harmonics):
            return -self._jacobian
        pairs = zip(powers, self._variables, strict=True)
        frequency = sum(k * mode.omega for k, mode in pairs if mode.omega is not None)
        return shifted(self._jacobian, frequency)

    def _solved(self, powers: Powers) -> np.ndarray:
        matrix, driven = self._operator(powers), self._driven(powers)
        forcing = self._forcing(powers)
        if driven is None:
            return solve(matrix, forcing)
        _, right, left = self._variables[driven]
        return solve_bordered(matrix, right, left, forcing)

    def _driven(self, powers: Powers) -> int | None:
        """The variable whose frequency the monomial has, if there is one."""
        matches = (self._harmonics == np.array(powers) @ self._harmonics).all(axis=1)
        return int(matches.argmax()) if matches.any() else None

    def _forcing(self, powers: Powers) -> np.ndarray:
        if powers not in self._forcings:
            self._forcings[powers] = self._from_field(powers) - self._from_flow(powers)
        return self._forcings[powers]

    def _from_field(self, powers: Powers) -> np.ndarray:
        """The monomial's coefficient in the nonlinear part of g(y0 + H(w))."""
        by_order = defaultdict(list)
        for factors in _factorisations(powers, powers):
            if len(factors) > 1:
                by_order[len(factors)].append(factors)
        total = np.zeros(self._y.shape)
        for group in by_order.values():
            vectors = np.array([[self.shape(*factor) for factor in factors] for factors in group])
            weights = [1 / prod(map(factorial, Counter(factors).values())) for factors in group]
            forms = multilinear(self._derivatives, self._y, *vectors.swapaxes(0, 1))
            total = total + weighted_sum(np.array(weights), forms)
        return total

    def _from_flow(self, powers: Powers) -> np.ndarray:
        """The monomial's coefficient in H_w G, less what its own term of H or of G gives."""
        total = np.zeros(self._y.shape)
        if self._is_chain and powers[1]:
            total = (powers[0] + 1) * self.shape(powers[0] + 1, powers[1] - 1)
        for in_flow in divisors(powers):
            driven = self._driven(in_flow)
            if driven is not None and 1 < sum(in_flow) < sum(powers):
                in_shape = (np.subtract(powers, in_flow) + self._linear[driven]).tolist()
                rate = in_shape[driven] * self.coefficient(*in_flow)
                total = total + rate[..., None] * self.shape(*in_shape)
        return total


class ChainManifold(CentreManifold):
    """At a double zero with a Jordan chain: w0' = w1, and w1' = G(w) with every monomial."""

    _is_chain = True

    def __init__(
        self, derivatives: Derivatives, y: np.ndarray, jacobian: np.ndarray, chain: JordanChain
    ) -> None:
        q0, q1, self._p0, p1 = chain
        super().__init__(derivatives, y, jacobian, [Mode(None, q0, p1), Mode(None, q1, p1)])

    def _driven(self, powers: Powers) -> int:
        return 1

    def _solved(self, powers: Powers) -> np.ndarray:
        column = self._variables[1].right
        return solve_bordered(-self._jacobian, column, self._p0, self._forcing(powers))


def divisors(powers: Powers) -> Iterator[Powers]:
    """Every monomial but 1 that divides this one."""
    return filter(any, product(*(range(power + 1) for power in powers)))


def _factorisations(powers: Powers, largest: Powers) -> Iterator[tuple[Powers, ...]]:
    """Every way to write a monomial as a product, with factors falling from `largest`."""
    if not any(powers):
        yield ()
    for factor in divisors(powers):
        if factor <= largest:
            rest = tuple(whole - part for whole, part in zip(powers, factor, strict=True))
            for others in _factorisations(rest, factor):
                yield (factor, *others)
