"""`explore` of the planar model, warm, from the cache and cold, beside AUTO's whole job."""

from __future__ import annotations

import compileall
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import continuation as ct
from benchmarks.measuring import least, require, require_close, timed
from benchmarks.models import ALLEE_BOX, ALLEE_WINDOW, allee, allee_equilibria
from benchmarks.table import Row, time_row

KINDS = ("fold", "hopf", "homoclinic", "heteroclinic")
_PROBE = 0.205


def main() -> Iterator[Row]:
    edits = (f" - {k}e-6*u^{2 + k % 5}*v" for k in itertools.count(1))
    with tempfile.TemporaryDirectory() as folder:
        # An empty cache, which the first process fills for the later ones and for this one.
        os.environ["CONTINUATION_CACHE"] = str(Path(folder) / "cache")
        path, other = Path(folder) / "diagram.h5", Path(folder) / "edited.h5"
        _compile_source()
        cold = _new_process("explore_once", path)[0]
        cached = least(lambda: _new_process("explore_once", other, next(edits))[0])
        system = allee()
        others = (
            system.with_parameters({"A": system.parameters["A"] * 1.01**k})
            for k in itertools.count(1)
        )
        again = timed(lambda: ct.explore(next(others), ALLEE_WINDOW, ALLEE_BOX))
        edited = timed(lambda: ct.explore(allee(next(edits)), ALLEE_WINDOW, ALLEE_BOX))
        for diagram in (again.result, edited.result, ct.load(other)):
            require_whole(diagram, KINDS)

        given = json.dumps([dict(system.parameters), allee_equilibria()[1].state.tolist(), _PROBE])
        _check(ct.load(path), json.loads(_new_process("auto.figure", given)[1]))
        auto = least(lambda: _new_process("auto.figure", given)[0])
    for work, ours in (
        ("with other parameter values, in the same process", again.best),
        ("with a term changed, in the same process", edited.best),
        ("with a term changed, in a new process", cached),
        ("in the first run ever", cold),
    ):
        yield time_row(f"`explore` of Fig. 13 {work}", ours, auto, "AUTO's job")


def _compile_source() -> None:
    """To bytecode, as pip does when it installs a package, and Python may be told not to."""
    for package in ("branches", "continuation", "detectors", "systems"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)


def _new_process(module: str, *arguments: str | Path) -> tuple[float, str]:
    """From before Python starts until the diagram is there, and what else it printed."""
    command = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    start = time.clock_gettime(time.CLOCK_MONOTONIC)
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout
    end, _, rest = output.partition(" ")
    return float(end) - start, rest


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
