"""Colours, line styles and the frame that all plots share."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

# From the palettes of Okabe and Ito and of Paul Tol, both made for colour-blind readers.
COLOURS = {
    "equilibrium": "#000000",
    "cycle": "#0072B2",
    "fold": "#332288",
    "hopf": "#D55E00",
    "branch_point": "#777777",
    "homoclinic": "#009E73",
    "heteroclinic": "#CC79A7",
    "cycle_fold": "#E69F00",
    "period_doubling": "#56B4E9",
    "torus": "#882255",
}

# Pale enough for curves and labels to stand out. Regions are numbered too, so none rests on hue.
SHADES = ("#DCE9F5", "#FBEBC8", "#DCEFD8", "#F8DCDF", "#E6E0F3", "#D3F0EE", "#E8E8E8", "#F3F5C4")

SOLID: LineStyleType = "-"
DASHED: LineStyleType = (0, (4, 2))
DOTTED: LineStyleType = (0, (1, 1.6))

LINE_WIDTH = 1.5
MARKER_SIZE = 5.0
FONT_SIZE = 8.5
FIGURE_SIZE = (6.4, 4.6)
#: Marks a figure that the package made, and so may enlarge.
OWN_FIGURE = "continuation"

# What lies over what.
REGION_LAYER, CURVE_LAYER, MARKER_LAYER, LABEL_LAYER = 0.5, 2.0, 3.0, 4.0


def new_axes() -> Axes:
    """Axes on a new figure that pyplot knows of, so that it shows in a window or a notebook."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=FIGURE_SIZE, layout="constrained", gid=OWN_FIGURE).add_subplot()


def literal(text: str) -> str:
    """A user's text, as Matplotlib must be given it to draw it and not typeset it."""
    return text.replace("$", r"\$")
