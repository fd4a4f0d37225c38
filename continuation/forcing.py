"""Lets a call that knows only autonomous models take forced ones.

On the way in, the phase of the forcing becomes one more angle. On the way out it is dropped, and
each orbit is made to begin at time 0.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from branches.basins import Basins
from branches.branch import Branch
from branches.diagram import Diagram
from branches.notice import Notice
from branches.orbit import Orbit
from branches.point import Point
from branches.portrait import Manifold, Portrait
from systems.clock import CLOCK, Clocked
from systems.errors import InputError
from systems.jumps import jumps_of
from systems.periodicity import Samples, turns_of, wrapped
from systems.piecewise import node_times, resampled
from systems.retiming import new_time, true_phase
from systems.system import System
from systems.tolerances import RESOLUTION

Call = TypeVar("Call", bound=Callable[..., Any])
# The intervals of a response that is at rest.
_RESTING_MESH = 16


def takes_forcing(call: Call) -> Call:
    """For a call whose first argument is a System, or a result that has one."""
    signature = inspect.signature(call)

    @wraps(call)
    def clocked_call(*arguments: Any, **keywords: Any) -> Any:
        given = signature.bind(*arguments, **keywords)
        name, first = next(iter(given.arguments.items()))
        system = getattr(first, "system", first)
        varied = [getattr(first, "vary", None), given.arguments.get("vary")]
        if not (isinstance(system, System) and is_forced(system, *varied)):
            return call(*arguments, **keywords)
        given.arguments[name] = clocked(first, *varied)
        return unclocked(call(*given.args, **given.kwargs))

    return cast(Call, clocked_call)


def is_forced(system: System, *varied: Any) -> bool:
    """Whether time matters for some values of the varied parameters. Not if its factor is 0."""
    if (period := system.forcing_period) is None or not system.model.available:
        return period is not None
    samples = Samples.at(system.model, system._samples(), _usual_values(system, varied))
    return not samples.repeats(delay=-samples.t)


def _usual_values(system: System, varied: Any) -> np.ndarray:
    """Of the parameters, with each varied one off any value at which something vanishes."""
    names = {system.spelling(k) for part in varied if isinstance(part, Mapping) for k in part}
    is_varied, p = np.isin(list(system.parameters), list(names)), system._values
    return np.where(is_varied, 1.1 * p + 0.1, p)


def forcing_jumps(system: System, *varied: Any) -> tuple[float, ...]:
    return jumps_of(system.model, system._samples(), _usual_values(system, varied))


def is_iterated(system: System) -> bool:
    """Whether the periods of its cycles are whole numbers of steps, or of a forcing's period."""
    return system.time == "discrete" or system._unclocked().forcing_period is not None


def iterates_of(point: Point) -> int:
    """The period of a cycle, in steps of its map or in periods of its forcing."""
    return round((point.period or 1) / (point.system._unclocked().forcing_period or 1))


def clocked(thing: Any, *varied: Any) -> Any:
    """A forced System, or a result of one, as that of the autonomous model."""
    return _Translation(forcing_jumps(getattr(thing, "system", thing), *varied))(thing)


def autonomous(system: System, vary: Any) -> System:
    """With the clock if it is forced, and else as it is."""
    return clocked(system, vary) if is_forced(system, vary) else system


def unclocked(thing: Any) -> Any:
    return _Translation(None)(thing)


