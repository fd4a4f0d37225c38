"""The branches found so far, and whether a point already lies on one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.kinds import BRANCH_KINDS
from branches.orbit import Orbit
from branches.point import Point
from branches.sameness import same_point
from continuation.coordinates.frame import Frame
from continuation.forcing import iterates_of
from continuation.locating import points_at
from continuation.runs.guess import cubic
from continuation.settings import Settings
from systems.errors import ConvergenceError
from systems.tolerances import RESOLUTION, SAME_SHAPE

# A curve strays from the chord between two rows by less than this share of the chord.
_BULGE = 0.1
# In a sketch: the weight of the period's logarithm, and how like a row's an orbit must be.
_PERIOD_WEIGHT, _LIKE_A_ROW = 0.1, 0.2


def _is_broken(branch: Branch) -> bool:
    return any(end in branch.warnings for end in branch.ends)


@dataclass
class KnownCurves:
    """A sketch is a branch's rows in scaled parameters and then its states or its period."""

    frame: Frame
    settings: Settings
    branches: list[Branch] = field(default_factory=list)
    _sketches: list[np.ndarray] = field(default_factory=list)

    def add(self, branch: Branch) -> None:
        self.branches.append(branch)
        self._sketches.append(self.sketch(branch))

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
        return columns if period is None or not is_orbit else [*columns, ("period", period)]

    def sketch(self, thing: Branch | Point) -> np.ndarray:
        count = len(self.frame.vary)
        rows = np.column_stack([np.atleast_1d(values) for _, values in self._columns(thing)])
        q = self.frame.window.to_scaled(rows[:, :count])
        if thing.orbits if isinstance(thing, Branch) else thing.orbit:
            return np.hstack([q, _PERIOD_WEIGHT * np.log(rows[:, count:])])
        return np.hstack(
            [q, self.frame.unwound(self.frame.chart.states.to_scaled(rows[:, count:]))]
        )

    def extremes(self, orbits: Sequence[Orbit]) -> np.ndarray:
        """A row for each, without angles. Those at the nodes cost a tenth of the true ones."""
        frame = self.frame
        sides = np.array([(orbit.values.min(axis=0), orbit.values.max(axis=0)) for orbit in orbits])
        # By the box's width even on a logarithmic scale, on which a rare population is noise.
        scaled = (sides / np.ptp(frame.spans, axis=1))[..., frame.kept]
        return scaled[..., np.asarray(frame.chart.turns) == 0].reshape(len(orbits), -1)

    def _may_be_mirrored(self, branch: Branch, row: int, point: Point) -> bool:
        """Whether an orbit is further from two rows than they are apart. Its mirror image has the
        same sketch, and beside a pitchfork a like shape."""
        if point.orbit is None or self.frame.is_planar:
            return False
        ours, *theirs = self.extremes([point.orbit, *branch.orbits[row : row + 2]])
        return bool(np.any(np.abs(ours - theirs) > np.ptp(theirs, axis=0) + SAME_SHAPE))

    def _gaps(self, sketch: np.ndarray, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """From a point to each chord of a sketch, the short way round, and the chords."""
        offsets, chords = self.sketch(point)[0] - sketch[:-1], np.diff(sketch, axis=0)
        if point.orbit is None:
            offsets[:, -self.frame.size :] = self.frame.wrapped(offsets[:, -self.frame.size :])
        shares = np.sum(offsets * chords, axis=1) / (np.sum(chords**2, axis=1) + 1e-300)
        return np.linalg.norm(shares.clip(0, 1)[:, None] * chords - offsets, axis=1), chords

    def _passes(self, kind: str, point: Point) -> Iterator[tuple[Branch, int, int]]:
        """Where a branch comes near: the row, and the coordinate that changes most there."""
        for branch, sketch in zip(self.branches, self._sketches, strict=True):
            if branch.kind != kind or len(sketch) < 2:
                continue
            if self.frame.is_iterated and branch.iterates != iterates_of(point):
                continue
            gaps, chords = self._gaps(sketch, point)
            padded = np.concatenate([[np.inf], gaps, [np.inf]])
            is_least = (gaps <= padded[:-2]) & (gaps < padded[2:])
            for row in np.flatnonzero(
                is_least & (gaps < _BULGE * np.linalg.norm(chords, axis=1) + RESOLUTION)
            ).tolist():
                yield branch, row, int(np.argmax(np.abs(chords[row])))

    def _is_plainly_on(self, branch: Branch, row: int, point: Point) -> bool:
        """Whether it lies on the cubic through the nearest rows, as nearly as can be told."""
        sketch = self._sketches[self.branches.index(branch)][max(row - 1, 0) : row + 3]
        lengths = np.cumsum([0.0, *np.linalg.norm(np.diff(sketch, axis=0), axis=1)])
        if len(sketch) < 4 or np.diff(lengths).min() < RESOLUTION:
            return False
        if branch.orbits and self.frame.is_iterated:  # All its cycles have the same period.
            return False
        if self._may_be_mirrored(branch, row, point):
            return False
        fine = cubic(lengths, sketch, np.linspace(lengths[1], lengths[2], 33))
        is_like = (
            same_point(point, branch.point(row), np.inf, _LIKE_A_ROW) if branch.orbits else True
        )
        return is_like and self._gaps(fine, point)[0].min() < RESOLUTION

    def holds(self, kind: str, point: Point) -> bool:
        """Whether a solved point lies on a branch. Where one comes near, it is solved there."""
        for branch, row, coordinate in self._passes(kind, point):
            if self._is_plainly_on(branch, row, replace(point, kind=BRANCH_KINDS[kind].point)):
                return True
            name, value = self._columns(point)[coordinate]
            try:
                found = points_at(self.frame, branch, name, value, self.settings, near=row)
            except ConvergenceError:
                continue
            if any(same_point(replace(other, kind=point.kind), point) for other in found):
                return True
        return False

    def drop_pieces_of(self, branch: Branch) -> bool:
        """Whether a whole curve replaces any that were given up part of the way along it."""
        broken = [held for held in self.of_kind(branch.kind) if _is_broken(held)]
        if not broken or _is_broken(branch):
            return False
        whole = KnownCurves(self.frame, self.settings)
        whole.add(branch)
        pieces = [self.branches.index(held) for held in broken if whole.has_copy_of(held)]
        for index in reversed(pieces):
            del self.branches[index], self._sketches[index]
        return bool(pieces)

    def has_copy_of(self, branch: Branch) -> bool:
        """Tried at thirds of its length, since its rows may crowd where it is least sure."""
        if not self.of_kind(branch.kind):
            return False
        steps = np.linalg.norm(np.diff(self.sketch(branch), axis=0), axis=1)
        length = np.cumsum([0.0, *steps])
        rows = set(np.searchsorted(length, length[-1] * np.array([1, 2]) / 3).tolist())
        return all(self.holds(branch.kind, branch.point(row)) for row in rows)
