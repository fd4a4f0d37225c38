"""Floquet functions and normal-form coefficients at the bifurcations of cycles.

Near a cycle of period T, y = y0(tau) + xi v(tau) + ..., and the coefficients are those of the
equation for xi. They refer to the user's coordinates, in which the integral of |v|^2 over one
period is 1. One that is undefined is NaN. Of several cycles, each is an array. The method is the
periodic normalisation of Kuznetsov, Govaerts, Doedel and Dhooge (2005); docs/normal-forms.md has
the formulas.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from continuation.collocation.variational import FloquetMode, Variational, each
from detectors.modes import leading_entry, quietly, reported
from systems.tolerances import ORBIT_ERROR

#: A period that changes by less than this share, per unit step in y, counts as stationary.
STATIONARY_PERIOD = ORBIT_ERROR / 100
# A torus's angle is corrected at most so often.
_CORRECTIONS = 4


@quietly
def floquet_function(cycle: Variational, multiplier: complex) -> np.ndarray:
    """The v at the nodes with v' = A v and v(T) = multiplier v(0), for a multiplier other than 1.

    The mean of |v|^2 is 1, and the largest entry is real and positive.
    """
    pieces = cycle.mode(multiplier).pieces
    return at_nodes(pieces / np.sign(leading_entry(pieces.ravel())), multiplier)


@quietly
def generalised_floquet_function(cycle: Variational) -> tuple[np.ndarray, float]:
    """The periodic v and the beta with v' = A v + beta g, at a fold or a branch point of cycles.

    The integral of <v, g> is 0, the mean of |v|^2 + beta^2 is 1, and v enlarges the cycle. Along v
    the period changes by beta T.
    """
    mode = _across_flow(cycle, np.eye(cycle.points.shape[2]))
    size = np.sqrt(1 + mode.beta**2)
    return at_nodes(mode.pieces / size, 1.0), float(mode.beta / size)


@quietly
def cycle_fold(cycle: Variational, is_forced: bool = False) -> dict[str, Any]:
    """`b` in tau' = 1 - xi + ..., xi' = b xi^2, and `b_unit`, the same for a v of unit size.

    b measures xi by the change in the period, so it has a pole where the period is stationary.
    b_unit is finite there. Its v enlarges the cycle, so it jumps where v stops doing so.
    Both vanish at a cusp. A forced response keeps its period, and has no b.
    """
    mode = unit_mode(cycle, 1.0, is_forced)
    quadratic = mode.share(quadratic_forcing(cycle, mode)).real
    if is_forced:
        return reported(b_unit=quadratic)
    stationary = abs(mode.beta) < STATIONARY_PERIOD * np.abs(mode.inner).max(axis=(0, 1, -1))
    return reported(b=np.where(stationary, np.nan, quadratic / mode.beta), b_unit=quadratic)


@quietly
def cycle_branch_point(cycle: Variational, is_forced: bool = False) -> dict[str, Any]:
    """`b` and `c` in xi' = b xi^2 + c xi^3, for a v of unit size.

    The crossing is transcritical if b is not 0. Otherwise it is a pitchfork, supercritical if
    c < 0. Only then is c independent of the choice of xi.
    """
    form = cycle.form
    mode = unit_mode(cycle, 1.0, is_forced)
    v, forcing = mode.inner, quadratic_forcing(cycle, mode)
    b = mode.share(forcing).real
    h, a = cycle.solve_periodic(forcing - each(b) * v, mode)
    h_slope = cycle.apply_jacobian(h) + forcing - each(b) * v - each(a) * cycle.flow
    cubic = (
        form(v, v, v) / 6 + form(v, h) + each(mode.beta) * h_slope - each(a) * _slope(cycle, mode)
    )
    return reported(b=b, c=mode.share(cubic - 2 * each(b) * h).real)


@quietly
def period_doubling(cycle: Variational) -> dict[str, Any]:
    """`c` in tau' = 1 + a xi^2, xi' = c xi^3. The doubling is supercritical if c < 0."""
    form = cycle.form
    mode = unit_mode(cycle, -1.0)
    v = mode.inner
    h, a = cycle.solve_periodic(form(v, v) / 2)
    c = mode.share(form(v, v, v) / 6 + form(v, h) - each(a) * _slope(cycle, mode)).real
    return reported(c=c, c_matcont=2 * c * _matcont_factor(cycle, mode))


@quietly
def torus(cycle: Variational, theta: Any) -> dict[str, Any]:
    """`theta` in (0, pi), and `d`, the real part of the cubic coefficient in

        tau' = 1 + a |xi|^2,   xi' = i theta xi / T + d xi |xi|^2,

    for the multipliers nearest exp(i theta). The bifurcation is supercritical if d < 0.
    """
    # v turns by theta in each period, in place of xi. That alters only the imaginary part of d.
    form, (theta, mode) = cycle.form, turning_mode(cycle, theta)
    v, v_bar = mode.inner, mode.inner.conj()
    h11, a = cycle.solve_periodic(form(v, v_bar).real)
    h20 = cycle.solve(form(v, v) / 2, np.exp(2j * theta))
    cubic = form(v, v, v_bar) / 2 + form(v, h11) + form(v_bar, h20) - each(a) * _slope(cycle, mode)
    d = mode.share(cubic).real
    return reported(theta=theta, d=d, d_matcont=d * _matcont_factor(cycle, mode))


def unit_mode(cycle: Variational, multiplier: complex, is_forced: bool = False) -> FloquetMode:
    """Of unit size in the user's coordinates."""
    if multiplier == 1:
        return _unit_size(cycle, _across_flow(cycle, cycle.embedding, is_forced))
    return _unit_size(cycle, cycle.mode(multiplier))


