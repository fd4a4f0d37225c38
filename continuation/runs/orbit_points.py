"""Special points of orbits: a curve's equations and one more, solved on two meshes.

The further equation is a function of the solution, so the secant method along the curve solves
the whole system with the curve's own kernel. A zero that moves with the mesh is the mesh's error.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from branches.point import Point
from continuation.collocation.mesh import capacity_for
from continuation.compiling.cores import on_all_cores
from continuation.runs.kind import Solved, Start
from continuation.runs.orbits import OrbitKind, Piece
from continuation.runs.rows import Rows
from systems.errors import ConvergenceError
from systems.piecewise import interpolate, node_times, resampled
from systems.tolerances import FINER, RESOLUTION

# The zero is interpolated between two solutions this far to either side of it. So it is never
# solved for itself, which at a branch point would be singular.
_ASIDE = 3 * RESOLUTION
# A zero has settled once a finer mesh moves it less than this along the curve.
_SETTLED = 100 * _ASIDE
_SECANTS, _LONGEST_SECANT, _MOST_MESHES = 16, 0.04, 2
#: Along another curve, the point may lie a few of the longest steps away.
ALONG_OTHER_CURVE = 0.3


def _corrected(kind: OrbitKind, piece: Piece, row: Rows) -> Start | None:
    """In a plane across the curve, as far as the row's rates show where that goes."""
    seed, y = kind.seed(piece), piece.values[:, : kind.frame.size]
    outward = (y - y.mean(axis=0)) / np.linalg.norm(y.std(axis=0))
    return seed.corrected(kind.direction(seed, row.rates, row.growth * outward))


def either_side(kind: OrbitKind, pair: Rows, distance: float) -> Rows | None:
    """The solutions at a distance before and beyond two neighbouring rows on one mesh."""
    (a, b), sides = pair.snapshot, []
    length = np.sqrt(np.sum((pair.q[1] - pair.q[0]) ** 2) + np.mean((b.values - a.values) ** 2))
    z, values = (b.z - a.z) / length, (b.values - a.values) / length
    for step in (-distance, distance):
        seed = kind.seed(a._replace(z=a.z + step * z, values=a.values + step * values))
        if (start := seed.corrected(kind.direction(seed, z, values))) is None:
            return None
        sides.append(start.first)
    return Rows.joined(sides)


def finer(kind: OrbitKind, row: Rows) -> Start | None:
    """A row solved again on a mesh with up to twice its intervals."""
    piece, count = row.snapshot, len(row.snapshot.edges) - 1
    more = min(2 * count, capacity_for(int(1.25 * count)))  # More room is a kernel to compile.
    edges = resampled(piece.edges, more)
    values = interpolate(piece.edges, piece.values, node_times(edges))
    tolerance = kind.settings.orbit_tolerance / FINER
    settings = replace(kind.settings, orbit_tolerance=tolerance, max_intervals=capacity_for(more))
    return _corrected(
        replace(kind, settings=settings), piece._replace(edges=edges, values=values), row
    )


def solved_point(kind: OrbitKind, name: str, sharp: Rows, rough: Rows, **parts: Any) -> Point:
    """With the difference between the two as its error."""
    errors = np.maximum(np.abs(sharp.snapshot.z - rough.snapshot.z), _ASIDE**2)
    q, point = kind.curve.scalars(errors).q, kind.point(name, sharp, **parts)
    named = kind.frame.errors(q[: len(kind.frame.vary)], sharp.q)
    if point.period is not None:
        named["period"] = max(
            abs(point.period - kind.orbit(rough).times[-1]), point.period * _ASIDE**2
        )
    return replace(point, errors=named)


@dataclass(frozen=True)
class EachRow:
    """A kind of special point that is solved for from one row at a time."""

    name: str
    near: Callable[[Any, Rows], Point | None]

    def solve(self, kind: OrbitKind, rows: Rows, reach: float | None) -> Solved:
        points = on_all_cores(
            lambda k: self.near(kind.lanes(k), rows[k]), range(len(rows)), EachRow
        )
        found = {k: point for k, point in enumerate(points) if point is not None}
        places = np.zeros((len(found), kind.varied + 1))
        for place, point in zip(places, found.values(), strict=True):
            place[:] = *kind.q_of(point), np.log(point.period or 1.0)
        errors = np.full(len(found), _ASIDE / 10)
        return Solved(self.name, np.array([*found], int), places, errors, [*found.values()])


