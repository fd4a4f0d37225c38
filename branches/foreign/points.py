"""CSV files of points: digitised figures, a user's own tables, and what `export` writes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from branches.foreign.curve import (
    DIGITISED,
    LEVEL,
    OF_CYCLES,
    OF_EQUILIBRIA,
    PERIOD,
    SOLVED,
    ForeignCurve,
    Mark,
    kinds_in,
)
from branches.foreign.naming import SKIP, Naming
from branches.foreign.table import Line, Table, has_number, is_number
from branches.foreign.unread import Reading, Unread, attempt
from branches.kinds import BRANCH_KINDS, POINT_KINDS, check_branch_kind, check_point_kind
from systems.errors import InputError, located
from systems.names import listing
from systems.system import System

#: Headings of the columns that hold text. In brackets they differ from any name in a model.
BRANCH, KIND, POINT, STABILITY = "(branch)", "(kind)", "(point)", "(stability)"
_LABELS = (BRANCH, KIND, POINT, STABILITY)


def read(table: Table, naming: Naming) -> list[Reading]:
    if _has_datasets(table):
        return list(_datasets(table, naming))
    table, names, notes = _named(table, naming)
    text = {name: table.texts(k) for name, k in names.items() if name in _LABELS}
    # Only where curves of several kinds share a table has a column reason to be empty.
    gaps = BRANCH in text or KIND in text
    numbers = {name: table.numbers(k, gaps=gaps) for name, k in names.items() if name not in text}
    blank = [""] * len(table.rows)
    labels = text.get(POINT, blank)
    groups: dict[tuple[str, str], list[int]] = {}
    kinds = map(_branch_kind, text.get(KIND, blank), table.rows)
    for row, key in enumerate(zip(text.get(BRANCH, blank), kinds, strict=True)):
        if any(key) or not (gaps and labels[row]):  # Else a special point that is on no curve.
            groups.setdefault(key, []).append(row)
    curves: list[Reading] = []
    for (branch, kind), rows in groups.items():
        part = replace(table, rows=[table.rows[row] for row in rows])
        filled = {name: v[rows] for name, v in numbers.items() if _is_filled(part, names[name])}
        name = f"branch {branch}" if branch else kind
        curve = attempt(f"Its {name}", _curve, name, naming.system, filled, kind or None)
        if isinstance(curve, str):
            curves.append(curve)
            continue
        marks = [
            Mark(k, _point_kind(labels[row], table.rows[row]))
            for k, row in enumerate(rows)
            if labels[row] and labels[row].upper() not in ("EP", "LC")
        ]
        curves.append(replace(curve, marks=marks if POINT in text else None, notes=notes))
    return curves


def _is_filled(curve: Table, column: int) -> bool:
    """Whether one curve has this column. It has it in all its rows or in none."""
    cells = curve.texts(column)
    if any(cells) and not all(cells):
        raise curve.fault(curve.rows[cells.index("")], column)
    return all(cells)


def _meaning(heading: str, naming: Naming) -> str | None:
    label = f"({heading.strip('()').lower()})"
    return naming.quantity(heading) or (label if label in _LABELS else None)


def _named(table: Table, naming: Naming) -> tuple[Table, dict[str, int], list[str]]:
    """The table with its titles, each known quantity's column, and notes on the rest."""
    used = [k for k in range(table.width) if any(row.cells[k] for row in table.rows)]
    if naming.order:
        if len(naming.order) != len(used):
            raise InputError(
                f"It has {len(used)} columns, but `columns` names {len(naming.order)}. "
                f"Name each, with {SKIP!r} for one to leave out."
            )
        _check_order(table.heading, naming)
        titles = {k: name for name, k in zip(naming.order, used, strict=True) if name != SKIP}
        table = _whole(table, [line for line in table.heading if not _is_title(line, table)])
        return replace(table, titles=titles), {name: k for k, name in titles.items()}, []
    header = _header(table, naming, used)
    table = _whole(table, [line for line in table.heading if line.number > header.number])
    table = replace(table, titles=dict(enumerate(header.cells)))
    names: dict[str, int] = {}
    unknown, empty = [], []
    for k in range(min(len(header.cells), table.width)):
        name = _meaning(header.cells[k], naming)
        if not any(table.texts(k)):
            empty += [k] * (name not in (None, SKIP, *_LABELS))
        elif name in names:
            raise InputError(f"Line {header.number}: two columns hold {name}.")
        elif name is None:
            unknown.append(header.cells[k] or f"column {k + 1}")
        elif name != SKIP:
            names[name] = k
    if empty and len(names) < 2:
        raise table.fault(table.rows[0], empty[0])
    reasons = {"are not in the model": unknown, "are empty": [header.cells[k] for k in empty]}
    notes = [f"Not compared, as they {why}: {listing(v)}." for why, v in reasons.items() if v]
    return table, names, notes


