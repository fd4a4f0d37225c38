"""The portrait of a map or of a forced model: its cycles, and what else attracts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from branches.notice import Notice
from branches.point import STABILITIES, Point
from branches.portrait import Portrait
from branches.sameness import distinct_points
from continuation import framing
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.phase.capture import FIXED
from continuation.phase.cycles import polished
from continuation.phase.map_manifolds import map_manifolds
from continuation.settings import Settings
from continuation.simulating.periodic_points import (
    Periodic,
    as_point,
    steady_guesses,
)
from continuation.simulating.sections import Section
from continuation.simulating.tally import Tally, tallies
from continuation.stability import stability_codes
from systems.tolerances import NEWTON_ERROR

#: The explorer searches many slices, and a portrait has only the one.
MORE_STARTS = 4
# The points that show an attractor: of a forced model, and of a map.
_DOTS = {True: 600, False: 4000}


def iterated_contents(frame: Frame, settings: Settings) -> tuple[list[Point], Tally, list[Notice]]:
    """The cycles of all periods up to `iterates`, the census, and what could not be settled."""
    starts, notices = MORE_STARTS * settings.starts, list[Notice]()
    (tally,) = tallies(frame, FIXED[None], settings.iterates, starts, 0, MORE_STARTS)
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
        notices.append(Notice("no_equilibrium", {}, str(framing.no_equilibrium(frame))))
    rests = [point for point in points if point.orbit is None]
    cycles = sorted((p for p in points if p not in rests), key=lambda p: round(p.period or 0, 6))
    manifolds = [replace(m, values=m.values[:, :count]) for m in map_manifolds(frame, points)]
    notices = [*frame.notices(), *notices]
    return Portrait(frame.system, frame.box, rests, cycles, manifolds, notices, motions)
