"""Branches of limit cycles, with their folds, period doublings, tori and branch points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.orbit import Orbit
from branches.point import Point
from continuation.curves.cycles import Crossing, Cycle
from continuation.engine.state import Rows
from continuation.stability import NONHYPERBOLIC, audit, stability_codes
from continuation.starters import cycles as starters
from continuation.starters.guess import Guess, sampled_orbit
from continuation.tracers.kind import End
from continuation.tracers.periodic import PeriodicTracer

# A cycle that differs this little from itself half a period later is a shorter one run twice.
_TWICE_ROUND = 2e-2
_NEAR_ONE = 0.1
# With a larger error in the trivial multiplier, the others may have any sign.
_UNRELIABLE = 0.3
# The parameter's rate along the branch has no sign below this.
_FLAT = 1e-5


def repeat_gap(orbit: Orbit, laps: int = 2) -> float:
    """How far a cycle is from being a shorter one run so many times, against its size."""
    later = (orbit.times + orbit.times[-1] / laps) % orbit.times[-1]
    gaps, sizes = np.abs(orbit.at(later) - orbit.values).max(axis=0), np.ptp(orbit.values, axis=0)
    moving = sizes > 1e-12 * np.abs(orbit.values).max()
    return float(np.max(gaps[moving] / sizes[moving]))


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
            yield from starters.from_floquet_function(self.base, origin, (-1) ** self.which)
        else:
            guess = self.regular_guess()
            outward = origin.orbit.values - origin.orbit.values.mean(axis=0)
            holds = [*guess.holds, outward]
            yield guess._replace(holds=holds[1:] if origin.kind in ("LPC", "CPC") else holds)

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """A doubled branch that comes back to a period doubling would go on to retrace itself."""
        near_one = np.abs(self.multipliers(rows.record) - 1).min(axis=1) < _NEAR_ONE
        for row in range(max(len(near_one) - fresh, 3), len(near_one) * (self.frame.size > 2)):
            if not near_one[row]:
                continue
            orbit, earlier = self.orbit(rows.snapshot[row]), self.orbit(rows.snapshot[row - 3])
            if repeat_gap(orbit) < min(_TWICE_ROUND, 0.6 * repeat_gap(earlier)):
                first_half = orbit.times <= orbit.times[-1] / 2
                times = np.append(orbit.times[first_half], orbit.times[-1] / 2)
                half = sampled_orbit(self.base, times, orbit.at(times))
                guess = replace(self.cycle("LC", rows, row), orbit=half, period=times[-1])
                found = self.neighbourhood.special_point(self.base, guess, "cycle", ["PD"], 1e-2)
                if found is not None:
                    return row, self.end_at_point(found)
        return super().watch(rows, fresh)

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
        codes = stability_codes(logs, noise)
        codes[[row for row, _ in special]] = NONHYPERBOLIC
        for row, code, message in audit(logs, codes, [row for row, _ in special]):
            self.warnings.append(Notice(code, self.place(rows.position[row]), message))
        return self.assemble(rows, ends, special, stability_codes=codes)
