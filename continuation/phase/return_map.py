"""Planar cycles, as the fixed points of the return map on a ray from an equilibrium.

Every cycle encloses an equilibrium that is no saddle, so it crosses one of these rays. Each is
sought in the direction of time in which it attracts, where the map is well conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from branches.notice import Notice
from branches.point import Point
from continuation.compiling.cores import on_all_cores
from continuation.coordinates.frame import Frame
from continuation.numerics.abreast import LANES
from continuation.phase.capture import FIXED, small_traps, states_of, velocity
from continuation.phase.stepping import Fate, Flow, Gate
from continuation.runs.guess import sampled_orbit

# Away from the faces at zero, and along no line on which a model is likely to keep equilibria.
_DIRECTION = np.array([np.cos(0.61), np.sin(0.61)])
_NORMAL = np.array([-_DIRECTION[1], _DIRECTION[0]])
# The first radii, as shares of the ray: crowded to the equilibrium, then even.
_EVEN = np.linspace(0.04, 1, 25)
_SHARES = np.concatenate([np.geomspace(1e-4, _EVEN[0], 12, endpoint=False), _EVEN])
# The error of a step. That of a whole turn is far smaller, and must stay below _NOISE.
_TOLERANCE = 3e-7
# A cycle that leaves the box is not listed, so only its neighbours need a margin.
_MARGIN = 0.05
# A displacement below these, relative and absolute, has no sign.
_NOISE, _FLOOR = 1e-7, 1e-10
# Radii this near are not told apart. A change of sign with a larger displacement is a jump.
_FINEST, _CLOSED = 1e-10, 1e-5
# Where a cycle is sought that the other direction of time shows, as shares of its radius.
_BESIDE = np.array([-1e-4, -1e-6, 1e-6, 1e-4])
# Budgets. An orbit that turns so often without returning has wound onto something else.
_MOST_ROUNDS, _MOST_SAMPLES, _TURNS = 60, 2000, 6
# A ray reaches so far round an angle.
_OF_A_TURN = 0.49
# So many of the even radii with closed orbits are a family of them.
_FAMILY = 3

_SAMPLE = np.dtype([("radius", float), ("side", float), ("shift", float), ("fate", int)])


def _is_within(distances: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return (distances > 0) & (distances < widths)


@dataclass
class _Ray:
    """`samples` holds, by rising radius, the side to which each orbit set out, how far outwards it
    came back (NaN if it did not, 0 within the noise), and what else became of it."""

    flow: Flow
    centre: np.ndarray
    samples: np.ndarray = field(default_factory=lambda: np.zeros(0, _SAMPLE))

    def _sides(self, radii: np.ndarray) -> np.ndarray:
        working, y = self.flow.working, self.centre + np.outer(radii, _DIRECTION)
        across = velocity(working, working.to_state(y)) @ _NORMAL
        return np.where(self.flow.sense * across > 0, 1.0, -1.0)

    def shoot(self, radii: np.ndarray) -> None:
        working, y = self.flow.working, self.centre + np.outer(radii, _DIRECTION)
        fresh = np.zeros(len(radii), _SAMPLE)
        fresh["radius"], fresh["side"] = radii, self._sides(radii)
        ends = self.flow.ends(y, fresh["side"])
        shift = working.wrapped(ends.y - y) @ _DIRECTION
        shift[np.abs(shift) < _NOISE * radii + _FLOOR] = 0.0
        fresh["shift"] = np.where(ends.fate == Fate.AT_GATE, shift, np.nan)
        fresh["fate"] = ends.fate + len(Fate) * ends.which
        self.samples = np.sort(np.concatenate([self.samples, fresh]), order="radius")

    def refine(self) -> None:
        """Divides each gap that may hide a fixed point, until none is left."""
        for _ in range(_MOST_ROUNDS):
            radii = self.samples["radius"]
            gaps = np.flatnonzero(self._suspect_gaps() & (np.diff(radii) > _FINEST))
            if not len(gaps) or len(radii) > _MOST_SAMPLES:
                return
            count = max(LANES // len(gaps), 1)  # So many orbits take no longer than one.
            self.shoot(np.concatenate([self._within(radii[k], radii[k + 1], count) for k in gaps]))

    def _within(self, low: float, high: float, count: int) -> np.ndarray:
        """Evenly spaced radii, or the two beside a place where the flow touches the ray."""
        radii = np.array([low, high])
        if np.ptp(self._sides(radii)) == 0:
            return np.linspace(low, high, count + 2)[1:-1]
        while np.ptp(radii) > _FINEST:
            finer = np.linspace(radii[0], radii[1], 65)
            radii = finer[np.argmax(np.diff(self._sides(finer)) != 0) :][:2]
        return np.setdiff1d(radii, [low, high])

    def _suspect_gaps(self) -> np.ndarray:
        radius, side, shift, fate = (self.samples[name] for name in _SAMPLE.names or ())
        returns = np.isfinite(shift)
        # A cycle lies where the sign changes, and may lie next to the edge of the map's domain.
        suspect = (shift[:-1] * shift[1:] < 0) | (returns[:-1] != returns[1:])
        suspect |= (side[:-1] != side[1:]) & returns[:-1] & returns[1:]
        # The whole domain may lie between two orbits that go different ways.
        suspect |= (fate[:-1] != fate[1:]) & (fate[:-1] != Fate.MOVING) & (fate[1:] != Fate.MOVING)
        # A pair may hide where the displacement beside a gap heads for zero within it.
        widths, reach = np.diff(radius), -np.diff(radius) / np.diff(shift)
        suspect[1:] |= _is_within(shift[1:-1] * reach[:-1], widths[1:])
        suspect[:-1] |= _is_within(-shift[1:-1] * reach[1:], widths[:-1])
        # Orbits do not cross, so no cycle lies between a start and its return.
        is_passed = np.fmax(shift[:-1], -shift[1:]) > widths
        suspect &= ~is_passed | (side[:-1] != side[1:])
        # Near a fold of cycles the displacement dips through zero and back between samples.
        rate = np.abs(shift / radius)
        before, here, after = rate[:-2], rate[1:-1], rate[2:]
        dips = (here > 0) & (here < before) & (here <= after)
        dips &= (3 * here < 2 * np.maximum(before, after)) & (shift[:-2] * shift[2:] > 0)
        return suspect | np.append(dips, False) | np.append(False, dips)

    def _sign_changes(self, inner_sign: float) -> Iterator[np.void]:
        """The sample in the middle of each that has this sign within it."""
        side, shift = self.samples["side"], inner_sign * self.samples["shift"]
        signed = np.flatnonzero(shift != 0)
        for inner, outer in zip(signed, signed[1:], strict=False):
            if shift[inner] > 0 > shift[outer] and side[inner] == side[outer]:
                yield self.samples[(inner + outer + 1) // 2]

    def attracting(self) -> Iterator[tuple[float, float]]:
        """The radius and side of each fixed point that its neighbours approach."""
        closed = (at for at in self._sign_changes(1.0) if abs(at["shift"]) < _CLOSED)
        return ((at["radius"], at["side"]) for at in closed)

    def learn_from(self, other: _Ray) -> None:
        """Samples beside each fixed point that only the other direction of time shows."""
        ours, theirs = (
            np.array([at["radius"] for sign in (1.0, -1.0) for at in ray._sign_changes(sign)])
            for ray in (self, other)
        )
        is_known = np.isclose(theirs[:, None], ours, rtol=_BESIDE.max(), atol=0).any(axis=1)
        if not is_known.all():
            self.shoot(np.outer(theirs[~is_known], 1 + _BESIDE).ravel())
            self.refine()

    def cycle(self, radius: float, side: float) -> Point:
        frame, sense = self.flow.frame, self.flow.sense
        times, x = self.flow.path(self.centre + radius * _DIRECTION, side)
        orbit = sampled_orbit(frame, times[:: int(sense)], x[:: int(sense)])
        period, stability = float(orbit.times[-1]), "sink" if sense > 0 else "source"
        return frame.point("LC", FIXED, orbit=orbit, period=period, stability=stability)


def planar_cycles(frame: Frame, equilibria: Sequence[Point], notices: list[Notice]) -> list[Point]:
    """Simulated cycles. One that crosses several rays is listed as often."""
    pairs = []
    for rest in equilibria:
        rays = list(_rays(frame, equilibria, rest))
        if any(np.sum(ray.samples["shift"][-len(_EVEN) :] == 0) >= _FAMILY for ray in rays):
            message = (
                "A family of closed orbits surrounds this equilibrium, as in a conservative "
                "system. They are no limit cycles, and are not listed."
            )
            notices.append(Notice("not_isolated", rest.place, message))
        elif rays:
            pairs.append((rest, rays))
    every = [ray for _, rays in pairs for ray in rays]
    on_all_cores(_Ray.refine, every, _Ray)
    for rest, (forward, backward) in pairs:
        forward.learn_from(backward)
        backward.learn_from(forward)
        if max(len(forward.samples), len(backward.samples)) > _MOST_SAMPLES:
            message = "The return map here is too irregular to search, so cycles may be missed."
            notices.append(Notice("cap", rest.place, message))
    return [ray.cycle(radius, side) for ray in every for radius, side in ray.attracting()]


def _rays(frame: Frame, equilibria: Sequence[Point], rest: Point) -> Iterator[_Ray]:
    """Forward and backward in time, with their first samples, if a cycle can enclose it."""
    state = states_of(rest)
    on_face = np.any(frame.invariant & (state[0, frame.kept] == 0))
    if rest.stability == "saddle" or on_face or not frame.contains(frame.to_y(state[0]), -1e-9):
        return
    working = frame.for_orbit(state)
    centre = working.to_y(state[0])
    room = np.where(frame.chart.turns > 0, _OF_A_TURN, working.box_bounds[1] - centre)
    length = np.min(room / _DIRECTION)
    gates = [Gate(centre + length / 2 * _DIRECTION, _NORMAL, length / 2)]
    for sense in (1.0, -1.0):
        traps = small_traps(frame, equilibria, sense)
        flow = Flow(frame, working, sense, _TOLERANCE, _MARGIN, traps, gates, turns=_TURNS)
        ray = _Ray(flow, centre)
        ray.shoot(length * _SHARES)
        yield ray
