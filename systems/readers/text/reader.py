"""The package's own model text, which includes equations as typed in MATCONT's window."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from systems.errors import InputError, suggestion
from systems.formulas.grammar import MATLAB, NAME, STANDARD, Dialect, excerpt, parse
from systems.formulas.postfix import Formula, combined
from systems.formulas.resolve import PI, constant_value
from systems.formulas.source import OPTIONS, Definition, Source, check_length
from systems.names import listing, same_name
from systems.notices import warn
from systems.operations import FUNCTIONS
from systems.readers.text.derivatives import Derivative, derivative, drop_time_arguments
from systems.readers.text.next_states import NEXT_STATE, with_round_brackets, write_out_next_states
from systems.readers.text.statements import (
    INITIAL_WORDS,
    ITEM,
    KEYWORD,
    PARAMETER_WORDS,
    statements,
)
from systems.typeset import plain_characters

_INITIAL = re.compile(rf"({NAME})\s*\(\s*0\s*\)")
_FUNCTION = re.compile(rf"({NAME})\s*\((\s*{NAME}\s*(?:,\s*{NAME}\s*)*)\)")


def read_model_text(
    text: str, overrides: Mapping[str, float], dialect: Dialect = STANDARD
) -> Source:
    """Read equations, quantities, functions, `par` and `init` lines, in any order."""
    check_length(len(text))
    reader = _Reader(dialect)
    for place, statement, is_listed in statements(plain_characters(with_round_brackets(text))):
        reader.read(statement, place, is_listed)
    return reader.finish(overrides)


def read_formula(text: str, place: str, dialect: Dialect = STANDARD) -> Formula:
    """Parse a formula, with a warning if other programs would group its powers otherwise."""
    formula = parse(text, place, dialect)
    several_powers = sum(term.text == "^" for term in formula) > 1
    if dialect is STANDARD and several_powers and formula != parse(text, place, MATLAB):
        warn(
            f"{place}: a^b^c is read as a^(b^c), but MATLAB and XPPAUT read (a^b)^c. "
            "Add brackets to say which is meant."
        )
    return formula


def with_decimal_point(value: str, place: str) -> str:
    """A number like 0,5 as 0.5. Any other text is returned as it is."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", value):
        raise InputError(
            f"{place}: the comma in {value} may mark decimals or thousands. "
            "Write a decimal point, or leave the comma out."
        )
    return value.replace(",", ".") if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value) else value


