"""Several plots side by side, under one legend."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from branches.data.diagram import DiagramData
from branches.naming import region_numerals
from branches.plots.arguments import check_count, check_flags, check_options
from branches.plots.distinct import tell_apart
from branches.plots.legend import add_shared_legend
from branches.plots.lettering import typeset
from branches.plots.looks import Choices
from branches.plots.region_words import region_words
from branches.plots.style import FONT_SIZE
from branches.region import Region, roman
from systems.errors import InputError

_PANEL = (3.2, 2.8)  # In inches.


def plot_panels(panels: Mapping[str, Any], columns: int = 3, **options: Any) -> Figure:
    """Draw several results side by side, under one legend in which no two things look alike.

    Parameters
    ----------
    panels
        Each title, and its portrait, basins, diagram, branch or trajectory.
    columns
        How many panels stand in a row.
    **options
        For the `plot` method of each, but for `legend`, which is the shared one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
    >>> diagram = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)})
    >>> figure = ct.plot_panels({"all": diagram, "one": diagram.branches()[0]}, columns=2)
    >>> [ax.get_title() for ax in figure.axes]
    ['all', 'one']
    """
    from matplotlib import pyplot

    if not isinstance(panels, Mapping) or not panels:
        raise InputError("`panels` must map at least one title to a result that can be plotted.")
    for title, result in panels.items():
        if not callable(getattr(result, "plot", None)):
            raise InputError(f"The panel {title!r} is a {type(result).__name__}, with no `plot`.")
    check_count("columns", columns)
    has_legend = options.pop("legend", True)
    check_flags(legend=has_legend)
    for title, result in panels.items():
        check_options(result.plot, options, f"The plot of the panel {title!r}")
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    scale = {1: 1.6, 2: 1.15}.get(columns, 1.0)  # Few panels can be larger.
    width, height = scale * _PANEL[0] * columns, scale * _PANEL[1] * rows
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    shared = _shared_regions(panels, options)
    for number, (title, result) in enumerate(panels.items(), start=1):
        own = options | ({"regions": shared[title]} if title in shared else {})
        ax = result.plot(figure.add_subplot(rows, columns, number), legend=False, **own)
        ax.set_title(typeset(str(title)), fontsize=FONT_SIZE + 1)
        ax.tick_params(labelsize=FONT_SIZE)
    tell_apart(figure.axes)
    if has_legend:
        add_shared_legend(figure)
    return figure


def _shared_regions(panels: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Choices]:
    """Names each diagram's regions anew, so that under one legend a numeral has one meaning."""
    planes = {
        title: result.regions
        for title, result in panels.items()
        if isinstance(result, DiagramData)
        and options.get("regions", True) is True
        and {options.get("x"), options.get("y")} <= {None, *result.vary}
    }
    known: dict[tuple[str, str, int], str] = {}
    names: dict[Region, str] = {}
    for regions in planes.values():
        alike: dict[tuple[str, str], dict[str, int]] = {}  # Numerals that only their labels part.
        for region, numeral in zip(regions, region_numerals(regions), strict=True):
            held = region.dynamics, region.contents
            numerals = alike.setdefault(held, {})
            rank = numerals.setdefault(numeral, len(numerals))
            names[region] = known.setdefault((*held, rank), roman(len(known) + 1))
    words = region_words(names)
    return {
        title: {region: {"name": names[region], "legend": words[region]} for region in regions}
        for title, regions in planes.items()
    }
