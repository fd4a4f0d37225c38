"""The MathML of an SBML file, as libSBML parses it, turned into formulas."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Any

from systems import limits
from systems.errors import InputError
from systems.formulas.postfix import Formula, call, combined, negated, number, variable
from systems.operations import FUNCTIONS

# Each with the value that it has with no arguments.
_FOLDED = {"plus": ("+", 0.0), "times": ("*", 1.0), "and": ("&", 1.0), "or": ("|", 0.0)}
_FOLDED |= {"min": ("min", math.nan), "max": ("max", math.nan)}
_BINARY = {"minus": "-", "divide": "/", "power": "^"}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_CONSTANTS = {"e": math.e, "pi": math.pi, "true": 1, "false": 0, "avogadro": 6.02214179e23}
_RENAMED = {"ceiling": "ceil", "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh"}
_OF_INVERSE = {"arcsec": "acos", "arccsc": "asin", "arccot": "atan"}
_OF_INVERSE |= {f"{name}h": f"{other}h" for name, other in _OF_INVERSE.items()}


@cache
def _words() -> dict[int, str]:
    """libSBML's types of node, each by the last part of its name."""
    import libsbml

    prefixes = "FUNCTION_", "LOGICAL_", "RELATIONAL_", "CONSTANT_", "NAME_"
    words = {getattr(libsbml, k): k[4:] for k in dir(libsbml) if k.startswith("AST_")}
    for prefix in prefixes:
        words = {code: word.removeprefix(prefix) for code, word in words.items()}
    return {code: word.lower() for code, word in words.items()}


def mathml_formula(
    node: Any, model: Any, scope: Mapping[str, Formula], time: str, place: str
) -> Formula:
    """`scope` gives the local names. The model's own functions are written out."""

    def formula(node: Any, scope: Mapping[str, Formula], depth: int) -> Formula:
        word = _words().get(node.getType(), "")
        if node.isNumber():
            if not math.isfinite(node.getValue()):
                raise InputError(f"{place}: the number {node.getValue()} is not finite.")
            return number(node.getValue())
        if word == "name":
            name = node.getName().strip()  # libSBML leaves no-break spaces.
            return scope.get(name) or variable(name)
        x = [formula(node.getChild(k), scope, depth) for k in range(node.getNumChildren())]
        if sum(map(len, x)) > limits.OPERATIONS or depth > limits.NESTING:
            raise InputError(f"{place}: written out, its functions exceed the limits of a model.")
        if word != "function":
            return variable(time) if word == "time" else _built_in(word, x, place)
        function = model.getFunctionDefinition(node.getName())
        if not (function and function.getBody() and function.getNumArguments() == len(x)):
            raise InputError(f"{place}: no function {node.getName()} of {len(x)} arguments exists.")
        given = {function.getArgument(k).getName(): value for k, value in enumerate(x)}
        return formula(function.getBody(), given, depth + 1)

    if node is None:
        raise InputError(f"{place} has no formula.")
    try:
        return formula(node, scope, 0)
    except RecursionError:
        raise InputError(f"{place}: the formula is nested too deeply.") from None


def _built_in(word: str, x: list[Formula], place: str) -> Formula:
    one = number(1)
    match word, len(x):
        case _, 0 if word in _CONSTANTS:
            return number(_CONSTANTS[word])
        case _, count if word in _FOLDED and (count or math.isfinite(_FOLDED[word][1])):
            return combined(_FOLDED[word][0], x or [number(_FOLDED[word][1])])
        case "minus", 1:
            return negated(x[0])
        case _, 2 if word in _BINARY:
            return combined(_BINARY[word], x)
        case _, count if word in _RELATIONS and count > 1:
            return combined("&", (combined(_RELATIONS[word], pair) for pair in pairwise(x)))
        case "xor", _:
            return combined("!=", (call("not", call("not", part)) for part in x), number(0))
        case "implies", 2:
            return combined("|", [call("not", x[0]), x[1]])
        case "piecewise", count if count:
            # Where no case applies there is no value: the root of -1.
            result = x[-1] if count % 2 else call("sqrt", combined("-", [x[-1], one]))
            for value, condition in [*zip(x[::2], x[1::2], strict=False)][::-1]:
                result = call("if", condition, value, result)
            return result
        case "root", 1 | 2:
            degree = x[0] if len(x) == 2 else number(2)
            return combined("^", [x[-1], combined("/", [one, degree])])
        case "log", 1 | 2:
            base = x[0] if len(x) == 2 else number(10)
            return combined("/", [call("ln", x[-1]), call("ln", base)])
        case "factorial", 1:
            return call("exp", call("lgamma", combined("+", [x[0], one])))
        case "quotient", 2:
            return combined("/", [combined("-", [x[0], call("rem", *x)]), x[1]])
        case _, 1 if word in _OF_INVERSE:
            return call(_OF_INVERSE[word], combined("/", [one, x[0]]))
    if (name := _RENAMED.get(word, word)) in FUNCTIONS:
        return call(name, *x)
    if word == "delay":
        raise InputError(f"{place} uses a delay, and equations with a delay are not supported.")
    raise InputError(f"{place} uses {word}, which is not supported.")
