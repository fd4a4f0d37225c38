"""A system in a window and a box: the conversions between the user's units and scaled ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.orbit import Iterates
from branches.point import Point, Ranges
from branches.scales import is_logarithmic
from continuation.coordinates.chart import Axes, Chart, Model
from continuation.coordinates.conservation import Reduction
from continuation.coordinates.motion import Motion
from systems.clock import CLOCK
from systems.periodicity import turns_of, wrapped
from systems.system import System
from systems.tolerances import ON_BOUND, ROUNDING

# A population on an orbit is followed as exp(this * y). At half the box, y then changes as it
# would without the logarithm.
_POPULATION_SCALE = 2.0
# A row that was landed on a bound is this near it.
_LANDED = 1e-18
# A population that never exceeds this share of its range is rounding, and has no logarithm.
_EXTINCT = 10 * ROUNDING
# Where a population is followed in its logarithm, the box ends at this share of its range.
_LOG_FLOOR = 1e-7
# An angle that ranges over the first share of a turn winds. Symmetry puts the middle of many an
# orbit on the seam, and of none the second share before it.
_WINDING, _OFF_SEAM = 0.9, 0.0137
# An orbit that only winds counts as of this size.
_LEAST_SWING = 0.03


def axes_of(spans: np.ndarray) -> Axes:
    low, high = spans.T
    log = np.array([is_logarithmic(*span) for span in spans], bool)
    return Axes(
        np.where(log, np.log(np.where(log, high, 1) / np.where(log, low, 1)), high - low), log
    )


def parameter_part(system: System, vary: Ranges) -> dict[str, Any]:
    names, spans = list(system.parameters), slot_spans(vary)
    which = np.zeros((len(spans), len(names)))
    for row, name in enumerate(vary):
        which[row, names.index(name)] = 1.0
    values = np.fromiter(system.parameters.values(), float, len(names)) * (1 - which.sum(axis=0))
    return {"parameters": values, "which": which, "window": axes_of(spans)}


def slot_spans(vary: Ranges) -> np.ndarray:
    """There are at least two slots, so that a window and its slices share their kernels."""
    return np.array([*vary.values(), *[(-0.5, 0.5)] * (2 - len(vary))], float)


def model_of(motion: Motion, reduction: Reduction, logarithmic: bool) -> Model:
    laws, total = reduction.moving, len(reduction.offset)
    fingerprint = motion.fingerprint + (laws.fingerprint if laws else "")
    return Model(
        motion, fingerprint, total, reduction.kept, logarithmic, affine=laws and laws.affine
    )


@dataclass(frozen=True, eq=False)
class Frame:
    """`spans` are the bounds of all states. `invariant` marks the kept ones that stay at zero.

    A frame may hold several lanes: models that differ in the values of fixed parameters. Those
    are then the rows of `chart.parameters`, and `system` stands for any one of them.
    """

    system: System
    vary: Ranges
    box: Ranges | None
    model: Model
    chart: Chart
    spans: np.ndarray
    invariant: np.ndarray
    reduction: Reduction
    motion: Motion
    notes: Sequence[Notice]
    #: The axes of the box, where `chart` has others.
    box_axes: Axes | None = None

    def iterated(self, count: int) -> Frame:
        """For the cycles of a map that have this period."""
        if count == self.motion.iterates:
            return self
        motion = replace(self.motion, iterates=count)
        return replace(
            self, motion=motion, model=model_of(motion, self.reduction, self.model.logarithmic)
        )

    @property
    def scalable(self) -> np.ndarray:
        """Marks the states whose unit is free: all but logarithms and angles."""
        return ~self.chart.states.log & (turns_of(self.system.model)[self.kept] == 0)

    def spread(self, shares: np.ndarray) -> np.ndarray:
        """y for shares of the unit box about the centre. Where the box is larger, every fourth row
        is a share of all that instead."""
        low, high = self.box_bounds
        is_wide = (np.arange(shares.shape[-2]) % 4 == 3)[:, None]
        whole = low + (high - low) * shares
        if np.max(high - low) <= 1.01:
            return whole
        unit = np.clip(self.chart.centre - 0.5, low, high) + shares
        return np.where(is_wide, whole, unit).clip(low, high)

    def through(self, system: System, vary: Ranges) -> Frame:
        """The same box, with other parameter values or another window."""
        chart = self.chart._replace(**parameter_part(system, vary))
        return replace(self, system=system, vary=dict(vary), chart=chart)

    def with_lanes(self, parameters: np.ndarray) -> Frame:
        """With a lane for each row of values of all parameters."""
        idle = 1 - self.chart.which.sum(axis=0)
        return replace(self, chart=self.chart._replace(parameters=parameters * idle))

    def lanes(self, which: Any) -> Frame:
        """Some of the lanes, or for a whole number, that lane as a frame of its own."""
        if self.chart.parameters.ndim == 1:
            return self
        values, system = self.chart.parameters[which], self.system
        if values.ndim == 1:
            named = zip(system.parameters, values.tolist(), strict=True)
            system = system.with_parameters({k: v for k, v in named if k not in self.vary})
        return replace(self, system=system, chart=self.chart._replace(parameters=values))

    def _with_states(self, states: Axes) -> Frame:
        model = replace(self.model, logarithmic=bool(states.log.any()))
        chart, box_axes = self.chart._replace(states=states), self.box_axes or self.chart.states
        return replace(self, model=model, chart=chart, box_axes=box_axes)

    @cached_property
    def plain(self) -> Frame:
        """In the coordinates of the box."""
        return self if self.box_axes is None else self._with_states(self.box_axes)

    def linear(self, state: np.ndarray) -> Frame:
        """The frame without logarithms that agrees with this one near a state, or near each."""
        if not self.model.logarithmic:
            return self
        slope = self.chart.states.slope(state[..., self.kept])
        return self._with_states(Axes(slope, np.zeros(self.size, bool)))

    def for_orbit(self, states: np.ndarray) -> Frame:
        """Follows in its logarithm each population that is alive all along an orbit.

        Such a state may fall by many decades, and the time it needs to recover depends on how far.
        """
        x, (scale, log) = states[:, self.kept], self.box_axes or self.chart.states
        alive = self.invariant & ~log & (x.min(axis=0) > 0) & (x.max(axis=0) > _EXTINCT * scale)
        return self._with_states(Axes(np.where(alive, _POPULATION_SCALE, scale), log | alive))

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def laws(self) -> tuple[str, ...]:
        return self.reduction.laws

    @cached_property
    def has_angles(self) -> bool:
        """Whether any state goes round in the box."""
        return bool(self.chart.turns.any())

    @property
    def is_planar(self) -> bool:
        """Whether orbits lie in the plane. On a cylinder more can happen."""
        return self.size == 2 and not self.has_angles

    @property
    def has_cycles(self) -> bool:
        """Whether a flow can have any. On a line it cannot."""
        return self.size > 1 or self.has_angles

    @property
    def is_forced(self) -> bool:
        """The last state is then the phase of the forcing."""
        return self.system.states[-1] == CLOCK

    @property
    def is_iterated(self) -> bool:
        """Whether it is a map, or is searched through the map over one period of its forcing."""
        return self.is_forced or self.system.time == "discrete"

    def wrapped(self, difference: np.ndarray) -> np.ndarray:
        """A difference in y, the short way round each angle."""
        return wrapped(difference, self.chart.turns) if self.has_angles else difference

    def winding(self, y: np.ndarray) -> np.ndarray:
        """The whole turns that each angle makes from the first row to the last."""
        return np.round(y[-1] - y[0]) * self.chart.turns

    def swing(self, y: np.ndarray) -> float:
        """The size of an orbit, but for the steady winding of its angles."""
        winding = self.winding(y)
        sizes = np.where(winding == 0, np.ptp(y, axis=0), 0.0)
        return max(float(sizes.max()), _LEAST_SWING * winding.any())

    def onto_turn(self, y: np.ndarray) -> np.ndarray:
        """With each angle in the box. Its two faces are one, and that is the lower."""
        if not self.has_angles:
            return y
        return y - self.chart.turns * np.floor(y - self.box_bounds[0] + ON_BOUND)

    def extent(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The range of an orbit, the same on whichever turn it lies. If it winds, a whole turn."""
        if not self.has_angles:
            return low, high
        middle = (low + high) / 2 + _OFF_SEAM
        shift, winds = self.onto_turn(middle) - middle, self.chart.turns * (high - low) > _WINDING
        first, last = self.box_bounds
        return np.where(winds, first, low + shift), np.where(winds, last, high + shift)

    @cached_property
    def limits(self) -> np.ndarray:
        """As `box_bounds`, but an angle has none."""
        return np.where(self.chart.turns > 0, [[-np.inf], [np.inf]], self.box_bounds)

    @cached_property
    def kept(self) -> np.ndarray:
        return np.array(self.model.kept)

    @cached_property
    def window(self) -> Axes:
        """Those of the varied parameters alone."""
        return Axes(*(part[: len(self.vary)] for part in self.chart.window))

    @cached_property
    def window_bounds(self) -> np.ndarray:
        """Lower and upper q, in two rows."""
        return self.chart.window.to_scaled(slot_spans(self.vary).T)

    @cached_property
    def populations(self) -> np.ndarray:
        """Marks the states that stay at zero, unless they are in logarithms already."""
        return self.invariant & ~self.chart.states.log

    @cached_property
    def floorless(self) -> np.ndarray:
        """Marks the states that are in logarithms, though the box reaches down to zero."""
        return self.chart.states.log & (self.spans[self.kept, 0] <= 0)

    @cached_property
    def box_bounds(self) -> np.ndarray:
        """Lower and upper y, in two rows. A logarithm never quite reaches a face at zero."""
        low, high = self.spans[self.kept].T
        low = np.where(self.floorless, _LOG_FLOOR * high, low)
        return self.chart.states.to_scaled(np.stack([low, high]))

    def contains(self, y: np.ndarray, slack: float = ON_BOUND, q: Any = None) -> np.ndarray:
        """Whether each row lies in the box, the states that conservation fixes included."""
        low, high = self.limits
        inside = np.all((y >= low - slack) & (y <= high + slack), axis=-1)
        for i in self.bounded if q is not None or not self.model.affine else ():
            (least, most), x = self.spans[i], self.to_state(y, q)[..., i]
            inside &= np.abs(x - (least + most) / 2) <= (most - least) * (0.5 + slack)
        return inside

    @cached_property
    def bounded(self) -> list[int]:
        """The states that conservation fixes, but for the phase from which others are seen."""
        return [i for i in self.model.dropped if i not in self.motion.phases]

    def onto_faces(self, y: np.ndarray) -> np.ndarray:
        """States that only rounding keeps off an invariant face are put on it."""
        faces = self.populations
        return np.where(faces & (np.abs(y) < ROUNDING), 0.0, y) if faces.any() else y

    def to_y(self, state: np.ndarray) -> np.ndarray:
        return self.chart.states.to_scaled(self.motion.seen(state)[..., self.kept])

    def to_state(self, y: np.ndarray, q: Any = None) -> np.ndarray:
        """Without q, a state that a moving law fixes is only roughly right."""
        x = self.chart.states.to_user(y) if self.model.logarithmic else self.chart.states.scale * y
        if not self.model.dropped:
            return x
        embedding, offset = self.affine(q)
        return np.einsum("...ij,...j->...i", embedding, x) + offset

    def affine(self, q: Any) -> tuple[np.ndarray, np.ndarray]:
        """The chart's embedding and offset, at each q."""
        if q is None or not self.model.affine:
            return self.chart.embedding, self.chart.offset
        p = self.parameters_at(q)
        found = zip(*map(self.model.affine, p.reshape(-1, p.shape[-1])), strict=True)
        embedding, offset = (np.reshape(part, p.shape[:-1] + part[0].shape) for part in found)
        return embedding, offset

    def parameters_at(self, q: np.ndarray) -> np.ndarray:
        """The values of all parameters, at each q."""
        return self.chart.parameters + self.to_parameters(q) @ self.chart.which[: len(self.vary)]

    def to_state_in_box(self, y: np.ndarray, q: Any = None) -> np.ndarray:
        """As `to_state`, but exactly on a face where it is there but for rounding."""
        y, (low, high) = self.onto_turn(y), self.spans.T
        x = np.clip(self.to_state(y, q), low, high)
        x[..., self.motion.phases[:1]] = 0.0
        for column, state in enumerate(self.model.kept):
            _make_exact(
                x[..., state], y[..., column], self.box_bounds[:, column], self.spans[state]
            )
        return x

    def to_q(self, system: System) -> np.ndarray:
        """All slots. An idle one is zero."""
        values = [*(system.parameters[name] for name in self.vary), *[0.0] * (2 - len(self.vary))]
        return self.chart.window.to_scaled(np.array(values))

    def to_parameters(self, q: np.ndarray) -> np.ndarray:
        """The values of the varied parameters, from as many slots or more."""
        values = self.window.to_user(q[..., : len(self.vary)])
        for slot, span in enumerate(self.vary.values()):
            _make_exact(values[..., slot], q[..., slot], self.window_bounds[:, slot], span)
        return values

    def q_along(self, branch: Branch) -> np.ndarray:
        """A column for each varied parameter."""
        return self.window.to_scaled(np.column_stack([branch[name] for name in self.vary]))

    def scaled_rows(self, branch: Branch) -> tuple[np.ndarray, np.ndarray]:
        """q, with all its slots, and y along a branch of equilibria, with no jump at a seam."""
        q = np.zeros((len(branch), len(self.chart.which)))
        q[:, : len(self.vary)] = self.q_along(branch)
        y = self.to_y(np.column_stack([branch[state] for state in self.system.states]))
        return q, self.unwound(y)

    def unwound(self, y: np.ndarray) -> np.ndarray:
        """Rows with no jump at a seam."""
        if not self.has_angles:
            return y
        return y - self.chart.turns * np.round(np.diff(y, axis=0, prepend=y[:1])).cumsum(axis=0)

    def place(self, q: np.ndarray, y: np.ndarray | None = None) -> dict[str, float]:
        place = dict(zip(self.vary, self.to_parameters(q).tolist(), strict=True))
        if y is not None:
            state = self.to_state(self.onto_turn(y), q)
            place.update(zip(self.system.states, state.tolist(), strict=True))
        return place

    def errors(self, error: Any, q: np.ndarray, y: np.ndarray | None = None) -> dict[str, Any]:
        """An error in q and y, or one for each row, as that of each varied parameter and state."""
        states, slopes = self.chart.states, self.window.slope(self.to_parameters(q))
        if y is not None:
            by_y = states.slope(states.to_user(y)) @ np.abs(self.chart.embedding).T
            slopes = np.concatenate([slopes, by_y], axis=-1)
        errors = error * slopes.T
        names = [*self.vary, *self.system.states]
        return dict(zip(names, errors if errors.ndim > 1 else errors.tolist(), strict=False))

    def system_at(self, q: np.ndarray) -> System:
        return self.system.with_parameters(self.place(q))

    def iterates(self, state: np.ndarray, q: np.ndarray) -> np.ndarray:
        """The points of the cycle through each state, of shape (..., k, states)."""
        points, p = [state], self.parameters_at(q)
        for _ in range(self.motion.iterates - 1):
            points.append(self.motion.seen(self.system.model.evaluate(points[-1], p)))
        x = np.stack(points, axis=-2)
        y = self.to_y(x)
        x[..., self.kept] += np.nan_to_num(self.onto_turn(y) - y).round() * self.chart.states.scale
        return x

    def point(self, kind: str, q: np.ndarray, **parts: Any) -> Point:
        if self.model.affine and parts.get("state") is not None:
            parts["state"] = self.to_state(self.to_y(parts["state"]), q)
        if (period := self.motion.iterates) and parts.get("state") is not None:
            if (values := parts.pop("eigenvalues", None)) is not None:
                parts["multipliers"] = 1 + values[np.argsort(-np.abs(1 + values), kind="stable")]
            if period > 1:
                points = self.iterates(parts["state"], q)
                parts |= {"state": points[0], "orbit": Iterates.of(self.system.states, points)}
            kind, parts["period"] = "LC" if kind == "EP" and period > 1 else kind, period
        return Point(kind, self.system_at(q), box=self.box, vary=self.vary, **parts)

    def notices(self) -> list[Notice]:
        """What the user should know of how the model was taken."""
        notices, states = list(self.notes), self.system.states
        if self.system.forcing_period is not None:
            message = "The forcing vanishes at these values, so the model is taken as autonomous."
            notices.append(Notice("unforced", {}, message))
        if phases := [states[k] for k in self.motion.phases]:
            message = (
                f"Only the differences between {', '.join(phases)} matter, so they are seen from "
                f"{phases[0]}, which is held at 0. An equilibrium is a state of locked phases."
            )
            notices.append(Notice("phase_differences", {}, message))
        if self.laws:
            message = (
                f"The equations conserve {' and '.join(self.laws)}. A total comes from the initial "
                "values, unless it is set or varied by its name. Stability and eigenvalues are "
                "those of the system reduced by this."
            )
            notices.append(Notice("conserved", {}, message))
        return notices


def _make_exact(values: np.ndarray, scaled: np.ndarray, bounds: np.ndarray, exact: Any) -> None:
    for bound, value in zip(bounds, exact, strict=True):
        np.copyto(values, value, where=np.abs(scaled - bound) <= _LANDED)
