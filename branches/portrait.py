"""What a system does at fixed parameter values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from branches.notice import Notice
from branches.point import Point, Ranges
from branches.scales import from_shares
from branches.tables import Report, Tabulated, portrait_report
from systems.errors import InputError
from systems.names import unknown_name
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from branches.plots.sketch import Sketch

_NULLCLINE_CELLS = 400  # Along each side: a cell is then thinner than a drawn line.


@dataclass(frozen=True, eq=False)
class Manifold:
    """One branch of a stable or unstable manifold. `manifold[name]` is the column of a state.

    Attributes
    ----------
    equilibrium : Point
        The saddle, or in the plane the saddle-node or cusp, that it belongs to.
    stable : bool
        Whether orbits on it tend to that.
    values : ndarray
        Rows of all states, which lead away from it.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "(x - a)*(1 - x^2)", "y": "-y"}, {"a": 0.4})
    >>> box = {"x": (-2, 2), "y": (-1, 1)}
    >>> edge = next(each for each in ct.portrait(system, box).manifolds if each.stable)
    >>> float(edge["x"][-1].round(4))
    0.4
    """

    equilibrium: Point
    stable: bool
    values: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        states = self.equilibrium.system.states
        if name not in states:
            raise unknown_name(name, "state", states)
        return self.values[:, states.index(name)]


@dataclass(frozen=True, eq=False, repr=False)
class Portrait(Tabulated):
    """What a model does in a box at fixed parameter values. It prints as tables.

    Attributes
    ----------
    equilibria : list of Point
        In the order of their states.
    cycles : list of Point
        Those that lie wholly in the box, smallest first. `follow` can start from one.
    manifolds : list of Manifold
        The one-dimensional manifolds of saddles, and in the plane of saddle-nodes and cusps.
    motions : list of ndarray
        Rows of states on each attractor of a map or a forced model that is no cycle. Those of a
        forced model, and its manifolds, are at the start of a period.
    warnings : list of Notice
        What could not be settled, each with a `code`, a `place` and a `message`.
    system : System
        The model.
    box : dict
        Each state's range.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "(x - a)*(1 - x^2)", "y": "-y"}, {"a": 0.4})
    >>> box = {"x": (-2, 2), "y": (-1, 1)}
    >>> found = ct.portrait(system, box)
    >>> [point.stability for point in found.equilibria], len(found.manifolds)
    (['sink', 'saddle', 'sink'], 4)
    """

    system: System
    box: Ranges
    equilibria: list[Point]
    cycles: list[Point]
    manifolds: list[Manifold]
    warnings: Sequence[Notice] = ()
    motions: Sequence[np.ndarray] = ()

    @property
    def _has_flow(self) -> bool:
        return self.system.time == "continuous" and self.system.forcing_period is None

    @cached_property
    def nullclines(self) -> dict[str, list[np.ndarray]]:
        """For each of two states, the curves on which it is at rest, as rows of both states.

        A face of the box on which the state stays at rest is left out.
        """
        from contourpy import contour_generator

        if len(self.system.states) != 2 or not self._has_flow:
            raise InputError(
                "Nullclines are curves only for a model of two states, if it is neither a map nor "
                "forced."
            )
        spans = list(self.box.values())
        shares = np.linspace(1e-6, 1 - 1e-6, _NULLCLINE_CELLS + 1)
        across, up = from_shares(np.column_stack([shares, shares]), spans).T
        rates = self.system.rhs(np.stack(np.meshgrid(across, up), axis=-1))
        return {
            name: [
                np.asarray(line)
                for line in contour_generator(across, up, rates[..., index]).lines(0.0)
            ]
            for index, name in enumerate(self.system.states)
        }

    def plot(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        flow: bool = True,
        nullclines: bool = True,
        manifolds: bool = True,
        legend: bool = True,
        style: str = "colour",
    ) -> Axes:
        """Draw the equilibria, cycles and manifolds over the flow.

        Parameters
        ----------
        ax
            Matplotlib axes, by default on a new figure.
        x, y
            States, by default the first two. With more states the picture is a projection, without
            flow or nullclines. With one it is the rate against the state.
        xlim, ylim
            The ranges shown.
        flow, nullclines, manifolds, legend
            Whether to draw each of these parts.
        style
            "colour", or "grey" for print.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import continuation as ct
        >>> system = ct.System({"x": "(x - a)*(1 - x^2)", "y": "-y"}, {"a": 0.4})
        >>> box = {"x": (-2, 2), "y": (-1, 1)}
        >>> ct.portrait(system, box).plot(flow=False).figure.savefig("portrait.pdf")
        """
        from branches.plots.portrait import plot_portrait

        sketch = self._sketch(flow, nullclines, manifolds)
        return plot_portrait(sketch, ax, (x, y), (xlim, ylim), legend, style)

    def _sketch(self, flow: bool, nullclines: bool, manifolds: bool) -> Sketch:
        from branches.plots.arguments import check_flags
        from branches.plots.sketch import Sketch

        check_flags(flow=flow, nullclines=nullclines, manifolds=manifolds)
        is_planar = len(self.system.states) == 2 and self._has_flow
        lines = self.nullclines if nullclines and is_planar else {}
        paths = [(each.stable, each.values) for each in self.manifolds if manifolds]
        points = self.equilibria, self.cycles
        return Sketch(
            self.system, self.box, *points, flow and is_planar, lines, paths, self.motions
        )

    def _report(self) -> Report:
        return portrait_report(self.system, self.box, self.equilibria, self.cycles, self.warnings)

    def __repr__(self) -> str:
        return (
            f"<portrait: {len(self.equilibria)} equilibria, {len(self.cycles)} cycles, "
            f"{len(self.warnings)} warnings>"
        )
