"""The two pieces of work that a sweep hands out. Both can be pickled, as can what they return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from branches.diagram import Diagram
from branches.notice import Notice
from branches.sweeps.plan import Plan
from branches.sweeps.records import FAILED, Tables, as_diagram, as_tables
from continuation.explorer.explore import explore
from continuation.settings import Settings
from continuation.sweeps.batches import Devices
from continuation.sweeps.likeness import contents
from continuation.sweeps.tracking import Anchor
from systems.errors import ConvergenceError, InputError


class Outcome(NamedTuple):
    """`contents` says what each finished member holds. It is None for one that failed."""

    tables: Tables
    contents: Mapping[int, str | None]
    searched: bool
    refused: Sequence[int] = ()


def _settings(plan: Plan) -> Settings:
    return Settings(**{name: value for name, value in plan.settings.items() if name != "kinds"})


@dataclass(frozen=True)
class Search:
    """Explores one member in full."""

    plan: Plan
    member: int

    def __call__(self) -> Outcome:
        plan, system = self.plan, self.plan.system_of(self.member)
        held: str | None
        try:
            options = {"kinds": plan.settings["kinds"], "settings": _settings(plan)}
            diagram = explore(system, plan.vary, plan.box, progress=False, **options)
            held = contents(diagram)
        except (InputError, ConvergenceError) as error:
            failure = Notice(FAILED, plan.place(self.member), str(error))
            diagram, held = Diagram([], warnings=[failure], system=system, vary=plan.vary), None
        if diagram.partial:  # `explore` answers Ctrl-C with what it has.
            raise KeyboardInterrupt
        return Outcome(as_tables({self.member: diagram}, True), {self.member: held}, True)


@dataclass(frozen=True)
class Track:
    """Tracks members from the nearer of two searched ones, which lie on either side of them."""

    plan: Plan
    members: Sequence[int]
    anchors: Mapping[int, Tables]
    device: str

    @np.errstate(all="ignore")
    def __call__(self) -> Outcome:
        plan, device = self.plan, Devices.local(self.device)
        first, second = anchors = [
            Anchor(as_diagram(tables, plan, member), plan.place(member), _settings(plan))
            for member, tables in self.anchors.items()
        ]
        places = np.array([list(plan.place(member).values()) for member in self.anchors])
        warnings = first.warnings + [w for w in second.warnings if w not in first.warnings]

        values = np.array([list(plan.place(member).values()) for member in self.members])
        nearer = np.abs(values[:, None] - places).sum(axis=2).argmin(axis=1)
        diagrams: dict[int, Diagram] = {}
        for k, anchor in enumerate(anchors) if first.shares_coordinates_with(second) else ():
            members = np.array(self.members)[nearer == k].tolist()
            diagrams |= anchor.tracked({m: plan.system_of(m) for m in members}, warnings, device)
        return Outcome(
            as_tables(diagrams, False),
            dict.fromkeys(diagrams, first.contents),
            False,
            refused=[member for member in self.members if member not in diagrams],
        )