def turning_mode(cycle: Variational, theta: Any) -> tuple[Any, FloquetMode]:
    """The angle and the unit mode of the multiplier that is nearest exp(i theta)."""
    mode: Any = None
    for _ in range(_CORRECTIONS):
        mode = cycle.mode(np.exp(1j * theta), mode)
        theta = theta + (correction := mode.exponent.imag * cycle.period)
        if not np.any(np.abs(correction) > ORBIT_ERROR):
            break
    return theta, _unit_size(cycle, mode)


def _seen(matrix: np.ndarray, function: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrix, function)


def _matcont_factor(cycle: Variational, mode: FloquetMode) -> Any:
    """MATCONT fixes the size of the adjoint, by its 1-norm, and that of v follows."""
    seen = _seen(np.linalg.pinv(np.nan_to_num(cycle.embedding)).mT, mode.adjoint)
    size = cycle.integral(np.abs(seen)).sum(axis=-1) / abs(cycle.period * mode.overlap(mode.inner))
    return cycle.period / size**2


def _across_flow(cycle: Variational, embedding: np.ndarray, is_forced: bool = False) -> FloquetMode:
    """The unit mode that is orthogonal to the flow and enlarges the cycle, as E sees them.

    That of a forced model leaves the phase of the forcing, its last state, as it is.
    """
    mode = cycle.mode(1.0)
    flow, v = _seen(embedding, cycle.flow), _seen(embedding, mode.inner)
    along = each(cycle.inner_product(flow, v) / cycle.inner_product(flow, flow))
    if is_forced:
        along = cycle.integral(v[..., -1:] / flow[..., -1:]) / each(cycle.period)
        v = v - along * flow
    mode = mode._replace(pieces=mode.pieces - along * cycle.flow_pieces)
    spokes = _seen(embedding, cycle.points - cycle.integral(cycle.points) / each(cycle.period))
    return mode.scaled(np.copysign(1.0, cycle.inner_product(spokes, v)))


def _unit_size(cycle: Variational, mode: FloquetMode) -> FloquetMode:
    seen = _seen(cycle.embedding, mode.inner)
    return mode.scaled(1 / np.sqrt(cycle.inner_product(seen, seen)))


def _slope(cycle: Variational, mode: FloquetMode) -> np.ndarray:
    return cycle.apply_jacobian(mode.inner) + each(mode.beta) * cycle.flow


def quadratic_forcing(cycle: Variational, mode: FloquetMode) -> np.ndarray:
    """The terms in xi^2 of the homological equation, with tau' = 1 - beta xi + ..."""
    v = mode.inner
    return cycle.form(v, v) / 2 + each(mode.beta) * _slope(cycle, mode)


def at_nodes(pieces: np.ndarray, multiplier: complex) -> np.ndarray:
    return np.vstack([pieces.reshape(-1, pieces.shape[2]), multiplier * pieces[0, 0]])
