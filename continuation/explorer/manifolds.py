"""Brackets connecting orbits that no local point announces.

A saddle's one-dimensional manifold is followed for many values of the parameter, and each time
that it passes a saddle, the side on which it leaves is noted. Where a side changes, the manifold
has swept over that saddle. The change is bracketed, and the orbit goes to collocation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.explorer.saddles import BESIDE_ENDS, SaddleLine, Saddles
from continuation.simulating import flow
from systems.tolerances import ROUNDING

#: How far the integrator may misplace a connection, as a share of the window.
SHOOTING_ERROR = 3e-4
# An orbit starts this far from its saddle, where the manifold is straight to the square of it.
_OFFSET = 1e-6
# A known connection explains a change this near to it, from a saddle this near to its own.
_BESIDE_KNOWN, _SAME_SADDLE = 4e-4, 2e-2
_ON_AN_ARC = 8
# The further samples on either side of a landmark, in shares of the usual spacing.
_CLOSER = (1 / 4, 1 / 16, 1 / 64)
# Widths at which a bracket is dropped if no side has changed in it, and at which it is given up.
_NO_CHANGE, _NARROWEST = 3e-5, 1e-12
# How near an orbit must pass, against its size: to be solved for at once, to be solved for in the
# narrowest bracket, and to be kept once the bracket is narrower than _NO_CHANGE.
_CLOSE, _CLOSE_ENOUGH, _PROMISING = 3e-3, 0.1, 0.3
# A side jumps if it is this far from zero at both ends of a bracket.
_JUMP = 0.2
# Two orbits fly by alike if their sides, and their distances as a share, differ by less than this.
_ALIKE = 0.05
# After a pass so many times closer, a later one is not believed.
_MUCH_CLOSER = 30.0
# A bracket is cut into so many parts at once, since each round has a fixed cost. Chaos would
# multiply brackets without end.
_PARTS, _MOST_BRACKETS = 8, 200


class Candidate(NamedTuple):
    """A connection's q along its line, and a trajectory that nearly is it, in the user's units."""

    q: np.ndarray
    times: np.ndarray
    states: np.ndarray
    source: np.ndarray
    target: np.ndarray


class _Samples(NamedTuple):
    """One row for each orbit. `source` is the arc that it leaves, on one `side`."""

    line: np.ndarray
    q: np.ndarray
    source: np.ndarray
    side: np.ndarray
    geometry: np.ndarray
    passages: np.ndarray = np.zeros(0)

    def at(self, which: np.ndarray | list[int]) -> _Samples:
        return _Samples(*(part[which] for part in self))


class _Change(NamedTuple):
    """For each bracket, the earliest passage at which the side jumps: of which arc's saddle, its
    number, the step and the distance. The last two are infinite if there is none."""

    target: np.ndarray
    passage: np.ndarray
    step: np.ndarray
    nearest: np.ndarray


def _watching(shots: flow.Shots, some: slice) -> flow.Shots:
    return flow.Shots(*shots[:3], *(part[:, some] for part in shots[3:]))


def changes_side(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether a connection may lie between two passages. One may not have been made.

    Where orbits fly by alike with a side near zero, its sign depends only on where steps fell.
    """
    gaps = np.abs(a - b)
    alike = (gaps[..., 0] < _ALIKE) & (gaps[..., 1] < _ALIKE * a[..., 1])
    return (np.abs(np.sign(a[..., 0]) - np.sign(b[..., 0])) > 0) & ~alike


