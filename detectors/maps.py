"""Normal-form coefficients at the bifurcations of fixed points of a map y -> y + g(y).

The arguments and the scaling are those of `detectors.equilibria`. Its `fold`, `cusp` and
`bogdanov_takens` hold for maps as they are. The forms are in docs/normal-forms.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from detectors.centre_manifold import CentreManifold, Powers, divisors
from detectors.equilibria import zero_hopf_terms
from detectors.forms import Derivatives, multilinear
from detectors.modes import dot, jordan_chain, quietly, reported, solve, zero_mode


class MapManifold(CentreManifold):
    """As for a flow, with the homological equation H(G(w)) = H(w) + g(y0 + H(w)).

    multipliers: that of each variable of the normal form.
    harmonics: their angles, in whole steps of which `order` make a turn, or with 0 none do.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        y: np.ndarray,
        multipliers: Sequence[Any],
        harmonics: Sequence[int],
        order: int,
    ) -> None:
        jacobian, unit = derivatives.jacobian(y), np.eye(y.shape[-1])
        self._multipliers = np.stack(np.broadcast_arrays(*multipliers, y[..., 0])[:-1], axis=-1)
        shifts = np.moveaxis(self._multipliers - 1, -1, 0)[..., None, None] * unit
        modes = [zero_mode(jacobian - shift, derivatives.embedding) for shift in shifts]
        super().__init__(derivatives, y, jacobian, modes)
        self._steps, self._order = np.array(harmonics), order

    def _operator(self, powers: Powers) -> np.ndarray:
        factor = np.prod(self._multipliers**powers, axis=-1)[..., None, None]
        return (factor - 1) * np.eye(self._y.shape[-1]) - self._jacobian

    def _driven(self, powers: Powers) -> int | None:
        gaps = self._steps - self._steps @ powers
        matches = (gaps % self._order if self._order else gaps) == 0
        return int(matches.argmax()) if matches.any() else None

    def _from_flow(self, powers: Powers) -> np.ndarray:
        """The monomial's coefficient in H(G(w)), from the terms of H between the first and it."""
        total = np.zeros(self._y.shape)
        for inner in divisors((sum(powers),) * len(powers)):
            if 1 < sum(inner) < sum(powers) and np.any(share := self._in_power(inner, powers)):
                total = total + np.asarray(share)[..., None] * self.shape(*inner)
        return total

    def _in_power(self, exponents: Powers, powers: Powers) -> Any:
        """The monomial's coefficient in a product of powers of the entries of G."""
        if not any(exponents):
            return float(not any(powers))
        k, total = int(np.flatnonzero(exponents)[0]), 0.0
        rest = tuple(np.subtract(exponents, self._linear[k]).tolist())
        for term in divisors(powers):
            if self._driven(term) == k and sum(term) <= sum(powers) - sum(rest):
                own = self._multipliers[..., k] if sum(term) == 1 else self.coefficient(*term)
                left = tuple(np.subtract(powers, term).tolist())
                total = total + own * self._in_power(rest, left)
        return total


def _rotating(derivatives: Derivatives, y: np.ndarray, order: int = 0) -> tuple[MapManifold, Any]:
    """With the complex multiplier that is nearest the unit circle."""
    values = 1 + np.linalg.eigvals(np.nan_to_num(derivatives.jacobian(y), posinf=0, neginf=0))
    nearest = np.where(values.imag > 0, np.abs(np.abs(values) - 1), np.inf).argmin(axis=-1)
    value = np.take_along_axis(values, nearest[..., None], axis=-1)[..., 0] + 0j
    value = np.where(value.imag > 0, value, np.nan)
    return MapManifold(derivatives, y, [value, value.conj()], [1, -1], order), value


@quietly
def flip(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`b` in w -> -w + b w^3. The doubling is supercritical if b > 0."""
    return reported(b=MapManifold(derivatives, y, [-1.0], [1], 2).coefficient(3))


@quietly
def generalised_flip(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`b` and `e` in w -> -w + b w^3 + e w^5."""
    manifold = MapManifold(derivatives, y, [-1.0], [1], 2)
    return reported(b=manifold.coefficient(3), e=manifold.coefficient(5))


@quietly
def neimark_sacker(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`theta`, and `d` = Re d1 in w -> exp(i theta) w (1 + d1 |w|^2). Supercritical if d < 0."""
    manifold, value = _rotating(derivatives, y)
    return reported(theta=np.angle(value), d=(manifold.coefficient(2, 1) / value).real)


@quietly
def chenciner(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """Also `l2` = Re d2 + (Im d1)^2 / 2, for the next term d2 |w|^4. So |w| gains l2 |w|^5."""
    manifold, value = _rotating(derivatives, y)
    first, second = manifold.coefficient(2, 1) / value, manifold.coefficient(3, 2) / value
    return reported(theta=np.angle(value), d=first.real, l2=second.real + first.imag**2 / 2)


@quietly
def half_turn(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`c` and `d` in w0 -> -w0 + w1, w1 -> -w1 + c w0^3 + d w0^2 w1."""
    form = partial(multilinear, derivatives, y)
    jacobian = derivatives.jacobian(y)
    q0, q1, p0, p1 = jordan_chain(jacobian + 2 * np.eye(y.shape[-1]), derivatives.embedding)
    square = -solve(jacobian, form(q0, q0) / 2)
    mixed = -solve(jacobian, form(q0, q1) + 2 * square)
    cube = form(q0, q0, q0) / 6 + form(q0, square)
    other = form(q0, q0, q1) / 2 + form(q0, mixed) + form(q1, square)
    return reported(c=dot(p1, cube), d=dot(p1, other) + 3 * dot(p0, cube))


@quietly
def third_turn(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`b` = |B| and `c` = (Re(C / mu) / b^2 - 1) / 3 in w -> mu w + B conj(w)^2 + C w |w|^2."""
    manifold, value = _rotating(derivatives, y, 3)
    size = np.abs(manifold.coefficient(0, 2))
    return reported(b=size, c=((manifold.coefficient(2, 1) / value).real / size**2 - 1) / 3)


@quietly
def quarter_turn(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`D` = |D|, and A = -i C / |D| in w -> i w + C w |w|^2 + D conj(w)^3."""
    manifold, value = _rotating(derivatives, y, 4)
    size = np.abs(manifold.coefficient(0, 3))
    ratio = manifold.coefficient(2, 1) / (value * size)
    return reported(A_real=ratio.real, A_imag=ratio.imag, D=size)


@quietly
def fold_flip(derivatives: Derivatives, y: np.ndarray) -> dict[str, Any]:
    """`a`, `b` and `e` in w0 -> w0 + a w0^2 + b w1^2 + ..., w1 -> -w1 + e w0 w1 + ...

    With w1 reflected, that is the step of a flow like that of the amplitudes at a zero-Hopf point.
    `E0` is the same cubic coefficient of that flow.
    """
    manifold = MapManifold(derivatives, y, [1.0, -1.0], [0, 1], 2)
    a, b, e, c, d, f, h = (
        manifold.coefficient(*powers)
        for powers in [(2, 0), (0, 2), (1, 1), (3, 0), (1, 2), (2, 1), (0, 3)]
    )
    flow = {(2, 0): a, (0, 2): b, (1, 1): -e, (3, 0): c - a**2, (1, 2): d - b * (a - e)}
    flow |= {(2, 1): e * (a - e) / 2 - f, (0, 3): e * b / 2 - h}
    return reported(a=a, b=b, e=e, E0=zero_hopf_terms(lambda i, j: flow[i, j])["E0"])
