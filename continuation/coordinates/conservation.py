"""Linear sums of states that the equations conserve, and the system that is left without them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from systems.errors import InputError
from systems.system import System
from systems.tolerances import NEWTON_ERROR, ROUNDING

# A sum is conserved if it changes this much more slowly than its terms, everywhere sampled.
_CONSERVED = 10 * ROUNDING
# A coefficient this near zero or a whole number is that, but for rounding.
_NEGLIGIBLE = 10 * NEWTON_ERROR


class Reduction(NamedTuple):
    """All states are `embedding @ x + offset`, where x are those `kept`."""

    kept: tuple[int, ...]
    embedding: np.ndarray
    offset: np.ndarray
    laws: tuple[str, ...]


def reduce(system: System, rates: np.ndarray) -> Reduction:
    """Finds the sums from samples of the right-hand side, and their totals from the start."""
    n = rates.shape[1]
    sums, dropped = _conserved_sums(rates)
    kept = tuple(i for i in range(n) if i not in dropped)
    embedding, offset = np.eye(n)[:, kept], np.zeros(n)
    if not dropped:
        return Reduction(kept, embedding, offset, ())
    texts = [_written(row, system.states) for row in sums]
    if not kept:
        raise InputError("Every right-hand side is zero throughout the box: nothing moves.")
    if system.initial is None:
        raise InputError(
            f"The equations conserve {' and '.join(texts)}, so their equilibria are not isolated. "
            "Give initial values (an `init` line, or `initial=`), from which the totals are taken."
        )
    totals = sums @ np.array(list(system.initial.values()))
    embedding[dropped], offset[dropped] = -sums[:, kept], totals
    laws = tuple(f"{text} = {total:.10g}" for text, total in zip(texts, totals, strict=True))
    return Reduction(kept, embedding, offset, laws)


def _conserved_sums(rates: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The sums in reduced echelon form, and the state that each one fixes."""
    sizes = np.median(np.abs(rates), axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(rates).max(axis=0))
    sizes[sizes == 0] = 1.0
    balanced = rates / sizes
    balanced /= np.maximum(np.abs(balanced).max(axis=1, keepdims=True), 1e-300)
    if len(rates) <= rates.shape[1]:
        return np.zeros((0, rates.shape[1])), []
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
    whole = np.round(sums)
    return np.where(np.abs(sums - whole) < _NEGLIGIBLE * np.abs(whole), whole, sums), dropped


def _written(coefficients: np.ndarray, names: tuple[str, ...]) -> str:
    terms = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.6g}*'}{name}"
        for c, name in zip(coefficients, names, strict=True)
        if c != 0
    ]
    return " ".join(terms).removeprefix("+ ")
