"""Branches as lines: solid where stable or supercritical, dashed where not."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from branches.data.branch import STABLE, BranchData
from branches.kinds import BRANCH_KINDS
from branches.orbit import highest, lowest
from branches.plots.distinct import may_change
from branches.plots.labels import add_label
from branches.plots.looks import Look, Looks
from branches.plots.seams import pieces, swept, turn_of
from branches.plots.style import CURVE_LAYER, SIGNS, STABILITY_WORDS, STYLES, UNKNOWN
from branches.point import STABILITIES, changing
from branches.scales import from_shares, to_shares
from branches.smoothing import smoothed

# A stretch below this share of the window has no length in a picture.
_UNSEEN = 1e-4
_CRITICALITY_WORDS = {-1: "supercritical {}", 1: "subcritical {}", 0: "degenerate {}"}


def traces(branch: BranchData, x: str, y: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """The lines that show a branch: one, two for an orbit's extremes, one for each point of a
    map's cycle, or none if it lacks x or y.

    The extremes of two states are reached at different times, so they make no line together.
    """
    if all(branch._is_spread(name) for name in (x, y)):
        return []
    if (
        branch.orbits
        and branch.system.time == "discrete"
        and (own := {x, y} & changing(branch.system))
    ):
        lines = {name: np.array([orbit[name] for orbit in branch.orbits]).T for name in own}
        count = len(branch.orbits[0].times)
        return list(zip(*(lines.get(n, _columns(branch, n) * count) for n in (x, y)), strict=False))
    return [(a, b) for a in _columns(branch, x) for b in _columns(branch, y)]


class Stroke(NamedTuple):
    """A stretch of a branch that has one look."""

    branch: BranchData
    sign: int | None
    look: Look
    xs: np.ndarray
    ys: np.ndarray


def strokes(branches: Iterable[BranchData], x: str, y: str, looks: Looks) -> list[Stroke]:
    """The lines of each branch that has both quantities, in the order of the legend."""
    found = [
        Stroke(branch, sign, looks.curve(branch, sign, words), *line.T)
        for branch in branches
        for xs, ys in traces(branch, x, y)
        for rows, sign, words in stretches(branch)
        for line in pieces(
            np.column_stack(between_rows(branch, x, y, xs[rows], ys[rows])),
            [turn_of(branch.system, branch.box, name) for name in (x, y)],
        )
    ]
    kinds, signs = list(BRANCH_KINDS), [None, *STYLES]
    # A lone row is drawn as a dot, which should not stand for its kind in the legend.
    return sorted(
        found, key=lambda s: (kinds.index(s.branch.kind), signs.index(s.sign), len(s.xs) == 1)
    )


def draw_strokes(ax: Axes, lines: Iterable[Stroke], *, tags: bool, listed: bool) -> None:
    """`tags` prepares labels in place. Unless `listed`, the legend has only what they omit."""
    labelled = set(ax.get_legend_handles_labels()[1])
    tagged: dict[tuple[BranchData, str], list[Line2D]] = {}
    for branch, sign, look, xs, ys in lines:
        # Lines that coincide in this view must start alike, or their dashes add up to a solid.
        way = -1 if xs[0] > xs[-1] else 1
        is_listed = look.words not in labelled and (listed or sign is not None)
        (line,) = ax.plot(
            xs[::way],
            ys[::way],
            marker="." if len(xs) == 1 else "none",
            label=look.words if is_listed else f"_{look.words}",
            zorder=CURVE_LAYER,
            **look.pen,
        )
        labelled.add(look.words)
        may_change(line, look.spares)
        tagged.setdefault((branch, look.name), []).append(line)
    for (_, name), parts in tagged.items():
        if tags and name:
            add_label(ax, name, np.asarray(parts[0].get_xydata())[0], along=parts)


def between_rows(
    branch: BranchData, x: str, y: str, xs: np.ndarray, ys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In the parameter plane a curve is drawn as the regions are cut, so that the two agree."""
    if {x, y} != set(branch.vary):
        return xs, ys
    spans = [branch.vary[x], branch.vary[y]]
    rows = from_shares(smoothed(to_shares(np.column_stack([xs, ys]), spans)), spans)
    return rows[:, 0], rows[:, 1]


def _columns(branch: BranchData, name: str) -> list[np.ndarray]:
    if branch._is_spread(name):
        if branch.orbits:
            turn, (low, high) = turn_of(branch.system, branch.box, name), branch.extremes(name)
            return list(swept(low, high, turn))
        # Another program's cycles come with one extreme or both, and no orbits.
        return [branch[key] for key in (lowest(name), highest(name)) if key in branch.measures]
    if name in branch._names:
        return [branch[name]]
    return []


def stretches(branch: BranchData) -> Iterator[tuple[slice, int | None, str]]:
    """The runs of rows that share a sign, if the branch has one, and words to put its title in.

    Neighbouring runs share a row, so the line is whole.
    """
    if not len(branch):
        return
    if "l1" in branch.measures:
        signs, words = _criticality(branch), _CRITICALITY_WORDS
    elif BRANCH_KINDS[branch.kind].parameters == 1 and branch.stability_codes is not None:
        signs, words = _step_signs(_stability_signs(branch)), STABILITY_WORDS
    elif STABLE in branch.measures:
        rows = np.where(branch.measures[STABLE] > 0, -1, 1)
        rows[[row for row, _ in branch.special]] = 0  # There the file's word is rounding.
        signs, words = _step_signs(rows), STABILITY_WORDS
    else:
        yield slice(None), None, "{}"
        return
    edges = [0, *(np.flatnonzero(np.diff(signs)) + 1), len(signs)]
    for start, stop in zip(edges, edges[1:], strict=False):
        yield slice(start, stop + 1), int(signs[start]), words[signs[start]]


def _stability_signs(branch: BranchData) -> np.ndarray:
    """Beside a bifurcation a few rows are too near it to tell. They look like their neighbours."""
    signs = np.array([SIGNS[word] for word in STABILITIES])[branch.stability_codes]
    ((name, (low, high)),) = branch.vary.items()
    edges = np.flatnonzero(np.diff(signs == 0, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        if 1 < stop - first < len(signs) and np.ptp(branch[name][first:stop]) < _UNSEEN * (
            high - low
        ):
            signs[first:stop] = signs[first - 1 if first else stop]
    return signs


def _step_signs(rows: np.ndarray) -> np.ndarray:
    """A sign for each step between rows, taken from an end that has one, or that is unknown."""
    first, last = rows[:-1], rows[1:]
    return rows if len(rows) == 1 else np.where((first == 0) | (last == UNKNOWN), last, first)


def _criticality(branch: BranchData) -> np.ndarray:
    signs = np.sign(np.nan_to_num(branch.measures["l1"])).astype(int)
    # At GH, BT and ZH the coefficient has a zero or a pole, so its sign there is rounding.
    regular = signs.copy()
    regular[[row for row, _ in branch.special]] = 0
    steps = _step_signs(regular)
    return np.where(steps != 0, steps, _step_signs(signs))
