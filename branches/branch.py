"""A branch that prints, plots and saves itself."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.tables import Report, Tabulated, branch_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Branch(BranchData, Tabulated):
    """A curve of equilibria, cycles or connections, in one or two parameters."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file, as a diagram that holds this one branch."""
        from branches.storage.writer import save

        save(DiagramData([self]), path)

    def plot(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        legend: bool = True,
        labels: bool = True,
    ) -> Axes:
        """Draw this branch alone, as `Diagram.plot` does, and return the axes."""
        from branches.plots.diagram import plot_diagram

        return plot_diagram(DiagramData([self]), ax, x, y, (None, None), legend, labels)

    def plot_orbits(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        count: int = 12,
    ) -> Axes:
        """Draw `count` orbits spread along the branch, coloured by parameter, and return the axes.

        `x` and `y` name states, by default the first two. `x="time"` gives time series.
        """
        from branches.plots.orbits import plot_orbits

        return plot_orbits(self, ax, x, y, count)

    def _report(self) -> Report:
        return branch_report(self)
