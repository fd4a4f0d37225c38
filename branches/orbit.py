"""A cycle or a connecting orbit, as the piecewise polynomial that collocation found."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike

from systems.errors import InputError, suggestion
from systems.piecewise import STRIDE, TO_POWERS, interpolate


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
        return interpolate(self.mesh, self.values, np.atleast_1d(np.asarray(times, float)))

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
