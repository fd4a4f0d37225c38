"""Equilibrium, fold and Hopf curves of the planar model, per point at equal steps."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

import continuation as ct
from benchmarks import jaxcont_curves
from benchmarks.auto import tasks
from benchmarks.auto.program import Output, Program, Task
from benchmarks.measuring import once, require, require_close, timed
from benchmarks.models import ALLEE_WINDOW, allee_equilibria
from benchmarks.table import Row, compile_row, speed_row

POINTS = 2500
_TRIAL_STEP = 2e-3
# The cost of a further point is a difference of two times, which must stand clear of their noise.
_LONGER = 10
_AGREEMENT = 1e-5
(_Q_LOW, _), (_S_LOW, _S_HIGH) = ALLEE_WINDOW.values()


def main() -> Iterator[Row]:
    auto = Program("allee", 2)
    # From this corner of the window, one run of AUTO covers each curve.
    _, focus, _ = allee_equilibria(Q=_Q_LOW, S=_S_LOW)
    in_q = tasks.equilibria(focus, tasks.Q, [_Q_LOW - 1e-9]).stepping(1e-3)
    branch = yield from _compare(auto, in_q, focus, "equilibrium")
    theirs = auto.run(in_q)
    task = tasks.bifurcations(theirs, "LP", [_S_HIGH]).stepping(1e-3)
    yield from _compare(auto, task, branch.points("LP")[0], "fold")
    task = tasks.bifurcations(theirs, "H", [_S_HIGH]).stepping(1e-3)
    yield from _compare(auto, task, branch.points("H")[0], "hopf")


def _compare(
    auto: Program, task: Task, start: ct.Point, kind: str
) -> Generator[Row, None, ct.Branch]:
    vary = {"Q": ALLEE_WINDOW["Q"]} if kind == "equilibrium" else ALLEE_WINDOW

    def follow(step: float) -> ct.Branch:
        return ct.follow(
            start, kind, vary, settings=ct.Settings(max_step=step, max_points=2 * _LONGER * POINTS)
        )

    trial, first_call = once(lambda: follow(_TRIAL_STEP))
    step = _TRIAL_STEP * len(trial) / POINTS
    ours = timed(lambda: follow(step))
    branch, per_point = ours.result, ours.best / len(ours.result)
    end = "BT" if kind == "hopf" else "UZ"
    task = auto.with_points(task, len(branch), end)
    theirs = auto.run(task).ending(end)
    _check(branch, theirs)
    work, counted = f"{kind} curve, per point", f"{len(branch)} points"
    peer = auto.per_point(task)
    yield speed_row(work, per_point, peer, (counted, f"{len(theirs)} points"))
    longer = timed(lambda: follow(step / _LONGER))
    further = (longer.best - ours.best) / (len(longer.result) - len(branch))
    note = f"up to {len(longer.result)} points"
    yield speed_row(f"{kind} curve, each further point", further, peer, (note, "less its start"))
    yield jaxcont_curves.compare(work, branch, per_point)
    yield compile_row(f"{kind} curve", first_call - ours.best, auto.compiling)
    return branch


def _check(branch: ct.Branch, theirs: Output) -> None:
    require(not branch.warnings, f"Our {branch.kind} curve has warnings: {branch.warnings}")
    require_close("the number of points", len(theirs), len(branch), 0.05)
    by, along, q = ("u", 2, 0) if branch.kind == "equilibrium" else ("S", 0, 4)
    order = np.argsort(branch[by])
    places, values = theirs.columns[:, along], theirs.columns[:, q]
    require_close("their ends", [places.min(), places.max()], branch[by][order[[0, -1]]], 1e-4)
    require_close("Q", values, np.interp(places, branch[by][order], branch["Q"][order]), _AGREEMENT)
    for kind in {"equilibrium": ["LP", "H"], "fold": ["BT"], "hopf": ["BT"]}[branch.kind]:
        expected = [point[by] for point in branch.points(kind)]
        require_close(kind, theirs.at(kind)[:, along], expected, 1e-4)
