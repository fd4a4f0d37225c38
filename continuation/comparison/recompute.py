"""Our own curves, where the foreign ones lie and at their parameter values."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.foreign.curve import LEVEL, OF_CYCLES, PERIOD, ForeignCurve
from branches.kinds import BRANCH_KINDS
from branches.notice import Notice
from branches.point import Point, Ranges
from branches.scales import is_logarithmic
from continuation.comparison.distance import feet_on, lines_of
from continuation.comparison.screening import Screened, cancelling_pair, neutral_saddles, spectra
from continuation.comparison.space import Space, state_of
from continuation.explorer.explore import explore
from continuation.settings import Settings
from continuation.steps import follow, locate
from systems.errors import ConvergenceError, InputError

# How far our window and box reach beyond the foreign points, as shares of their extent.
_WINDOW_MARGIN, _BOX_MARGIN = 0.1, 1.0
# A foreign point this far from all our curves so far is tried as the start of another.
_APART, _MOST_STARTS = 2e-2, 6


def recompute(
    group: Sequence[Screened],
    everything: Sequence[Screened],
    vary: Ranges,
    box: Ranges,
    settings: Settings,
) -> Diagram:
    """The diagram for curves that share their varied parameters and the values of the rest.

    A curve that gives whole points is followed from one of them. Any other must be found by
    `explore`. `vary` and `box` hold the ranges that the user gave, which may be none.
    """
    system, varied = group[0].curve.system, group[0].curve.varied
    window = {
        name: vary.get(name)
        or _around([each.curve.columns[name][each.sound] for each in group], _WINDOW_MARGIN)
        for name in varied
    }
    box = _box(everything, box)
    branches: list[Branch] = []
    sought: set[str] = set()
    for each in group:
        if not _follow_from(each, branches, window, box, settings):
            sought.update(set(each.curve.kinds) - {LEVEL})
    warnings: list[Notice] = []
    if sought:
        kinds = [kind for kind in BRANCH_KINDS if kind in sought]
        found = explore(system, window, box, kinds=kinds, settings=settings)
        warnings, followed, branches = found.warnings, branches, found.branches()
        branches += [b for b in followed if not _is_among(b, branches)]
    return Diagram(branches, warnings=warnings, system=system, vary=window, box=box)


def _is_among(branch: Branch, others: list[Branch]) -> bool:
    curve = ForeignCurve.from_branch(branch, "")
    return not len(_apart(curve, np.arange(len(curve)), others))


def _around(parts: Sequence[np.ndarray], margin: float) -> tuple[float, float]:
    """A range about the values. It crosses zero, where models may be singular, only if they do."""
    values = np.concatenate(parts)
    least, greatest = float(values.min()), float(values.max())
    reach = margin * (max(greatest - least, 0.3 * max(-least, greatest)) or 1.0)
    low, high = least - reach, greatest + reach
    if least > 0:
        low = max(low, least / 2)
    if is_logarithmic(low, high) and np.median(values) > 0.05 * greatest:
        low = 0.0  # The values only happen to begin near zero: they do not fill the decades.
    return low, min(high, greatest / 2) if greatest < 0 else high


def _box(everything: Sequence[Screened], given: Ranges) -> Ranges:
    """Around all that the files say of each state, or else around its initial value."""
    system = everything[0].curve.system
    seen: dict[str, list[np.ndarray]] = {name: [] for name in system.states}
    for each in everything:
        for name, values in each.curve.columns.items():
            seen.get(state_of(name), []).append(values[each.sound])
        for row in each.sound if each.curve.orbits else ():
            for name, *extremes in zip(seen, *each.curve.orbits[row].extremes, strict=True):
                seen[name].append(np.array(extremes))
    unknown = [name for name, parts in seen.items() if not parts and name not in given]
    if unknown and system.initial is None:
        raise InputError(
            f"The results do not give {', '.join(unknown)}, and the model has no initial values. "
            "Give a `box` in which to look for the curves."
        )
    largest = float(np.abs(np.concatenate([[0.0], *chain(*seen.values())])).max())
    box = {}
    for name, parts in seen.items():
        if name in given:
            box[name] = given[name]
            continue
        values = np.concatenate(parts or [np.array([-1, 1]) * (system.initial or {})[name] * 2])
        if not parts and (system.initial or {})[name] > 0:
            values = np.abs(values)
        # A state that stays at zero has no size, and one far from the others' would scale badly.
        is_zero = bool(parts and largest and not values.any())
        low, high = (-largest, largest) if is_zero else _around([values], _BOX_MARGIN)
        # Extremes and initial values say little of where the equilibria are, so include zero.
        box[name] = (min(low, 0.0), max(high, 0.0))
    return box


def _apart(curve: ForeignCurve, rows: np.ndarray, branches: list[Branch]) -> np.ndarray:
    """The rows that lie on none of these branches."""
    space = Space.of(curve, rows, {})
    lines = lines_of([b for b in branches if b.kind in curve.kinds], space)
    if not lines:
        return rows
    places = space.of_curve(curve)[rows]
    return rows[[feet_on(lines, place)[0].distance > _APART for place in places]]


def _follow_from(
    screened: Screened, branches: list[Branch], window: Ranges, box: Ranges, settings: Settings
) -> bool:
    """Adds the branches through a foreign curve's points. False if it cannot start any."""
    curve, rows = screened.curve, screened.sound
    of = PERIOD if curve.kinds == (LEVEL,) else None
    if len(curve.kinds) > 1 or (curve.states is None and not curve.orbits and not of):
        return False
    for name, (low, high) in {**window, **box}.items():
        if name in curve.columns:
            rows = rows[(curve.columns[name][rows] >= low) & (curve.columns[name][rows] <= high)]
    rows = np.setdiff1d(rows, neutral_saddles(curve, rows, None))
    # A special point may start another curve than its own, or none.
    starts = np.setdiff1d(rows, [mark.row for mark in curve.marks or ()])
    for attempt in range(_MOST_STARTS):
        starts = np.intersect1d(starts, _apart(curve, rows, branches)) if len(rows) else rows
        if not len(starts):
            break
        # The middle first, then other places, spread by the golden ratio.
        row = int(starts[int(len(starts) * ((0.5 + 0.618 * attempt) % 1))])
        starts = starts[starts != row]
        try:
            is_whole = curve.orbits or curve.states is not None
            start = _start(curve, row) if is_whole else _cycle_at(curve, row, window, box, settings)
            branch = follow(start, curve.kinds[0], window, box, of=of, settings=settings)
        except ConvergenceError:
            continue  # Whatever stays apart is reported by its distance.
        if not _is_among(branch, branches):
            branches.append(branch)
    return any(branch.kind in curve.kinds for branch in branches)


