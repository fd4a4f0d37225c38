"""A model as a reader finds it: definitions whose names are not yet resolved."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from systems import limits
from systems.errors import InputError
from systems.formulas.grammar import show
from systems.formulas.postfix import Formula
from systems.names import same_name, spelt_out, unknown_name

OPTIONS = ("finite_division", "ignore_case", "discrete")
"""The fields of a Source that a line `option NAME` turns on."""
FORCING_PERIOD = "forcing_period"
"""The quantity, or the parameter, by which a model states the period of its forcing."""
TOTAL = "total_"
"""Before the name of a state, it names the total of the conserved sum that holds that state."""


@dataclass(frozen=True)
class Definition:
    """A formula, where it was written, and the arguments if it is a function's."""

    formula: Formula
    place: str
    arguments: tuple[str, ...] = ()

    def references(self) -> Iterator[tuple[str, str]]:
        """("call", name) for each function that it calls, and ("name", name) for the rest."""
        yield from (("name", name) for name in self.names())
        yield from (("call", term.text) for term in self.formula if term.kind == "call")

    def names(self) -> Iterator[str]:
        """The states, parameters and quantities that it mentions."""
        return (t.text for t in self.formula if t.kind == "name" and t.text not in self.arguments)

    def renamed(self, names: Mapping[str, str]) -> Formula:
        """Its formula, with some of the names that it mentions replaced."""
        return tuple(
            term._replace(text=names.get(term.text, term.text))
            if term.kind == "name" and term.text not in self.arguments
            else term
            for term in self.formula
        )


