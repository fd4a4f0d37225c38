"""Branches of limit cycles, with their folds, period doublings, tori and branch points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.orbit import Orbit
from branches.point import Point
from continuation.collocation.floquet import LARGEST_LOG
from continuation.curves.cycles import Crossing, Cycle
from continuation.engine.state import Rows
from continuation.stability import NONHYPERBOLIC, audit, stability_codes
from continuation.starters import cycles as starters
from continuation.starters.guess import Guess
from continuation.tracers.kind import End
from continuation.tracers.laps import laps_swapped, repeat_gap
from continuation.tracers.orbits import Piece
from continuation.tracers.periodic import REACH, PeriodicTracer

# A cycle that differs this little from itself half a period later is a shorter one run twice.
_TWICE_ROUND = 2e-2
_NEAR_ONE = 0.1
# An event this near a PD is the PD itself. A cycle all but in a face is this near its BPC.
_AT_DOUBLING, _AT_FACE = 1e-6, 1e-4
# With a larger error in the trivial multiplier, the others may have any sign.
_UNRELIABLE = 0.3
# The parameter's rate along the branch has no sign below this.
_FLAT = 1e-5


class CycleTracer(PeriodicTracer):
    kind = "cycle"
    starts_from = ("LC", "H", "GH", "LPC", "PD", "NS", "BPC", "HOM", "NSS", "CPC", "GPD")
    problem = Cycle
    smallest = 5e-5
    shrinks_to = ("equilibrium", ("H",))

    def guesses(self) -> Iterator[Guess]:
        origin = self.origin
        if origin.orbit is None:
            yield from starters.from_hopf(self.base, origin)
        elif origin.period is None:
            yield from starters.from_loop(origin)
        elif origin.kind in ("PD", "BPC") and self.reach is None:
            sides = [list(starters.from_floquet_function(self.base, origin, s)) for s in (1, -1)]
            yield from sorted(sides, key=lambda side: self._is_behind_wall(side[0]))[self.which]
        else:
            guess = self.regular_guess()
            outward = origin.orbit.values - origin.orbit.values.mean(axis=0)
            holds = [*guess.holds, outward]
            yield guess._replace(holds=holds[1:] if origin.kind in ("LPC", "CPC") else holds)

    def _is_behind_wall(self, guess: Guess) -> bool:
        mean, (low, high) = guess.orbit.values.mean(axis=0), self.frame.spans.T
        return bool(np.any(self.walls & np.stack([mean < low, mean > high])[:, self.frame.kept]))

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """A doubled branch that comes back to a period doubling would go on to retrace itself."""
        near_one = np.abs(self.multipliers(rows.record) - 1).min(axis=1) < _NEAR_ONE
        rates = rows.record[:, 1]
        for row in range(max(len(rates) - fresh, 1), len(rates) * (self.frame.size > 2)):
            back = max(row - 3, 0)
            turns = rates[back] * rates[row] < 0 or rates[row - 1] * rates[row] < 0
            if not (turns or near_one[row]):
                continue
            orbit, earlier = (self.orbit(rows.snapshot[k]) for k in (row, back))
            has_passed = turns and laps_swapped(self.base, earlier, orbit)
            if not has_passed and repeat_gap(self.base, orbit) >= min(
                _TWICE_ROUND, 0.6 * repeat_gap(self.base, earlier)
            ):
                continue
            for near in range(row, back - 1 if has_passed else row - 1, -1):
                if (doubling := self.undoubled(rows, near, "PD")) is not None:
                    return self._end_at_doubling(rows, row, doubling)
            if has_passed:
                message = "The cycle becomes a shorter one run twice, but no PD was located."
                notice = Notice("unexplained_end", self.place(rows.position[row]), message)
                return row, End(notice, is_fault=True)
        return super().watch(rows, fresh)

    def _end_at_doubling(self, rows: Rows, row: int, doubling: Point) -> tuple[int, End]:
        """Puts the PD's cycle, run twice, in place of the rows at or beyond it."""
        orbit, multipliers = doubling.orbit, doubling.multipliers
        assert orbit is not None and multipliers is not None
        q, log_period = self.frame.to_q(doubling.system)[0], np.log(2 * orbit.times[-1])
        while row > 1 and rows.events[row - 1] & (Crossing.PLUS | Crossing.CIRCLE):
            if abs(rows.position[row - 1, 0] - q) > _AT_DOUBLING:
                break
            row -= 1  # The multiplier only touches 1 here, and error made it cross.
        edges, y = orbit.mesh / (2 * orbit.times[-1]), self.frame.to_y(orbit.values)
        rows.snapshot[row] = Piece(
            np.array([log_period, q]), np.append(edges[:-1], edges + 0.5), np.vstack([y[:-1], y])
        )
        squares = np.minimum(np.abs(multipliers), np.exp(LARGEST_LOG / 2)) ** 2 * (
            np.sign(multipliers) ** 2
        )
        rows.position[row, :2], rows.events[row] = (q, log_period), 0
        rows.record[row, 1], rows.record[row, 3:] = 0.0, np.append(squares.real, squares.imag)
        return row, self.end_at_point(doubling)

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        """Cycles reach an invariant face at a branch point of the cycles that lie in it."""
        state = entry - 3
        if state >= 0 and self.frame.size > 2 and self.reach is None and self.walls[side, state]:
            cycle, index = self.cycle("LC", rows, -1), self.frame.kept[state]
            assert cycle.orbit is not None
            values = cycle.orbit.values.copy()
            values[:, index] = self.frame.spans[index, side]
            flat = replace(cycle, orbit=Orbit(cycle.orbit.names, cycle.orbit.times, values))
            found = self.neighbourhood.special_point(self.base, flat, "cycle", ["BPC"], REACH)
            if found and abs(self.base.to_q(found.system)[0] - rows.position[-1, 0]) < _AT_FACE:
                # A multiplier may have passed 1 just before the bound, at this same point.
                last = np.abs(rows.position - rows.position[-1]).max(axis=1) < _AT_FACE
                rows.events[last] &= ~int(Crossing.PLUS | Crossing.CIRCLE)
                if not self.frame.chart.states.log[state]:
                    rows.snapshot[-1].values[:, state] = self.frame.box_bounds[side, state]
                return self.end_at_point(found)
        return super().end_at_bound(rows, side, entry)

    def classify(self, rows: Rows, row: int) -> list[str]:
        events, kinds = rows.events[row], []
        multipliers = self.multipliers(rows.record[row])
        critical = multipliers[np.argmin(np.abs(self.growth(rows.record[row])[0]))]
        beside = np.bitwise_or.reduce(rows.events[max(row - 1, 0) : row + 2])
        if events & Crossing.CIRCLE and abs(abs(critical) - 1) < 1e-3:
            if critical.imag != 0 and not events & (Crossing.PLUS | Crossing.MINUS):
                kinds.append("NS")
            elif not beside & (Crossing.PLUS | Crossing.MINUS):  # Two real ones crossed together.
                kinds.append("BPC" if critical.real > 0 else "PD")
        if events & Crossing.PLUS:
            rates = rows.record[max(row - 1, 0) : row + 2, 1]
            goes_on = np.all(rates > _FLAT) or np.all(rates < -_FLAT)
            kinds.append("BPC" if goes_on and self.frame.size > 2 else "LPC")
        kinds += ["PD"] if events & Crossing.MINUS else []
        # Where even the trivial multiplier is wrong, only a fold is believed.
        if rows.record[row, 2] > _UNRELIABLE:
            rates = rows.record[max(row - 1, 0) : row + 2, 1]
            is_fold = rates[0] * rates[-1] < -(_FLAT**2) or abs(critical - 1) < _NEAR_ONE
            return ["LPC"] if kinds and is_fold else []
        return kinds

    def _turns_at_branch_points(self, rows: Rows) -> list[tuple[int, Point]]:
        """On the side branch of a pitchfork a multiplier only touches 1, where the branch turns."""
        rates, found = rows.record[:, 1], []
        for row in np.flatnonzero(rates[:-1] * rates[1:] < 0).tolist():
            row += int(abs(rates[row + 1]) < abs(rates[row]))
            around = slice(max(row - 3, 0), row + 4)
            touches = np.abs(self.multipliers(rows.record[row]) - 1).min() < 1e-4
            if touches and not rows.events[around].any() and np.abs(rates[around]).max() > _FLAT:
                found.append((row, self.special("BPC", rows, row)))
        return found

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        marked = np.flatnonzero(rows.events >= Crossing.CIRCLE).tolist()
        special = [
            (r, self.special(kind, rows, r)) for r in marked for kind in self.classify(rows, r)
        ]
        if self.frame.size > 2:
            special = sorted(special + self._turns_at_branch_points(rows), key=lambda pair: pair[0])
        logs, noise = self.growth(rows.record)
        # Beside a PD the doubled cycle's multiplier is 1 to within its error, and may cross it.
        vague = np.abs(self.multipliers(rows.record) - 1).min(axis=1) < noise
        beside = np.zeros_like(vague)
        for end, way in zip(ends, (1, -1), strict=True):
            if end.notice.code == "PD":
                vague[::way][0] = True
                beside |= np.logical_and.accumulate(vague[::way])[::way]
        special = [(r, p) for r, p in special if not (beside[r] and p.kind in ("LPC", "BPC"))]
        codes = stability_codes(logs, noise)
        codes[[row for row, _ in special]] = NONHYPERBOLIC
        for row, code, message in audit(logs, codes, [row for row, _ in special]):
            self.warnings.append(Notice(code, self.place(rows.position[row]), message))
        return self.assemble(rows, ends, special, stability_codes=codes)
