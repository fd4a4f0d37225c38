"""Shares of basins along a parameter. Continuation tells which attractor is which."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from branches.basin_shares import BasinShares
from branches.branch import Branch
from branches.notice import Notice, merged
from branches.point import Point, Ranges
from branches.sameness import same_point
from continuation import checks, framing, progress
from continuation.coordinates.frame import Frame
from continuation.explorer.passing import crossings
from continuation.forcing import takes_forcing
from continuation.kinds import kinds
from continuation.locating import points_at
from continuation.phase.basins import basins
from continuation.runs.run import follow
from continuation.settings import Settings
from continuation.simulating.patterns import equilibrium_name, numbered, who
from systems.errors import ConvergenceError
from systems.system import System
from systems.tolerances import MULTIPLE_ROOT

_MOST_STEPS = 10_000


@dataclass
class _Identities:
    """An attractor is a stretch of a branch between its folds. One that is singular cannot be
    followed, and is itself for as long as it stays in place."""

    frame: Frame
    settings: Settings
    branches: list[Branch] = field(default_factory=list)
    singular: list[np.ndarray] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def of(self, point: Point) -> Any:
        kind = "equilibrium" if point.orbit is None else "cycle"
        key: Any = self._on_branch(kind, point)
        if key is None and point.stability == "sink":
            try:
                start = kinds(point.system.time)[kind](self.frame, self.settings).settle(point)
                self.branches.append(follow(start).branch())
            except ConvergenceError:
                key = None
            else:
                key = self._on_branch(kind, point)
        elif key is None:
            key = self._in_place(point)
        if key is None:
            message = "This attractor could not be followed, so it may be listed more than once."
            self.notices.append(Notice("not_started", point.place, message))
        return key or point

    def _in_place(self, point: Point) -> int | None:
        if point.state is None:
            return None
        self.singular.append(y := self.frame.to_y(point.state))
        return 1 + int(np.argmax(np.abs(self.singular - y).max(axis=1) < 10 * MULTIPLE_ROOT))

    def _on_branch(self, kind: str, point: Point) -> tuple[Branch, int] | None:
        (name,) = self.frame.vary
        for branch in (branch for branch in self.branches if branch.kind == kind):
            attracts, ways = np.asarray(branch.stability) == "sink", np.sign(np.diff(branch[name]))
            for row in crossings(branch[name], np.array([point[name]]))[1].tolist():
                if attracts[row : row + 2].any() and self._is_at(branch, row, point):
                    turns = np.diff(ways[: row + 1][ways[: row + 1] != 0])
                    return branch, int(np.count_nonzero(turns))
        return None

    def _is_at(self, branch: Branch, row: int, point: Point) -> bool:
        (name,) = self.frame.vary
        try:
            found = points_at(self.frame, branch, name, point[name], self.settings, near=row)
        except ConvergenceError:
            return False
        return any(same_point(replace(other, kind=point.kind), point) for other in found)


def _name(frame: Frame, point: Point) -> str:
    if point.orbit is None:
        return equilibrium_name(frame, frame.to_y(np.asarray(point.state)))
    return "cycle" + who(frame, frame.to_y(point.orbit.values).max(axis=0))


@np.errstate(all="ignore")
@takes_forcing
def basin_shares(
    system: System,
    vary: Ranges,
    box: Ranges,
    *,
    steps: int = 21,
    resolution: int = 100,
    through: dict[str, float] | None = None,
    tolerance: float = 1e-4,
    settings: Settings | None = None,
) -> BasinShares:
    """The share of a grid of starts that each attractor draws, along one parameter.

    Parameters
    ----------
    system, vary
        The model, and the range of one parameter.
    box, resolution, through, tolerance, settings
        As for `basins`.
    steps
        How many values the parameter takes, its ends included.

    Returns
    -------
    BasinShares
        With a column of `.shares` for each of `.names`, and `.plot()`. An attractor keeps its
        column for as long as it lies on one branch with no fold between, however far it moves.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "(x - a)*(1 - x^2)", "y": "-y"}, {"a": 0})
    >>> box = {"x": (-2, 2), "y": (-1, 1)}
    >>> ct.basin_shares(system, {"a": (-0.4, 0.4)}, box, steps=3, resolution=10).shares.tolist()
    [[0.4, 0.6], [0.5, 0.5], [0.6, 0.4]]
    """
    vary = checks.checked_vary(checks.checked_system(system), vary, [1], "`basin_shares`")
    steps = checks.whole_number(steps, "steps", 2, _MOST_STEPS)
    frame = framing.search_frame(system, vary, checks.checked_box(system, box))
    identities = _Identities(frame, checks.checked_settings(settings))
    low, high = frame.window_bounds[:, :1]
    places, notices = np.linspace(low, high, steps), list[Notice]()
    columns: dict[Any, dict[int, tuple[Point, float]]] = {}
    options: Any = {"resolution": resolution, "through": through, "tolerance": tolerance}
    with progress.job(None):
        for row, q in enumerate(places):
            with progress.doing(f"value {row + 1} of {steps}"):
                found = basins(frame.system_at(q), box, settings=settings, **options)
                notices += [
                    replace(w, place=frame.place(q) | dict(w.place)) for w in found.warnings
                ]
                for point, share in zip(found.attractors, found.shares, strict=True):
                    key = identities.of(replace(point, vary=vary))
                    key = point if row in columns.get(key, ()) else key
                    columns.setdefault(key, {})[row] = point, share
    names = numbered([_name(frame, next(iter(own.values()))[0]) for own in columns.values()])
    table = [[own.get(row, (None, 0.0)) for row in range(steps)] for own in columns.values()]
    return BasinShares(
        frame.system,
        dict(zip(vary, frame.to_parameters(places).T, strict=True)),
        names,
        [[point for point, _ in own] for own in table],
        np.array([[share for _, share in own] for own in table]).reshape(-1, steps).T,
        merged([*notices, *identities.notices]),
    )
