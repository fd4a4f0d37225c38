"""Labels of points, placed so that none overlaps another.

They are placed when the figure is drawn, so they stay apart after a zoom, a resize or an overlay.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Transform

from branches.plots.space import Arranger, boxes_on, curves_on, overlaps, within
from branches.plots.style import FONT_SIZE, LABEL_LAYER, MARKER_SIZE

# All lengths are in points. A label is tried at these gaps from its point, in these directions.
_GAPS = np.geomspace(MARKER_SIZE, 320, 26)
_ANGLES = np.radians(
    [45, 135, 315, 225, 90, 0, 180, 270, *(a for a in range(0, 360, 15) if a % 45)]
)
_PADDING = 1.3
_LEADER_FROM = 9.0  # A label further off than this is tied to its point by a line.
# How much further a label will go to keep off a curve, or to keep its line off another label.
_COST_OF_CURVE, _COST_OF_CROSSING = 30.0, 40.0


def add_label(
    ax: Axes, text: str, place: tuple[float, float], frame: Transform | None = None
) -> Annotation:
    """Label a place, given in data coordinates or in those of `frame`."""
    frame = frame or ax.transData
    annotation = ax.annotate(
        text,
        place,
        xycoords=frame,
        xytext=(2 * MARKER_SIZE, 2 * MARKER_SIZE),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=FONT_SIZE,
        zorder=LABEL_LAYER,
        in_layout=False,
        annotation_clip=False,
        arrowprops={
            "arrowstyle": "-",
            "color": "0.45",
            "linewidth": 0.5,
            "shrinkA": 0,
            "shrinkB": MARKER_SIZE / 2,
        },
    )
    placer = next((artist for artist in ax.artists if isinstance(artist, _Placer)), None)
    (placer or _Placer(ax)).labels.append(_Label(text, frame, annotation))
    return annotation


@dataclass
class _Label:
    text: str
    frame: Transform
    annotation: Annotation

    @property
    def anchor(self) -> np.ndarray:
        return self.frame.transform(self.annotation.xy)


class _Placer(Arranger):
    def __init__(self, ax: Axes) -> None:
        super().__init__(ax, LABEL_LAYER - 0.1)
        self.labels: list[_Label] = []

    def arrange(self, renderer: RendererBase) -> None:
        still_there = [label for label in self.labels if label.annotation.axes]
        _place_all(self.ax, still_there, renderer)


def _place_all(ax: Axes, labels: list[_Label], renderer: RendererBase) -> None:
    point = ax.figure.dpi / 72
    curves, fixed = curves_on(ax), boxes_on(ax, renderer)
    placed = np.empty((0, 4))
    leaders: list[shapely.Geometry] = []
    left_out = 0
    for label in _shown(ax, labels, point):
        annotation, anchor = label.annotation, label.anchor
        half = np.array(Text.get_window_extent(annotation, renderer).size) / 2 + _PADDING * point
        gaps, centres = _candidates(anchor, half, point)
        boxes = np.hstack([centres - half, centres + half])
        free = within(boxes, ax.bbox) & ~overlaps(boxes, np.vstack([fixed, placed]))
        if not free.any():
            annotation.set_visible(False)
            left_out += 1
            continue
        # No candidate beyond this gap can beat the nearest free one.
        free &= gaps <= gaps[free].min() + _COST_OF_CURVE + _COST_OF_CROSSING
        gaps, centres, boxes = gaps[free], centres[free], boxes[free]
        shapes = shapely.box(*boxes.T)
        ties = shapely.linestrings(np.stack(np.broadcast_arrays(anchor, centres), axis=1))
        crossing = _meets(ties, shapely.box(*placed.T)) | _meets(shapes, leaders)
        cost = gaps + _COST_OF_CURVE * shapely.intersects(curves, shapes)
        best = np.argmin(cost + _COST_OF_CROSSING * crossing)
        annotation.xyann = tuple((centres[best] - anchor) / point)
        placed = np.vstack([placed, boxes[best]])
        if annotation.arrow_patch is not None:
            annotation.arrow_patch.set_visible(gaps[best] > _LEADER_FROM)
        if gaps[best] > _LEADER_FROM:
            leaders.append(ties[best])
    if left_out:
        warnings.warn(
            f"The plot has no room for {left_out} of its labels. Enlarge the figure or zoom in.",
            stacklevel=1,
        )


def _shown(ax: Axes, labels: list[_Label], point: float) -> list[_Label]:
    """The labels in view. Those of one kind whose markers coincide become one, with a count."""
    groups: list[tuple[np.ndarray, list[_Label]]] = []
    for label in labels:
        label.annotation.set_visible(False)
        anchor = label.anchor
        if not ax.bbox.padded(point).contains(*anchor):
            continue
        for centre, group in groups:
            if (
                group[0].text == label.text
                and np.hypot(*(anchor - centre)) < MARKER_SIZE / 2 * point
            ):
                group.append(label)
                break
        else:
            groups.append((anchor, [label]))
    for _, (first, *rest) in groups:
        count = f" \N{MULTIPLICATION SIGN}{len(rest) + 1}" if rest else ""
        first.annotation.set(text=first.text + count, visible=True)
    return [group[0] for _, group in groups]


def _candidates(
    anchor: np.ndarray, half: np.ndarray, point: float
) -> tuple[np.ndarray, np.ndarray]:
    """Centres for a box of this half size, nearest first, and their gaps from the anchor."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    to_edge = directions / np.abs(directions).max(axis=1, keepdims=True) * half
    centres = anchor + to_edge + _GAPS[:, None, None] * point * directions
    return np.repeat(_GAPS, len(_ANGLES)), centres.reshape(-1, 2)


def _meets(shapes: np.ndarray, others: np.ndarray | list[shapely.Geometry]) -> np.ndarray:
    meets = np.zeros(len(shapes), bool)
    meets[shapely.STRtree(others).query(shapes, predicate="intersects")[0]] = True
    return meets
