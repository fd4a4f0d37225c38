"""A part of the parameter plane in which the phase portrait holds the same things."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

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

    Attributes
    ----------
    label : str
        Its numeral in plots and tables. Two regions share one only if they agree in their
        attractors, separatrices, equilibria and cycles.
    sample : dict
        The parameter values at which it is described: its innermost point.
    attractors : tuple of str
        What attracts, and who survives on it: "extinction", "equilibrium with x alone", "cycle
        with u and v", "chaos". A population is a state that would stay at zero.
    separatrices : str
        In the plane, how it differs from regions that hold the same things.
    equilibria, cycles : dict
        How many there are of each stability. Cycles are also followed there from the diagram's
        curves, so saddle cycles count, and those that reach out of the box.
    outline : ndarray
        A row for each corner, in the order of the diagram's `vary`.
    holes : tuple of ndarray
        Likewise.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
    >>> diagram = ct.explore(system, {"a": (-1, 1), "b": (-1, 1)}, {"x": (-2, 2)})
    >>> (wedge,) = (r for r in ct.regions(diagram).regions if r.equilibria["sink"] == 2)
    >>> wedge.sample["b"] > 0
    True
    """

    outline: np.ndarray
    holes: tuple[np.ndarray, ...] = ()
    sample: Mapping[str, float] = field(default_factory=dict)
    equilibria: Mapping[str, int] = field(default_factory=dict)
    cycles: Mapping[str, int] = field(default_factory=dict)
    attractors: tuple[str, ...] | None = None
    separatrices: str = ""
    label: str = ""

    @property
    def dynamics(self) -> str:
        """What happens there, in words. Without `attractors`, as in older files, its contents."""
        return "; ".join(filter(None, (outcome(self), self.separatrices)))

    @property
    def contents(self) -> str:
        """What the region holds, in words. Regions that hold the same give the same words."""
        return contents_text(self.equilibria, self.cycles)

    def __repr__(self) -> str:
        name = " ".join(filter(None, ("region", self.label)))
        return f"<{name} around {values_text(self.sample, 6)}: {self.dynamics}>"


def outcome(region: Region) -> str:
    if region.attractors is None:
        return region.contents
    counted = [
        name if count == 1 else f"{name} ({count} of them)"
        for name, count in Counter(region.attractors).items()
    ]
    return " or ".join(counted) or "no attractor in the box"


def counts_in_words(equilibria: Mapping[str, int], cycles: Mapping[str, int]) -> list[str]:
    """A phrase for each stability of each, such as "2 sinks" or "no unstable cycle"."""
    return [
        f"{counts.get(stability) or 'no'} {words[stability][counts.get(stability, 0) > 1]}"
        for counts, words in ((equilibria, _EQUILIBRIUM_WORDS), (cycles, CYCLE_WORDS))
        for stability in STABILITIES
    ]


def contents_text(equilibria: Mapping[str, int], cycles: Mapping[str, int]) -> str:
    held = [words for words in counts_in_words(equilibria, cycles) if not words.startswith("no ")]
    return ", ".join(held) or "no equilibrium or cycle"


def labelled(regions: Sequence[Region]) -> list[Region]:
    """With numerals in their order, for those that have none."""
    kinds = list(dict.fromkeys((region.dynamics, region.contents) for region in regions))
    return [
        r if r.label else replace(r, label=roman(kinds.index((r.dynamics, r.contents)) + 1))
        for r in regions
    ]


def roman(number: int) -> str:
    """Roman, because what a region holds is counted in Arabic numerals right beside it."""
    units = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
    return "X" * (number // 10) + units[number % 10]
