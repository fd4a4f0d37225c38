"""What the host asks of a kind of curve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.point import Point
from continuation.coordinates.frame import Frame
from continuation.engine.curve import Curve
from continuation.engine.driver import Run
from continuation.engine.state import Controls, Rows
from continuation.settings import Settings
from systems.errors import ConvergenceError


class Neighbourhood(Protocol):
    """Finds the special point at which a curve has ended, by way of other kinds of curve."""

    settings: Settings
    landmarks: list[Point]

    def special_point(
        self, frame: Frame, guess: Point, on: str, kinds: Sequence[str], reach: float
    ) -> Point | None: ...

    def connection(self, frame: Frame, cycle: Point, saddles: np.ndarray) -> Point | None: ...


class NoSuchCurve(ConvergenceError):
    """The point is of the right kind, but no such curve leaves it."""


@dataclass
class Seed:
    """A guess, and the normals of planes in which to try correcting it.

    one_way: the curve begins at the point that gave this guess, and is followed away from it.
    drift: how far the correction may move the parameters.
    """

    u: np.ndarray
    aux: Any
    directions: Sequence[np.ndarray]
    one_way: bool = False
    drift: float = np.inf


class End(NamedTuple):
    notice: Notice
    point: Point | None = None
    is_fault: bool = False


@dataclass
class CurveKind:
    """One branch in the making. A kind of curve fills in these methods.

    Every position begins with q. `reach` confines q around the start, for a short look around.
    `which` picks one of several curves that leave the origin.
    """

    frame: Frame
    origin: Point
    neighbourhood: Neighbourhood
    reach: float | None = None
    which: int = 0
    warnings: list[Notice] = field(default_factory=list)

    kind: ClassVar[str]
    #: The kinds of point from which this kind of curve can start.
    starts_from: ClassVar[tuple[str, ...]]

    def seeds(self) -> Iterator[Seed]:
        """Guesses at a point of the curve near `origin`, the best first."""
        raise NotImplementedError

    def curve(self, seed: Seed) -> Curve:
        raise NotImplementedError

    def controls(self, seed: Seed) -> Controls:
        raise NotImplementedError

    def index_of(self, name: str) -> tuple[int, int]:
        """Where a named quantity stands among the unknowns, and in the position."""
        raise NotImplementedError

    def scaled(self, name: str, value: float) -> float:
        raise NotImplementedError

    def place(self, position: np.ndarray) -> dict[str, float]:
        raise NotImplementedError

    def end_at_bound(self, rows: Rows, side: int, entry: int) -> End:
        """For a bound other than the window's."""
        raise NotImplementedError

    def branch(self, rows: Rows, ends: tuple[End, End]) -> Branch:
        raise NotImplementedError

    @classmethod
    def can_start(cls, point: Point) -> bool:
        return point.kind in cls.starts_from

    def take(self, run: Run, budget: int) -> Rows:
        return run.advance(budget)

    def watch(self, rows: Rows, fresh: int) -> tuple[int, End] | None:
        """Looks at the last `fresh` rows for an end that the engine cannot see, and its row."""
        return None

    def backwards(self, rows: Rows) -> Rows:
        return rows.at(slice(None, None, -1))

    def refined(self, run: Run, first: Rows, direction: np.ndarray) -> tuple[Run, Rows] | None:
        """Improves on the first solution before the curve sets out from it."""
        return run, first

    def resumed(self, run: Run, rows: Rows) -> tuple[Run, Rows] | None:
        """A way on from where the step became too small."""
        return None

    def end_at_stall(self, rows: Rows) -> End | None:
        """The reason why the step became too small, if it is a proper end."""
        return None
