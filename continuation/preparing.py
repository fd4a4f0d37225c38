"""Fills the cache with the kernels of one number of states, by calling each on a small model.

A kernel takes the model as data, so it is compiled whether or not that call finds anything.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS
from branches.point import Point
from continuation import framing, progress
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import directional
from continuation.explorer.explore import explore
from continuation.kinds import kinds
from continuation.kinds.shared.periodic import PeriodicKind
from continuation.phase.portrait import portrait
from continuation.runs.dense import DenseKind
from continuation.runs.dense_points import DensePoint
from continuation.settings import Settings
from continuation.steps import follow
from systems.errors import ConvergenceError, InputError
from systems.system import System
from systems.tracing import MOST_SCALAR_STATES

_WINDOW = {"a": (-0.3, 0.2), "b": (-0.8, 0.4)}
# The states that a flow needs to have these curves.
_FEWEST = {"hopf": 2, "period_doubling": 3, "torus": 3}


def checked_size(size: int) -> int:
    if not 1 <= size <= MOST_SCALAR_STATES:
        raise InputError(
            f"Models of 1 to {MOST_SCALAR_STATES} states share their code, so {size} cannot be "
            "prepared for. A larger model is compiled for itself."
        )
    return size


def _model(size: int) -> System:
    """The normal form of a Bogdanov-Takens point, with further states that follow it."""
    equations = {"x": "y", "y": "a + b*x + x^2 - x*y"} if size > 1 else {"x": "a + b*x - x^3"}
    equations |= {f"z{k}": f"x - {k + 1}*z{k}" for k in range(2, size)}
    return System(equations, {"a": -0.1, "b": -0.5})


def _examples(diagram: Diagram) -> list[Point]:
    """A point of an equilibrium, and where the model has them, of a cycle and of a connection."""
    middles = {b.kind: b.point(len(b) // 2) for b in diagram.branches()}
    if "hopf" not in middles:
        return [middles["fold"]]
    cycles = follow(middles["hopf"], "cycle", {"a": _WINDOW["a"]})
    return [middles["hopf"], cycles.point(len(cycles) // 2), middles["homoclinic"]]


def _normal_forms(frame: Frame, state: np.ndarray) -> None:
    """Their derivatives have a kernel for each even order, for few points and for many."""
    for order, count in product((2, 4), (1, 1000)):
        ways = np.ones((count, frame.size))
        directional(frame, frame.to_y(state), np.zeros(len(frame.vary)), ways, order)


@np.errstate(all="ignore")
def prepare(size: int) -> None:
    system = _model(size)
    box = dict.fromkeys(system.states, (-2.0, 2.0))
    with progress.job(None), progress.doing(f"{size} states"):
        rest, *orbits = _examples(explore(system, _WINDOW, box, settings=Settings(slices=2)))
        portrait(system, box)
        _normal_forms(framing.frame_at(rest, _WINDOW, box), np.array(rest.state))
        for name, declared in kinds().items():
            if (count := BRANCH_KINDS[name].parameters) > 2 or size < _FEWEST.get(name, 0):
                continue
            frame = framing.frame_at(rest, dict(list(_WINDOW.items())[:count]), box)
            kind = declared(frame, Settings())
            for special in (zero.special for zero in kind.zeros):
                if isinstance(special, DensePoint):
                    special.near(frame, kind.q_of(rest)[None], np.array([rest.state]), 0.0)
            for point in [rest] if isinstance(kind, DenseKind) else orbits:
                own = replace(point, kind=BRANCH_KINDS[name].point)
                is_fit = point is rest or issubclass(declared, PeriodicKind) == bool(own.period)
                if is_fit and kind.starters_at(own):
                    with suppress(ConvergenceError, InputError):
                        kind.settle(own)
