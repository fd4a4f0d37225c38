"""The points of a curve on the host, as named columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.runs.pieces import Piece, Pieces


@dataclass
class Rows:
    """`rows.q` is the column that the curve declares under that name. One row has no first axis.

    On a curve of orbits, `snapshot` holds references to the solutions.
    """

    curve: Any
    values: np.ndarray
    events: np.ndarray
    snapshot: Any

    def __getattr__(self, name: str) -> Any:
        return self.curve.columns.block(self.values, name)

    def __len__(self) -> int:
        return len(self.events)

    def __getitem__(self, which: Any) -> Rows:
        return Rows(self.curve, self.values[which], self.events[which], self.snapshot[which])

    @property
    def position(self) -> np.ndarray:
        return self.values[..., : self.curve.position.size]

    @property
    def piece(self) -> Piece:
        """The solution of one row."""
        return self.snapshot[0][self.snapshot[1]]

    @property
    def pieces(self) -> Pieces:
        return Pieces.gathered(self.snapshot)

    def crossed(self, *tests: str) -> np.ndarray:
        """Marks the rows that are zeros of any of these tests."""
        return self.events & self.curve.event(*tests) != 0

    def gaps(self, these: Any, those: Any) -> np.ndarray:
        """The distances between rows."""
        return np.abs(self.position[these] - self.position[those]).max(axis=-1)

    def taken(self, which: np.ndarray) -> Rows:
        """A copy of these rows that keeps columns together."""
        values = self.values.T.take(which, axis=1).T
        return Rows(self.curve, values, self.events[which], self.snapshot[which])

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        """A copy, which may be written to."""
        # NumPy is slow across short rows, so keep columns together.
        values = np.empty((sum(map(len, parts)), parts[0].values.shape[1]), order="F")
        return Rows(
            parts[0].curve,
            np.concatenate([part.values for part in parts], out=values),
            np.concatenate([part.events for part in parts]),
            np.concatenate([part.snapshot for part in parts]),
        )
