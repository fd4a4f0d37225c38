"""Critical eigenvectors of a Jacobian, and linear solves that give NaN where they are singular.

All take any leading axes, so that many points are done at once.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

EPSILON = float(np.finfo(float).eps)
#: Entries this close in size count as equal, so that rounding cannot flip a symmetric vector.
TIE = 1e-6

#: A decorator. At a degenerate point NaN is the answer, and needs no warning.
quietly = np.errstate(all="ignore")


def reported(**coefficients: Any) -> dict[str, Any]:
    """Values by name, with NaN for any that is not finite."""
    return {k: np.where(np.isfinite(value), value, np.nan)[()] for k, value in coefficients.items()}


class Mode(NamedTuple):
    """An eigenvalue i omega, with A right = i omega right and left A = i omega left.

    |E right| = 1 in the user's coordinates, and left @ right = 1 with no conjugate.
    `omega` is None for a zero eigenvalue.
    """

    omega: Any
    right: np.ndarray
    left: np.ndarray


class JordanChain(NamedTuple):
    """A q0 = 0, A q1 = q0, p1 A = 0, p0 A = p1, with p_i @ q_j = 1 if i = j and else 0."""

    q0: np.ndarray
    q1: np.ndarray
    p0: np.ndarray
    p1: np.ndarray


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(axis=-1)


def apply(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (matrix @ vector[..., None])[..., 0]


def shifted(matrix: np.ndarray, frequency: Any) -> np.ndarray:
    """i frequency - matrix."""
    return 1j * np.asarray(frequency)[..., None, None] * np.eye(matrix.shape[-1]) - matrix


def _finite(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix as LAPACK may see it, and a factor that is NaN where it had to be changed."""
    is_finite = np.isfinite(matrix).all(axis=(-2, -1), keepdims=True)
    return np.where(is_finite, matrix, 0.0), np.where(is_finite[..., 0], 1.0, np.nan)


def solve(matrix: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """The solution of a linear system, or NaN if it is singular to working precision."""
    matrix = _finite(matrix)[0]
    is_regular = (np.linalg.slogdet(matrix)[0] != 0)[..., None, None]
    # A solution far longer than its right side shows the condition. So does that of a second one.
    sides = np.stack(np.broadcast_arrays(right_side, np.cos(np.arange(matrix.shape[-1]))), axis=-1)
    found = np.linalg.solve(np.where(is_regular, matrix, np.eye(matrix.shape[-1])), sides)
    growth = np.abs(found[..., 1]).max(axis=-1) * np.abs(matrix).max(axis=(-2, -1))
    return np.where(is_regular[..., 0] & (growth[..., None] < 1 / EPSILON), found[..., 0], np.nan)


def solve_bordered(
    matrix: np.ndarray, column: np.ndarray, row: np.ndarray, right_side: np.ndarray, last: float = 0
) -> np.ndarray:
    """The x with matrix @ x + s column = right_side and row @ x = last, for some number s."""
    n = matrix.shape[-1]
    if n == 1:  # The row alone fixes x, and a singular 1 by 1 matrix is only rounding.
        return last / row
    # Borders of the matrix's own size keep the condition number free of the unit of time.
    size = np.abs(matrix).max(axis=(-2, -1))[..., None]
    factors = [size / np.linalg.norm(border, axis=-1, keepdims=True) for border in (column, row)]
    bordered = np.zeros((*matrix.shape[:-2], n + 1, n + 1), np.result_type(matrix, column, row))
    bordered[..., :n, :n] = matrix
    bordered[..., :n, n], bordered[..., n, :n] = column * factors[0], row * factors[1]
    return solve(bordered, np.concatenate([right_side, last * factors[1]], axis=-1))[..., :n]


def leading_entry(vector: np.ndarray) -> np.ndarray:
    """The first entry of largest modulus. Dividing by its phase fixes a vector's orientation."""
    sizes = np.abs(vector)
    first = (sizes >= (1 - TIE) * sizes.max(axis=-1, keepdims=True)).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(vector, first, axis=-1)


def zero_mode(jacobian: np.ndarray, embedding: np.ndarray) -> Mode:
    """The mode of a simple zero eigenvalue. The SVD stays accurate where a second nears zero."""
    matrix, factor = _finite(jacobian)
    lefts, _, rights = np.linalg.svd(matrix)
    left, null = lefts[..., -1].conj(), rights[..., -1, :].conj()
    right = _unit(factor * null, embedding)
    # Unit left and right vectors are orthogonal exactly where the eigenvalue is defective.
    is_simple = np.abs(dot(left, null)) > matrix.shape[-1] * EPSILON
    return Mode(None, right, left / np.where(is_simple, dot(left, right), np.nan)[..., None])


def critical_pairs(
    jacobian: np.ndarray, count: int = 1, omega: Any = None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Value and vector of the `count` complex pairs nearest the imaginary axis, or nearest
    i omega; fastest first. A pair that does not exist is NaN."""
    values, vectors = np.linalg.eig(_finite(jacobian)[0])
    centre = 1j * (values.imag if omega is None else np.abs(omega)[..., None])
    distance = np.where(values.imag > 0, np.abs(values - centre), np.inf)
    nearest = np.argsort(distance, axis=-1)[..., :count]
    chosen = np.take_along_axis(np.where(values.imag > 0, values, np.nan * 1j), nearest, axis=-1)
    order = np.argsort(-chosen.imag, axis=-1)
    chosen, nearest = (np.take_along_axis(a, order, axis=-1) for a in (chosen, nearest))
    vectors = np.take_along_axis(vectors, nearest[..., None, :], axis=-1) + 0 * chosen[..., None, :]
    return [(chosen[..., k], vectors[..., k]) for k in range(count)]


def oscillating_modes(
    jacobian: np.ndarray, embedding: np.ndarray, count: int = 1, omega: Any = None
) -> list[Mode]:
    """The modes of `critical_pairs`."""
    modes = []
    for value, vector in critical_pairs(jacobian, count, omega):
        right = _unit(vector, embedding)
        left = solve_bordered(shifted(jacobian, -1j * value).mT, right.conj(), right, 0 * right, 1)
        modes.append(Mode(value.imag, right, left))
    return modes


def jordan_chain(jacobian: np.ndarray, embedding: np.ndarray) -> JordanChain:
    """The chain of a double zero eigenvalue, with |E q0| = 1 and E q1 orthogonal to E q0."""
    left, sizes, right = np.linalg.svd(_finite(jacobian)[0])
    # The pseudoinverse for rank n - 1. With a lower rank there is no chain, and it is NaN.
    divisors = np.where(sizes > EPSILON * sizes[..., :1], sizes, np.nan)[..., None, :-1]
    inverse = (right[..., :-1, :].mT / divisors) @ left[..., :-1].mT
    q0, p1 = _unit(right[..., -1, :], embedding), left[..., -1]
    q1 = apply(inverse, q0)
    q1 = q1 - dot(apply(embedding, q0), apply(embedding, q1))[..., None] * q0
    p1 = p1 / dot(p1, q1)[..., None]
    p0 = apply(inverse.mT, p1)
    return JordanChain(q0, q1, p0 - dot(p0, q1)[..., None] * p1, p1)


def _unit(vector: np.ndarray, embedding: np.ndarray) -> np.ndarray:
    seen = apply(embedding, vector)
    return vector / (np.sign(leading_entry(seen)) * np.linalg.norm(seen, axis=-1, keepdims=True))
