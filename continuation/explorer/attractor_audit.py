"""Checks the cycles of a diagram in one parameter against what simulation shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation.coordinates.frame import Frame
from continuation.explorer.passing import crossings
from continuation.explorer.worklist import Worklist
from continuation.runs.guess import swings
from continuation.simulating import flow
from continuation.simulating.census import Census, Loop, Motion, guess_at, later
from continuation.simulating.motions import described, name_of

#: A stretch of the window narrower than this gets no census. Dynamics there are too slow to tell.
NARROWEST = 2e-3
# More than a cycle has after one doubling.
_MANY_SWINGS = 5
# With more states, collocation of such a cycle takes minutes, even to fail. So it does where the
# branches have more rows already, since bursts then gain each spike through a canard.
_MOST_STATES_FOR_BURSTS, _MOST_ROWS_FOR_BURSTS = 12, 3000
_RECURRENT = ("torus", "chaos")


@dataclass(frozen=True)
class AttractorAudit:
    """The work list follows the cycles that it lacks, and is warned of all else."""

    worklist: Worklist

    @property
    def frame(self) -> Frame:
        return self.worklist.frame

    def unlisted(self, taken: Sequence[Census]) -> list[float]:
        """The places at which something attracts that no branch can show."""
        places, to_describe = [], []
        for census in taken:
            fates = [self._accounted(census, loop) for loop in census.loops]
            motions = [*census.lasting, *(fate for fate in fates if isinstance(fate, Motion))]
            notices = [fate for fate in fates if isinstance(fate, Notice)]
            if motions and not _circles_centre(census, motions[0]):
                to_describe.append((census.q, motions[0]))
            for notice in notices:
                self.worklist.warn(notice)
            if motions or notices or any(census.roots.singular[k] for k in census.reached):
                places.append(census.q[0])
        for notice in described(self.frame, to_describe):
            self.worklist.warn(notice)
        return places

    def _accounted(self, census: Census, loop: Loop) -> Motion | Notice | None:
        """None if a branch holds it by now, or it was no cycle. Else what it is, or why not."""
        frame, q = self.frame, census.q
        if self._is_held(q, loop):
            return None
        if (burst := self._many_turns(q, loop)) is not None:
            return burst
        if self._is_followed(q, loop) or _circles_centre(census, loop):
            return None
        if not isinstance(fate := later(frame, q, loop), Loop):
            return fate
        if self._is_followed(q, fate) or not self.worklist.is_unsolved:
            return None
        message = (
            f"Simulation shows a cycle of period {fate.period:.4g} here, which collocation could "
            "not solve for. It may need more than max_intervals."
        )
        return Notice("not_started", frame.place(q, fate.y), message)

    def _many_turns(self, q: np.ndarray, loop: Loop) -> Motion | Notice | None:
        """What a loop of many turns is, if it is not to be followed."""
        frame, motion = self.frame, Motion(loop.y, loop.low, loop.high)
        if frame.size < 3 or loop.sense < 0:
            return None
        if (
            swings(flow.path_for(frame, flow.Shots.plain(loop.y, q), loop.period)[1])
            <= _MANY_SWINGS
        ):
            return None
        if (name := name_of(frame, q, motion)) in _RECURRENT:  # There an orbit very nearly closes.
            return motion._replace(name=name)
        rows = sum(map(len, self.worklist.known.of_kind("cycle")))
        if frame.size <= _MOST_STATES_FOR_BURSTS and rows <= _MOST_ROWS_FOR_BURSTS:
            return None
        message = (
            f"Simulation shows a cycle of many turns and period {loop.period:.4g}. Following it "
            "too would take long. `simulate` shows it."
        )
        return Notice("cap", frame.place(q, loop.y), message)

    def _is_followed(self, q: np.ndarray, loop: Loop) -> bool:
        self.worklist.offer(guess_at(self.frame, q, loop))
        self.worklist.work()
        return self._is_held(q, loop)

    def _cycles_at(self, q: np.ndarray) -> Iterator[tuple[Branch, int]]:
        for branch in self.worklist.known.of_kind("cycle"):
            yield from (
                (branch, row)
                for row in crossings(self.frame.q_along(branch)[:, 0], q[:1])[1].tolist()
            )

    def _loop(self, branch: Branch, row: int) -> Loop:
        y = self.frame.to_y(branch.orbits[row].values)
        extent = self.frame.extent(y.min(axis=0), y.max(axis=0))
        return Loop(y[0], 1.0, branch.orbits[row].times[-1], *extent)

    def _is_held(self, q: np.ndarray, loop: Loop) -> bool:
        """By chance an orbit may keep beside a saddle cycle. In a face it does so by right."""
        in_face = np.any(self.frame.populations & (loop.high < flow.RARE))
        for branch, row in self._cycles_at(q):
            a, b = self._loop(branch, row), self._loop(branch, row + 1)
            change = np.abs([a.low - b.low, a.high - b.high]).max() / np.max(a.high - a.low)
            slack = max(change, abs(np.log(a.period / b.period)))
            is_saddle = set(np.asarray(branch.stability)[row : row + 2]) == {"saddle"}
            if (in_face or not is_saddle) and any(loop.resembles(c, slack) for c in (a, b)):
                return True
        return False

    def check_stable_cycles(self, places: np.ndarray) -> None:
        """An orbit that starts on one stays there."""
        frame = self.frame
        claims = [
            (branch, row)
            for q in places
            for branch, row in self._cycles_at(q)
            if np.asarray(branch.stability)[row] == "sink"
            and np.abs(np.asarray(branch.multipliers)[row]).max(initial=0) < 0.9
        ]
        # On a canard, or beside a saddle, the integrator's error takes an orbit off a stable cycle.
        claims = [
            (b, k) for b, k in claims if abs(np.diff(frame.q_along(b)[:, 0][k : k + 2])) > NARROWEST
        ]
        if not claims or frame.size <= 2:
            return
        loops, q = (
            [self._loop(*claim) for claim in claims],
            [[frame.q_along(b)[:, 0][k]] for b, k in claims],
        )
        ends = flow.ends(frame, flow.Shots.plain(np.array([c.y for c in loops]), np.array(q)), 200)
        for loop, at, seen, low, high in zip(
            loops, q, ends.period, ends.low, ends.high, strict=True
        ):
            laps = max(np.nan_to_num(np.round(loop.period / seen)), 1)  # Near-equal ones merge.
            laps /= max(np.nan_to_num(np.round(seen / loop.period)), 1)  # A long step skips one.
            period = np.nan_to_num(laps * seen, nan=loop.period)
            is_deep = np.any(frame.populations & (loop.low < 1e-250) & (loop.high > 0))
            if not (
                is_deep or loop.resembles(replace(loop, period=period, low=low, high=high), 0.1)
            ):
                message = "The multipliers say that this cycle is stable, but an orbit leaves it."
                self.worklist.warn(Notice("unknown_stability", frame.place(np.array(at)), message))


def _circles_centre(census: Census, orbit: Loop | Motion) -> bool:
    """Whether it goes round an equilibrium that is neutral. Its branch has the warning."""
    y, is_neutral = census.roots.y, (census.unstable < 0) & ~census.roots.singular
    return bool(np.any(is_neutral & np.all((orbit.low <= y) & (y <= orbit.high), axis=1)))
