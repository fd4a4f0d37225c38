"""Colours that stand for the values of a parameter."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from branches.plots.lettering import typeset

# The yellow end of viridis is too faint for a thin line on white.
_GRADIENT = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))


def colour_bar(ax: Axes, name: str, values: np.ndarray, is_log: bool = False) -> np.ndarray:
    """Draws the bar beside the axes, and gives a colour for each value."""
    scale = ScalarMappable((LogNorm if is_log else Normalize)(min(values), max(values)), _GRADIENT)
    ax.figure.colorbar(scale, ax=ax, label=typeset(name))
    return scale.to_rgba(values)
