"""Solves for the points of a branch at which one of its quantities has a value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.engine.state import Mode
from continuation.forcing import unclocked
from continuation.kinds import kinds
from continuation.kinds.level import level_kind
from continuation.runs.kind import Kind, Seed
from continuation.runs.run import regular_point
from continuation.settings import Settings
from systems.clock import CLOCK
from systems.errors import ConvergenceError
from systems.periodicity import wrapped
from systems.tolerances import DOUBLE_ROOT, FINER, NEWTON_ERROR

# The target lies within one step of the branch, but a new run begins with short ones.
_MOST_STEPS = 64
# An output has reached a value once it is nearer than this share of its change between two rows.
_NEAR = 0.1


def points_at(
    frame: Frame,
    branch: Branch,
    name: str,
    value: float,
    settings: Settings,
    near: int | None = None,
) -> list[Point]:
    """In their order along the branch. With `near`, only those beside that row, and no finer."""
    if near is None:
        settings = replace(settings, orbit_tolerance=settings.orbit_tolerance / FINER)
    if branch.level is None:
        kind = kinds(frame.system.time)[branch.kind](frame, settings)
    else:
        kind = level_kind(frame, settings, branch.level)
    found = []
    unknowns = _unknowns(kind, branch)
    reach, column = (_reach, unknowns[name]) if name in unknowns else (_search, _read(branch, name))
    for rows, is_certain in _approaches(branch, name, column, value):
        if near is not None and abs(rows[0][0] - near) > 2:
            continue
        solvers = [reach]
        # Where the curve turns between two rows, the value lies ahead of only one of them.
        if is_certain and name in unknowns:
            solvers.insert(0, partial(_reach, only_ahead=True))
        for solve, (row, neighbour) in product(solvers, rows):
            if (points := solve(kind, branch, row, neighbour, name, value)) is not None:
                found += [(row, point) for point in points]
                break
        else:
            if is_certain:
                raise ConvergenceError(
                    f"The {branch.kind} branch passes {name}={value:g} near row {rows[0][0]}, but "
                    "Newton's method failed there. The point may be singular."
                )
    return [point for _, point in sorted(found, key=lambda pair: pair[0])]


def _read(thing: Branch | Point, name: str) -> Any:
    """A mean is over the true time, which a forced model's clock need not keep."""
    return (unclocked(thing) if thing.system.states[-1] == CLOCK else thing)[name]


def coordinates(branch: Branch) -> dict[str, np.ndarray]:
    """The columns that tell one point from another."""
    periods = None if branch.system.time == "discrete" else branch.periods
    return ({} if periods is None else {"period": periods}) | dict(branch.columns)


def locatable(branch: Branch) -> list[str]:
    """The names by which a point can be located."""
    fixed = {*branch.system.parameters, *branch.measures} - {*branch.system.outputs}
    names = [name for name in branch._names if name in coordinates(branch) or name not in fixed]
    return [name for name in names if name != branch.level]


def _unknowns(kind: Kind, branch: Branch) -> dict[str, np.ndarray]:
    """The coordinates that the curve's equations are solved for."""
    dropped = [branch.system.states[i] for i in kind.frame.model.dropped]
    hidden = {*dropped, *branch.system.outputs}
    return {name: column for name, column in coordinates(branch).items() if name not in hidden}


def _between(kind: Kind, branch: Branch, row: int, neighbour: int) -> dict[str, np.ndarray]:
    """Each of those in two rows, with no seam of an angle between them."""
    turns, ends = branch.system.model.traits.turns, {}
    for name, column in _unknowns(kind, branch).items():
        pair = column[[row, neighbour]]
        ends[name] = np.unwrap(pair, period=turns[name]) if name in turns else pair
    return ends


def _approaches(
    branch: Branch, name: str, column: np.ndarray, value: float
) -> Iterator[tuple[list[tuple[int, int]], bool]]:
    """For each place where the value may be met: pairs of a row to start from and a neighbour
    that gives the direction, and whether it is certainly met there."""
    turn = branch.system.model.traits.turns.get(name, 0.0)
    gaps = wrapped(column - value, turn)
    is_whole = np.abs(np.diff(gaps)) < (turn / 2 or np.inf)
    last = len(gaps) - 1
    special = {row for row, _ in branch.special}
    is_closed = branch.ends[1].code == "closed"
    for row in np.flatnonzero(gaps[: len(gaps) - is_closed] == 0).tolist():
        yield [(row, row)], True
    for row in np.flatnonzero((gaps[:-1] * gaps[1:] < 0) & is_whole).tolist():
        pairs = [(row, row + 1), (row + 1, row)]
        yield sorted(pairs, key=lambda pair: (pair[0] in special, abs(gaps[pair[0]]))), True
    # Where the curve turns between rows, it may reach a value that no row does.
    before, here, after = np.abs(gaps[:-2]), np.abs(gaps[1:-1]), np.abs(gaps[2:])
    turns = (here < before) & (here <= after) & (here < np.maximum(before, after) - here)
    for row in (
        np.flatnonzero(turns & (gaps[:-2] * gaps[2:] > 0) & (gaps[:-2] * gaps[1:-1] > 0)) + 1
    ).tolist():
        if row not in special:
            yield [(row - 1, row)], False
            yield [(row + 1, row)], False
    # The last bit of the way to a point that the branch only tends to has no rows.
    for row, neighbour, end in ((0, 1, branch.ends[0]), (last, last - 1, branch.ends[1])):
        if last > 0 and gaps[row] * wrapped(end.place.get(name, value) - value, turn) < 0:
            yield [(row, neighbour)], False


