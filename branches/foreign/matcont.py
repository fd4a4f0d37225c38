"""MATCONT's curves: the files that its window saves, and x, v, s, h, f saved from a script."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from branches.foreign.curve import OF_CONNECTIONS, OF_CYCLES, PERIOD, ForeignCurve, Mark
from branches.foreign.naming import Naming, solving_parameters
from branches.foreign.table import MOST_ROWS
from branches.kinds import BRANCH_KINDS, POINT_KINDS
from branches.orbit import Orbit, extreme_columns
from systems.errors import InputError
from systems.piecewise import DEGREE, node_times
from systems.system import System

#: For each kind, MATCONT's name for the curve, and the global variable that describes it.
CURVE_TYPES = {
    "equilibrium": ("EP", "eds"),
    "fold": ("LP", "lpds"),
    "hopf": ("H", "hds"),
    "branch_point": ("BP", "bpds"),
    "cycle": ("LC", "lds"),
    "cycle_fold": ("LPC", "lds"),
    "period_doubling": ("PD", "lds"),
    "torus": ("NS", "lds"),
    "homoclinic": ("Hom", "homds"),
    "heteroclinic": ("Het", "hetds"),
}
_UNREAD = {
    "O": "a simulated orbit",
    "HSN": "a curve of orbits homoclinic to a saddle-node",
    "BPC": "a curve of branch points of cycles",
}
# By how many rows follow the states, or the orbit: the parameters, a period, and one unknown more.
_OF_EQUILIBRIA = {1: ("equilibrium",), 2: ("fold",), 3: ("hopf",)}
_OF_CYCLES = {2: ("cycle",), 3: ("cycle_fold", "period_doubling"), 4: ("torus",)}
#: The fields of `s.data` that hold a coefficient in our normalisation, by kind of point.
COEFFICIENTS = {"H": ("lyapunov", "l1"), "GH": ("c", "l2")}
_ON_HOMOCLINIC = {"NS": "NSS", "DRS": "DR", "DRU": "DR"}
_HIGHEST_DEGREE = 7  # MATCONT has Gauss points for no greater ncol.


@dataclass
class _Saved:
    """One curve's variables. `described` holds the global structs, `label` its type if known."""

    x: np.ndarray
    special: list[dict[str, Any]]
    f: np.ndarray
    described: dict[str, Any]
    label: str

    def data(self) -> list[tuple[int, dict[str, Any]]]:
        """Each entry of s, with its column of x."""
        found = [(_numbers(entry, "index"), entry.get("data")) for entry in self.special]
        if not all(len(k) == 1 and k[0] in range(1, self.x.shape[1] + 1) for k, _ in found):
            raise InputError("An index in s lies outside x, so they are not of the same curve.")
        return [(int(k[0]) - 1, data if isinstance(data, dict) else {}) for k, data in found]

    def first(self, name: str, *structs: str) -> np.ndarray:
        """A field of the first entry of s that has it, or else of one of these globals."""
        holders = [data for _, data in self.data()] + [self.described.get(s) for s in structs]
        return next((v for holder in holders if len(v := _numbers(holder, name))), np.zeros(0))


def read(variables: dict[str, Any], stem: str, naming: Naming) -> list[ForeignCurve]:
    """A script's file may hold several curves, as x1 and s1, xlc and slc, and so on."""
    suffixes = [
        name[1:]
        for name, value in variables.items()
        if name.startswith("x")
        and _is_matrix(value)
        and (name == "x" or _entries(variables.get(f"s{name[1:]}")))
    ]
    if not suffixes:
        hint = " It is a system: give it as the model." * ("gds" in variables)
        raise InputError(f"It holds no MATCONT curve, which is a matrix x with a struct s.{hint}")
    # Global variables describe only the last curve that was computed.
    described, label = {}, ""
    if len(suffixes) == 1:
        inner = variables.get("globals")
        described = variables | (inner if isinstance(inner, dict) else {})
        named = re.fullmatch(r"[A-Za-z0-9]+_([A-Za-z]+)\(\d+\)", stem)
        ctype = variables.get("ctype")
        label = ctype.strip() if isinstance(ctype, str) else named[1] if named else ""
    if label in _UNREAD:
        raise InputError(f"It is {_UNREAD[label]}, which is not a kind of branch here.")
    curves = []
    for suffix in suffixes:
        x, f = variables[f"x{suffix}"], variables.get(f"f{suffix}")
        if np.iscomplexobj(x) and x.imag.any():
            raise InputError(f"x{suffix} holds complex numbers.")
        if x.shape[1] > MOST_ROWS:
            raise InputError(f"x{suffix} has {x.shape[1]} points, and the limit is {MOST_ROWS}.")
        special = _entries(variables.get(f"s{suffix}"))
        f = f if _is_matrix(f) else np.zeros((0, 0))
        saved = _Saved(x.real.astype(float), special, np.asarray(f), described, label)
        is_orbit = len(saved.first("ntst", "lds", "homds", "hetds")) > 0
        is_orbit &= len(x) - len(naming.system.states) not in _OF_EQUILIBRIA
        with np.errstate(all="ignore"):
            curve = (_orbits if is_orbit else _equilibria)(saved, naming)
        curves.append(_marked(replace(curve, name=f"x{suffix}" * (len(suffixes) > 1)), saved))
    return curves


