"""The lines of an XPPAUT file: joined, freed of comments, and with arrays written out."""

from __future__ import annotations

import re
from collections.abc import Iterator

from systems import limits
from systems.errors import InputError
from systems.formulas.grammar import NAME, excerpt
from systems.notices import warn

_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_BLOCK = re.compile(rf"%\s*{_RANGE.pattern}")


def statements(text: str) -> Iterator[tuple[str, str, bool]]:
    """Each statement's place, its text, and whether it comes from a line with its own range.

    It is lazy, so what follows `done` is never looked at.
    """
    lines = _joined(text)
    length = 0
    for place, line in lines:
        if opening := _BLOCK.match(line):
            block, indices = list(_until_block_end(lines, place)), _indices(opening, place)
        elif _is_comment(line, place):
            continue
        elif array := _RANGE.search(line.partition("#")[0]):
            block, indices = [(place, line.replace(array[0], "[j]"))], _indices(array, place)
        else:
            yield place, _with_index(line, None, place), False
            continue
        length += len(indices) * sum(len(member) for _, member in block)
        if length > limits.MODEL_CHARACTERS:
            raise InputError(
                f"{place}: written out, the arrays exceed the limit of "
                f"{limits.MODEL_CHARACTERS:,} characters."
            )
        for j in indices:
            for member_place, member in block:
                yield member_place, _with_index(member, j, member_place), not opening


def _joined(text: str) -> Iterator[tuple[str, str]]:
    lines = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    for number, line in lines:
        parts = [line.strip()]
        while "\\" in parts[-1]:
            parts[-1], _, lost = parts[-1].partition("\\")
            whole = next(lines, (0, ""))[1].rstrip()
            following = whole.lstrip()
            in_comment = parts[0].startswith(("#", "%", '"'))
            if in_comment and following[:1] not in ("", "#", "%", '"'):
                warn(
                    f"Line {number}: a backslash makes the next line, {excerpt(following)}, "
                    "part of this comment, as in XPPAUT."
                )
            elif lost.strip("\\ \t") and not in_comment:
                warn(
                    f"Line {number}: a backslash hides {excerpt(lost)} and joins the next line "
                    "to this one, as in XPPAUT."
                )
            # XPPAUT puts nothing between the two lines, but a new item is no part of the last.
            parts.append(" " * bool(re.match(rf"{NAME}\s*=(?!=)", whole)) + whole)
        yield f"Line {number}", "".join(parts).strip()


def _is_comment(line: str, place: str) -> bool:
    if re.fullmatch(r"#include\s+\S+", line):
        raise InputError(f"{place}: #include is not supported. Paste that file in its place.")
    return line[:1] in ("", "#", "%", '"')


def _until_block_end(lines: Iterator[tuple[str, str]], start: str) -> Iterator[tuple[str, str]]:
    for place, line in lines:
        if line.startswith("%"):
            return
        if not _is_comment(line, place):
            yield place, line
    raise InputError(f"{start}: this array block is never closed. End it with a line '%'.")


def _indices(bounds: re.Match[str], place: str) -> range:
    first, last = int(bounds[1]), int(bounds[2])
    indices = range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if len(indices) > limits.ARRAY_LENGTH:
        raise InputError(
            f"{place}: the array {bounds[0]} is longer than the limit of "
            f"{limits.ARRAY_LENGTH:,} members."
        )
    return indices


def _with_index(line: str, j: int | None, place: str) -> str:
    """The line with each [formula in j] replaced by its whole value."""
    if line.startswith("@") or re.search(r"(?i)\bint\s*\[", line):
        return line

    def written(match: re.Match[str]) -> str:
        value = _index(match[1], j, place)
        before = match.string[match.start() - 1]
        if value < 0 and f"a{before}".isidentifier():
            raise InputError(f"{place}: the index {match[0]} is {value}, below zero.")
        if value < 0 and re.match(r"\s*(\^|\*\*)", match.string[match.end() :]):
            warn(
                f"{place}: {match[0]} is written as {value} with no brackets, as in XPPAUT, so "
                f"its sign stays outside the power. Write ({match[0]})."
            )
        return str(value)

    code, mark, comment = line.partition("#")
    # Text such as "[mM]" in a title or after a value is no index.
    is_array = j is not None or re.search(r"\w\[\d+\]", code)
    return (_INDEX.sub(written, code) if is_array else code) + mark + comment


def _index(formula: str, j: int | None, place: str) -> int:
    form = re.fullmatch(r"(?:j|(j[-+*])?(\d{1,9}))", "".join(formula.lower().split()))
    if form and form[2] and not form[1]:
        return int(form[2])
    if not form or j is None:
        raise InputError(
            f"{place}: XPPAUT misreads the index [{formula}]. It knows only a number like [2] "
            "and, within an array, the forms [j], [j+2], [j-2] and [j*2]."
        )
    n = int(form[2] or 0)
    return {"j*": j * n, "j-": j - n}.get(form[1], j + n)
