"""A legend that covers no curve."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from branches.plots.space import Arranger, boxes_on, extent, first_free, settle
from branches.plots.style import FONT_SIZE, LABEL_LAYER

# Places inside the axes as shares of the room to move, corners first.
_SPOTS = np.array(
    [(1, 1), (0, 1), (1, 0), (0, 0)]
    + [(x, y) for y in np.linspace(1, 0, 9) for x in (1, 0, 0.75, 0.25, 0.5)]
)
_MARGIN, _CLEARANCE = 5.0, 8.0  # In points: from the frame, and from what is drawn.


def add_legend(ax: Axes, title: str | None = None, *, below: bool = False) -> None:
    """List all that is labelled: inside the axes if a place is free, and otherwise below them."""
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if not entries:
        return
    entries.sort(key=lambda entry: isinstance(entry[0], Patch))
    handles, labels = zip(*entries, strict=True)
    look: dict[str, Any] = {
        "handles": handles,
        "labels": labels,
        "title": title,
        "fontsize": FONT_SIZE,
        "title_fontsize": FONT_SIZE,
        "frameon": False,
        "handlelength": 2.4,
        "borderaxespad": 0,
    }
    # On shading no place is free, and the swatches could not be told from their background.
    if below or isinstance(handles[-1], Patch) or not _place_inside(ax, look):
        _place_below(ax, look)


def _place_inside(ax: Axes, look: dict[str, Any]) -> bool:
    legend = ax.legend(**look, loc="lower left")
    legend.set_in_layout(False)
    settle(ax)
    if not _move_to_free_spot(ax, legend, _CLEARANCE):
        return False
    _Mover(ax, legend)
    return True


class _Mover(Arranger):
    """Keeps a legend off the curves when a zoom or a further panel changes the axes."""

    def __init__(self, ax: Axes, legend: Legend) -> None:
        super().__init__(ax, LABEL_LAYER - 0.2)  # Before the labels, which keep off the legend.
        self._legend = legend

    def arrange(self, renderer: RendererBase) -> None:
        if self.ax.get_legend() is self._legend:
            for clearance in (_CLEARANCE, 0.0):
                if _move_to_free_spot(self.ax, self._legend, clearance, renderer):
                    return


def _move_to_free_spot(
    ax: Axes, legend: Legend, clearance: float, renderer: RendererBase | None = None
) -> bool:
    size = np.array(legend.get_window_extent(renderer).size)
    room = ax.bbox.padded(-_MARGIN * ax.figure.dpi / 72)
    corners = room.min + _SPOTS * (room.size - size)
    others = boxes_on(ax, renderer, legend=False)
    chosen = first_free(ax, np.hstack([corners, corners + size]), others, clearance)
    if chosen is not None:
        legend.set_bbox_to_anchor(tuple(ax.transAxes.inverted().transform(corners[chosen])))
    return chosen is not None


def _width_below(ax: Axes) -> float:
    figure = ax.figure.figure
    if figure.get_layout_engine() is not None:
        return extent(ax).width
    return figure.bbox.x1 - ax.bbox.x0 if len(figure.axes) == 1 else ax.bbox.width


def _place_below(ax: Axes, look: dict[str, Any]) -> None:
    if (earlier := ax.get_legend()) is not None:
        earlier.remove()
    settle(ax)
    axis = ax.xaxis.get_tightbbox()
    drop = 0.0 if axis is None else (ax.bbox.y0 - axis.y0) * 72 / ax.figure.dpi
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-drop - _MARGIN, units="points")
    width = _width_below(ax)
    for columns in (4, 3, 2, 1):
        legend = ax.legend(
            **look,
            ncols=columns,
            columnspacing=1.2,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=below,
        )
        if legend.get_window_extent().width <= width:
            break
