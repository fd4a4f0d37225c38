"""Runs one paper's script, and writes its figures, diagrams and table."""

from __future__ import annotations

import csv
import importlib
import inspect
import io
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import continuation as ct
from branches.atomic import write_atomically
from branches.tables import Table
from continuation import progress
from systems.errors import ConvergenceError

_DOTS_PER_INCH = 150  # For the index page. The PDF is the one to print.
_HEADER = ("quantity", "printed", "computed", "difference", "agrees to the printed digits")


class Picture(NamedTuple):
    stem: str
    caption: str
    source: str


@dataclass
class Outcome:
    """What was written for a paper. `failures` names each part that was not, with the cause."""

    name: str
    citation: str
    pictures: list[Picture] = field(default_factory=list)
    diagrams: list[str] = field(default_factory=list)
    pages: list[str] = field(default_factory=list)
    table: Table = Table("", _HEADER, [])
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def compared(quantity: str, printed: str | None, computed: float) -> list[str]:
    """One row of the table. A value agrees if it rounds to the printed one."""
    if printed is None:
        return [quantity, "", f"{computed:.8g}", "", ""]
    difference = computed - float(printed)
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    agrees = "yes" if abs(difference) <= last_digit / 2 else "no"
    return [quantity, printed, f"{computed:.8g}", f"{difference:z.2g}", agrees]


def write_paper(name: str, folder: Path, started: float | None) -> Outcome:
    """Progress goes to standard error, timed from `started`, unless that is None."""
    import matplotlib

    matplotlib.use("agg")
    script = importlib.import_module(f"{__package__}.{name}")
    outcome = Outcome(name, script.MODEL.citation)
    total = len(script.DIAGRAMS) + len(script.FIGURES) + 1
    parts = iter(range(1, total + 1))

    @contextmanager
    def part(title: str) -> Iterator[None]:
        if started is not None:
            line = f"[{time.time() - started:5.1f} s] {name} {next(parts)}/{total}: {title}"
            print(line, file=sys.stderr, flush=True)
        try:
            with progress.job(False):
                yield
        except OSError:
            raise
        except Exception as error:  # One figure that fails must not cost the others.
            if not isinstance(error, ConvergenceError):  # The scripts take no input: it is a bug.
                traceback.print_exc()
            outcome.failures.append(f"{name}, {title}: {type(error).__name__}: {error}")

    for key, compute in script.DIAGRAMS.items():
        with part(f"diagram {key}"):
            _write_diagram(compute(), folder / f"{name}-{key}.h5", outcome)
    for draw in script.FIGURES:
        with part(draw.__name__):
            outcome.pictures.append(_write_figure(draw, folder, f"{name}-{draw.__name__}"))
    with part("table"):
        rows = [compared(*row) for row in script.printed()]
        outcome.table = Table(f"{name}: printed and computed values", _HEADER, rows)
        text = io.StringIO()
        csv.writer(text).writerows([_HEADER, *rows])
        write_atomically(folder / f"{name}-values.csv", text.getvalue().encode())
    write_atomically(folder / f"{name}.py", inspect.getsource(script).encode())
    return outcome


def _write_diagram(diagram: ct.Diagram, file: Path, outcome: Outcome) -> None:
    diagram.save(file)
    outcome.diagrams.append(file.name)
    outcome.warnings += [f"{file.name}: {warning}" for warning in diagram.warnings]
    if diagram.partial:  # `explore` took the Ctrl-C, and kept what was done.
        raise KeyboardInterrupt
    if find_spec("bokeh"):
        outcome.pages += [page.name for page in ct.export(diagram, file.with_suffix(".html"))]


def _write_figure(draw: Callable[[], Any], folder: Path, stem: str) -> Picture:
    from matplotlib import pyplot

    from branches.plots.picture import as_picture

    figure = draw()
    try:
        for suffix in ("png", "pdf"):
            write_atomically(
                folder / f"{stem}.{suffix}", as_picture(figure, suffix, _DOTS_PER_INCH)
            )
            figure.set_layout_engine("none")  # The layout takes longer than the drawing.
    finally:
        pyplot.close(figure)
    return Picture(stem, " ".join((draw.__doc__ or "").split()), inspect.getsource(draw))
