"""What the curves of equilibria and of their bifurcations share on the host."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from branches.branch import Branch
from branches.kinds import BRANCH_KINDS
from branches.notice import Notice
from branches.point import Point
from continuation.coordinates.chart import Axes
from continuation.coordinates.probe import Probe, linearise
from continuation.curves.equilibria import DenseCurve
from continuation.engine.state import Controls, Rows
from continuation.stability import NONHYPERBOLIC
from continuation.tracers.base import Tracer
from continuation.tracers.kind import End, Seed
from detectors import equilibria as normal_forms

_NORMAL_FORMS: dict[str, Callable[..., dict[str, float]]] = {
    "LP": normal_forms.fold,
    "H": normal_forms.hopf,
    "CP": normal_forms.cusp,
    "BT": normal_forms.bogdanov_takens,
    "GH": normal_forms.bautin,
    "ZH": normal_forms.zero_hopf,
    "HH": normal_forms.double_hopf,
}
# A correction this short is no jump to another branch, however short the step.
_SLACK = 1e-8
# A located point lies on its curve, so a correction that moves it further has found another.
_DRIFT = 1e-3


class DenseTracer(Tracer):
    """Position: q, y, the states that conservation fixes, the kind's own."""

    system_type: ClassVar[type[DenseCurve]]
    #: The bounds of the kind's own entries of the position.
    own_bounds: ClassVar[tuple[tuple[float, float], ...]] = ()

    def curve(self, seed: Seed) -> Any:
        return self.system_type(self.frame.model)

    def controls(self, seed: Seed) -> Controls:
        frame, settings = self.frame, self.settings
        dropped = frame.spans[list(frame.model.dropped)].T
        own = np.reshape(self.own_bounds, (-1, 2)).T
        lower, upper = np.hstack([self.window_bounds(), frame.box_bounds, dropped, own])
        if self.reach is not None:
            lower[self.varied : len(lower) - own.shape[1]] = -np.inf
            upper[self.varied : len(lower) - own.shape[1]] = np.inf
        steps = settings.max_step, settings.min_step
        return Controls(lower, upper, *steps, settings.tolerance, _SLACK, budget=0)

    def start(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """y, q, g_y and g_q at the origin."""
        assert self.origin.state is not None
        y, q = self.frame.to_y(self.origin.state), self.frame.to_q(self.origin.system)
        _, by_y, by_q = linearise(self.frame, y, q)
        return y, q[: self.varied], np.nan_to_num(by_y[0]), np.nan_to_num(by_q[0])

    def seed_in_plane(self, y: np.ndarray, q: np.ndarray, vectors: np.ndarray, aux: Any) -> Seed:
        """Corrects with one parameter held, or the other, or failing both in a skew plane."""
        u = np.concatenate([y, q, vectors.ravel()])
        held = [self.index_of(name)[0] for name in self.frame.vary]
        if len(self.origin.vary) != 1 or [*self.origin.vary] == [*self.frame.vary][:1]:
            held.reverse()
        skew = np.where(np.arange(len(u)) < len(y) + 2, np.cos(np.arange(len(u)) + 1.0), 0.0)
        directions = [*np.eye(len(u))[held], skew]
        # At a point of codimension two the curve may be tangent to either axis, or have a cusp.
        regular = self.origin.kind == BRANCH_KINDS[self.kind].point
        return Seed(u, aux, directions if regular else directions[::-1], drift=self.reach or _DRIFT)

    def index_of(self, name: str) -> tuple[int, int]:
        if name in self.frame.vary:
            slot = list(self.frame.vary).index(name)
            return self.frame.size + slot, slot
        state = self.frame.model.kept.index(self.frame.system.states.index(name))
        return state, self.varied + state

    def scaled(self, name: str, value: float) -> float:
        unknown, entry = self.index_of(name)
        chart = self.frame.chart
        axes, k = (chart.window, entry) if name in self.frame.vary else (chart.states, unknown)
        return float(Axes(axes.scale[k], axes.log[k]).to_scaled(value))

    def split(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self.varied
        return position[..., :count], position[..., count : count + self.frame.size]

    def place(self, position: np.ndarray) -> dict[str, float]:
        return self.frame.place(*self.split(position))

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        model = self.frame.model
        name = self.frame.system.states[(model.kept + model.dropped)[entry - self.varied]]
        if self.frame.box is None:
            message = f"{name} grows without bound."
            return End(Notice("unbounded", self.place(rows.position[-1]), message))
        return self.end_at_edge(rows.position[-1], name, "box")

    def eigenvalues(self, record: np.ndarray) -> np.ndarray:
        n = self.frame.size
        return record[..., :n] + 1j * record[..., n : 2 * n]

    def special(self, kind: str, rows: Rows, row: int, omega: Any = None, **parts: Any) -> Point:
        """The point in a row, with its normal form."""
        q, y = self.split(rows.position[row])
        state = self.frame.to_state_in_box(y) if self.reach is None else self.frame.to_state(y)
        if kind in _NORMAL_FORMS:
            local = self.frame.linear(state)
            pair = () if omega is None else (float(omega),)
            parts["coefficients"] = _NORMAL_FORMS[kind](Probe(local, q), local.to_y(state), *pair)
        eigenvalues = self.eigenvalues(rows.record[row])
        return self.frame.point(
            kind, q, state=state, stability="nonhyperbolic", eigenvalues=eigenvalues, **parts
        )

    def assemble(
        self, rows: Rows, ends: tuple[End, End], special: list[tuple[int, Point]], **parts: Any
    ) -> Branch:
        states = self.frame.to_state_in_box(self.split(rows.position)[1]).T
        parts.setdefault("stability_codes", np.full(len(rows.events), NONHYPERBOLIC, np.int8))
        return super().assemble(
            rows,
            ends,
            special,
            states=dict(zip(self.frame.system.states, states, strict=True)),
            eigenvalues=self.eigenvalues(rows.record),
            **parts,
        )
