"""Linear sums of states that the equations conserve, and the system that is left without them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.coordinates.motion import Motion
from continuation.numerics.linalg import solve
from systems.errors import InputError
from systems.formulas.source import TOTAL
from systems.model import digest
from systems.names import listing
from systems.system import System
from systems.tolerances import NEWTON_ERROR, ROUNDING

# A sum is conserved if it changes this much more slowly than its terms, everywhere sampled.
_CONSERVED = 10 * ROUNDING
# A coefficient this near zero or a whole number is that, but for rounding.
_NEGLIGIBLE = 10 * NEWTON_ERROR


class Reduction(NamedTuple):
    """All states are `embedding @ x + offset`, where x are those `kept`.

    moving: gives the embedding and the offset instead, where a varied parameter changes them.
    ceilings: the most that each state can be in the window, if none is negative.
    """

    kept: tuple[int, ...]
    embedding: np.ndarray
    offset: np.ndarray
    laws: tuple[str, ...] = ()
    moving: MovingLaws | None = None
    ceilings: np.ndarray | None = None

    def total(self, index: int, p: np.ndarray, x: np.ndarray) -> float:
        """At these states, the sum whose total is the varied parameter of this index."""
        assert self.moving is not None
        return float(self.moving.at(p)[0][self.moving.named.index(index)] @ x)


@dataclass(frozen=True, eq=False)
class MovingLaws:
    """Sums whose totals or coefficients depend on the parameters.

    named: for each sum, the parameter that is its total, or None if `start` gives that.
    probes: states whose rates give the coefficients anew, if those depend on the parameters.
    readings: for each sum, the combinations of those rates that single out each further term.
    """

    motion: Motion
    sums: np.ndarray
    dropped: list[int]
    start: np.ndarray
    named: list[int | None]
    probes: np.ndarray | None = None
    readings: Sequence[np.ndarray] = ()

    @property
    def fingerprint(self) -> str:
        arrays = [self.sums, self.start, *([] if self.probes is None else [self.probes])]
        return digest([part.tobytes() for part in (*arrays, *self.readings)], self.named)

    def at(self, p: Any, xp: Any = np) -> tuple[Any, Any]:
        """The sums and their totals."""
        sums: Any = self.sums
        if self.probes is not None:
            field: Any = self.motion.evaluate if xp is np else jax.vmap(self.motion, (0, None))
            rates, rows, unit = field(self.probes, p), [], np.eye(sums.shape[1])
            for row, reading in zip(sums, self.readings, strict=True):
                first, *rest = np.flatnonzero(row).tolist()
                read = reading @ rates @ unit[[*rest, first]].T
                rows.append(unit[first] - _solved(read, xp)[:, 0] @ unit[rest] if rest else row)
            sums = xp.stack(rows)
        given = zip(sums @ self.start, self.named, strict=True)
        return sums, xp.stack([total if k is None else p[k] for total, k in given])

    def affine(self, p: Any, xp: Any = np) -> tuple[Any, Any]:
        """The embedding and the offset."""
        (sums, totals), unit = self.at(p, xp), np.eye(self.sums.shape[1])
        fixed, kept = unit[:, self.dropped], np.delete(unit, self.dropped, axis=1)
        found = fixed @ _solved(xp.column_stack([sums @ fixed, sums @ kept, totals]), xp)
        return kept - found[:, :-1], found[:, -1]


def _solved(augmented: Any, xp: Any) -> Any:
    size = len(augmented)
    return np.linalg.solve(*np.hsplit(augmented, [size])) if xp is np else solve(augmented)


def reduce(
    system: System,
    vary: Collection[str],
    motion: Motion,
    x: np.ndarray,
    places: np.ndarray,
    rates: np.ndarray,
) -> Reduction:
    """Finds the sums from samples x of the motion, whose `rates` are at all the `places` of the
    window. A total is that of the initial values, unless a parameter gives it."""
    n, own = len(system.states), motion.evaluate(x, places[0])
    usable = np.isfinite(own).all(axis=1)
    (lasting, dropped), (sums, others) = map(_conserved_sums, (rates, own[usable]))
    sums, dropped = (sums, others) if len(sums) > len(lasting) else (lasting, dropped)
    kept = tuple(i for i in range(n) if i not in dropped)
    if not kept:
        raise InputError("Every right-hand side is zero throughout the box: nothing moves.")
    sums = _positive(sums)
    is_law = [np.flatnonzero(row).tolist() != [*motion.phases[:1]] for row in sums]
    names = _total_names(system, sums, vary)
    if not dropped:
        return Reduction(kept, np.eye(n), np.zeros(n))
    named = [[*system.parameters].index(k) if _is_total(system, k) else None for k in names]
    unknown = [row for row, k, law in zip(sums, named, is_law, strict=True) if law and k is None]
    if unknown and system.initial is None:
        written = " and ".join(_written(row, system.states) for row in unknown)
        raise InputError(
            f"The equations conserve {written}, "
            "so their equilibria are not isolated. Give initial values (an `init` line, or "
            "`initial=`), from which the totals are taken."
        )
    start = motion.seen(np.array([(system.initial or {}).get(k, 0.0) for k in system.states]))
    laws = MovingLaws(motion, sums, dropped, start, named)
    if is_moving := len(sums) > len(lasting):
        weights = 1 / np.abs(own[usable] / np.abs(own[usable]).max(axis=0).clip(1e-300)).max(axis=1)
        terms = [own[usable][:, np.flatnonzero(row)[1:]] * weights[:, None] for row in sums]
        readings = [np.linalg.pinv(columns) * weights for columns in terms]
        laws = replace(laws, probes=x[usable], readings=readings)
    texts, totals, others = [], laws.at(system._values)[1].tolist(), laws.at(places[1])[0]
    for row, other, name, total in compress(zip(sums, others, names, totals, strict=True), is_law):
        changes = np.abs(row - other) > _NEGLIGIBLE * np.abs(row)
        value = name if name in vary else f"{total:.10g} ({name})"
        value = "its initial value" if changes.any() and name not in system.parameters else value
        texts.append(f"{_written(np.where(changes, np.nan, row), system.states)} = {value}")
    moving = laws if is_moving or set(names) & set(vary) else None
    embedding, offset = laws.affine(places[0] if moving else system._values)
    return Reduction(kept, embedding, offset, tuple(texts), moving, _ceilings(laws, places))


def _ceilings(laws: MovingLaws, places: np.ndarray) -> np.ndarray:
    def at(p: np.ndarray) -> np.ndarray:
        sums, totals = laws.at(p)
        bounds = (sums >= 0).all(axis=1, keepdims=True) & (sums > 0)
        return np.where(bounds, totals[:, None] / np.where(bounds, sums, 1.0), np.inf).min(axis=0)

    return np.max([at(p) for p in places], axis=0)


def _is_total(system: System, name: str) -> bool:
    """A parameter that the equations use is no total, whatever its name."""
    return name.startswith(TOTAL) and name in system.model.unused_parameters


def _total_names(system: System, sums: np.ndarray, vary: Collection[str]) -> list[str]:
    """A sum is known by any state that no other holds, and by default by the first."""
    choices: list[list[str]] = []
    for row in sums != 0:
        own, taken = row & ((sums != 0).sum(axis=0) == 1), [names[0] for names in choices]
        names = [TOTAL + state for state in compress(system.states, own if own.any() else row)]
        choices.append(
            [name for name in names if name not in taken][: None if own.any() else 1] or names
        )
    given = [TOTAL + state for state in system.states if _is_total(system, TOTAL + state)]
    found = [[name for name in names if name in given] or names[:1] for names in choices]
    for names in (names for names in found if len(names) > 1):
        raise InputError(f"{' and '.join(names)} name the same conserved total. Keep one.")
    for name in (name for name in given if [name] not in found and (len(sums) or name in vary)):
        offer = [
            f"{n[0]} = {_written(row, system.states)}" for n, row in zip(found, sums, strict=True)
        ]
        raise InputError(f"{name} names no one conserved total. The totals are: {listing(offer)}.")
    return [names[0] for names in found]


def _positive(sums: np.ndarray) -> np.ndarray:
    """Another basis, with as many sums of positive terms as there are, each of the fewest terms.

    Those are the vertices at which a linear programme ends. In each sum the first term is 1.
    """
    rows = [row / row[row != 0][0] for row in sums]
    if len(sums) > 1 and np.min(rows) < 0:
        from scipy.optimize import linprog

        sizes, positive = np.abs(sums).max(axis=0).clip(1e-300), []
        terms = (sums / sizes).T
        for term in terms[terms.any(axis=1)]:
            best = linprog(terms.sum(axis=0), -terms, 0 * sizes, [term], [1], (None, None))
            if best.success:
                row = np.where(terms @ best.x > _NEGLIGIBLE, best.x @ sums, 0.0)
                positive.append(row / row[row != 0][0])
        candidates, rows = sorted(positive, key=np.count_nonzero) + rows, []
        for row in candidates:
            rows += [row] * bool(
                np.linalg.matrix_rank([*rows, row] / sizes, _NEGLIGIBLE) > len(rows)
            )
    return _tidied(np.reshape(rows, sums.shape))


def _tidied(sums: np.ndarray) -> np.ndarray:
    whole = np.round(sums)
    return np.where(np.abs(sums - whole) < _NEGLIGIBLE * np.abs(whole), whole, sums) + 0.0


def _conserved_sums(rates: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The sums in reduced echelon form, and the state that each one fixes."""
    if len(rates) <= rates.shape[1]:
        return np.zeros((0, rates.shape[1])), []
    sizes = np.median(np.abs(rates), axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(rates).max(axis=0))
    sizes[sizes == 0] = 1.0
    balanced = rates / sizes
    balanced /= np.maximum(np.abs(balanced).max(axis=1, keepdims=True), 1e-300)
    _, values, vectors = np.linalg.svd(balanced, full_matrices=False)
    sums = vectors[values <= _CONSERVED * values[0]]
    dropped = []
    for k in range(len(sums)):
        # The last state that takes a real part goes, as R does from S, I, R.
        shares = np.abs(sums[k:]).max(axis=0)
        column = int(np.flatnonzero(shares > 1e-3 * shares.max())[-1])
        best = k + np.argmax(np.abs(sums[k:, column]))
        sums[[k, best]] = sums[[best, k]]
        pivot_row = sums[k] / sums[k, column]
        sums -= np.outer(sums[:, column], pivot_row)
        sums[k] = pivot_row
        dropped.append(column)
    sums = np.where(np.abs(sums) > _NEGLIGIBLE, sums, 0.0) / sizes * sizes[dropped, None]
    return sums, dropped


def _written(coefficients: np.ndarray, names: tuple[str, ...]) -> str:
    """A coefficient that is NaN changes across the window."""
    terms = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.6g}*'}{name}"
        for c, name in zip(coefficients, names, strict=True)
        if c != 0
    ]
    return " ".join(terms).replace(" nan*", " (...)*").removeprefix("+ ")
