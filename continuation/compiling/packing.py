"""Passes a tree of arrays as one vector, since each array that crosses to JAX has a fixed cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import jax
import numpy as np

_TYPES = {"f": None, "i": "int32", "u": "int32", "b": "bool"}
# In numbers: a cache line, and the shortest vector whose copy costs more than aligning it.
_LINE, _WORTH_ALIGNING = 8, 4000


@dataclass(frozen=True)
class Packing:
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

    @cached_property
    def size(self) -> int:
        return self.places[-1][0].stop


_packing = lru_cache(maxsize=512)(Packing)


def pack(value: Any, xp: Any = np) -> tuple[Any, Packing]:
    leaves, tree = jax.tree.flatten(value)
    arrays = list(map(xp.asarray, leaves))
    packing = Packing(tree, tuple([(a.shape, a.dtype.kind) for a in arrays]))
    return xp.concatenate(arrays, axis=None, dtype="float64"), packing


def pack_lanes(shared: tuple, lanes: tuple) -> tuple[np.ndarray, Packing]:
    """A row for each lane: the shared arguments, then its own, whose first axis is the lane."""
    leaves, tree = jax.tree.flatten((*shared, *lanes))
    arrays, first = list(map(np.asarray, leaves)), len(leaves) - len(jax.tree.leaves(lanes))
    kinds = tuple([(a.shape[k >= first :], a.dtype.kind) for k, a in enumerate(arrays)])
    count, packing = len(arrays[-1]) if lanes else 1, _packing(tree, kinds)
    matrix = _aligned(count, packing.size)
    if count == 1:
        np.concatenate(arrays, axis=None, out=matrix[0])
    else:
        common = np.concatenate([[], *arrays[:first]], axis=None)
        parts = (a.reshape(count, -1) for a in arrays[first:])
        np.concatenate([np.broadcast_to(common, (count, len(common))), *parts], 1, out=matrix)
    return matrix, packing


def _aligned(count: int, size: int) -> np.ndarray:
    """Empty rows. XLA takes one without a copy if it begins on a cache line."""
    if size < _WORTH_ALIGNING:
        return np.empty((count, size))
    stride = -(-size // _LINE) * _LINE
    buffer = np.empty(count * stride + _LINE)
    first = -(buffer.ctypes.data // buffer.itemsize) % _LINE
    return buffer[first : first + count * stride].reshape(count, stride)[:, :size]


def unpack(vector: Any, packing: Packing) -> Any:
    """From one vector, or from a row for each lane."""
    lanes = vector.shape[:-1]
    return packing.tree.unflatten(
        [
            vector[..., place].reshape(lanes + shape).astype(dtype)
            if dtype
            else vector[..., place].reshape(lanes + shape)
            for place, shape, dtype in packing.places
        ]
    )