@dataclass(frozen=True)
class OrbitPoint:
    """A kind of special point.

    test: the further equation, at two neighbouring rows.
    holds: whether two rows on either side of the zero meet the point's inequalities.
    is_crossing: whether another curve crosses there, while q moves on along this one.
    ratios: the coefficients that are divided by a leading one, and so undefined if that vanishes.
    """

    name: str
    test: Callable[[Any, Rows], Any]
    normal_form: Callable[..., dict[str, float]] | None = None
    leading: tuple[str, ...] = ()
    holds: Callable[[Any, Rows], bool] | None = None
    is_crossing: bool = False
    ratios: tuple[str, ...] = ()

    def solve(self, kind: OrbitKind, rows: Rows, reach: float | None) -> Solved:
        return EachRow(self.name, partial(self._from_row, reach=reach)).solve(kind, rows, reach)

    def _from_row(self, kind: OrbitKind, row: Rows, reach: float | None) -> Point | None:
        if reach is not None:
            return self.near(_corrected(kind, row.snapshot, row), reach)
        beside = replace(row, values=row.values.copy())
        if self.is_crossing:  # The tangent at the row itself may be either curve's.
            beside.rates[...], beside.growth[...] = kind.curve.scalars.fill({"q": 1.0}), 0.0
            beside.snapshot = row.snapshot._replace(z=row.snapshot.z + _ASIDE / 2 * beside.rates)
        return self._sharpened(kind, row, beside)

    def near(self, start: Start | None, reach: float) -> Point | None:
        """The point within a distance along the curve."""
        found = start and self._zero(start, reach)
        return self._sharpened(start.kind, found[0], found[1][0]) if start and found else None

    def _sharpened(self, kind: OrbitKind, rough: Rows, beside: Rows) -> Point | None:
        for _ in range(_MOST_MESHES):
            start = finer(kind, beside)
            found = start and self._zero(start, 10 * _SETTLED)
            if not start or not found:
                break
            kind, (sharp, pair, moved) = start.kind, found
            if moved < _SETTLED:
                if self.holds is not None and not self.holds(kind, pair):
                    break
                parts = kind.coefficients(self, sharp, rough)
                return solved_point(kind, self.name, sharp, rough, **parts)
            rough, beside = sharp, pair[0]
        return None

    def _zero(self, start: Start, reach: float) -> tuple[Rows, Rows, float] | None:
        """The zero, the rows on either side of it, and its distance from the start."""
        aside = _ASIDE if self.is_crossing else _ASIDE / 5
        base, at, travelled = start.at(np.zeros(2, int)), 0.0, 0.0
        for tries in range(_SECANTS):
            u, tangent = base.cursor.u, base.cursor.tangent
            found = base.again(u + (at + np.array([[-aside], [aside]])) * tangent, tangent)
            if found is None or len(pair := found.first) < 2:
                if abs(at := at / 3) < aside:
                    break
                continue
            before, after = np.asarray(self.test(start.kind, pair), float)
            share = before / (before - after)
            # Noise in a very flat test can keep the zero from ever lying between the two.
            if abs(2 * share - 1) <= 1 + 10 * (tries > _SECANTS / 2):
                return _between(start.kind, pair, share, aside), pair, abs(travelled + at)
            if abs(at) > _SETTLED:  # The mesh must follow.
                base, travelled, at = (
                    found.at(np.zeros(1, int)).at(np.zeros(2, int)),
                    travelled + at - aside,
                    aside,
                )
            at += np.clip((2 * share - 1) * aside, -_LONGEST_SECANT, _LONGEST_SECANT)
            if not abs(travelled + at) < reach:
                break
        return None


def _between(kind: OrbitKind, pair: Rows, share: float, aside: float) -> Rows:
    """The records are the nearer row's, since sorted values may change places between the two."""
    row, (a, b) = Rows.joined([pair])[int(share > 0.5)], pair.snapshot
    row.position[...] = pair.position[0] + share * (pair.position[1] - pair.position[0])
    z, edges, values = (x + share * (y - x) for x, y in zip(a[:3], b[:3], strict=True))
    # The scalars follow the bend of the curve, which their rates show.
    z += share * (1 - share) * aside * (pair.rates[0] - pair.rates[1])
    for name in kind.curve.scalars.shapes.keys() & kind.curve.position.shapes.keys():
        getattr(row, name)[...] = kind.curve.scalars.block(z, name)
    row.snapshot = Piece(z, edges, values, a.own)
    return row


def located(test: str) -> Callable[[OrbitKind, Rows], np.ndarray]:
    """One of the curve's own tests, as the equation of a point."""
    return lambda kind, pair: kind.curve.tests.block(pair.tests, test)


def on_other_curve(
    other: type[OrbitKind],
    special: OrbitPoint,
    reach: float,
    guess: Callable[..., Point] | None = None,
) -> EachRow:
    """A special point of another kind of curve, at which this one ends, within `reach` in q.

    guess: makes a point near that curve from the frame and the orbit at the end of this one.
    """

    def near(kind: OrbitKind, row: Rows) -> Point | None:
        point = kind.point(other.starters[0].points[0], row)
        point = point if guess is None else guess(kind.frame.plain, point)
        try:
            start = other(kind.frame.plain, kind.settings).settle(point)
        except ConvergenceError:
            return None
        found = special.near(start, ALONG_OTHER_CURVE)
        return found if found and np.abs(kind.q_of(found) - row.q).max() < reach else None

    return EachRow(special.name, near)
