"""From equations, a window and a box to the whole diagram."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict
from numbers import Real

import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS, check_branch_kind
from branches.notice import STOPPED_EARLY, Notice, merged
from branches.point import Point, Ranges
from continuation import checks, framing
from continuation import progress as reporting
from continuation.compiling import cache, kernels
from continuation.coordinates import taped
from continuation.coordinates.frame import Frame
from continuation.explorer.iterated import IteratedLine, IteratedPlane
from continuation.explorer.line import DENSITY, Line
from continuation.explorer.plane import Plane, local_kinds
from continuation.explorer.repeats import without_repeats
from continuation.explorer.space import Space
from continuation.forcing import is_forced, takes_forcing
from continuation.interruption import answers_ctrl_c
from continuation.kinds import kinds as all_kinds
from continuation.kinds.connection import Homoclinic
from continuation.kinds.cycle import Cycle
from continuation.kinds.equilibrium import Equilibrium
from continuation.kinds.shared.periodic import PeriodicKind
from continuation.runs.stepping import stopped_early
from continuation.settings import Settings
from continuation.simulating import flow
from continuation.simulating.census import MOST_STATES_FOR_ORBITS
from systems.clock import CLOCK
from systems.errors import InputError
from systems.system import System


@answers_ctrl_c
@np.errstate(all="ignore")
@takes_forcing
def explore(
    system: System,
    vary: Ranges,
    box: Ranges | None = None,
    *,
    kinds: Iterable[str] | None = None,
    iterates: int | None = None,
    settings: Settings | None = None,
    time_budget: float | None = None,
    progress: bool | None = None,
) -> Diagram:
    """Every curve and special point that can be reached in a window of one to three parameters.

    Parameters
    ----------
    system
        The model, with the values of the parameters that are not varied.
    vary
        The window: (low, high) for each varied parameter, or conserved total such as "total_x".
        With the box it sets every scale. A positive range of more than three decades is followed
        in its logarithm.
    box
        Each state's range, faces included. Equilibria and the ends of connections stop at it. A
        cycle may reach beyond it while its mean stays within a quarter of its width. Without a box
        the search starts from the initial values alone, and a note says so.
    kinds
        The kinds of branch to follow, as `follow` lists them; by default all that fit. In one
        parameter, "homoclinic" and "heteroclinic" turn on the search for those points.
    iterates
        The longest period sought, in steps of a map or in periods of a forcing: by default 1.
    settings
        Steps, tolerances and caps: see `Settings`.
    time_budget
        In seconds. After it, or on Ctrl-C, the diagram so far is returned with `partial` set. A
        compilation that has begun is finished first.
    progress
        Whether to show the work on standard error. By default only if that is a terminal.

    Returns
    -------
    Diagram
        Read its `warnings`, which say where it may be incomplete.

    Examples
    --------
    >>> import continuation as ct
    >>> ring = ct.System.from_text("g = a - x^2 - y^2; x' = g*x - y; y' = g*y + x; par a=1")
    >>> diagram = ct.explore(ring, vary={"a": (-1, 1)}, box={"x": (-2, 2), "y": (-2, 2)})
    >>> [branch.kind for branch in diagram.branches()]
    ['equilibrium', 'cycle']
    >>> (hopf,) = diagram.points("H")
    >>> round(hopf.coefficients["l1"], 6), diagram.warnings
    (-2.0, [])
    """
    vary = checks.checked_vary(checks.checked_system(system), vary, (1, 2, 3))
    if not possible_kinds(system, len(vary)):
        raise InputError(
            "A map or a forced model has diagrams in one or two parameters, not three."
        )
    settings = checks.with_iterates(system, settings, iterates)
    if kinds is not None:
        check_sizes(system, vary, box, kinds := checked_kinds(system, kinds, len(vary)))
    return explored(framing.search_frame(system, vary, box), kinds, settings, time_budget, progress)


def explored(
    frame: Frame,
    kinds: Iterable[str] | None,
    settings: Settings,
    time_budget: float | None,
    progress: bool | None,
    known: Iterable[Point] = (),
) -> Diagram:
    """`known` are special points that start curves, whether or not the search meets them."""
    vary = frame.vary
    if time_budget is not None and not (
        isinstance(time_budget, Real) and 0 < time_budget <= math.inf
    ):
        raise InputError(f"time_budget must be a positive number of seconds, not {time_budget!r}.")
    wanted, warnings = _wanted_kinds(frame, kinds)
    line, plane = (IteratedLine, IteratedPlane) if frame.is_iterated else (Line, Plane)
    search = (
        line(frame, settings, wanted, DENSITY)
        if len(vary) == 1
        else (plane if len(vary) == 2 else Space)(frame, settings, wanted)
    )
    checked: dict[str, int] = {}
    found: list[Branch] | None = None
    with reporting.job(progress, time_budget):
        try:
            _compile_ahead(frame, settings, wanted)
            search.find_equilibria()
            if not (search.has_equilibria or frame.is_iterated or frame.system.angles):
                raise framing.no_equilibrium(frame)
            for point in known:
                search.worklist.offer(point)
            search.find_orbits()
            checked = dict(search.audit())
            if not search.has_equilibria:
                warnings.append(Notice("no_equilibrium", {}, str(framing.no_equilibrium(frame))))
            found, repeated = without_repeats(frame, settings, search.branches)
            warnings += repeated
        except reporting.INTERRUPTIONS as cause:
            if not any(w.code in STOPPED_EARLY for b in search.branches for w in b.warnings):
                warnings.append(stopped_early(cause).notice({}))
        finally:
            kernels.drop_preparations()
    if frame.box is None:
        message = "No box was given, so the search was local: it began at the initial values."
        warnings.append(Notice("local_search", {}, message))
    found = search.branches if found is None else found
    branches = [b for b in found if b.kind in wanted or b.ends[1].code in STOPPED_EARLY]
    warnings += [w for b in found for w in b.warnings]
    return Diagram(
        sorted(branches, key=lambda branch: list(BRANCH_KINDS).index(branch.kind)),
        points=search.connections if isinstance(search, Line) else [],
        warnings=merged([*frame.notices(), *warnings, *search.worklist.warnings]),
        system=frame.system,
        vary=vary,
        box=frame.box,
        settings=asdict(settings) | {"kinds": wanted},
        checked=checked,
    )


def _compile_ahead(frame: Frame, settings: Settings, wanted: list[str]) -> None:
    """Starts on the kernels that every search needs. Others follow as points call for them."""
    if frame.is_iterated:
        return
    q, centre = frame.window_bounds.mean(axis=0), frame.chart.centre
    line = frame.through(frame.system_at(q), dict(list(frame.vary.items())[:1]))
    guess = line.point("EP", q, state=frame.to_state(centre))
    # These take longest, and would come last. If this model has no use for them, a later one has.
    if frame.size == 2 and cache.folder() and taped.is_data(frame.model, frame.chart):
        needed = {name for kind in wanted for name in (kind, *all_kinds()[kind].met_on)}
        for kind in (Homoclinic(frame, settings), Cycle(line, settings)):
            if kind.name in needed:
                kernels.prepare(kind.name, kind.rehearse)
    kernels.prepare((frame.model, "equilibrium"), lambda: Equilibrium(line, settings).settle(guess))
    if frame.size > 1 and set(wanted) - set(local_kinds()):
        kernels.prepare(
            (frame.model, "flow"), lambda: flow.ends(frame, flow.Shots.plain(centre, q), 1)
        )


def possible_kinds(system: System, count: int) -> list[str]:
    known = all_kinds(system.time)
    if system.states[-1] == CLOCK or (system.forcing_period and is_forced(system)):
        known = {name: kind for name, kind in known.items() if issubclass(kind, PeriodicKind)}
    # In one parameter a connection is a point, which is sought if its kind of curve is named.
    return [
        k
        for k, kind in BRANCH_KINDS.items()
        if k in known
        and (kind.parameters == count or (count == 1 and kind.point in ("HOM", "HET")))
    ]


def _wanted_kinds(frame: Frame, kinds: Iterable[str] | None) -> tuple[list[str], list[Notice]]:
    possible = possible_kinds(frame.system, len(frame.vary))
    if kinds is None:
        if frame.size <= MOST_STATES_FOR_ORBITS or frame.is_iterated:
            return possible, []
        message = (
            f"With more than {MOST_STATES_FOR_ORBITS} states, cycles and connections are followed "
            "only if `kinds` names them."
        )
        return [k for k in possible if k in local_kinds()], [Notice("cap", {}, message)]
    return checked_kinds(frame.system, kinds, len(frame.vary)), []


def checked_kinds(system: System, kinds: Iterable[str], count: int) -> list[str]:
    """The kinds of branch asked of a diagram in `count` parameters."""
    possible = possible_kinds(system, count)
    if isinstance(kinds, str) or not isinstance(kinds, Iterable) or not (wanted := list(kinds)):
        raise InputError(f"`kinds` must be a list of kinds of branch, like {possible[:2]}.")
    for kind in wanted:
        check_branch_kind(checks.instance(kind, str, "kinds"))
        if kind not in possible:
            raise InputError(
                f"A diagram in {count} parameter(s) has no {kind} curves for this model. "
                f"Choose from: {', '.join(possible)}."
            )
    return wanted


def check_sizes(system: System, vary: Ranges, box: Ranges | None, kinds: Iterable[str]) -> None:
    """Refuses, before any search, a kind for which the model has too many states."""
    frame = framing.search_frame(system, vary, box, fit=None)
    for name in kinds:
        all_kinds(system.time)[name](frame, Settings()).check_size()
