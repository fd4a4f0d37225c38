"""What the compiled loop carries from one trip to the next, and what it hands back."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

Data = Any  # A NumPy value on the host, a JAX one in the loop.


class Mode(IntEnum):
    """What the next solve is for, or why there is none."""

    START = 0  # Corrects the first guess.
    STEP = 1
    BRACKET = 2  # Narrows the interval in which a test changes sign.
    EVENT = 3  # Solves at the zero itself.
    BOUND = 4
    CLOSED = 5
    STEP_TOO_SMALL = 6
    NO_START = 7


class Controls(NamedTuple):
    """Bounds on the curve's position, and step control.

    slack: how far a correction may move a point besides its share of the step.
    turn: the tangent of the angle by which the curve should turn in a step.
    turns: the length of the circle on which each entry of the position lies, or 0.
    """

    lower: Data
    upper: Data
    max_step: Data
    min_step: Data
    tolerance: Data
    slack: Data
    turn: Data
    turns: Data


class Bracket(NamedTuple):
    """Two arclengths from the step's origin, the tests at each, and which differ in sign."""

    low: Data
    high: Data
    at_low: Data
    at_high: Data
    crossed: Data


class State(NamedTuple):
    """A step leaves `origin` (point and unit tangent) and solves in planes normal to it.

    anchor, anchor_at: the last solution in this step with its tangent, and its arclength.
    bend: half the second derivative, for the predictor. `first_bend` is that with which the step
        set out. Past an event it finds the step's end again, by a solve that cannot fail.
    aim: the arclength of the next solve. `step` is that of the step's end.
    signs: of each test, when last it had one. `first_signs` are the first that it had.
    passed_event: whether this step has already given a row, so that it cannot be undone.
    home, heading: the first position and the way from it, by which a closed curve is known.
    """

    mode: Data
    aux: Any
    origin: Data
    anchor: Data
    anchor_at: Data
    bend: Data
    first_bend: Data
    aim: Data
    step: Data
    bracket: Bracket
    at_origin: Data
    signs: Data
    first_signs: Data
    passed_event: Data
    home: Data
    heading: Data


class Output(NamedTuple):
    """Points of a curve: the position and the record, the events, and the snapshot of each."""

    values: Data
    events: Data
    snapshot: Data


def first_state(
    u: np.ndarray, direction: np.ndarray, aux: Any, positions: int, tests: int, step: float
) -> State:
    """The states that correct each row of `u` in the plane normal to `direction`, and set out
    along it. All parts, `aux` too, have the lane as their first axis."""
    zero, blank = np.zeros(len(u)), np.zeros((len(u), 2 * positions + 1 + tests))
    origin = np.empty((len(u), 2, u.shape[1]))
    origin[:, 0], origin[:, 1] = u, direction
    return State(
        mode=np.full(len(u), int(Mode.START)),
        aux=aux,
        origin=origin,
        anchor=origin,
        anchor_at=zero,
        bend=(straight := np.zeros_like(u)),
        first_bend=straight,
        aim=zero,
        step=zero + step,
        bracket=Bracket(zero, zero, blank, blank, blank > 0),
        at_origin=blank,
        signs=blank,
        first_signs=blank,
        passed_event=zero > 0,
        home=blank[:, :positions],
        heading=blank[:, :positions],
    )
