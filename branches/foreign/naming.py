"""Which of the model's quantities a file's columns hold."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from branches.foreign.curve import PERIOD
from branches.orbit import highest, lowest
from systems.errors import InputError, suggestion
from systems.names import listing, same_name
from systems.system import System
from systems.typeset import plain_characters

Columns = Sequence[str] | Mapping[str, str]

#: In place of a name, this leaves a column out.
SKIP = "-"
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")
_EXTREME = re.compile(r"(max|min)[ _(]+(.+?)\)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Naming:
    """The model, and the user's `columns`: names in `order`, or headings `renamed`."""

    system: System
    order: tuple[str, ...]
    renamed: Mapping[str, str]

    @classmethod
    def of(cls, system: System, columns: Columns | None) -> Naming:
        plain = cls(system, (), {})
        if columns is None:
            return plain
        if isinstance(columns, str) or not isinstance(columns, Iterable):
            raise InputError(
                f"`columns` must be a list of names or a mapping of headings, not {columns!r}."
            )
        if isinstance(columns, Mapping):
            return cls(system, (), {_key(k): plain._given(v) for k, v in columns.items()})
        order = tuple(map(plain._given, columns))
        for name in set(order) - {SKIP}:
            if order.count(name) > 1:
                raise InputError(f"`columns` names {name} twice.")
        return cls(system, order, {})

    def _given(self, name: object) -> str:
        found = SKIP if name == SKIP else self.quantity(str(name))
        if found is None:
            known = [*self.system.parameters, *self.system.states]
            raise InputError(
                f"`columns` names {name!r}, which is not in the model. Use {listing(known)}, "
                f"period, 'max STATE', 'min STATE', or {SKIP!r} to leave a column out."
                f"{suggestion(str(name), known)}"
            )
        return found

    def quantity(self, heading: str) -> str | None:
        """What a heading such as "Iapp (pA)" or "max V" stands for. None if nothing."""
        heading = plain_characters(heading).strip()
        if _key(heading) in self.renamed:
            return self.renamed[_key(heading)]
        system = self.system
        known = [*system.parameters, *system.states]
        for text in (heading, _UNIT.sub("", heading)):
            if name := same_name(text, known) or same_name(text, known, ignore_case=True):
                return name
            if text.lower() == PERIOD:
                return PERIOD
            extreme = _EXTREME.match(text)
            if extreme and (state := self.quantity(extreme[2])) in system.states:
                return (highest if extreme[1].lower() == "max" else lowest)(str(state))
        return None

    def varied(self, count: int) -> tuple[str, ...] | None:
        """The first `count` parameters that the user listed, or None if there is no list."""
        names = tuple(name for name in self.order if name in self.system.parameters)
        if self.order and len(names) < count:
            raise InputError(
                f"{count} parameter(s) vary in this file, but `columns` names {len(names)}."
            )
        return names[:count] or None


def _key(heading: object) -> str:
    return " ".join(str(heading).split())
