"""Passes a tree of arrays as one vector, since each array that crosses to JAX has a fixed cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import jax
import numpy as np

_TYPES = {"f": None, "i": "int32", "u": "int32", "b": "bool"}


@dataclass(frozen=True)
class Layout:
    tree: Any
    leaves: tuple[tuple[tuple[int, ...], str], ...]  # The shape and NumPy's kind of each.

    @cached_property
    def places(self) -> list[tuple[slice, tuple[int, ...], str | None]]:
        """Where each leaf stands, its shape, and its type if that is not float64."""
        stops = [0, *accumulate(math.prod(shape) for shape, _ in self.leaves)]
        return [
            (slice(*stops[k : k + 2]), shape, _TYPES[kind])
            for k, (shape, kind) in enumerate(self.leaves)
        ]

    @property
    def size(self) -> int:
        return self.places[-1][0].stop


def pack(value: Any, xp: Any = np) -> tuple[Any, Layout]:
    leaves, tree = jax.tree.flatten(value)
    arrays = list(map(xp.asarray, leaves))
    layout = Layout(tree, tuple([(a.shape, a.dtype.kind) for a in arrays]))
    return xp.concatenate(arrays, axis=None, dtype="float64"), layout


def unpack(vector: Any, layout: Layout) -> Any:
    return layout.tree.unflatten(
        [
            vector[place].reshape(shape).astype(dtype) if dtype else vector[place].reshape(shape)
            for place, shape, dtype in layout.places
        ]
    )
