"""A table of numbers, from text as spreadsheets, digitisers and people write it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from systems.errors import InputError

# Far beyond any real result, and small enough that a wrong file is refused in seconds.
MOST_ROWS = 200_000
MOST_COLUMNS = 2_000

# In order of preference. A blank stands for any run of white space.
_DELIMITERS = ";\t,| "
_QUOTED = re.compile(r'(?<![^\n;\t,|])"(?:[^"]|""){0,1000}"(?![^\n;\t,|])')
_SNIFFED_LINES = 200  # Enough to get past any title.
_NUMBER = re.compile(
    r"[-+]?((\d{1,3}([ ',.]\d{3})+|\d+)([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?"
    r"|[-+]?(nan|inf|infinity)",
    re.IGNORECASE | re.ASCII,
)
#: How R, pandas, spreadsheets and people write that a cell has no value.
_MISSING = re.compile(r"|#?n[./]?a\.?|<na>|null|none|missing|-+|[.?]", re.IGNORECASE)
_LONGEST_NUMBER = 64  # Bounds the time that _NUMBER spends on a cell.
_MARKS = {",": "comma", ".": "point"}


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool = False


@dataclass(frozen=True)
class Table:
    """`heading` is the lines above the first row of numbers. `rows` are all of one width.

    `titles` name the columns in messages.
    """

    heading: Sequence[Line]
    rows: Sequence[Line]
    delimiter: str
    titles: Mapping[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def texts(self, column: int) -> list[str]:
        """A cell that has no value, such as NA, is empty."""
        cells = (row.cells[column] for row in self.rows)
        return ["" if _MISSING.fullmatch(cell) else cell for cell in cells]

    def fault(self, row: Line, column: int) -> InputError:
        """The error for a cell that should hold a number."""
        cell, title = row.cells[column], self.titles.get(column)
        state = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
        return InputError(
            f"Line {row.number}: column {column + 1}{f' ({title})' if title else ''} {state}. "
            "Give it a value, or remove the line."
        )

    def numbers(self, column: int, *, gaps: bool = False) -> np.ndarray:
        """With `gaps`, a cell that has no value is NaN."""
        decimal = self._decimal_mark
        plain = str.maketrans(
            {decimal: ".", "d": "e", "D": "e"} | dict.fromkeys(" ',.".replace(decimal, ""))
        )
        values = np.full(len(self.rows), np.nan)
        for k, cell in enumerate(self.texts(column)):
            if not is_number(cell) and (cell or not gaps):
                raise self.fault(self.rows[k], column)
            values[k] = float(cell.translate(plain) or "nan")
        return values

    @cached_property
    def _decimal_mark(self) -> str:
        """The whole table has one. 1,234 alone does not show which."""
        first: dict[str, tuple[int, str]] = {}
        for row in self.rows:
            for cell in filter(is_number, row.cells):
                first.setdefault(_shown_mark(cell, row.number), (row.number, cell))
        if "," in first and "." in first:
            (line, cell), (other_line, other) = first[","], first["."]
            raise InputError(
                f"Line {line} has a decimal comma in {cell!r}, but line {other_line} has a decimal "
                f"point in {other!r}. Use one of them throughout."
            )
        if "?," in first and "," not in first and "." not in first:
            line, cell = first["?,"]
            raise InputError(
                f"Line {line}: {cell!r} may have a decimal comma or a separator of thousands. "
                "Save the numbers with decimal points and without such separators."
            )
        return "," if "," in first else "."


def is_number(cell: str) -> bool:
    return len(cell) <= _LONGEST_NUMBER and _NUMBER.fullmatch(cell) is not None


def has_number(line: Line) -> bool:
    return not line.is_comment and any(map(is_number, line.cells))


def _shown_mark(cell: str, line: int) -> str:
    """The decimal mark that a number proves, or "?" and its one mark if that may group digits."""
    marks = [c for c in cell if c in _MARKS]
    if not marks:
        return ""
    if len(set(marks)) == 1 and len(marks) > 1:
        if not re.fullmatch(r"[-+]?\d{1,3}([.,]\d{3})+", cell):
            raise InputError(f"Line {line}: {cell!r} is not a number.")
        return "." if marks[0] == "," else ","
    if marks.count(marks[-1]) > 1:
        raise InputError(f"Line {line}: {cell!r} is not a number.")
    return f"?{marks[0]}" if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell) else marks[-1]


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A spreadsheet's quoted cell may hold line breaks."""
    number = 1
    for record in _QUOTED.sub(lambda cell: cell[0].replace("\n", "\r"), text).split("\n"):
        yield number, record.replace("\r", " ")
        number += 1 + record.count("\r")


