"""Curves of folds, Hopf points and branch points, with their points of codimension two."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point
from continuation import roots
from continuation.coordinates.probe import linearise
from continuation.curves.equilibria import BranchPoint, Fold, Hopf, Sign
from continuation.engine.state import Rows
from continuation.starters.branch_points import crossing_in_plane, is_on_line_of_equilibria
from continuation.tracers.dense import DenseTracer
from continuation.tracers.kind import End, NoSuchCurve, Seed

# A singular value of the scaled Jacobian below this is zero.
_RANK = 1e-7
# A quantity vanishes at a row if it is below this share of its size in the rows beside.
_VANISHES = 1e-2
# A branch point that needs more unfolding than this has not persisted.
_UNFOLDED = 1e-9
# Two curves locate the point at which they meet to this, in shares of the ranges.
_SAME_POINT = 1e-8
# A step this short is near the shortest that a vanishing test asks for.
_CRAWL = 3e-5
# A curve is extrapolated from so many rows at most, chosen among so many before its trouble.
_FITTED, _LOOK_BACK = 5, 40
# A branch point this near an edge of the window lies on it.
_ON_EDGE = 1e-6


def _without(eigenvalues: np.ndarray, *critical: complex) -> np.ndarray:
    for value in critical:
        eigenvalues = np.delete(eigenvalues, np.argmin(np.abs(eigenvalues - value)))
    return eigenvalues


def _nearest_axis(eigenvalues: np.ndarray) -> complex:
    return eigenvalues[np.argmin(np.abs(eigenvalues.real))]


class _BifurcationTracer(DenseTracer):
    def singular_values(self, rows: Rows, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Of g_y, and of [g_y g_q]."""
        q, y = self.split(rows.position[row])
        _, by_y, by_q = linearise(self.frame, y, q)
        whole = np.nan_to_num(self.frame.chart.rows[:, None] * np.hstack([by_y[0], by_q[0]]))
        return np.linalg.svd(whole[:, :-2])[1], np.linalg.svd(whole)[1]

    def double_zero(self, rows: Rows, row: int) -> Point:
        """BT, unless there are two eigenvectors, as where two invariant planes are crossed."""
        for known in self.neighbourhood.landmarks:  # Its normal form costs more than a curve.
            if known.kind == "BT" and known.state is not None and known.vary == self.frame.vary:
                place = np.append(self.frame.to_q(known.system), self.frame.to_y(known.state))
                if np.abs(place - rows.position[row, : len(place)]).max() < _SAME_POINT:
                    return known
        is_block = self.singular_values(rows, row)[0][-2] > _RANK
        return self.special("BT" if is_block else "BP", rows, row)

    def classify(self, rows: Rows, row: int) -> Point | None:
        return None

    def classified(self, rows: Rows) -> list[tuple[int, Point]]:
        marked = np.flatnonzero(rows.events & (Sign.SPECTRUM | Sign.COEFFICIENT)).tolist()
        return [(row, point) for row in marked if (point := self.classify(rows, row))]

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        return self.assemble(rows, ends, self.classified(rows))


class FoldTracer(_BifurcationTracer):
    kind = "fold"
    starts_from = ("LP", "BT", "CP", "ZH")
    system_type = Fold

    def seeds(self) -> Iterator[Seed]:
        y, q, by_y, by_q = self.start()
        left, _, right = np.linalg.svd(self.frame.chart.rows[:, None] * by_y)
        # Where no parameter moves the equilibrium off, its zero eigenvalue is a branch point's.
        if np.abs(left[:, -1] * self.frame.chart.rows @ by_q).max() < _UNFOLDED:
            raise NoSuchCurve(f"{self.origin!r} lies on a curve of branch points, not of folds.")
        yield self.seed_in_plane(y, q, right[-1], left[:, -1])

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """Ends the curve at a degenerate pitchfork, where it meets its mirror image.

        Pitchforks solve the equations of a fold too. So near that point Newton's method wanders
        in rounding, and may come out on their curve.
        """
        steps = np.abs(np.diff(rows.position, axis=0, prepend=np.inf)).max(axis=1)
        troubled = (rows.events & Sign.COEFFICIENT > 0) | (steps < _CRAWL)
        onsets = np.flatnonzero(troubled[1:] & ~troubled[:-1]) + 1
        for onset in onsets[onsets >= len(steps) - fresh].tolist():
            if (found := self._pitchfork_ahead(rows, onset)) is not None:
                row, q, y = found
                values = roots.spectra(self.frame, y, q)[0][0]
                dropped = self.frame.to_state(y)[list(self.frame.model.dropped)]
                rows.position[row] = np.concatenate([q, y, dropped])
                rows.record[row], rows.events[row] = np.append(values.real, values.imag), 0
                return row, self.end_at_point(self.special("BP", rows, row))
        return None

    def _pitchfork_ahead(self, rows: Rows, onset: int) -> tuple[int, np.ndarray, np.ndarray] | None:
        """The first row not to trust, and q and y of the point to which those before it lead."""
        recent = np.arange(max(onset - _LOOK_BACK, 0), onset + 1)
        recent = recent[(rows.events[recent] == 0) | (recent == onset)]
        q, y = self.split(rows.position[recent])
        whole = self.frame.chart.rows[:, None] * np.dstack(linearise(self.frame, y, q)[1:])
        # The least singular value of [g_y g_q] falls in step with the distance to the point.
        sizes = np.linalg.svd(np.nan_to_num(whole), compute_uv=False)[:, -1]
        clear = np.flatnonzero(sizes > 2 * sizes[-1])
        clear = clear[1 + np.flatnonzero(np.diff(sizes[clear]) >= 0).max(initial=-1) :]
        if len(clear) < 3:
            return None
        sharp = np.sum(sizes[clear] > _VANISHES * sizes[clear[0]])
        fitted = clear[: max(sharp, _FITTED)][-_FITTED:]
        chord = y[fitted[0]] - y[fitted[-1]]
        along = (y[fitted] - y[fitted[-1]]) @ chord / (chord @ chord + 1e-300)
        if not np.all(np.diff(along) < 0):
            return None
        fit = polynomial.polyfit(along, np.column_stack([sizes, q, y])[fitted], len(fitted) - 1)
        zero = min(polynomial.polyroots(fit[:, 0]), key=abs, default=1.0).real
        # The parameters come to rest there. Through a transcritical point they move on.
        rates = np.abs(polynomial.polyval([zero, 1.0], polynomial.polyder(fit[:, 1:3]))).max(axis=0)
        if not (zero < 0 and rates[0] < _VANISHES * rates[1]):
            return None
        guess = zero ** np.arange(len(fit)) @ fit[:, 1:]
        found = crossing_in_plane(self.frame, *self.split(guess))
        return None if found is None else (int(recent[fitted[-1]]) + 1, *found)

    def classify(self, rows: Rows, row: int) -> Point | None:
        if not rows.events[row] & Sign.SPECTRUM:
            # The coefficient also vanishes where a fold meets a curve of branch points.
            beside = np.clip([row, row - 2, row + 2], 0, len(rows.events) - 1)
            here, *others = (self.singular_values(rows, k)[1][-1] for k in beside)
            return self.special("BP" if here < _VANISHES * max(others) else "CP", rows, row)
        eigenvalues = self.eigenvalues(rows.record[row])
        other = _nearest_axis(_without(eigenvalues, 0.0))
        # A double zero splits by the root of the rounding error, into two of one size.
        if abs(other.imag) > max(100 * np.abs(eigenvalues).min(), 1e-7 * np.abs(eigenvalues).max()):
            return self.special("ZH", rows, row)
        return self.double_zero(rows, row)


