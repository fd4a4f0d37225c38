"""Time series by Diffrax: an explicit method, and an implicit one once the model proves stiff."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from branches.notice import Notice
from branches.trajectory import Trajectory
from continuation import checks, progress
from continuation.compiling import kernels
from continuation.coordinates.chart import Model
from continuation.runs.stepping import stopped_early
from systems.errors import InputError
from systems.system import System

METHODS = ("auto", "explicit", "implicit")
# The steps and the outputs of one call of the kernel, and the most calls that may run out of steps.
_STEPS, _OUTPUTS, _MOST_CHUNKS = 2048, 1024, 1000
# A duration gets at least this many steps, so that it plots smoothly.
_LEAST_STEPS = 500
# So many in a period of a forcing, so that no step leaps a pulse.
_STEPS_A_PERIOD = 25
# A map is iterated so often at most.
_MOST_ITERATIONS = 10**7
# Tsit5 is stable to |h lambda| = 3.5. Steps near that are set by stability and not by accuracy.
_STIFF = 2.0
# Single steps swing about that limit, so the mean of this many is taken.
_RECENT_STEPS = 20
# A whole call that gains less than this share of the time has met a singularity.
_STALLED = 1e-9
# A state is resolved down to this share of its first size, and a population down to the second.
_RESOLVED, _RESOLVED_POPULATION = 1e-6, 1e-100


class _Method(NamedTuple):
    model: Model
    is_implicit: bool


def _implicit_solver() -> Any:
    """Diffrax solves for a stage's rates, to a tolerance relative to them. Near an equilibrium they
    are only rounding, and every step would fail. So they may err by what the states may."""
    import diffrax

    class Kvaerno5(diffrax.Kvaerno5):
        def step(self, terms: Any, t0: Any, t1: Any, y0: Any, *rest: Any, **named: Any) -> Any:
            given = self.root_finder
            of_rates = (given.atol + given.rtol * jnp.abs(y0)) / (t1 - t0)
            chord = diffrax.VeryChord(given.rtol, cast(Any, of_rates), given.norm)
            return diffrax.Kvaerno5(root_finder=chord).step(terms, t0, t1, y0, *rest, **named)

    return Kvaerno5()


def _simulation(
    subject: _Method, p: Array, x: Array, start: Array, outputs: Array, control: Any
) -> tuple[Array, ...]:
    """The steps, the states at `outputs`, and the Jacobian after the last step."""
    import diffrax

    implicit, function = subject.is_implicit, cast(Any, subject.model.function)
    relative, absolute, longest = control
    controller: Any = diffrax.PIDController(relative, absolute, dtmax=longest)
    if implicit:
        # Stiff steps are long, and the cubic between their ends is under no error control.
        controller = diffrax.ClipStepSizeController(controller, step_ts=outputs)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, v, values: function(v, values, t)),
        _implicit_solver() if implicit else diffrax.Tsit5(),
        start,
        outputs[-1],
        None,
        x,
        p,
        saveat=diffrax.SaveAt(subs=[diffrax.SubSaveAt(steps=True), diffrax.SubSaveAt(ts=outputs)]),
        stepsize_controller=controller,
        max_steps=_STEPS,
        adjoint=diffrax.ForwardMode(),
        throw=False,
    )
    assert solution.ts is not None and solution.ys is not None
    last = jnp.maximum(solution.stats["num_accepted_steps"] - 1, 0)
    jacobian = jax.jacfwd(function)(solution.ys[0][last], p, solution.ts[0][last])
    return solution.ts[0], *solution.ys, jacobian


@np.errstate(all="ignore")
def simulate(
    system: System,
    time: float | ArrayLike,
    start: Mapping[str, float] | ArrayLike | None = None,
    *,
    method: str = "auto",
    tolerance: float = 1e-8,
) -> Trajectory:
    """The orbit from a start at time 0.

    Parameters
    ----------
    system
        The model. A map is iterated, so its times are whole numbers.
    time
        A duration, for the states at the solver's own steps, or the rising times at which they
        are wanted.
    start
        The states in their order, or by name. The initial values fill in what is left out.
    method
        "explicit" (Diffrax's Tsit5), "implicit" (its Kvaerno5), or "auto", which changes from the
        first to the second for good once stability limits the step.
    tolerance
        The error of a step. It is relative to each state, down to 1e-6 of that state's first size.
        For a population, a state that would stay at zero, it is relative down to 1e-100.

    Returns
    -------
    Trajectory
        After a blow-up, two million steps or Ctrl-C, it is the orbit so far, with a warning.

    Examples
    --------
    >>> import continuation as ct
    >>> swing = ct.System({"x": "-y", "y": "x"}, {})
    >>> ct.simulate(swing, [1, 2], {"x": 1, "y": 0})["x"].round(4).tolist()
    [0.5403, -0.4161]
    """
    x, wanted = checks.checked_start(checks.checked_system(system), start), _checked_times(time)
    if method not in METHODS:
        raise InputError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}.")
    tolerance = checks.number_between(tolerance, "tolerance", 1e-14, 1e-2)
    with progress.job(None):
        if system.time == "discrete":
            return _iterated(system, x, wanted, np.ndim(time) == 0)
        return _integrated(system, x, wanted, np.ndim(time) == 0, method, tolerance)


def _unreduced(system: System) -> Model:
    n = len(system.states)
    return Model(system.model.field, system.model.fingerprint, n, tuple(range(n)), False)


def _place(system: System, time: float, x: np.ndarray) -> dict[str, float]:
    return {"time": time, **dict(zip(system.states, x.tolist(), strict=True))}


def _integrated(
    system: System, x: np.ndarray, wanted: np.ndarray, every: bool, method: str, tolerance: float
) -> Trajectory:
    """At the times wanted, or at `every` step up to the last of them."""
    longest = wanted[-1] / (_LEAST_STEPS if every else 1)
    longest = min(longest, (system.forcing_period or np.inf) / _STEPS_A_PERIOD)
    control = (tolerance, tolerance * _resolution(system, x), longest)
    now, chunks, notices = 0.0, 0, []
    subject, first = _Method(_unreduced(system), method == "implicit"), int(every or wanted[0] == 0)
    times, values = [np.zeros(first)], [x[None][:first]]
    try:
        while len(wanted := wanted[wanted > now]):
            outputs = np.pad(wanted[:_OUTPUTS], (0, max(_OUTPUTS - len(wanted), 0)), "edge")
            with progress.doing(f"simulating, at time {now:.4g}"):
                ts, xs, at_outputs, jacobian = kernels.run(
                    _simulation, subject, system._values, x, now, outputs, control
                )
            taken = np.isfinite(xs).all(axis=1) & (np.diff(ts, prepend=now) > 0)
            ts, xs = ts[taken], xs[taken]
            stalled = not len(ts) or (ts[-1] < outputs[-1] and ts[-1] - now < _STALLED * now)
            if len(ts):
                now, x = float(ts[-1]), xs[-1]
                done = min(np.searchsorted(wanted, now, "right"), _OUTPUTS)
                times.append(ts if every else wanted[:done])
                values.append(xs if every else at_outputs[:done])
            chunks += now < outputs[-1]
            if stalled or chunks == _MOST_CHUNKS:
                notices.append(_gave_up(stalled, _place(system, now, x)))
                break
            if method == "auto" and now < outputs[-1] and not subject.is_implicit:
                subject = subject._replace(is_implicit=_is_stiff(ts, jacobian))
    except KeyboardInterrupt as cause:
        notices.append(stopped_early(cause).notice(_place(system, now, x)))
    used = "implicit" if subject.is_implicit else "explicit"
    return Trajectory(system, np.concatenate(times), np.concatenate(values), used, notices)


def _is_stiff(times: np.ndarray, jacobian: np.ndarray) -> bool:
    rate = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian))).max()
    steps = np.diff(times[-_RECENT_STEPS:])
    return bool(len(steps) and rate * steps.mean() > _STIFF)


def _iteration(model: Model, p: Array, x: Array) -> Array:
    return lax.scan(lambda v, _: (model.function(v, p),) * 2, x, length=_STEPS)[1]


def _iterated(system: System, x: np.ndarray, wanted: np.ndarray, every: bool) -> Trajectory:
    if np.any(wanted % 1) or wanted[-1] > _MOST_ITERATIONS:
        raise InputError(f"The `time` of a map is in whole steps, at most {_MOST_ITERATIONS:,}.")
    times = np.arange(int(wanted[-1]) + 1) if every else wanted.astype(int)
    parts, notices = [x[None][: int(times[0] == 0)]], []
    for first in range(1, times[-1] + 1, _STEPS):
        progress.checkpoint()
        rows = np.vstack([x, kernels.run(_iteration, _unreduced(system), system._values, x)])
        count = int(np.argmin(np.append(np.isfinite(rows[1:]).all(axis=1), False)))
        own = times[slice(*np.searchsorted(times, [first, first + count]))]
        parts.append(rows[own - first + 1])
        x = rows[count]
        if count < min(_STEPS, times[-1] + 1 - first):
            message = "The next state is not finite: the orbit blows up, or is undefined."
            notices.append(Notice("unbounded", _place(system, first + count - 1, x), message))
            break
    values = np.concatenate(parts)
    return Trajectory(system, times[: len(values)], values, "iteration", notices)


def _gave_up(stalled: bool, place: dict[str, float]) -> Notice:
    if stalled:
        message = "The steps shrink to nothing here: the orbit blows up, or the model is undefined."
        return Notice("step_too_small", place, message)
    message = f"The simulation stopped after about {_STEPS * _MOST_CHUNKS} steps."
    return Notice("point_budget", place, message)


def _resolution(system: System, x: np.ndarray) -> np.ndarray:
    """The size below which each state's error is absolute."""
    sizes = np.where(x != 0, np.abs(x), np.abs(x[x != 0]).min() if x.any() else 1.0)
    # A state that would stay at zero is a population, whose recovery depends on how far it fell.
    # The other states get uneven sizes, so that no rate is zero by a coincidence.
    near = sizes * (1 + np.cos(np.arange(len(x))) / 3)
    times = (system.forcing_period or 0.0) * np.array([[0.0], [0.23], [0.61]])
    rates = system.rhs(np.broadcast_to(near * (1 - np.eye(len(x))), (3, len(x), len(x))), times)
    stays = ~rates.diagonal(axis1=1, axis2=2).any(axis=0)
    return sizes * np.where(stays, _RESOLVED_POPULATION, _RESOLVED)


def _checked_times(time: Any) -> np.ndarray:
    try:
        times = np.atleast_1d(np.array(time, float))
    except (TypeError, ValueError):
        times = np.zeros(0)
    rising = times.ndim == 1 and len(times) and times[0] >= 0 and np.all(np.diff(times) > 0)
    if not (rising and 0 < times[-1] < np.inf):
        raise InputError("`time` must be a positive duration, or finite rising times from 0 on.")
    return times
