"""The same diagram for many values of further parameters, into one file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from importlib.metadata import version
from numbers import Integral
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from branches.atomic import check_writable
from branches.notice import Notice
from branches.point import Ranges
from branches.sweeps.file import write_sweep
from branches.sweeps.plan import Plan
from branches.sweeps.sweep import Sweep
from continuation import checks, framing
from continuation import progress as reporting
from continuation.compiling.batches import DEVICES, Devices
from continuation.explorer.explore import check_sizes, checked_kinds
from continuation.forcing import clocked, is_forced
from continuation.settings import Settings
from continuation.sweeps import journal as journals
from continuation.sweeps.executors import checked_executor, results
from continuation.sweeps.schedule import Schedule, Stretch
from continuation.sweeps.tasks import Search, Track
from systems.errors import InputError, suggestion
from systems.system import System
from systems.tracing import MOST_SCALAR_STATES

#: Beyond this, the lists of members and of their special points no longer fit in memory.
MAX_MEMBERS = 10**6
# A block of tracked members is held in memory, and is lost if the sweep is killed meanwhile.
# A GPU takes as long over a few lanes as over many, so its blocks are larger.
_BLOCK_BYTES, _BLOCK_MEMBERS = {"cpu": 24 * 2**20, "gpu": 192 * 2**20}, 8192


class FailedMembers(UserWarning):
    """Some members of a sweep have no diagram."""


def sweep(
    system: System,
    vary: Ranges,
    box: Ranges | None = None,
    *,
    over: Mapping[str, ArrayLike],
    path: str | PathLike[str],
    kinds: Iterable[str] | None = None,
    iterates: int | None = None,
    settings: Settings | None = None,
    searches: int | Literal["all"] = 5,
    device: str = "cpu",
    executor: Any = None,
    progress: bool | None = None,
) -> Sweep:
    """The diagram of `explore` for many values of further parameters, in one HDF5 file.

    A sweep that was stopped resumes when it is called again with the same inputs.

    Parameters
    ----------
    system, vary, box, kinds, iterates, settings, progress
        As for `explore`, with one or two parameters in `vary`.
    over
        Each swept parameter's values, in any order. Several names give every combination, the last
        changing fastest. There may be a million members.
    path
        The file to write. An earlier one is replaced when the sweep is whole.
    searches
        So many members along the swept parameter are explored in full, and more wherever those
        differ. The others are tracked from them, with all detection on. Tracking misses a curve
        that no searched member holds, which "all" rules out.
    device
        "cpu" or "gpu", for the tracked members. The latter needs the `cuda` extra.
    executor
        A concurrent.futures executor or a Dask client. By default it all runs in this process.

    Returns
    -------
    Sweep
        It reads its members from the file as they are asked for.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - b - x^2"}, {"a": 1, "b": 0})
    >>> window, box = {"a": (-1, 1)}, {"x": (-2, 2)}
    >>> swept = ct.sweep(system, window, box, over={"b": [0.25, 0.5]}, path="folds.h5")
    >>> swept.points("LP")["a"].round(6).tolist()
    [0.25, 0.5]
    """
    vary = checks.checked_vary(checks.checked_system(system), vary)
    searched = clocked(system) if is_forced(system, vary, over) else system
    if kinds is not None:
        kinds = checked_kinds(searched, kinds, len(vary))
    if box is not None:
        box = checks.checked_box(system, box)
    elif system.initial is None:
        raise framing.no_start()
    # A small model has room for every kind, and its own values may be ones that no member has.
    if kinds is not None and len(system.states) > MOST_SCALAR_STATES:
        check_sizes(searched, vary, box, kinds)
    options = asdict(checks.with_iterates(system, settings, iterates)) | {"kinds": kinds}
    over = _checked_over(system, vary, over)
    system, box, notes = framing.as_taken(system, vary, box)
    plan = Plan(system, vary, box, over, options)
    schedule = Schedule(plan, _checked_searches(searches, len(plan)))
    executor = checked_executor(executor)
    if not isinstance(device, str) or device not in DEVICES:
        raise InputError(f"`device` must be {' or '.join(map(repr, DEVICES))}, not {device!r}.")
    if executor is None:  # Otherwise it is the workers that need the device.
        Devices.local(device)
    if not isinstance(path, str | PathLike):
        raise InputError(f"`path` must name the HDF5 file to write, not {path!r}.")
    check_writable(path)

    with journals.opened(path, _inputs(plan)) as journal, reporting.job(progress):
        _compute(plan, notes, schedule, journal, device, executor)
        with reporting.doing("writing the file"):
            write_sweep(path, plan, journal.blocks())
        swept = Sweep(path, system)
    if swept.failures:
        first = next(iter(swept.failures.values()))
        message = f"{len(swept.failures)} of {len(swept)} members failed. The first: {first}"
        warnings.warn(message, FailedMembers, stacklevel=2)
    return swept


def _compute(
    plan: Plan,
    notes: list[Notice],
    schedule: Schedule,
    journal: journals.Journal,
    device: str,
    executor: Executor | None,
) -> None:
    def tasks(work: list[int | Stretch]) -> Iterator[Search | Track]:
        for each in work:
            if not isinstance(each, Stretch):
                yield Search(plan, each, notes)
                continue
            anchors = {member: journal.block_of(member) for member in each.anchors}
            fitting = _BLOCK_BYTES[device] // max(tables.nbytes for tables in anchors.values())
            blocks = math.ceil(len(each.members) / np.clip(fitting, 1, _BLOCK_MEMBERS))
            for members in np.array_split(each.members, blocks):
                yield Track(plan, members, anchors, device)

    for finished in journal.finished():
        schedule.record(*finished)
    while work := schedule.next_round():
        outcomes = results(tasks(work), executor)
        while True:
            with reporting.doing(f"{schedule.finished} of {len(plan)} members"):
                outcome = next(outcomes, None)
            if outcome is None:
                break
            journal.add(outcome)
            schedule.record(outcome.members, outcome.contents, outcome.searched)
            schedule.refuse(outcome.refused)


def _inputs(plan: Plan) -> dict[str, Any]:
    """All that decides what a member holds. How it is computed may change on resuming."""
    system = plan.system
    return {
        "the equations": system.model.fingerprint,
        "parameter values": [v for name, v in system.parameters.items() if name not in plan.over],
        "initial values": dict(system.initial or {}),
        "`vary`": plan.vary,
        "`box`": plan.box,
        "`over`": {name: values.tolist() for name, values in plan.over.items()},
        "`kinds`": plan.settings["kinds"],
        "`settings`": {name: value for name, value in plan.settings.items() if name != "kinds"},
        "the package's version": version("ode-continuation"),
    }


def _checked_searches(searches: Any, members: int) -> int:
    if isinstance(searches, str) and searches == "all":
        return members
    if not isinstance(searches, Integral) or int(searches) < 2:
        raise InputError(
            f'`searches` must be "all" or a whole number of at least 2, not {searches!r}.'
        )
    return int(searches)


def _checked_over(system: System, vary: Ranges, over: Any) -> dict[str, np.ndarray]:
    if not isinstance(over, Mapping) or not over:
        raise InputError("`over` must map a parameter to its values, like {'A': [0.1, 0.2]}.")
    for name in over:
        if name not in system.parameters:
            raise InputError(
                f"`over` names {name!r}, but the model's parameters are: "
                f"{', '.join(system.parameters)}.{suggestion(str(name), system.parameters)}"
            )
        if name in vary:
            raise InputError(f"{name} is in both `vary` and `over`. Keep it in one of them.")
        if name in system.model.unused_parameters:
            raise InputError(f"The equations do not use {name}, so sweeping it changes nothing.")
    checked = {name: _checked_values(name, values) for name, values in over.items()}
    if (members := math.prod(map(len, checked.values()))) > MAX_MEMBERS:
        raise InputError(
            f"`over` gives {members:,} combinations of values, and the limit is {MAX_MEMBERS:,}."
        )
    return checked


def _checked_values(name: str, given: Any) -> np.ndarray:
    try:
        values = np.array(given)
    except ValueError:
        values = np.array(None)
    if values.ndim != 1 or not len(values) or values.dtype.kind not in "fiu":
        raise InputError(f"The values of {name} must be a list of real numbers, not {given!r}.")
    if not np.isfinite(values).all():
        raise InputError(f"One of the values of {name} is not finite.")
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"The values of {name} repeat {distinct[counts.argmax()]:g}.")
    return values.astype(float)
