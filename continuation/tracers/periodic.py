"""What the curves of cycles and of their bifurcations share: multipliers, and where they end."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from branches.branch import Branch
from branches.kinds import BRANCH_KINDS
from branches.notice import Notice
from branches.point import Point
from continuation import roots
from continuation.collocation.floquet import LARGEST_LOG
from continuation.coordinates.probe import Probe, linearise
from continuation.curves.cycles import multiplier_noise
from continuation.engine.driver import Run
from continuation.engine.state import Rows
from continuation.stability import NONHYPERBOLIC, SADDLE
from continuation.starters.connections import passages
from continuation.tracers.kind import End, Seed
from continuation.tracers.laps import first_lap
from continuation.tracers.orbits import LONGER, OrbitTracer
from detectors import cycles as normal_forms
from systems.piecewise import node_times

_NORMAL_FORMS: dict[str, Callable[..., dict[str, float]]] = {
    "LPC": normal_forms.cycle_fold,
    "CPC": normal_forms.cycle_fold,
    "PD": normal_forms.period_doubling,
    "GPD": normal_forms.period_doubling,
    "NS": normal_forms.torus,
    "BPC": normal_forms.cycle_branch_point,
}
# A cycle may stray beyond the box, so long as its mean stays this near and its size below this.
_STRAY, _LARGEST = 0.25, 300.0
# Beyond an invariant face it would lie wholly outside, so there only Newton's error is allowed for.
# A face is invariant if the flow across it is rounding, against the usual rate.
_ON_WALL, _NO_FLOW = 1e-7, 1e-14
# A cycle has become a connection once the parameters move less than the first as its period
# grows, or it comes within the second share of its size of a saddle.
_AT_REST, _TOUCHING = 1e-8, 1e-7
_NEARLY_TOUCHING, _INVOLVED, _PASSING = 1e-4, 1e-3, 2e-2
# A coefficient is given if two meshes agree on it to this share.
_SURE = 0.2
# Towards a SNIC the parameters settle only as the inverse square of the period.
_NEAR_FOLD = 2e-5
#: The point at which a curve ends is sought this share of the window around, which is a step or so.
REACH = 2e-2
# A curve never comes back to a place this far from its first position.
_FAR = 1e3


class PeriodicTracer(OrbitTracer):
    """The position goes on with the mean state, the record with the check and multipliers."""

    #: The amplitude at which the cycle is taken to have shrunk to its equilibrium.
    smallest: ClassVar[float]
    #: The curve of equilibria on which it then ends, and the kinds of point at which it can.
    shrinks_to: ClassVar[tuple[str, tuple[str, ...]]]

    def own_bounds(self, seed: Seed) -> np.ndarray:
        mesh, box = seed.aux, self.frame.box_bounds
        amplitude = np.linalg.norm(mesh.reference[: mesh.count, 0, : self.frame.size].std(axis=0))
        longest = seed.u[0] + np.log(self.settings.max_period_ratio)
        sizes = np.log([min(self.smallest, amplitude / 3), _LARGEST if self.frame.box else 1e6])
        log = self.frame.chart.states.log
        out_of_reach = log & (self.frame.spans[self.frame.kept].T == 0)
        stray = np.where(self.walls & ~out_of_reach, _ON_WALL, np.where(log, 1.0, _STRAY))
        return np.column_stack([[-np.inf, longest], sizes, box + [[-1], [1]] * stray])

    @cached_property
    def walls(self) -> np.ndarray:
        """Which of the box's lower and upper faces are invariant, in two rows."""
        frame, n = self.base, self.base.size
        if frame.box is None:
            return np.zeros((2, n), bool)
        low, high = faces = frame.box_bounds
        inside = low + (high - low) * np.random.default_rng(0).uniform(size=(2, 1, 1, n))
        y = np.where(np.eye(n, dtype=bool), faces[:, None], inside)
        rates = linearise(frame, y.reshape(-1, n), frame.to_q(self.origin.system))[0]
        across = np.diagonal(frame.chart.rows * rates.reshape(y.shape), axis1=2, axis2=3)
        return np.all(np.abs(across) < _NO_FLOW, axis=0)

    def settle(self, seeds: Iterator[Seed] | None = None) -> tuple[Run, Rows, Seed]:
        run, first, seed = super().settle(seeds)
        if seed.one_way and self.origin.kind in ("PD", "GPD"):
            # Its position at first changes less than its error, which would pass for closing.
            run.state = run.state._replace(home=run.state.home + _FAR)
        return run, first, seed

    def undoubled(self, rows: Rows, row: int, kind: str) -> Point | None:
        """The PD, GPD or R2 near a row whose cycle is nearly a shorter one run twice."""
        on = "cycle" if self.varied == 1 else "period_doubling"
        lap = first_lap(self.base, self.cycle(BRANCH_KINDS[on].point, rows, row))
        return self.neighbourhood.special_point(self.base, lap, on, [kind], REACH)

    def multipliers(self, record: np.ndarray) -> np.ndarray:
        start, count = self.varied + 2, self.frame.size - 1
        values = record[..., start : start + count] + 1j * record[..., start + count :]
        return np.where(np.abs(values) < np.exp(1 - LARGEST_LOG), 0.0, values)

    def growth(self, record: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of the multipliers' moduli, and their error."""
        logs = np.log(np.maximum(np.abs(self.multipliers(record)), 1e-300))
        check = record[..., self.varied + 1]
        return logs, multiplier_noise(self.settings.orbit_tolerance, check)

    def normal_form(self, kind: str, point: Point, parts: int = 1) -> dict[str, float]:
        """With each interval of the orbit's mesh cut into so many parts."""
        orbit = point.orbit
        assert orbit is not None
        local = self.base.linear(orbit.values.mean(axis=0))
        steps = np.arange(len(orbit.mesh))
        mesh = np.interp(np.linspace(0, steps[-1], parts * steps[-1] + 1), steps, orbit.mesh)
        values = local.to_y(orbit.at(node_times(mesh)))
        return _NORMAL_FORMS[kind](Probe(local, local.to_q(point.system)), mesh, values)

    def cycle(self, kind: str, rows: Rows, row: int, **parts: Any) -> Point:
        period = float(np.exp(rows.position[row, self.varied]))
        return self.point(
            kind, rows, row, period=period, multipliers=self.multipliers(rows.record[row]), **parts
        )

    def special(self, kind: str, rows: Rows, row: int) -> Point:
        form = {}
        if kind in _NORMAL_FORMS:
            coarse, fine = (self.normal_form(kind, self.cycle(kind, rows, row), n) for n in (1, 2))
            # On a very stiff cycle a coefficient may be mere error, and is then not given.
            for name, value in fine.items():
                is_sure = abs(value - coarse[name]) <= _SURE * abs(value) or kind in ("CPC", "GPD")
                form[name] = value if is_sure else np.nan
        return self.cycle(kind, rows, row, stability="nonhyperbolic", coefficients=form)

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        position, entry = rows.position[-1], entry - self.varied
        place = self.place(position)
        if entry == 0:
            message = (
                f"The period grows without bound. It is {np.exp(position[self.varied]):.4g}"
                " with no saddle or saddle-node found on the way."
            )
            return End(Notice("infinite_period", place, message))
        if entry > 1:
            return self.end_at_edge(
                position, self.frame.system.states[self.frame.kept[entry - 2]], "box"
            )
        if side == 1:
            return End(Notice("unbounded", place, "The cycle grows without bound."))
        centre = self.frame.to_state(position[self.varied + 2 :][: self.frame.size])
        omega = 2 * np.pi / np.exp(position[self.varied])
        kind = "EP" if self.varied == 1 else "H"
        guess = self.base.point(kind, position, state=centre, coefficients={"omega": omega})
        found = self.neighbourhood.special_point(self.base, guess, *self.shrinks_to, reach=1e-2)
        if found is not None and found.state is not None:
            low, high = self.base.box_bounds
            y = self.base.to_y(found.state)
            beyond = np.maximum(low - y, y - high)
            if beyond.max() > _ON_WALL:
                name = self.frame.system.states[self.frame.kept[beyond.argmax()]]
                return self.end_at_edge(position, name, "box")
            return self.end_at_point(found)
        message = "The cycle shrinks to an equilibrium at which no bifurcation was located."
        return End(Notice("unexplained_end", place, message), is_fault=True)

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """Ends the curve where its cycles have become a connection or a SNIC."""
        drifts = self.drift_while_slowing(rows, fresh)
        first = len(rows.events) - fresh
        if not np.isfinite(drifts).any() or drifts.min() > 0.05:
            return None
        slowing = first + np.flatnonzero(np.isfinite(drifts))
        last = int(slowing[-1])
        saddles = self._saddles_reached(rows, last, drifts.min())
        if saddles is None:
            return self._at_saddle_node(rows, last) if drifts[last - first] < _NEAR_FOLD else None
        # Rows beyond the first that has arrived hold only rounding.
        for row in slowing.tolist():
            distances = self._distances(rows, row, saddles)
            if self._has_arrived(saddles, distances, drifts[row - first], _TOUCHING):
                break
        end = self._at_connection(rows, row, saddles)
        # Past saddles on faces alone, nothing is lost by going on, and it may be a canard.
        return None if end.is_fault and self._are_on_faces(saddles).all() else (row, end)

    def _are_on_faces(self, saddles: np.ndarray) -> np.ndarray:
        """In its logarithm a population can come as near to a face as it likes."""
        return (self.frame.chart.states.log & (np.abs(saddles) < 1e-9)).any(axis=1)

    def _distances(self, rows: Rows, row: int, saddles: np.ndarray) -> np.ndarray:
        y = self.base.to_y(self.frame.to_state(rows.snapshot[row].values[:, : self.frame.size]))
        return np.linalg.norm(y - saddles[:, None], axis=2).min(axis=1) / np.ptp(y, axis=0).max()

    def _has_arrived(
        self, saddles: np.ndarray, distances: np.ndarray, drift: float, near: float
    ) -> bool:
        at_rest = drift < _AT_REST and distances.min(initial=1.0) < _INVOLVED
        return bool(at_rest or np.any(~self._are_on_faces(saddles) & (distances < near)))

    def end_at_stall(self, rows: Rows) -> End | None:
        """Rounding can hide on which side a cycle passes a saddle, before the parameters rest."""
        if self.reach is not None:
            return None
        saddles = self._saddles_reached(rows, -1, np.inf, _NEARLY_TOUCHING)
        return None if saddles is None else self._at_connection(rows, -1, saddles)

    def _saddles_reached(
        self, rows: Rows, row: int, drift: float, near: float = _TOUCHING
    ) -> np.ndarray | None:
        q = rows.position[row, : self.varied]
        found = passages(self.base, q, self.orbit(rows.snapshot[row]))
        found = [(rest, distance) for rest, distance in found if distance < _PASSING]
        if not found:
            return None
        rests, distances = map(np.array, zip(*found, strict=True))
        saddles = roots.spectra(self.base, rests, q)[1] == SADDLE
        # A canard's parameter rests too, but it comes no nearer to a saddle that it passes.
        times = rows.position[:, self.varied]
        quicker = np.flatnonzero(times[:row] < times[row] - np.log(LONGER))
        if len(quicker):
            before = self._distances(rows, int(quicker[-1]), rests)
            saddles &= distances < np.maximum(0.7 * before, _TOUCHING)
        arrived = self._has_arrived(rests[saddles], distances[saddles], drift, near)
        return rests[saddles] if arrived else None

    def _at_connection(self, rows: Rows, row: int, saddles: np.ndarray) -> End:
        # A saddle that the cycle merely comes by is no part of the connection.
        distances = self._distances(rows, row, saddles)
        close = saddles[distances <= max(_INVOLVED, distances.min())]
        kind = "HOM" if len(close) == 1 else "HET"
        place = self.place(rows.position[row])
        if self.varied == 2:
            message = "It comes too near a curve of connecting orbits to be told from it."
            return End(Notice(kind, place, message))
        for involved in (close, saddles)[: 1 + (len(close) < len(saddles))]:
            found = self.neighbourhood.connection(self.base, self.cycle("LC", rows, row), involved)
            if found is not None:
                return self.end_at_point(found)
        message = "The cycles tend to a connection of saddles that could not be solved for."
        return End(Notice("infinite_period", place, message), is_fault=True)

    def _at_saddle_node(self, rows: Rows, row: int) -> tuple[int, End] | None:
        cycle = self.cycle("LC", rows, row)
        assert cycle.orbit is not None
        y = self.base.to_y(cycle.orbit.values)
        slowest = np.argmin(np.linalg.norm(np.diff(y, axis=0), axis=1) / np.diff(cycle.orbit.times))
        line = self.base.through(cycle.system, dict(list(self.base.vary.items())[:1]))
        guess = line.point("EP", rows.position[row], state=cycle.orbit.values[slowest])
        fold = self.neighbourhood.special_point(line, guess, "equilibrium", ["LP"], 50 * _NEAR_FOLD)
        if fold is None or fold.state is None:
            return None
        if np.abs(self.base.to_y(fold.state) - y[slowest]).max() > 2e-2 * np.ptp(y, axis=0).max():
            return None
        parts = {"state": fold.state, "eigenvalues": fold.eigenvalues, "stability": fold.stability}
        snic = self.base.point("SNIC", self.base.to_q(fold.system), orbit=cycle.orbit, **parts)
        end = self.end_at_point(snic)
        return row, end if self.varied == 1 else end._replace(point=None)

    def assemble(
        self, rows: Rows, ends: tuple[End, End], special: list[tuple[int, Point]], **parts: Any
    ) -> Branch:
        measures = {"period": np.exp(rows.position[:, self.varied])} | parts.pop("measures", {})
        if self.frame.size > 2:
            measures["trivial_error"] = rows.record[:, self.varied + 1]
        parts.setdefault("stability_codes", np.full(len(rows.events), NONHYPERBOLIC, np.int8))
        multipliers = self.multipliers(rows.record)
        return super().assemble(
            rows, ends, special, measures=measures, multipliers=multipliers, **parts
        )
