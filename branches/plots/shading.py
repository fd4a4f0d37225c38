"""Regions as numbered shades, and the views that show those too thin to see."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.ops import polylabel

from branches.plots.insets import INSET_SIDE, MOST_INSETS, View
from branches.plots.labels import add_label
from branches.plots.space import boxes_on
from branches.plots.style import FONT_SIZE, LABEL_LAYER, MARKER_LAYER, REGION_LAYER, SHADES
from branches.region import Region

# As shares of the axes: a region's mean width below which it is too thin to read, the perimeter
# below which it is a mere speck, and the room that a number needs around it.
_THIN, _SPECK, _NUMBER_ROOM = 0.008, 0.2, 0.02
_INSET_WIDTHS = 4  # An inset shows this many widths of its region.


class Shading:
    """The regions of a diagram, with the first parameter across or, if `swapped`, upwards."""

    def __init__(self, regions: Sequence[Region], swapped: bool) -> None:
        self._regions = regions
        self._order = slice(None, None, -1 if swapped else 1)
        contents = dict.fromkeys(region.contents for region in regions)
        self._numbers = {words: number for number, words in enumerate(contents, start=1)}
        self._written: set[int] = set()

    def draw(self, ax: Axes, *, inset: bool = False) -> None:
        """Shade and number the regions. The axes must have their final limits."""
        if not self._regions:
            return
        corners = ax.transAxes.inverted().transform(boxes_on(ax, legend=False).reshape(-1, 2))
        taken = shapely.union_all([shapely.Polygon(), *shapely.box(*corners.reshape(-1, 4).T)])
        labelled = set(ax.get_legend_handles_labels()[1])
        shapes = []
        for region in sorted(self._regions, key=lambda region: self._numbers[region.contents]):
            number = self._numbers[region.contents]
            label = f"{_roman(number)}: {region.contents}"
            shape = _in_view(ax, self._rings(region))
            if shape.is_empty:
                continue
            patch = PathPatch(
                _path(self._rings(region)),
                facecolor=SHADES[(number - 1) % len(SHADES)],
                linewidth=0,
                label=f"_{label}" if label in labelled else label,
                zorder=REGION_LAYER,
            )
            ax.add_patch(patch)
            labelled.add(label)
            room = _NUMBER_ROOM / (INSET_SIDE if inset else 1)
            if _write_number(ax, shape - taken, number, room):
                self._written.add(number)
            shapes.append((number, shape))
        for number, shape in [] if inset else sorted(shapes, key=lambda pair: -pair[1].area):
            if number not in self._written:
                _point_at(ax, shape, number)
                self._written.add(number)

    def thin_views(self, ax: Axes) -> Iterator[View]:
        """Ranges of x and y that show the thin regions, those with contents of their own first."""
        shapes = [(region, _in_view(ax, self._rings(region))) for region in self._regions]
        widths = [(region, shape, _width(shape)) for region, shape in shapes if shape.area > 0]
        seen = {region.contents for region, _, width in widths if width >= _THIN}
        thin = [entry for entry in widths if entry[2] < _THIN]
        to_data = (ax.transScale + ax.transLimits).inverted()
        for _ in range(MOST_INSETS):
            if not thin:
                return
            thin.sort(key=lambda entry: (entry[0].contents in seen, -entry[1].length))
            region, shape, width = thin.pop(0)
            if region.contents in seen and shape.length < _SPECK:
                return
            seen.add(region.contents)
            centre = shape.representative_point()
            half = _INSET_WIDTHS * max(width / 2, shape.boundary.distance(centre))
            middle = np.clip(centre.coords[0], half, 1 - half)
            (left, bottom), (right, top) = to_data.transform([middle - half, middle + half])
            yield (left, right), (bottom, top)
            window = shapely.box(*(middle - half), *(middle + half))
            thin = [e for e in thin if _width(e[1] & window) < 2 * half * _THIN / INSET_SIDE]

    def _rings(self, region: Region) -> list[np.ndarray]:
        return [np.asarray(ring)[:, self._order] for ring in (region.outline, *region.holes)]


def _in_view(ax: Axes, rings: list[np.ndarray]) -> shapely.Geometry:
    """The visible part of a polygon, in shares of the axes."""
    outline, *holes = map((ax.transScale + ax.transLimits).transform, rings)
    # A buffer of zero mends an outline that touches itself, as at a cusp.
    return shapely.Polygon(outline, holes).buffer(0) & shapely.box(0, 0, 1, 1)


def _width(shape: shapely.Geometry) -> float:
    return float(2 * shape.area / shape.length) if shape.area else 0.0


def _path(rings: list[np.ndarray]) -> Path:
    """Matplotlib leaves a hole unfilled only if it runs against its outline."""
    parts = []
    for index, ring in enumerate(rings):
        turned = ring if shapely.LinearRing(ring).is_ccw == (index == 0) else ring[::-1]
        parts.append(Path(np.vstack([turned, turned[:1]]), closed=True))
    return Path.make_compound_path(*parts)


def _roman(number: int) -> str:
    """Roman, because what a region holds is counted in Arabic numerals right beside it."""
    units = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
    return "X" * (number // 10) + units[number % 10]


def _point_at(ax: Axes, shape: shapely.Geometry, number: int) -> None:
    """A dot in a region that is too narrow for its number, with the number beside it."""
    core = shape.buffer(-_width(shape) / 2)
    inside = (shape if core.is_empty else core).representative_point()
    x, y = (ax.transScale + ax.transLimits).inverted().transform(inside.coords[0])
    ax.plot(x, y, ".", color="0.35", markersize=4, zorder=MARKER_LAYER, scalex=False, scaley=False)
    add_label(ax, _roman(number), (x, y)).set(color="0.35", fontfamily="serif")


def _write_number(ax: Axes, shape: shapely.Geometry, number: int, room: float) -> bool:
    """Whether there was room for it."""
    core = shape.buffer(-room)
    if core.is_empty:
        return False
    centre = polylabel(max(shapely.get_parts(core), key=lambda part: part.area), tolerance=room / 4)
    x, y = (ax.transScale + ax.transLimits).inverted().transform(centre.coords[0])
    ax.text(
        x,
        y,
        _roman(number),
        ha="center",
        va="center",
        color="0.35",
        fontsize=FONT_SIZE,
        fontfamily="serif",
        zorder=LABEL_LAYER,
        clip_on=True,
        in_layout=False,
    )
    return True
