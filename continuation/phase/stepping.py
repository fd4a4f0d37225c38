"""One compiled loop that follows many orbits, each until it is trapped, returns or leaves.

Return maps, manifolds and basins all run on it, so a model compiles it once. Populations are
followed in their logarithms and the method is implicit. Steps then grow geometrically on the way
to an equilibrium that attracts only algebraically, and no orbit falls through an invariant face.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation import progress
from continuation.compiling import kernels
from continuation.compiling.native import native
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.engine.linalg import SMALL, put, take
from continuation.simulating.flow import rosenbrock_step
from detectors.spectra import norm

# The budget of one orbit, and so the length of the buffer for its path.
MAX_STEPS = 16000
# Starts, traps and gates are padded to multiples of these, so that few shapes are compiled.
_BATCH, _TRAP_ROOM, _GATE_ROOM = 512, 4, 2
# Below exp(this), a population grows at the rate per head that it has there. Its square is finite.
_LEAST_LOGARITHM = -230.0
# An orbit this near the plane of a gate is on it: finer than return maps tell radii apart.
_ON_GATE = 1e-11
# An orbit whose steps have grown to this many of the model's time units has come to rest.
_ENDLESS = 1e60


class Fate(IntEnum):
    MOVING = 0  # Its budget of steps or turns is spent, or it rests outside every trap.
    TRAPPED = 1
    AT_GATE = 2
    OUTSIDE = 3


class Trap(NamedTuple):
    """The ellipsoid (w - centre) . shape (w - centre) < 1, in the coordinates of the box."""

    centre: Any
    shape: Any


class Gate(NamedTuple):
    """A disc in working coordinates, which counts when it is crossed along its normal."""

    centre: Any
    normal: Any
    radius: Any


class Ends(NamedTuple):
    """Where each orbit stopped and why. `which` numbers its trap or gate."""

    y: np.ndarray
    fate: np.ndarray
    which: np.ndarray


class _Rules(NamedTuple):
    traps: Trap
    gates: Gate
    first_gap: Any  # An orbit stops at a gate if it is nearer its centre than the time before.
    bounds: Any
    box_scale: Any  # Of the states that only the working coordinates hold in logarithms; else 0.
    invariant: Any
    sense: Any
    tolerance: Any
    longest: Any
    turning: Any
    count: Any


class _Walk(NamedTuple):
    y: Array
    w: Array
    time: Array
    h: Array
    heading: Array
    turning: Array
    gaps: Array
    steps: Array
    trips: Array
    outcome: Array  # Fate and which, or -1 while the orbit goes on.
    path: Array


def _in_box_units(chart: Chart, rules: _Rules, y: Array) -> Array:
    converted = rules.box_scale > 0
    x = jnp.exp(jnp.where(converted, chart.states.scale * y, 0.0))
    return jnp.where(converted, x / jnp.where(converted, rules.box_scale, 1.0), y)


def _first(flags: Array) -> Array:
    return jnp.min(jnp.where(flags, jnp.arange(len(flags), dtype=float), len(flags)))


def _orbit(model: Model, chart: Chart, rules: _Rules, start: Array, path: Array) -> _Walk:
    """`start` is y, then the side from which the gates count."""
    floor = jnp.where(chart.states.log, _LEAST_LOGARITHM / chart.states.scale, -jnp.inf)
    y, gates, traps = start[:-1], rules.gates, rules.traps
    moves = ~(rules.invariant & (y == 0))  # Rounding must not lift an orbit off its face.
    unit = chart.rows.min()

    def field(v: Array) -> Array:
        return rules.sense * model.field(chart, jnp.where(v < floor, floor, v), chart.parameters)

    def advance(walk: _Walk) -> _Walk:
        change, error = (jnp.where(moves, v, 0.0) for v in rosenbrock_step(field, walk.y, walk.h))
        y, length = walk.y + change, norm(change)
        w = _in_box_units(chart, rules, y)
        excess = jnp.max(jnp.abs(error)) / (rules.tolerance * jnp.minimum(length, 0.1) + 1e-15)
        stride = jnp.max(jnp.abs(w - walk.w) / jnp.maximum(jnp.abs(walk.w - chart.centre), 1.0))
        excess = jnp.maximum(excess, (stride / rules.longest) ** 3)
        excess = jnp.where(jnp.isfinite(length + excess), excess, 1e6)
        factor = jnp.clip(0.85 * lax.rsqrt(jnp.sqrt(excess) + 1e-6), 0.1, 4.0)

        # A step through a gate is shortened by the secant rule until it ends on it.
        offsets = walk.y - gates.centre
        before = start[-1] * jnp.sum(offsets * gates.normal, axis=1)
        after = before + start[-1] * jnp.sum(change * gates.normal, axis=1)
        crosses = (before < -_ON_GATE) & (after >= -_ON_GATE) & (excess <= 1)
        share = jnp.where(crosses, before / (before - after), 1.0)
        gaps = jnp.sqrt(jnp.sum((offsets + share[:, None] * change) ** 2, axis=1))
        crosses &= gaps < gates.radius
        overshoot = jnp.min(jnp.where(crosses & (after > _ON_GATE), share, 1.0))
        good = (excess <= 1) & (overshoot == 1)
        crosses &= good

        apart = w - traps.centre
        inside = jnp.sum(apart[:, :, None] * traps.shape * apart[:, None], axis=(1, 2)) < 1
        trap, gate = _first(inside), _first(crosses & (gaps < walk.gaps + _ON_GATE))
        heading = change / jnp.maximum(length, 1e-300)
        turning = walk.turning + jnp.where(good, norm(heading - walk.heading), 0.0)
        spent = (turning > rules.turning) | (walk.trips >= MAX_STEPS - 2)
        outcome = jnp.where(spent | (walk.h > _ENDLESS * unit), float(Fate.MOVING), -1.0)
        outside = jnp.any((w < rules.bounds[0]) | (w > rules.bounds[1]))
        outcome = jnp.where(good & outside, float(Fate.OUTSIDE), outcome)
        outcome = jnp.where(gate < len(gaps), Fate.AT_GATE.value + len(Fate) * gate, outcome)
        trapped = good & (trap < len(inside))
        outcome = jnp.where(trapped, Fate.TRAPPED.value + len(Fate) * trap, outcome)

        y, time = jnp.where(good, y, walk.y), jnp.where(good, walk.time + walk.h, walk.time)
        steps = walk.steps + good
        return _Walk(
            y=y,
            w=jnp.where(good, w, walk.w),
            time=time,
            h=walk.h * jnp.where(overshoot < 1, overshoot, factor),
            heading=jnp.where(good, heading, walk.heading),
            turning=turning,
            gaps=jnp.where(crosses, gaps, walk.gaps),
            steps=steps,
            trips=walk.trips + 1,
            outcome=outcome,
            path=put(walk.path, steps, jnp.append(time, y)),
        )

    zero, none = jnp.zeros(()), jnp.int32(0)
    first = _Walk(
        y=y,
        w=_in_box_units(chart, rules, y),
        time=zero,
        h=1e-3 * unit,
        heading=0 * y,
        turning=zero,
        gaps=rules.first_gap + 0 * gates.radius,
        steps=none,
        trips=none,
        outcome=zero - 1,
        path=put(path, 0, jnp.append(0.0, y)),
    )
    return lax.while_loop(lambda walk: walk.outcome < 0, advance, first)


def _orbits(model: Model, chart: Chart, rules: _Rules, starts: Array) -> tuple[Array, ...]:
    """The end and the outcome of every orbit, and the last orbit whole."""

    def one(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        walk = _orbit(model, chart, rules, take(starts, i), carry[2])
        return put(carry[0], i, jnp.append(walk.y, walk.outcome)), walk.steps, walk.path

    def run(count: Array) -> tuple[Array, ...]:
        empty = (0 * starts, jnp.int32(0), jnp.zeros((MAX_STEPS, 1 + model.size)))
        return lax.fori_loop(jnp.int32(0), count, one, empty)

    return native(run, model.size <= SMALL)(rules.count)


def _stacked(items: Sequence[Any], blank: Any, room: int) -> Any:
    padded = [*items, *[blank] * (-len(items) % room if items else room)]
    return type(blank)(*(np.array(column, float) for column in zip(*padded, strict=True)))


@dataclass(frozen=True)
class Flow:
    """The orbits of a frame that varies nothing, in the coordinates of `working`.

    sense: 1 for forward in time, -1 for backward.
    tolerance: the error of a step, as a share of its length.
    margin, longest: how far an orbit may stray from the box, and move in a step, in shares of it.
    turns: how many full turns the direction of an orbit may make.
    converging: whether a gate stops only an orbit that comes back nearer to its centre.
    """

    frame: Frame
    working: Frame
    sense: float
    tolerance: float
    margin: float
    traps: Sequence[Trap] = ()
    gates: Sequence[Gate] = ()
    longest: float = 0.25
    turns: float = np.inf
    converging: bool = False

    def ends(self, y: np.ndarray, sides: np.ndarray | float = 1.0) -> Ends:
        """Follows each row of y. With a side of -1, it must cross a gate against the normal."""
        starts = np.column_stack([y, np.broadcast_to(sides, len(y))])
        parts = [self._run(starts[k : k + _BATCH])[0] for k in range(0, len(y), _BATCH)]
        rows = np.concatenate(parts)
        which, fate = np.divmod(rows[:, -1].astype(int), len(Fate))
        return Ends(rows[:, :-1], fate, which)

    def path(self, y: np.ndarray, side: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Times and the user's states along one orbit."""
        path = self._run(np.append(y, side)[None])[1]
        return self.sense * path[:, 0], self.working.to_state(path[:, 1:])

    @cached_property
    def _rules(self) -> _Rules:
        n, box, log = self.frame.size, self.frame.chart.states, self.working.chart.states.log
        return _Rules(
            traps=_stacked(self.traps, Trap(np.full(n, np.nan), np.eye(n)), _TRAP_ROOM),
            gates=_stacked(self.gates, Gate(np.zeros(n), np.zeros(n), 0.0), _GATE_ROOM),
            first_gap=-1.0 if self.converging else np.inf,
            bounds=self.frame.box_bounds + [[-self.margin], [self.margin]],
            box_scale=np.where(log & ~box.log, box.scale, 0.0),
            invariant=self.frame.invariant & ~log,
            sense=float(self.sense),
            tolerance=float(self.tolerance),
            longest=float(self.longest),
            turning=2 * np.pi * self.turns,
            count=0,
        )

    def _run(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        progress.checkpoint()
        padded = np.zeros((_BATCH, starts.shape[1]))
        padded[: len(starts)] = starts
        model = replace(self.working.model, logarithmic=True)  # Which states are is then data.
        rules = self._rules._replace(count=len(starts))
        rows, steps, path = kernels.run(_orbits, model, self.working.chart, rules, padded)
        return rows[: len(starts)], path[: steps + 1]