def read_table(text: str) -> Table:
    lines = [(number, line) for number, line in _records(text) if line.strip()]
    if len(lines) > MOST_ROWS:
        raise InputError(f"It has {len(lines)} lines, and the limit is {MOST_ROWS}.")
    sample = [line for line in lines if not _is_comment(line[1])][:_SNIFFED_LINES]
    delimiter = max(_DELIMITERS, key=lambda mark: _fit(sample, mark))
    heading: list[Line] = []
    rows: list[Line] = []
    for number, line in lines:
        cells = _split(line.lstrip("#% ") if _is_comment(line) else line, number, delimiter)
        if not any(cells) or (rows and _is_comment(line)):
            continue
        if not rows and (_is_comment(line) or not _is_data(cells)):
            heading.append(Line(number, cells, _is_comment(line)))
        elif not heading or cells != heading[-1].cells:  # Joined files repeat their header.
            rows.append(Line(number, cells))
    # Where no row is whole, the last line with a number lets the reader name the column at fault.
    if not rows and len(heading) > 1 and len(heading[0].cells) > 1 and has_number(heading[-1]):
        rows = [heading.pop()]
        rows[0].cells.extend([""] * (len(heading[0].cells) - len(rows[0].cells)))
    if not rows:
        raise InputError("It holds no rows of two or more numbers.")
    width = max(len(row.cells) for row in rows)
    if width > MOST_COLUMNS:
        raise InputError(f"It has {width} columns, and the limit is {MOST_COLUMNS}.")
    for row in rows:
        # Between blanks an empty cell leaves no trace, and the rest would shift.
        if delimiter == " " and len(row.cells) < width:
            raise InputError(
                f"Line {row.number} has {len(row.cells)} values, but others have {width}."
            )
    padded = [Line(number, cells + [""] * (width - len(cells))) for number, cells, _ in rows]
    return Table(heading, padded, delimiter)


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! begins no comment, but a row that lacks a number."""
    return re.match(r"\s*(%|```|#(?!N/A|[A-Z/0]+[!?]))", line) is not None


def _is_data(cells: list[str]) -> bool:
    """Two numbers or more, and no more words than a curve's kind, label and stability."""
    given = [cell for cell in cells if not _MISSING.fullmatch(cell)]
    numbers = sum(map(is_number, given))
    return numbers >= 2 and len(given) - numbers <= numbers + 1


def _fit(lines: list[tuple[int, str]], delimiter: str) -> tuple[int, int]:
    """Numbers speak for a delimiter, and other cells a little against: 1,5 2,5 is two.

    Where no row is whole, the number of cells settles it.
    """
    try:
        rows = [_split(line, number, delimiter) for number, line in lines]
    except InputError:
        return 0, 0
    cells = [cell for row in rows if _is_data(row) for cell in row if not _MISSING.fullmatch(cell)]
    fit = sum(10 if is_number(c) and not (delimiter == "," and " " in c) else -1 for c in cells)
    return fit, 0 if cells else sum(map(len, rows))


def _split(line: str, number: int, delimiter: str) -> list[str]:
    """The cells, without those that are empty at the end."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"Line {number}: {error}.") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
