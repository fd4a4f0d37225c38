"""Compute the whole bifurcation diagram of a model in one or two parameters."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from continuation.command.arguments import (
    add_kinds,
    add_model,
    add_quiet,
    add_ranges,
    check_outputs,
    number,
    read_model,
    read_ranges,
)
from continuation.command.output import INTERRUPTED, complain, print_diagram
from systems.errors import InputError

if TYPE_CHECKING:
    from branches.diagram import Diagram


def _seconds(text: str) -> float:
    seconds = number(text)
    if seconds <= 0:
        raise argparse.ArgumentTypeError(f"give a positive number of seconds, not {text}")
    return seconds


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_ranges(parser)
    add_kinds(parser)
    parser.add_argument(
        "--time-budget",
        type=_seconds,
        metavar="SECONDS",
        help="stop after this long and keep what is done",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIAGRAM", help="an HDF5 file to write"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="PICTURE", help="a picture to write (.pdf, .png, .svg, ...)"
    )
    add_quiet(parser)


def run(arguments: argparse.Namespace) -> int:
    import continuation
    from branches.kinds import check_branch_kind

    for kind in arguments.kinds or ():
        check_branch_kind(kind)
    if arguments.plot:
        from branches.plots.picture import check_picture_format, offscreen_axes, save_picture

        check_picture_format(arguments.plot)
    check_outputs([arguments.output, arguments.plot], inputs=[arguments.model])
    system = read_model(arguments)
    vary, box = read_ranges(arguments, system)
    diagram = continuation.explore(
        system,
        vary,
        box,
        kinds=arguments.kinds,
        time_budget=arguments.time_budget,
        progress=not arguments.quiet,
    )
    try:
        if arguments.output:
            _save(diagram, arguments.output)
        if arguments.plot:
            save_picture(diagram.plot(offscreen_axes()), arguments.plot)
    finally:
        print_diagram(diagram)
    interrupted = any(warning.code == "interrupted" for warning in diagram.warnings)
    return INTERRUPTED if interrupted else 0


def _save(diagram: Diagram, path: Path) -> None:
    """Save the diagram. If its disk has filled or its folder gone, keep it in a temporary one."""
    try:
        diagram.save(path)
    except (OSError, InputError):
        spare = Path(tempfile.mkdtemp(prefix="continuation-")) / path.name
        diagram.save(spare)
        complain("warning", f"The diagram was saved to {spare} instead of {path}.")
        raise
