"""Whether two diagrams hold the same things, wherever in the window those lie."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from branches.branch import Branch
from branches.diagram import Diagram
from branches.scales import to_shares
from branches.sweeps.ragged import Ragged
from continuation.coordinates.frame import Frame
from continuation.stability import NONHYPERBOLIC, UNKNOWN
from systems.model import digest
from systems.tolerances import SAME_PLACE


def branch_contents(branch: Branch) -> tuple:
    """Its kind, and the kinds of its ends, special points, stabilities and warnings."""
    codes = () if branch.stability_codes is None else branch.stability_codes.tolist()
    return (
        branch.kind,
        branch.iterates or 0,
        sorted(end.code for end in branch.ends),
        sorted(point.kind for _, point in branch.special),
        # Whether a row has either of these is chance. If many do, there is a warning.
        sorted(set(codes) - {NONHYPERBOLIC, UNKNOWN}),
        sorted({warning.code for warning in branch.warnings}),
    )


def contents(diagram: Diagram) -> str:
    """A hash that diagrams share if they hold the same kinds of branch and of point."""
    branches = sorted(map(branch_contents, diagram.branches()))
    return digest(branches, sorted(point.kind for point in diagram.points()))


def outlines(frame: Frame, table: Ragged) -> np.ndarray:
    """The extent of each branch in scaled parameters and states, whichever way it was followed."""
    states, parts = frame.system._unclocked().states, []
    columns = [f"columns.{name}" for name in (*frame.vary, *states)]
    # The source tells a connection from the one that runs back.
    names = [*columns, "orbits.values", "orbits.source"]
    spans = [*frame.vary.values(), *frame.spans[: len(states)]]
    for k, name in enumerate(names):
        if name in table.fields and (lengths := table.lengths(name)).all():
            own = spans[k : k + 1] if name in columns else spans[len(frame.vary) :]
            values = table.fields[name].values.reshape(-1, len(own))
            first = (np.cumsum(lengths) - lengths) // len(own)
            parts += [to_shares(f.reduceat(values, first), own) for f in (np.minimum, np.maximum)]
    return np.hstack(parts)


def coincidences(frame: Frame, points: Sequence[Ragged]) -> np.ndarray:
    """For tables of one point of each member: marks, for each member, the pairs at one place."""
    system, places = frame.system._unclocked(), []
    varied = [list(system.parameters).index(name) for name in frame.vary]
    spans = [*frame.vary.values(), *frame.spans[: len(system.states)]]
    for table in points:
        values = table.column("parameters", len(system.parameters))[:, varied]
        values = np.hstack([values, table.column("state", len(system.states))])
        places.append(np.nan_to_num(to_shares(values, spans))[np.argsort(table.members)])
    gaps = [np.abs(a - b).max(axis=1) for a, b in combinations(places, 2)]
    return np.transpose(gaps) < SAME_PLACE