def _reach(
    kind: Kind,
    branch: Branch,
    row: int,
    neighbour: int,
    name: str,
    value: float,
    only_ahead: bool = False,
) -> list[Point] | None:
    """Follows the curve from a row until one of its unknowns has the value: either way, or only
    towards the neighbour."""
    if row == neighbour:
        return [branch.point(row)]
    unknown, entry, target = kind.coordinate(name, value)
    try:
        start = kind.settle(branch.point(row), seeds_across_chord(kind, branch, row, neighbour))
    except ConvergenceError:
        return None
    kind, cursor, rows = start.kind, start.cursor, start.first
    ahead = target - rows.position[0, entry]
    target -= ahead - wrapped(ahead, cursor.controls.turns[entry])
    rising = rows.position[0, entry] < target
    if (cursor.tangent[0, unknown] > 0) != rising:
        cursor = cursor.reversed()
    if only_ahead and cursor.tangent[0] @ _chord(kind, branch, row, neighbour, cursor.u[0]) < 0:
        return None
    bounds = np.full((2, len(cursor.controls.lower)), np.inf) * [[-1], [1]]
    # Going back past the start means that the curve has turned short of the value.
    bounds[:, entry] = sorted([target, rows.position[0, entry] + (-1) ** rising * DOUBLE_ROOT])
    cursor.confine(rows.position, *bounds)
    steps = 0
    while cursor.state.mode[0] < Mode.BOUND and steps < _MOST_STEPS:
        rows = kind.advance(cursor, np.array([_MOST_STEPS - steps]))[0]
        steps += len(rows)
    reached = divmod(cursor.bounds_reached()[0], bounds.shape[1])
    if cursor.state.mode[0] != Mode.BOUND or reached != (rising, entry):
        return None
    rows = rows.joined([rows[-1:]])
    rows.position[0, entry] = target
    point = regular_point(kind, rows)
    if name in point.vary:
        point = replace(point, system=point.system.with_parameters({name: value}))
    return [point]


def _search(
    kind: Kind, branch: Branch, row: int, neighbour: int, name: str, value: float
) -> list[Point] | None:
    """For a function of the solution: Brent's method, in the unknown that changes most."""
    from scipy.optimize import brentq, minimize_scalar

    if row == neighbour:
        return [branch.point(row)]
    ends = _between(kind, branch, row, neighbour)
    by = max(ends, key=lambda k: np.ptp([kind.coordinate(k, end)[2] for end in ends[k]]))

    @cache
    def point(share: float) -> Point:
        if share in (0.0, 1.0):
            return branch.point(neighbour if share else row)
        found = _reach(kind, branch, row, neighbour, by, np.interp(share, [0, 1], ends[by]))
        if found is None:
            raise ConvergenceError
        return found[0]

    def gap(share: float) -> float:
        return _read(point(share), name) - value

    try:
        middle = 1.0
        if gap(0.0) * gap(1.0) > 0:  # It may pass the value twice between the two rows.
            middle = minimize_scalar(lambda s: gap(s) / gap(0.0), bounds=(0, 1)).x
        brackets = [(a, b) for a, b in ((0.0, middle), (middle, 1.0)) if gap(a) * gap(b) < 0]
        shares = [brentq(gap, *bracket, xtol=NEWTON_ERROR) for bracket in brackets]
    except ConvergenceError:
        return None
    # Across a pole or a jump it changes sign too, but does not come near the value.
    return [point(s) for s in shares if abs(gap(s)) < _NEAR * max(abs(gap(0.0)), abs(gap(1.0)))]


def _chord(kind: Kind, branch: Branch, row: int, neighbour: int, like: np.ndarray) -> np.ndarray:
    chord = np.zeros_like(like)
    for name, ends in _between(kind, branch, row, neighbour).items():
        (unknown, _, here), (*_, there) = (kind.coordinate(name, end) for end in ends)
        chord[unknown] = there - here
    return chord


def seeds_across_chord(kind: Kind, branch: Branch, row: int, neighbour: int) -> Iterator[Seed]:
    """The chord to the neighbour is never tangent to the plane normal to it, even at a fold."""
    for seed in kind.seeds(branch.point(row)):
        chord = _chord(kind, branch, row, neighbour, seed.u)
        directions = [chord / np.abs(chord).max()] if chord.any() else []
        yield replace(seed, directions=[*directions, *seed.directions])
