"""The figure, the lines and the text that all charts are made of."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Div, Legend, LegendItem, PlainText, Range1d
from bokeh.plotting import figure
from matplotlib.colors import to_hex

from branches.plots.palette import Pen
from branches.scales import Span, axis_scale, from_shares

#: The columns of one of a chart's sources.
Data = dict[str, Any]
#: Its words in the legend, its look, and its x and y.
Line = tuple[str, Pen, np.ndarray, np.ndarray]

_WIDER = 1.4  # Pixels for each of Matplotlib's points.
_TEXT_STYLE = """
:host { overflow: auto } p { margin: 0 0 0.4em }
table { border-collapse: collapse; margin: 0.4em 0 }
td, th { padding: 0.1em 0.9em 0.1em 0; vertical-align: top } .fault { color: #b00020 }
"""


def canvas(names: Sequence[str], spans: Sequence[Span | None], rim: float, **options: Any) -> Any:
    """A figure that pans and zooms. An axis without a span follows what is drawn."""
    for axis, span in zip("xy", spans, strict=True):
        if span is not None:
            ends = from_shares(np.array([[-rim], [1 + rim]]), [span])[:, 0]
            options[f"{axis}_range"] = Range1d(*map(float, ends))
            options[f"{axis}_axis_type"] = axis_scale(*span)
    options = {"sizing_mode": "stretch_width", "toolbar_location": "right", **options}
    chart: Any = figure(tools="pan,box_zoom,wheel_zoom,reset", **options)
    chart.toolbar.update(logo=None, active_scroll=chart.toolbar.tools[2])
    chart.grid.visible = False
    chart.outline_line_color = "#888888"
    # As a plain string, a name between dollar signs would be typeset.
    chart.xaxis.axis_label, chart.yaxis.axis_label = (PlainText(name) for name in names)
    chart.axis.axis_label_standoff = 1
    return chart


def line_data(lines: Iterable[Line] = ()) -> Data:
    listed = list(lines)
    pens = [pen for _, pen, _, _ in listed]
    widths = [_WIDER * pen["linewidth"] for pen in pens]
    patterns = [() if pen["linestyle"] == "-" else pen["linestyle"][1] for pen in pens]
    return {
        "words": [line[0] for line in listed],
        "xs": [_finite(line[2]) for line in listed],
        "ys": [_finite(line[3]) for line in listed],
        "colour": [to_hex(pen["color"]) for pen in pens],
        "width": widths,
        "dashes": [[round(w * d) for d in each] for w, each in zip(widths, patterns, strict=True)],
    }


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def columns(names: str, rows: Iterable[Sequence[Any]] = ()) -> Data:
    """Rows as the columns of these names, which blanks part."""
    listed = list(rows)
    return {name: [row[k] for row in listed] for k, name in enumerate(names.split())}


def add_lines(chart: Any, source: ColumnDataSource) -> Any:
    look = {"line_color": "colour", "line_width": "width", "line_dash": {"field": "dashes"}}
    return chart.multi_line("xs", "ys", source=source, **look)


def add_legend(chart: Any, renderers: Iterable[Any], place: str = "below", **options: Any) -> None:
    """Of the `words` in the sources, so it follows them as they change."""
    items = [LegendItem(label={"field": "words"}, renderers=[each]) for each in renderers]
    look: Any = {"label_text_font_size": "11px", "label_height": 12, "glyph_height": 12}
    look |= {"padding": 2, "margin": 2, "spacing": 1, "border_line_color": None, **options}
    chart.add_layout(Legend(items=items, **look), place)


def text_box(html: str = "", **options: Any) -> Div:
    """Whoever fills it escapes what came from a user."""
    options = {"sizing_mode": "stretch_width", **options}
    return Div(text=html, disable_math=True, stylesheets=[_TEXT_STYLE], **options)
