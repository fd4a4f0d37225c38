"""The lists, numbers and formulas of an .ode file, with a warning where XPPAUT surprises."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from systems.errors import InputError
from systems.formulas.grammar import NUMBER, STANDARD, XPPAUT, excerpt, parse, show
from systems.formulas.postfix import Formula
from systems.notices import warn
from systems.readers.xppaut.sums import as_calls


def list_items(text: str) -> Iterator[tuple[str, str | None]]:
    """The names of a list, each with the text of its value if it has one."""
    tight = "=".join(part.strip() for part in text.split("="))
    for item in re.findall(r"[^\s,]+", tight):
        name, equals, value = item.partition("=")
        yield name, value if equals else None


def leading_number(name: str, text: str, place: str) -> tuple[float, bool]:
    """The number with which a text begins, or 0, and whether that is all of it."""
    leading = re.match(rf"[-+]?{NUMBER}", text)
    value = float(leading[0]) if leading else 0.0
    if not math.isfinite(value):
        raise InputError(f"{place}: the value of {name!r} is too large.")
    return value, leading is not None and not text[leading.end() :].strip("; \t")


def checked_number(name: str, text: str | None, place: str) -> float:
    """The leading number, with a warning if that is not all of the text."""
    value, is_whole = leading_number(name, text or "", place)
    if text is None:
        warn(f"{place}: {name!r} is given no value, so it is 0, as in XPPAUT.")
    elif not is_whole:
        warn(
            f"{place}: only the leading number of {excerpt(text)} is read, so {name} = "
            f"{value:g}, as in XPPAUT."
        )
    return value


def read_ode_formula(text: str, place: str) -> Formula:
    tight = as_calls("".join(text.split()))
    formula = parse(tight, place, XPPAUT)
    if gap := re.search(r"(?<![\w.])[\w.]+\s+[\w.]+", text):
        warn(f"{place}: blanks mean nothing, so {excerpt(gap[0])} is one word, as in XPPAUT.")
    try:
        usual = parse(tight, place, STANDARD)
    except InputError:  # A chain of comparisons.
        usual = ()
    if formula != usual:
        warn(
            f"{place}: {excerpt(text)} is read as {show(formula)}, as in XPPAUT, where powers "
            "group from the left and comparisons bind as tightly as powers."
        )
    return formula
