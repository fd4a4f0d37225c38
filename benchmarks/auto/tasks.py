"""AUTO's constants for each kind of curve. Parameters are numbered from 1, in a System's order."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

import continuation as ct
from benchmarks.auto.program import Output, Task

#: The numbers of the planar model's parameters, and AUTO's number for the period.
Q, S, PERIOD = 1, 2, 11
#: One unstable direction at each end, with the saddles solved for and no test of orientation.
CONNECTION = {"IPS": 9, "ICP": [Q, S], "NUNSTAB": 1, "NSTAB": 1, "ITWIST": 0, "ILP": 0, "ISP": 0}


def _numbered(values: Iterable[float], first: int = 1) -> dict[int, float]:
    return {number: float(value) for number, value in enumerate(values, first)}


def equilibria(start: ct.Point, parameter: int, stops: list[float]) -> Task:
    values = {"PAR": _numbered(start.system.parameters.values()), "U": _numbered(start.state)}
    return Task({"IPS": 1, "ICP": [parameter], "UZSTOP": {parameter: stops}, **values})


def bifurcations(branch: Output, kind: str, stops: list[float]) -> Task:
    """A fold or Hopf curve of the planar model, by S: Q is constant on the fold.

    Its own folds and branch points are not sought, since AUTO takes BT for one and derails.
    """
    task = branch.restart(kind, IPS=1, ISW=2, ICP=[S, Q], ILP=0, SP=["BP0"], UZSTOP={S: stops})
    return task.but(STOP=["BT1"]) if kind == "H" else task


def cycles(branch: Output, parameter: int, stops: dict[int, float]) -> Task:
    return branch.restart("H", IPS=2, ICP=[parameter, PERIOD], UZSTOP=stops)


def connection(
    system: ct.System, times: np.ndarray, states: np.ndarray, source: np.ndarray, target: np.ndarray
) -> Task:
    """A homoclinic or heteroclinic curve of the planar model, from a table of its first orbit."""
    is_loop = np.array_equal(source, target)
    saddles = source if is_loop else [*source, *target]
    parameters = _numbered(system.parameters.values()) | _numbered(saddles, PERIOD + 1)
    rows = np.column_stack([times - times[0], states]).tolist()
    return Task(
        {**CONNECTION, "IEQUIB": 1 if is_loop else -2, "ISTART": 1, "PAR": parameters}
        | {"dat": "orbit"},
        {"orbit.dat": "".join(" ".join(map(repr, row)) + "\n" for row in rows)},
    )


def _fastest_time(point: ct.Point) -> float:
    times, values = point.orbit.times, point.orbit.values
    speeds = np.linalg.norm(np.diff(values, axis=0), axis=1) / np.diff(times)
    return float(times[speeds.argmax()])


def connection_from(start: ct.Point, stretch: float) -> Task:
    """From an orbit of ours, its time span cut or padded by the factor `stretch`.

    AUTO holds the span fixed, so it must suit the whole curve.
    """
    orbit, middle = start.orbit, _fastest_time(start)
    first, last = middle - stretch * middle, middle + stretch * (orbit.times[-1] - middle)
    inner = orbit.times[(orbit.times > first) & (orbit.times < last)]
    times = np.unique(np.concatenate([inner, np.linspace(first, last, 200)]))
    times = times[np.append(True, np.diff(times) > 1e-6 * (last - first))]
    states = orbit.at(np.clip(times, 0, orbit.times[-1]))
    return connection(start.system, times, states, orbit.source, orbit.target)
