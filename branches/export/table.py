"""All rows of a diagram as one CSV table, which `read_results` reads back."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator

from branches.branch import Branch
from branches.diagram import Diagram
from branches.foreign.curve import PERIOD, special_rows
from branches.foreign.points import BRANCH, KIND, POINT, STABILITY
from branches.frames import branch_columns, heading
from branches.point import Point
from branches.sameness import same_point

Row = dict[str, float | str]

# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_csv(diagram: Diagram) -> bytes:
    branches, system = diagram.branches(), diagram.system
    rows = [row for k, branch in enumerate(branches) for row in _rows(k, branch)]
    listed = [point for branch in branches for point in _labelled(branch).values()]
    rows += [_loose(p) for p in diagram.points() if not any(same_point(p, q) for q in listed)]
    used = dict.fromkeys(name for row in rows for name in row)
    fixed = [name for name in system.parameters if name not in diagram.vary]
    first = [BRANCH, KIND, POINT, *diagram.vary, *(name for name in system.states if name in used)]
    names = [*first, *(name for name in used if name not in (*first, *fixed)), *fixed]
    plain = {name: heading(name.strip("()"), system) for name in (BRANCH, KIND, POINT, STABILITY)}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_cell(plain.get(name, name)) for name in names)
    writer.writerows([_cell(row.get(name, "")) for name in names] for row in rows)
    # Without the mark, Excel would misread a Greek name.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _labelled(branch: Branch) -> dict[int, Point]:
    """A row has one label. A second point in it gets a line of its own."""
    return dict(special_rows(branch))


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return repr(float(value))


def _rows(index: int, branch: Branch) -> Iterator[Row]:
    system, columns = branch.system, branch_columns(branch)
    labels, stability = _labelled(branch), branch.stability
    for row in range(len(branch)):
        yield {
            BRANCH: str(index),
            KIND: branch.kind,
            POINT: labels[row].kind if row in labels else "",
            **({} if stability is None else {STABILITY: str(stability[row])}),
            **system.parameters,
            **{name: column[row] for name, column in columns.items()},
        }


def _loose(point: Point) -> Row:
    """A special point that is no row of a branch."""
    row: Row = {POINT: point.kind, **point.system.parameters, **point.place}
    if point.period is not None:
        row.setdefault(PERIOD, point.period)
    return row
