"""The diagram in one parameter: a whole result, or one slice of a window."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point, same_point
from continuation import progress, roots
from continuation.coordinates.frame import Frame
from continuation.explorer import manifolds
from continuation.explorer.connections import connections
from continuation.explorer.worklist import Worklist
from continuation.runs.guess import sampled_orbit
from continuation.settings import Settings
from continuation.simulating import attractors
from continuation.stability import NONHYPERBOLIC
from systems.tolerances import DOUBLE_ROOT, SIMILAR_SHAPE

# The fractional parts of its multiples fall on no round number, where models tend to be singular.
_GOLDEN = (5**0.5 - 1) / 2
# Places and shots for each unit of `density`.
_SEARCHES, _SIMULATIONS, _SHOTS = 6, 3, 24


def spread(count: int, inset: float = 1e-3) -> np.ndarray:
    """Shares of a range: just inside both ends, and nearly evenly between them."""
    if count == 1:
        return np.array([_GOLDEN])
    shares = (np.arange(count) + 0.2 * (np.arange(1, count + 1) * _GOLDEN % 1 - 0.5)) / (count - 1)
    shares[0], shares[-1] = inset, 1 - inset
    return shares


class Line:
    """`density` says how closely to search. A slice, being one of many, needs less."""

    def __init__(self, frame: Frame, settings: Settings, kinds: Collection[str], density: int):
        self.frame, self.kinds, self.density = frame, kinds, density
        self.worklist = Worklist(frame, settings, {"equilibrium", *kinds})
        self.singular: list[Branch] = []
        self.connections: list[Point] = []
        self._found: list[tuple[np.ndarray, roots.Roots]] = []

    @property
    def branches(self) -> list[Branch]:
        return [*self.worklist.known.branches, *self.singular]

    @property
    def has_equilibria(self) -> bool:
        return any(len(found.y) for _, found in self._found)

    def find_equilibria(self) -> None:
        frame, worklist = self.frame, self.worklist
        low, high = frame.window_bounds[:, 0]
        q = low + (high - low) * spread(_SEARCHES * self.density, inset=1e-5)
        if frame.box is None:
            q = np.append(np.clip(frame.to_q(frame.system)[0], low, high), q)
        places = np.column_stack([q, np.zeros_like(q)])
        with progress.doing("equilibria"):
            found = roots.search(frame, places, worklist.settings.starts)
        self._found = list(zip(places, found, strict=True))
        _, where, waiting = self._roots(singular=False)
        while len(waiting):
            known = len(worklist.known.branches)
            worklist.offer(frame.point("EP", where[0], state=frame.to_state_in_box(waiting[0])))
            worklist.work(["equilibrium"])
            keep = np.arange(len(waiting)) > 0
            for branch in worklist.known.branches[known:]:
                keep &= ~self._are_on(branch, where, waiting)
            where, waiting = where[keep], waiting[keep]
        self._keep_singular()

    def _roots(self, singular: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each root of this sort: the number of its place, its q and its y."""
        parts = [found.y[found.singular == singular] for _, found in self._found]
        index = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return index, np.array([q for q, _ in self._found])[index], np.concatenate(parts)

    def _are_on(self, branch: Branch, where: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Solves the branch at all the places at once."""
        slots, rows = self.frame.scaled_rows(branch)
        q = slots[:, 0]
        root, row = np.nonzero((q[:-1] - where[:, :1]) * (q[1:] - where[:, :1]) <= 0)
        on = np.zeros(len(y), bool)
        if len(root):
            share = np.nan_to_num((where[root, 0] - q[row]) / (q[row + 1] - q[row]))[:, None]
            solved = roots.solved(
                self.frame, rows[row] + share * (rows[row + 1] - rows[row]), where[root]
            )
            on[root[np.abs(solved - y[root]).max(axis=1) < DOUBLE_ROOT]] = True
        return on

    def _keep_singular(self) -> None:
        """An equilibrium that is singular wherever it was met is stored as it was found."""
        frame = self.frame
        for q, found in self._found:
            for notice in roots.notices(frame, q, found):
                self.worklist.warn(notice)
                return
        lists = self._unheld_singular()
        for first, here in enumerate(lists):
            for y in here:
                chain = [y]
                for later in lists[first + 1 :]:
                    if not later:
                        break
                    chain.append(later.pop(int(np.argmin(np.abs(later - chain[-1]).max(axis=1)))))
                if len(chain) > 2:
                    self.singular.append(self._singular_branch(first, np.array(chain)))

    def _unheld_singular(self) -> list[list[np.ndarray]]:
        """At each place, the singular roots but those through which a branch was followed."""
        index, where, y = self._roots(singular=True)
        for branch in self.worklist.known.of_kind("equilibrium") if len(y) else []:
            index[self._are_on(branch, where, y)] = -1
        return [list(y[index == k]) for k in range(len(self._found))]

    def _singular_branch(self, first: int, y: np.ndarray) -> Branch:
        frame = self.frame
        q = np.array([place for place, _ in self._found[first : first + len(y)]])
        ends = []
        for row, at_edge in ((0, first == 0), (-1, first + len(y) == len(self._found))):
            if at_edge:
                edge = np.array([frame.window_bounds[row, 0], 0.0])
                moved = roots.solved(frame, y[row], edge)[0]
                if np.isfinite(moved).all():
                    q[row], y[row] = edge, moved
                ends.append(Notice("bound", frame.place(q[row], y[row]), "It leaves the window."))
            else:
                message = "A singular equilibrium cannot be continued. It was last found here."
                ends.append(Notice("singular", frame.place(q[row], y[row]), message))
        names = [*frame.vary, *frame.system.states]
        values = np.hstack([frame.to_parameters(q), frame.to_state_in_box(y)])
        return Branch(
            "equilibrium",
            frame.system,
            frame.vary,
            frame.box,
            dict(zip(names, values.T, strict=True)),
            (ends[0], ends[1]),
            stability_codes=np.full(len(y), NONHYPERBOLIC, np.int8),
            eigenvalues=roots.spectra(frame, y, q)[0],
            warnings=[end for end in ends if end.code == "singular"],
        )

    def find_orbits(self) -> None:
        frame, worklist = self.frame, self.worklist
        if frame.size < 2:
            return
        worklist.work()
        if {"homoclinic", "heteroclinic"} & set(self.kinds):
            branches, shots = worklist.known.of_kind("equilibrium"), _SHOTS * self.density + 1
            with progress.doing("searching for connections"):
                for point, passes in connections(
                    frame, worklist.settings, branches, shots, worklist.warn, self._is_met
                ):
                    self.connections.append(point)
                    worklist.offer(point, passes if frame.size > 2 else 0)
            worklist.work()
        if "cycle" in self.kinds:
            with progress.doing("searching for cycles"):
                self._simulate(self._found[:: _SEARCHES // _SIMULATIONS])

    def _simulate(self, samples: list[tuple[np.ndarray, roots.Roots]]) -> None:
        places = np.array([q for q, _ in samples])
        rests = [found.y[~found.singular] for _, found in samples]
        search = attractors.CycleSearch(self.frame, places, rests)
        for guess in search.guesses():
            self.worklist.offer(guess)
            self.worklist.work()
        for row, ends in search.moving.items():
            self._audit_attractors(*samples[row], ends)

    def _audit_attractors(self, q: np.ndarray, found: roots.Roots, ends: list[np.ndarray]) -> None:
        """An orbit that stays in the box tends to something, which the diagram should hold."""
        frame, worklist = self.frame, self.worklist
        if self._may_attract(q) or any(
            attractors.attracts(frame, q, rest) for rest in found.y[found.singular]
        ):
            return
        for end in ends:
            motion = attractors.lasting_motion(frame, q, end)
            if motion is None:
                continue
            y, guess = motion
            if guess is not None:
                worklist.offer(guess)
                worklist.work()
                if self._may_attract(q):
                    return
                if worklist.known.resembles(guess):
                    continue
            message = (
                "The diagram holds no attractor here, yet a simulated orbit stays in the box. It "
                "may tend to chaos, a torus, a heteroclinic cycle, or a cycle that was missed."
            )
            worklist.warn(Notice("unknown_attractor", frame.place(q, y), message))
            return

    def _may_attract(self, q: np.ndarray) -> bool:
        """Whether a branch is stable at q, or neutral as at a centre."""
        (name,) = self.frame.vary
        value = self.frame.place(q)[name]
        for branch in self.worklist.known.branches:
            assert branch.stability is not None
            rows = np.flatnonzero((branch[name][:-1] - value) * (branch[name][1:] - value) <= 0)
            pairs = branch.stability[np.stack([rows, rows + 1])]
            if (pairs == "sink").any() or (pairs == "nonhyperbolic").all(axis=0).any():
                return True
        return False

    def _is_met(self, candidate: manifolds.Candidate) -> bool:
        """Whether a branch of cycles has led to this connection already."""
        frame, name = self.frame, "HOM" if np.array_equal(*candidate[3:]) else "HET"
        guess = frame.point(name, candidate.q, orbit=sampled_orbit(frame, *candidate[1:3]))
        return any(
            same_point(guess, point, manifolds.SHOOTING_ERROR, SIMILAR_SHAPE)
            for point, _ in self.worklist.met
        )
