"""Checks on the names and values that a user gives."""

from __future__ import annotations

import math
import sys
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from systems.errors import InputError, suggestion
from systems.typeset import plain_characters

_LISTED = 20  # More names than this in a message help nobody.
_COMPLEX = (complex, np.complexfloating)


def spelt_out(name: str) -> str:
    """The name with its Greek letters in Latin ones: both β1 and beta1 give beta1."""
    if name.isascii():
        return name
    return "".join(map(_spelt_out_letter, unicodedata.normalize("NFKC", plain_characters(name))))


def _spelt_out_letter(letter: str) -> str:
    words = unicodedata.name(letter, "").split()
    if words[:1] != ["GREEK"] or len(words) != 4:
        return letter
    word = words[-1].replace("LAMDA", "LAMBDA")
    return word.capitalize() if letter.isupper() else word.lower()


def same_name(name: str, known: Collection[str], ignore_case: bool = False) -> str | None:
    """`name` if it is known, or else the one known name that is another spelling of it."""
    if name in known:
        return name
    fold = str.lower if ignore_case else str
    wanted = fold(spelt_out(name))
    matches = [other for other in known if fold(spelt_out(other)) == wanted]
    return matches[0] if len(matches) == 1 else None


def listing(names: Iterable[str]) -> str:
    """Names for a message."""
    every = list(names)
    return ", ".join(every[:_LISTED]) + ", ..." * (len(every) > _LISTED) or "none"


def unknown_name(name: object, role: str, known: Collection[str]) -> InputError:
    """The error for a name that should have been one of the model's states or parameters."""
    hint = suggestion(str(name), known)
    return InputError(f"The model has no {role} {name!r}.{hint} Its {role}s are: {listing(known)}.")


def is_symbolic(value: object) -> bool:
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def symbol_name(value: Any) -> Any:
    """That of a symbol x or of a function x(t). Anything else comes back unchanged."""
    if not is_symbolic(value):
        return value
    is_unknown = isinstance(value, sys.modules["sympy"].core.function.AppliedUndef)
    if value.is_Symbol or (is_unknown and len(value.args) == 1 and value.args[0].is_Symbol):
        return value.name
    return value


def checked_name(name: object, role: str) -> str:
    name = symbol_name(name)
    if not isinstance(name, str) or not (plain := plain_characters(name)).isidentifier():
        raise InputError(
            f"{name!r} cannot name a {role}: use letters, digits and underscores, "
            "and begin with a letter or an underscore."
        )
    if plain != name:
        raise InputError(f"The {role} {name!r} holds typeset characters. Write {plain!r}.")
    return name


def checked_value(name: str, value: Any) -> float:
    try:
        if isinstance(value, _COMPLEX):
            raise TypeError  # NumPy would drop the imaginary part.
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The value of {name!r} must be a real number, not {value!r}.") from None
    if not math.isfinite(result):
        raise InputError(f"The value of {name!r} must be finite, not {result}.")
    return result


def checked_values(values: object, role: str) -> dict[str, float]:
    """A copy of a mapping from names to finite numbers."""
    if not isinstance(values, Mapping):
        raise InputError(
            f"Give each {role} its value in a mapping, such as {{'a': 0.5}}, "
            f"not in a {type(values).__name__}."
        )
    return {checked_name(name, role): checked_value(name, v) for name, v in values.items()}
