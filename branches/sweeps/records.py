"""Diagrams as three tables of members, branches and points, and back.

A row of a table is the record that a diagram's file holds, with every field made one flat array.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branches.diagram import Diagram
from branches.point import STABILITIES
from branches.storage.container import Malformed
from branches.storage.fields import Group, Record, Shape
from branches.storage.notices import notices_text, parse_notices
from branches.storage.reader import Setting, read_branch, read_point
from branches.storage.writer import POINT_MAPPINGS, branch_record, point_record
from branches.sweeps.plan import Plan
from branches.sweeps.ragged import Ragged

#: The code of the warning that a member carries in place of its branches.
FAILED = "failed"


class Tables(NamedTuple):
    members: Ragged
    branches: Ragged
    points: Ragged

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self)


def as_tables(diagrams: Mapping[int, Diagram], searched: bool) -> Tables:
    members, branches, points = [], [], []
    for member, diagram in diagrams.items():
        numbers = {point: number for number, point in enumerate(diagram._held_points)}
        own = {"searched": np.int8(searched), "warnings": notices_text(diagram.warnings)}
        members.append((member, _flat(own)))
        branches += [(member, _flat(branch_record(b, numbers))) for b in diagram.branches()]
        for point in numbers:
            record = point_record(point)
            record["distinct"] = np.int8(point in diagram.points())
            record["loose"] = np.int8(point in diagram._loose_points)
            points.append((member, _flat(record)))
    return Tables(Ragged.of(members), Ragged.of(branches), Ragged.of(points))


def _flat(record: Record) -> dict[str, np.ndarray]:
    """What is empty is left out, and so are the ranges, which are the same for the whole sweep."""
    row: dict[str, Any] = {}
    for name, value in record.items():
        match name, value:
            case ("vary" | "box", _) | (_, None) | ("warnings", "[]"):
                pass
            case "parameters", _:
                row[name] = np.fromiter(value.values(), float)
            case "eigenvalues" | "multipliers", _:
                row[name] = np.asarray(value, complex)
            case "stability", str():
                row[name] = np.int8(STABILITIES.index(value))
            case "orbit" | "orbits", {"offsets": offsets, **rest}:
                row["orbits.nodes"] = np.diff(offsets)
                row |= {f"orbits.{key}": array for key, array in rest.items()}
            case _, Mapping():
                kind = float if name in POINT_MAPPINGS else None
                row |= {f"{name}.{key}": np.asarray(each, kind) for key, each in value.items()}
            case _, str() | tuple():
                text = value if isinstance(value, str) else " ".join(value)
                row[name] = np.frombuffer(text.encode(), np.uint8)
            case _:
                row[name] = value
    return {name: np.ravel(entry) for name, entry in row.items() if np.size(entry)}


def as_diagram(tables: Tables, plan: Plan, member: int) -> Diagram:
    system = plan.system_of(member)
    (own,), branch_rows, point_rows = (
        [_Row(row, f"the {name} of member {member}") for row in table.records(member)]
        for name, table in tables._asdict().items()
    )

    def setting(row: _Row) -> Setting:
        values = row.array("parameters", (len(system.parameters),)).tolist()
        here = system.with_parameters(dict(zip(system.parameters, values, strict=True)))
        return {"system": here, "vary": plan.vary, "box": plan.box}

    points = {read_point(row, setting(row)): row.array("loose", ()) for row in point_rows}
    branches = [read_branch(row, setting(row), list(points)) for row in branch_rows]
    order = [*plan.vary, *system.states]  # A table has its fields in the order of their first use.
    return Diagram(
        [replace(b, columns={n: b.columns[n] for n in order if n in b.columns}) for b in branches],
        points=[point for point, is_loose in points.items() if is_loose],
        warnings=parse_notices(own.text("warnings")),
        system=system,
        vary=plan.vary,
        box=plan.box,
        settings=plan.settings,
    )


class _Row(Group):
    """What `_flat` made, read as the group that it would be in a diagram's file."""

    def __init__(self, row: Mapping[str, np.ndarray], where: str) -> None:
        self._row, self.where = row, where

    def __iter__(self) -> Iterator[str]:
        return iter(self._row)

    def __contains__(self, name: str) -> bool:
        return ("orbits.nodes" if name in ("orbit", "orbits") else name) in self._row

    def array(self, name: str, shape: Shape, kinds: str = "fiu") -> np.ndarray:
        entry = self._row.get(name, np.zeros(0, np.int64))
        if entry.dtype.kind not in kinds:
            raise Malformed(f"{name} in {self.where} has the wrong type, {entry.dtype}")
        return entry.reshape([-1 if length is None else length for length in shape])

    def mapping(self, name: str, row: Shape = (), kinds: str = "fiu") -> dict[str, Any]:
        group = self.group(name)
        return {key: group.array(key, row, kinds).tolist() for key in group}

    def group(self, name: str) -> _Row:
        prefix = "orbits." if name == "orbit" else f"{name}."
        row = {k.removeprefix(prefix): v for k, v in self._row.items() if k.startswith(prefix)}
        if prefix == "orbits.":
            row["offsets"] = np.append(0, np.cumsum(row["nodes"]))
        return _Row(row, self.where)

    def attribute(self, name: str) -> str | None:
        if name not in self:
            return "[]" if name == "warnings" else None
        if name == "stability":
            return STABILITIES[self.indices(name, len(STABILITIES), ())]
        return self._row[name].tobytes().decode()

    def names(self, name: str) -> tuple[str, ...]:
        return tuple(self.text(name).split())
