"""Shares of basins against a parameter."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from branches.plots.arguments import check_flags
from branches.plots.figure import given_or_new
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes, typeset
from branches.plots.palette import chosen_palette
from branches.scales import axis_scale


def plot_shares(
    grid: Mapping[str, np.ndarray],
    lines: Mapping[str, np.ndarray],
    ax: Axes | None,
    legend: bool,
    style: str,
) -> Axes:
    """See `BasinShares.plot`."""
    check_flags(legend=legend)
    pens, ((name, values),) = cycle(chosen_palette(style).series), grid.items()
    ax = given_or_new(ax)
    for (label, shares), pen in zip(lines.items(), pens, strict=False):
        ax.plot(values, shares, marker=".", label=typeset(label), **pen)
    scale = axis_scale(values[0], values[-1])
    ax.set(xscale=scale, xlim=(values[0], values[-1]), ylim=(-0.02, 1.02))
    label_axes(ax, name, "share of the starts")
    if legend:
        add_legend(ax)
    return ax
