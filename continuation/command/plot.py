"""Draw a stored diagram or sweep into a picture file."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from continuation.command.arguments import add_axes, check_outputs, number
from continuation.command.output import print_warnings
from systems.errors import InputError

_PARTS = {
    "legend": "the legend",
    "labels": "the names of special points",
    "regions": "the shading of regions",
    "inset": "the magnified view of thin regions",
}


def _size(text: str) -> tuple[float, ...]:
    size = tuple(map(number, text.lower().split("x")))
    if len(size) != 2 or not all(1 <= side <= 50 for side in size):
        raise argparse.ArgumentTypeError(f"write 1 to 50 inches each way, as in 3.3x3, not {text}")
    return size


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("diagram", metavar="DIAGRAM", type=Path, help="a diagram's HDF5 file")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="PICTURE",
        help="the file to write; its suffix sets the format (.pdf, .png, .svg, ...)",
    )
    add_axes(parser)
    parser.add_argument("-z", metavar="NAME", help="a third axis, to draw the curves in space")
    for part, meaning in _PARTS.items():
        parser.add_argument(
            f"--no-{part}", dest=part, action="store_false", help=f"leave out {meaning}"
        )
    parser.add_argument("--curve-labels", action="store_true", help="label the curves in place")
    parser.add_argument("--grey", action="store_true", help="draw for print without colour")
    parser.add_argument(
        "--size", type=_size, metavar="WxH", help="in inches; one column of a journal is 3.3x3"
    )


def run(arguments: argparse.Namespace) -> int:
    from branches.loading import load
    from branches.plots.picture import check_picture_format, offscreen_axes, save_picture
    from branches.sweeps.report import warning_lines
    from branches.sweeps.sweep import Sweep

    check_picture_format(arguments.output)
    check_outputs([arguments.output], inputs=[arguments.diagram])
    diagram = load(arguments.diagram)
    x, y = (name and diagram.system.spelling(name) for name in (arguments.x, arguments.y))
    options: dict[str, Any] = {part: False for part in _PARTS if not getattr(arguments, part)}
    options |= {"curve_labels": True} if arguments.curve_labels else {}
    options |= {"style": "grey"} if arguments.grey else {}
    options |= {"z": diagram.system.spelling(arguments.z)} if arguments.z else {}
    if isinstance(diagram, Sweep):
        options = _sweep_options(arguments)
    axes = offscreen_axes(arguments.size, in_space=bool(arguments.z))
    ax = diagram.plot(axes, x, y, xlim=arguments.xlim, ylim=arguments.ylim, **options)
    save_picture(ax, arguments.output)
    print_warnings(warning_lines(diagram) if isinstance(diagram, Sweep) else diagram.warnings)
    return 0


def _sweep_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """A sweep has no labels, regions or insets to leave out."""
    if arguments.curve_labels or arguments.grey:
        raise InputError(
            "A sweep's plot tells its members by colour, and labels no curve in place."
        )
    if arguments.z:
        raise InputError("A sweep is drawn on two axes. Leave out -z.")
    return {"legend": arguments.legend}
