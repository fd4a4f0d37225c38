"""Branches of limit cycles: what starts them, and where they end."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.kinds.hopf import H
from continuation.kinds.shared import floquet_tests as floquet
from continuation.kinds.shared.cycle_curve import CycleCurve
from continuation.kinds.shared.cycle_points import BPC, FLAT, LPC, NS, PD, TIP, moves_on, passes
from continuation.kinds.shared.free_time import through
from continuation.kinds.shared.laps import (
    ARRIVED,
    end_when_twice_round,
    first_lap,
    is_nearly_twice_round,
)
from continuation.kinds.shared.periodic import PeriodicKind, multiplier_noise
from continuation.kinds.shared.small_cycles import (
    from_floquet_function,
    from_hopf,
    from_loop,
    waves,
)
from continuation.runs.guess import Guess
from continuation.runs.kind import Ending, Starter, Zero
from continuation.runs.orbit_points import on_other_curve
from continuation.runs.pieces import Piece
from continuation.runs.rows import Rows
from continuation.stability import NONHYPERBOLIC, UNKNOWN, audit, stability_codes, suspects
from systems.tolerances import MULTIPLE_ROOT, RESOLUTION

# The branch through a PD or a BPC is picked up this share of the window away from it.
_ASIDE = 1e-3


def _through(kind: Cycle, point: Point, which: int) -> list[Guess]:
    assert point.orbit is not None
    (guess,) = through(kind, point)
    holds = [*guess.holds, point.orbit.values - point.orbit.values.mean(axis=0)]
    return [guess._replace(holds=holds[1:] if point.kind in ("LPC", "CPC") else holds)]


def _beside(kind: Cycle, point: Point, which: int) -> list[Guess]:
    """On the branch that doubles or is crossed, where it is hyperbolic."""
    q = kind.q_of(point)
    q += _ASIDE * np.sign(kind.frame.window_bounds.mean(axis=0)[0] - q + _ASIDE)
    return [*through(kind, replace(point, system=kind.frame.system_at(q))), *through(kind, point)]


def _onward(kind: Cycle, point: Point, which: int) -> list[Guess]:
    """The branch that is crossed at a BPC, and then each half of it, since it may turn off."""
    if which == 0:
        return _beside(kind, point, which)
    side = (-1) ** which
    beside = replace(point, system=kind.frame.system_at(kind.q_of(point) + side * _ASIDE / 10))
    return [Guess(beside, [("q", 0, side)], point)]


def _off(kind: Cycle, point: Point, which: int) -> list[Guess]:
    def is_behind_wall(guesses: list[Guess]) -> bool:
        assert guesses[0].point.orbit is not None
        mean, (low, high) = guesses[0].point.orbit.values.mean(axis=0), kind.frame.spans.T
        return bool(np.any(kind.walls & np.stack([mean < low, mean > high])[:, kind.frame.kept]))

    sides = [list(from_floquet_function(kind, point, side)) for side in (1, -1)]
    return sorted(sides, key=is_behind_wall)[which]


class Cycle(PeriodicKind):
    name = "cycle"
    equations = CycleCurve
    smallest = 5 * RESOLUTION
    shrinks_to = (H,)
    starters: ClassVar[tuple[Starter, ...]] = (
        Starter(("LC", "LPC", "NS", "CPC", "GPD"), _through),
        Starter(("H", "GH"), from_hopf, curves=waves),
        # In space, the cycles beside a loop that passes its saddle twice are of twice the period.
        Starter(("HOM", "NSS"), from_loop, depth=lambda depth: depth + (depth > 0)),
        Starter(("PD",), _off, ends=1, depth=lambda depth: depth + 1),
        Starter(("BPC",), _off, curves=2, ends=2),
        Starter(("PD",), _beside, depth=lambda depth: max(depth - 1, 0)),
        Starter(("BPC",), _onward, curves=lambda point: 3),
    )
    signed = {"turn": FLAT}
    zeros: ClassVar[tuple[Zero, ...]] = (
        Zero(BPC, ("plus", "circle"), ("PD",), lambda *at: moves_on(*at) & passes("plus", 1)(*at)),
        Zero(LPC, ("plus", "circle"), ("BPC", "PD"), passes("plus", 1)),
        Zero(PD, ("minus", "circle"), when=passes("minus", -1)),
        Zero(NS, ("circle",), when=floquet.is_near_pair),
        # The branch also turns where the multipliers are noise, and where one only touches 1.
        Zero(LPC, ("turn",), ("BPC", "PD")),
        Zero(TIP, ("turn",), ("LPC", "PD")),
    )

    def absent(self, piece: Piece) -> np.ndarray:
        return self.frame.populations & ~self.frame.onto_faces(piece.values).any(axis=0)

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        return piece._replace(own=self.absent(piece))

    def blank_own(self) -> np.ndarray:
        return np.zeros(self.frame.size, bool)

    def critical(self, rows: Rows) -> list:
        return []

    def has_all_but_reached(self, code: str, row: Rows) -> bool:
        return code == "PD" and is_nearly_twice_round(self, row)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        doubling = on_other_curve(Cycle, PD, ARRIVED, first_lap)
        ended = end_when_twice_round(self, rows, fresh, doubling)
        return ended or super().end_at_limit(rows, fresh)

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        """Cycles reach an invariant face at a branch point of the cycles that lie in it."""
        ending, state = super().end_at(rows, block, side, entry), self.frame.kept[entry]
        if block != "mean" or self.frame.is_planar:
            return ending
        dies_out = side == 0 and self.frame.floorless[entry]  # That face may lie within the box.
        if not (dies_out or self.walls[side, entry]):
            return ending

        def flattened(frame: Frame, cycle: Point) -> Point:
            assert cycle.orbit is not None
            is_ours = np.arange(len(frame.spans)) == state
            values = np.where(
                is_ours, 0.0 if dies_out else frame.spans[state, side], cycle.orbit.values
            )
            return replace(cycle, orbit=replace(cycle.orbit, values=values))

        if not self.frame.chart.states.log[entry]:
            rows[-1].piece.values[:, entry] = self.frame.box_bounds[side, entry]
        return ending._replace(candidates=(on_other_curve(Cycle, BPC, MULTIPLE_ROOT, flattened),))

    def measure(self, rows: Rows) -> None:
        # Beside a Hopf point the rate is mere error, until q has moved by more than that.
        rates, error = self.rates(rows)[:, 0], self.settings.orbit_tolerance
        is_sure = (np.abs(rates) * np.exp(rows.log_amplitude) > error) & (not self.frame.is_planar)
        rows.turn[...] = rates * is_sure

    def _growth(self, rows: Rows) -> np.ndarray:
        return np.log(np.maximum(np.abs(self.multipliers(rows)), 1e-300))

    def parts(self, rows: Rows) -> dict[str, Any]:
        noise = multiplier_noise(self.settings.orbit_tolerance, rows.trivial_error)
        codes = stability_codes(self._growth(rows), noise)
        codes[rows.crossed("plus", "minus", "circle")] = NONHYPERBOLIC
        codes[np.isinf(noise)] = UNKNOWN
        return super().parts(rows) | {"stability_codes": codes}

    def suspects(self, rows: Rows, codes: Any, explained: np.ndarray) -> np.ndarray:
        marks = suspects(self._growth(rows), codes, explained)
        return marks | super().suspects(rows, codes, explained)

    def audit(
        self, rows: Rows, codes: Any, explained: Collection[int]
    ) -> Iterator[tuple[int, str, str]]:
        yield from audit(rows.q[:, 0], self._growth(rows), codes, explained)
        yield from super().audit(rows, codes, explained)
