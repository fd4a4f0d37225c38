"""Orbits of an autonomous flow, whose time span is an unknown."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np

from branches.point import Point
from continuation.collocation.problem import OrbitCurve
from continuation.coordinates.chart import Chart
from continuation.engine.curve import declared
from continuation.numerics.layout import Layout
from continuation.runs.guess import Guess
from continuation.runs.orbits import OrbitKind
from continuation.runs.rows import Rows

PERIOD = ("log_time", 0)
#: A curve that passes through a point is found within this share of the window, a step or so.
REACH = 2e-2
#: The parameters have come to rest if they move little while the time span grows by this factor.
LONGER = 1.2


class FreeTimeCurve(OrbitCurve):
    @declared
    def scalars(self) -> Layout:
        return super().scalars + Layout(log_time=())

    @declared
    def position(self) -> Layout:
        return super().position + Layout(log_time=())

    def flow(self, chart: Chart, z: Any) -> Any:
        field, span = self.model.at(chart, z.q), jnp.exp(z.log_time)
        return lambda y: span * field(y)


class FreeTimeKind(OrbitKind):
    def scalars_of(self, point: Point) -> dict[str, Any]:
        assert point.orbit is not None
        return super().scalars_of(point) | {"log_time": np.log(point.orbit.times[-1])}

    def durations(self, z: Any) -> np.ndarray:
        return np.exp(z.log_time)

    def coordinate(self, name: str, value: float = 1.0) -> tuple[int, int, float]:
        if name in self.frame.vary:
            return super().coordinate(name, value)
        curve = self.curve
        return curve.scalars.index("log_time"), curve.position.index("log_time"), np.log(value)

    def rates(self, rows: Rows) -> np.ndarray:
        """dq/ds."""
        return self.curve.scalars(rows.rates).q

    def drift_while_slowing(self, rows: Rows, fresh: int) -> np.ndarray:
        """For each fresh row, how far q has moved since the orbit was markedly quicker."""
        q, time = rows.q, rows.log_time
        every, ours = np.arange(len(time)), np.arange(len(time) - fresh, len(time))[:, None]
        was_quicker = (every < ours) & (time < time[ours] - np.log(LONGER))
        quicker = np.where(was_quicker, every, -1).max(axis=1)
        since = (every >= quicker[:, None]) & (every < ours)
        slowing = (quicker >= 0) & ~np.any(since & (time > time[ours]), axis=1)
        moved = np.where(since, np.abs(q - q[ours]).max(axis=2), 0.0).max(axis=1)
        return np.where(slowing, moved, np.inf)


def through(kind: FreeTimeKind, point: Point, which: int = 0) -> list[Guess]:
    """The starter of a curve on which the point lies. It holds first what the point had fixed."""
    names = list(kind.frame.vary)
    slots = sorted(range(len(names)), key=lambda slot: names[slot] in point.vary)
    return [Guess(point, [*(("q", slot) for slot in slots), PERIOD], drift=REACH)]