class _Translation:
    """A Point that several branches hold stays one. Given the jumps, it adds the clock."""

    def __init__(self, jumps: tuple[float, ...] | None) -> None:
        self._adds, self._jumps, self._points = jumps is not None, jumps or (), dict[Point, Point]()

    def __call__(self, thing: Any) -> Any:
        match thing:
            case System():
                return thing._clocked(self._jumps) if self._adds else thing._unclocked()
            case list() | tuple():
                return type(thing)(map(self, thing))
            case Point():
                if thing not in self._points:
                    self._points[thing] = self._point(thing)
                return self._points[thing]
            case Branch():
                rows = enumerate(thing.orbits)
                return self._fields(
                    thing, orbits=[self._orbit(o, thing._system_at(k)) for k, o in rows]
                )
            case Diagram():
                parts = {"points": thing._loose_points, "warnings": thing.warnings}
                parts |= {"regions": thing.regions, "system": thing.system}
                return Diagram(
                    self(thing.branches()),
                    vary=thing.vary,
                    box=self._box(thing.box),
                    settings=thing.settings,
                    checked=thing.checked,
                    **{name: self(part) for name, part in parts.items()},
                )
            case Notice():
                return replace(thing, place={k: v for k, v in thing.place.items() if k != CLOCK})
            case Portrait() | Manifold() | Basins():
                return self._fields(thing)
        return thing

    def _fields(self, thing: Any, **own: Any) -> Any:
        names = [field.name for field in fields(thing) if field.init and field.name not in own]
        parts = {k: (self._box if k == "box" else self)(getattr(thing, k)) for k in names}
        return replace(thing, **parts, **own)

    def _box(self, box: Any) -> Any:
        own = box and {name: span for name, span in box.items() if name != CLOCK}
        return own and own | ({CLOCK: (0.0, 1.0)} if self._adds else {})

    def _point(self, point: Point) -> Point:
        if point.orbit is None and point.state is not None and self._adds:  # With no forcing yet.
            times = node_times(np.linspace(0, point.system.forcing_period or 0, _RESTING_MESH + 1))
            orbit = Orbit(point.system.states, times, np.tile(point.state, (len(times), 1)))
            point = Point(
                "LC", point.system, None, orbit, times[-1], box=point.box, vary=point.vary
            )
        return self._fields(point, orbit=point.orbit and self._orbit(point.orbit, point.system))

    def _orbit(self, orbit: Orbit, system: System) -> Orbit:
        period = cast(float, system._unclocked().forcing_period)
        if not self._adds:
            orbit = _from_time_zero(orbit, turns_of(system.model))
            orbit = Orbit(orbit.names[:-1], orbit.times, orbit.values[:, :-1])
            return _retimed(orbit, period, cast(Clocked, system.model).jumps, True)
        phases = orbit.times / period
        if orbit.source is not None or abs(phases[-1] - round(phases[-1])) > RESOLUTION:
            raise InputError(
                "This orbit is no response to the forcing: it has a period of its own."
            )
        orbit = _retimed(orbit, period, self._jumps, False)
        values = np.column_stack([orbit.values, orbit.times / period])
        return Orbit((*orbit.names, CLOCK), orbit.times, values)


def _retimed(orbit: Orbit, period: float, jumps: tuple[float, ...], is_true: bool) -> Orbit:
    """In the true time or in that which takes out the jumps, with an edge of the mesh at each."""
    if not jumps:
        return orbit
    laps = round(orbit.times[-1] / period)
    ways: list[Callable] = [partial(new_time, jumps), lambda s: true_phase(jumps, s)[0]]
    there, back = ways[::-1] if is_true else ways
    corners = np.arange(laps * len(jumps) + 1) / len(jumps)
    if is_true:
        corners = np.round(there(corners), 11)
    edges = there(orbit.mesh * laps / orbit.times[-1])
    if not is_true:
        even = resampled(corners, _RESTING_MESH * (len(corners) - 1))
        edges = np.union1d(edges.round(3), even.round(3))
    is_clear = np.abs(edges[:, None] - corners).min(axis=1) > 1e-3 * np.diff(corners).min()
    phases = node_times(np.union1d(edges[is_clear], corners))
    values = orbit.at(back(phases).clip(0, laps) * orbit.times[-1] / laps)
    return Orbit(orbit.names, phases * orbit.times[-1] / laps, values)


def _from_time_zero(orbit: Orbit, turns: np.ndarray) -> Orbit:
    """The same polynomials. The interval in which the forcing begins a period is cut in two."""
    first, last, span = *orbit.values[[0, -1]], orbit.times[-1]
    delay = span * (-first[-1] % 1) / round(last[-1] - first[-1])
    # An edge that is nearly there moves instead, since a sliver would hold only rounding.
    edges, widths = orbit.mesh[:-1], np.diff(orbit.mesh)
    later = (edges - delay) % span
    is_clear = np.minimum(later, span - later) > 1e-3 * np.minimum(widths, np.roll(widths, 1))
    times = node_times(np.concatenate([[0.0], np.sort(later[is_clear]), [span]]))
    laps, within = np.divmod(times + delay, span)
    lap = (last - first) - wrapped(last - first, turns)
    return Orbit(orbit.names, times, orbit.at(within) + laps[:, None] * lap)
