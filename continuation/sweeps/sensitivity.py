"""How a located bifurcation moves with the other parameters, by the implicit function theorem.

If G(u, p) = 0 defines the point, then du/dp = -G_u^-1 G_p.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation import checks
from continuation.compiling import kernels
from continuation.coordinates.chart import Chart
from continuation.coordinates.frame import Frame
from continuation.curves.equilibria import Fold, Hopf
from continuation.settings import Settings
from continuation.starters.guess import Guess
from continuation.tracers.workshop import Workshop
from systems.errors import ConvergenceError, InputError

Derivatives = dict[str, dict[str, float]]

#: The curve whose equations define each kind of point.
_CURVES = {
    "LP": "fold",
    "H": "hopf",
    "BT": "hopf",
    "CP": "fold",
    "GH": "hopf",
    "LPC": "cycle_fold",
    "HOM": "homoclinic",
    "HET": "heteroclinic",
}
_CODIMENSION_TWO = ("BT", "CP", "GH")
# A located point moves less than this, in shares of its ranges, when it is solved for again.
_DRIFT = 1e-4
# Beyond this condition number the point is degenerate, and its derivatives are rounding.
_SINGULAR = 1e10
# A mesh is fitted to the orbit and not to its derivative, so it is made this much finer.
_FINER = 30.0
# A parameter is changed by this share of its size to see whether a conserved sum depends on it.
_NUDGE = 1e-3


@np.errstate(all="ignore")
def sensitivity(
    point: Point, free: str | None = None, *, settings: Settings | None = None
) -> Derivatives:
    """The derivative of a bifurcation's place by each other parameter.

    `sensitivity(point)["A"]["Q"]` is dQ/dA. The place is the varied parameters and the states,
    or for LPC the period. For LP, H, LPC, HOM and HET one parameter moves to keep the
    bifurcation: that in which the point was found, or else `free`. For BT, CP and GH both do.
    """
    if checks.instance(point, Point, "point").kind not in _CURVES:
        raise InputError(
            f"A point of kind {point.kind} has no sensitivity. These have: {', '.join(_CURVES)}."
        )
    settings = checks.checked_settings(settings)
    vary = {name: point.vary[name] for name in _free_parameters(point, free)}
    frame = checks.frame_at(point, vary, None)
    others = [name for name in point.system.parameters if name not in vary]
    if point.orbit is None:
        found = _of_equilibrium(frame, replace(point, vary=vary), others, settings)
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
    return checks.frame_at(replace(point, system=nudged), frame.vary, None).laws != frame.laws


def _degenerate(point: Point) -> ConvergenceError:
    return ConvergenceError(
        f"{point!r} has no sensitivity: its defining equations are singular or unsolved there. "
        "The point may be degenerate, or its curve may turn back in the free parameter."
    )


def _defining_system(
    subject: tuple[Fold | Hopf, str], chart: Chart, aux: Array, u: Array
) -> tuple[tuple[Array, Array], Array]:
    """(G_u, G_p) and G: the curve's equations, and one more that singles out the point."""
    curve, kind = subject

    def equations(u: Array, parameters: Array) -> tuple[Array, Array]:
        moved = chart._replace(parameters=parameters)
        if kind in _CODIMENSION_TWO:
            reading = curve.inspect(moved, aux, u, u)
            # A Hopf curve's position ends with the scaled square of its frequency.
            last = reading.position[-1] if kind == "BT" else reading.tests[0]
        else:
            last = curve.split(u)[1][1]  # The slot of q that no parameter fills.
        value = jnp.append(curve.residual(moved, aux, u), last)
        return value, value

    return jax.jacfwd(equations, (0, 1), has_aux=True)(u, chart.parameters)


def _of_equilibrium(
    frame: Frame, point: Point, others: list[str], settings: Settings
) -> Derivatives:
    assert point.state is not None
    tracer = Workshop(settings).tracer(_CURVES[point.kind], frame, point)
    try:
        seed = next(tracer.seeds())
    except ConvergenceError:
        raise _degenerate(point) from None
    subject, u = (tracer.curve(seed), point.kind if len(frame.vary) == 2 else ""), seed.u
    for _ in range(2):  # The point is located already, so one step of Newton's method is plenty.
        (by_u, by_p), value = kernels.run(_defining_system, subject, frame.chart, seed.aux, u)
        rows = np.abs(by_u).max(axis=1, keepdims=True)
        if not np.isfinite(by_u / rows).all() or np.linalg.cond(by_u / rows) > _SINGULAR:
            raise _degenerate(point)
        steps = -np.linalg.solve(by_u / rows, np.column_stack([by_p, value]) / rows)
        if not np.abs(steps[: frame.size + 2, -1]).max() < _DRIFT:
            raise _degenerate(point)
        u = u + steps[:, -1]

    chart, n, count = frame.chart, frame.size, len(frame.vary)
    by_q = chart.window.slope(chart.window.to_user(u[n : n + 2]))[:, None] * steps[n : n + 2]
    by_x = chart.embedding @ (chart.states.slope(point.state[frame.kept])[:, None] * steps[:n])
    names, table = [*frame.vary, *point.system.states], np.vstack([by_q[:count], by_x]).T
    columns = dict(zip(point.system.parameters, table.tolist(), strict=False))
    return {name: dict(zip(names, columns[name], strict=True)) for name in others}


def _of_orbit(frame: Frame, point: Point, name: str, settings: Settings) -> dict[str, float]:
    """From the tangent of the point's curve in the free parameter and this one."""
    assert point.orbit is not None
    (free,), value, size = frame.vary, point[name], _size(point[name])
    plane = frame.through(point.system, {**frame.vary, name: (value - size / 2, value + size / 2)})
    workshop = Workshop(replace(settings, orbit_tolerance=settings.orbit_tolerance / _FINER))
    guess = Guess(point.system, point.orbit, [name], drift=_DRIFT)
    tracer = workshop.tracer(_CURVES[point.kind], plane, point, guess=guess)
    try:
        tangent = tracer.settle()[0].tangent
    except ConvergenceError:
        raise _degenerate(point) from None
    slopes = plane.chart.window.slope(np.array([point[free], value]))
    moved, held, log_time = (tangent[tracer.index_of(each)[0]] for each in (free, name, "period"))
    found = {free: float(slopes[0] * moved / (slopes[1] * held))}
    if point.period is not None:
        found["period"] = float(point.period * log_time / (slopes[1] * held))
    return found
