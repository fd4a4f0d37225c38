"""The lanes of a run as records of a sweep's tables.

Lanes of one shape have the same ends, special points and stabilities. One of them becomes a Branch,
which gives the words of all their records, and the numbers come from the run's arrays.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branches.branch import Branch
from branches.storage.fields import Subgroup
from branches.storage.writer import joined_orbits
from branches.sweeps.ragged import Field, Ragged
from branches.sweeps.records import SIDES, branch_row, flat, point_row
from continuation.runs.pieces import Orbits
from continuation.runs.run import Run
from continuation.runs.solved_points import SolvedPoints

Row = dict[str, np.ndarray]


class Alike(NamedTuple):
    """Members whose branch has the shape of `branch`, and a table for each special point."""

    branch: Branch
    table: Ragged
    points: list[Ragged]


def alone(member: int, branch: Branch, earlier: int) -> Alike:
    """`earlier` counts the points of the member's branches before this one."""
    points = [Ragged.of([(member, point_row(point, True, False))]) for point in branch.points()]
    return Alike(branch, Ragged.of([(member, _row_of(branch, earlier))]), points)


def _row_of(branch: Branch, earlier: int) -> Row:
    return branch_row(branch, {point: earlier + k for k, point in enumerate(branch.points())})


def _with(words: Row, numbers: Row, members: np.ndarray) -> Ragged:
    shared = {k: np.tile(row, (len(members), 1)) for k, row in words.items() if k not in numbers}
    return Ragged.even(members, shared | numbers)


