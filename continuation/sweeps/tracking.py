"""The diagrams of many members from that of a searched neighbour, with no search of their own.

Each of the neighbour's curves starts one run, with a lane for each member and all detection on.
Whatever then differs from the neighbour refuses the member.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, repeat

import numpy as np

from branches.branch import Branch
from branches.notice import STOPPED_EARLY, Notice
from branches.point import Point
from branches.scales import to_shares
from branches.sweeps.plan import Plan
from branches.sweeps.ragged import Ragged
from branches.sweeps.records import Tables, as_diagram, member_table, point_row
from continuation import framing, roots
from continuation.coordinates.frame import Frame
from continuation.forcing import clocked, forcing_jumps, is_forced, unclocked
from continuation.kinds import kinds
from continuation.kinds.connection import connection_near
from continuation.locating import seeds_across_chord
from continuation.runs.run import Run, follow, is_inside
from continuation.settings import Settings
from continuation.stability import NONHYPERBOLIC
from continuation.sweeps.lanes import Alike, Lanes, alone
from continuation.sweeps.likeness import branch_contents, coincidences, contents, outlines
from systems.system import System

# A curve or point is its template's if it is nearer to that than to any like it, by this factor.
# So two templates cannot both have led to one curve.
_CLEARLY_NEARER = 0.5


def _safest_row(branch: Branch) -> int:
    """The row furthest along the curve from its ends and special points, which may move past it."""
    values = np.column_stack([branch[name] for name in branch.vary])
    steps = np.linalg.norm(np.diff(to_shares(values, list(branch.vary.values())), axis=0), axis=1)
    # Rows count a little by themselves, for a curve on which the parameters stand still.
    along = np.append(0.0, np.cumsum(steps + 1e-6))
    marks = along[[0, -1, *(row for row, _ in branch.special)]]
    return int(np.abs(along[:-1, None] - marks).min(axis=1).argmax())


def _is_singular(branch: Branch) -> bool:
    is_of_flow = branch.kind == "equilibrium" and branch.system.time == "continuous"
    return is_of_flow and bool(np.all(branch.stability_codes == NONHYPERBOLIC))


def _followed(frame: Frame, settings: Settings, branch: Branch) -> tuple[Run, np.ndarray] | None:
    """A branch of the searched member, and those lanes of the frame in which it can be started."""
    row, declared = _safest_row(branch), kinds(branch.system.time)[branch.kind]
    own = declared(frame.through(branch.system, frame.vary), settings)
    # A seed is in scaled coordinates, which all members share.
    for seed in islice(seeds_across_chord(own, branch, row, row + 1), 1):
        kind = replace(seed.kind, frame=seed.kind.frame.with_lanes(frame.chart.parameters))
        seed, direction = kind.in_room_for(replace(seed, kind=kind), seed.directions[0], branch)
        start = seed.corrected(direction)
        start = start and kind.refined(start, direction)
        if start := start and start.where(is_inside(start)):
            return follow(start), start.lanes
    return None


def _solved_again(frame: Frame, branch: Branch) -> Iterator[tuple[int, Branch]]:
    """An equilibrium that stays singular cannot be continued, so each row is solved anew."""
    q, guess = frame.scaled_rows(branch)
    for lane in range(len(frame.chart.parameters)):
        own = frame.lanes(lane)
        if not own.contains(y := roots.solved(own, guess, q)).all():
            continue
        eigenvalues, codes = roots.spectra(own, y, q)
        states = dict(zip(own.system.states, own.to_state_in_box(y).T, strict=True))
        first, last = (
            replace(end, place=own.place(q[row], y[row]))
            for row, end in zip((0, -1), branch.ends, strict=True)
        )
        yield (
            lane,
            replace(
                branch,
                system=own.system,
                columns={**branch.columns, **states},
                ends=(first, last),
                special=(),
                stability_codes=codes,
                eigenvalues=eigenvalues,
                warnings=[end for end in (first, last) if end.code == "singular"],
            ),
        )


class Anchor:
    """A searched member, from which those around it are tracked."""

    def __init__(self, plan: Plan, member: int, tables: Tables, settings: Settings) -> None:
        diagram, place = as_diagram(tables, plan, member), plan.place(member)
        self.contents, self._settings, self._plan = contents(diagram), settings, plan
        self._records = tables.branches.records(member)
        diagram = (
            clocked(diagram, diagram.vary) if is_forced(diagram.system, diagram.vary) else diagram
        )
        self.frame = framing.search_frame(diagram.system, diagram.vary, diagram.box)
        self._jumps = getattr(diagram.system.model, "jumps", ())
        self._branches = diagram.branches()
        self._connections = diagram._loose_points
        # What the search could not settle here is no better settled in a tracked member.
        own = [w for branch in diagram.branches() for w in branch.warnings]
        where = ", ".join(f"{name}={value:.7g}" for name, value in place.items())
        self.warnings = [
            w if w.is_note else replace(w, message=f"As at {where}: {w.message}")
            for w in diagram.warnings
            if not any(map(w.covers, own))
        ]

    def shares_coordinates_with(self, other: Anchor) -> bool:
        """Conserved sums and invariant faces can depend on a swept parameter."""
        ours, theirs = self.frame, other.frame
        return ours.laws == theirs.laws and np.array_equal(ours.invariant, theirs.invariant)

    def tracked(self, members: np.ndarray, warnings: Sequence[Notice]) -> Tables:
        """Those of the members that need no search of their own."""
        plan, frame = self._plan, self.frame
        if plan.system.forcing_period is not None:
            members = members[[self._is_forced_alike(plan.system_of(k)) for k in members]]
        found: list[list[Alike]] = []
        for number in range(len(self._branches)):
            earlier = sum(len(branch.special) for branch in self._branches[:number])
            found.append([*self._alike(members, number, earlier)] if len(members) else [])
            members = np.sort(Ragged.joined([each.table for each in found[-1]]).members)
        # One table for each of the diagram's points, in their order.
        points = [
            Ragged.joined(slot).only(members)
            for shapes in found
            for slot in zip(*(each.points for each in shapes), strict=True)
        ]
        for template in self._connections:
            solved = ((k, self._connection(plan.system_of(k), template)) for k in members)
            points.append(Ragged.of([(k, point_row(p, True, True)) for k, p in solved if p]))
            members = points[-1].members
        points = [table.only(members) for table in points]
        branches = [each.table.only(members) for shapes in found for each in shapes]
        tables = Tables(
            member_table(members, False, warnings), Ragged.joined(branches), Ragged.joined(points)
        )
        # Members that share all of this differ in nothing but numbers.
        shapes = np.zeros((len(members), len(found) + 1), int)
        for column, each in zip(shapes.T, found, strict=False):
            for number, alike in enumerate(each):
                column[np.isin(members, alike.table.members)] = number
        if len(points) > 1 and len(members):
            shapes = np.hstack([shapes, coincidences(frame, points)])
        return self._agreeing(tables, np.unique(shapes, axis=0, return_inverse=True)[1].ravel())

    def _is_forced_alike(self, system: System) -> bool:
        if not (is_forced(system, vary := self.frame.vary) and self.frame.is_forced):
            return is_forced(system, vary) == self.frame.is_forced
        return forcing_jumps(system, vary) == self._jumps

    def _agreeing(self, tables: Tables, shapes: np.ndarray) -> Tables:
        """One member of each shape is read as a diagram, to see what all of them hold."""
        members, kept = tables.members.members, np.ones(len(shapes), bool)
        for shape, first in enumerate(np.unique(shapes, return_index=True)[1]):
            diagram = as_diagram(tables, self._plan, members[first])
            kept[shapes == shape] = contents(diagram) == self.contents
            rows = np.flatnonzero(np.isin(tables.points.members, members[shapes == shape]))
            rows = rows[np.argsort(tables.points.members[rows], stable=True)]
            if marks := [point in diagram.points() for point in diagram._held_points]:
                tables.points.fields["distinct"].values[rows.reshape(-1, len(marks))] = marks
        return Tables(*(table.only(members[kept]) for table in tables))

    def _alike(self, members: np.ndarray, number: int, earlier: int) -> Iterator[Alike]:
        """The members in which a branch holds the same as here, and is no other branch like it."""
        held = branch_contents(self._branches[number])
        rivals = [k for k, branch in enumerate(self._branches) if branch_contents(branch) == held]
        rivals.sort(key=lambda k: k != number)
        own = outlines(self.frame, Ragged.of([(0, self._records[k]) for k in rivals]))
        for branch, table, points in self._shapes(members, self._branches[number], earlier):
            if any(notice.code in STOPPED_EARLY for notice in branch.warnings):
                raise KeyboardInterrupt  # A run answers Ctrl-C with what it has.
            if branch_contents(branch) != held:
                continue
            if len(rivals) > 1:
                gaps = np.linalg.norm(outlines(self.frame, table)[:, None] - own, axis=2)
                kept = table.members[np.all(gaps[:, :1] < _CLEARLY_NEARER * gaps[:, 1:], axis=1)]
                table, points = table.only(kept), [each.only(kept) for each in points]
            yield Alike(branch, table, points)

    def _shapes(self, members: np.ndarray, template: Branch, earlier: int) -> Iterator[Alike]:
        if len(template) < 2:
            return
        frame = self.frame.with_lanes(self._plan.parameters(members))
        if _is_singular(template):
            yield from (alone(members[k], b, earlier) for k, b in _solved_again(frame, template))
        elif (followed := _followed(frame, self._settings, template)) is not None:
            run, members = followed[0], members[followed[1]]
            if frame.is_forced:  # Each orbit must be cut where its forcing begins.
                branches = unclocked([run.branch(lane) for lane in range(len(run))])
                yield from map(alone, members, branches, repeat(earlier))
            else:
                yield from Lanes(run, members).by_shape(earlier)

    def _connection(self, system: System, template: Point) -> Point | None:
        """In one parameter. One that is lost, or two that become one, change the contents."""
        assert template.orbit is not None
        frame = self.frame.through(system, self.frame.vary)
        found = connection_near(
            frame, self._settings, frame.to_q(template.system), template.orbit, np.inf
        )
        low, high = frame.window_bounds[:, 0]
        return found if found and low <= frame.to_q(found.system)[0] <= high else None
