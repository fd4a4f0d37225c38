"""The distance from a foreign point to one of our curves, which is solved for beside the point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from branches.branch import Branch
from branches.foreign.curve import PERIOD, special_rows
from continuation.comparison.space import Space
from continuation.coordinates.frame import Frame
from continuation.coordinates.sampling import frame_of
from continuation.locating import points_at
from continuation.settings import Settings
from systems.errors import ConvergenceError

# The nearest place on a chord stands for the curve once a solved point is within this share of
# the distance from it. The distance is then right to about a percent.
_NEAR_ENOUGH, _ROUNDING, _MOST_SOLVES = 0.2, 1e-12, 4
# Once the solves are spent, one within this many distances still gives the right order of size.
_STILL_NEAR = 10.0


@dataclass(frozen=True, eq=False)
class Line:
    """One view of a branch. `vertices` begin with `lead` points that the branch only tends to."""

    branch: Branch
    space: Space
    view: tuple[str, ...]
    vertices: np.ndarray
    lead: int

    @cached_property
    def frame(self) -> Frame:
        middle = self.branch.point(len(self.branch) // 2)
        around = middle.state if middle.orbit is None else middle.orbit.values
        return frame_of(self.branch.system, self.branch.vary, self.branch.box, around)

    @cached_property
    def holdable(self) -> np.ndarray:
        """Which coordinates can be given a value at which to solve."""
        states = self.branch.system.states
        dropped = [states[i] for i in self.frame.model.dropped]
        known = {*self.branch.columns, PERIOD} - set(dropped)
        return np.array([name in known for name in self.view])


class Foot(NamedTuple):
    """The nearest place on a line. `along` counts vertices; `offset` leads to the foreign point."""

    line: Line
    along: float
    offset: np.ndarray
    is_solved: bool = False

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.offset))


def lines_of(branches: Sequence[Branch], space: Space) -> list[Line]:
    lines = []
    for branch in branches:
        rows = [point for _, point in special_rows(branch)]
        limits = [(row, point) for row, point in branch.special if point not in rows]
        for view in space.views(branch):
            before, after = (
                [space.of_point(point, view) for row, point in limits if row == end][:1]
                for end in (0, len(branch) - 1)
            )
            vertices = np.vstack([*before, space.of_branch(branch, view), *after])
            lines.append(Line(branch, space, view, vertices, len(before)))
    return lines


def _foot_on(vertices: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    if len(vertices) == 1:
        return 0.0, point - vertices[0]
    chords, offsets = np.diff(vertices, axis=0), point - vertices[:-1]
    lengths = np.maximum((chords**2).sum(axis=1), 1e-300)
    shares = np.clip((chords * offsets).sum(axis=1) / lengths, 0.0, 1.0)
    offsets -= shares[:, None] * chords
    k = int(np.argmin(np.nan_to_num((offsets**2).sum(axis=1), nan=np.inf)))
    return k + float(shares[k]), offsets[k]


def feet_on(lines: Sequence[Line], point: np.ndarray) -> list[Foot]:
    """On the chords between our rows, the nearest first."""
    feet = [Foot(line, *_foot_on(line.vertices, point)) for line in lines]
    return sorted(feet, key=lambda foot: foot.distance)


def solved_foot(point: np.ndarray, lines: Sequence[Line], settings: Settings) -> Foot:
    """On the curve itself. Where two curves touch, the nearer chord may be of the further one."""
    best, *others = feet_on(lines, point)
    best = _refined(best, point, settings)
    for foot in others[:2]:
        if foot.distance - _sag(foot) < best.distance:
            best = min(best, _refined(foot, point, settings), key=lambda each: each.distance)
    return best


def _segment(foot: Foot) -> int:
    return max(min(int(foot.along), len(foot.line.vertices) - 2), 0)


def _sag(foot: Foot) -> float:
    """A bound on how far the curve leaves this chord, since our steps turn only a little."""
    k = _segment(foot)
    return 0.1 * min(float(np.linalg.norm(np.ptp(foot.line.vertices[k : k + 2], axis=0))), 1.0)


def _refined(foot: Foot, point: np.ndarray, settings: Settings) -> Foot:
    """Splits the nearest chord at solved points until one lies at the foot."""
    line, segment = foot.line, _segment(foot)
    chain = list(line.vertices[segment : segment + 2])
    for attempt in range(_MOST_SOLVES + 1):
        along, offset = _foot_on(np.array(chain), point)
        place = point - offset
        to_solved = np.linalg.norm(np.array(chain) - place, axis=1).min()
        if to_solved <= _NEAR_ENOUGH * np.linalg.norm(offset) + _ROUNDING:
            return foot._replace(offset=offset, is_solved=True)
        k = min(int(along), len(chain) - 2)
        held = int(np.argmax(np.abs(chain[k + 1] - chain[k]) * line.holdable))
        low, high = sorted([chain[k][held], chain[k + 1][held]])
        # Held at the foreign point's own value, a point that is on the curve is met at once.
        value = point[held] if attempt == 0 and low < point[held] < high else place[held]
        found = _solve(line, segment, held, value, settings) if attempt < _MOST_SOLVES else []
        if not found:
            break
        chain.insert(k + 1, min(found, key=lambda each: float(np.linalg.norm(each - place))))
    # Beyond its last row a branch has all but reached its limit, and the chord is the curve.
    is_beyond = not 0 <= segment - line.lead < len(line.branch) - 1
    if is_beyond or to_solved <= _STILL_NEAR * np.linalg.norm(offset) + settings.orbit_tolerance:
        return foot._replace(offset=offset, is_solved=True)
    # On a canard the parameter stands still, and the period may peak between two rows. The
    # foreign point's own values then lie off the chord, but our curve may reach them.
    for held in np.flatnonzero(line.holdable).tolist():
        for solved in _solve(line, segment, held, point[held], settings):
            if np.linalg.norm(point - solved) < np.linalg.norm(offset):
                return foot._replace(offset=point - solved, is_solved=True)
    return foot._replace(offset=offset)


def _solve(line: Line, segment: int, held: int, at: float, settings: Settings) -> list[np.ndarray]:
    name, value = line.view[held], line.space.value(held, at)
    try:
        points = points_at(line.frame, line.branch, name, value, settings, segment - line.lead)
    except ConvergenceError:
        return []  # The report counts the points that were measured to a chord.
    return [line.space.of_point(point, line.view) for point in points]
