"""A thousand diagrams of the planar model, beside AUTO's executable in a loop."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import continuation as ct
from benchmarks.auto import tasks
from benchmarks.auto.figure import MARGIN
from benchmarks.auto.program import Program, Task
from benchmarks.explore import KINDS, require_whole
from benchmarks.measuring import once, require, require_close
from benchmarks.models import ALLEE_BOX, ALLEE_WINDOW, allee, allee_equilibria
from benchmarks.table import Row, duration, speed_row

MEMBERS = 1000
LOCAL_KINDS = KINDS[:2]
NO_SWEEP = "this version has no `sweep`"
# Throughout this range all four curves and BT lie in the window.
_A_RANGE = (0.033, 0.04)
_PILOT, _AUTO_SAMPLE = 16, 4
# A sweep that would take more seconds than this is timed on fewer members, and its row says so.
_MOST_SECONDS = 20.0
(_Q_LOW, _), (_S_LOW, _S_HIGH) = ALLEE_WINDOW.values()


def main() -> Iterator[Row]:
    auto = Program("allee", 2)
    for kinds, title, target in (
        (LOCAL_KINDS, "fold, Hopf and BT", 10),
        (KINDS, "homoclinic and heteroclinic curves too", 2),
    ):
        work = f"{MEMBERS:,} diagrams with {title}"
        if hasattr(ct, "sweep"):
            ours, our_note, sample = _our_sweep(kinds)
        else:
            systems = (allee(A=a) for a in np.linspace(*_A_RANGE, _AUTO_SAMPLE))
            sample = [ct.explore(each, ALLEE_WINDOW, ALLEE_BOX, kinds=kinds) for each in systems]
        seconds = [sum(map(auto.best, _auto_tasks(auto, diagram, kinds))) for diagram in sample]
        cores = len(os.sched_getaffinity(0))
        theirs = MEMBERS * float(np.mean(seconds)) / cores
        note = f"scaled from {len(sample)} members, over {cores} cores; starts given free"
        if hasattr(ct, "sweep"):
            yield speed_row(work, ours, theirs, target, (our_note, note))
        else:
            yield Row(
                work, NO_SWEEP, f"AUTO {duration(theirs)} ({note})", "", f"≥ {target}×", "not run"
            )


def run_sweep(members: int, kinds: Sequence[str]) -> tuple[float, list[ct.Diagram]]:
    """The time of one sweep into a new file, and a sample of its diagrams."""
    system, over = allee(), {"A": np.linspace(*_A_RANGE, members)}
    with tempfile.TemporaryDirectory() as folder:
        options = {"over": over, "path": Path(folder) / "sweep.h5", "kinds": list(kinds)}
        swept, seconds = once(lambda: ct.sweep(system, ALLEE_WINDOW, ALLEE_BOX, **options))
        require(not swept.failures, f"{len(swept.failures)} members of our sweep failed.")
        require(len(swept) == members, f"Our sweep has {len(swept)} of {members} members.")
        return seconds, [swept[round(k)] for k in np.linspace(0, members - 1, _AUTO_SAMPLE)]


def _our_sweep(kinds: Sequence[str]) -> tuple[float, str, list[ct.Diagram]]:
    first, _ = run_sweep(_PILOT, kinds)
    pilot, _ = run_sweep(_PILOT, kinds)
    members = int(np.clip(_PILOT * _MOST_SECONDS / pilot, _PILOT, MEMBERS))
    seconds, sample = run_sweep(members, kinds)
    if MEMBERS * seconds / members < _MOST_SECONDS:  # The pilot was mostly a fixed cost.
        seconds, sample = run_sweep(members := MEMBERS, kinds)
    note = f"{duration(max(first - pilot, 0))} more at the first call"
    if members < MEMBERS:
        note = f"scaled from {members} members; {note}"
    return seconds * MEMBERS / members, note, sample


def _auto_tasks(auto: Program, diagram: ct.Diagram, kinds: Sequence[str]) -> Iterator[Task]:
    """One run for each curve, from its end on the window's lower edge. Each is checked."""
    require_whole(diagram, kinds)
    takens = diagram.points("BT")[0]
    _, focus, _ = allee_equilibria(Q=_Q_LOW, S=_S_LOW, A=takens["A"])
    starts = auto.run(tasks.equilibria(focus, tasks.Q, [_Q_LOW - 1e-9]).stepping(0.005))
    for kind in kinds:
        branch, end = diagram.branches(kind)[0], takens["Q"] - MARGIN
        if kind == "fold":
            task = tasks.bifurcations(starts, "LP", [_S_HIGH]).stepping(0.01)
            task = auto.with_points(task, len(branch))
            require_close("BT", auto.run(task).ending("UZ").at("BT")[:, 0], takens["S"], 1e-4)
            yield task
            continue
        if kind == "hopf":
            task = tasks.bifurcations(starts, "H", [_S_HIGH]).stepping(0.01)
            task = auto.with_points(task, len(branch), "BT")
        else:
            task = tasks.connection_from(branch.point(int(branch["S"].argmin())), 1.0)
            task = task.but(UZSTOP={tasks.Q: end}).stepping(0.05, 0.1)
        probe = float(branch["Q"].min() + end) / 2
        found = (
            auto.run(task.but(UZR={tasks.Q: probe}))
            .ending("BT" if kind == "hopf" else "UZ")
            .at("UZ")[0]
        )
        ours = [point["S"] for point in ct.locate(branch, "Q", probe)]
        require_close(f"the {kind} curve", found[0 if kind == "hopf" else -1], ours, 1e-4)
        yield task
