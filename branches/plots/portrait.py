"""A phase portrait, over its basins if they are known."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from branches.plots.arguments import check_flags, checked_span, chosen_quantities
from branches.plots.basins import shade_basins
from branches.plots.distinct import may_change
from branches.plots.figure import given_or_new
from branches.plots.legend import add_legend
from branches.plots.lettering import label_axes, typeset
from branches.plots.palette import Palette, chosen_palette
from branches.plots.seams import show_turns
from branches.plots.sketch import Sketch
from branches.plots.style import (
    CURVE_LAYER,
    LINE_WIDTH,
    MARKER_LAYER,
    REGION_LAYER,
    SIGNS,
    STYLES,
    once,
)
from branches.point import Point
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


def plot_portrait(
    sketch: Sketch,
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
    states, palette = sketch.system.states, chosen_palette(style)
    # A model of one state leaves one axis without a name.
    chosen = [name for name in chosen_quantities(*names, states, [*states, ""]) if name]
    view = [
        sketch.box[name] if span is None else checked_span(span)
        for name, span in zip(chosen, limits, strict=False)
    ]
    if len(states) == 1 and limits[1] is not None:
        checked_span(limits[1])
    ax = given_or_new(ax)
    show_turns(ax, sketch.system, sketch.box)
    is_map = sketch.system.time == "discrete"
    label_axes(ax, *[*chosen, f"next {states[0]}" if is_map else f"{states[0]}'"][:2])
    rimmed = from_shares(np.outer([-_RIM, 1 + _RIM], np.ones(len(view))), view).T
    for axis, span, ends in zip("xy", view, rimmed, strict=False):
        scale = axis_scale(*span)
        ax.set(**{f"{axis}scale": scale, f"{axis}lim": ends})
    if len(states) == 1:
        _draw_graph(ax, sketch, view, palette)
        ax.set(**({"ylim": limits[1]} if limits[1] else {}))
    if basins is not None:
        shade_basins(ax, sketch, chosen, attractors, basins, palette)
    _draw_lines(ax, sketch, chosen, view, palette)
    _draw_invariant_sets(ax, sketch, chosen, palette)
    if legend:
        add_legend(ax, below=len(states) > 1)
    return ax


def _draw_graph(ax: Axes, sketch: Sketch, view: list[Span], palette: Palette) -> None:
    """Of a model of one state: its rate over the axis, or its next value over the diagonal."""
    x = from_shares(np.linspace(0, 1, 401)[:, None], view)
    if sketch.system.time == "discrete":
        ax.plot(x, x, color=_FLOW, linewidth=0.8)
        ax.set(yscale=ax.get_xscale(), ylim=ax.get_xlim())
    else:
        ax.axhline(0, color=_FLOW, linewidth=0.8)
    if sketch.system.forcing_period is None:
        ax.plot(*sketch.graph(x).T, **palette.series[0])


def _draw_lines(
    ax: Axes, sketch: Sketch, chosen: list[str], view: list[Span], palette: Palette
) -> None:
    """The flow, the nullclines and the manifolds."""
    columns = [sketch.system.states.index(name) for name in chosen]
    if sketch.flow:
        _draw_flow(ax, sketch.system, columns, view)
    for (name, lines), pen in zip(sketch.nullclines.items(), palette.nullclines, strict=False):
        for line in lines:
            drawn = _draw(ax, line[:, columns], typeset(f"{name}' = 0"), **pen)
            may_change(drawn, palette.spares[1:])  # The first is too like a manifold's colour.
    for stable, values in sketch.manifolds:
        rows, pen = sketch.lines(values[:, columns], chosen), palette.manifolds[stable]
        label = "stable manifold" if stable else "unstable manifold"
        drawn = _draw(ax, rows, label, 0.2 if stable else 0.1, **pen)
        may_change(drawn, palette.spares)
        _draw_arrow(ax, values[:, columns], view, drawn, backward=stable)


def _draw_invariant_sets(ax: Axes, sketch: Sketch, chosen: list[str], palette: Palette) -> None:
    for points in sketch.motions:
        look = {"linestyle": "none", "marker": ".", "markersize": 1.5, "markeredgewidth": 0}
        _draw(ax, sketch.dots(points, chosen), "aperiodic attractor", 0.25, color="black", **look)
    for cycle in sketch.cycles:
        assert cycle.orbit is not None and cycle.stability is not None
        label, dashes = CYCLE_WORDS[cycle.stability][0], STYLES[SIGNS[cycle.stability]]
        rows, dots = sketch.cycle(cycle, chosen)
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
        if states := [p.state for p in sketch.equilibria if p.stability == stability]:
            look = {"markersize": 5.5, "markeredgecolor": "black", "markeredgewidth": 0.9, **marker}
            layer = MARKER_LAYER - CURVE_LAYER + 0.1 * (stability == "sink")  # Never hidden.
            places = sketch.dots(np.array(states), chosen)
            _draw(ax, places, str(stability), layer, linestyle="none", **look)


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
