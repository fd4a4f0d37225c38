"""The diagram in one parameter: a whole result, or one slice of a window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import ClassVar

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point
from branches.sameness import same_point
from continuation import progress, roots
from continuation.coordinates.frame import Frame
from continuation.explorer import manifolds
from continuation.explorer.connections import connections
from continuation.explorer.line_audit import Followed, LineAudit, are_on, follow_unheld
from continuation.explorer.worklist import Worklist
from continuation.kinds.equilibrium import Equilibrium, through_each
from continuation.runs.guess import sampled_orbit
from continuation.runs.run import follow, is_inside
from continuation.settings import Settings
from continuation.simulating.census import Census
from continuation.stability import NONHYPERBOLIC
from systems.tolerances import SIMILAR_SHAPE

# The fractional parts of its multiples fall on no round number, where models tend to be singular.
_GOLDEN = (5**0.5 - 1) / 2
# Places and shots for each unit of `density`.
_SEARCHES, _SHOTS = 6, 24
# The most branches of a slice that are followed with those of others, and the most states.
_MOST_TOGETHER, _MOST_STATES_TOGETHER = 8, 4
#: A diagram in one parameter is searched this many times as closely as a slice.
DENSITY = 3
# The most that two censuses are apart, on a slice and in a diagram.
_WIDEST_ON_SLICE, _WIDEST = 1 / 3, 1 / 32


def spread(count: int, inset: float = 1e-3) -> np.ndarray:
    """Shares of a range: just inside both ends, and nearly evenly between them."""
    if count == 1:
        return np.array([_GOLDEN])
    shares = (np.arange(count) + 0.2 * (np.arange(1, count + 1) * _GOLDEN % 1 - 0.5)) / (count - 1)
    shares[0], shares[-1] = inset, 1 - inset
    return shares


class Line:
    """`density` says how closely to search. A slice, being one of many, needs less."""

    audit_type: ClassVar[type[LineAudit]] = LineAudit

    def __init__(self, frame: Frame, settings: Settings, kinds: Collection[str], density: int):
        self.frame, self.kinds, self.density = frame, kinds, density
        self.worklist = Worklist(frame, settings, {"equilibrium", *kinds})
        self.singular: list[Branch] = []
        self.connections: list[Point] = []
        self._starts = settings.starts * density // DENSITY
        self._found: list[tuple[np.ndarray, roots.Roots]] = []

    @property
    def branches(self) -> list[Branch]:
        return [*self.worklist.known.branches, *self.singular]

    @property
    def simulates(self) -> bool:
        return "cycle" in self.kinds and self.frame.has_cycles

    @property
    def has_equilibria(self) -> bool:
        return bool(self.branches) or any(len(found.y) for _, found in self._found)

    @property
    def places(self) -> np.ndarray:
        """Rows of q, at which equilibria are first sought."""
        frame, (low, high) = self.frame, self.frame.window_bounds[:, 0]
        q = low + (high - low) * spread(_SEARCHES * self.density, inset=1e-5)
        if frame.box is None:
            q = np.append(np.clip(frame.to_q(frame.system)[0], low, high), q)
        return np.column_stack([q, np.zeros_like(q)])

    def find_equilibria(
        self, found: Sequence[roots.Roots] = (), ready: Sequence[Followed] = ()
    ) -> None:
        """Where many slices were searched at once: the roots at its places, and some branches."""
        frame, places = self.frame, self.places
        with progress.doing("equilibria"):
            found = found or roots.search(frame, places, self._starts)
        self._found = list(zip(places, found, strict=True))
        _, where, y = self._roots(singular=False)
        if frame.box is not None:
            (more,) = roots.anywhere(frame, places[:1], self._starts)
            where, y = np.vstack([where, more[0]]), np.vstack([y, more[1]])
        follow_unheld(self.worklist, where, y, ready)
        self._keep_singular()

    def _roots(self, singular: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each root of this sort: the number of its place, its q and its y."""
        parts = [found.y[found.singular == singular] for _, found in self._found]
        index = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return index, np.array([q for q, _ in self._found])[index], np.concatenate(parts)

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
            index[are_on(self.frame, branch, where, y) >= 0] = -1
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

    def find_orbits(self, explained: Sequence[manifolds.Explained] = ()) -> None:
        """No connection is sought where another curve explains one."""
        frame, worklist = self.frame, self.worklist
        worklist.work()
        if {"homoclinic", "heteroclinic"} & set(self.kinds) and frame.size > 1:
            branches, shots = worklist.known.of_kind("equilibrium"), _SHOTS * self.density + 1
            met = [(frame.to_q(p.system)[0], p.orbit) for p, _ in worklist.met if p.kind == "HOM"]
            known = [*explained, *(manifolds.explained_by(frame, *pair) for pair in met)]
            with progress.doing("searching for connections"):
                for point, passes in connections(
                    frame, worklist.settings, branches, shots, worklist.warn, self._is_met, known
                ):
                    self.connections.append(point)
                    worklist.offer(point, passes if frame.size > 2 else 0)
            worklist.work()

    def audited_places(self, also: Sequence[float] = ()) -> np.ndarray:
        """Rows of q, of which `also` are further values."""
        return self._audit().places(_WIDEST if self.density > 1 else _WIDEST_ON_SLICE, also)

    def _audit(self) -> LineAudit:
        return self.audit_type(self.worklist, self._starts, self.simulates, self.singular)

    def audit(self, places: np.ndarray | None = None, taken: Sequence[Census] = ()) -> Counter:
        """Gives the counts of what was checked. `taken` are censuses at those places, if any."""
        audit = self._audit()
        with progress.doing("audit"):
            audit.run(self.audited_places() if places is None else places, taken)
        return audit.checked

    def _is_met(self, candidate: manifolds.Candidate) -> bool:
        """Whether a branch of cycles has led to this connection already."""
        frame, name = self.frame, "HOM" if np.array_equal(*candidate[3:]) else "HET"
        guess = frame.point(name, candidate.q, orbit=sampled_orbit(frame, *candidate[1:3]))
        return any(
            same_point(guess, point, manifolds.SHOOTING_ERROR, SIMILAR_SHAPE)
            for point, _ in self.worklist.met
        )


def followed_together(
    lines: Sequence[Line], found: Sequence[Sequence[roots.Roots]]
) -> list[list[Followed]]:
    """For parallel slices: in one run, the branches through the roots at the richest place of each.

    Several may turn out to be one, so this pays only where a branch costs less than its calls.
    """
    ready, starts = [list[Followed]() for _ in lines], []
    for number, (line, own) in enumerate(zip(lines, found, strict=True)):
        regular = [part.y[~part.singular] for part in own]
        if regular and line.frame.size <= _MOST_STATES_TOGETHER:
            richest = int(np.argmax([len(y) for y in regular]))
            starts += [(number, line.places[richest], y) for y in regular[richest][:_MOST_TOGETHER]]
    if len(starts) < 2 or lines[0].frame.model.affine:
        return ready
    owners, q, y = map(np.array, zip(*starts, strict=True))
    frame = lines[0].frame.with_lanes(np.array([line.frame.chart.parameters for line in lines]))
    start = through_each(Equilibrium(frame.lanes(owners), lines[0].worklist.settings), y, q)
    if start := start and start.where(is_inside(start)):
        run = follow(start)
        if any(ending.code == "interrupted" for ending in run.located.endings):
            raise KeyboardInterrupt
        for lane, k in enumerate(start.lanes):
            ready[owners[k]].append(Followed(q[k], y[k], run, lane))
    return ready