def _by_member(members: np.ndarray, row: Row, counts: np.ndarray) -> Ragged:
    """From fields that have entries for so many rows of each member, or for their orbits' nodes."""
    fields = {}
    for name, values in row.items():
        has_nodes = name in ("orbits.times", "orbits.values")
        own = (
            np.add.reduceat(row["orbits.nodes"], np.cumsum(counts) - counts)
            if has_nodes
            else counts
        )
        fields[name] = Field(values, own * (len(values) // own.sum()))
    return Ragged(members, fields)


class Lanes:
    """`members` has the member of each lane."""

    def __init__(self, run: Run, members: np.ndarray) -> None:
        self._run, self._located, self._members = run, run.located, members
        self._ends, self._rows = run.located.ends, run.located.rows
        self._counts = np.diff(self._ends)[:, 0] + 1
        self._owners = np.arange(len(run)).repeat(self._counts)
        self._kind = run.located.kind.lanes(self._owners)
        self._parts = self._kind.parts(self._rows)

    def by_shape(self, earlier: int) -> Iterator[Alike]:
        shapes = np.unique(self._shapes(), axis=0, return_inverse=True)[1].ravel()
        for lanes in np.split(np.argsort(shapes, stable=True), np.cumsum(np.bincount(shapes))[:-1]):
            branch = self._run.branch(lanes[0])
            if len(lanes) == 1:
                yield alone(self._members[lanes[0]], branch, earlier)
            else:
                points = [self._points(lanes, k, p) for k, p in enumerate(branch.points())]
                yield Alike(branch, self._table(lanes, branch, earlier, points), points)

    @cached_property
    def _special(self) -> np.ndarray:
        """For each lane and each of its points in their order: -1, 0 or 1 for the first end, within
        or the last end, its row, which of the solved it is in, and its place there. Then -2."""
        listed = [np.zeros((0, 4), int)]
        for number, (solved, is_new, is_end) in enumerate(self._located.found):
            rows, k = solved.rows[is_new], np.flatnonzero(is_new)
            sides = is_end * np.where(rows == self._ends[self._owners[rows], 1], 1, -1)
            listed.append(np.column_stack([sides, rows, 0 * k + number, k]))
        points = np.concatenate(listed)
        points = points[np.lexsort([points[:, 1], points[:, 0], self._owners[points[:, 1]]])]
        counts = np.bincount(self._owners[points[:, 1]], minlength=len(self._ends))
        special = np.full((len(counts), counts.max(), 4), -2)
        special[np.arange(counts.max()) < counts[:, None]] = points
        return special

    def _shapes(self) -> np.ndarray:
        located, special, first = self._located, self._special, self._ends[:, 0]
        words = [ending[:2] for ending in located.endings]
        reasons = np.array([words.index(own) for own in words])[located.reasons]
        codes = self._parts.get("stability_codes", np.zeros(len(self._rows), int))
        vanishing = np.zeros(special.shape[:2], int)
        for number, (solved, _, _) in enumerate(located.found):
            if isinstance(solved.points, SolvedPoints):
                for marks in solved.points.arrays["degenerate"].values():
                    is_own = special[..., 2] == number
                    vanishing[is_own] = 2 * vanishing[is_own] + marks[special[is_own, 3]]
        apart = np.where(self._has_own_words(codes), np.arange(len(first)), -1)
        stabilities = np.bitwise_or.reduceat(1 << codes, first)
        return np.column_stack([reasons, stabilities, apart, *special.T[[0, 2]].mT, vanishing])

    def _has_own_words(self, codes: np.ndarray) -> np.ndarray:
        """Marks the lanes that may have a warning, or a point that is in no array."""
        located, is_special = self._located, np.zeros(len(self._rows), bool)
        is_special[self._special[self._special[..., 1] >= 0, 1]] = True
        rows = self._kind.suspects(self._rows, codes, is_special)
        rows[self._ends[:, 0]] = False
        for zeros in located.unexplained.values():
            rows[zeros] = True
        is_own = np.array([e.is_fault or e.point is not None for e in located.endings])
        lanes = np.logical_or.reduceat(rows, self._ends[:, 0]) | is_own[located.reasons].any(axis=1)
        lanes[[lane for lane, notices in self._run.notices.items() if notices]] = True
        return lanes

    @cached_property
    def _columns(self) -> Row:
        frame = self._kind.frame
        varied = dict(zip(frame.vary, frame.to_parameters(self._rows.q).T, strict=True))
        return varied | self._parts.get("columns", {})

    @cached_property
    def _along(self) -> Ragged:
        """The fields that have entries for each row."""
        parts, orbits = self._parts, self._parts.get("orbits")
        if orbits is not None:
            orbits = orbits.record() if isinstance(orbits, Orbits) else joined_orbits(orbits)
        record = {name: parts.get(name) for name in ("eigenvalues", "multipliers")} | {
            "columns": Subgroup(self._columns),
            "measures": Subgroup(parts["measures"]),
            "stability": parts.get("stability_codes"),
            "orbits": orbits,
        }
        return _by_member(self._members, flat(record), self._counts)

    def _table(
        self, lanes: np.ndarray, branch: Branch, earlier: int, points: list[Ragged]
    ) -> Ragged:
        members, special, system = self._members[lanes], self._special[lanes], branch.system
        words, along = _row_of(branch, earlier), self._along.only(members)
        is_varied = np.isin(list(system.parameters), list(branch.vary))
        values = self._located.kind.frame.chart.parameters[lanes]
        numbers = {
            "parameters": np.where(is_varied, words["parameters"], values),
            "special_rows": special[:, : len(points), 1] - self._ends[lanes, :1],
        }
        for side, end, rows, k in zip(
            SIDES, branch.ends, self._ends[lanes].T, (0, -1), strict=True
        ):
            place = {name: column[rows] for name, column in self._columns.items()}
            if points and special[0, : len(points), 0][k] == (1 if k else -1):
                for field, names in (("parameters", system.parameters), ("state", system.states)):
                    place |= dict(zip(names, points[k].column(field, len(names)).T, strict=True))
            numbers |= {f"{side}.{name}": place[name] for name in end.place}
        rest = _with({k: words[k] for k in words if k not in along.fields}, numbers, members)
        return Ragged(members, {**along.fields, **rest.fields})

    def _points(self, lanes: np.ndarray, slot: int, example: Any) -> Ragged:
        members, (numbers, which) = self._members[lanes], self._special[lanes, slot, 2:].T
        points = self._located.found[numbers[0]][0].points
        if not (isinstance(points, SolvedPoints) and points.are_plain):
            rows = (point_row(points[k], True, False) for k in which)
            return Ragged.of(list(zip(members, rows, strict=True)))
        arrays = {"parameters": points.where[0].parameters_at(points.where[1])}
        for name, part in points.arrays.items():
            is_named = isinstance(part, dict)
            arrays |= {f"{name}.{key}": part[key] for key in part} if is_named else {name: part}
        words = point_row(example, True, False)
        orbits = _by_member(members, flat({"orbit": points.joined_orbits(which)}), 0 * which + 1)
        words = {name: words[name] for name in words if name not in orbits.fields}
        rest = _with(words, {k: arrays[k][which] for k in arrays if k in words}, members)
        return Ragged(members, {**rest.fields, **orbits.fields})
