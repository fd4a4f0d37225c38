"""One branch in the layout of MATCONT's x, s and f."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from branches.branch import Branch
from branches.foreign.curve import LEVEL, OF_CYCLES, OF_EQUILIBRIA, special_rows
from branches.foreign.matcont import COEFFICIENTS, CURVE_TYPES
from branches.kinds import POINT_KINDS
from branches.orbit import Orbit
from systems.errors import InputError
from systems.piecewise import DEGREE


def as_mat(branch: Branch) -> bytes:
    from scipy.io import savemat

    if branch.iterates is not None:
        raise InputError("MATCONT's layout is for autonomous flows. Export this model as .csv.")
    system, (label, struct) = branch.system, CURVE_TYPES[branch.kind]
    described: dict[str, Any] = {
        "nphase": float(len(system.states)),
        "P0": _parameter_values(branch, 0),
        "ActiveParams": np.array([[*system.parameters].index(name) + 1.0 for name in branch.vary]),
    }
    f, meshes = _spectra(branch), None
    if branch.kind in OF_EQUILIBRIA and set(system.states) <= set(branch.columns):
        rows = [branch[name] for name in (*system.states, *branch.vary)]
    elif branch.orbits:
        intervals = max(len(orbit.mesh) for orbit in branch.orbits) - 1
        meshes, values = zip(*(_resampled(o, intervals) for o in branch.orbits), strict=True)
        described |= {"ntst": float(intervals), "ncol": float(DEGREE)}
        rows = [*np.transpose(values), *_after_orbit(branch)]
        if branch.kind not in OF_CYCLES:
            described["extravec"] = np.array([1.0, 0.0, 0.0])
        elif len(f):
            f = np.vstack([f, np.ones(len(branch))])  # MATCONT lists the trivial multiplier too.
        f = np.vstack([np.transpose(meshes), f])
    else:
        raise InputError(f"{branch!r} lacks the states or orbits that MATCONT's x holds.")
    variables = {
        "x": np.array(rows + _last_unknown(branch)),
        "s": _entries(branch, meshes),
        "f": f,
        "ctype": label,
        "globals": {struct: described},
        "states": np.array(system.states, object),
        "parameters": np.array(list(system.parameters), object),
    }
    savemat(content := io.BytesIO(), variables, do_compression=True)
    return content.getvalue()


def _parameter_values(branch: Branch, row: int) -> np.ndarray:
    return np.array([[branch[name][row]] for name in branch.system.parameters])


def _spectra(branch: Branch) -> np.ndarray:
    spectra = branch.eigenvalues if branch.multipliers is None else branch.multipliers
    f = np.zeros((0, len(branch))) if spectra is None else spectra.T
    # MATCONT would read a stability from multipliers of noise.
    return f if branch.stability is None else np.where(branch.stability == "unknown", np.nan, f)


def _last_unknown(branch: Branch) -> list[np.ndarray]:
    absent = np.full(len(branch), np.nan)
    if branch.kind == "hopf":
        return [branch.measures.get("omega", absent) ** 2]
    return [np.cos(branch.measures.get("theta", absent))] if branch.kind == "torus" else []


def _entries(branch: Branch, meshes: Sequence[np.ndarray] | None) -> np.ndarray:
    """MATCONT's s: the first row, the special points and the last row."""

    def entry(row: int, label: str, message: str, data: dict[str, Any]) -> tuple:
        if meshes is not None:
            data |= {"timemesh": meshes[row], "ntst": len(meshes[row]) - 1.0, "ncol": float(DEGREE)}
            data["parametervalues"] = _parameter_values(branch, row)
            data["T"] = branch.orbits[row].times[-1] / (1 if branch.kind in OF_CYCLES else 2)
        return row + 1.0, label.ljust(2), data, message

    entries = [entry(0, "00", "This is the first point of the curve", {})]
    for row, point in special_rows(branch):
        data: dict[str, Any] = dict(point.coefficients)
        field, name = COEFFICIENTS.get(point.kind, ("", ""))
        if name in data:
            data[field] = data[name]
        entries.append(entry(row, point.kind, POINT_KINDS[point.kind], data))
    entries.append(entry(len(branch) - 1, "99", "This is the last point on the curve", {}))
    return np.array(entries, [(name, object) for name in ("index", "label", "data", "msg")])[
        :, None
    ]


def _after_orbit(branch: Branch) -> list[np.ndarray]:
    parameters = [branch[name] for name in branch.vary]
    spans = np.array([orbit.times[-1] for orbit in branch.orbits])
    if branch.kind in OF_CYCLES:
        return parameters if branch.kind == LEVEL else [spans, *parameters]
    ends = [*np.array([orbit.source for orbit in branch.orbits]).T]
    if branch.kind == "heteroclinic":
        ends += [*np.array([orbit.target for orbit in branch.orbits]).T]
    return [*ends, *parameters, spans / 2]


def _resampled(orbit: Orbit, intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """A mesh on [0, 1], and the values at evenly spaced nodes.

    All orbits of a curve need as many intervals. Halving the longest changes no polynomial.
    """
    mesh = orbit.mesh
    while len(mesh) <= intervals:
        longest = np.argsort(-np.diff(mesh))[: intervals + 1 - len(mesh)]
        mesh = np.sort(np.append(mesh, (mesh[longest] + mesh[longest + 1]) / 2))
    nodes = mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(DEGREE) / DEGREE
    return mesh / mesh[-1], orbit.at(np.append(nodes, mesh[-1])).ravel()
