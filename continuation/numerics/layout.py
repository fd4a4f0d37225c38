"""Named blocks of a vector, so that no code counts slots."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Shape = int | tuple[int, ...]


class Layout:
    """`Layout(y=3, period=())(u).y` is the first three entries of u, along its last axis.

    It works alike on NumPy's arrays, of which the blocks are views, and on JAX's.
    """

    def __init__(self, **shapes: Shape) -> None:
        self.shapes = {k: (s,) if isinstance(s, int) else s for k, s in shapes.items()}
        self.places, self.size = {}, 0
        for name, shape in self.shapes.items():
            self.places[name] = slice(self.size, self.size + math.prod(shape))
            self.size = self.places[name].stop

    def __add__(self, other: Layout) -> Layout:
        return Layout(**self.shapes, **other.shapes)

    def __contains__(self, name: str) -> bool:
        return name in self.shapes

    def __call__(self, vector: Any) -> Any:
        return _Blocks(self, vector)

    def block(self, vector: Any, name: str) -> Any:
        return vector[..., self.places[name]].reshape(vector.shape[:-1] + self.shapes[name])

    def index(self, name: str, entry: int = 0) -> int:
        place = self.places[name]
        return range(place.start, place.stop)[entry]

    def entry(self, index: int) -> tuple[str, int]:
        """The inverse of `index`."""
        return next((k, index - at.start) for k, at in self.places.items() if index < at.stop)

    def fill(self, blocks: Mapping[str, Any], *leading: int, blank: float = 0.0) -> np.ndarray:
        """A NumPy vector, or an array of them, from some of its blocks."""
        vector = np.full((*leading, self.size), blank)
        for name, value in blocks.items():
            self.block(vector, name)[...] = value
        return vector

    def join(self, blocks: Mapping[str, Any], xp: Any) -> Any:
        """One vector in JAX, with zeros for the blocks that are not given."""
        parts = (xp.broadcast_to(blocks.get(k, 0.0), s).ravel() for k, s in self.shapes.items())
        return xp.concatenate([xp.zeros(0), *parts])


class _Blocks:
    def __init__(self, layout: Layout, vector: Any) -> None:
        self._layout, self.vector = layout, vector

    def __getattr__(self, name: str) -> Any:
        return self._layout.block(self.vector, name)
