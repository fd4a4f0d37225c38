"""Curves of Neimark-Sacker points, with their resonances and other points of codimension two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.collocation import codimension_two, normal_forms
from continuation.collocation.floquet import Multipliers
from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import Observation, Survey
from continuation.coordinates.chart import Chart
from continuation.engine.curve import declared
from continuation.kinds.cycle_fold import LPNS, R1, CycleFold
from continuation.kinds.hopf import HH, ZH
from continuation.kinds.period_doubling import PDNS, R2, PeriodDoubling
from continuation.kinds.shared import floquet_tests as floquet
from continuation.kinds.shared.floquet_tests import form_of
from continuation.kinds.shared.free_time import REACH, through
from continuation.kinds.shared.laps import ARRIVED, first_lap, repeat_gap
from continuation.kinds.shared.periodic import MAX_SHRINK, PeriodicCurve, PeriodicKind, without
from continuation.kinds.shared.small_cycles import AT_CODIMENSION_TWO, ellipse, local_probe
from continuation.numerics.layout import Layout
from continuation.runs.guess import Guess
from continuation.runs.kind import Bounds, Ending, NoSuchCurve, Seed, Start, Starter, Zero
from continuation.runs.orbit_points import OrbitPoint, located, on_other_curve
from continuation.runs.pieces import Piece
from continuation.runs.rows import Rows
from detectors import predictors
from systems.tolerances import MULTIPLE_ROOT, ORBIT_ERROR

# The curve stops when its angle is this near 0 or pi, where its equations are singular.
_NEAR_RESONANCE = 0.02
# The share of its size by which the laps of a doubled cycle still differ there.
_BESIDE_R2 = 0.2
# The most by which the logarithm of the product of its two multipliers may differ from zero.
_LOST = 1e-3
# Towards a zero-Hopf point the angle vanishes together with the cycle, which is then this small.
_BESIDE_ZH = 0.05


class TorusCurve(PeriodicCurve):
    """w' = T A w for complex w, with w(1) = exp(i theta) w(0)."""

    is_variational = True

    @declared
    def components(self) -> Layout:
        return super().components + Layout(w=(2, self.model.size))

    @declared
    def scalars(self) -> Layout:
        return super().scalars + Layout(theta=())

    @declared
    def position(self) -> Layout:
        return super().position + Layout(theta=())

    @declared
    def record(self) -> Layout:
        return super().record + Layout(d=())

    @declared
    def tests(self) -> Layout:
        return Layout(third=(), quarter=(), circle=self.model.size - 3)

    def pointwise(self, chart: Chart, own: Any, y: Any, z: Any, near: Any, slope: Any) -> Array:
        value, along = jax.linearize(self.flow(chart, z), y.y)
        gauges = jnp.sum(y.w**2) - 1, jnp.sum(y.w[0] * near.w[1] - y.w[1] * near.w[0])
        return jnp.hstack(
            [value, jax.vmap(along)(y.w).ravel(), self.phase(y, near, slope), *gauges]
        )

    def boundary(self, chart: Chart, fixed: Any, first: Any, last: Any, z: Any) -> Array:
        (real, imag), cos, sin = first.w, jnp.cos(z.theta), jnp.sin(z.theta)
        turned = jnp.stack([cos * real - sin * imag, sin * real + cos * imag])
        return jnp.append(self.gap(chart, first, last), last.w - turned)

    def crossings(self, found: Multipliers, z: Any) -> dict[str, Array]:
        if self.model.size == 3:
            return {}
        cos, sin = jnp.cos(z.theta), jnp.sin(z.theta)
        return {"circle": without(without(found, cos, sin), cos, -sin).log_modulus}

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        seen, cos = super().observe(chart, mesh, z, values, rates, survey), jnp.cos(z.theta)
        room = jnp.where(rates.theta < 0, z.theta, jnp.pi - z.theta)
        return seen._replace(
            tests={**seen.tests, "third": (cos + 0.5, ORBIT_ERROR), "quarter": (cos, ORBIT_ERROR)},
            limit=jnp.minimum(seen.limit, MAX_SHRINK * room / jnp.abs(rates.theta)),
        )


def _turning(point: Point, theta: float) -> Point:
    return replace(point, coefficients={"theta": theta})


def _through(kind: Torus, point: Point, which: int) -> list[Guess]:
    values = np.asarray(point.multipliers)
    pair = values[np.argmin(np.where(values.imag > 0, np.abs(np.abs(values) - 1), np.inf))]
    theta = point.coefficients.get(f"theta{which + 1}" if point.kind == "NSNS" else "theta", np.nan)
    return through(kind, _turning(point, theta if np.isfinite(theta) else float(np.angle(pair))))


def _from_double_point(kind: Torus, point: Point, which: int) -> Iterator[Guess]:
    local, probe, y = local_probe(kind.frame, point)
    predict = (
        predictors.torus_from_zero_hopf if point.kind == "ZH" else predictors.torus_from_double_hopf
    )
    for amplitude in AT_CODIMENSION_TWO:
        cycles = predict(probe, y, *probe.by_parameters(y)[:2], amplitude)[which : which + 1]
        if not cycles:
            raise NoSuchCurve(f"No further torus curve leaves {point!r}.")
        orbit, outward = ellipse(local, cycles[0].centre, cycles[0].vector, cycles[0].omega)
        guess = kind.frame.point("NS", probe.q + cycles[0].offset, orbit=orbit)
        theta = np.arccos(np.cos(cycles[0].turning * orbit.times[-1]))
        yield Guess(_turning(guess, theta), [outward], point, drift=REACH / 2)


