"""Exit statuses, and what goes to which stream."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from branches.diagram import Diagram
    from branches.sweeps.sweep import Sweep

FAILED = 1
BAD_INPUT = 2
# A shell reports a signal as 128 plus its number.
INTERRUPTED = 130
BROKEN_PIPE = 141


def complain(level: str, message: object) -> None:
    """Write one warning or error to standard error."""
    print(f"continuation: {level}: {message}", file=sys.stderr)


def print_diagram(diagram: Diagram) -> None:
    """Write a diagram's tables to standard output, and its warnings to standard error."""
    from branches.tables import as_text, diagram_report

    print(as_text(diagram_report(diagram, warnings=False)), flush=True)
    for warning in diagram.warnings:
        complain("warning", warning)


def print_sweep(sweep: Sweep) -> None:
    """Write a sweep's tables to standard output, and its warnings to standard error."""
    from branches.sweeps.report import sweep_report, warning_lines
    from branches.tables import as_text

    print(as_text(sweep_report(sweep, warnings=False)), flush=True)
    for line in warning_lines(sweep):
        complain("warning", line)