@dataclass
class Source:
    """Everything that a model file declares. Functions have a namespace of their own."""

    equations: dict[str, Definition] = field(default_factory=dict)
    quantities: dict[str, Definition] = field(default_factory=dict)
    functions: dict[str, Definition] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    time: str = "t"
    finite_division: bool = False
    """Whether a zero denominator counts as a tiny one, as it does in XPPAUT."""
    ignore_case: bool = False
    """Whether a user may write the names of states and parameters in any case."""
    discrete: bool = False
    """Whether each equation gives the next state of a map."""
    turns: dict[str, float] = field(default_factory=dict)
    """For each angle, the length of its circle."""
    places: dict[str, str] = field(default_factory=dict)
    """Where each state, parameter and quantity was declared."""

    def add_equation(self, name: str, definition: Definition) -> None:
        self._declare(name, definition.place)
        self.equations[name] = definition

    def add_quantity(self, name: str, definition: Definition) -> None:
        self._declare(name, definition.place)
        self.quantities[name] = definition

    def add_parameter(self, name: str, value: float, place: str) -> None:
        self._declare(name, place)
        self.parameters[name] = value

    def add_function(self, name: str, definition: Definition) -> None:
        if name in self.functions:
            raise self._defined_twice(name, definition.place, self.functions[name].place)
        if len(set(definition.arguments)) < len(definition.arguments):
            raise InputError(f"{definition.place}: {name} has two arguments of the same name.")
        self.functions[name] = definition

    def add_angle(self, name: str, turn: float, place: str) -> None:
        if not turn > 0:
            raise InputError(f"{place}: a turn of {name} must be positive, not {turn:g}.")
        self.turns[self.state(name, place)] = turn

    def freeze(self, name: str, place: str) -> None:
        """Makes a state a parameter. Its equation becomes the output d<name>_dt, or next_<name>."""
        name = self.state(name, place)
        rate, output = self.equations.pop(name), f"next_{name}" if self.discrete else f"d{name}_dt"
        if not self.equations:
            raise InputError(f"{place}: with {name} frozen too, no state would be left.")
        self.parameters[name] = self.initial.pop(name, 0.0)
        self.turns.pop(name, None)
        if output not in self.places:
            self.add_quantity(output, rate)

    def state(self, name: str, place: str) -> str:
        if (state := same_name(name, self.equations, self.ignore_case)) is None:
            raise InputError(f"{place}: {unknown_name(name, 'state', self.equations)}")
        return state

    def _declare(self, name: str, place: str) -> None:
        if name in self.places:
            raise self._defined_twice(name, place, self.places[name])
        self.places[name] = place

    def _defined_twice(self, name: str, place: str, earlier: str) -> InputError:
        return InputError(
            f"{place}: {name!r} is already defined ({earlier[0].lower()}{earlier[1:]}). "
            + "Upper and lower case are the same here. " * self.ignore_case
            + "Remove or rename one of the two."
        )

    def definitions(self) -> list[Definition]:
        return [*self.functions.values(), *self.quantities.values(), *self.equations.values()]

    def undefined(self) -> list[str]:
        """The names that formulas mention and nothing declares."""
        mentioned = dict.fromkeys(name for d in self.definitions() for name in d.names())
        return [name for name in mentioned if name not in self.places]

    def names_used(self, definition: Definition) -> Iterator[str]:
        """The names that a definition reads, directly or in the functions that it calls."""
        pending, called = [definition], set()
        while pending:
            for kind, name in pending.pop().references():
                if kind == "name":
                    yield name
                elif name in self.functions and name not in called:
                    called.add(name)
                    pending.append(self.functions[name])

    def first_use(self, name: str) -> str | None:
        """The place of the first definition that the equations need and that mentions a name."""
        needed = [*self.equations.values()]
        for definition in needed:
            for kind, other in definition.references():
                if (kind, other) == ("name", name):
                    return definition.place
                inner = (self.functions if kind == "call" else self.quantities).get(other)
                needed += [inner] if inner and inner not in needed else []
        return None

    def set_parameters(self, values: Mapping[str, float]) -> None:
        """Override values. A named number or an undeclared name becomes a parameter."""
        undeclared = [*self.undefined(), self.time]
        totals = [TOTAL + state for state in self.equations]
        for given, value in values.items():
            name = same_name(given, self.places, self.ignore_case)
            name = name or same_name(given, [*undeclared, *totals], self.ignore_case)
            if name is None:
                raise unknown_name(given, "parameter", [*self.parameters, *undeclared[:-1]])
            if name in self.equations:
                raise InputError(
                    f"{name!r} is a state, so it cannot be set as a parameter unless it is frozen."
                )
            if name in self.quantities:
                definition = self.quantities.pop(name)
                if any(spelt_out(other) != "pi" for other in self.names_used(definition)):
                    raise InputError(
                        f"{definition.place}: {name!r} is computed from other names, as "
                        f"{show(definition.formula)}. Set one of those instead."
                    )
            self.places.setdefault(name, "The parameters")
            self.parameters[name] = value

    def unify_greek(self) -> None:
        """Let β stand for a declared beta, and beta for a declared β."""
        spellings: dict[str, list[str]] = {}
        for name in self.places:
            spellings.setdefault(spelt_out(name), []).append(name)
        spellings.setdefault("pi", ["pi"])
        matches = {name: spellings.get(spelt_out(name), []) for name in self.undefined()}
        declared = {name: found[0] for name, found in matches.items() if len(found) == 1}
        if declared:
            self.rewrite(lambda definition: definition.renamed(declared))

    def respelt(self, definition: Definition) -> Definition:
        """A formula from outside a file, with its names in the case that the file gave them."""
        names = {n: same_name(n, self.places, self.ignore_case) or n for n in definition.names()}
        return replace(definition, formula=definition.renamed(names))

    def rewrite(self, rule: Callable[[Definition], Formula]) -> None:
        """Give each definition the formula that `rule` makes of it."""
        for table in (self.functions, self.quantities, self.equations):
            table.update({name: replace(d, formula=rule(d)) for name, d in table.items()})

    def text(self) -> str:
        """The definitions in the package's own grammar, without any values."""
        lines = [f"option {name}" for name in OPTIONS if getattr(self, name)]
        lines += [f"angle {name}={turn!r}" for name, turn in self.turns.items()]
        is_named = self.time != "t" and self.time in self.undefined()
        lines += [f"time: {self.time}"] * is_named
        for name, function in self.functions.items():
            lines.append(f"{name}({', '.join(function.arguments)}) = {show(function.formula)}")
        lines += [f"{name} = {show(d.formula)}" for name, d in self.quantities.items()]
        lines += [f"{name}' = {show(d.formula)}" for name, d in self.equations.items()]
        return "\n".join(lines) + "\n"


def value_text(parameters: Mapping[str, float], initial: Mapping[str, float] | None = None) -> str:
    """The lines that complete `Source.text`."""
    lists = {"par": parameters, "init": initial or {}}
    return "".join(
        f"{word} {name}={value + 0.0!r}\n"
        for word, values in lists.items()
        for name, value in values.items()
    )


def check_length(characters: int) -> None:
    if characters > limits.MODEL_CHARACTERS:
        raise InputError(
            f"The model is longer than the limit of {limits.MODEL_CHARACTERS:,} characters."
        )
