"""The equations of the special points of cycles, in Floquet functions and not multipliers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.collocation.variational import FloquetMode, Variational
from continuation.runs.rows import Rows

# A point is not sought unless a multiplier is this near to where it should be.
_NEAR = 0.3


def modes(kind: Any, pair: Rows, *multipliers: complex) -> list[tuple[Variational, FloquetMode]]:
    """At two neighbouring rows, for one multiplier or one for each. From different starts they
    could differ by more than the rows do, even in sign."""
    cycles = list(map(kind.variational, pair.snapshot))
    start = cycles[0].mode(multipliers[0])
    return [(cycles[k], cycles[k].mode(multipliers[k], start)) for k in (0, -1)]


def has(multiplier: float) -> Callable[[Any, Rows], list[float]]:
    """Vanishes where the cycle has this multiplier, besides the trivial one."""
    return lambda kind, pair: [mode.miss.real for _, mode in modes(kind, pair, multiplier)]


def has_double(multiplier: float) -> Callable[[Any, Rows], list[float]]:
    """Vanishes where that multiplier, which it has, is one of a Jordan chain."""
    return lambda kind, pair: [m.overlap(m.inner).real for _, m in modes(kind, pair, multiplier)]


def others(kind: Any, rows: Rows) -> np.ndarray:
    """The multipliers, with NaN for those that are critical all along the curve."""
    values = kind.multipliers(rows)
    for critical in kind.critical(rows):
        gaps = np.nan_to_num(np.abs(values - np.asarray(critical)[..., None]), nan=np.inf)
        np.put_along_axis(values, gaps.argmin(axis=-1, keepdims=True), np.nan, axis=-1)
    return values


def _off_circle(values: np.ndarray) -> np.ndarray:
    return np.where(values.imag > 0, np.abs(np.abs(values) - 1), np.inf)


def angle(kind: Any, row: Rows) -> float:
    """Of the further complex pair that is nearest the unit circle."""
    values = others(kind, row)
    return float(np.angle(values[np.argmin(_off_circle(values))]))


def has_pair(kind: Any, pair: Rows) -> list[float]:
    """Vanishes where a further complex pair is on the unit circle."""
    if not is_near_pair(kind, pair).all():
        return [np.nan] * 2
    # Each at its own angle, which on a long cycle differs much from one row to the next.
    found = modes(kind, pair, *(np.exp(1j * angle(kind, pair[k])) for k in (0, 1)))
    return [mode.exponent.real for _, mode in found]


def is_near_pair(kind: Any, rows: Rows) -> np.ndarray:
    return _off_circle(others(kind, rows)).min(axis=1) < _NEAR


def is_near(multiplier: float) -> Callable[[Any, Rows], np.ndarray]:
    return lambda kind, rows: np.any(np.abs(others(kind, rows) - multiplier) < _NEAR, axis=1)


def form_of(function: Callable[..., Any], pairs: int = 0) -> Callable[..., Any]:
    """A normal form as a special point takes it. It is given the angles of so many complex pairs
    of multipliers: those nearest the unit circle."""

    def at_row(cycle: Variational, kind: Any, row: Rows) -> Any:
        values = kind.multipliers(row)
        return function(cycle, *np.angle(values[np.argsort(_off_circle(values))[:pairs]]))

    return at_row
