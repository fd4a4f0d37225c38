"""SymPy's expressions as formulas. SymPy is imported only by one who has made them."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from systems.errors import InputError
from systems.formulas.postfix import Formula, call, combined, number, variable
from systems.names import symbol_name
from systems.operations import FUNCTIONS

_OPERATORS = {"Add": "+", "Mul": "*", "Pow": "^", "And": "&", "Or": "|"}
_FUNCTIONS = {"Abs": "abs", "Heaviside": "heav", "ceiling": "ceil", "loggamma": "lgamma"}
_FUNCTIONS |= {"Mod": "mod", "Not": "not"}


def symbolic_formula(part: Any, place: str) -> Formula:
    kind, formula = type(part).__name__, partial(symbolic_formula, place=place)
    if isinstance(name := symbol_name(part), str):
        if not name.isidentifier():
            raise InputError(f"{place}: name the symbol {name} with letters, digits and _.")
        return variable(name)
    if kind in ("BooleanTrue", "BooleanFalse"):
        return number(float(bool(part)))
    if part.is_number:
        if not (part.is_real and part.is_finite):
            raise InputError(f"{place}: {part} is no finite real number.")
        return number(float(part))
    if kind == "Mul" and any(map(_divides, part.args)):
        return _quotient(part.args, formula)
    if kind == "Piecewise":
        return _piecewise(part.args, formula, place)
    if kind in _OPERATORS or part.is_Relational:
        return combined(_OPERATORS.get(kind) or part.rel_op, map(formula, part.args))
    if kind in ("Min", "Max"):
        return combined(kind.lower(), map(formula, part.args))
    if (name := _FUNCTIONS.get(kind, kind)) in FUNCTIONS:
        return call(name, *map(formula, part.args[: FUNCTIONS[name][1]]))
    delay = " Equations with a delay are not supported." * hasattr(part, "name")
    raise InputError(f"{place}: SymPy's {part} has no counterpart here.{delay}")


def _quotient(factors: tuple[Any, ...], formula: Callable[[Any], Formula]) -> Formula:
    """A product as one quotient, in which a 0/0 can be recognised."""
    above = [factor for factor in factors if not _divides(factor)]
    below = [1 / factor for factor in factors if _divides(factor)]
    halves = [combined("*", map(formula, side), number(1)) for side in (above, below)]
    return combined("/", halves)


def _piecewise(cases: tuple[Any, ...], formula: Callable[[Any], Formula], place: str) -> Formula:
    if cases[-1].cond != sys.modules["sympy"].true:
        raise InputError(f"{place}: end the Piecewise with a case (value, True).")
    result = formula(cases[-1].expr)
    for value, condition in cases[-2::-1]:
        result = call("if", formula(condition), formula(value), result)
    return result


def _divides(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_number and factor.exp.is_negative)
