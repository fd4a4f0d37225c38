"""Linear systems that link each mesh point of a cycle to the next."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_lapack_funcs

from detectors.modes import EPSILON

#: Each sweep cuts the error by the squared ratio of the two least singular values.
INVERSE_SWEEPS = 3


class CyclicBand:
    """The LU factors of  here[i] @ x[i] + ahead[i] @ x[(i + 1) % N] = r[i],  i = 0 ... N - 1.

    Taking the points in the order 0, N - 1, 1, N - 2, ... leaves no corner block. The matrix is
    then a plain band, so the cost is linear in N and the growth under pivoting is bounded.
    """

    def __init__(self, here: np.ndarray, ahead: np.ndarray) -> None:
        count, size, _ = here.shape
        points = np.arange(count)
        places = np.minimum(2 * points, 2 * (count - points) - 1)
        self._index = places[:, None] * size + np.arange(size)
        self._width = width = min(3, count) * size - 1
        # LAPACK's band storage, with spare rows on top for the fill that pivoting causes.
        band = np.zeros((3 * width + 1, count * size), np.result_type(here, ahead), order="F")
        rows = self._index[:, :, None]
        for blocks, columns in ((here, self._index), (ahead, np.roll(self._index, -1, axis=0))):
            band[2 * width + rows - columns[:, None], columns[:, None]] += blocks
        factorise, self._substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self._factors, self._pivots, _ = factorise(band, width, width, overwrite_ab=True)
        # Inverse iteration wants a singular matrix, but cannot divide by an exact zero.
        diagonal = self._factors[2 * width]
        floor = EPSILON * np.abs(diagonal).max()
        vanishing = np.abs(diagonal) < floor
        diagonal[vanishing] = floor
        self._singular = bool(vanishing.any())

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """x for r of shape (N, size) or (N, size, columns); NaN if the matrix is singular."""
        return right_side * np.nan if self._singular else self._solve(right_side)

    def null_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Unit x and l with M x = 0 and l M = 0, as nearly as can be, by inverse iteration."""
        # A start with no pattern, since a symmetric one misses a mode that breaks the symmetry.
        right = np.random.default_rng(0).normal(size=self._index.shape)
        for _ in range(INVERSE_SWEEPS):
            left = self._solve(right, adjoint=True)
            left /= np.linalg.norm(left)
            right = self._solve(left)
            right /= np.linalg.norm(right)
        return right, left.conj()

    def solve_singular(self, right_side: np.ndarray) -> np.ndarray:
        """The least-squares x of least length, for a matrix with one null vector."""
        right, left = self.null_vectors()
        solution = self._solve(right_side - np.sum(left * right_side) * left.conj())
        return solution - np.vdot(right, solution) * right

    def _solve(self, right_side: np.ndarray, adjoint: bool = False) -> np.ndarray:
        ordered = np.empty((self._index.size, *right_side.shape[2:]), self._factors.dtype)
        ordered[self._index] = right_side
        solution, _ = self._substitute(
            self._factors, self._width, self._width, ordered, self._pivots, trans=2 * adjoint
        )
        return solution[self._index]
