"""The portrait of a map or of a forced model: its cycles, and what else attracts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from branches.basins import UNDECIDED, Basins
from branches.notice import Notice
from branches.point import STABILITIES, Point
from branches.portrait import Portrait
from branches.sameness import distinct_points
from continuation import checks, progress
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.phase.capture import FIXED
from continuation.phase.cycles import polished
from continuation.phase.map_manifolds import map_manifolds
from continuation.settings import Settings
from continuation.simulating.periodic_points import (
    Periodic,
    as_point,
    gaps,
    points_of,
    sharpness,
    steady_guesses,
)
from continuation.simulating.sections import Section
from continuation.simulating.tally import Tally, tallies
from continuation.stability import stability_codes
from systems.tolerances import NEWTON_ERROR

# A portrait has only the one place to search.
_MORE_STARTS = 4
# The points that show an attractor: of a forced model, and of a map.
_DOTS = {True: 600, False: 4000}
# Each round of the basins takes twice the steps of the last. An orbit is caught within this.
_BASIN_ROUNDS, _CAPTURED = {True: 9, False: 13}, 2e-3


def iterated_contents(frame: Frame, settings: Settings) -> tuple[list[Point], Tally, list[Notice]]:
    """The cycles of all periods up to `iterates`, the census, and what could not be settled."""
    starts, notices = _MORE_STARTS * settings.starts, list[Notice]()
    (tally,) = tallies(frame, FIXED[None], settings.iterates, starts, 0, _MORE_STARTS)
    notices += tally.notices(frame)
    found = [_solved(frame, cycle, settings, notices) for cycle in tally.cycles]
    if frame.is_forced:
        found += [polished(frame, each, settings) for each in steady_guesses(frame, FIXED, starts)]
    return distinct_points(filter(None, found)), tally, notices


def _solved(
    frame: Frame, cycle: Periodic, settings: Settings, notices: list[Notice]
) -> Point | None:
    if not frame.is_forced:
        return as_point(frame, cycle) if cycle.period <= settings.iterates else _long(frame, cycle)
    if (found := polished(frame, guess := as_point(frame, cycle), settings)) is None:
        message = "Shooting finds a response that collocation could not solve for. It is left out."
        place = frame.place(FIXED, cycle.y[0]) | {"period": guess.period or 0.0}
        notices.append(Notice("unpolished_cycle", place, message))
    return found


def _long(frame: Frame, cycle: Periodic) -> Point:
    """One that attracts needs no Newton's method, and so no kernel for its period."""
    y = Section(frame).points(cycle.y[:1], FIXED[None], cycle.period, 200 * cycle.period)[0]
    states, product = frame.to_state(y), np.eye(frame.size)
    linear = frame.linear(states[0]).iterated(1)
    for jacobian in linearise(linear, linear.to_y(states), FIXED)[1]:
        product += jacobian @ product
    values = np.linalg.eigvals(product)
    stability = STABILITIES[stability_codes(np.abs(values) - 1, NEWTON_ERROR)]
    own = frame.iterated(cycle.period)
    return own.point("EP", FIXED, state=states[0], eigenvalues=values - 1, stability=stability)


def iterated_portrait(frame: Frame, settings: Settings) -> Portrait:
    assert frame.box is not None
    points, tally, notices = iterated_contents(frame, settings)
    longer = [Periodic(FIXED, other.y, 0, other.legs) for other in tally.others if other.period]
    points += filter(None, (_solved(frame, cycle, settings, notices) for cycle in longer))
    motions, count = [], len(frame.system._unclocked().states)
    for other in (other for other in tally.others if not other.period):
        y = Section(frame).points(other.y[-1:], FIXED[None], _DOTS[frame.is_forced])[0]
        motions.append(frame.to_state(y[np.isfinite(y[:, 0])])[:, :count])
        message = f"An orbit tends to {other.name(frame)}. Some of its points are in `motions`."
        notices.append(replace(other.notice(frame, FIXED), message=message))
    if not points:
        notices.append(Notice("no_equilibrium", {}, str(checks.no_equilibrium(frame))))
    rests = [point for point in points if point.orbit is None]
    cycles = sorted((p for p in points if p not in rests), key=lambda p: round(p.period or 0, 6))
    manifolds = [replace(m, values=m.values[:, :count]) for m in map_manifolds(frame, points)]
    notices = [*frame.notices(), *notices]
    return Portrait(frame.system, frame.box, rests, cycles, manifolds, notices, motions)


def iterated_basins(
    frame: Frame, portrait: Portrait, grid: Mapping[str, np.ndarray], starts: np.ndarray
) -> Basins:
    """An orbit has reached a cycle once it is near, and has come nearer in one more period."""
    sinks = [p for p in (*portrait.equilibria, *portrait.cycles) if p.stability == "sink"]
    cycles, y = [points_of(frame, point) for point in sinks], frame.to_y(starts)
    index, rows = np.full(len(y), UNDECIDED), np.flatnonzero(frame.contains(y))
    steps = math.lcm(*map(len, cycles))
    for round_ in range(_BASIN_ROUNDS[frame.is_forced] * bool(sinks)):
        with progress.doing(f"basins, {len(rows)} starts undecided"):
            before, skipped = y[rows], steps * math.ceil(2**round_ / steps) - 1
            y[rows] = Section(frame).points(before, FIXED[None], 1, skipped)[:, 0]
        for k, cycle in enumerate(cycles):
            then, now = gaps(frame, before, cycle), gaps(frame, y[rows], cycle)
            index[rows[(then < _CAPTURED) & (now <= then + sharpness(frame) / 10)]] = k
        rows = rows[(index[rows] == UNDECIDED) & np.isfinite(y[rows, 0])]
    reasons = {"go far from the box": np.sum(index == UNDECIDED) - len(rows)}
    reasons["reach no cycle of the portrait, and may be on an aperiodic attractor"] = len(rows)
    notices = [
        Notice("undecided", {}, f"{count} of {len(y)} starts {reason}.")
        for reason, count in reasons.items()
        if count
    ]
    shape = [len(values) for values in grid.values()]
    return Basins(portrait, grid, sinks, index.reshape(shape), [*portrait.warnings, *notices])
