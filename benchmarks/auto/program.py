"""Compiles a model with AUTO, runs it within limits, and reads what it wrote."""

from __future__ import annotations

import contextlib
import os
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import least, once, require

OBJECTS = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
MISSING = (
    f"These benchmarks need gfortran and AUTO-07p's object files, sought in {OBJECTS}. On Debian "
    "or Ubuntu:\n    sudo apt install auto-07p gfortran\nFor a build of your own, set AUTO_DIR."
)
# After a step that is not a number, AUTO can loop without end, writing gigabytes a minute.
_LIMITS = {resource.RLIMIT_CPU: 10, resource.RLIMIT_FSIZE: 64 * 2**20}
# The last digit of a row's type code. On a two-parameter curve the tens say which curve it is.
_TYPES = {1: "BP", 2: "LP", 3: "H", -4: "UZ", 5: "LPC", 6: "BPC", 7: "PD", 8: "NS", 9: "EP"}
_TYPES |= {-9: "MX", -1: "BT"}

#: Quiet mode, analytic derivatives, every detector on, and no switching of branches.
_DEFAULTS = {
    "IID": 0, "NPR": 99999, "JAC": 1, "ISP": 2, "ILP": 1, "MXBF": 0, "ISW": 1, "IRS": 0,
    "NMX": 20000, "NPAR": 36, "NTST": 50, "NCOL": 4, "IAD": 3, "IADS": 1, "DSMIN": 1e-9,
    "EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-5, "ITMX": 9, "ITNW": 7, "NWTN": 3,
}  # fmt: skip


def is_installed() -> bool:
    return (OBJECTS / "main.o").exists() and shutil.which("gfortran") is not None


@dataclass(frozen=True)
class Task:
    """The constants of one run, and the files that it starts from."""

    constants: Mapping[str, Any]
    files: Mapping[str, str] = field(default_factory=dict)

    def but(self, **constants: Any) -> Task:
        return replace(self, constants={**self.constants, **constants})

    def scaled(self, factor: float, keys: Iterable[str] = ("DS", "DSMAX")) -> Task:
        return self.but(**{key: factor * self.constants[key] for key in keys})

    def stepping(self, longest: float, first_share: float = 1.0) -> Task:
        """The sign of `longest` is the direction."""
        return self.but(DS=float(first_share * longest), DSMAX=float(abs(longest)))


@dataclass(frozen=True)
class Output:
    """A row of `columns` is: first parameter, norm, up to six states, further parameters."""

    types: np.ndarray
    labels: np.ndarray
    columns: np.ndarray
    solutions: str
    seconds: float

    def __len__(self) -> int:
        return len(self.types)

    def at(self, kind: str) -> np.ndarray:
        return self.columns[self.types == kind]

    def restart(self, kind: str, **constants: Any) -> Task:
        """A run from the first point of this kind."""
        require(kind in self.types, f"AUTO found no {kind} point.")
        label = int(self.labels[self.types == kind][0])
        return Task({"IRS": label, **constants}, {"fort.3": self.solutions})

    def ending(self, kind: str) -> Output:
        """AUTO reports a failure only by the type of its last point."""
        last = self.types[-1] if len(self) else "nothing"
        require(last == kind, f"AUTO ended at {last}, not {kind}, after {len(self)} points.")
        return self


class Program:
    """One of the Fortran files beside this one, linked with AUTO."""

    def __init__(self, model: str, states: int) -> None:
        self._states = states
        self._folder = tempfile.TemporaryDirectory()
        self._path = Path(self._folder.name) / model
        sources = [Path(__file__).with_name(f"{name}.f90") for name in (model, "unused")]
        command = ["gfortran", "-O2", "-fopenmp", *sources, *OBJECTS.glob("*.o"), "-o", self._path]
        _, self.compiling = once(lambda: subprocess.run(command, check=True, cwd=self._folder.name))

    def run(self, task: Task) -> Output:
        constants = {**_DEFAULTS, "NDIM": self._states, **task.constants}
        text = "".join(f"{key} = {value!r}\n" for key, value in constants.items())
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for file, content in {**task.files, "fort.2": text}.items():
                (folder / file).write_text(content)
            return _read(folder, self._execute(folder))

    def _execute(self, folder: Path) -> float:
        environment, silent = {"OMP_NUM_THREADS": "1"}, subprocess.DEVNULL
        start = time.perf_counter()
        with (
            subprocess.Popen(
                [self._path], cwd=folder, env=environment, stdout=silent, stderr=silent
            ) as process,
            contextlib.suppress(ProcessLookupError),
        ):
            # Set from outside: a preexec_fn would fork this large process, at AUTO's cost.
            for limit, value in _LIMITS.items():
                resource.prlimit(process.pid, limit, (value, value))
        seconds = time.perf_counter() - start
        require(process.returncode == 0, f"AUTO stopped with status {process.returncode}.")
        return seconds

    def best(self, task: Task) -> float:
        return least(lambda: self.run(task).seconds)

    def per_point(self, task: Task) -> float:
        """Less the cost of a run of two points, which is mostly that of starting a process."""
        return (self.best(task) - self.best(task.but(NMX=2))) / (len(self.run(task)) - 2)

    def with_points(self, task: Task, count: int, end: str = "UZ") -> Task:
        """The task with its step scaled to give about `count` points."""
        for _ in range(3):
            task = task.scaled(len(self.run(task).ending(end)) / count)
        return task


def _read(folder: Path, seconds: float) -> Output:
    branch, solutions = (
        path.read_text() if path.exists() else "" for path in (folder / "fort.7", folder / "fort.8")
    )
    # Headers belong to branch 0.
    rows = [row for row in map(str.split, branch.splitlines()) if row and row[0] != "0"]
    return Output(
        np.array([_TYPES.get(int(np.fmod(int(row[2]), 10)), "") for row in rows]),
        np.array([int(row[3]) for row in rows]),
        np.array([[_number(word) for word in row[4:]] for row in rows]),
        solutions,
        seconds,
    )


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:  # Fortran drops the E from an exponent of three digits.
        return np.nan
