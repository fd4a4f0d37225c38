"""Recompute the figures and the printed values of five published papers."""

from __future__ import annotations

import argparse
import multiprocessing
import signal
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from continuation.command.arguments import add_quiet, check_outputs
from continuation.command.output import FAILED, complain, print_report
from continuation.papers import PAPERS
from systems.errors import bad_choice

if TYPE_CHECKING:
    from continuation.papers.writing import Outcome


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(sorted(PAPERS))}"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write in"
    )
    add_quiet(parser)


def run(arguments: argparse.Namespace) -> int:
    from branches.atomic import write_atomically
    from branches.tables import Report
    from continuation.papers.index import index_page
    from systems.extras import MissingExtra, require

    for name in arguments.names:
        if name not in PAPERS:
            raise bad_choice(f"There is no paper {name!r}.", name, sorted(PAPERS))
    names = [name for name in PAPERS if name in (arguments.names or PAPERS)]
    index = arguments.output / "index.html"
    arguments.output.mkdir(parents=True, exist_ok=True)
    check_outputs([index])
    try:
        require("bokeh", "view", "A page to click on for each diagram")
    except MissingExtra as error:
        complain("warning", error)
    outcomes = []
    for outcome in _outcomes(names, arguments.output, None if arguments.quiet else time.time()):
        outcomes.append(outcome)
        write_atomically(index, index_page(outcomes).encode())  # So Ctrl-C keeps what is done.
        print_report(Report([], [outcome.table]), outcome.warnings)
        for failure in outcome.failures:
            complain("error", failure)
    print(f"\n{sum(len(outcome.pictures) for outcome in outcomes)} figures: {index}")
    return FAILED if any(outcome.failures for outcome in outcomes) else 0


def _outcomes(names: list[str], folder: Path, started: float | None) -> Iterator[Outcome]:
    """Each paper as it is done, with one process for each core."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    from continuation.compiling.cores import cores
    from continuation.papers.writing import write_paper

    write = partial(write_paper, folder=folder, started=started)
    workers = min(len(names), cores())
    if workers == 1:
        yield from map(write, names)
        return
    # JAX cannot be forked. On Ctrl-C a worker just ends: every file is written whole or not at all.
    context, on_interrupt = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(workers, context, signal.signal, on_interrupt)
    try:
        for future in as_completed([pool.submit(write, name) for name in names]):
            yield future.result()
    except BrokenExecutor:
        raise OSError("A worker was killed, perhaps for memory. Try one paper at a time.") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
