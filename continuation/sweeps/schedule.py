"""Decides which members to search and which to track.

In the end each tracked member holds what the nearest searched member on either side holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from branches.sweeps.plan import Plan

# A member that tracking has refused this often, from ever nearer anchors, is searched.
_MOST_REFUSALS = 3


class Stretch(NamedTuple):
    """Members to track, and the searched ones on either side."""

    members: list[int]
    anchors: tuple[int, int]


def _lines(plan: Plan) -> np.ndarray:
    """The members in rows along the parameter that has most values, by rising value."""
    axis = int(np.argmax(plan.shape))
    grid = np.moveaxis(np.arange(len(plan)).reshape(plan.shape), axis, -1)
    return grid.reshape(-1, plan.shape[axis])[:, np.argsort(list(plan.over.values())[axis])]


class Schedule:
    """`searches` members of each line are searched, whatever they turn out to hold."""

    def __init__(self, plan: Plan, searches: int) -> None:
        self._lines = _lines(plan)
        length = self._lines.shape[1]
        self._anchors = np.linspace(0, length - 1, min(searches, length)).round().astype(int)
        self._contents: dict[int, str | None] = {}
        self._searched = np.zeros(len(plan), bool)
        self._refusals = np.zeros(len(plan), int)
        self._just_refused = np.zeros(len(plan), bool)

    @property
    def finished(self) -> int:
        return len(self._contents)

    def record(self, contents: Mapping[int, str | None], searched: bool) -> None:
        self._contents.update(contents)
        self._searched[list(contents)] = searched

    def refuse(self, members: Sequence[int]) -> None:
        self._refusals[list(members)] += 1
        self._just_refused[list(members)] = True

    def next_round(self) -> list[int | Stretch]:
        """Members to search and stretches to track, none of which waits for another."""
        work = [each for line in self._lines for each in self._along(line)]
        self._just_refused[:] = False
        return work

    def _along(self, line: np.ndarray) -> Iterator[int | Stretch]:
        anchors = line[self._anchors]
        if not self._searched[anchors].all():
            yield from anchors[~self._searched[anchors]].tolist()
            return
        for left, right in pairwise(np.flatnonzero(self._searched[line])):
            if right > left + 1:
                yield from self._between(*line[left : right + 1].tolist())

    def _between(self, first: int, *others: int) -> Iterator[int | Stretch]:
        *members, last = others
        held = self._contents[first]
        if held is None or held != self._contents[last]:
            yield members[len(members) // 2]
            return
        left = [member for member in members if self._contents.get(member) != held]
        if hopeless := [member for member in left if self._refusals[member] >= _MOST_REFUSALS]:
            yield from hopeless
        elif refused := [member for member in left if self._just_refused[member]]:
            yield refused[len(refused) // 2]
        elif left:
            yield Stretch(left, (first, last))
