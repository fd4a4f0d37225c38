"""What all curves of orbits share on the host: meshes, and orbits in the user's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from branches.orbit import Orbit
from branches.point import Point
from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import OrbitCurve
from continuation.coordinates.chart import Axes
from continuation.coordinates.frame import Frame
from continuation.engine.driver import Run
from continuation.engine.state import Controls, Mode, Rows
from continuation.starters.guess import PERIOD, SIZE, UNUSED_SLOT, Guess
from continuation.tracers.base import Tracer
from continuation.tracers.kind import End, Seed
from systems.errors import InputError
from systems.piecewise import STRIDE, node_times

#: Meshes have room for this many intervals, or for four times as many, and so on. Each size is a
#: kernel to compile, which costs far more than the unused room does.
FIRST_CAPACITY = 200
#: The most components of a boundary-value problem, since an interval costs their cube.
MAX_DIMENSION = 64
# An orbit may change this many times as much in a step as the parameters.
_STEP_FACTOR = 6.0
# Newton's error, and the jump that a change of mesh may cause, in tolerances of the mesh.
_NEWTON_SHARE, _SLACK_FACTOR = 1e-2, 100.0
# A first mesh can grow fourfold in each renewal, so this many reach any size.
_REFINEMENTS = 8
# Along a curve the mesh lags by a step, which leaves errors of up to this many tolerances.
_USUAL_EXCESS = 3.0
# A curve that stalls is taken up again with a tolerance down to this share of the given one.
_FINEST = 5e-3
# An error this many times the tolerance earns a warning.
_TOO_COARSE = 300.0
# The parameters have come to rest if they move little while the time span grows by this factor.
LONGER = 1.2


class Piece(NamedTuple):
    """One solution: its scalars but for sigma, its mesh on [0, 1] and its values at the nodes."""

    z: np.ndarray
    edges: np.ndarray
    values: np.ndarray


@dataclass
class OrbitTracer(Tracer):
    """Position: q, log T, the logarithm of the size, the kind's own. Record: error, dq/ds, ...

    `guess` replaces the guesses that the kind would make from `origin`.
    """

    guess: Guess | None = None
    #: The frame as given. `frame` follows the orbit's populations in their logarithms.
    base: Frame = field(init=False)

    problem: ClassVar[type[OrbitCurve]]

    def __post_init__(self) -> None:
        self.base = self.frame

    def guesses(self) -> Iterator[Guess]:
        raise NotImplementedError

    def completed(self, guess: Guess, piece: Piece) -> tuple[Piece, Any] | None:
        """The kind's further unknowns added to the states, and the mesh's `own`."""
        return piece, np.zeros(0)

    def own_bounds(self, seed: Seed) -> np.ndarray:
        """Of the position from log T on, in two rows."""
        raise NotImplementedError

    def regular_guess(self) -> Guess:
        assert self.origin.orbit is not None
        names = sorted(self.frame.vary, key=lambda name: name in self.origin.vary)
        return Guess(
            self.origin.system, self.origin.orbit, [*names, PERIOD], drift=self.reach or 2e-2
        )

    def seeds(self) -> Iterator[Seed]:
        dimension = self.problem(self.frame.model, 0).dimension
        if dimension > MAX_DIMENSION:
            raise InputError(
                f"A {self.kind} curve of {self.frame.size} states is a boundary-value problem in "
                f"{dimension} components, and the limit is {MAX_DIMENSION}."
            )
        for guess in self.guesses() if self.guess is None else [self.guess]:
            orbit = guess.orbit
            ends = [end for end in (orbit.source, orbit.target) if end is not None]
            self.frame = self.base.for_orbit(np.vstack([orbit.values, *ends]))
            z = np.append(np.log(orbit.times[-1]), self.frame.to_q(guess.system)[: self.varied])
            piece = Piece(z, orbit.mesh / orbit.times[-1], self.frame.to_y(orbit.values))
            found = self.completed(guess, piece) if np.isfinite(piece.values).all() else None
            if found is not None:
                seed = self.seed(*found)
                seed.directions = [self._normal(seed, guess, hold) for hold in guess.holds]
                yield replace(seed, one_way=guess.one_way, drift=guess.drift)

    def seed(self, piece: Piece, own: Any) -> Seed:
        count, capacity = len(piece.edges) - 1, FIRST_CAPACITY
        while capacity < count:
            capacity *= 4
        values = np.zeros(((capacity + 1) * STRIDE, piece.values.shape[1]))
        values[: len(piece.values)] = piece.values
        mesh = Mesh(
            edges=np.append(piece.edges, np.ones(capacity - count)),
            drift=np.zeros(capacity + 1),
            count=count,
            reference=values.reshape(capacity + 1, STRIDE, -1),
            tolerance=self.settings.orbit_tolerance,
            most=self.settings.max_intervals,
            expected=1.0,
            size=1.0,
            parameter_step=self.settings.max_step,
            own=own,
        )
        return Seed(np.concatenate([piece.z, [0.0], values.ravel()]), mesh, [])

    def _normal(self, seed: Seed, guess: Guess, hold: str | np.ndarray) -> np.ndarray:
        normal = np.zeros_like(seed.u)
        if isinstance(hold, str):
            normal[self.index_of(hold)[0]] = 1.0
            return normal
        slopes = self.frame.chart.states.slope(guess.orbit.values[:, self.frame.kept])
        scaled = hold[:, self.frame.kept] / slopes
        values = normal[-seed.aux.reference.size :].reshape(-1, seed.aux.reference.shape[2])
        values[: len(scaled), : self.frame.size] = scaled / np.abs(scaled).max()
        return normal

    def curve(self, seed: Seed) -> Any:
        return self.problem(self.frame.model, len(seed.aux.edges) - 1)

    def controls(self, seed: Seed) -> Controls:
        settings = self.settings
        lower, upper = np.hstack([self.window_bounds(), self.own_bounds(seed)])
        return Controls(
            lower,
            upper,
            max_step=_STEP_FACTOR * settings.max_step,
            min_step=max(settings.min_step, 0.1 * settings.orbit_tolerance),
            tolerance=_NEWTON_SHARE * settings.orbit_tolerance,
            slack=_SLACK_FACTOR * settings.orbit_tolerance,
            budget=0,
        )

    def index_of(self, name: str) -> tuple[int, int]:
        if name in self.frame.vary or name == UNUSED_SLOT:
            slot = [*self.frame.vary, UNUSED_SLOT].index(name)
            return 1 + slot, slot
        return (1 + self.varied, self.varied + 1) if name == SIZE else (0, self.varied)

    def scaled(self, name: str, value: float) -> float:
        if name not in self.frame.vary:
            return float(np.log(value))
        slot, window = self.index_of(name)[1], self.frame.chart.window
        return float(Axes(window.scale[slot], window.log[slot]).to_scaled(value))

    def place(self, position: np.ndarray) -> dict[str, float]:
        return self.frame.place(position)

    def take(self, run: Run, budget: int) -> Rows:
        mesh = run.state.aux
        capacity = len(mesh.edges) - 1
        if mesh.expected > 1 and mesh.count == capacity < self.settings.max_intervals:
            _enlarge(run, 4 * capacity)
            run.curve, capacity = self.problem(self.frame.model, 4 * capacity), 4 * capacity
        rows = run.advance(budget)
        pieces = np.empty(len(rows.events), object)
        dimension = mesh.reference.shape[2]
        scalars = run.state.bend.size - (capacity + 1) * STRIDE * dimension
        for k, snapshot in enumerate(rows.snapshot):
            count, u = int(snapshot[0]), snapshot[capacity + 2 :]
            values = u[scalars : scalars + (STRIDE * count + 1) * dimension].reshape(-1, dimension)
            pieces[k] = Piece(
                u[: scalars - 1].copy(), snapshot[1 : count + 2].copy(), values.copy()
            )
        return rows._replace(snapshot=pieces)

    def refined(self, run: Run, first: Rows, direction: np.ndarray) -> tuple[Run, Rows] | None:
        """Solves again on each new mesh, until the error is met."""
        scalars = len(first.snapshot[0].z)
        held = direction[:scalars]
        for _ in range(_REFINEMENTS):
            mesh = run.state.aux
            if first.record[0, 0] < _USUAL_EXCESS * mesh.tolerance or mesh.count >= mesh.most:
                break
            u, tangent = run.state.origin
            normal = np.append(held, np.zeros(len(u) - scalars)) if held.any() else tangent
            found = self.correct(Seed(u, mesh, []), normal)
            if found is None:
                return None
            run, first = found
        return (run, first) if run.mode == Mode.STEP else None

    def resumed(self, run: Run, rows: Rows) -> tuple[Run, Rows] | None:
        """On a stiff orbit a new mesh can move the solution more than a step may. Try a finer."""
        mesh, (u, tangent) = run.state.aux, run.state.origin
        if mesh.tolerance < _FINEST * self.settings.orbit_tolerance or self.end_at_stall(rows):
            return None
        found = self.correct(Seed(u, mesh._replace(tolerance=mesh.tolerance / 10), []), tangent)
        found = found and self.refined(*found, 0 * tangent)
        if found is not None:
            before, after = run.state, found[0].state
            found[0].controls = run.controls
            found[0].state = after._replace(home=before.home, heading=before.heading)
        return found

    def backwards(self, rows: Rows) -> Rows:
        rows.record[:, 1 : 1 + self.varied] *= -1
        return super().backwards(rows)

    def equilibria(self, z: np.ndarray) -> tuple[np.ndarray, ...]:
        """Those that the orbits join, for rows of their scalars."""
        return ()

    def orbits(self, pieces: Sequence[Piece]) -> list[Orbit]:
        """All in one pass, and each a view of the result."""
        z, counts = np.array([piece.z for piece in pieces]), [len(piece.edges) for piece in pieces]
        edges = np.concatenate([piece.edges for piece in pieces]) * np.exp(z[:, 0]).repeat(counts)
        values = np.concatenate([piece.values for piece in pieces])
        states = self.frame.to_state(self.frame.onto_faces(values[:, : self.frame.size]))
        times = node_times(edges)
        orbits, first_time, first_state = [], 0, 0
        for count, *ends in zip(counts, *self.equilibria(z), strict=True):
            nodes = STRIDE * (count - 1) + 1
            parts = times[first_time:][:nodes], states[first_state:][:nodes]
            orbits.append(Orbit(self.frame.system.states, *parts, *ends))
            first_time, first_state = first_time + STRIDE * count, first_state + nodes
        return orbits

    def orbit(self, piece: Piece) -> Orbit:
        return self.orbits([piece])[0]

    def point(self, kind: str, rows: Rows, row: int, **parts: Any) -> Point:
        orbit = self.orbit(rows.snapshot[row])
        parts["coefficients"] = {
            **parts.get("coefficients", {}),
            "error": float(rows.record[row, 0]),
        }
        return self.frame.point(kind, rows.position[row], orbit=orbit, **parts)

    def drift_while_slowing(self, rows: Rows, fresh: int) -> np.ndarray:
        """For each fresh row, how far q has moved since the orbit was markedly quicker."""
        q, time = rows.position[:, : self.varied], rows.position[:, self.varied]
        every, ours = np.arange(len(time)), np.arange(len(time) - fresh, len(time))[:, None]
        quicker = np.where((every < ours) & (time < time[ours] - np.log(LONGER)), every, -1).max(
            axis=1
        )
        since = (every >= quicker[:, None]) & (every < ours)
        slowing = (quicker >= 0) & ~np.any(since & (time > time[ours]), axis=1)
        moved = np.where(since, np.abs(q - q[ours]).max(axis=2), 0.0).max(axis=1)
        return np.where(slowing, moved, np.inf)

    def assemble(
        self, rows: Rows, ends: tuple[End, End], special: list[tuple[int, Point]], **parts: Any
    ) -> Branch:
        error = rows.record[:, 0]
        if error.max() > _TOO_COARSE * self.settings.orbit_tolerance:
            message = (
                f"The orbits of this {self.kind} curve have errors of up to {error.max():.1e} of "
                "their size. Raise max_intervals."
            )
            self.warnings.append(
                Notice("coarse_mesh", self.place(rows.position[error.argmax()]), message)
            )
        parts["measures"] = parts.get("measures", {}) | {"error": error}
        return super().assemble(rows, ends, special, orbits=self.orbits(rows.snapshot), **parts)


def _enlarge(run: Run, capacity: int) -> None:
    state, mesh = run.state, run.state.aux
    more = capacity + 1 - len(mesh.edges)
    extra = more * mesh.reference[0].size
    origin, anchor = (np.pad(pair, ((0, 0), (0, extra))) for pair in (state.origin, state.anchor))
    mesh = mesh._replace(
        edges=np.append(mesh.edges, np.ones(more)),
        drift=np.append(mesh.drift, np.zeros(more)),
        reference=np.pad(mesh.reference, ((0, more), (0, 0), (0, 0))),
    )
    run.state = state._replace(
        aux=mesh, origin=origin, anchor=anchor, bend=np.pad(state.bend, (0, extra))
    )
