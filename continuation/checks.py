"""Checks the arguments of the public functions before any computing."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from branches.point import Ranges
from continuation.forcing import is_iterated
from continuation.settings import Settings
from systems.errors import InputError, suggestion
from systems.names import checked_values, listing, symbol_name, unknown_name
from systems.periodicity import whole_turn
from systems.system import System
from systems.tolerances import NEWTON_ERROR

#: Every matrix is dense, so time grows with the cube of the number of states.
MAX_STATES = 400
#: A longer cycle of a chaotic map is too unstable to be solved for from one of its points.
MAX_ITERATES = 32

Wanted = TypeVar("Wanted")


def instance(value: object, kind: type[Wanted], argument: str) -> Wanted:
    if not isinstance(value, kind):
        raise InputError(f"`{argument}` must be a {kind.__name__}, not a {type(value).__name__}.")
    return value


def whole_number(value: Any, argument: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"`{argument}` must be a whole number from {least} to {most}, not {value!r}."
        )
    return int(value)


def positive_number(value: Any, argument: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"`{argument}` must be a positive number, not {value!r}.")
    return float(value)


def number_between(value: Any, argument: str, least: float, most: float) -> float:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"`{argument}` must lie between {least:g} and {most:g}, not {value!r}.")
    return float(value)


def checked_settings(settings: Settings | None) -> Settings:
    return Settings() if settings is None else instance(settings, Settings, "settings")


def with_iterates(system: System, settings: Settings | None, iterates: int | None) -> Settings:
    settings = checked_settings(settings)
    settings = settings if iterates is None else replace(settings, iterates=iterates)
    if settings.iterates > 1 and not is_iterated(checked_system(system)):
        raise InputError("`iterates` is for maps and forced models, and this model is neither.")
    if settings.iterates > MAX_ITERATES:
        raise InputError(f"`iterates` is {settings.iterates}, and the limit is {MAX_ITERATES}.")
    return settings


def checked_system(system: System) -> System:
    if len(instance(system, System, "system").states) > MAX_STATES:
        raise InputError(
            f"The model has {len(system.states)} states, and the limit is {MAX_STATES}: all "
            "linear algebra here is dense."
        )
    return system


def _ranges(system: System, given: Any, argument: str) -> dict[str, tuple[float, float]]:
    noun, names, others = "parameter", tuple(system.parameters), system.states
    if argument == "box":
        noun, names, others = "state", others, names
    if not isinstance(given, Mapping):
        example = f"{{{next(iter(names), 'a')!r}: (0, 1)}}"
        raise InputError(f"`{argument}` must map each {noun} to its range, like {example}.")
    ranges = {}
    for typed, span in given.items():
        name = system.spelling(typed) if isinstance(typed := symbol_name(typed), str) else typed
        if argument == "vary" and name not in names and (total := system._total_named(name)):
            name, names = total, (*names, total)
        if name in ranges:
            raise InputError(f"`{argument}` gives {name} twice.")
        if name not in names:
            hint = f" It is no {noun}." if name in others else suggestion(str(name), names)
            raise InputError(
                f"`{argument}` names {name!r}, but the model's {noun}s are: "
                f"{', '.join(names) or 'none'}.{hint}"
            )
        try:
            low, high = (float(end) for end in ([] if isinstance(span, str) else span))
        except (TypeError, ValueError):
            raise InputError(f"The range of {name} must be two numbers, not {span!r}.") from None
        if not math.isfinite(high - low):
            raise InputError(f"The range of {name}, {low} to {high}, is not finite.")
        if low > high:
            raise InputError(f"The range of {name} is reversed: give {high:g} before {low:g}.")
        if high - low <= NEWTON_ERROR * abs(high):
            raise InputError(f"The range of {name}, {low:g} to {high:g}, is empty.")
        ranges[name] = (low, high)
    return ranges


def checked_vary(
    system: System, vary: Any, counts: Collection[int] = (1, 2), what: str = "A diagram"
) -> Ranges:
    ranges = _ranges(system, vary, "vary")
    if len(ranges) not in counts:
        wanted = " or ".join({1: "one", 2: "two", 3: "three"}[count] for count in counts)
        raise InputError(
            f"{what} needs {wanted} varied parameter(s), but `vary` has {len(ranges)}."
        )
    for name in ranges:
        if name in system.model.unused_parameters and not system._total_named(name):
            raise InputError(f"The equations do not use {name}, so varying it changes nothing.")
    return ranges


def checked_box(system: System, box: Any) -> Ranges:
    turns = system.model.traits.turns
    ranges = {name: whole_turn(turn) for name, turn in turns.items()} | _ranges(system, box, "box")
    missing = [name for name in system.states if name not in ranges]
    if missing:
        raise InputError(f"`box` needs a range for every state, and lacks {', '.join(missing)}.")
    return {name: ranges[name] for name in system.states}


def checked_start(system: System, start: Any) -> np.ndarray:
    if start is None or isinstance(start, Mapping):
        given = dict(system.initial or {})
        given |= {system.spelling(n): v for n, v in checked_values(start or {}, "state").items()}
        for name in given:
            if name not in system.states:
                raise unknown_name(name, "state", system.states)
        if missing := [name for name in system.states if name not in given]:
            raise InputError(f"`start` needs a value for every state: give {listing(missing)}.")
        start = [given[name] for name in system.states]
    rates, x = system.rhs(start), np.array(start, float)
    if x.ndim != 1 or not np.isfinite(x).all():
        raise InputError(f"`start` must be one finite value for each of {listing(system.states)}.")
    if not np.isfinite(rates).all():
        broken = np.array(system.states)[~np.isfinite(rates)]
        raise InputError(f"The equation of {listing(broken)} is not finite at the start.")
    return x
