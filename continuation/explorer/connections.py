"""Connecting orbits between saddles: bracketed by shooting, and solved for by collocation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from branches.notice import Notice
from branches.point import Point
from branches.sameness import distinct_points, same_point
from continuation.coordinates.frame import Frame
from continuation.explorer.manifolds import SHOOTING_ERROR, Candidate, ManifoldSearch
from continuation.explorer.saddles import Explained, SaddleLine, Saddles, explained_by, saddle_arcs
from continuation.explorer.worklist import Worklist
from continuation.kinds.connection import connection_near
from continuation.kinds.equilibrium import Equilibrium
from continuation.kinds.shared.legs import fitted
from continuation.runs.guess import sampled_orbit
from continuation.runs.run import follow
from continuation.settings import Settings
from systems.errors import ConvergenceError, InputError
from systems.tolerances import SIMILAR_SHAPE

# The work grows as the square of the number of saddles.
_MOST_SADDLES = 12
# Between two given saddles, the window is sampled about as closely as in a diagram.
_SAMPLES = 65
# Collocation may move a connection this far from where it was bracketed.
_DRIFT = 5e-3
# Connections crowd beside these.
_LANDMARKS = ("H", "HOM", "HET")


def _solved(frame: Frame, settings: Settings, candidate: Candidate) -> Point | None:
    orbit = fitted(frame, *candidate)
    return connection_near(frame, settings, candidate.q, orbit, _DRIFT) if orbit else None


@dataclass(frozen=True)
class Sought:
    """A work list in one parameter, whose line passes through a place along one slot of q.

    `crossing` gives the connections on it that curves in more parameters hold.
    """

    worklist: Worklist
    place: np.ndarray
    slot: int = 0
    crossing: Callable[[], Sequence[Explained]] = tuple

    def saddles(self, unstable: int) -> SaddleLine:
        frame, worklist = self.worklist.frame, self.worklist
        arcs = saddle_arcs(frame, worklist.known.of_kind("equilibrium"), unstable)
        arcs.sort(key=lambda arc: arc.q[0] - arc.q[-1])
        if len(arcs) > _MOST_SADDLES:
            self.give_up(arcs[-1].q.mean())
        # A slice need only meet a curve somewhere, and the plane has landmarks of its own.
        near = [p for p, _ in worklist.met if p.kind in _LANDMARKS and not worklist.is_slice]
        landmarks = [frame.to_q(point.system)[0] for point in near]
        line = SaddleLine(self.place, self.slot, arcs[:_MOST_SADDLES], landmarks=landmarks)
        # In space, further connections crowd beside a known one.
        if frame.size > 2:
            return line
        loops = [point for point, _ in worklist.met if point.kind == "HOM"]
        met = [explained_by(frame, frame.to_q(point.system)[0], point.orbit) for point in loops]
        return line._replace(explained=lambda: [*self.crossing(), *met])

    def give_up(self, q: float) -> None:
        message = "There are too many saddles or connections here to search them all."
        self.worklist.warn(Notice("cap", self.worklist.frame.place(np.array([q])), message))

    def solved(self, candidate: Candidate) -> Point | None:
        """None if a branch of cycles has led to it already, or it lies outside the window."""
        frame, worklist = self.worklist.frame, self.worklist
        name = "HOM" if np.array_equal(candidate.source, candidate.target) else "HET"
        guess = frame.point(name, candidate.q, orbit=sampled_orbit(frame, *candidate[1:3]))
        if any(same_point(guess, met, SHOOTING_ERROR, SIMILAR_SHAPE) for met, _ in worklist.met):
            return None
        if (point := _solved(frame, worklist.settings, candidate)) is None:
            message = "A saddle's manifold sweeps over a saddle, but no orbit was solved for."
            worklist.warn(Notice("unsolved_connection", frame.place(candidate.q), message))
            return None
        low, high = frame.window_bounds[:, 0]
        return point if low <= frame.to_q(point.system)[0] <= high else None

    def warn_of_more(self, candidate: Candidate) -> None:
        message = (
            "A saddle's manifold winds ever longer on its way to another, so more heteroclinic "
            "points are likely, between those listed and beyond. Raise max_winding, and narrow "
            "the window."
        )
        self.worklist.warn(Notice("cap", self.worklist.frame.place(candidate.q), message))


def connections(
    frame: Frame, sought: Sequence[Sought], samples: int
) -> Iterator[tuple[int, Point]]:
    """Those between the saddles on the equilibria of each work list, to which they are offered.
    Each comes with the number of its line."""
    for sense, unstable in ((1.0, 1), (-1.0, frame.size - 1))[: frame.size - 1]:
        lines = [each.saddles(unstable) for each in sought]
        if not any(line.arcs for line in lines):
            continue
        winding = sought[0].worklist.settings.max_winding
        search = ManifoldSearch(Saddles(frame, lines, sense), winding)
        for number, candidate, passes in search.candidates(samples):
            if (point := sought[number].solved(candidate)) is not None:
                sought[number].worklist.offer(point, passes if frame.size > 2 else 0)
                yield number, point
        for number in sorted(search.crowded):
            sought[number].give_up(lines[number].arcs[-1].q.mean())
        for number, candidate in search.accumulating():
            sought[number].warn_of_more(candidate)


def connections_between(
    frame: Frame, settings: Settings, source: Point, target: Point
) -> list[Point]:
    """Those from one saddle to another, as far as each of the two stays such a saddle."""
    counts = [int((np.asarray(point.eigenvalues).real > 0).sum()) for point in (source, target)]
    if counts[0] != counts[1]:
        raise InputError(
            f"The source has {counts[0]} unstable directions and the target {counts[1]}. An orbit "
            "between them is a bifurcation in one parameter only if the two numbers are equal."
        )
    if counts[0] not in (1, frame.size - 1):
        raise InputError(
            "`connect` needs saddles with one unstable or one stable direction. Start other "
            "homoclinic orbits from a BT point or from the end of a branch of cycles."
        )
    q, arcs = frame.to_q(source.system)[0], []
    for end in (source, target)[: 2 - same_point(source, target)]:
        y = frame.to_y(np.asarray(end.state))
        around = saddle_arcs(
            frame, [follow(Equilibrium(frame, settings).settle(end)).branch()], counts[0]
        )
        arcs.append(
            min(around, key=lambda a: np.abs(np.column_stack([a.q - q, a.y - y])).max(axis=1).min())
        )
    forward = counts[0] == 1
    saddles = Saddles(frame, [SaddleLine(np.zeros(2), 0, arcs)], 1.0 if forward else -1.0)
    search, found = ManifoldSearch(saddles, settings.max_winding), []
    for _, candidate, _ in search.candidates(_SAMPLES, [0 if forward else len(arcs) - 1]):
        if np.array_equal(candidate.source, candidate.target) == (len(arcs) == 1):
            point = _solved(frame, settings, candidate)
            if point is None:
                raise ConvergenceError(
                    f"The manifolds cross near {frame.place(candidate.q)}, but the connecting "
                    "orbit could not be solved for."
                )
            found.append(point)
    return sorted(distinct_points(found), key=lambda point: frame.to_q(point.system)[0])
