"""Checks a diagram in one parameter against censuses. The work list follows what it lacks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.explorer.attractor_audit import NARROWEST, AttractorAudit
from continuation.explorer.indices import index_sums, traps
from continuation.explorer.passing import are_on, crossings, follow_unheld
from continuation.explorer.worklist import Worklist
from continuation.simulating.census import Census, fresh_censuses
from continuation.simulating.shots import ASIDE

#: Of the audit's places and starts, which are not those of the search.
SEED = 1
# A stretch that holds no attractor is looked at down to this width, in so many places and rounds.
_NARROWEST_EMPTY, _IN_EMPTY, _ROUNDS = 1e-4, 3, 6
# Where the indices fail, so many times the starts are tried.
_MORE_STARTS = 16


def between(cuts: np.ndarray, widest: float, narrowest: float, seed: int) -> np.ndarray:
    """Places in every stretch between rising cuts, off any round share of it."""
    rng, places = np.random.default_rng(seed), []
    for low, high in zip(cuts, cuts[1:], strict=False):
        count = int(np.ceil((high - low) / widest)) * (high - low > narrowest)
        places += [low + (high - low) * (k + rng.uniform(0.35, 0.65)) / count for k in range(count)]
    return np.array(places)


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

    def _cuts(self) -> np.ndarray:
        branches, (low, high) = self.worklist.known.branches, self.frame.window_bounds[:, 0]
        marks = [self.frame.q_along(b)[[0, -1, *dict(b.special)], 0] for b in branches]
        return np.unique(np.concatenate([[low, high], *marks]).clip(low, high))

    def _empty_stretches(self) -> Iterator[tuple[float, float]]:
        cuts = self._cuts()
        middles, is_empty = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts) > _NARROWEST_EMPTY
        is_empty[np.searchsorted(cuts, self._attracting) - 1] = False
        for branch in self.worklist.known.branches:
            index, row, _ = crossings(self.frame.q_along(branch)[:, 0], middles)
            pairs = np.asarray(branch.stability)[np.stack([row, row + 1])]
            is_empty[index[(pairs == "sink").any(0) | (pairs == "nonhyperbolic").all(0)]] = False
        return zip(cuts[:-1][is_empty].tolist(), cuts[1:][is_empty].tolist(), strict=True)

    def _check(self, places: np.ndarray, seed: int) -> None:
        self._compare(fresh_censuses(self.frame, places, self.starts, self.simulates, seed))

    def _compare(self, taken: list[Census]) -> None:
        worklist, places = self.worklist, np.array([census.q for census in taken])
        self.checked.update(places=len(places), orbits=sum(census.orbits for census in taken))
        self._check_equilibria(taken)
        self._check_indices(taken)
        if self.simulates:
            worklist.work()
            attractors = AttractorAudit(worklist)
            self._attracting += attractors.unlisted(taken)
            attractors.check_stable_cycles(places)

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
        frame, worklist = self.frame, self.worklist
        regular = [c for c in taken if (c.unstable >= 0).all() and frame.box is not None]
        # A branch that breaks off, as at a jump of the model, has its own warning.
        is_broken = any(
            end.code == "step_too_small" for b in worklist.known.branches for end in b.ends
        )
        if not regular or is_broken or frame.model.dropped or frame.system.angles:
            return
        for census in [regular[k] for k in np.flatnonzero(index_sums(frame, regular) != 1)]:
            if not traps(frame, census.q):
                return
            again = fresh_censuses(frame, census.q[None], _MORE_STARTS * self.starts, False, 0)
            self._check_equilibria(again)
            if (again[0].unstable >= 0).all() and index_sums(frame, again)[0] != 1:
                message = (
                    "No orbit leaves the box, yet the indices show that an equilibrium is missing."
                )
                worklist.warn(Notice("missing_equilibrium", frame.place(census.q), message))