def _header(table: Table, naming: Naming, used: list[int]) -> Line:
    """The line that names the most quantities. It must reach over the `used` columns."""

    def known(line: Line) -> int:
        return sum(_meaning(cell, naming) is not None for cell in line.cells)

    header = max(reversed(table.heading), key=known, default=None)
    if header is None or known(header) < 2:
        model = listing([*naming.system.parameters, *naming.system.states])
        found = f"the headings {listing(header.cells)}" if header else "no header"
        raise InputError(
            f"It has {found}, so its {len(used)} columns cannot be matched with the model's names "
            f"({model}). Name them in order with `columns`."
        )
    if len(header.cells) <= used[-1]:
        line = next(row.number for row in table.rows if row.cells[used[-1]])
        raise InputError(
            f"Line {line} has {used[-1] + 1} values, but the header in line {header.number} has "
            f"{len(header.cells)}. If the numbers have decimal commas, separate them by semicolons."
        )
    if table.delimiter == " " and len(header.cells) > table.width:
        raise InputError(
            f"The header in line {header.number} has {len(header.cells)} words for {table.width} "
            "columns. Name them in order with `columns`."
        )
    return header


def _is_title(line: Line, table: Table) -> bool:
    """Whether a line above the rows, such as "Figure 2", is no row although it has a number."""
    if len(line.cells) > table.width:
        return True
    word = line.cells[0].rstrip(".:")
    # Only blanks cut a title into cells, and where rows begin with a word it may be one of them.
    may_be_cut = table.delimiter == " " or len(line.cells) < table.width
    return may_be_cut and len(word) > 2 and word.isalpha() and is_number(table.rows[0].cells[0])


def _whole(table: Table, above: Sequence[Line]) -> Table:
    """Above the rows may stand units or comments, but any other line with a number is a row."""
    rows = []
    for number, cells, _ in filter(has_number, above):
        lacking = table.width - len(cells)
        if lacking < 0 or (lacking and table.delimiter == " "):
            raise InputError(f"Line {number} is not a full row of numbers.")
        rows.append(Line(number, cells + [""] * lacking))
    return replace(table, rows=[*rows, *table.rows])


def _check_order(heading: Sequence[Line], naming: Naming) -> None:
    for number, cells, _ in heading:
        named = tuple(map(naming.quantity, cells))
        if named != naming.order and Counter(named) == Counter(naming.order):
            raise InputError(
                f"The header in line {number} has {listing(cells)}, but `columns` has "
                f"{listing(naming.order)}. Leave `columns` out, or map each heading to its name."
            )


def _has_datasets(table: Table) -> bool:
    """WebPlotDigitizer sets several data sets side by side, each under its name and "X,Y"."""
    if len(table.heading) < 2:
        return False
    names, axes = (line.cells for line in table.heading[-2:])
    return axes.count("X") > 1 or (axes == ["X", "Y"] and not any(names[1::2]))


