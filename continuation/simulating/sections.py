"""Many orbits at once, each seen only now and then: after every step of a map, at the start of
every period of a forcing, or wherever one state of a flow has a peak or completes a turn."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation import progress
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics import abreast
from continuation.numerics.abreast import over
from continuation.numerics.integrator import LEAST_EVALUATED, Rules, Verdict, Walk, integrate
from continuation.numerics.linalg import SMALL, put
from continuation.simulating.flow import rules_in
from systems.tolerances import ORBIT_ERROR, ROUNDING

# The orbits in one call, the points that it keeps of each, and the steps of the first one's path.
_BATCH, _ROOM, _PATH = 128, 16, 4000
# An orbit may go so many boxes away and still come back. Those of a map may go much further.
_STRAY, _STRAY_OF_MAP = 10.0, 1e6
# An orbit that turns so often for each peak has ceased to have any.
_TURNS_A_PEAK = 50
# A step over the end of a turn is shortened until it overshoots by less than this share.
_OVERSHOOT = 1e-3


class _Aim(NamedTuple):
    """`state` weighs the one that is watched. So many points are skipped, and so many kept."""

    state: Any
    is_angle: Any
    skipped: Any
    kept: Any


class _Seen(NamedTuple):
    change: Array  # Over the last step,
    h: Array  # which took this time.
    made: Array
    points: Array


class _Course(NamedTuple):
    y: Any
    q: Any
    sense: Any

    def blank(self) -> _Seen:
        zero = 0 * self.sense
        return _Seen(0 * self.y, zero, zero, jnp.full((_ROOM, *self.y.shape), jnp.nan))

    def judge(self, aim: _Aim, walk: Walk, after: Array, is_good: Array) -> Verdict:
        last, change = walk.memory, after - walk.y
        at, moved, before = (
            over(jnp.add, aim.state[:, None] * part) for part in (walk.y, change, last.change)
        )
        ahead = jnp.floor(jnp.sign(moved) * at + ROUNDING) + 1 - jnp.sign(moved) * at
        share = ahead / jnp.abs(moved)
        passes = is_good & aim.is_angle & (ahead - ROUNDING <= jnp.abs(moved))
        refused = passes & (share < 1 - _OVERSHOOT)
        is_good &= ~refused
        is_seen = is_good & jnp.where(aim.is_angle, passes, (before > 0) & (moved <= 0))

        def noted() -> Array:
            # A peak is that of the parabola through three steps, which stiffness does not upset.
            bend = (change / walk.h - last.change / last.h) / (walk.h + last.h)
            slope = change / walk.h - bend * walk.h
            rise, fall = (over(jnp.add, aim.state[:, None] * part) for part in (slope, bend))
            time = -rise / (2 * fall)
            point = walk.y + jnp.where(aim.is_angle, share * change, time * (slope + time * bend))
            slot = is_seen & (last.made - aim.skipped == np.arange(_ROOM)[:, None])
            return jnp.where(slot[:, None], point, last.points)

        seen = _Seen(
            jnp.where(is_good, change, last.change),
            jnp.where(is_good, walk.h, last.h),
            last.made + is_seen,
            lax.cond(jnp.any(is_seen), noted, lambda: last.points),
        )
        shorter = jnp.where(refused, share * (1 + _OVERSHOOT / 10), jnp.inf)
        return Verdict(seen, seen.made >= aim.skipped + aim.kept, refused, shorter)


@native_if(lambda model: model.size <= SMALL)
def _of_flow(
    model: Model, chart: Chart, rules: Rules, aim: _Aim, courses: _Course, count: Array
) -> tuple[Array, ...]:
    """The points of each orbit and where it stopped, and the first one's path with its length."""
    floor = jnp.where(chart.states.log, LEAST_EVALUATED / chart.states.scale, -jnp.inf)
    forward = jax.vmap(lambda q, y: model.at(chart, q)(jnp.where(y < floor, floor, y)), -1, -1)
    walk, path = integrate(
        lambda own: lambda y: own.sense * forward(own.q, y), rules, aim, courses, count, _PATH
    )
    points, is_done = walk.memory.points, walk.memory.made >= aim.skipped + aim.kept
    points = jnp.where(jnp.isnan(points) & walk.resting[:, None, None], walk.y[:, None], points)
    ends = jnp.where((is_done | walk.resting)[:, None], walk.y, jnp.nan)
    return points, ends, path, walk.steps[0].astype(jnp.int32)


