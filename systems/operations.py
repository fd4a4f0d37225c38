"""The operations that formulas are made of, and their values in NumPy."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

ELEMENTARY = (
    *("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs", "sign", "floor", "ceil"),
)
"""Functions of one argument that NumPy and JAX both know by these names."""

FUNCTIONS: dict[str, tuple[str, int]] = {
    **{name: (name, 1) for name in (*ELEMENTARY, "log10", "log2", "erf", "erfc", "lgamma")},
    **{name: (name, 1) for name in ("heav", "not", "sec", "csc", "cot", "sech", "csch", "coth")},
    **{f"arc{name}": (f"a{name}", 1) for name in ("sin", "cos", "tan")},
    **{name: (name, 2) for name in ("atan2", "min", "max", "mod", "rem")},
    "ln": ("log", 1),
    "flr": ("floor", 1),
    "pow": ("^", 2),
    "power": ("^", 2),
    "if": ("if", 3),
}
"""What a formula may call: the operation behind each name, and its number of arguments."""

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": lambda a, b: (a != 0) & (b != 0),
    "|": lambda a, b: (a != 0) | (b != 0),
}
"""Operations whose result is 1 for true and 0 for false."""


def _as_number(relation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: relation(a, b).astype(float)


def _special(name: str) -> Callable[[Any], Any]:
    def evaluate(x: Any) -> Any:
        import scipy.special  # Slow to import, and few models need it.

        return getattr(scipy.special, name)(x)

    return evaluate


def _bernoulli(z: Any) -> Any:
    zero = z == 0
    return (z + zero) / (np.expm1(z) + zero)


NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*ELEMENTARY, "atan2", "mod")},
    **{name: _as_number(relation) for name, relation in RELATIONS.items()},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "neg": operator.neg,
    "rem": np.fmod,
    "min": np.minimum,
    "max": np.maximum,
    "if": lambda condition, a, b: np.where(condition != 0, a, b),
    "gate": lambda active, value: value,
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "lgamma": _special("gammaln"),
    "logistic": lambda z: 1 / (1 + np.exp(-z)),
    "bernoulli": _bernoulli,  # z / (exp(z) - 1)
    "sinc": lambda z: np.sinc(z / math.pi),  # sin(z) / z
}
