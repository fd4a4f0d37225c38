"""Equilibria that stay singular cannot be continued. Their branches join the roots of a search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from branches.branch import Branch
from branches.notice import Notice
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.stability import NONHYPERBOLIC


def singular_branches(
    frame: Frame, places: np.ndarray, found: Sequence[np.ndarray], is_shown: bool
) -> Iterator[Branch]:
    """From the singular roots at each place. Only a branch that `is_shown` in a diagram is taken
    to the window's edges, and has eigenvalues."""
    lists = [list(y) for y in found]
    for first, here in enumerate(lists):
        for y in here:
            chain = [y]
            for later in lists[first + 1 :]:
                if not later:
                    break
                chain.append(later.pop(int(np.argmin(np.abs(later - chain[-1]).max(axis=1)))))
            if len(chain) > 2:
                q, at_edges = places[first:][: len(chain)], (first, len(lists) - first - len(chain))
                yield _branch(frame, q.copy(), np.array(chain), np.equal(at_edges, 0), is_shown)


def _branch(
    frame: Frame, q: np.ndarray, y: np.ndarray, at_edges: np.ndarray, is_shown: bool
) -> Branch:
    for row in np.array([0, -1])[at_edges & is_shown]:
        edge = np.array([frame.window_bounds[row, 0], 0.0])
        if np.isfinite(moved := roots.solved(frame, y[row], edge)[0]).all():
            q[row], y[row] = edge, moved
    lost = "A singular equilibrium cannot be continued. It was last found here."
    first, last = (
        Notice("bound", place, "It leaves the window.")
        if at_edge
        else Notice("singular", place, lost)
        for place, at_edge in zip(map(frame.place, q[[0, -1]], y[[0, -1]]), at_edges, strict=True)
    )
    values = np.hstack([frame.to_parameters(q), frame.to_state_in_box(y)])
    return Branch(
        "equilibrium",
        frame.system,
        frame.vary,
        frame.box,
        dict(zip([*frame.vary, *frame.system.states], values.T, strict=True)),
        (first, last),
        stability_codes=np.full(len(y), NONHYPERBOLIC, np.int8),
        eigenvalues=roots.spectra(frame, y, q)[0] if is_shown else None,
        warnings=[end for end in (first, last) if end.code == "singular"],
    )
