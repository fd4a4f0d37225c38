"""Checks a diagram in one parameter against censuses. The work list follows what it lacks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.explorer.worklist import Worklist
from continuation.runs.guess import swings
from continuation.runs.run import Run
from continuation.simulating import flow
from continuation.simulating.census import Census, Loop, Motion, censuses, guess_at, later
from continuation.simulating.motions import described, name_of
from continuation.simulating.shots import ASIDE
from systems.tolerances import DOUBLE_ROOT, ON_BOUND

#: Of the audit's places and starts, which are not those of the search.
SEED = 1
#: A stretch of the window narrower than this gets no census. Dynamics there are too slow to tell.
NARROWEST = 2e-3
# One that holds no attractor is looked at down to this width, at so many places, so many times.
_NARROWEST_EMPTY, _IN_EMPTY, _ROUNDS = 1e-4, 3, 6
# The points of each face at which the flow is looked at, and the further starts if indices fail.
_ON_A_FACE, _MORE_STARTS = 512, 16
# More than a cycle has after one doubling.
_MANY_SWINGS = 5
# With more states, collocation of such a cycle takes minutes, even to fail. So it does where the
# branches have more rows already, since bursts then gain each spike through a canard.
_MOST_STATES_FOR_BURSTS, _MOST_ROWS_FOR_BURSTS = 12, 3000
_RECURRENT = ("torus", "chaos")


def between(cuts: np.ndarray, widest: float, narrowest: float, seed: int) -> np.ndarray:
    """Places in every stretch between rising cuts, off any round share of it."""
    rng, places = np.random.default_rng(seed), []
    for low, high in zip(cuts, cuts[1:], strict=False):
        count = int(np.ceil((high - low) / widest)) * (high - low > narrowest)
        places += [low + (high - low) * (k + rng.uniform(0.35, 0.65)) / count for k in range(count)]
    return np.array(places)


def crossings(q: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a column passes each value: the number of that, the row before, the share beyond."""
    index, row = np.nonzero((q[:-1] - values[:, None]) * (q[1:] - values[:, None]) <= 0)
    steps = q[row + 1] - q[row]
    return index, row, (values[index] - q[row]) / np.where(steps == 0, 1.0, steps)


