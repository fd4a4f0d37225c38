"""Orbits for the searches and the audit: how each passes saddles, and whether it closes.

They are only first guesses.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation import progress
from continuation.compiling.cores import cores
from continuation.compiling.native import native_if
from continuation.coordinates import taped
from continuation.coordinates.chart import Chart, Model
from continuation.coordinates.frame import Frame
from continuation.numerics import abreast
from continuation.numerics.abreast import LANES, length, over
from continuation.numerics.integrator import Rules, Verdict, Walk, integrate
from continuation.numerics.linalg import SMALL
from continuation.settings import MOST_WINDING
from systems.periodicity import wrapped
from systems.tolerances import ORBIT_ERROR

#: How many passages of each saddle can be noted, and how many equilibria an orbit can watch.
PASSAGES, WATCHED = MOST_WINDING, 4
#: A population is rare below this share of the box.
RARE = 1e-3
# The steps that an orbit may try for each turn, besides a first allowance, and those of a path.
_STEPS_A_TURN, _PATH = 200, 4000
# Orbits in one call: enough to hide its fixed cost, and few enough to notice an interruption.
_BATCH = 96
# The error of a step as a share of its length. Collocation converges from such guesses.
_TOLERANCE = 100 * ORBIT_ERROR
# An orbit that is shot at saddles may also err by this share of its distance from the nearest.
# That is far below the error of an ordinary step, and speeds its slow way into an attractor.
_FAR_FROM_SADDLES = _TOLERANCE / 1000
# A passage begins when the distance has fallen by the first factor from its last peak, and ends
# when it has risen by the second from its least. Lesser wiggles are no visit to the saddle.
_APPROACH, _DEPARTURE = 0.4, 2.0
# An orbit has closed once it has twice come back within the first share of each state's range,
# in times that agree to the second. A chord cuts inside it by the third share of its own length.
_CLOSED, _SAME_TIME, _SAGITTA = 2e-3, 1e-2, 0.03
# A state counts as ranging over at least this share of the widest range.
_NARROWEST = 1e-2


class Shots(NamedTuple):
    """Orbits to follow, one row each.

    sense: 1 for forward in time, -1 for backward.
    watched: the equilibria to watch, with NaN for none.
    normals: for each that is a saddle, the normal of its manifold.
    reaches: for each that attracts, the distance within which it surely captures the orbit.
    """

    y: Any
    q: Any
    sense: Any
    watched: Any
    normals: Any
    reaches: Any

    @classmethod
    def plain(cls, y: np.ndarray, q: np.ndarray, sense: Any = 1.0) -> Shots:
        count, n = (y := np.atleast_2d(y)).shape
        none, q = np.zeros((count, 0, n)), np.broadcast_to(q, (count, q.shape[-1]))
        return cls(y, q, np.broadcast_to(sense, count), none, none, none[..., 0])

    def at(self, which: np.ndarray | slice) -> Shots:
        return Shots(*(part[which] for part in self))

    def blank(self) -> tuple[_Passing, _Returning]:
        none, zero = 0 * self.reaches, 0 * self.sense
        passages = jnp.zeros((len(none), PASSAGES, 3, len(zero)))
        loop = _Returning(self.y, 0 * self.y, *[self.y] * 4, *[zero] * 5)
        return _Passing(none, none, none, none, passages), loop

    def judge(self, aim: _Aim, walk: Walk, after: Array, is_good: Array) -> Verdict:
        after = jnp.where(is_good, after, walk.y)
        offsets = wrapped(
            after[:, None] - self.watched.swapaxes(0, 1), aim.angles[:, None, None], jnp
        )
        distance = length(offsets)
        passing, loop = lax.cond(
            aim.passages > 0,
            lambda: (_passed(self, walk, offsets, distance), walk.memory[1]),
            lambda: (walk.memory[0], _returned(aim, walk, after)),
        )
        noted = over(jnp.logical_and, jnp.isnan(distance) | (passing.passed >= aim.passages))
        stops = jnp.where(aim.passages > 0, noted, loop.closings >= aim.closings)
        nearest = over(jnp.minimum, jnp.where(distance < 1, distance, 1.0))
        leeway = _FAR_FROM_SADDLES * nearest * (aim.passages > 0)
        captured = over(jnp.logical_or, distance < self.reaches)
        return Verdict((passing, loop), stops | captured, leeway=leeway)


class _Aim(NamedTuple):
    """An orbit stops when it has passed every saddle so often, or if that is 0, closed so often."""

    passages: Any
    closings: Any
    populations: Any
    angles: Any


class _Passing(NamedTuple):
    nearing: Array
    extreme: Array  # The least distance so far while nearing, else the greatest.
    nearest_at: Array
    passed: Array
    passages: Array  # For each saddle and passage: side, distance, step.


def _passed(shot: Shots, walk: Walk, offsets: Array, distance: Array) -> _Passing:
    last, nearing = walk.memory[0], walk.memory[0].nearing > 0
    leaves = nearing & (distance > _DEPARTURE * last.extreme)
    turns = leaves | (~nearing & (distance < _APPROACH * last.extreme))
    is_new = turns | jnp.where(nearing, distance < last.extreme, distance > last.extreme)

    def noted() -> Array:
        side = over(jnp.add, offsets * shot.normals.swapaxes(0, 1)) / distance
        slot = leaves[:, None] & (last.passed[:, None] == np.arange(PASSAGES)[:, None])
        entry = jnp.stack([side, last.extreme, last.nearest_at], axis=1)
        return jnp.where(slot[:, :, None], entry[:, None], last.passages)

    return _Passing(
        nearing=jnp.where(turns, 1 - last.nearing, last.nearing),
        extreme=jnp.where(is_new, distance, last.extreme),
        nearest_at=jnp.where(is_new, walk.steps + 1, last.nearest_at),
        passed=last.passed + leaves,
        passages=lax.cond(jnp.any(leaves), noted, lambda: last.passages),
    )


class _Returning(NamedTuple):
    """The section through a point of the orbit, and its range and longest step since."""

    anchor: Array
    normal: Array
    low: Array
    high: Array
    least: Array  # The range of the whole orbit.
    most: Array
    longest: Array
    time: Array
    renewal: Array  # The turning at which the next point is taken.
    period: Array
    closings: Array


def _returned(aim: _Aim, walk: Walk, after: Array) -> _Returning:
    """Ever longer loops are allowed for, as in Brent's method of finding a cycle."""
    last, change = walk.memory[1], after - walk.y
    low, high, moved = jnp.minimum(last.low, after), jnp.maximum(last.high, after), length(change)
    offset = wrapped(walk.y - last.anchor, aim.angles[:, None], jnp)
    behind, ahead = (over(jnp.add, way * last.normal) for way in (offset, offset + change))
    share = behind / (behind - ahead)
    miss, time = offset + share * change, walk.time + share * walk.h
    by_size = 1 / jnp.maximum(high - low, _NARROWEST * over(jnp.maximum, high - low))
    slack = _CLOSED + _SAGITTA * over(jnp.maximum, jnp.abs(change) * by_size)
    invading = aim.populations[:, None] & (high < RARE) & (low > 0)
    invading &= jnp.minimum(walk.y, after) > (1 + _SAME_TIME) * last.anchor
    returns = over(jnp.logical_and, (jnp.abs(miss) * by_size < slack) & ~invading)
    returns &= (behind < 0) & (ahead >= 0)
    period = time - last.time
    again = jnp.abs(period - last.period) < _SAME_TIME * period + _SAGITTA * walk.h
    closings = jnp.where(returns, jnp.where(again, last.closings + 1, 1), last.closings)
    # A point where the orbit crawls, as beside a saddle, would tell nothing.
    is_due = (walk.turning > last.renewal) & (moved > 0.2 * last.longest) & ~returns
    begins = (returns & (closings < aim.closings)) | is_due
    return _Returning(
        anchor=jnp.where(begins, after, last.anchor),
        normal=jnp.where(begins, change, last.normal),
        low=jnp.where(begins, after, low),
        high=jnp.where(begins, after, high),
        least=jnp.minimum(last.least, after),
        most=jnp.maximum(last.most, after),
        longest=jnp.where(begins, 0.0, jnp.maximum(0.99 * last.longest, moved)),
        time=jnp.where(begins, walk.time + walk.h, last.time),
        renewal=jnp.where(begins, 1.5 * walk.turning + 10, last.renewal),
        period=jnp.where(returns, period, last.period),
        closings=jnp.where(is_due, 0.0, closings),
    )


