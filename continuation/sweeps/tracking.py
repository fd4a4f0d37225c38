"""A member's diagram from that of a searched neighbour, with no search of its own.

Each curve starts from a point of the neighbour's and is followed whole by its usual tracer, with
all detection on. Whatever then differs from the neighbour refuses the member.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.notice import Notice
from branches.point import Point
from branches.smoothing import to_shares
from continuation import checks, roots
from continuation.coordinates.frame import Frame
from continuation.explorer.manifolds import scaled_rows
from continuation.locating import seeds_across_chord
from continuation.settings import Settings
from continuation.stability import NONHYPERBOLIC
from continuation.sweeps.likeness import branch_contents, contents, outline
from continuation.tracers.kind import Seed
from continuation.tracers.workshop import Workshop
from systems.system import System

# A curve or point is its template's if it is nearer to that than to any like it, by this factor.
# So two templates cannot both have led to one curve.
_CLEARLY_NEARER = 0.5
# Warnings that say how the model was taken, and hold for every member as they stand.
_OF_THE_MODEL = ("conserved", "local_search")


class Refused(Exception):
    """The member does not hold what its neighbour holds, or cannot be reached from it."""


def _moved(point: Point, system: System) -> Point:
    """The same place, in a model with other values of the swept parameters."""
    return replace(point, system=system.with_parameters({name: point[name] for name in point.vary}))


def _safest_row(branch: Branch) -> int:
    """The row furthest along the curve from its ends and special points, which may move past it."""
    values = np.column_stack([branch[name] for name in branch.vary])
    steps = np.linalg.norm(np.diff(to_shares(values, list(branch.vary.values())), axis=0), axis=1)
    # Rows count a little by themselves, for a curve on which the parameters stand still.
    along = np.append(0.0, np.cumsum(steps + 1e-6))
    marks = along[[0, -1, *(row for row, _ in branch.special)]]
    return int(np.abs(along[:-1, None] - marks).min(axis=1).argmax())


def _is_singular(branch: Branch) -> bool:
    return branch.kind == "equilibrium" and bool(np.all(branch.stability_codes == NONHYPERBOLIC))


def _check_nearest(found: np.ndarray, own: np.ndarray, rivals: Sequence[np.ndarray]) -> None:
    gap = np.linalg.norm(found - own)
    if not all(gap < _CLEARLY_NEARER * np.linalg.norm(found - rival) for rival in rivals):
        raise Refused


class _Template:
    """One branch of the searched member, and how to find it again."""

    def __init__(self, frame: Frame, branch: Branch) -> None:
        self.branch, self.contents = branch, branch_contents(branch)
        self.outline = outline(frame, branch)
        self.rivals: list[np.ndarray] = []
        self._row = _safest_row(branch) if len(branch) > 1 else None
        self._start = branch.point(self._row or 0)
        self._seeds: list[Seed] | None = None
        self._frame = frame

    def tracked(self, frame: Frame, workshop: Workshop) -> Branch:
        found = self._solved_again(frame) if _is_singular(self.branch) else None
        found = found or self._followed(frame, workshop)
        if branch_contents(found) != self.contents:
            raise Refused
        if self.rivals:
            _check_nearest(outline(frame, found), self.outline, self.rivals)
        return found

    def _followed(self, frame: Frame, workshop: Workshop) -> Branch:
        if self._row is None:
            raise Refused
        kind, row = self.branch.kind, self._row
        if self._seeds is None:
            # A seed is in scaled coordinates, which all members share.
            first = workshop.tracer(kind, self._frame, self._start)
            seeds = seeds_across_chord(first, self.branch, row, row + 1)
            self._seeds, self._frame = [replace(seed, drift=np.inf) for seed in seeds], first.frame
        tracer = workshop.tracer(kind, frame, _moved(self._start, frame.system))
        if self._start.orbit is not None:  # Its seeds may follow populations in their logarithms.
            tracer.frame = self._frame.through(frame.system, frame.vary)
        start = tracer.settle(iter(self._seeds))
        if not tracer.is_inside(*start[:2]):
            raise Refused
        return tracer.trace(start)

    def _solved_again(self, frame: Frame) -> Branch:
        """An equilibrium that stays singular cannot be continued, so each row is solved anew."""
        q, y = scaled_rows(frame, self.branch)
        q = np.column_stack([q, np.zeros_like(q)])
        y = roots.newton(frame, y, q)
        if not frame.contains(y).all():
            raise Refused
        eigenvalues, codes = roots.spectra(frame, y, q)
        states = dict(zip(frame.system.states, frame.to_state_in_box(y).T, strict=True))
        first, last = (
            replace(end, place=frame.place(q[row], y[row]))
            for row, end in zip((0, -1), self.branch.ends, strict=True)
        )
        return replace(
            self.branch,
            system=frame.system,
            columns={**self.branch.columns, **states},
            ends=(first, last),
            special=(),
            stability_codes=codes,
            eigenvalues=eigenvalues,
            warnings=[end for end in (first, last) if end.code == "singular"],
        )


class Anchor:
    """A searched member, from which those around it are tracked."""

    def __init__(self, diagram: Diagram, place: dict[str, float], settings: Settings) -> None:
        self.frame = checks.search_frame(diagram.system, diagram.vary, diagram.box)
        self.contents, self._settings = contents(diagram), settings
        self._templates = [_Template(self.frame, branch) for branch in diagram.branches()]
        for template in self._templates:
            alike = (t for t in self._templates if t.contents == template.contents)
            template.rivals = [other.outline for other in alike if other is not template]
        self._connections = diagram._loose_points
        # What the search could not settle here is no better settled in a tracked member.
        own = [w for branch in diagram.branches() for w in branch.warnings]
        where = ", ".join(f"{name}={value:.7g}" for name, value in place.items())
        self.warnings = [
            w if w.code in _OF_THE_MODEL else replace(w, message=f"As at {where}: {w.message}")
            for w in diagram.warnings
            if w not in own
        ]

    def shares_coordinates_with(self, other: Anchor) -> bool:
        """Conserved sums and invariant faces can depend on a swept parameter."""
        ours, theirs = self.frame, other.frame
        return ours.laws == theirs.laws and np.array_equal(ours.invariant, theirs.invariant)

    def tracked(self, system: System, warnings: Sequence[Notice]) -> Diagram | None:
        """The member's diagram, or None if it needs a search of its own."""
        frame, workshop = self.frame.through(system, self.frame.vary), Workshop(self._settings)
        branches = []
        try:
            for template in self._templates:
                branches.append(template.tracked(frame, workshop))
                workshop.landmarks += branches[-1].points()
            points = [self._connection(frame, workshop, point) for point in self._connections]
        except (CancelledError, MemoryError):
            raise
        except Exception:  # Whatever it is, a search will get past it or report it.
            return None
        diagram = Diagram(
            branches, points=points, warnings=warnings, system=system, vary=frame.vary
        )
        return diagram if contents(diagram) == self.contents else None

    def _connection(self, frame: Frame, workshop: Workshop, template: Point) -> Point:
        """In one parameter. Two that have become one show in the count of distinct points."""
        assert template.orbit is not None
        guess = _moved(template, frame.system)
        found = workshop.solve_connection(frame, guess, template.orbit, drift=np.inf)
        low, high = frame.window_bounds[:, 0]
        if found is None or not low <= frame.to_q(found.system)[0] <= high:
            raise Refused
        return found
