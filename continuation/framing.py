"""The frame in which a public call works, from its arguments."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from branches.notice import Notice
from branches.point import Point, Ranges
from continuation.checks import checked_box, checked_system
from continuation.coordinates.frame import Frame
from continuation.coordinates.sampling import frame_of, sampled
from continuation.focus import focused, grown
from continuation.forcing import autonomous, unclocked
from systems.errors import InputError
from systems.system import System
from systems.tolerances import ON_BOUND


def frame_at(point: Point, vary: Ranges, box: Ranges | None) -> Frame:
    """The frame for work from a point, which must lie in the window and the box."""
    system = checked_system(point.system)
    box = point.box if box is None else checked_box(system, box)
    around: np.ndarray | None = point.state if point.orbit is None else point.orbit.values
    frame = frame_of(with_totals(system, vary, box, around), vary, box, around, focused)
    states = system.states if box is not None and point.state is not None else ()
    states = tuple(name for name in states if name not in frame.system.angles)
    point = replace(point, system=frame.system)
    for name, (low, high) in {**vary, **{name: (box or {})[name] for name in states}}.items():
        if not abs(point[name] - (low + high) / 2) <= (high - low) * (0.5 + ON_BOUND):
            raise InputError(
                f"The point has {name}={point[name]:g}, outside the range {low:g} to {high:g}."
            )
    return frame


def with_totals(system: System, vary: Ranges, box: Ranges | None, around: Any) -> System:
    """With a parameter for each conserved total that is varied, at the value that it has."""
    for name in (name for name in vary if name not in system.parameters):
        system = system._with_total(name)
        # Its sum is known by this name only now, and its value is that of the states.
        frame = sampled(system, {name: vary[name]}, box, around)
        initial = [(system.initial or {}).get(state, 0.0) for state in system.states]
        first = np.atleast_2d(initial if around is None else around)[0]
        total = frame.reduction.total(len(system.parameters) - 1, system._values, first)
        system = system.with_parameters({name: total})
    return system


def search_frame(system: System, vary: Ranges, box: Ranges | None, fit: Any = focused) -> Frame:
    """The frame in which to look for equilibria: the box, or else around the initial values."""
    checked_system(system)
    if box is not None:
        box = checked_box(system, box)
        return frame_of(with_totals(system, vary, box, None), vary, box, fit=fit)
    if system.initial is None:
        raise no_start()
    start = np.array(list(system.initial.values()))
    frame = frame_of(with_totals(system, vary, None, start), vary, None, start)
    return _in_conserved_box(frame, start) or (grown(frame, start) if fit else frame)


def as_taken(
    system: System, vary: Ranges, box: Ranges | None
) -> tuple[System, Ranges | None, list[Notice]]:
    """With the angles that the box shows, and a parameter for each varied total. The notes name
    those angles, which are declared from here on."""
    own = autonomous(system, vary)
    try:
        frame = search_frame(own, vary, box)
    except InputError:  # Other values of the fixed parameters may do.
        return system, box, []
    box = box and {name: (frame.box or box)[name] for name in box}
    return unclocked(frame.system), box, [note for note in frame.notes if note.code == "angle"]


def _in_conserved_box(frame: Frame, start: np.ndarray) -> Frame | None:
    """States that cannot become negative, as amounts, are bounded by the sums that hold them."""
    system, tops = frame.system, frame.reduction.ceilings
    if tops is None or not (np.isfinite(tops).all() and tops.min() > 0 and start.min() >= 0):
        return None
    inside = tops * np.random.default_rng(0).uniform(size=(8, 1, len(tops)))
    p = frame.parameters_at(frame.window_bounds.mean(axis=0))
    across = frame.motion.evaluate(inside * (1 - np.eye(len(tops))), p).diagonal(axis1=1, axis2=2)
    if not across.min() >= 0:
        return None
    box = {name: (0.0, top) for name, top in zip(system.states, tops.tolist(), strict=True)}
    message = "No box was given, so each state ranges from 0 to the most that its total allows."
    boxed = frame_of(system, frame.vary, box, fit=focused)
    return replace(boxed, notes=[*boxed.notes, Notice("conserved", {}, message)])


def no_start() -> InputError:
    return InputError(
        "Give a `box` with a range for every state, or give the model initial values to start from."
    )


def no_equilibrium(frame: Frame) -> InputError:
    where = " for any parameter values tried in the window" if frame.vary else ""
    what = "response" if frame.is_forced else "fixed point" if frame.is_iterated else "equilibrium"
    if frame.box is None:
        return InputError(f"No {what} was reached from the initial values{where}. Give a `box`.")
    return InputError(f"No {what} was found in the box{where}. Try a wider box.")
