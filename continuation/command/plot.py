"""Draw a stored diagram or sweep into a picture file."""

from __future__ import annotations

import argparse
from pathlib import Path

from continuation.command.arguments import add_axes, check_outputs
from continuation.command.output import complain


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
    for part, meaning in (
        ("legend", "the legend"),
        ("labels", "the names of special points"),
        ("regions", "the shading of regions"),
        ("inset", "the magnified view of thin regions"),
    ):
        parser.add_argument(
            f"--no-{part}", dest=part, action="store_false", help=f"leave out {meaning}"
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
    if isinstance(diagram, Sweep):
        limits = {"xlim": arguments.xlim, "ylim": arguments.ylim}
        ax = diagram.plot(offscreen_axes(), x, y, legend=arguments.legend, **limits)
        save_picture(ax, arguments.output)
        for line in warning_lines(diagram):
            complain("warning", line)
        return 0
    ax = diagram.plot(
        offscreen_axes(),
        x,
        y,
        xlim=arguments.xlim,
        ylim=arguments.ylim,
        legend=arguments.legend,
        labels=arguments.labels,
        regions=arguments.regions,
        inset=arguments.inset,
    )
    save_picture(ax, arguments.output)
    for warning in diagram.warnings:
        complain("warning", warning)
    return 0
