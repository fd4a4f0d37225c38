"""What the charts beside a diagram show of a portrait, an orbit or a point, as plain columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_hex

from branches.charts.canvas import Data, Line, columns, line_data
from branches.digits import rounded, values_text
from branches.kinds import POINT_KINDS
from branches.meanings import explanation, meaning
from branches.plots.orbits import is_discrete, orbit_columns
from branches.plots.palette import chosen_palette
from branches.plots.portrait import MARKERS
from branches.plots.seams import Turn, on_turns
from branches.plots.sketch import Sketch
from branches.plots.style import LINE_WIDTH, SIGNS, SOLID, STYLES
from branches.point import Point
from branches.portrait import Portrait
from branches.region import CYCLE_WORDS, contents_text
from branches.scales import Spans, from_shares, to_shares
from branches.tables import MOST_STATES, Report, Table, as_html, normal_form, notice_table
from branches.trajectory import Trajectory

#: The data of some of the sources of `Details`, by name.
Scene = dict[str, Data]
#: "time" and the states along an orbit.
Path = Mapping[str, np.ndarray]

_PALETTE = chosen_palette("colour")
_ORBIT = {"color": "#7733CC", "linewidth": 1.3, "linestyle": SOLID}
_GUIDE = {"color": "0.7", "linewidth": 0.7, "linestyle": SOLID}
_SHAPES = {"o": "circle", "X": "square_x", "D": "diamond"}
_ARROWS = 15  # Along each side of the box.
_UNSEEN = 3e-5  # As a share of the box.
_MOST_ROWS = 20_000  # A browser draws no more of an orbit at ease.


def portrait_scene(portrait: Portrait | None, names: Sequence[str]) -> Scene:
    """In these two states, or the rate against a model's only one."""
    lines: list[Any] = []
    marks: list[Any] = []
    arrows: list[Line] = []
    if portrait is not None:
        sketch = portrait._sketch(True, True, True)
        order = [sketch.system.states.index(name) for name in names]
        cycles, marks = _invariant_sets(sketch, names)
        lines = _portrait_lines(sketch, names, order) + cycles
        arrows = [("", _GUIDE, *_arrows(portrait, order))] if sketch.flow else []
    return {
        "flow": line_data(arrows),
        "lines": line_data(lines),
        "rests": columns("x y words marker colour", marks),
    }


def _portrait_lines(sketch: Sketch, names: Sequence[str], order: list[int]) -> list[Any]:
    """The nullclines and the manifolds, or the graph of a model of one state."""
    system, spans = sketch.system, [sketch.box[name] for name in names]
    lines: list[Any] = []
    for (name, curves), pen in zip(sketch.nullclines.items(), _PALETTE.nullclines, strict=False):
        lines += [(f"{name}' = 0", pen, *_thinned(rows[:, order], spans)) for rows in curves]
    if len(system.states) == 1 and system.forcing_period is None:
        x, is_map = from_shares(np.linspace(0, 1, 401)[:, None], spans), system.time == "discrete"
        lines.append(("next state" if is_map else "rate", _PALETTE.series[0], *sketch.graph(x).T))
        lines += [("", _GUIDE, x[:, 0], x[:, 0])] * is_map
    for stable, rows in sorted(sketch.manifolds, key=lambda pair: pair[0]) if order[1:] else ():
        words = "stable manifold" if stable else "unstable manifold"
        line = _thinned(sketch.lines(rows[:, order], names), spans)
        lines.append((words, _PALETTE.manifolds[stable], *line))
    return lines


def _invariant_sets(sketch: Sketch, names: Sequence[str]) -> tuple[list[Any], list[Any]]:
    """The lines of the cycles, and the marks of all."""
    lines: list[Any] = []
    marks: list[Any] = []
    for rows in sketch.motions:
        marks += [(*at, "aperiodic attractor", "dot", "black") for at in sketch.dots(rows, names)]
    for cycle in sketch.cycles:
        assert cycle.stability is not None
        words, (line, dots) = CYCLE_WORDS[cycle.stability][0], sketch.cycle(cycle, names)
        fill = "black" if cycle.stability == "sink" else "white"
        marks += [(*at, words, "square", fill) for at in dots]
        pen = {"color": "k", "linewidth": LINE_WIDTH, "linestyle": STYLES[SIGNS[cycle.stability]]}
        lines += [(words, pen, *line.T)] * bool(len(line))
    for rest in sketch.equilibria:
        look = MARKERS.get(rest.stability, MARKERS["nonhyperbolic"])
        (place,) = sketch.dots(np.atleast_2d(np.asarray(rest.state)), names)
        fill = to_hex(look["markerfacecolor"])
        marks.append((*place, rest.stability, _SHAPES[look["marker"]], fill))
    return lines, marks


@np.errstate(all="ignore")
def _thinned(rows: np.ndarray, spans: Spans) -> np.ndarray:
    """The x and y of a line, without the rows that only a deep zoom would show."""
    shares = to_shares(rows, spans)
    if len(rows) < 3 or not np.isfinite(shares).all():
        return rows.T
    line = shapely.LineString(shares).simplify(_UNSEEN, preserve_topology=False)
    return from_shares(np.array(line.coords), spans).T


def _plane(path: Path, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    return path[names[0]], path[names[1]] if names[1:] else np.zeros(len(path["time"]))


@np.errstate(all="ignore")
def _arrows(portrait: Portrait, order: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The directions of the flow, as one broken line. They are found in shares of the box."""
    spans = list(portrait.box.values())
    steps = (np.arange(_ARROWS) + 0.5) / _ARROWS
    shares = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    x = from_shares(shares, spans)
    stretch = (to_shares(x + 1e-6 * np.abs(x) + 1e-300, spans) - shares) / (
        1e-6 * np.abs(x) + 1e-300
    )
    way = (portrait.system.rhs(x) * stretch) @ np.array([1, 1j])
    shape = np.array([-1, 1, 0.3 + 0.3j, np.nan, 1, 0.3 - 0.3j, np.nan]) * 0.3 / _ARROWS
    corners = ((shares @ np.array([1, 1j]))[:, None] + np.outer(way / abs(way), shape)).ravel()
    xs, ys = from_shares(np.column_stack([corners.real, corners.imag]), spans).T[order]
    return xs, ys


def path_of(trajectory: Trajectory) -> Path:
    rows = slice(None, None, 1 + len(trajectory.times) // _MOST_ROWS)
    states = {name: trajectory[name][rows] for name in trajectory.system.states}
    return {"time": trajectory.times[rows], **states}


def orbit_scene(paths: Sequence[Path], names: Sequence[str], turns: Sequence[Turn] = ()) -> Scene:
    """All of them in the plane, and the last against time. A map's orbit is dots."""
    lines: list[Line] = []
    for path in paths:
        rows = np.column_stack(_plane(path, names))
        xs, ys = on_turns(rows, turns, is_discrete(path["time"])).T
        lines.append(("orbit", _ORBIT, xs, ys))
    series: list[Line] = []
    for path in paths[-1:]:
        shown = list(dict.fromkeys([*names, *(name for name in path if name != "time")]))
        pens = zip(shown[:MOST_STATES], _PALETTE.series, strict=False)
        series = [(name, pen, path["time"], path[name]) for name, pen in pens]
    if any(is_discrete(path["time"]) for path in paths):
        thin = [(words, pen | {"linewidth": 0.3}, xs, ys) for words, pen, xs, ys in series]
        dots = {"dots": _dots(lines), "series dots": _dots(series)}
        return {"orbits": line_data(), "series": line_data(thin), **dots}
    dots = {"dots": _dots(lines, 1), "series dots": _dots(series, 1)}
    return {"orbits": line_data(lines), "series": line_data(series), **dots}


def _dots(lines: Sequence[Line], count: int | None = None) -> Data:
    rows = (
        (*at, pen["color"])
        for _, pen, xs, ys in lines
        for at in zip(xs[:count], ys[:count], strict=True)
    )
    return columns("x y colour", rows)


def spectrum_scene(point: Point | None) -> Scene:
    """Multipliers with the unit circle, or eigenvalues with the imaginary axis."""
    values, guide, words = np.zeros(0), np.zeros(0), ""
    if point is not None and point.multipliers is not None:
        values, guide = point.multipliers, np.exp(2j * np.pi * np.linspace(0, 1, 121))
        words = "multipliers"
    elif point is not None and point.eigenvalues is not None and len(point.eigenvalues):
        values, words = point.eigenvalues, "eigenvalues"
        size = np.abs(values).max()
        guide = 1.1 * (size if size > 1e-6 else 1.0) * np.array([-1j, 1j, np.nan, -1, 1])
    return {
        "spectrum": columns("x y words", [(z.real, z.imag, words) for z in values.astype(complex)]),
        "guides": line_data([("", _GUIDE, guide.real, guide.imag)]),
    }


def own_orbit(point: Point) -> list[Path]:
    """An equilibrium is an orbit too, and is marked as one."""
    if point.orbit is not None:
        return [orbit_columns(point.orbit)]
    states = point.system.states if point.state is not None else ()
    return [{"time": np.zeros(1), **{n: np.array([point[n]]) for n in states}}] if states else []


def point_text(point: Point) -> str:
    place = dict(list(point.place.items())[: MOST_STATES + 2])
    place |= {} if point.period is None else {"period": point.period}
    rows = [
        [name, rounded(value, 5, point.coefficient_errors.get(name)), meaning(point.kind, name)]
        for name, value in normal_form(point).items()
    ]
    tables = [Table("", ["coefficient", "value", "meaning"], rows)] if rows else []
    lines = [values_text(place, 8, point.errors), " ".join(explanation(point))]
    return _titled(f"{point.kind}: {POINT_KINDS[point.kind]}", Report(lines, tables))


def portrait_text(title: str, portrait: Portrait, trajectory: Trajectory | None = None) -> str:
    counts = [
        Counter(str(p.stability) for p in each) for each in (portrait.equilibria, portrait.cycles)
    ]
    lines = [contents_text(*counts)]
    notices = notice_table(
        "Warnings", [*portrait.warnings, *(trajectory.warnings if trajectory else ())]
    )
    return _titled(title, Report(lines, [notices] if notices.rows else []))


def _titled(title: str, report: Report) -> str:
    return f"<b>{escape(title)}</b>{as_html(report)}"
