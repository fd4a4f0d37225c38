"""What the curves of cycles and of their bifurcations share: multipliers, and where they end.

A bifurcation's Floquet function is solved for beside the cycle, as more components of the same
boundary-value problem, so the mesh resolves it too. Doedel, Keller and Kernevez, Int. J.
Bifurcation and Chaos 1 (1991), 745-772.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.collocation.floquet import LARGEST_LOG, Multipliers, multipliers
from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import Observation, Survey
from continuation.collocation.variational import Variational
from continuation.coordinates.chart import Chart
from continuation.coordinates.probe import Probe, linearise
from continuation.engine.curve import declared
from continuation.kinds.shared.free_time import REACH, FreeTimeCurve, FreeTimeKind
from continuation.kinds.shared.long_cycles import end_at_saddles, end_when_long, may_be_long
from continuation.numerics.layout import Layout
from continuation.runs.coefficients import judged
from continuation.runs.kind import Bounds, Ending, Seed, Special
from continuation.runs.pieces import Piece, Pieces
from continuation.runs.rows import Rows
from continuation.stability import NONHYPERBOLIC
from detectors.spectra import SMALL_SPECTRUM, descending
from systems.periodicity import wrapped
from systems.piecewise import STRIDE
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, ORBIT_ERROR, ROUNDING

#: With a larger error in the trivial multiplier, the others are noise.
UNRELIABLE = 0.3
# A step may take at most this share off the amplitude, so no branch passes through a Hopf point.
MAX_SHRINK = 0.6
# A cycle may stray beyond the box, so long as its mean stays this near and its size below this.
_STRAY, _LARGEST = 0.25, 300.0
# The power of the distance from the cycle by which each coefficient exceeds a rate.
_ORDERS = {"b": 1, "b_unit": 1, "c": 2, "d": 2, "D": 2, "e": 4}


def multiplier_noise(tolerance: Any, check: Any, xp: Any = np) -> Any:
    """The size below which a multiplier's logarithm has no sign."""
    return xp.where(check < UNRELIABLE, tolerance + check / (1 + check), np.inf)


def without(found: Multipliers, real: Array | float, imag: Array | float = 0.0) -> Multipliers:
    """The multipliers besides the one nearest to a point of the unit circle, by falling modulus.

    At a resonance two are near it, and each is off by the root of the error. Their product is
    not, so the modulus of the one removed goes to the other.
    """
    distance = jnp.hypot(found.real - real, found.imag - imag)
    _, log, re, im = descending(-distance, found.log_modulus, found.real, found.imag)
    log = log[1:] + jnp.where(jnp.arange(len(log) - 1) == 0, log[0], 0.0)
    log, re, im = descending(log, re[1:], im[1:])
    return Multipliers(log, re, im, found.check)


class PeriodicCurve(FreeTimeCurve):
    """y(1) = y(0), with the integral phase condition."""

    free_phase = True

    @declared
    def position(self) -> Layout:
        return super().position + Layout(log_amplitude=(), mean=self.model.size)

    @declared
    def record(self) -> Layout:
        """The trivial multiplier's error, and the others."""
        others = self.model.size - 1
        return super().record + Layout(trivial_error=(), real=others, imag=others)

    @property
    def is_native(self) -> bool:
        return self.model.size - 1 <= SMALL_SPECTRUM and self.is_small

    def phase(self, y: Any, near: Any, slope: Any) -> Array:
        return jnp.sum((y.y - near.y) * slope.y)

    def boundary(self, chart: Chart, fixed: Any, first: Any, last: Any, z: Any) -> Array:
        return jnp.append(
            self.gap(chart, first, last), (last.vector - first.vector)[len(first.y) :]
        )

    def gap(self, chart: Chart, first: Any, last: Any) -> Array:
        """Between the ends of the orbit, which may wind round an angle."""
        return wrapped(last.y - first.y, chart.turns, jnp)

    def multipliers(self, chart: Chart, mesh: Mesh, z: Any, values: Array) -> Multipliers:
        return multipliers(self.flow(chart, z), mesh, values)

    def crossings(self, found: Multipliers, z: Any) -> dict[str, Array]:
        """The tests that rest on the multipliers."""
        return {}

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        found = self.multipliers(chart, mesh, z, values[:, :, : self.model.size])
        noise = multiplier_noise(mesh.tolerance, found.check, jnp)
        columns = {"log_amplitude": jnp.log(survey.amplitude), "mean": survey.mean}
        share = jnp.where(survey.growth < 0, MAX_SHRINK, 2.0)
        return Observation(
            columns | {"trivial_error": found.check, "real": found.real, "imag": found.imag},
            {name: (value, noise) for name, value in self.crossings(found, z).items()},
            limit=survey.amplitude * share / abs(survey.growth),
            growth=jnp.where(found.check < UNRELIABLE, found.growth, 0.0),
        )


