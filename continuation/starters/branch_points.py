"""Tells a branch point from a fold or a near miss, and finds the other branch through it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise, second_derivatives

# Where two branches cross, [g_y g_q] loses rank. It is looked into below the first size, and
# taken for lost below the second.
_SUSPECT, _LOST = 1e-3, 1e-7
# Two branches cross only if no more than rounding need be added to the equations to make them.
_ROUNDING = 1e-13
_NEAR = 1e-4
# This far from a multiple root of any usual order, the equations are not met to rounding.
_FAR = 0.05


class Crossing(NamedTuple):
    at: np.ndarray  # y and q.
    kernel: np.ndarray  # Rows that span the tangents of all branches through it.
    left: np.ndarray


def _jacobian(frame: Frame, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value, by_y, by_q = linearise(frame, u[:-1], u[-1:])
    rows = frame.chart.rows
    return rows * value[0], rows[:, None] * np.column_stack([by_y[0], by_q[0, :, 0]])


def _hessian(frame: Frame, u: np.ndarray, left: np.ndarray, rows: np.ndarray) -> np.ndarray:
    second = second_derivatives(frame, u[:-1], u[-1:], np.pad(rows, ((0, 0), (0, 1))))
    return (left * frame.chart.rows @ second)[:, :-1]


def crossing_near(frame: Frame, u: np.ndarray) -> Crossing | None:
    """Newton's method on g + mu w = 0, w [g_y g_q] = 0, |w| = 1 (Moore, 1980)."""
    n, start = frame.size, u
    value, jacobian = _jacobian(frame, u)
    if not np.isfinite(jacobian).all():
        return None
    lefts, sizes, rights = np.linalg.svd(jacobian)
    if sizes[-1] > _SUSPECT:
        return None
    left, unfolding = lefts[:, -1], 0.0
    if n > 1 and sizes[-2] < _LOST:  # More than two branches meet, as symmetry can make them.
        return Crossing(u, rights[np.append(sizes, 0) < _LOST], left)
    for _ in range(6):
        matrix = np.block(
            [
                [jacobian, unfolding * np.eye(n), left[:, None]],
                [_hessian(frame, u, left, np.eye(n + 1)), jacobian.T, np.zeros((n + 1, 1))],
                [np.zeros(n + 1), 2 * left, 0.0],
            ]
        )
        residual = np.concatenate([value + unfolding * left, left @ jacobian, [left @ left - 1]])
        if not np.isfinite(matrix).all():
            return None
        step = np.linalg.lstsq(matrix, -residual, rcond=1e-14)[0]
        u, left, unfolding = u + step[: n + 1], left + step[n + 1 : -1], unfolding + step[-1]
        if not np.abs(u - start).max() < _NEAR:
            return None
        value, jacobian = _jacobian(frame, u)
        if np.abs(step).max() < 1e-12:
            break
    rounding = _ROUNDING * max(1.0, np.abs(jacobian @ np.diag(u)).max())
    if not (abs(unfolding) < rounding and np.abs(left @ jacobian).max() < _LOST * _SUSPECT):
        return None
    return Crossing(u, np.linalg.svd(jacobian)[2][-2:], left)


def crossing_in_plane(
    frame: Frame, q: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """q and y of a branch point near a guess in two parameters, with one or the other held."""
    for name, span in frame.vary.items():
        line = frame.through(frame.system_at(q), {name: span})
        crossing = crossing_near(line, np.append(y, line.to_q(line.system)[0]))
        if crossing is not None:
            return frame.to_q(line.system_at(crossing.at[-1:])), crossing.at[:-1]
    return None


def is_on_line_of_equilibria(frame: Frame, y: np.ndarray, q: np.ndarray) -> bool:
    """Whether another equilibrium lies at a set distance along the null vector, either way."""
    rows = frame.chart.rows
    null = np.linalg.svd(rows[:, None] * np.nan_to_num(linearise(frame, y, q)[1][0]))[2][-1]
    for guess in (y + _FAR * null, y - _FAR * null):
        for _ in range(8):
            value, by_y, _ = (part[0] for part in linearise(frame, guess, q))
            if not np.isfinite(by_y + value).all():
                break
            if np.abs(rows * value).max() < _ROUNDING:
                return True
            across = rows[:, None] * (by_y - np.outer(by_y @ null, null))
            guess = guess - np.linalg.lstsq(across, rows * value, rcond=_ROUNDING)[0]
    return False


def other_tangents(frame: Frame, crossing: Crossing, known: np.ndarray | None) -> list[np.ndarray]:
    """The directions in which other branches than the known one leave."""
    kernel = crossing.kernel
    if len(kernel) == 2:
        # The tangents are the null lines of the quadratic form on the kernel.
        form = _hessian(frame, crossing.at, crossing.left, kernel) @ kernel.T
        (falling, rising), axes = np.linalg.eigh((form + form.T) / 2)
        if falling < 0 < rising:
            lines = np.array([[1, 1], [1, -1]]) * np.sqrt([rising, -falling]) @ axes.T @ kernel
            lines /= np.linalg.norm(lines, axis=1, keepdims=True)
            return list(lines) if known is None else [lines[np.argmin(np.abs(lines @ known))]]
    if known is not None:
        kernel = kernel - np.outer(kernel @ known, known)
    # With a symmetry, branches leave in subspaces in which some states are equal or opposite.
    # The projections of single states, and of sums and differences of two, lie in those.
    singles = np.linalg.svd(kernel)[2][: len(kernel) - (known is not None)]
    singles = (singles.T @ singles)[:-1]
    singles = singles[np.argsort(-np.linalg.norm(singles, axis=1), kind="stable")[:6]]
    pairs = [a + sign * b for k, a in enumerate(singles) for b in singles[:k] for sign in (1, -1)]
    found: list[np.ndarray] = []
    for line in [*singles, *pairs]:
        if (size := np.linalg.norm(line)) > 1e-3 and all(
            abs(line @ f) < 0.999 * size for f in found
        ):
            found.append(line / size)
    return found
