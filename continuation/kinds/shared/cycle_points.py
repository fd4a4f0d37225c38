"""The folds, period doublings, tori and branch points on a branch of cycles."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from continuation.collocation import normal_forms
from continuation.kinds.shared import floquet_tests as floquet
from continuation.kinds.shared.floquet_tests import form_of
from continuation.kinds.shared.laps import is_twice_round
from continuation.kinds.shared.periodic import PeriodicKind, multiplier_noise
from continuation.runs.orbit_points import OrbitPoint, either_side, located
from continuation.runs.rows import Rows
from systems.tolerances import ORBIT_ERROR, RESOLUTION

#: The parameter's rate along the branch has no sign below this.
FLAT = RESOLUTION
# At this distance along a branch from a tip, the mesh's error no longer decides on which side of 1
# the multiplier is.
_CLEAR_OF_TIP = 3e-3


def _has_one(kind: PeriodicKind, pairs: Rows) -> Any:
    """In the plane the multiplier is an integral, which is right however stiff the cycle."""
    return np.ravel((located("plus") if kind.frame.size == 2 else floquet.has(1.0))(kind, pairs))


def moves_on(kind: PeriodicKind, rows: Rows) -> np.ndarray:
    return (np.abs(kind.rates(rows)[:, 0]) > FLAT) & (not kind.frame.is_planar)


def _is_crossing(kind: PeriodicKind, pair: Rows) -> bool:
    before, after = kind.rates(pair)[:, 0]
    return bool(moves_on(kind, pair).all() and abs(before - after) < abs(before + after) / 10)


def _only_touches(kind: PeriodicKind, pair: Rows) -> bool:
    """At the tip of a pitchfork's side branch, the parameter does not move the cycle off."""
    cycles, modes = floquet.modes(kind, pair, 1.0)
    misses = _has_one(kind, pair) if kind.frame.size == 2 else modes.miss.real
    return abs(modes.exponent[0]) * cycles.period[0] < RESOLUTION / 10 and misses.prod() > 0


def _is_tip(kind: PeriodicKind, pair: Rows) -> bool:
    """The same, from further off. The mesh breaks the symmetry, which makes a fold of the tip."""
    may_be = kind.frame.size > 2 and floquet.is_near(1.0)(kind, pair).all()
    sides = either_side(kind, pair, _CLEAR_OF_TIP) if may_be else None
    if sides is None or np.prod(kind.rates(sides)[:, 0]) >= 0:
        return False
    # The sides of a tip are mirrored, so all that a symmetry keeps has moved alike on both.
    moves = np.column_stack([sides.q - pair.q, sides.log_time - pair.log_time])
    if np.any(np.ptp(moves, axis=0) > np.abs(moves).sum(axis=0) / 2 + ORBIT_ERROR):
        return False
    offsets = kind.multipliers(sides) - 1
    before, after = offsets.prod(axis=1).real
    noise = multiplier_noise(kind.settings.orbit_tolerance, sides.trivial_error)
    return bool(np.all(np.abs(offsets).min(axis=1) > noise) and 0.5 < before / after < 2)


def _is_fold(kind: PeriodicKind, pair: Rows) -> bool:
    return not (_is_crossing(kind, pair) or is_twice_round(kind, pair[0]) or _is_tip(kind, pair))


def _form_at_one(function: Any) -> Any:
    return lambda cycle, kind, row: function(cycle, kind.frame.is_forced)


def _torus(cycles: Any, kind: PeriodicKind, rows: Rows) -> dict[str, Any]:
    return normal_forms.torus(cycles, floquet.angles(kind, rows))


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
