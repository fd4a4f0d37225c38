"""Where each start of a grid goes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from branches.notice import Notice
from branches.point import Point
from branches.portrait import Portrait

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNDECIDED = -1


@dataclass(frozen=True, eq=False, repr=False)
class Basins:
    """Where each start of a grid goes.

    Attributes
    ----------
    attractors : list of Point
        Equilibria and cycles of the portrait.
    grid : dict
        The starting values of each of two states.
    index : ndarray
        `index[j, i]` is the place in `attractors` of what is reached from the i-th value of the
        first state and the j-th of the second, or -1 if that is undecided.
    portrait : Portrait
        In the same box.
    warnings : list of Notice
        What could not be settled, each with a `code`, a `place` and a `message`.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "(x - a)*(1 - x^2)", "y": "-y"}, {"a": 0.4})
    >>> box = {"x": (-2, 2), "y": (-1, 1)}
    >>> found = ct.basins(system, box, resolution=4)
    >>> found.grid["x"].tolist(), found.index[0].tolist(), found.undecided
    ([-1.5, -0.5, 0.5, 1.5], [0, 0, 1, 1], 0.0)
    """

    portrait: Portrait
    grid: Mapping[str, np.ndarray]
    attractors: list[Point]
    index: np.ndarray
    warnings: Sequence[Notice] = ()

    @property
    def shares(self) -> np.ndarray:
        """The share of the starts that reached each attractor."""
        return np.array([np.mean(self.index == k) for k in range(len(self.attractors))])

    @property
    def undecided(self) -> float:
        """The share of the starts that reached none."""
        return float(np.mean(self.index == UNDECIDED))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        flow: bool = False,
        nullclines: bool = False,
        manifolds: bool = True,
        legend: bool = True,
        style: str = "colour",
    ) -> Axes:
        """Shade the basins under their portrait.

        Parameters
        ----------
        ax
            Matplotlib axes, by default on a new figure.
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
        >>> ct.basins(system, box, resolution=10).plot().figure.savefig("basins.pdf")
        """
        from branches.plots.portrait import plot_portrait

        x, y = self.grid
        sketch = self.portrait._sketch(flow, nullclines, manifolds)
        basins = self.attractors, self.index
        return plot_portrait(sketch, ax, (x, y), (xlim, ylim), legend, style, *basins)

    def __repr__(self) -> str:
        shares = [f"{s:.1%} to {p!r}" for s, p in zip(self.shares, self.attractors, strict=True)]
        return f"<basins: {', '.join([*shares, f'{self.undecided:.1%} undecided'])}>"
