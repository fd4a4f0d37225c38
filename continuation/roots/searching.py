"""All equilibria in a box."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.roots.singular import is_singular, undefined_corner
from continuation.roots.starts import reached, solved
from systems.tolerances import DOUBLE_ROOT, MULTIPLE_ROOT, ROUNDING

# A root is rarely reached if by no more starts than the first. The others are caps.
_FEW_HITS, _MOST_ROUNDS, _MOST_ROOTS = 2, 7, 1000
# Starts take these shifts in turn, of which the positive ones are in units of the fastest rate.
_SHIFTS = np.array([0.0, 10.0, -1.0, 0.0, 10.0, -2.0, 0.0, 10.0, -1.0])
# A place also starts from the roots of those that are so far before and after it in the list.
_NEIGHBOURS = np.array([-2, -1, 1, 2])
# With more states a start is so dear that there are fewer, and only one round of them.
_MANY_STATES = 24


class Roots(NamedTuple):
    y: np.ndarray
    singular: np.ndarray
    #: False if further starts were still finding new ones.
    are_all: bool = True


def anywhere(
    frame: Frame, places: np.ndarray, count: int, slots: Any = 0
) -> list[tuple[np.ndarray, np.ndarray]]:
    """q and y of regular equilibria, on the line through each place along which its slot varies.

    From starts at which that is free too, and so they find an isola, or a narrow band of the
    window, that lies between any given places.
    """
    if frame.box is None:
        return [(places[:0], np.zeros((0, frame.size)))] * len(places)
    line = np.arange(len(places)).repeat(count)
    free = np.eye(places.shape[1], dtype=bool)[np.broadcast_to(slots, len(places))[line]]
    shares = np.tile(np.random.default_rng(0).random(count), len(places))[:, None]
    q = np.where(free, frame.window_bounds[0] + shares, places[line])
    starts = np.tile(frame.spread(_shares(frame.size, count, 0)), (len(places), 1))
    found = reached(frame, starts, q, 0.0, 0.0, free)
    y, q = frame.onto_turn(frame.onto_faces(found[:, :-1])), np.where(free, found[:, -1:], q)
    is_kept = _is_inside(frame, y, q, undefined_corner(frame, places[0]))
    if is_kept.any():
        is_kept[is_kept] = ~is_singular(frame, y[is_kept], q[is_kept])
    return [(q[own], y[own]) for own in is_kept & (line == np.arange(len(places))[:, None])]


def _is_inside(frame: Frame, y: np.ndarray, q: np.ndarray, corner: np.ndarray) -> np.ndarray:
    return frame.contains(y, q=q) & ~(np.abs(y - corner).max(axis=1) < MULTIPLE_ROOT)


@lru_cache(maxsize=64)
def _shares(n: int, count: int, seed: int) -> np.ndarray:
    """Starts in the unit box: even, crowded to its low corner, on faces, on the diagonal."""
    rng = np.random.default_rng(seed)
    shares = (
        rng.permuted(np.tile(np.arange(count), (n, 1)), axis=1).T + rng.random((count, n))
    ) / count
    kind = np.arange(count) % 8
    shares[kind == 1] **= 3
    shares[kind == 2] **= 6
    on_face = np.isin(kind, (3, 4))[:, None] & (rng.random((count, n)) < 0.5)
    shares = np.where(on_face, rng.random((count, n)) < 0.2, shares)
    if n > 2:
        shares[kind == 5] = shares[kind == 5][:, :1]
    shares[0], shares[8 % count] = 0.0, 0.5
    return shares


def _starts(frame: Frame, count: int, seeds: np.ndarray) -> np.ndarray:
    low, high = frame.box_bounds
    if frame.box is None:
        return np.tile(frame.chart.centre, (len(seeds), 2, 1))
    given = [np.clip(0.0, low, high)]
    if frame.system.initial is not None:
        given.append(np.nan_to_num(frame.to_y(np.array(list(frame.system.initial.values())))))
    distinct, which = np.unique(seeds, return_inverse=True)
    spread = (frame.spread(_shares(frame.size, count, seed)) for seed in distinct.tolist())
    return np.array([np.vstack([np.clip(given, low, high), part]) for part in spread])[which]


def search(
    frame: Frame, places: np.ndarray, count: int, seed: int = 0, rounds: int = _MOST_ROUNDS
) -> list[Roots]:
    """The distinct equilibria in the box, for each row of q in `places`.

    Where some were reached by very few starts, others may have been by none. Twice as many starts
    then follow, until those find nothing new.
    """
    n = frame.size
    count = max(16, count * min(n, 8) // 2 if n <= _MANY_STATES else count * _MANY_STATES // n)
    corner = undefined_corner(frame, places[0])
    known = _Known(frame, places, corner, np.tile(corner, (len(places), 1, 1)))
    unsettled = np.arange(len(places))
    for round_ in range(rounds if n <= _MANY_STATES else 1):
        starts = _starts(frame, count << round_, 4 * (seed + round_) + unsettled % 4)
        unsettled = known.add(unsettled, starts, count // 8 if round_ == 0 else None)
        if not len(unsettled) or known.y.shape[1] > _MOST_ROOTS:
            break
    parts = enumerate(known.classified())
    return [part._replace(are_all=n > _MANY_STATES or k not in unsettled) for k, part in parts]


@dataclass
class _Known:
    """`y` holds the roots of each place, and then NaN."""

    frame: Frame
    places: np.ndarray
    corner: np.ndarray
    y: np.ndarray

    def _reached(self, which: np.ndarray, starts: np.ndarray, shifts: Any) -> np.ndarray:
        is_given, found = ~np.isnan(starts[..., 0]), np.full(starts.shape, np.nan)
        frame, q = self.frame, self.places[which[np.nonzero(is_given)[0]]]
        y = solved(frame, starts[is_given], q, (is_given * shifts)[is_given], margin=0.0)
        is_kept = _is_inside(frame, y, q, self.corner)
        found[is_given] = np.where(is_kept[:, None], frame.onto_turn(y), np.nan)
        return found

    def add(self, which: np.ndarray, starts: np.ndarray, borrowed: int | None) -> np.ndarray:
        """Tries a row of starts at each of these places, and gives those that need more.

        In the first round each also starts from so many `borrowed` roots of its neighbours.
        """
        frame, before = self.frame, np.sum(~np.isnan(self.y[which, :, 0]), axis=1)
        shifts = _SHIFTS / np.where(_SHIFTS > 0, frame.chart.rows.min(), 1)
        fresh = self._reached(which, starts, np.resize(shifts, starts.shape[1]))
        found, hits = _distinct(np.hstack([self.y[which], fresh]), DOUBLE_ROOT)
        if borrowed and len(which) > 1 and frame.box is not None:
            beside = found[(which[:, None] + _NEIGHBOURS) % len(which), :borrowed]
            beside = self._reached(which, beside.reshape(len(which), -1, frame.size), 0.0)
            found, again = _distinct(np.hstack([found, beside]), DOUBLE_ROOT)
            hits = again + np.maximum(_widened(hits, found.shape[1], 0) - 1, 0)
        self.y = _widened(self.y, found.shape[1], np.nan)
        self.y[which, : found.shape[1]] = found
        is_root = ~np.isnan(found[..., 0])
        is_new = hits <= _FEW_HITS if borrowed else is_root.cumsum(axis=1) > before[:, None]
        is_new &= is_root & (frame.box is not None)
        rare = np.flatnonzero(is_new.any(axis=1))
        return which[[k for k in rare if _are_apart(found[k, is_new[k]], found[k, is_root[k]])]]

    def classified(self) -> list[Roots]:
        frame, known, is_root = self.frame, self.y.copy(), ~np.isnan(self.y[..., 0])
        y, q, singular = known[is_root], self.places[np.nonzero(is_root)[0]], is_root.copy()
        if len(y):
            singular[is_root] = is_singular(frame, y, q) | np.all(y == self.corner, axis=1)
            reach = np.where(singular[is_root], MULTIPLE_ROOT, ROUNDING)
            known[is_root] = _on_faces(frame, y, q, reach)
        vague = _distinct(np.where(singular[..., None], known, np.nan), MULTIPLE_ROOT)[0]
        return _in_order(np.where(singular[..., None], np.nan, known), vague)


def _widened(rows: np.ndarray, width: int, blank: float) -> np.ndarray:
    more = len(rows), max(width - rows.shape[1], 0), *rows.shape[2:]
    return np.hstack([rows, np.full(more, blank)])


def _are_apart(new: np.ndarray, found: np.ndarray) -> bool:
    """Whether any is more than another glimpse of a multiple root, or of a line of them."""
    if len(found) > _MOST_ROOTS:
        return True
    gaps = np.abs(new[:, None] - found).max(axis=2)
    return bool(np.any(np.sum(gaps < MULTIPLE_ROOT, axis=1) == 1))


def _distinct(rows: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """For each place, whose rows may be NaN: those that repeat no earlier one, and then NaN. With
    how many rows each stands for."""
    is_left, places = ~np.isnan(rows[..., 0]), np.arange(len(rows))
    columns, found, counts = np.ascontiguousarray(rows.transpose(2, 0, 1)), [rows[:, :0]], []
    while is_left.any():
        first = np.where(is_left.any(axis=1), columns[:, places, is_left.argmax(axis=1)], np.nan)
        is_same = is_left & (np.abs(columns - first[..., None]).max(axis=0) <= reach)
        is_left &= ~is_same
        found.append(first.T[:, None])
        counts.append(is_same.sum(axis=1))
    return np.hstack(found), np.reshape(counts, (-1, len(rows))).T


def _in_order(regular: np.ndarray, singular: np.ndarray) -> list[Roots]:
    """By their states, and without the NaN."""
    rows = np.hstack([regular, singular])
    place, slot = np.nonzero(~np.isnan(rows[..., 0]))
    order = np.lexsort([*np.round(rows[place, slot], 9).T[::-1], place])
    y, is_singular = rows[place, slot][order], slot[order] >= regular.shape[1]
    cuts = np.searchsorted(place, range(len(rows) + 1)).tolist()
    return [Roots(y[a:b], is_singular[a:b]) for a, b in pairwise(cuts)]


def _on_faces(frame: Frame, y: np.ndarray, q: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Moves roots onto nearby faces, and onto zero, where that solves the equations no worse."""
    snapped = y
    for face in (*frame.box_bounds, 0.0):
        snapped = np.where(np.abs(y - face) < reach[:, None], face, snapped)
    before, after = np.abs(frame.chart.rows * linearise(frame, np.array([y, snapped]), q)[0]).max(2)
    return np.where((after <= np.maximum(before, ROUNDING / 10))[:, None], snapped, y)
