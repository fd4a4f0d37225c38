"""A cycle or a connecting orbit, as the piecewise polynomial that collocation found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike

from systems.errors import InputError, suggestion
from systems.piecewise import STRIDE, TO_POWERS, interpolate

# As a share of the span: enough for a period typed with six digits. Beyond it the last
# polynomial soon has nothing to do with the orbit.
_SPAN_SLACK = 1e-5


def highest(state: str) -> str:
    """The name of a state's greatest value on an orbit. No model's name has a blank."""
    return f"max {state}"


def lowest(state: str) -> str:
    return f"min {state}"


def extreme_columns(orbits: Sequence[Orbit]) -> dict[str, np.ndarray]:
    """The greatest and the least value of each state, with a row for each orbit."""
    low, high = np.array([orbit.extremes for orbit in orbits]).transpose(1, 2, 0)
    names = orbits[0].names
    return dict(zip([*map(highest, names), *map(lowest, names)], [*high, *low], strict=True))


@dataclass(frozen=True, eq=False)
class Orbit:
    """States against time. `orbit["u"]` is one state at `orbit.times`.

    `source` and `target` are the equilibria that a connecting orbit joins.
    """

    names: tuple[str, ...]
    times: np.ndarray
    values: np.ndarray
    source: np.ndarray | None = None
    target: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise InputError(f"The orbit has no state {name!r}.{suggestion(name, self.names)}")
        return self.values[:, self.names.index(name)]

    @property
    def mesh(self) -> np.ndarray:
        """The times at which the polynomial pieces meet."""
        return self.times[::STRIDE]

    def at(self, times: ArrayLike) -> np.ndarray:
        """The states at any times within the orbit's span, one row for each."""
        wanted, (first, last) = np.atleast_1d(np.asarray(times, float)), self.times[[0, -1]]
        beyond = np.abs(wanted - (first + last) / 2) > abs(last - first) * (0.5 + _SPAN_SLACK)
        if beyond.any():
            raise InputError(
                f"The orbit spans the times {first:.8g} to {last:.8g}, and has no state at "
                f"{wanted[beyond][0]:.8g}. For a cycle, take the times modulo its period."
            )
        return interpolate(self.mesh, self.values, wanted)

    @cached_property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each state."""
        pieces = self.values[:-1].reshape(-1, STRIDE, len(self.names))
        powers = np.moveaxis(TO_POWERS @ pieces, 1, 0)
        slope, bend = polyder(powers), polyder(powers, 2)
        # A peak lies between the nodes. In each interval, polish the best of a few samples.
        shares = np.linspace(0.0, 1.0, 9)
        sampled = polyval(shares, powers)
        share = shares[np.stack([sampled.argmin(axis=-1), sampled.argmax(axis=-1)])]
        for _ in range(2):
            rise, turn = (polyval(share, each, tensor=False) for each in (slope, bend))
            step = np.divide(rise, turn, out=np.zeros_like(rise), where=np.abs(turn) > np.abs(rise))
            share = np.clip(share - step, 0.0, 1.0)
        found = np.vstack([*polyval(share, powers, tensor=False), self.values])
        return found.min(axis=0), found.max(axis=0)
