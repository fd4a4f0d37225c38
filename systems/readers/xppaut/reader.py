"""The statements of an .ode file, gathered into a Source."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from systems.errors import InputError, suggestion
from systems.formulas.grammar import NAME, excerpt, parse
from systems.formulas.postfix import number
from systems.formulas.resolve import resolve
from systems.formulas.source import Definition, Source, check_length
from systems.names import same_name
from systems.notices import warn
from systems.readers.comments import uncommented
from systems.readers.xppaut.lines import statements
from systems.readers.xppaut.pruning import Auxiliary, add_outputs, prune
from systems.readers.xppaut.refusals import NOT_AN_ODE, check_supported, refuse
from systems.readers.xppaut.sums import SumWriter
from systems.readers.xppaut.values import (
    checked_number,
    leading_number,
    list_items,
    read_ode_formula,
)
from systems.typeset import plain_characters

# XPPAUT knows a keyword by its first letters alone.
_KEYWORDS = {
    word[: 2 if word[0] == "s" else 1]: word
    for word in (
        *("parameters", "numbers", "initial", "auxiliary", "done", "boundary", "options", "set"),
        *("special", "solve", "wiener", "markov", "global", "table", "volterra", "export"),
    )
}
_OTHER_SPELLINGS = ("parm", "parms", "params", "inits", "bdry", "bndry", "only", "tabular")
_COMMAND = re.compile(r"([^\W\d][^\s=/'(]*)(?:\s+(?=[^\s=/'(])(.*)|$)")
# Without an '=', a bracket after the first word opens no function's arguments.
_BRACKETED = re.compile(rf"({NAME})\s+(\((?:[^=]|[<>=!]=)*)")
_EQUATION = re.compile(rf"({NAME})'|d({NAME})/dt")
_FUNCTION = re.compile(rf"({NAME})\(({NAME}(?:,{NAME})*)\)")
# It differs from the usual mod where b is negative.
_MOD = Definition(parse("rem(a, b) + b*(rem(a, b) < 0)", "mod"), "The function mod", ("a", "b"))


def read_xppaut(text: str, overrides: Mapping[str, float]) -> Source:
    """The model in an .ode file. All its names are in lower case."""
    check_length(len(text))
    reader = _Reader()
    for place, line, is_array in statements(plain_characters(text)):
        if not reader.read(line.lower(), place, is_array):
            break
    return reader.finish(overrides)


class _Reader:
    def __init__(self) -> None:
        self.source = Source(finite_division=True, ignore_case=True)
        self.initial: list[tuple[str, float, str]] = []
        self.arrays: dict[str, dict[str, str]] = {}  # The formulas of initial values, by place.
        self.fixed: list[str] = []
        self.constants: list[str] = []
        self.auxiliary: list[Auxiliary] = []
        self.folded: list[tuple[str, str]] = []
        # The places of equations written x'= and x(t+1)=.
        self.rates: list[str] = []
        self.steps: list[str] = []
        self.turn = math.tau
        self.after_hash: list[tuple[str, str, str | None, str]] = []

    def read(self, line: str, place: str, is_array: bool) -> bool:
        """Take in one statement. Returns False at the end of the model."""
        if line.startswith("@"):
            for name, value in list_items(line[1:].partition("#")[0]):
                self.option(name, value or "", place)
            return True
        command = _COMMAND.fullmatch(line) or _BRACKETED.fullmatch(line)
        word = command[1] if command else ""
        keyword = _KEYWORDS.get(word[:1]) or _KEYWORDS.get(word[:2], "")
        usual = bool(keyword) and (keyword.startswith(word) or word in _OTHER_SPELLINGS)
        # A title like "A model of..." would otherwise pass for an aux line.
        prose = not re.search(r"=|'(?!s\b)", line) and (not usual or keyword == "auxiliary")
        if prose and not self.source.places:
            warn(f"{place}: {excerpt(line)} is taken as a title and skipped.")
        elif not command:
            self.assignment(line, place, is_array)
        elif not keyword or not (usual or "=" in line or keyword in ("done", *NOT_AN_ODE)):
            raise InputError(f"{place}: cannot read {excerpt(line)}. Begin a comment with '#'.")
        else:
            if not usual:
                warn(f"{place}: {word!r} is read as the keyword {keyword!r}, as in XPPAUT.")
            if keyword == "done" and "=" in line:
                warn(f"{place}: {excerpt(line)} ends the model, as in XPPAUT. The rest is skipped.")
            self.command(keyword, command[2] or "", place)
            return keyword != "done"
        return True

    def option(self, name: str, value: str, place: str) -> None:
        if name.startswith("meth"):
            self.source.discrete |= value.startswith("d")
            if value.startswith("d") and not value.startswith("discrete"[: len(value)]):
                warn(f"{place}: the method {value!r} is read as 'discrete', as in XPPAUT: a map.")
        elif name == "fold":
            self.folded.append((value, place))
        elif name == "tor_per":
            typed = checked_number(name, value, place)
            # An option holds no formula, so these two are typed with a few digits.
            exact = (t for t in (math.tau, math.pi) if math.isclose(typed, t, rel_tol=1e-3))
            self.turn = next(exact, typed)

    def command(self, keyword: str, rest: str, place: str) -> None:
        if keyword in NOT_AN_ODE:
            refuse(place, keyword, NOT_AN_ODE[keyword])
        if keyword == "auxiliary":
            name, _, formula = uncommented(rest, place).partition("=")
            name = re.sub(r"\W+", "_", name.strip()).rstrip("_")
            self.auxiliary.append(Auxiliary(name, formula.rstrip("; \t"), place))
        elif keyword in ("parameters", "numbers", "initial"):
            self.declare_list(keyword, rest, place)

    def declare_list(self, keyword: str, rest: str, place: str) -> None:
        items, _, comment = rest.partition("#")
        self.after_hash += [(keyword, *item, place) for item in list_items(comment)]
        if comma := re.search(r"=\s*([-+]?\d+,\d+)(?![\d.]*[a-df-z_=])", items):
            raise InputError(
                f"{place}: XPPAUT cuts {comma[1]} at the comma. If that is a decimal comma, "
                "write a decimal point."
            )
        for name, value in list_items(items):
            if name.isidentifier():
                self.declare(keyword, name, value, place)
            elif name != ";":
                warn(f"{place}: {excerpt(name)} is not a name, and is skipped.")

    def declare(self, keyword: str, name: str, text: str | None, place: str) -> None:
        value = checked_number(name, text, place)
        if keyword == "initial":
            self.initial.append((name, value, place))
            return
        self.constants.append(name)
        if keyword == "parameters":
            self.source.add_parameter(name, value, place)
        else:
            self.source.add_quantity(name, Definition(number(value), place))

    def assignment(self, line: str, place: str, is_array: bool) -> None:
        spaced_left, equals, right = line.partition("=")
        left = "".join(spaced_left.split())
        if not equals:
            raise InputError(f"{place}: {excerpt(line)} defines nothing, as it has no '='.")
        if left == "0":
            refuse(place, "0=", NOT_AN_ODE["solve"])
        if _EQUATION.fullmatch(left):
            self.rates.append(place)
        if left.endswith("(t+1)"):
            self.steps.append(place)
            left, self.source.discrete = left.replace("(t+1)", "'"), True
        if re.search(r"\bint\s*[{\[]", right):
            refuse(place, "int", "a Volterra integral equation")
        right = uncommented(line, place).partition("=")[2].rstrip("; \t")
        if not left.endswith("(0)"):
            self.definition(left, right, place)
        elif is_array:
            self.arrays.setdefault(place, {})[left.removesuffix("(0)")] = right.strip()
        else:
            self.declare("initial", left.removesuffix("(0)"), right.strip(), place)

    def definition(self, left: str, right: str, place: str) -> None:
        equation, function = _EQUATION.fullmatch(left), _FUNCTION.fullmatch(left)
        name = left.removeprefix("!")
        if equation or function:
            name = equation[1] or equation[2] if equation else left.partition("(")[0]
        arguments = tuple(function[2].split(",")) if function else ()
        if not all(word.isidentifier() for word in (name, *arguments)):
            raise InputError(
                f"{place}: cannot read {excerpt(left)}. Before '=' must stand x' or dx/dt, "
                "a name, or a function like f(x, y)."
            )
        definition = Definition(read_ode_formula(right, place), place, arguments)
        if equation:
            self.source.add_equation(name, definition)
        elif function:
            self.source.add_function(name, definition)
        else:
            self.source.add_quantity(name, definition)
            (self.constants if left.startswith("!") else self.fixed).append(name)

    def finish(self, overrides: Mapping[str, float]) -> Source:
        source = self.source
        self.declare_after_hash()
        if self.rates and self.steps:
            warn(f"{self.rates[0]}: this gives the next state, since {self.steps[0]} makes a map.")
        source.functions.setdefault("mod", _MOD)
        source.set_parameters(overrides)
        source.unify_greek()
        source.initial = dict.fromkeys(source.equations, 0.0)
        for name, place in self.folded:
            source.add_angle(name, self.turn, place)
        for name, value, place in self.initial:
            self.start(name, value, place)
        for place, members in self.arrays.items():
            for name, value in zip(members, self.array_values(members, place), strict=True):
                self.start(name, value, place)
        whole = replace(source, quantities={**source.quantities}, functions={**source.functions})
        prune(source, self.families)
        for definition in source.definitions():
            check_supported(definition, source, [line.name for line in self.auxiliary])
        self.warn_of_stale_values()
        add_outputs(source, SumWriter(whole, self.families), self.fixed, self.auxiliary)
        return source

    def start(self, name: str, value: float, place: str) -> None:
        if state := same_name(name, self.source.equations):
            self.source.initial[state] = value
        else:
            hint = suggestion(name, self.source.equations)
            warn(f"{place}: {name!r} is not a state, so its initial value is skipped.{hint}")

    def array_values(self, members: Mapping[str, str], place: str) -> list[float]:
        """XPPAUT evaluates an array's initial values as formulas, after all others are set."""
        source = self.source
        known = {"t": 0.0, **source.parameters, **source.initial}
        numbers = {name: Definition(number(value), place) for name, value in known.items()}
        array = Source({}, numbers | source.quantities, dict(source.functions))
        array.finite_division, array.places = True, dict.fromkeys(array.quantities, place)
        try:
            for name, text in members.items():
                array.equations[f"{name}(0)"] = Definition(read_ode_formula(text, place), place)
            prune(array, self.families)
            graph, outputs, *_ = resolve(array)
        except InputError:  # Such as random numbers. The model itself is still good.
            warn(f"{place}: these initial values cannot be evaluated, so leading numbers count.")
            return [leading_number(name, text, place)[0] for name, text in members.items()]
        return [graph.constant(output) or 0.0 for output in outputs]

    def declare_after_hash(self) -> None:
        """XPPAUT reads on past a '#' in a list. Mere words are kept only if a formula uses them."""
        undefined = set(self.source.undefined()) - {"t", "pi"}
        for keyword, name, value, place in self.after_hash:
            meant = name.isidentifier() and (value is not None or name in undefined)
            if meant and keyword != "initial" and name not in self.source.places:
                warn(
                    f"{place}: '#' hides nothing in a list, so {name!r} is declared, as in XPPAUT."
                )
                self.declare(keyword, name, value, place)

    @property
    def families(self) -> list[list[str]]:
        """The lists of names along which `shift` moves."""
        return [[*self.source.equations, *self.fixed], self.constants]

    def warn_of_stale_values(self) -> None:
        source = self.source
        rank = {name: index for index, name in enumerate(self.fixed)}
        for name in (name for name in self.fixed if name in source.quantities):
            used = source.names_used(source.quantities[name])
            if later := [other for other in used if rank.get(other, 0) > rank[name]]:
                warn(
                    f"{source.places[name]}: {name!r} uses {later[0]!r}, which is defined later. "
                    "XPPAUT would take its value from the previous step; here it is the current "
                    "one. Equilibria are the same either way."
                )
