"""Special points of equilibria: Newton's method on their defining systems, for many at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation import roots
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import Probe, linearise
from continuation.numerics.linalg import SMALL, product, solve, value_and_jacobian
from continuation.numerics.newton import DAMPED_LENGTH, Update, newton
from continuation.runs.coefficients import judged
from continuation.runs.dense import DenseCurve
from continuation.runs.kind import Ending, Kind, Solved
from continuation.runs.rows import Rows
from continuation.runs.solved_points import SolvedPoints
from systems.tolerances import (
    MULTIPLE_ROOT,
    NEWTON_ERROR,
    ON_BOUND,
    RESOLUTION,
    ROUNDING,
)

# Towards a singular solution the updates only halve.
_ITERATIONS, _SECANTS = 50, 8
# A share of each state, and of the window.
_AROUND = 0.1
_EPSILON = ROUNDING / 100
# A singular point may trouble a curve from the first distance, and blurs it within the second.
_AHEAD, _BLURRED = 0.1, 10 * MULTIPLE_ROOT
# A step this short is near the shortest that a vanishing test asks for.
_CRAWL = 3 * RESOLUTION


class Polished(NamedTuple):
    """`error` is that of y and q. `miss` is what is left of g, against the size of its terms.
    `rate` is that of the fastest equation near the point."""

    u: Any
    residual: Any
    miss: Any
    error: Any
    rate: Any


@native_if(lambda curve: 2 * curve.unknowns.size + curve.varied < SMALL)
def _polish(curve: DenseCurve, chart: Chart, rows: Array, aux: Array, u: Array) -> Polished:
    """Levenberg's form of the step: where a symmetry makes the system singular, or gives it more
    equations than unknowns, the step is the shortest that does best."""
    chart, is_place = chart._replace(rows=rows), curve.unknowns.fill({"y": 1, "q": 1})

    def step(u: Array, before: Array) -> Update:
        value, jacobian = value_and_jacobian(lambda v: curve.value(chart, aux, v), u)
        rows, columns = (NEWTON_ERROR * jnp.eye(size) for size in jacobian.shape)
        sizes = jnp.maximum(product(jnp.abs(jacobian), jnp.abs(u)), 1.0)
        rounding = _EPSILON * sizes[:, None] * np.cos(np.outer(range(len(value)), [1.0, 2.4]) + 0.5)
        sides = jnp.pad(jnp.column_stack([-value, rounding]), ((0, len(u)), (0, 0)))
        matrix = jnp.block([[rows, jacobian], [jacobian.T, -columns]])
        changes = solve(jnp.hstack([matrix, sides]))[len(value) :]
        miss = jnp.max((jnp.abs(value) / sizes)[: curve.model.size])
        error = jnp.max(is_place[:, None] * jnp.abs(changes))
        # The vectors enter almost linearly, and may be long. So only the place is held back.
        change = changes[:, 0] * jnp.minimum(1.0, DAMPED_LENGTH / error)
        carry = jnp.stack([jnp.max(jnp.abs(value) / sizes), miss, error, jnp.max(jnp.abs(change))])
        # These are taken before the update, so they are the solution's only after two short ones.
        return Update(change, carry, before[-1] < 10 * ROUNDING)

    found = newton(step, u, jnp.ones(4), 10 * ROUNDING, _ITERATIONS, longest=np.inf)
    return Polished._make([found.u, *found.carry[:3], 1 / chart.rows.min()])


def near_mirror(rows: Rows, *tests: str) -> np.ndarray:
    """Marks the rows that a degenerate pitchfork may trouble. There a curve meets its mirror image.
    Pitchforks solve its equations too, so Newton's method wanders, and may come out on them."""
    return rows.crossed(*tests) | np.append(False, rows.gaps(slice(1, None), slice(-1)) < _CRAWL)


