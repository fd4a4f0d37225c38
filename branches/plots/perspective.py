"""A diagram on three axes, as suits one in three parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.plots.arguments import check_flags, checked_span
from branches.plots.curves import stretches
from branches.plots.diagram import choose_quantities
from branches.plots.figure import FIGURE_SIZE
from branches.plots.lettering import typeset
from branches.plots.looks import Looks
from branches.plots.marks import places
from branches.plots.style import FONT_SIZE, once
from branches.scales import is_logarithmic
from systems.errors import InputError


def _three_axes(ax: Axes | None) -> Any:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=FIGURE_SIZE, layout="constrained").add_subplot(projection="3d")
    if getattr(ax, "name", None) != "3d":
        raise InputError('With `z`, `ax` must have three axes: add_subplot(projection="3d").')
    return ax


def plot_in_space(
    diagram: DiagramData[BranchData],
    given: Axes | None,
    names: tuple[str | None, str | None, str],
    limits: tuple[Any, Any],
    legend: bool,
    labels: bool,
    looks: Looks,
) -> Axes:
    """See `Diagram.plot`. A range of many decades is drawn as its logarithm."""
    check_flags(legend=legend, labels=labels)
    free = (n for n in (*diagram.vary, *diagram.system.states) if n not in names)
    x, y, z = (name or next(free, "") for name in names)
    for pair in ((x, y), (x, z), (y, z)):
        choose_quantities(diagram, *pair)
    spans = dict(diagram.vary)
    spans |= {n: checked_span(s) for n, s in zip((x, y), limits, strict=True) if s is not None}
    logs = {name for name, span in spans.items() if is_logarithmic(*span)}

    def shown(name: str, values: Any) -> np.ndarray:
        return np.log10(values) if name in logs else np.asarray(values)

    ax = _three_axes(given)
    for branch in diagram.branches():
        for rows, sign, words in stretches(branch) if {x, y, z} <= set(branch._names) else ():
            look, line = looks.curve(branch, sign, words), (shown(n, branch[n]) for n in (x, y, z))
            ax.plot(*(part[rows] for part in line), label=once(ax, look.words), **look.pen)
    for point in diagram.points():
        look = looks.point(point)
        for across, (_, up) in zip(places(point, x, y), places(point, x, z), strict=False):
            at = [*map(shown, (x, y, z), (*across, up))]
            ax.plot(*at, linestyle="none", markeredgewidth=1.0, **look.pen)
            if labels:
                ax.text(*at, f"  {look.name}", fontsize=FONT_SIZE)
    for axis, name in zip("xyz", (x, y, z), strict=True):
        ax.set(**{f"{axis}label": "log " * (name in logs) + typeset(name)})
        ax.set(**({f"{axis}lim": shown(name, spans[name])} if name in spans else {}))
        ax.locator_params(axis, nbins=5)
    ax.set_box_aspect(None, zoom=0.88)
    if legend and ax.get_legend_handles_labels()[0]:
        title = "partial diagram" if diagram.partial else None
        ax.legend(fontsize=FONT_SIZE, loc="upper left", title=title)
    return ax
