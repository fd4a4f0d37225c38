"""The limit cycles of a system at fixed parameters, each polished by collocation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from branches.notice import Notice
from branches.point import STABILITIES, Point, same_point
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.kinds.cycle import Cycle
from continuation.phase.capture import FIXED, states_of
from continuation.phase.return_map import planar_cycles
from continuation.runs.guess import IDLE_SLOT, Guess
from continuation.settings import Settings
from continuation.simulating.attractors import MOST_STATES_FOR_ORBITS, simulated_cycles
from systems.errors import ConvergenceError
from systems.tolerances import FINER

# Collocation has found another orbit if the size changes by more than this factor.
_SAME_SIZE = 1.5


def limit_cycles(
    frame: Frame, equilibria: Sequence[Point], settings: Settings, notices: list[Notice]
) -> list[Point]:
    """The cycles that lie in the box, the smallest first."""
    if frame.size > MOST_STATES_FOR_ORBITS:
        message = f"With more than {MOST_STATES_FOR_ORBITS} states, cycles are not sought."
        notices.append(Notice("cap", {}, message))
    if not 2 <= frame.size <= MOST_STATES_FOR_ORBITS:
        return []
    guesses = (
        planar_cycles(frame, equilibria, notices)
        if frame.size == 2
        else _simulated_both_ways(frame, equilibria)
    )
    cycles: list[Point] = []
    for guess in guesses:
        if _is_among(guess, cycles):
            continue
        cycle = _polished(frame, guess, settings)
        if cycle is None:
            # A planar guess is a fixed point of the return map. Any other has only nearly closed.
            cycle = guess if frame.size == 2 else None
            outcome = "It is listed as simulated." if cycle else "It may be chaotic or a transient."
            message = f"Collocation did not converge on a simulated closed orbit. {outcome}"
            notices.append(Notice("unpolished_cycle", {"period": guess.period or 0.0}, message))
        if cycle is not None and not _is_among(cycle, cycles):
            cycles.append(cycle)
    inside = [cycle for cycle in cycles if frame.contains(frame.to_y(states_of(cycle))).all()]
    return sorted(inside, key=lambda cycle: _size(frame, cycle))


def _size(frame: Frame, cycle: Point) -> float:
    return float(np.ptp(frame.to_y(states_of(cycle)), axis=0).sum())


def _is_among(cycle: Point, cycles: Sequence[Point]) -> bool:
    return any(cycle.stability == other.stability and same_point(cycle, other) for other in cycles)


def _polished(frame: Frame, guess: Point, settings: Settings) -> Point | None:
    assert guess.orbit is not None
    kind = Cycle(frame, replace(settings, orbit_tolerance=settings.orbit_tolerance / FINER))
    try:
        start = kind.settle(guess, kind.seeded(Guess(guess, [IDLE_SLOT])))
    except ConvergenceError:
        return None
    (code,) = start.kind.parts(start.first)["stability_codes"]
    cycle = start.kind.point("LC", start.first[0], stability=STABILITIES[code])
    is_same = 1 / _SAME_SIZE < _size(frame, cycle) / _size(frame, guess) < _SAME_SIZE
    return cycle if is_same and (frame.size > 2 or guess.stability == cycle.stability) else None


def _simulated_both_ways(frame: Frame, equilibria: Sequence[Point]) -> Iterator[Point]:
    regular = [states_of(rest)[0] for rest in equilibria if rest.stability != "nonhyperbolic"]
    rests = frame.to_y(np.reshape(regular, (-1, len(frame.system.states))))
    yield from simulated_cycles(frame, FIXED, rests)
    # No cycle repels in every direction where the flow contracts volume throughout.
    samples = frame.box_bounds[0] + np.random.default_rng(0).random((128, frame.size))
    jacobians = linearise(frame, np.vstack([samples, rests]), FIXED)[1]
    if not np.any(np.trace(jacobians, axis1=1, axis2=2) > 0):
        return
    model = frame.model
    backward = replace(
        model, function=lambda x, p: -model.function(x, p), fingerprint=f"-{model.fingerprint}"
    )
    for guess in simulated_cycles(replace(frame, model=backward), FIXED, rests):
        orbit = guess.orbit
        assert orbit is not None
        times = orbit.times[-1] - orbit.times[::-1]
        backwards = replace(orbit, times=times, values=orbit.values[::-1])
        yield replace(guess, orbit=backwards, stability="source")
