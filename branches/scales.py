"""Ranges that are linear or logarithmic, and values as shares of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

Span = tuple[float, float]
Spans = Sequence[Span]


def is_logarithmic(low: float, high: float) -> bool:
    """Whether a range is followed, and drawn, in its logarithm."""
    return low > 0 and high > 1e3 * low


def axis_scale(low: float, high: float) -> str:
    return "log" if is_logarithmic(low, high) else "linear"


def to_shares(values: np.ndarray, spans: Spans) -> np.ndarray:
    """Each column as a share of its range, in the logarithm where the range is followed so."""
    columns = [
        np.log(column / low) / np.log(high / low)
        if is_logarithmic(low, high)
        else (column - low) / (high - low)
        for column, (low, high) in zip(values.T, spans, strict=True)
    ]
    return np.stack(columns, axis=-1)


def from_shares(shares: np.ndarray, spans: Spans) -> np.ndarray:
    columns = [
        low * (high / low) ** column if is_logarithmic(low, high) else low + (high - low) * column
        for column, (low, high) in zip(shares.T, spans, strict=True)
    ]
    return np.stack(columns, axis=-1)
