"""Runs the compiled loop from the host: many curves of one kind, a chunk of rows at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from continuation import progress
from continuation.coordinates import taped
from continuation.engine import events
from continuation.engine.curve import Event
from continuation.engine.loop import follow_curve, follow_in_batch
from continuation.engine.state import Controls, Output, State

_FAR = 1e3


@dataclass
class Cursor:
    """Where each lane has got to. The first axis of the state is the lane."""

    curve: Any
    chart: Any
    controls: Controls
    state: State
    is_homeless: bool = False

    def __len__(self) -> int:
        return len(self.state.mode)

    def __getitem__(self, lanes: np.ndarray) -> Cursor:
        """Some lanes, by their numbers."""
        if len(lanes) == len(self) and np.all(lanes[1:] > lanes[:-1]):
            return replace(self)
        state = jax.tree.map(lambda leaf: leaf[lanes], self.state)
        return replace(self, chart=self.chart.lanes(lanes), state=state)

    @property
    def u(self) -> np.ndarray:
        return self.state.origin[:, 0]

    @property
    def tangent(self) -> np.ndarray:
        return self.state.origin[:, 1]

    def advance(self, budgets: np.ndarray) -> tuple[Output, np.ndarray]:
        """Each lane's buffer of rows, and how many it has filled."""
        progress.checkpoint()
        arguments = self.curve, self.chart, (self.controls,), (self.state, budgets)
        kernel = follow_in_batch if taped.is_batch(self.chart) else follow_curve
        self.state, output, counts = taped.run_lanes(kernel, *arguments)
        return output, counts

    def reversed(self) -> Cursor:
        """From lanes that have only settled on their first points, those that go the other way."""
        state, origin = self.state, self.state.origin * [[1.0], [-1.0]]
        at_origin = state.at_origin * self._flips
        state = state._replace(
            origin=origin,
            anchor=origin,
            at_origin=at_origin,
            signs=state.signs * self._flips,
            bracket=state.bracket._replace(at_low=at_origin),
        )
        return replace(self, state=state)

    def confine(self, positions: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """New bounds, for lanes that have only settled. Their tests forget their signs."""
        state, self.controls = self.state, self.controls._replace(lower=lower, upper=upper)
        margins = np.hstack([positions - lower, upper - positions]).clip(max=_FAR)
        tests = np.pad(margins, ((0, 0), (0, state.signs.shape[1] - margins.shape[1])))
        bracket = state.bracket._replace(at_low=tests)
        self.state = state._replace(signs=0 * tests, at_origin=tests, bracket=bracket)

    def leave_home(self) -> None:
        """A curve that begins at a special point may at first move by less than its error. It is
        not seen to close until it has been given a new home."""
        self.state = self.state._replace(home=self.state.home + _FAR)
        self.is_homeless = True

    def make_home(self, positions: np.ndarray) -> None:
        """At the row from which the next step sets out."""
        state, is_kept = self.state, events.labels(self.curve) != Event.CLOSED
        self.state = state._replace(
            home=positions,
            heading=0 * positions,
            signs=state.signs * is_kept,
            at_origin=state.at_origin * is_kept,
        )
        self.is_homeless = False

    def take_signs(self, opposite: np.ndarray) -> None:
        """A test that is zero at the first point then shows its change of sign on this side."""
        signs = self.state.signs
        self.state = self.state._replace(signs=np.where(signs == 0, opposite * self._flips, signs))

    def bounds_reached(self) -> np.ndarray:
        """For lanes that have ended on a bound: its place among the lower and then the upper."""
        return np.argmin(self.state.bracket.at_low[:, : 2 * len(self.controls.lower)], axis=1)

    @property
    def _flips(self) -> np.ndarray:
        directed = self.curve.event(*self.curve.directed)
        return np.where(events.labels(self.curve) & directed, -1.0, 1.0)
