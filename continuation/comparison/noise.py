"""States that are zero but for a solver's noise, and so must set no box and no scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from branches.foreign.curve import ForeignCurve
from branches.foreign.evidence import jacobian
from continuation.comparison.space import finite_rows, foreign_quantities, state_of

# As shares of the largest state. Below the first a state is rounding. Below the second, the other
# programs' usual tolerance, it may be noise or a true concentration, and the equations tell which.
_ROUNDING, _TOLERANCE = 1e-13, 1e-6
_CANCELLED, _TRIED_ROWS = 1e-3, 9


def without_noise(curve: ForeignCurve) -> ForeignCurve:
    """The curve with such states at exactly zero."""
    names, columns = curve.system.states, foreign_quantities(curve)
    given = {key: np.abs(values) for key, values in columns.items() if state_of(key) in names}
    finite = finite_rows(columns)
    if not given or not finite.any():
        return curve
    # All states may be noise. The initial values then give the model's units, or else they are 1.
    unit = max(map(abs, (curve.system.initial or {}).values()), default=0.0) or 1.0
    largest = float(np.median(np.max(list(given.values()), axis=0)[finite]))
    largest = largest if largest > _TOLERANCE * unit else unit
    sizes = np.zeros(len(names))
    for key, values in given.items():
        k = names.index(state_of(key))
        sizes[k] = max(sizes[k], values[finite].max())
    is_noise = sizes < _ROUNDING * largest
    doubtful = ~is_noise & (sizes < _TOLERANCE * largest)
    if doubtful.any() and curve.states is not None:
        is_noise |= doubtful & (_corrected_sizes(curve, finite, largest) < _CANCELLED * sizes)
    if not sizes[is_noise].any():
        return curve
    kept = dict(zip(names, ~is_noise, strict=True))
    return replace(
        curve,
        columns={key: v * kept.get(state_of(key), True) for key, v in curve.columns.items()},
        orbits=[replace(orbit, values=orbit.values * ~is_noise) for orbit in curve.orbits],
    )


def _corrected_sizes(curve: ForeignCurve, finite: np.ndarray, largest: float) -> np.ndarray:
    """Each state's size after a Newton step, away from special points, where that may fail."""
    states = curve.states
    assert states is not None
    rows = np.setdiff1d(np.flatnonzero(finite), [mark.row for mark in curve.marks or ()])
    if not len(rows):
        return np.full(states.shape[1], np.inf)
    peaks = rows[np.abs(states[rows]).argmax(axis=0)]
    corrected = []
    for row in np.union1d(peaks, rows[:: 1 + len(rows) // _TRIED_ROWS]).tolist():
        system, x = curve.system_at(row), states[row]
        matrix = np.nan_to_num(jacobian(system, x, largest), posinf=0.0, neginf=0.0)
        corrected.append(x - np.linalg.pinv(matrix) @ system.rhs(x))
    return np.abs(corrected).max(axis=0)
