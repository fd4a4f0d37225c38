"""The first heteroclinic orbit of the planar model, which AUTO needs from another program."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

# The distance from each saddle at which its manifold is taken to be straight.
_OFFSET = 1e-5
# AUTO corrects the orbit at its first step, so a rough one will do.
_TOLERANCE = 1e-7


class Shot(NamedTuple):
    s: float
    times: np.ndarray
    states: np.ndarray
    source: np.ndarray
    target: np.ndarray


def heteroclinic(parameters: Mapping[str, float], bracket: tuple[float, float]) -> Shot:
    """Finds the S at which the manifolds of the two saddles meet above the focus."""
    q, a, m = (parameters[name] for name in "QAM")
    _, saddle, focus = np.sort(np.roots(np.poly([-a, 1, m]) + [0, 0, q, 0]).real)
    source, target = np.array([1.0, 0.0]), np.full(2, saddle)

    def rates(_: float, x: np.ndarray, s: float) -> np.ndarray:
        u, v = x
        return np.array([u * u * ((u + a) * (1 - u) * (u - m) - q * v), s * (u + a) * (u - v) * v])

    def section(_: float, x: np.ndarray, s: float) -> float:
        return x[0] - focus

    section.terminal = True

    def manifold(point: np.ndarray, s: float, direction: int) -> Any:
        jacobian = np.transpose([rates(0, point + 1e-20j * e, s).imag * 1e20 for e in np.eye(2)])
        values, vectors = np.linalg.eig(jacobian)
        vector = vectors[:, np.argmax(direction * values.real)].real
        start = point + _OFFSET * vector * np.sign(vector[1])
        span, accuracy = (0, direction * 1e5), {"rtol": _TOLERANCE, "atol": _TOLERANCE * _OFFSET}
        return solve_ivp(rates, span, start, "LSODA", events=section, args=(s,), **accuracy)

    def gap(s: float) -> float:
        return manifold(source, s, 1).y[1, -1] - manifold(target, s, -1).y[1, -1]

    s = brentq(gap, *bracket, xtol=_TOLERANCE)
    out, back = manifold(source, s, 1), manifold(target, s, -1)
    times = np.concatenate([out.t, out.t[-1] + back.t[-2::-1] - back.t[-1]])
    return Shot(s, times, np.vstack([out.y.T, back.y.T[-2::-1]]), source, target)
