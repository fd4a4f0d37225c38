"""A diagram, read from an HDF5 group. Every shape and index is checked before it is used."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS, POINT_KINDS
from branches.notice import Notice
from branches.orbit import Orbit
from branches.point import STABILITIES, Point
from branches.region import Region
from branches.storage.attachment import check_names, check_solutions
from branches.storage.container import Malformed
from branches.storage.fields import (
    has,
    numbered,
    read_array,
    read_indices,
    read_mapping,
    read_names,
    read_optional,
    read_text,
    subgroup,
)
from branches.storage.notices import parse_notices
from systems.errors import InputError
from systems.piecewise import STRIDE
from systems.system import System

_COMPLEX_OR_REAL = "cfiu"


def read_diagram(group: h5py.Group, system: System | None = None) -> Diagram:
    """Read what `write_diagram` wrote. A given `system` replaces the stored one, if it fits."""
    model = subgroup(group, "model")
    attached, text = read_model(model, system), _stored_text(model)
    with _as_malformed():
        diagram = _read_contents(group, attached)
    if system is not None and (text is None or text != _text_of(attached)):
        check_solutions(diagram)
    return diagram


def read_model(model: h5py.Group, system: System | None) -> System:
    """The stored system, or the given one if it has the same names, with the stored values."""
    states, parameters = read_names(model, "states"), read_mapping(model, "parameters")
    if system is not None:
        check_names(system, states, parameters)
    with _as_malformed():
        return (system or _stored_system(model, states, parameters)).with_parameters(parameters)


@contextmanager
def _as_malformed() -> Iterator[None]:
    """What would be bad input from a user is damage when it comes from the file."""
    try:
        yield
    except InputError as error:
        raise Malformed(str(error).rstrip(".")) from error


def _stored_text(model: h5py.Group) -> str | None:
    return read_text(model, "text") if "text" in model.attrs else None


def _text_of(system: System) -> str | None:
    return None if system.model.text is None else system.to_text()


def _stored_system(
    model: h5py.Group, states: tuple[str, ...], parameters: dict[str, float]
) -> System:
    text = _stored_text(model)
    if text is None:
        return System._placeholder(states, parameters, read_mapping(model, "initial") or None)
    system = System.from_text(text)
    if tuple(system.states) != states or set(system.parameters) != set(parameters):
        raise Malformed("the model's text does not have the stored states and parameters")
    return system


def _read_contents(group: h5py.Group, system: System) -> Diagram:
    points = [_read_point(each, system) for each in numbered(group, "points")]
    diagram = Diagram(
        [_read_branch(each, system, points) for each in numbered(group, "branches")],
        points=[points[i] for i in read_indices(group, "loose_points", len(points))],
        warnings=_read_notices(group, "warnings"),
        regions=[_read_region(each) for each in numbered(group, "regions")],
        system=system,
        vary=read_window(group, system),
        box=read_mapping(group, "box", (2,)),
        settings=read_json(group, "settings", dict),
    )
    diagram.versions = read_json(group, "versions", dict)
    return diagram


def _read_common(group: h5py.Group, system: System) -> dict[str, Any]:
    return {
        "system": system.with_parameters(read_mapping(group, "parameters")),
        "vary": read_window(group, system),
        "box": read_mapping(group, "box", (2,)) or None,
    }


def _read_branch(group: h5py.Group, system: System, points: list[Point]) -> Branch:
    common = _read_common(group, system)
    columns = _read_columns(group, "columns", None)
    if not common["vary"] or not set(common["vary"]) <= set(columns):
        raise Malformed(f"{group.name} lacks the column of a varied parameter")
    rows = len(next(iter(columns.values())))
    special_rows = read_indices(group, "special_rows", rows)
    special_points = read_indices(group, "special_points", len(points), special_rows.shape)
    ends = _read_notices(group, "ends")
    if len(ends) != 2:
        raise Malformed(f"{group.name} has {len(ends)} ends")
    codes = None
    if has(group, "stability"):
        codes = read_indices(group, "stability", len(STABILITIES), (rows,))
    return Branch(
        kind=read_text(group, "kind", BRANCH_KINDS),
        columns=columns,
        ends=(ends[0], ends[1]),
        measures=_read_columns(group, "measures", rows),
        special=tuple(
            (int(row), points[i]) for row, i in zip(special_rows, special_points, strict=True)
        ),
        stability_codes=codes,
        eigenvalues=read_optional(group, "eigenvalues", (rows, None), _COMPLEX_OR_REAL),
        multipliers=read_optional(group, "multipliers", (rows, None), _COMPLEX_OR_REAL),
        orbits=_read_orbits(group, "orbits", rows, system),
        warnings=_read_notices(group, "warnings"),
        **common,
    )


def _read_point(group: h5py.Group, system: System) -> Point:
    period = read_optional(group, "period", ())
    orbits = _read_orbits(group, "orbit", 1, system)
    stable = "stability" in group.attrs
    return Point(
        kind=read_text(group, "kind", POINT_KINDS),
        state=read_optional(group, "state", (len(system.states),)),
        orbit=orbits[0] if orbits else None,
        period=None if period is None else float(period),
        stability=read_text(group, "stability", STABILITIES) if stable else None,
        eigenvalues=read_optional(group, "eigenvalues", (None,), _COMPLEX_OR_REAL),
        multipliers=read_optional(group, "multipliers", (None,), _COMPLEX_OR_REAL),
        coefficients=read_mapping(group, "coefficients", kinds=_COMPLEX_OR_REAL),
        tangent=read_optional(group, "tangent", (None,)),
        errors=read_mapping(group, "errors"),
        coefficient_errors=read_mapping(group, "coefficient_errors"),
        degenerate=read_names(group, "degenerate") if "degenerate" in group.attrs else (),
        **_read_common(group, system),
    )


def _read_region(group: h5py.Group) -> Region:
    outline, holes = read_array(group, "outline", (None, 2)), []
    if has(group, "holes"):
        corners = read_array(group, "holes", (None, 2))
        holes = np.split(corners, _read_offsets(group, "hole_offsets", None, len(corners))[1:-1])
    if any(len(ring) < 3 or not np.isfinite(ring).all() for ring in (outline, *holes)):
        raise Malformed(f"{group.name} is not a polygon")
    return Region(
        outline=outline,
        holes=tuple(holes),
        sample=read_mapping(group, "sample"),
        equilibria=read_mapping(group, "equilibria", kinds="iu"),
        cycles=read_mapping(group, "cycles", kinds="iu"),
    )


def _read_columns(parent: h5py.Group, name: str, rows: int | None) -> dict[str, np.ndarray]:
    group = subgroup(parent, name)
    columns = {}
    for key in group:
        columns[key] = read_array(group, key, (rows,), "fiub")
        rows = len(columns[key])
    return columns


def _read_orbits(parent: h5py.Group, name: str, count: int, system: System) -> tuple[Orbit, ...]:
    if not has(parent, name):
        return ()
    group, states = subgroup(parent, name), tuple(system.states)
    times = read_array(group, "times", (None,))
    values = read_array(group, "values", (len(times), len(states)))
    offsets = _read_offsets(group, "offsets", count + 1, len(times))
    if np.any((np.diff(offsets) % STRIDE != 1) | (np.diff(offsets) == 1)):
        raise Malformed(f"an orbit in {group.name} does not fill whole mesh intervals")
    sides = [read_optional(group, side, (count, len(states))) for side in ("source", "target")]
    return tuple(
        Orbit(
            states,
            times[start:stop],
            values[start:stop],
            *(None if ends is None or np.isnan(ends[row]).all() else ends[row] for ends in sides),
        )
        for row, (start, stop) in enumerate(zip(offsets, offsets[1:], strict=False))
    )


def _read_offsets(group: h5py.Group, name: str, length: int | None, total: int) -> np.ndarray:
    offsets = read_array(group, name, (length,), "iu").astype(np.int64)
    if len(offsets) < 2 or offsets[0] != 0 or offsets[-1] != total or min(np.diff(offsets)) <= 0:
        raise Malformed(f"{name} in {group.name} does not rise from 0 to {total}")
    return offsets


def read_window(group: h5py.Group, system: System) -> dict[str, tuple[float, float]]:
    window = read_mapping(group, "vary", (2,))
    for name, (low, high) in window.items():
        if name not in system.parameters or not low <= high:
            raise Malformed(f"vary in {group.name} has no proper range for a parameter {name!r}")
    return window


def _read_notices(group: h5py.Group, name: str) -> tuple[Notice, ...]:
    return tuple(parse_notices(read_text(group, name)))


def read_json(group: h5py.Group, name: str, kind: type) -> Any:
    value = json.loads(read_text(group, name))
    if not isinstance(value, kind):
        raise Malformed(f"the {name} of {group.name} are not a JSON {kind.__name__}")
    return value
