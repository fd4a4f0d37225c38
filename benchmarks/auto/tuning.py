"""Finds AUTO's cheapest constants that reach a given accuracy on a curve of orbits."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence

from benchmarks.auto.program import Program, Task
from benchmarks.measuring import WrongResult, require

INTERVALS = (8, 10, 12, 15, 19, 24, 30, 38, 48, 60, 75, 100)
DEGREES = (4, 5, 7)
NEWTON_TOLERANCES = (1e-7, 1e-5)
#: As multiples of a step that is known to be safe.
STEPS = (1, 2, 4, 8, 16)
# Longer steps are tried with this many of the quickest degrees and variants.
_MESH_FINALISTS = 2
# Single runs are noisy, so this many of the quickest are timed again.
_FINALISTS = 4
# On too coarse a mesh AUTO may wander, and is stopped after this many points.
_MOST_POINTS = 600


def measures(auto: Program, task: Task, probes: list[float]) -> list[float]:
    """The second parameter at these values of the first and at the end; then the cycle folds.

    A second run lands on the probes so closely that landing adds no error. The folds are those of
    the task as it is timed.
    """
    task = task.but(NMX=_MOST_POINTS)
    folds = auto.run(task).ending("UZ").at("LPC")[:, 0]
    probing = task.but(UZR={task.constants["ICP"][0]: probes}, EPSS=1e-9, ITMX=20)
    return [*auto.run(probing).ending("UZ").at("UZ")[:, -1], *sorted(folds)]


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
        return min(auto.run(task).seconds for _ in range(2))

    ladders = []
    for variant, degree in itertools.product(variants, DEGREES):
        meshes = [variant.but(NCOL=degree, NTST=count) for count in INTERVALS]
        coarsest = bisect.bisect_left(meshes, True, key=is_accurate)
        if coarsest < len(meshes):
            # A finer mesh may pay for itself, by allowing longer steps.
            ladders.append(meshes[coarsest : coarsest + 2])
    require(bool(ladders), f"No mesh that was tried gives AUTO an error of {allowed:.1e}.")
    ladders.sort(key=lambda meshes: seconds(meshes[0]))
    meshes = list(itertools.chain(*ladders[:_MESH_FINALISTS]))
    tasks = sorted((task for mesh in meshes for task in _hastened(mesh, is_accurate)), key=seconds)
    return min(tasks[:_FINALISTS], key=auto.best)


def _hastened(task: Task, is_accurate: Callable[[Task], bool]) -> Iterator[Task]:
    """For each of Newton's tolerances, the longest step that keeps the accuracy."""
    scaled_keys = ("DSMAX",), ("DSMAX", "DS")  # The first step may grow too, or not.
    for tolerance, keys in itertools.product(NEWTON_TOLERANCES, scaled_keys):
        loose = task.but(EPSL=tolerance, EPSU=tolerance, EPSS=100 * tolerance)
        steps = (loose.scaled(factor, keys) for factor in reversed(STEPS))
        yield from itertools.islice(filter(is_accurate, steps), 1)
