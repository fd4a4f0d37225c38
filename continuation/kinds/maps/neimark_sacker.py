"""Neimark-Sacker points of a map, their curves, and the resonances on those."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.coordinates.chart import Chart
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.engine.curve import Tests, declared
from continuation.kinds.branch_point import AtCrossing, is_exact
from continuation.kinds.hopf import HopfCurve, invariant_plane, orthonormal
from continuation.kinds.maps import multipliers as on
from continuation.kinds.maps.flip import LPPD, R2, at_doublings
from continuation.kinds.maps.iterated import MapKind, deeper, doubled
from continuation.kinds.maps.multipliers import CurvePoint
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import product
from continuation.runs.dense import NOISE, DenseCurve, singular_vectors
from continuation.runs.dense_points import DensePoint, Polished
from continuation.runs.kind import Bounds, Ending, NoSuchCurve, Seed, Start, Starter, Zero
from continuation.runs.rows import Rows
from detectors import maps as normal_forms
from detectors.equilibria import bogdanov_takens
from systems.tolerances import ON_BOUND


def _pair(by_y: np.ndarray, rank: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the two multipliers that are most nearly exp(+-i theta), and their plane."""
    matrix = np.nan_to_num(by_y) + np.eye(by_y.shape[-1])
    a, b = (np.linalg.eigvals(matrix)[..., k] for k in np.triu_indices(by_y.shape[-1], 1))
    misses = np.abs(a * b - 1) + np.abs((a + b).imag) + np.maximum(np.abs(a + b) - 2, 0)
    best = np.argsort(misses, axis=-1)[..., rank, None]
    total, times = (np.take_along_axis(x, best, -1).real[..., None] for x in (a + b, a * b))
    vanishing = matrix @ matrix - total * matrix + times * np.eye(by_y.shape[-1])
    return total[..., 0, 0], singular_vectors(vanishing)[2][..., :2, :]


class NeimarkSackerCurve(HopfCurve):
    """g = 0, and 1 + A has an invariant plane on which its determinant is 1.

    Half its trace there is cos(theta). This stays regular where that reaches 1 or -1, beyond which
    lie neutral saddles.
    """

    @declared
    def position(self) -> Layout:
        return DenseCurve.position.fget(self) + Layout(cosine=())

    @declared
    def record(self) -> Layout:
        """`criticality` is the coefficient d without its poles."""
        return DenseCurve.record.fget(self) + Layout(theta=(), d=(), criticality=())

    @declared
    def tests(self) -> Layout:
        return Layout(third=(), quarter=()) + on.crossing_layout(self.model.size - 2)

    def residual(self, chart: Chart, aux: Array, u: Any) -> list[Array]:
        value, along = jax.linearize(self.model.at(chart, u.q), u.y)
        planes = (u.plane, aux) if self.model.size > 2 else (jnp.eye(2), jnp.eye(2))
        defect, ((a, b), (c, d)) = invariant_plane(chart, along, *planes)
        excess = jnp.min(chart.rows) * (a + d + a * d - b * c)
        return [chart.rows * value, *[defect] * (self.model.size > 2), excess]

    def guess(self, by_y: np.ndarray, balanced: np.ndarray) -> tuple[dict, Any]:
        return self.from_plane(_pair(by_y)[1]) if self.model.size > 1 else ({"y": np.nan}, by_y)

    def observe(self, chart: Chart, aux: Array, u: Any, tangent: Any) -> tuple[dict, Tests, Any]:
        jacobian = self.jacobian(chart, u)
        basis = orthonormal(u.plane)[0] if self.model.size > 2 else jnp.eye(2)
        cosine = 1 + jnp.sum(basis * product(basis, jacobian.T)) / 2
        tests = {"third": (cosine + 0.5, NOISE), "quarter": (cosine, NOISE)}
        return {"cosine": cosine}, {**tests, **on.crossings(jacobian, basis)}, None


class NeimarkSackerAtCrossing(AtCrossing, NeimarkSackerCurve):
    """As where a species invades, just as the residents begin to oscillate."""


def _turns(frame: Frame, u: Any, found: Polished) -> np.ndarray:
    """The multipliers on the plane are no real pair."""
    return np.abs(_pair(linearise(frame, u.y, u.q)[1])[0]) < 2 - ON_BOUND


def _has_cosine(value: float) -> on.Test:
    return lambda kind, rows: rows.cosine - value


NS = DensePoint("NS", NeimarkSackerCurve, normal_forms.neimark_sacker, ("d",), _turns)
_CROSSING = DensePoint("LPNS", NeimarkSackerAtCrossing, holds=is_exact)
R1 = CurvePoint("R1", on.has_double(1.0), bogdanov_takens, ("a", "b"))
R3 = CurvePoint("R3", _has_cosine(-0.5), normal_forms.third_turn, ("b", "c"))
R4 = CurvePoint("R4", _has_cosine(0.0), normal_forms.quarter_turn, ("A_real", "D"))
_CUBIC = on.Criticality(NS, "d", poles=(1.0,))


def _through(kind: MapKind, point: Point, which: int) -> list[Seed]:
    _, plane = _pair(kind.linearised_at(point)[2], which)
    return [kind.seed_at(point, kind.curve.from_plane(plane))]


class NeimarkSacker(MapKind):
    name = "torus"
    equations = NeimarkSackerCurve
    measures = ("theta", "d")
    starters = (
        Starter(("NS", "CH", "R1", "R2", "R3", "R4", "LPNS", "PDNS"), _through),
        Starter(("NSNS",), _through, curves=2),
        Starter(("R2", "LPPD"), doubled, ends=1, depth=deeper),
    )
    signed = {"criticality": 0.0}
    zeros = (
        Zero(R3, ("third",)),
        Zero(R4, ("quarter",)),
        Zero(_CROSSING, ("plus", "circle"), when=on.is_near(1.0)),
        Zero(CurvePoint("LPNS", on.has(1.0)), ("plus", "circle"), when=on.is_near(1.0)),
        Zero(CurvePoint("PDNS", on.has(-1.0)), ("minus", "circle"), when=on.is_near(-1.0)),
        Zero(CurvePoint("NSNS", on.has_pair), ("circle",), when=on.is_near_pair),
        Zero(CurvePoint("CH", _CUBIC.test, normal_forms.chenciner, ("l2",)), ("criticality",)),
    )

    def critical(self, rows: Rows) -> list:
        value = rows.cosine + 1j * np.sqrt(np.maximum(1 - rows.cosine**2, 0))
        return [value, value.conj()]

    def refined(self, start: Start, direction: np.ndarray) -> Start | None:
        if start.origin is not None and np.abs(start.first.cosine).min() > 1:
            raise NoSuchCurve(f"Only neutral saddles leave {start.origin!r}.")
        return start

    def bounds(self, seed: Seed) -> Bounds:
        return super().bounds(seed) | {"cosine": (-1.0, 1.0)}

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        if block != "cosine":
            return super().end_at(rows, block, side, entry)
        ending = Ending.seeking("The multipliers meet on the real axis", R1 if side else R2)
        return (side and self.period > 1 and self.shrunk(rows[-1])) or ending

    def shorter_points(self, own: Any, q: np.ndarray, y: np.ndarray, laps: int) -> Iterator[Point]:
        return at_doublings(own, q, y, R2, LPPD) if laps == 2 else iter(())

    def measure(self, rows: Rows) -> None:
        rows.theta[...] = np.arccos(np.clip(rows.cosine, -1, 1))
        rows.d[...], rows.criticality[...] = _CUBIC.columns(self, rows)
