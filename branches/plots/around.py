"""A diagram with a lettered portrait for each of its regions around it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import MaxNLocator

from branches.diagram import Diagram
from branches.digits import values_text
from branches.plots.arguments import check_flags, check_options, checked_span
from branches.plots.diagram import choose_quantities
from branches.plots.distinct import tell_apart
from branches.plots.labels import add_label
from branches.plots.legend import add_shared_legend
from branches.plots.lettering import typeset
from branches.plots.looks import Looks
from branches.plots.style import FONT_SIZE, MARKER_LAYER
from branches.portrait import Portrait
from branches.samples import Sample, samples
from systems.errors import InputError

_WIDTH, _ROW = 7.2, 1.5  # In inches: two columns of a journal, and a row of portraits.


def plot_around(
    diagram: Diagram,
    portrait_at: Callable[[Mapping[str, float]], Portrait],
    for_portraits: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Figure:
    """See `plot_regions`."""
    options = {"inset": False, "curve_labels": len(diagram.vary) == 2, "style": "colour", **options}
    has_legend = options.pop("legend", True)
    check_flags(legend=has_legend)
    check_options(Diagram.plot, options, "The diagram's plot")
    if not isinstance(for_portraits, Mapping) or "legend" in for_portraits:
        raise InputError("`portraits` must map arguments of Portrait.plot, but for `legend`.")
    for_portraits = {"nullclines": False, "style": options["style"], **for_portraits}
    check_options(Portrait.plot, for_portraits, "A portrait's plot")
    axes = choose_quantities(diagram, options.get("x"), options.get("y"))
    if not set(diagram.vary) <= set(axes):
        raise InputError(f"To mark the regions, the axes must show {' and '.join(diagram.vary)}.")
    renamed = options.get("regions")
    chosen = renamed if isinstance(renamed, Mapping) else {}
    looks = Looks(diagram, options["style"], regions=chosen).regions()
    if looks and (chosen or options.get("regions", True) is True):
        # The letters stand in the regions, and their names over the portraits.
        options["regions"] = {
            region: {"name": "", "legend": words, "color": pen["facecolor"], "hatch": pen["hatch"]}
            for region, (_, words, pen, _) in looks.items()
        }
    shown = _samples_in_view(diagram, axes, options)
    centre, cells = _grid(len(shown))
    figure, grid = _figure(centre, cells)
    ax = diagram.plot(figure.add_subplot(grid[centre]), legend=False, **options)
    ax.tick_params(labelsize=FONT_SIZE - 1)
    places = np.array([_place(ax, axes, sample) for sample in shown])
    for number, (cell, index) in enumerate(_nearest_cells(places, centre, cells)):
        sample, letter = shown[index], _letter(number)
        _mark(ax, places[index], letter)
        panel = portrait_at(sample.values).plot(
            figure.add_subplot(grid[cell]), legend=False, **for_portraits
        )
        name = (
            looks[sample.region].name if sample.region else typeset(values_text(sample.values, 4))
        )
        panel.set_title(f"({letter}) {name}", fontsize=FONT_SIZE, pad=3)
        _make_small(panel)
    tell_apart(figure.axes)
    if has_legend:
        # The portraits say what each region holds, unless the user has words for it.
        is_worded = any("legend" in c for c in chosen.values() if isinstance(c, Mapping))
        add_shared_legend(figure, shades=is_worded)
    return figure


def _samples_in_view(
    diagram: Diagram, names: tuple[str, str], options: Mapping[str, Any]
) -> list[Sample]:
    limits = {name: options.get(key) for name, key in zip(names, ("xlim", "ylim"), strict=True)}
    shown = [s for s in samples(diagram) if all(_is_in(v, limits[k]) for k, v in s.values.items())]
    if not shown:
        raise InputError("No region has its sample point within `xlim` and `ylim`.")
    return shown


def _figure(centre: tuple[slice, slice], cells: list[tuple[int, int]]) -> tuple[Figure, GridSpec]:
    from matplotlib import pyplot

    rows, columns = np.max([*cells, (centre[0].stop - 1, centre[1].stop)], axis=0) + 1
    figure = pyplot.figure(figsize=(_WIDTH, _ROW * rows * 5 / columns), layout="constrained")
    widths = [1.5, 1, 1, 1, 1.5] if (rows, columns) == (3, 5) else None
    return figure, figure.add_gridspec(rows, columns, width_ratios=widths)


def _make_small(panel: Axes) -> None:
    panel.tick_params(labelsize=FONT_SIZE - 2, length=2, pad=1.5)
    for axis in (panel.xaxis, panel.yaxis):
        axis.label.set_fontsize(FONT_SIZE - 1)
        axis.labelpad = 0.5
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5]))
    for line in panel.lines:
        line.set(markersize=0.75 * line.get_markersize(), linewidth=0.75 * line.get_linewidth())


def _is_in(value: float, span: Any) -> bool:
    return span is None or checked_span(span)[0] <= value <= span[1]


def _letter(number: int) -> str:
    rounds, index = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[index] * (rounds + 1)


def _grid(count: int) -> tuple[tuple[slice, slice], list[tuple[int, int]]]:
    """The rows and columns of the diagram, and at least `count` cells around it."""
    side = 2 if count <= 4 else 3
    columns = side + 2
    further = math.ceil(max(count - 2 * side, 0) / columns)
    top = further // 2
    centre = slice(top, top + side), slice(1, 1 + side)
    cells = [(row, column) for row in range(side + further) for column in range(columns)]
    return centre, [(r, c) for r, c in cells if c in (0, columns - 1) or not top <= r < top + side]


def _place(ax: Axes, names: tuple[str, str], sample: Sample) -> np.ndarray:
    """In shares of the axes. In one parameter it lies along the axis of that parameter."""
    to_shares = ax.transScale + ax.transLimits
    near_edge = to_shares.inverted().transform((0.025, 0.025))
    return to_shares.transform(
        [sample.values.get(n, v) for n, v in zip(names, near_edge, strict=True)]
    )


def _nearest_cells(
    places: np.ndarray, centre: tuple[slice, slice], cells: list[tuple[int, int]]
) -> list[tuple[tuple[int, int], int]]:
    """Each cell that is used, in the order of reading, with the index of its place."""
    from scipy.optimize import linear_sum_assignment

    rows, columns = centre
    side = rows.stop - rows.start
    spots = np.column_stack([rows.stop - side * places[:, 1], columns.start + side * places[:, 0]])
    distances = np.sum((np.array(cells)[:, None] + 0.5 - spots) ** 2, axis=2)
    return [(cells[c], int(k)) for c, k in zip(*linear_sum_assignment(distances), strict=True)]


def _mark(ax: Axes, place: np.ndarray, letter: str) -> None:
    x, y = (ax.transScale + ax.transLimits).inverted().transform(place)
    ax.plot(x, y, "ks", markersize=2.5, zorder=MARKER_LAYER, scalex=False, scaley=False)
    add_label(ax, f"({letter})", (x, y))
