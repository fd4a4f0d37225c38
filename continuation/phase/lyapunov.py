"""The public call for Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from branches.exponents import Exponents
from branches.notice import Notice
from branches.point import Ranges
from continuation import checks, framing, progress
from continuation.coordinates.frame import Frame
from continuation.coordinates.sampling import frame_of
from continuation.forcing import clocked, is_forced
from continuation.simulating.exponents import CAREFUL, QUICK, Outcome, exponents
from systems.system import System

# A million orbits take hours.
_MAX_RESOLUTION = 1000
_TROUBLES = {
    Outcome.UNSETTLED: (
        "had not settled on an attractor, so the exponents may be a transient's. Give a longer "
        "`time`, or for a stiff model a smaller `count`."
    ),
    Outcome.UNBOUNDED: "grew without bound, or came to where the model is undefined.",
}


@np.errstate(all="ignore")
def lyapunov_exponents(
    system: System,
    start: Mapping[str, float] | ArrayLike | None = None,
    vary: Ranges | None = None,
    *,
    resolution: int = 50,
    count: int | None = None,
    time: float | None = None,
) -> Exponents:
    """The Lyapunov exponents of the attractor that an orbit reaches, and their errors.

    Parameters
    ----------
    system, start
        As for `simulate`.
    vary
        The ranges of one or two parameters, for the exponents along a line or over a grid. Every
        orbit begins at `start`.
    resolution
        How many values each of those parameters takes, its ends included.
    count
        How many of the largest exponents to compute; by default all. The steps must resolve the
        fastest of them, so ask for few of a stiff model.
    time
        How long to average, after a transient a quarter as long. By default a number of steps is
        fixed instead, and raised while the orbit has not settled.

    Returns
    -------
    Exponents
        With `.values`, falling, their `.errors`, and `.plot()` for a line or a grid.

    Examples
    --------
    >>> import continuation as ct
    >>> ring = ct.System.from_text("g = a - x^2 - y^2; x' = g*x - y; y' = g*y + x; par a=1")
    >>> found = ct.lyapunov_exponents(ring, [0.5, 0], time=100)
    >>> abs(found.values).round(2).tolist()  # Along the cycle, and towards it.
    [0.0, 2.0]
    """
    x = checks.checked_start(checks.checked_system(system), start)
    vary = {} if vary is None else checks.checked_vary(system, vary, (1, 2), "A map of exponents")
    resolution = checks.whole_number(resolution, "resolution", 2, _MAX_RESOLUTION)
    time = None if time is None else checks.positive_number(time, "time")
    own = system._starting_at(x)
    own, x = (clocked(own, vary), np.append(x, 0.0)) if is_forced(system, vary) else (own, x)
    frame = frame_of(framing.with_totals(own, vary, None, x), vary, None, x)
    most = frame.size - frame.is_forced
    count = most if count is None else checks.whole_number(count, "count", 1, most)
    lines = np.linspace(frame.window_bounds[0], frame.window_bounds[1], resolution).T[: len(vary)]
    shape = (resolution,) * len(vary)
    q = np.zeros((resolution ** len(vary), len(frame.chart.which)))
    for slot, values in enumerate(np.meshgrid(*lines)):
        q[:, slot] = values.ravel()
    with progress.job(None):
        y = np.tile(frame.to_y(x), (len(q), 1))
        found = exponents(frame, q, y, count, QUICK if vary else CAREFUL, time=time)
    notices = [*frame.notices(), *_doubts(frame, q, found, time)]
    grid = dict(zip(vary, frame.to_parameters(lines.T).T, strict=True))
    values, errors, divergence, spans = (a.reshape(shape + a.shape[1:]) for a in found[:4])
    return Exponents(system, grid, values, errors, divergence, spans, notices)


def _doubts(frame: Frame, q: np.ndarray, found: Any, time: float | None) -> Iterator[Notice]:
    for outcome, trouble in _TROUBLES.items():
        if len(lanes := np.flatnonzero(found.outcome == outcome)):
            which = (
                f"{len(lanes)} of {len(q)} orbits, the first here," if frame.vary else "The orbit"
            )
            yield Notice(outcome.name.lower(), frame.place(q[lanes[0]]), f"{which} {trouble}")
    if time is not None and np.any(found.time < 0.99 * time):
        message = f"The budget of steps allowed a time of only {np.nanmin(found.time):.4g}."
        yield Notice("point_budget", {}, message)
