"""Stability from eigenvalues or multipliers, and the check that its every change is explained."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from branches.point import STABILITIES

SINK, SOURCE, SADDLE, NONHYPERBOLIC = range(len(STABILITIES))


def stability_codes(growth: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """From rows of real parts, or of logarithms of moduli."""
    unstable = (growth > 0).sum(axis=-1)
    codes = np.where(unstable == 0, SINK, np.where(unstable == growth.shape[-1], SOURCE, SADDLE))
    doubtful = ~(np.abs(growth).min(axis=-1) > noise)
    return np.where(doubtful, NONHYPERBOLIC, codes).astype(np.int8)


def unexplained_changes(
    growth: np.ndarray, codes: np.ndarray, special: Collection[int]
) -> list[int]:
    """The rows before which the number of unstable directions changed with no special point."""
    clear = np.flatnonzero(codes != NONHYPERBOLIC)
    changes = np.flatnonzero(np.diff((growth[clear] > 0).sum(axis=1)))
    return [
        int(clear[k + 1])
        for k in changes
        if not any(clear[k] - 1 <= row <= clear[k + 1] + 1 for row in special)
    ]
