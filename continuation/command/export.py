"""Write a stored diagram as a CSV or LaTeX table, a page, or MATCONT's x and s."""

from __future__ import annotations

import argparse
from pathlib import Path

from continuation.command.arguments import check_outputs
from continuation.command.output import print_warnings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("diagram", metavar="DIAGRAM", type=Path, help="a diagram's HDF5 file")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="NAME.csv for all rows, .tex for the special points, .html for a page that stands "
        "alone, or .mat for a file for each branch",
    )


def run(arguments: argparse.Namespace) -> int:
    from branches.loading import load_diagram
    from continuation.publishing import export

    check_outputs([arguments.output], inputs=[arguments.diagram])
    diagram = load_diagram(arguments.diagram)
    for path in export(diagram, arguments.output):
        print(path)
    print_warnings(diagram.warnings)
    return 0