class PeriodicKind(FreeTimeKind):
    met_on: ClassVar = ("cycle", "homoclinic")
    point_stability = "nonhyperbolic"
    #: The amplitude at which the cycle has shrunk to its equilibrium, and what that may then be.
    smallest: ClassVar[float] = 1e-3
    shrinks_to: ClassVar[tuple[Special, ...]]
    #: The measures of a branch, by the columns that hold them.
    measures: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def walls(self) -> np.ndarray:
        """Which of the box's lower and upper faces are invariant, in two rows."""
        frame, n = self.frame.plain.lanes(0), self.frame.size
        if frame.box is None:
            return np.zeros((2, n), bool)
        low, high = faces = frame.box_bounds
        inside = low + (high - low) * np.random.default_rng(0).uniform(size=(2, 1, 1, n))
        y = np.where(np.eye(n, dtype=bool), faces[:, None], inside)
        rates = linearise(frame, y, frame.window_bounds[0] + 0.37)[0]
        across = np.diagonal(frame.chart.rows * rates, axis1=2, axis2=3)
        return np.all(np.abs(across) < ROUNDING / 10, axis=0) & (frame.chart.turns == 0)

    def bounds(self, seed: Seed) -> Bounds:
        mesh, frame = seed.aux, self.frame
        amplitude = np.linalg.norm(mesh.reference[: mesh.count, 0, : frame.size].std(axis=0))
        longest = self.curve.scalars(seed.u).log_time + np.log(self.settings.max_period_ratio)
        # Beyond an invariant face a cycle would lie wholly outside, so it may not stray there.
        is_wall = self.walls & ~(frame.floorless & [[True], [False]])
        stray = np.where(
            is_wall,
            DOUBLE_ROOT,
            np.where(frame.chart.states.log, 1.0, _STRAY * np.ptp(frame.box_bounds, axis=0)),
        )
        return super().bounds(seed) | {
            "log_time": (-np.inf, longest),
            "log_amplitude": np.log(
                [
                    min(self.smallest, amplitude / 3),
                    _LARGEST * np.ptp(frame.plain.box_bounds, axis=0).max() if frame.box else 1e6,
                ]
            ),
            "mean": frame.limits + [[-1], [1]] * stray,
        }

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        frame = self.frame.plain
        if block == "log_time":
            message = (
                f"The period grows without bound. It is {np.exp(rows.log_time[-1]):.4g} with no "
                "saddle or saddle-node found on the way."
            )
            return Ending("infinite_period", message)
        if block == "log_amplitude" and side == 1:
            return Ending("unbounded", "The cycle grows without bound.")
        if block == "log_amplitude":
            beyond = (frame.limits - frame.to_y(self.equilibria(rows[-1]))) * [[1], [-1]]
            if beyond.max() < self.smallest:
                what = "The cycle shrinks to an equilibrium"
                return Ending.seeking(what, *self.shrinks_to, reach=REACH)
            entry = int(beyond.max(axis=0).argmax())
        if block in ("mean", "log_amplitude"):
            return Ending.leaving("box", frame.system.states[frame.kept[entry]])
        return super().end_at(rows, block, side, entry)

    def may_end(self, rows: Rows) -> np.ndarray:
        rates = self.curve.scalars(rows.rates)
        return may_be_long(rates.q, rates.log_time) | (not self.frame.is_planar)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        return end_when_long(self, rows, fresh)

    def end_at_stall(self, rows: Rows) -> Ending | None:
        """Rounding can hide on which side a cycle passes a saddle, before the parameters rest."""
        return end_at_saddles(self, rows, 100 * ORBIT_ERROR)

    def equilibria(self, rows: Rows) -> np.ndarray:
        return self.frame.to_state(rows.mean)

    def multipliers(self, rows: Rows) -> np.ndarray:
        values = rows.real + 1j * rows.imag
        return np.where(np.abs(values) < np.exp(1 - LARGEST_LOG), 0.0, values)

    def variational(self, piece: Piece) -> Variational:
        z, y = self.curve.scalars(piece.z), piece.values[:, : self.frame.size]
        return Variational(Probe(self.frame, z.q), piece.edges * np.exp(z.log_time), y)

    def variationals(self, rows: Rows) -> Variational:
        mesh, values = self._abreast(rows.pieces)
        return Variational(Probe(self.frame, rows.q), mesh, values[..., : self.frame.size])

    def _abreast(self, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """The meshes in time and the values at their nodes, with the cycle as the second axis. A
        short mesh ends in empty intervals, at which the cycle stays at its last point."""
        most, periods = pieces.counts.max(), self.durations(self.curve.scalars(pieces.z))
        mesh = pieces.edges[pieces.firsts + np.minimum.outer(np.arange(most + 1), pieces.counts)]
        nodes = np.minimum.outer(np.arange(STRIDE * most + 1), STRIDE * pieces.counts)
        values = pieces.values.reshape(-1, pieces.values.shape[2])
        return mesh * periods, values.take(STRIDE * pieces.firsts + nodes, axis=0)

    def floquet_function(self, rows: Rows, components: Any) -> tuple[Any, np.ndarray] | None:
        """One that is among the curve's unknowns, after its multiplier, unless that is 1."""
        return None

    def _normal_form(self, function: Any, rows: Rows, parts: int) -> dict[str, np.ndarray]:
        frame, pieces = self.frame, rows.pieces
        mesh, values = self._abreast(
            pieces.resampled(parts * pieces.counts) if parts > 1 else pieces
        )
        components = self.curve.components(values)
        states = frame.to_state(frame.onto_faces(components.y), rows.q)
        local = frame.plain.linear(states.mean(axis=0))
        known = self.floquet_function(rows, components) if parts == 1 else None
        if known is not None:
            slopes = frame.chart.states.slope(states[..., local.kept])
            known = known[0], known[1] * slopes / local.chart.states.scale
        cycles = Variational(Probe(local, rows.q), mesh, local.to_y(states), known)
        return function(cycles, self, rows)

    def normal_forms(self, function: Any, rows: Rows, parts: int = 1) -> dict[str, np.ndarray]:
        """In the user's coordinates, with each interval of the meshes cut into so many parts."""
        batches = self.batches(rows)
        forms = [self.lanes(k)._normal_form(function, rows[k], parts) for k in batches]
        return {name: np.concatenate([form[name] for form in forms]) for name in forms[0]}

    def coefficient(self, function: Any, name: str, rows: Rows, parts: int = 1) -> np.ndarray:
        return self.normal_forms(function, rows, parts)[name] if len(rows) else np.zeros(0)

    def sure_coefficient(self, function: Any, name: str, rows: Rows) -> np.ndarray:
        """NaN where it is mere error: at a pole, which lies at an event or an end, or on a long
        cycle, where it shows as changes of sign."""

        def is_noise(marks: np.ndarray) -> np.ndarray:
            which = np.flatnonzero(marks)
            finer = self.lanes(which).coefficient(function, name, rows[which], 2)
            return ~(np.abs(finer / values[which] - 1) < 0.5)

        values = self.coefficient(function, name, rows)
        at_pole, flips = rows.events != 0, np.append(values[:-1] * values[1:] < 0, False)
        at_pole[:1] = at_pole[-1:] = True
        noise = (doubtful := at_pole | flips | np.roll(flips, 1)).copy()
        noise[doubtful] = is_noise(doubtful)
        if np.any(noise & ~(at_pole | np.roll(at_pole, 1) | np.roll(at_pole, -1))):
            noise[~doubtful] = is_noise(~doubtful)
        return np.where(noise, np.nan, values)

    def judged_forms(self, special: Any, sharp: Rows, rough: Rows) -> dict[str, Any]:
        both = self.lanes(np.tile(np.arange(len(sharp)), 2))
        forms = both.normal_forms(special.normal_form, Rows.joined([sharp, rough]))
        orbits, period = self.orbits(sharp.pieces), np.exp(sharp.log_time)
        high, low = (
            f.reduceat(orbits.values, orbits.offsets[:-1]) for f in (np.maximum, np.minimum)
        )
        # Against the rate at which a term of each order would change the cycle in one period.
        size = (high - low).max(axis=1) * period**0.5
        least = {name: MULTIPLE_ROOT / (period * size**order) for name, order in _ORDERS.items()}
        halves = ({name: pair.reshape(2, -1)[k] for name, pair in forms.items()} for k in (0, 1))
        fields = judged(next(halves), next(halves), special.leading, least)
        for name in special.ratios:
            fields["coefficients"][name][np.any([*fields["degenerate"].values()], axis=0)] = np.nan
        return fields

    def point_fields(self, rows: Rows) -> dict[str, Any]:
        return {"multipliers": self.multipliers(rows), "period": np.exp(rows.log_time)}

    def parts(self, rows: Rows) -> dict[str, Any]:
        parts = super().parts(rows)
        names = [*self.measures, *["trivial_error"] * (self.frame.size > 2)]
        measures = {"period": np.exp(rows.log_time)} | {k: getattr(rows, k) for k in names}
        return parts | {
            "measures": measures | parts["measures"],
            "multipliers": self.multipliers(rows),
            "stability_codes": np.full(len(rows), NONHYPERBOLIC, np.int8),
        }
