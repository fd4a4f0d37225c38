"""Several plots side by side, under one legend."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from branches.plots.style import FONT_SIZE, check_count, literal
from systems.errors import InputError

# In inches: a panel, a row of the legend, and one letter of it.
_PANEL, _LEGEND_ROW, _LETTER = (3.2, 2.8), 0.2, 0.066


def plot_panels(panels: Mapping[str, Any], columns: int = 3, **options: Any) -> Figure:
    """A figure with one panel for each title and its portrait, basins, diagram or trajectory.

    `options` go to the `plot` method of each, but for `legend`, which is the shared one.
    """
    from matplotlib import pyplot

    if not isinstance(panels, Mapping) or not panels:
        raise InputError("`panels` must map at least one title to a result that can be plotted.")
    for title, result in panels.items():
        if not callable(getattr(result, "plot", None)):
            raise InputError(f"The panel {title!r} is a {type(result).__name__}, with no `plot`.")
    check_count("columns", columns)
    has_legend = options.pop("legend", True)
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    scale = {1: 1.6, 2: 1.15}.get(columns, 1.0)  # Few panels can be larger.
    width, height = scale * _PANEL[0] * columns, scale * _PANEL[1] * rows
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    entries: dict[str, Any] = {}
    for number, (title, result) in enumerate(panels.items(), start=1):
        ax = result.plot(figure.add_subplot(rows, columns, number), legend=False, **options)
        ax.set_title(literal(str(title)), fontsize=FONT_SIZE + 1)
        ax.tick_params(labelsize=FONT_SIZE)
        handles, labels = ax.get_legend_handles_labels()
        entries = entries | dict(zip(labels, handles, strict=True))
    if entries and has_legend:
        labels = sorted(entries, key=lambda label: isinstance(entries[label], Patch))
        abreast = max(1, int(width / (0.6 + _LETTER * max(map(len, labels)))))
        figure.set_figheight(height + _LEGEND_ROW * math.ceil(len(labels) / abreast))
        figure.legend(
            [entries[label] for label in labels],
            labels,
            loc="outside lower center",
            ncols=abreast,
            fontsize=FONT_SIZE,
            frameon=False,
        )
    return figure
