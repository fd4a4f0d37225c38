"""Basins of attraction as shades under a portrait."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb
from matplotlib.patches import Rectangle

from branches.plots.palette import Palette
from branches.plots.sketch import Sketch
from branches.plots.style import REGION_LAYER
from branches.point import Point
from branches.scales import from_shares


def shade_basins(
    ax: Axes,
    sketch: Sketch,
    names: list[str],
    attractors: Sequence[Point],
    basins: np.ndarray,
    palette: Palette,
) -> None:
    """Each basin is named by the look and the order of its attractor, so that panels agree."""
    shades, looks = ["white"], [_look(point, attractors, palette) for point in attractors]
    for k, (point, (label, shade)) in enumerate(zip(attractors, looks, strict=True)):
        shades.append(shade)
        if k in basins:
            ax.add_artist(_swatch(shade, label))
        if point.state is not None and len(point.state) == 2:
            # A halo in the basin's shade tells which attractor is whose.
            place = sketch.dots(point.state[None], names)
            ax.plot(*place.T, "o", color=shade, markersize=10, zorder=REGION_LAYER + 1)
    if -1 in basins:
        ax.add_artist(_swatch("white", "undecided"))
    edges = np.linspace(0, 1, len(basins) + 1)
    ax.pcolormesh(
        *from_shares(np.column_stack([edges, edges]), [sketch.box[name] for name in names]).T,
        basins + 1,
        cmap=ListedColormap(shades),
        vmin=-0.5,
        vmax=len(shades) - 0.5,
        rasterized=True,
        zorder=REGION_LAYER,
    )


def _look(point: Point, attractors: Sequence[Point], palette: Palette) -> tuple[str, str]:
    def group(attractor: Point) -> str:
        if attractor.orbit is not None:
            return "cycle"
        states = attractor.system.states
        zeros = [name for name in states if attractor[name] == 0]
        if zeros:
            return "origin" if len(zeros) == len(states) else "face"
        return "inner"

    kind = group(point)
    alike = [attractor for attractor in attractors if group(attractor) == kind]
    order, shades = alike.index(point), palette.basins[kind]
    rest = "fixed point" if point.system.time == "discrete" else "equilibrium"
    noun = {
        "origin": "the origin",
        "face": f"{rest} on an axis",
        "inner": rest,
        "cycle": "cycle",
    }[kind]
    number = f" {order + 1}" if order else ""
    # When the shades run out they come again, darker.
    rounds, index = divmod(order, len(shades))
    return f"basin of {noun}{number}", to_hex(tuple(0.66**rounds * np.array(to_rgb(shades[index]))))


def _swatch(shade: str, label: str) -> Rectangle:
    """Draws nothing, but gives the legend its entry."""
    look: dict[str, Any] = {"edgecolor": "0.6", "linewidth": 0.4, "in_layout": False}
    return Rectangle((np.nan, np.nan), 0, 0, facecolor=shade, label=label, **look)
