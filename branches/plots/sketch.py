"""The lines and dots of a portrait, which plots and charts both draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from branches.plots.orbits import orbit_columns
from branches.plots.seams import broken, onto_turn, turn_of
from branches.point import Point, Ranges
from systems.system import System


class Sketch(NamedTuple):
    """What to draw of a portrait. Each of `manifolds` is whether it is stable, and its rows."""

    system: System
    box: Ranges
    equilibria: list[Point]
    cycles: list[Point]
    flow: bool
    nullclines: dict[str, list[np.ndarray]]
    manifolds: list[tuple[bool, np.ndarray]]
    motions: Sequence[np.ndarray] = ()

    def lines(self, rows: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Rows of these quantities, with no line across the seam of an angle."""
        return broken(rows, [turn_of(self.system, self.box, name) for name in names])

    def graph(self, x: np.ndarray) -> np.ndarray:
        """Of a model of one state: rows of that and its rate, or its next value."""
        rows, name = np.column_stack([x, self.system.rhs(x)]), self.system.states[0]
        return self.lines(rows, ["", name if self.system.time == "discrete" else ""])

    def dots(self, rows: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Rows of all states as places. With one state, they lie on the diagonal or the axis."""
        turns = {name: turn_of(self.system, self.box, name) for name in names}
        found = [onto_turn(rows[:, self.system.states.index(n)], turns[n]) for n in names]
        return np.column_stack([*found, found[0] * (self.system.time == "discrete")][:2])

    def cycle(self, cycle: Point, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Its line, and its dots: a map's points, or a response at the start of each period."""
        orbit, period = cycle.orbit, self.system.forcing_period
        assert orbit is not None
        if self.system.time == "discrete":
            return np.zeros((0, 2)), self.dots(orbit.values, names)
        times = period * np.arange(round(orbit.times[-1] / period)) if period else np.zeros(0)
        along, dots = orbit_columns(orbit), self.dots(orbit.at(times), names)
        if len(names) > 1:
            return self.lines(np.column_stack([along[name] for name in names]), names), dots
        x = along[names[0]]  # Against its rate, as the equilibria of one state are.
        rows = np.column_stack([x, self.system.rhs(x[:, None], along["time"])])
        dots[:, 1] = self.system.rhs(dots[:, :1])[:, 0]
        return self.lines(rows, [names[0], ""]), dots
