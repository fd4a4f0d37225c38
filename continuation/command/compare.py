"""Measure results of MATCONT, AUTO or XPPAUT, or digitised points, against ours."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from continuation.command.arguments import (
    add_axes,
    add_quiet,
    add_values,
    by_name,
    check_outputs,
    is_stored,
    number,
    read_ranges,
    read_system,
    split_name,
)
from continuation.command.output import FAILED, INTERRUPTED, complain, print_warnings
from systems.errors import InputError

if TYPE_CHECKING:
    from branches.diagram import Diagram
    from continuation.comparison.result import Comparison
    from systems.system import System


def _columns(text: str) -> list[str] | dict[str, str]:
    names = [name.strip() for name in text.split(",")]
    return dict(split_name(name, "HEADING=NAME") for name in names) if "=" in text else names


def _crop(text: str) -> tuple[int, ...]:
    if text.count(",") != 3:
        raise argparse.ArgumentTypeError(f"write LEFT,TOP,RIGHT,BOTTOM, not {text!r}")
    return tuple(round(number(part)) for part in text.split(","))


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL_OR_DIAGRAM", type=Path, help="a model file, or a stored diagram")
    add("results", metavar="RESULT_FILE", type=Path, nargs="*", help="the other program's curves")
    add_values(parser, needs_vary=False)
    add(
        "--columns",
        type=_columns,
        metavar="NAME,...",
        help="what the file leaves unnamed: names in order, or HEADING=NAME pairs",
    )
    add("--kind", help="the kind of branch, for a file that does not say")
    add("--tolerance", type=number, help="the largest distance that counts as agreement")
    add("--plot", type=Path, metavar="PICTURE", help="an overlay to write (.pdf, .png, .svg, ...)")
    add_axes(parser)
    add("--over", type=Path, metavar="FIGURE", help="a published figure to draw over")
    add("--crop", type=_crop, metavar="L,T,R,B", help="the pixels at which that figure's axes lie")
    add("--log", choices=("x", "y", "xy"), default="", help="the axes that are logarithmic")
    add_quiet(parser)


def run(arguments: argparse.Namespace) -> int:
    _check_plot(arguments)
    import continuation
    from branches.diagram import Diagram
    from branches.tables import as_text

    model, deferred = _read(arguments)
    vary, box = read_ranges(arguments, model.system if isinstance(model, Diagram) else model)
    comparison = None
    try:
        comparison = continuation.compare(
            model,
            arguments.results,
            columns=arguments.columns,
            kind=arguments.kind,
            vary=vary,
            box=box,
            tolerance=arguments.tolerance,
            progress=not arguments.quiet,
        )
    finally:
        curves = comparison.curves if comparison else ()
        if not curves or not all(curve.foreign.has_own_values for curve in curves):
            print_warnings(deferred)
    if comparison.curves:
        print(as_text(comparison._report(warnings=False)), flush=True)
    notices = [notice for diagram in comparison.diagrams for notice in diagram.warnings]
    print_warnings(notices)
    if arguments.plot:
        _draw(comparison, arguments)
    if any(notice.code == "interrupted" for notice in notices):
        return INTERRUPTED
    return 0 if comparison.agrees else FAILED


def _check_plot(arguments: argparse.Namespace) -> None:
    if not arguments.results and not arguments.over:
        raise InputError("Give a RESULT_FILE to compare with, or a figure to draw over (--over).")
    if arguments.crop and not arguments.over:
        raise InputError("--crop belongs to a figure: give that with --over.")
    if not arguments.plot:
        if arguments.over:
            raise InputError("--over needs --plot, the picture to write.")
        return
    from branches.plots.picture import check_picture_format
    from continuation.comparison.overlay import check_axes, read_picture

    check_picture_format(arguments.plot)
    check_axes((arguments.xlim, arguments.ylim), arguments.over is not None, arguments.log)
    if arguments.over:
        read_picture(arguments.over, arguments.crop)
    check_outputs([arguments.plot], _inputs(arguments))


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    return [arguments.model, *arguments.results, *filter(None, [arguments.over])]


def _read(arguments: argparse.Namespace) -> tuple[System | Diagram, list[str]]:
    """The model, and those of its warnings that are void if the results supply all values."""
    from branches.loading import load_diagram

    if is_stored(arguments.model):
        if arguments.set or arguments.freeze:
            flag = "--set" if arguments.set else "--freeze"
            raise InputError(f"{flag} cannot change a stored diagram. Give its model file instead.")
        return load_diagram(arguments.model), []
    system, messages = _read_quietly(arguments, by_name(arguments.set, "--set"))
    # A MATCONT system is saved without values. What is said of that goes once all are given.
    lasting = _read_quietly(arguments, system.parameters)[1] if messages else []
    print_warnings(lasting)
    return system, [message for message in messages if message not in lasting]


def _read_quietly(
    arguments: argparse.Namespace, values: Mapping[str, float]
) -> tuple[System, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system = read_system(arguments, values)
    return system, [str(warning.message) for warning in caught]


def _draw(comparison: Comparison, arguments: argparse.Namespace) -> None:
    from branches.plots.picture import offscreen_axes, save_picture

    if not comparison.diagrams:
        complain("warning", f"No point solves the equations, so {arguments.plot} is not drawn.")
    for index, diagram in enumerate(comparison.diagrams):
        path = arguments.plot
        if index:
            path = path.with_stem(f"{path.stem}-{index + 1}")
            check_outputs([path], _inputs(arguments))
            complain("warning", f"The curves in {', '.join(diagram.vary)} are drawn in {path}.")
        x, y = (name and diagram.system.spelling(name) for name in (arguments.x, arguments.y))
        ax = comparison.plot(
            offscreen_axes(),
            x,
            y,
            index=index,
            xlim=arguments.xlim,
            ylim=arguments.ylim,
            picture=arguments.over,
            crop=arguments.crop,
            log=arguments.log,
        )
        save_picture(ax, path)
