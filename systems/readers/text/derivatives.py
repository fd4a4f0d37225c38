"""The ways in which papers write a derivative, and a quantity's dependence on time."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

from systems.errors import InputError
from systems.formulas.grammar import NAME, Dialect, parse
from systems.formulas.postfix import Formula, Term
from systems.formulas.source import Definition, Source
from systems.operations import FUNCTIONS

_DOT_ABOVE = "\u0307"
_STATE = rf"(?:[(\[]\s*(?=.*[)\]]))?(?P<state>{NAME})(?:\s*[)\]])?"
_AT = rf"(?:\s*\(\s*(?P<at>{NAME})\s*\))?"
_BY = rf"\s*/\s*[d∂]\s*(?P<by>{NAME})"
# Each form may follow a factor, and be in brackets: C (dV/dt).
_FORMS = [
    re.compile(rf"(?P<factor>.*?)(?P<open>\(\s*)?{form}(?(open)\s*\))")
    for form in (
        rf"(?:(?<!\w)[d∂]\s+|[d∂]){_STATE}{_AT}{_BY}",
        rf"[d∂]{_BY}\b\s*{_STATE}{_AT}",
        rf"(?<![^\W\d])(?<![^\W\d]\d){_STATE}\s*'{_AT}",
    )
]
_LONGEST = 400  # Bounds the time that the forms spend on a left side.


class Derivative(NamedTuple):
    """A left side such as C dV/dt. `times` are the names that it gives to time."""

    state: str
    times: tuple[str, ...]
    factor: Formula


def derivative(left: str, place: str, dialect: Dialect) -> Derivative | None:
    left = _with_prime(left)
    found = next(filter(None, (form.fullmatch(left[:_LONGEST]) for form in _FORMS)), None)
    if found is None or len(left) > _LONGEST:
        return None
    times = tuple(filter(None, map(found.groupdict().get, ("by", "at"))))
    factor = found["factor"].strip().removesuffix("*")
    if not factor:
        return Derivative(found["state"], times, ())
    try:
        *terms, one, product = parse(f"{factor}*1", place, dialect)
    except InputError:
        return None
    # In a + b x' the derivative has a term beside it, and no mere factor.
    is_factor = (one.text, product.text) == ("1", "*")
    return Derivative(found["state"], times, tuple(terms)) if is_factor else None


def _with_prime(left: str) -> str:
    """Newton's dot, as in ẋ, written as a prime."""
    letters = unicodedata.normalize("NFD", left)
    if letters.count(_DOT_ABOVE) != 1 or "'" in left or re.search(r"/\s*d", left):
        return left
    return unicodedata.normalize(
        "NFC", re.sub(rf"{_DOT_ABOVE}([\w\u0300-\u036f]*)", r"\1'", letters)
    )


def drop_time_arguments(source: Source) -> None:
    """Read x(t) as the state x, and N(t) = S(t) + I(t) as the quantity N."""
    if source.time in source.places:
        return
    time = Term("name", source.time)

    def is_at_time(term: Term) -> bool:
        varies = term.text in source.equations or term.text in source.quantities
        is_function = term.text in source.functions or term.text in FUNCTIONS
        return term.kind == "call" and term.arity == 1 and varies and not is_function

    def plain(definition: Definition) -> Formula:
        terms: list[Term] = []
        for term in definition.formula:
            if is_at_time(term) and terms[-1] == time:
                terms[-1] = Term("name", term.text)
            else:
                terms.append(term)
        return tuple(terms)

    while names := [
        name
        for name, function in source.functions.items()
        if function.arguments == (source.time,) and plain(function) != function.formula
    ]:
        for name in names:
            source.add_quantity(name, replace(source.functions.pop(name), arguments=()))
    source.rewrite(plain)
