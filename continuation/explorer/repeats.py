"""Takes out of a diagram the stretches of cycles that it holds twice, or else warns of them.

Where two curves cross, or pass within their error of each other, a step may land on either. So a
curve that is new at its start may go on along one that is held, or along itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point
from branches.sameness import same_point
from continuation import progress
from continuation.coordinates.frame import Frame
from continuation.explorer.known import KnownCurves
from continuation.locating import points_at
from continuation.runs.kind import Ending
from continuation.settings import Settings
from systems.errors import ConvergenceError
from systems.tolerances import MULTIPLE_ROOT, SAME_SHAPE

# Curves that only cross or touch have fewer rows in common. Nor is a row a repeat of one so near.
_FEWEST_ROWS = 4
# Beside a tip or a cusp, two cycles are too alike to be told apart over a shorter stretch.
_SHORTEST = 5 * SAME_SHAPE
_REPEATED = (
    "Two {} curves, or two parts of one, share a stretch that begins or ends here. One may have "
    "stepped over to the other, so distrust how they are joined; a continuation may be missing."
)


def _long_runs(marks: np.ndarray) -> list[list[int]]:
    """The first row of each long run of marks, and the row after its last."""
    runs = np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= _FEWEST_ROWS].tolist()


def _chords_under(rows: np.ndarray, curve: np.ndarray, error: float, is_own: bool) -> np.ndarray:
    """For each row, the chord of a curve from which it strays no more than that may, or -1."""
    chords = np.diff(curve, axis=0)
    lengths = np.linalg.norm(chords, axis=1) + 1e-300
    bends = np.pad(np.linalg.norm(np.diff(chords / lengths[:, None], axis=0), axis=1), 1)
    # An arc bulges by an eighth of its length times its angle. This allows four times that.
    slack = lengths * np.maximum(bends[:-1], bends[1:]) / 2 + error
    reach = slack + lengths / 2
    middles = curve[:-1] + chords / 2
    squares = np.sum(rows**2, axis=1)[:, None] - 2 * rows @ middles.T + np.sum(middles**2, axis=1)
    row, chord = np.nonzero(squares < reach**2)
    offsets = rows[row] - curve[chord]
    shares = (np.sum(offsets * chords[chord], axis=1) / lengths[chord] ** 2).clip(0, 1)
    gaps = np.linalg.norm(offsets - shares[:, None] * chords[chord], axis=1)
    is_near = gaps < slack[chord]
    if is_own:  # The curve must have gone away in between.
        along = np.cumsum([0.0, *lengths])
        is_near &= (row - chord > _FEWEST_ROWS) & (along[row] - along[chord] > 4 * reach[chord])
    found, order = np.full(len(rows), -1), np.flatnonzero(is_near)[np.argsort(-gaps[is_near])]
    found[row[order]] = chord[order]
    return found


def _beside(rows: np.ndarray, place: np.ndarray) -> list[int]:
    """The inner rows that are nearest to a place, and within a step of it."""
    gaps, steps = (np.linalg.norm(each, axis=1) for each in (rows - place, np.diff(rows, axis=0)))
    is_nearest = (gaps[1:-1] <= gaps[:-2]) & (gaps[1:-1] < gaps[2:])
    is_near = gaps[1:-1] < np.maximum(steps[:-1], steps[1:])
    return (np.flatnonzero(is_nearest & is_near) + 1).tolist()


@dataclass(eq=False)
class _Curve:
    known: KnownCurves
    branch: Branch

    @cached_property
    def sketch(self) -> np.ndarray:
        return self.known.sketch(self.branch)

    @cached_property
    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """Corners of a box about the sketch, with room for its bulges."""
        room = np.abs(np.diff(self.sketch, axis=0)).max(axis=0, initial=0.0) + MULTIPLE_ROOT
        return self.sketch.min(axis=0) - room, self.sketch.max(axis=0) + room

    @cached_property
    def outline(self) -> np.ndarray:
        """With the orbits' extremes, since mirror images have the same sketch."""
        return np.hstack([self.sketch, self.known.extremes(self.branch.orbits)])

    def along(self, other: _Curve) -> np.ndarray:
        """For each row, the other's chord on which it may lie, or -1."""
        (low, high), none = other.extent, np.full(len(self.sketch), -1)
        if np.sum(np.all((low < self.sketch) & (self.sketch < high), axis=1)) < _FEWEST_ROWS:
            return none
        is_near = _chords_under(self.sketch, other.sketch, MULTIPLE_ROOT, other is self) >= 0
        if not _long_runs(is_near):
            return none
        chords = _chords_under(self.outline, other.outline, SAME_SHAPE / 2, other is self)
        return np.where(is_near, chords, -1)

    def holds(self, cycle: Point, chord: int) -> bool:
        """Solved for beside that chord, in the coordinate that changes most there."""
        progress.checkpoint()
        frame, settings = self.known.frame, self.known.settings
        name = [*frame.vary, "period"][np.abs(self.sketch[chord + 1] - self.sketch[chord]).argmax()]
        value = cycle[name] if name in frame.vary else cycle.period
        assert value is not None
        try:
            found = points_at(frame, self.branch, name, value, settings, near=chord)
        except ConvergenceError:
            return False
        return any(same_point(cycle, other) and _coincide(frame, cycle, other) for other in found)

    def passes(self, crossing: Point) -> Iterator[int]:
        """The rows, other than its ends, at which it comes to a branch point."""
        listed = [row for row, point in self.branch.special if same_point(point, crossing)]
        yield from (row for row in listed if 0 < row < len(self.sketch) - 1)
        assert crossing.orbit is not None
        place = self.known.sketch(crossing)
        for row in _beside(self.sketch, place):
            ours, *around = self.known.extremes(
                [crossing.orbit, *self.branch.orbits[row - 1 : row + 2]]
            )
            is_like = np.all(np.abs(ours - around[1]) < np.ptp(around, axis=0) + SAME_SHAPE)
            if is_like and all(abs(row - other) > _FEWEST_ROWS for other in listed):
                yield row


