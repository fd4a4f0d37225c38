"""A table of numbers, from text as spreadsheets, digitisers and people write it."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from systems.errors import InputError

# Far beyond any real result, and small enough that a wrong file is refused in seconds.
MOST_ROWS = 200_000
MOST_COLUMNS = 2_000

# In order of preference. A blank stands for any run of white space.
_DELIMITERS = ";\t,| "
_SNIFFED_LINES = 200  # Enough to get past any title.
_NUMBER = re.compile(
    r"[-+]?((\d{1,3}([ ',.]\d{3})+|\d+)([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?"
    r"|[-+]?(nan|inf|infinity)",
    re.IGNORECASE | re.ASCII,
)
_LONGEST_NUMBER = 64  # Bounds the time that _NUMBER spends on a cell.
_MARKS = {",": "comma", ".": "point"}


class Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool = False


@dataclass(frozen=True)
class Table:
    """`heading` is the lines above the first row of numbers. `rows` are all of one width."""

    heading: Sequence[Line]
    rows: Sequence[Line]
    delimiter: str

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int, *, gaps: bool = False) -> np.ndarray:
        """With `gaps`, an empty cell is NaN."""
        decimal = self._decimal_mark
        plain = str.maketrans(
            {decimal: ".", "d": "e", "D": "e"} | dict.fromkeys(" ',.".replace(decimal, ""))
        )
        values = np.full(len(self.rows), np.nan)
        for k, row in enumerate(self.rows):
            cell = row.cells[column]
            if not cell and not gaps:
                raise InputError(f"Line {row.number}: column {column + 1} is empty.")
            if cell and not is_number(cell):
                raise InputError(
                    f"Line {row.number}: {cell[:40]!r} in column {column + 1} is not a number."
                )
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


def read_table(text: str) -> Table:
    lines = [(k + 1, line) for k, line in enumerate(text.split("\n")) if line.strip()]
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
    numbers = sum(map(is_number, cells))
    return numbers >= 2 and sum(map(bool, cells)) - numbers <= numbers + 1


def _fit(lines: list[tuple[int, str]], delimiter: str) -> int:
    """Numbers speak for a delimiter, and other cells a little against: 1,5 2,5 is two."""
    try:
        rows = [_split(line, number, delimiter) for number, line in lines]
    except InputError:
        return 0
    cells = [cell for row in rows if _is_data(row) for cell in row if cell]
    return sum(10 if is_number(c) and not (delimiter == "," and " " in c) else -1 for c in cells)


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
