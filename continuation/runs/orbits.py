"""What all curves of orbits share on the host: meshes, and orbits in the user's units."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from branches.branch import Branch
from branches.orbit import Orbit
from branches.point import Point
from continuation.collocation.mesh import MIN_INTERVALS, Mesh, capacity_for, is_cramped
from continuation.engine.cursor import Cursor
from continuation.runs.guess import Guess
from continuation.runs.kind import Kind, Seed, Start
from continuation.runs.rows import Rows
from systems.errors import InputError
from systems.piecewise import STRIDE, node_times
from systems.tolerances import ORBIT_ERROR, RESOLUTION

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
# The room that a batch has if its meshes are short, and the factor by which they may then grow.
_SHORT_MESH, _SPARE = 56, 1.3
# An error this many times the tolerance earns a warning.
_TOO_COARSE = 300.0


class Piece(NamedTuple):
    """One solution: its scalars, its mesh on [0, 1], its values at the nodes, the mesh's `own`."""

    z: np.ndarray
    edges: np.ndarray
    values: np.ndarray
    own: Any = np.zeros(0)


class OrbitKind(Kind):
    """Its frame follows populations in their logarithms, once a guess shows which are alive."""

    resolution: ClassVar = (100 * RESOLUTION, ORBIT_ERROR / 10)

    def check_size(self) -> None:
        if (size := self.curve.components.size) > MAX_DIMENSION:
            raise InputError(
                f"A {self.name} curve of {self.frame.size} states is a boundary-value problem in "
                f"{size} components, and the limit is {MAX_DIMENSION}."
            )

    def scalars_of(self, point: Point) -> dict[str, Any]:
        """Those that a point with an orbit shows."""
        return {"q": self.q_of(point)}

    def durations(self, z: Any) -> np.ndarray:
        """The time that orbits with these scalars take."""
        raise NotImplementedError

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        """With the kind's further unknowns, and its `own`."""
        return piece

    def ends_of(self, pieces: Sequence[Piece], z: Any) -> tuple[np.ndarray, ...]:
        """The equilibria that the orbits join."""
        return ()

    def seeded(self, guess: Guess) -> Iterator[Seed]:
        self.check_size()
        curve, orbit = self.curve, guess.point.orbit
        assert orbit is not None
        ends = [end for end in (orbit.source, orbit.target) if end is not None]
        kind = replace(self, frame=self.frame.for_orbit(np.vstack([orbit.values, *ends])))
        z, y = curve.scalars.fill(self.scalars_of(guess.point)), kind.frame.to_y(orbit.values)
        piece = Piece(z, orbit.mesh / orbit.times[-1], y)
        if np.isfinite(y).all() and (whole := kind.completed(guess.point, piece)) is not None:
            seed = kind.seed(whole)
            directions = [kind._normal(seed, orbit, hold) for hold in guess.holds]
            yield replace(seed, directions=directions, origin=guess.origin, drift=guess.drift)

    def seed(self, piece: Piece) -> Seed:
        count = len(piece.edges) - 1
        capacity = capacity_for(count)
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
            own=piece.own,
        )
        return Seed(self, np.concatenate([piece.z, [0.0], values.ravel()]), mesh)

    def rehearse(self, *own: Any) -> None:
        """Runs its kernel on no orbit at all, so that it is ready. A kind adds any `own`."""
        values = np.zeros((STRIDE * MIN_INTERVALS + 1, self.curve.components.size))
        z, edges = np.zeros(self.curve.scalars.size), np.linspace(0, 1, MIN_INTERVALS + 1)
        (seed := self.seed(Piece(z, edges, values, *own))).corrected(seed.u)

    def _normal(self, seed: Seed, orbit: Orbit, hold: tuple | np.ndarray) -> np.ndarray:
        if isinstance(hold, tuple):
            z = np.zeros(self.curve.scalars.size)
            z[self.curve.scalars.index(*hold[:2])] = hold[2] if len(hold) > 2 else 1.0
            return self.direction(seed, z, np.zeros((0, self.frame.size)))
        kept = self.frame.kept
        scaled = hold[:, kept] / self.frame.chart.states.slope(orbit.values[:, kept])
        return self.direction(
            seed, np.zeros(self.curve.scalars.size), scaled / np.abs(scaled).max()
        )

    def direction(self, seed: Seed, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A vector like the seed's unknowns, with these scalars and states."""
        values = np.zeros_like(seed.aux.reference).reshape(-1, self.curve.components.size)
        values[: len(y), : self.frame.size] = y
        return np.concatenate([z, [0.0], values.ravel()])

    def curve_with(self, aux: Mesh) -> Any:
        return replace(self.curve, capacity=len(aux.edges) - 1)

    def step_control(self) -> tuple[float, float, float, float]:
        settings, error = self.settings, self.settings.orbit_tolerance
        steps = _STEP_FACTOR * settings.max_step, max(settings.min_step, 0.1 * error)
        return *steps, _NEWTON_SHARE * error, _SLACK_FACTOR * error

    def advance(self, cursor: Cursor, budgets: np.ndarray) -> tuple[Rows, np.ndarray]:
        if is_cramped(cursor.state.aux).any():
            _enlarge(cursor)
        rows, counts = super().advance(cursor, budgets)
        leaves, tree = jax.tree.flatten(cursor.state.aux.own)
        owns = [jax.tree.unflatten(tree, own) for own in zip(*map(np.copy, leaves), strict=True)]
        lanes = np.arange(len(counts)).repeat(counts).tolist()
        found = _pieces(cursor.curve, rows.snapshot, [owns[lane] for lane in lanes])
        return Rows(cursor.curve, rows.values.copy(), rows.events, found), counts

    def in_room_for(self, seed: Seed, direction: np.ndarray, like: Branch) -> tuple[Seed, Any]:
        """Most of a short mesh's time goes on the unused room of its arrays."""
        mesh, counts = seed.aux, [len(orbit.mesh) for orbit in like.orbits]
        if max(mesh.count, _SPARE * np.quantile(counts, 0.8)) > _SHORT_MESH:
            return seed, direction
        size = len(seed.u) - mesh.reference[_SHORT_MESH + 1 :].size
        short = {k: getattr(mesh, k)[: _SHORT_MESH + 1] for k in ("edges", "drift", "reference")}
        return replace(seed, u=seed.u[:size], aux=mesh._replace(**short)), direction[:size]

    def refined(self, start: Start, direction: np.ndarray) -> Start | None:
        """Solves again on each new mesh, until the error is met."""
        held = np.where(np.arange(len(direction)) < self.curve.scalars.size, direction, 0.0)
        for _ in range(_REFINEMENTS):
            mesh, u = start.cursor.state.aux, start.cursor.u
            if np.all(
                (start.first.error < _USUAL_EXCESS * mesh.tolerance) | (mesh.count >= mesh.most)
            ):
                break
            normal = (
                np.pad(held, (0, u.shape[1] - len(held))) if held.any() else start.cursor.tangent
            )
            if (found := start.again(u, normal)) is None:
                return None
            start = found
        return start

    def resumed(self, stalled: Start, rows: Rows) -> tuple[Start, list] | None:
        """On a stiff orbit a new mesh can move the solution more than a step may. Try a finer."""
        cursor, mesh = stalled.cursor, stalled.cursor.state.aux
        if mesh.tolerance[0] < _FINEST * self.settings.orbit_tolerance:
            return None
        start = stalled.again(
            cursor.u, cursor.tangent, mesh._replace(tolerance=mesh.tolerance / 10)
        )
        start = start and self.refined(start, np.zeros(0))
        return None if start is None else (start, [])

    def orbits(self, pieces: Sequence[Piece]) -> list[Orbit]:
        """All in one pass, and each a view of the result."""
        z = self.curve.scalars(np.array([piece.z for piece in pieces]))
        counts = [len(piece.edges) for piece in pieces]
        edges = np.concatenate([piece.edges for piece in pieces]) * self.durations(z).repeat(counts)
        values = np.concatenate([piece.values for piece in pieces])
        y, sizes = (
            self.frame.onto_faces(values[:, : self.frame.size]),
            [len(p.values) for p in pieces],
        )
        if self.frame.has_angles:  # So that the middle of each lies in the box.
            middles = np.array(
                [piece.values[:, : self.frame.size].mean(axis=0) for piece in pieces]
            )
            y = y + (self.frame.onto_turn(middles) - middles).round().repeat(sizes, axis=0)
        if self.frame.model.affine:
            parts = zip(np.split(y, np.cumsum(sizes)[:-1]), z.q, strict=True)
            states = np.concatenate([self.frame.to_state(*part) for part in parts])
        else:
            states = self.frame.to_state(y)
        times = node_times(edges)
        orbits, first_time, first_state = [], 0, 0
        for count, *ends in zip(counts, *self.ends_of(pieces, z), strict=True):
            nodes = STRIDE * (count - 1) + 1
            own = times[first_time:][:nodes], states[first_state:][:nodes]
            orbits.append(Orbit(self.frame.system.states, *own, *ends))
            first_time, first_state = first_time + STRIDE * count, first_state + nodes
        return orbits

    def orbit(self, row: Rows) -> Orbit:
        return self.orbits([row.snapshot])[0]

    def point(self, name: str, row: Rows, **parts: Any) -> Point:
        parts["coefficients"] = {**parts.get("coefficients", {}), "error": float(row.error)}
        return self.frame.point(name, row.q, orbit=self.orbit(row), **parts)

    def coefficients(self, special: Any, sharp: Rows, rough: Rows) -> dict[str, Any]:
        """The fields of a special point that hold its normal form, from its rows on two meshes."""
        return {}

    def parts(self, rows: Rows) -> dict[str, Any]:
        return {"orbits": self.orbits(rows.snapshot), "measures": {"error": rows.error}}

    def suspects(self, rows: Rows, codes: Any, explained: np.ndarray) -> np.ndarray:
        is_coarse = rows.error > _TOO_COARSE * self.settings.orbit_tolerance
        return is_coarse | np.roll(is_coarse, 1)

    def audit(
        self, rows: Rows, codes: Any, explained: Collection[int]
    ) -> Iterator[tuple[int, str, str]]:
        if rows.error.max() > _TOO_COARSE * self.settings.orbit_tolerance:
            message = (
                f"The orbits of this {self.name} curve have errors of up to {rows.error.max():.1e} "
                "of their size. Raise max_intervals."
            )
            yield int(rows.error.argmax()), "coarse_mesh", message

    def coordinate(self, name: str, value: float = 1.0) -> tuple[int, int, float]:
        slot = list(self.frame.vary).index(name)
        places = (layout.index("q", slot) for layout in (self.curve.scalars, self.curve.position))
        return next(places), next(places), self.scaled(self.frame.chart.window, slot, value)


def _pieces(curve: Any, snapshots: np.ndarray, owns: list) -> np.ndarray:
    """Views of one copy, which leaves out the room that none of them uses."""
    counts = snapshots[:, 0].astype(int).tolist()
    most, (z, values) = max(counts, default=0), curve.split(snapshots[:, curve.capacity + 2 :])
    values = np.array(values[:, : most + 1]).reshape(-1, STRIDE * (most + 1), values.shape[-1])
    parts = zip(
        z[:, :-1].copy(), snapshots[:, 1 : most + 2].copy(), values, counts, owns, strict=True
    )
    pieces = (Piece(z, t[: n + 1], y[: STRIDE * n + 1], own) for z, t, y, n, own in parts)
    return np.fromiter(pieces, object, len(counts))


def _enlarge(cursor: Cursor) -> None:
    def padded(array: np.ndarray, more: int, axis: int, value: float = 0.0) -> np.ndarray:
        widths = [(0, more * (k == axis)) for k in range(array.ndim)]
        return np.pad(array, widths, constant_values=value)

    state, mesh, more = cursor.state, cursor.state.aux, 3 * cursor.curve.capacity
    extra = more * mesh.reference[0, 0].size
    cursor.curve = replace(cursor.curve, capacity=4 * cursor.curve.capacity)
    cursor.state = state._replace(
        aux=mesh._replace(
            edges=padded(mesh.edges, more, 1, 1.0),
            drift=padded(mesh.drift, more, 1),
            reference=padded(mesh.reference, more, 1),
        ),
        origin=padded(state.origin, extra, 2),
        anchor=padded(state.anchor, extra, 2),
        bend=padded(state.bend, extra, 1),
    )
