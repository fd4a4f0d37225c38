"""Makes the frame of a system, from samples of its rates all over the window and the box."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import product
from typing import Any, cast

import numpy as np

from branches.digits import values_text
from branches.notice import Notice
from branches.point import Ranges
from branches.scales import is_logarithmic
from continuation.coordinates.angles import (
    common_phases,
    turning_box,
    with_inferred_angles,
)
from continuation.coordinates.chart import Axes, Chart
from continuation.coordinates.conservation import reduce
from continuation.coordinates.frame import Frame, axes_of, model_of, parameter_part, slot_spans
from continuation.coordinates.motion import Motion
from systems.clock import Clocked
from systems.errors import InputError
from systems.jumps import jumps_of
from systems.periodicity import check_periodicity, turns_of, whole_turn
from systems.system import System

# Without a box, each state is scaled by its size, but by no less than this share of the largest,
# and may grow to so many times that scale.
_SMALLEST_SIZE, _LARGEST_GROWTH = 1e-2, 1e6
# Sampling a model takes as long as a short curve, so the last few frames are kept.
_KEPT_FRAMES = 32
_recent: dict[Hashable, Frame] = {}


def _places(system: System, vary: Ranges) -> np.ndarray:
    """Rows of all parameters: in three places of the window, and then at its corners."""
    spans, part = slot_spans(vary), parameter_part(system, vary)
    shares = (
        np.array([[0.21], [0.52], [0.87]]) + np.outer([0.62, 0.65, 0.73], range(len(spans)))
    ) % 1
    inner = part["window"].to_user(part["window"].to_scaled(spans[:, 0]) + shares)
    return part["parameters"] + np.vstack([inner, *product(*spans)]) @ part["which"]


def _sampled_box(system: System, box: Ranges | None, around: Any) -> tuple[Any, ...]:
    """The bounds of all states, their axes, their middle, and rows of samples."""
    n, rng, turns = len(system.states), np.random.default_rng(0), turns_of(system.model)
    shares = rng.uniform(size=(3 * (n // 2 + 6), n))
    if box is not None:
        spans = np.array([box[name] for name in system.states], float)
        axes = axes_of(spans)
        x, centre = (axes.to_user(axes.to_scaled(spans[:, 0]) + s) for s in (shares, 0.5))
        return spans, axes, centre, x
    sizes = np.where(turns > 0, 0.0, np.abs(np.atleast_2d(around)).max(axis=0))
    sizes = np.maximum(sizes, _SMALLEST_SIZE * sizes.max()) if sizes.any() else sizes + 1
    spans, centre = _LARGEST_GROWTH * np.outer(sizes, [-1, 1]), np.atleast_2d(around)[0]
    for k in np.flatnonzero(turns):
        spans[k], sizes[k] = whole_turn(turns[k]), turns[k]
    x = centre + sizes * (shares - np.where(centre == 0, 0.0, 0.5))
    return spans, Axes(sizes, np.zeros(n, bool)), centre, x


def _check_periodicity(system: System, vary: Ranges, x: np.ndarray, places: np.ndarray) -> None:
    forced = system._unclocked()
    for p in places if system.angles else ():
        at = {name: value for name, value in zip(system.parameters, p, strict=True) if name in vary}
        where = f" at {values_text(at)}" if at else ""
        check_periodicity(forced.model, x[:, : len(forced.states)], p, where)
    for p in places[:2] if isinstance(system.model, Clocked) and system.model.jumps else ():
        if jumps_of(forced.model, forced._samples(), p) != cast(Clocked, system.model).jumps:
            raise InputError(
                f"The forcing jumps at times within its period that move with {' or '.join(vary)}. "
                "Sweep over that instead, or round the jumps off, as by tanh."
            )


def _rates(motion: Motion, x: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the samples, a third in each place. Also marks the states that stay at zero."""
    n = x.shape[1]
    zeroed = np.arange(len(x)) % n
    pairs = np.split(np.stack([x, np.where(np.arange(n) == zeroed[:, None], 0.0, x)], axis=1), 3)
    both = np.concatenate([*map(motion.evaluate, pairs, places)])
    if not np.isfinite(both[:, 0]).all(axis=1).any():
        broken = np.array(motion.model.states)[~np.isfinite(both[:, 0]).all(axis=0)]
        raise InputError(
            f"The equation of {', '.join(broken)} is not finite anywhere that was tried in the "
            "box. Check the box, the parameter values, and any log, root or division."
        )
    return both[:, 0], np.bincount(zeroed, both[np.arange(len(x)), 1, zeroed] != 0, n) == 0