class Ends(NamedTuple):
    """A row for each orbit. `period` is NaN unless it closed, and the range is then its loop's.

    passages: for each saddle and passage, the side, how near it came, and at which step. The side
    is the coordinate along the normal as the orbit left, as a share of its distance. A passage
    that was not made is all zeros.
    """

    y: Any
    time: Any
    steps: Any
    outside: Any
    resting: Any
    period: Any
    low: Any
    high: Any
    passages: Any


@native_if(lambda model: model.size <= SMALL)
def _orbits(
    model: Model, chart: Chart, rules: Rules, aim: _Aim, shots: Shots, count: Array
) -> tuple[Ends, Array]:
    forward = abreast.field(partial(model.at, chart))
    walk, path = integrate(
        lambda shot: lambda y: shot.sense * forward(shot.q, y), rules, aim, shots, count, _PATH
    )
    passing, loop = walk.memory
    offsets = wrapped(walk.y[:, None] - shots.watched, aim.angles, jnp)
    captured = jnp.any(jnp.sum(offsets**2, 2) < shots.reaches**2, 1)
    closed = loop.closings >= aim.closings
    low, high = (
        jnp.where(closed[:, None], *pair) for pair in zip(loop[2:4], loop[4:6], strict=True)
    )
    period = jnp.where(closed, loop.period, jnp.nan)
    parts = walk.outside, walk.resting | captured, period, low, high, passing.passages
    return Ends(walk.y, walk.time, walk.steps.astype(jnp.int32), *parts), path


