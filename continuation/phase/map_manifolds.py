"""The manifolds of the saddles of a planar map, or of the map over one period of a forcing.

A short piece beside the saddle is mapped again and again, and gains points wherever its image has
too few.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from branches.point import Point
from branches.portrait import Manifold
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.forcing import iterates_of
from continuation.phase.capture import FIXED
from continuation.simulating.periodic_points import points_of
from continuation.simulating.sections import Section
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT

# As shares of the box: where a branch begins, its longest chord, its length, how far it may stray.
_ASIDE, _CHORD, _LENGTH, _MARGIN = 1e-3, 5e-3, 3.0, 0.5
# Caps: on the images of the first piece, on the halvings of a chord, and on Newton's updates.
_IMAGES, _HALVINGS, _UPDATES = 60, 8, 20

Step = Callable[[np.ndarray], np.ndarray]


def map_manifolds(frame: Frame, points: Sequence[Point]) -> Iterator[Manifold]:
    """Each branch from a saddle of period 1, until it arrives, leaves, or has grown long."""
    for point in points if frame.size - frame.is_forced == 2 else ():
        if point.stability != "saddle" or iterates_of(point) > 1:
            continue
        y, ways = points_of(frame, point)[0], MULTIPLE_ROOT * np.eye(2, frame.size)
        for sense in (1.0, -1.0):
            step = partial(_step, frame, sense)
            ahead, behind = np.split(step(y + np.vstack([ways, -ways])), 2)
            jacobian = frame.wrapped(ahead - behind)[:, :2].T / (2 * MULTIPLE_ROOT)
            values, vectors = np.linalg.eig(np.nan_to_num(jacobian))
            value, vector = (part[..., np.abs(values).argmax()].real for part in (values, vectors))
            if not abs(value) > 1:  # A map may have no inverse here.
                continue
            vector = np.where(np.abs(vector) < DOUBLE_ROOT, 0.0, vector) @ np.eye(2, frame.size)
            twice = step if value > 0 else lambda y, once=step: once(once(y))
            for start in (y + _ASIDE * vector / abs(value), y - _ASIDE * vector / abs(value)):
                if frame.contains(start, 0.0):
                    rows = np.vstack([y, _grown(frame, twice, start)])
                    rows[1:] = y + np.cumsum(frame.wrapped(np.diff(rows, axis=0)), axis=0)
                    yield Manifold(point, sense < 0, frame.to_state(rows))


def _step(frame: Frame, sense: float, y: np.ndarray) -> np.ndarray:
    """A map goes backward by Newton's method from each point itself."""
    section, q = Section(frame), np.zeros((len(y), len(FIXED)))
    if frame.is_forced or sense > 0:
        return section.points(y, q, 1, 0, sense)[:, 0]
    before = y.copy()
    for _ in range(_UPDATES):
        miss = frame.wrapped(section.points(before, q, 1)[:, 0] - y)
        if not np.any(np.abs(miss) > DOUBLE_ROOT):
            break
        jacobians = np.nan_to_num(linearise(frame, before, FIXED)[1], posinf=0, neginf=0)
        before -= (np.linalg.pinv(jacobians + np.eye(2)) @ miss[..., None])[..., 0]
    return np.where(np.abs(miss).max(axis=1, keepdims=True) <= DOUBLE_ROOT, before, np.nan)


def _grown(frame: Frame, step: Step, start: np.ndarray) -> np.ndarray:
    piece = np.linspace(start, start + frame.wrapped(step(start[None])[0] - start), 4)
    parts, length = [start[None]], 0.0
    for _ in range(_IMAGES):
        chords = np.abs(frame.wrapped(np.diff(piece, axis=0))).max(axis=1)
        is_good = (chords < 4 * _CHORD) & frame.contains(piece[1:], _MARGIN)
        is_good &= length + np.cumsum(chords) < _LENGTH
        parts.append(piece[1:][np.logical_and.accumulate(is_good)])
        length += chords.sum()
        if not is_good.all() or chords.sum() < DOUBLE_ROOT:
            break
        piece = _image(frame, step, piece)
    return np.vstack(parts)


def _image(frame: Frame, step: Step, piece: np.ndarray) -> np.ndarray:
    image = step(piece)
    for _ in range(_HALVINGS):
        chords = np.abs(frame.wrapped(np.diff(image, axis=0))).max(axis=1)
        is_wanted = frame.contains(image[:-1], _MARGIN) & (np.cumsum(chords) - chords < _LENGTH)
        if not len(wide := np.flatnonzero(~(chords < _CHORD) & is_wanted)):
            break
        more = piece[wide] + frame.wrapped(piece[wide + 1] - piece[wide]) / 2
        piece = np.insert(piece, wide + 1, more, 0)
        image = np.insert(image, wide + 1, step(more), 0)
    return image
