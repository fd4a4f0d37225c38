"""From definitions to one graph: names are looked up and functions are written out."""

from __future__ import annotations

import graphlib
import math
import re
from typing import NamedTuple

from systems import limits
from systems.errors import InputError, suggestion
from systems.formulas.postfix import Formula
from systems.formulas.source import Definition, Source
from systems.graph import Graph, Node
from systems.names import listing
from systems.operations import FUNCTIONS
from systems.rewriting.quotients import TINY_DENOMINATOR

PI = ("pi", "π")


class Resolved(NamedTuple):
    """The graph of a model, with the nodes of its right-hand sides, its quantities and time."""

    graph: Graph
    rates: list[int]
    quantities: dict[str, int]
    time: int


def resolve(source: Source) -> Resolved:
    resolver = _Resolver(source)
    for definition in source.definitions():
        check_known(definition, source)
    for name in _quantities_in_order(source):
        resolver.values[name] = resolver.evaluate(source.quantities[name])
    outputs = [resolver.evaluate(definition) for definition in source.equations.values()]
    for position in resolver.graph.needed(outputs):
        if position in resolver.not_finite:
            raise _not_finite(resolver.not_finite[position])
    quantities = {name: resolver.values[name] for name in source.quantities}
    return Resolved(resolver.graph, outputs, quantities, resolver.time)


def check_known(definition: Definition, source: Source) -> None:
    """That every function and name that it mentions is known."""
    _check_calls(definition, source)
    _check_names(definition, source)


def constant_value(formula: Formula, place: str) -> float:
    """The value of a formula of numbers alone."""
    definition, source = Definition(formula, place), Source()
    if name := next((name for name in definition.names() if name not in PI), None):
        raise InputError(
            f"{place}: a value must be a finite number, but this one uses {name!r}. Define "
            "a quantity that follows from others on a line of its own, as in `b = 2*a`."
        )
    _check_calls(definition, source)
    resolver = _Resolver(source)
    resolver.values["π"] = resolver.values["pi"]
    value = resolver.graph.constant(resolver.evaluate(definition))
    if value is None:
        raise _not_finite(place)
    return value


class _Resolver:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.graph = Graph()
        self.values = {"pi": self.graph.number(math.pi)}
        for kind, names in (("state", source.equations), ("parameter", source.parameters)):
            self.values |= {name: self.graph.add(Node(kind, (), i)) for i, name in enumerate(names)}
        self.time = self.graph.add(Node("state", (), len(source.equations)))
        self.values.setdefault(source.time, self.time)
        self.calls: dict[tuple[str, tuple[int, ...]], int] = {}
        self.not_finite: dict[int, str] = {}
        self.work = 0

    def evaluate(self, definition: Definition, given: tuple[int, ...] = (), depth: int = 0) -> int:
        self.work += len(definition.formula)
        if self.work > limits.OPERATIONS:
            raise InputError(
                f"{definition.place}: with its functions written out, the model exceeds the "
                f"limit of {limits.OPERATIONS:,} operations."
            )
        if depth > limits.NESTING:
            raise InputError(
                f"{definition.place}: functions call one another deeper than the limit of "
                f"{limits.NESTING}."
            )
        local = dict(zip(definition.arguments, given, strict=True))
        stack: list[int] = []
        for kind, text, arity in definition.formula:
            arguments = tuple(stack[len(stack) - arity :])
            del stack[len(stack) - arity :]
            if kind == "number":
                stack.append(self.graph.number(float(text)))
            elif kind == "name":
                stack.append(local[text] if text in local else self.values[text])
            elif kind == "call" and text in self.source.functions:
                if (text, arguments) not in self.calls:
                    body = self.source.functions[text]
                    self.calls[text, arguments] = self.evaluate(body, arguments, depth + 1)
                stack.append(self.calls[text, arguments])
            else:
                operation = FUNCTIONS[text][0] if kind == "call" else text
                stack.append(self.apply(operation, arguments, definition.place))
        return stack[0]

    def apply(self, operation: str, arguments: tuple[int, ...], place: str) -> int:
        graph = self.graph
        by_zero = operation == "/" and graph.constant(arguments[1]) == 0
        if by_zero and self.source.finite_division:
            return graph.apply("/", arguments[0], graph.number(TINY_DENOMINATOR))
        result = graph.apply(operation, *arguments)
        unfolded = graph.constant(result) is None and None not in map(graph.constant, arguments)
        if by_zero or unfolded:
            self.not_finite.setdefault(result, place)
        return result


def _not_finite(place: str) -> InputError:
    return InputError(
        f"{place}: part of the formula has no finite real value, like 1/0, log(0) or sqrt(-1)."
    )


def _check_calls(definition: Definition, source: Source) -> None:
    for kind, name, arity in definition.formula:
        if kind != "call":
            continue
        if name in source.functions:
            wanted = len(source.functions[name].arguments)
        elif name in FUNCTIONS:
            wanted = FUNCTIONS[name][1]
        elif name in source.places or name in definition.arguments:
            delay = " Equations with a delay are not supported." * (name in source.equations)
            raise InputError(
                f"{definition.place}: {name!r} is not a function. For a product, write "
                f"{name}*(...).{delay}"
            )
        else:
            known = [*source.functions, *FUNCTIONS]
            hint = suggestion(name, known) or f" Define it on a line like `{name}(x) = ...`."
            raise InputError(f"{definition.place}: unknown function {name!r}.{hint}")
        if arity != wanted:
            raise InputError(
                f"{definition.place}: {name} takes {wanted} argument{'s' * (wanted > 1)}, "
                f"but is given {arity}."
            )


def _check_names(definition: Definition, source: Source) -> None:
    built_in = "pi", source.time
    name = next(
        (n for n in definition.names() if n not in source.places and n not in built_in), None
    )
    if name is None:
        return
    if name in source.functions or name in FUNCTIONS:
        hint = f" The function of that name needs its arguments: {name}(...)."
    elif name == "e":
        hint = " For the exponential, write exp(x)."
    else:
        known = [*definition.arguments, *source.places]
        hint = _as_product(name, known) or suggestion(name, known)
    others = [n for n in source.undefined() if n not in (name, *built_in)]
    raise InputError(
        f"{definition.place}: unknown name {name!r}.{hint} If it is a parameter, give it a value: "
        f"`par {name}=1` in the model, `--set {name}=1`, or parameters={{{name!r}: 1}}."
        + (f" Also unknown: {listing(others)}." if others else "")
    )


def _as_product(name: str, known: list[str]) -> str:
    """A hint for names that a paper sets side by side, as in βxy."""
    factors = sorted((other for other in known if other in name), key=len, reverse=True)
    parts = re.findall("|".join(map(re.escape, factors)), name)
    return f" For a product, write {'*'.join(parts)}." if "".join(parts) == name else ""


def _quantities_in_order(source: Source) -> list[str]:
    """The named quantities, each after those that it needs, directly or through a function."""
    definitions = source.quantities | {f"{name}()": d for name, d in source.functions.items()}
    needs = {}
    for name, definition in definitions.items():
        called = (f"{term.text}()" for term in definition.formula if term.kind == "call")
        needs[name] = [other for other in (*definition.names(), *called) if other in definitions]
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{definitions[circle[0]].place}: {circle[0]!r} is defined in terms of itself "
            f"({listing(circle).replace(', ', ' needs ')}). "
            "For a differential equation, write a prime: x' = ..."
        ) from None
    return [name for name in order if name in source.quantities]
