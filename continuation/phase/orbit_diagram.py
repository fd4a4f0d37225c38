"""The attractors for many values of a parameter, from one batch of simulated orbits."""

from __future__ import annotations

import numpy as np

from branches.notice import Notice, merged
from branches.orbit_diagram import OrbitDiagram
from branches.point import Ranges
from continuation import checks, framing, progress
from continuation.coordinates.frame import Frame
from continuation.forcing import autonomous, unclocked
from continuation.simulating.periodic_points import starts_in
from continuation.simulating.sections import Section
from systems.errors import InputError
from systems.names import unknown_name
from systems.system import System
from systems.tolerances import MULTIPLE_ROOT, ORBIT_ERROR

# The points that are skipped and those that are kept: of a flow, and of a map.
_USUAL = {"continuous": (100, 48), "discrete": (2000, 192)}
# The orbits that start afresh at each value, and the values that are followed together.
_STARTS, _TOGETHER = 3, 128
# All points together take at most about a gigabyte.
_MOST_NUMBERS = 10**8
# The kernels count in 32 bits.
_MOST_POINTS = 2**31 - 1


@np.errstate(all="ignore")
def orbit_diagram(
    system: System,
    vary: Ranges,
    box: Ranges | None = None,
    *,
    peaks: str | None = None,
    resolution: int = 500,
    transient: int | None = None,
    points: int | None = None,
) -> OrbitDiagram:
    """What attracts at many values of one parameter, by simulation from several starts at each.

    Parameters
    ----------
    system, vary, box
        As for `explore`. The orbits start all over the box, or else near the initial values.
    peaks
        A state of a flow, at whose every peak a point is taken; for an angle, at every turn.
        By default a map gives every step, a forced model the start of every period, and any other
        flow the peaks of its first state that is no angle.
    resolution
        How many values of the parameter.
    transient, points
        How many points of each orbit are skipped, and how many then kept. By default 2000 and 192
        of a map, and 100 and 48 of a flow. Beside a bifurcation a transient may outlast that.

    Returns
    -------
    OrbitDiagram
        Its `plot` draws dots, under the branches of a diagram if it is given those axes.

    Examples
    --------
    >>> import continuation as ct
    >>> logistic = ct.System({"x": "r*x*(1 - x)"}, {"r": 3}, time="discrete")
    >>> orbits = ct.orbit_diagram(logistic, {"r": (3.1, 3.4)}, {"x": (0, 1)}, resolution=4)
    >>> sorted(orbits["x"][orbits["r"] < 3.15].round(4).tolist())
    [0.558, 0.7646]
    """
    vary = checks.checked_vary(checks.checked_system(system), vary, [1], "An orbit diagram")
    skipped, kept = _USUAL[system.time]
    if transient is not None:
        skipped = checks.whole_number(transient, "transient", 0, _MOST_POINTS)
    if points is not None:
        kept = checks.whole_number(points, "points", 1, _MOST_POINTS)
    resolution = checks.whole_number(resolution, "resolution", 2, _MOST_POINTS)
    if resolution * kept * len(system.states) * _STARTS > _MOST_NUMBERS:
        raise InputError("So many points would not fit in memory. Lower `resolution` or `points`.")
    frame = framing.search_frame(autonomous(system, vary), vary, box)
    peaks, state = _watched(frame, peaks)
    low, high = frame.window_bounds[:, :1]
    q = np.linspace(low, high, resolution)
    section, found = Section(frame, state, 10 * ORBIT_ERROR), []
    with progress.job(None):
        for first in range(0, resolution, _TOGETHER):
            with progress.doing(f"orbit diagram, {100 * first // resolution}% done"):
                found += _attracting(section, q[first : first + _TOGETHER], first, skipped, kept)
    message = "No orbit stays here: all go far from the box, or cease to have peaks."
    lost = [
        Notice("undecided", frame.place(at), message)
        for at, y in zip(q, found, strict=True)
        if not len(y)
    ]
    q, plain = q.repeat([len(y) for y in found], axis=0), frame.system._unclocked()
    values = frame.to_state(np.vstack(found), q)[:, : len(plain.states)]
    notices = unclocked(merged([*lost, *frame.notices()]))
    return OrbitDiagram(plain, vary, frame.to_parameters(q)[:, 0], values, peaks, notices)


def _watched(frame: Frame, peaks: str | None) -> tuple[str | None, int]:
    """The state's name, if there is one, and its place in y."""
    system, names = frame.system, [frame.system.states[k] for k in frame.kept]
    if peaks is None and frame.is_iterated:
        return None, -1
    if system.time == "discrete":
        raise InputError("Every step of a map is a point, so it takes no `peaks`.")
    name = min(names, key=system.angles.__contains__) if peaks is None else system.spelling(peaks)
    if name not in names:
        raise unknown_name(name, "independent state", names[: len(names) - frame.is_forced])
    return name, names.index(name)


def _attracting(
    section: Section, q: np.ndarray, seed: int, skipped: int, kept: int
) -> list[np.ndarray]:
    """The distinct points at each q. One more orbit starts where a neighbour's has settled, and so
    finds an attractor whose basin has become small."""
    frame = section.frame
    y = np.stack([starts_in(frame, _STARTS, seed + k) for k in range(len(q))])
    y = np.where(frame.populations & (y == 0), frame.chart.centre, y).reshape(-1, frame.size)
    seen = section.points(y, q.repeat(_STARTS, axis=0), kept, skipped)
    seen = seen.reshape(len(q), _STARTS, kept, frame.size)
    ends = seen[:, :, -1].reshape(-1, frame.size)
    if len(live := np.flatnonzero(np.isfinite(ends[:, 0]))):
        nearest = live[np.abs(live - _STARTS * (np.arange(len(q))[:, None] - 0.7)).argmin(axis=1)]
        more = section.points(ends[nearest], q, kept, skipped)
        seen = np.concatenate([seen, more[:, None]], axis=1)
    found = []
    for orbits in seen:
        y = orbits[np.isfinite(orbits).all(axis=(1, 2))].reshape(-1, frame.size)
        # Rounded in a population's logarithm, since its troughs matter.
        cells = np.where(frame.populations & (y > 1e-12), np.log(y) / 10, y) / MULTIPLE_ROOT
        found.append(y[np.unique(cells.round(), axis=0, return_index=True)[1]])
    return found
