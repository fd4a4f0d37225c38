"""Whether two points are one."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from branches.orbit import Iterates, Orbit
from branches.point import Point
from branches.scales import Span, is_logarithmic
from systems.periodicity import turns_of, wrapped
from systems.piecewise import resampled
from systems.system import System
from systems.tolerances import SAME_PLACE, SAME_SHAPE

# Of a period's or a frequency's logarithm, which at a flat fold is far less sharp than the place.
_SAME_PERIOD = 5 * SAME_SHAPE
# The points of a map's cycle are far sharper than an orbit, and those of two cycles far nearer.
_SHARPER = 0.05


def _yardstick(span: Span | None, value: float) -> float:
    if span is None:
        return abs(value) or 1.0
    low, high = span
    return abs(value) * np.log(high / low) if is_logarithmic(low, high) else high - low


def period_gap(a: Point, b: Point) -> float:
    """Between the logarithms of the periods or the frequencies, and 0 unless both have one."""
    ours, theirs = (p.period or p.coefficients.get("omega") for p in (a, b))
    return abs(float(np.log(ours / theirs))) if ours and theirs else 0.0


def same_point(a: Point, b: Point, place: float = SAME_PLACE, shape: float = SAME_SHAPE) -> bool:
    """Whether two points are one, as when several branches meet at it, to these shares of the
    ranges and of an orbit's size. Each may also be off by its own `errors`."""
    if a.kind != b.kind or (a.state is None) != (b.state is None):
        return False
    spans = {**(a.box or {}), **b.vary, **a.vary}
    if a.system.states != b.system.states or set(a.system.parameters) != set(b.system.parameters):
        return False
    turns, is_cycle = a.system.model.traits.turns, isinstance(a.orbit, Iterates)
    for n in [*a.system.parameters, *(() if a.state is None or is_cycle else a.system.states)]:
        allowed = place * _yardstick(spans.get(n), a[n]) + a.errors.get(n, 0) + b.errors.get(n, 0)
        gap = a[n] - b[n]
        if abs(wrapped(gap, turns[n]) if n in turns else gap) > allowed:
            return False
    if period_gap(a, b) > max(_SAME_PERIOD, shape):
        return False
    # The orbit of a SNIC may be only the long cycle that came to it.
    if a.orbit is None or b.orbit is None or a.kind == "SNIC":
        return True
    low, high = a.orbit.extremes
    sizes = [_yardstick(spans.get(n), top) for n, top in zip(a.orbit.names, high, strict=True)]
    slack = shape * (_SHARPER if is_cycle else 1) * (high - low) + SAME_PLACE * np.array(sizes)
    if is_cycle:
        gaps = wrapped(a.orbit.values[:, None] - b.orbit.values, turns_of(a.system.model))
        return bool(np.all(np.any(np.all(np.abs(gaps) <= slack, axis=2), axis=1)))
    if turns or a.system.forcing_period:
        return a.state is not None or _same_course(a.orbit, b.orbit, a.system, slack, shape)
    return bool(np.all(np.abs(np.subtract(a.orbit.extremes, b.orbit.extremes)) <= slack))


def _same_course(a: Orbit, b: Orbit, system: System, slack: np.ndarray, shape: float) -> bool:
    """Extremes say nothing of an angle that winds, nor of the phase of a response to its forcing.
    So some points of one orbit are sought along the other."""
    turns, period = turns_of(system.model), system.forcing_period
    ours, theirs = a.mesh[1 : -1 : 1 + len(a.mesh) // 8], resampled(b.mesh, 16 * len(b.mesh))
    points, path = a.at(ours), b.at(theirs)
    if a.source is not None:  # Each is cut off somewhere, at a saddle-node far from its end.
        reach = np.abs((points[:, None] - a.values[[0, -1]]) / slack).max(axis=2).min(axis=1)
        points = points[reach >= reach.max() / 4]
    if period and abs(wrapped(a.times[-1] / period, 1.0)) < shape:
        points, path = np.column_stack([points, ours]), np.column_stack([path, theirs])
        turns, slack = np.append(turns, period), np.append(slack, shape * period)
    gaps, chords = (
        wrapped(points[:, None] - path[:-1], turns) / slack,
        np.diff(path, axis=0) / slack,
    )
    along = np.clip(np.sum(gaps * chords, axis=2) / (np.sum(chords**2, axis=1) + 1e-300), 0, 1)
    return bool(np.abs(gaps - along[..., None] * chords).max(axis=2).min(axis=1).max() <= 1)


def distinct_points(points: Iterable[Point]) -> list[Point]:
    """The points in their order, without those that repeat an earlier one."""
    found: list[Point] = []
    by_kind: dict[str, list[Point]] = {}
    for point in points:
        alike = by_kind.setdefault(point.kind, [])
        if not any(same_point(point, other) for other in alike):
            alike.append(point)
            found.append(point)
    return found
