"""Newton's method for an equilibrium, from many starts side by side."""

from __future__ import annotations

from functools import lru_cache, partial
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
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import SMALL, put, take
from continuation.numerics.newton import DAMPED_LENGTH, Iterate, Update, first_iterate, iterated
from detectors.spectra import finite
from systems.tolerances import DOUBLE_ROOT, ON_BOUND, ROUNDING

# A multiple root converges only linearly, and needs this many.
_ITERATIONS = 120
# A start that is held back at the box's faces this often is given up.
_MAX_CLIPS = 12
# An equation of size 1 is above this within rounding of a pole, and below it at the steepest root.
_POLE = 1 / DOUBLE_ROOT


@lru_cache(maxsize=16)
def _start(states: int, slots: int) -> Layout:
    """A `shift` makes the first updates implicit Euler steps, which head for a stable equilibrium.
    A negative one is the power of each population by which its equation is divided, so that the
    equilibria without it draw no start away from those with it.

    The slot of q that is `free` may move too, and each update is then the shortest that will do.
    """
    return Layout(y=states, q=slots, shift=(), free=slots)


class _Room(NamedTuple):
    """The lower and the upper bounds of y and of q."""

    box: Any
    window: Any
    populations: Any


class _Memory(NamedTuple):
    before: Array  # The last iterate at which the model was defined.
    shift: Array
    steps: Array
    clips: Array
    is_root: Array


class _Start(NamedTuple):
    y: Array
    q: Array
    shift: Array
    free: Array


def _set_out(chart: Chart, start: _Start) -> Iterate:
    """The unknowns are y and the free q."""
    moving, zero = over(jnp.add, start.q * start.free)[None], 0 * start.shift
    centre = jnp.concatenate([chart.centre[:, None] + zero, moving])
    memory = _Memory(centre, jnp.maximum(start.shift, 0.0), zero, zero, zero > 0)
    return first_iterate(jnp.concatenate([start.y, moving]), memory)


