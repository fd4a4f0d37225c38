"""What all curves of orbits share on the host: meshes, and orbits in the user's units."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, ClassVar, cast

import jax
import numpy as np

from branches.branch import Branch
from branches.orbit import Orbit
from branches.point import Point
from continuation.collocation.mesh import (
    MIN_INTERVALS,
    Mesh,
    capacity_for,
)
from continuation.engine.cursor import Cursor
from continuation.runs.coefficients import judged
from continuation.runs.guess import Guess
from continuation.runs.kind import Kind, Seed, Start
from continuation.runs.pieces import Orbits, Piece, Pieces
from continuation.runs.room import make_room, room_for, shortened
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
# Orbits are solved for together until their unknowns are so many.
_AT_ONCE = 2**17
# An error this many times the tolerance earns a warning.
_TOO_COARSE = 300.0


class OrbitKind(Kind):
    """Its frame follows populations in their logarithms, once a guess shows which are alive."""

    resolution: ClassVar = (100 * RESOLUTION, ORBIT_ERROR / 10)
    #: That of its special points.
    point_stability: ClassVar[str | None] = None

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

    def ends_of(self, pieces: Pieces, z: Any) -> tuple[np.ndarray, ...]:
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
        u, mesh = self._unknowns(Pieces.of(piece), capacity_for(len(piece.edges) - 1))
        return Seed(self, u[0], jax.tree.map(lambda part: part[0], mesh))

    def _unknowns(self, pieces: Pieces, room: int) -> tuple[np.ndarray, Mesh]:
        """With a lane for each."""
        edges, values = pieces.padded(room, pieces.edges, 1.0), pieces.padded(room, pieces.values)
        settings, each = self.settings, np.ones(len(pieces), int)
        mesh = Mesh(
            edges=edges,
            drift=self.first_drift(edges, values, pieces.counts),
            count=pieces.counts,
            reference=values,
            tolerance=each * settings.orbit_tolerance,
            most=each * settings.max_intervals,
            expected=each * 1.0,
            size=each * 1.0,
            parameter_step=each * settings.max_step,
            own=pieces.own,
        )
        return np.column_stack([pieces.z, 0 * each, values.reshape(len(pieces), -1)]), mesh

    def first_drift(self, edges: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """How each of these meshes may move while its guess is corrected."""
        return np.zeros_like(edges)

    def corrected(self, pieces: Pieces, z: np.ndarray, y: np.ndarray, room: int) -> Start | None:
        """Those that converge, each in the plane normal to its own scalars and states."""
        (u, mesh), n, nothing = self._unknowns(pieces, room), self.frame.size, cast(Any, None)
        curve, normals = replace(self.curve, capacity=room), np.zeros_like(u)
        scalars, values = curve.split(normals)
        scalars[:, :-1], values[..., :n] = z, pieces.padded(room, y[..., :n])
        cursor = Cursor(curve, self.frame.chart, self.controls({}), nothing)
        return Start(self, cursor, nothing, np.arange(len(u))).again(u, normals, mesh)

    def batches(self, rows: Rows) -> list[np.ndarray]:
        """The numbers of the rows, in groups that are small enough to work on at once."""
        if not len(rows):
            return []
        size = room_for(self.frame, rows, rows.pieces.counts) * STRIDE * self.curve.components.size
        return np.array_split(np.arange(len(rows)), -(-len(rows) // max(_AT_ONCE // size, 1)))

    def rehearse(self) -> None:
        """Runs its kernel on no orbit at all, so that it is ready."""
        values = np.zeros((STRIDE * MIN_INTERVALS + 1, self.curve.components.size))
        z, edges = np.zeros(self.curve.scalars.size), np.linspace(0, 1, MIN_INTERVALS + 1)
        (seed := self.seed(Piece(z, edges, values, self.blank_own()))).corrected(seed.u)

    def blank_own(self) -> Any:
        """Of the shapes that the mesh's `own` has."""
        return np.zeros(0)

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
        make_room(cursor)
        output, counts = cursor.advance(budgets)
        lanes, steps = np.nonzero(np.arange(output.events.shape[1]) < counts[:, None])
        own = jax.tree.map(lambda part: part[lanes], cursor.state.aux.own)
        pieces = _pieces(cursor.curve, output.snapshot, lanes, steps, own)
        values, events = output.values[lanes, steps], output.events[lanes, steps]
        return Rows(cursor.curve, values, events, pieces.references), counts

    def in_room_for(self, seed: Seed, direction: np.ndarray, like: Branch) -> tuple[Seed, Any]:
        return shortened(seed, direction, like)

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

    def orbits(self, pieces: Pieces) -> Orbits:
        frame, z, nodes = self.frame, self.curve.scalars(pieces.z), STRIDE * pieces.counts + 1
        y, used = pieces.values[..., : frame.size], np.flatnonzero(pieces.is_node)
        if frame.has_angles:  # So that the middle of each lies in the box.
            middles = pieces.means(y)
            y = y + pieces.by_edge((frame.onto_turn(middles) - middles).round())[:, None]
        y = frame.onto_faces(y.reshape(-1, frame.size).take(used, axis=0))
        offsets = np.append(0, np.cumsum(nodes))
        if frame.model.affine:
            parts = enumerate(np.split(y, offsets[1:-1]))
            states = np.concatenate([frame.lanes(k).to_state(part, z.q[k]) for k, part in parts])
        else:
            states = frame.to_state(y)
        times = node_times(pieces.edges * pieces.by_edge(self.durations(z)))[used]
        return Orbits(frame.system.states, offsets, times, states, self.ends_of(pieces, z))

    def orbit(self, row: Rows) -> Orbit:
        return next(iter(self.orbits(row[None].pieces)))

    def point_fields(self, rows: Rows) -> dict[str, Any]:
        """Those that the columns give, of one row or of each."""
        return {}

    def point(self, name: str, row: Rows) -> Point:
        fields = {k: v if np.ndim(v) else float(v) for k, v in self.point_fields(row).items()}
        fields |= {"coefficients": {"error": float(row.error)}, "stability": self.point_stability}
        return self.frame.point(name, row.q, orbit=self.orbit(row), **fields)

    def coefficients(self, special: Any, sharp: Rows, rough: Rows) -> dict[str, Any]:
        """The fields of special points that hold their normal forms, from rows on two meshes."""
        if special.normal_form is None or self.is_scout:
            return judged({}, {}, ())
        return self.judged_forms(special, sharp, rough)

    def judged_forms(self, special: Any, sharp: Rows, rough: Rows) -> dict[str, Any]:
        return judged(special.normal_form(self, sharp), special.normal_form(self, rough), ())

    def parts(self, rows: Rows) -> dict[str, Any]:
        return {"orbits": self.orbits(rows.pieces), "measures": {"error": rows.error}}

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


def _pieces(
    curve: Any, snapshots: np.ndarray, lanes: np.ndarray, steps: np.ndarray, own: Any
) -> Pieces:
    """Of these rows of the lanes' buffers, without the room that they do not use."""
    counts, room = snapshots[lanes, steps, 0].astype(int), curve.capacity + 1
    z, values = curve.split(snapshots[..., 1 + room :])
    rows, edge = np.nonzero(np.arange(room) <= counts[:, None])
    used = lanes[rows], steps[rows], edge
    return Pieces(z[lanes, steps, :-1], counts, snapshots[..., 1:][used], values[used], own)
