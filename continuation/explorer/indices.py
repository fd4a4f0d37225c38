"""Where no orbit leaves the box, the indices of the equilibria that no population can invade add
up to 1. That is Hofbauer's index theorem for dissipative semiflows."""

from __future__ import annotations

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.simulating.census import Census
from systems.tolerances import ON_BOUND

# The points of each face at which the flow is looked at.
_ON_A_FACE = 512


def index_sums(frame: Frame, taken: list[Census]) -> np.ndarray:
    y, unstable = np.concatenate([c.roots.y for c in taken]), [c.unstable for c in taken]
    place = np.repeat(np.arange(len(taken)), [len(part) for part in unstable])
    jacobians = linearise(frame, y, np.array([c.q for c in taken])[place])[1]
    on_face = np.abs(y[:, None] - frame.box_bounds).min(axis=1) < ON_BOUND
    # States that cannot invade alone may do so together, as a host's infected and its vector's.
    across = np.where(on_face[:, None] & on_face[..., None], jacobians, -np.eye(frame.size))
    counts = np.linalg.eigvals(across).real.max(axis=1) <= 0
    return np.bincount(place, counts * (-1.0) ** np.concatenate(unstable), len(taken))


def traps(frame: Frame, q: np.ndarray) -> bool:
    """Whether on each face the flow points inwards, or else nowhere across it."""
    n, (low, high) = frame.size, frame.box_bounds
    shares = np.random.default_rng(0).beta(0.2, 0.2, (2, 1, max(_ON_A_FACE // n, 8), n))
    y = np.where(
        np.eye(n, dtype=bool)[:, None], frame.box_bounds[:, None, None], low + (high - low) * shares
    )
    rates = frame.system_at(q).rhs(frame.to_state(y))
    inward = np.diagonal(rates, 0, 1, 3) * np.array([1, -1])[:, None, None]
    return bool(np.all(inward >= 0))
