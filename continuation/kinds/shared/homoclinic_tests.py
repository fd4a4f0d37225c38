"""Points of codimension two on connections in three or more states: flips, and those that the
leading eigenvalues decide.

The conditions are those of Champneys, Kuznetsov and Sandstede, "A numerical toolbox for homoclinic
bifurcation analysis", Int. J. Bifurcation and Chaos 6 (1996). But flips are not tested at the ends
of the orbit, where all is exponentially small. The eigenspaces are carried to its middle, where
each test is an angle that does not depend on where the tails were cut. On an orbit that passes its
saddle again the angle jumps, so a flip is solved for on the angle times the carried volume.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation.collocation.flags import Passage, carried
from continuation.coordinates.probe import linearise
from continuation.runs.kind import Zero
from continuation.runs.orbit_points import OrbitPoint, each_pair, located
from continuation.runs.rows import Rows
from systems.piecewise import STRIDE
from systems.tolerances import DOUBLE_ROOT, ON_BOUND, RESOLUTION

# The most for the fastest rate times the longest interval of a mesh.
_STIFFEST = 1e4
_SIDES = ("outward", "inward")
#: Each measure, with the size below which it has no sign.
MEASURES = {
    f"{name}_{side}": noise
    for name, noise in (
        ("divergence", ON_BOUND),
        ("orbit", RESOLUTION),
        ("inclination", RESOLUTION),
    )
    for side in _SIDES
}


def _ends(rows: Rows) -> Any:
    """Of the first. What it says of the saddles holds for all rows."""
    return rows[0].piece.own


def _leading(kind: Any, rows: Rows, side: str) -> np.ndarray:
    """The three eigenvalues nearest the axis on one side, with NaN for those that it lacks."""
    values = rows.real + 1j * rows.imag
    if side == "inward" and not _ends(rows).homoclinic:
        values = np.linalg.eigvals(linearise(kind.frame, rows.saddles[:, 1], rows.q)[1])
        values = np.take_along_axis(values, np.argsort(-values.real), axis=1)
    padded = np.pad(values + 0j, ((0, 0), (3, 3)), constant_values=np.nan)
    places = [2, 1, 0] if side == "outward" else [3, 4, 5]
    return padded[:, _ends(rows).unstable + np.array(places)]


def _rate(side: str, kind: Any, rows: Rows) -> dict[str, np.ndarray]:
    """It tells on which side of the imaginary axis the point's condition holds."""
    return {"leading": _leading(kind, rows, side)[:, 0].real}


def _real_against_pair(side: str, kind: Any, rows: Rows) -> np.ndarray:
    """Among the three leading eigenvalues, the real one less the real part of the pair."""
    values = _leading(kind, rows, side)
    is_real = values.imag == 0
    gaps = np.sum(np.where(is_real, 1.0, -0.5) * values.real, axis=1)
    return np.where(is_real.sum(axis=1) == 1, gaps, np.nan)


def _has_three(side: str, kind: Any, rows: Rows) -> np.ndarray:
    scale = np.abs(_leading(kind, rows, side)[:, 0].real)
    return np.abs(_real_against_pair(side, kind, rows)) < 0.1 * scale


def _divergence(side: str, kind: Any, rows: Rows) -> np.ndarray:
    """Of a leading pair on this side, together with the leading eigenvalue on the other."""
    ours, theirs = (_leading(kind, rows, s) for s in sorted(_SIDES, key=lambda s: s != side))
    is_pair = (ours[:, 0].imag != 0) | rows.crossed(side)
    total = (ours[:, 0] + ours[:, 1] + theirs[:, 0]).real / np.abs(theirs[:, 0].real)
    return np.where(is_pair & (theirs[:, 0].imag == 0), total, np.nan)


class _Flags(NamedTuple):
    """For each row, bases whose first vectors span the eigenspaces that grow fastest: of tangent
    vectors, and of adjoint ones."""

    right: np.ndarray
    left: np.ndarray


def _at_saddles(kind: Any, rows: Rows) -> _Flags:
    values, vectors = np.linalg.eig(linearise(kind.frame, rows.saddles[:, 0], rows.q)[1])
    order = np.argsort(-values.real, axis=1, kind="stable")[..., None]
    right = np.take_along_axis((vectors.real + vectors.imag).mT, order, axis=1)
    pair = right, np.linalg.pinv(right).mT
    return _Flags(*(part / np.linalg.norm(part, axis=2, keepdims=True) for part in pair))


def _at_middles(kind: Any, rows: Rows, ends: _Flags) -> tuple[_Flags, _Flags, np.ndarray]:
    """The tangents from the source and the adjoints from the target, the logarithms of what they
    have grown more than at the saddle, and the flow's direction."""
    passages, middles, middle, pieces = [], [], 0, rows.pieces
    for k, span in enumerate(np.exp(rows.log_time)):
        piece = pieces[k]
        if k == 0 or len(rows) > 2 or pieces.counts[k] != pieces.counts[0]:
            lengths = np.linalg.norm(np.diff(piece.values[::STRIDE], axis=0), axis=1).cumsum()
            middle = int(np.clip(np.searchsorted(lengths, lengths[-1] / 2), 1, len(lengths) - 1))
        edges, y, node = span * piece.edges, piece.values, STRIDE * middle
        passages += [
            Passage(rows.q[k], edges[: middle + 1], y[: node + 1], ends.right[k], False),
            Passage(rows.q[k], edges[middle:], y[node:], ends.left[k], True),
        ]
        middles.append(y[node])
    bases, gains = carried(kind.lanes(np.arange(len(rows)).repeat(2)).frame, passages)
    gains -= np.array([[np.ptp(passage.edges)] for passage in passages]) * rows.real.repeat(2, 0)
    flow = linearise(kind.frame, np.array(middles), rows.q)[0]
    flow = flow / np.linalg.norm(flow, axis=1, keepdims=True)
    return _Flags(bases[::2], bases[1::2]), _Flags(gains[::2], gains[1::2]), flow


