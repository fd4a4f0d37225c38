"""MATCONT's curves: the files that its window saves, and x, v, s, h, f saved from a script."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from branches.foreign.curve import LEVEL, OF_CONNECTIONS, OF_CYCLES, PERIOD, ForeignCurve, Mark
from branches.foreign.evidence import is_singular, solving_parameters, told_by_equations
from branches.foreign.matcont_variables import Saved, numbers, saved_curves
from branches.foreign.naming import Naming
from branches.foreign.unread import Reading, Unread, attempt, moving, parameter_count
from branches.kinds import POINT_KINDS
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
    "cycle_branch_point": ("BPC", "lds"),
    "homoclinic": ("Hom", "homds"),
    "snic": ("HSN", "homds"),
    "heteroclinic": ("Het", "hetds"),
    LEVEL: ("LC", "lds"),
}
# By how many rows follow the states, or the orbit: the parameters, a period, and one unknown more.
# On curves of branch points MATCONT frees three parameters, so those look like the last of each.
_OF_EQUILIBRIA = {1: "equilibrium", 2: "fold", 3: "hopf"}
_OF_CYCLES = {2: ("cycle",), 3: ("cycle_fold", "period_doubling"), 4: ("torus",)}
#: The fields of `s.data` that hold one of our coefficients, by kind of point.
COEFFICIENTS = {
    "H": ("lyapunov", "l1"),
    "GH": ("c", "l2"),
    "PD": ("pdcoefficient", "c_matcont"),
    "NS": ("nscoefficient", "d_matcont"),
}
# A last S or U says whether the stable or the unstable side is meant.
_ON_HOMOCLINIC = {"NS": "NSS"} | {
    theirs + side: ours
    for theirs, ours in {"DR": "DR", "ND": "ND", "3L": "TL", "OF": "OF", "IF": "IF"}.items()
    for side in "SU"
}
_HIGHEST_DEGREE = 7  # MATCONT has Gauss points for no greater ncol.


def read(variables: dict[str, Any], stem: str, naming: Naming) -> list[Reading]:
    curves = saved_curves(variables, stem)
    return [attempt(name or "Its curve", _curve, name, saved, naming) for name, saved in curves]


@np.errstate(all="ignore")
def _curve(name: str, saved: Saved, naming: Naming) -> ForeignCurve:
    if saved.label == "O":
        raise Unread("a simulated orbit")
    is_orbit = len(saved.first("ntst", "lds", "homds", "hetds")) > 0
    is_orbit &= len(saved.x) - len(naming.system.states) not in _OF_EQUILIBRIA
    curve = (_orbits if is_orbit else _equilibria)(saved, naming)
    return _marked(replace(curve, name=name), saved)


def _with_values(system: System, values: np.ndarray) -> System:
    if len(values) and len(values) != len(system.parameters):
        raise InputError(
            f"It was computed with {len(values)} parameters, but the model has "
            f"{len(system.parameters)}. They are matched by their order."
        )
    return system.with_parameters(dict(zip(system.parameters, values.tolist(), strict=False)))


def _active(struct: Any, system: System, count: int) -> tuple[str, ...] | None:
    indices, names = numbers(struct, "ActiveParams"), list(system.parameters)
    if not len(indices):
        return None
    if len(set(indices)) != count or not set(indices) <= set(range(1, len(names) + 1)):
        raise InputError(
            f"Its active parameters are {', '.join(f'{k:g}' for k in indices)}, but a curve of "
            f"its shape has {count} of the model's {len(names)}."
        )
    return tuple(names[int(k) - 1] for k in indices[:count])


def _unnamed() -> InputError:
    return InputError(
        "It does not say which parameters vary, and its values do not settle it. Name them with "
        "`columns`, and check the values of the others."
    )


def _split(
    system: System, names: tuple[str, ...], free: np.ndarray, rows: list[int]
) -> tuple[System, dict[str, np.ndarray]]:
    """The system with the free parameters that stand still, and the columns of those in `rows`."""
    still = {name: free[k, 0] for k, name in enumerate(names) if k not in rows}
    return system.with_parameters(still), {names[k]: free[k] for k in rows}


def _has_branch_points(saved: Saved, naming: Naming) -> bool:
    """For an unlabelled curve with the shape of a Hopf curve."""
    n, struct = len(naming.system.states), saved.described.get("bpds")
    system, states = _with_values(naming.system, numbers(struct, "P0")), saved.x[:n].T
    names = _active(struct, system, 3) or tuple(k for k in naming.order if k in system.parameters)
    for count in (3, 2):
        names = names or solving_parameters(system, states, saved.x[n : n + count].T) or ()
    return bool(names) and is_singular(system, states, dict(zip(names, saved.x[n:], strict=False)))


def _equilibrium_kind(saved: Saved, naming: Naming) -> str:
    x, n = saved.x, len(naming.system.states)
    if len(x) - n not in _OF_EQUILIBRIA:
        raise InputError(
            f"x has {len(x)} rows, but a curve of equilibria of {n} states has {n + 1} to {n + 3}. "
            "If it is a curve of orbits, save s with it."
        )
    for holder in map(saved.described.get, ("eds", "lpds", "hds", "bpds")):
        if len(size := numbers(holder, "nphase")) and size[0] != n:
            raise InputError(f"It was computed for {size[0]:g} states, but the model has {n}.")
    kind = _OF_EQUILIBRIA[len(x) - n]
    is_unsure = kind == "hopf" and saved.label != "H"
    if kind != "equilibrium" and (
        saved.label == "BP" or (is_unsure and _has_branch_points(saved, naming))
    ):
        return "branch_point"
    return kind


def _equilibria(saved: Saved, naming: Naming) -> ForeignCurve:
    x, states = saved.x, naming.system.states
    n = len(states)
    kind = _equilibrium_kind(saved, naming)
    free, struct = x[n : len(x) - (kind == "hopf")], saved.described.get(CURVE_TYPES[kind][1])
    rows, values = moving(free, parameter_count(kind)), numbers(struct, "P0")
    system, notes = _with_values(naming.system, values), []
    names = _active(struct, system, len(free)) or naming.varied(len(free))
    if names is None:
        names = solving_parameters(system, x[:n].T, free.T)
        if names is None:
            raise _unnamed()
        notes.append(told_by_equations(names))
    system, varied = _split(system, names, free, rows)
    stable = None
    if kind == "equilibrium" and len(saved.f) == n and saved.f.shape[1] >= x.shape[1]:
        growth = saved.f[:, : x.shape[1]].real.max(axis=0)
        stable = None if np.isnan(growth).all() else growth < 0  # NaN if none were computed.
    return ForeignCurve(
        "",
        "MATCONT",
        (kind,),
        system,
        tuple(varied),
        varied | dict(zip(states, x, strict=False)),
        stable=stable,
        has_own_values=len(values) > 0,
        notes=notes,
    )


def _orbits(saved: Saved, naming: Naming) -> ForeignCurve:
    x, n = saved.x, len(naming.system.states)
    ntst, ncol = _mesh_sizes(saved, n)
    nodes, rest = np.split(x, [(ntst * ncol + 1) * n])
    kinds = _orbit_kinds(saved, rest, n)
    if kinds == (LEVEL,):
        rest = np.vstack([np.full(x.shape[1], saved.first("T")[0]), rest])
    count, name = parameter_count(kinds[0]), CURVE_TYPES[kinds[0]][1]
    values = saved.first("parametervalues")
    values = values if len(values) else numbers(saved.described.get(name), "P0")
    system = _with_values(naming.system, values)
    # A cycle's period, or a connection's equilibria, stand before the parameters.
    start = 1 if kinds[0] in OF_CYCLES else 2 * n if kinds[0] == "heteroclinic" else n
    if len(rest) < start + count:
        raise InputError(f"x has too few rows for a {kinds[0]} curve of {n} states.")
    free = rest[start:] if kinds == ("cycle_branch_point",) else rest[start : start + count]
    system, columns = _orbit_parameters(saved, naming, system, kinds[0], free)
    varied = tuple(columns)
    if kinds == ("homoclinic",) and not saved.label and is_singular(system, rest[:n].T, columns):
        kinds = ("snic",)
    if kinds[0] in OF_CYCLES:
        spans = columns[PERIOD] = rest[0]
    else:
        spans = 2 * _half_spans(saved, rest[start + count :], name)
    meshes = _meshes(saved.f, ntst, x.shape[1])
    times = (np.linspace(0, 1, ntst + 1) if meshes is None else meshes) * spans[:, None]
    pairs = zip(times, nodes.T, strict=True)
    orbits = [_orbit(system.states, mesh, column.reshape(-1, n), ncol) for mesh, column in pairs]
    if kinds[0] not in OF_CYCLES:
        ends = zip(orbits, rest[:n].T, rest[start - n : start].T, strict=True)
        orbits = [replace(orbit, source=source, target=target) for orbit, source, target in ends]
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
        # A torus curve's last row is cos(theta), and passes 1 where the multipliers turn real.
        neutral=np.flatnonzero(np.abs(rest[-1]) > 1).tolist() if kinds == ("torus",) else (),
        notes=notes,
    )


def _mesh_sizes(saved: Saved, n: int) -> tuple[int, int]:
    """MATCONT's ntst and ncol, which must fit x."""
    x = saved.x
    sizes = [saved.first(name, "lds", "homds", "hetds")[:1] for name in ("ntst", "ncol")]
    ntst, ncol = (int(k[0]) if len(k) and 0 < k[0] < len(x) else 0 for k in sizes)
    rest = x[(ntst * ncol + 1) * n :]
    if not (ntst and 0 < ncol <= _HIGHEST_DEGREE and 2 <= len(rest) <= 2 * n * (n + 1) + 5):
        raise InputError(
            f"x has {len(x)} rows, which does not fit an orbit of {n} states with ntst={ntst} and "
            f"ncol={ncol}."
        )
    return ntst, ncol


