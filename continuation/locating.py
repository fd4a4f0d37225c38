"""Solves for the points of a branch at which a parameter, a state or the period has a value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from branches.branch import Branch
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.engine.state import Mode, Rows
from continuation.settings import Settings
from continuation.tracers.base import Tracer
from continuation.tracers.kind import Seed
from continuation.tracers.workshop import Workshop
from systems.errors import ConvergenceError

# A located orbit is solved on a finer mesh than its branch, by this factor in the error.
_FINER = 30.0
# The target lies within one step of the branch, but a new run begins with short ones.
_MOST_STEPS = 64


def points_at(
    frame: Frame,
    branch: Branch,
    name: str,
    value: float,
    settings: Settings,
    near: int | None = None,
) -> list[Point]:
    """In their order along the branch. With `near`, only those beside that row, and no finer."""
    finer = _FINER if near is None else 1.0
    workshop = Workshop(replace(settings, orbit_tolerance=settings.orbit_tolerance / finer))
    found = []
    for rows, is_certain in _approaches(branch, name, value):
        if near is not None and abs(rows[0][0] - near) > 2:
            continue
        for row, neighbour in rows:
            point = _reach(workshop, frame, branch, row, neighbour, name, value)
            if point is not None:
                found.append((row, point))
                break
        else:
            if is_certain:
                raise ConvergenceError(
                    f"The {branch.kind} branch passes {name}={value:g} near row {rows[0][0]}, but "
                    "Newton's method failed there. The point may be singular."
                )
    return [point for _, point in sorted(found, key=lambda pair: pair[0])]


def coordinates(branch: Branch) -> dict[str, np.ndarray]:
    """The columns by which a point can be located."""
    return ({} if branch.periods is None else {"period": branch.periods}) | dict(branch.columns)


def _approaches(
    branch: Branch, name: str, value: float
) -> Iterator[tuple[list[tuple[int, int]], bool]]:
    """For each place where the value may be met: pairs of a row to start from and a neighbour
    that gives the direction, and whether it is certainly met there."""
    gaps = coordinates(branch)[name] - value
    last = len(gaps) - 1
    special = {row for row, _ in branch.special}
    is_closed = branch.ends[1].code == "closed"
    for row in np.flatnonzero(gaps[: len(gaps) - is_closed] == 0).tolist():
        yield [(row, row)], True
    for row in np.flatnonzero(gaps[:-1] * gaps[1:] < 0).tolist():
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
        if last > 0 and gaps[row] * (end.place.get(name, value) - value) < 0:
            yield [(row, neighbour)], False


def _reach(
    workshop: Workshop,
    frame: Frame,
    branch: Branch,
    row: int,
    neighbour: int,
    name: str,
    value: float,
) -> Point | None:
    start = branch.point(row)
    if row == neighbour:
        return start
    tracer = workshop.tracer(branch.kind, frame, start)
    (unknown, entry), target = tracer.index_of(name), tracer.scaled(name, value)
    try:
        run, rows, _ = tracer.settle(seeds_across_chord(tracer, branch, row, neighbour))
    except ConvergenceError:
        return None
    rising = rows.position[0, entry] < target
    if (run.tangent[unknown] > 0) != rising:
        run = run.reversed()
    lower, upper = np.full((2, len(run.controls.lower)), np.inf) * [[-1], [1]]
    (upper if rising else lower)[entry] = target
    # Going back past the start means that the curve has turned short of the value.
    (lower if rising else upper)[entry] = rows.position[0, entry] + (-1e-7 if rising else 1e-7)
    run.controls = run.controls._replace(lower=lower, upper=upper)
    run.state = run.state._replace(signs=0 * run.state.signs, at_origin=0 * run.state.signs)
    steps = 0
    while run.mode < Mode.BOUND and steps < _MOST_STEPS:
        rows = tracer.take(run, _MOST_STEPS - steps)
        steps += len(rows.events)
    if run.mode != Mode.BOUND or run.bound_reached() != (int(rising), entry):
        return None
    return _as_point(tracer, rows.at(slice(-1, None)), name, value)


def seeds_across_chord(tracer: Tracer, branch: Branch, row: int, neighbour: int) -> Iterator[Seed]:
    """The chord to the neighbour is never tangent to the plane normal to it, even at a fold."""
    columns = coordinates(branch)
    dropped = [branch.system.states[i] for i in tracer.frame.model.dropped]
    for seed in tracer.seeds():
        chord = np.zeros_like(seed.u)
        for name in set(columns) - set(dropped):
            here, there = (tracer.scaled(name, columns[name][k]) for k in (row, neighbour))
            chord[tracer.index_of(name)[0]] = there - here
        directions = [chord / np.abs(chord).max()] if chord.any() else []
        yield replace(seed, directions=[*directions, *seed.directions])


def _as_point(tracer: Tracer, rows: Rows, name: str, value: float) -> Point:
    rows.position[0, tracer.index_of(name)[1]] = tracer.scaled(name, value)
    point = tracer.regular_point(rows)
    if name in point.vary:
        return replace(point, system=point.system.with_parameters({name: value}))
    return point
