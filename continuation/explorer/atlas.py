"""The branches found so far, and whether a point already lies on one of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.orbit import Orbit
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.locating import points_at
from continuation.settings import Settings
from systems.errors import ConvergenceError

# A curve strays from the chord between two rows by less than this share of the chord.
_BULGE = 0.1
# Solved points agree to the first, in shares of a range. Orbits agree to the second share of
# their size, and a simulated one resembles the true one to the third.
_SAME_PLACE, _SAME_SHAPE, _SIMILAR = 1e-6, 5e-3, 3e-2
# In a sketch, the weight of the period's logarithm.
_PERIOD_WEIGHT = 0.1


def _outline(orbit: Orbit) -> np.ndarray:
    return np.stack([orbit.values.min(axis=0), orbit.values.max(axis=0)])


def _shape_gap(frame: Frame, a: np.ndarray, b: np.ndarray) -> float:
    """Between two pairs of extremes, as a share of the first's size."""
    a, b, states = a[:, frame.kept], b[:, frame.kept], frame.chart.states
    size = a[1] - a[0] + _SAME_PLACE / _SAME_SHAPE * states.slope(a[1])
    return float(np.max(np.abs(a - b) / size))


def _is_broken(branch: Branch) -> bool:
    return any(end in branch.warnings for end in branch.ends)


def is_similar(frame: Frame, outline: np.ndarray, orbit: Orbit) -> bool:
    """Whether an orbit has about these least and greatest states."""
    return _shape_gap(frame, outline, _outline(orbit)) < _SIMILAR


@dataclass
class Atlas:
    """A sketch is a branch's rows in scaled parameters and then its states or its period."""

    frame: Frame
    settings: Settings
    branches: list[Branch] = field(default_factory=list)
    _sketches: list[np.ndarray] = field(default_factory=list)

    def add(self, branch: Branch) -> None:
        self.branches.append(branch)
        self._sketches.append(self._sketch(branch))

    def of_kind(self, kind: str) -> list[Branch]:
        return [branch for branch in self.branches if branch.kind == kind]

    def _columns(self, thing: Branch | Point) -> list[tuple[str, Any]]:
        """The varied parameters, and then the states or the period."""
        is_orbit, period = (
            (bool(thing.orbits), thing.periods)
            if isinstance(thing, Branch)
            else (thing.orbit is not None, thing.period)
        )
        states = [] if is_orbit else [self.frame.system.states[i] for i in self.frame.kept]
        columns = [(name, thing[name]) for name in (*self.frame.vary, *states)]
        return columns if period is None else [*columns, ("period", period)]

    def _sketch(self, thing: Branch | Point) -> np.ndarray:
        count = len(self.frame.vary)
        rows = np.column_stack([np.atleast_1d(values) for _, values in self._columns(thing)])
        q = self.frame.chart.window.to_scaled(rows[:, [0, count - 1]])[:, :count]
        if thing.orbits if isinstance(thing, Branch) else thing.orbit:
            return np.hstack([q, _PERIOD_WEIGHT * np.log(rows[:, count:])])
        return np.hstack([q, self.frame.chart.states.to_scaled(rows[:, count:])])

    def _passes(
        self, kind: str, place: np.ndarray, slack: float
    ) -> Iterator[tuple[Branch, int, float, int]]:
        """Where a branch comes near: the row, the share of the way to the next, and the
        coordinate that changes most there."""
        for branch, sketch in zip(self.branches, self._sketches, strict=True):
            if branch.kind != kind or len(sketch) < 2:
                continue
            chords = np.diff(sketch, axis=0)
            squares = np.sum(chords**2, axis=1) + 1e-300
            shares = np.clip(np.sum((place - sketch[:-1]) * chords, axis=1) / squares, 0, 1)
            gaps = np.linalg.norm(sketch[:-1] + shares[:, None] * chords - place, axis=1)
            padded = np.pad(gaps, 1, constant_values=np.inf)
            near = (
                (gaps < _BULGE * np.sqrt(squares) + slack)
                & (gaps <= padded[:-2])
                & (gaps < padded[2:])
            )
            for row in np.flatnonzero(near).tolist():
                yield branch, row, shares[row], int(np.argmax(np.abs(chords[row])))

    def resembles(self, kind: str, place: np.ndarray, outline: np.ndarray, slack: float) -> bool:
        """Whether a branch holds an orbit like one that was only simulated."""
        for branch, row, share, _ in self._passes(kind, place, slack):
            before, after = (_outline(orbit) for orbit in branch.orbits[row : row + 2])
            if _shape_gap(self.frame, outline, before + share * (after - before)) < _SIMILAR:
                return True
        return False

    def resembles_cycle(self, guess: Point) -> bool:
        assert guess.orbit is not None
        return self.resembles("cycle", self._sketch(guess)[0], _outline(guess.orbit), 3e-3)

    def holds(self, kind: str, point: Point) -> bool:
        """Whether a solved point lies on a branch. Where one comes near, it is solved there."""
        place = self._sketch(point)[0]
        for branch, row, _, coordinate in self._passes(kind, place, 10 * _SAME_PLACE):
            name, value = self._columns(point)[coordinate]
            try:
                found = points_at(self.frame, branch, name, value, self.settings, near=row)
            except ConvergenceError:
                continue
            if any(self._is_same(place, point, other) for other in found):
                return True
        return False

    def _is_same(self, place: np.ndarray, point: Point, other: Point) -> bool:
        gaps = np.abs(self._sketch(other)[0] - place)
        if point.orbit is None or other.orbit is None:
            ours, theirs = (p.coefficients.get("omega", 0.0) for p in (point, other))
            same_pair = abs(ours - theirs) <= 1e-3 * ours
            return bool(gaps.max() < _SAME_PLACE and same_pair)
        # At a flat fold the period is far less sharp than the parameters.
        count = len(self.frame.vary)
        shape = _shape_gap(
            self.frame, np.array(point.orbit.extremes), np.array(other.orbit.extremes)
        )
        return bool(
            gaps[:count].max() < 3 * _SAME_PLACE and gaps.max() < 1e-3 and shape < _SAME_SHAPE
        )

    def drop_pieces_of(self, branch: Branch) -> bool:
        """Whether a whole curve replaces any that were given up part of the way along it."""
        broken = [held for held in self.of_kind(branch.kind) if _is_broken(held)]
        if not broken or _is_broken(branch):
            return False
        whole = Atlas(self.frame, self.settings)
        whole.add(branch)
        pieces = [self.branches.index(held) for held in broken if whole.has_copy_of(held)]
        for index in reversed(pieces):
            del self.branches[index], self._sketches[index]
        return bool(pieces)

    def has_copy_of(self, branch: Branch) -> bool:
        """Tried at thirds of its length, since its rows may crowd where it is least sure."""
        steps = np.linalg.norm(np.diff(self._sketch(branch), axis=0), axis=1)
        length = np.cumsum([0.0, *steps])
        rows = set(np.searchsorted(length, length[-1] * np.array([1, 2]) / 3).tolist())
        return all(self.holds(branch.kind, branch.point(row)) for row in rows)
