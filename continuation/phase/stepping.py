"""Follows many orbits at fixed parameters, each until it is trapped, returns or leaves.

Return maps, manifolds and basins all use it, so a model compiles it once.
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
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics.integrator import LEAST_EVALUATED, Rules, Verdict, integrate
from continuation.numerics.linalg import SMALL, put, take
from continuation.simulating.flow import rules_in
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
    return jnp.min(jnp.where(flags, jnp.arange(len(flags), dtype=float), len(flags)))


class _Obstacles(NamedTuple):
    """Its memory is the nearest gap at each gate so far, and the fate, or -1 until there is one."""

    traps: Trap
    gates: Gate
    first_gap: Any  # An orbit stops at a gate if it is nearer its centre than the time before.
    log_scale: Any  # Of the states that only the working coordinates hold in logarithms; else 0.
    box_scale: Any
    centre: Any
    longest: Any
    side: Any = 1.0

    def _in_box(self, y: Array) -> Array:
        return jnp.where(self.log_scale > 0, jnp.exp(self.log_scale * y) / self.box_scale, y)

    def blank(self, y: Array) -> tuple[Array, Array]:
        return self.first_gap + 0 * self.gates.radius, -jnp.ones(())

    def judge(self, memory: Any, y: Array, after: Array, is_good: Array, step: Array) -> Verdict:
        w, then, gates = self._in_box(y), self._in_box(after), self.gates
        stride = jnp.max(jnp.abs(then - w) / jnp.maximum(jnp.abs(w - self.centre), 1.0))
        is_good &= stride <= self.longest
        # A step through a gate is shortened by the secant rule until it ends on it.
        offsets, change = y - gates.centre, after - y
        behind = self.side * jnp.sum(offsets * gates.normal, axis=1)
        ahead = behind + self.side * jnp.sum(change * gates.normal, axis=1)
        crosses = (behind < -_ON_GATE) & (ahead >= -_ON_GATE) & is_good
        share = jnp.where(crosses, behind / (behind - ahead), 1.0)
        gaps = jnp.sqrt(jnp.sum((offsets + share[:, None] * change) ** 2, axis=1))
        crosses &= gaps < gates.radius
        overshoot = jnp.min(jnp.where(crosses & (ahead > _ON_GATE), share, jnp.inf))
        is_good &= jnp.isinf(overshoot)
        crosses &= is_good

        apart = then - self.traps.centre
        inside = jnp.sum(apart[:, :, None] * self.traps.shape * apart[:, None], axis=(1, 2)) < 1
        trap, gate = _first(inside & is_good), _first(crosses & (gaps < memory[0] + _ON_GATE))
        fate = jnp.where(gate < len(gaps), Fate.AT_GATE.value + len(Fate) * gate, -1.0)
        fate = jnp.where(trap < len(inside), Fate.TRAPPED.value + len(Fate) * trap, fate)
        smooth = jnp.where(
            stride > self.longest / 4, jnp.maximum(0.8 * self.longest / stride, 0.1), jnp.inf
        )
        memory = jnp.where(crosses, gaps, memory[0]), fate
        return Verdict(memory, fate >= 0, ~is_good, jnp.minimum(overshoot, smooth))


@native_if(lambda model: model.size <= SMALL)
def _orbits(
    model: Model, chart: Chart, rules: Rules, obstacles: _Obstacles, starts: Array, limits: Any
) -> tuple[Array, ...]:
    """The end and the fate of every orbit, and the last orbit whole. A start ends with its side."""
    (sense, count), states = limits, chart.states
    floor = jnp.where(states.log, LEAST_EVALUATED / states.scale, -jnp.inf)

    def field(y: Array) -> Array:
        return sense * model.at(chart, jnp.zeros(0))(jnp.where(y < floor, floor, y))

    def one(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        start = take(starts, i)
        walk = integrate(field, rules, obstacles._replace(side=start[-1]), start[:-1], carry[2])
        otherwise = jnp.where(walk.outside, float(Fate.OUTSIDE), float(Fate.MOVING))
        fate = jnp.where(walk.memory[1] < 0, otherwise, walk.memory[1])
        return put(carry[0], i, jnp.append(walk.y, fate)), walk.steps, walk.path

    empty = (0 * starts, jnp.int32(0), jnp.zeros((MAX_STEPS, 1 + model.size)))
    return lax.fori_loop(jnp.int32(0), count, one, empty)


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
    def _rules(self) -> tuple[Rules, _Obstacles]:
        n, box, states = self.frame.size, self.frame.chart.states, self.working.chart.states
        bounds, converted = (
            self.frame.box_bounds + [[-self.margin], [self.margin]],
            states.log & ~box.log,
        )
        bounds = np.where(
            converted, np.log(np.maximum(bounds * box.scale, 0)) / states.scale, bounds
        )
        return rules_in(self.working, bounds, self.tolerance, self.turns), _Obstacles(
            traps=_stacked(self.traps, Trap(np.full(n, np.nan), np.eye(n)), _TRAP_ROOM),
            gates=_stacked(self.gates, Gate(np.zeros(n), np.zeros(n), 0.0), _GATE_ROOM),
            first_gap=-1.0 if self.converging else np.inf,
            log_scale=converted * states.scale,
            box_scale=box.scale,
            centre=self.frame.chart.centre,
            longest=float(self.longest),
        )

    def _run(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        progress.checkpoint()
        padded = np.zeros((_BATCH, starts.shape[1]))
        padded[: len(starts)] = starts
        model = replace(self.working.model, logarithmic=True)  # Which states are is then data.
        arguments = self.working.chart, *self._rules, padded, (float(self.sense), len(starts))
        rows, steps, path = taped.run(_orbits, model, *arguments)
        return rows[: len(starts)], path[: steps + 1]