def _from_resonance(kind: Torus, point: Point, which: int) -> list[Guess]:
    theta = 2 * _NEAR_RESONANCE if point.kind == "R1" else np.pi - 2 * _NEAR_RESONANCE
    return [
        Guess(_turning(point, theta), [("theta", 0, 1 if point.kind == "R1" else -1)], point, REACH)
    ]


def _cubic(cycles: Any, kind: Torus, rows: Rows) -> dict[str, Any]:
    return normal_forms.torus(cycles, rows.theta)


R3 = OrbitPoint("R3", located("third"), form_of(codimension_two.third_turn), ("b", "c"))
R4 = OrbitPoint(
    "R4",
    located("quarter"),
    form_of(codimension_two.quarter_turn),
    ("D",),
    ratios=("A_real", "A_imag"),
)
NSNS = OrbitPoint("NSNS", floquet.has_pair, form_of(codimension_two.double_torus, 2))
CH = OrbitPoint(
    "CH",
    lambda kind, pair: kind.coefficient(_cubic, "d", pair),
    form_of(codimension_two.chenciner, 1),
    ("e",),
)


class Torus(PeriodicKind):
    name = "torus"
    equations = TorusCurve
    shrinks_to = (ZH, HH)
    measures = ("theta", "d")
    signed = {"d": 0.0}
    starters = (
        Starter(("NS", "R3", "R4", "CH", "LPNS", "PDNS"), _through),
        Starter(("NSNS",), _through, curves=2),
        Starter(("ZH",), _from_double_point),
        Starter(("HH",), _from_double_point, curves=2, ends=2),
        Starter(("R1", "R2"), _from_resonance),
    )
    zeros = (
        Zero(R3, ("third",)),
        Zero(R4, ("quarter",)),
        Zero(replace(LPNS, test=floquet.has(1.0)), ("circle",), when=floquet.is_near(1.0)),
        Zero(replace(PDNS, test=floquet.has(-1.0)), ("circle",), when=floquet.is_near(-1.0)),
        Zero(NSNS, ("circle",), when=floquet.is_near_pair),
        # The coefficient also changes sign through a pole, where a multiplier passes 1.
        Zero(CH, ("d",), yields_to=("LPNS",)),
    )

    def critical(self, rows: Rows) -> list:
        return [np.exp(1j * rows.theta), np.exp(-1j * rows.theta)]

    def floquet_function(self, rows: Rows, components: Any) -> tuple[Any, np.ndarray]:
        return np.exp(1j * rows.theta), components.w[..., 0, :] + 1j * components.w[..., 1, :]

    def measure(self, rows: Rows) -> None:
        # At R3 the imaginary part of the coefficient has a pole, which drowns the real part.
        clear = np.flatnonzero(np.abs(np.cos(rows.theta) + 0.5) > MULTIPLE_ROOT)
        rows.d[...] = np.nan
        rows.d[clear] = self.lanes(clear).sure_coefficient(_cubic, "d", rows[clear])

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        self.curve.scalars(piece.z).theta[...] = theta = point.coefficients["theta"]
        w = normal_forms.floquet_function(self.variational(piece), np.exp(1j * theta))
        return piece._replace(values=np.hstack([piece.values, w.real, w.imag]))

    def refined(self, start: Start, direction: np.ndarray) -> Start | None:
        turning = start.where(np.abs(start.first.theta - np.pi / 2) < np.pi / 2 - ORBIT_ERROR)
        return turning and super().refined(turning, direction)

    def bounds(self, seed: Seed) -> Bounds:
        theta = self.curve.scalars(seed.u).theta
        margin = min(_NEAR_RESONANCE, theta / 3, (np.pi - theta) / 3)
        return super().bounds(seed) | {"theta": (margin, np.pi - margin)}

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        """Beside a resonance of a long cycle, error alone can satisfy the equations. The product
        of the two multipliers shows that, since it is well conditioned."""
        last = rows[len(rows) - fresh :]
        pairs = np.where(np.isnan(floquet.others(self, last)), self.multipliers(last), 1.0)
        is_lost = np.abs(np.log(np.abs(pairs.prod(axis=1)))) > _LOST + 10 * last.trivial_error
        if not is_lost.any():
            return super().end_at_limit(rows, fresh)
        kept = rows[: len(rows) - fresh + np.argmax(is_lost)]
        ending = self.end_at(kept, "theta", int(kept.theta[-1] > np.pi / 2), 0)
        message = "Error takes the torus's multipliers off the unit circle. Lower orbit_tolerance."
        return kept, ending._replace(message=message)

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        if block != "theta":
            return super().end_at(rows, block, side, entry)
        points: list = [_AT_R2 if side else _AT_R1]
        # On doubled cycles the angle vanishes at the shorter cycle's R2.
        if side == 0 and repeat_gap(self.frame.plain, self.orbit(rows[-1])) < _BESIDE_R2:
            points.insert(0, _AT_SHORTER_R2)
        points += self.shrinks_to if rows.log_amplitude[-1] < np.log(_BESIDE_ZH) else ()
        return Ending.seeking("The torus's multipliers meet on the real axis", *points, reach=REACH)


_AT_R1, _AT_R2 = on_other_curve(CycleFold, R1, REACH), on_other_curve(PeriodDoubling, R2, REACH)
_AT_SHORTER_R2 = on_other_curve(PeriodDoubling, R2, ARRIVED, first_lap)
