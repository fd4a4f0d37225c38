"""Diagrams as three tables of members, branches and points, and back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS, POINT_KINDS
from branches.notice import Notice
from branches.orbit import Orbit
from branches.point import STABILITIES, Point
from branches.storage.container import Malformed
from branches.storage.notices import notices_text, parse_notices
from branches.sweeps.plan import Plan
from branches.sweeps.ragged import Ragged, Record
from systems.piecewise import STRIDE
from systems.system import System

#: The code of the warning that a member carries in place of its branches.
FAILED = "failed"
# The mappings of a point, each of whose names is a field.
_MAPPINGS = ("coefficients", "errors", "coefficient_errors")


class Tables(NamedTuple):
    members: Ragged
    branches: Ragged
    points: Ragged

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self)


def as_tables(diagrams: Mapping[int, Diagram], searched: bool) -> Tables:
    members: list[tuple[int, Record]] = []
    branches: list[tuple[int, Record]] = []
    points: list[tuple[int, Record]] = []
    for member, diagram in diagrams.items():
        held = diagram._held_points
        numbers = {point: number for number, point in enumerate(held)}
        members.append((member, {"searched": np.int8(searched), **_warnings(diagram.warnings)}))
        branches += [(member, _branch_record(branch, numbers)) for branch in diagram.branches()]
        points += [(member, _point_record(point, diagram)) for point in held]
    return Tables(Ragged.of(members), Ragged.of(branches), Ragged.of(points))


def as_diagram(tables: Tables, plan: Plan, member: int) -> Diagram:
    system, (own,) = plan.system_of(member), tables.members.records(member)
    records = tables.points.records(member)
    points = [_point(record, plan, system) for record in records]
    return Diagram(
        [_branch(record, plan, system, points) for record in tables.branches.records(member)],
        points=[point for point, r in zip(points, records, strict=True) if r["loose"].item()],
        warnings=parse_notices(_text(own, "warnings")),
        system=system,
        vary=plan.vary,
        box=plan.box,
        settings=plan.settings,
    )


def _bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(), np.uint8)


def _text(record: Record, name: str, among: Iterable[str] | None = None) -> str:
    text = record[name].tobytes().decode() if name in record else ""
    if among is not None and text not in among:
        raise Malformed(f"it has the unknown {name} {text!r}")
    return text


def _notices(notices: Iterable[Notice]) -> np.ndarray:
    return _bytes(notices_text(notices))


def _warnings(notices: Sequence[Notice]) -> Record:
    return {"warnings": _notices(notices)} if notices else {}


def _under(prefix: str, record: Record) -> dict[str, np.ndarray]:
    return {name[len(prefix) :]: each for name, each in record.items() if name.startswith(prefix)}


def _common_record(part: Branch | Point, orbits: Sequence[Orbit]) -> dict[str, Any]:
    record: dict[str, Any] = {
        "kind": _bytes(part.kind),
        "parameters": np.fromiter(part.system.parameters.values(), float),
    }
    for name in ("eigenvalues", "multipliers"):
        if getattr(part, name) is not None:
            record[name] = np.asarray(getattr(part, name), complex)
    if orbits:
        record["orbits.nodes"] = [len(orbit.times) for orbit in orbits]
        for name in ("times", "values", "source", "target"):
            if getattr(orbits[0], name) is not None:
                record[f"orbits.{name}"] = np.concatenate([getattr(o, name) for o in orbits])
    return record


def _branch_record(branch: Branch, numbers: Mapping[Point, int]) -> Record:
    record = _common_record(branch, branch.orbits)
    record |= {"ends": _notices(branch.ends), **_warnings(branch.warnings)}
    record |= {f"columns.{name}": column for name, column in branch.columns.items()}
    record |= {f"measures.{name}": column for name, column in branch.measures.items()}
    if branch.stability_codes is not None:
        record["stability"] = branch.stability_codes
    if branch.special:
        record["special_rows"] = [row % len(branch) for row, _ in branch.special]
        record["special_points"] = [numbers[point] for _, point in branch.special]
    return record


def _point_record(point: Point, diagram: Diagram) -> Record:
    record = _common_record(point, [] if point.orbit is None else [point.orbit])
    record["distinct"] = np.int8(point in diagram.points())
    record["loose"] = np.int8(point in diagram._loose_points)
    if point.stability is not None:
        record["stability"] = np.int8(STABILITIES.index(point.stability))
    for name in ("state", "period", "tangent"):
        if getattr(point, name) is not None:
            record[name] = getattr(point, name)
    if point.degenerate:
        record["degenerate"] = _bytes(" ".join(point.degenerate))
    return record | {f"{m}.{k}": float(v) for m in _MAPPINGS for k, v in getattr(point, m).items()}


def _common(record: Record, plan: Plan, system: System, shape: tuple[int, ...]) -> dict[str, Any]:
    values = dict(zip(system.parameters, record["parameters"].tolist(), strict=True))
    spectra = {n: record[n].reshape(shape) for n in ("eigenvalues", "multipliers") if n in record}
    return {"system": system.with_parameters(values), "vary": plan.vary, "box": plan.box, **spectra}


def _indices(values: np.ndarray, count: int) -> list[int]:
    if values.dtype.kind not in "iu" or np.any((values < 0) | (values >= count)):
        raise Malformed(f"an index points beyond the {count} items that it indexes")
    return values.tolist()


def _orbits(record: Record, states: tuple[str, ...], count: int) -> list[Orbit]:
    parts = _under("orbits.", record)
    if not parts:
        return []
    nodes, times = parts["nodes"], parts["times"]
    whole = np.all((nodes % STRIDE == 1) & (nodes > 1))
    if len(nodes) != count or nodes.sum() != len(times) or not whole:
        raise Malformed("an orbit does not fill whole mesh intervals")
    cuts, values = np.cumsum(nodes)[:-1], parts["values"].reshape(len(times), len(states))
    sides: list[Any] = [
        parts[side].reshape(count, len(states)) if side in parts else [None] * count
        for side in ("source", "target")
    ]
    pieces = zip(np.split(times, cuts), np.split(values, cuts), *sides, strict=True)
    return [Orbit(states, *piece) for piece in pieces]


def _branch(record: Record, plan: Plan, system: System, points: Sequence[Point]) -> Branch:
    stored, measures = _under("columns.", record), _under("measures.", record)
    names = [*plan.vary, *(name for name in system.states if name in stored)]
    rows, codes = len(stored[names[0]]), record.get("stability")
    lengths = {len(column) for column in (*stored.values(), *measures.values())}
    if lengths != {rows} or (codes is not None and len(_indices(codes, len(STABILITIES))) != rows):
        raise Malformed("the columns of a branch differ in length")
    none = np.zeros(0, int)
    special = zip(
        _indices(record.get("special_rows", none), rows),
        _indices(record.get("special_points", none), len(points)),
        strict=True,
    )
    first, last = parse_notices(_text(record, "ends"))
    return Branch(
        kind=_text(record, "kind", BRANCH_KINDS),
        columns={name: stored[name] for name in names},
        ends=(first, last),
        measures=measures,
        special=[(row, points[number]) for row, number in special],
        stability_codes=codes,
        orbits=_orbits(record, system.states, rows),
        warnings=parse_notices(_text(record, "warnings")),
        **_common(record, plan, system, (rows, -1)),
    )


def _point(record: Record, plan: Plan, system: System) -> Point:
    codes = _indices(record["stability"], len(STABILITIES)) if "stability" in record else []
    parts = _common(record, plan, system, (-1,))
    parts |= {m: {k: v.item() for k, v in _under(f"{m}.", record).items()} for m in _MAPPINGS}
    return Point(
        kind=_text(record, "kind", POINT_KINDS),
        state=record["state"].reshape(len(system.states)) if "state" in record else None,
        orbit=next(iter(_orbits(record, system.states, 1)), None),
        period=record["period"].item() if "period" in record else None,
        stability=STABILITIES[codes[0]] if codes else None,
        tangent=record.get("tangent"),
        degenerate=tuple(_text(record, "degenerate").split()),
        **parts,
    )