@dataclass(frozen=True)
class DensePoint:
    """A kind of special point.

    equations: its defining system, which has no more parameters than the point's codimension.
    holds: marks the solutions that meet its inequalities, from the unknowns and their Polished.
    normal_form: gives the coefficients, of which those that are `leading` must not vanish.
    """

    name: str
    equations: type[DenseCurve]
    normal_form: Callable[..., dict[str, Any]] | None = None
    leading: tuple[str, ...] = ()
    holds: Callable[[Any, Any, Polished], np.ndarray] | None = None

    def solve(self, kind: Kind, rows: Rows, reach: float | None) -> Solved:
        return self.near(kind.frame.plain, rows.q, kind.equilibria(rows), reach or MULTIPLE_ROOT)

    def near(self, frame: Frame, q: np.ndarray, states: np.ndarray, reach: float) -> Solved:
        """From guesses, one for each lane of the frame."""
        curve, guess = self.equations(frame.model, len(frame.vary)), frame.to_y(states)
        q, tried, found = q[:, : curve.varied], *self.polished(frame, q, guess)[::2]
        u = curve.unknowns(found.u)
        places = np.hstack([u.q, frame.onto_faces(u.y)])
        moved = np.abs(places - np.hstack([q, guess])[tried]).max(axis=1)
        good = (moved < reach) & (found.residual < ON_BOUND) & (found.error < RESOLUTION)
        if self.holds is not None and good.any():
            good &= self.holds(frame.lanes(tried), u, found)
        errors = found.error[good]
        points = DensePoints(self, frame.lanes(tried[good]), places[good], errors)
        return Solved(self.name, tried[good], places[good], errors, points)

    def ahead(self, kind: Kind, rows: Rows) -> Solved:
        return self.solve(kind, rows, _AHEAD)

    def ending(
        self, kind: Kind, rows: Rows, fresh: int, troubled: np.ndarray, nearest: float
    ) -> tuple[Rows, Ending] | None:
        """Ends a curve at this point, if that lies ahead of where its fresh rows become troubled,
        but no nearer than `nearest`. The point takes the place of the rows from there on."""
        onsets = np.flatnonzero(troubled[1:] & ~troubled[:-1]) + 1
        for onset in onsets[onsets >= len(rows) - fresh].tolist():
            solved = self.ahead(kind, rows[onset : onset + 1])
            for place, point in zip(solved.places, solved.points, strict=True):
                gaps = np.abs(rows.position[: onset + 1, : len(place)] - place).max(axis=1)
                if gaps[-1] >= nearest and gaps[-1] < gaps[-2]:
                    kept = Rows.joined(
                        [rows[: np.flatnonzero(gaps[:-1] > min(_BLURRED, gaps[0] / 2))[-1] + 2]]
                    )
                    kept.position[-1, : len(place)], kept.events[-1] = place, 0
                    values = cast(DensePoints, solved.points).eigenvalues[0]
                    kept.real[-1], kept.imag[-1] = values.real, values.imag
                    return kept, Ending.at(self.name, point)
        return None

    def polished(self, frame: Frame, q: np.ndarray, y: np.ndarray) -> tuple[Any, Any, Polished]:
        """The rows for which there was a guess, its `aux`, and what became of it."""
        curve, chart = self.equations(frame.model, len(frame.vary)), frame.chart
        q = q[:, : curve.varied]
        # Each equation is scaled by its size around the point, which a careless box says little of.
        inward = _AROUND * np.sign(frame.window_bounds.mean(axis=0)[: curve.varied] - q + ROUNDING)
        aside = (
            _AROUND
            * np.maximum(np.abs(y), 10 * MULTIPLE_ROOT)
            * (1 + np.cos(range(y.shape[1])))
            / 2
        )
        _, by_y, by_q = linearise(frame, np.array([y, y + aside, y]), np.array([q, q, q + inward]))
        whole = np.concatenate([by_y, by_q[..., : curve.varied]], axis=-1)
        whole = np.where(np.isfinite(whole), whole, 0.0)
        sizes = np.abs(whole).max(axis=(0, 3))
        if frame.motion.iterates:  # An iterated map may be far steeper a little way off.
            sizes = np.minimum(sizes, np.maximum(np.abs(whole[0]).max(axis=-1), 1 / chart.rows))
        rows = np.where(sizes > 0, 1 / sizes, chart.rows)
        blocks, aux = curve.guess(whole[0, ..., : frame.size], rows[..., None] * whole[0])
        u = curve.unknowns.fill({"y": y, "q": q, **blocks}, len(y))
        tried = np.flatnonzero(np.isfinite(u).all(axis=1))
        if not len(tried):
            return tried, aux, Polished(u[:0], *np.zeros((4, 0)))
        own = rows[tried], aux[tried], u[tried]
        return tried, aux[tried], taped.run_lanes(_polish, curve, chart.lanes(tried), (), own)


