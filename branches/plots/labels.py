"""Labels of points and curves, placed so that none overlaps another.

They are placed when the figure is drawn, so they stay apart after a zoom, a resize or an overlay.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Transform

from branches.plots.crowds import gathered
from branches.plots.figure import label_size
from branches.plots.space import Arranger, boxes_on, curves_on, overlaps, within
from branches.plots.style import LABEL_LAYER, MARKER_SIZE

# All lengths are in points. A label is tried at these gaps from its point, in these directions.
_GAPS = np.geomspace(MARKER_SIZE, 320, 26)
_ANGLES = np.radians(
    [45, 135, 315, 225, 90, 0, 180, 270, *(a for a in range(0, 360, 15) if a % 45)]
)
_PADDING = 1.3
_LEADER_FROM = 9.0  # A label further off than this is tied to its point by a line.
# How much further a label will go to keep off a curve, or to keep its line off another label.
_COST_OF_CURVE, _COST_OF_CROSSING = 30.0, 40.0
_CROWD = 1.5 * MARKER_SIZE  # Points this near together share a label.
# A curve's label seeks this much room, and is repeated only this far from another of its name.
_ROOM, _REPEATED = 22.0, 90.0


def add_label(
    ax: Axes,
    text: str,
    place: tuple[float, float],
    frame: Transform | None = None,
    *,
    gathers: bool = False,
    along: Sequence[Line2D] = (),
) -> Annotation:
    """Label a place, given in data coordinates or in those of `frame`.

    One that `gathers` joins others that are very near. One `along` lines finds its own place on
    them, and shows only after `label_curves`.
    """
    frame = frame or ax.transData
    annotation = ax.annotate(
        text,
        place,
        xycoords=frame,
        xytext=(2 * MARKER_SIZE, 2 * MARKER_SIZE),
        textcoords="offset points",
        ha="center",
        va="center",
        zorder=LABEL_LAYER,
        in_layout=False,
        visible=not along,
        annotation_clip=False,
        arrowprops={
            "arrowstyle": "-",
            "color": "0.45",
            "linewidth": 0.5,
            "shrinkA": 0,
            "shrinkB": MARKER_SIZE / 2 if gathers else 0,
        },
    )
    _placer(ax).labels.append(_Label(text, frame, annotation, gathers, along))
    return annotation


def label_curves(ax: Axes, shown: bool) -> None:
    _placer(ax).shows_curves = shown


def _placer(ax: Axes) -> _Placer:
    placers = [artist for artist in ax.artists if isinstance(artist, _Placer)]
    return placers[0] if placers else _Placer(ax)


@dataclass
class _Label:
    text: str
    frame: Transform
    annotation: Annotation
    gathers: bool
    along: Sequence[Line2D]

    @property
    def anchor(self) -> np.ndarray:
        return self.frame.transform(self.annotation.xy)


class _Placer(Arranger):
    def __init__(self, ax: Axes) -> None:
        super().__init__(ax, LABEL_LAYER - 0.1)
        self.labels: list[_Label] = []
        self.shows_curves = False

    def arrange(self, renderer: RendererBase) -> None:
        self.labels = [label for label in self.labels if label.annotation.axes]
        for label in self.labels:
            label.annotation.set(visible=False, fontsize=label_size(self.ax))
        of_points = _gathered(self.ax, [label for label in self.labels if not label.along])
        of_curves = [label for label in self.labels if label.along and self.shows_curves]
        of_curves.sort(key=lambda label: -curves_on(self.ax, label.along).length)
        _place_all(self.ax, of_points + of_curves, renderer)


def _place_all(ax: Axes, labels: list[_Label], renderer: RendererBase) -> None:
    point = ax.figure.dpi / 72
    curves, fixed = curves_on(ax), boxes_on(ax, renderer)
    placed = np.empty((0, 4))
    leaders: list[shapely.Geometry] = []
    left_out = 0
    for label in labels:
        if label.along and not _anchor_on_curve(ax, label, labels, np.vstack([fixed, placed])):
            continue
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
        # A label across a curve from its own curve or region would be taken for another's.
        others = None if label.gathers else _other_curves(ax, label)
        astray = shapely.intersects(others, ties)
        cost = gaps + _COST_OF_CURVE * (shapely.intersects(curves, shapes) + astray / 3)
        best = np.argmin(cost + _COST_OF_CROSSING * (crossing | (astray & (gaps < _LEADER_FROM))))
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


def _other_curves(ax: Axes, label: _Label) -> shapely.Geometry:
    return curves_on(ax, [line for line in ax.lines if line not in label.along])


def _gathered(ax: Axes, labels: list[_Label]) -> list[_Label]:
    """The labels in view. Those of a crowd of points become one, which counts each name."""
    point = ax.figure.dpi / 72
    shown = [label for label in labels if ax.bbox.padded(point).contains(*label.anchor)]
    points = [label for label in shown if label.gathers]
    anchors = np.array([label.anchor for label in points])
    crowds = gathered([label.text for label in points], anchors, _CROWD * point)
    texts = [(points[first], text) for first, text in crowds]
    texts += [(label, label.text) for label in shown if not label.gathers]
    for label, text in texts:
        label.annotation.set(text=text, visible=True)
    return [label for label, _ in texts]


def _anchor_on_curve(ax: Axes, label: _Label, labels: list[_Label], boxes: np.ndarray) -> bool:
    """Move a label to where its curve stands most alone. False if it needs none in this view."""
    point, own = ax.figure.dpi / 72, curves_on(ax, label.along)
    if own.length < point:
        return False
    shares = np.linspace(0.03, 0.97, 48)
    spots = shapely.line_interpolate_point(own, shares, normalized=True)
    twins = [
        shapely.Point(other.anchor)
        for other in labels
        if other.along and other.text == label.text and other.annotation.get_visible()
    ]
    near = [
        _other_curves(ax, label),
        shapely.box(*ax.bbox.extents).exterior,
        *shapely.box(*boxes.T),
    ]
    room = np.nanmin(shapely.distance(spots[:, None], near), axis=1) / point
    best = np.argmax(np.minimum(room, _ROOM) - np.abs(shares - 0.5))
    if twins and (
        room[best] < _ROOM / 3 or shapely.distance(spots[best], twins).min() < _REPEATED * point
    ):
        return False
    label.annotation.xy = tuple(label.frame.inverted().transform(spots[best].coords[0]))
    # Thin letters look paler than a line of their colour, and grey ones too pale to read.
    colour = np.array(to_rgb(label.along[0].get_color()))
    label.annotation.set(color=tuple(0.8 * colour) if np.ptp(colour) else "black", visible=True)
    return True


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