def _orientation(bases: np.ndarray, *counts: int) -> np.ndarray:
    """The product of those of the subspaces with so many vectors, carried on from row to row."""
    turns = [np.linalg.det(bases[1:, :count] @ bases[:-1, :count].mT) for count in counts]
    return np.cumprod(np.append(1.0, np.where(np.prod(turns, axis=0) < 0, -1.0, 1.0)))


def _change_places(pairs: np.ndarray) -> np.ndarray:
    """Marks the rows before which two eigenvalues with these eigenvectors have crossed."""
    apart = 1 - np.abs(pairs[1:] @ pairs[:-1].mT)
    kept, crossed = apart[:, 0, 0] + apart[:, 1, 1], apart[:, 0, 1] + apart[:, 1, 0]
    return np.append(False, kept > 2 * crossed + DOUBLE_ROOT)


def _flips(kind: Any, rows: Rows) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The tests of a side need a simple, real leading eigenvalue there, and one beyond it.

    At an orbit flip the flow has no part along the leading eigenvector. At an inclination flip one
    manifold, widened by the other's leading direction, is tangent to the other. Each test is an
    angle and the logarithm of its volume.
    """
    k, found, defined = _ends(rows).unstable, {}, {}
    for side in _SIDES:
        first, second, _ = _leading(kind, rows, side).T
        is_simple = (first.imag == 0) & (np.abs(first - second).real > DOUBLE_ROOT * np.abs(first))
        defined[side] = is_simple | (rows.crossed(side) & ~_has_three(side, kind, rows))
    if not any(marks.any() for marks in defined.values()):
        return {}
    ends = _at_saddles(kind, rows)
    (right, left), gains, flow = _at_middles(kind, rows, ends)
    for side in filter(lambda side: defined[side].any(), _SIDES):
        lead, beyond = (k - 1, k - 2) if side == "outward" else (k, k + 1)
        ours, at_saddle = (right, ends.right) if side == "outward" else (left, ends.left)
        along = np.sum(ours[:, lead] * flow, axis=1) * _orientation(at_saddle, lead, lead + 1)
        normals = np.concatenate([left[:, :lead], flow[:, None]], axis=1)
        across = np.linalg.det(normals @ right[:, : lead + 1].mT)
        across *= _orientation(ends.left, lead) * _orientation(ends.right, lead + 1)
        is_known = defined[side] & ~_change_places(ends.right[:, [lead, beyond]])
        length = (gains.right if side == "outward" else gains.left)[:, lead]
        volume = gains.left[:, :lead].sum(axis=1) + gains.right[:, : lead + 1].sum(axis=1)
        for name, values, size in (("orbit", along, length), ("inclination", across, volume)):
            found[f"{name}_{side}"] = np.where(is_known, values, np.nan), size
    return found


def _joined(values: np.ndarray, noise: float) -> np.ndarray:
    """Each stretch on which a test is defined begins with the sign on which the last one ended."""
    clear = np.flatnonzero(np.abs(values) > noise)
    is_gap = np.diff(np.cumsum(np.isnan(values))[clear]) > 0
    signs = np.ones(len(values))
    signs[clear[1:][is_gap & (values[clear[1:]] * values[clear[:-1]] < 0)]] = -1.0
    return values * np.cumprod(signs)


def are_too_stiff(rows: Rows) -> np.ndarray:
    """Marks the orbits along which no number of steps that can be afforded carries a subspace."""
    pieces = rows.pieces
    widths = np.maximum.reduceat(np.diff(pieces.edges), pieces.firsts)
    return widths * np.exp(rows.log_time) * np.hypot(rows.real, rows.imag).max(axis=1) > _STIFFEST


def measure(kind: Any, rows: Rows) -> None:
    """Fills in the MEASURES of homoclinic orbits."""
    if kind.frame.size > 2:
        found = {f"divergence_{side}": _divergence(side, kind, rows) for side in _SIDES}
        tried = np.flatnonzero(~are_too_stiff(rows))
        flips = _flips(kind.lanes(tried), rows[tried]) if len(tried) else {}
        for name, (angles, _) in flips.items():
            found[name] = np.full(len(rows), np.nan)
            found[name][tried] = angles
        for name, values in found.items():
            getattr(rows, name)[...] = _joined(values, MEASURES[name])


def _flip(name: str, kind: Any, pair: Rows) -> np.ndarray:
    angles, sizes = _flips(kind, pair).get(name, np.full((2, 2), np.nan))
    return angles * np.exp(sizes - sizes.mean())


def _point(name: str, side: str, test: Any) -> OrbitPoint:
    return OrbitPoint(name, test, partial(_rate, side))


#: The discriminant of the leading pair also changes sign, by a jump, where a third takes the lead.
OF_LEADING_EIGENVALUES = tuple(
    zero
    for side in _SIDES
    for zero in (
        Zero(
            _point("TL", side, partial(_real_against_pair, side)),
            (side,),
            when=partial(_has_three, side),
        ),
        Zero(_point("DR", side, located(side)), (side,), yields_to=("TL",)),
    )
)
OF_MEASURES = tuple(
    Zero(_point(name, side, test), (f"{measure}_{side}",))
    for side in _SIDES
    for name, measure, test in (
        ("ND", "divergence", partial(_divergence, side)),
        ("OF", "orbit", each_pair(partial(_flip, f"orbit_{side}"))),
        ("IF", "inclination", each_pair(partial(_flip, f"inclination_{side}"))),
    )
)
