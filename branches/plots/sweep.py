"""How the curves and special points of a sweep move with the swept parameter."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from branches.kinds import POINT_KINDS
from branches.naming import curve_name
from branches.plots.arguments import check_count, check_flags, checked_span, chosen_quantities
from branches.plots.curves import between_rows, stretches, traces
from branches.plots.figure import given_or_new
from branches.plots.gradient import colour_bar
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes
from branches.plots.style import (
    CURVE_LAYER,
    DASHED,
    DOTTED,
    MARKER_LAYER,
    MARKER_SIZE,
    SERIES_COLOURS,
    SOLID,
    STYLES,
)
from branches.scales import is_logarithmic
from branches.sweeps.stored import StoredSweep
from systems.errors import InputError

# Colour shows the swept value, so in two parameters the kinds of curve differ by their dashes.
_PATTERNS = [(6, 1.5, 1, 1.5), (9, 2), (5, 1.5, 1, 1.5, 1, 1.5), (2, 2), (1, 4), (9, 2, 3, 2)]
_DASHES = [SOLID, DASHED, DOTTED, *((0, pattern) for pattern in _PATTERNS)]
_MARKERS = "os^DvP<X>p"
# Thinner than in one diagram, since several lie side by side.
_LINE_WIDTH = 1.0


def plot_sweep(
    sweep: StoredSweep,
    ax: Axes | None,
    x: str | None,
    y: str | None,
    limits: tuple[Any, Any],
    count: int,
    legend: bool,
) -> Axes:
    """See `Sweep.plot`."""
    known = [*sweep.system.parameters, *sweep.system.states, "period"]
    x, y = chosen_quantities(x, y, known, [*sweep.vary, *sweep.system.states])
    xlim, ylim = (None if span is None else checked_span(span) for span in limits)
    check_count("count", count)
    check_flags(legend=legend)
    is_against_swept = x in sweep.over or y in sweep.over
    if is_against_swept and not len(sweep.points()):
        raise InputError("No member has a special point to plot against a swept parameter.")
    ax = given_or_new(ax)
    if is_against_swept:
        _draw_points(ax, sweep, x, y, None)
    else:
        name = max(sweep.over, key=lambda name: len(sweep.over[name]))
        span = sweep.over[name].min(), sweep.over[name].max()
        colours = colour_bar(ax, name, sweep.values[name], is_logarithmic(*span))
        _draw_curves(ax, sweep, _chosen_members(sweep, name, count), x, y, colours)
        _draw_points(ax, sweep, x, y, colours)
    swept = {name: (values.min(), values.max()) for name, values in sweep.over.items()}
    for axis, name, limit in (("x", x, xlim), ("y", y, ylim)):
        if is_logarithmic(*{**(sweep.box or {}), **sweep.vary, **swept}.get(name, (0, 1))):
            ax.set(**{f"{axis}scale": "log"})
        if limit or (name in sweep.vary and not is_against_swept):
            ax.set(**{f"{axis}lim": limit or sweep.vary[name]})
    label_axes(ax, x, y)
    if legend:
        failed = f"{len(sweep.failures)} of {len(sweep)} members failed"
        add_legend(ax, failed if sweep.failures else None)
    return ax


def _chosen_members(sweep: StoredSweep, name: str, count: int) -> list[int]:
    """Spread along one swept parameter, with any others at the middle of their values."""
    usable = np.ones(len(sweep), bool)
    usable[list(sweep.failures)] = False
    for other, values in sweep.over.items():
        if other != name:
            usable &= sweep.values[other] == np.sort(values)[len(values) // 2]
    members = np.flatnonzero(usable)
    members = members[np.argsort(sweep.values[name][members])]
    spread = np.linspace(0, len(members) - 1, min(count, len(members)))
    return members[spread.round().astype(int)].tolist()


def _draw_curves(
    ax: Axes, sweep: StoredSweep, members: list[int], x: str, y: str, colours: np.ndarray
) -> None:
    looks: dict[str, Any] = {}
    for member, diagram in zip(members, sweep._diagrams(members), strict=True):
        for branch in diagram.branches():
            _, title = curve_name(branch)
            dashes = looks.get(title, _DASHES[len(looks) % len(_DASHES)])
            parts: Any = [(slice(None), dashes, title)]
            if len(sweep.vary) == 1:
                parts = [
                    (r, STYLES[-1 if s is None else s], w.format(title))
                    for r, s, w in stretches(branch)
                ]
            for xs, ys in traces(branch, x, y):
                for rows, style, label in parts:
                    # In one parameter the dashes show stability, and cycles are drawn bolder.
                    width = _LINE_WIDTH * (2 if branch.orbits and len(sweep.vary) == 1 else 1)
                    look: dict[str, Any] = {"linestyle": style, "linewidth": width}
                    line = between_rows(branch, x, y, xs[rows], ys[rows])
                    ax.plot(*line, color=colours[member], zorder=CURVE_LAYER, **look)
                    if label not in looks:
                        ax.plot([], [], color="black", label=label, **look)
                        looks[label] = style


def _draw_points(ax: Axes, sweep: StoredSweep, x: str, y: str, colours: np.ndarray | None) -> None:
    """Markers, not lines, since nothing says which point of one member is which of the next."""
    drawn = 0
    for kind in POINT_KINDS:
        points = sweep.points(kind)
        xs, ys = (points.period if name == "period" else points[name] for name in (x, y))
        shown = np.isfinite(xs) & np.isfinite(ys)
        if not shown.any():
            continue
        xs, ys, marker = xs[shown], ys[shown], _MARKERS[drawn % len(_MARKERS)]
        if colours is None:  # Hollow, since two kinds may coincide in this view.
            own = SERIES_COLOURS[drawn % len(SERIES_COLOURS)]
            ax.plot(xs, ys, marker, color=own, fillstyle="none", markersize=MARKER_SIZE, label=kind)
        else:
            look: dict[str, Any] = {"marker": marker, "linewidths": 0, "zorder": MARKER_LAYER}
            ax.scatter(xs, ys, MARKER_SIZE**2, colours[points.member[shown]], **look)
            ax.plot(xs, ys, marker, alpha=0)  # The legend keeps off the markers of lines alone.
            ax.plot([], [], marker, color="black", markersize=MARKER_SIZE, label=kind)
        drawn += 1
