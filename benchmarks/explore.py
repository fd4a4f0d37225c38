"""`explore` of the planar model, warm, from the cache and cold, beside AUTO's whole job."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import continuation as ct
from benchmarks.auto.figure import whole_job
from benchmarks.measuring import least, require, require_close, timed
from benchmarks.models import ALLEE_BOX, ALLEE_WINDOW, allee, allee_equilibria
from benchmarks.table import Row, time_row

KINDS = ("fold", "hopf", "homoclinic", "heteroclinic")
_PROBE = 0.205


def main() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # An empty cache, which the first process fills for the later ones and for this one.
        os.environ["CONTINUATION_CACHE"] = str(Path(folder) / "cache")
        path = Path(folder) / "diagram.h5"
        cold = _new_process(path)
        cached = least(lambda: _new_process(path))
        system = allee()
        others = (
            system.with_parameters({"A": system.parameters["A"] * 1.01**k})
            for k in itertools.count(1)
        )
        again = timed(lambda: ct.explore(next(others), ALLEE_WINDOW, ALLEE_BOX))
        require_whole(again.result, KINDS)

        _, focus, _ = allee_equilibria()
        auto = timed(lambda: whole_job(focus, _PROBE))
        _check(ct.load(path), auto.result)
    for work, ours, at_most in (
        ("again, with other parameter values", again.best, 0.5),
        ("in a new process, with the cache", cached, 2.5),
        ("in a new process, nothing cached", cold, 10),
    ):
        yield time_row(f"`explore` of Fig. 13 {work}", ours, auto.best, at_most, "whole job")


def _new_process(path: Path) -> float:
    """From before Python starts until the diagram is there."""
    command = [sys.executable, "-m", "benchmarks.explore_once", path]
    start = time.clock_gettime(time.CLOCK_MONOTONIC)
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) - start


def require_whole(diagram: ct.Diagram, kinds: Sequence[str]) -> None:
    missing = [kind for kind in kinds if not diagram.branches(kind)]
    require(not missing, f"Our diagram has no {' or '.join(missing)} curve.")
    require(len(diagram.points("BT")) == 1, "Our diagram does not have its one BT point.")


def _check(diagram: ct.Diagram, theirs: dict[str, float]) -> None:
    require_whole(diagram, KINDS)
    require_close("BT", theirs["BT"], diagram.points("BT")[0]["S"], 1e-5)
    for kind in KINDS[1:]:
        ours = [p["S"] for branch in diagram.branches(kind) for p in ct.locate(branch, "Q", _PROBE)]
        require_close(f"the {kind} curve", theirs[kind], ours, 1e-4)