def _orbit_parameters(
    saved: Saved, naming: Naming, system: System, kind: str, free: np.ndarray
) -> tuple[System, dict[str, np.ndarray]]:
    rows, struct = moving(free, parameter_count(kind)), saved.described.get(CURVE_TYPES[kind][1])
    names = _active(struct, system, len(free)) or naming.varied(len(free))
    names = names or _recorded_parameters(saved, free, system)
    if names is None:
        raise _unnamed()
    return _split(system, names, free, rows)


def _orbit_kinds(saved: Saved, rest: np.ndarray, n: int) -> tuple[str, ...]:
    periods = saved.recorded("T")
    if len(rest) == 2 and periods and not any(np.isclose(rest[0, k], t[0]) for k, t in periods):
        return (LEVEL,)  # Both rows are parameters.
    if len(rest) == 4 and not saved.label and _matches(saved, rest[1:]).any(axis=1).all():
        return ("cycle_branch_point",)
    for kind in (*_OF_CYCLES.get(len(rest), ()), "cycle_branch_point", *OF_CONNECTIONS):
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
    found = [multipliers for _, multipliers in saved.recorded("multipliers")]
    if len(kinds) > 1 and (found or n == 2):
        is_doubling = n > 2 and all(np.abs(multipliers + 1).min() < 0.05 for multipliers in found)
        return (kinds[is_doubling],)
    return kinds