def dealt(count: int, room: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
    """Orbits go to the cores in turn, which evens the work. Gives a padded row of their numbers
    for each core, how many each has, and the place of each orbit among those rows."""
    lanes = min(cores(), -(-count // LANES))
    rows = np.arange(room * lanes).reshape(room, lanes).T
    places = np.divmod(np.arange(count), lanes)[::-1]
    return rows.clip(max=count - 1), np.sum(rows < count, axis=1), places


def _run(
    frame: Frame, shots: Shots, turns: float, trips: float, passages: int, closings: float
) -> tuple[Ends, np.ndarray]:
    """At most a batch for each core."""
    progress.checkpoint()
    count, n = shots.y.shape
    rows, counts, order = dealt(count, _BATCH)
    padded = Shots(
        np.zeros((count, n)),
        np.zeros((count, len(frame.chart.which))),
        np.zeros(count),
        np.full((count, WATCHED, n), np.nan),
        np.zeros((count, WATCHED, n)),
        np.zeros((count, WATCHED)),
    )
    for target, part in zip(padded, shots, strict=True):
        target[tuple(map(slice, part.shape))] = part
    bounds = frame.limits + np.outer([-1, 1], np.ptp(frame.box_bounds, axis=0))
    rules = rules_in(frame, bounds, _TOLERANCE, turns, trips)
    aim = _Aim(passages, float(closings), rules.populations, rules.angles)
    own = padded.at(rows), counts
    found, paths = taped.run_lanes(_orbits, frame.model, frame.chart, (rules, aim), own)
    ends = Ends(*(part[order] for part in found))
    low, high = frame.extent(ends.low, ends.high)
    ends = ends._replace(y=frame.onto_turn(ends.y), low=low, high=high)
    return ends, paths[0, : min(ends.steps[0] + 1, _PATH - 1)]


def rules_in(
    frame: Frame, bounds: np.ndarray, tolerance: float, turns: float, trips: float
) -> Rules:
    units = np.array([frame.chart.rows.min(), frame.chart.rows.max()])
    limits = float(tolerance), 2 * np.pi * turns, float(trips)
    return Rules(bounds, frame.populations, *limits, units, frame.chart.turns)


def ends(frame: Frame, shots: Shots, turns: float, passages: int = 0, closings: float = 2) -> Ends:
    """Follows each orbit until it rests, strays from the box, closes or has turned so often.

    With `passages`, it is followed instead until it has passed each watched saddle so often.
    """
    trips = _PATH + _STEPS_A_TURN * turns * (not passages)
    most = _BATCH * cores()
    batches = (shots.at(slice(k, k + most)) for k in range(0, len(shots.y), most))
    parts = [_run(frame, batch, turns, trips, passages, closings)[0] for batch in batches]
    return parts[0] if len(parts) == 1 else Ends(*map(np.concatenate, zip(*parts, strict=True)))


def path(frame: Frame, shot: Shots, turns: float, passages: int = 0) -> tuple[np.ndarray, ...]:
    """Times and states of one orbit, at the steps that `ends` counts, or the first of them."""
    rows = _run(frame, shot, turns, _PATH, passages, np.inf)[1]
    return rows[:, 0], rows[:, 1:]


def path_for(frame: Frame, shot: Shots, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """The same, for just over a time."""
    times, y, turns = np.zeros(1), shot.y, 2.0
    while times[-1] <= duration and len(times) < 20 * _PATH:
        later, more = path(frame, shot._replace(y=y[-1:]), turns := 2 * turns)
        times, y = np.append(times, times[-1] + later[1:]), np.vstack([y, more[1:]])
        if len(later) < 3:
            break
    kept = np.searchsorted(times, duration) + 1
    return times[:kept], y[:kept]
