"""Print the branches, special points and warnings of a stored diagram or sweep."""

from __future__ import annotations

import argparse
from pathlib import Path

from continuation.command.output import print_result
from systems.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("diagram", metavar="DIAGRAM", type=Path, help="a diagram's HDF5 file")
    parser.add_argument("--model", action="store_true", help="print only the stored model")


def run(arguments: argparse.Namespace) -> int:
    from branches.loading import load

    diagram = load(arguments.diagram)
    if not arguments.model:
        print_result(diagram)
    elif diagram.system.model.text is None:
        raise InputError(
            f"{arguments.diagram} holds no equations: its model was a Python function, "
            "of which only the names are stored."
        )
    else:
        print(diagram.system.to_text().rstrip())
    return 0
