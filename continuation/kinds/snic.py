"""Curves of saddle-nodes with a homoclinic orbit that leaves and returns along the centre manifold.

They are connections of which one projection condition has given way to that of a fold, so their
parameters do not depend on the orbit's error. Compare Champneys, Kuznetsov and Sandstede, "A
numerical toolbox for homoclinic bifurcation analysis", Int. J. Bifurcation and Chaos 6 (1996).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from branches.point import Point
from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import Observation, Survey
from continuation.coordinates.chart import Chart
from continuation.coordinates.frame import Frame
from continuation.engine.curve import declared
from continuation.kinds.connection import (
    Connection,
    Heteroclinic,
    Homoclinic,
    is_loop,
)
from continuation.kinds.double_zero import BT
from continuation.kinds.fold import LP
from continuation.kinds.hopf import ZH
from continuation.kinds.shared import saddle_nodes
from continuation.kinds.shared.connection_curve import ConnectionCurve, Ends
from continuation.kinds.shared.connection_limits import AT_ZERO_RATE
from continuation.kinds.shared.free_time import REACH, through
from continuation.kinds.shared.legs import inner_passage, slowest_node
from continuation.numerics.layout import Layout
from continuation.numerics.linalg import take
from continuation.runs.dense import left_null
from continuation.runs.guess import Guess, sampled_orbit
from continuation.runs.kind import Bounds, Ending, NoSuchCurve, Seed, Start, Starter
from continuation.runs.orbit_points import ALONG_OTHER_CURVE, EachRow
from continuation.runs.rows import Rows
from detectors.spectra import norm
from systems.errors import ConvergenceError
from systems.tolerances import MULTIPLE_ROOT, ORBIT_ERROR

# From NCH, a first point more central than this is sought by steps of these lengths.
_JUST_CENTRAL, _PROBES = 1e-3, np.geomspace(1e-6, 0.1, 11)
# The parameters have come to rest if they move less than the first over so many rows. Towards a
# second saddle-node they settle only as the inverse square of the time, so there the last will do.
_AT_REST, _RESTING_ROWS, _NEAR_FOLD = ORBIT_ERROR / 10, 6, 20 * ORBIT_ERROR
# An orbit touches a saddle once it is within this share of that one's distance from its own.
_TOUCHING = 1e-4


class SnicCurve(ConnectionCurve):
    """The zero eigenvalue is the first after the unstable ones."""

    @declared
    def position(self) -> Layout:
        """`centrality` is 1 if the ends lie on opposite sides along the centre direction, and 0 if
        one of them has no part along it."""
        return super().position + Layout(centrality=())

    @declared
    def tests(self) -> Layout:
        return Layout()

    def splits(self, ends: Ends) -> Array:
        return ends.unstable + jnp.array([1.0, 0.0])

    def projections(self, chart: Chart, ends: Ends, parts: Array, rates: Array) -> Array:
        is_centre = jnp.arange(self.model.size) == ends.unstable
        others = super().projections(chart, ends, parts, rates)
        return jnp.where(is_centre, jnp.min(chart.rows) * rates, others)

    def _central(self, chart: Chart, z: Any, near: Array, offsets: Array) -> tuple[Array, ...]:
        """Each end's distance, its coordinate along the centre direction, the rest of its offset,
        the row that gives that coordinate, and the direction."""
        jacobian = jnp.min(chart.rows) * jax.jacfwd(self.model.at(chart, z.q))(z.saddles[0])
        left, right = (left_null(matrix, near, near) for matrix in (jacobian, jacobian.T))
        right /= norm(right)
        left /= jnp.sum(left * right)
        along = jnp.sum(left * offsets, axis=1)
        rest = offsets - along[:, None] * right
        return jnp.sqrt(along**2 + jnp.sum(rest**2, axis=1)), along, rest, left, right

    def truncation(self, chart: Chart, ends: Ends, z: Any, source: Array, offsets: Array) -> Array:
        """The ends draw in as the other eigenvalues weaken, so that they stay in the slow tails."""
        field, k = self.model.at(chart, z.q), ends.unstable
        distances, _, _, left, right = self._central(chart, z, take(source, k)[:-1], offsets)
        bend = jnp.sum(left[:, None, None] * jax.jacfwd(jax.jacfwd(field))(z.saddles[0]), axis=0)
        rates = jnp.where(jnp.arange(len(source)) == k, 1e100, source[:, -1])
        gap = saddle_nodes.SaddleNode(left, right, bend, rates).gap(jnp.exp(z.log_length), jnp)
        return distances - ends.gap * gap

    def observe(
        self, chart: Chart, mesh: Mesh, z: Any, values: Array, rates: Any, survey: Survey
    ) -> Observation:
        seen, k = super().observe(chart, mesh, z, values, rates, survey), mesh.own.unstable
        spectra, bases = self.eigenbases(chart, mesh.own, z)
        distances, along, rest, left, _ = self._central(
            chart, z, take(bases[0], k), seen.own.offsets
        )
        size = norm(jnp.stack([spectra.real[0], spectra.imag[0]])) + 1e-300
        beside = jnp.concatenate([size[None], spectra.real[0], -size[None]]) / size
        strong = jnp.stack([take(beside, k), take(beside, k + 2)])
        if self.model.size > 1:  # The strong manifolds bend, to second order by so much.
            drift = jnp.sum(left * jax.vmap(self.model.at(chart, z.q))(z.saddles + rest), axis=1)
            along -= jnp.clip(drift / (2 * size * strong), -distances / 2, distances / 2)
        leading = strong[:, None] * np.array([[1.0, 1.0], [-1.0, -1.0]])
        columns = {"leading": leading, "centrality": -jnp.prod(along / distances)}
        return seen._replace(columns=seen.columns | columns, tests={})


def _at_zero_rate(kind: Snic, point: Point) -> Point | None:
    """NCH, on the curve of connections of saddles that passes beside this orbit."""
    other = (Homoclinic if is_loop(point.orbit) else Heteroclinic)(kind.frame.plain, kind.settings)
    guesses = saddle_nodes.beside_saddle_node(other.frame, point, is_whole=False)
    try:
        start = other.settle(point, (seed for guess in guesses for seed in other.seeded(guess)))
    except ConvergenceError:
        return None
    found = AT_ZERO_RATE.near(start, ALONG_OTHER_CURVE)
    return found if found and np.abs(kind.q_of(found) - kind.q_of(point)).max() < REACH else None


def _saddle_on_way(frame: Frame, point: Point) -> tuple[int, np.ndarray] | None:
    """The node at which the orbit all but touches another equilibrium, and that equilibrium."""
    orbit: Any = point.orbit
    if (passage := inner_passage(frame, point)) is None:
        return None
    y = frame.to_y(np.vstack([orbit.values[passage[0]], orbit.source]))
    near, apart = np.linalg.norm(frame.wrapped(y - passage[1]), axis=1)
    return passage if near < _TOUCHING * apart and apart > MULTIPLE_ROOT else None


def _at_saddle(kind: Snic, row: Rows) -> Point | None:
    """NCH, of that leg to or from a saddle on the way which exists only at one point."""
    point, frame = kind.point("NCH", row), kind.frame.plain
    orbit: Any = point.orbit
    if (passage := _saddle_on_way(frame, point)) is None:
        return None
    node, saddle = passage[0], frame.to_state(passage[1])
    for leg, ends in (
        (slice(node + 1), [orbit.source, saddle]),
        (slice(node, None), [saddle, orbit.source]),
    ):
        guess = sampled_orbit(frame, orbit.times[leg], orbit.values[leg], ends)
        if found := _at_zero_rate(kind, replace(point, orbit=guess)):
            return found
    return None


_NON_CENTRAL = EachRow("NCH", lambda kind, row: _at_zero_rate(kind, kind.point("NCH", row)))
_BLOCKED = Ending.seeking("The orbit lingers at a further equilibrium", EachRow("NCH", _at_saddle))


def _through(kind: Snic, point: Point, which: int) -> list[Guess]:
    orbit = point.orbit
    assert orbit is not None
    if orbit.source is None:  # It is the long cycle that came to the point.
        node = np.asarray(point.state)
        orbit = saddle_nodes.with_short_tails(kind.frame, kind.q_of(point), orbit, node)
    return through(kind, replace(point, orbit=orbit))


def _from_end(kind: Snic, point: Point, which: int) -> list[Guess]:
    orbit = point.orbit
    assert orbit is not None and orbit.source is not None
    if not saddle_nodes.is_fold(kind.frame, point):
        raise NoSuchCurve(f"{point!r} lies on a curve of branch points, not of folds.")
    orbit = saddle_nodes.with_short_tails(kind.frame, kind.q_of(point), orbit, orbit.source)
    return [Guess(replace(point, orbit=orbit), [("q", 0), ("q", 1)], point, REACH)]


class Snic(Connection):
    name = "snic"
    equations = SnicCurve
    met_on, starts_on = ("cycle", "homoclinic"), ("homoclinic",)
    starters = (Starter(("SNIC",), _through), Starter(("NCH",), _from_end))
    zeros = ()

    def unstable(self, rates: np.ndarray) -> int:
        return int(np.sum(rates[0] > rates[0, np.argmin(np.abs(rates[0]))]))

    def gaps(self, z: Any, offsets: np.ndarray) -> np.ndarray:
        node = saddle_nodes.SaddleNode.at(self.frame, z.q, z.saddles[0])
        return node.distances(offsets) / node.gap(np.exp(z.log_length))

    def refined(self, start: Start, direction: np.ndarray) -> Start | None:
        """From NCH, moves a little into the side where the orbit is central, and faces that way."""
        found = super().refined(start, direction)
        if found is None or start.origin is None:
            return found
        for step in _PROBES:
            both, here = found.at(np.zeros(2, int)), found.first.centrality[0]
            u, tangent = both.cursor.u, both.cursor.tangent
            pair = both.again(u + np.array([[-step], [step]]) * tangent, tangent)
            if pair is None or len(pair.first) < 2:
                break
            way, (least, most) = np.argmax(pair.first.centrality), np.sort(pair.first.centrality)
            found = pair.at(np.array([way]))
            # The mesh's error must not decide the way, nor take the first step back across.
            if most > _JUST_CENTRAL and min(most - here, here - least) > (most - least) / 3 > 0:
                return found if way else found._replace(cursor=found.cursor.reversed())
        return None

    def bounds(self, seed: Seed) -> Bounds:
        return super().bounds(seed) | {"centrality": (0.0, np.inf)}

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        if block == "centrality":
            return Ending.seeking("The orbit leaves the centre manifold", _NON_CENTRAL)
        if block == "leading":
            return Ending.seeking("A further eigenvalue reaches the axis", BT, ZH, reach=REACH)
        return super().end_at(rows, block, side, entry)

    def limit(self, row: Rows) -> Ending:
        return self._at_second_fold(row) or _BLOCKED

    def may_end(self, rows: Rows) -> np.ndarray:
        return np.ones(len(rows), bool)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        drifts = self.drift_while_slowing(rows, fresh)
        for last, drift in enumerate(drifts.tolist(), start=len(rows) - fresh):
            recent = rows[max(last - _RESTING_ROWS, 0) : last + 1]
            is_slowing = len(recent) > _RESTING_ROWS and np.all(np.diff(recent.log_time) > 0)
            moved = np.append(np.ptp(recent.q, axis=0), 1e-3 * np.ptp(recent.centrality))
            is_resting = is_slowing and moved.max() < _AT_REST
            # They rest in a canard explosion too, but then the orbit nears no saddle.
            if is_resting and _saddle_on_way(self.frame.plain, self.point("SNIC", rows[last])):
                return rows[: last + 1], _BLOCKED
            if drift < _NEAR_FOLD and (ending := self._at_second_fold(rows[last])):
                return rows[: last + 1], ending
        return None

    def parts(self, rows: Rows) -> dict[str, Any]:
        states = self.frame.to_state_in_box(rows.saddles[:, 0], rows.q).T
        return super().parts(rows) | {
            "columns": dict(zip(self.frame.system.states, states, strict=True))
        }

    def coordinate(self, name: str, value: float = 1.0) -> tuple[int, int, float]:
        if name in self.frame.vary:
            return super().coordinate(name, value)
        entry = self.frame.model.kept.index(self.frame.system.states.index(name))
        layouts, axes = (self.curve.scalars, self.curve.position), self.frame.chart.states
        unknown, place = (layout.index("saddles", entry) for layout in layouts)
        return unknown, place, self.scaled(axes, entry, value)

    def _at_second_fold(self, row: Rows) -> Ending | None:
        frame, orbit = self.frame.plain, self.orbit(row)
        y = frame.to_y(orbit.values)
        state = orbit.values[None, slowest_node(frame, row.q, y)[0]]
        solved = LP.near(frame, row.q[None], state, REACH * np.ptp(y, axis=0).max())
        for q, rest in (np.split(place, [self.varied]) for place in solved.places):
            is_other = np.abs(frame.wrapped(rest - frame.to_y(self.equilibria(row)))).max()
            if np.abs(q - row.q).max() < MULTIPLE_ROOT < is_other:
                return Ending("LP", "It ends where a second saddle-node appears on its orbit.")
        return None
