"""Tells the roots that are multiple, or at which the model has no derivative."""

from __future__ import annotations

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, ON_BOUND, ROUNDING

# A root is singular if its Jacobian can lose rank within the first distance, or jumps within
# the second, which is just beyond the error of a simple root.
_SINGULAR_WITHIN, _JUMPS_WITHIN = 10 * DOUBLE_ROOT, 100 * ROUNDING
# Singular values of the scaled Jacobian. Above the first a root is sharp, however the model bends
# beside it. Below the second, rounding moves it by a tenth of DOUBLE_ROOT.
_WEAK, _BLURRED = MULTIPLE_ROOT, DOUBLE_ROOT / 10


def undefined_corner(frame: Frame, q: np.ndarray) -> np.ndarray:
    """The origin, if the model is 0/0 there but tends to rest, as ratio-dependent ones do."""
    origin, beside = np.zeros((1, frame.size)), ROUNDING * (1.5 + np.cos(np.arange(frame.size)))
    if frame.contains(origin)[0] and not frame.chart.states.log.any():
        at, near = frame.chart.rows * linearise(frame, np.vstack([origin, beside]), q)[0]
        if not np.isfinite(at).all() and np.abs(near).max() < ON_BOUND:
            return origin
    return origin * np.nan


def is_singular(frame: Frame, y: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Whether each root is multiple, or the model has no derivative there."""

    def jacobians(way: np.ndarray, *reaches: float) -> np.ndarray:
        return (
            frame.chart.rows[:, None] * linearise(frame, y + np.multiply.outer(reaches, way), q)[1]
        )

    inward = np.where(y < frame.chart.centre, 1.0, -1.0) * (1 + np.cos(np.arange(frame.size)) / 3)
    probes = jacobians(inward, 0.0, _SINGULAR_WITHIN, _JUMPS_WITHIN)
    here, near, nearer = np.where(np.isfinite(probes).all(axis=(0, 2, 3))[:, None, None], probes, 0)
    sizes = np.maximum(np.abs(here).max(axis=2), np.abs(near).max(axis=2))[..., None] + 1e-100
    left, values, right = np.linalg.svd(here / sizes)
    left = (left / sizes).mT
    # The least change of the Jacobian that takes each singular value to zero.
    margins = values / np.linalg.norm(left, axis=2)
    # At a jump, or where rounding blurs the root, singular vectors are vague: any change counts.
    jumps = np.abs(nearer - here).max(axis=(1, 2)) > np.abs(near - here).max(axis=(1, 2)) / 10
    vague = jumps[:, None] | (margins < _BLURRED)
    singular = values <= np.maximum(vague * np.abs(left @ (near - here)).max(axis=2), ROUNDING)
    weak = (margins < _WEAK)[..., None]
    if weak.any():
        # Kantorovich's measure, along the weak singular vectors alone: a slow rate in one
        # direction and a sharp bend in another make no multiple root.
        left, right = weak * left, weak * right
        along = (right.mT @ right @ inward[..., None])[..., 0]
        along /= np.abs(along).max(axis=1, keepdims=True) + 1e-100
        beside = jacobians(along, _SINGULAR_WITHIN, -_SINGULAR_WITHIN)
        bend = left @ np.nan_to_num(beside - here, posinf=0, neginf=0)
        growth = np.linalg.eigvals(bend @ right.mT / np.maximum(values, ROUNDING)[..., None])
        singular |= np.any(np.abs(growth) >= 1, axis=0)
    return singular.any(axis=1)
