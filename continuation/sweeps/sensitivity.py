"""How a located bifurcation moves with the other parameters, by the implicit function theorem.

If G(u, p) = 0 defines the point, then du/dp = -G_u^-1 G_p.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import jax
import numpy as np
from jax import Array

from branches.point import Point
from continuation import checks, framing
from continuation.compiling import kernels
from continuation.coordinates.chart import Chart
from continuation.coordinates.frame import Frame
from continuation.forcing import takes_forcing
from continuation.kinds.connection import Heteroclinic, Homoclinic
from continuation.kinds.cycle_fold import CycleFold
from continuation.kinds.double_zero import BT
from continuation.kinds.fold import CP, LP
from continuation.kinds.hopf import GH, H
from continuation.kinds.maps.flip import PD
from continuation.kinds.maps.neimark_sacker import NS
from continuation.runs.dense import DenseCurve
from continuation.runs.guess import Guess
from continuation.settings import Settings
from systems.errors import ConvergenceError, InputError
from systems.tolerances import FINER, MULTIPLE_ROOT, NEWTON_ERROR

Derivatives = dict[str, dict[str, float]]

# The defining system of each kind of point, or the curve whose equations are that.
_OF_EQUILIBRIA = {point.name: point for point in (LP, H, BT, CP, GH)}
_OF_MAPS = {point.name: point for point in (LP, PD, NS, CP)}
_OF_ORBITS = {"LPC": CycleFold, "HOM": Homoclinic, "HET": Heteroclinic}
_KINDS, _CODIMENSION_TWO = [*_OF_EQUILIBRIA, *_OF_ORBITS], ("BT", "CP", "GH")
# A parameter is changed by this share of its size to see whether a conserved sum depends on it.
_NUDGE = 1e-3


@np.errstate(all="ignore")
@takes_forcing
def sensitivity(
    point: Point, free: str | None = None, *, settings: Settings | None = None
) -> Derivatives:
    """The derivative of a bifurcation's place by each other parameter.

    It comes from the implicit function theorem, so a parameter needs no range and may be zero.

    Parameters
    ----------
    point
        An LP, H, LPC, HOM or HET, where one parameter moves to keep the bifurcation, or a BT, CP
        or GH, where both varied ones do. Of a map, an LP, PD, NS or CP.
    free
        The one that moves. By default that in which the point was found, so it is needed for a
        point on a curve in two parameters.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    dict
        `result["b"]["a"]` is da/db. The place is the free parameters and the states, or for LPC
        the period. By a parameter on which a conserved sum depends it is NaN, with a warning.

    Raises
    ------
    ConvergenceError
        If the equations are singular there, as when the free parameter cannot move the point.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - b^2 - x^2"}, {"a": 1, "b": 0.25})
    >>> (fold,) = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)}).points("LP")
    >>> round(ct.sensitivity(fold)["b"]["a"], 6)
    0.5
    """
    is_map = checks.instance(point, Point, "point").system.time == "discrete"
    if point.kind not in (known := _OF_MAPS if is_map else _KINDS):
        raise InputError(
            f"A point of kind {point.kind} has no sensitivity. These have: {', '.join(known)}."
        )
    settings = checks.checked_settings(settings)
    vary = {name: point.vary[name] for name in _free_parameters(point, free)}
    frame = framing.frame_at(point, vary, None)
    others = [name for name in point.system.parameters if name not in vary]
    if point.orbit is None or is_map:
        frame = frame.iterated(int(point.period or 0))
        found = _of_equilibrium(frame, replace(point, vary=vary), others)
    else:
        found = {name: _of_orbit(frame, point, name, settings) for name in others}
    for name in others:
        if frame.laws and _changes_conservation(frame, point, name):
            found[name] = dict.fromkeys(found[name], np.nan)
        if not np.isfinite(list(found[name].values())).all():
            message = (
                f"The derivatives by {name} are NaN: a conserved sum depends on it, or the "
                "equations have no derivative by it here."
            )
            warnings.warn(message, stacklevel=3)
    return found


def _free_parameters(point: Point, free: str | None) -> list[str]:
    varied = list(point.vary)
    if point.kind in _CODIMENSION_TWO:
        if free is not None:
            raise InputError(f"Both varied parameters move with a {point.kind}: leave out `free`.")
        return varied
    if free is None and len(varied) == 1:
        return varied
    if free not in varied:
        raise InputError(
            f"Say which parameter moves to keep this {point.kind}: "
            f"{' or '.join(f'free={name!r}' for name in varied)}."
        )
    return [str(free)]


def _size(value: float) -> float:
    """The scale of a parameter that has no range. No derivative depends on the choice."""
    return abs(value) or 1.0


def _changes_conservation(frame: Frame, point: Point, name: str) -> bool:
    nudged = point.system.with_parameters({name: point[name] + _NUDGE * _size(point[name])})
    return framing.frame_at(replace(point, system=nudged), frame.vary, None).laws != frame.laws


def _degenerate(point: Point) -> ConvergenceError:
    return ConvergenceError(
        f"{point!r} has no sensitivity: its defining equations are singular or unsolved there. "
        "The point may be degenerate, or its curve may turn back in the free parameter."
    )


def _derivatives(curve: DenseCurve, chart: Chart, aux: Array, u: Array) -> tuple[Array, Array]:
    def equations(u: Array, parameters: Array) -> Array:
        return curve.value(chart._replace(parameters=parameters), aux, u)

    return jax.jacfwd(equations, (0, 1))(u, chart.parameters)


def _of_equilibrium(frame: Frame, point: Point, others: list[str]) -> Derivatives:
    assert point.state is not None
    special, y, q = (
        (_OF_EQUILIBRIA | _OF_MAPS)[point.kind],
        frame.to_y(point.state),
        frame.to_q(point.system),
    )
    _, aux, found = special.polished(frame, q[None], y[None])
    if not (len(found.u) and np.abs(found.u[0, : len(y)] - y).max() < MULTIPLE_ROOT):
        raise _degenerate(point)
    curve = special.equations(frame.model, len(frame.vary))
    by_u, by_p = kernels.run(_derivatives, curve, frame.chart, aux[0], found.u[0])
    rows = np.abs(by_u).max(axis=1, keepdims=True)
    if not np.isfinite(by_u / rows).all() or np.linalg.cond(by_u / rows) > 1 / NEWTON_ERROR:
        raise _degenerate(point)
    steps = curve.unknowns(-np.linalg.solve(by_u / rows, by_p / rows).T)
    by_q = steps.q * frame.window.slope(frame.to_parameters(q))
    by_x = steps.y * frame.chart.states.slope(point.state[frame.kept]) @ frame.chart.embedding.T
    names, table = [*frame.vary, *point.system.states], np.hstack([by_q, by_x])
    columns = dict(zip(point.system.parameters, table.tolist(), strict=False))
    return {name: dict(zip(names, columns[name], strict=True)) for name in others}


def _of_orbit(frame: Frame, point: Point, name: str, settings: Settings) -> dict[str, float]:
    """From the tangent of the point's curve in the free parameter and this one."""
    assert point.orbit is not None
    (free,), value, size = frame.vary, point[name], _size(point[name])
    plane = frame.through(point.system, {**frame.vary, name: (value - size / 2, value + size / 2)})
    # A mesh is fitted to the orbit and not to its derivative, so it is made finer.
    kind = _OF_ORBITS[point.kind](
        plane, replace(settings, orbit_tolerance=settings.orbit_tolerance / FINER)
    )
    try:
        start = kind.settle(point, kind.seeded(Guess(point, [("q", 1)], drift=MULTIPLE_ROOT)))
    except ConvergenceError:
        raise _degenerate(point) from None
    slopes = plane.chart.window.slope(np.array([point[free], value]))
    rates = kind.curve.scalars(start.cursor.tangent[0])
    (moved, held), log_time = rates.q, rates.log_time
    found = {free: float(slopes[0] * moved / (slopes[1] * held))}
    if point.period is not None:
        found["period"] = float(point.period * log_time / (slopes[1] * held))
    return found
