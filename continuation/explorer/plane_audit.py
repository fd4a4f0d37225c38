"""Checks a diagram in two parameters: its curves must explain each change from census to census.

The censuses lie along transects, which are lines across the window on which no slice has looked,
with some in every stretch between two curves.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation.coordinates.frame import Frame
from continuation.explorer.attractor_audit import NARROWEST
from continuation.explorer.line_audit import SEED, between
from continuation.explorer.passing import crossings
from continuation.simulating.census import OUTSIDE, Census, fresh_censuses
from continuation.simulating.motions import described
from continuation.simulating.patterns import separatrix_pattern

# The most that two censuses on a transect are apart, and two transects.
_WIDEST, _APART = 0.25, 0.3
#: The first of those, for a closer look.
CLOSER = 1 / 20
# The share of a stretch by which a census lies beside the curve that ends it.
_BESIDE = 0.043
# Between two censuses the period of a cycle changes by less than this factor, unless it doubles.
_SAME_CYCLE = 1.7
# A change is narrowed down in so many rounds, each to an eighth.
_NARROWINGS = 3


class Crossing(NamedTuple):
    """Where a curve crosses a line across the window: the free q, and the row nearest to that."""

    q: float
    branch: Branch
    row: int


def curves_across(
    frame: Frame, branches: Sequence[Branch], held: int, value: float
) -> list[Crossing]:
    found: list[Crossing] = []
    for branch in branches:
        q = frame.q_along(branch)
        _, rows, shares = crossings(q[:, held], np.array([value]))
        along = q[rows, 1 - held] + shares * (q[rows + 1] - q[rows])[:, 1 - held]
        found += map(
            Crossing, along.tolist(), [branch] * len(rows), (rows + (shares > 0.5)).tolist()
        )
    return sorted(found, key=lambda crossing: crossing.q)


@dataclass
class Transect:
    held: int
    value: float
    taken: list[Census] = field(default_factory=list)

    @property
    def along(self) -> list[float]:
        return [census.q[1 - self.held] for census in self.taken]

    def places(self, along: np.ndarray) -> np.ndarray:
        return np.insert(along[:, None], self.held, self.value, axis=1)


class Change(NamedTuple):
    """Between neighbouring censuses, that the curves between them do not explain."""

    before: Census
    after: Census
    of: str  # "equilibria", "attractors" or "separatrices".


@dataclass
class PlaneAudit:
    frame: Frame
    starts: int
    simulates: bool
    checked: Counter = field(default_factory=Counter)

    def transects(
        self,
        branches: Sequence[Branch],
        avoided: Sequence[tuple[int, float]],
        widest: float = _WIDEST,
    ) -> list[Transect]:
        """Between the avoided lines, and through any curve that those would all miss."""
        frame, found = self.frame, []
        for held, (low, high) in enumerate(frame.window_bounds.T):
            cuts = np.unique([low, high, *(value for slot, value in avoided if slot == held)])
            values = between(cuts, _APART, 0.2 * _APART, held)
            found += [Transect(held, value) for value in values.tolist()]
        for branch in branches:
            q = frame.q_along(branch)
            held = int(np.ptp(q, axis=0).argmax())
            is_met = any(q[:, t.held].min() < t.value < q[:, t.held].max() for t in found)
            if not is_met and np.ptp(q[:, held]) > 2 * NARROWEST:
                found.append(Transect(held, q[:, held].min() + 0.54 * np.ptp(q[:, held])))
        places = []
        for seed, transect in enumerate(found):
            met = curves_across(frame, branches, transect.held, transect.value)
            along = _in_each_stretch(frame.window_bounds[:, 1 - transect.held], met, widest, seed)
            places.append(transect.places(along))
        taken = iter(self.censuses(np.concatenate(places)))
        for transect, own in zip(found, places, strict=True):
            transect.taken = [next(taken) for _ in own]
        return found

    def censuses(self, places: np.ndarray) -> list[Census]:
        taken = fresh_censuses(self.frame, places, self.starts, self.simulates, SEED)
        self.checked.update(places=len(places), orbits=sum(census.orbits for census in taken))
        return taken

    def changes(self, transect: Transect, branches: Sequence[Branch]) -> Iterator[Change]:
        met, along = (
            curves_across(self.frame, branches, transect.held, transect.value),
            transect.along,
        )
        for k, pair in enumerate(zip(transect.taken, transect.taken[1:], strict=False)):
            crossed = [crossing for crossing in met if along[k] < crossing.q < along[k + 1]]
            if not _equilibria_agree(*pair, crossed):
                yield Change(*pair, "equilibria")
            if self.simulates and not self._attractors_agree(*pair, crossed):
                yield Change(*pair, "attractors")
            elif not crossed and self._separatrices_differ(*pair):
                yield Change(*pair, "separatrices")

    def _attractors_agree(self, a: Census, b: Census, crossed: list[Crossing]) -> bool:
        kinds = Counter(crossing.branch.kind for crossing in crossed)
        if self.frame.size == 2 and not (kinds.keys() - {"hopf", "homoclinic", "cycle_fold"}):
            count, single = abs(len(a.loops) - len(b.loops)), kinds["hopf"] + kinds["homoclinic"]
            return count % 2 == single % 2 and count <= single + 2 * kinds["cycle_fold"]
        if crossed:
            return True
        periods = [np.sort([loop.period for loop in census.loops]) for census in (a, b)]
        if len(periods[0]) != len(periods[1]) or bool(a.lasting) != bool(b.lasting):
            return False
        return bool(np.all(np.abs(np.log(periods[0] / periods[1])) < np.log(_SAME_CYCLE)))

    def _separatrices_differ(self, a: Census, b: Census) -> bool:
        ours, theirs = (separatrix_pattern(self.frame, census) for census in (a, b))
        return any(ours[key] != theirs[key] for key in ours.keys() & theirs.keys())

    def notices(self, transect: Transect, unexplained: Sequence[Change]) -> Iterator[Notice]:
        """Of attractors that no branch could show, and of changes that no slice explains."""
        frame = self.frame
        yield from described(frame, [(c.q, c.lasting[0]) for c in transect.taken if c.lasting])
        for a, b, _ in [c for c in unexplained if c.of == "separatrices" and frame.size == 2]:
            for _ in range(_NARROWINGS):
                row = [a, *self.censuses(np.linspace(a.q, b.q, 9)[1:-1]), b]
                pairs = zip(row, row[1:], strict=False)
                if (
                    pair := next((p for p in pairs if self._separatrices_differ(*p)), None)
                ) is None:
                    break
                a, b = pair
            else:
                if not any(OUTSIDE in fates for c in (a, b) for fates in c.fates.values()):
                    message = (
                        "A separatrix changes its fate here, so a curve of connections is missing. "
                        "It may end at a singular equilibrium, where none can be solved for."
                    )
                    yield Notice("unsolved_connection", frame.place((a.q + b.q) / 2), message)


def _in_each_stretch(
    edges: np.ndarray, met: Sequence[Crossing], widest: float, seed: int
) -> np.ndarray:
    """Also on both sides of each curve, so that one missing nearby lies alone between two places.
    Beside a Hopf curve, though, slow spirals would pass for cycles."""
    cuts = np.unique([*edges, *(crossing.q for crossing in met)])
    widths, places = np.diff(cuts), [between(cuts, widest, NARROWEST, seed)]
    insets = np.maximum(_BESIDE * widths, NARROWEST / 2)
    is_near = np.isin(cuts, [crossing.q for crossing in met if crossing.branch.kind != "hopf"])
    places.append((cuts[:-1] + insets)[is_near[:-1] & (widths > 4 * NARROWEST)])
    places.append((cuts[1:] - insets)[is_near[1:] & (widths > 4 * NARROWEST)])
    return np.sort(np.concatenate(places))


def _equilibria_agree(a: Census, b: Census, crossed: list[Crossing]) -> bool:
    """Whether the counts by unstable directions differ by just what the curves allow."""
    size = a.roots.y.shape[1] + 3
    before, after = (np.bincount(c.unstable[c.unstable >= 0], minlength=size) for c in (a, b))
    possible = {tuple(before)}
    for crossing in crossed:
        steps = list(_steps(crossing, np.eye(size, dtype=int)))
        possible = {tuple(np.add(counts, step)) for counts, step in product(possible, steps)}
    return tuple(after) in possible


def _steps(crossing: Crossing, unit: np.ndarray) -> Iterator[np.ndarray]:
    critical = {"fold": 1, "branch_point": 1, "hopf": 2}.get(crossing.branch.kind)
    if critical is None:
        yield 0 * unit[0]
        return
    real = np.asarray(crossing.branch.eigenvalues)[crossing.row].real
    k = int(np.sum(real[np.argsort(np.abs(real))[critical:]] > 0))
    if crossing.branch.kind == "branch_point":  # A branch may also come into the box through it.
        yield from (i * unit[k] + j * unit[k + 1] for i, j in product((-1, 0, 1), repeat=2))
    else:
        step = unit[k] + unit[k + 1] if critical == 1 else unit[k + 2] - unit[k]
        yield from (step, -step)
