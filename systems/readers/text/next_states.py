"""The ways in which papers write the next state of a map."""

from __future__ import annotations

import re
import unicodedata

from systems.errors import InputError
from systems.formulas.grammar import NAME
from systems.formulas.postfix import Formula, Term
from systems.formulas.source import Definition, Source

#: A left side such as x(n+1): the state, and the name of time.
NEXT_STATE = re.compile(rf"({NAME})\s*\(\s*({NAME})\s*\+\s*1\s*\)")


def with_round_brackets(text: str) -> str:
    """Where a line defines x_{n+1}, x[n+1] or xₙ₊₁, such indices become x(n+1) and x(n)."""
    if lowered := re.search(r"([ₙₜₖ])₊₁\s*=", text):
        index = unicodedata.normalize("NFKC", lowered[1])
        text = text.replace(f"{lowered[1]}₊₁", f"({index}+1)").replace(lowered[1], f"({index})")
    defined = re.findall(rf"(?<!\w)({NAME}?)(?:_[{{(]|\[)\s*({NAME})\s*\+\s*1\s*[\]}})]\s*=", text)
    for state, time in defined:
        index = rf"_[{{(]([^{{}}()]*)[}})]|\[([^\[\]]*)\]|_({time})(?!\w)"
        text = re.sub(rf"(?<!\w){state}(?:{index})", rf"{state}(\1\2\3)", text)
    return text


def write_out_next_states(source: Source) -> None:
    """On a right side, p(n+1) stands for that state's own formula."""
    ahead = Term("name", source.time), Term("number", "1"), Term("operator", "+", 2)

    def written(definition: Definition, within: tuple[str, ...] = ()) -> Formula:
        terms: list[Term] = []
        for term in definition.formula:
            if term.kind != "call" or term.text not in source.equations or terms[-3:] != [*ahead]:
                terms.append(term)
            elif term.text in within:
                raise InputError(f"{definition.place}: the next {term.text} is given by itself.")
            else:
                terms[-3:] = written(source.equations[term.text], (*within, term.text))
        return tuple(terms)

    source.rewrite(written)
