"""A part of the parameter plane in which the phase portrait holds the same things."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from branches.digits import values_text
from branches.point import STABILITIES

_EQUILIBRIUM_WORDS = {
    "sink": ("sink", "sinks"),
    "source": ("source", "sources"),
    "saddle": ("saddle", "saddles"),
    "nonhyperbolic": ("nonhyperbolic equilibrium", "nonhyperbolic equilibria"),
    "unknown": ("equilibrium of unknown stability", "equilibria of unknown stability"),
}
CYCLE_WORDS = {
    "sink": ("stable cycle", "stable cycles"),
    "source": ("unstable cycle", "unstable cycles"),
    "saddle": ("saddle cycle", "saddle cycles"),
    "nonhyperbolic": ("nonhyperbolic cycle", "nonhyperbolic cycles"),
    "unknown": ("cycle of unknown stability", "cycles of unknown stability"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """A polygon that the curves of a diagram cut from its window.

    `outline` and each of `holes` have one row for each corner, in the user's units and in the
    order of the diagram's `vary`. `equilibria` and `cycles` count, by stability, what was found
    at the parameter values `sample`.
    """

    outline: np.ndarray
    holes: tuple[np.ndarray, ...] = ()
    sample: Mapping[str, float] = field(default_factory=dict)
    equilibria: Mapping[str, int] = field(default_factory=dict)
    cycles: Mapping[str, int] = field(default_factory=dict)

    @property
    def contents(self) -> str:
        """What the region holds, in words. Regions that hold the same give the same words."""
        parts = [
            f"{counts[stability]} {words[stability][counts[stability] != 1]}"
            for counts, words in (
                (self.equilibria, _EQUILIBRIUM_WORDS),
                (self.cycles, CYCLE_WORDS),
            )
            for stability in STABILITIES
            if counts.get(stability)
        ]
        return ", ".join(parts) or "no equilibrium or cycle"

    def __repr__(self) -> str:
        return f"<region around {values_text(self.sample, 6)}: {self.contents}>"
