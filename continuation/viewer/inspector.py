"""Answers a click: with what a point is, or with what the model does at those parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from html import escape
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.models import NumericInput, Select

import continuation as ct
from branches.charts import scenes
from branches.charts.canvas import text_box
from branches.charts.details import HINT, SIZING, Details, empty_scene
from branches.diagram import Diagram
from branches.digits import values_text
from branches.plots.seams import turn_of
from branches.point import Point, Ranges
from branches.portrait import Portrait
from branches.samples import box_of
from branches.scales import from_shares
from branches.trajectory import Trajectory
from continuation.viewer.worker import Post, Worker
from systems.system import System


@dataclass
class Pick:
    """What was clicked, and what has been computed there so far."""

    system: System
    values: Mapping[str, float]
    start: dict[str, float]
    point: Point | None = None
    portrait: Portrait | None = None
    #: Each with its duration and its start.
    orbits: list[tuple[float, dict[str, float], Trajectory]] = field(default_factory=list)


class Inspector:
    def __init__(self, document: Document) -> None:
        self.worker = Worker(document)
        self.pick: Pick | None = None
        self.box: Ranges = {}
        self.iterates: int | None = None
        self._axes = [Select(title=title, width=95) for title in ("Portrait's x", "Portrait's y")]
        self._duration = NumericInput(
            title="Duration", mode="float", placeholder="automatic", width=110
        )
        self._duration.on_change("value", self._change_duration)
        for menu in self._axes:
            menu.on_change("value", self._change_axes)
        self._controls = row(*self._axes, self._duration)
        self.layout = column(text_box(), **SIZING)
        self.names: list[str] = []

    def reset(self, diagram: Diagram) -> None:
        self.worker.drop()
        self.pick, states, box = None, diagram.system.states, box_of(diagram)
        if box == self.box:
            self._details.show(empty_scene(), HINT)
            return
        self.box, self.names = box, []
        for menu, name in zip(self._axes, [*states, ""], strict=False):
            menu.update(options=list(states), value=name, visible=len(states) > 2)
        self._lay_out(list(states[:2]))

    def _lay_out(self, names: list[str]) -> None:
        self.names, self._details = names, Details(names, self.box)
        self._details.portrait.on_event(Tap, self._tap_portrait)
        self.layout.children = [self._details.layout, self._controls]

    def show_point(self, point: Point) -> None:
        system = point.system
        self._pick(Pick(system, dict(system.parameters), self._start(system), point))
        self._draw()

    def show_place(
        self, system: System, values: Mapping[str, float], states: Mapping[str, float]
    ) -> None:
        """`states` are those on the diagram's axes, at which the time series starts."""
        self._pick(Pick(system.with_parameters(values), values, self._start(system) | dict(states)))
        self._details.text.text = f"<b>At {escape(values_text(values, 6))}</b><p>Computing...</p>"

    def _start(self, system: System) -> dict[str, float]:
        # The shares are uneven, so that no symmetry holds the orbit.
        shares = 0.6 + 0.1 * np.cos(np.arange(len(self.box)))
        inside = from_shares(shares[None], list(self.box.values()))[0]
        return dict(system.initial or zip(self.box, inside.tolist(), strict=True))

    def _pick(self, pick: Pick) -> None:
        self.pick = pick
        self._compute(pick, None if pick.point and pick.point.orbit else pick.start)

    def _compute(self, pick: Pick, start: dict[str, float] | None) -> None:
        box, duration = self.box, self._duration.value

        def job(post: Post) -> None:
            if pick.portrait is None:
                pick.portrait = ct.portrait(pick.system, box, iterates=self.iterates)
                post(self._draw)  # At once: the first simulation of a model takes seconds.
            if start is not None:
                time = _duration(pick.portrait) if duration is None else duration
                post(self._add_orbit, time, start, ct.simulate(pick.system, time, start))

        self.worker.start(job, partial(self._fail, pick))

    def _add_orbit(self, *orbit: Any) -> None:
        assert self.pick is not None
        self.pick.orbits.append(orbit)
        self._draw(whole=False)

    def _text(self, pick: Pick) -> str:
        if pick.point is not None:
            return scenes.point_text(pick.point)
        if pick.portrait is None:
            return ""
        last = pick.orbits[-1][2] if pick.orbits else None
        text = scenes.portrait_text(f"At {values_text(pick.values, 6)}", pick.portrait, last)
        return f"{text}<p><i>Click in the portrait to start an orbit.</i></p>"

    def _draw(self, *, whole: bool = True) -> None:
        if (pick := self.pick) is None:
            return
        paths = scenes.own_orbit(pick.point) if pick.point else []
        paths += [scenes.path_of(orbit) for *_, orbit in pick.orbits]
        turns = [turn_of(pick.system, self.box, name) for name in self.names]
        scene = scenes.orbit_scene(paths, self.names, turns)
        if whole:
            scene |= scenes.portrait_scene(pick.portrait, self.names)
            scene |= scenes.spectrum_scene(pick.point)
        self._details.show(scene, self._text(pick))

    def _fail(self, pick: Pick, message: str) -> None:
        self._draw()
        self._details.text.text = f'{self._text(pick)}<p class="fault">{escape(message)}</p>'

    def _tap_portrait(self, event: Any) -> None:
        if (pick := self.pick) is not None and pick.portrait is not None:
            pick.start = pick.start | dict(zip(self.names, (event.x, event.y), strict=False))
            self._compute(pick, pick.start)

    def _change_duration(self, attribute: str, old: object, new: object) -> None:
        if (pick := self.pick) is not None and pick.portrait is not None:
            del pick.orbits[-1:]
            self._compute(pick, pick.start)

    def _change_axes(self, attribute: str, old: str, new: str) -> None:
        names = [str(menu.value) for menu in self._axes]
        if not self.names or names == self.names:
            return
        if names[0] == names[1]:  # The two change places.
            self._axes[self.names.index(new)].value = old
            return
        self._lay_out(names)
        self._draw()


def _duration(portrait: Portrait) -> float:
    """Long enough for the slowest equilibrium to attract or repel, but of 30 turns at most."""
    if portrait.system.time == "discrete":
        return 100.0
    if portrait.system.forcing_period:
        return 30 * portrait.system.forcing_period
    if periods := [cycle.period for cycle in portrait.cycles if cycle.period]:
        return float(f"{12 * max(periods):.2g}")
    spectra = [p.eigenvalues for p in portrait.equilibria if p.stability != "nonhyperbolic"]
    rates = np.concatenate([[], *(values for values in spectra if values is not None)])
    if not len(rates):
        return 100.0
    slowest = max(np.abs(rates.real).min() / 15, np.abs(rates.imag).max() / 200)
    return float(f"{1 / slowest:.2g}") if slowest else 100.0
