"""The secant method along curves of orbits, for many zeros at once.

The equation is a function of the solution, so the curve's own kernel solves the whole system.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.runs.kind import Start
from continuation.runs.orbits import OrbitKind
from continuation.runs.room import make_room
from continuation.runs.rows import Rows
from systems.tolerances import RESOLUTION

#: Gives the equation's value at each row of `pairs`: those before and after each place in turn.
Test = Callable[[Any, Rows], Any]

_SECANTS, _LONGEST_SECANT = 16, 0.04
# Further along the curve than this, a mesh is renewed.
_ON_ONE_MESH = 300 * RESOLUTION


class Zeros(NamedTuple):
    """Some of those that were sought, by their numbers, and how far each lay from its start."""

    which: np.ndarray
    rows: Rows
    pairs: Rows
    moved: np.ndarray


def zeros_of(test: Test, start: Start, reach: float, aside: float) -> Zeros | None:
    """From each lane, within a distance along the curve. Each is interpolated between two
    solutions that lie `aside` of it."""
    count = len(start.first)
    base, live, found = start._replace(cursor=replace(start.cursor)), np.arange(count), []
    at, travelled = np.zeros((2, count))
    for tries in range(_SECANTS):
        make_room(base.cursor)
        solved, pairs = _pairs_along(base, live, at[live], aside)
        failed = np.setdiff1d(live, solved)
        at[failed] /= 3
        live = failed[np.abs(at[failed]) >= aside]
        if pairs is not None:
            tests = np.asarray(test(pairs.kind, pairs.first), float)
            shares = tests[::2] / (tests[::2] - tests[1::2])
            # Noise in a very flat test can keep the zero from ever lying between the two.
            is_there = np.abs(2 * shares - 1) <= 1 + 10 * (tries > _SECANTS / 2)
            if len(lanes := solved[is_there]):
                rows = pairs.first[is_there.repeat(2)]
                zeros = _between(pairs.kind, rows, shares[is_there], aside)
                found.append(Zeros(lanes, zeros, rows, np.abs(travelled + at)[lanes]))
            is_far = ~is_there & (np.abs(at[solved]) > _ON_ONE_MESH)
            if len(lanes := solved[is_far]):  # The mesh must follow.
                _move(base, lanes, pairs.at(2 * np.flatnonzero(is_far)))
                travelled[lanes], at[lanes] = (travelled + at - aside)[lanes], aside
            steps = np.clip((2 * shares - 1) * aside, -_LONGEST_SECANT, _LONGEST_SECANT)
            at[solved] += steps
            live = np.union1d(live, solved[~is_there & (np.abs(travelled + at)[solved] < reach)])
        if not len(live):
            break
    if len(found) < 2:
        return found[0] if found else None
    which, rows, around, moved = zip(*found, strict=True)
    parts = np.concatenate(which), Rows.joined(rows), Rows.joined(around)
    return Zeros(*parts, np.concatenate(moved))


def _pairs_along(
    base: Start, lanes: np.ndarray, distances: np.ndarray, aside: float
) -> tuple[np.ndarray, Start | None]:
    """On either side of a distance along the tangents: the lanes that have both, and those."""
    both = base.at(lanes.repeat(2))._replace(lanes=np.arange(2 * len(lanes)))
    offsets = np.add.outer(distances, [-aside, aside]).reshape(-1, 1)
    found = both.again(both.cursor.u + offsets * both.cursor.tangent, both.cursor.tangent)
    if found is None:
        return lanes[:0], None
    is_whole = np.bincount(found.lanes // 2, minlength=len(lanes)) == 2
    return lanes[is_whole], found.where(is_whole[found.lanes // 2])


def _move(base: Start, lanes: np.ndarray, to: Start) -> None:
    def replaced(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        (part := old.copy())[lanes] = new
        return part

    base.cursor.state = jax.tree.map(replaced, base.cursor.state, to.cursor.state)


def _between(kind: OrbitKind, pairs: Rows, shares: np.ndarray, aside: float) -> Rows:
    """The records are the nearer row's, since sorted values may change places between the two."""
    rows = pairs.taken(2 * np.arange(len(shares)) + (shares > 0.5))
    before, after, share = pairs[::2], pairs[1::2], shares[:, None]
    rows.position[...] = before.position + share * (after.position - before.position)
    a, b = before.pieces, after.pieces
    # The scalars follow the bend of the curve, which their rates show.
    z = a.z + share * (b.z - a.z) + share * (1 - share) * aside * (before.rates - after.rates)
    for name in kind.curve.scalars.shapes.keys() & kind.curve.position.shapes.keys():
        getattr(rows, name)[...] = kind.curve.scalars.block(z, name)
    edges = a.edges + a.by_edge(shares) * (b.edges - a.edges)
    values = a.values + a.by_edge(share)[..., None] * (b.values - a.values)
    rows.snapshot = replace(a, z=z, edges=edges, values=values).references
    return rows
