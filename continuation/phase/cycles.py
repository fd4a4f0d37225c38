"""The limit cycles of a system at fixed parameters, each polished by collocation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from branches.notice import Notice
from branches.point import STABILITIES, Point
from branches.sameness import same_point
from continuation.coordinates.frame import Frame
from continuation.kinds.cycle import Cycle
from continuation.kinds.shared.laps import shortest
from continuation.phase.capture import FIXED, states_of
from continuation.phase.edges import edge_loops
from continuation.phase.return_map import planar_cycles
from continuation.runs.guess import IDLE_SLOT, Guess
from continuation.settings import Settings
from continuation.simulating.census import (
    MOST_STATES_FOR_ORBITS,
    Census,
    Loop,
    Motion,
    guess_at,
    later,
)
from systems.errors import ConvergenceError
from systems.tolerances import FINER

# Collocation has found another orbit if the size changes by more than this factor.
_SAME_SIZE = 1.5


def limit_cycles(
    frame: Frame,
    equilibria: Sequence[Point],
    census: Census,
    settings: Settings,
    notices: list[Notice],
) -> list[Point]:
    """The cycles that lie in the box, the smallest first."""
    if frame.size > MOST_STATES_FOR_ORBITS:
        message = f"With more than {MOST_STATES_FOR_ORBITS} states, cycles are not sought."
        notices.append(Notice("cap", {}, message))
    if not frame.has_cycles or frame.size > MOST_STATES_FOR_ORBITS:
        return []
    cycles: list[Point] = []
    # A cycle that winds round an angle need enclose no equilibrium.
    loops = [] if frame.is_planar else [*census.loops]
    loops += edge_loops(frame, census) if frame.size > 2 else []
    planar = planar_cycles(frame, equilibria, notices) if frame.size == 2 else []
    guesses: list[tuple[Point, Loop | None]] = [(guess, None) for guess in planar]
    guesses += [(guess_at(frame, FIXED, loop), loop) for loop in loops]
    for guess, loop in guesses:
        if _is_among(guess, cycles):
            continue
        cycle = polished(frame, guess, settings)
        if loop in census.loops and (cycle is None or cycle.stability == "saddle"):
            # It has only nearly closed. A planar guess is a fixed point of the return map.
            if isinstance(fate := later(frame, FIXED, loop), Motion):
                census.lasting.append(fate)
            if not isinstance(fate, Loop):
                continue
            again = polished(frame, guess := guess_at(frame, FIXED, fate), settings)
            cycle = again or cycle
        if cycle is None and (loop is None or loop in census.loops):
            message = "Collocation did not converge on a closed orbit. It is listed as simulated."
            notices.append(Notice("unpolished_cycle", {"period": guess.period or 0.0}, message))
            cycle = guess
        if cycle is not None and not _is_among(cycle, cycles):
            cycles.append(cycle)
    inside = [cycle for cycle in cycles if frame.contains(frame.to_y(states_of(cycle))).all()]
    return sorted(inside, key=lambda cycle: _size(frame, cycle))


def _size(frame: Frame, cycle: Point) -> float:
    return float(np.ptp(frame.to_y(states_of(cycle)), axis=0).sum())


def _is_among(cycle: Point, cycles: Sequence[Point]) -> bool:
    return any(cycle.stability == other.stability and same_point(cycle, other) for other in cycles)


def polished(frame: Frame, guess: Point, settings: Settings) -> Point | None:
    assert guess.orbit is not None
    kind = Cycle(frame, replace(settings, orbit_tolerance=settings.orbit_tolerance / FINER))
    try:
        start = kind.settle(guess, kind.seeded(Guess(guess, [IDLE_SLOT])))
    except ConvergenceError:
        return None
    (code,) = start.kind.parts(start.first)["stability_codes"]
    cycle = replace(start.kind.point("LC", start.first[0]), stability=STABILITIES[code])
    if (lap := shortest(frame, guess, cycle)) is not None:
        return polished(frame, lap, settings)
    is_same = 1 / _SAME_SIZE < _size(frame, cycle) / _size(frame, guess) < _SAME_SIZE
    is_same &= frame.size > 2 or guess.stability in (None, cycle.stability)
    return cycle if is_same else None