def sampled(system: System, vary: Ranges, box: Ranges | None, around: Any) -> Frame:
    places, notes = _places(system, vary), list[Notice]()
    spans, axes, centre, x = _sampled_box(system, box, around)
    _check_periodicity(system, vary, x, places)
    if box is not None:
        system, notes = with_inferred_angles(system, spans, x, places[:3])
    if box is not None and system.angles:
        spans, axes, centre, x = _sampled_box(system, box := turning_box(system, box), None)
    is_round = np.isclose(np.ptp(spans, axis=1), turns_of(system.model), atol=0)
    phases = common_phases(system, x, places[:3])
    motion = Motion(system.model, int(system.time == "discrete"), phases)
    rates, stays = _rates(motion, x, places)
    usable = np.isfinite(rates).all(axis=1)
    reduction = reduce(system, vary, motion, x, places, rates[usable])
    kept = list(reduction.kept)
    typical = np.median(np.abs(rates / axes.slope(x))[usable], axis=0)[kept]
    if motion.iterates:  # A map may throw most of the box far out, which says nothing of it.
        typical = np.minimum(typical, 1.0)
    states = Axes(axes.scale[kept], axes.log[kept])
    chart = Chart(
        **parameter_part(system, vary),
        states=states,
        rows=1 / np.where(typical > 0, typical, typical.max() or 1.0),
        centre=states.to_scaled(centre[kept]),
        embedding=reduction.embedding,
        offset=reduction.offset,
        widths=np.delete(np.where(axes.log, spans[:, 1], axes.scale), kept),
        turns=is_round[kept] * 1.0,
    )
    model = model_of(motion, reduction, bool(states.log.any()))
    invariant = (stays & (spans[:, 1] > 0) & ~is_round)[kept]
    return Frame(system, dict(vary), box, model, chart, spans, invariant, reduction, motion, notes)


def frame_of(
    system: System,
    vary: Ranges,
    box: Ranges | None,
    around: Any = None,
    fit: Callable[[Frame], Frame] | None = None,
) -> Frame:
    """Without a box, `around` holds one or more states from which to take the scales.

    With one, `fit` may improve on the scales that the box gives.
    """
    if box is None:
        return sampled(system, vary, None, around)
    fixed = tuple(item for item in system.parameters.items() if item[0] not in vary)
    ranges = (tuple((part or {}).items()) for part in (system.initial, vary, box))
    if (frame := _recent.get(key := (system.model, fixed, fit, *ranges))) is None:
        if len(_recent) >= _KEPT_FRAMES:
            _recent.clear()
        frame = sampled(system, vary, box, None)
        frame = _recent[key] = fit(frame) if fit else frame
    if frame.system.model is not system.model:  # It has found angles.
        system = frame.system.with_parameters(system.parameters)
    return replace(frame, system=system)


def shrunk(frame: Frame, share: Any) -> Frame:
    """With the scales of a box drawn in towards zero, to this share of the present unit.

    A column gives each state its own.
    """
    units, turns = np.ptp(frame.spans, axis=1), turns_of(frame.system.model)
    present = frame.chart.states.scale / units[frame.kept]
    share = share * np.max(present, where=frame.scalable, initial=0)
    nearest = np.clip(0.0, *frame.spans.T)[:, None]
    is_fixed = [
        [is_logarithmic(*s) or turn > 0] for s, turn in zip(frame.spans, turns, strict=True)
    ]
    inner = np.where(is_fixed, frame.spans, nearest + share * (frame.spans - nearest))
    box = dict(zip(frame.system.states, map(tuple, inner), strict=True))
    chart = sampled(frame.system, frame.vary, box, None).chart
    return replace(frame, chart=chart) if len(chart.centre) == frame.size else frame