def _is_matrix(value: Any) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.ndim == 2
        and value.size > 0
        and value.dtype.kind in "fiuc"
    )


def _entries(value: Any) -> list[dict[str, Any]]:
    entries = value if isinstance(value, list) else [value]
    return [entry for entry in entries if isinstance(entry, dict) and "index" in entry]


def _numbers(struct: Any, name: str) -> np.ndarray:
    """A field's real values, flat. Empty if there is no such field of numbers."""
    value = struct.get(name) if isinstance(struct, dict) else None
    if isinstance(value, np.ndarray) and value.dtype == object:
        cells = [cell.ravel() for cell in value.flat if _is_matrix(cell)]
        value = np.concatenate(cells)[None] if cells else None
    return np.asarray(value).real.ravel().astype(float) if _is_matrix(value) else np.zeros(0)


def _with_values(system: System, values: np.ndarray) -> System:
    if len(values) and len(values) != len(system.parameters):
        raise InputError(
            f"It was computed with {len(values)} parameters, but the model has "
            f"{len(system.parameters)}. They are matched by their order."
        )
    return system.with_parameters(dict(zip(system.parameters, values.tolist(), strict=False)))


def _active(struct: Any, system: System, count: int) -> tuple[str, ...] | None:
    indices, names = _numbers(struct, "ActiveParams"), list(system.parameters)
    if not len(indices):
        return None
    if len(set(indices)) != count or not set(indices) <= set(range(1, len(names) + 1)):
        raise InputError(
            f"Its active parameters are {', '.join(f'{k:g}' for k in indices)}, but a curve of "
            f"its shape has {count} of the model's {len(names)}. Cycles of fixed period and "
            "curves in three parameters are not read."
        )
    return tuple(names[int(k) - 1] for k in indices[:count])


def _unnamed() -> InputError:
    return InputError(
        "It does not say which parameters vary, and its values do not settle it. Name them with "
        "`columns`, and check the values of the others."
    )


def _equilibria(saved: _Saved, naming: Naming) -> ForeignCurve:
    x, states = saved.x, naming.system.states
    n = len(states)
    if len(x) - n not in _OF_EQUILIBRIA:
        raise InputError(
            f"x has {len(x)} rows, but a curve of equilibria of {n} states has {n + 1} to {n + 3}. "
            "If it is a curve of orbits, save s with it."
        )
    (kind,) = ("branch_point",) if saved.label == "BP" else _OF_EQUILIBRIA[len(x) - n]
    count, struct = BRANCH_KINDS[kind].parameters, saved.described.get(CURVE_TYPES[kind][1])
    for holder in (struct, *(saved.described.get(name) for name in ("eds", "lpds", "hds"))):
        if len(size := _numbers(holder, "nphase")) and size[0] != n:
            raise InputError(f"It was computed for {size[0]:g} states, but the model has {n}.")
    values = _numbers(struct, "P0")
    system, notes = _with_values(naming.system, values), []
    varied = _active(struct, system, count) or naming.varied(count)
    if varied is None:
        varied = solving_parameters(system, x[:n].T, x[n : n + count].T)
        if varied is None:
            raise _unnamed()
        notes.append(f"The file names no parameter: the equations point to {' and '.join(varied)}.")
    stable = None
    if kind == "equilibrium" and len(saved.f) == n and saved.f.shape[1] >= x.shape[1]:
        growth = saved.f[:, : x.shape[1]].real.max(axis=0)
        stable = None if np.isnan(growth).all() else growth < 0  # NaN if none were computed.
    columns = dict(zip(varied, x[n:], strict=False)) | dict(zip(states, x, strict=False))
    return ForeignCurve(
        "",
        "MATCONT",
        (kind,),
        system,
        varied,
        columns,
        stable=stable,
        has_own_values=len(values) > 0,
        notes=notes,
    )


