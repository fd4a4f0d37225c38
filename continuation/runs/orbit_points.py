"""Special points of orbits: a curve's equations and one more, solved on two meshes.

A zero that moves with the mesh is the mesh's error. All zeros of a test are solved for together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branches.orbit import Orbit
from branches.point import Point
from branches.storage.fields import Subgroup
from continuation.compiling.cores import on_all_cores
from continuation.coordinates.frame import Frame
from continuation.runs.kind import Solved, Start
from continuation.runs.orbits import OrbitKind
from continuation.runs.pieces import Pieces
from continuation.runs.room import room_for
from continuation.runs.rows import Rows
from continuation.runs.secants import Test, Zeros, zeros_of
from continuation.runs.solved_points import SolvedPoints
from systems.errors import ConvergenceError
from systems.tolerances import FINER, RESOLUTION

# The zero is interpolated between two solutions this far to either side of it. So it is never
# solved for itself, which at a branch point would be singular.
_ASIDE = 3 * RESOLUTION
# A zero has settled once a finer mesh moves it less than this along the curve.
_SETTLED = 100 * _ASIDE
_MOST_MESHES = 2
#: Along another curve, the point may lie a few of the longest steps away.
ALONG_OTHER_CURVE = 0.3


def _corrected(kind: OrbitKind, pieces: Pieces, rows: Rows, room: int) -> Start | None:
    """In planes across the curve, as far as the rows' rates show where that goes."""
    y = pieces.values[..., : kind.frame.size]
    spokes = (y - pieces.by_edge(pieces.means(y))[:, None]) * pieces.is_node[..., None]
    growth = rows.growth / np.sqrt(pieces.means(spokes**2).sum(axis=1))
    return kind.corrected(pieces, rows.rates, pieces.by_edge(growth)[:, None, None] * spokes, room)


def either_side(kind: OrbitKind, pair: Rows, distance: float) -> Rows | None:
    """The solutions at a distance before and beyond two neighbouring rows on one mesh."""
    (a, b), both = (pair[k].piece for k in (0, 1)), pair[[0, 0]].pieces
    length = np.sqrt(np.sum((pair.q[1] - pair.q[0]) ** 2) + np.mean((b.values - a.values) ** 2))
    z, values = (b.z - a.z) / length, (pair[[1, 1]].pieces.values - both.values) / length
    steps = np.array([[-distance], [distance]])
    moved = both.values + both.by_edge(steps)[..., None] * values
    sides = replace(both, z=both.z + steps * z, values=moved)
    start = kind.corrected(sides, z, values, room_for(kind.frame, pair, both.counts))
    return start.first if start and len(start.first) == 2 else None


def finer(kind: OrbitKind, rows: Rows) -> Start | None:
    """Solved again on meshes with up to twice their intervals."""
    pieces = rows.pieces
    room = room_for(kind.frame, rows, 1.25 * pieces.counts)  # More room is a kernel to compile.
    tolerance = kind.settings.orbit_tolerance / FINER
    settings = replace(kind.settings, orbit_tolerance=tolerance, max_intervals=room)
    more = pieces.resampled(np.minimum(2 * pieces.counts, room))
    return _corrected(replace(kind, settings=settings), more, rows, room)


@dataclass(frozen=True)
class OrbitPoints(SolvedPoints):
    """Each from its rows on two meshes, whose difference is its error."""

    special: OrbitPoint
    kind: OrbitKind
    sharp: Rows
    rough: Rows

    @property
    def name(self) -> str:
        return self.special.name

    @property
    def where(self) -> tuple[Frame, np.ndarray]:
        return self.kind.frame, self.sharp.q

    @cached_property
    def arrays(self) -> dict[str, Any]:
        kind, sharp, rough = self.kind, self.sharp, self.rough
        fields = kind.point_fields(sharp) | kind.coefficients(self.special, sharp, rough)
        gaps = np.maximum(np.abs(sharp.q - rough.q), _ASIDE**2)
        errors = kind.frame.errors(gaps[:, : len(kind.frame.vary)].T, sharp.q)
        if (periods := fields.get("period")) is not None:
            gaps = np.abs(periods - kind.point_fields(rough)["period"])
            errors["period"] = np.maximum(gaps, periods * _ASIDE**2)
        return fields | {
            "errors": errors,
            "coefficients": fields["coefficients"] | {"error": sharp.error},
        }

    @cached_property
    def _orbits(self) -> list[Orbit]:
        return list(self.kind.orbits(self.sharp.pieces))

    def shared(self, k: int) -> dict[str, Any]:
        return {"orbit": self._orbits[k], "stability": self.kind.point_stability}

    def joined_orbits(self, which: np.ndarray) -> Subgroup:
        return self.kind.lanes(which).orbits(self.sharp[which].pieces).record()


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


class _Confirmed(NamedTuple):
    which: np.ndarray
    sharp: Rows
    rough: Rows


