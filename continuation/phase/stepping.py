"""Follows many orbits at fixed parameters, each until it is trapped, returns or leaves.

Return maps, manifolds and basins all use it, so a model compiles it once. It watches for traps and
gates that are known, where `simulating.flow` watches the same integrator for loops that are not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation import progress
from continuation.compiling.cores import cores
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics.abreast import length, over
from continuation.numerics.integrator import (
    LEAST_EVALUATED,
    Rules,
    Verdict,
    Walk,
    integrate,
)
from continuation.numerics.linalg import SMALL
from continuation.simulating.flow import dealt, rules_in
from systems.periodicity import wrapped
from systems.tolerances import NEWTON_ERROR

# The budget of one orbit, and so the length of the buffer for its path.
MAX_STEPS = 16000
# Starts, traps and gates are padded to multiples of these, so that few shapes are compiled.
_BATCH, _TRAP_ROOM, _GATE_ROOM = 512, 4, 2
# An orbit this near the plane of a gate is on it: finer than return maps tell radii apart.
_ON_GATE = NEWTON_ERROR / 10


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


def _first(flags: Array) -> Array:
    return over(jnp.minimum, jnp.where(flags, np.arange(len(flags))[:, None], float(len(flags))))


class _Obstacles(NamedTuple):
    """The states are along the first axis of each trap's and gate's part."""

    traps: Trap
    gates: Gate
    log_scale: Any  # Of the states that only the working coordinates hold in logarithms; else 0.
    box_scale: Any
    centre: Any
    longest: Any
    angles: Any

    def in_box(self, y: Array) -> Array:
        log_scale, box_scale = self.log_scale[:, None], self.box_scale[:, None]
        return jnp.where(log_scale > 0, jnp.exp(log_scale * y) / box_scale, y)


class _Course(NamedTuple):
    """Its memory is the nearest gap at each gate so far, and the fate, or -1 until there is one."""

    y: Any
    side: Any
    first_gaps: Any  # An orbit stops at a gate if it is nearer its centre than the time before.

    def blank(self) -> tuple[Array, Array]:
        return self.first_gaps, -jnp.ones_like(self.side)

    def judge(self, ahead_lie: _Obstacles, walk: Walk, after: Array, is_good: Array) -> Verdict:
        traps, gates = jax.tree.map(lambda a: a.T[..., None], (ahead_lie.traps, ahead_lie.gates))
        w, then, longest = ahead_lie.in_box(walk.y), ahead_lie.in_box(after), ahead_lie.longest
        far = jnp.maximum(
            jnp.abs(w - ahead_lie.centre[:, None]) * (1 - ahead_lie.angles[:, None]), 1.0
        )
        stride = over(jnp.maximum, jnp.abs(then - w) / far)
        is_good &= stride <= longest
        # A step through a gate is shortened by the secant rule until it ends on it.
        angles, change = ahead_lie.angles[:, None, None], (after - walk.y)[:, None]
        offsets = wrapped(walk.y[:, None] - gates.centre, angles, jnp)
        behind = self.side * over(jnp.add, offsets * gates.normal)
        ahead = behind + self.side * over(jnp.add, change * gates.normal)
        crosses = (behind < -_ON_GATE) & (ahead >= -_ON_GATE) & is_good
        share = jnp.where(crosses, behind / (behind - ahead), 1.0)
        gaps = length(offsets + share * change)
        crosses &= gaps < gates.radius
        overshoot = over(jnp.minimum, jnp.where(crosses & (ahead > _ON_GATE), share, jnp.inf))
        is_good &= jnp.isinf(overshoot)
        crosses &= is_good

        apart = wrapped(then[:, None] - traps.centre, angles, jnp)
        inside = over(jnp.add, apart * over(jnp.add, traps.shape * apart[:, None])) < 1
        trap, gate = _first(inside & is_good), _first(crosses & (gaps < walk.memory[0] + _ON_GATE))
        fate = jnp.where(gate < len(gaps), Fate.AT_GATE.value + len(Fate) * gate, -1.0)
        fate = jnp.where(trap < len(inside), Fate.TRAPPED.value + len(Fate) * trap, fate)
        smooth = jnp.where(stride > longest / 4, jnp.maximum(0.8 * longest / stride, 0.1), jnp.inf)
        memory = jnp.where(crosses, gaps, walk.memory[0]), fate
        return Verdict(memory, fate >= 0, ~is_good, jnp.minimum(overshoot, smooth))


@native_if(lambda model: model.size <= SMALL)
def _orbits(
    model: Model,
    chart: Chart,
    rules: Rules,
    obstacles: _Obstacles,
    sense: Array,
    courses: _Course,
    count: Array,
) -> tuple[Array, ...]:
    """The end and the fate of every orbit, and the first orbit whole."""
    states = chart.states
    floor = jnp.where(states.log, LEAST_EVALUATED / states.scale, -jnp.inf)[:, None]
    forward = jax.vmap(model.at(chart, jnp.zeros(0)), -1, -1)

    def field(y: Array) -> Array:
        return sense * forward(jnp.where(y < floor, floor, y))

    ends, path = integrate(lambda _: field, rules, obstacles, courses, count, MAX_STEPS)
    otherwise = jnp.where(ends.outside, float(Fate.OUTSIDE), float(Fate.MOVING))
    fate = jnp.where(ends.memory[1] < 0, otherwise, ends.memory[1])
    return jnp.column_stack([ends.y, fate]), ends.steps[0].astype(jnp.int32), path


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
        most = _BATCH * cores()
        parts = [self._run(starts[k : k + most])[0] for k in range(0, len(y), most)]
        rows = np.concatenate(parts)
        which, fate = np.divmod(rows[:, -1].astype(int), len(Fate))
        return Ends(rows[:, :-1], fate, which)

    def path(self, y: np.ndarray, side: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Times and the user's states along one orbit."""
        path = self._run(np.append(y, side)[None])[1]
        return self.sense * path[:, 0], self.working.to_state(path[:, 1:])

    @cached_property
    def _rules(self) -> tuple[Rules, _Obstacles]:
        n, box, states = self.frame.size, self.frame.chart.states, self.working.chart.states
        bounds = self.frame.limits + [[-self.margin], [self.margin]]
        converted = states.log & ~box.log
        bounds = np.where(
            converted, np.log(np.maximum(bounds * box.scale, 0)) / states.scale, bounds
        )
        return rules_in(self.working, bounds, self.tolerance, self.turns, MAX_STEPS), _Obstacles(
            traps=_stacked(self.traps, Trap(np.full(n, np.nan), np.eye(n)), _TRAP_ROOM),
            gates=_stacked(self.gates, Gate(np.zeros(n), np.zeros(n), 0.0), _GATE_ROOM),
            log_scale=converted * states.scale,
            box_scale=box.scale,
            centre=self.frame.chart.centre,
            longest=float(self.longest),
            angles=self.frame.chart.turns,
        )

    def _run(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        progress.checkpoint()
        rows, counts, order = dealt(len(starts), _BATCH)
        model = replace(self.working.model, logarithmic=True)  # Which states are is then data.
        shape = *rows.shape, len(self._rules[1].gates.radius)
        gaps = np.full(shape, -1.0 if self.converging else np.inf)
        courses = _Course(starts[rows, :-1], starts[rows, -1], gaps)
        shared = *self._rules, float(self.sense)
        ends, steps, paths = taped.run_lanes(
            _orbits, model, self.working.chart, shared, (courses, counts)
        )
        return ends[order], paths[0, : steps[0] + 1]
