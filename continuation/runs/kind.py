"""What a kind of curve declares. docs/extending.md goes through an example."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self, cast

import jax
import numpy as np

from branches.branch import Branch
from branches.kinds import BRANCH_KINDS, POINT_KINDS
from branches.notice import Notice
from branches.point import Point
from continuation.coordinates.chart import Axes
from continuation.coordinates.frame import Frame
from continuation.engine.cursor import Cursor
from continuation.engine.state import Controls, Mode, first_state
from continuation.runs.rows import Rows
from continuation.settings import Settings
from systems.errors import ConvergenceError

# Nothing is known yet of how the curve bends, and steps soon grow.
_FIRST_STEP = 2e-3
# How far a curve turns in a step by default, and at most where longer steps are asked for.
_TURNS = (0.12, 0.26)

#: The lower and the upper bounds of blocks of the position. A block that is left out has none.
Bounds = dict[str, Any]


class NoSuchCurve(ConvergenceError):
    """The point is of the right kind, but no such curve leaves it."""


class Solved(NamedTuple):
    """The special points that a defining system confirmed.

    rows: for each, the row from which it was solved for.
    places: q, and then what else tells two of them apart, with the `errors` of those.
    """

    name: str
    rows: np.ndarray
    places: np.ndarray
    errors: np.ndarray
    points: Sequence[Point]


class Special(Protocol):
    """A kind of special point, with its defining system."""

    @property
    def name(self) -> str: ...

    def solve(self, kind: Any, rows: Rows, reach: float | None) -> Solved:
        """From rows of a curve that are within `reach` of it. With None, each is a located zero."""


class Zero(NamedTuple):
    """A special point that is sought wherever one of these tests, or measures, changes sign.

    yields_to: the kinds of point that solve its equations too, and then take its place.
    when: marks the rows at which it is worth seeking.
    """

    special: Special
    tests: tuple[str, ...]
    yields_to: tuple[str, ...] = ()
    when: Callable[[Any, Rows], np.ndarray] | None = None


class Starter(NamedTuple):
    """Gives guesses at a curve, as `guesses(kind, point, which)`, from these kinds of point.

    curves: how many may leave the point. `which` counts them. A function gives how many
        guesses to try, of which only the first must lead to one.
    ends: how many end at the point, if they do not pass through it.
    depth: the curve's number of doublings, from the point's.
    stops_short: the end that a curve has where it only tends to the point.
    """

    points: tuple[str, ...]
    guesses: Callable[[Any, Point, int], Iterable[Any]]
    curves: int | Callable[[Point], int] = 1
    ends: int = 0
    depth: Callable[[int], int] = lambda depth: depth
    stops_short: str | None = None

    def count(self, point: Point) -> int:
        return self.curves(point) if callable(self.curves) else self.curves


class Ending(NamedTuple):
    """Why a curve stops. It ends at the first of `candidates` that is confirmed within `reach` of
    its last row, or else as `code` says."""

    code: str
    message: str
    is_fault: bool = False
    candidates: tuple[Special, ...] = ()
    reach: float | None = None
    point: Point | None = None

    def notice(self, place: Mapping[str, float]) -> Notice:
        return Notice(self.code, place, self.message)

    @classmethod
    def at(cls, name: str, point: Point | None = None) -> Ending:
        return cls(name, f"It ends at {name}: {POINT_KINDS[name]}.", point=point)

    @classmethod
    def leaving(cls, what: str, name: str) -> Ending:
        return cls("bound", f"It leaves the {what} in {name}.")

    @classmethod
    def seeking(cls, what: str, *candidates: Special, reach: float | None = None) -> Ending:
        names = " or ".join(dict.fromkeys(special.name for special in candidates))
        return cls("unexplained_end", f"{what}, but no {names} was found.", True, candidates, reach)


class Start(NamedTuple):
    """Lanes that have settled on their first rows. They leave `origin` one way, if there is one.

    `lanes` are their numbers among those that were tried.
    """

    kind: Any
    cursor: Cursor
    first: Rows
    lanes: np.ndarray
    origin: Point | None = None

    def at(self, which: np.ndarray) -> Start:
        parts = self.kind.lanes(which), self.cursor[which], self.first[which], self.lanes[which]
        return Start(*parts, self.origin)

    def where(self, marks: np.ndarray) -> Start | None:
        return self.at(np.flatnonzero(marks)) if marks.any() else None

    def again(self, u: np.ndarray, normals: np.ndarray, aux: Any = None) -> Start | None:
        """The lanes that converge from the rows of u, in the planes with these normals."""
        curve, step = self.cursor.curve, min(_FIRST_STEP, self.cursor.controls.max_step)
        aux = self.cursor.state.aux if aux is None else aux
        state = first_state(u, normals, aux, curve.position.size, curve.tests.size, step)
        cursor = replace(self.cursor, state=state)
        first = Rows.joined(self.kind.advance(cursor, np.ones(len(u), int))[:1])
        found = np.flatnonzero(cursor.state.mode != Mode.NO_START)
        parts = self.kind.lanes(found), cursor[found], first, self.lanes[found]
        return Start(*parts, self.origin) if len(found) else None


@dataclass(frozen=True)
class Seed:
    """A guess at the unknowns, and the normals of planes in which to try correcting it.

    origin: the point at which the curve begins, if it is only followed away from there.
    drift: how far the correction may move the parameters from the point that gave the guess.
    """

    kind: Any
    u: np.ndarray
    aux: Any
    directions: Sequence[np.ndarray] = ()
    origin: Point | None = None
    drift: float = np.inf

    def corrected(self, direction: np.ndarray) -> Start | None:
        """In each lane of its kind's frame. `u` and the direction may have a row for each."""
        kind, chart, nothing = self.kind, self.kind.frame.chart, cast(Any, None)
        count = len(np.atleast_2d(chart.parameters))
        aux = jax.tree.map(lambda a: np.asarray(a)[None].repeat(count, 0), self.aux)
        u = np.broadcast_to(self.u, (count, self.u.shape[-1]))
        curve, controls = kind.curve_with(self.aux), kind.controls(kind.bounds(self))
        cursor = Cursor(curve, chart, controls, nothing)
        return Start(kind, cursor, nothing, np.arange(len(u)), self.origin).again(u, direction, aux)


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of curve in a frame. It never changes, so no curve depends on those before it."""

    frame: Frame
    settings: Settings
    #: Whether its special points only start other curves, as those of a slice do.
    is_scout: bool = field(default=False, kw_only=True)

    #: Every subclass that has a name, by its sort of time and that.
    by_name: ClassVar[dict[tuple[str, str], type[Kind]]] = {}
    #: Its row of BRANCH_KINDS, which gives its title, its colour and how many parameters vary.
    name: ClassVar[str]
    equations: ClassVar[Any]
    #: The first point of the first is the kind of its regular rows.
    starters: ClassVar[tuple[Starter, ...]]
    zeros: ClassVar[tuple[Zero, ...]] = ()
    #: The measures whose changes of sign between rows count as zeros, and their noise.
    signed: ClassVar[Mapping[str, float]] = {}
    #: Whether those have poles or jumps, at which a change of sign is no cause for a warning.
    has_poles: ClassVar[bool] = True
    #: What to say at a zero of these tests that is none of `zeros`, but a point with no name here.
    unnamed: ClassVar[Mapping[str, str]] = {}
    #: What a slice must follow or seek, besides its equilibria, to meet a curve of this kind.
    met_on: ClassVar[tuple[str, ...]] = ()
    #: The curves of orbits that must be followed too, since a short one is found only from them.
    starts_on: ClassVar[tuple[str, ...]] = ()
    #: Whether a diagram has all curves of this kind. If not, it is left out of `by_name`.
    is_sought: ClassVar[bool] = True
    #: The sort of time of the models that have it.
    time: ClassVar[str] = "continuous"
    #: Rows this near one another are at the same point, and the second figure is that in q alone.
    resolution: ClassVar[tuple[float, float]]
    #: For ends near which its tests are noise from further off, that distance in q.
    blurred: ClassVar[Mapping[str, float]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls) and cls.is_sought:
            Kind.by_name[cls.time, cls.name] = cls

    @property
    def varied(self) -> int:
        return BRANCH_KINDS[self.name].parameters

    @property
    def title(self) -> str:
        return BRANCH_KINDS[self.name].title

    @property
    def curve(self) -> Any:
        return self.equations(self.frame.model, self.varied)

    def lanes(self, which: Any) -> Self:
        frame = self.frame.lanes(which)
        return self if frame is self.frame else replace(self, frame=frame)

    def q_of(self, point: Point) -> np.ndarray:
        return self.frame.to_q(point.system)[: self.varied]

    def check_size(self) -> None:
        """Raises InputError if the model has too many states for it."""

    # Starting.

    @classmethod
    def starters_at(cls, point: Point) -> list[Starter]:
        return [starter for starter in cls.starters if point.kind in starter.points]

    def seeds(self, point: Point, starter: Starter | None = None, which: int = 0) -> Iterator[Seed]:
        """Guesses at a point of the curve, the best first."""
        for guess in (starter or self.starters_at(point)[0]).guesses(self, point, which):
            yield from self.seeded(guess)

    def seeded(self, guess: Any) -> Iterator[Seed]:
        yield guess

    def settle(self, point: Point, seeds: Iterable[Seed] | None = None) -> Start:
        """The first solution, ready to set out."""
        for seed in self.seeds(point) if seeds is None else seeds:
            for direction in seed.directions:
                start = seed.corrected(direction)
                start = start and seed.kind.refined(start, direction)
                if start and np.abs(start.first.q[0] - self.q_of(point)).max() <= seed.drift:
                    return start
        raise ConvergenceError(
            f"No {self.title} curve was found at {point!r}: Newton's method did not converge. "
            "The point may be degenerate, or the parameters may not unfold it."
        )

    def in_room_for(self, seed: Seed, direction: np.ndarray, like: Branch) -> tuple[Seed, Any]:
        """Both, with arrays that suit curves like this one. It is for a batch, which has a kernel
        of its own anyway."""
        return seed, direction

    def refined(self, start: Start, direction: np.ndarray) -> Start | None:
        """Improves on first solutions before the curves set out, or refuses them."""
        return start

    # Running.

    def curve_with(self, aux: Any) -> Any:
        return self.curve

    def bounds(self, seed: Seed) -> Bounds:
        return {"q": self.frame.window_bounds[:, : self.varied]}

    def step_control(self) -> tuple[float, float, float, float]:
        """The longest and the shortest step, Newton's tolerance and the slack."""
        raise NotImplementedError

    def controls(self, bounds: Bounds) -> Controls:
        position = self.curve.position
        lower, upper = (
            position.fill({name: pair[side] for name, pair in bounds.items()}, blank=blank)
            for side, blank in enumerate((-np.inf, np.inf))
        )
        held = [name for name in ("y", "mean", "saddles") if name in position]
        turns = position.fill(dict.fromkeys(held, self.frame.chart.turns))
        turn = np.clip(_TURNS[0] * (self.settings.max_step / Settings.max_step) ** 0.5, *_TURNS)
        return Controls(lower, upper, *self.step_control(), turn, turns)

    def advance(self, cursor: Cursor, budgets: np.ndarray) -> tuple[Rows, np.ndarray]:
        """The next rows of all lanes, end to end, and how many each has."""
        output, counts = cursor.advance(budgets)
        is_filled = np.arange(output.events.shape[1]) < counts[:, None]
        filled = is_filled if len(counts) > 1 else (0, slice(counts[0]))
        return Rows(cursor.curve, *(part[filled] for part in output)), counts

    # Ending. All but the first see the rows of one lane, from its first point on.

    def may_end(self, rows: Rows) -> np.ndarray:
        """Of fresh rows of many lanes, with a lane of this kind for each: marks those for which
        `end_at_limit` must be asked. Lanes with none share what `end_at` says of one of them."""
        return np.ones(len(rows), bool)

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        """On a bound. `side` is 0 for the lower."""
        return Ending.leaving("window", list(self.frame.vary)[entry])

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        """The rows to keep, if the last `fresh` have come to a point that the curve tends to but
        that does not solve its equations, or is singular there."""
        return None

    def end_at_stall(self, rows: Rows) -> Ending | None:
        """Why the step became too small, if that is a proper end."""
        return None

    def resumed(self, stalled: Start, rows: Rows) -> tuple[Start, Sequence[Notice]] | None:
        """A way on from where the step became too small, and what to say of it."""
        return None

    # Results.

    def measure(self, rows: Rows) -> None:
        """Fills in the columns that compiled code does not."""

    def polish(self, rows: Rows, solved: Solved) -> None:
        """Moves the rows of special points onto them, if they are solutions of this kind."""

    def equilibria(self, rows: Rows) -> np.ndarray:
        """The state of the equilibrium that each row is, or is near, in the user's units."""
        raise NotImplementedError

    def parts(self, rows: Rows) -> dict[str, Any]:
        """The fields of a Branch of these rows, besides those that every branch has."""
        raise NotImplementedError

    def audit(
        self, rows: Rows, codes: Any, explained: Collection[int]
    ) -> Iterable[tuple[int, str, str]]:
        """The row, code and message of each warning that the rows and their stability call for, but
        for those rows at which a special point or another warning explains a change."""
        return ()

    def suspects(self, rows: Rows, codes: Any, explained: np.ndarray) -> np.ndarray:
        """Of the rows of many lanes, marks those that `audit` may object to. A mark on a lane's
        first row is ignored."""
        return np.zeros(len(rows), bool)

    def has_all_but_reached(self, code: str, row: Rows) -> bool:
        """Whether a row whose q is nearly that of the end of this code has nearly its solution."""
        return False

    def on_branch(self, solved: Solved, before: Rows, after: Rows) -> Solved:
        """Special points, with what only the rows beside them can tell."""
        return solved

    def place(self, row: Rows) -> dict[str, float]:
        return self.frame.place(row.q)

    def coordinate(self, name: str, value: float = 1.0) -> tuple[int, int, float]:
        """Where a quantity stands among the unknowns and in the position, and a value scaled."""
        raise NotImplementedError

    def scaled(self, axes: Axes, entry: int, value: float) -> float:
        return float(Axes(axes.scale[entry], axes.log[entry]).to_scaled(value))
