"""A model as Python's own objects give it: mappings from names to formulas and to numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from systems.errors import InputError, bad_choice
from systems.formulas.postfix import variable
from systems.formulas.source import FORCING_PERIOD, Definition, Source, check_length
from systems.names import checked_name, checked_values, is_symbolic
from systems.readers.symbolic import symbolic_formula
from systems.readers.text.reader import read_formula
from systems.typeset import plain_characters

_TIMES = ("continuous", "discrete")


def _checked_states(states: Iterable[str], parameters: Mapping[str, float]) -> tuple[str, ...]:
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise InputError(f"Give the states as a list of names, like ['x', 'y'], not {states!r}.")
    names = tuple(checked_name(name, "state") for name in states)
    if not names:
        raise InputError("A model needs at least one state.")
    seen = set(parameters)
    for name in names:
        if name in seen:
            raise InputError(f"{name!r} is given twice among the states and parameters.")
        seen.add(name)
    return names


def from_mappings(equations: Mapping[str, Any], parameters: Mapping[str, float]) -> Source:
    if not isinstance(equations, Mapping):
        raise InputError(
            "Give the equations as a mapping from each state to its right-hand side, like "
            "{'x': 'a - x^2'}. See also System.from_text, System.load and System.from_function."
        )
    source = Source()
    for name, value in checked_values(parameters, "parameter").items():
        source.add_parameter(name, value, "The parameters")
    check_length(sum(len(text) for text in equations.values() if isinstance(text, str)))
    names = _checked_states(equations, source.parameters)
    for name, formula in zip(names, equations.values(), strict=True):
        source.add_equation(name, _definition(formula, f"Equation for {name}"))
    return source


def without_equations(states: Iterable[str], parameters: Mapping[str, float]) -> Source:
    """The names of a model that is a function."""
    names = _checked_states(states, checked_values(parameters, "parameter"))
    return from_mappings(dict.fromkeys(names, "0"), parameters)


def declared(
    source: Source,
    outputs: Mapping[str, Any] | None,
    time: str | None,
    forcing_period: Any,
    angles: Iterable[str] | Mapping[str, float] | None,
) -> Source:
    """With what the keyword arguments of a System declare."""
    if time not in (None, *_TIMES):
        raise bad_choice(f"`time` cannot be {time!r}.", time, _TIMES)
    source.discrete |= time == "discrete"
    if not isinstance(outputs, Mapping | None):
        raise InputError("`outputs` must map each name to its formula, like {'R0': 'beta/gamma'}.")
    for given, formula in (outputs or {}).items():
        name = checked_name(given, "quantity")
        source.add_quantity(name, source.respelt(_definition(formula, f"Output {name}")))
    if forcing_period is not None:
        if source.discrete:
            raise InputError("A map has no `forcing_period`.")
        period = source.respelt(_definition(forcing_period, "The forcing period"))
        if period.formula != variable(FORCING_PERIOD):
            source.add_quantity(FORCING_PERIOD, period)
    if isinstance(angles, str) or not isinstance(angles, Iterable | None):
        raise InputError(f"`angles` must be a list of states, like ['theta'], not {angles!r}.")
    turns = angles if isinstance(angles, Mapping) else dict.fromkeys(angles or (), math.tau)
    for name, turn in checked_values(turns, "angle").items():
        source.add_angle(name, turn, "`angles`")
    return source


def _definition(formula: object, place: str) -> Definition:
    if is_symbolic(formula):
        return Definition(symbolic_formula(formula, place), place)
    if not isinstance(formula, str | Real):
        raise InputError(
            f"{place}: give it as text or as a SymPy expression, not as a {type(formula).__name__}."
        )
    return Definition(read_formula(plain_characters(str(formula)), place), place)
