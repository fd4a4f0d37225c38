"""Equilibria under further conditions. With as many parameters as conditions such equations
define a special point, and with one more they define its curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import FREQUENCY, Point
from continuation.compiling.native import native
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.probe import linearise
from continuation.engine.curve import Curve, Reading, Tests, declared
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import SMALL, product, solve, value_and_jacobian
from continuation.runs.kind import Bounds, Ending, Kind, Seed, Solved
from continuation.runs.rows import Rows
from continuation.stability import NONHYPERBOLIC
from detectors.spectra import SMALL_SPECTRUM, norm, spectrum
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, ROUNDING, ZERO_REAL_PART

#: Tests that are of size 1 where they are not degenerate have no sign below this.
NOISE = 100 * ROUNDING
# A correction this short is no jump to another branch, however short the step.
_SLACK = DOUBLE_ROOT / 10
# A located point lies on its curve, so a correction that moves it further has found another.
_DRIFT = 10 * MULTIPLE_ROOT


@dataclass(frozen=True)
class DenseCurve(Curve):
    """g(y, q) = 0, and the conditions of a subclass. `aux` holds reference vectors."""

    model: Model
    varied: int

    @declared
    def unknowns(self) -> Layout:
        return Layout(y=self.model.size, q=self.varied)

    @declared
    def position(self) -> Layout:
        """`fixed` are the states that conservation fixes."""
        return Layout(q=self.varied, y=self.model.size, fixed=len(self.model.dropped))

    @declared
    def record(self) -> Layout:
        return Layout(real=self.model.size, imag=self.model.size)

    def residual(self, chart: Chart, aux: Array, u: Any) -> list[Array]:
        """The equations, each of size about 1. `u` has the blocks of `unknowns`."""
        return [chart.rows * self.model.at(chart, u.q)(u.y)]

    def guess(self, by_y: np.ndarray, balanced: np.ndarray) -> tuple[dict, Any]:
        """The further unknowns and `aux`, from g_y and the balanced [g_y g_q] near solutions.
        NaN is no guess."""
        return {}, np.zeros((*by_y.shape[:-2], 0))

    def observe(self, chart: Chart, aux: Array, u: Any, tangent: Any) -> tuple[dict, Tests, Any]:
        """The further columns, the tests, and the memo for `adapt`."""
        return {}, {}, None

    @property
    def is_native(self) -> bool:
        return self.model.size <= SMALL_SPECTRUM and self.unknowns.size <= SMALL

    @property
    def chunk(self) -> int:
        return 1024 if self.model.size <= 8 else 32

    def value(self, chart: Chart, aux: Array, u: Array) -> Array:
        return jnp.concatenate(self.residual(chart, aux, self.unknowns(u)), axis=None)

    def jacobian(self, chart: Chart, u: Any) -> Array:
        return jax.jacfwd(self.model.at(chart, u.q))(u.y)

    def weights(self, chart: Chart, aux: Array, u: Array) -> Array:
        # Outside the box, which only a run without one reaches, steps grow with the state. The
        # vectors count a little, so that a step cannot turn them far from their reference.
        far = jnp.maximum(1.0, (1 - chart.turns) * (self.unknowns(u).y - chart.centre) ** 2)
        weights = dict.fromkeys(self.unknowns.shapes, 1e-3) | {"y": 1 / far, "q": 1.0}
        return self.unknowns.join(weights, jnp)

    def newton(self, chart: Chart, aux: Array, u: Array, row: Array) -> tuple[Array, Array]:
        def step(chart: Chart, aux: Array, u: Array, row: Array) -> tuple[Array, Array]:
            value, jacobian = value_and_jacobian(lambda v: self.value(chart, aux, v), u)
            top = jnp.column_stack([jacobian, -value, jnp.zeros_like(value)])
            solution = solve(jnp.vstack([top, jnp.append(row, jnp.array([0.0, 1.0]))]))
            return solution[:, 0], solution[:, 1]

        return native(step, not self.is_native and len(u) <= SMALL)(chart, aux, u, row)

    def inspect(self, chart: Chart, aux: Array, u: Array, tangent: Array) -> Reading:
        at = self.unknowns(u)
        columns, tests, memo = self.observe(chart, aux, at, self.unknowns(tangent))
        if "real" not in columns:
            columns |= spectrum(self.jacobian(chart, at))._asdict()
        columns |= {"q": at.q, "y": at.y, "fixed": self.model.dropped_states(chart, at.y, at.q)}
        return self.reading(columns, tests, memo=memo)


def constrained(curve: type[DenseCurve], test: str) -> type[DenseCurve]:
    """The curve's equations, with one of its tests as one more."""

    def residual(self: DenseCurve, chart: Chart, aux: Array, u: Any) -> list[Array]:
        tests = self.observe(chart, aux, u, None)[1]
        return [*curve.residual(self, chart, aux, u), tests[test][0]]

    return type(f"{curve.__name__}_{test}", (curve,), {"residual": residual})


