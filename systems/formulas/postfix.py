"""A formula as a flat tuple of terms, and the ways to build one. Names mean nothing yet."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Literal, NamedTuple

from systems.operations import FUNCTIONS


class Term(NamedTuple):
    """One step of a stack machine: it takes `arity` values and leaves one."""

    kind: Literal["number", "name", "operator", "call"]
    text: str
    arity: int = 0


Formula = tuple[Term, ...]
"""Postfix order keeps a sum of thousands of terms flat, so nothing recurses along it."""

NEGATION = Term("operator", "neg", 1)


def number(value: float) -> Formula:
    """The formula of one finite number."""
    magnitude = Term("number", repr(abs(value)).removesuffix(".0"))
    return (magnitude, NEGATION) if value < 0 else (magnitude,)


def variable(name: str) -> Formula:
    return (Term("name", name),)


def negated(formula: Formula) -> Formula:
    return (*formula, NEGATION)


def call(function: str, *arguments: Formula) -> Formula:
    return (*chain(*arguments), Term("call", function, len(arguments)))


def combined(operation: str, parts: Iterable[Formula], empty: Formula = ()) -> Formula:
    """From the left, by an operator or a function of two arguments. With no parts, `empty`."""
    first, *rest = list(parts) or [empty]
    term = Term("call" if operation in FUNCTIONS else "operator", operation, 2)
    return (*first, *chain.from_iterable((*part, term) for part in rest))
