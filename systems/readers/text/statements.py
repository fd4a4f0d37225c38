"""Model text cut into statements, free of comments and of the punctuation of a paper."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from systems.errors import InputError
from systems.formulas.grammar import NAME, excerpt
from systems.operations import FUNCTIONS
from systems.readers.comments import uncommented
from systems.typeset import subscript

PARAMETER_WORDS = ("par", "param", "params", "parameter", "parameters")
INITIAL_WORDS = ("init", "initial")
_LISTS = "|".join(PARAMETER_WORDS + INITIAL_WORDS)
#: A line that begins with a keyword: the word, and the rest.
KEYWORD = re.compile(
    rf"((?i:{_LISTS}|option|coordinates|time|angles?|frozen))(?:\s*:\s*|\s+(?=[^\W\d]))"
    r"(?:(?:values?|conditions?)(?:\s+are)?\s*:\s*(?=.*=))?(.*)"
)
ITEM = re.compile(rf"(?<![\w.])({NAME})\s*=(?!=)")
_DEFINES = re.compile(r"(?<![<>=!~])=(?!=)")
_LINK = r"(?i:and|where|with)\s+(?=[^\W\d])"
# What parts two definitions. Brackets are matched too, since nothing within them does.
_BETWEEN = re.compile(
    rf"[(\[{{]|[)\]}}]|(?:,(?!\d)\s*(?:{_LINK})?|(?<=[\w)])\s+{_LINK}|(?<=\d)\s+(?={NAME}\s*=[^=]))"
)
_EQUATION_NUMBER = re.compile(
    rf"(?:^|(?P<last>(?<!\w){NAME}|[\d)\]}}.,;])(?P<gap>\s+))"
    r"(?P<number>\((?:[A-Z]\.?)?[1-9]\d*(?:\.\d+)?[a-z]?\))[.,]?$"
)


class Statement(NamedTuple):
    """`is_listed`: it is an item of a list, as in "where a = 1, b = 2"."""

    place: str
    text: str
    is_listed: bool = False


def statements(text: str) -> Iterator[Statement]:
    after_comma = False
    for place, line in _joined(text):
        # In a list of values a semicolon parts the items; elsewhere it ends a statement.
        separator = rf";(?!\s*{NAME}\s*=)" if KEYWORD.match(line) else ";"
        for part in filter(None, map(str.strip, re.split(separator, line))):
            if "=" not in part or KEYWORD.match(part):
                yield Statement(place, part)
                continue
            items = _items(re.sub(f"^{_LINK}", "", part).rstrip(",. \t"))
            is_listed = after_comma or len(items) > 1 or part.rstrip(".") != items[0]
            yield from (Statement(place, item, is_listed) for item in items)
        after_comma = "=" in line and line.endswith(",") and not KEYWORD.match(line)


def _items(text: str) -> list[str]:
    """The definitions that stand side by side in a text."""
    gaps, depth = [], 0
    for gap in _BETWEEN.finditer(text):
        depth += (gap[0] in "([{") - (gap[0] in ")]}")
        if depth == 0 and gap[0] not in ")]}":
            gaps.append(gap.span())
    edges = [0, *(edge for gap in gaps for edge in gap), len(text)]
    items = [text[start:end].strip() for start, end in zip(edges[::2], edges[1::2], strict=True)]
    return items if all(map(_DEFINES.search, items)) else [text]


def _joined(text: str) -> Iterator[tuple[str, str]]:
    """Each line with its place, and with the lines that continue it."""
    text = re.sub(r"(?<=\w)_\{([-+]?\w+)\}", lambda m: "_" + subscript(m[1]).lstrip("_"), text)
    written = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    lines = [uncommented(line, f"Line {number}").strip() for number, line in written]
    numbered = [(number, line.replace(":=", "=")) for number, line in enumerate(lines, 1) if line]
    code = "\n".join(lines)
    words = set(re.findall(NAME, code))
    defined = re.findall(rf"(?<!\w)({NAME})\s*\([\w\s,]*\)\s*:?=", code)
    functions = {*FUNCTIONS, "if", "then", "else", *defined}
    pending: list[str] = []
    start, depth = 1, 0
    for (number, line), (_, following) in zip(numbered, [*numbered[1:], (0, "")], strict=False):
        if not pending:
            start, depth = number, 0
        marked = re.search(r"(\\|\.\.\.)$", line)
        depth += sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))
        has_equals = any("=" in part for part in (*pending[:3], line))
        if depth == 0 and (has_equals or line.startswith("(")):
            line = _unnumbered(line, functions, bool(pending), f"Line {number}")
        # A PDF gives the two halves of dx/dt a line each.
        top = re.search(rf"\bd({NAME})$", line)
        if top and top[1] in words and not has_equals and re.match(r"dt\s*(=|$)", following):
            pending.append(f"{line} /")
            continue
        pending.append(line[: marked.start()] if marked else line)
        if (marked and following) or _runs_on(pending[0], line, following, depth, has_equals):
            continue
        yield f"Line {start}", " ".join(pending)
        pending.clear()


def _runs_on(first: str, line: str, following: str, depth: int, has_equals: bool) -> bool:
    """Whether the statement that began with `first` goes on after `line`, with no mark for it."""
    broken = depth > 0 or line.endswith(tuple("+-*/^=")) or following.startswith(tuple("+-*/"))
    # A line that defines something never continues a formula, so a missing bracket is reported
    # where it is missing.
    if following and broken and has_equals and not _DEFINES.search(following.partition(";")[0]):
        return True
    listed = line.endswith(",") and not KEYWORD.match(following) and ITEM.match(following)
    return bool(listed and KEYWORD.match(first)) or (following[:1] == "=" and "/" in first)


def _unnumbered(line: str, functions: Collection[str], continues: bool, place: str) -> str:
    """The line without a last (2.1), where that can only be the equation's number."""
    found = _EQUATION_NUMBER.search(line)
    if not found or found["last"] in functions or (continues and not found["last"]):
        return line
    if found["gap"] == " " and found["last"] not in ".,;":
        raise InputError(
            f"{place}: {found['number']} may be the equation's number or a factor, in "
            f"{excerpt(line, len(line))}. Remove it, or write '*' before it."
        )
    return line[: found.start("number")].rstrip()
