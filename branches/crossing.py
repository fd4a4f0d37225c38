"""Whether two branches of equilibria cross transcritically or in a pitchfork.

With q and p the right and left null vectors of the Jacobian, the crossing is a pitchfork where
a = <p, B(q, q)> / 2 vanishes. Differences of `System.rhs` give it, without JAX.
"""

from __future__ import annotations

import numpy as np

from branches.point import Point, defect
from branches.scales import is_logarithmic

# As a share of each state's size. Second differences are then good to about 1e-7.
_STEP = 1e-4
_NEAR = 1e-2  # Likewise: how far the rates are sampled, for the size of their terms.
# Of the terms that make up a: below the first it is zero, and above the second it is not.
_ZERO, _NOT_ZERO = 1e-6, 1e-4
# Rates of a model that conserves a sum have a singular value below this share of the largest.
_CONSERVED = 1e-11


@np.errstate(all="ignore")
def crossing(point: Point) -> str | None:
    """The word for a BP: transcritical or pitchfork, or None if the equations do not tell."""
    system, x = point.system, point.state
    if x is None or not system.model.available:
        return None
    spans = [(point.box or {}).get(name, (0.0, 1.0)) for name in system.states]
    sizes = np.array(
        [
            abs(at) if is_logarithmic(*ends) else np.ptp(ends)
            for at, ends in zip(x, spans, strict=True)
        ]
    )

    def rates(moves: np.ndarray) -> np.ndarray:
        return defect(point, x + moves * sizes) / sizes

    steps = _STEP * np.eye(len(x))
    jacobian = (rates(steps) - rates(-steps)).T / (2 * _STEP)
    moves = np.random.default_rng(0).uniform(0, _NEAR, (2 * len(x), len(x)))
    around = rates(moves)
    if not (np.isfinite(jacobian).all() and np.isfinite(around).all()):
        return None
    # A conserved sum adds a null vector of its own, which leaves the span of the rates.
    _, weights, ways = np.linalg.svd(around)
    span = ways[weights > _CONSERVED * weights[0]]
    if not len(span):
        return None
    left, _, right = np.linalg.svd(span @ jacobian @ span.T)
    p, q = left[:, -1] @ span, right[-1] @ span
    # The weights cancel the quartic term, which a pitchfork without symmetry has.
    line = rates(np.outer([-2, -1, 0, 1, 2], _STEP * q))
    bend = np.array([-1, 16, -30, 16, -1]) @ line / (12 * _STEP**2)
    curved = np.abs(around - moves @ jacobian.T).max(axis=0) / _NEAR**2
    terms = np.abs(p) @ (np.abs(bend) + np.abs(jacobian).max(axis=1) + curved)
    share = abs(p @ bend) / terms
    return "pitchfork" if share < _ZERO else "transcritical" if share > _NOT_ZERO else None
