"""Opens a stored file as what it holds: a diagram or a sweep."""

from __future__ import annotations

import warnings
from os import PathLike

from branches.diagram import Diagram
from branches.storage.attachment import check_solutions
from branches.storage.container import open_file
from branches.storage.fields import Group
from branches.storage.reader import read_diagram
from branches.sweeps.file import journal_path
from branches.sweeps.sweep import Sweep
from systems.errors import InputError
from systems.reading import expanded
from systems.system import System


def load(path: str | PathLike[str], system: System | None = None) -> Diagram | Sweep:
    """Read what `Diagram.save` or `sweep` wrote. Nothing in the file is run.

    A model given as text is stored with its results. Of a function only the names are: `system`
    attaches it again, with the stored parameter values, and is checked against the stored points.
    """
    if journal_path(path).exists():
        unfinished = (
            f"The sweep into {path} has not finished. If it has stopped, run it again to resume it."
        )
        if not expanded(path).exists():
            raise InputError(unfinished)
        warnings.warn(f"{unfinished} What is loaded is the earlier file.", stacklevel=2)
    with open_file(path, "diagram", "sweep") as file:
        if Group(file).text("content") == "diagram":
            return read_diagram(file, system)
    sweep = Sweep(path, system)
    for member in {0, len(sweep) // 2, len(sweep) - 1} if system is not None else ():
        check_solutions(sweep[member])
    return sweep


def load_diagram(path: str | PathLike[str], system: System | None = None) -> Diagram:
    """As `load`, where only a diagram will do."""
    with open_file(path, "diagram") as file:
        return read_diagram(file, system)
