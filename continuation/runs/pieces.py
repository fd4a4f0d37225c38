"""Solutions of a boundary-value problem on the host, each on a mesh of its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import jax
import numpy as np

from branches.orbit import Orbit
from branches.storage.fields import Subgroup
from systems.piecewise import STRIDE, TO_POWERS, node_times


class Piece(NamedTuple):
    """One solution: its scalars, its mesh on [0, 1], its values at the nodes, the mesh's `own`."""

    z: np.ndarray
    edges: np.ndarray
    values: np.ndarray
    own: Any = np.zeros(0)


def _ranges(firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """So many whole numbers from each first one on, end to end."""
    return np.arange(sizes.sum()) + (firsts - np.cumsum(sizes) + sizes).repeat(sizes)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Many solutions. `z`, `counts` of intervals and all parts of `own` have a row for each.

    `edges` are those of all meshes, end to end. Each has a block of `values`: at the nodes of the
    interval that it opens, or for a last edge, the last point and then zeros.
    """

    z: np.ndarray
    counts: np.ndarray
    edges: np.ndarray
    values: np.ndarray
    own: Any

    @classmethod
    def of(cls, piece: Piece) -> Pieces:
        values = np.zeros((len(piece.edges), STRIDE, piece.values.shape[1]))
        values.reshape(-1, values.shape[2])[: len(piece.values)] = piece.values
        own = jax.tree.map(lambda part: np.asarray(part)[None], piece.own)
        return cls(piece.z[None], np.array([len(piece.edges) - 1]), piece.edges, values, own)

    @classmethod
    def joined(cls, parts: Sequence[Pieces]) -> Pieces:
        if len(parts) == 1:
            return parts[0]
        fields = ((p.z, p.counts, p.edges, p.values, p.own) for p in parts)
        return cls(*jax.tree.map(lambda *each: np.concatenate(each), *fields))

    @classmethod
    def gathered(cls, references: np.ndarray) -> Pieces:
        """From rows of `references`, of any number of these."""
        sources, numbers = references[:, 0], references[:, 1].astype(int)
        identities = np.fromiter(map(id, sources), np.uint64, len(sources))
        if np.all(identities == identities[0]):
            return sources[0].taken(numbers)
        _, firsts, groups = np.unique(identities, return_index=True, return_inverse=True)
        order = np.argsort(firsts[groups], stable=True)
        starts = np.flatnonzero(np.diff(groups[order])) + 1
        parts = [sources[which[0]].taken(numbers[which]) for which in np.split(order, starts)]
        return cls.joined(parts).taken(np.argsort(order))

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, k: int) -> Piece:
        """Its arrays are views."""
        own = slice(self.firsts[k], self.firsts[k] + self.counts[k] + 1)
        values = self.values[own].reshape(-1, self.values.shape[2])[: 1 - STRIDE]
        return Piece(self.z[k], self.edges[own], values, jax.tree.map(lambda a: a[k], self.own))

    @property
    def references(self) -> np.ndarray:
        """A row for each that says where it is, and so can be sorted and cut at no cost."""
        references = np.empty((len(self), 2), object)
        references[:, 0].fill(self)
        references[:, 1] = np.arange(len(self))
        return references

    @cached_property
    def firsts(self) -> np.ndarray:
        return np.cumsum(self.counts + 1) - self.counts - 1

    @cached_property
    def is_node(self) -> np.ndarray:
        """Marks the rows of the blocks of `values` that are in use."""
        marks = np.ones(self.values.shape[:2], bool)
        marks[self.firsts + self.counts, 1:] = False
        return marks

    def by_edge(self, numbers: np.ndarray) -> np.ndarray:
        """Each solution's row, for every one of its edges."""
        return numbers.repeat(self.counts + 1, axis=0)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Over the nodes of each, of an array like `values`."""
        sums = np.add.reduceat(np.einsum("ek,ekd->ed", self.is_node, values), self.firsts)
        return sums / (STRIDE * self.counts + 1)[:, None]

    def taken(self, which: np.ndarray) -> Pieces:
        if len(which) == len(self) and np.all(which[1:] > which[:-1]):
            return self
        at = _ranges(self.firsts[which], self.counts[which] + 1)
        own = jax.tree.map(lambda part: part[which], self.own)
        return Pieces(self.z[which], self.counts[which], self.edges[at], self.values[at], own)

    def padded(self, room: int, by_edge: np.ndarray, blank: Any = 0.0) -> np.ndarray:
        """An array like `edges` or `values`, with a row for each that has room for so many
        intervals."""
        rows = np.full((len(self), room + 1, *by_edge.shape[1:]), blank)
        rows[np.arange(room + 1) <= self.counts[:, None]] = by_edge
        return rows

    def resampled(self, counts: np.ndarray) -> Pieces:
        """On meshes of so many intervals, graded like these."""
        lasts, owners = self.firsts + self.counts, np.arange(len(self)).repeat(counts + 1)
        places = _ranges(0 * counts, counts + 1) * self.counts[owners] / counts[owners]
        edges = np.interp(self.firsts[owners] + places, np.arange(len(self.edges)), self.edges)
        times, owners = node_times(np.append(edges, 1.0))[:-1], owners.repeat(STRIDE)
        # With each mesh shifted past the one before, one search serves all.
        shifted = self.edges + 2 * self.by_edge(np.arange(len(self)))
        old = np.searchsorted(shifted, times + 2 * owners, side="right") - 1
        old = old.clip(self.firsts[owners], lasts[owners] - 1)
        shares = (times - self.edges[old]) / (self.edges[old + 1] - self.edges[old])
        weights = np.einsum("tp,pk->tk", np.vander(shares, STRIDE, increasing=True), TO_POWERS)
        values = np.einsum("tk,tkd->td", weights, self.values[old]).reshape(len(edges), STRIDE, -1)
        values[np.cumsum(counts + 1) - 1] = self.values[lasts]
        return Pieces(self.z, counts, edges, values, self.own)


@dataclass(frozen=True)
class Orbits:
    """In the user's units and end to end, as a file holds them.

    `ends` are the sources and the targets of connections.
    """

    names: tuple[str, ...]
    offsets: np.ndarray
    times: np.ndarray
    values: np.ndarray
    ends: tuple[np.ndarray, ...]

    def __iter__(self) -> Iterator[Orbit]:
        parts = zip(starmap(slice, pairwise(self.offsets.tolist())), *self.ends, strict=True)
        return (Orbit(self.names, self.times[at], self.values[at], *ends) for at, *ends in parts)

    def record(self) -> Subgroup:
        ends = dict(zip(("source", "target"), self.ends, strict=False))
        return Subgroup(offsets=self.offsets, times=self.times, values=self.values, **ends)