class _Reader:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.source = Source()
        self.initial: dict[str, tuple[float, str]] = {}
        self.coordinates: tuple[list[str], str] | None = None
        self.without_value: list[str] = []
        self.angles: list[tuple[str, float, str]] = []
        self.frozen: list[tuple[str, str]] = []
        self.first_step = self.first_derivative = ""  # Where each sort of equation was first met.
        self.titles: list[str] = []
        self.independent: str | None = None
        self.done = False

    def read(self, statement: str, place: str, is_listed: bool) -> None:
        if self.done and "=" in statement:
            raise InputError(f"{place}: {excerpt(statement)} follows `done`. Remove one of them.")
        if "=" in statement and (command := re.search(r"\\[a-zA-Z]+", statement)):
            raise InputError(
                f"{place}: {command[0]} is LaTeX, which is not read. Write plain text, as in "
                "dx/dt = sigma*(y - x)."
            )
        keyword = KEYWORD.fullmatch(statement)
        if keyword and self.declaration(keyword[1].lower(), keyword[2], place):
            return
        if "=" in statement:
            self.definition(statement, place, is_listed)
        elif not self.source.places and not re.match(rf"{NAME}\s*'(?!s\b)|d\w+/d", statement):
            self.titles.append(f"{place}: {excerpt(statement)} is taken as a title and skipped.")
        elif statement.lower() == "done":
            self.done = True
        else:
            raise InputError(
                f"{place}: {excerpt(statement)} defines nothing, as it has no '='. "
                "Begin a comment with '#'."
            )

    def declaration(self, word: str, rest: str, place: str) -> bool:
        """Read a line that begins with a keyword. Returns False if `word` is none."""
        names = re.findall(r"[^\s,;]+", rest)
        only_names = all(name.isidentifier() for name in names)
        if word == "parameters" and only_names:
            self.without_value += names
            for name in names:
                self.source.add_parameter(name, 0.0, place)
        elif word in PARAMETER_WORDS:
            for name, value in self.values(rest, place):
                self.source.add_parameter(name, value, place)
        elif word in INITIAL_WORDS:
            for name, value in self.values(re.sub(r"\(\s*0\s*\)(?=\s*=)", "", rest), place):
                self.add_initial(name, value, place)
        elif word in ("angle", "angles"):
            turns = [(name, math.tau) for name in names] if only_names else self.values(rest, place)
            self.angles += [(name, turn, place) for name, turn in turns]
        elif word == "frozen" and only_names:
            self.frozen += [(name, place) for name in names]
        elif word == "option" and rest in OPTIONS:
            setattr(self.source, rest, True)
        elif word == "coordinates" and only_names:
            self.coordinates = (names, place)
        elif word == "time" and only_names and len(names) == 1:
            self.source.time = names[0]
        else:
            return False
        return True

    def values(self, items: str, place: str) -> Iterator[tuple[str, float]]:
        leading, *parts = ITEM.split(items)
        if leading.strip() or not parts:
            raise InputError(
                f"{place}: {excerpt(leading)} has no value. Write name=value, as in a=1, b=0.5."
            )
        for name, text in zip(parts[::2], parts[1::2], strict=True):
            yield _identifier(name, place), self.value(text, f"{place}, value of {name}")

    def value(self, text: str, place: str) -> float:
        text = with_decimal_point(text.strip().removesuffix(" and").rstrip(",;. \t"), place)
        return constant_value(read_formula(text, place, self.dialect), place)

    def add_initial(self, name: str, value: float, place: str) -> None:
        if name in self.initial:
            raise _second_initial(name, place)
        self.initial[name] = (value, place)

    def definition(self, statement: str, place: str, is_listed: bool) -> None:
        left, _, right = (part.strip() for part in statement.partition("="))
        if initial := _INITIAL.fullmatch(left):
            self.add_initial(initial[1], self.value(right, place), place)
            return
        equation, function = derivative(left, place, self.dialect), _FUNCTION.fullmatch(left)
        if step := NEXT_STATE.fullmatch(left):
            equation = Derivative(step[1], (step[2],), ())
            self.first_step = self.first_step or place
        elif equation:
            self.first_derivative = self.first_derivative or place
        if not (equation or function or left.isidentifier()):
            raise InputError(f"{place}: cannot read {excerpt(left)}. {_advice(left)}")
        right = with_decimal_point(right, place) if is_listed else right
        definition = Definition(read_formula(right, place, self.dialect), place)
        if equation:
            for time in equation.times:
                self.set_independent(time, place)
            if equation.factor:
                quotient = combined("/", [definition.formula, equation.factor])
                definition = Definition(quotient, place)
            self.source.add_equation(_identifier(equation.state, place), definition)
        elif function:
            arguments = tuple(_identifier(a.strip(), place) for a in function[2].split(","))
            name = _identifier(function[1], place)
            self.source.add_function(name, replace(definition, arguments=arguments))
        elif is_listed and _is_number(definition):
            self.source.add_parameter(left, constant_value(definition.formula, place), place)
        else:
            self.source.add_quantity(left, definition)

    def set_independent(self, name: str, place: str) -> None:
        if self.independent not in (None, name):
            raise InputError(
                f"{place}: this derivative is by {name!r}, but an earlier one is by "
                f"{self.independent!r}. All must be by the same variable."
            )
        self.independent = self.source.time = name

    def finish(self, overrides: Mapping[str, float]) -> Source:
        source = self.source
        if self.coordinates:
            _order_states(source, *self.coordinates)
        self.set_initial_values()
        if self.first_step and self.first_derivative:
            raise InputError(
                f"{self.first_step}: this gives a next state, and {self.first_derivative.lower()} "
                "a derivative. A model is either a map or a differential equation."
            )
        if self.first_step:
            source.discrete = True
            write_out_next_states(source)
        drop_time_arguments(source)
        for angle in self.angles:
            source.add_angle(*angle)
        for frozen in self.frozen:
            source.freeze(*frozen)
        source.set_parameters(overrides)
        for title in self.titles if source.equations else ():
            warn(title)
        if unset := [name for name in self.without_value if not same_name(name, overrides)]:
            warn(f"No value is given for {listing(unset)}: each is 0 until it is set.")
        return source

    def set_initial_values(self) -> None:
        source = self.source
        for name, (value, place) in self.initial.items():
            state = same_name(name, source.equations)
            if state is None:
                raise InputError(
                    f"{place}: {name!r} has an initial value but no differential equation."
                    + suggestion(name, source.equations)
                )
            if state in source.initial:
                raise _second_initial(state, place)
            source.initial[state] = value


def _order_states(source: Source, coordinates: list[str], place: str) -> None:
    """Put the equations in the order of MATCONT's list of coordinates."""
    if sorted(coordinates) != sorted(source.equations):
        raise InputError(
            f"{place}: the coordinates are {listing(coordinates)}, but there are equations "
            f"for {listing(source.equations)}."
        )
    source.equations = {name: source.equations[name] for name in coordinates}


def _is_number(definition: Definition) -> bool:
    references = definition.references()
    return all(name in (FUNCTIONS if kind == "call" else PI) for kind, name in references)


def _second_initial(name: str, place: str) -> InputError:
    return InputError(f"{place}: {name!r} already has an initial value. Remove one.")


def _identifier(name: str, place: str) -> str:
    if not name.isidentifier():
        raise InputError(f"{place}: {name!r} is not a name. Use letters, digits and underscores.")
    return name


def _advice(left: str) -> str:
    if "''" in left or re.search(r"[d∂]\s*\^", left):
        return "Write a second-order equation as two of first order: x' = v and v' = ..."
    if re.search(r"\(\s*\w\s*[-+]\s*\d\s*\)", left):
        return "A map gives the next state, x(n+1). Give each earlier value a state of its own."
    if re.search(r"'|/\s*[d∂]", left):
        return "Only one factor may stand beside the derivative, as in C dV/dt or (R*C) dV/dt."
    if len(words := left.split()) > 1 and (hint := suggestion(words[0], ["par", "init"])):
        return f"{words[0]!r} is not a keyword.{hint}"
    return (
        "Before '=' must stand x' or dx/dt, a name, or a function like f(x, y). "
        "A file in XPPAUT's grammar must end in .ode."
    )
