"""Curves of homoclinic and heteroclinic orbits, and where the mathematics ends them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point, same_point
from continuation.collocation.mesh import GAUSS_WEIGHTS, SLOPES
from continuation.coordinates.probe import linearise
from continuation.curves.connections import Change, Connection, Ends
from continuation.engine.driver import Run
from continuation.engine.state import Rows
from continuation.starters import connections as starters
from continuation.starters.guess import Guess
from continuation.tracers.kind import End, NoSuchCurve, Seed
from continuation.tracers.orbits import OrbitTracer, Piece
from systems.piecewise import STRIDE

# An orbit this short has shrunk to a Bogdanov-Takens point. One this long has left all bounds.
_SHORTEST, _LONGEST = 1e-3, 1e3
# The curve has arrived once the parameters move less than this while the time span grows.
_AT_REST = 1e-7
# Towards a saddle-node they settle only as the inverse of the span, so it ends sooner: when the
# leading eigenvalue is this share of the others, and they move less than this.
_WEAK, _NEARLY_AT_REST = 2e-3, 1e-4
# A curve whose parameters still move more than this has arrived nowhere, however slow its orbit.
_ON_ITS_WAY = 2e-3
# In a narrow window, the error of the orbits puts two curves' common HC this share of it apart.
_SAME_CHAIN = 1e-4


def _metric(jacobian: np.ndarray, offset: np.ndarray, outward: bool) -> np.ndarray:
    """Distance in eigenvector coordinates where the orbit spirals, so that it changes steadily."""
    values, vectors = np.linalg.eig(jacobian.T)
    if not values[(values.real > 0) == outward].imag.any():
        return np.eye(len(jacobian))
    rows = (vectors.real + vectors.imag).T
    return rows * np.linalg.norm(offset) / np.linalg.norm(rows @ offset)


class _ConnectionTracer(OrbitTracer):
    problem = Connection

    @classmethod
    def can_start(cls, point: Point) -> bool:
        orbit = point.orbit
        is_loop = orbit is None or np.array_equal(
            np.asarray(orbit.source), np.asarray(orbit.target)
        )
        return super().can_start(point) and is_loop == (cls.kind == "homoclinic")

    def guesses(self) -> Iterator[Guess]:
        if self.origin.kind == "BT":
            yield from starters.from_takens(self.base, self.origin)
        elif self.origin.kind != "HC":
            yield self.regular_guess()
        elif (passage := starters.inner_passage(self.base, self.origin)) is not None:
            if self.frame.size == 2 and np.any(self.base.invariant & (passage[1] == 0)):
                raise NoSuchCurve("In the plane, a saddle on an invariant face has no loop.")
            yield from starters.from_chain(self.base, self.origin, *passage)

    def completed(self, guess: Guess, piece: Piece) -> tuple[Piece, Any] | None:
        saddles = self.frame.to_y(np.array([guess.orbit.source, guess.orbit.target]))
        jacobians = linearise(self.frame, saddles, piece.z[1:])[1]
        if not np.isfinite(jacobians).all():
            return None
        unstable = (np.linalg.eigvals(jacobians).real > 0).sum(axis=1)
        if unstable[0] != unstable[1] or not 0 < unstable[0] < self.frame.size:
            return None
        slopes = SLOPES @ piece.values[:-1].reshape(-1, STRIDE, self.frame.size)
        length = np.sum(np.linalg.norm(slopes, axis=2) @ GAUSS_WEIGHTS)
        offsets = piece.values[[0, -1]] - saddles
        metrics = np.array(
            [_metric(*pair) for pair in zip(jacobians, offsets, (True, False), strict=True)]
        )
        gaps = np.linalg.norm(offsets, axis=1) / length
        ends = Ends(self.kind == "homoclinic", int(unstable[0]), gaps, metrics, offsets)
        return piece._replace(z=np.concatenate([piece.z, [np.log(length)], *saddles])), ends

    def seed(self, piece: Piece, own: Any) -> Seed:
        """A small error in a slow tail shifts the whole pulse, so the mesh may move with it."""
        seed, edges = super().seed(piece, own), piece.edges
        widths = np.diff(edges)
        speeds = np.linalg.norm(np.diff(piece.values[::STRIDE], axis=0), axis=1) / widths
        pulse = edges[np.clip(np.argmax(speeds), 1, len(widths) - 1)]
        tent = np.minimum(edges / pulse, (1 - edges) / (1 - pulse))
        seed.aux.drift[: len(edges)] = tent / np.sqrt(np.mean((np.diff(tent) / widths) ** 2))
        return seed

    def own_bounds(self, seed: Seed) -> np.ndarray:
        sizes = [min(np.log(_SHORTEST), seed.u[3] - 1), np.log(_LONGEST if self.frame.box else 1e7)]
        leading = np.repeat([[0.0], [np.inf]], 4, axis=1)
        # The span also grows as a saddle weakens, with no end of the curve in sight.
        longest = seed.u[0] + 2 * np.log(self.settings.max_period_ratio)
        box = self.frame.box_bounds.copy()
        # A saddle that tends to a face at zero stays in the box, however far its logarithm falls.
        box[0, self.frame.chart.states.log & (self.frame.spans[self.frame.kept, 0] <= 0)] = -np.inf
        return np.column_stack([[-np.inf, longest], sizes, box, box, leading])

    def refined(self, run: Run, first: Rows, direction: np.ndarray) -> tuple[Run, Rows] | None:
        found = super().refined(run, first, direction)
        return found if found and np.all(found[1].position[0, -4:] > 0) else None

    def saddles(self, position: np.ndarray) -> np.ndarray:
        return self.frame.to_state(position[4:-4].reshape(2, -1))

    def equilibria(self, z: np.ndarray) -> tuple[np.ndarray, ...]:
        saddles = z[:, 4:].reshape(len(z), 2, -1).swapaxes(0, 1)
        source, target = self.frame.to_state(self.frame.onto_faces(saddles))
        return source, source if self.kind == "homoclinic" else target

    def eigenvalues(self, record: np.ndarray) -> np.ndarray:
        return record[..., 3 : 3 + self.frame.size] + 1j * record[..., 3 + self.frame.size :]

    def special(self, kind: str, rows: Rows, row: int) -> Point:
        return self.point(kind, rows, row, eigenvalues=self.eigenvalues(rows.record[row]))

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        position, n = rows.position[-1], self.frame.size
        place = self.place(position)
        if entry == 2 and self.drift_while_slowing(rows, 1)[0] > _ON_ITS_WAY:
            message = (
                "The orbit's time span has reached its limit beside a weak saddle, so this curve "
                "may go on. Raise max_period_ratio."
            )
            return End(Notice("infinite_period", place, message), is_fault=True)
        if entry >= 4 + 2 * n or entry == 2:
            return self._degenerate_end(rows, -1)
        if entry > 3:
            name = self.frame.system.states[self.frame.kept[(entry - 4) % n]]
            return self.end_at_edge(position, name, "box")
        if side == 1:
            return End(Notice("unbounded", place, "The orbit grows without bound."))
        guess = self.base.point("LP", position, state=self.saddles(position)[0])
        found = self.neighbourhood.special_point(
            self.base, guess, "fold", ["BT", "ZH", "CP", "BP"], 5e-2
        )
        if found is not None:
            return self.end_at_point(found)
        message = "The orbit shrinks to an equilibrium at which no BT point was located."
        return End(Notice("unexplained_end", place, message), is_fault=True)

    def _degenerate_end(self, rows: Rows, row: int) -> End:
        """An equilibrium has ceased to be hyperbolic, or else the orbit has met another."""
        position = rows.position[row]
        weakest = int(np.argmin(position[-4:]))
        if position[-4:].min() > 10 * _WEAK:
            return self.end_at_point(self._as_known(self.special("HC", rows, row)))
        saddle = self.base.to_y(self.saddles(position)[weakest % 2])
        values = np.linalg.eigvals(linearise(self.base, saddle, position[:2])[1][0])
        if values[np.argmin(np.abs(values.real))].imag == 0:
            return self.end_at_point(self.special("NCH", rows, row))
        message = "It ends where its saddle-focus has a Hopf bifurcation."
        return End(Notice("H", self.place(position), message))

    def _as_known(self, point: Point) -> Point:
        """Curves only tend to an HC, so each places it a little apart. The first place is kept."""
        for known in self.neighbourhood.landmarks:
            gap = np.abs(self.base.to_q(known.system) - self.base.to_q(point.system)).max()
            if gap < _SAME_CHAIN and same_point(
                moved := replace(point, system=known.system), known
            ):
                return moved
        return point

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        drifts, leading = self.drift_while_slowing(rows, fresh), rows.position[-fresh:, -4:]
        # Towards a Bogdanov-Takens point all slows down together, as the orbit shrinks.
        shrinking = rows.position[-fresh:, 3] < np.log(30 * _SHORTEST)
        weak = (leading.min(axis=1) < _WEAK) & (drifts < _NEARLY_AT_REST)
        arrived = np.flatnonzero(((drifts < _AT_REST) | weak) & ~shrinking)
        if not len(arrived):
            return None
        row = len(rows.events) - fresh + int(arrived[0])
        return row, self._degenerate_end(rows, row)

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        special = [
            (row, self.special(kind, rows, row))
            for row in np.flatnonzero(rows.events).tolist()
            for change, kind in ((Change.NEUTRAL, "NSS"), (Change.FOCUS, "DR"))
            if rows.events[row] & change
        ]
        return self.assemble(rows, ends, special, eigenvalues=self.eigenvalues(rows.record))


class HomoclinicTracer(_ConnectionTracer):
    kind = "homoclinic"
    starts_from = ("HOM", "BT", "NSS", "DR")


class HeteroclinicTracer(_ConnectionTracer):
    kind = "heteroclinic"
    starts_from = ("HET", "DR")
