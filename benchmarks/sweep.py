"""A thousand diagrams of the planar model, beside AUTO's executable in a loop."""

from __future__ import annotations

import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import numpy as np

import continuation as ct
from benchmarks.auto import tasks, tuning
from benchmarks.auto.program import Program, Task
from benchmarks.explore import KINDS, require_whole
from benchmarks.measuring import once, relative_error, require, require_close
from benchmarks.models import ALLEE_BOX, ALLEE_WINDOW, allee, allee_equilibria
from benchmarks.table import Row, duration, speed_row
from continuation.compiling import kernels

MEMBERS, _MANY = 1000, 100_000
LOCAL_KINDS = KINDS[:2]
# Throughout this range all four curves and BT lie in the window.
_A_RANGE = (0.033, 0.04)
_PILOT, _AUTO_SAMPLE = 8, 3
# AUTO's connections stop this far short of the fold in Q, so that no long step passes the stop.
_MARGIN = 1e-4
# The share of our longest time span that AUTO needs for our tolerance.
_SPAN = 0.5
(_Q_LOW, _), (_S_LOW, _S_HIGH) = ALLEE_WINDOW.values()


def main() -> Iterator[Row]:
    auto = Program("allee", 2)
    for kinds, title in (
        (LOCAL_KINDS, "fold, Hopf and BT"),
        (KINDS, "homoclinic and heteroclinic curves too"),
    ):
        work = f"{MEMBERS:,} diagrams with {title}"
        ours, our_note, sample = _our_sweep(kinds)
        seconds = [_auto_seconds(auto, diagram, kinds) for diagram in sample]
        cores = len(os.sched_getaffinity(0))
        theirs = MEMBERS * float(np.mean(seconds)) / cores
        note = f"scaled from {len(sample)} members, over {cores} cores; starts given free"
        yield speed_row(work, ours, theirs, (our_note, note))
    yield _host_share()


def _host_share() -> Row:
    """On one thread: the time outside compiled code, of all that a large sweep takes."""
    compiled, call = [], kernels.on_all_cores

    def in_turn(kernel: Callable, lanes: Sequence, work: object) -> list:
        found, seconds = once(lambda: [kernel(lane) for lane in lanes])
        compiled.append(seconds)
        return found

    kernels.on_all_cores = in_turn
    try:
        seconds = run_sweep(_MANY, LOCAL_KINDS)[0]
    finally:
        kernels.on_all_cores = call
    work, share = f"{_MANY:,} diagrams with fold, Hopf and BT", 1 - sum(compiled) / seconds
    return Row(work, f"{duration(seconds)} (one thread)", ratio=f"{share:.0%} on the host")


def run_sweep(
    members: int, kinds: Sequence[str], pool: Executor | None = None
) -> tuple[float, list[ct.Diagram]]:
    """The time of one sweep into a new file, and a sample of its diagrams."""
    system, over = allee(), {"A": np.linspace(*_A_RANGE, members)}
    with tempfile.TemporaryDirectory() as folder:
        options = {"over": over, "path": Path(folder) / "sweep.h5", "kinds": list(kinds)}
        swept, seconds = once(
            lambda: ct.sweep(system, ALLEE_WINDOW, ALLEE_BOX, executor=pool, **options)
        )
        require(not swept.failures, f"{len(swept.failures)} members of our sweep failed.")
        require(len(swept) == members, f"Our sweep has {len(swept)} of {members} members.")
        return seconds, [swept[round(k)] for k in np.linspace(0, members - 1, _AUTO_SAMPLE)]


def _our_sweep(kinds: Sequence[str]) -> tuple[float, str, list[ct.Diagram]]:
    """Warm, on a worker process for each core. The note gives the time with no executor."""
    run_sweep(_PILOT, kinds)
    alone, _ = run_sweep(MEMBERS, kinds)
    cores = len(os.sched_getaffinity(0))
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        run_sweep(_PILOT * cores, kinds, pool)
        seconds, sample = run_sweep(MEMBERS, kinds, pool)
    return seconds, f"{cores} processes; {duration(alone)} in one", sample


def _auto_seconds(auto: Program, diagram: ct.Diagram, kinds: Sequence[str]) -> float:
    """One run for each curve, from its end on the window's lower edge."""
    require_whole(diagram, kinds)
    runs = list(_local_tasks(auto, diagram))
    runs += [_connection_task(auto, diagram, kind) for kind in kinds[len(LOCAL_KINDS) :]]
    return sum(map(auto.best, runs))


def _local_tasks(auto: Program, diagram: ct.Diagram) -> Iterator[Task]:
    takens = diagram.points("BT")[0]
    _, focus, _ = allee_equilibria(Q=_Q_LOW, S=_S_LOW, A=takens["A"])
    starts = auto.run(tasks.equilibria(focus, tasks.Q, [_Q_LOW - 1e-9]).stepping(0.005))
    for kind, label, end in (("fold", "LP", "UZ"), ("hopf", "H", "BT")):
        task = tasks.bifurcations(starts, label, [_S_HIGH]).stepping(0.01)
        task = auto.with_points(task, len(diagram.branches(kind)[0]), end)
        found = auto.run(task).ending(end).at("BT")[:, [0, 4]].ravel()
        require_close(f"BT on the {kind} curve", found, [takens["S"], takens["Q"]], 1e-3)
        yield task


def _connection_task(auto: Program, diagram: ct.Diagram, kind: str) -> Task:
    """With the quickest mesh and steps that meet our tolerance on this member."""
    branch, end = diagram.branches(kind)[0], diagram.points("BT")[0]["Q"] - _MARGIN
    probes = np.linspace(branch["Q"].min(), end, 5)[1:-1].tolist()
    expected = [point["S"] for q in probes for point in ct.locate(branch, "Q", q)]

    def error(task: Task) -> float:
        return relative_error(tuning.measures(auto, task, probes)[:-1], expected)

    start = branch.point(int(branch["S"].argmin()))
    task = tasks.connection_from(start, _SPAN).but(UZSTOP={tasks.Q: end}).stepping(0.01, 0.2)
    return tuning.cheapest(auto, [task], error, ct.Settings().orbit_tolerance)
