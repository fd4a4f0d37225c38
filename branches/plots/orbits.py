"""A family of cycles or connections, drawn in the states or against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from branches.data.branch import BranchData
from branches.orbit import Iterates, Orbit
from branches.plots.arguments import check_count, chosen_quantities
from branches.plots.figure import given_or_new
from branches.plots.gradient import colour_bar
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes
from branches.plots.seams import broken, turn_of
from branches.plots.style import MARKER_LAYER, SIGNS, STABILITY_WORDS, STYLES
from branches.scales import is_logarithmic
from systems.errors import InputError

_SAMPLES_PER_INTERVAL = 12  # So that no corner shows, even on a coarse mesh.


def plot_orbits(
    branch: BranchData, ax: Axes | None, x: str | None, y: str | None, count: int
) -> Axes:
    """See `Branch.plot_orbits`."""
    if not branch.orbits:
        raise InputError(f"This {branch.kind} branch has no orbits. Draw it with branch.plot().")
    check_count("count", count)
    known = [*branch.system.states, "time"]
    x, y = chosen_quantities(x, y, known, known)
    ax = given_or_new(ax)
    parameter = _leading_parameter(branch)
    values = branch[parameter]
    colours = colour_bar(ax, parameter, values, is_logarithmic(*branch.vary[parameter]))
    stability = branch.stability if len(branch.vary) == 1 else None
    signs = set()
    for row in _spread_rows(branch, values, count):
        sign = SIGNS["sink" if stability is None else stability[row]]
        signs.add(sign)
        _draw_orbit(ax, branch, row, (x, y), sign, colours[row])
    for axis, name in (("x", x), ("y", y)):
        span = (branch.box or {}).get(name)
        if span and is_logarithmic(*span):
            ax.set(**{f"{axis}scale": "log"})
    label_axes(ax, x, y)
    if stability is not None:
        for sign in sorted(signs):
            label = STABILITY_WORDS[sign].format("").strip()
            ax.plot([], [], color="0.3", linestyle=STYLES[sign], linewidth=1.1, label=label)
        add_legend(ax)
    return ax


def _draw_orbit(
    ax: Axes, branch: BranchData, row: int, names: tuple[str, str], sign: int, colour: np.ndarray
) -> None:
    orbit = branch.orbits[row]
    along = orbit_columns(orbit)
    rows = np.column_stack([along[name] for name in names])
    if is_discrete(along["time"]):
        ax.plot(*rows.T, "o", color=colour, markersize=3, fillstyle="full" if sign < 0 else "none")
    else:
        line = broken(rows, [turn_of(branch.system, branch.box, name) for name in names])
        ax.plot(*line.T, color=colour, linestyle=STYLES[sign], linewidth=1.1)
    for end in (orbit.source, orbit.target):
        if end is not None and set(names) <= set(orbit.names):
            place = (end[orbit.names.index(name)] for name in names)
            ax.plot(*place, "o", color=colour, markersize=3, zorder=MARKER_LAYER)


def _leading_parameter(branch: BranchData) -> str:
    """The varied parameter that crosses the greatest share of its range."""
    return max(branch.vary, key=lambda name: np.ptp(branch[name]) / np.ptp(branch.vary[name]))


def _spread_rows(branch: BranchData, parameter: np.ndarray, count: int) -> np.ndarray:
    """Rows evenly spread in parameter and size. Rows themselves crowd where the period grows."""
    sizes = [np.ptp(orbit.values, axis=0) for orbit in branch.orbits]
    path = np.column_stack([parameter, sizes])
    extent = np.append(np.ptp(parameter), np.max(sizes, axis=0))
    steps = np.diff(path, axis=0) / np.where(extent > 0, extent, 1.0)
    length = np.append(0.0, np.cumsum(np.linalg.norm(steps, axis=1)))
    if count >= len(length):
        return np.arange(len(length))
    wanted = (np.arange(count) + 0.5) / count * length[-1]
    return np.unique(np.abs(length - wanted[:, None]).argmin(axis=1))


def is_discrete(times: np.ndarray) -> bool:
    """Whether an orbit is a few points with nothing between them, as a map's is."""
    return np.issubdtype(times.dtype, np.integer)


def orbit_columns(orbit: Orbit) -> dict[str, np.ndarray]:
    """Time and the states, closely enough to be drawn by chords."""
    if isinstance(orbit, Iterates) or is_discrete(orbit.times):
        return {"time": orbit.times.astype(int), **{name: orbit[name] for name in orbit.names}}
    mesh = orbit.mesh
    shares = np.linspace(0, len(mesh) - 1, _SAMPLES_PER_INTERVAL * (len(mesh) - 1) + 1)
    times = np.interp(shares, np.arange(len(mesh)), mesh)
    return {"time": times, **dict(zip(orbit.names, orbit.at(times).T, strict=True))}
