"""The record that says why a curve ended, or what a diagram could not settle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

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
        where = ", ".join(f"{name}={value:.7g}" for name, value in self.place.items())
        return f"[{self.code}] {self.message}" + (f" ({where})" if where else "")
