"""Clocks, and the checks that keep a wrong result from being timed."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

T = TypeVar("T")

REPEATS = 7
# Slow work is repeated only twice once it has taken this many seconds in all.
_PATIENCE = 3.0


class WrongResult(Exception):
    """One side did not compute what was to be timed."""


@dataclass(frozen=True)
class Timing(Generic[T]):
    """`first` includes whatever had to be compiled; `best` does not."""

    result: T
    first: float
    best: float

    @property
    def compiling(self) -> float:
        return max(self.first - self.best, 0.0)


def once(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def least(seconds: Callable[[], float]) -> float:
    """The best of several repeats, since other load on the machine can only add time."""
    times = [seconds(), seconds()]
    while len(times) < REPEATS and sum(times) < _PATIENCE:
        times.append(seconds())
    return min(times)


def timed(work: Callable[[], T]) -> Timing[T]:
    result, first = once(work)
    return Timing(result, first, least(lambda: once(work)[1]))


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise WrongResult(complaint)


def relative_error(found: ArrayLike, expected: ArrayLike) -> float:
    """The largest one. It is infinite if the counts differ."""
    found, expected = np.atleast_1d(found), np.atleast_1d(expected)
    if found.shape != expected.shape:
        return np.inf
    return float(np.abs(found / expected - 1).max(initial=0.0))


def require_close(what: str, found: ArrayLike, expected: ArrayLike, tolerance: float) -> None:
    error = relative_error(found, expected)
    require(error <= tolerance, f"The two sides differ in {what}, by {error:.1e}.")