def are_on(frame: Frame, branch: Branch, where: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each equilibrium, the row of the branch after which it lies, or -1."""
    slots, rows = frame.scaled_rows(branch)
    root, row, share = crossings(slots[:, 0], where[:, 0])
    guess, found = rows[row] + share[:, None] * (rows[row + 1] - rows[row]), np.full(len(y), -1)
    reach = 2 * np.abs(rows[row + 1] - rows[row]).max(axis=1, initial=0.0)
    gaps = np.abs(frame.wrapped(guess - y[root])).max(axis=1, initial=0.0)
    if (near := (gaps >= DOUBLE_ROOT) & (gaps < reach + 1e-2)).any():
        solved = roots.solved(frame, guess[near], where[root[near]])
        gaps[near] = np.abs(frame.wrapped(solved - y[root[near]])).max(axis=1)
    found[root[gaps < DOUBLE_ROOT]] = row[gaps < DOUBLE_ROOT]
    return found


class Followed(NamedTuple):
    """An equilibrium, and the lane of a run that holds its branch."""

    q: np.ndarray
    y: np.ndarray
    run: Run
    lane: int


def follow_unheld(
    worklist: Worklist, where: np.ndarray, y: np.ndarray, ready: Sequence[Followed] = ()
) -> None:
    """Starts a branch from each of these regular equilibria that lies on none. Those that are
    `ready` come first, and need no following."""
    frame, seen = worklist.frame, list[Branch]()
    where, y = np.vstack([*(r.q for r in ready), where]), np.vstack([*(r.y for r in ready), y])
    left = np.arange(len(y))
    while len(left):
        if fresh := [b for b in worklist.known.of_kind("equilibrium") if b not in seen]:
            seen.append(fresh[0])
            left = left[are_on(frame, fresh[0], where[left], y[left]) < 0]
            continue
        k, left = left[0], left[1:]
        if not (k < len(ready) and worklist.accept(ready[k].run.branch(ready[k].lane))):
            worklist.offer(frame.point("EP", where[k], state=frame.to_state_in_box(y[k])))
        worklist.work(["equilibrium"])


@dataclass
class LineAudit:
    """It takes from the search only the branches. `checked` counts its places and its orbits."""

    worklist: Worklist
    starts: int
    simulates: bool
    #: The branches of singular equilibria, which the work list does not hold.
    singular: Sequence[Branch] = ()
    checked: Counter = field(default_factory=Counter)
    #: The places at which an orbit was seen to go on for ever, or to rest at a singular point.
    _attracting: list[float] = field(default_factory=list)

    @property
    def frame(self) -> Frame:
        return self.worklist.frame

    def places(self, widest: float, also: Sequence[float] = ()) -> np.ndarray:
        """In every stretch, and at most so far apart."""
        q = np.append(between(self._cuts(), widest, NARROWEST, SEED), also)
        return np.column_stack([q, 0 * q])

    def run(self, places: np.ndarray, taken: Sequence[Census] = ()) -> None:
        """At these places, and then wherever the diagram still has no attractor."""
        tried = set[tuple]()
        for round_ in range(_ROUNDS):
            if taken and not round_:
                self._compare(list(taken))
            else:
                self._check(places, SEED + round_)
            empty = set(self._empty_stretches()) - tried if self.simulates else set()
            tried |= empty
            parts = [between(np.array(ends), np.ptp(ends) / _IN_EMPTY, 0, SEED) for ends in empty]
            if not len(q := np.sort(np.concatenate([[], *parts]))):
                return
            places = np.column_stack([q, 0 * q])

    def _q(self, branch: Branch) -> np.ndarray:
        (name,) = self.frame.vary
        return self.frame.window.to_scaled(branch[name])

    def _cuts(self) -> np.ndarray:
        branches, (low, high) = self.worklist.known.branches, self.frame.window_bounds[:, 0]
        marks = [self._q(b)[[0, -1, *dict(b.special)]] for b in branches]
        return np.unique(np.concatenate([[low, high], *marks]).clip(low, high))

    def _empty_stretches(self) -> Iterator[tuple[float, float]]:
        cuts = self._cuts()
        middles, is_empty = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts) > _NARROWEST_EMPTY
        is_empty[np.searchsorted(cuts, self._attracting) - 1] = False
        for branch in self.worklist.known.branches:
            index, row, _ = crossings(self._q(branch), middles)
            pairs = np.asarray(branch.stability)[np.stack([row, row + 1])]
            is_empty[index[(pairs == "sink").any(0) | (pairs == "nonhyperbolic").all(0)]] = False
        return zip(cuts[:-1][is_empty].tolist(), cuts[1:][is_empty].tolist(), strict=True)

    def _check(self, places: np.ndarray, seed: int) -> None:
        found = roots.search(self.frame, places, self.starts, seed)
        self._compare(censuses(self.frame, places, found, self.simulates, seed))

    def _compare(self, taken: list[Census]) -> None:
        worklist, places = self.worklist, np.array([census.q for census in taken])
        self.checked.update(places=len(places), orbits=sum(census.orbits for census in taken))
        self._check_equilibria(taken)
        self._check_indices(taken)
        if self.simulates:
            worklist.work()
            for census in taken:
                self._check_attractors(census)
            self._check_stable_cycles(places)

    def _check_equilibria(self, taken: list[Census]) -> None:
        """Each lies on a branch, and has the stability that the branch claims."""
        frame, worklist = self.frame, self.worklist
        where = np.concatenate([np.tile(c.q, (len(c.unstable), 1)) for c in taken])
        y, singular = (np.concatenate([c.roots[k] for c in taken]) for k in (0, 1))
        unstable, is_held = np.concatenate([c.unstable for c in taken]), singular.copy()
        for branch in worklist.known.of_kind("equilibrium"):
            rows = are_on(frame, branch, where, y)
            is_held |= rows >= 0
            claimed = np.sum(np.asarray(branch.eigenvalues).real > 0, axis=1)
            is_clear = np.asarray(branch.stability) != "nonhyperbolic"
            is_false = (rows >= 0) & (unstable >= 0)
            for row in (rows, np.minimum(rows + 1, len(branch) - 1)):
                is_false &= is_clear[row] & (claimed[row] != unstable)
            for k in np.flatnonzero(is_false):
                message = "Stability changes twice between two rows. Lower max_step."
                worklist.warn(Notice("unexplained_change", frame.place(where[k], y[k]), message))
        follow_unheld(worklist, where[~is_held], y[~is_held])
        self._check_singular(where[singular], y[singular], len(taken))
        for census in taken:
            for notice in roots.notices(frame, census.q, census.roots):
                worklist.warn(notice)

    def _check_singular(self, where: np.ndarray, y: np.ndarray, places: int) -> None:
        """One that is met at a few places lies beside a bifurcation. Any other needs a branch."""
        frame, worklist, is_left = self.frame, self.worklist, np.ones(len(y), bool)
        for branch in [*self.singular, *worklist.known.of_kind("equilibrium")] if len(y) else []:
            slots, rows = frame.scaled_rows(branch)
            root, row, _ = crossings(slots[:, 0], where[:, 0])
            gaps, steps = (
                np.abs(other - rows[row]).max(axis=1) for other in (y[root], rows[row + 1])
            )
            is_left[root[gaps < steps + ASIDE]] = False
        is_explained = any(notice.code == "not_isolated" for notice in worklist.warnings)
        if len(set(where[is_left, 0])) > max(places / 2, 2) and not is_explained:
            message = "A singular equilibrium persists here, but has no branch."
            place = frame.place(where[is_left][0], y[is_left][0])
            worklist.warn(Notice("missing_equilibrium", place, message))

    def _check_indices(self, taken: list[Census]) -> None:
        """Where no orbit leaves the box, the indices of the equilibria that no population can
        invade add up to 1 (Hofbauer's index theorem for dissipative semiflows)."""
        frame, worklist = self.frame, self.worklist
        regular = [c for c in taken if (c.unstable >= 0).all() and frame.box is not None]
        # A branch that breaks off, as at a jump of the model, has its own warning.
        is_broken = any(
            end.code == "step_too_small" for b in worklist.known.branches for end in b.ends
        )
        if not regular or is_broken or frame.model.dropped or frame.system.angles:
            return
        for census in [regular[k] for k in np.flatnonzero(_index_sums(frame, regular) != 1)]:
            if not _traps(frame, census.q):
                return
            q = census.q[None]
            again = censuses(frame, q, roots.search(frame, q, _MORE_STARTS * self.starts), False)
            self._check_equilibria(again)
            if (again[0].unstable >= 0).all() and _index_sums(frame, again)[0] != 1:
                message = (
                    "No orbit leaves the box, yet the indices show that an equilibrium is missing."
                )
                worklist.warn(Notice("missing_equilibrium", frame.place(census.q), message))

    def _check_attractors(self, census: Census) -> None:
        frame, worklist, q = self.frame, self.worklist, census.q
        motions = list(census.lasting)
        for loop in census.loops:
            if self._is_held(q, loop):
                continue
            if _has_many_turns(frame, q, loop):
                # On a torus or in chaos an orbit very nearly closes after many turns.
                if name_of(frame, q, motion := Motion(loop.y, loop.low, loop.high)) in _RECURRENT:
                    motions.append(motion)
                    continue
                rows = sum(map(len, worklist.known.of_kind("cycle")))
                if frame.size > _MOST_STATES_FOR_BURSTS or rows > _MOST_ROWS_FOR_BURSTS:
                    message = (
                        f"Simulation shows a cycle of many turns and period {loop.period:.4g}. "
                        "Following it too would take long. `simulate` shows it."
                    )
                    worklist.warn(Notice("cap", frame.place(q, loop.y), message))
                    self._attracting.append(q[0])
                    continue
            if self._is_followed(q, loop) or _circles_centre(census, loop):
                continue
            fate = later(frame, q, loop)
            if isinstance(fate, Motion):
                motions.append(fate)
            elif fate and not self._is_followed(q, fate) and worklist.is_unsolved:
                message = (
                    f"Simulation shows a cycle of period {fate.period:.4g} here, which collocation "
                    "could not solve for. It may need more than max_intervals."
                )
                worklist.warn(Notice("not_started", frame.place(q, fate.y), message))
                self._attracting.append(q[0])
        for motion in motions[:1]:
            if not _circles_centre(census, motion):
                worklist.warn(described(frame, q, motion))
        if motions or any(census.roots.singular[k] for k in census.reached):
            self._attracting.append(q[0])

    def _is_followed(self, q: np.ndarray, loop: Loop) -> bool:
        self.worklist.offer(guess_at(self.frame, q, loop))
        self.worklist.work()
        return self._is_held(q, loop)

    def _cycles_at(self, q: np.ndarray) -> Iterator[tuple[Branch, int]]:
        for branch in self.worklist.known.of_kind("cycle"):
            yield from ((branch, row) for row in crossings(self._q(branch), q[:1])[1].tolist())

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

    def _check_stable_cycles(self, places: np.ndarray) -> None:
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
        claims = [(b, k) for b, k in claims if abs(np.diff(self._q(b)[k : k + 2])) > NARROWEST]
        if not claims or frame.size <= 2:
            return
        loops, q = [self._loop(*claim) for claim in claims], [[self._q(b)[k]] for b, k in claims]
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


def _has_many_turns(frame: Frame, q: np.ndarray, loop: Loop) -> bool:
    if frame.size < 3 or loop.sense < 0:
        return False
    return swings(flow.path_for(frame, flow.Shots.plain(loop.y, q), loop.period)[1]) > _MANY_SWINGS


def _circles_centre(census: Census, orbit: Loop | Motion) -> bool:
    """Whether it goes round an equilibrium that is neutral. Its branch has the warning."""
    y, is_neutral = census.roots.y, (census.unstable < 0) & ~census.roots.singular
    return bool(np.any(is_neutral & np.all((orbit.low <= y) & (y <= orbit.high), axis=1)))


def _index_sums(frame: Frame, taken: list[Census]) -> np.ndarray:
    y, unstable = np.concatenate([c.roots.y for c in taken]), [c.unstable for c in taken]
    place = np.repeat(np.arange(len(taken)), [len(part) for part in unstable])
    jacobians = linearise(frame, y, np.array([c.q for c in taken])[place])[1]
    on_face = np.abs(y[:, None] - frame.box_bounds).min(axis=1) < ON_BOUND
    # States that cannot invade alone may do so together, as a host's infected and its vector's.
    across = np.where(on_face[:, None] & on_face[..., None], jacobians, -np.eye(frame.size))
    counts = np.linalg.eigvals(across).real.max(axis=1) <= 0
    return np.bincount(place, counts * (-1.0) ** np.concatenate(unstable), len(taken))


def _traps(frame: Frame, q: np.ndarray) -> bool:
    """Whether on each face the flow points inwards, or else nowhere across it."""
    n, (low, high) = frame.size, frame.box_bounds
    shares = np.random.default_rng(0).beta(0.2, 0.2, (2, 1, max(_ON_A_FACE // n, 8), n))
    y = np.where(
        np.eye(n, dtype=bool)[:, None], frame.box_bounds[:, None, None], low + (high - low) * shares
    )
    rates = frame.system_at(q).rhs(frame.to_state(y))
    inward = np.diagonal(rates, 0, 1, 3) * np.array([1, -1])[:, None, None]
    return bool(np.all(inward >= 0))