def _orbits(saved: _Saved, naming: Naming) -> ForeignCurve:
    x, n = saved.x, len(naming.system.states)
    sizes = [saved.first(name, "lds", "homds", "hetds")[:1] for name in ("ntst", "ncol")]
    ntst, ncol = (int(k[0]) if len(k) and 0 < k[0] < len(x) else 0 for k in sizes)
    length = (ntst * ncol + 1) * n
    rest = x[length:]
    if not (ntst and 0 < ncol <= _HIGHEST_DEGREE and 2 <= len(rest) <= 2 * n * (n + 1) + 5):
        raise InputError(
            f"x has {len(x)} rows, which does not fit an orbit of {n} states with ntst={ntst} and "
            f"ncol={ncol}."
        )
    kinds = _orbit_kinds(saved, rest, n)
    count, name = BRANCH_KINDS[kinds[0]].parameters, CURVE_TYPES[kinds[0]][1]
    values = saved.first("parametervalues")
    values = values if len(values) else _numbers(saved.described.get(name), "P0")
    system = _with_values(naming.system, values)
    # A cycle's period, or a connection's equilibria, stand before the parameters.
    start = {"homoclinic": n, "heteroclinic": 2 * n}.get(kinds[0], 1)
    if len(rest) < start + count:
        raise InputError(f"x has too few rows for a {kinds[0]} curve of {n} states.")
    varied = _active(saved.described.get(name), system, count) or naming.varied(count)
    varied = varied or _recorded_parameters(saved, rest[start : start + count], system)
    if varied is None:
        raise _unnamed()
    columns = dict(zip(varied, rest[start:], strict=False))
    if kinds[0] in OF_CYCLES:
        spans = columns[PERIOD] = rest[0]
    else:
        spans = 2 * _half_spans(saved, rest[start + count :], name)
    meshes = _meshes(saved.f, ntst, x.shape[1])
    orbits = []
    for k in range(x.shape[1]):
        mesh = np.linspace(0, 1, ntst + 1) if meshes is None else meshes[k]
        orbit = _orbit(system.states, mesh * spans[k], x[:length, k].reshape(-1, n), ncol)
        if kinds[0] not in OF_CYCLES:
            orbit = replace(orbit, source=rest[:n, k], target=rest[start - n : start, k])
        orbits.append(orbit)
    notes = []
    if meshes is None or (kinds[0] not in OF_CYCLES and np.isnan(spans).any()):
        notes.append("Its orbits' times were not saved (in f and s), so only extremes are read.")
        columns |= extreme_columns(orbits)
        orbits = []
    return ForeignCurve(
        "",
        "MATCONT",
        kinds,
        system,
        varied,
        columns,
        orbits=orbits,
        has_own_values=len(values) > 0,
        notes=notes,
    )


def _orbit_kinds(saved: _Saved, rest: np.ndarray, n: int) -> tuple[str, ...]:
    for kind in (*_OF_CYCLES.get(len(rest), ()), *OF_CONNECTIONS):
        if CURVE_TYPES[kind][0] == saved.label:
            return (kind,)
    if len(rest) > max(_OF_CYCLES):
        if "hetds" in saved.described or "homds" in saved.described:
            return ("heteroclinic",) if "hetds" in saved.described else ("homoclinic",)
        # An orbit ends beside its target: the first equilibrium that x holds, or a second one.
        last = saved.x[len(saved.x) - len(rest) - n : len(saved.x) - len(rest), 0]
        to_first = np.abs(last - rest[:n, 0]).max()
        is_loop = len(rest) < 2 * n + 2 or to_first <= np.abs(last - rest[n : 2 * n, 0]).max()
        return ("homoclinic",) if is_loop else ("heteroclinic",)
    kinds = _OF_CYCLES[len(rest)]
    found = [m for _, data in saved.data() if len(m := _numbers(data, "multipliers"))]
    if len(kinds) > 1 and (found or n == 2):
        is_doubling = n > 2 and all(np.abs(multipliers + 1).min() < 0.05 for multipliers in found)
        return (kinds[is_doubling],)
    return kinds


