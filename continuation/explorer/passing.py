"""Where a branch passes a value of its parameter, and whether it passes through an equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from branches.branch import Branch
from continuation import roots
from continuation.coordinates.frame import Frame
from continuation.explorer.worklist import Worklist
from continuation.runs.run import Run
from systems.tolerances import DOUBLE_ROOT


def crossings(q: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a column passes each value: the number of that, the row before, the share beyond."""
    index, row = np.nonzero((q[:-1] - values[:, None]) * (q[1:] - values[:, None]) <= 0)
    steps = q[row + 1] - q[row]
    return index, row, (values[index] - q[row]) / np.where(steps == 0, 1.0, steps)


def are_on(frame: Frame, branch: Branch, where: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each equilibrium, the row of the branch after which it lies, or -1."""
    slots, rows = frame.scaled_rows(branch)
    root, row, share = crossings(slots[:, 0], where[:, 0])
    guess, found = rows[row] + share[:, None] * (rows[row + 1] - rows[row]), np.full(len(y), -1)
    reach = 2 * np.abs(rows[row + 1] - rows[row]).max(axis=1, initial=0.0)
    gaps = np.abs(frame.wrapped(guess - y[root])).max(axis=1, initial=0.0)
    if (near := (gaps >= DOUBLE_ROOT) & (gaps < reach + 1e-2)).any():
        solved = roots.solved(frame, guess[near], where[root[near]])
        gaps[near] = np.abs(frame.wrapped(solved - y[root[near]])).max(axis=1)
    found[root[gaps < DOUBLE_ROOT]] = row[gaps < DOUBLE_ROOT]
    return found


class Followed(NamedTuple):
    """An equilibrium, and the lane of a run that holds its branch."""

    q: np.ndarray
    y: np.ndarray
    run: Run
    lane: int


def follow_unheld(
    worklist: Worklist, where: np.ndarray, y: np.ndarray, ready: Sequence[Followed] = ()
) -> None:
    """Starts a branch from each of these regular equilibria that lies on none. Those that are
    `ready` come first, and need no following."""
    frame, seen = worklist.frame, list[Branch]()
    where, y = np.vstack([*(r.q for r in ready), where]), np.vstack([*(r.y for r in ready), y])
    left = np.arange(len(y))
    while len(left):
        if fresh := [b for b in worklist.known.of_kind("equilibrium") if b not in seen]:
            seen.append(fresh[0])
            left = left[are_on(frame, fresh[0], where[left], y[left]) < 0]
            continue
        k, left = left[0], left[1:]
        if not (k < len(ready) and worklist.accept(ready[k].run.branch(ready[k].lane))):
            worklist.offer(frame.point("EP", where[k], state=frame.to_state_in_box(y[k])))
        worklist.work(["equilibrium"])
