"""What all curves of a map share: their period, their orbits, and where a cycle ends."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from branches.orbit import Iterates
from branches.point import Point
from continuation import roots
from continuation.coordinates.probe import Probe
from continuation.kinds.maps.multipliers import multipliers
from continuation.runs.dense import DenseKind, singular_vectors
from continuation.runs.kind import Bounds, Ending, Seed, Solved, Starter
from continuation.runs.rows import Rows
from continuation.runs.stepping import CLOSED
from detectors.forms import multilinear
from detectors.modes import solve
from systems.errors import ConvergenceError
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, RESOLUTION

#: A cycle whose points come this near those of a shorter one may end there, as a share of the box.
SHRUNK = 0.05
# How far from the shorter cycle a doubled one is picked up. Tried in turn.
_DOUBLED_AT = np.array([2e-4, 2e-3, 1e-2, 3e-2])
# A point of a cycle may lie so many boxes away, while another is inside.
_FAR = 1e4
# A curve strays from the chord between two rows by less than this share of it.
_BULGE = 0.1
_UNEXPLAINED = "The cycle becomes a shorter one run several times, but no bifurcation was found."


def divisors(period: int) -> list[int]:
    return [part for part in range(1, period) if period % part == 0]


def spreads(frame: Any, y: np.ndarray, part: int) -> np.ndarray:
    """From each point of the cycles (..., k, n) to that so many steps on, in one row for each."""
    return frame.wrapped(np.roll(y, -part, axis=-2) - y).reshape(*y.shape[:-2], -1)


def doubled(kind: MapKind, point: Point, which: int) -> Iterator[Seed]:
    """The starter of a curve of cycles of twice the period, which leave along the multiplier -1."""
    own = kind.of_period(point.period)
    y, q, by_y, _ = own.linearised_at(point)
    v = singular_vectors(by_y + 2 * np.eye(len(y)))[2][0]
    bend = np.nan_to_num(-solve(by_y, multilinear(Probe(own.frame, q), y, v, v) / 2))
    twice = kind.of_period(2 * own.period)
    for size in _DOUBLED_AT[kind.varied - 1 :] / max(1.0, np.abs(bend).max()):
        state = own.frame.to_state(y + size * v + size**2 * bend, q)
        seed = twice.seed_at(replace(point, state=state))
        outward = twice.curve.unknowns.fill({"y": v})
        yield replace(seed, directions=[outward], origin=point, drift=SHRUNK / 2)


def deeper(depth: int) -> int:
    return depth + 1


class MapKind(DenseKind):
    """Its frame is that of the period of the point that starts it."""

    time = "discrete"
    met_on: ClassVar = ("cycle",)

    @property
    def period(self) -> int:
        return self.frame.motion.iterates

    def of_period(self, period: Any) -> Self:
        return replace(self, frame=self.frame.iterated(period or 1))

    def critical(self, rows: Rows) -> list:
        """The multipliers that it has in every row."""
        return []

    def seeds(self, point: Point, starter: Starter | None = None, which: int = 0) -> Iterator[Seed]:
        return DenseKind.seeds(self.of_period(point.period), point, starter, which)

    def seeds_near(self, guess: Point, reach: float) -> list[Seed]:
        return [replace(self.seed_at(guess), drift=reach)]

    def regular(self, row: Rows) -> Point:
        state = self.frame.to_state(row.y, row.q)
        return Point(self.starters[0].points[0], self.frame.system_at(row.q), state)

    def bounds(self, seed: Seed) -> Bounds:
        bounds = super().bounds(seed)
        if self.period > 1 and self.frame.box is not None:
            bounds |= {name: bounds[name] + [[-_FAR], [_FAR]] for name in ("y", "fixed")}
        return bounds

    def cycles(self, rows: Rows) -> np.ndarray:
        """y at all the points of each row's cycle."""
        return self.frame.to_y(self.frame.iterates(self.equilibria(rows), rows.q))

    def parts(self, rows: Rows) -> dict[str, Any]:
        frame, parts, values = self.frame, super().parts(rows), multipliers(rows)
        del parts["eigenvalues"]
        parts["multipliers"] = np.take_along_axis(values, np.argsort(-np.abs(values)), axis=1)
        parts["measures"] = {"period": np.full(len(rows), self.period), **parts["measures"]}
        if self.period > 1:
            names, states = frame.system.states, frame.iterates(self.equilibria(rows), rows.q)
            parts["columns"] = dict(zip(names, states[:, 0].T, strict=True))
            parts["orbits"] = [Iterates.of(names, points) for points in states]
        return parts

    def polish(self, rows: Rows, solved: Solved) -> None:
        """The zero of a measure has no row of its own to move."""
        zeros = (zero for zero in self.zeros if zero.special.name == solved.name)
        if not any(zero.tests[0] in self.signed for zero in zeros):
            super().polish(rows, solved)

    def equilibria(self, rows: Rows) -> np.ndarray:
        return self.frame.to_state(rows.y, rows.q)

    def may_end(self, rows: Rows) -> np.ndarray:
        return super().may_end(rows) | (self.period > 1)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        ends = [super().end_at_limit(rows, fresh)]
        if self.period > 1:  # A singular point of f^k may be a bifurcation of a shorter cycle.
            y = self.cycles(rows := ends[0][0] if ends[0] else rows)
            ends[:0] = self._outside(rows, y), self._shorter(rows, y), self._closed(rows, y)
        return min(filter(None, ends), key=lambda end: len(end[0]), default=None)

    def end_at_stall(self, rows: Rows) -> Ending | None:
        return self.shrunk(rows[-1])

    def _outside(self, rows: Rows, y: np.ndarray) -> tuple[Rows, Ending] | None:
        """A cycle has left the box once all its points have."""
        frame = self.frame
        for row in np.flatnonzero(~frame.contains(y, q=rows.q[:, None]).any(axis=1))[:1]:
            x, (low, high) = frame.to_state(y[row, 0], rows.q[row]), frame.spans.T
            name = frame.system.states[np.argmax(np.maximum(low - x, x - high) / (high - low))]
            return rows[: max(row, 1)], Ending.leaving("box", name)
        return None

    def _shorter(self, rows: Rows, y: np.ndarray) -> tuple[Rows, Ending] | None:
        """A shorter cycle solves the same equations. Beyond it a doubled cycle would retrace its
        curve, with its two laps swapped."""
        has_come, is_beside = np.zeros(len(rows) - 1, bool), np.zeros(len(rows), bool)
        for part in divisors(self.period):
            gaps = spreads(self.frame, y, part)
            sizes = np.abs(gaps).max(axis=1)
            is_beside |= sizes < MULTIPLE_ROOT
            has_come |= (sizes[1:] < RESOLUTION / 10) & (sizes[1:] <= sizes[:-1])
            has_come |= (np.sum(gaps[1:] * gaps[:-1], axis=1) < 0) & (sizes[1:] < 2 * SHRUNK)
        for row in np.flatnonzero(has_come)[:1] + 1:
            ending = self.shrunk(rows[row])
            if ending is None or ending.point is None:
                return rows[:row], ending or Ending("unexplained_end", _UNEXPLAINED, True)
            kept, point = Rows.joined([rows[: row + 1]]), ending.point
            # To these equations that point is a pitchfork, so the tests have zeros beside it.
            kept.events[is_beside[: row + 1]] = 0
            kept.q[-1], kept.events[-1] = self.q_of(point), 0
            kept.y[-1] += self.frame.wrapped(self.frame.to_y(np.asarray(point.state)) - kept.y[-1])
            values = roots.spectra(self.frame, kept.y[-1:], kept.q[-1])[0][0]
            kept.real[-1], kept.imag[-1] = values.real, values.imag
            return kept, ending
        return None

    def shrunk(self, row: Rows) -> Ending | None:
        """The end at a bifurcation of a shorter cycle, if this row is beside one."""
        y = self.cycles(row)
        for part in divisors(self.period):
            if not np.abs(spreads(self.frame, y, part)).max() < 2 * SHRUNK:
                continue
            frame, laps = self.frame.iterated(part), self.period // part
            middle = y[0] + frame.wrapped(y[::part] - y[0]).mean(axis=0)
            for point in self.shorter_points(self.of_period(part), row.q, middle, laps):
                gap = frame.wrapped(frame.to_y(np.asarray(point.state)) - middle)
                if np.abs(np.append(gap, self.q_of(point) - row.q)).max() < SHRUNK:
                    return Ending.at(point.kind, point)
            values = 1 + roots.spectra(frame, middle[None], row.q)[0]
            if self.varied > 1 and np.any((np.abs(values**laps - 1) < SHRUNK) & (values.imag != 0)):
                message = f"It is the edge of a tongue, whose tip is on tori of period {part}."
                return Ending("resonance", message)
        return None

    def shorter_points(self, own: Any, q: np.ndarray, y: np.ndarray, laps: int) -> Iterator[Point]:
        """The points near a guess from which it can leave with so many times their period."""
        return iter(())

    def _closed(self, rows: Rows, y: np.ndarray) -> tuple[Rows, Ending] | None:
        """It may return to its first cycle at another of that cycle's points."""
        if len(rows) < 4:
            return None
        path = np.hstack([rows.q, rows.y])
        chords = np.diff(path, axis=0)
        homes = np.hstack([rows.q[[0] * (self.period - 1)], y[0, 1:]])
        gaps = homes[:, None] - path[:-1]
        gaps[..., self.varied :] = self.frame.wrapped(gaps[..., self.varied :])
        squares = np.sum(chords**2, axis=1)
        shares = np.sum(gaps * chords, axis=2) / squares
        misses = np.sum((gaps - shares[..., None] * chords) ** 2, axis=2)
        passes = (np.abs(shares - 0.5) < 0.5 + RESOLUTION) & (misses < _BULGE**2 * squares)
        for row, home in zip(*np.nonzero(passes.T), strict=True):
            guess = Rows.joined([rows[: row + 2]])
            guess.position[-1, : path.shape[1]] = path[row] + shares[home, row] * chords[row]
            q, along = np.split(chords[row], [self.varied])
            seed = self.seed_at(point := self.regular(guess[-1]))
            normal = self.curve.unknowns.fill({"q": q, "y": along})
            aux = np.array([-q[1], q[0]]) if seed.aux is None else seed.aux  # Of branch points.
            try:
                found = self.settle(point, [replace(seed, aux=aux, directions=[normal])]).first
            except ConvergenceError:
                continue
            miss = np.append(found.q, found.y) - path[row] - gaps[home, row]
            if np.abs(miss).max() < 10 * DOUBLE_ROOT and row > 0:
                return Rows.joined([rows[: row + 1], found]), CLOSED
        return None
