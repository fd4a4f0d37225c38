"""What is said of the roots of a search: their eigenvalues, their stability, and any doubt."""

from __future__ import annotations

import numpy as np

from branches.notice import Notice
from branches.point import STABILITIES, Point
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.roots.searching import Roots
from continuation.stability import NONHYPERBOLIC, stability_codes
from systems.tolerances import NEWTON_ERROR

_MOST_SINGULAR = 4


def notices(frame: Frame, q: np.ndarray, roots: Roots) -> list[Notice]:
    """Warns of a line or surface of equilibria, which shows as many singular roots."""
    if roots.singular.sum() <= _MOST_SINGULAR:
        message = "Further starts kept finding equilibria. Raise `starts`, or narrow the box."
        return [] if roots.are_all else [Notice("cap", frame.place(q), message)]
    message = (
        "The equilibria are not isolated here: they form a line or a surface, which is not "
        "followed. Remove the redundant state, or leave that part out of the box."
    )
    return [Notice("not_isolated", frame.place(q, roots.y[roots.singular][-1]), message)]


def as_points(frame: Frame, q: np.ndarray, roots: Roots) -> list[Point]:
    """Regular points, with their eigenvalues and stability."""
    if not len(roots.y):
        return []
    eigenvalues, codes = spectra(frame, roots.y, q)
    codes[roots.singular] = NONHYPERBOLIC
    return [
        frame.point("EP", q, state=state, eigenvalues=values, stability=STABILITIES[code])
        for state, values, code in zip(
            frame.to_state_in_box(roots.y), eigenvalues, codes, strict=True
        )
    ]


def spectra(frame: Frame, y: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues by falling real part, and stability codes. NaN where there is no derivative."""
    jacobians = linearise(frame, y, q)[1]
    smooth = np.isfinite(jacobians).all(axis=(1, 2))
    jacobians = np.where(smooth[:, None, None], jacobians, 0.0)
    values = -np.sort_complex(-np.linalg.eigvals(jacobians))
    values[~smooth] = np.nan
    noise = NEWTON_ERROR * np.linalg.norm(jacobians, axis=(1, 2))
    return values, stability_codes(
        np.abs(1 + values) - 1 if frame.motion.iterates else values.real, noise
    )
