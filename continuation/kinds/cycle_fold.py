"""Curves of folds of cycles, with their points of codimension two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.collocation import codimension_two, normal_forms
from continuation.collocation.floquet import Multipliers
from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import MINOR_WEIGHT, Observation, Survey
from continuation.coordinates.chart import Chart
from continuation.engine.curve import declared
from continuation.kinds.double_zero import BT
from continuation.kinds.hopf import GH, ZH
from continuation.kinds.period_doubling import GPD, LPPD, PeriodDoubling
from continuation.kinds.shared import floquet_tests as floquet
from continuation.kinds.shared.floquet_tests import form_of
from continuation.kinds.shared.free_time import through
from continuation.kinds.shared.laps import (
    ARRIVED,
    end_when_twice_round,
    first_lap,
    is_nearly_twice_round,
)
from continuation.kinds.shared.long_cycles import end_at_saddles
from continuation.kinds.shared.periodic import PeriodicCurve, PeriodicKind, without
from continuation.kinds.shared.small_cycles import from_floquet_function, from_hopf, from_loop
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import value_and_jacobian
from continuation.runs.guess import Guess
from continuation.runs.kind import Ending, Starter, Zero
from continuation.runs.orbit_points import OrbitPoint, on_other_curve
from continuation.runs.pieces import Piece
from continuation.runs.rows import Rows
from detectors.spectra import norm
from systems.tolerances import ORBIT_ERROR

# Error rounds a cusp off, so the curve has no heading while the parameters move more slowly.
_STILL = 10 * ORBIT_ERROR
# A fold is lost once its multiplier is the first off 1 and its cycle that near a saddle, while the
# parameters move at less than the second rate.
_LOST, _SLOW = 1e3 * ORBIT_ERROR, 2e-2


class CycleFoldCurve(PeriodicCurve):
    """v' = T (A v + beta g), with v periodic and, in the mean, normal to the flow.

    In the plane the integral of the divergence is zero instead, and there is no v.
    The mesh's `own` is the curve's heading in the parameters, which reverses at a cusp.
    """

    directed = (*PeriodicCurve.directed, "forward")
    is_variational = True

    @declared
    def components(self) -> Layout:
        return super().components + Layout(v=self.model.size * (self.model.size > 2))

    @declared
    def scalars(self) -> Layout:
        return super().scalars + Layout(beta=int(self.model.size > 2))

    @declared
    def tests(self) -> Layout:
        return Layout(forward=(), circle=self.model.size - 2)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        flow, phase = self.flow(chart, z), self.phase(y, near, slope)
        if self.model.size == 2:
            value, jacobian = value_and_jacobian(flow, y.y)
            return jnp.hstack([value, phase, jacobian[0, 0] + jacobian[1, 1]])
        value, along = jax.jvp(flow, (y.y,), (y.v,))
        # Against the flow itself: a solution would not be normal to the next step's reference.
        gauges = jnp.sum(y.v * value), jnp.sum(y.v**2) + MINOR_WEIGHT * z.beta**2 - 1
        return jnp.hstack([value, along + z.beta * value, phase, *gauges])

    def crossings(self, found: Multipliers, z: Any) -> dict[str, Array]:
        return {"circle": without(found, 1.0).log_modulus} if self.model.size > 2 else {}

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        seen = super().observe(chart, mesh, z, values, rates, survey)
        forward, speed = jnp.sum(rates.q * mesh.own), norm(rates.q)
        heading = jnp.where(
            speed > _STILL, jnp.where(forward < 0, -rates.q, rates.q) / speed, mesh.own
        )
        return seen._replace(tests={**seen.tests, "forward": (forward, ORBIT_ERROR)}, own=heading)


def _quadratic(kind: PeriodicKind, pairs: Rows) -> np.ndarray:
    """The normal form's coefficient, without the divisor that gives it poles."""
    cycles, modes = floquet.modes(kind, pairs, 1.0)
    return modes.overlap(normal_forms.quadratic_forcing(cycles, modes)).real


def _cusp(cycles: Any, kind: PeriodicKind, rows: Rows) -> dict[str, Any]:
    return normal_forms.cycle_fold(cycles, kind.frame.is_forced) | codimension_two.cusp(cycles)


CPC = OrbitPoint("CPC", _quadratic, _cusp, ("c",))
R1 = OrbitPoint("R1", floquet.has_double(1.0), form_of(codimension_two.whole_turn), ("a", "b"))
LPNS = OrbitPoint("LPNS", floquet.has_pair, form_of(codimension_two.fold_torus, 1))


def _from_cusp(kind: PeriodicKind, point: Point, which: int) -> Iterator[Guess]:
    return (guess._replace(holds=guess.holds[::-1]) for guess in through(kind, point))


def _from_doubling(kind: PeriodicKind, point: Point, which: int) -> Iterator[Guess]:
    return from_floquet_function(kind, point, 1)


class CycleFold(PeriodicKind):
    name = "cycle_fold"
    equations = CycleFoldCurve
    shrinks_to = (GH, ZH, BT)
    # The fold of a small cycle is a matter of the fourth power of its size.
    blurred: ClassVar = {"GH": ORBIT_ERROR**0.5}
    starters = (
        Starter(("LPC", "R1", "LPPD", "LPNS"), through),
        Starter(("CPC",), _from_cusp),
        Starter(("GH",), from_hopf),
        Starter(("GPD",), _from_doubling, depth=lambda depth: depth + 1),
        Starter(("NSS",), from_loop, stops_short="HOM"),
    )
    zeros = (
        Zero(CPC, ("forward",), yields_to=("GPD", "GH")),
        Zero(R1, ("circle",), when=floquet.is_near(1.0)),
        Zero(replace(LPPD, test=floquet.has(-1.0)), ("circle",), when=floquet.is_near(-1.0)),
        Zero(LPNS, ("circle",), ("R1",), floquet.is_near_pair),
    )

    def critical(self, rows: Rows) -> list:
        return [1.0]

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        if self.frame.size > 2:
            v, beta = normal_forms.generalised_floquet_function(self.variational(piece))
            size = np.sqrt(1 - (1 - MINOR_WEIGHT) * beta**2)
            self.curve.scalars(piece.z).beta[...] = beta / size
            piece = piece._replace(values=np.hstack([piece.values, v / size]))
        return piece._replace(own=np.zeros(2))

    def has_all_but_reached(self, code: str, row: Rows) -> bool:
        return code == "GPD" and is_nearly_twice_round(self, row)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        """A curve of folds of doubled cycles ends where it touches the doublings."""
        ended = end_when_twice_round(self, rows, fresh, _AT_DOUBLINGS) or self._lost(rows, fresh)
        return ended or super().end_at_limit(rows, fresh)

    def _lost(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        """Beside a connection, error comes to decide where the fold is.

        The multipliers show that, since they are computed apart from the Floquet function.
        """
        last = rows[-fresh:]
        misses = np.abs(self.multipliers(last) - 1).min(axis=1) - 10 * last.trivial_error
        is_lost = (np.abs(self.rates(last)).max(axis=1) < _SLOW) & (misses > _LOST)
        kept = rows[: len(rows) - fresh + np.argmax(is_lost) + 1]
        ending = (
            end_at_saddles(self, kept, _LOST) if is_lost.any() and self.frame.size > 2 else None
        )
        return ending and (kept, ending)


_AT_DOUBLINGS = on_other_curve(PeriodDoubling, GPD, ARRIVED, first_lap)
