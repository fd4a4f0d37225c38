"""A whole diagram on one pair of axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.plots.arguments import check_flags, checked_span, chosen_quantities
from branches.plots.curves import draw_strokes, strokes, traces
from branches.plots.distinct import tell_apart
from branches.plots.figure import fit, given_or_new, is_narrow
from branches.plots.insets import View, add_inset
from branches.plots.labels import label_curves
from branches.plots.legend import place_legend
from branches.plots.lettering import label_axes
from branches.plots.looks import Choices, Looks
from branches.plots.marks import draw_points
from branches.plots.seams import show_turns
from branches.plots.shading import Shading
from branches.point import FREQUENCY, lasting_outputs
from branches.scales import Span, is_logarithmic
from systems.errors import InputError


def plot_diagram(
    diagram: DiagramData[BranchData],
    ax: Axes | None,
    x: str | None,
    y: str | None,
    limits: tuple[Span | None, Span | None],
    legend: bool,
    labels: bool,
    curves: Choices | None,
    points: Choices | None,
    curve_labels: bool | None,
    style: str,
    regions: bool | Choices = True,
    inset: bool | View = True,
) -> Axes:
    """See `Diagram.plot`."""
    x, y = choose_quantities(diagram, x, y)
    xlim, ylim = (None if span is None else checked_span(span) for span in limits)
    views = [] if isinstance(inset, bool) else [_checked_view(inset)]
    renamed = regions if isinstance(regions, Mapping) else None
    is_shaded = True if renamed is not None else regions
    check_flags(legend=legend, labels=labels, curve_labels=curve_labels, regions=is_shaded)
    looks = Looks(diagram, style, curves, points, renamed)
    if renamed and {x, y} != set(diagram.vary):
        raise InputError(f"`regions` are drawn only in the plane of {' and '.join(diagram.vary)}.")
    is_shaded = is_shaded and {x, y} == set(diagram.vary)
    shading = Shading(looks.regions() if is_shaded else {}, swapped=x != next(iter(diagram.vary)))
    lines = strokes(diagram.branches(), x, y, looks)
    if curve_labels is None and looks.palette.is_grey and len(diagram.vary) == 2:
        curve_labels = True
    ax = given_or_new(ax)
    show_turns(ax, diagram.system, diagram.box)

    def draw(target: Axes) -> None:
        # Unless they are asked for, labels on curves are held ready only for want of room.
        tags = bool(curve_labels) or (curve_labels is None and legend and target is ax)
        draw_strokes(target, lines, tags=tags, listed=not curve_labels)
        draw_points(target, diagram.points(), x, y, looks, labels=labels)

    def add_insets_and_legend() -> None:
        """On narrow axes an inset would hide too much, so it has to be asked for."""
        is_automatic = inset is True and not is_narrow(ax)
        for view in list(shading.thin_views(ax)) if is_automatic else views:
            magnified = add_inset(ax, view)
            draw(magnified)
            shading.shade(magnified)
            label_curves(magnified, bool(curve_labels))
        tell_apart([ax])
        label_curves(ax, bool(curve_labels))
        if legend:
            plain = [s.look.words for s in lines if s.sign is None and curve_labels is None]
            place_legend(ax, "partial diagram" if diagram.partial else None, tagged=plain)

    earlier = (ax.get_xlim(), ax.get_ylim()) if ax.has_data() else None
    draw(ax)
    _set_ranges(ax, diagram, (x, y), (xlim, ylim), earlier)
    label_axes(ax, x, y)
    shading.shade(ax)
    fit(ax, add_insets_and_legend, lambda: shading.name(ax))
    return ax


def _set_ranges(
    ax: Axes,
    diagram: DiagramData[BranchData],
    names: tuple[str, str],
    limits: tuple[Span | None, Span | None],
    earlier: View | None,
) -> None:
    """An overlay keeps the scales of the axes, and at least their `earlier` ranges."""
    for index, (axis, name, span) in enumerate(zip("xy", names, limits, strict=True)):
        if earlier is None and wants_logarithm(diagram, names, index, span):
            ax.set(**{f"{axis}scale": "log"})
        window = diagram.vary.get(name)
        if span is None and window and earlier:
            span = min(*window, *earlier[index]), max(*window, *earlier[index])
        elif span is None and (ax.get_autoscalex_on(), ax.get_autoscaley_on())[index]:
            span = window
        ax.set(**({f"{axis}lim": span} if span else {}))
    ax.autoscale_view()


def quantities(diagram: DiagramData[BranchData]) -> list[str]:
    """What an axis can show."""
    system, held = diagram.system, [name for b in diagram.branches() for name in b._names]
    return list(
        dict.fromkeys([*system.parameters, *system.states, *lasting_outputs(system), *held])
    )


def choose_quantities(
    diagram: DiagramData[BranchData], x: str | None, y: str | None
) -> tuple[str, str]:
    system, branches, known = diagram.system, diagram.branches(), quantities(diagram)
    for name in {"period", FREQUENCY} & {x, y} - set(known):
        raise InputError(f"Cannot plot {name!r}: the diagram has no branch of cycles.")
    # An orbit that winds has no extremes in its angle.
    states = sorted(system.states, key=system.angles.__contains__)
    x, y = chosen_quantities(x, y, known, [*diagram.vary, *states])
    if branches and not any(traces(branch, x, y) for branch in branches):
        raise InputError(
            f"No branch has a curve in {x!r} and {y!r}. "
            "To draw orbits in two states, use branch.plot_orbits()."
        )
    return x, y


def wants_logarithm(
    diagram: DiagramData[BranchData], names: tuple[str, str], index: int, limits: Span | None
) -> bool:
    """By the range that the user gave for this quantity or, if there is none, by its values."""
    span = limits or {**(diagram.box or {}), **diagram.vary}.get(names[index])
    if span is not None:
        return is_logarithmic(*span)
    if names[index] != "period":  # Other quantities come near zero without spanning decades.
        return False
    lines = [line[index] for branch in diagram.branches() for line in traces(branch, *names)]
    values = np.concatenate([[], *lines])
    values = values[np.isfinite(values)]
    return len(values) > 0 and is_logarithmic(values.min(), values.max())


def _checked_view(view: Any) -> View:
    try:
        across, up = view
    except (TypeError, ValueError):
        raise InputError(
            f"`inset` must be True, False or ((x low, x high), (y low, y high)), not {view!r}."
        ) from None
    return checked_span(across), checked_span(up)
