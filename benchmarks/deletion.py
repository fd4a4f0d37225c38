"""How often the audit notices a curve that has been deleted from a stored diagram.

Run `python -m benchmarks.deletion FILE.h5 ...`. Nothing is timed.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

import continuation as ct
from branches.branch import Branch
from continuation import framing
from continuation.coordinates.frame import Frame
from continuation.explorer.line import DENSITY, Line
from continuation.explorer.plane_audit import PlaneAudit
from continuation.explorer.worklist import Worklist


def _holding(worklist: Worklist, branches: Sequence[Branch]) -> Worklist:
    for branch in branches:
        worklist.known.add(branch)
    return worklist


def _by_censuses(frame: Frame, kinds: list[str], branches: Sequence[Branch]) -> int:
    """The number of things that fresh Newton starts and simulations show to be amiss."""
    if len(frame.vary) == 1:
        line = Line(frame, ct.Settings(), kinds, DENSITY)
        _holding(line.worklist, branches)
        line.audit()
        return len(line.branches) - len(branches) + len(line.worklist.warnings)
    audit = PlaneAudit(frame, ct.Settings().starts // DENSITY, frame.size > 1)
    return sum(len(list(audit.changes(t, branches))) for t in audit.transects(branches, []))


def _by_points(frame: Frame, kinds: list[str], branches: Sequence[Branch], kind: str) -> int:
    """The number of curves of a kind that the special points call for, and that are not held."""
    worklist = _holding(Worklist(frame, ct.Settings(), [kind]), branches)
    for point in ct.Diagram(branches).points() if branches else []:
        worklist.offer(point)
    worklist.work()
    return len(worklist.known.branches) - len(branches) + len(worklist.warnings)


@np.errstate(all="ignore")
def deletions(diagram: ct.Diagram) -> Iterator[tuple[Branch, str]]:
    """Each branch, with what notices its absence: "censuses", "points" or "nothing"."""
    frame = framing.search_frame(diagram.system, diagram.vary, diagram.box)
    kinds, whole = diagram.settings["kinds"], diagram.branches()
    usual = _by_censuses(frame, kinds, whole)
    for branch in whole:
        rest = [other for other in whole if other is not branch]
        if _by_censuses(frame, kinds, rest) > usual:
            yield branch, "censuses"
        else:
            before, after = (_by_points(frame, kinds, b, branch.kind) for b in (whole, rest))
            yield branch, "points" if after > before else "nothing"


if __name__ == "__main__":
    tally = Counter[str]()
    for path in sys.argv[1:]:
        stored = ct.load(path)
        assert isinstance(stored, ct.Diagram)
        for deleted, means in deletions(stored):
            tally[means] += 1
            if means == "nothing":
                print(f"{path}: unnoticed: {deleted!r}", flush=True)
        print(f"{path}: so far {dict(tally)}", flush=True)
    print(f"{1 - tally['nothing'] / tally.total():.1%} of {tally.total()} deletions were noticed.")
