"""The phase response of a cycle, as the periodic solution of the adjoint equation.

It is collocated like the cycle itself, so a cycle that is unstable or stiff has one too.
"""

from __future__ import annotations

import numpy as np

from branches.branch import Branch
from branches.notice import Notice, merged
from branches.phase_response import PhaseResponse
from branches.point import Point
from continuation import checks, progress
from continuation.collocation.normal_forms import at_nodes
from continuation.collocation.variational import Variational
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import Probe
from continuation.coordinates.sampling import frame_of
from continuation.forcing import is_iterated
from systems.errors import InputError
from systems.piecewise import interpolate, node_times, resampled
from systems.tolerances import MULTIPLE_ROOT, RESOLUTION

# The adjoint may be sharper than the cycle, so its mesh is halved up to so often.
_HALVINGS = 4
# The least intervals between the times of a result, and the error that earns a warning.
_SAMPLES, _TOO_COARSE = 500, 100 * MULTIPLE_ROOT


@np.errstate(all="ignore")
def phase_response(cycle: Point | Branch) -> PhaseResponse:
    """The infinitesimal phase response curve Z of a cycle, or of each cycle of a branch.

    Z solves Z' = -A^T Z, is periodic, and has Z . f = 1. So a small kick dx at a time advances the
    cycle for good by the time Z . dx.

    Parameters
    ----------
    cycle
        A point or a branch of cycles, of a flow without forcing.

    Returns
    -------
    PhaseResponse
        With `.times`, on the clock of `cycle.orbit`, `[state]`, an `.error` and `.plot()`. Where a
        second multiplier is 1, as at a fold of cycles, there is no phase: the values are NaN.

    Examples
    --------
    >>> import continuation as ct
    >>> ring = ct.System({"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}, {})
    >>> (cycle,) = ct.portrait(ring, {"x": (-2, 2), "y": (-2, 2)}).cycles
    >>> round(float(ct.phase_response(cycle)["x"].max()), 3)
    1.0
    """
    cycles = _checked_cycles(cycle)
    first, notices, rows = cycles[0], list[Notice](), []
    assert first.orbit is not None
    frame = frame_of(first.system, cycle.vary, cycle.box, first.orbit.values)
    count = max(_SAMPLES, *(len(point.orbit.times) for point in cycles if point.orbit))
    with progress.job(None), progress.doing("phase response"):
        for point in cycles:
            progress.checkpoint()
            rows.append(_response(frame, point, count))
            notices += _doubts(point, rows[-1][2])
    if frame.model.dropped:
        fixed = " and ".join(first.system.states[i] for i in frame.model.dropped)
        message = f"Each kick is taken to keep the conserved sums, at the expense of {fixed}."
        notices.append(Notice("conserved", {}, message))
    if isinstance(cycle, Point):
        return PhaseResponse(cycle.system, {}, *rows[0], notices)
    times, values, errors = map(np.array, zip(*rows, strict=True))
    grid = {name: cycle[name] for name in cycle.vary}
    return PhaseResponse(cycle.system, grid, times, values, errors, merged(notices))


def _checked_cycles(given: object) -> list[Point]:
    if not isinstance(given, Point | Branch):
        raise InputError(f"`cycle` must be a cycle or a branch of cycles, not {given!r}.")
    if is_iterated(checks.checked_system(given.system)):
        raise InputError("The cycles of a map or of a forced model have no free phase to shift.")
    points = [given] if isinstance(given, Point) else [given.point(k) for k in range(len(given))]
    if not points or any(point.orbit is None or point.period is None for point in points):
        raise InputError(f"A phase response needs a cycle with its orbit, and {given!r} has none.")
    return points


def _response(frame: Frame, cycle: Point, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, the values in the user's units, and their error."""
    orbit, multipliers = cycle.orbit, cycle.multipliers
    assert orbit is not None
    frame, times = frame.for_orbit(orbit.values), resampled(orbit.times, count)
    values, error = np.full((len(times), len(orbit.names)), np.nan), np.array(np.nan)
    is_neutral = multipliers is not None and np.any(np.abs(multipliers - 1) < RESOLUTION)
    if is_neutral or cycle.kind in ("LPC", "BPC", "CPC", "R1", "LPPD", "LPNS"):
        return times, values, error
    probe, y = Probe(frame, frame.to_q(cycle.system)), frame.to_y(orbit.values)
    along, last = interpolate(orbit.mesh, y, times), None
    for halvings in range(_HALVINGS + 1):
        mesh = resampled(orbit.mesh, (len(orbit.mesh) - 1) << halvings)
        equation = Variational(probe, mesh, interpolate(orbit.mesh, y, node_times(mesh)))
        found = interpolate(mesh, at_nodes(equation.phase_gradient(), 1.0), times)
        peaks = np.maximum(np.abs(found).max(axis=0), RESOLUTION * np.abs(found).max())
        if last is not None and (error := np.max(np.abs(found - last) / peaks)) < RESOLUTION:
            break
        last = found
    # An error of the cycle itself shows in Z . f, which is 1 only in the mean by construction.
    flow = probe.linearised(along)[0]
    error = np.maximum(
        error, np.max(np.abs(np.sum(found * flow, 1) - 1)) / np.max(abs(flow) @ peaks)
    )
    values[...] = 0.0
    values[:, frame.kept] = found / frame.chart.states.slope(frame.chart.states.to_user(along))
    values[:, list(frame.motion.phases[:1])] = -values[:, list(frame.motion.phases)].sum(1)[:, None]
    return times, values, error


def _doubts(cycle: Point, error: np.ndarray) -> list[Notice]:
    if np.isnan(error):
        message = "A second multiplier is 1 here, so a kick has no lasting phase. It is NaN."
        return [Notice("degenerate", cycle.place, message)]
    message = f"The phase response has an error of {error:.0e}. Lower the cycle's orbit_tolerance."
    return [Notice("coarse_mesh", cycle.place, message)] * bool(error > _TOO_COARSE)
