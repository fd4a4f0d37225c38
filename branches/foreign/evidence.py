"""What the equations tell of a file's equilibria where the file itself is silent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from systems.system import System

# Parameters are told by the equations only if they solve them this much better than any others,
# and only if there are no more ways than this to choose them.
_CLEARLY, _MOST_CHOICES = 1e-2, 5000
# An eigenvalue is zero if it is this share of the largest: MATCONT's default tolerance.
_ZERO = 1e-6
_STEP, _SMALLEST_STATE = 1e-5, 1e-3


def _sampled_rows(states: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Five rows along the curve, or none if none is finite."""
    finite = np.flatnonzero(np.isfinite(np.hstack([states, values])).all(axis=1))
    return finite[np.linspace(0, len(finite) - 1, 5).astype(int)] if len(finite) else finite


def solving_parameters(
    system: System, states: np.ndarray, values: np.ndarray
) -> tuple[str, ...] | None:
    """The parameters which, set to the columns of `values`, make the rows of `states` equilibria.

    None unless one choice is clearly the best.
    """
    names, count, rows = list(system.parameters), values.shape[1], _sampled_rows(states, values)
    if not len(rows) or not 0 < math.perm(len(names), count) <= _MOST_CHOICES:
        return None
    choices = list(itertools.permutations(range(len(names)), count))
    fixed = np.fromiter(system.parameters.values(), float)
    rates = np.empty((len(choices), len(rows), len(system.states)))
    with np.errstate(all="ignore"):
        for (k, choice), (i, row) in itertools.product(enumerate(choices), enumerate(rows)):
            parameters = fixed.copy()
            parameters[list(choice)] = values[row]
            rates[k, i] = system.model.evaluate(states[row], parameters)
    sizes = np.median(np.nan_to_num(np.abs(rates), nan=np.inf), axis=1).max(axis=1)
    best, *others = np.argsort(sizes)
    if others and not sizes[best] < _CLEARLY * sizes[others[0]]:
        return None
    return tuple(names[i] for i in choices[best])


def told_by_equations(varied: tuple[str, ...]) -> str:
    return f"The file names no parameter: the equations point to {' and '.join(varied)}."


def jacobian(system: System, state: np.ndarray, size: float) -> np.ndarray:
    """By central differences, since reading compiles nothing. `size` is the largest state's."""
    steps = _STEP * np.maximum(np.abs(state), _SMALLEST_STATE * size)
    ahead, behind = (system.rhs(state + sign * np.diag(steps)) for sign in (1, -1))
    return (ahead - behind).T / (2 * steps)


def is_singular(system: System, states: np.ndarray, varied: Mapping[str, np.ndarray]) -> bool:
    """Whether an eigenvalue is zero all along a curve whose equilibria are the rows of `states`."""
    shares = []
    for row in _sampled_rows(states, np.column_stack(list(varied.values()))):
        here = system.with_parameters({name: values[row] for name, values in varied.items()})
        matrix = jacobian(here, states[row], np.abs(states[row]).max() or 1.0)
        if np.isfinite(matrix).all():
            sizes = np.abs(np.linalg.eigvals(matrix))
            shares.append(sizes.min() / (sizes.max() or 1.0))
    return bool(shares) and bool(np.median(shares) < _ZERO)
