"""Open a model or a stored diagram in the browser, to click on and to edit."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from continuation.command.arguments import (
    add_iterates,
    add_kinds,
    add_values,
    is_stored,
    read_model,
)
from systems.errors import InputError

_FOR_A_MODEL = ("set", "freeze", "vary", "box", "kinds", "iterates")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="FILE", type=Path, help="a model, or a diagram's HDF5 file"
    )
    add_values(parser, needs_vary=False)
    add_kinds(parser)
    add_iterates(parser)
    parser.add_argument("--port", type=int, default=0, help="on 127.0.0.1; by default a free one")
    parser.add_argument(
        "--no-browser", dest="browser", action="store_false", help="only print the address"
    )


def run(arguments: argparse.Namespace) -> int:
    from branches.loading import load_diagram
    from continuation.viewer import view_diagram, view_work
    from continuation.viewer.task import Task, Work

    file = arguments.model.expanduser()
    if is_stored(file):
        if any(getattr(arguments, flag) for flag in _FOR_A_MODEL):
            raise InputError(
                f"--{', --'.join(_FOR_A_MODEL)} are for a model. "
                "A stored diagram opens as it is, and can be changed in the viewer."
            )
        viewer = view_diagram(load_diagram(file), arguments.port, file.resolve())
    else:
        system, vary, box = read_model(arguments)
        kinds = arguments.kinds
        task = Task(system, vary, box, kinds) if vary else Task.guessed(system, box, kinds)
        if arguments.iterates is not None:
            task = replace(task, settings={"iterates": arguments.iterates})
        viewer = view_work(Work(task), arguments.port, file.stem, run=bool(vary))
    viewer.show(browser=arguments.browser)
    return 0
