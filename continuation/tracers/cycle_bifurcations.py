"""Curves of folds of cycles, period doublings and tori, with their points of codimension two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point
from continuation.collocation.problem import MINOR_WEIGHT
from continuation.coordinates.probe import Probe
from continuation.curves.cycles import Crossing, CycleFold, PeriodDoubling, Torus
from continuation.engine.driver import Run
from continuation.engine.state import Rows
from continuation.starters import cycles as starters
from continuation.starters.guess import Guess
from continuation.tracers.kind import End, Seed
from continuation.tracers.laps import laps_swapped, repeat_gap
from continuation.tracers.orbits import Piece
from continuation.tracers.periodic import REACH, PeriodicTracer
from detectors import cycles as floquet

# A torus curve stops when its angle is this near 0 or pi, short of the singular resonance.
_NEAR_RESONANCE = 0.02
# At a cusp the parameters stand still, to this.
_STILL = 1e-4
# Shares of its size by which a cycle's two laps differ. Below the first, error can turn a curve of
# folds aside, so its GPD is sought. Below the second, the laps are one. The third is what is left
# where a torus curve stops short of its resonance.
_NEARLY_TWICE_ROUND, _TWICE_ROUND, _BESIDE_R2 = 5e-2, 1e-3, 0.2
# The parameters then lie within this of the point, since they move as the square of that share.
_ARRIVED = 1e-3
# For so many rows from a GPD, the laps may still be all but one.
_LEAVING = 8
# A fold is lost once its multiplier is the first off 1 and its cycle that near a saddle, while the
# parameters move at less than the second rate.
_LOST, _SLOW = 1e-3, 2e-2


class _BifurcationTracer(PeriodicTracer):
    smallest = 1e-3
    #: The kind of point where one more multiplier reaches 1, -1, or the rest of the unit circle.
    meetings: ClassVar[tuple[str, str, str]]

    def probe(self, piece: Piece) -> tuple[Probe, np.ndarray, np.ndarray]:
        """What the Floquet functions are computed from."""
        return Probe(self.frame, piece.z[1:3]), piece.edges * np.exp(piece.z[0]), piece.values

    def critical(self, rows: Rows, row: int) -> list[complex]:
        raise NotImplementedError

    def _is_reached(self, rows: Rows, row: int, point: Point) -> bool:
        return np.abs(self.base.to_q(point.system) - rows.position[row, :2]).max() < _ARRIVED

    def classify(self, rows: Rows, row: int) -> str | None:
        if not rows.events[row] & Crossing.CIRCLE:
            return None
        others = self.multipliers(rows.record[row])
        for value in self.critical(rows, row):
            others = np.delete(others, np.argmin(np.abs(others - value)))
        other = others[np.argmin(np.abs(np.log(np.abs(others) + 1e-300)))]
        if abs(abs(other) - 1) > 0.1:
            return None
        # At a resonance the double multiplier splits by the root of the error.
        return self.meetings[2 if abs(other.imag) > _NEAR_RESONANCE else int(other.real < 0)]

    def classified(self, rows: Rows) -> list[tuple[int, Point]]:
        kinds = ((row, self.classify(rows, row)) for row in np.flatnonzero(rows.events).tolist())
        return [(row, self.special(kind, rows, row)) for row, kind in kinds if kind]

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        return self.assemble(rows, ends, self.classified(rows))


class CycleFoldTracer(_BifurcationTracer):
    kind = "cycle_fold"
    starts_from = ("LPC", "GH", "CPC", "R1", "LPPD", "LPNS", "NSS", "GPD")
    problem = CycleFold
    shrinks_to = ("hopf", ("GH", "ZH", "BT"))
    meetings = ("R1", "LPPD", "LPNS")

    def guesses(self) -> Iterator[Guess]:
        if self.origin.kind == "GH":
            yield from starters.from_hopf(self.base, self.origin)
        elif self.origin.kind == "GPD":
            yield from starters.from_floquet_function(self.base, replace(self.origin, kind="PD"), 1)
        elif self.origin.period is None:
            yield from starters.from_loop(self.origin)
        else:
            guess = self.regular_guess()
            yield guess._replace(holds=guess.holds[::-1]) if self.origin.kind == "CPC" else guess

    def completed(self, guess: Guess, piece: Piece) -> tuple[Piece, Any] | None:
        if self.frame.size == 2:
            return piece, np.zeros(2)
        v, beta = floquet.generalised_floquet_function(*self.probe(piece))
        size = np.sqrt(1 - (1 - MINOR_WEIGHT) * beta**2)
        return Piece(
            np.append(piece.z, beta / size), piece.edges, np.hstack([piece.values, v / size])
        ), np.zeros(2)

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        if self.frame.size == 2:
            return super().watch(rows, fresh)
        ended = self._at_doublings(rows, fresh) or self._lost_at_saddle(rows, fresh)
        return ended or super().watch(rows, fresh)

    def _lost_at_saddle(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """Beside a connection, error comes to decide where the fold is, and makes false cusps.

        The multipliers show that, since they are computed apart from the Floquet function.
        """
        record = rows.record[-fresh:]
        misses = np.abs(self.multipliers(record) - 1).min(axis=1)
        is_slow = np.abs(record[:, 1:3]).max(axis=1) < _SLOW
        lost = np.flatnonzero(is_slow & (misses > _LOST + 10 * record[:, 3]))
        if not len(lost):
            return None
        row = len(rows.events) - fresh + int(lost[0])
        saddles = self._saddles_reached(rows, row, np.inf, _LOST)
        return None if saddles is None else (row, self._at_connection(rows, row, saddles))

    def _at_doublings(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """A curve of folds of doubled cycles ends where it touches the doublings, at a GPD."""
        first = max(len(rows.events) - fresh - 1, 0)
        orbits = self.orbits(rows.snapshot[first:])
        gaps = [repeat_gap(self.base, orbit) for orbit in orbits]
        for k in range(1, len(orbits)):
            row, (before, after) = first + k, rows.record[first + k - 1 : first + k + 1, 1:3]
            has_passed = gaps[k] < _TWICE_ROUND or (
                before @ after < 0 and laps_swapped(self.base, *orbits[k - 1 : k + 1])
            )
            if not (has_passed or gaps[k] < min(_NEARLY_TWICE_ROUND, gaps[k - 1])):
                continue
            if gaps[k] > gaps[k - 1] and self.origin.kind == "GPD" and row < _LEAVING:
                continue
            found = self.undoubled(rows, row, "GPD")
            if found is not None and self._is_reached(rows, row, found):
                rows.events[row] &= ~int(Crossing.CUSP)  # It turns back at the GPD itself.
                return row - has_passed, self.end_at_point(found)
            if has_passed:
                message = "The cycle becomes a shorter one run twice, but no GPD was located."
                notice = Notice("unexplained_end", self.place(rows.position[row]), message)
                return row - 1, End(notice, is_fault=True)
        return None

    def critical(self, rows: Rows, row: int) -> list[complex]:
        return [1.0]

    def classify(self, rows: Rows, row: int) -> str | None:
        rates = np.abs(rows.record[max(row - 2, 0) : row + 3, 1:3]).max()
        if rows.events[row] & Crossing.CUSP and np.abs(rows.record[row, 1:3]).max() < min(
            _STILL, 1e-2 * rates
        ):
            return "CPC"
        return super().classify(rows, row)

    def classified(self, rows: Rows) -> list[tuple[int, Point]]:
        """On stiff cycles, error rounds a cusp off to a turn too small to see in the diagram."""
        special, rates = super().classified(rows), rows.record[:, 1:3]
        speeds = np.linalg.norm(rates, axis=1)
        moving = np.flatnonzero(speeds > 10 * _STILL)
        for before, after in zip(moving[:-1], moving[1:], strict=True):
            reverses = rates[before] @ rates[after] < -0.9 * speeds[before] * speeds[after]
            row = int(before + np.argmin(speeds[before:after]))
            if (
                reverses
                and speeds[row] < _STILL
                and not any(before <= k <= after for k, _ in special)
            ):
                special.append((row, self.special("CPC", rows, row)))
        return sorted(special, key=lambda pair: pair[0])


class PeriodDoublingTracer(_BifurcationTracer):
    kind = "period_doubling"
    starts_from = ("PD", "GPD", "R2", "LPPD", "PDNS")
    problem = PeriodDoubling
    shrinks_to = ("hopf", ("HH",))
    meetings = ("LPPD", "R2", "PDNS")

    def guesses(self) -> Iterator[Guess]:
        yield self.regular_guess()

    def completed(self, guess: Guess, piece: Piece) -> tuple[Piece, Any] | None:
        v = floquet.floquet_function(*self.probe(piece), -1.0).real
        return piece._replace(values=np.hstack([piece.values, v])), np.zeros(0)

    def critical(self, rows: Rows, row: int) -> list[complex]:
        return [-1.0]

    def _coefficient(self, rows: Rows, row: int) -> float:
        return self.normal_form("PD", self.cycle("PD", rows, row))["c"]

    def _zero_of_coefficient(self, rows: Rows, row: int, values: np.ndarray) -> Point | None:
        """The secant method between a row and the next, in the parameter that moves most."""
        piece, q = rows.snapshot[row], rows.position[row : row + 2, :2]
        slot = int(np.argmax(np.abs(q[1] - q[0])))
        tried = list(zip(q[:, slot], values, strict=True))
        for _ in range(8):
            (a, at_a), (b, at_b) = tried[-2:]
            target = b - at_b * (b - a) / (at_b - at_a)
            if not q[:, slot].min() <= target <= q[:, slot].max():
                return None
            seed = self.seed(piece, np.zeros(0))
            seed.u[1 + slot] = target
            found = self.correct(seed, np.eye(1, len(seed.u), 1 + slot)[0])
            if found is None:
                return None
            piece = found[1].snapshot[0]
            tried.append((target, self._coefficient(found[1], 0)))
            if abs(target - b) < 1e-9 or tried[-1][1] == 0:  # At a pole it would have grown.
                return (
                    self.special("GPD", found[1], 0)
                    if abs(tried[-1][1]) < 1e-3 * np.abs(values).max()
                    else None
                )
        return None

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        special = self.classified(rows)
        if self.reach == 0:
            return self.assemble(rows, ends, special)
        c = np.array([self._coefficient(rows, row) for row in range(len(rows.events))])
        poles = {row for row, point in special if point.kind in ("R2", "LPPD")}
        for row in np.flatnonzero(c[:-1] * c[1:] < 0).tolist():
            if not poles & {row, row + 1} and (
                point := self._zero_of_coefficient(rows, row, c[row : row + 2])
            ):
                special.append((row, point))
        return self.assemble(
            rows, ends, sorted(special, key=lambda pair: pair[0]), measures={"c": c}
        )


class TorusTracer(_BifurcationTracer):
    kind = "torus"
    starts_from = ("NS", "ZH", "HH", "R1", "R2", "R3", "R4", "LPNS", "PDNS", "NSNS")
    problem = Torus
    shrinks_to = ("hopf", ("ZH", "HH"))
    meetings = ("LPNS", "PDNS", "NSNS")

    def guesses(self) -> Iterator[Guess]:
        if self.origin.orbit is None:
            yield from starters.from_double_point(self.base, self.origin, self.which)
        else:
            yield self.regular_guess()

    def completed(self, guess: Guess, piece: Piece) -> tuple[Piece, Any] | None:
        if self.origin.kind in ("R1", "R2"):
            angle = 2 * _NEAR_RESONANCE if self.origin.kind == "R1" else np.pi - 2 * _NEAR_RESONANCE
        elif self.origin.multipliers is not None and self.origin.multipliers.imag.any():
            pairs = self.origin.multipliers[self.origin.multipliers.imag > 0]
            angle = np.angle(pairs[np.argmin(np.abs(np.log(np.abs(pairs))))])
        else:
            angle = floquet.torus(*self.probe(piece))["theta"]
        if not np.isfinite(angle):
            return None
        w = floquet.floquet_function(*self.probe(piece), np.exp(1j * angle))
        values = np.hstack([piece.values, w.real, w.imag])
        return Piece(np.append(piece.z, angle), piece.edges, values), np.zeros(0)

    def seeds(self) -> Iterator[Seed]:
        for seed in super().seeds():
            if self.origin.kind in ("R1", "R2"):
                away = np.eye(1, len(seed.u), 3)[0] * (1 if self.origin.kind == "R1" else -1)
                seed = replace(seed, directions=[away], one_way=True)
            yield seed

    def refined(self, run: Run, first: Rows, direction: np.ndarray) -> tuple[Run, Rows] | None:
        is_complex = 1e-6 < first.position[0, -1] < np.pi - 1e-6
        return super().refined(run, first, direction) if is_complex else None

    def own_bounds(self, seed: Seed) -> np.ndarray:
        margin = min(_NEAR_RESONANCE, seed.u[3] / 3, (np.pi - seed.u[3]) / 3)
        return np.column_stack([super().own_bounds(seed), [margin, np.pi - margin]])

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        if entry < rows.position.shape[1] - 1:
            return super().end_at_bound(rows, side, entry)
        # On doubled cycles the angle vanishes at the shorter cycle's R2.
        if side == 0 and repeat_gap(self.base, self.orbit(rows.snapshot[-1])) < _BESIDE_R2:
            found = self.undoubled(rows, -1, "R2")
            if found is not None and self._is_reached(rows, -1, found):
                return self.end_at_point(found)
        kind, on, wanted = (("LPC", "cycle_fold", "R1"), ("PD", "period_doubling", "R2"))[side]
        found = self.neighbourhood.special_point(
            self.base, self.cycle(kind, rows, -1), on, [wanted], REACH
        )
        if found is not None:
            return self.end_at_point(found)
        # Towards a zero-Hopf point the angle vanishes together with the cycle.
        if rows.position[-1, 3] < np.log(0.05) and (end := super().end_at_bound(rows, 0, 3)).point:
            return end
        message = f"The torus's multipliers meet on the real axis, but no {wanted} was located."
        return End(Notice("unexplained_end", self.place(rows.position[-1]), message), is_fault=True)

    def critical(self, rows: Rows, row: int) -> list[complex]:
        return list(np.exp(1j * rows.position[row, -1] * np.array([1, -1])))

    def classify(self, rows: Rows, row: int) -> str | None:
        if rows.events[row] & (Crossing.THIRD | Crossing.QUARTER):
            return "R3" if rows.events[row] & Crossing.THIRD else "R4"
        return super().classify(rows, row)

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        return self.assemble(
            rows, ends, self.classified(rows), measures={"theta": rows.position[:, -1]}
        )
