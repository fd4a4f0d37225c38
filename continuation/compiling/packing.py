"""Passes a tree of arrays as one vector, since each array that crosses to JAX has a fixed cost."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import jax
import numpy as np


class Layout(NamedTuple):
    tree: Any
    leaves: tuple[tuple[tuple[int, ...], str], ...]  # Shape and type of each.

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape, _ in self.leaves)


_TYPES = {"f": "float64", "i": "int32", "u": "int32", "b": "bool"}


def pack(value: Any, xp: Any = np) -> tuple[Any, Layout]:
    leaves, tree = jax.tree.flatten(value)
    arrays = [xp.asarray(leaf) for leaf in leaves]
    layout = Layout(tree, tuple((a.shape, _TYPES[a.dtype.kind]) for a in arrays))
    return xp.concatenate([a.ravel() for a in arrays], dtype="float64"), layout


def unpack(vector: Any, layout: Layout) -> Any:
    leaves, start = [], 0
    for shape, dtype in layout.leaves:
        stop = start + math.prod(shape)
        leaf = vector[start:stop].reshape(shape)
        leaves.append(leaf if dtype == "float64" else leaf.astype(dtype))
        start = stop
    return jax.tree.unflatten(layout.tree, leaves)
