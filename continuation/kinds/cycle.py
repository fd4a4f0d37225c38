"""Branches of limit cycles, with their folds, period doublings, tori and branch points."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.collocation import normal_forms
from continuation.collocation.floquet import Field, Multipliers, diagonal_integrals, multipliers
from continuation.collocation.mesh import Mesh
from continuation.coordinates.chart import Chart
from continuation.coordinates.frame import Frame
from continuation.engine.curve import declared
from continuation.kinds.hopf import H
from continuation.kinds.shared import floquet_tests as floquet
from continuation.kinds.shared.floquet_tests import form_of
from continuation.kinds.shared.free_time import through
from continuation.kinds.shared.laps import (
    ARRIVED,
    end_when_twice_round,
    first_lap,
    is_nearly_twice_round,
    is_twice_round,
)
from continuation.kinds.shared.periodic import PeriodicCurve, PeriodicKind, multiplier_noise
from continuation.kinds.shared.small_cycles import (
    from_floquet_function,
    from_hopf,
    from_loop,
    waves,
)
from continuation.numerics.layout import Layout
from continuation.runs.guess import Guess
from continuation.runs.kind import Ending, Starter, Zero
from continuation.runs.orbit_points import OrbitPoint, either_side, located, on_other_curve
from continuation.runs.orbits import Piece
from continuation.runs.rows import Rows
from continuation.stability import NONHYPERBOLIC, UNKNOWN, audit, stability_codes, suspects
from detectors.spectra import passing
from systems.tolerances import MULTIPLE_ROOT, RESOLUTION

# The parameter's rate along the branch has no sign below this.
_FLAT = RESOLUTION
# The branch through a PD or a BPC is picked up this share of the window away from it.
_ASIDE = 1e-3
# At this distance along a branch from a tip, the mesh's error no longer decides on which side of 1
# the multiplier is.
_CLEAR_OF_TIP = 3e-3


class CycleCurve(PeriodicCurve):
    """The mesh's `own` marks the populations that are absent. Rounding in one may grow by many
    decades within a period, so it is taken out of the equations."""

    @declared
    def record(self) -> Layout:
        return super().record + Layout(turn=())

    @declared
    def tests(self) -> Layout:
        """Where a real multiplier passes 1 or -1, and where any crosses the unit circle."""
        n = self.model.size
        return Layout(plus=n - 1) if n <= 2 else Layout(plus=(), minus=(), circle=n - 1)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        flow = self._in_faces(self.flow(chart, z), self.absent(own), -1.0)
        return jnp.append(flow(y.y), self.phase(y, near, slope))

    def absent(self, own: Any) -> Array:
        return own

    def _in_faces(self, flow: Field, absent: Array, rates: Any) -> Field:
        if self.model.size <= 2:
            return flow
        return lambda y: jnp.where(absent, rates * y, flow(jnp.where(absent, 0.0, y)))

    def multipliers(self, chart: Chart, mesh: Mesh, z: Any, values: Array) -> Multipliers:
        """An absent population grows at its mean rate, which gives the same multiplier."""
        flow, absent = self.flow(chart, z), self.absent(mesh.own)
        needed = mesh._replace(count=mesh.count * absent.any())
        rates = diagonal_integrals(flow, needed, values) if self.model.size > 2 else 0.0
        return multipliers(self._in_faces(flow, absent, rates), mesh, values)

    def crossings(self, found: Multipliers, z: Any) -> dict[str, Array]:
        if self.model.size <= 2:
            return {"plus": found.log_modulus}
        return {
            "plus": passing(found.real, found.imag, 1),
            "minus": passing(found.real, found.imag, -1),
            "circle": found.log_modulus,
        }


def _has_one(kind: Cycle, pair: Rows) -> Any:
    """In the plane the multiplier is an integral, which is right however stiff the cycle."""
    return np.ravel((located("plus") if kind.frame.size == 2 else floquet.has(1.0))(kind, pair))


def _moves_on(kind: Cycle, rows: Rows) -> np.ndarray:
    return (np.abs(kind.rates(rows)[:, 0]) > _FLAT) & (not kind.frame.is_planar)


def _is_crossing(kind: Cycle, pair: Rows) -> bool:
    before, after = kind.rates(pair)[:, 0]
    return bool(_moves_on(kind, pair).all() and abs(before - after) < abs(before + after) / 10)


def _only_touches(kind: Cycle, pair: Rows) -> bool:
    """At the tip of a pitchfork's side branch, the parameter does not move the cycle off."""
    cycle, mode = floquet.modes(kind, pair, 1.0)[0]
    return abs(mode.exponent) * cycle.period < RESOLUTION / 10 and np.prod(_has_one(kind, pair)) > 0


def _is_tip(kind: Cycle, pair: Rows) -> bool:
    """The same, from further off. The mesh breaks the symmetry, which makes a fold of the tip."""
    may_be = kind.frame.size > 2 and floquet.is_near(1.0)(kind, pair).all()
    sides = either_side(kind, pair, _CLEAR_OF_TIP) if may_be else None
    if sides is None or np.prod(kind.rates(sides)[:, 0]) >= 0:
        return False
    # Across a fold this changes sign. Across a tip it is the same, since the sides are mirrored.
    offsets = kind.multipliers(sides) - 1
    before, after = offsets.prod(axis=1).real
    noise = multiplier_noise(kind.settings.orbit_tolerance, sides.trivial_error)
    return bool(np.all(np.abs(offsets).min(axis=1) > noise) and 0.5 < before / after < 2)


def _is_fold(kind: Cycle, pair: Rows) -> bool:
    return not (_is_crossing(kind, pair) or is_twice_round(kind, pair[0]) or _is_tip(kind, pair))


def _form_at_one(function: Any) -> Any:
    return lambda cycle, kind, row: function(cycle, kind.frame.is_forced)


def _torus(cycle: Any, kind: Cycle, row: Rows) -> dict[str, float]:
    return normal_forms.torus(cycle, floquet.angle(kind, row))


LPC = OrbitPoint(
    "LPC",
    _has_one,
    _form_at_one(normal_forms.cycle_fold),
    ("b_unit",),
    _is_fold,
)
BPC = OrbitPoint(
    "BPC",
    _has_one,
    _form_at_one(normal_forms.cycle_branch_point),
    holds=lambda kind, pair: _is_crossing(kind, pair) and not is_twice_round(kind, pair[0]),
    is_crossing=True,
)
TIP = replace(
    BPC,
    test=lambda kind, pair: kind.rates(pair)[:, 0],
    holds=lambda *at: _only_touches(*at) or _is_tip(*at),
)
PD = OrbitPoint("PD", floquet.has(-1.0), form_of(normal_forms.period_doubling), ("c",))
NS = OrbitPoint("NS", floquet.has_pair, _torus, ("d",))


def passes(test: str, multiplier: float) -> Any:
    """Two real multipliers that cross together leave the test for that value its sign."""
    return lambda kind, rows: rows.crossed(test) | floquet.is_near(multiplier)(kind, rows)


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
    signed = {"turn": _FLAT}
    zeros: ClassVar[tuple[Zero, ...]] = (
        Zero(BPC, ("plus", "circle"), ("PD",), lambda *at: _moves_on(*at) & passes("plus", 1)(*at)),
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

    def rehearse(self, *own: Any) -> None:
        super().rehearse(np.zeros(self.frame.size, bool))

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
            rows.snapshot[-1].values[:, entry] = self.frame.box_bounds[side, entry]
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