def _datasets(table: Table, naming: Naming) -> Iterator[ForeignCurve]:
    axes = naming.order or tuple(naming.renamed[k] for k in "XY" if k in naming.renamed)
    if len(axes) != 2 or SKIP in axes:
        raise InputError("Its X and Y are a figure's axes. Name those two with `columns`.")
    names, header = table.heading[-2:]
    if table.width > len(header.cells):
        raise InputError(
            "It has more columns than its header. If the numbers have decimal commas, separate "
            "them by semicolons."
        )
    xs, ys = ([k for k, cell in enumerate(header.cells) if cell == axis] for axis in "XY")
    if len(xs) != len(ys) or any(abs(x - y) > 1 for x, y in zip(xs, ys, strict=True)):
        raise InputError(f"Line {header.number}: each X needs its Y beside it.")
    lacking = [""] * (len(header.cells) - table.width)
    whole = [row._replace(cells=row.cells + lacking) for row in table.rows]
    for number, (x, y) in enumerate(zip(xs, ys, strict=True), 1):
        if rows := [row for row in whole if row.cells[x] or row.cells[y]]:
            title = "".join(names.cells[min(x, y) : max(x, y) + 1]) or f"set {number}"
            part = replace(table, rows=rows, titles={x: f"X of {title}", y: f"Y of {title}"})
            columns = {name: part.numbers(k) for name, k in zip(axes, (x, y), strict=True)}
            kind = _kind_called(title, kinds_in(1) + kinds_in(2))
            yield _curve(title, naming.system, columns, kind)


def _kind_called(title: str, among: Collection[str] = BRANCH_KINDS) -> str | None:
    word = title.strip().lower()
    for kind, about in ((k, about) for k, about in BRANCH_KINDS.items() if k in among):
        if word in (kind, about.title.lower(), about.point.lower()):
            return kind
    return None


def _branch_kind(text: str, line: Line) -> str:
    with located(f"Line {line.number}"):
        check_branch_kind(_kind_called(text) or text or None)
    return _kind_called(text) or ""


def _point_kind(text: str, line: Line) -> str:
    with located(f"Line {line.number}"):
        check_point_kind(text.upper() if text.upper() in POINT_KINDS else text)
    return text.upper()


def _curve(
    name: str, system: System, columns: Mapping[str, np.ndarray], kind: str | None
) -> ForeignCurve:
    """Columns of parameters beyond those that vary give the file's own values."""
    parameters = [key for key in columns if key in system.parameters]
    others = [key for key in columns if key not in system.parameters]
    changing = [key for key in parameters if np.any(columns[key] != columns[key][0])]
    count = (
        max(len(changing), 1 if others else 2) if kind is None else BRANCH_KINDS[kind].parameters
    )
    if not len(changing) <= count <= min(len(parameters), 3 if kind else 2) or len(columns) < 2:
        raise InputError(
            f"{'A curve' if kind is None else f'A {kind} curve'} cannot be made of the columns "
            f"{listing(columns)}, where {len(changing)} parameter(s) vary. Give two parameters, "
            "or one and a state."
        )
    chosen = [*changing, *(key for key in parameters if key not in changing)][:count]
    fixed = {key: float(columns[key][0]) for key in parameters if key not in chosen}
    states = [key for key in others if key in system.states]
    if kind == LEVEL and states:
        raise Unread("a level curve of equilibria")
    kinds = kinds_in(count)
    if len(states) > 1:
        kinds = kinds_in(count, OF_EQUILIBRIA)
    elif len(others) > len(states) and (PERIOD in others or count == 1):
        kinds = kinds_in(count, OF_CYCLES)
    return ForeignCurve(
        name,
        "CSV",
        kinds if kind is None else (kind,),
        system.with_parameters(fixed),
        tuple(key for key in parameters if key in chosen),
        {key: values for key, values in columns.items() if key not in fixed},
        accuracy=DIGITISED if len(columns) == 2 else SOLVED,
        has_own_values=len(parameters) == len(system.parameters),
    )
