"""Stability from eigenvalues or multipliers, and the check that its every change is explained."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from branches.point import STABILITIES

SINK, SOURCE, SADDLE, NONHYPERBOLIC, UNKNOWN = range(len(STABILITIES))
# A shorter branch may lie wholly beside a bifurcation.
_FEW_ROWS = 20
# Over a stretch of the window longer than this, a neutral branch is not just beside one.
_NEUTRAL = 2e-2


def stability_codes(growth: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """From rows of real parts, or of logarithms of moduli."""
    unstable = (growth > 0).sum(axis=-1)
    codes = np.where(unstable == 0, SINK, np.where(unstable == growth.shape[-1], SOURCE, SADDLE))
    doubtful = ~(np.abs(growth).min(axis=-1, initial=np.inf) > noise)
    return np.where(doubtful, NONHYPERBOLIC, codes).astype(np.int8)


def suspects(growth: np.ndarray, codes: np.ndarray, is_special: np.ndarray) -> np.ndarray:
    """Marks rows, of which a branch has some if `audit` finds anything on it."""
    unstable = (growth > 0).sum(axis=1)
    changes = (unstable != np.roll(unstable, 1)) & ~np.roll(is_special, 1)
    return (changes | (codes >= NONHYPERBOLIC)) & ~is_special


def audit(
    q: np.ndarray, growth: np.ndarray, codes: np.ndarray, special: Collection[int]
) -> list[tuple[int, str, str]]:
    """What a branch's special points do not explain: the row, a code and a message for each."""
    clear, unknown = np.flatnonzero(codes < NONHYPERBOLIC), np.flatnonzero(codes == UNKNOWN)
    changes = np.flatnonzero(np.diff((growth[clear] > 0).sum(axis=1)))
    found = [
        (int(clear[k + 1]), "unexplained_change", "Stability changes with no bifurcation located.")
        for k in changes
        if not any(clear[k] - 1 <= row <= clear[k + 1] + 1 for row in special)
    ]
    is_neutral = codes == NONHYPERBOLIC
    edges = _neutral_edges(q, is_neutral, special)
    message = (
        "The branch is neutral on one side of here and not on the other, as where two frequencies "
        "of a conservative system collide. No kind of special point stands for that."
    )
    found += [(row, "degenerate", message) for row in edges]
    if len(unknown := np.setdiff1d(unknown, list(special))):
        message = (
            "From here on, the multipliers of some cycles are noise. Their stability is unknown, "
            "and bifurcations among them may be missed."
        )
        found.append((int(unknown[0]), "unknown_stability", message))
    if len(codes) > _FEW_ROWS and 2 * is_neutral.sum() > len(codes) and not edges:
        message = (
            "Most of this branch is not hyperbolic, as at a centre or in a conservative system. "
            "Bifurcations on it may be missed, and families of cycles around it are not followed."
        )
        found.append((int(np.median(np.flatnonzero(is_neutral))), "degenerate", message))
    return found


def _neutral_edges(q: np.ndarray, is_neutral: np.ndarray, special: Collection[int]) -> list[int]:
    """The rows at which a long neutral stretch ends, away from special points and from the ends."""
    runs = np.flatnonzero(np.diff(is_neutral, prepend=False, append=False)).reshape(-1, 2)
    long = [(a, b - 1) for a, b in runs.tolist() if abs(q[a] - q[b - 1]) > _NEUTRAL]
    near = {row + k for row in special for k in (-1, 0, 1)} | {0, len(is_neutral) - 1}
    return [row for pair in long for row in pair if row not in near]