class HopfTracer(_BifurcationTracer):
    kind = "hopf"
    starts_from = ("H", "BT", "GH", "ZH", "HH")
    system_type = Hopf
    own_bounds = ((0.0, np.inf),)

    def seeds(self) -> Iterator[Seed]:
        y, q, by_y, _ = self.start()
        if len(y) == 2:
            yield self.seed_in_plane(y, q, np.zeros(0), np.zeros(0))
            return
        omega = self.origin.coefficients.get("omega", self.origin.coefficients.get("omega1", 0.0))
        if omega > 0:
            values, vectors = np.linalg.eig(by_y)
            vector = vectors[:, np.argmin(np.abs(values - 1j * omega))]
            plane = np.linalg.qr(np.column_stack([vector.real, vector.imag]))[0].T
        else:
            plane = np.linalg.svd(by_y @ by_y)[2][-2:]
        yield self.seed_in_plane(y, q, plane, plane)

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        if entry < rows.position.shape[1] - 1:
            return super().end_at_bound(rows, side, entry)
        rows.record[-1, -2:] = 0.0, np.nan  # The first Lyapunov coefficient has a pole here.
        return self.end_at_point(self.double_zero(rows, -1))

    def classify(self, rows: Rows, row: int) -> Point | None:
        omega, l1 = rows.record[row, -2], rows.record[:, -1]
        if rows.events[row] & Sign.SPECTRUM:
            rest = _without(self.eigenvalues(rows.record[row]), 1j * omega, -1j * omega)
            other = _nearest_axis(rest)
            return self.special(
                "HH" if abs(other.imag) > 1e3 * abs(other.real) else "ZH", rows, row
            )
        # The coefficient also changes sign through a pole, beside a zero eigenvalue.
        regular = np.flatnonzero(rows.events == 0)
        beside = regular[np.argsort(np.abs(regular - row))[:3]]
        is_zero = abs(l1[row]) < _VANISHES * np.abs(l1[beside]).max(initial=0.0)
        return self.special("GH", rows, row, omega) if is_zero else None

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        omega, l1 = rows.record[:, -2:].T
        measures = {"omega": omega, "l1": np.where(omega > 0, l1, np.nan)}
        return self.assemble(rows, ends, self.classified(rows), measures=measures)


class BranchPointTracer(_BifurcationTracer):
    kind = "branch_point"
    starts_from = ("BP",)
    system_type = BranchPoint
    own_bounds = ((-_UNFOLDED, _UNFOLDED),)

    def seeds(self) -> Iterator[Seed]:
        y, q, by_y, _ = self.start()
        for edge in self.frame.window_bounds:
            on_edge = np.abs(q - edge) < _ON_EDGE
            if on_edge.any() and is_on_line_of_equilibria(
                self.frame, y, np.where(on_edge, edge, q)
            ):
                raise NoSuchCurve(
                    f"{self.origin!r} lies on an edge of the window at which the equilibria form "
                    "a line, as where a rate is zero. That edge is no curve of bifurcations."
                )
        left = np.linalg.svd(self.frame.chart.rows[:, None] * by_y)[0][:, -1]
        seed = self.seed_in_plane(y, q, np.append(left, 0.0), None)
        for direction in seed.directions:
            along = direction[len(y) : len(y) + 2]
            yield Seed(seed.u, np.array([-along[1], along[0]]), [direction], drift=seed.drift)

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        if entry < rows.position.shape[1] - 1:
            return super().end_at_bound(rows, side, entry)
        message = "The branches cease to cross: no invariant plane or symmetry keeps them so."
        return End(Notice("unfolds", self.place(rows.position[-1]), message))
