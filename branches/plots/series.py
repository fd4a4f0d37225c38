"""Simulated orbits: one against time or a state, or many against a parameter."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from branches.plots.arguments import check_flags, check_log
from branches.plots.distinct import may_change
from branches.plots.figure import given_or_new
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes, names_shown, typeset
from branches.plots.palette import chosen_palette
from branches.plots.seams import on_turns, turn_shown
from branches.plots.style import CURVE_LAYER, REGION_LAYER, once
from branches.point import Ranges
from branches.scales import axis_scale
from systems.errors import InputError
from systems.system import System

# Up to so many points at one value, as of a cycle, are drawn larger than a cloud's.
_FEW_DOTS = 16


def plot_series(
    system: System,
    times: np.ndarray,
    column_of: Callable[[str], np.ndarray],
    ax: Axes | None,
    x: str | None,
    y: str | Sequence[str] | None,
    log: str,
    legend: bool,
    style: str,
    are_dots: bool = False,
) -> Axes:
    """See `Trajectory.plot`."""
    check_log(log)
    check_flags(legend=legend)
    palette, states = chosen_palette(style), system.states
    shown = names_shown(ax)
    if x is None and y is None and shown and set(shown) <= {*states, *system.outputs}:
        x, y = shown
    names = [n for n in states if n != x] if y is None else [y] if isinstance(y, str) else list(y)
    across = times if x is None else column_of(x)
    columns = [column_of(name) for name in names]
    for axis, values in (("x", across), ("y", columns)):
        if axis in log and not np.any(np.asarray(values) > 0):
            raise InputError(f"The {axis} axis cannot be logarithmic: no value on it is positive.")
    ax = given_or_new(ax)
    overlay = ax.has_data()
    for axis in log:
        getattr(ax, f"set_{axis}scale")("log", nonpositive="mask")
    for name, column in zip(names, columns, strict=True):
        label = "orbit" if x is not None and len(names) == 1 else typeset(name)
        pen = palette.series[[*states, *names].index(name) % len(palette.series)]
        rows = np.column_stack([across, column])
        if x is not None:
            rows = on_turns(rows, [turn_shown(ax, system, each) for each in (x, name)], are_dots)
        if are_dots:
            pen = pen | {"marker": ".", "markersize": 3, "linewidth": 0.3 * (x is None)}
        (line,) = ax.plot(*rows.T, label=once(ax, label), zorder=CURVE_LAYER, **pen)
        # A second orbit keeps the colour of its own state.
        may_change(line, () if label == "orbit" and line.get_label() != label else palette.spares)
    label_axes(ax, x or "time", ", ".join(names) if len(names) < 5 else "")
    if x is None and not overlay:
        ax.margins(x=0)
    if legend and (len(names) > 1 or ax.get_legend() is not None):
        add_legend(ax)
    return ax


def plot_dots(
    system: System,
    vary: Ranges,
    column_of: Callable[[str], np.ndarray],
    ax: Axes | None,
    y: str | None,
    usual: str,
) -> Axes:
    """See `OrbitDiagram.plot`. They are too many for a drawing of vectors."""
    ((parameter, span),) = vary.items()
    x, shown = names_shown(ax) or (parameter, usual)
    names = x, y or shown.removeprefix("max ")
    rows = np.column_stack([column_of(name) for name in names])
    ax = given_or_new(ax)
    if not (overlay := ax.has_data()):
        ax.set(xscale=axis_scale(*span), xlim=span)
        label_axes(ax, *names)
    else:
        rows = on_turns(rows, [turn_shown(ax, system, name) for name in names], True)
    _, place, counts = np.unique(column_of(parameter), return_inverse=True, return_counts=True)
    is_few, color = counts[place] <= _FEW_DOTS, "0.45" if overlay else "black"
    for part, size, alpha in ((~is_few, 0.9, 0.6), (is_few, 2.2, 1.0)):
        (dots,) = ax.plot(*rows[part].T, ".", color=color, zorder=REGION_LAYER + 1, rasterized=True)
        dots.set(markersize=size, markeredgewidth=0, alpha=alpha)
    return ax
