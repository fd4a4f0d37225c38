"""The colours, line styles and layers that all plots share."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

# Pale enough for curves and labels to stand out. Regions are numbered too, so none rests on hue.
SHADES = (
    *("#DCE9F5", "#FBEBC8", "#DCEFD8", "#F8DCDF", "#E2D4F2", "#D3F0EE", "#E8E8E8", "#F3F5C4"),
    *("#F9C9A8", "#B3CDF0", "#B4DDB9", "#E9BEE0", "#DCCDB6", "#C4C4C4"),
)

# Several for each sort of attractor, which keeps its shade from one portrait to the next.
BASIN_SHADES = {
    "origin": ("#FBE3B5",),
    "face": ("#F6D0D5", "#E8D5C0", "#E3B9CF"),
    "inner": ("#CFE3F5", "#D9CFEE", "#B5E3E6", "#AFC8EA"),
    "cycle": ("#D2EBCB", "#EEF0B0", "#AEDBBD"),
}
SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

SOLID: LineStyleType = "-"
DASHED: LineStyleType = (0, (4, 2))
DOTTED: LineStyleType = (0, (1, 1.6))
#: A line's sign is -1 if stable or supercritical, 1 if the opposite, 0 if neither, or else UNKNOWN.
UNKNOWN = 2
STYLES: dict[int, LineStyleType] = {-1: SOLID, 1: DASHED, 0: DOTTED, UNKNOWN: (0, (6, 1.5, 1, 1.5))}
SIGNS = {"sink": -1, "source": 1, "saddle": 1, "nonhyperbolic": 0, "unknown": UNKNOWN}
STABILITY_WORDS = {
    -1: "stable {}",
    1: "unstable {}",
    0: "nonhyperbolic {}",
    UNKNOWN: "{} of unknown stability",
}

LINE_WIDTH = 1.5
MARKER_SIZE = 5.0
FONT_SIZE = 8.5

# What lies over what.
REGION_LAYER, CURVE_LAYER, MARKER_LAYER, LABEL_LAYER = 0.5, 2.0, 3.0, 4.0


def once(ax: Axes, label: str) -> str:
    """The label, or if the legend has it already, a form that the legend leaves out."""
    return f"_{label}" if label in ax.get_legend_handles_labels()[1] else label
