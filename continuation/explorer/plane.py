"""The diagram in two parameters, grown from what slices across the window meet."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from branches.branch import Branch
from continuation import progress
from continuation.coordinates.frame import Frame
from continuation.explorer.line import Line, spread
from continuation.explorer.worklist import Worklist
from continuation.kinds import kinds as all_kinds
from continuation.settings import Settings

# Small curves crowd around points of codimension two, so slices also pass this near those: at
# most so many, and no nearer to another slice than the last figure.
_BESIDE, _MOST_EXTRA, _APART = 4e-3, 12, 2e-3
_LANDMARKS = ("BT", "CP", "GH", "ZH", "HH", "NCH", "HC", "NSS")


def local_kinds() -> list[str]:
    """Those that a slice meets on its equilibria, and the equilibria themselves."""
    return [name for name, kind in all_kinds().items() if not kind.met_on]


class Plane:
    def __init__(self, frame: Frame, settings: Settings, kinds: Collection[str]):
        self.frame, self.kinds = frame, kinds
        self.slice_kinds = {name for kind in kinds for name in all_kinds()[kind].met_on}
        # Curves of orbits start from points on the curves of equilibria.
        needed = {*kinds, *(local_kinds() if self.slice_kinds else ())}
        self.worklist = Worklist(frame, settings, needed)
        self._lines: list[tuple[int, float, Line]] = []

    @property
    def branches(self) -> list[Branch]:
        return self.worklist.known.branches

    @property
    def has_equilibria(self) -> bool:
        return any(line.has_equilibria for _, _, line in self._lines)

    def find_equilibria(self) -> None:
        settings, bounds = self.worklist.settings, self.frame.window_bounds
        for held in (1, 0):
            values = bounds[0, held] + spread(settings.slices)
            if self.frame.box is None:
                values = np.append(
                    np.clip(self.frame.to_q(self.frame.system), *bounds)[held], values
                )
            for value in values:
                self._add_line(held, value)

    def find_orbits(self) -> None:
        self.worklist.work()
        for _, _, line in self._lines if self.slice_kinds else []:
            self._search_orbits(line)
        extra = 0
        while extra < _MOST_EXTRA and (place := self._unvisited()) is not None:
            line = self._add_line(*place)
            if self.slice_kinds:
                self._search_orbits(line)
            extra += 1

    def _add_line(self, held: int, value: float) -> Line:
        frame, names = self.frame, list(self.frame.vary)
        q = np.clip(frame.to_q(frame.system), *frame.window_bounds)
        q[held] = value
        free = names[1 - held]
        settings = self.worklist.settings
        # The last doubling that a slice meets starts a curve of the next period.
        settings = replace(settings, max_doublings=max(settings.max_doublings - 1, 0))
        across = frame.through(frame.system_at(q), {free: frame.vary[free]})
        line = Line(across, settings, self.slice_kinds, 1)
        self._lines.append((held, value, line))
        with progress.doing(f"slice {len(self._lines)}"):
            line.find_equilibria()
        self._harvest(line, local_kinds())
        return line

    def _search_orbits(self, line: Line) -> None:
        number = 1 + [entry[2] for entry in self._lines].index(line)
        with progress.doing(f"slice {number} of {len(self._lines)}"):
            line.find_orbits()
        self._harvest(line, self.worklist.kinds)

    def _harvest(self, line: Line, kinds: Collection[str]) -> None:
        """Every bifurcation on a slice lies on a curve, starts one, or becomes a warning."""
        for point, depth in line.worklist.met:
            self.worklist.offer(point, depth)
        self.worklist.work(kinds)
        fixed = {name: line.frame.system.parameters[name] for name in self.frame.vary}
        for notice in [*line.worklist.warnings, *(w for b in line.branches for w in b.warnings)]:
            on_slice = replace(
                notice, place={**fixed, **notice.place}, message=f"On a slice: {notice.message}"
            )
            if on_slice not in self.worklist.warnings:
                self.worklist.warn(on_slice)

    def _unvisited(self) -> tuple[int, float] | None:
        """A slice beside a point of codimension two, where none passes yet."""
        low, high = self.frame.window_bounds
        points = [point for point, _ in self.worklist.met if point.kind in _LANDMARKS]
        for point in sorted(points, key=lambda point: _LANDMARKS.index(point.kind)):
            q = self.frame.to_q(point.system)
            for held in (0, 1):
                for value in (q[held] - _BESIDE, q[held] + _BESIDE):
                    is_new = all(h != held or abs(value - v) > _APART for h, v, _ in self._lines)
                    if is_new and low[held] < value < high[held]:
                        return held, value
        return None
