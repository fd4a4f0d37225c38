"""Follows a curve both ways, and says why each end stopped."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.diagram import STOPPED_EARLY
from branches.kinds import BRANCH_KINDS, POINT_KINDS
from branches.notice import Notice
from branches.point import Point
from continuation import progress
from continuation.engine.curve import Event
from continuation.engine.driver import Run
from continuation.engine.state import Mode, Rows, first_state
from continuation.settings import Settings
from continuation.tracers.kind import CurveKind, End, NoSuchCurve, Seed
from systems.errors import ConvergenceError

# Nothing is known yet of how the curve bends, and steps soon grow.
FIRST_STEP = 2e-3
#: A curve that stalls this near a bound has reached it: the model is not smooth on the bound.
_AT_BOUND = 1e-7
# An orbit that is solved again on a new mesh moves by less than this.
_SAME_ON_BOUND = 1e-5
# The most points each way in a look around, which is a few steps wide.
_LOOK_AROUND = 96


class Tracer(CurveKind):
    """What all kinds share: the first point, the run both ways, and the reason for each end."""

    @property
    def settings(self) -> Settings:
        return self.neighbourhood.settings

    @property
    def varied(self) -> int:
        return BRANCH_KINDS[self.kind].parameters

    def window_bounds(self) -> np.ndarray:
        bounds = self.frame.window_bounds[:, : self.varied]
        if self.reach is None:
            return bounds
        q = self.frame.to_q(self.origin.system)[: self.varied]
        return np.stack([q - self.reach, q + self.reach])

    def correct(self, seed: Seed, direction: np.ndarray) -> tuple[Run, Rows] | None:
        curve, controls = self.curve(seed), self.controls(seed)
        state = first_state(
            seed.u,
            direction,
            seed.aux,
            len(controls.lower),
            len(curve.labels),
            min(FIRST_STEP, controls.max_step),
        )
        run = Run(curve, self.frame.chart, controls, state)
        first = self.take(run, 1)
        return None if run.mode == Mode.NO_START else (run, first)

    def settle(self, seeds: Iterator[Seed] | None = None) -> tuple[Run, Rows, Seed]:
        """The first solution, and a run that is ready to leave it."""
        seed = None
        for seed in self.seeds() if seeds is None else seeds:
            for direction in seed.directions:
                found = self.correct(seed, direction)
                found = found and self.refined(*found, direction)
                if found is None:
                    continue
                shift = (
                    found[1].position[0, : self.varied]
                    - self.frame.to_q(self.origin.system)[: self.varied]
                )
                if np.abs(shift).max() <= seed.drift:
                    return *found, seed
        if seed is None and self.origin.kind in ("BP", "ZH", "HH"):
            raise NoSuchCurve(
                f"No further {self.kind} curve leaves {self.origin!r} within the box."
            )
        raise ConvergenceError(
            f"No {BRANCH_KINDS[self.kind].title} curve was found at {self.origin!r}: Newton's "
            "method did not converge. The point may be degenerate, or the parameters may not "
            "unfold it."
        )

    def is_inside(self, run: Run, first: Rows) -> bool:
        margins = np.minimum(
            first.position - run.controls.lower, run.controls.upper - first.position
        )
        return bool(margins.min() > -_SAME_ON_BOUND / 10)

    def regular_point(self, row: Rows) -> Point:
        """One row as a Point. As in a look around, nothing more is sought."""
        look, end = copy.copy(self), End(Notice("", {}, ""))
        look.reach, look.warnings = 0.0, []
        return look.branch(row._replace(events=0 * row.events), (end, end)).point(0)

    def trace(self, start: tuple[Run, Rows, Seed] | None = None) -> Branch:
        with progress.doing(f"{BRANCH_KINDS[self.kind].title} curve"):
            ahead, first, seed = start or self.settle()
            if self.reach is None and not self.is_inside(ahead, first):
                raise NoSuchCurve(
                    f"The {self.kind} curve from {self.origin!r} lies outside the window or the "
                    "box from its first point on. Widen them."
                )
            rows, ends = self._both_ways(ahead, first, seed)
            self.warnings += [end.notice for end in ends if end.is_fault]
            rows = _without_repeats(rows)
            return self.branch(rows, ends)

    def _both_ways(self, ahead: Run, first: Rows, seed: Seed) -> tuple[Rows, tuple[End, End]]:
        behind = ahead.reversed()
        forward, last_end = self._one_way(ahead, first)
        if seed.one_way:
            backward, first_end = first, self.end_at_point(self.origin)
        elif last_end.notice.code in ("closed", *STOPPED_EARLY):
            backward, first_end = first, End(self._notice_like(last_end, first))
        else:
            behind.take_signs_from(ahead)
            backward, first_end = self._one_way(behind, first)
        rows = Rows.joined([self.backwards(backward.at(slice(1, None))), forward])
        return rows, (first_end, last_end)

    def _notice_like(self, end: End, rows: Rows) -> Notice:
        return Notice(end.notice.code, self.place(rows.position[-1]), end.notice.message)

    def _one_way(self, run: Run, first: Rows) -> tuple[Rows, End]:
        parts, count = [first], 0
        budget = self.settings.max_points if self.reach is None else _LOOK_AROUND
        try:
            while count < budget:
                parts.append(self.take(run, budget - count))
                count += len(parts[-1].events)
                seen = self._watched(parts)
                if seen is not None:
                    return seen
                if run.mode == Mode.STEP_TOO_SMALL:
                    way_on = self.resumed(run, Rows.joined(parts))
                    if way_on is not None:
                        run, count = way_on[0], count + 1
                        parts.append(way_on[1])
                if run.mode >= Mode.BOUND:
                    break
            rows = Rows.joined(parts)
            return rows, self._end(run, rows)
        except progress.INTERRUPTIONS as cause:
            rows = Rows.joined(parts)
            return rows, End(stopped_early(cause, self.place(rows.position[-1])), is_fault=True)

    def _watched(self, parts: list[Rows]) -> tuple[Rows, End] | None:
        if type(self).watch is Tracer.watch or self.reach is not None or not len(parts[-1].events):
            return None
        rows = Rows.joined(parts)
        seen = self.watch(rows, len(parts[-1].events))
        return None if seen is None else (rows.at(slice(seen[0] + 1)), seen[1])

    def _end(self, run: Run, rows: Rows) -> End:
        position, title = rows.position[-1], BRANCH_KINDS[self.kind].title
        bounds = np.stack([run.controls.lower, run.controls.upper])
        reached = run.bound_reached() if run.mode == Mode.BOUND else None
        if run.mode == Mode.STEP_TOO_SMALL:
            gaps = np.abs(bounds - position)
            # A bound that the curve has run along all the while is not what stopped it.
            gaps[np.abs(bounds - rows.position[:, None]).max(axis=0) < _AT_BOUND] = np.inf
            if gaps.min() < _AT_BOUND:
                reached = divmod(int(gaps.argmin()), len(position))
        if reached is not None:
            side, entry = reached
            position[entry] = bounds[reached]
            if entry >= self.varied:
                return self.end_at_bound(rows, side, entry)
            return self.end_at_edge(position, list(self.frame.vary)[entry], "window")
        place = self.place(position)
        if run.mode == Mode.CLOSED:
            return End(Notice("closed", place, "The curve is closed."))
        if run.mode == Mode.STEP_TOO_SMALL:
            if (end := self.end_at_stall(rows)) is not None:
                return end
            message = (
                f"Newton's method failed at the smallest step, so this {title} curve may go on. "
                "The model may not be smooth or defined here, or the point may be degenerate."
            )
            return End(Notice("step_too_small", place, message), is_fault=True)
        message = f"This {title} curve goes on beyond its budget of points. Raise max_points."
        return End(Notice("point_budget", place, message), is_fault=True)

    def end_at_edge(self, position: np.ndarray, name: str, what: str) -> End:
        message = f"It leaves the {what} in {name}."
        return End(Notice("bound", self.place(position), message))

    def end_at_point(self, point: Point) -> End:
        place = {name: point[name] for name in self.frame.vary} | point.place
        message = f"It ends at {point.kind}: {POINT_KINDS[point.kind]}."
        return End(Notice(point.kind, place, message), point)

    def assemble(
        self, rows: Rows, ends: tuple[End, End], special: list[tuple[int, Point]], **parts: Any
    ) -> Branch:
        """The Branch, with the points at its ends among the special ones."""
        first, last = (
            [(row, e.point)] if e.point else []
            for row, e in zip((0, len(rows.events) - 1), ends, strict=True)
        )
        values = self.frame.to_parameters(rows.position).T
        return Branch(
            kind=self.kind,
            system=self.origin.system,
            vary=self.frame.vary,
            box=self.frame.box,
            columns=dict(zip(self.frame.vary, values, strict=True)) | parts.pop("states", {}),
            ends=(ends[0].notice, ends[1].notice),
            special=[*first, *special, *last],
            warnings=self.warnings,
            **parts,
        )


def stopped_early(cause: BaseException, place: dict[str, float]) -> Notice:
    if isinstance(cause, KeyboardInterrupt):
        return Notice("interrupted", place, "The run was interrupted, so the result is partial.")
    return Notice("time_budget", place, "The time budget ran out, so the result is partial.")


def _without_repeats(rows: Rows) -> Rows:
    """An event at the first point gives that point twice. The row with the event stays."""
    keep = np.ones(len(rows.events), bool)
    for row in np.flatnonzero(rows.events).tolist():
        within = _SAME_ON_BOUND if rows.events[row] & Event.BOUND else 1e-12
        for other in (k for k in (row - 1, row + 1) if 0 <= k < len(keep)):
            gap = np.abs(rows.position[other] - rows.position[row]).max()
            keep[other] &= bool(rows.events[other] or gap >= within)
    if keep.all():
        return rows
    edges = np.flatnonzero(np.diff(keep, prepend=False, append=False)).reshape(-1, 2)
    return Rows.joined([rows.at(slice(*stretch)) for stretch in edges])
