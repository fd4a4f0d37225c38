"""XPPAUT's sum(a, b)of(...) and shift(name, k), written out as ordinary formulas."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from systems import limits
from systems.errors import InputError
from systems.formulas.postfix import Formula, Term, number
from systems.formulas.resolve import constant_value
from systems.formulas.source import Definition, Source
from systems.notices import warn

_COUNTER = "COUNTER"  # Stands for i'. A file's own names are in lower case, so none clashes.
_END_OF_SUM = Term("call", "END", 1)  # Marks a written-out sum until all of them are.


def as_calls(formula: str) -> str:
    """A formula without blanks, with its sums spelt as calls that the parser can read."""
    return re.sub(r"\bi'", _COUNTER, formula.replace(")of(", ","))


class SumWriter:
    """Expands definitions. `families` are the lists of names along which `shift` moves."""

    def __init__(self, source: Source, families: list[list[str]]) -> None:
        self.source = source
        self.ranks = {name: (family, i) for family in families for i, name in enumerate(family)}
        self.work = 0
        self.frozen: set[str] = set()

    def expanded(self, definition: Definition) -> Definition:
        formula = self._replaced(definition.formula, "sum", 3, self._sum, definition)
        formula = tuple(term for term in formula if term != _END_OF_SUM)
        formula = self._replaced(formula, "shift", 2, self._shift, definition)
        if Term("name", _COUNTER) in formula:
            raise InputError(f"{definition.place}: i' has a meaning only inside a sum.")
        return replace(definition, formula=formula)

    def _replaced(
        self,
        formula: Formula,
        name: str,
        arity: int,
        rule: Callable[[list[Formula], Definition], list[Term]],
        definition: Definition,
    ) -> Formula:
        """The formula with each call of `name` replaced by `rule`, innermost first."""
        if name in self.source.functions:
            return formula
        terms: list[Term] = []
        starts: list[int] = []  # Where each value on the stack begins in `terms`.
        for term in formula:
            edges = [*starts[len(starts) - term.arity :], len(terms)]
            starts[len(starts) - term.arity :] = edges[:1]
            if (term.kind, term.text) != ("call", name):
                terms.append(term)
            elif term.arity != arity:
                raise InputError(
                    f"{definition.place}: write sum(first, last)of(formula), or shift(name, k)."
                )
            else:
                arguments = [tuple(terms[a:b]) for a, b in pairwise(edges)]
                terms[edges[0] :] = rule(arguments, definition)
        return tuple(terms)

    def _sum(self, arguments: list[Formula], definition: Definition) -> list[Term]:
        first, last = (int(self._value(bound, definition)) for bound in arguments[:2])
        body, count = arguments[2], max(0, last - first + 1)
        if _END_OF_SUM in body and Term("name", _COUNTER) in body[body.index(_END_OF_SUM) :]:
            raise InputError(
                f"{definition.place}: i' follows an inner sum, which overwrites it in XPPAUT. "
                "Move it before that sum."
            )
        self.work += count * len(body)
        if count > limits.ARRAY_LENGTH or self.work > limits.OPERATIONS:
            raise InputError(
                f"{definition.place}: the sums exceed the limit of {limits.ARRAY_LENGTH:,} terms "
                f"each, or of {limits.OPERATIONS:,} operations in all."
            )
        terms: list[Term] = []
        for i in range(first, last + 1):
            for term in body:
                terms += number(i) if term == Term("name", _COUNTER) else (term,)
            terms += [Term("operator", "+", 2)] * (i > first)
        return [*(terms or number(0)), _END_OF_SUM]

    def _shift(self, arguments: list[Formula], definition: Definition) -> list[Term]:
        origin, distance = arguments[0][-1].text, int(self._value(arguments[1], definition))
        if len(arguments[0]) > 1 or origin not in self.ranks or origin in definition.arguments:
            raise InputError(
                f"{definition.place}: shift must start from a state, a parameter or a quantity."
            )
        family, rank = self.ranks[origin]
        if not 0 <= rank + distance < len(family):
            raise InputError(
                f"{definition.place}: shift({origin}, {distance}) points outside the names "
                "of its kind."
            )
        return [Term("name", family[rank + distance])]

    def _value(self, formula: Formula, definition: Definition, depth: int = 0) -> float:
        source, terms = self.source, list[Term]()
        self.work += len(formula)
        if depth > limits.NESTING or self.work > limits.OPERATIONS:
            raise InputError(
                f"{definition.place}: the sums and shifts exceed the limit of {limits.NESTING} "
                f"levels of nesting, or of {limits.OPERATIONS:,} operations."
            )
        for term in formula:
            name = term.text
            known = name in source.parameters or name in source.quantities
            if term.kind != "name" or name == "pi":
                terms.append(term)
            elif not known or name in definition.arguments:
                raise InputError(
                    f"{definition.place}: the bounds of a sum and the distance of a shift must "
                    f"be constant, but one depends on {name.replace(_COUNTER, 'an outer sum')}."
                )
            elif name in source.quantities:
                terms += number(self._value(source.quantities[name].formula, definition, depth + 1))
            else:
                terms += number(source.parameters[name])
                if name not in self.frozen:
                    self.frozen.add(name)
                    warn(
                        f"{definition.place}: a sum or a shift uses {name} = "
                        f"{source.parameters[name]:g}, and keeps that value if {name} is varied."
                    )
        return constant_value(tuple(terms), definition.place)
