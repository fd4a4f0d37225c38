"""A curve between its rows, closer than their chords."""

from __future__ import annotations

import numpy as np

_PIECES = 8  # For each step. The error of a chord falls with the square of this.
# Where the chords turn by more than 40 degrees the curve has a corner, such as a cusp.
_CORNER = np.cos(np.radians(40))
# Rows nearer than this share of the window give no direction.
_APART = 1e-7


def smoothed(rows: np.ndarray) -> np.ndarray:
    """More rows, on cubics through the given ones. All columns must be of like scale.

    Curves that are tangent, as at a Bogdanov-Takens point, would cross if drawn by their chords.
    """
    rows = rows[np.append(np.linalg.norm(np.diff(rows, axis=0), axis=1) > _APART, True)]
    if len(rows) < 3:
        return rows
    lengths = np.linalg.norm(np.diff(rows, axis=0), axis=1)[:, None]
    chords = np.diff(rows, axis=0) / np.maximum(lengths, _APART)
    # The slope at each inner row is that of the parabola through it and its neighbours.
    slopes = (lengths[1:] * chords[:-1] + lengths[:-1] * chords[1:]) / (lengths[:-1] + lengths[1:])
    slopes[np.sum(chords[:-1] * chords[1:], axis=1) < _CORNER] = np.nan
    unknown = np.full((1, rows.shape[1]), np.nan)
    first, last = np.vstack([unknown, slopes]) - chords, np.vstack([slopes, unknown]) - chords
    # A piece with one known slope is a parabola, and one with none is its chord.
    first, last = (
        np.nan_to_num(np.where(np.isnan(a), -b, a)) for a, b in ((first, last), (last, first))
    )
    s = (np.arange(_PIECES) / _PIECES)[:, None, None]
    inner = rows[:-1] + lengths * s * (chords + (1 - s) * ((1 - s) * first - s * last))
    return np.vstack([inner.transpose(1, 0, 2).reshape(-1, rows.shape[1]), rows[-1:]])
