"""One browser's page: the form, the diagram, and the details beside it."""

from __future__ import annotations

import contextlib
import math
import warnings
from functools import partial
from html import escape
from typing import Any

from bokeh.document import Document
from bokeh.events import RangesUpdate, Tap
from bokeh.layouts import column, row
from bokeh.models import Button, Select

import continuation as ct
from branches.branch import Branch
from branches.charts.canvas import columns, text_box
from branches.charts.diagram import DiagramChart
from branches.diagram import Diagram
from branches.plots.diagram import choose_quantities, quantities
from branches.samples import box_of
from branches.tables import counted
from continuation.forcing import unclocked
from continuation.viewer.form import Form
from continuation.viewer.inspector import Inspector
from continuation.viewer.saving import Saving, Screen
from continuation.viewer.script import as_script
from continuation.viewer.task import Task, Work
from continuation.viewer.worker import Post, Worker
from systems.clock import CLOCK
from systems.errors import InputError

_REMEMBERED = 20  # Diagrams to go back to.


class Window:
    """`history` ends with what is shown. It belongs to the viewer, and so outlasts a reload."""

    def __init__(self, document: Document, history: list[Work], name: str) -> None:
        self._history, self._name, self._work = history, name, history[-1]
        self._worker, self._inspector = Worker(document), Inspector(document)
        self._saving = Saving(document, name, self._screen, self._say)
        self.workers = self._worker, self._inspector.worker, self._saving.worker
        self.form = Form(self._work.task)
        self.chart: DiagramChart | None = None
        self._found: list[Branch] = []
        self._status = text_box(css_classes=["status"], height=36, margin=(0, 5))
        self._tables = text_box(css_classes=["tables"], height=120)
        self._holder = column(text_box(), sizing_mode="stretch_both")
        self._menus = [Select(width=110, css_classes=[axis]) for axis in "xy"]
        for menu in self._menus:
            menu.on_change("value", self._change_axes)
        self._run = _button("Run", self.run, button_type="primary")
        self._stop = _button("Stop", self._worker.stop)
        self._back = _button("Back", self._go_back)
        self._zoom = _button("Explore this view", self._explore_view)
        document.add_root(self._layout())
        document.title = name
        self._settle()
        if self._work.diagram is None:
            self._say("The window is only a guess. Check it and the box, and press Run.")

    def _layout(self) -> Any:
        x, y = (text_box(axis, sizing_mode=None, align="center") for axis in "xy")
        left = column(row(self._run, self._stop, self._back), self.form.layout, max_width=320)
        left.update(sizing_mode="stretch_both", min_width=220, styles={"overflow": "hidden auto"})
        above = row(x, self._menus[0], y, self._menus[1], self._zoom)
        parts = above, self._status, self._holder, self._tables, self._saving.layout
        middle = column(*parts, sizing_mode="stretch_both", min_width=410)
        return row(left, middle, self._inspector.layout, sizing_mode="stretch_both", min_height=620)

    def close(self) -> None:
        for worker in self.workers:
            worker.drop()

    def _say(self, message: str, *, is_fault: bool = False) -> None:
        self._status.text = f'<span class="{"fault" * is_fault}">{escape(message)}</span>'

    def run(self) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ct.ModelWarning)
            task = self.form.read()
        if task is None:
            self._say("The form has a mistake, so nothing was run.", is_fault=True)
            return
        notes = " ".join(str(warning.message) for warning in caught)
        self._found = []
        self._set_running(True)
        self._say("Running. A new model is compiled first, which takes some seconds.")

        def job(post: Post) -> None:
            diagram = task.explore()
            if task.wants_regions(diagram):
                post(self._draw, diagram)
                post(self._say, "Running: the curves are done, and the regions are being found.")
                with contextlib.suppress(KeyboardInterrupt):  # The curves are worth keeping.
                    diagram = ct.regions(diagram)
            post(self._finish, Work(task, diagram, is_computed=True), notes)

        self._worker.start(job, self._fail, partial(self._add_branch, task))

    def _add_branch(self, task: Task, branch: Branch) -> None:
        if set(branch.vary) == set(task.vary):  # The others lie on slices of the window.
            self._found.append(unclocked(branch) if CLOCK in branch.system.states else branch)
            first = self._found[0]  # Its model has the angles and totals that the search took.
            self._draw(Diagram(self._found, system=first.system, vary=task.vary, box=first.box))
            self._say(f"Running: {counted(len(self._found), 'curve', 'curves')} so far.")

    def _finish(self, work: Work, notes: str) -> None:
        assert work.diagram is not None
        if work.diagram.partial and not work.diagram.branches():
            self._fail("Stopped before any curve was found.")
            return
        self._work = work
        self._history.append(work)
        del self._history[:-_REMEMBERED]
        self._settle(notes)

    def _fail(self, message: str) -> None:
        self._settle()
        self._say(message, is_fault=True)

    def _go_back(self) -> None:
        if len(self._history) > 1:
            self._history.pop()
        self._work = self._history[-1]
        self.form.fill(self._work.task)
        self._settle()

    def _settle(self, notes: str = "") -> None:
        """Show the finished work."""
        self._set_running(False)
        if (diagram := self._work.diagram) is None:
            self.chart, self._holder.children = None, [text_box()]
            return
        self._draw(diagram)
        self._tables.text = diagram._repr_html_()
        counts = diagram._report().heading[1]
        self._say(f"{'Stopped' if diagram.partial else 'Done'}: {counts}. {notes}")

    def _set_running(self, is_running: bool) -> None:
        self._run.disabled, self._stop.disabled = is_running, not is_running
        self._back.disabled = is_running or sum(w.diagram is not None for w in self._history) < 2
        for widget in (self._zoom, *self._saving.buttons):
            widget.disabled = is_running or self._work.diagram is None

    def _draw(self, diagram: Diagram) -> None:
        """A diagram of the same window keeps the axes that are there, and their zoom."""
        chart, known = self.chart, quantities(diagram)
        is_same = chart is not None and chart.diagram.system is diagram.system
        if not is_same or box_of(diagram) != self._inspector.box:
            self._inspector.reset(diagram)
        self._inspector.iterates = diagram.settings.get("iterates")
        wanted = (
            (chart.x, chart.y) if chart and set(chart.diagram.vary) == set(diagram.vary) else ()
        )
        axes = (
            wanted
            if wanted and set(wanted) <= set(known)
            else [*diagram.vary, *diagram.system.states][:2]
        )
        if chart is not None and axes == wanted and chart.diagram.vary == diagram.vary:
            chart.show(diagram)
        else:
            self._new_chart(diagram, *axes)
        if self._inspector.pick is None and self.chart is not None:
            self.chart.sources["pick"].data = columns("x y")
        self._set_menus(known)

    def _new_chart(self, diagram: Diagram, x: str, y: str) -> None:
        chart = self.chart = DiagramChart(diagram, x, y)
        chart.figure.on_event(Tap, self._tap)
        chart.figure.on_event(RangesUpdate, lambda event: chart.relabel())
        self._holder.children = [chart.figure]

    def _set_menus(self, options: list[str]) -> None:
        chart, self.chart = self.chart, None  # So that the menus change nothing in return.
        assert chart is not None
        for menu, name in zip(self._menus, (chart.x, chart.y), strict=True):
            menu.update(options=options, value=name)
        self.chart = chart

    def _change_axes(self, attribute: str, old: str, new: str) -> None:
        if (chart := self.chart) is None:
            return
        x, y = (str(menu.value) for menu in self._menus)
        x, y = (chart.y, chart.x) if x == y else (x, y)
        try:
            self._new_chart(chart.diagram, *choose_quantities(chart.diagram, x, y))
        except InputError as error:
            self._say(str(error).partition(" To draw")[0], is_fault=True)
        self._set_menus(quantities(chart.diagram))

    def _tap(self, event: Any) -> None:
        if (chart := self.chart) is None or not math.isfinite(event.x + event.y):
            return
        chart.sources["pick"].data = columns("x y", [(event.x, event.y)])
        if point := chart.point_near(event.x, event.y):
            self._inspector.show_point(point)
            return
        system, place = chart.diagram.system, {chart.x: event.x, chart.y: event.y}
        states = {name: value for name, value in place.items() if name in system.states}
        self._inspector.show_place(system, chart.parameters_at(event.x, event.y), states)

    def _zoomed(self) -> dict[str, tuple[float, float]]:
        """The ranges on the screen, without the digits that no pixel shows."""
        assert self.chart is not None
        spans = zip((self.chart.x, self.chart.y), self.chart.view(), strict=True)
        return {name: _rounded(*span) for name, span in spans if span is not None}

    def _explore_view(self) -> None:
        vary, zoomed = self._work.task.vary, self._zoomed()
        if not set(vary) & set(zoomed):
            self._say(f"Put {' or '.join(vary)} on an axis, and zoom in on it.", is_fault=True)
            return
        self.form.set_ranges(
            "window", {name: zoomed.get(name, span) for name, span in vary.items()}
        )
        self.run()

    def _screen(self) -> Screen:
        chart, zoomed, inspector = self.chart, self._zoomed(), self._inspector
        assert chart is not None
        x, y = chart.x, chart.y
        options = {"x": x, "y": y, "xlim": zoomed.get(x), "ylim": zoomed.get(y)}
        pick, box, states = inspector.pick, inspector.box, inspector.names
        script = partial(as_script, self._work, self._name, pick=pick, box=box, states=states)
        return Screen(chart.diagram, options, script)


def _button(label: str, action: Any, **options: Any) -> Button:
    button = Button(label=label, **options)
    button.on_click(lambda event: action())
    return button


def _rounded(low: float, high: float) -> tuple[float, float]:
    # On a logarithmic axis the lower end is far smaller than the width.
    digits = 3 - math.floor(math.log10(min(high - low, low if low > 0 else math.inf)))
    return round(low, digits), round(high, digits)
