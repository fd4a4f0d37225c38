"""The fields in which a task is edited. Their text is parsed, and never run."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from html import escape

from bokeh.layouts import column
from bokeh.models import Checkbox, InlineStyleSheet, NumericInput, TextAreaInput, TextInput

from branches.charts.canvas import text_box
from branches.kinds import check_branch_kind
from branches.point import Ranges
from continuation.forcing import is_iterated
from continuation.viewer.task import Task
from systems.errors import InputError
from systems.formulas.source import TOTAL
from systems.names import checked_name, unknown_name
from systems.system import System

_LINE = 17  # Its height in pixels.
_STYLE = f"""
textarea.bk-input {{ font: 12px/{_LINE}px monospace; white-space: pre; padding: 0 4px }}
"""
# A band that scrolls with the text.
_MARK = """
textarea.bk-input {{
  background: linear-gradient(#ffd0d0 0 0) 0 {top}px / 100% {height}px no-repeat local, white
}}
"""
_FIELDS = {
    "equations": ("Equations", 8),
    "parameters": ("Parameters", 4),
    "window": ("Window: one or two parameters", 2),
    "box": ("Box: the range of each state", 3),
}


class Mistake(InputError):
    def __init__(self, field: str, line: int | None, message: str) -> None:
        super().__init__(message)
        self.field, self.line = field, line


class Form:
    def __init__(self, task: Task) -> None:
        self._marks = {name: InlineStyleSheet(css="") for name in _FIELDS}
        self.fields = {
            name: TextAreaInput(
                title=title,
                rows=rows,
                max_length=None,
                stylesheets=[_STYLE, self._marks[name]],
                css_classes=[name],
                sizing_mode="stretch_width",
            )
            for name, (title, rows) in _FIELDS.items()
        }
        self._faults = {
            name: text_box(visible=False, margin=(0, 5)) for name in (*_FIELDS, "kinds")
        }
        self._kinds = TextInput(
            title="Kinds of curve", placeholder="all", sizing_mode="stretch_width"
        )
        self._iterates = NumericInput(
            title="Iterates: the longest period sought",
            mode="int",
            placeholder="1",
            css_classes=["iterates"],
            sizing_mode="stretch_width",
        )
        self._regions = Checkbox(label="Find the regions of a plane", active=task.regions)
        widgets = {**self.fields, "kinds": self._kinds}
        parts = [part for name, widget in widgets.items() for part in (widget, self._faults[name])]
        self.layout = column(*parts, self._iterates, self._regions, sizing_mode="stretch_width")
        self.fill(task)

    def fill(self, task: Task) -> None:
        self._task, system = task, task.system
        self._equations = _equations(system)
        self.fields["equations"].update(value=self._equations, disabled=system.model.text is None)
        self.fields["parameters"].value = "\n".join(
            f"{k} = {v!r}" for k, v in system.parameters.items()
        )
        self.set_ranges("window", task.vary)
        self.set_ranges("box", task.box or {})
        self._kinds.value = ", ".join(map(str, task.kinds or ()))
        self._iterates.update(value=task.settings.get("iterates"), visible=is_iterated(system))
        self._show(None)

    def set_ranges(self, field: str, ranges: Ranges) -> None:
        lines = (
            f"{name} = {float(low)!r} : {float(high)!r}" for name, (low, high) in ranges.items()
        )
        self.fields[field].value = "\n".join(lines)

    def read(self) -> Task | None:
        """The task, or None once a mistake has been shown at its line."""
        try:
            system = self._system()
            totals = [
                TOTAL + state for state in system.states if TOTAL in self.fields["window"].value
            ]
            vary = self._ranges("window", system, "parameter", [*system.parameters, *totals])
            if not 1 <= len(vary) <= 2:
                raise Mistake("window", None, "Give one or two parameters, as in a = 0 : 1.")
            box = self._ranges("box", system, "state", system.states)
            kinds = self._read_kinds()
        except Mistake as mistake:
            self._show(mistake)
            return None
        self._show(None)
        settings = {k: v for k, v in self._task.settings.items() if k != "iterates"}
        self._iterates.visible = is_iterated(system)
        if self._iterates.visible and self._iterates.value is not None:
            settings["iterates"] = self._iterates.value
        return Task(system, vary, box or None, kinds, settings, self._regions.active)

    def _show(self, mistake: Mistake | None) -> None:
        for name, fault in self._faults.items():
            own = mistake if mistake is not None and mistake.field == name else None
            line = own and own.line
            words = f"Line {line}: {own}" if line else str(own or "")
            fault.update(
                text=f'<span class="fault">{escape(words)}</span>', visible=own is not None
            )
            if name in self._marks:
                self._marks[name].css = (
                    _MARK.format(top=(line - 1) * _LINE, height=_LINE) if line else ""
                )

    def _system(self) -> System:
        entries = self._entries("parameters", "a = 0.5")
        values = {name: numbers[0] for name, (_, numbers) in entries.items()}
        text, system = self.fields["equations"].value, self._task.system
        if system.model.text is None:  # A function keeps its names.
            self._check_names("parameters", entries, "parameter", system.parameters)
            return system.with_parameters(values)
        if text == self._equations and list(values) == list(system.parameters):
            return system.with_parameters(values)
        # The values go last, so that the parser counts the lines as the user does.
        count = text.count("\n") + 1
        try:
            return System.from_text(text + "".join(f"\npar {k}={v!r}" for k, v in values.items()))
        except InputError as error:
            match = re.match(r"Line (\d+): (.*)", str(error), re.DOTALL)
            line, message = (int(match[1]), match[2]) if match else (0, str(error))
            message = re.sub(r"give it a value: .*", "give it a value under Parameters.", message)
            if line > count:
                line = list(entries.values())[line - count - 1][0]
                message = message.replace("(line", "(Equations, line")
                raise Mistake("parameters", line, message) from None
            raise Mistake("equations", line, message) from None

    def _ranges(self, field: str, system: System, role: str, known: Collection[str]) -> Ranges:
        entries = {system.spelling(k): v for k, v in self._entries(field, "a = 0 : 1").items()}
        self._check_names(field, entries, role, known)
        for line, (low, high) in entries.values():
            if low >= high:
                raise Mistake(field, line, "the first number must be below the second.")
        return {name: (low, high) for name, (_, (low, high)) in entries.items()}

    def _check_names(
        self,
        field: str,
        entries: dict[str, tuple[int, list[float]]],
        role: str,
        known: Collection[str],
    ) -> None:
        for name, (line, _) in entries.items():
            if name not in known:
                raise Mistake(field, line, str(unknown_name(name, role, known)))

    def _entries(self, field: str, example: str) -> dict[str, tuple[int, list[float]]]:
        """Each name with its line and its numbers, which are as many as in the example."""
        entries = {}
        for line, text in enumerate(self.fields[field].value.split("\n"), start=1):
            for entry in filter(str.strip, text.partition("#")[0].split(",")):
                name, _, rest = (part.strip() for part in entry.partition("="))
                try:
                    checked_name(name, "quantity")
                    numbers = [
                        float(each) for each in rest.replace("\N{MINUS SIGN}", "-").split(":")
                    ]
                except ValueError:
                    numbers = []
                if len(numbers) != example.count(":") + 1 or not all(map(math.isfinite, numbers)):
                    raise Mistake(field, line, f"write it as {example}, not {entry.strip()!r}.")
                if name in entries:
                    raise Mistake(field, line, f"{name!r} is given twice.")
                entries[name] = line, numbers
        return entries

    def _read_kinds(self) -> list[str] | None:
        kinds = self._kinds.value.replace(",", " ").split()
        try:
            for kind in kinds:
                check_branch_kind(kind)
        except InputError as error:
            raise Mistake("kinds", None, str(error)) from None
        return kinds or None


def _equations(system: System) -> str:
    """The model's text without the values of its parameters, which have a field of their own."""
    if system.model.text is None:
        return "# This model is a Python function."
    return "\n".join(line for line in system.to_text().splitlines() if not line.startswith("par "))
