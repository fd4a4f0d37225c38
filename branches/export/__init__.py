"""A diagram for other programs: a CSV table, or MATCONT's x and s."""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path

from branches.atomic import check_writable, write_atomically
from branches.branch import Branch
from branches.diagram import Diagram
from branches.export.matcont import as_mat
from branches.export.table import as_csv
from branches.foreign.matcont import CURVE_TYPES
from systems.errors import InputError


def export(diagram: Diagram | Branch, path: str | PathLike[str]) -> list[Path]:
    """Write a .csv file of all rows, or a .mat file for each branch, and return their paths.

    MATCONT keeps one curve in a file, so several branches go to NAME-0-fold.mat and so on.
    """
    if isinstance(diagram, Branch):
        diagram = Diagram([diagram])
    if not isinstance(diagram, Diagram):
        raise InputError(f"Export a Diagram or a Branch, not a {type(diagram).__name__}.")
    file, branches = Path(path), diagram.branches()
    if file.suffix.lower() == ".csv":
        write_atomically(file, as_csv(diagram))
        return [file]
    if file.suffix.lower() != ".mat":
        raise InputError(f"Cannot tell the format of {path}. End its name in .csv or .mat.")
    held = {k: branch for k, branch in enumerate(branches) if branch.kind in CURVE_TYPES}
    if lost := ", ".join(sorted({branch.kind for branch in branches} - set(CURVE_TYPES))):
        fault = f"Curves of kind {lost} cannot be written for MATCONT. A .csv file holds them."
        if not held:
            raise InputError(fault)
        warnings.warn(fault, stacklevel=2)
    if not held:
        raise InputError("The diagram has no branch to export as a MATCONT curve.")
    files = [file.with_stem(f"{file.stem}-{k}-{branch.kind}") for k, branch in held.items()]
    files = files if len(branches) > 1 else [file]
    for each in files:
        check_writable(each)
    for each, content in zip(files, [as_mat(branch) for branch in held.values()], strict=True):
        write_atomically(each, content)
    return files
