"""Names for the things in a census that are the same all over a region of the parameters."""

from __future__ import annotations

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.simulating.census import Census, Loop


def who(frame: Frame, peaks: np.ndarray) -> str:
    """The populations that are present, from the highest y of each state, as words to append."""
    names, populations = np.array(frame.system.states)[frame.kept], frame.populations
    present, absent = (names[populations & marks].tolist() for marks in (peaks > 0, peaks == 0))
    if not present:
        return f" without {_listed(absent)}" if absent else ""
    return f" with {_listed(present)}{' alone' * (len(present) == 1 and bool(absent))}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def equilibrium_name(frame: Frame, y: np.ndarray, noun: str = "equilibrium") -> str:
    is_extinct = frame.populations.all() and not frame.to_state(y).any()
    return "extinction" if is_extinct else noun + who(frame, y)


def _names(frame: Frame, census: Census) -> list[str]:
    nouns = {-1: "singular equilibrium", frame.size: "source", 0: "sink"}
    pairs = zip(census.roots.y, census.unstable.tolist(), strict=True)
    return numbered([equilibrium_name(frame, y, nouns.get(count, "saddle")) for y, count in pairs])


def numbered(names: list[str]) -> list[str]:
    """Those that are alike are told apart by their order."""
    return [
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    ]


def separatrix_pattern(frame: Frame, census: Census) -> dict[str, str]:
    """What the separatrices of each saddle tend to, in each sense of time, where that is known."""
    names, pattern = _names(frame, census), {}
    sizes = np.array([np.sum(loop.high - loop.low) for loop in census.loops])

    def name(fate: int | Loop | str) -> str:
        if isinstance(fate, Loop):
            rank = np.sum(sizes <= np.sum(fate.high - fate.low))
            return f"cycle ({rank})" if len(sizes) > 1 else "cycle"
        return fate if isinstance(fate, str) else names[fate]

    for (row, sense), fates in sorted(
        census.fates.items(), key=lambda pair: (-pair[0][1], pair[0])
    ):
        if all(fate is not None for fate in fates):
            verb = "leads to" if sense > 0 else "is reached from"
            pattern[f"the {names[row]} {verb}"] = _listed(sorted(set(map(name, fates))))
    return pattern