def _earliest_change(a: np.ndarray, b: np.ndarray) -> _Change:
    """It is the cause of the rest."""
    # An orbit that merely flies by changes its side smoothly. One that meets it jumps.
    jumps = (a[..., 0] * b[..., 0] < 0) & (np.minimum(abs(a[..., 0]), abs(b[..., 0])) > _JUMP)
    # After a close pass, the integrator's error decides what the orbit does next.
    distances, steps = (np.nan_to_num(a[..., k]).reshape(len(a), 1, -1) for k in (1, 2))
    closer = (steps > 0) & (steps < steps.mT) & (_MUCH_CLOSER * distances < distances.mT)
    jumps &= ~closer.any(axis=2).reshape(jumps.shape)
    when = np.where(jumps, a[..., 2], np.inf).reshape(len(a), -1)
    row, (target, passage) = np.arange(len(a)), divmod(when.argmin(axis=1), a.shape[2])
    nearest, step = np.maximum(a, b)[row, target, passage, 1], when.min(axis=1)
    return _Change(target, passage, step, np.where(np.isinf(step), np.inf, nearest))


def _turns(y: np.ndarray) -> float:
    """How often an orbit turns round before its last approach, which may be a spiral."""
    distances = np.linalg.norm(y - y[-1], axis=1)
    chords = np.diff(y[: np.flatnonzero(distances >= distances.max() / 2)[-1] + 1], axis=0)
    lengths = np.linalg.norm(chords, axis=1, keepdims=True)
    headings = (chords / np.maximum(lengths, ROUNDING))[lengths[:, 0] > ROUNDING]
    return float(np.linalg.norm(np.diff(headings, axis=0), axis=1).sum() / (2 * np.pi))


def _first_values(frame: Frame, line: SaddleLine, count: int) -> np.ndarray:
    low, high = frame.window_bounds[:, line.slot]
    ends = [(arc.q[end], way) for arc in line.arcs for end, way in ((0, 1), (-1, -1))]
    beside = [end + way * BESIDE_ENDS for end, way in ends if low < end < high]
    beside += [known.q + np.array([-_BESIDE_KNOWN, _BESIDE_KNOWN]) for known in line.explained()]
    # Two connections between neighbouring samples hide each other.
    beside += [q + np.outer([-1, 1], _CLOSER).ravel() / count for q in line.landmarks]
    # A short arc gets its share too, however wide the window.
    short = [arc.q for arc in line.arcs if np.ptp(arc.q) * count < _ON_AN_ARC]
    beside += [np.linspace(q[0], q[-1], _ON_AN_ARC)[1:-1] for q in short]
    return np.unique(np.concatenate([np.linspace(low, high, count), *beside]).clip(low, high))


