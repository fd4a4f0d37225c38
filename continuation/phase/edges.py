"""Saddle cycles on the edge of a basin, by bisection between starts that end differently.

An orbit on that edge tends to what attracts within it. Skufca, Yorke and Eckhardt, Phys. Rev.
Lett. 96 (2006), 174101.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.simulating import flow
from continuation.simulating.census import Census, Loop, rests_of
from continuation.simulating.shots import ASIDE, aimed

# Each round cuts the bracket into so many parts, and follows an orbit from each for so many turns.
_ROUNDS, _PARTS, _TURNS = 12, 9, 400
_MOST_ATTRACTORS = 6


def edge_loops(frame: Frame, census: Census) -> Iterator[Loop]:
    """From each attractor towards the next, or towards the middle of the box if it is alone."""
    loops = [loop for loop in census.loops if loop.sense > 0]
    starts = [*census.roots.y[census.unstable == 0], *(loop.y for loop in loops)][:_MOST_ATTRACTORS]
    rests = rests_of(frame, census.q[None], [census.roots])
    for k, inner in enumerate(starts):
        outer = starts[k - 1] if len(starts) > 1 else frame.box_bounds[1] - ASIDE
        for _ in range(_ROUNDS):
            y = np.linspace(inner, outer, _PARTS + 1)
            shots = aimed(frame, census.q[None], rests, np.zeros(len(y), int), y, 1.0)
            ends = flow.ends(frame, shots, _TURNS)
            closed = [
                Loop(ends.y[i], 1.0, *(part[i] for part in (ends.period, ends.low, ends.high)))
                for i in range(len(y))
            ]
            new = [c for c in closed if c.period > 0 and not any(c.resembles(o) for o in loops)]
            if closed[0].period > 0:
                is_same = np.array([closed[0].resembles(other) for other in closed])
            else:
                apart = np.abs(frame.wrapped(ends.y - ends.y[0])).max(axis=1)
                is_same = ~ends.outside & (apart < 3 * ASIDE)
            if new or all(is_same):
                yield from new[:1]
                break
            first = int(np.argmin(is_same))
            inner, outer = y[first - 1], y[first]
