"""The equations of the special points of cycles, in Floquet functions and not multipliers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.collocation.variational import FloquetMode, Variational
from continuation.runs.rows import Rows

# A point is not sought unless a multiplier is this near to where it should be.
_NEAR = 0.3


def modes(kind: Any, pairs: Rows, multiplier: Any) -> tuple[Variational, FloquetMode]:
    """For one multiplier or one for each row. From different starts, those of a pair could differ
    by more than its rows do, even in sign."""
    cycles, firsts = kind.variationals(pairs), np.arange(0, len(pairs), 2)
    start = cycles.taken(firsts).mode(multiplier[firsts] if np.ndim(multiplier) else multiplier)
    return cycles, cycles.mode(multiplier, start.taken(firsts.repeat(2) // 2))


def has(multiplier: float) -> Callable[[Any, Rows], np.ndarray]:
    """Vanishes where the cycle has this multiplier, besides the trivial one."""
    return lambda kind, pairs: modes(kind, pairs, multiplier)[1].miss.real


def has_double(multiplier: float) -> Callable[[Any, Rows], np.ndarray]:
    """Vanishes where that multiplier, which it has, is one of a Jordan chain."""

    def test(kind: Any, pairs: Rows) -> np.ndarray:
        found = modes(kind, pairs, multiplier)[1]
        return found.overlap(found.inner).real

    return test


def others(kind: Any, rows: Rows) -> np.ndarray:
    """The multipliers, with NaN for those that are critical all along the curve."""
    values = kind.multipliers(rows)
    for critical in kind.critical(rows):
        gaps = np.nan_to_num(np.abs(values - np.asarray(critical)[..., None]), nan=np.inf)
        np.put_along_axis(values, gaps.argmin(axis=-1, keepdims=True), np.nan, axis=-1)
    return values


def _off_circle(values: np.ndarray) -> np.ndarray:
    return np.where(values.imag > 0, np.abs(np.abs(values) - 1), np.inf)


def _nearest_circle(values: np.ndarray) -> np.ndarray:
    """The angles of each row's complex pairs, that nearest the unit circle first."""
    return np.angle(np.take_along_axis(values, np.argsort(_off_circle(values)), axis=1))


def angles(kind: Any, rows: Rows) -> np.ndarray:
    """Of the further complex pair that is nearest the unit circle."""
    return _nearest_circle(others(kind, rows))[:, 0]


def has_pair(kind: Any, pairs: Rows) -> np.ndarray:
    """Vanishes where a further complex pair is on the unit circle."""
    tests = np.full(len(pairs), np.nan)
    near = np.flatnonzero(is_near_pair(kind, pairs).reshape(-1, 2).all(axis=1).repeat(2))
    if len(near):
        # Each at its own angle, which on a long cycle differs much from one row to the next.
        turns = np.exp(1j * angles(kind, pairs[near]))
        tests[near] = modes(kind.lanes(near), pairs[near], turns)[1].exponent.real
    return tests


def is_near_pair(kind: Any, rows: Rows) -> np.ndarray:
    return _off_circle(others(kind, rows)).min(axis=1) < _NEAR


def is_near(multiplier: float) -> Callable[[Any, Rows], np.ndarray]:
    return lambda kind, rows: np.any(np.abs(others(kind, rows) - multiplier) < _NEAR, axis=1)


def form_of(function: Callable[..., Any], pairs: int = 0) -> Callable[..., Any]:
    """A normal form as a special point takes it. It is given the angles of so many complex pairs
    of multipliers: those nearest the unit circle."""

    def at_rows(cycles: Variational, kind: Any, rows: Rows) -> Any:
        return function(cycles, *_nearest_circle(kind.multipliers(rows)).T[:pairs])

    return at_rows
