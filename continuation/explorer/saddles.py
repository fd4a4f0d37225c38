"""The saddles along lines across a window, and the directions in which orbits leave them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branches.branch import Branch
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise

#: Connections crowd where a saddle is born, so samples lie this near the ends of an arc.
BESIDE_ENDS = np.array([1e-5, 2e-4, 2e-3])


class Arc(NamedTuple):
    """A stretch of a branch on which the equilibrium is one kind of saddle, by rising q."""

    q: np.ndarray
    y: np.ndarray


class Explained(NamedTuple):
    """A known connection: its q, the saddle that it leaves, and the way in which it does."""

    q: float
    source: np.ndarray
    way: np.ndarray


def explained_by(frame: Frame, q: float, orbit: Any) -> Explained:
    source, first = frame.to_y(np.array([orbit.source, orbit.values[0]]))
    return Explained(q, source, frame.wrapped(first - source))


class SaddleLine(NamedTuple):
    """Along it one slot of q varies. `explained` gives the connections that are known by now."""

    place: np.ndarray
    slot: int
    arcs: list[Arc]
    explained: Callable[[], Sequence[Explained]] = tuple
    #: The q of bifurcations beside which connections may crowd.
    landmarks: Sequence[float] = ()


def saddle_arcs(frame: Frame, branches: Sequence[Branch], unstable: int) -> list[Arc]:
    arcs = []
    for branch in branches:
        assert branch.eigenvalues is not None
        slots, y = frame.scaled_rows(branch)
        q = slots[:, 0]
        fits = ((branch.eigenvalues.real > 0).sum(axis=1) == unstable) & (
            branch.stability == "saddle"
        )
        edges = np.flatnonzero(np.diff(fits, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            rows = np.arange(max(first - 1, 0), min(stop + 1, len(q)))
            rows = rows[np.argsort(q[rows])]
            if q[rows[-1]] - q[rows[0]] > 2 * BESIDE_ENDS[0]:
                arcs.append(Arc(q[rows], y[rows]))
    return arcs


@dataclass(frozen=True)
class Saddles:
    """With one unstable direction, or with `sense` -1 one stable direction."""

    frame: Frame
    lines: Sequence[SaddleLine]
    sense: float

    @cached_property
    def spans(self) -> np.ndarray:
        """The least and the greatest q of each line's arcs, and then NaN."""
        spans = np.full((len(self.lines), max(len(line.arcs) for line in self.lines), 2), np.nan)
        for own, line in zip(spans, self.lines, strict=True):
            own[: len(line.arcs)] = np.reshape([arc.q[[0, -1]] for arc in line.arcs], (-1, 2))
        return spans

    def places(self, line: np.ndarray, q: np.ndarray) -> np.ndarray:
        places, slots = (np.array([each[k] for each in self.lines])[line] for k in (0, 1))
        return np.where(slots[:, None] == np.arange(places.shape[1]), q[:, None], places)

    def geometry(self, line: np.ndarray, q: np.ndarray) -> np.ndarray:
        """y, the direction and the normal of each. The shape is (values of q, 3, arcs, states),
        with NaN where an arc does not reach."""
        (low, high), n = self.spans[line].transpose(2, 0, 1), self.frame.size
        sample, arc = np.nonzero((low <= q[:, None]) & (q[:, None] <= high))
        owners, guesses = line[sample] * low.shape[1] + arc, np.empty((len(sample), n))
        for owner in np.unique(owners).tolist():
            (number, k), rows = divmod(owner, low.shape[1]), owners == owner
            own = self.lines[number].arcs[k]
            guesses[rows] = np.transpose([np.interp(q[sample[rows]], own.q, y) for y in own.y.T])
        places = self.places(line[sample], q[sample])
        y = roots.solved(self.frame, guesses, places)
        jacobians = self.sense * linearise(self.frame, y, places)[1]
        good = np.isfinite(jacobians).all(axis=(1, 2))
        values, columns = np.linalg.eig([jacobians[good], jacobians[good].mT])
        fastest = values.real.argmax(axis=2)[..., None, None]
        right, left = np.take_along_axis(columns.real, fastest, axis=3)[..., 0]
        direction = np.where(np.abs(right) < 1e-12, 0.0, right)
        normal = left / np.sum(direction * left, axis=1, keepdims=True)
        parts = np.stack([y[good], direction, normal], axis=1)
        parts[(values[0].real > 0).sum(axis=1) != 1] = np.nan
        found = np.full((len(q), 3, low.shape[1], n), np.nan)
        found[sample[good], :, arc[good]] = parts
        return found
