"""A diagram that pans, zooms and gives values under the pointer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from bokeh.models import ColumnDataSource, HoverTool
from matplotlib.colors import to_hex

from branches.charts.canvas import Data, add_legend, add_lines, canvas, columns, line_data
from branches.diagram import Diagram
from branches.digits import values_text
from branches.frames import branch_columns
from branches.naming import curve_name
from branches.notice import Notice
from branches.plots.crowds import gathered
from branches.plots.curves import strokes, traces
from branches.plots.diagram import wants_logarithm
from branches.plots.looks import Looks
from branches.plots.marks import CONNECTIONS, places
from branches.point import Point
from branches.scales import Span
from branches.tables import MOST_STATES

_CROWD = 0.045  # Points nearer than this share of the view have one label.
_REACH = 9  # In pixels: how near a click must be to a point.
_WARNING = "#C1121F"
_TOOLTIP = '<div style="white-space: pre-line; max-width: 26em">{}</div>'


class DiagramChart:
    """`figure` keeps its axes, and `show` changes what is on them."""

    def __init__(self, diagram: Diagram, x: str, y: str) -> None:
        self.x, self.y = x, y
        self._is_log = [wants_logarithm(diagram, (x, y), index, None) for index in (0, 1)]
        scales = {f"{a}_axis_type": "log" for a, log in zip("xy", self._is_log, strict=True) if log}
        spans = [diagram.vary.get(x), diagram.vary.get(y)]
        self.figure = canvas((x, y), spans, 0, name="diagram", sizing_mode="stretch_both", **scales)
        self.diagram = diagram
        self.sources = {
            name: ColumnDataSource(data, name=name) for name, data in self._data().items()
        }
        self.sources["pick"] = ColumnDataSource(columns("x y"))
        self._draw(self.figure, self.sources)

    def _draw(self, chart: Any, sources: dict[str, ColumnDataSource]) -> None:
        # A tap selects, and would otherwise fade all the rest.
        steady = {"nonselection_alpha": 1.0}
        self.regions = chart.multi_polygons(
            "xs", "ys", source=sources["regions"], fill_color="colour", line_color=None, **steady
        )
        letters = {
            "text_font_size": "12px",
            "text_baseline": "bottom",
            "x_offset": 6,
            "y_offset": -4,
        }
        centred = {
            "text_align": "center",
            "text_baseline": "middle",
            "text_font": {"value": "serif"},
        }
        chart.text(source=sources["numerals"], text_color="#444444", **centred)
        chart.scatter(
            source=sources["warnings"], marker="triangle", size=17, color=_WARNING, fill_alpha=0.25
        )
        alarm = {"line_color": _WARNING, "line_dash": "dotted", "line_width": 1.5}
        spans = [
            chart.vspan("at", source=sources["warnings at x"], **alarm),
            chart.hspan("at", source=sources["warnings at y"], **alarm),
        ]
        curves = add_lines(chart, sources["curves"])
        self.points = chart.scatter(
            source=sources["points"], size=9, fill_color="white", line_color="black", **steady
        )
        chart.text(source=sources["labels"], text_color="black", **letters)
        chart.scatter(source=sources["pick"], marker="cross", size=18, color="black", line_width=2)
        spots = chart.scatter(source=sources["spots"], size="size", alpha=0)
        # Of all that is under the pointer, a special point comes first and then a warning.
        first = {"limit": 1, "sort_by": "rank", "attachment": "below"}
        where = "@text\n($x{0.[000000]}, $y{0.[000000]})"
        for renderers, text, options in (
            ([spots], "@text", first),
            ([self.regions, *spans], where, {"limit": 1, "point_policy": "follow_mouse"}),
        ):
            look: Any = {"visible": False, "attachment": "above", **options}
            chart.add_tools(HoverTool(renderers=renderers, tooltips=_TOOLTIP.format(text), **look))
        add_legend(chart, [curves], ncols=3, label_width=140)

    def show(self, diagram: Diagram) -> None:
        self.diagram = diagram
        for name, data in self._data().items():
            self.sources[name].data = data

    def view(self) -> list[Span | None]:
        """The ranges on the screen. One that follows the data is unknown until it is drawn."""
        ends = [(each.start, each.end) for each in (self.figure.x_range, self.figure.y_range)]
        return [(float(a), float(b)) if a < b else None for a, b in ends]

    def relabel(self) -> None:
        """After a zoom, other points are crowded."""
        self.sources["labels"].data = self._labels(self.view())

    def point_near(self, x: float, y: float) -> Point | None:
        marks = self._marks()
        gaps = self._pixels([place for _, place in marks], x, y)
        return marks[int(np.argmin(gaps))][0] if marks and gaps.min() <= _REACH else None

    def parameters_at(self, x: float, y: float) -> dict[str, float]:
        """Those on the axes, and any other varied one as on the nearest curve."""
        values, diagram = {}, self.diagram
        if not set(diagram.vary) <= {self.x, self.y}:
            rows = [
                ({name: float(branch[name][row]) for name in diagram.vary}, place)
                for branch in diagram.branches()
                for line in traces(branch, self.x, self.y)
                for row, place in enumerate(zip(*line, strict=True))
            ]
            if rows:
                values = rows[int(np.argmin(self._pixels([p for _, p in rows], x, y)))][0]
        return values | {
            k: v for k, v in ((self.x, x), (self.y, y)) if k in diagram.system.parameters
        }

    def _pixels(self, rows: list[Any], x: float, y: float) -> np.ndarray:
        shares = self._shares([*rows, (x, y)], self.view())
        size = self.figure.inner_width, self.figure.inner_height
        return np.nan_to_num(np.hypot(*((shares[:-1] - shares[-1]) * size).T), nan=np.inf)

    def _shares(self, rows: list[Any], view: list[Span | None]) -> np.ndarray:
        """In widths of the view, from an arbitrary origin."""
        lines = [
            line
            for b in self.diagram.branches()
            if None in view
            for line in traces(b, self.x, self.y)
        ]
        shares = np.array(rows, float).reshape(-1, 2)
        with np.errstate(all="ignore"):
            for k, span in enumerate(view):
                scale: Any = np.log if self._is_log[k] else np.asarray
                ends = scale(span or np.concatenate([shares[:, k], *(line[k] for line in lines)]))
                ends = ends[np.isfinite(ends)]
                shares[:, k] = scale(shares[:, k]) / (len(ends) and np.ptp(ends) or 1.0)
        return shares

    def _marks(self) -> list[tuple[Point, tuple[float, float]]]:
        marks = ((p, at) for p in self.diagram.points() for at in places(p, self.x, self.y))
        return [(point, place) for point, place in marks if math.inf not in place]

    def _labels(self, view: list[Span | None]) -> Data:
        marks = dict(self._marks())  # An orbit is labelled at its upper end.
        names, rows = [point.kind for point in marks], list(marks.values())
        crowds = gathered(names, self._shares(rows, view), _CROWD)
        return columns(
            "x y text", [(*rows[first], text.replace("\n", " ")) for first, text in crowds]
        )

    def _data(self) -> dict[str, Data]:
        diagram, x, y, looks = self.diagram, self.x, self.y, Looks(self.diagram)
        lines = [
            (s.look.words, s.look.pen, s.xs, s.ys) for s in strokes(diagram.branches(), x, y, looks)
        ]
        points, marks = diagram.points(), self._marks()
        for point in points:
            if point.kind in CONNECTIONS and len(ends := places(point, x, y)) == 2:
                look = looks.connection(point, CONNECTIONS[point.kind])
                xs, ys = np.transpose(ends)
                lines.append((look.words, look.pen, xs, ys))
        warned = [mark for notice in diagram.warnings for mark in warning_marks(notice, x, y)]
        placed = [(a, b, text) for a, b, text in warned if a is not None and b is not None]
        spots = [
            (*at, f"{p.kind}, {looks.point(p).words}\n{_values(p.place)}", 0) for p, at in marks
        ]
        spots += [(*mark, 1) for mark in placed] + list(_row_spots(diagram, x, y))
        regions, numerals = _regions(diagram, x, y, looks)
        return {
            "regions": regions,
            "numerals": numerals,
            "curves": line_data(lines),
            "points": columns("x y number", [(*at, points.index(p)) for p, at in marks]),
            "labels": self._labels(self.view()),
            "warnings": columns("x y", placed),
            "warnings at x": columns("at text", [(a, text) for a, b, text in warned if b is None]),
            "warnings at y": columns("at text", [(b, text) for a, b, text in warned if a is None]),
            "spots": columns(
                "x y text rank size", [(*s, 11 if s[3] == 2 else 2 * _REACH) for s in spots]
            ),
        }


def warning_marks(notice: Notice, x: str, y: str) -> list[tuple[float | None, float | None, str]]:
    """Where a warning is marked, with its text. With only x or y known, it is a line across."""
    marks = [
        (place.get(x), place.get(y), f"{'Note' if notice.is_note else 'Warning'}: {notice}")
        for place in notice.places
    ]
    return [mark for mark in marks if mark[:2] != (None, None)]


def _values(values: dict[str, float]) -> str:
    return values_text(dict(list(values.items())[: MOST_STATES + 2]), 6).replace(", ", "\n")


def _row_spots(diagram: Diagram, x: str, y: str) -> Iterator[tuple[float, float, str, int]]:
    for branch in diagram.branches():
        _, title = curve_name(branch)
        held = {k: v for k, v in branch_columns(branch).items() if "error" not in k}
        first = [name for name in (*branch.vary, x, y, *branch.columns) if name in held]
        held = {name: held[name] for name in (*first, *held)}
        stability = branch.stability if len(branch.vary) == 1 else None
        for xs, ys in traces(branch, x, y):
            for row in np.flatnonzero(np.isfinite(xs + ys)):
                words = title if stability is None else f"{title}, {stability[row]}"
                values = _values({name: column[row] for name, column in held.items()})
                yield xs[row], ys[row], f"{words}\n{values}", 2


def _regions(diagram: Diagram, x: str, y: str, looks: Looks) -> tuple[Data, Data]:
    shown = looks.regions() if {x, y} == set(diagram.vary) else {}
    window = math.prod(high - low for low, high in diagram.vary.values())
    polygons, numerals = [], []
    for region, look in shown.items():
        rings = [np.asarray(ring) for ring in (region.outline, *region.holes)]
        xs, ys = ([[ring[:, list(diagram.vary).index(n)] for ring in rings]] for n in (x, y))
        colour, number = to_hex(look.pen["facecolor"]), diagram.regions.index(region)
        words = dict.fromkeys([region.dynamics, region.contents])  # Unlike a legend, it has room.
        polygons.append((xs, ys, colour, f"{look.name}: " + "\n".join(words), number))
        # The numeral of a sliver would seem to belong to its neighbour.
        if {x, y} <= set(region.sample) and shapely.Polygon(rings[0]).area > 0.005 * window:
            numerals.append((region.sample[x], region.sample[y], look.name))
    return columns("xs ys colour text number", polygons), columns("x y text", numerals)
