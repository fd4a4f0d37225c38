"""Floquet functions and normal-form coefficients at the bifurcations of cycles.

Each function takes the field's derivatives and a cycle: its `mesh`, from 0 to the period T, and
its `values` at `node_times(mesh)`. Near the cycle, y = y0(tau) + xi v(tau) + ..., and the
coefficients are those of the equation for xi. They refer to the user's coordinates, in which the
integral of |v|^2 over one period is 1. One that is undefined is NaN. The method is the periodic
normalisation of Kuznetsov, Govaerts, Doedel and Dhooge (2005); docs/normal-forms.md has the
formulas.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from detectors.forms import Derivatives, multilinear
from detectors.modes import leading_entry, quietly, reported
from detectors.variational import FloquetMode, Variational

#: A period that changes by less than this share, per unit step in y, counts as stationary.
STATIONARY_PERIOD = 1e-8
#: A multiplier whose modulus is further than this from 1 is not the critical one.
CRITICAL_BAND = 0.1


@quietly
def floquet_function(
    derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray, multiplier: complex
) -> np.ndarray:
    """The complex v at `node_times(mesh)` with v' = A v and v(T) = multiplier v(0).

    The mean of |v|^2 is 1, and the largest entry is real and positive. For the multiplier 1 it is
    the v of `generalised_floquet_function`: that solves v' = A v where a second eigenfunction
    exists, and is otherwise the generalised one.
    """
    cycle = Variational(derivatives, mesh, values)
    mode = (
        _across_flow(cycle, np.eye(values.shape[1])) if multiplier == 1 else cycle.mode(multiplier)
    )
    size = np.sqrt(cycle.inner_product(mode.inner, mode.inner) / cycle.period)
    pieces = mode.pieces / (size * np.sign(leading_entry(mode.pieces)))
    return _at_nodes(pieces, multiplier).astype(complex)


@quietly
def generalised_floquet_function(
    derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, float]:
    """The periodic v and the beta with v' = A v + beta g, at a fold or a branch point of cycles.

    The integral of <v, g> is 0, the mean of |v|^2 + beta^2 is 1, and v enlarges the cycle. Along v
    the period changes by beta T.
    """
    cycle = Variational(derivatives, mesh, values)
    mode = _across_flow(cycle, np.eye(values.shape[1]))
    size = np.sqrt(cycle.inner_product(mode.inner, mode.inner) / cycle.period + mode.beta**2)
    return _at_nodes(mode.pieces / size, 1.0), float(mode.beta / size)


@quietly
def cycle_fold(derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray) -> dict[str, float]:
    """`b` in tau' = 1 - xi + ..., xi' = b xi^2, and `b_unit`, the same for a v of unit size.

    b measures xi by the change in the period, so it has a pole where the period is stationary.
    b_unit is finite there. Its v enlarges the cycle, so it jumps where v stops doing so.
    Both vanish at a cusp.
    """
    cycle = Variational(derivatives, mesh, values)
    mode = _unit_size(cycle, _across_flow(cycle, derivatives.embedding), derivatives.embedding)
    quadratic = mode.share(_quadratic_forcing(derivatives, cycle, mode)).real
    stationary = abs(mode.beta) < STATIONARY_PERIOD * np.abs(mode.inner).max()
    return reported(b=np.nan if stationary else quadratic / mode.beta, b_unit=quadratic)


@quietly
def cycle_branch_point(
    derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray
) -> dict[str, float]:
    """`b` and `c` in xi' = b xi^2 + c xi^3, for a v of unit size.

    The crossing is transcritical if b is not 0. Otherwise it is a pitchfork, supercritical if
    c < 0. Only then is c independent of the choice of xi.
    """
    cycle = Variational(derivatives, mesh, values)
    form = partial(multilinear, derivatives, cycle.points)
    mode = _unit_size(cycle, _across_flow(cycle, derivatives.embedding), derivatives.embedding)
    v, forcing = mode.inner, _quadratic_forcing(derivatives, cycle, mode)
    b = mode.share(forcing).real
    h, a = cycle.solve_periodic(forcing - b * v, singular=True)
    h_slope = cycle.apply_jacobian(h) + forcing - b * v - a * cycle.flow
    cubic = form(v, v, v) / 6 + form(v, h) + mode.beta * h_slope - a * _slope(cycle, mode)
    return reported(b=b, c=mode.share(cubic - 2 * b * h).real)


@quietly
def period_doubling(
    derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray
) -> dict[str, float]:
    """`c` in tau' = 1 + a xi^2, xi' = c xi^3. The doubling is supercritical if c < 0."""
    cycle = Variational(derivatives, mesh, values)
    form = partial(multilinear, derivatives, cycle.points)
    mode = _unit_size(cycle, cycle.mode(-1.0), derivatives.embedding)
    v = mode.inner
    h, a = cycle.solve_periodic(form(v, v) / 2)
    return reported(c=mode.share(form(v, v, v) / 6 + form(v, h) - a * _slope(cycle, mode)).real)


@quietly
def torus(
    derivatives: Derivatives, mesh: np.ndarray, values: np.ndarray, theta: float | None = None
) -> dict[str, float]:
    """`theta` in (0, pi), and `d`, the real part of the cubic coefficient in

        tau' = 1 + a |xi|^2,   xi' = i theta xi / T + d xi |xi|^2.

    The multipliers are the complex pair nearest exp(i theta) if `theta` is given, else nearest
    the unit circle. The bifurcation is supercritical if d < 0. A neutral saddle gives NaN.
    """
    cycle = Variational(derivatives, mesh, values)
    form = partial(multilinear, derivatives, cycle.points)
    multiplier = _critical_multiplier(cycle.multipliers(), theta)
    if multiplier is None:
        return reported(theta=np.nan, d=np.nan)
    # v turns by theta in each period, in place of xi. That alters only the imaginary part of d.
    mode = _unit_size(cycle, cycle.mode(multiplier), derivatives.embedding)
    v, v_bar = mode.inner, mode.inner.conj()
    h11, a = cycle.solve_periodic(form(v, v_bar).real)
    h20 = cycle.solve(form(v, v) / 2, multiplier**2)
    cubic = form(v, v, v_bar) / 2 + form(v, h11) + form(v_bar, h20) - a * _slope(cycle, mode)
    return reported(theta=float(np.angle(multiplier)), d=mode.share(cubic).real)


def _critical_multiplier(multipliers: np.ndarray, theta: float | None) -> complex | None:
    off_circle = np.abs(np.abs(multipliers) - 1)
    candidates = np.flatnonzero((multipliers.imag > 0) & (off_circle < CRITICAL_BAND))
    distance = off_circle
    if theta is not None:
        distance = np.abs(multipliers - complex(np.cos(theta), abs(np.sin(theta))))
    return multipliers[min(candidates, key=distance.item)] if len(candidates) else None


def _across_flow(cycle: Variational, embedding: np.ndarray) -> FloquetMode:
    """The unit mode that is orthogonal to the flow and enlarges the cycle, as E sees them."""
    mode = cycle.unit_mode()
    flow, v = cycle.flow @ embedding.T, mode.inner @ embedding.T
    along = cycle.inner_product(flow, v) / cycle.inner_product(flow, flow)
    mode = mode._replace(pieces=mode.pieces - along * cycle.flow_pieces)
    spokes = (cycle.points - cycle.integral(cycle.points) / cycle.period) @ embedding.T
    return mode.scaled(np.copysign(1.0, cycle.inner_product(spokes, v)))


def _unit_size(cycle: Variational, mode: FloquetMode, embedding: np.ndarray) -> FloquetMode:
    seen = mode.inner @ embedding.T
    return mode.scaled(1 / np.sqrt(cycle.inner_product(seen, seen)))


def _slope(cycle: Variational, mode: FloquetMode) -> np.ndarray:
    return cycle.apply_jacobian(mode.inner) + mode.beta * cycle.flow


def _quadratic_forcing(
    derivatives: Derivatives, cycle: Variational, mode: FloquetMode
) -> np.ndarray:
    """The terms in xi^2 of the homological equation, with tau' = 1 - beta xi + ..."""
    v = mode.inner
    return multilinear(derivatives, cycle.points, v, v) / 2 + mode.beta * _slope(cycle, mode)


def _at_nodes(pieces: np.ndarray, multiplier: complex) -> np.ndarray:
    return np.vstack([pieces.reshape(-1, pieces.shape[2]), multiplier * pieces[0, 0]])
