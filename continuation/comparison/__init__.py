"""Other programs' results beside ours."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.foreign import read_curves
from branches.foreign.curve import LEVEL, PERIOD, ForeignCurve
from branches.foreign.naming import Columns
from branches.point import Ranges
from continuation import checks
from continuation import progress as reporting
from continuation.comparison.measuring import measure
from continuation.comparison.noise import without_noise
from continuation.comparison.recompute import recompute
from continuation.comparison.result import Comparison
from continuation.comparison.screening import Screened, screen
from continuation.explorer.explore import explore
from continuation.forcing import is_forced
from continuation.settings import Settings
from systems.errors import InputError
from systems.system import System

Result = str | PathLike[str] | Branch

# Fixed values that agree this well are the same values, printed with fewer digits.
_SAME_VALUE = 1e-9


@np.errstate(all="ignore")
def compare(
    model: System | Diagram,
    results: Result | Iterable[Result] = (),
    *,
    columns: Columns | None = None,
    kind: str | None = None,
    vary: Ranges | None = None,
    box: Ranges | None = None,
    tolerance: float | None = None,
    settings: Settings | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Measure the curves of MATCONT, AUTO or XPPAUT, or digitised points, against ours.

    Parameters
    ----------
    model
        Our curves are computed at the file's own parameter values where it has them. A diagram is
        used as it stands if it has those values.
    results
        Files or branches, one or several. With none, the result only draws over a picture.
    columns, kind
        As for `read_results`.
    vary, box
        Where to compute our curves. By default around the foreign points.
    tolerance
        The largest distance that counts as agreement, as a share of each quantity's size. By
        default 1e-4; 3e-3 for the cycles of AUTO and XPPAUT; 1e-2 for a CSV file of two columns.
    settings, progress
        As for `explore`.

    Returns
    -------
    Comparison
        It prints as tables, and has `agrees`, a record for each of its `curves`, and `plot`.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
    >>> with open("theirs.csv", "w") as file:
    ...     print("a,x", "0.25,0.5", "0.64,0.8", "1,1", sep="\\n", file=file)
    >>> ct.compare(system, "theirs.csv").agrees
    True
    """
    if not isinstance(model, System | Diagram):
        raise InputError(f"`model` must be a System or a Diagram, not a {type(model).__name__}.")
    stored, system = (model, model.system) if isinstance(model, Diagram) else (None, model)
    if checks.checked_system(system).time == "discrete" or is_forced(system, vary):
        raise InputError("Only results for autonomous flows are compared, not for maps or forcing.")
    settings = checks.checked_settings(settings)
    tolerance = None if tolerance is None else checks.positive_number(tolerance, "tolerance")
    window = checks.checked_vary(system, vary, (1, 2, 3)) if vary else {}
    bounds = checks.checked_box(system, box) if box else stored.box if stored else None
    curves = _curves(results, system, columns, kind)
    if not curves:
        if stored is None and not window:
            raise InputError("Give results to compare with, or `vary` to compute a diagram alone.")
        diagram = stored or explore(system, window, bounds, settings=settings, progress=progress)
        return Comparison([], [diagram])
    for name in window:
        if not any(name in curve.varied for curve in curves):
            raise InputError(f"`vary` names {name}, which varies in none of the results.")
    with reporting.job(progress):
        with reporting.doing("checking the foreign points"):
            screened = [screen(without_noise(curve)) for curve in curves]
        usable = [each for each in screened if len(each.sound)]
        ours: dict[ForeignCurve, Diagram] = {}
        for group in _groups(usable):
            first = group[0].curve
            if stored and not (vary or box) and _fits(first, stored):
                diagram = stored
            else:
                if stored is not None:
                    message = f"The diagram does not fit {first.name}, so ours is computed anew."
                    warnings.warn(message, stacklevel=3)
                diagram = recompute(group, usable, window, bounds or {}, settings)
            ours |= dict.fromkeys((each.curve for each in group), diagram)
        compared = []
        for each in screened:
            with reporting.doing(f"measuring {each.curve.name}"):
                compared.append(measure(each, ours.get(each.curve), tolerance, settings))
    return Comparison(compared, list(dict.fromkeys(ours.values())))


def _curves(
    results: Result | Iterable[Result], system: System, columns: Columns | None, kind: str | None
) -> list[ForeignCurve]:
    is_one = isinstance(results, str | PathLike | Branch) or not isinstance(results, Iterable)
    listed: Any = [results] if is_one else results
    curves = []
    for k, result in enumerate(listed):
        if not isinstance(result, Branch):
            curves += read_curves(result, system, columns, kind)
            continue
        other = result.system
        if other.states != system.states or set(other.parameters) != set(system.parameters):
            raise InputError(f"{result!r} has other states or parameters than the model.")
        curve = ForeignCurve.from_branch(result, f"result {k + 1}")
        curves.append(replace(curve, system=system.with_parameters(other.parameters)))
    return curves


def _is_at(curve: ForeignCurve, system: System, varied: Iterable[str]) -> bool:
    """Whether a curve varies these parameters, and has this system's values for the rest."""
    values = curve.system.parameters
    return set(curve.varied) == set(varied) and all(
        name in curve.varied or math.isclose(value, values[name], rel_tol=_SAME_VALUE)
        for name, value in system.parameters.items()
    )


def _fits(curve: ForeignCurve, diagram: Diagram) -> bool:
    """Gathered branches may each have their own fixed values."""
    alike = [branch for branch in diagram.branches() if set(branch.vary) == set(diagram.vary)]
    parts: list[Diagram | Branch] = [diagram, *alike]
    if LEVEL in curve.kinds and {branch.level for branch in alike} - {None} != {PERIOD}:
        return False
    return all(_is_at(curve, part.system, part.vary) for part in parts)


def _groups(screened: list[Screened]) -> list[list[Screened]]:
    groups: list[list[Screened]] = []
    for each in screened:
        for group in groups:
            if _is_at(each.curve, group[0].curve.system, group[0].curve.varied):
                group.append(each)
                break
        else:
            groups.append([each])
    return groups
