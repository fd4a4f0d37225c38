"""Small lettered axes that magnify a part of a plot."""

from __future__ import annotations

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from branches.plots.figure import is_narrow
from branches.plots.labels import add_label
from branches.plots.space import boxes_on, curves_on, first_free, overlaps, settle
from branches.plots.style import FONT_SIZE, MARKER_LAYER
from branches.scales import Span

View = tuple[Span, Span]

MOST_INSETS = 3  # As many as fit in a column beside the axes.
# As shares of the axes: an inset's side, and the room for its ticks to the left and below.
INSET_SIDE = 0.28
_TICK_ROOM = np.array([0.11, 0.05])


def add_inset(ax: Axes, view: View) -> Axes:
    """Empty axes for a view, which is marked on `ax`. Lines to it would pass for curves."""
    name = f"({chr(ord('a') + len(ax.child_axes))})"
    centre = (ax.transScale + ax.transLimits).transform(np.transpose(view)).mean(axis=0)
    _mark(ax, view, centre, name)
    inset = _place(ax, centre)
    letter = inset.text(0.04, 0.96, name, transform=inset.transAxes, va="top", fontsize=FONT_SIZE)
    letter.set(bbox={"facecolor": "white", "linewidth": 0, "pad": 1}, zorder=MARKER_LAYER)
    for axis, parent, span in zip("xy", (ax.xaxis, ax.yaxis), view, strict=True):
        # Over less than a decade a logarithmic axis has no ticks, and looks linear anyway.
        if parent.get_scale() == "log" and max(span) > 10 * min(span):
            inset.set(**{f"{axis}scale": "log", f"{axis}lim": span})
            continue
        # Two ticks far apart, because each needs many digits.
        ticks = [tick for tick in MaxNLocator(5).tick_values(*span) if span[0] <= tick <= span[1]]
        inset.set(**{f"{axis}lim": span, f"{axis}ticks": [ticks[0], ticks[-1]]})
        inset.ticklabel_format(axis="x" if axis == "x" else "y", useOffset=False)
    inset.tick_params(labelsize=FONT_SIZE - 2, length=2, pad=1.5)
    return inset


def _mark(ax: Axes, view: View, centre: np.ndarray, name: str) -> None:
    """Outline the view, or put a square on it if it is too small to have an outline."""
    (left, right), (bottom, top) = view
    look: dict = {"color": "0.25", "zorder": MARKER_LAYER, "scalex": False, "scaley": False}
    x, y = (ax.transScale + ax.transLimits).inverted().transform(centre)
    if np.ptp(ax.transData.transform(np.transpose(view)), axis=0).max() < ax.bbox.width / 50:
        ax.plot(x, y, "s", fillstyle="none", markersize=6, markeredgewidth=0.7, **look)
    else:
        xs, ys = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        ax.plot(xs, ys, linewidth=0.7, **look)
    add_label(ax, name, (x, y))


def _place(ax: Axes, target: np.ndarray) -> Axes:
    """As near the target as covers no curve, or else to the right. Narrow axes must hold it."""
    settle(ax)
    steps = np.linspace(0, 1, 13)
    spots = np.array([(x, y) for x in steps for y in steps])
    corners = 0.02 + _TICK_ROOM + spots * (0.93 - INSET_SIDE - _TICK_ROOM)
    corners = corners[np.argsort(np.hypot(*(corners + INSET_SIDE / 2 - target).T))]
    boxes = [ax.transAxes.transform(c) for c in (corners - _TICK_ROOM, corners + INSET_SIDE)]
    chosen = first_free(ax, np.hstack(boxes), boxes_on(ax), clearance=10)
    if chosen is None and is_narrow(ax):
        covered = shapely.intersection(curves_on(ax), shapely.box(*np.hstack(boxes).T))
        crowded = overlaps(np.hstack(boxes), boxes_on(ax))
        chosen = int(np.lexsort([shapely.length(covered), crowded])[0])
    if chosen is not None:
        left, bottom = corners[chosen]
        return ax.inset_axes((left, bottom, INSET_SIDE, INSET_SIDE))
    above = sum(child.bbox.x0 > ax.bbox.x1 for child in ax.child_axes)
    bottom = (1 - INSET_SIDE) * (1 - above / (MOST_INSETS - 1))
    inset = ax.inset_axes((1.08, bottom, INSET_SIDE, INSET_SIDE))
    inset.yaxis.tick_right()
    return inset