@dataclass(frozen=True)
class VanishingCoefficient(DensePoint):
    """The point of a curve, whose `equations` these are, at which a coefficient of the curve's own
    normal form vanishes. Its derivatives are too high to compile, so the secant method solves for
    it between points that `_polish` has put on the curve."""

    of: Any = None
    coefficient: str = ""

    def polished(self, frame: Frame, q: np.ndarray, y: np.ndarray) -> tuple[Any, Any, Polished]:
        """Of each row alone, in a frame with one lane."""
        curve, found = self.equations(frame.model, len(frame.vary)), dict[int, Polished]()
        offsets = RESOLUTION * np.eye(curve.varied + 1, curve.varied + frame.size, -1)
        for k, place in enumerate(np.hstack([q[:, : curve.varied], y])):
            for _ in range(_SECANTS):
                tried, _, near = super().polished(
                    frame, *np.split(place + offsets, [curve.varied], 1)
                )
                if len(tried) < len(offsets):
                    break
                places = np.hstack([curve.unknowns(near.u).q, curve.unknowns(near.u).y])
                points = DensePoints(self.of, frame, places, near.error)
                values = points.coefficients[self.coefficient][0]
                other = np.argmax(np.linalg.norm(places - places[0], axis=1))
                step = (places[other] - places[0]) * values[0] / (values[0] - values[other])
                size, first = np.abs(step).max(), Polished(*(part[0] for part in near))
                if not size < DAMPED_LENGTH:
                    break
                if k not in found or size < found[k].error:
                    found[k] = first._replace(error=max(first.error, size))
                if size < NEWTON_ERROR / 10:
                    break
                place = places[0] + step
        columns = [np.array([best[i] for best in found.values()]) for i in range(5)]
        columns[0] = columns[0].reshape(len(found), curve.unknowns.size)
        return np.array([*found], int), None, Polished(*columns)


@dataclass(frozen=True)
class DensePoints(SolvedPoints):
    special: Any
    frame: Frame
    places: np.ndarray
    errors: np.ndarray
    tangents: np.ndarray | None = None

    @property
    def name(self) -> str:
        return self.special.name

    @property
    def where(self) -> tuple[Frame, np.ndarray]:
        return self.frame, self._split[0]

    def shared(self, k: int) -> dict[str, Any]:
        return {"stability": "nonhyperbolic"}

    @cached_property
    def _split(self) -> list[np.ndarray]:
        return np.split(self.places, [len(self.frame.vary)], axis=1)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        q, y = self._split
        return roots.spectra(self.frame, y, q)[0]

    @cached_property
    def coefficients(self) -> dict[str, np.ndarray]:
        """In two rows: at the points, and a little way off, which shows how sharp they are."""
        if self.special.normal_form is None:
            return {}
        aside = np.maximum(10 * self.errors, ON_BOUND)[:, None] * np.cos(
            range(self.places.shape[1])
        )
        q, y = np.split(self.places + [0 * aside, aside], [len(self.frame.vary)], axis=2)
        local = self.frame.linear(self.frame.to_state(y[0]))
        return self.special.normal_form(Probe(local, q), local.to_y(self.frame.to_state(y)))

    @cached_property
    def arrays(self) -> dict[str, Any]:
        frame, (q, y) = self.frame, self._split
        sharp, rough = ({n: pair[i] for n, pair in self.coefficients.items()} for i in (0, 1))
        if "omega" in sharp:  # Where several waves leave, each has coefficients of its own.
            waves = np.sum(np.abs(self.eigenvalues / sharp["omega"][:, None] - 1j) < RESOLUTION, 1)
            sharp |= {n: np.where(waves > 1, np.nan, sharp[n]) for n in self.special.leading}
        states = frame.to_state_in_box(y), frame.to_state(y)
        return {
            "state": np.where(frame.contains(y)[:, None], *states),
            "eigenvalues": self.eigenvalues,
            "errors": frame.errors(self.errors, q, y),
            **({} if self.tangents is None else {"tangent": self.tangents}),
            **judged(sharp, rough, self.special.leading),
        }