def _step(model: Model, chart: Chart, room: _Room, start: _Start, u: Array, last: Any) -> Update:
    y, rows, forward = u[:-1], chart.rows[:, None], abreast.field(partial(model.at, chart))
    value, columns = abreast.linearised(
        lambda u: rows * forward(jnp.where(start.free > 0, u[-1], start.q), u[:-1]), u
    )
    may_slide = over(jnp.logical_or, start.free > 0)
    is_alive = room.populations[:, None] & (y > ON_BOUND) & (start.shift < 0)
    diagonal = jnp.where(is_alive, start.shift * value / y, 0.0) - last.shift * rows
    shifted = columns[:-1] + jnp.where(np.eye(len(y), dtype=bool)[..., None], diagonal, 0.0)
    sides = jnp.stack([-value, jnp.where(may_slide, -columns[-1], 0.0)])
    held, along = abreast.solve(jnp.concatenate([shifted, sides]))
    slide = -over(jnp.add, held * along) / (1 + over(jnp.add, along**2))
    change = jnp.concatenate([held + slide * along, slide[None]])
    change = jnp.where(over(jnp.logical_and, value == 0), 0.0, change)

    is_finite = over(jnp.logical_and, jnp.isfinite(change))
    size = jnp.where(is_finite, abreast.largest(change), 1.0)
    longest = DAMPED_LENGTH * jnp.maximum(abreast.largest(y - chart.centre[:, None]), 1.0)
    aim = u + change * jnp.minimum(1.0, longest / size)
    window = (over(jnp.add, edge[:, None] * start.free) for edge in room.window)
    inside = jnp.clip(aim[:-1], *room.box[..., None]), jnp.clip(aim[-1], *window)[None]
    moved = jnp.where(is_finite, jnp.concatenate(inside), (u + last.before) / 2)
    is_free = abreast.largest(moved - aim) < DOUBLE_ROOT

    # Its terms may be far above the usual. At a pole or a steep root they only seem so.
    terms = finite(over(jnp.add, jnp.abs(columns[:-1] * y[:, None])))
    is_small = jnp.abs(value) < ON_BOUND + jnp.minimum(10 * ROUNDING * terms, _POLE)
    memory = _Memory(
        before=jnp.where(is_finite, u, last.before),
        shift=jnp.where((last.steps < _ITERATIONS // 3) & (size > ROUNDING), 0.6 * last.shift, 0.0),
        steps=last.steps + 1,
        clips=last.clips + ~is_free,
        is_root=(size < DOUBLE_ROOT) & over(jnp.logical_and, is_small) & (last.shift == 0),
    )
    change = jnp.where(last.clips < _MAX_CLIPS, moved - u, jnp.inf)
    # Under a shift, a small update shows only that the flow is slow.
    return Update(change, memory, is_free & (last.shift == 0))


@native_if(lambda model: model.size <= SMALL)
def _newton_starts(model: Model, chart: Chart, room: _Room, rows: Array, count: Array) -> Array:
    """A row of the unknowns for each start, NaN where no root was found. A lane that is done takes
    the next start, and an idle one has the number of the spare last row."""
    layout, lanes = _start(model.size, room.window.shape[1]), abreast.lanes_for(model.size)
    earlier = np.tri(lanes, k=-1, dtype=np.int32).T

    def starts(which: Array) -> _Start:
        chosen = layout(rows.at[which].get(mode="clip"))
        return _Start(*(getattr(chosen, name).T for name in _Start._fields))

    def advance(now: tuple) -> tuple:
        which, waiting, last, found = now
        step = partial(_step, model, chart, room, starts(which))
        last = iterated(step, last, ROUNDING / 10, _ITERATIONS, longest=np.inf)
        roots, is_done = (
            jnp.where(last.carry.is_root, last.u, jnp.nan),
            last.converged | last.failed,
        )
        found = lax.fori_loop(
            0, lanes, lambda k, found: put(found, take(which, k), take(roots, k, 1)), found
        )
        following = waiting + over(jnp.add, is_done[:, None] * earlier)
        which = jnp.where(is_done, jnp.where(following < count, following, len(rows)), which)
        last = jax.tree.map(partial(jnp.where, is_done), _set_out(chart, starts(which)), last)
        return which, following[-1] + is_done[-1], last, found

    first = jnp.where(np.arange(lanes) < count, jnp.arange(lanes, dtype=jnp.int32), len(rows))
    found = jnp.zeros((len(rows) + 1, model.size + 1))
    now = first, jnp.int32(lanes), _set_out(chart, starts(first)), found
    return lax.while_loop(lambda now: jnp.any(now[0] < count), advance, now)[-1][:-1]


def reached(
    frame: Frame, y: np.ndarray, q: np.ndarray, shifts: Any, margin: float, free: Any = 0.0
) -> np.ndarray:
    """Rows of y and of the free q."""
    progress.checkpoint()
    layout, batch = _start(frame.size, len(frame.chart.which)), max(16, 2048 // (frame.size + 2))
    rows = np.zeros((-(-len(y) // batch), batch, layout.size))
    own = layout(rows.reshape(-1, layout.size)[: len(y)])
    own.y[...], own.q[:, : q.shape[-1]], own.shift[...], own.free[...] = y, q, shifts, free
    room = _Room(frame.limits + [[-margin], [margin]], frame.window_bounds, frame.populations)
    lanes = rows, np.minimum(np.arange(len(y), 0, -batch), batch)
    found = taped.run_lanes(_newton_starts, frame.model, frame.chart, (room,), lanes)
    return found.reshape(-1, frame.size + 1)[: len(y)]


def solved(
    frame: Frame,
    y: np.ndarray,
    q: np.ndarray,
    shifts: np.ndarray | float = 0.0,
    margin: float = 1.0,
) -> np.ndarray:
    """The equilibrium reached from each row, within `margin` of the box, or NaN."""
    y = np.atleast_2d(y)
    return frame.onto_faces(reached(frame, y, q, shifts, margin)[:, :-1]) if len(y) else y
