"""Normal-form coefficients at the points of codimension two of cycles.

The scaling is that of `normal_forms`, and the forms are in docs/normal-forms.md. They are those of
De Witte, Della Rossa, Govaerts and Kuznetsov (2013) with the phase as time, which changes none of
these coefficients.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from continuation.collocation.normal_forms import turning_mode, unit_mode
from continuation.collocation.periodic_manifold import PeriodicManifold
from continuation.collocation.variational import Variational
from detectors.equilibria import zero_hopf_terms
from detectors.modes import quietly, reported


def _exact(cycle: Variational, *angles: float, is_chain: bool = False) -> PeriodicManifold:
    """For multipliers that are roots of 1."""
    values = (np.cos(a) if a in (0, np.pi) else np.exp(1j * a) for a in angles)
    modes = [(a, unit_mode(cycle, value)) for a, value in zip(angles, values, strict=True)]
    return PeriodicManifold(cycle, modes, is_chain)


@quietly
def cusp(cycle: Variational) -> dict[str, Any]:
    """`c` in xi' = c xi^3."""
    return reported(c=_exact(cycle, 0.0).amplitude(3))


@quietly
def generalised_doubling(cycle: Variational) -> dict[str, Any]:
    """`c` and `e` in xi' = c xi^3 + e xi^5."""
    manifold = _exact(cycle, np.pi)
    return reported(c=manifold.amplitude(3), e=manifold.amplitude(5))


@quietly
def chenciner(cycle: Variational, theta: Any) -> dict[str, Any]:
    """`theta`, and `d` and `e` in r' = d r^3 + e r^5, for r = |xi|."""
    theta, mode = turning_mode(cycle, theta)
    manifold = PeriodicManifold(cycle, [(theta, mode)])
    return reported(theta=theta, d=manifold.amplitude(3), e=manifold.amplitude(5))


@quietly
def whole_turn(cycle: Variational) -> dict[str, Any]:
    """`a` and `b` in xi0' = xi1, xi1' = a xi0^2 + b xi0 xi1, oriented so that a is positive."""
    manifold = _exact(cycle, 0.0, is_chain=True)
    a, b = manifold.coefficient(2, 0), manifold.coefficient(1, 1)
    return reported(a=np.abs(a), b=np.sign(a) * b)


@quietly
def half_turn(cycle: Variational) -> dict[str, Any]:
    """`a` and `b` in xi0' = xi1, xi1' = a xi0^3 + b xi0^2 xi1."""
    manifold = _exact(cycle, np.pi, is_chain=True)
    return reported(a=manifold.coefficient(3, 0), b=manifold.coefficient(2, 1))


@quietly
def third_turn(cycle: Variational) -> dict[str, Any]:
    """`b` = |B| and `c` = Re C in xi' = B conj(xi)^2 + C xi |xi|^2."""
    manifold = _exact(cycle, 2 * np.pi / 3)
    return reported(b=np.abs(manifold.coefficient(0, 2)), c=manifold.amplitude(3))


@quietly
def quarter_turn(cycle: Variational) -> dict[str, Any]:
    """`D` = |D|, and A = C / |D| in xi' = C xi |xi|^2 + D conj(xi)^3."""
    manifold = _exact(cycle, np.pi / 2)
    size = np.abs(manifold.coefficient(0, 3))
    ratio = manifold.coefficient(2, 1) / size
    return reported(A_real=ratio.real, A_imag=ratio.imag, D=size)


def _with_fold(manifold: PeriodicManifold) -> dict[str, Any]:
    terms = zero_hopf_terms(manifold.amplitude)
    return {"s": terms["s"], "ratio": terms["theta"], "E0": terms["E0"]}


@quietly
def fold_doubling(cycle: Variational) -> dict[str, Any]:
    """`s`, `ratio` and `E0`: the s, theta and E0 of a zero-Hopf point, whose amplitudes' equations
    these are."""
    return reported(**_with_fold(_exact(cycle, 0.0, np.pi)))


@quietly
def fold_torus(cycle: Variational, theta: Any) -> dict[str, Any]:
    """The same, and the angle `theta`."""
    turning = turning_mode(cycle, theta)
    manifold = PeriodicManifold(cycle, [(0.0, unit_mode(cycle, 1.0)), turning])
    return reported(theta=turning[0], **_with_fold(manifold))


def _coupling(manifold: PeriodicManifold) -> dict[str, Any]:
    """Of r1' = r1 (p11 r1^2 + p12 r2^2) and r2' = r2 (p21 r1^2 + p22 r2^2)."""
    monomials = {"p11": (3, 0), "p12": (1, 2), "p21": (2, 1), "p22": (0, 3)}
    return {name: manifold.amplitude(*powers) for name, powers in monomials.items()}


@quietly
def doubling_torus(cycle: Variational, theta: Any) -> dict[str, Any]:
    """`theta`, and `p11` to `p22`, where the first amplitude is the doubling's."""
    turning = turning_mode(cycle, theta)
    manifold = PeriodicManifold(cycle, [(np.pi, unit_mode(cycle, -1.0)), turning])
    return reported(theta=turning[0], **_coupling(manifold))


@quietly
def double_torus(cycle: Variational, *angles: Any) -> dict[str, Any]:
    """`theta1` > `theta2`, and `p11` to `p22`."""
    modes = [turning_mode(cycle, angle) for angle in np.sort(angles, axis=0)[::-1]]
    return reported(
        theta1=modes[0][0], theta2=modes[1][0], **_coupling(PeriodicManifold(cycle, modes))
    )