def _matches(saved: Saved, rows: np.ndarray) -> np.ndarray:
    """For each of these rows of x, whether it has each parameter's values in s."""
    recorded, count = saved.recorded("parametervalues"), len(saved.first("parametervalues"))
    matches = np.ones((len(rows), count), bool)
    for column, values in recorded:
        if len(values) == count:
            matches &= np.isclose(rows[:, column, None], values, rtol=1e-9, atol=0)
    return matches


def _recorded_parameters(saved: Saved, rows: np.ndarray, system: System) -> tuple[str, ...] | None:
    names, matches = list(system.parameters), _matches(saved, rows)
    if not matches.size and len(names) == len(rows) == 1:
        return tuple(names)
    if not np.all(matches.sum(axis=1) == 1) or matches.sum(axis=0).max() > 1:
        return None
    return tuple(names[k] for k in matches.argmax(axis=1))


def _half_spans(saved: Saved, rows: np.ndarray, struct: str) -> np.ndarray:
    """A connection's T: the row after the parameters if it is free, or else a constant."""
    recorded = saved.recorded("T")
    is_free = numbers(saved.described.get(struct), "extravec")[:1].any() or (
        recorded and len(rows) and all(np.isclose(rows[0, k], t[0]) for k, t in recorded)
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


def _marked(curve: ForeignCurve, saved: Saved) -> ForeignCurve:
    marks, notes = [], list(curve.notes)
    for entry, (row, data) in zip(saved.special, saved.data(), strict=True):
        label, message = (str(entry.get(name, "")).strip() for name in ("label", "msg"))
        if curve.kinds == ("homoclinic",):
            label = _ON_HOMOCLINIC.get(label, label)
        if not np.isfinite(list(curve.place(row).values())).all():
            continue
        # MATCONT keeps the label of a Hopf, torus, ZH or HH point whose critical pair is real.
        if label == "NE" or ("neutral" in message.lower() and curve.kinds[0] not in OF_CONNECTIONS):
            notes.append(f"Point {row + 1} is marked as a neutral saddle, which is no bifurcation.")
        elif label in POINT_KINDS and label not in ("EP", "LC"):
            field, name = COEFFICIENTS.get(label, ("", ""))
            values = numbers(data, field)
            marks.append(Mark(row, label, {name: float(values[0])} if len(values) else {}))
        elif label not in ("00", "99", "EP", "LC"):
            notes.append(f"Point {row + 1} has the label {label[:10]!r}, which is not compared.")
    return replace(curve, marks=marks if saved.special else None, notes=notes)
