"""A diagram for other programs: a CSV table, or MATCONT's x and s."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from branches.atomic import check_writable, write_atomically
from branches.branch import Branch
from branches.diagram import Diagram
from branches.export.matcont import as_mat
from branches.export.table import as_csv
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
    if not branches:
        raise InputError("The diagram has no branch to export as a MATCONT curve.")
    files = [file.with_stem(f"{file.stem}-{k}-{b.kind}") for k, b in enumerate(branches)]
    files = files if len(files) > 1 else [file]
    for each in files:
        check_writable(each)
    for each, content in zip(files, [as_mat(branch) for branch in branches], strict=True):
        write_atomically(each, content)
    return files
