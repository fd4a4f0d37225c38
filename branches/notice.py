"""The record that says why a curve ended, or what a diagram could not settle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from branches.digits import values_text

#: The codes of the warnings that say a run stopped before it was done.
STOPPED_EARLY = ("interrupted", "time_budget")


@dataclass(frozen=True)
class Notice:
    """An end of a branch, or a warning.

    `code` is a short stable word, or the kind of the special point at which a branch ends.
    `place` gives parameters and states by name.
    """

    code: str
    place: Mapping[str, float]
    message: str

    def __str__(self) -> str:
        where = values_text(self.place)
        return f"[{self.code}] {self.message}" + (f" ({where})" if where else "")
