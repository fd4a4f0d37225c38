"""Connecting orbits between saddles: bracketed by shooting, and solved for by collocation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point
from branches.sameness import distinct_points, same_point
from continuation.coordinates.frame import Frame
from continuation.explorer.manifolds import Candidate, Explained, ManifoldSearch, saddle_arcs
from continuation.kinds.connection import connection_near
from continuation.kinds.equilibrium import Equilibrium
from continuation.kinds.shared.legs import fitted
from continuation.runs.run import follow
from continuation.settings import Settings
from systems.errors import ConvergenceError, InputError

# The work grows as the square of the number of saddles.
_MOST_SADDLES = 12
# Between two given saddles, the window is sampled about as closely as in a diagram.
_SAMPLES = 65
# Collocation may move a connection this far from where it was bracketed.
_DRIFT = 5e-3


def _solved(frame: Frame, settings: Settings, candidate: Candidate) -> Point | None:
    orbit = fitted(frame, *candidate)
    return connection_near(frame, settings, candidate.q, orbit, _DRIFT) if orbit else None


def connections(
    frame: Frame,
    settings: Settings,
    branches: Sequence[Branch],
    samples: int,
    warn: Callable[[Notice], None],
    is_known: Callable[[Candidate], bool] = lambda candidate: False,
    explained: Sequence[Explained] = (),
) -> Iterator[tuple[Point, int]]:
    """The connections between saddles on these branches, and how often each passes its target."""
    for sense, unstable in ((1.0, 1), (-1.0, frame.size - 1))[: frame.size - 1]:
        arcs = saddle_arcs(frame, branches, unstable)
        if not arcs:
            continue
        arcs.sort(key=lambda arc: arc.q[0] - arc.q[-1])
        search = ManifoldSearch(frame, arcs[:_MOST_SADDLES], sense, settings.max_winding)
        # In space, further connections crowd beside a known one.
        search.explained = explained if frame.size == 2 else ()
        for candidate, passes in search.candidates(samples):
            if is_known(candidate):
                continue
            point = _solved(frame, settings, candidate)
            low, high = frame.window_bounds[:, 0]
            if point is None:
                message = "A saddle's manifold sweeps over a saddle, but no orbit was solved for."
                warn(Notice("unsolved_connection", frame.place(candidate.q), message))
            elif low <= frame.to_q(point.system)[0] <= high:
                yield point, passes
        if search.gave_up or len(arcs) > _MOST_SADDLES:
            message = "There are too many saddles or connections here to search them all."
            warn(Notice("cap", frame.place(np.array([arcs[-1].q.mean()])), message))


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
    search = ManifoldSearch(frame, arcs, 1.0 if forward else -1.0, settings.max_winding)
    found = []
    for candidate, _ in search.candidates(_SAMPLES, [0 if forward else len(arcs) - 1]):
        if np.array_equal(candidate.source, candidate.target) == (len(arcs) == 1):
            point = _solved(frame, settings, candidate)
            if point is None:
                raise ConvergenceError(
                    f"The manifolds cross near {frame.place(candidate.q)}, but the connecting "
                    "orbit could not be solved for."
                )
            found.append(point)
    return sorted(distinct_points(found), key=lambda point: frame.to_q(point.system)[0])
