"""A formula read from text, and shown as text. Nothing is executed."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

from systems import limits
from systems.errors import InputError
from systems.formulas.postfix import NEGATION, Formula, Term, number
from systems.operations import FUNCTIONS

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\.[*/^]|[<>=!~]=|&&|\|\||\S")
_SYNONYMS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "~=": "!=", "&&": "&", "||": "|"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Dialect:
    """How tightly each operator binds, higher first. "neg" is the leading minus."""

    precedence: Mapping[str, int]
    powers_from_left: bool


STANDARD = Dialect(
    {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 3)}
    | {"+": 4, "-": 4, "*": 5, "/": 5, "neg": 6, "^": 7},
    powers_from_left=False,
)
MATLAB = Dialect(STANDARD.precedence, powers_from_left=True)
XPPAUT = Dialect(
    {"+": 4, "-": 4, "|": 4, "*": 5, "/": 5, "&": 5, "neg": 5, "^": 7}
    | dict.fromkeys(COMPARISONS, 7),
    powers_from_left=True,
)


def parse(text: str, place: str, dialect: Dialect = STANDARD) -> Formula:
    """Parse `text`. `place` begins any error message, as in "Line 3"."""
    return _Parser(text, place, dialect).formula()


def excerpt(text: str, position: int = 0) -> str:
    """The text around a position, quoted and short enough for a message."""
    start, end = max(0, position - 40), position + 40
    return repr("..." * (start > 0) + text[start:end].strip() + "..." * (end < len(text)))


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str, place: str, dialect: Dialect) -> None:
        self.text, self.place, self.dialect = text, place, dialect
        self.matches = list(_TOKEN.finditer(text))
        self.tokens = [_SYNONYMS.get(match[0], match[0]) for match in self.matches] + [""]
        self.index = 0
        self.depth = 0
        self.terms: list[Term] = []

    def formula(self) -> Formula:
        if not self.matches:
            raise InputError(f"{self.place}: the formula is empty.")
        if len(self.matches) > limits.OPERATIONS:
            self.fail(f"the formula is longer than the limit of {limits.OPERATIONS:,} operations")
        self.expression(0)
        self.expect("")
        return tuple(self.terms)

    @property
    def token(self) -> str:
        return self.tokens[self.index]

    def expression(self, weakest: int) -> None:
        """Read operands joined by operators that bind at least as tightly as `weakest`."""
        precedence, previous = self.dialect.precedence, ""
        self.operand(weakest)
        while (operator := self.token) != "neg" and precedence.get(operator, -1) >= weakest:
            if operator in COMPARISONS and previous in COMPARISONS and self.dialect is STANDARD:
                self.fail("comparisons cannot be chained", "Write (a < b) & (b < c).")
            self.index += 1
            if operator == "^" and not self.dialect.powers_from_left:
                self.nested(precedence[operator])
            else:
                self.expression(precedence[operator] + 1)
            self.terms.append(Term("operator", operator, 2))
            previous = operator

    def nested(self, weakest: int = 0) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            self.fail(
                f"the nesting is deeper than the limit of {limits.NESTING}",
                "Give inner parts a name on a line of their own.",
            )
        self.expression(weakest)
        self.depth -= 1

    def operand(self, weakest: int) -> None:
        token = self.token
        if token in ("+", "-"):
            self.index += 1
            self.nested(max(weakest, self.dialect.precedence["neg"] + 1))
            if token == "-":
                self.terms.append(NEGATION)
        elif token == "not" and self.dialect is XPPAUT:
            self.index += 1  # There it is a sign, not a function: not(a)<b means not(a<b).
            self.nested(max(weakest, self.dialect.precedence["neg"] + 1))
            self.terms.append(Term("call", "not", 1))
        elif token in _CLOSERS:
            self.bracket()
        elif re.fullmatch(NUMBER, token):
            if not math.isfinite(float(token)):
                self.fail(f"the number {token} is too large")
            self.terms += number(float(token))
            self.index += 1
        elif token.isidentifier():
            self.index += 1
            if self.token == "(":
                self.call(token)
            else:
                self.terms.append(Term("name", token))
        elif token:
            self.refuse_character()
            cure = "For an absolute value, write abs(x)." * (token == "|")
            self.fail(f"a number, a name or a bracket is missing before {token!r}", cure)
        else:
            self.fail(f"the formula ends after {self.tokens[-2]!r}")

    def bracket(self) -> None:
        opener = self.token
        if opener not in _CLOSERS:
            self.fail("a '(' is missing")
        self.index += 1
        self.nested()
        self.expect(_CLOSERS[opener])

    def call(self, name: str) -> None:
        arity = 0
        while arity == 0 or self.token == ",":
            self.index += 1
            self.nested()
            arity += 1
        self.expect(")")
        if name == "if" and arity == 1:
            for keyword in ("then", "else"):
                if self.token != keyword:
                    self.fail(f"{keyword!r} is missing", "Write if(condition)then(a)else(b).")
                self.index += 1
                self.bracket()
            arity = 3
        self.terms.append(Term("call", name, arity))

    def expect(self, wanted: str) -> None:
        token = self.token
        if token == wanted:
            self.index += 1
            return
        if not token:
            self.fail(f"a closing {wanted!r} is missing")
        before = self.tokens[self.index - 1]
        if token in _CLOSERS.values():
            self.fail(f"{token!r} closes no bracket of its kind")
        if token == ",":
            decimal = before.isdigit() and self.tokens[self.index + 1][:1].isdigit()
            hint = "Write a decimal point instead of a decimal comma." * decimal
            self.fail("a comma stands outside a function's arguments", hint)
        self.refuse_character()
        self.missing_operator()

    def missing_operator(self) -> NoReturn:
        """Fail between two operands, with the cure that fits them."""
        last, this = self.matches[self.index - 1 : self.index + 1]
        left, right = self.text[: last.end()], self.text[this.start() :]
        call = re.search(rf"(?<!\w)({NAME})(\^\(?\d+\)?)?$", left[-80:])
        if call and call[1] in FUNCTIONS:
            argument = this[0] if this[0].isidentifier() else "..."
            cure = f"Write {call[1]}({argument}){call[2] or ''}."
            self.fail(f"the argument of {call[1]} must follow its name, in brackets", cure)
        if last[0][-1].isdigit() and re.fullmatch(NUMBER, last[0]) and this[0][0].isdigit():
            cure = "If that is one number, write it with no blank and at most one point."
            self.fail(f"the numbers {last[0]} and {this[0]} stand side by side", cure)
        product = excerpt(f"{left}*{right}", last.end())[1:-1]
        is_value = all(term.kind != "name" for term in self.terms) and this.start() > last.end()
        unit = f" If {this[0]} is a unit, leave it out." * (is_value and this[0].isidentifier())
        cause = f"an operator is missing before {this[0]!r}"
        self.fail(cause, f"For a product, write {product}.{unit}")

    def refuse_character(self) -> None:
        """Fail if the current token belongs to no formula at all."""
        token = self.token
        if token == "=":
            self.fail("there is a second '='", "Give each definition its own line.")
        if token == "'":
            self.fail(
                "a derivative stands on the right-hand side",
                "Name its formula on a line of its own, and use that name.",
            )
        if token == "·":
            self.fail("a raised dot may mark decimals or a product", "Write '.' or '*'.")
        known = token in self.dialect.precedence or token in "()[]{},"
        if not (known or token.isidentifier() or re.fullmatch(NUMBER, token)):
            odd = next((c for c in token if not f"a{c}".isidentifier()), token[0])
            called = "" if odd.isascii() else f" ({unicodedata.name(odd, 'unnamed').lower()})"
            self.fail(f"the character {odd!r}{called} has no meaning in a formula")

    def fail(self, cause: str, cure: str = "") -> NoReturn:
        position = self.matches[min(self.index, len(self.matches) - 1)].start()
        message = f"{self.place}: {cause}, in {excerpt(self.text, position)}. {cure}"
        raise InputError(message.rstrip())


def show(formula: Formula) -> str:
    """The formula as text that `parse` reads back to the same terms."""
    precedence = STANDARD.precedence
    atomic = precedence["^"] + 1
    stack: list[tuple[str, int]] = []

    def pop(weakest: int) -> str:
        text, strength = stack.pop()
        return text if strength >= weakest else f"({text})"

    for kind, text, arity in formula:
        if kind == "call":
            arguments = [pop(0) for _ in range(arity)]
            stack.append((f"{text}({', '.join(reversed(arguments))})", atomic))
        elif kind != "operator":
            stack.append((text, atomic))
        elif text == "neg":
            stack.append((f"-{pop(precedence[text])}", precedence[text]))
        else:
            strength = precedence[text]
            # Chained powers and comparisons are bracketed, since programs differ on them.
            right, left = pop(strength + 1), pop(strength + (text in ("^", *COMPARISONS)))
            joint = text if text in "*/^" else f" {text} "
            stack.append((left + joint + right, strength))
    return stack[0][0]
