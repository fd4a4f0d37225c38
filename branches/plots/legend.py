"""A legend that covers no curve, and leaves the axes at least half of the figure."""

from __future__ import annotations

import math
import re
import textwrap
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from branches.plots.distinct import tell_apart
from branches.plots.figure import cell, fit, is_narrow, may_grow
from branches.plots.labels import label_curves
from branches.plots.space import Arranger, boxes_on, extent, first_free, settle
from branches.plots.style import FONT_SIZE, LABEL_LAYER

Entries = Sequence[tuple[Artist, str]]

# Places inside the axes as shares of the room to move, corners first.
_SPOTS = np.array(
    [(1, 1), (0, 1), (1, 0), (0, 0)]
    + [(x, y) for y in np.linspace(1, 0, 9) for x in (1, 0, 0.75, 0.25, 0.5)]
)
_MARGIN, _CLEARANCE = 5.0, 8.0  # In points: from the frame, and from what is drawn.
_FONT_SIZES = (FONT_SIZE, 7.0, 6.0)  # Journals take no smaller type than the last.
_FINE = 600  # Dots per inch.
_AXES_SHARE = 0.505  # Of the figure's area.
_LETTER = 0.5  # The mean width of one, as a share of the font's size.


def add_legend(ax: Axes, title: str | None = None, *, below: bool = False) -> None:
    """List all that is labelled: inside the axes if a place is free, and otherwise below them."""
    tell_apart([ax])
    fit(ax, lambda: place_legend(ax, title, below=below))


def place_legend(
    ax: Axes, title: str | None, *, below: bool = False, tagged: Collection[str] = ()
) -> None:
    """Where room is short, the curves with `tagged` entries are labelled in place instead."""
    if (earlier := ax.get_legend()) is not None:
        earlier.remove()
    entries = _entries([ax])
    if not entries or _place(ax, entries, title, below):
        return
    if tagged:
        label_curves(ax, True)
        entries = [entry for entry in entries if entry[1] not in tagged]
        if not entries or _place(ax, entries, title, below):
            return
    lines = [entry for entry in entries if not isinstance(entry[0], Patch)]
    is_listed = len(lines) < len(entries) and (not lines or _place(ax, lines, title, below))
    warnings.warn(
        f"The figure has no room for {'the shades in ' * is_listed}its legend. Enlarge it, or "
        "pass legend=False and explain it in the caption.",
        stacklevel=1,
    )


def add_shared_legend(figure: Figure, *, shades: bool = True) -> None:
    """One legend under all the panels of a figure, which grows to hold it."""
    entries = [e for e in _entries(figure.axes) if shades or not isinstance(e[0], Patch)]
    if not entries:
        return
    for rows in range(1, len(entries) + 1):
        columns = math.ceil(len(entries) / rows)
        look = _look(entries, None, FONT_SIZE, figure.bbox.width * 72 / figure.dpi)
        legend = figure.legend(**look, ncols=columns, loc="outside lower center")
        width, height = _size(legend)
        if width <= 0.98 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    _outline_swatches(legend)
    figure.set_figheight(figure.get_figheight() + height / figure.dpi)


def _entries(axes: Sequence[Axes]) -> Entries:
    found: dict[str, Artist] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            found.setdefault(label, handle)
    return sorted(((h, label) for label, h in found.items()), key=lambda e: isinstance(e[0], Patch))


def _look(entries: Entries, title: str | None, size: float, width: float) -> dict[str, Any]:
    """The arguments of a legend whose lines are no longer than `width` points."""
    letters = max(int((width / size - 3) / _LETTER), 12)
    tight = {"labelspacing": 0.15, "handletextpad": 0.5, "borderpad": 0.1}
    return {
        "handles": [handle for handle, _ in entries],
        "labels": [_wrapped(label, letters) for _, label in entries],
        "title": title,
        "fontsize": size,
        "title_fontsize": size,
        "frameon": False,
        "handlelength": 2.4,
        "borderaxespad": 0,
        "columnspacing": 1.2,
        **(tight if size < FONT_SIZE else {}),
    }


def _wrapped(label: str, letters: int) -> str:
    if len(label) <= letters or "$" in label:
        return label
    # A count stays with what it counts.
    return textwrap.fill(re.sub(r"(?<=\d) ", "\N{NO-BREAK SPACE}", label), letters)


def _size(legend: Legend) -> np.ndarray:
    """In pixels. Small type may be narrower on a screen than in print, where it must fit too."""
    printed = (
        np.array(legend.get_window_extent(RendererAgg(1, 1, _FINE)).size)
        * legend.figure.dpi
        / _FINE
    )
    return np.maximum(printed, legend.get_window_extent().size)


def _outline_swatches(legend: Legend) -> None:
    for swatch in legend.get_patches():
        if not swatch.get_linewidth():
            swatch.set_linewidth(0.4)


def _place(ax: Axes, entries: Entries, title: str | None, below: bool) -> bool:
    settle(ax)
    # On shading no place is free, and the swatches could not be told from their background.
    below = below or any(isinstance(handle, Patch) for handle, _ in _entries([ax]))
    for size in _FONT_SIZES[is_narrow(ax) :]:
        if not below and _place_inside(ax, _look(entries, title, size, 1e4)):
            return True
        if _place_below(ax, entries, title, size):
            return True
    return False


def _place_inside(ax: Axes, look: dict[str, Any]) -> bool:
    legend = ax.legend(**look, loc="lower left")
    legend.set_in_layout(False)
    if not _move_to_free_spot(ax, legend, _CLEARANCE / (2 if is_narrow(ax) else 1)):
        legend.remove()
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


def _place_below(ax: Axes, entries: Entries, title: str | None, size: float) -> bool:
    figure, point = ax.figure.figure, ax.figure.dpi / 72
    across, up = (axis.get_tightbbox() or ax.bbox for axis in (ax.xaxis, ax.yaxis))
    margin = (_MARGIN if size == FONT_SIZE else 0.0) * point
    # On narrow axes the legend needs the room under the ticks at the left too.
    left, top = min(up.x0 - ax.bbox.x0, 0) * is_narrow(ax), min(across.y0 - ax.bbox.y0, 0) - margin
    below = offset_copy(ax.transAxes, figure, left / point, top / point, units="points")
    width = extent(ax).width - left
    # Axes that have less than their share to begin with, as beside a colour bar, yield a little.
    spare = ax.bbox.height - _AXES_SHARE * np.prod(cell(ax).size) / extent(ax).width
    height = np.inf if may_grow(ax) else (spare if spare > 0 else ax.bbox.height / 3) - margin
    look = _look(entries, title, size, (1.3 if may_grow(ax) else 1) * width / point)
    for columns in (4, 3, 2, 1):
        legend = ax.legend(
            **look, ncols=columns, loc="upper left", bbox_to_anchor=(0, 0), bbox_transform=below
        )
        wide, high = _size(legend)
        if (wide <= width or (columns == 1 and may_grow(ax))) and high <= height:
            _outline_swatches(legend)
            return True
        legend.remove()
    return False
