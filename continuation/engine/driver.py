"""Runs the compiled loop from the host, a chunk of rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from continuation import progress
from continuation.compiling import kernels
from continuation.engine import events
from continuation.engine.curve import Curve
from continuation.engine.loop import follow_curve
from continuation.engine.state import Controls, Mode, Rows, State

#: Where set, it stands in for the compiled `follow_curve`. A sweep batches its members' runs so.
shared_run: ContextVar[Callable[..., Any] | None] = ContextVar("shared_run", default=None)


@dataclass
class Run:
    """One direction along a curve."""

    curve: Curve
    chart: Any
    controls: Controls
    state: State

    @property
    def mode(self) -> Mode:
        return Mode(int(self.state.mode))

    @property
    def tangent(self) -> np.ndarray:
        return self.state.origin[1]

    def advance(self, budget: int) -> Rows:
        progress.checkpoint()
        controls = self.controls._replace(budget=budget)
        follow = shared_run.get() or partial(kernels.run, follow_curve)
        self.state, rows, count = follow(self.curve, self.chart, controls, self.state)
        # NumPy is slow across short rows, so keep columns together. A snapshot is read whole.
        position, record, found, snapshot = rows.at(slice(int(count)))
        return Rows(position.copy("F"), record.copy("F"), found.copy(), snapshot.copy())

    def reversed(self) -> Run:
        """From a run that has only settled on its first point, the one that goes the other way."""
        state, origin = self.state, self.state.origin * [[1.0], [-1.0]]
        state = state._replace(
            origin=origin, anchor=origin, at_origin=state.at_origin * self._flips
        )
        state = state._replace(
            signs=state.signs * self._flips, bracket=state.bracket._replace(at_low=state.at_origin)
        )
        return Run(self.curve, self.chart, self.controls, state)

    def take_signs_from(self, opposite: Run) -> None:
        """A test that is zero at the first point then shows its change of sign on this side."""
        signs = self.state.signs
        inherited = opposite.state.first_signs * self._flips
        self.state = self.state._replace(signs=np.where(signs == 0, inherited, signs))

    def bound_reached(self) -> tuple[int, int]:
        """The side (0 for lower) and the entry of the position, once the run has ended on one."""
        positions = len(self.controls.lower)
        return divmod(int(np.argmin(self.state.bracket.at_low[: 2 * positions])), positions)

    @property
    def _flips(self) -> np.ndarray:
        labels = events.labels(self.curve, len(self.controls.lower))
        return np.where(labels & int(self.curve.directed), -1.0, 1.0)
