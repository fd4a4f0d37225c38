"""Names an orbit that neither rests nor closes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from branches.notice import Notice
from continuation.compiling.cores import on_all_cores
from continuation.coordinates.frame import Frame
from continuation.simulating import flow
from continuation.simulating.census import Motion
from continuation.simulating.exponents import Outcome, exponents

# On the way to a heteroclinic cycle, a population falls below this share of the box and recovers.
_VANISHING = 1e-100
# The steps in a block of each attempt at the exponents. The first two decide for most orbits.
_STEPS = (64, 256, 1024)
# An exponent has a sign at so many times its error.
_SURE = 2.0
# On a torus no distance grows, so two exponents times the whole time stay below this.
# In weak chaos, and at the end of a cascade, the exponents are near zero too but scatter far more.
_BOUNDED = 1.5

_MESSAGES = {
    "heteroclinic cycle": "An orbit tends to a heteroclinic cycle, or to a cycle on which a "
    "population falls beyond the range of float64.",
    "chaos": "An orbit is chaotic: it has a positive Lyapunov exponent.",
    "torus": "An orbit winds on a torus: two of its Lyapunov exponents are zero.",
    "irregular motion": "An orbit stays in the box, and neither rests nor closes.",
}


def name_of(frame: Frame, q: np.ndarray, motion: Motion) -> str:
    if motion.name is not None:
        return motion.name
    if np.any(frame.populations & (motion.low < _VANISHING) & (motion.high > flow.RARE)):
        return "heteroclinic cycle"
    if frame.size == 1 or frame.is_planar:  # There is no room for chaos or for a torus.
        return "irregular motion"
    return _by_exponents(frame, q, motion.y)


def _by_exponents(frame: Frame, q: np.ndarray, y: np.ndarray) -> str:
    """A torus needs two exponents that are zero, and any third that is far from it."""
    for steps in _STEPS:
        found = exponents(frame, q[None], y[None], min(frame.size, 3), steps, rounds=1)
        (values,), (errors,), (y,) = found.values, found.errors, found.y
        if found.outcome[0] == Outcome.UNBOUNDED or not frame.contains(y, slack=1.0):
            break
        if found.outcome[0] == Outcome.SETTLED:
            if values[0] > _SURE * errors[0]:
                return "chaos"
            spread = np.abs(values[:2]).max() + errors[:2].max()
            attracts = np.all(values[2:] < -_SURE * np.maximum(errors[2:], 5 * spread))
            if spread * found.time[0] < _BOUNDED and attracts:
                return "torus"
    return "irregular motion"


def described(frame: Frame, found: Sequence[tuple[np.ndarray, Motion]]) -> list[Notice]:
    """A warning for each motion, which is given with its q."""

    def notice(pair: tuple[np.ndarray, Motion]) -> Notice:
        q, motion = pair
        message = _MESSAGES[name_of(frame, q, motion)]
        place = frame.place(q, motion.y)
        return Notice("unknown_attractor", place, f"{message} That attractor is not drawn.")

    return on_all_cores(notice, found, described)
