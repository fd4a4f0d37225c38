"""Fits the scales of a frame to its equilibria, so that no careless box blinds the search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from continuation import roots
from continuation.coordinates.averaging import averaged_rests
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.coordinates.sampling import frame_of, shrunk

# A box is too large if it is the first many times what the equilibria need in every state. The
# scales are then those of a box of the second many times.
_TOO_LARGE, _ROOM = 5.0, 1.5
# A state in logarithms crosses decades between the samples, and may carry the others this far.
_DECADES = 30.0
# A response may reach so many times the equilibrium of its mean field.
_SWING = 20.0
# An equation's size near the equilibria counts if that over the box is this many times more.
_TOO_STEEP = 30.0
_SHARES, _STARTS, _PASSES = np.array([[0.13, 0.58], [0.47, 0.91], [0.83, 0.24]]), 24, 3


def focused(frame: Frame) -> Frame:
    """The box keeps its bounds and its shape, but its unit may shrink."""
    places = _places(frame)
    if frame.is_forced:
        return _fitted_to_means(frame, places)
    for _ in range(_PASSES):
        q, y = _equilibria(frame, places)
        if not len(y):
            break
        share = np.quantile(np.abs(y[:, frame.scalable]).max(axis=1, initial=0), 0.9)
        share *= _DECADES if frame.chart.states.log.any() else 1.0
        if not 1e-9 < share < 1 / _TOO_LARGE:
            return _balanced(frame, q, y)
        frame = shrunk(frame, _ROOM * share)
    return frame


def grown(frame: Frame, start: np.ndarray) -> Frame:
    """With no box. A model that starts empty says little of the size to which its states grow."""
    if frame.is_iterated:
        return frame
    found = _regular_roots(frame, _places(frame))
    nearest = [y[np.abs(y).max(axis=1).argmin()] for y in found if len(y)]
    if not nearest or (sizes := np.median(np.abs(nearest), axis=0)).max() < _TOO_LARGE:
        return frame
    return frame_of(frame.system, frame.vary, None, np.array([start, frame.to_state(sizes)]))


def _places(frame: Frame) -> np.ndarray:
    """A few values of q, spread unevenly over the window."""
    return frame.window_bounds[0] + _SHARES[:, np.arange(len(frame.chart.which)) % 2]


def _regular_roots(frame: Frame, places: np.ndarray) -> list[np.ndarray]:
    return [part.y[~part.singular] for part in roots.search(frame, places, _STARTS, rounds=1)]


def _fitted_to_means(frame: Frame, places: np.ndarray) -> Frame:
    """Each amount gets a unit of its own, as the infected must, who are few beside the rest."""
    is_amount = frame.scalable & (frame.spans[frame.kept, 0] == 0)
    if not is_amount.any():
        return frame
    shares = np.random.default_rng(0).uniform(size=(len(places) * _STARTS, frame.size))
    y = frame.spread(shares ** np.resize([1, 3, 8], len(shares))[:, None])
    sizes = averaged_rests(frame, y, places.repeat(_STARTS, axis=0))[0].max(axis=0, initial=0)
    own = np.ones(len(frame.spans))
    own[frame.kept] = np.where(is_amount & (sizes > 1e-9), np.minimum(_SWING * sizes, 1), 1)
    return shrunk(frame, own[:, None]) if own.min() < 1 / _TOO_LARGE else frame


def _equilibria(frame: Frame, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = _regular_roots(frame, places)
    q, y = np.repeat(places, [len(part) for part in found], axis=0), np.concatenate(found)
    if frame.vary:
        (more,) = roots.anywhere(frame, places[1:2], _STARTS)
        q, y = np.vstack([q, more[0]]), np.vstack([y, more[1]])
    return q[y.any(axis=1)], y[y.any(axis=1)]


def _balanced(frame: Frame, q: np.ndarray, y: np.ndarray) -> Frame:
    """As where an exponential is vast in the far part of the box."""
    slopes = np.abs(np.dstack(linearise(frame, y, q)[1:])).max(axis=2)
    near = np.nanquantile(np.where(slopes > 0, slopes, np.nan), 0.3, axis=0)
    rows = np.where(_TOO_STEEP * near * frame.chart.rows < 1, 1 / near, frame.chart.rows)
    return replace(frame, chart=frame.chart._replace(rows=rows))