def _recorded_parameters(saved: _Saved, rows: np.ndarray, system: System) -> tuple[str, ...] | None:
    """The parameters whose values in s are those of these rows of x."""
    names = list(system.parameters)
    matches = np.ones((len(rows), len(names)), bool)
    for column, data in saved.data():
        if len(values := _numbers(data, "parametervalues")) == len(names):
            matches &= np.isclose(rows[:, column, None], values, rtol=1e-9, atol=0)
    varied = tuple(names[k] for k in matches.argmax(axis=1)) if names else ()
    return varied if np.all(matches.sum(axis=1) == 1) and len(set(varied)) == len(rows) else None


def _half_spans(saved: _Saved, rows: np.ndarray, struct: str) -> np.ndarray:
    """A connection's T: the row after the parameters if it is free, or else a constant."""
    recorded = [(k, t[0]) for k, data in saved.data() if len(t := _numbers(data, "T"))]
    is_free = _numbers(saved.described.get(struct), "extravec")[:1].any() or (
        recorded and len(rows) and all(np.isclose(rows[0, k], t) for k, t in recorded)
    )
    if is_free and len(rows):
        return rows[0]
    return np.full(saved.x.shape[1], next(iter(saved.first("T", struct)), np.nan))


def _meshes(f: np.ndarray, ntst: int, count: int) -> np.ndarray | None:
    """The mesh moves from point to point, and is kept at the top of f."""
    meshes = np.real(f[: ntst + 1, :count]).T.astype(float)
    if meshes.shape != (count, ntst + 1):
        return None
    is_mesh = np.allclose(meshes[:, [0, -1]], [0, 1]) and np.all(np.diff(meshes) > 0)
    return meshes if is_mesh else None


def _orbit(names: tuple[str, ...], mesh: np.ndarray, values: np.ndarray, ncol: int) -> Orbit:
    """From polynomials through evenly spaced nodes. Those of a higher degree than ours are cut."""
    cuts = np.linspace(0, 1, 2 if ncol <= DEGREE else 4)
    to_powers = np.linalg.inv(np.vander(np.linspace(0, 1, ncol + 1), increasing=True))
    shares = node_times(cuts)[:-1]
    weights = np.vander(shares, ncol + 1, increasing=True) @ to_powers
    pieces = values[np.arange(len(mesh) - 1)[:, None] * ncol + np.arange(ncol + 1)]
    times = np.append(mesh[:-1, None] + np.diff(mesh)[:, None] * shares, mesh[-1])
    return Orbit(names, times, np.vstack([*(weights @ pieces), values[-1]]))


def _marked(curve: ForeignCurve, saved: _Saved) -> ForeignCurve:
    marks, notes = [], list(curve.notes)
    for entry, (row, data) in zip(saved.special, saved.data(), strict=True):
        label, message = (str(entry.get(name, "")).strip() for name in ("label", "msg"))
        if curve.kinds == ("homoclinic",):
            label = _ON_HOMOCLINIC.get(label, label)
        if not np.isfinite(list(curve.place(row).values())).all():
            continue
        if label == "NE" or (label in ("H", "NS") and "neutral" in message.lower()):
            notes.append(f"Point {row + 1} is marked as a neutral saddle, which is no bifurcation.")
        elif label in POINT_KINDS and label not in ("EP", "LC"):
            field, name = COEFFICIENTS.get(label, ("", ""))
            values = _numbers(data, field)
            marks.append(Mark(row, label, {name: float(values[0])} if len(values) else {}))
        elif label not in ("00", "99", "EP", "LC"):
            notes.append(f"Point {row + 1} has the label {label[:10]!r}, which is not compared.")
    return replace(curve, marks=marks if saved.special else None, notes=notes)
