"""Finds AUTO's cheapest constants that reach a given accuracy on a curve of orbits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from benchmarks.auto.program import Program, Task
from benchmarks.measuring import WrongResult, require

INTERVALS = (5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160)
DEGREES = (4, 5, 7)
NEWTON_TOLERANCES = (1e-7, 1e-5, 1e-3)
#: As multiples of a step that is known to be safe.
STEPS = (1, 2, 4, 8, 16)
# Single runs are noisy, so this many of the quickest are timed again.
_FINALISTS = 4


def cheapest(
    auto: Program, variants: Sequence[Task], error: Callable[[Task], float], allowed: float
) -> Task:
    """`error` runs a task. It raises WrongResult if the curve is incomplete or mislabelled."""

    def is_accurate(task: Task) -> bool:
        try:
            return error(task) <= allowed
        except WrongResult:
            return False

    def seconds(task: Task) -> float:
        try:
            return auto.run(task).ending("UZ").seconds
        except WrongResult:
            return math.inf

    timings = []
    for variant, degree in itertools.product(variants, DEGREES):
        meshes = (variant.but(NCOL=degree, NTST=count) for count in INTERVALS)
        coarsest = next(filter(is_accurate, meshes), None)
        if coarsest is not None:
            timings += [(seconds(task), task) for task in _hastened(coarsest, is_accurate)]
    timings = sorted((pair for pair in timings if pair[0] < math.inf), key=lambda pair: pair[0])
    require(bool(timings), f"No mesh that was tried gives AUTO an error of {allowed:.1e}.")
    return min((task for _, task in timings[:_FINALISTS]), key=auto.best)


def _hastened(task: Task, is_accurate: Callable[[Task], bool]) -> Iterator[Task]:
    """For each of Newton's tolerances, the longest step that keeps the accuracy."""
    for tolerance in NEWTON_TOLERANCES:
        loose = task.but(EPSL=tolerance, EPSU=tolerance, EPSS=min(100 * tolerance, 1e-3))
        steps = (loose.but(DSMAX=factor * task.constants["DSMAX"]) for factor in reversed(STEPS))
        yield from itertools.islice(filter(is_accurate, steps), 1)
