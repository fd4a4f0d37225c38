"""Lyapunov exponents against one parameter, or the largest over two."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm

from branches.plots.arguments import check_flags
from branches.plots.figure import given_or_new
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes
from branches.plots.style import REGION_LAYER, SERIES_COLOURS
from branches.scales import axis_scale
from systems.errors import InputError

# Pale, so that a diagram stands out on them: rest is blue, a cycle or a torus white, chaos red.
_SHADES = LinearSegmentedColormap.from_list("exponents", ["#92C5DE", "#FFFFFF", "#E8765C"])


def plot_exponents(
    grid: Mapping[str, np.ndarray],
    values: np.ndarray,
    errors: np.ndarray,
    ax: Axes | None,
    legend: bool,
) -> Axes:
    """See `Exponents.plot`."""
    check_flags(legend=legend)
    if not grid:
        raise InputError("These exponents are at one point. Give `vary` for a line or a grid.")
    ax, (x, *others) = given_or_new(ax), grid
    if not ax.has_data():
        label_axes(ax, x, others[0] if others else "Lyapunov exponents")
        for axis, line in zip("xy", grid.values(), strict=False):
            ax.set(**{f"{axis}scale": axis_scale(line[0], line[-1])})
    if others:
        largest = np.where(np.abs(values[..., 0]) <= errors[..., 0], 0.0, values[..., 0])
        low, high = (np.nanmax(sign * largest, initial=0.0) for sign in (-1, 1))
        norm = TwoSlopeNorm(0.0, -(low or high or 1.0), high or low or 1.0)
        mesh = ax.pcolormesh(
            *grid.values(),
            largest,
            cmap=_SHADES,
            norm=norm,
            zorder=2 * REGION_LAYER,
            rasterized=True,
        )
        if legend:
            ax.figure.colorbar(mesh, ax=ax, label="largest Lyapunov exponent")
        return ax
    ax.axhline(0.0, color="0.6", linewidth=0.6)
    for k, (value, error) in enumerate(zip(values.T, errors.T, strict=True)):
        colour = SERIES_COLOURS[k % len(SERIES_COLOURS)]
        ax.plot(grid[x], value, color=colour, label=rf"$\lambda_{{{k + 1}}}$")
        ax.fill_between(
            grid[x], value - error, value + error, color=colour, alpha=0.25, linewidth=0
        )
    ax.margins(x=0)
    if legend:
        add_legend(ax)
    return ax
