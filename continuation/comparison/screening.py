"""Checks each foreign point against the equations alone, with no curve of ours."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from branches.foreign.curve import OF_CYCLES, PERIOD, ForeignCurve
from branches.orbit import Orbit
from continuation import roots
from continuation.comparison.space import Space, finite_rows, foreign_quantities, state_of
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.coordinates.sampling import frame_of
from systems.piecewise import DEGREE, STRIDE
from systems.system import System

#: A point this far from solving the equations has diverged, and sets no window, box or scale.
DIVERGED = 0.05
# A stiff field magnifies a good orbit's small error to a few percent of its motion.
_COARSE = 0.1
_GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE)[1] / 2
# Without its state, a point is taken for a neutral saddle if two eigenvalues cancel this well.
_CANCELLING, _STARTS, _MOST_SEARCHES = 2e-2, 32, 500


class Screened(NamedTuple):
    """`defects`: how far each row is from solving the equations, or 0 if too little is given."""

    curve: ForeignCurve
    defects: np.ndarray

    @property
    def sound(self) -> np.ndarray:
        return np.flatnonzero(self.defects < DIVERGED)


def screen(curve: ForeignCurve) -> Screened:
    columns = foreign_quantities(curve)
    usable = finite_rows(columns)
    if set(curve.kinds) <= set(OF_CYCLES) and PERIOD in columns:
        usable &= columns[PERIOD] > 0
    found = np.where(usable, 0.0, np.inf)
    if curve.orbits:
        for row in np.flatnonzero(usable).tolist():
            found[row] = _orbit_defect(curve.system_at(row), curve.orbits[row])
    elif curve.states is not None:
        for _ in range(2):  # Again in the scales of the rows that have not diverged.
            sound = found < DIVERGED
            if sound.any():
                found[sound] = _newton_steps(curve, sound)
    return Screened(curve, np.nan_to_num(found, nan=np.inf, posinf=np.inf))


def _local_frame(curve: ForeignCurve, rows: np.ndarray) -> tuple[Frame, np.ndarray, np.ndarray]:
    """A frame whose units are those of the comparison, and these rows in it as y and q."""
    assert curve.states is not None
    columns = {name: values[rows] for name, values in curve.columns.items()}
    space = Space.of(curve, rows, {})
    size = dict(zip(map(state_of, space.names), space.scales, strict=True))
    middle = {name: float(np.median(values)) for name, values in columns.items()}
    # A range with an end at zero is never taken for a logarithmic one.
    vary, box = (
        {n: (0.0, size[n]) if middle[n] >= 0 else (-size[n], 0.0) for n in names}
        for names in (curve.varied, curve.system.states)
    )
    frame = frame_of(curve.system, vary, box)
    q = np.column_stack([columns[name] / size[name] for name in curve.varied])
    return frame, frame.to_y(curve.states[rows]), q


def _newton_steps(curve: ForeignCurve, rows: np.ndarray) -> np.ndarray:
    """The shortest change of states and parameters that solves the linearised equations."""
    frame, y, q = _local_frame(curve, rows)
    value, by_y, by_q = linearise(frame, y, q)
    matrix = np.concatenate([by_y, by_q], axis=2)
    smooth = np.isfinite(matrix).all(axis=(1, 2))
    matrix[~smooth] = np.eye(*matrix.shape[1:]) / frame.chart.rows[:, None]
    sizes = np.abs(matrix).max(axis=2) + 1e-300
    steps = np.linalg.pinv(matrix / sizes[..., None]) @ (value / sizes)[..., None]
    return np.linalg.norm(steps[..., 0], axis=1)


def _orbit_defect(system: System, orbit: Orbit) -> float:
    """What the field fails to explain of the orbit's motion, or zero if that is a coarse mesh's
    share of it. It is measured against the orbit's size, so rounding in a tiny cycle is none."""
    values, widths = orbit.values, np.diff(orbit.mesh)
    if not np.all(widths > 0):
        return np.inf
    rates = system.rhs(values[:-1].reshape(len(widths), STRIDE, -1)[:, 1:])
    moves = np.diff(values[::STRIDE], axis=0)
    explained = widths[:, None] * np.einsum("k,ikn->in", _GAUSS_WEIGHTS, rates)
    gap = np.abs(moves - explained).sum(axis=0)
    if orbit.source is None:
        gap += np.abs(values[-1] - values[0])
    sizes = np.abs(values).max(axis=0)
    shares = gap / (np.maximum(sizes, 1e-3 * sizes.max()) + 1e-300)
    return float(np.where(gap < _COARSE * np.abs(moves).sum(axis=0), 0.0, shares).max())


def cancelling_pair(eigenvalues: np.ndarray) -> tuple[complex, complex]:
    """The two eigenvalues whose sum is nearest to zero."""
    first, second = np.triu_indices(len(eigenvalues), 1)
    k = np.argmin(np.abs(eigenvalues[first] + eigenvalues[second]))
    return eigenvalues[first[k]], eigenvalues[second[k]]


def _is_neutral(eigenvalues: np.ndarray) -> bool:
    if len(eigenvalues) < 2 or not np.isfinite(eigenvalues).all():
        return False
    a, b = cancelling_pair(eigenvalues)
    return bool(a.imag == 0 and (a * b).real < 0 and abs(a + b) < _CANCELLING * abs(a - b))


def spectra(curve: ForeignCurve, rows: np.ndarray) -> np.ndarray:
    """The eigenvalues in these rows of a curve that has states."""
    return roots.spectra(*_local_frame(curve, rows))[0]


def neutral_saddles(curve: ForeignCurve, rows: np.ndarray, frame: Frame | None) -> list[int]:
    """Of these rows, those at which the trace condition holds with real eigenvalues.

    Where the file has no states, the equilibria are sought in `frame`.
    """
    if "hopf" not in curve.kinds or not len(rows):
        return np.intersect1d(rows, curve.neutral).astype(int).tolist()
    found: Iterable[bool]
    if curve.states is not None:
        found = map(_is_neutral, spectra(curve, rows))
    elif frame is not None:
        rows = rows[:_MOST_SEARCHES]
        places = np.array([frame.to_q(curve.system_at(k)) for k in rows])
        found = (
            len(each.y) > 0 and any(map(_is_neutral, roots.spectra(frame, each.y, q)[0]))
            for each, q in zip(roots.search(frame, places, _STARTS), places, strict=True)
        )
    else:
        return []
    return [int(row) for row, is_neutral in zip(rows, found, strict=True) if is_neutral]