def _cycle_at(
    curve: ForeignCurve, row: int, window: Ranges, box: Ranges, settings: Settings
) -> Point:
    """Of our cycles at a row's parameters, that most like what the row says of its orbit."""
    name, space = curve.varied[0], Space.of(curve, np.arange(len(curve)), window)
    try:
        line = explore(
            curve.system_at(row), {name: window[name]}, box, kinds=["cycle"], settings=settings
        )
    except InputError as error:  # The box holds no equilibrium.
        raise ConvergenceError(str(error)) from None
    value = float(curve.columns[name][row])
    cycles = [p for branch in line.branches() for p in locate(branch, name, value)]
    if not cycles:
        raise ConvergenceError(f"No cycle was found at point {row + 1}.")
    gaps = [space.of_point(cycle, space.names) - space.of_curve(curve)[row] for cycle in cycles]
    return cycles[int(np.linalg.norm(gaps, axis=1).argmin())]


def _start(curve: ForeignCurve, row: int) -> Point:
    (kind,) = curve.kinds
    system = curve.system_at(row)
    if curve.states is None:
        period = float(curve.columns[PERIOD][row]) if kind in OF_CYCLES else None
        name = "LC" if kind == LEVEL else BRANCH_KINDS[kind].point
        return Point(name, system, orbit=curve.orbits[row], period=period)
    coefficients = {}
    if kind in ("hopf", "generalized_hopf") and len(system.states) > 1:
        coefficients["omega"] = abs(cancelling_pair(spectra(curve, np.array([row]))[0])[0].imag)
    return Point(BRANCH_KINDS[kind].point, system, curve.states[row], coefficients=coefficients)
