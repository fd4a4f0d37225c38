"""A diagram, written into an HDF5 group."""

from __future__ import annotations

import io
import json
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from os import PathLike
from typing import Any

import h5py
import numpy as np

from branches.atomic import write_atomically
from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.orbit import Orbit
from branches.point import STABILITIES, Point
from branches.region import Region
from branches.storage.container import LIBRARY_FORMAT, stamp
from branches.storage.fields import write_mapping, write_names, write_optional, write_text
from branches.storage.notices import notices_text
from systems.errors import InputError
from systems.system import System

_DISTRIBUTIONS = ("ode-continuation", "jax", "jaxlib", "numpy", "scipy", "h5py")


def save(diagram: DiagramData[BranchData], path: str | PathLike[str]) -> None:
    """Write a diagram. Whatever goes wrong, an earlier file at `path` stays whole."""
    # Built in memory, because the HDF5 library does not recover from a write that fails.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=LIBRARY_FORMAT) as file:
        stamp(file, "diagram")
        write_diagram(file, diagram)
    write_atomically(path, image.getvalue())


def write_diagram(group: h5py.Group, diagram: DiagramData[BranchData]) -> None:
    """Write all of a diagram into an empty group."""
    write_text(group, "settings", json.dumps(diagram.settings, default=_plain_setting))
    write_text(group, "versions", json.dumps(diagram.versions or installed_versions()))
    write_model(group.create_group("model"), diagram.system)
    write_mapping(group, "vary", diagram.vary)
    write_mapping(group, "box", diagram.box)
    write_text(group, "warnings", notices_text(diagram.warnings))

    points = diagram._held_points
    numbers = {point: number for number, point in enumerate(points)}
    group["distinct_points"] = _indices([numbers[point] for point in diagram.points()])
    group["loose_points"] = _indices([numbers[point] for point in diagram._loose_points])
    for target, point in _numbered(group, "points", points):
        _write_point(target, point)
    for target, branch in _numbered(group, "branches", diagram.branches()):
        _write_branch(target, branch, numbers)
    for target, region in _numbered(group, "regions", diagram.regions):
        _write_region(target, region)


def write_model(group: h5py.Group, system: System) -> None:
    if system.model.text is not None:
        write_text(group, "text", system.to_text())
    write_names(group, "states", system.states)
    write_mapping(group, "parameters", system.parameters)
    write_mapping(group, "initial", system.initial)


def _write_common(group: h5py.Group, part: BranchData | Point) -> None:
    """What a branch and a point have in common: their kind, and where they were computed."""
    write_text(group, "kind", part.kind)
    write_mapping(group, "parameters", part.system.parameters)
    write_mapping(group, "vary", part.vary)
    write_mapping(group, "box", part.box)
    write_optional(group, "eigenvalues", part.eigenvalues)
    write_optional(group, "multipliers", part.multipliers)


def _write_branch(group: h5py.Group, branch: BranchData, numbers: Mapping[Point, int]) -> None:
    _write_common(group, branch)
    _write_columns(group, "columns", branch.columns)
    _write_columns(group, "measures", branch.measures)
    if branch.stability_codes is not None:
        group["stability"] = np.asarray(branch.stability_codes)
        write_names(group["stability"], "meanings", STABILITIES)
    group["special_rows"] = _indices([r + len(branch) * (r < 0) for r, _ in branch.special])
    group["special_points"] = _indices([numbers[point] for _, point in branch.special])
    _write_orbits(group, "orbits", branch.orbits)
    write_text(group, "ends", notices_text(branch.ends))
    write_text(group, "warnings", notices_text(branch.warnings))


def _write_point(group: h5py.Group, point: Point) -> None:
    _write_common(group, point)
    if point.stability is not None:
        write_text(group, "stability", point.stability)
    write_optional(group, "state", point.state)
    write_optional(group, "period", point.period)
    write_optional(group, "tangent", point.tangent)
    write_mapping(group, "coefficients", point.coefficients)
    write_mapping(group, "errors", point.errors)
    write_mapping(group, "coefficient_errors", point.coefficient_errors)
    if point.degenerate:
        write_names(group, "degenerate", point.degenerate)
    _write_orbits(group, "orbit", [] if point.orbit is None else [point.orbit])


def _write_region(group: h5py.Group, region: Region) -> None:
    group["outline"] = np.asarray(region.outline)
    if region.holes:
        group["holes"] = np.concatenate(region.holes)
        group["hole_offsets"] = _offsets(region.holes)
    write_mapping(group, "sample", region.sample)
    write_mapping(group, "equilibria", region.equilibria)
    write_mapping(group, "cycles", region.cycles)


def _write_columns(parent: h5py.Group, name: str, columns: Mapping[str, np.ndarray]) -> None:
    group = parent.create_group(name, track_order=True)
    for key, column in columns.items():
        if "/" in key or key in ("", "."):
            raise InputError(f"Cannot store a column named {key!r}: HDF5 reads that as a path.")
        group[key] = np.asarray(column)


def _write_orbits(parent: h5py.Group, name: str, orbits: Sequence[Orbit]) -> None:
    """End to end in one array, since a dataset costs more than an orbit's numbers."""
    if not orbits:
        return
    group = parent.create_group(name)
    group["offsets"] = _offsets([orbit.times for orbit in orbits])
    group["times"] = np.concatenate([orbit.times for orbit in orbits])
    group["values"] = np.concatenate([orbit.values for orbit in orbits])
    absent = np.full(len(orbits[0].names), np.nan)
    for side in ("source", "target"):
        ends = [getattr(orbit, side) for orbit in orbits]
        if any(end is not None for end in ends):
            group[side] = np.array([absent if end is None else end for end in ends])


def _numbered(parent: h5py.Group, name: str, items: Sequence[Any]) -> list[tuple[h5py.Group, Any]]:
    group = parent.create_group(name, track_order=True)
    return [(group.create_group(str(index)), item) for index, item in enumerate(items)]


def _indices(values: Sequence[int]) -> np.ndarray:
    return np.array(values, dtype=np.int64)


def _offsets(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum(_indices([0, *map(len, arrays)]))


def _plain_setting(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise InputError(
        f"Cannot store the setting {value!r}: settings hold numbers, texts, lists and mappings."
    )


@cache
def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _DISTRIBUTIONS:
        try:
            versions[name] = metadata.version(name)  # Read from the disk: nothing is imported.
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions
