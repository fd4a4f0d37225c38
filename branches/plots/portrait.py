"""A phase portrait, over its basins if they are known."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Rectangle

from branches.plots.arguments import check_flags, checked_span, chosen_quantities
from branches.plots.distinct import may_change
from branches.plots.figure import given_or_new
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes, typeset
from branches.plots.orbits import samples
from branches.plots.palette import Palette, chosen_palette
from branches.plots.seams import broken, onto_turn, show_turns, turn_of
from branches.plots.style import (
    CURVE_LAYER,
    LINE_WIDTH,
    MARKER_LAYER,
    REGION_LAYER,
    SIGNS,
    STYLES,
    once,
)
from branches.point import Point, Ranges
from branches.region import CYCLE_WORDS
from branches.scales import Span, axis_scale, from_shares, is_logarithmic, to_shares
from systems.system import System

MARKERS: dict[str | None, dict[str, Any]] = {
    "sink": {"marker": "o", "markerfacecolor": "black"},
    "source": {"marker": "o", "markerfacecolor": "white"},
    "saddle": {"marker": "X", "markerfacecolor": "white", "markersize": 7},
    "nonhyperbolic": {"marker": "D", "markerfacecolor": "0.6", "markersize": 5},
}
_FLOW = "0.74"
# The view reaches this share beyond the box, so that what lies on a face is seen whole.
_RIM = 0.02
_FLOW_CELLS = 80  # Along each side of the grid on which streamlines are traced.


class Scene(NamedTuple):
    """What to draw of a portrait. Each of `manifolds` is whether it is stable, and its rows."""

    system: System
    box: Ranges
    equilibria: list[Point]
    cycles: list[Point]
    flow: bool
    nullclines: dict[str, list[np.ndarray]]
    manifolds: list[tuple[bool, np.ndarray]]
    motions: Sequence[np.ndarray] = ()

    def lines(self, rows: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Rows of these quantities, with no line across the seam of an angle."""
        return broken(rows, [turn_of(self.system, self.box, name) for name in names])

    def graph(self, x: np.ndarray) -> np.ndarray:
        """Of a model of one state: rows of that and its rate, or its next value."""
        rows, name = np.column_stack([x, self.system.rhs(x)]), self.system.states[0]
        return self.lines(rows, ["", name if self.system.time == "discrete" else ""])

    def dots(self, rows: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Rows of all states as places. With one state, they lie on the diagonal or the axis."""
        turns = {name: turn_of(self.system, self.box, name) for name in names}
        found = [onto_turn(rows[:, self.system.states.index(n)], turns[n]) for n in names]
        return np.column_stack([*found, found[0] * (self.system.time == "discrete")][:2])

    def cycle(self, cycle: Point, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Its line, and its dots: a map's points, or a response at the start of each period."""
        orbit, period = cycle.orbit, self.system.forcing_period
        assert orbit is not None
        if self.system.time == "discrete":
            return np.zeros((0, 2)), self.dots(orbit.values, names)
        times = period * np.arange(round(orbit.times[-1] / period)) if period else np.zeros(0)
        along, dots = samples(orbit), self.dots(orbit.at(times), names)
        if len(names) > 1:
            return self.lines(np.column_stack([along[name] for name in names]), names), dots
        x = along[names[0]]  # Against its rate, as the equilibria of one state are.
        rows = np.column_stack([x, self.system.rhs(x[:, None], along["time"])])
        dots[:, 1] = self.system.rhs(dots[:, :1])[:, 0]
        return self.lines(rows, [names[0], ""]), dots


def plot_portrait(
    scene: Scene,
    ax: Axes | None,
    names: tuple[str | None, str | None],
    limits: tuple[Span | None, Span | None],
    legend: bool,
    style: str,
    attractors: Sequence[Point] = (),
    basins: np.ndarray | None = None,
) -> Axes:
    """See `Portrait.plot` and `Basins.plot`. `basins` indexes `attractors`, or is -1."""
    check_flags(legend=legend)
    states, palette = scene.system.states, chosen_palette(style)
    # A model of one state leaves one axis without a name.
    chosen = [name for name in chosen_quantities(*names, states, [*states, ""]) if name]
    view = [
        scene.box[name] if span is None else checked_span(span)
        for name, span in zip(chosen, limits, strict=False)
    ]
    if len(states) == 1 and limits[1] is not None:
        checked_span(limits[1])
    ax = given_or_new(ax)
    show_turns(ax, scene.system, scene.box)
    is_map = scene.system.time == "discrete"
    label_axes(ax, *[*chosen, f"next {states[0]}" if is_map else f"{states[0]}'"][:2])
    rimmed = from_shares(np.outer([-_RIM, 1 + _RIM], np.ones(len(view))), view).T
    for axis, span, ends in zip("xy", view, rimmed, strict=False):
        scale = axis_scale(*span)
        ax.set(**{f"{axis}scale": scale, f"{axis}lim": ends})
    columns = [states.index(name) for name in chosen]
    if len(states) == 1:
        x = from_shares(np.linspace(0, 1, 401)[:, None], view)
        if is_map:
            ax.plot(x, x, color=_FLOW, linewidth=0.8)
            ax.set(yscale=ax.get_xscale(), ylim=rimmed[0])
        else:
            ax.axhline(0, color=_FLOW, linewidth=0.8)
        if scene.system.forcing_period is None:
            ax.plot(*scene.graph(x).T, **palette.series[0])
        ax.set(**({"ylim": limits[1]} if limits[1] else {}))
    if basins is not None:
        _shade(ax, {name: scene.box[name] for name in chosen}, attractors, basins, palette)
    if scene.flow:
        _draw_flow(ax, scene.system, columns, view)
    for (name, lines), pen in zip(scene.nullclines.items(), palette.nullclines, strict=False):
        for line in lines:  # The first spare colour is too like a manifold's.
            may_change(
                _draw(ax, line[:, columns], typeset(f"{name}' = 0"), **pen), palette.spares[1:]
            )
    for stable, values in scene.manifolds:
        rows, pen = scene.lines(values[:, columns], chosen), palette.manifolds[stable]
        label = "stable manifold" if stable else "unstable manifold"
        drawn = _draw(ax, rows, label, 0.2 if stable else 0.1, **pen)
        may_change(drawn, palette.spares)
        _draw_arrow(ax, values[:, columns], view, drawn, backward=stable)
    for points in scene.motions:
        look = {"linestyle": "none", "marker": ".", "markersize": 1.5, "markeredgewidth": 0}
        _draw(ax, scene.dots(points, chosen), "aperiodic attractor", 0.25, color="black", **look)
    for cycle in scene.cycles:
        assert cycle.orbit is not None and cycle.stability is not None
        label, dashes = CYCLE_WORDS[cycle.stability][0], STYLES[SIGNS[cycle.stability]]
        rows, dots = scene.cycle(cycle, chosen)
        if len(rows):
            drawn = _draw(
                ax, rows, label, 0.3, color="black", linestyle=dashes, linewidth=LINE_WIDTH
            )
            may_change(drawn, palette.spares_for(SIGNS[cycle.stability]))
        if len(dots):
            fill = {"sink": "black", "source": "white"}.get(cycle.stability, "0.6")
            look = {"linestyle": "none", "marker": "s", "markersize": 4, "markerfacecolor": fill}
            _draw(ax, dots, "_dots" if len(rows) else label, 0.9, color="black", **look)
    for stability, marker in MARKERS.items():
        places = [_place(p, chosen) for p in scene.equilibria if p.stability == stability]
        if places:
            look = {"markersize": 5.5, "markeredgecolor": "black", "markeredgewidth": 0.9, **marker}
            layer = MARKER_LAYER - CURVE_LAYER + 0.1 * (stability == "sink")  # Never hidden.
            _draw(ax, np.array(places), str(stability), layer, linestyle="none", **look)
    if legend:
        add_legend(ax, below=len(states) > 1)
    return ax


def _place(rest: Point, names: list[str]) -> list[float]:
    values = [rest[name] for name in names]
    return [*values, values[0] * (rest.system.time == "discrete")][:2]


def _draw(ax: Axes, rows: np.ndarray, label: str, layer: float = 0.0, **look: Any) -> Line2D:
    return ax.plot(*rows.T, label=once(ax, label), zorder=CURVE_LAYER + layer, **look)[0]


def _draw_arrow(ax: Axes, rows: np.ndarray, view: list[Span], line: Line2D, backward: bool) -> None:
    """One arrowhead, a little way from the equilibrium."""
    with np.errstate(all="ignore"):
        shares = to_shares(rows, view)
    length = np.cumsum(np.linalg.norm(np.diff(shares, axis=0), axis=1))
    row = int(np.searchsorted(length, min(0.15, length[-1] / 2)))
    if length[-1] > 0.1 and np.all(np.abs(shares[row] - 0.5) <= 0.5):
        tail, head = rows[row : row + 2][:: -1 if backward else 1]
        look: dict[str, Any] = {"shrinkA": 0, "shrinkB": 0, "mutation_scale": 8, "linewidth": 0.5}
        arrow = FancyArrowPatch(tail, head, arrowstyle="-|>", color=line.get_color(), **look)
        arrow.set(zorder=CURVE_LAYER + 0.2, in_layout=False)
        ax.add_artist(arrow)
        line.add_callback(partial(_recolour, arrow))


def _recolour(arrow: FancyArrowPatch, line: Any) -> None:
    arrow.set_color(line.get_color())


def _draw_flow(ax: Axes, system: System, columns: list[int], view: list[Span]) -> None:
    """Streamlines, traced in the axes' own scale so that they are evenly spread on any."""
    ends = ax.transScale.transform(np.transpose(view))
    across, up = np.linspace(ends[0], ends[1], _FLOW_CELLS).T
    scaled = np.stack(np.meshgrid(across, up), axis=-1)
    x = ax.transScale.inverted().transform(scaled.reshape(-1, 2)).reshape(scaled.shape)
    rates = system.rhs(x[..., columns])[..., columns]
    with np.errstate(all="ignore"):
        rates = rates / np.where([is_logarithmic(*span) for span in view], np.log(10) * x, 1.0)
        rates /= np.linalg.norm(rates / (ends[1] - ends[0]), axis=-1, keepdims=True)
    earlier = len(ax.patches)
    ax.streamplot(
        across,
        up,
        rates[..., 0],
        rates[..., 1],
        density=0.6,
        color=_FLOW,
        linewidth=0.5,
        arrowsize=0.6,
        transform=ax.transLimits + ax.transAxes,
        zorder=REGION_LAYER + 0.5,
    )
    for arrow in ax.patches[earlier:]:
        arrow.set_in_layout(False)


def _shade(
    ax: Axes, box: Ranges, attractors: Sequence[Point], basins: np.ndarray, palette: Palette
) -> None:
    """Each basin is named by the look and the order of its attractor, so that panels agree."""
    shades, looks = ["white"], [_look(point, attractors, palette) for point in attractors]
    for k, (point, (label, shade)) in enumerate(zip(attractors, looks, strict=True)):
        shades.append(shade)
        if k in basins:
            ax.add_artist(_swatch(shade, label))
        if point.state is not None and len(point.state) == 2:
            # A halo in the basin's shade tells which attractor is whose.
            ax.plot(
                *_place(point, [*box]), "o", color=shade, markersize=10, zorder=REGION_LAYER + 1
            )
    if -1 in basins:
        ax.add_artist(_swatch("white", "undecided"))
    edges = np.linspace(0, 1, len(basins) + 1)
    ax.pcolormesh(
        *from_shares(np.column_stack([edges, edges]), [*box.values()]).T,
        basins + 1,
        cmap=ListedColormap(shades),
        vmin=-0.5,
        vmax=len(shades) - 0.5,
        rasterized=True,
        zorder=REGION_LAYER,
    )


def _look(point: Point, attractors: Sequence[Point], palette: Palette) -> tuple[str, str]:
    def group(attractor: Point) -> str:
        if attractor.orbit is not None:
            return "cycle"
        states = attractor.system.states
        zeros = [name for name in states if attractor[name] == 0]
        if zeros:
            return "origin" if len(zeros) == len(states) else "face"
        return "inner"

    kind = group(point)
    alike = [attractor for attractor in attractors if group(attractor) == kind]
    order, shades = alike.index(point), palette.basins[kind]
    rest = "fixed point" if point.system.time == "discrete" else "equilibrium"
    noun = {
        "origin": "the origin",
        "face": f"{rest} on an axis",
        "inner": rest,
        "cycle": "cycle",
    }[kind]
    number = f" {order + 1}" if order else ""
    # When the shades run out they come again, darker.
    rounds, index = divmod(order, len(shades))
    return f"basin of {noun}{number}", to_hex(tuple(0.66**rounds * np.array(to_rgb(shades[index]))))


def _swatch(shade: str, label: str) -> Rectangle:
    """Draws nothing, but gives the legend its entry."""
    look: dict[str, Any] = {"edgecolor": "0.6", "linewidth": 0.4, "in_layout": False}
    return Rectangle((np.nan, np.nan), 0, 0, facecolor=shade, label=label, **look)
