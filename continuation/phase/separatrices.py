"""The one-dimensional stable and unstable manifolds of saddles, saddle-nodes and cusps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from branches.point import Point
from branches.portrait import Manifold
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.phase.capture import FIXED, gate, reachable_cycles, small_traps, states_of
from continuation.phase.stepping import Flow

# How far from its equilibrium a branch begins, as a share of the box. Motion along a centre
# manifold is of second order, and must stand out from the error of a singular equilibrium.
_ASIDE, _ASIDE_SINGULAR = 1e-6, 3e-4
# As a share of the Jacobian's norm. A double zero is known only to the root of the rounding.
_ZERO_EIGENVALUE = 1e-3
# Beside the typical rates of the model, a Jacobian below this is zero but for the error of the
# singular equilibrium.
_ZERO_JACOBIAN = 1e-7
# Manifolds are for drawing: steps are short enough to look smooth, and more turns only blot.
_TOLERANCE, _LONGEST_STEP, _TURNS = 1e-6, 1e-2, 6


def manifolds(frame: Frame, equilibria: Sequence[Point], cycles: Sequence[Point]) -> list[Manifold]:
    """Each branch that sets out into the box, until it arrives, leaves or has wound six times."""
    found = []
    for rest in equilibria:
        state = states_of(rest)
        for offset, sense in _departures(frame, rest):
            y = frame.to_y(state[0]) + offset
            if not frame.contains(y, slack=1e-12):
                continue
            start = frame.to_state(y)
            working = frame.for_orbit(start[None])
            gates = [
                gate(working, cycle, [*equilibria, *cycles], sense)
                for cycle in reachable_cycles(working, cycles, sense)
            ]
            traps = small_traps(frame, equilibria, sense)
            flow = Flow(
                frame,
                working,
                sense,
                _TOLERANCE,
                margin=1.0,
                traps=traps,
                gates=gates,
                longest=_LONGEST_STEP,
                turns=_TURNS,
                converging=True,
            )
            values = np.vstack([state, flow.path(working.to_y(start))[1]])
            found.append(Manifold(rest, sense < 0, values))
    return found


def _departures(frame: Frame, rest: Point) -> Iterator[tuple[np.ndarray, float]]:
    """The first offset of each branch, and the direction of time in which it leaves."""
    if rest.stability in ("sink", "source") or frame.size < 2:
        return
    y = frame.to_y(states_of(rest)[0])
    jacobian = linearise(frame, y, FIXED)[1]
    if not np.abs(frame.chart.rows[:, None] * jacobian).max() > _ZERO_JACOBIAN:
        return  # The linear part says nothing of the directions.
    values, vectors = np.linalg.eig(jacobian)
    vectors = np.where(np.abs(vectors) < 1e-12, 0.0, vectors.real).T  # Stay in an invariant face.
    if rest.stability == "saddle":
        for sense in (1.0, -1.0):
            leaving = vectors[sense * values.real > 0]
            if len(leaving) == 1:
                yield from ((side * _ASIDE * leaving[0], sense) for side in (1, -1))
        return
    if frame.size > 2:
        return
    zero = np.abs(values) < _ZERO_EIGENVALUE * np.linalg.norm(jacobian)
    if zero.all():  # An orbit that passes close to a cusp follows both its separatrices.
        offset = _ASIDE_SINGULAR * np.linalg.svd(jacobian)[2][-1]
        # It starts on the side to which they lead, where it accelerates away from the cusp.
        side = np.sign(offset @ jacobian @ linearise(frame, y + offset, FIXED)[0])
        yield from ((side * offset, sense) for sense in (1.0, -1.0))
    elif zero.any():
        strong = float(np.sign(values[~zero][0].real))
        left = np.linalg.pinv(vectors.T)[zero][0]
        for side in (_ASIDE_SINGULAR, -_ASIDE_SINGULAR):
            yield side * vectors[~zero][0], strong
            offset = side * vectors[zero][0]
            drift = side * left @ linearise(frame, y + offset, FIXED)[0]
            if drift * strong < 0:  # On this side the saddle-node is like a saddle.
                yield offset, -strong