@native_if(lambda model: model.size <= SMALL)
def _of_map(model: Model, chart: Chart, aim: _Aim, courses: _Course) -> tuple[Array, Array]:
    """The model's field is the next state, which a logarithmic chart gives as a share of this."""
    forward = abreast.field(partial(model.at, chart))
    scale, log, turns = (part[:, None] for part in (*chart.states, chart.turns))

    def step(k: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        y = forward(courses.q.T, now[1])
        y = lax.cond(
            jnp.any(log), lambda: jnp.where(log, now[1] + jnp.log(scale * y) / scale, y), lambda: y
        )
        y = jnp.where(jnp.abs(y) < _STRAY_OF_MAP, y - turns * jnp.floor(y + 0.5), jnp.nan)
        return put(now[0], jnp.maximum(k, 0), y), y

    first, stop = jnp.int32(-aim.skipped), jnp.int32(aim.kept)
    blank = jnp.zeros((_ROOM, *courses.y.T.shape))
    points, y = lax.fori_loop(first, stop, step, (blank, courses.y.T))
    return points.transpose(2, 0, 1), y.T


@dataclass(frozen=True)
class Section:
    """state: the one of a flow that is watched, which for a forcing is its phase, the last.

    tolerance: the error of a step of a flow, as a share of its length.
    parts: how often an angle is seen in each turn.
    """

    frame: Frame
    state: int = -1
    tolerance: float = 30 * ORBIT_ERROR
    parts: int = 1

    def points(
        self, y: np.ndarray, q: np.ndarray, count: int, skipped: int = 0, sense: Any = 1.0
    ) -> np.ndarray:
        """Of shape (orbits, count, states). NaN once an orbit is lost; one that rests stays."""
        found, y = np.full((len(y), count, y.shape[1]), np.nan), y.copy()
        courses = self._courses(y, q, sense)
        for first in range(0, count, _ROOM):
            live, kept = np.flatnonzero(np.isfinite(y).all(axis=1)), min(count - first, _ROOM)
            for rows in (live[k : k + _BATCH] for k in range(0, len(live), _BATCH)):
                points, ends, *_ = self._run(courses, rows, skipped * (first == 0), kept)
                found[rows, first : first + kept] = points[: len(rows), :kept]
                y[rows] = ends[: len(rows)]
        found[~np.isfinite(found).all(axis=2)] = np.nan
        if self.frame.is_forced and self.state == -1:
            found[..., -1] = np.round(self.parts * found[..., -1]) / self.parts
        return self.frame.onto_turn(found)

    def path(self, y: np.ndarray, q: np.ndarray, sense: float) -> np.ndarray:
        """The states of one orbit of a flow at every step, until it is first seen."""
        *_, path, steps = self._run(self._courses(y[None], q, sense), np.zeros(1, int), 0, 1)
        return path[: min(steps + 1, _PATH - 1), 1:]

    def _courses(self, y: np.ndarray, q: np.ndarray, sense: Any) -> _Course:
        slots = np.zeros((len(y), len(self.frame.chart.which)))
        slots[:, : q.shape[-1]] = q
        return _Course(y, slots, np.broadcast_to(sense, len(y)).astype(float))

    def _run(self, courses: _Course, rows: np.ndarray, skipped: int, kept: int) -> tuple:
        progress.checkpoint()
        frame, chart = self.frame, self.frame.chart
        batch = _Course(*(part[np.resize(rows, _BATCH)] for part in courses))
        state, is_angle = self.parts * np.eye(frame.size)[self.state], bool(chart.turns[self.state])
        aim = _Aim(state, np.array(is_angle), float(skipped), float(kept))
        # Which states are in logarithms is then data.
        model = replace(frame.iterated(0).model, logarithmic=True)
        if frame.system.time == "discrete":
            return taped.run(_of_map, model, chart, aim, batch)
        stray = np.where(chart.states.log, np.log(_STRAY) / chart.states.scale, _STRAY)
        bounds = frame.limits + [[-1], [1]] * stray * np.ptp(frame.plain.box_bounds, axis=0)
        bounds[0, chart.states.log] = -np.inf
        turns = np.inf if is_angle else _TURNS_A_PEAK * (skipped + kept)
        rules = rules_in(frame, bounds, self.tolerance, turns, _PATH * (skipped + kept))
        return taped.run(_of_flow, model, chart, rules, aim, batch, len(rows))
