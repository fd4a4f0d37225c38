"""Basins of attraction, by following every start of a grid in one compiled loop."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from branches.basins import UNDECIDED, Basins
from branches.notice import Notice
from branches.point import Point, Ranges
from branches.portrait import Portrait
from continuation import checks, progress
from continuation.coordinates.frame import Frame
from continuation.forcing import takes_forcing
from continuation.phase.capture import FIXED, gate, may_attract, reachable_cycles, wide_trap
from continuation.phase.portrait import fixed_frame, portrait_in
from continuation.phase.stepping import Fate, Flow
from continuation.settings import Settings
from continuation.simulating.periodic_points import gaps, points_of, sharpness
from continuation.simulating.sections import Section
from systems.errors import InputError
from systems.names import checked_values, unknown_name
from systems.system import System

# Sixteen million starts, whose arrays take about a gigabyte.
_MAX_RESOLUTION = 4000
# An orbit may leave the box by this many of its widths, and still come back.
_STRAY = 50.0
# The starts go in this many parts, so that progress can be shown.
_REPORTS = 20
# In place of a Fate, for a start that is not followed.
_NOT_STARTED = -1
# The rounds of a forced model and of a map, each with twice the steps of the last.
_ROUNDS = {True: 9, False: 13}
# An orbit of either is caught within this share of the box.
_CAPTURED = 2e-3

#: The attractors, the index of each start's, and how many starts are undecided for each reason.
_Sorted = tuple[list[Point], np.ndarray, dict[str, int]]


@np.errstate(all="ignore")
@takes_forcing
def basins(
    system: System,
    box: Ranges,
    *,
    resolution: int = 300,
    through: Mapping[str, float] | None = None,
    tolerance: float = 1e-4,
    settings: Settings | None = None,
) -> Basins:
    """Where each start of a grid goes: to an equilibrium or a cycle, or else undecided.

    Parameters
    ----------
    system
        The model, with two states or more.
    box
        Each state's range. The starts are the centres of its cells.
    resolution
        How many starts lie along each side.
    through
        With more than two states, the starting values of all but two.
    tolerance
        The error of a step, as a share of its length.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    Basins
        With the `attractors`, the `index` of each start's, their `shares` and `plot`.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "(x - a)*(1 - x^2)", "y": "-y"}, {"a": 0.4})
    >>> box = {"x": (-2, 2), "y": (-1, 1)}
    >>> found = ct.basins(system, box, resolution=10)
    >>> [round(point["x"]) for point in found.attractors], found.shares.tolist()
    ([-1, 1], [0.6, 0.4])
    """
    frame, settings = fixed_frame(system, box), checks.checked_settings(settings)
    resolution = checks.whole_number(resolution, "resolution", 2, _MAX_RESOLUTION)
    tolerance = checks.number_between(tolerance, "tolerance", 1e-10, 1e-2)
    grid, starts = _grid(frame, {} if through is None else through, resolution)
    with progress.job(None):
        portrait = portrait_in(frame, settings)
        if frame.is_iterated:
            attractors, index, undecided = _by_iteration(frame, portrait, starts)
        else:
            attractors, index, undecided = _by_integration(frame, portrait, starts, tolerance)
    notices = [
        Notice("undecided", {}, f"{count} of {len(starts)} starts {reason}.")
        for reason, count in undecided.items()
        if count
    ]
    index = index.reshape(resolution, resolution)
    return Basins(portrait, grid, attractors, index, [*portrait.warnings, *notices])


def _by_integration(
    frame: Frame, portrait: Portrait, starts: np.ndarray, tolerance: float
) -> _Sorted:
    everything, working = [*portrait.equilibria, *portrait.cycles], frame.for_orbit(starts)
    rests = [rest for rest in portrait.equilibria if may_attract(rest, 1)]
    cycles = reachable_cycles(working, portrait.cycles, 1)
    traps = [wide_trap(frame, rest, everything) for rest in rests]
    gates = [gate(working, cycle, everything, 1) for cycle in cycles]
    flow = Flow(frame, working, 1, tolerance, _STRAY, traps, gates, converging=True)
    # A state that conservation fixes may be outside its range, as a negative concentration.
    inside = np.flatnonzero(frame.contains(frame.to_y(starts)))
    fate, which = np.full((2, len(starts)), _NOT_STARTED)
    for k, rows in enumerate(np.array_split(inside, _REPORTS)):
        if len(rows):
            with progress.doing(f"basins, {100 * k // _REPORTS}% done"):
                _, fate[rows], which[rows] = flow.ends(working.to_y(starts[rows]))
    index = np.select(
        [fate == Fate.TRAPPED, fate == Fate.AT_GATE], [which, len(rests) + which], UNDECIDED
    )
    # A singular equilibrium is known to attract only once an orbit has reached it.
    candidates = [*rests, *cycles]
    kept = [k for k, p in enumerate(candidates) if p.stability == "sink" or np.any(index == k)]
    index = np.where(index == UNDECIDED, UNDECIDED, np.searchsorted(kept, index))
    reasons = {
        _NOT_STARTED: "lie outside the box in a state that conservation fixes",
        Fate.OUTSIDE: "go far from the box",
        Fate.MOVING: "reach no equilibrium or cycle of the portrait within the budget of steps",
    }
    undecided = {reason: int(np.sum(fate == code)) for code, reason in reasons.items()}
    return [candidates[k] for k in kept], index, undecided


def _by_iteration(frame: Frame, portrait: Portrait, starts: np.ndarray) -> _Sorted:
    """An orbit has reached a cycle once it is near, and has come nearer in one more period."""
    sinks = [p for p in (*portrait.equilibria, *portrait.cycles) if p.stability == "sink"]
    cycles, y = [points_of(frame, point) for point in sinks], frame.to_y(starts)
    index, rows = np.full(len(y), UNDECIDED), np.flatnonzero(frame.contains(y))
    steps = math.lcm(*map(len, cycles))
    for round_ in range(_ROUNDS[frame.is_forced] * bool(sinks)):
        with progress.doing(f"basins, {len(rows)} starts undecided"):
            before, skipped = y[rows], steps * math.ceil(2**round_ / steps) - 1
            y[rows] = Section(frame).points(before, FIXED[None], 1, skipped)[:, 0]
        for k, cycle in enumerate(cycles):
            then, now = gaps(frame, before, cycle), gaps(frame, y[rows], cycle)
            index[rows[(then < _CAPTURED) & (now <= then + sharpness(frame) / 10)]] = k
        rows = rows[(index[rows] == UNDECIDED) & np.isfinite(y[rows, 0])]
    undecided = {
        "go far from the box": int(np.sum(index == UNDECIDED)) - len(rows),
        "reach no cycle of the portrait, and may be on an aperiodic attractor": len(rows),
    }
    return sinks, index, undecided


def _grid(
    frame: Frame, through: Mapping[str, float], resolution: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The centres of the cells along two states, and every start as a row."""
    names = [frame.system.states[i] for i in frame.kept]
    held = {frame.system.spelling(n): v for n, v in checked_values(through, "state").items()}
    held |= dict.fromkeys(names[-1:] * frame.is_forced, 0.0)
    for name, value in held.items():
        if name not in names:
            raise unknown_name(name, "independent state", names)
        low, high = frame.spans[frame.system.states.index(name)]
        if not low <= value <= high:
            raise InputError(f"`through` has {name}={value:g}, outside {low:g} to {high:g}.")
    free = [k for k, name in enumerate(names) if name not in held]
    if len(free) != 2:
        raise InputError(
            f"Basins lie in a plane of two states, but {len(free)} of {', '.join(names)} are free."
            + (" Hold all but two with `through`." if len(free) > 2 else "")
        )
    axes = frame.chart.states
    y = np.tile(axes.to_scaled(np.array([held.get(n, 1.0) for n in names])), (resolution, 1))
    shares = (np.arange(resolution) + 0.5) / resolution
    low, high = frame.box_bounds[:, free]
    y[:, free] = low + np.outer(shares, high - low)
    grid = {names[k]: axes.to_user(y)[:, k] for k in free}
    starts = np.tile(y, (resolution, 1))
    starts[:, free[1]] = np.repeat(y[:, free[1]], resolution)
    return grid, frame.to_state(starts)
