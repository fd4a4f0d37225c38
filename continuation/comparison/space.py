"""The quantities in which a foreign curve is compared, and the scale of each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from branches.branch import Branch
from branches.foreign.curve import OF_CONNECTIONS, OF_CYCLES, PERIOD, ForeignCurve
from branches.orbit import extreme_columns, highest, lowest
from branches.point import Point, Ranges
from branches.scales import is_logarithmic

# A state that is zero but for rounding has no size of its own, and gets this share of the largest.
_SMALLEST_STATE = 1e-3
#: The period of a connection, as a number with which distances can be formed.
_ENDLESS = 1e30


def state_of(name: str) -> str:
    """x, for "max x" and "min x". Any other name is its own."""
    return name.rpartition(" ")[2]


def foreign_quantities(curve: ForeignCurve) -> dict[str, np.ndarray]:
    """A connection is cut off at arbitrary times, so only its parameters can be compared."""
    if set(curve.kinds) <= set(OF_CONNECTIONS):
        return {name: curve.columns[name] for name in curve.varied}
    columns = {name: curve.columns[name] for name in curve.varied} | dict(curve.columns)
    if curve.orbits:
        columns |= extreme_columns(curve.orbits)
    return columns


def finite_rows(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.logical_and.reduce(np.isfinite(list(columns.values())))


@dataclass(frozen=True)
class Space:
    """Coordinates in which 1 is the whole size of a quantity, or the whole of its logarithm."""

    names: tuple[str, ...]
    scales: np.ndarray
    logs: np.ndarray

    @classmethod
    def of(cls, curve: ForeignCurve, rows: np.ndarray, ranges: Ranges) -> Space:
        """A quantity's size is its greatest magnitude in `rows`, or its range's width if more."""
        columns = {name: values[rows] for name, values in foreign_quantities(curve).items()}
        sizes: dict[str, float] = {}
        for name, values in columns.items():
            size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
            sizes[state_of(name)] = max(sizes.get(state_of(name), 0.0), float(size))
        floor = _SMALLEST_STATE * max(sizes.get(name, 0.0) for name in curve.system.states)
        scales, logs = [], []
        for name in map(state_of, columns):
            low, high = ranges.get(name, (0.0, 0.0))
            is_state = name in curve.system.states
            is_period = name == PERIOD and not is_state and name not in curve.varied
            logs.append(is_period or is_logarithmic(low, high))
            size = max(sizes[name], high - low, floor * is_state)
            scales.append(1.0 if logs[-1] else size or 1.0)
        return cls(tuple(columns), np.array(scales), np.array(logs))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logs, np.log(np.maximum(values, 1e-300)), values) / self.scales

    def value(self, k: int, coordinate: float) -> float:
        stretched = coordinate * self.scales[k]
        return float(np.exp(stretched) if self.logs[k] else stretched)

    def views(self, branch: Branch) -> list[tuple[str, ...]]:
        """The names by which one of our branches has these coordinates. A figure shows a state of
        a cycle by its two extremes, so there may be two views."""
        states = branch.system.states
        if branch.orbits and any(name in states for name in self.names):
            return [
                tuple(f(n) if n in states else n for n in self.names) for f in (highest, lowest)
            ]
        has_period = branch.kind in OF_CYCLES or PERIOD in branch.columns
        return [self.names] if has_period or PERIOD not in self.names else []

    def of_curve(self, curve: ForeignCurve) -> np.ndarray:
        return self.scaled(np.column_stack(list(foreign_quantities(curve).values())))

    def of_branch(self, branch: Branch, view: tuple[str, ...]) -> np.ndarray:
        def column(name: str) -> np.ndarray:
            state = state_of(name)
            return branch[name] if state == name else branch.extremes(state)[name == highest(state)]

        return self.scaled(np.column_stack([column(name) for name in view]))

    def of_point(self, point: Point, view: tuple[str, ...]) -> np.ndarray:
        return self.scaled(np.array([_quantity(point, name) for name in view]))


def _quantity(point: Point, name: str) -> float:
    """Of a point at which cycles end too: a Hopf point has their period, a connection none."""
    state, system = state_of(name), point.system
    if name in system.parameters:
        return point[name]
    if state not in system.states:
        omega = point.coefficients.get("omega")
        return point.period or (2 * np.pi / omega if omega else _ENDLESS)
    if point.orbit is None:
        return point[state]
    return float(point.orbit.extremes[name == highest(state)][system.states.index(state)])
