"""What the viewer is asked to compute, and what it has to show."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import continuation as ct
from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS
from branches.point import Ranges
from continuation.forcing import is_iterated
from continuation.settings import Settings
from systems.periodicity import whole_turn
from systems.system import System


@dataclass(frozen=True)
class Task:
    """The arguments of `explore`. `settings` holds only those that are not the defaults."""

    system: System
    vary: Ranges
    box: Ranges | None
    kinds: list[str] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    regions: bool = True

    @classmethod
    def of(cls, diagram: Diagram) -> Task:
        kinds = diagram.settings.get("kinds")
        every = {k for k, kind in BRANCH_KINDS.items() if kind.parameters == len(diagram.vary)}
        every |= {"homoclinic", "heteroclinic"}
        every -= {"level"}
        if is_iterated(diagram.system):
            from continuation.explorer.explore import possible_kinds  # It loads JAX.

            every &= set(possible_kinds(diagram.system, len(diagram.vary)))
        kinds = kinds if isinstance(kinds, list) and not every <= set(kinds) else None
        defaults = asdict(Settings()).items()
        changed = {k: diagram.settings[k] for k, v in defaults if diagram.settings.get(k, v) != v}
        return cls(diagram.system, diagram.vary, diagram.box, kinds, changed)

    @classmethod
    def guessed(cls, system: System, box: Ranges | None, kinds: list[str] | None) -> Task:
        """A window and a box of the size of the model's own values, for the user to mend."""
        first = list(system.parameters.items())[:1]
        vary = {k: (min(0, 2 * v), max(0, 2 * v)) if v else (-1.0, 1.0) for k, v in first}
        sizes = {
            name: 2 * max(abs((system.initial or {}).get(name, 0)), 1) for name in system.states
        }
        turns = {name: whole_turn(turn) for name, turn in system.model.traits.turns.items()}
        spans = {name: turns.get(name, (-size, size)) for name, size in sizes.items()}
        return cls(system, vary, box or spans, kinds)

    def explore(self) -> Diagram:
        settings = Settings(**self.settings)
        return ct.explore(self.system, self.vary, self.box, kinds=self.kinds, settings=settings)

    def wants_regions(self, diagram: Diagram) -> bool:
        return self.regions and len(self.vary) == 2 and self.box is not None and not diagram.partial


class Work(NamedTuple):
    task: Task
    diagram: Diagram | None = None
    file: Path | None = None  # That holds the diagram.
    is_computed: bool = False  # Whether `task` gave it.