@dataclass(frozen=True)
class OrbitPoint:
    """A kind of special point.

    test: the further equation.
    holds: whether one pair meets the point's inequalities.
    is_crossing: whether another curve crosses there, while q moves on along this one.
    ratios: the coefficients that are divided by a leading one, and so undefined if that vanishes.
    """

    name: str
    test: Test
    normal_form: Callable[..., dict[str, Any]] | None = None
    leading: tuple[str, ...] = ()
    holds: Callable[[Any, Rows], bool] | None = None
    is_crossing: bool = False
    ratios: tuple[str, ...] = ()

    def solve(self, kind: OrbitKind, rows: Rows, reach: float | None) -> Solved:
        found = [
            part._replace(which=some[part.which])
            for some in kind.batches(rows)
            for part in self._from_rows(kind.lanes(some), rows[some], reach)
        ]
        if not found:
            none = np.zeros(0, int)
            return Solved(self.name, none, np.zeros((0, kind.varied + 1)), none, [])
        numbers, *meshes = zip(*found, strict=True)
        order = np.argsort(which := np.concatenate(numbers))
        sharp, rough = (Rows.joined(parts)[order] for parts in meshes)
        periods = kind.point_fields(sharp).get("period", np.ones(len(sharp)))
        places = np.column_stack([sharp.q, np.log(periods)])
        points = OrbitPoints(self, kind.lanes(which[order]), sharp, rough)
        return Solved(self.name, which[order], places, np.full(len(order), _ASIDE / 10), points)

    def near(self, start: Start | None, reach: float) -> Point | None:
        """The point within a distance along the curve, from one lane."""
        for _, sharp, rough in self._near(start, reach):
            assert start is not None
            return OrbitPoints(self, start.kind, sharp, rough)[0]
        return None

    def _from_rows(self, kind: OrbitKind, rows: Rows, reach: float | None) -> Iterator[_Confirmed]:
        pieces, beside = rows.pieces, rows
        if reach is not None:
            start = _corrected(kind, pieces, rows, room_for(kind.frame, rows, pieces.counts))
            for part in self._near(start, reach):
                assert start is not None
                yield part._replace(which=start.lanes[part.which])
            return
        if self.is_crossing:  # The tangent at the row itself may be either curve's.
            beside = Rows.joined([rows])
            beside.rates[...], beside.growth[...] = kind.curve.scalars.fill({"q": 1.0}), 0.0
            beside.snapshot = replace(pieces, z=pieces.z + _ASIDE / 2 * beside.rates).references
        yield from self._sharpened(kind, np.arange(len(rows)), rows, beside)

    def _near(self, start: Start | None, reach: float) -> Iterator[_Confirmed]:
        if start and (zeros := self._zeros(start, reach)):
            kind = start.kind.lanes(zeros.which)
            yield from self._sharpened(kind, zeros.which, zeros.rows, zeros.pairs[::2])

    def _sharpened(
        self, kind: OrbitKind, which: np.ndarray, rough: Rows, beside: Rows
    ) -> Iterator[_Confirmed]:
        for _ in range(_MOST_MESHES):
            start = finer(kind, beside)
            if not start or not (zeros := self._zeros(start, 10 * _SETTLED)):
                return
            kept, kind = start.lanes[zeros.which], start.kind.lanes(zeros.which)
            which, rough, has_settled = which[kept], rough[kept], zeros.moved < _SETTLED
            good = np.flatnonzero(has_settled)
            if self.holds is not None:
                good = good[[self.holds(kind.lanes(k), _pair(zeros.pairs, k)) for k in good]]
            if len(good):
                yield _Confirmed(which[good], zeros.rows[good], rough[good])
            if not len(left := np.flatnonzero(~has_settled)):
                return
            kind, which = kind.lanes(left), which[left]
            rough, beside = zeros.rows[left], zeros.pairs[2 * left]

    def _zeros(self, start: Start, reach: float) -> Zeros | None:
        return zeros_of(self.test, start, reach, _ASIDE if self.is_crossing else _ASIDE / 5)


def _pair(pairs: Rows, k: Any) -> Rows:
    return pairs[2 * k : 2 * k + 2]


def located(test: str) -> Test:
    """One of the curve's own tests, as the equation of a point."""
    return lambda kind, pairs: kind.curve.tests.block(pairs.tests, test)


def each_pair(test: Test) -> Test:
    """A test that takes one pair at a time."""
    return lambda kind, pairs: np.ravel(
        [test(kind.lanes(2 * k), _pair(pairs, k)) for k in range(len(pairs) // 2)]
    )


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
            start = other(kind.frame.plain, kind.settings, is_scout=kind.is_scout).settle(point)
        except ConvergenceError:
            return None
        found = special.near(start, ALONG_OTHER_CURVE)
        return found if found and np.abs(kind.q_of(found) - row.q).max() < reach else None

    return EachRow(special.name, near)
