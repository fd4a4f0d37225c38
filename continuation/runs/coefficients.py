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
    negligible: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """The fields of a Point that hold its coefficients, of which `leading` ones must not vanish.

    Where the two may also differ by the error of a mesh, only `negligible` values count as zero,
    and any other that is unsure is no sign of a degenerate point.
    """
    values, errors, degenerate = {}, {}, []
    for name in sharp:
        value, other = float(sharp[name]), float(rough[name])
        errors[name] = abs(value - other) + ORBIT_ERROR * (negligible or {}).get(name, 0.0)
        if not errors[name] < _SURE * abs(value):
            least = abs(other) / _FAR_APART if negligible is None else negligible.get(name, 0.0)
            value = 0.0 if abs(value) <= least else np.nan
            degenerate += [name] * (name in leading and (value == 0 or negligible is None))
        values[name] = value
    return {"coefficients": values, "coefficient_errors": errors, "degenerate": tuple(degenerate)}
