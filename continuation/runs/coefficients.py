"""How far to trust a normal-form coefficient, from its values at two accuracies."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from systems.tolerances import ORBIT_ERROR

# A coefficient is given if the two agree to this share. It vanishes if the sharper value is the
# smaller by the second factor.
_SURE, _FAR_APART = 0.2, 3.0


def judged(
    sharp: Mapping[str, Any],
    rough: Mapping[str, Any],
    leading: Collection[str],
    negligible: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The fields of points that hold their coefficients, with marks for where each `leading` one
    vanishes.

    Where the two may also differ by the error of a mesh, only `negligible` values count as zero,
    and any other that is unsure is no sign of a degenerate point.
    """
    values, errors, degenerate = {}, {}, {}
    for name in sharp:
        value, other = np.asarray(sharp[name], float), np.asarray(rough[name], float)
        floor = (negligible or {}).get(name, 0.0)
        errors[name] = np.abs(value - other) + ORBIT_ERROR * floor
        is_sure = errors[name] < _SURE * np.abs(value)
        vanishes = np.abs(value) <= (np.abs(other) / _FAR_APART if negligible is None else floor)
        values[name] = np.where(is_sure, value, np.where(vanishes, 0.0, np.nan))
        if name in leading:
            degenerate[name] = ~is_sure & (vanishes | (negligible is None))
    return {"coefficients": values, "coefficient_errors": errors, "degenerate": degenerate}