def left_null(balanced: Array, right: Array, reference: Array, image: Any = None) -> Array:
    """For a matrix with a simple null vector, the w with w A = 0 and w . reference = 1. Or the w
    with w A = image and w . reference = 0."""
    side = jnp.append(0 * right, 1.0) if image is None else jnp.append(image, 0.0)
    bordered = jnp.vstack([jnp.column_stack([balanced.T, right]), jnp.append(reference, 0.0)])
    return solve(jnp.column_stack([bordered, side]))[:-1, 0]


def others(matrix: Array, basis: Array) -> tuple[Array, Array]:
    """The test on the eigenvalues outside an invariant subspace with these orthonormal rows.

    Wielandt's deflation moves the subspace's own eigenvalues far to the left.
    """
    size, count = norm(matrix), len(matrix) - len(basis)
    if count <= 1:
        return jnp.trace(matrix) - jnp.sum(basis * product(basis, matrix.T)), ZERO_REAL_PART * size
    return spectrum(matrix - 2 * size * product(basis.T, basis)).real[:count], ZERO_REAL_PART * size


def singular_vectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of left vectors, the values and rows of right vectors, each with the least first."""
    left, sizes, right = np.linalg.svd(np.nan_to_num(matrix))
    return left.mT[..., ::-1, :], sizes[..., ::-1], right[..., ::-1, :]


class DenseKind(Kind):
    """A curve of equilibria."""

    resolution: ClassVar = (MULTIPLE_ROOT, 0.0)
    #: The records that a branch gives as its measures.
    measures: ClassVar[tuple[str, ...]] = ()
    #: A DensePoint that troubles the curve before it gets there, and the least distance at which
    #: that trouble may begin.
    singular_end: ClassVar[tuple[Any, float] | None] = None

    def step_control(self) -> tuple[float, float, float, float]:
        return self.settings.max_step, self.settings.min_step, self.settings.tolerance, _SLACK

    def bounds(self, seed: Seed) -> Bounds:
        frame = self.frame
        fixed = frame.spans[list(frame.model.dropped)].T / frame.chart.widths
        fixed = np.where(np.isin(frame.model.dropped, frame.bounded), fixed, [[-np.inf], [np.inf]])
        return super().bounds(seed) | {"y": frame.limits, "fixed": fixed}

    def linearised_at(self, point: Point) -> tuple[np.ndarray, ...]:
        """y, q, g_y and g_q."""
        y, q = self.frame.to_y(np.asarray(point.state)), self.q_of(point)
        _, by_y, by_q = linearise(self.frame, y, q)
        return y, q, np.nan_to_num(by_y), np.nan_to_num(by_q[:, : len(q)])

    def seed_at(self, point: Point, guess: tuple[Mapping, Any] | None = None) -> Seed:
        """Corrects with one parameter held, or another, or failing all in a skew plane."""
        (y, q, by_y, by_q), unknowns = self.linearised_at(point), self.curve.unknowns
        blocks, aux = guess or self.curve.guess(
            by_y, self.frame.chart.rows[:, None] * np.hstack([by_y, by_q])
        )
        names = sorted(self.frame.vary, key=lambda name: name not in point.vary)[::-1]
        held = [np.eye(1, unknowns.size, self.coordinate(name)[0])[0] for name in names]
        skew = np.cos(np.arange(unknowns.size) + 1.0) * unknowns.fill({"y": 1.0, "q": 1.0})
        # At a point of higher codimension the curve may be tangent to an axis, or have a cusp.
        directions = [*held, skew] if point.kind == self.starters[0].points[0] else [skew, *held]
        u = unknowns.fill({"y": y, "q": q, **blocks})
        return Seed(self, u, aux, directions, drift=_DRIFT)

    def troubled(self, rows: Rows) -> np.ndarray:
        """Marks the rows ahead of which its `singular_end` may lie."""
        raise NotImplementedError

    def may_end(self, rows: Rows) -> np.ndarray:
        marks = np.zeros(len(rows), bool)
        if self.singular_end and len(tried := np.flatnonzero(self.troubled(rows))):
            marks[tried[self.singular_end[0].ahead(self.lanes(tried), rows[tried]).rows]] = True
        return marks

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        if self.singular_end is None:
            return None
        point, nearest = self.singular_end
        return point.ending(self, rows, fresh, self.troubled(rows), nearest)

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        if block == "q":
            return super().end_at(rows, block, side, entry)
        model = self.frame.model
        name = self.frame.system.states[(model.kept if block == "y" else model.dropped)[entry]]
        if self.frame.box is None:
            return Ending("unbounded", f"{name} grows without bound.")
        return Ending.leaving("box", name)

    def polish(self, rows: Rows, solved: Solved) -> None:
        # The curve may end there on a bound, to which its row must keep.
        before = rows.position[solved.rows, : solved.places.shape[1]]
        bounds = np.hstack([self.frame.window_bounds[:, : self.varied], self.frame.limits])
        on_bound = (before == bounds[0]) | (before == bounds[1])
        rows.position[solved.rows, : before.shape[1]] = np.where(on_bound, before, solved.places)

    def equilibria(self, rows: Rows) -> np.ndarray:
        return self.frame.to_state(rows.y)

    def parts(self, rows: Rows) -> dict[str, Any]:
        frame, measures = self.frame, {name: getattr(rows, name) for name in self.measures}
        states = frame.to_state_in_box(rows.y, rows.q)
        for k in frame.motion.phases[: not frame.motion.iterates]:
            rates = frame.system.model.evaluate(states, frame.parameters_at(rows.q))
            measures[FREQUENCY] = rates[:, k] / np.ptp(frame.spans[k])
        return {
            "columns": dict(zip(frame.system.states, states.T, strict=True)),
            "measures": measures,
            "eigenvalues": rows.real + 1j * rows.imag,
            "stability_codes": np.full(len(rows), NONHYPERBOLIC, np.int8),
        }

    def place(self, row: Rows) -> dict[str, float]:
        return self.frame.place(row.q, row.y)

    def coordinate(self, name: str, value: float = 1.0) -> tuple[int, int, float]:
        frame, curve = self.frame, self.curve
        if name in frame.vary:
            block, entry, axes = "q", list(frame.vary).index(name), frame.chart.window
        else:
            entry = frame.model.kept.index(frame.system.states.index(name))
            block, axes = "y", frame.chart.states
        places = curve.unknowns.index(block, entry), curve.position.index(block, entry)
        return *places, self.scaled(axes, entry, value)


def through(kind: DenseKind, point: Point, which: int) -> list[Seed]:
    """The starter of a curve on which the point lies."""
    return [kind.seed_at(point)]
