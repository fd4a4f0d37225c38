"""A cycle or a connecting orbit, as the piecewise polynomial that collocation found."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from systems.errors import InputError, suggestion
from systems.piecewise import STRIDE, interpolate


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
        columns = np.arange(len(self.names))
        found = []
        for sign in (-1.0, 1.0):
            # The true peak lies between the neighbours of the highest node.
            peak = np.argmax(sign * self.values, axis=0)
            before = self.times[np.maximum(peak - 1, 0)]
            after = self.times[np.minimum(peak + 1, len(self.times) - 1)]
            fine = self.at(np.linspace(before, after, 129).ravel()).reshape(129, len(peak), -1)
            found.append(sign * np.max(sign * fine[:, columns, columns], axis=0))
        return found[0], found[1]
