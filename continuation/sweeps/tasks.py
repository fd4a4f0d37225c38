"""The two pieces of work that a sweep hands out. Both can be pickled, as can what they return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from branches.diagram import Diagram
from branches.notice import Notice
from branches.sweeps.plan import Plan
from branches.sweeps.records import FAILED, Tables, as_tables
from continuation import progress
from continuation.compiling.batches import Devices
from continuation.explorer.explore import explore
from continuation.settings import Settings
from continuation.sweeps.likeness import contents
from continuation.sweeps.tracking import Anchor
from systems.errors import ConvergenceError, InputError


class Outcome(NamedTuple):
    """`contents` says what the finished members hold. It is None for one that failed."""

    tables: Tables
    contents: str | None
    searched: bool
    refused: np.ndarray = np.zeros(0, int)

    @property
    def members(self) -> np.ndarray:
        return self.tables.members.members


def _settings(plan: Plan) -> Settings:
    return Settings(**{name: value for name, value in plan.settings.items() if name != "kinds"})


@dataclass(frozen=True)
class Search:
    """Explores one member in full. `notes` say how the sweep took the model."""

    plan: Plan
    member: int
    notes: Sequence[Notice] = ()

    def __call__(self) -> Outcome:
        plan, system = self.plan, self.plan.system_of(self.member)
        held: str | None
        try:
            options = {"kinds": plan.settings["kinds"], "settings": _settings(plan)}
            with progress.job(False):
                diagram = explore(system, plan.vary, plan.box, **options)
            diagram.warnings.extend(self.notes)
            held = contents(diagram)
        except (InputError, ConvergenceError) as error:
            failure = Notice(FAILED, plan.place(self.member), str(error))
            diagram, held = Diagram([], warnings=[failure], system=system, vary=plan.vary), None
        if diagram.partial:  # `explore` answers Ctrl-C with what it has.
            raise KeyboardInterrupt
        return Outcome(as_tables(self.member, diagram), held, True)


@dataclass(frozen=True)
class Track:
    """Tracks members from the nearer of two searched ones, which lie on either side of them."""

    plan: Plan
    members: np.ndarray
    anchors: Mapping[int, Tables]
    device: str

    @np.errstate(all="ignore")
    def __call__(self) -> Outcome:
        plan, members = self.plan, self.members
        first, second = anchors = [
            Anchor(plan, member, tables, _settings(plan)) for member, tables in self.anchors.items()
        ]
        warnings = first.warnings + [w for w in second.warnings if w not in first.warnings]
        gaps = plan.parameters(members)[:, None] - plan.parameters(np.array(list(self.anchors)))
        nearer = np.abs(gaps).sum(axis=2).argmin(axis=1)
        nearer[not first.shares_coordinates_with(second)] = -1
        with Devices.local(self.device).in_use():
            parts = [each.tracked(members[nearer == k], warnings) for k, each in enumerate(anchors)]
        tables = Tables.joined(parts)
        return Outcome(tables, first.contents, False, np.setdiff1d(members, tables.members.members))
