"""XPPAUT's .ode files, read as XPPAUT 6.11 reads them.

Where its reading is hardly what an author meant, the reader follows it and warns. Forms
that XPPAUT rejects but that have one clear meaning, like `2*-3`, are accepted.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

from systems.errors import InputError, suggestion
from systems.formulas.grammar import NAME, NUMBER, STANDARD, XPPAUT, excerpt, parse, show
from systems.formulas.postfix import Formula, number
from systems.formulas.resolve import check_known, resolve
from systems.formulas.source import Definition, Source, check_length
from systems.names import checked_name, same_name
from systems.notices import warn
from systems.readers.xppaut.lines import statements
from systems.readers.xppaut.sums import SumWriter, as_calls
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
_NOT_AN_ODE = {
    "wiener": "noise",
    "markov": "random switching",
    "ran": "noise",
    "normal": "noise",
    "poisson": "noise",
    "global": "an event",
    "table": "a look-up table",
    "volterra": "an integral equation",
    "special": "a network operator",
    "solve": "an algebraic equation",
    "export": "a call to compiled code",
    "delay": "a delay",
    "del_shft": "a delay",
}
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
        self.auxiliary: dict[str, tuple[str, str]] = {}  # The formula and the place of each.
        self.folded: list[tuple[str, str]] = []
        self.turn = math.tau
        self.after_hash: list[tuple[str, str, str | None, str]] = []

    def read(self, line: str, place: str, is_array: bool) -> bool:
        """Take in one statement. Returns False at the end of the model."""
        if line.startswith("@"):
            for name, value in _items(line[1:].partition("#")[0]):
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
            self.definition(line, place, is_array)
        elif not keyword or not (usual or "=" in line or keyword in ("done", *_NOT_AN_ODE)):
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
        elif name == "fold":
            self.folded.append((value, place))
        elif name == "tor_per":
            typed = _leading_number(name, value, place)
            # An option holds no formula, so these two are typed with a few digits.
            exact = (t for t in (math.tau, math.pi) if math.isclose(typed, t, rel_tol=1e-3))
            self.turn = next(exact, typed)

    def command(self, keyword: str, rest: str, place: str) -> None:
        if keyword in _NOT_AN_ODE:
            _refuse(place, keyword, _NOT_AN_ODE[keyword])
        if keyword == "auxiliary":
            name, _, formula = rest.partition("=")
            self.auxiliary[re.sub(r"\W+", "_", name.strip()).rstrip("_")] = (
                re.split("[#%]", formula)[0].rstrip("; \t"),
                place,
            )
        if keyword not in ("parameters", "numbers", "initial"):
            return
        items, _, comment = rest.partition("#")
        self.after_hash += [(keyword, *item, place) for item in _items(comment)]
        if comma := re.search(r"=\s*([-+]?\d+,\d+)(?![\d.]*[a-df-z_=])", items):
            raise InputError(
                f"{place}: XPPAUT cuts {comma[1]} at the comma. If that is a decimal comma, "
                "write a decimal point."
            )
        for name, value in _items(items):
            if name.isidentifier():
                self.declare(keyword, name, value, place)
            elif name != ";":
                warn(f"{place}: {excerpt(name)} is not a name, and is skipped.")

    def declare(self, keyword: str, name: str, text: str | None, place: str) -> None:
        value = _leading_number(name, text, place)
        if keyword == "initial":
            self.initial.append((name, value, place))
            return
        self.constants.append(name)
        if keyword == "parameters":
            self.source.add_parameter(name, value, place)
        else:
            self.source.add_quantity(name, Definition(number(value), place))

    def definition(self, line: str, place: str, is_array: bool) -> None:
        spaced_left, equals, right = line.partition("=")
        left = "".join(spaced_left.split())
        if not equals:
            raise InputError(f"{place}: {excerpt(line)} defines nothing, as it has no '='.")
        if left == "0":
            _refuse(place, "0=", _NOT_AN_ODE["solve"])
        if left.endswith("(t+1)"):
            left, self.source.discrete = left.replace("(t+1)", "'"), True
        if re.search(r"\bint\s*[{\[]", right):
            _refuse(place, "int", "a Volterra integral equation")
        right = re.split("[#%]", right)[0].rstrip("; \t")
        if left.endswith("(0)"):
            if is_array:
                self.arrays.setdefault(place, {})[left.removesuffix("(0)")] = right.strip()
            else:
                self.declare("initial", left.removesuffix("(0)"), right.strip(), place)
            return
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
        definition = Definition(_formula(right, place), place, arguments)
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
        quantities, functions = dict(source.quantities), dict(source.functions)
        self.keep_what_the_equations_need(source)
        for definition in source.definitions():
            self.check(definition)
        self.warn_of_stale_values()
        self.add_outputs(quantities, functions)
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
                array.equations[f"{name}(0)"] = Definition(_formula(text, place), place)
            self.keep_what_the_equations_need(array)
            graph, outputs, *_ = resolve(array)
        except InputError:  # Such as random numbers. The model itself is still good.
            warn(f"{place}: these initial values cannot be evaluated, so leading numbers count.")
            return [_leading(name, text, place)[0] for name, text in members.items()]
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

    def keep_what_the_equations_need(self, source: Source) -> None:
        """Drop what only serves plots, which may use anything, and write out the sums."""
        writer = self.sum_writer(source)
        tables = {"name": source.quantities, "call": source.functions}
        needed: set[tuple[str, str]] = set()
        pending = [(source.equations, name) for name in source.equations]
        while pending:
            table, name = pending.pop()
            table[name] = definition = writer.expanded(table[name])
            for kind, text in definition.references():
                if text in tables[kind] and (kind, text) not in needed:
                    needed.add((kind, text))
                    pending.append((tables[kind], text))
        for kind, table in tables.items():
            for name in [name for name in table if (kind, name) not in needed]:
                del table[name]

    def sum_writer(self, source: Source) -> SumWriter:
        return SumWriter(source, [[*self.source.equations, *self.fixed], self.constants])

    def add_outputs(
        self, quantities: dict[str, Definition], functions: dict[str, Definition]
    ) -> None:
        """Take back what only serves plots, as far as it can be read, and the `aux` lines."""
        source = self.source
        whole = replace(source, quantities=quantities, functions=functions)
        writer, begun = self.sum_writer(whole), set[tuple[str, str]]()

        def readable(definition: Definition) -> Definition:
            definition = writer.expanded(definition)
            for kind, name in definition.references():
                take(kind, name, definition.place)
            self.check(definition)
            check_known(definition, source)
            return definition

        def take(kind: str, name: str, place: str) -> None:
            given, kept = (s.functions if kind == "call" else s.quantities for s in (whole, source))
            if name in given and name not in kept:
                if (kind, name) in begun:
                    raise InputError(f"{place}: {name!r} has no value that can be computed.")
                begun.add((kind, name))
                kept[name] = readable(given[name])

        for name in (name for name in self.fixed if name in quantities):
            with suppress(InputError, RecursionError):
                take("name", name, quantities[name].place)
        for name, (text, place) in self.auxiliary.items():
            try:
                definition = readable(Definition(_formula(text, place), place))
                if show(definition.formula) != checked_name(name, "quantity"):
                    source.add_quantity(_free_name(name, source), definition)
            except InputError as error:
                warn(f"The aux line for {name!r} is skipped. {error}")

    def check(self, definition: Definition) -> None:
        for kind, name in definition.references():
            if kind == "call" and name in _NOT_AN_ODE and name not in self.source.functions:
                _refuse(definition.place, name, _NOT_AN_ODE[name])
            bessel = name in ("besseli", "besselj", "bessely")
            if kind == "call" and bessel and name not in self.source.functions:
                raise InputError(f"{definition.place}: the function {name} is not supported.")
            if kind == "name" and name in self.auxiliary and name not in self.source.places:
                raise InputError(
                    f"{definition.place}: {name!r} is an aux quantity, which formulas cannot "
                    f"use. Define it without `aux` as well."
                )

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


def _free_name(name: str, source: Source) -> str:
    """An aux line may repeat a name, which the equations keep."""
    return _free_name(f"aux_{name}", source) if name in source.places else name


def _items(text: str) -> Iterator[tuple[str, str | None]]:
    """The names of a list, each with the text of its value if it has one."""
    tight = "=".join(part.strip() for part in text.split("="))
    for item in re.findall(r"[^\s,]+", tight):
        name, equals, value = item.partition("=")
        yield name, value if equals else None


def _leading(name: str, text: str, place: str) -> tuple[float, bool]:
    """The number with which a text begins, or 0, and whether that is all of it."""
    leading = re.match(rf"[-+]?{NUMBER}", text)
    value = float(leading[0]) if leading else 0.0
    if not math.isfinite(value):
        raise InputError(f"{place}: the value of {name!r} is too large.")
    return value, leading is not None and not text[leading.end() :].strip("; \t")


def _leading_number(name: str, text: str | None, place: str) -> float:
    value, is_whole = _leading(name, text or "", place)
    if text is None:
        warn(f"{place}: {name!r} is given no value, so it is 0, as in XPPAUT.")
    elif not is_whole:
        warn(
            f"{place}: only the leading number of {excerpt(text)} is read, so {name} = "
            f"{value:g}, as in XPPAUT."
        )
    return value


def _formula(text: str, place: str) -> Formula:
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


def _refuse(place: str, word: str, meaning: str) -> NoReturn:
    raise InputError(
        f"{place}: `{word}` brings in {meaning}, and only ordinary differential equations and "
        "maps can be continued. Remove it, or put a parameter in its place."
    )
