"""Checks of the arguments that all plots share."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from branches.scales import Span
from systems.errors import InputError, suggestion


def checked_span(span: Any) -> Span:
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"A range to plot must be (low, high), finite and rising, not {span!r}.")
    return low, high


def check_count(argument: str, count: Any) -> None:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"`{argument}` must be a whole number, at least 1, not {count!r}.")


def check_flags(**flags: Any) -> None:
    """Anything else counts by its truth, and what it meant should not be lost without a word."""
    for argument, flag in flags.items():
        if flag is not None and not (isinstance(flag, Integral | np.bool_) and flag in (0, 1)):
            message = f"`{argument}` takes True or False, so {flag!r} counts as {bool(flag)}."
            warnings.warn(message, stacklevel=4)


def check_log(log: str) -> None:
    if log not in ("", "x", "y", "xy"):
        raise InputError(f'`log` must be "x", "y", "xy" or "", not {log!r}.')


def chosen_quantities(
    x: str | None, y: str | None, known: Sequence[str], defaults: Iterable[str]
) -> tuple[str, str]:
    """What the two axes show. One that is not named gets the first default that is free."""
    for name in (x, y):
        if name is not None and name not in known:
            raise InputError(
                f"Cannot plot {name!r}. Choose one of: {', '.join(known)}."
                f"{suggestion(str(name), known)}"
            )
    free = [name for name in defaults if name not in (x, y)]
    x, y = x or free.pop(0), y or free.pop(0)
    if x == y:
        raise InputError(f"Both axes would show {x!r}. Choose two different quantities.")
    return x, y


def check_options(plot: Callable[..., Any], options: Mapping[str, Any], subject: str) -> None:
    try:
        inspect.signature(plot).bind_partial(**options)
    except TypeError as error:
        raise InputError(f"{subject} {error}.") from None
