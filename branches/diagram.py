"""A diagram that prints, plots and saves itself."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from branches.branch import Branch
from branches.data.diagram import DiagramData
from branches.notice import STOPPED_EARLY as STOPPED_EARLY
from branches.tables import Report, Tabulated, diagram_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Diagram(DiagramData[Branch], Tabulated):
    """A bifurcation diagram."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file. Whatever goes wrong, an earlier file at `path` stays whole."""
        from branches.storage.writer import save

        save(self, path)

    def plot(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        legend: bool = True,
        labels: bool = True,
        regions: bool = True,
        inset: bool | tuple[tuple[float, float], tuple[float, float]] = True,
    ) -> Axes:
        """Draw the diagram on `ax`, or on a new figure, and return the axes.

        `x` and `y` name parameters, states or measures such as "period". By default they are the
        two varied parameters, or the one and the first state. `labels` names the special points,
        and `regions` shades the regions. `inset` magnifies regions that are too thin to see, or
        the given ranges of x and y.
        """
        from branches.plots.diagram import plot_diagram

        return plot_diagram(self, ax, x, y, (xlim, ylim), legend, labels, regions, inset)

    def _report(self) -> Report:
        return diagram_report(self)
