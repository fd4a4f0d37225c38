"""A diagram with its portraits, as one HTML file that needs no server and no network."""

from __future__ import annotations

from collections.abc import Sequence

from bokeh.embed import file_html
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, CustomJS, Select, TapTool
from bokeh.resources import INLINE

from branches.charts import scenes
from branches.charts.canvas import text_box
from branches.charts.details import Details, empty_scene
from branches.charts.diagram import DiagramChart
from branches.diagram import Diagram
from branches.digits import values_text
from branches.naming import region_numerals
from branches.plots.diagram import choose_quantities
from branches.plots.seams import turn_of
from branches.portrait import Portrait
from branches.samples import Sample, box_of
from branches.tables import model_html

_SHOW = """
const [text, scene] = scenes[Number(menu.value)]
for (const name in sources) sources[name].data = {...scene[name].data}
spectrum.visible = scene.spectrum.get_length() > 0
series.visible = scene.series.get_length() > 0
box.text = text
"""
# Bokeh has selected what was hit by now. In one parameter, the stretch is found from its ends.
_CHOOSE = """
const hit = (source) => source.selected.indices.map((row) => source.data.number[row])[0]
const number = hit(points) + first_point
const stretch = cuts.length ? cuts.slice(1).filter((cut) => cut < cb_obj.x).length : undefined
const chosen = isNaN(number) ? hit(regions) ?? stretch : number
points.selected.indices = regions.selected.indices = []
if (chosen < (isNaN(number) ? first_point : Infinity)) menu.value = String(chosen)
"""


def _entries(
    diagram: Diagram, portraits: Sequence[tuple[Sample, Portrait]], names: Sequence[str]
) -> list[tuple[str, str, scenes.Scene]]:
    """For each portrait and then each special point: its words in the menu, its text and scene."""
    numerals = dict(zip(diagram.regions, region_numerals(diagram.regions), strict=True))
    entries = []
    for sample, portrait in portraits:
        words = f"Region {numerals[sample.region]}, at" if sample.region else "At"
        words = f"{words} {values_text(sample.values, 5)}"
        entries.append(
            (words, scenes.portrait_text(words, portrait), scenes.portrait_scene(portrait, names))
        )
    for point in diagram.points():
        turns = [turn_of(point.system, point.box, name) for name in names]
        scene = scenes.orbit_scene(scenes.own_orbit(point), names, turns)
        scene |= scenes.spectrum_scene(point)
        words = f"{point.kind} at {values_text({name: point[name] for name in diagram.vary})}"
        entries.append((words, scenes.point_text(point), scene))
    return entries


def as_page(diagram: Diagram, portraits: Sequence[tuple[Sample, Portrait]], title: str) -> bytes:
    chart = DiagramChart(diagram, *choose_quantities(diagram, None, None))
    names = diagram.system.states[:2]
    details = Details(names, box_of(diagram))
    entries = _entries(diagram, portraits, names)
    options = [(str(k), words) for k, (words, _, _) in enumerate(entries)]
    menu = Select(options=options, value="0", sizing_mode="stretch_width", visible=bool(entries))
    stored = [
        (text, {name: ColumnDataSource(data) for name, data in (empty_scene() | scene).items()})
        for _, text, scene in entries
    ]
    shown = {
        "scenes": stored,
        "sources": details.sources,
        "box": details.text,
        "spectrum": details.spectrum,
        "series": details.series,
    }
    menu.js_on_change("value", CustomJS(args={"menu": menu, **shown}, code=_SHOW))
    for _, text, scene in entries[:1]:
        details.show(scene, text)
    details.series.visible = bool(details.sources["series"].data["xs"])
    details.layout.max_width = 600
    hits = {name: chart.sources[name] for name in ("points", "regions")}
    cuts = [sample.start for sample, _ in portraits if sample.start is not None]
    known = {"menu": menu, "first_point": len(portraits), "cuts": cuts, **hits}
    chart.figure.add_tools(
        TapTool(renderers=[chart.points, chart.regions], mode="replace", visible=False)
    )
    chart.figure.js_on_event("tap", CustomJS(args=known, code=_CHOOSE))
    details.layout.children.insert(0, menu)
    tables = text_box(diagram._repr_html_() + model_html(diagram.system), height=190)
    layout = row(
        column(chart.figure, tables, sizing_mode="stretch_both"),
        details.layout,
        sizing_mode="stretch_both",
    )
    return file_html(layout, INLINE, title).encode()