@dataclass
class ManifoldSearch:
    """On all lines at once. `crowded` are the numbers of those on which it gave up."""

    saddles: Saddles
    winding: int
    crowded: set[int] = field(default_factory=set)
    # By line, source, side and target: the connections that reach another saddle at the first pass.
    _families: dict[tuple[int, ...], list[Candidate]] = field(default_factory=dict)

    @property
    def frame(self) -> Frame:
        return self.saddles.frame

    @property
    def _aim(self) -> tuple[float, int]:
        """The turns and the passages for which an orbit is followed."""
        return self.winding + 1.5, self.winding

    def _shots(self, samples: _Samples) -> flow.Shots:
        line, q, source, side, geometry, _ = samples
        own = geometry[np.arange(len(source)), :, source]
        y = own[:, 0] + _OFFSET * side[:, None] * own[:, 1]
        # No orbit sweeps over a saddle whose manifold is an invariant face.
        saddles, normals = geometry[:, 0], geometry[:, 2]
        across = np.abs(normals) > (1 - 1e-12) * np.linalg.norm(normals, axis=2, keepdims=True)
        faces = (self.frame.invariant & (saddles == 0) & across).any(axis=2)
        watched, places = np.where(faces[..., None], np.nan, saddles), self.saddles.places(line, q)
        senses = np.full(len(q), self.saddles.sense)
        return flow.Shots(y, places, senses, watched, normals, np.zeros(faces.shape))

    def _shoot(self, samples: _Samples) -> _Samples:
        shots = self._shots(samples)
        absent = np.isnan(shots.watched[..., 0])
        # An orbit that leaves the box through a face on which its saddle lies is of no interest.
        live = self.frame.contains(shots.y, slack=0.0)
        found = np.full((*absent.shape, self.winding, 3), np.nan)
        for first in range(0, absent.shape[1], flow.WATCHED):
            some = slice(first, first + flow.WATCHED)
            if (rows := live & ~absent[:, some].all(axis=1)).any():
                ends = flow.ends(self.frame, _watching(shots.at(rows), some), *self._aim)
                found[rows, some] = ends.passages[:, : absent[:, some].shape[1], : self.winding]
        found[absent] = np.nan
        return samples._replace(passages=found)

    def _first_brackets(self, count: int, sources: Sequence[int]) -> tuple[_Samples, _Samples]:
        values = [_first_values(self.frame, each, count) for each in self.saddles.lines]
        line, q = np.arange(len(values)).repeat([*map(len, values)]), np.concatenate(values)
        geometry = self.saddles.geometry(line, q)
        flips = np.sum(geometry[1:, 1] * geometry[:-1, 1], axis=2) < 0
        geometry[1:, 1:] *= np.cumprod(1 - 2 * flips, axis=0)[:, None, :, None]
        grid = np.meshgrid(sources, [1.0, -1.0], np.arange(len(q)), indexing="ij")
        exists = ~np.isnan(geometry[grid[2], 0, grid[0], 0])
        source, side, k = (part[exists] for part in grid)
        samples = self._shoot(_Samples(line[k], q[k], source, side, geometry[k]))
        is_next = (np.diff(k) == 1) & ~np.any(np.diff([line[k], source, side]), axis=0)
        left = np.flatnonzero(is_next)
        left = left[changes_side(*samples.passages[[left, left + 1]]).any(axis=(1, 2))]
        left = left[~self._are_explained(samples.at(left), samples.q[left + 1])]
        return samples.at(left), samples.at(left + 1)

    def _are_explained(self, left: _Samples, right: np.ndarray) -> np.ndarray:
        """Marks the brackets that lie beside a known connection of their manifold."""
        y, direction, _ = left.geometry[np.arange(len(right)), :, left.source].swapaxes(0, 1)
        marks = np.zeros(len(right), bool)
        for number in np.unique(left.line).tolist():
            for known in self.saddles.lines[number].explained():
                is_near = np.abs([left.q - known.q, right - known.q]).max(0) < 1.01 * _BESIDE_KNOWN
                is_ours = np.abs(self.frame.wrapped(y - known.source)).max(axis=1) < _SAME_SADDLE
                leaves_alike = left.side * (direction @ known.way) > 0
                marks |= (left.line == number) & is_near & is_ours & leaves_alike
        return marks

    def _like(self, like: _Samples, q: np.ndarray) -> _Samples:
        """The same manifolds at nearby values of q."""
        geometry = self.saddles.geometry(like.line, q)
        flips = np.sum(geometry[:, 1] * like.geometry[:, 1], axis=2) < 0
        geometry[:, 1:] *= (1 - 2 * flips)[:, None, :, None]
        return self._shoot(like._replace(q=q, geometry=geometry))

    def _divided(self, left: _Samples, right: _Samples) -> tuple[_Samples, _Samples]:
        shares = np.arange(1, _PARTS) / _PARTS
        q = (left.q + np.outer(shares, right.q - left.q)).ravel()
        inner = self._like(left.at(np.tile(np.arange(len(left.q)), len(shares))), q)
        return (
            _Samples(*map(np.concatenate, zip(left, inner, strict=True))),
            _Samples(*map(np.concatenate, zip(inner, right, strict=True))),
        )

    def candidates(
        self, count: int, sources: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Candidate, int]]:
        """With the number of its line, and how often it passes its target first."""
        every = range(self.saddles.spans.shape[1])
        left, right = self._first_brackets(count, every if sources is None else sources)
        before = np.full(len(left.q), np.inf)
        while len(left.q):
            change, width = _earliest_change(left.passages, right.passages), right.q - left.q
            nearest, wide = change.nearest, width > _NO_CHANGE
            # An orbit that meets a saddle comes nearer to it as the bracket narrows.
            narrowest = (width < _NARROWEST) | (nearest > 0.99 * before)
            keep = changes_side(left.passages, right.passages).any(axis=(1, 2)) & wide
            for k in np.flatnonzero(~wide & (nearest < _PROMISING)).tolist():
                # The orbit's size costs a run, so only look when the distance is small outright.
                if nearest[k] > _CLOSE and not narrowest[k]:
                    keep[k] = True
                elif not self._are_explained(own := left.at([k]), right.q[[k]])[0]:
                    found, size = self._candidate(own, change.target[k], int(change.step[k]))
                    if nearest[k] < _CLOSE * size or (
                        narrowest[k]
                        and nearest[k] < _CLOSE_ENOUGH * size
                        and self._beside(own)[change.target[k], change.passage[k]] > 2 * nearest[k]
                    ):
                        if change.target[k] != left.source[k] and not change.passage[k]:
                            key = left.line[k], left.source[k], left.side[k], change.target[k]
                            self._families.setdefault(tuple(map(int, key)), []).append(found)
                        yield int(left.line[k]), found, int(change.passage[k])
                    else:
                        keep[k] = not narrowest[k] and nearest[k] < _PROMISING * size
            if not len(chosen := self._earliest(np.flatnonzero(keep), left.line, change.step)):
                return
            before = np.tile(np.where(wide, np.inf, nearest)[chosen], _PARTS)
            left, right = self._divided(left.at(chosen), right.at(chosen))

    def accumulating(self) -> Iterator[tuple[int, Candidate]]:
        """After the search: the line and the longest of each family that is likely to go on.

        A manifold that winds on its way meets its target once in each further turn. It comes near
        only in ever narrower ranges of q, which samples miss, and at last outlasts its shot.
        """
        for (line, *_), family in self._families.items():
            order = slice(None, None, int(self.saddles.sense))
            turns = np.array([_turns(self.frame.to_y(each.states[order])) for each in family])
            # Either they differ in winding, or one more turn would not fit into a shot.
            if np.ptp(turns) > 1 / 2 or turns.max() > self.winding:
                yield line, family[turns.argmax()]

    def _earliest(self, chosen: np.ndarray, line: np.ndarray, step: np.ndarray) -> np.ndarray:
        """As many of the chosen brackets as a line may have."""
        chosen = chosen[np.lexsort((step[chosen], line[chosen]))]
        fits = np.arange(len(chosen)) - np.searchsorted(line[chosen], line[chosen]) < _MOST_BRACKETS
        self.crowded.update(line[chosen[~fits]].tolist())
        return np.sort(chosen[fits])

    def _beside(self, sample: _Samples) -> np.ndarray:
        """How near each passage comes a little way off. An orbit that flies by comes no nearer."""
        beside = self._like(sample.at([0, 0]), sample.q + np.array([-_NO_CHANGE, _NO_CHANGE]))
        return np.fmax.reduce(beside.passages[..., 1])

    def _candidate(self, sample: _Samples, target: int, step: int) -> tuple[Candidate, float]:
        first, sense = target - target % flow.WATCHED, self.saddles.sense
        shot = _watching(self._shots(sample), slice(first, first + flow.WATCHED))
        times, y = (part[: step + 1] for part in flow.path(self.frame, shot, *self._aim))
        rests = sample.geometry[0, 0, [sample.source[0], target]]
        order = slice(None, None, int(sense))
        states, ends = (self.frame.to_state(part)[order] for part in (y, rests))
        found = Candidate(np.append(sample.q, 0.0), (sense * times)[order], states, *ends)
        return found, float(np.linalg.norm(np.ptp(y, axis=0)))
