"""What the compiled loop carries from one trip to the next, and what it hands back."""

from __future__ import annotations

from collections.abc import Sequence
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
    budget: the most rows to fill in this run.
    """

    lower: Data
    upper: Data
    max_step: Data
    min_step: Data
    tolerance: Data
    slack: Data
    budget: Data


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
    bend: half the second derivative, for the predictor.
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
    aim: Data
    step: Data
    bracket: Bracket
    at_origin: Data
    signs: Data
    first_signs: Data
    passed_event: Data
    home: Data
    heading: Data


class Rows(NamedTuple):
    """Points of a curve: one entry of each array for each."""

    position: Data
    record: Data
    events: Data
    snapshot: Data

    def at(self, which: Any) -> Rows:
        return Rows(*(column[which] for column in self))

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        return Rows(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def first_state(
    u: np.ndarray, direction: np.ndarray, aux: Any, positions: int, tests: int, step: float
) -> State:
    """The state that corrects `u` in the plane normal to `direction`, and sets out along it."""
    blank = np.zeros(2 * positions + 1 + tests)
    origin = np.stack([u, direction])
    return State(
        mode=int(Mode.START),
        aux=aux,
        origin=origin,
        anchor=origin,
        anchor_at=0.0,
        bend=np.zeros_like(u),
        aim=0.0,
        step=float(step),
        bracket=Bracket(0.0, 0.0, blank, blank, blank > 0),
        at_origin=blank,
        signs=blank,
        first_signs=blank,
        passed_event=False,
        home=np.zeros(positions),
        heading=np.zeros(positions),
    )
