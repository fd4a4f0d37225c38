"""A diagram that prints, plots and saves itself."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from branches import viewing
from branches.branch import Branch
from branches.data.diagram import DiagramData
from branches.frames import points_frame
from branches.tables import Report, Tabulated, diagram_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Diagram(DiagramData[Branch], Tabulated):
    """A bifurcation diagram: branches, special points and warnings. It prints as tables.

    `explore` and `load` give one. Make one yourself to print, plot or save several branches.

    Parameters
    ----------
    branches
        Of one model. A fixed parameter in which they differ gets a column in the tables.

    Attributes
    ----------
    warnings : list of Notice
        What could not be settled, each with a `code`, a `place` and a `message`.
    checked : dict
        How many "places" and "orbits" the audit looked at.
    regions : list of Region
        Empty, but on the diagram that `regions` returns.
    system : System
        The model, with the values of the parameters that are not varied.
    vary, box : dict
        The ranges of the varied parameters, and those of the states or None.
    settings : dict
        Those with which it was computed, and its "kinds".
    versions : dict
        Of a loaded diagram, the releases that computed it.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
    >>> rest = ct.equilibria(system, {"x": (-2, 2)})[0]
    >>> diagram = ct.Diagram([ct.follow(rest, "equilibrium", {"a": (-1, 2)})])
    >>> diagram
    <diagram in a: 1 branches, 1 special points, 0 warnings>
    >>> diagram.verdict
    'Not audited.'
    """

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file, which `load` reads back whole.

        Parameters
        ----------
        path
            Whatever goes wrong, an earlier file there stays whole.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> diagram = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)})
        >>> diagram.save("fold.h5")
        >>> ct.load("fold.h5").vary
        {'a': (-1.0, 1.0)}
        """
        from branches.storage.writer import save

        save(self, path)

    def plot(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        z: str | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        legend: bool = True,
        labels: bool = True,
        regions: bool | Mapping[Any, Any] = True,
        inset: bool | tuple[tuple[float, float], tuple[float, float]] = True,
        curves: Mapping[Any, Any] | None = None,
        points: Mapping[Any, Any] | None = None,
        curve_labels: bool | None = None,
        style: str = "colour",
    ) -> Axes:
        """Draw the diagram.

        Parameters
        ----------
        ax
            Matplotlib axes, by default on a new figure.
        x, y
            Parameters, states or measures such as "period". By default the two varied parameters,
            or the one and the first state.
        z
            A third, to draw the curves in space. Without it, a diagram in three parameters is
            projected on x and y.
        xlim, ylim
            The ranges shown.
        legend, labels
            Whether to draw the legend, and the names of special points.
        regions, curves, points
            Map a numeral or a kind, or one of the diagram's own objects, to a new name or to
            properties: "name" and "color", and "legend" and "hatch" of regions, "linestyle" and
            "linewidth" of curves, "marker" and "markersize" of points. `regions=False` leaves the
            plane unshaded.
        inset
            Whether to magnify regions that are too thin to see, or ranges of x and y to magnify.
        curve_labels
            Whether to label curves in place. By default only if the legend has no room for them.
        style
            "colour", or "grey" for print.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
        >>> diagram = ct.explore(system, {"a": (-1, 1), "b": (-1, 1)}, {"x": (-2, 2)})
        >>> ax = diagram.plot(curve_labels=True, curves={"fold": {"color": "red"}})
        >>> ax.figure.set_size_inches(3.3, 3)
        >>> ax.figure.savefig("cusp.pdf")
        """
        from branches.plots.diagram import plot_diagram

        if z is not None:
            from branches.plots.looks import Looks
            from branches.plots.perspective import plot_in_space

            looks = Looks(self, style, curves, points)
            return plot_in_space(self, ax, (x, y, z), (xlim, ylim), legend, labels, looks)
        parts = legend, labels, curves, points, curve_labels, style, regions, inset
        return plot_diagram(self, ax, x, y, (xlim, ylim), *parts)

    def view(self, *, port: int = 0) -> Any:
        """Start the viewer on this diagram. It needs the `view` extra.

        Parameters
        ----------
        port
            On 127.0.0.1. By default a free one.

        Returns
        -------
        Viewer
            It shows itself in a notebook. `.url` is its address and `.diagram` what it now shows.
            `.show()` opens a browser and waits for Ctrl-C, and `.close()` ends it.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> diagram = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)})
        >>> viewer = diagram.view()  # In a notebook, end the cell with `viewer`.
        >>> viewer.url
        'http://127.0.0.1:.../?token=...'
        >>> viewer.close()
        """
        if viewing.opener is None:
            raise ImportError("The viewer is part of `continuation`. Import that first.")
        return viewing.opener(self, port)

    def to_frame(self) -> DataFrame:
        """The special points as a table. It needs the `pandas` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each of `points()`: its kind, all parameters, the states, the period and the
            coefficients. What a point lacks is NaN. A heading that is also a name in the model is
            put in brackets.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
        >>> diagram = ct.explore(system, {"a": (-1, 1), "b": (-1, 1)}, {"x": (-2, 2)})
        >>> diagram.to_frame()["kind"].tolist()
        ['CP']
        """
        return points_frame(self.points(), self.system)

    def _report(self) -> Report:
        return diagram_report(self)
