"""Exit statuses, and what goes to which stream or picture."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from branches.diagram import Diagram
    from branches.orbit_diagram import OrbitDiagram
    from branches.sweeps.sweep import Sweep
    from branches.tables import Report

FAILED = 1
BAD_INPUT = 2
# A shell reports a signal as 128 plus its number.
INTERRUPTED = 130
BROKEN_PIPE = 141


def complain(level: str, message: object) -> None:
    """Write one warning or error to standard error."""
    print(f"continuation: {level}: {message}", file=sys.stderr)


def print_warnings(warnings: Iterable[object]) -> None:
    for warning in warnings:
        complain("note" if getattr(warning, "is_note", False) else "warning", warning)


def print_report(report: Report, warnings: Iterable[object]) -> None:
    """Write tables to standard output, and warnings to standard error."""
    from branches.tables import as_text

    print(as_text(report), flush=True)
    print_warnings(warnings)


def print_result(result: Diagram | Sweep) -> None:
    from branches.sweeps.report import sweep_report, warning_lines
    from branches.sweeps.sweep import Sweep
    from branches.tables import diagram_report

    if isinstance(result, Sweep):
        print_report(sweep_report(result, warnings=False), warning_lines(result))
    else:
        print_report(diagram_report(result, warnings=False), result.warnings)


def draw(result: Diagram | Sweep, path: Path | None, under: OrbitDiagram | None = None) -> None:
    """Write the default picture, if one is asked for."""
    if path is not None:
        from branches.plots.picture import offscreen_axes, save_picture

        ax = result.plot(offscreen_axes(), y=None if under is None else under.peaks)
        if under is not None:
            under.plot(ax)
            print_warnings(each for each in under.warnings if not each.is_note)
        save_picture(ax, path)
