"""Numbers as text, with no more digits than they have."""

from __future__ import annotations

import math
from collections.abc import Mapping


def rounded(value: float, digits: int, error: float | None = None) -> str:
    """At most `digits` digits, of which the last is uncertain by no more than one."""
    if error is not None and error > 0 and math.isfinite(abs(value)):
        if abs(value) < error:
            return "0"
        known = math.floor(math.log10(abs(value))) + 1 - math.ceil(math.log10(error))
        digits = max(min(known, digits), 1)  # A value above its error has at least its sign.
    return f"{value:z.{digits}g}"


def values_text(
    values: Mapping[str, float], digits: int = 7, errors: Mapping[str, float] | None = None
) -> str:
    errors = errors or {}
    return ", ".join(f"{k}={rounded(v, digits, errors.get(k))}" for k, v in values.items())
