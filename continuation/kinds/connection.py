"""Curves of homoclinic and heteroclinic orbits: what starts them, and where they end."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from branches.kinds import BRANCH_KINDS
from branches.orbit import Orbit
from branches.point import Point
from continuation import roots
from continuation.collocation.mesh import GAUSS_WEIGHTS, SLOPES
from continuation.coordinates.frame import Frame
from continuation.coordinates.probe import linearise
from continuation.engine.curve import Event
from continuation.kinds.double_zero import BT, MULTIPLE_BP
from continuation.kinds.fold import CP, TRANSCRITICAL
from continuation.kinds.hopf import ZH
from continuation.kinds.shared import homoclinic_tests
from continuation.kinds.shared.connection_curve import ConnectionCurve, Ends
from continuation.kinds.shared.connection_limits import AT_ZERO_RATE, HC, NCH, SH
from continuation.kinds.shared.free_time import PERIOD, REACH, FreeTimeKind, through
from continuation.kinds.shared.legs import fitted, inner_passage
from continuation.kinds.shared.saddle_nodes import beside_saddle_node, is_fold
from continuation.kinds.shared.small_cycles import local_probe
from continuation.runs.guess import IDLE_SLOT, Guess
from continuation.runs.kind import Bounds, Ending, NoSuchCurve, Seed, Start, Starter, Zero
from continuation.runs.orbit_points import OrbitPoint, OrbitPoints, finer, located
from continuation.runs.pieces import Piece, Pieces
from continuation.runs.rows import Rows
from continuation.settings import Settings
from detectors import predictors
from systems.errors import ConvergenceError
from systems.piecewise import STRIDE
from systems.tolerances import DOUBLE_ROOT, ORBIT_ERROR

# An orbit this short has shrunk to a Bogdanov-Takens point. One this long has left all bounds.
_SHORTEST, _LONGEST = 1e-3, 1e3
# The curve has arrived once the parameters move less than this while the time span grows.
_AT_REST = ORBIT_ERROR / 10
# Towards a saddle-node they settle only as the inverse of the span, so it ends sooner: when the
# leading eigenvalue is this share of the others, and they move less than this.
_WEAK, _NEARLY_AT_REST = 2e-3, 1e-4
# A curve that has so many rows on which that eigenvalue is this share of what it was has merged
# with the curve on which it is zero.
_CRAWL, _FADED = 150, 3e-5
# A curve whose parameters still move more than this has arrived nowhere, however slow its orbit.
_ON_ITS_WAY = 2e-3
# A spiral of more turns than this takes some hundreds of intervals.
_MOST_TURNS = 30
# Tried in turn: the first loop's size as a share of the box, and where two legs are joined, as a
# share of the smaller.
_AT_TAKENS, _JOINED_AT = (1e-3, 3e-4, 3e-3, 1e-4, 1e-2, 3e-5), (0.1, 3e-2, 0.3, 1e-2, 1e-3)


# An eigenvalue may only tend to zero, as that of a saddle which nears an invariant face.
_MERGED = Ending(
    "NCH",
    "It has come too near the curve on which its saddle is singular to be told from it.",
    candidates=(NCH, HC),
)


def _metric(jacobian: np.ndarray, offset: np.ndarray, outward: bool) -> np.ndarray:
    """Distance in eigenvector coordinates where the orbit spirals, so that it changes steadily."""
    values, vectors = np.linalg.eig(jacobian.T)
    if not values[(values.real > 0) == outward].imag.any():
        return np.eye(len(jacobian))
    rows = (vectors.real + vectors.imag).T
    return rows * np.linalg.norm(offset) / np.linalg.norm(rows @ offset)


def _is_shrinking(rows: Rows) -> np.ndarray:
    """Towards a Bogdanov-Takens point, where all slows down together."""
    return rows.log_length < np.log(30 * _SHORTEST)


def is_loop(orbit: Orbit | None) -> bool:
    return orbit is None or np.array_equal(np.asarray(orbit.source), np.asarray(orbit.target))


def _from_takens(kind: Connection, point: Point, which: int) -> Iterator[Guess]:
    local, probe, y = local_probe(kind.frame, point)
    by_q, jacobian_by_q, second = probe.by_parameters(y)
    for amplitude in _AT_TAKENS:
        loop = predictors.homoclinic_from_bt(probe, y, by_q, jacobian_by_q, amplitude, second)
        if loop is None or np.abs(loop.offset).max() > 0.1:
            continue
        q = probe.q + loop.offset
        # The predicted saddle is off by far more than the ends may be from it.
        saddle = roots.solved(local, loop.saddle, q)[0]
        if not np.abs(saddle - loop.saddle).max() < amplitude / 3:
            continue
        states, end = local.to_state(loop.values + saddle - loop.saddle), local.to_state(saddle)
        if (orbit := fitted(kind.frame, q, loop.times, states, end, end)) is not None:
            yield Guess(kind.frame.point("HOM", q, orbit=orbit), [("log_length", 0)], point, REACH)


def _from_chain(kind: Connection, point: Point, which: int) -> Iterator[Guess]:
    """At HC a loop has broken into two legs. Run in the other order, they make a second loop."""
    frame, orbit, passage = kind.frame, point.orbit, inner_passage(kind.frame, point)
    assert orbit is not None and orbit.source is not None
    if passage is None:
        return
    if frame.size == 2 and np.any(frame.invariant & (passage[1] == 0)):
        raise NoSuchCurve("In the plane, a saddle on an invariant face has no loop.")
    node, times, end = passage[0], orbit.times, frame.to_state(passage[1])
    distances = np.linalg.norm(frame.to_y(orbit.values) - frame.to_y(orbit.source), axis=1)
    smaller = min(distances[: node + 1].max(), distances[node:].max())
    for share in _JOINED_AT:
        # The old tails overlap, so that they cross at this distance from their saddle.
        first, last = np.flatnonzero(distances > share * smaller)[[0, -1]]
        delay = times[last] - times[first]
        t = np.append(times[node : last + 1], times[first + 1 : node + 1] + delay)
        tails = (orbit.at(np.clip(t - lag, times[0], times[-1])) for lag in (0.0, delay))
        loop = fitted(frame, frame.to_q(point.system), t, sum(tails) - orbit.source, end, end)
        if loop is not None:
            yield Guess(replace(point, orbit=loop), [PERIOD], drift=REACH)


def _from_saddle_node(kind: Connection, point: Point, which: int) -> Iterator[Guess]:
    if not is_fold(kind.frame, point):
        raise NoSuchCurve(f"{point!r} lies on a curve of branch points, not of folds.")
    return beside_saddle_node(kind.frame, point, is_whole=True)


class Connection(FreeTimeKind):
    equations: ClassVar[Any] = ConnectionCurve
    zeros: ClassVar[tuple[Zero, ...]] = (
        Zero(OrbitPoint("NSS", located("neutral")), ("neutral",)),
        *homoclinic_tests.OF_LEADING_EIGENVALUES,
    )

    @classmethod
    def starters_at(cls, point: Point) -> list[Starter]:
        is_ours = is_loop(point.orbit) == (cls.name != "heteroclinic")
        return super().starters_at(point) if is_ours else []

    def unstable(self, rates: np.ndarray) -> int | None:
        """How many of the rates at the two ends are so, if they suit this kind."""
        source, target = (rates > 0).sum(axis=1).tolist()
        return source if 0 < source == target < self.frame.size else None

    def gaps(self, z: Any, offsets: np.ndarray) -> np.ndarray:
        """Those with which a guess meets the curve's `truncation`."""
        return np.linalg.norm(offsets, axis=1) / np.exp(z.log_length)

    def completed(self, point: Point, piece: Piece) -> Piece | None:
        z, n = self.curve.scalars(piece.z), self.frame.size
        assert point.orbit is not None
        z.saddles[...] = self.frame.to_y(np.array([point.orbit.source, point.orbit.target]))
        jacobians = linearise(self.frame, z.saddles, z.q)[1]
        if not np.isfinite(jacobians).all():
            return None
        if (unstable := self.unstable(np.linalg.eigvals(jacobians).real)) is None:
            return None
        slopes = SLOPES @ piece.values[:-1].reshape(-1, STRIDE, n)
        length = np.sum(np.linalg.norm(slopes, axis=2) @ GAUSS_WEIGHTS)
        z.log_length[...] = np.log(length)
        offsets = self.frame.wrapped(piece.values[[0, -1]] - z.saddles)
        metrics = np.array([*map(_metric, jacobians, offsets, (True, False))])
        gaps = self.gaps(z, offsets)
        return piece._replace(own=Ends(is_loop(point.orbit), unstable, gaps, metrics, offsets))

    def first_drift(self, edges: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """A small error in a slow tail shifts the whole pulse, so the mesh may move with it."""
        widths = np.where(np.arange(edges.shape[1] - 1) < counts[:, None], np.diff(edges), np.inf)
        speeds = np.linalg.norm(np.diff(values[:, :, 0], axis=1), axis=2) / widths
        pulse = edges[np.arange(len(edges)), speeds.argmax(axis=1).clip(1, counts - 1), None]
        tent = np.minimum(edges / pulse, (1 - edges) / (1 - pulse))
        return tent / np.sqrt(np.sum((np.diff(tent) / widths) ** 2, axis=1) / counts)[:, None]

    def blank_own(self) -> Ends:
        n = self.frame.size
        return Ends(True, 1, np.zeros(2), np.zeros((2, n, n)), np.zeros((2, n)))

    def refined(self, start: Start, direction: np.ndarray) -> Start | None:
        found = super().refined(start, direction)
        return found and found.where(found.first.leading.min(axis=(1, 2)) > 0)

    def bounds(self, seed: Seed) -> Bounds:
        z, box = self.curve.scalars(seed.u), self.frame.limits.copy()
        # A saddle that tends to a face at zero stays in the box, however far its logarithm falls.
        box[0, self.frame.floorless] = -np.inf
        longest = np.log(_LONGEST if self.frame.box else 1e7)
        return super().bounds(seed) | {
            # The span also grows as a saddle weakens, with no end of the curve in sight.
            "log_time": (-np.inf, z.log_time + 2 * np.log(self.settings.max_period_ratio)),
            "log_length": (min(np.log(_SHORTEST), z.log_length - 1), longest),
            "saddles": box,
            "leading": (0.0, np.inf),
        }

    def end_at(self, rows: Rows, block: str, side: int, entry: int) -> Ending:
        if block == "saddles":
            state = self.frame.kept[entry % self.frame.size]
            return Ending.leaving("box", self.frame.system.states[state])
        if block == "log_length" and side == 1:
            return Ending("unbounded", "The orbit grows without bound.")
        if block == "log_length":
            points = BT, ZH, MULTIPLE_BP, TRANSCRITICAL, CP
            return Ending.seeking("The orbit shrinks to an equilibrium", *points, reach=2 * REACH)
        if block == "log_time" and self.drift_while_slowing(rows, 1)[0] > _ON_ITS_WAY:
            message = (
                "The orbit's time span has reached its limit beside a weak saddle, so this curve "
                "may go on. Raise max_period_ratio."
            )
            return Ending("infinite_period", message, True)
        if block == "q":
            return super().end_at(rows, block, side, entry)
        ending = self.limit(rows[-1])
        is_there = block == "leading" and ending.code != "H"
        return ending._replace(candidates=(AT_ZERO_RATE,)) if is_there else ending

    def _weakest_eigenvalue(self, row: Rows) -> complex:
        saddle = row.saddles[np.argmin(row.leading.min(axis=0))]
        values = np.linalg.eigvals(np.nan_to_num(linearise(self.frame, saddle, row.q)[1]))
        return values[np.argmin(np.abs(values.real))]

    def limit(self, row: Rows) -> Ending:
        """An equilibrium has ceased to be hyperbolic, or else the orbit has met another."""
        if row.leading.min() > 10 * _WEAK:
            return Ending.seeking("The orbit lingers at a further equilibrium", HC)
        if self._weakest_eigenvalue(row).imag != 0:
            return Ending("H", "It ends where its saddle-focus has a Hopf point.", False, (SH,))
        if row.leading.min() > DOUBLE_ROOT:
            return Ending.seeking("An eigenvalue of its saddle nears zero", NCH, HC)
        return _MERGED

    def may_end(self, rows: Rows) -> np.ndarray:
        """With a wide margin, since the rates at one row stand for the drift over several."""
        rates, weakest = self.curve.scalars(rows.rates), rows.leading.min(axis=(1, 2))
        drifts = np.abs(rates.q).max(axis=1) / np.abs(rates.log_time)
        is_resting = ~(drifts > 100 * np.where(weakest < _WEAK, _NEARLY_AT_REST, _AT_REST))
        has_faded = (weakest < _FADED) & (rows.events & Event.BOUND == 0)
        return (is_resting & ~_is_shrinking(rows)) | has_faded | (self.frame.size > 2)

    def end_at_limit(self, rows: Rows, fresh: int) -> tuple[Rows, Ending] | None:
        drifts, last = self.drift_while_slowing(rows, fresh), rows[-fresh:]
        shrinking = _is_shrinking(last)
        weak = (last.leading.min(axis=(1, 2)) < _WEAK) & (drifts < _NEARLY_AT_REST)
        for k in np.flatnonzero(((drifts < _AT_REST) | weak) & ~shrinking)[:1]:
            kept, ending = rows[: len(rows) - fresh + k + 1], self.limit(last[k])
            if drifts[k] < _AT_REST or ending.code == "H":
                return kept, ending
            if (point := NCH.near(self, last[k])) is not None:  # If not, it may be too early.
                return kept, Ending.at(point.kind, point)
        # Along that curve it would crawl for thousands of ever stiffer orbits.
        weakest = rows.leading.min(axis=(1, 2))
        has_merged = np.sum(weakest < _FADED * weakest.max()) > _CRAWL and not shrinking[-1]
        if has_merged and self.limit(rows[-1]).code != "H":
            return rows, _MERGED
        return self._towards_hopf(rows)

    def _towards_hopf(self, rows: Rows) -> tuple[Rows, Ending] | None:
        """The spiral at a weakening focus soon winds more often than a mesh can hold."""
        weakest, row = rows.leading.min(axis=(1, 2)), rows[-1]
        if self.frame.size < 3 or len(rows) < 2 or not weakest[-1] < weakest[-2]:
            return None
        turns = np.exp(row.log_time) * abs(self._weakest_eigenvalue(row).imag) / (2 * np.pi)
        if turns < _MOST_TURNS or (point := SH.near(self, row)) is None:
            return None
        q, (low, high) = self.q_of(point), self.frame.window_bounds[:, : self.varied]
        if np.any((q < low) | (q > high)):
            return None
        if np.abs(q - row.q).max() < REACH:
            return rows, Ending.at("SH", point)
        message = (
            "It tends to this SH, but its orbits wind too often to be followed all the way. A "
            "point on the last stretch may be missing."
        )
        return rows, Ending("SH", message, True, point=point)

    def equilibria(self, rows: Rows) -> np.ndarray:
        return self.frame.to_state(rows.saddles[..., 0, :])

    def ends_of(self, pieces: Pieces, z: Any) -> tuple[np.ndarray, ...]:
        saddles = self.frame.onto_turn(self.frame.onto_faces(z.saddles.swapaxes(0, 1)))
        source, target = self.frame.to_state(saddles, z.q)
        return source, source if pieces.own.homoclinic[0] else target

    def point_fields(self, rows: Rows) -> dict[str, Any]:
        return {"eigenvalues": rows.real + 1j * rows.imag}

    def parts(self, rows: Rows) -> dict[str, Any]:
        return super().parts(rows) | self.point_fields(rows)


class Homoclinic(Connection):
    name = "homoclinic"
    met_on = ("cycle", "homoclinic")
    starters = (
        Starter(("HOM", "NSS", "DR", "ND", "TL", "OF", "IF"), through),
        Starter(("BT",), _from_takens),
        Starter(("HC",), _from_chain, ends=2),
        Starter(("NCH",), _from_saddle_node, stops_short="NCH"),
    )
    signed, has_poles = homoclinic_tests.MEASURES, False
    zeros = (*Connection.zeros, *homoclinic_tests.OF_MEASURES)

    def measure(self, rows: Rows) -> None:
        homoclinic_tests.measure(self, rows)

    def _untested(self, rows: Rows) -> np.ndarray:
        has_flips = self.frame.size > 2
        return homoclinic_tests.are_too_stiff(rows) if has_flips else np.zeros(len(rows), bool)

    def suspects(self, rows: Rows, codes: Any, explained: np.ndarray) -> np.ndarray:
        return super().suspects(rows, codes, explained) | self._untested(rows)

    def audit(
        self, rows: Rows, codes: Any, explained: Collection[int]
    ) -> Iterator[tuple[int, str, str]]:
        yield from super().audit(rows, codes, explained)
        # Where its saddle becomes singular they always are so, and the tests mean nothing.
        weakest = rows.leading.min(axis=(1, 2))
        untested = np.flatnonzero(self._untested(rows) & (weakest > _WEAK * weakest.max()))
        if np.abs(rows.q[untested] - rows.q[untested - 1])[untested > 0].sum() > REACH:
            message = "From here on, some orbits are too stiff to be tested for flips."
            yield int(untested[0]), "cap", message


class Heteroclinic(Connection):
    name = "heteroclinic"
    met_on = ("heteroclinic",)
    starters = (Starter(("HET", "DR", "TL"), through),)


def connection_near(
    frame: Frame, settings: Settings, q: np.ndarray, orbit: Orbit, drift: float
) -> Point | None:
    """The HOM or HET near a guess, in the frame's one parameter."""
    kind = (Homoclinic if is_loop(orbit) else Heteroclinic)(frame, settings)
    guess = frame.point(BRANCH_KINDS[kind.name].point, q, orbit=orbit)
    try:
        rough = kind.settle(guess, kind.seeded(Guess(guess, [IDLE_SLOT], drift=drift)))
    except ConvergenceError:
        return None
    sharp, plain = finer(rough.kind, rough.first), OrbitPoint(guess.kind, located("neutral"))
    return sharp and OrbitPoints(plain, sharp.kind, sharp.first, rough.first)[0]