def _coincide(frame: Frame, a: Point, b: Point) -> bool:
    """Whether two cycles are one but for their phase. Extremes do not tell that of bursts, nor of
    waves that run opposite ways."""
    assert a.orbit is not None and b.orbit is not None
    path, period = frame.to_y(b.orbit.values), b.orbit.times[-1]
    points, times = frame.to_y(a.orbit.values), a.orbit.times * period / a.orbit.times[-1]
    # The phase is sharpest where the cycle is fastest.
    fastest = np.argmax(np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(times))
    offsets, chords = frame.wrapped(points[fastest] - path[:-1]), np.diff(path, axis=0)
    shares = np.sum(offsets * chords, axis=1) / (np.sum(chords**2, axis=1) + 1e-300)
    k = np.linalg.norm(offsets - shares.clip(0, 1)[:, None] * chords, axis=1).argmin()
    shift = np.interp(k + shares[k], np.arange(len(path)), b.orbit.times) - times[fastest]
    gaps = frame.wrapped(frame.to_y(b.orbit.at((times + shift) % period)) - points)
    return bool(np.abs(gaps).max() < SAME_SHAPE * frame.swing(path))


def _part(branch: Branch, first: int, last: int, cuts: dict[int, Point]) -> Branch:
    """From one row to another, each of which is an end or is cut at a branch point."""
    rows, ends = slice(first, last + 1), list(branch.ends)
    special = [(k - first, p) for k, p in branch.special if first <= k <= last]
    for side, row in enumerate((first, last)):
        if (point := cuts.get(row)) is not None:
            place = {name: point[name] for name in branch.vary} | point.place
            ends[side] = Ending.at(point.kind).notice(place)
            if not any(k == row - first and p.kind == point.kind for k, p in special):
                special.insert(side * len(special), (row - first, point))
    arrays = {
        name: values[rows]
        for name in ("stability_codes", "eigenvalues", "multipliers", "orbits")
        if (values := getattr(branch, name)) is not None
    }
    return replace(
        branch,
        columns={name: column[rows] for name, column in branch.columns.items()},
        measures={name: column[rows] for name, column in branch.measures.items()},
        ends=(ends[0], ends[1]),
        special=special,
        warnings=[w for w in branch.warnings if w in ends or w not in branch.ends],
        **arrays,
    )


