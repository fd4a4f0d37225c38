"""A branch that prints, plots and saves itself."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.frames import branch_frame
from branches.tables import Report, Tabulated, branch_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Branch(BranchData, Tabulated):
    """A curve of equilibria, cycles or connections, as NumPy columns. It prints as tables.

    `len(branch)` counts its rows. `branch[name]` is the column of a parameter, of a state or an
    output if that has one value in a row, or of a measure:

    - "min x", "max x", "mean x": of any state or output x, over each orbit.
    - "period" and its inverse "frequency", on curves of cycles.
    - "omega" and "l1" on a Hopf curve: the frequency and the first Lyapunov coefficient.
    - Normal-form coefficients: "c" on curves of period doublings and of cusps, "a" and "b" on one
      of BT, "omega" and "l2" on one of GH, and "d" with the multipliers' angle "theta" on tori.
      Those of cycles are NaN at a resonance, and where a long cycle leaves them mere error.
    - "error" on curves of orbits: that between mesh points, as a share of the orbit's size.
    - "trivial_error" on cycles in three or more states: the trivial multiplier's distance from 1,
      which shows how far to trust the others.

    A name of the model's own hides a measure, which is then in `point(row).coefficients`.

    Attributes
    ----------
    kind : str
        One of those that `follow` lists.
    ends : pair of Notice
        Why it stopped at its first row and at its last.
    warnings : list of Notice
        What could not be settled, each with a `code`, a `place` and a `message`.
    eigenvalues : ndarray or None
        In each row those of the equilibrium, or of a connection's source, by falling real part.
    multipliers : ndarray or None
        In each row those of the cycle, without the trivial one, by falling modulus. Any below
        1e-108 is 0, and any above 1e108 is cut to that.
    orbits : list of Orbit
        Each row's cycle or connection.
    level : str or None
        On a level curve, the name of what keeps its value.
    system : System
        The model, with the values of the parameters that are not varied.
    vary, box : dict
        The ranges of the varied parameters, and those of the states or None.

    Examples
    --------
    >>> import continuation as ct
    >>> ring = ct.System.from_text("g = a - x^2 - y^2; x' = g*x - y; y' = g*y + x; par a=1")
    >>> diagram = ct.explore(ring, {"a": (-1, 1)}, {"x": (-2, 2), "y": (-2, 2)})
    >>> (cycles,) = diagram.branches("cycle")
    >>> sorted(end.code for end in cycles.ends)
    ['H', 'bound']
    >>> float(cycles["max x"].max().round(4)), float(cycles["period"].mean().round(4))
    (1.0, 6.2832)
    """

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file, as a diagram that holds this one branch.

        Parameters
        ----------
        path
            Whatever goes wrong, an earlier file there stays whole.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> (branch,) = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)}).branches()
        >>> branch.save("branch.h5")
        >>> len(ct.load("branch.h5").branches()[0]) == len(branch)
        True
        """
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
        curves: Mapping[Any, Any] | None = None,
        points: Mapping[Any, Any] | None = None,
        curve_labels: bool | None = None,
        style: str = "colour",
    ) -> Axes:
        """Draw this branch alone.

        Parameters
        ----------
        ax, x, y, legend, labels, curves, points, curve_labels, style
            As for `Diagram.plot`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> (branch,) = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)}).branches()
        >>> branch.plot(points={"LP": "tipping point"}).figure.savefig("branch.pdf")
        """
        from branches.plots.diagram import plot_diagram

        parts = legend, labels, curves, points, curve_labels, style
        return plot_diagram(DiagramData([self]), ax, x, y, (None, None), *parts)

    def plot_orbits(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        count: int = 12,
    ) -> Axes:
        """Draw cycles or connections spread along the branch, coloured by parameter.

        Parameters
        ----------
        ax
            Matplotlib axes, by default on a new figure.
        x, y
            States, by default the first two. `x="time"` gives time series.
        count
            How many orbits.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import continuation as ct
        >>> ring = ct.System.from_text("g = a - x^2 - y^2; x' = g*x - y; y' = g*y + x; par a=1")
        >>> diagram = ct.explore(ring, {"a": (-1, 1)}, {"x": (-2, 2), "y": (-2, 2)})
        >>> (cycles,) = diagram.branches("cycle")
        >>> cycles.plot_orbits(x="time", y="x", count=5).figure.savefig("cycles.pdf")
        """
        from branches.plots.orbits import plot_orbits

        return plot_orbits(self, ax, x, y, count)

    def to_frame(self) -> DataFrame:
        """The rows as a table. It needs the `pandas` extra.

        Returns
        -------
        pandas.DataFrame
            The varied parameters, the states or their "min" and "max", the measures, "stability",
            and in "point" the kinds of the special points at or nearest to the row.

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "a - x^2"}, {"a": 1})
        >>> (branch,) = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2)}).branches()
        >>> float(branch.to_frame().query("stability == 'sink'")["x"].max().round(6))
        1.0
        """
        return branch_frame(self)

    def _report(self) -> Report:
        return branch_report(self)
