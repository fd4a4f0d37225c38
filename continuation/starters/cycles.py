"""First guesses at the cycles that leave a point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from branches.orbit import Orbit
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import Probe
from continuation.starters.guess import PERIOD, Guess
from detectors import cycles, predictors
from systems.piecewise import node_times

# Tried in turn, as shares of the box. The first cycle should be so near its Hopf point that
# nothing happens between them, which a small model in a large box makes hard.
_AT_HOPF = (1e-4, 1e-5, 1e-6, 1e-7)
_AT_CODIMENSION_TWO = (3e-3, 1e-3, 1e-2, 3e-4, 1e-4)
# How far a new branch of cycles is picked up from the old, as shares of the orbit's size.
_ASIDE = (3e-3, 2e-2, 5e-4)
_SMALL_MESH = 16


def local_probe(frame: Frame, point: Point) -> tuple[Frame, Probe, np.ndarray]:
    """The frame without logarithms at an equilibrium, its derivatives there, and y."""
    assert point.state is not None
    local = frame.linear(point.state)
    return local, Probe(local, frame.to_q(point.system)), local.to_y(point.state)


def _ellipse(
    local: Frame, centre: np.ndarray, vector: np.ndarray, omega: float
) -> tuple[Orbit, np.ndarray]:
    """The orbit, and its displacement from the centre."""
    times = node_times(np.linspace(0, 2 * np.pi / omega, _SMALL_MESH + 1))
    values = local.to_state(centre + np.outer(np.exp(1j * omega * times), vector).real)
    return Orbit(local.system.states, times, values), values - local.to_state(centre)


def from_hopf(frame: Frame, point: Point) -> Iterator[Guess]:
    """Small cycles: on the branch from H, or on the curve of their folds from GH."""
    local, probe, y = local_probe(frame, point)
    values, vectors = np.linalg.eig(probe.jacobian(y[None])[0])
    omega = point.coefficients.get("omega")
    distance = np.abs(values - 1j * omega) if omega else np.abs(values.real) / (values.imag > 0)
    pair = np.nanargmin(distance)
    amplitudes, drift = (_AT_CODIMENSION_TWO, 2e-3) if len(frame.vary) == 2 else (_AT_HOPF, 1e-5)
    for amplitude in amplitudes:
        orbit, outward = _ellipse(local, y, amplitude * vectors[:, pair], values[pair].imag)
        yield Guess(point.system, orbit, [outward], one_way=True, drift=drift)


def from_double_point(frame: Frame, point: Point, which: int) -> Iterator[Guess]:
    """Small cycles on a torus curve from ZH or HH. The latter has two such curves."""
    local, probe, y = local_probe(frame, point)
    predictor = (
        predictors.torus_from_zero_hopf if point.kind == "ZH" else predictors.torus_from_double_hopf
    )
    for amplitude in _AT_CODIMENSION_TWO:
        for cycle in predictor(probe, y, *probe.by_parameters(y)[:2], amplitude)[which : which + 1]:
            orbit, outward = _ellipse(local, cycle.centre, cycle.vector, cycle.omega)
            system = frame.system_at(probe.q + cycle.offset)
            yield Guess(system, orbit, [outward], one_way=True, drift=1e-2)


def from_floquet_function(frame: Frame, point: Point, side: float) -> Iterator[Guess]:
    """On the branch of twice the period from PD, or on the one that crosses at BPC."""
    orbit = point.orbit
    assert orbit is not None
    local = frame.linear(orbit.values.mean(axis=0))
    probe, times, y = Probe(local, frame.to_q(point.system)), orbit.times, local.to_y(orbit.values)
    stretch = 0.0
    if point.kind == "PD":
        v = cycles.floquet_function(probe, orbit.mesh, y, -1.0).real
        times = np.append(times[:-1], times + times[-1])
        y, v = np.vstack([y[:-1], y]), np.vstack([v[:-1], -v])
    else:
        v, stretch = cycles.generalised_floquet_function(probe, orbit.mesh, y)
    outward = side * (local.to_state(y + v) - local.to_state(y))
    for share in _ASIDE:
        step = share * np.ptp(y, axis=0).max() / np.abs(v).max()
        values = local.to_state(y) + step * outward
        moved = Orbit(orbit.names, times * (1 + side * step * stretch), values)
        yield Guess(point.system, moved, [outward], one_way=True, drift=1e-2)


def from_loop(point: Point) -> Iterator[Guess]:
    """The cycle that takes as long as a homoclinic orbit was followed for."""
    assert point.orbit is not None
    orbit = Orbit(point.orbit.names, point.orbit.times, point.orbit.values)
    yield Guess(point.system, orbit, [PERIOD])