def _is_copy(piece: _Curve, held: Sequence[_Curve]) -> bool:
    """Whether nothing is lost with it: no row between its ends, and no special point."""
    if len(piece.branch) < _FEWEST_ROWS or not held:
        return False
    chords = np.array([piece.along(other) for other in held])
    # Towards a connection, two runs along one curve stop at different rows.
    tends = {row for row, point in piece.branch.special if point.kind in ("HOM", "HET", "SNIC")}
    marks = chords.max(axis=0) >= 0
    if len(shared := np.flatnonzero(marks)) < _FEWEST_ROWS:
        return False
    marks[[0, -1]] = True
    for row in tends & {0, len(marks) - 1}:
        inward = slice(None, None, -1 if row else 1)
        marks[inward][: 1 + np.argmax(marks[inward][1:])] = True
    listed = [point for other in held for point in other.branch.points()]
    if not marks.all() or not all(
        any(same_point(point, other) for other in listed) for point in piece.branch.points()
    ):
        return False
    return all(
        any(
            chord >= 0 and other.holds(piece.branch.point(row), chord)
            for other, chord in zip(held, chords[:, row].tolist(), strict=True)
        )
        for row in shared[[len(shared) // 3, 2 * len(shared) // 3]].tolist()
    )


def _trimmed(curve: _Curve, held: Sequence[_Curve], crossings: Sequence[Point]) -> list[_Curve]:
    """What is left of a branch without those pieces between branch points that are held."""
    known, branch = curve.known, curve.branch
    cuts = {row: point for point in crossings for row in curve.passes(point)}
    if not cuts:
        return [curve]
    spans, kept = list(pairwise([0, *sorted(cuts), len(branch) - 1])), dict[int, _Curve]()
    for first, last in spans:
        piece = _Curve(known, _part(branch, first, last, cuts))
        if not _is_copy(piece, [*held, *kept.values()]):
            kept[first] = piece
    if len(kept) == len(spans):
        return [curve]
    runs = [list(run) for is_kept, run in groupby(spans, lambda span: span[0] in kept) if is_kept]
    return [_Curve(known, _part(branch, run[0][0], run[-1][1], cuts)) for run in runs]


def _notices(curve: _Curve, other: _Curve) -> Iterator[Notice]:
    branch, chords = curve.branch, curve.along(other)
    if other is curve and "retraced" in [end.code for end in branch.ends]:
        return
    for first, stop in _long_runs(chords >= 0) if chords.max() >= 0 else []:
        if np.ptp(curve.outline[first:stop], 0).max() < _SHORTEST:
            continue
        if other.holds(branch.point(row := (first + stop) // 2), int(chords[row])):
            for end in (first, stop - 1):
                place = {name: float(branch[name][end]) for name in branch.vary}
                yield Notice("repeated", place, _REPEATED.format(branch.kind))


def without_repeats(
    frame: Frame, settings: Settings, branches: Sequence[Branch]
) -> tuple[list[Branch], list[Notice]]:
    """The branches in their order, and a warning at each end of a stretch that is still shared."""
    if frame.is_planar or frame.system.time == "discrete":
        return list(branches), []
    known, kept, notices = KnownCurves(frame, settings), list[Branch](), list[Notice]()
    crossings = [p for branch in branches if branch.kind == "cycle" for p in branch.points("BPC")]
    curves: dict[str, list[_Curve]] = {}
    for branch in branches:
        if branch.periods is None or not branch.orbits or len(branch) < _FEWEST_ROWS:
            kept.append(branch)
            continue
        held = curves.setdefault(branch.kind, [])
        for curve in _trimmed(_Curve(known, branch), held, crossings):
            held.append(curve)
            kept.append(curve.branch)
            notices += (notice for other in held for notice in _notices(curve, other))
    return kept, notices
