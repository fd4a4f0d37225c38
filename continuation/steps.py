"""The public calls that work one step at a time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from branches.branch import Branch
from branches.kinds import BRANCH_KINDS, check_branch_kind
from branches.point import Point, Ranges
from continuation import checks, framing, progress, roots
from continuation.coordinates.frame import Frame
from continuation.coordinates.sampling import frame_of
from continuation.explorer.connections import connections_between
from continuation.focus import focused
from continuation.forcing import is_forced, takes_forcing
from continuation.interruption import answers_ctrl_c
from continuation.kinds import kinds
from continuation.kinds.level import checked_level, level_kind
from continuation.locating import locatable, points_at
from continuation.runs import run
from continuation.runs.kind import Kind, NoSuchCurve
from continuation.settings import Settings
from systems.errors import InputError
from systems.names import listing
from systems.system import System


@np.errstate(all="ignore")
def equilibria(
    system: System, box: Ranges | None = None, *, settings: Settings | None = None
) -> list[Point]:
    """All equilibria in a box, or all fixed points of a map.

    Parameters
    ----------
    system
        The model, at its own parameter values. It may not be forced.
    box
        Each state's range, faces included. Without one, the search starts from the initial values.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    list of Point
        In the order of their states. Any doubt about the search is a Python warning.

    Raises
    ------
    InputError
        If there is none.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
    >>> [(round(p["x"], 6), p.stability) for p in ct.equilibria(system, {"x": (-2, 2)})]
    [(-1.0, 'source'), (1.0, 'sink')]
    """
    if is_forced(checks.checked_system(system)):
        raise InputError(
            "A forced model has periodic responses in place of equilibria, which `portrait` finds. "
            "To hold time fixed instead, give t a value among the parameters."
        )
    frame = framing.search_frame(system, {}, box)
    q = frame.to_q(system)
    with progress.job(None):
        (found,) = roots.search(frame, q[None], 4 * checks.checked_settings(settings).starts)
    if not len(found.y):
        raise framing.no_equilibrium(frame)
    for notice in [*frame.notices(), *roots.notices(frame, q, found)]:
        warnings.warn(notice.message, stacklevel=3)
    return roots.as_points(frame, q, found)


@answers_ctrl_c
@np.errstate(all="ignore")
@takes_forcing
def follow(
    point: Point,
    kind: str,
    vary: Ranges,
    box: Ranges | None = None,
    *,
    of: str | None = None,
    settings: Settings | None = None,
) -> Branch:
    """The curve of this kind through a point or out of it, both ways.

    Parameters
    ----------
    point
        Any point, computed or loaded. From BP, PD or BPC, a branch in one parameter is the other
        one that meets there. If it cannot start this kind, the error lists those that it can.
    kind
        In one parameter, "equilibrium" or "cycle". In two, "fold", "hopf", "branch_point",
        "homoclinic", "heteroclinic", "snic", "cycle_fold", "cycle_branch_point",
        "period_doubling", "torus" or "level". In three, "bogdanov_takens", "cusp" or
        "generalized_hopf".
    vary
        The ranges of as many parameters as the kind has.
    box
        Each state's range, by default the point's.
    of
        For the kind "level", what keeps the value that it has at the point: a state or an output
        of an equilibrium, or the "period" of a cycle.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    Branch
        With its special points, and in `ends` the reason why each end stopped.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
    >>> rest = ct.equilibria(system, {"x": (-2, 2)})[0]
    >>> branch = ct.follow(rest, "equilibrium", {"a": (-1, 1)})
    >>> sorted(round(fold["a"], 4) for fold in branch.points("LP"))
    [-0.3849, 0.3849]
    >>> folds = ct.follow(branch.points("LP")[0], "fold", {"a": (-1, 1), "b": (-1, 2)})
    >>> [point.kind for point in folds.points()]
    ['CP']
    """
    checks.instance(point, Point, "point")
    check_branch_kind(checks.instance(kind, str, "kind"))
    build, count = _kind_from(point, kind, of), BRANCH_KINDS[kind].parameters
    frame = framing.frame_at(
        point, checks.checked_vary(point.system, vary, [count], f"A {kind} curve"), box
    )
    with progress.job(None):
        own = build(frame, checks.checked_settings(settings))
        own.check_size()
        start = own.settle(point)
        if not run.is_inside(start)[0]:
            raise NoSuchCurve(
                f"The {kind} curve from {point!r} lies outside the window or the box from its "
                "first point on. Widen them."
            )
        return run.follow(start).branch(0, *frame.notices())


def _kind_from(point: Point, kind: str, of: str | None) -> Callable[[Frame, Settings], Kind]:
    if kind == "level":
        return partial(level_kind, of=checked_level(point, of))
    if of is not None:
        raise InputError(f'`of` is for the kind "level", and a {kind} curve takes none.')
    known = kinds(point.system.time)
    if kind not in (possible := [name for name in known if known[name].starters_at(point)]):
        offer = f"It can start: {', '.join(possible)}." if possible else "It can start none."
        raise InputError(f"A point of kind {point.kind} starts no {kind} curve. {offer}")
    return known[kind]


@np.errstate(all="ignore")
def connect(
    source: Point,
    target: Point,
    vary: Ranges,
    box: Ranges | None = None,
    *,
    settings: Settings | None = None,
) -> list[Point]:
    """The values of one parameter at which an orbit runs from one saddle to another.

    Parameters
    ----------
    source, target
        Saddle equilibria of one flow, at the same parameter values. Give the same one twice for
        homoclinic orbits. No first orbit is needed.
    vary
        The range of one parameter.
    box
        Each state's range, by default the source's.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    list of Point
        HET or HOM points, each with its `orbit`. It is empty if the search finds none.

    Examples
    --------
    The front of Nagumo's equation has the speed (1 - 2 a) / sqrt(2).

    >>> import continuation as ct
    >>> wave = ct.System({"u": "v", "v": "-c*v - u*(1 - u)*(u - 0.25)"}, {"c": 0.5})
    >>> low, _, high = ct.equilibria(wave, {"u": (-0.5, 1.5), "v": (-1, 1)})
    >>> [round(front["c"], 4) for front in ct.connect(high, low, {"c": (0.1, 1)})]
    [0.3536]
    """
    for argument, point in (("source", source), ("target", target)):
        if checks.instance(point, Point, argument).state is None or point.stability != "saddle":
            raise InputError(
                f"The {argument} must be a saddle equilibrium, not {point!r} ({point.stability})."
            )
    if source.system.time == "discrete":
        raise InputError("Connecting orbits are found for flows only, and this model is a map.")
    if source.system.model.fingerprint != target.system.model.fingerprint or dict(
        source.system.parameters
    ) != dict(target.system.parameters):
        raise InputError("The source and the target belong to different models or parameters.")
    frame = framing.frame_at(
        source, checks.checked_vary(source.system, vary, [1], "`connect`"), box
    )
    with progress.job(None):
        return connections_between(frame, checks.checked_settings(settings), source, target)


@np.errstate(all="ignore")
@takes_forcing
def locate(
    branch: Branch, name: str, value: float, *, settings: Settings | None = None
) -> list[Point]:
    """Solve for the points of a branch at which a quantity has a given value.

    Parameters
    ----------
    branch
        Any branch, computed or loaded.
    name
        A varied parameter, a state or an output. On cycles also "period", "frequency", or a name
        like "max x", "min x" or "mean x".
    value
        In the model's units.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    list of Point
        In the branch's order, solved for and not interpolated. Empty if it never has that value.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
    >>> (branch,) = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)}).branches()
    >>> sorted(round(point["x"], 6) for point in ct.locate(branch, "a", 0.25))
    [-0.5, 0.5]
    """
    checks.instance(branch, Branch, "branch")
    name = branch.system.spelling(checks.instance(name, str, "name"))
    if name not in (known := locatable(branch)):
        plain = listing(k for k in known if " " not in k or branch.orbits)
        raise InputError(f"Cannot locate by {name!r} on this branch. Choose: {plain}.")
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"The value of {name} must be a finite number, not {value!r}.")
    middle = branch.point(len(branch) // 2)
    around = middle.state if middle.orbit is None else middle.orbit.values
    frame = frame_of(branch.system, branch.vary, branch.box, around, focused)
    with progress.job(None):
        return points_at(frame, branch, name, float(value), checks.checked_settings(settings))
