"""Critical eigenvectors of a Jacobian, and linear solves that give NaN where they are singular."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np
from scipy.linalg import eig, get_lapack_funcs

EPSILON = float(np.finfo(float).eps)
#: Entries this close in size count as equal, so that rounding cannot flip a symmetric vector.
TIE = 1e-6

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def quietly(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let NaN run through `function` without a warning: at a degenerate point it is the answer."""

    @wraps(function)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def reported(**coefficients: float) -> dict[str, float]:
    """Plain floats by name, with NaN for any that is not finite."""
    return {
        name: float(value) if math.isfinite(value) else math.nan
        for name, value in coefficients.items()
    }


class Mode(NamedTuple):
    """An eigenvalue i omega, with A right = i omega right and left A = i omega left.

    |E right| = 1 in the user's coordinates, and left @ right = 1 with no conjugate.
    """

    omega: float
    right: np.ndarray
    left: np.ndarray


class JordanChain(NamedTuple):
    """A q0 = 0, A q1 = q0, p1 A = 0, p0 A = p1, with p_i @ q_j = 1 if i = j and else 0."""

    q0: np.ndarray
    q1: np.ndarray
    p0: np.ndarray
    p1: np.ndarray


def solve(matrix: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """The solution of a linear system, or NaN if it is singular to working precision."""
    if np.isfinite(matrix).all():
        gesv, gecon = get_lapack_funcs(("gesv", "gecon"), (matrix, right_side))
        factors, _, solution, zero_pivot = gesv(matrix, right_side)
        if not zero_pivot and gecon(factors, np.abs(matrix).sum(axis=0).max())[0] > EPSILON:
            return solution
    return np.full(right_side.shape, np.nan)


def solve_bordered(
    matrix: np.ndarray, column: np.ndarray, row: np.ndarray, right_side: np.ndarray
) -> np.ndarray:
    """The x with matrix @ x + s column = right_side and row @ x = 0, for some number s."""
    if len(matrix) == 1:
        # The row alone fixes x, and a singular 1 by 1 matrix is only rounding, with no size.
        return np.zeros(1)
    # Borders of the matrix's own size keep the condition number free of the unit of time.
    size = np.abs(matrix).max() or 1.0
    column, row = (size * border / np.linalg.norm(border) for border in (column, row))
    bordered = np.block([[matrix, column[:, None]], [row, np.zeros(1)]])
    return solve(bordered, np.append(right_side, 0.0))[:-1]


def leading_entry(vector: np.ndarray) -> complex:
    """The first entry of largest modulus. Dividing by its phase fixes a vector's orientation."""
    sizes = np.abs(vector).ravel()
    return vector.ravel()[(sizes >= (1 - TIE) * sizes.max()).argmax()]


def zero_mode(jacobian: np.ndarray, embedding: np.ndarray) -> Mode:
    """The mode of a simple zero eigenvalue."""
    left, _, right = _singular_vectors(jacobian)
    return _normalised(0.0, right[-1], left[:, -1], embedding)


def oscillating_modes(
    jacobian: np.ndarray, embedding: np.ndarray, count: int = 1, omega: float | None = None
) -> list[Mode]:
    """The `count` complex pairs nearest the imaginary axis, or nearest i omega; fastest first.

    A pair that does not exist is a mode of NaN.
    """
    modes = []
    if np.isfinite(jacobian).all():
        values, left, right = eig(jacobian, left=True, check_finite=False)
        distance = np.abs(values.real if omega is None else values - 1j * abs(omega))
        nearest = [index for index in np.argsort(distance) if values[index].imag > 0][:count]
        modes = [
            _normalised(values[index].imag, right[:, index], left[:, index].conj(), embedding)
            for index in sorted(nearest, key=lambda index: -values[index].imag)
        ]
    missing = np.full(len(jacobian), np.nan)
    return modes + [Mode(np.nan, missing, missing)] * (count - len(modes))


def jordan_chain(jacobian: np.ndarray, embedding: np.ndarray) -> JordanChain:
    """The chain of a double zero eigenvalue, with |E q0| = 1 and E q1 orthogonal to E q0."""
    left, sizes, right = _singular_vectors(jacobian)
    # The pseudoinverse for rank n - 1. With a lower rank there is no chain, and it is NaN.
    divisors = np.where(sizes > EPSILON * sizes[0], sizes, np.nan)[:-1]
    inverse = (right[:-1].T / divisors) @ left[:, :-1].T
    q0, p1 = _unit(right[-1], embedding), left[:, -1]
    q1 = inverse @ q0
    q1 = q1 - (embedding @ q0) @ (embedding @ q1) * q0
    p1 = p1 / (p1 @ q1)
    p0 = p1 @ inverse
    return JordanChain(q0, q1, p0 - (p0 @ q1) * p1, p1)


def _singular_vectors(jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The SVD. Unlike eigenvectors, it stays accurate where a second eigenvalue nears zero."""
    if not np.isfinite(jacobian).all():
        missing = np.full(jacobian.shape, np.nan)
        return missing, missing[0], missing
    return np.linalg.svd(jacobian)


def _unit(vector: np.ndarray, embedding: np.ndarray) -> np.ndarray:
    seen = embedding @ vector
    return vector / (np.sign(leading_entry(seen)) * np.linalg.norm(seen))


def _normalised(omega: float, right: np.ndarray, left: np.ndarray, embedding: np.ndarray) -> Mode:
    # Unit left and right vectors are orthogonal exactly where the eigenvalue is defective.
    simple = abs(left @ right) > len(right) * EPSILON
    right = _unit(right, embedding)
    return Mode(omega, right, left / (left @ right) if simple else left * np.nan)
