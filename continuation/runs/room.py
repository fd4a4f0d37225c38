"""The room in the arrays of a mesh. Each size is a kernel to compile, and spare room costs time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from branches.branch import Branch
from continuation.collocation.mesh import capacity_for, is_cramped
from continuation.coordinates import taped
from continuation.coordinates.frame import Frame
from continuation.engine.cursor import Cursor
from continuation.runs.kind import Seed
from continuation.runs.rows import Rows

# A batch has a kernel of its own anyway. It begins with this room if its meshes are short enough to
# grow by the second factor.
_SHORT, _SPARE = 56, 1.3


def room_for(frame: Frame, rows: Rows, counts: np.ndarray) -> int:
    """For meshes of so many intervals, in a kernel that these rows have used if one will do."""
    is_short = rows.curve.capacity == _SHORT >= counts.max() and taped.is_batch(frame.chart)
    return _SHORT if is_short else capacity_for(int(counts.max()))


def shortened(seed: Seed, direction: np.ndarray, like: Branch) -> tuple[Seed, Any]:
    """Both in the short room, if that suits curves like this one."""
    mesh, counts = seed.aux, [len(orbit.mesh) for orbit in like.orbits]
    if max(mesh.count, _SPARE * np.quantile(counts, 0.8)) > _SHORT:
        return seed, direction
    size = len(seed.u) - mesh.reference[_SHORT + 1 :].size
    short = {k: getattr(mesh, k)[: _SHORT + 1] for k in ("edges", "drift", "reference")}
    return replace(seed, u=seed.u[:size], aux=mesh._replace(**short)), direction[:size]


def make_room(cursor: Cursor) -> None:
    """Enlarges the arrays of all lanes, if any mesh would outgrow them."""

    def padded(array: np.ndarray, more: int, axis: int, value: float = 0.0) -> np.ndarray:
        widths = [(0, more * (k == axis)) for k in range(array.ndim)]
        return np.pad(array, widths, constant_values=value)

    state, mesh, room = cursor.state, cursor.state.aux, cursor.curve.capacity
    if not is_cramped(mesh).any():
        return
    more = capacity_for(room + 1) - room
    extra = more * mesh.reference[0, 0].size
    cursor.curve = replace(cursor.curve, capacity=room + more)
    cursor.state = state._replace(
        aux=mesh._replace(
            edges=padded(mesh.edges, more, 1, 1.0),
            drift=padded(mesh.drift, more, 1),
            reference=padded(mesh.reference, more, 1),
        ),
        origin=padded(state.origin, extra, 2),
        anchor=padded(state.anchor, extra, 2),
        bend=padded(state.bend, extra, 1),
        first_bend=padded(state.first_bend, extra, 1),
    )
