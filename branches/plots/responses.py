"""Phase response curves: of one cycle, or along a branch."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from branches.plots.figure import given_or_new
from branches.plots.gradient import colour_bar
from branches.plots.lettering import label_axes
from branches.plots.series import plot_series
from systems.errors import InputError
from systems.system import System

# Along a branch, so many are drawn. Each is over its own peak, as that has a pole at every fold.
_SHOWN = 12


def plot_response(
    system: System,
    grid: Mapping[str, np.ndarray],
    times: np.ndarray,
    column_of: Callable[[str], np.ndarray],
    ax: Axes | None,
    y: str | Sequence[str] | None,
) -> Axes:
    """See `PhaseResponse.plot`."""
    if not grid:
        ax = plot_series(system, times, column_of, ax, None, y, "", True, "colour")
        ax.set_ylabel(f"phase response to {ax.get_ylabel()}".removesuffix(" to "), style="normal")
    else:
        if not isinstance(y := system.states[0] if y is None else y, str):
            raise InputError(f"Along a branch, `y` must be the name of one state, not {y!r}.")
        (name, values), responses = next(iter(grid.items())), column_of(y)
        ax = given_or_new(ax)
        colours = colour_bar(ax, name, values)
        rows = np.flatnonzero(np.abs(responses).max(axis=1) > 0)
        way = np.cumsum(np.abs(np.diff(values[rows], prepend=values[rows[:1]])))
        wanted = (np.arange(_SHOWN * bool(len(rows))) + 0.5) / _SHOWN * way.max(initial=0.0)
        for row in np.unique(rows[np.searchsorted(way, wanted)]):
            shape = responses[row] / np.abs(responses[row]).max()
            ax.plot(times[row] / times[row, -1], shape, color=colours[row])
        label_axes(ax, "share of the period", f"phase response to {y}, over its peak")
        ax.margins(x=0)
    ax.axhline(0.0, color="0.6", linewidth=0.6, zorder=0)
    return ax
