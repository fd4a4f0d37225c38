"""Branches of equilibria, with their folds, Hopf points and branch points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point, Ranges, same_point
from continuation.coordinates.probe import linearise
from continuation.curves.equilibria import Equilibrium, Sign
from continuation.engine.driver import Run
from continuation.engine.state import Rows
from continuation.stability import NONHYPERBOLIC, audit, stability_codes
from continuation.starters.branch_points import crossing_near, other_tangents
from continuation.tracers.dense import DenseTracer
from continuation.tracers.kind import End, Seed
from detectors.spectra import ROUNDING

# How far from a branch point the other branch is picked up, and how far past a corner.
_ASIDE, _PAST_CORNER = 2e-4, 1e-6
# An eigenvalue that changes sign further than this from zero, against the matrix, has jumped.
_CONTINUOUS = 1e-5
# A branch whose parameter moves less than this stays at one value, to Newton's tolerance.
_UPRIGHT = 1e-9
_LINE_OF_EQUILIBRIA = (
    "At this value of {name} the equilibria form a line, as where a rate is zero. Distrust every "
    "special point and end of a curve at or beside that value, and keep it out of the window."
)


class EquilibriumTracer(DenseTracer):
    kind = "equilibrium"
    starts_from = ("EP", "LP", "H", "BP", "BT", "CP", "GH", "ZH", "HH")
    system_type = Equilibrium

    def _null_vector(self, by_y: np.ndarray, by_q: np.ndarray) -> np.ndarray:
        matrix = self.frame.chart.rows[:, None] * np.column_stack([by_y, by_q[:, 0]])
        tangent = np.linalg.svd(np.nan_to_num(matrix))[2][-1]
        return -tangent if tangent[-1] < 0 else tangent

    def seeds(self) -> Iterator[Seed]:
        y, q, by_y, by_q = self.start()
        u = np.append(y, q)
        if self.origin.kind == "BP" and self.reach is None:
            yield from self.seeds_across(u)
        else:
            yield Seed(u, np.zeros(0), [self._null_vector(by_y, by_q)])

    def seeds_across(self, u: np.ndarray) -> Iterator[Seed]:
        """On each branch that crosses the one on which the branch point was found."""
        crossing = crossing_near(self.frame, u)
        if crossing is None:
            return
        known = None
        if self.origin.tangent is not None and list(self.origin.vary) == list(self.frame.vary):
            known = self.origin.tangent[[*self.frame.kept, -1]] / self._slopes(u)
            known /= np.linalg.norm(known)
        low, high = self.window_bounds()
        for tangent in other_tangents(self.frame, crossing, known)[self.which : self.which + 1]:
            # Normal to the known branch, the plane of the correction does not meet it nearby.
            normal = tangent if known is None else tangent - (tangent @ known) * known
            for guess in (u + _ASIDE * tangent, u - _ASIDE * tangent):
                if self.frame.contains(guess[:-1]) and low <= guess[-1] <= high:
                    yield Seed(guess, np.zeros(0), [normal], drift=100 * _ASIDE)
                    break

    def _slopes(self, u: np.ndarray) -> np.ndarray:
        states, window = self.frame.chart.states, self.frame.chart.window
        by_q = window.slope(window.to_user(np.append(u[-1], 0.0)))[0]
        return np.append(states.slope(states.to_user(u[:-1])), by_q)

    def resumed(self, run: Run, rows: Rows) -> tuple[Run, Rows] | None:
        """Turns a corner, where a model with abs, min or max has one."""
        u, incoming = run.state.origin
        if len(rows.events) < 2 or any(
            w.code == "corner" and w.place == self.place(rows.position[-1]) for w in self.warnings
        ):
            return None
        beyond = u + _PAST_CORNER * incoming
        _, by_y, by_q = linearise(self.frame, beyond[:-1], beyond[-1:])
        if not np.isfinite(by_y).all():
            return None
        tangent = self._null_vector(by_y[0], by_q[0])
        if abs(tangent @ incoming) > 0.99:
            return None
        for way in (tangent, -tangent):
            guess = u + _PAST_CORNER * way
            found = self.correct(Seed(guess, np.zeros(0), []), way)
            if found and np.abs(found[0].state.origin - [guess, way]).max() < 0.01:
                if np.abs(found[0].state.origin[0] - guess).max() > 0.1 * _PAST_CORNER:
                    continue
                found[0].state = found[0].state._replace(
                    home=run.state.home, heading=run.state.heading
                )
                message = "The branch has a corner here, where the model is not smooth."
                self.warnings.append(Notice("corner", self.place(rows.position[-1]), message))
                return found
        return None

    def classify(self, rows: Rows, row: int) -> list[Point]:
        """A pair and a real eigenvalue may cross together, in a model with some symmetry."""
        eigenvalues, size = self.eigenvalues(rows.record[row]), rows.record[row, -1] / ROUNDING
        distances, turned = np.abs(eigenvalues.real), rows.events[row] & Sign.TURN
        critical = eigenvalues[
            distances < min(_CONTINUOUS * size, 1e3 * distances.min() + 1e-11 * size)
        ]
        # At a fold, rounding can split a double zero into a pair.
        omegas = critical.imag[
            critical.imag > 1e3 * np.abs(critical.real) + (1e-7 * size if turned else 0)
        ]
        found = []
        if rows.events[row] & Sign.SPECTRUM and len(omegas):
            found.append(self.special("H", rows, row, omegas[0]))
        if turned or not found or len(critical) > 2 * len(omegas):
            found += filter(None, [self._zero_eigenvalue(rows, row)])
        return found

    def _zero_eigenvalue(self, rows: Rows, row: int) -> Point | None:
        q, y = self.split(rows.position[row])
        crossing = crossing_near(self.frame, np.append(y, q))
        if crossing is None:
            return self.special("LP", rows, row) if rows.events[row] & Sign.TURN else None
        u = crossing.at
        # The branch may end here on a face, which the row must keep to.
        y[:], q[:] = np.where(np.abs(u[:-1]) < 1e-14, 0.0, u[:-1]), u[-1]
        chord = rows.snapshot[min(row + 1, len(rows.events) - 1)] - rows.snapshot[max(row - 1, 0)]
        tangent = crossing.kernel.T @ crossing.kernel @ chord * self._slopes(u)
        tangent = np.append(self.frame.chart.embedding @ tangent[:-1], tangent[-1])
        return self.special("BP", rows, row, tangent=tangent)

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        special: list[tuple[int, Point]] = []
        real = rows.record[:, : self.frame.size]
        codes = stability_codes(real, rows.record[:, -1])
        for row in np.flatnonzero(rows.events & (Sign.TURN | Sign.SPECTRUM)).tolist():
            for point in self.classify(rows, row):
                if not (special and _repeats(special[-1], row, point)):
                    special.append((row, point))
                # Between the repeats of a point, the critical eigenvalue's sign is rounding.
                codes[special[-1][0] : row + 1] = NONHYPERBOLIC
        for row, code, message in audit(real, codes, [row for row, _ in special]):
            place = self.place(rows.position[row])
            if code == "degenerate" and np.ptp(rows.position[:, 0]) < _UPRIGHT:
                message = _LINE_OF_EQUILIBRIA.format(name=next(iter(self.frame.vary)))
            if not any(_is_beside(w, place, self.frame.vary) for w in self.warnings):
                self.warnings.append(Notice(code, place, message))
        return self.assemble(rows, ends, special, stability_codes=codes)


def _repeats(last: tuple[int, Point], row: int, point: Point) -> bool:
    """Rounding can give a branch point twice, but two folds are always two."""
    return point.kind == "BP" and row - last[0] < 6 and same_point(last[1], point)


def _is_beside(warning: Notice, place: dict[str, float], vary: Ranges) -> bool:
    ((name, (low, high)),) = vary.items()
    return warning.code == "corner" and abs(warning.place[name] - place[name]) < 1e-4 * (high - low)
