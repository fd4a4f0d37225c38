"""From a diagram in three parameters to that in two, at one value of the third."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS
from branches.notice import Notice
from branches.sameness import same_point
from continuation import checks, framing
from continuation.explorer.explore import explored
from continuation.settings import Settings
from continuation.steps import locate
from systems.errors import InputError
from systems.names import checked_value, unknown_name


@np.errstate(all="ignore")
def cut(
    diagram: Diagram,
    name: str,
    value: float,
    *,
    kinds: Iterable[str] | None = None,
    settings: Settings | None = None,
    time_budget: float | None = None,
    progress: bool | None = None,
) -> Diagram:
    """The whole diagram in two parameters, where a diagram in three has this value of the third.

    Parameters
    ----------
    diagram
        In three parameters. The points at which its curves cross the cut start curves there, so
        none of them is missed. A warning names any such point of the cut that it lacks.
    name, value
        One of those parameters, and a value in its range.
    kinds, settings, time_budget, progress
        As for `explore`.

    Returns
    -------
    Diagram
        In the other two parameters, with their ranges and the same box.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a + b*x + c*x^2 - x^4"}, {"a": 0, "b": 0, "c": 0})
    >>> space = ct.explore(system, {"a": (-1, 1), "b": (-2, 2), "c": (-1, 2)}, {"x": (-2, 2)})
    >>> sorted(round(cusp["x"], 6) for cusp in ct.cut(space, "c", 1.5).points("CP"))
    [-0.5, 0.5]
    """
    if len(checks.instance(diagram, Diagram, "diagram").vary) != 3:
        raise InputError(f"`cut` needs a diagram in three parameters, not {len(diagram.vary)}.")
    if (name := diagram.system.spelling(name)) not in diagram.vary:
        raise unknown_name(name, "varied parameter", diagram.vary)
    value, (low, high) = checked_value(name, value), diagram.vary[name]
    if not low <= value <= high:
        raise InputError(f"{name}={value:g} is outside the diagram's range, {low:g} to {high:g}.")
    settings, system = checks.checked_settings(settings), diagram.system
    vary = {other: span for other, span in diagram.vary.items() if other != name}
    crossings = [
        replace(point, vary=vary)
        for branch in diagram.branches()
        for point in locate(branch, name, value, settings=settings)
    ]
    frame = framing.search_frame(system.with_parameters({name: value}), vary, diagram.box)
    found = explored(frame, kinds, settings, time_budget, progress, crossings)
    for kind in (BRANCH_KINDS[k] for k in diagram.settings.get("kinds", ())):
        message = f"No {kind.title} curve of the diagram in three parameters has this point."
        found.warnings += [
            Notice("missed_curve", point.place, message)
            for point in found.points(kind.point)
            if not any(same_point(point, other) for other in crossings)
        ]
    return found
