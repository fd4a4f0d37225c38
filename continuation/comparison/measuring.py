"""Sets one foreign curve against our diagram: distances, flags and special points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from branches.diagram import Diagram
from branches.foreign.curve import OF_CYCLES, PERIOD, ForeignCurve, Mark, special_rows
from branches.foreign.matcont import COEFFICIENTS
from branches.point import Point
from branches.sameness import distinct_points
from continuation import progress
from continuation.comparison.distance import Foot, Line, lines_of, solved_foot
from continuation.comparison.result import CurveComparison, PointMatch
from continuation.comparison.screening import DIVERGED, Screened, neutral_saddles
from continuation.comparison.space import Space
from continuation.coordinates.sampling import frame_of
from continuation.settings import Settings
from continuation.steps import follow

# Two special points of one kind are the same point, found differently, within this distance.
_SAME_POINT = 3e-2


def measure(
    screened: Screened, diagram: Diagram | None, tolerance: float | None, settings: Settings
) -> CurveComparison:
    curve, defects = screened
    tolerance = curve.accuracy if tolerance is None else tolerance
    flags = {"not_a_solution": np.flatnonzero(defects > min(tolerance, DIVERGED)).tolist()}
    distances, notes = np.full(len(curve), np.nan), _notes(screened, flags["not_a_solution"])
    rows = screened.sound
    if diagram is not None:
        rows = _inside(curve, rows, diagram, tolerance)
        flags["outside"] = np.setdiff1d(screened.sound, rows).tolist()
    space = Space.of(curve, rows, {} if diagram is None else diagram.vary)
    places = space.of_curve(curve)
    branches = [] if diagram is None else diagram.branches()
    lines = lines_of([branch for branch in branches if branch.kind in curve.kinds], space)
    feet: dict[int, Foot] = {}
    for row in rows.tolist() if lines else ():
        progress.checkpoint()
        feet[row] = solved_foot(places[row], lines, settings)
    distances[rows] = [feet[row].distance if lines else np.inf for row in rows]
    neutral = flags["neutral_saddle"] = _neutral(curve, diagram, distances > tolerance)
    feet = {row: foot for row, foot in feet.items() if row not in neutral}
    beyond = flags["not_central"] = _beyond_central(feet, places, tolerance, settings)
    feet = {row: foot for row, foot in feet.items() if row not in beyond}
    distances[neutral + beyond] = np.nan
    if unsolved := sum(not foot.is_solved for foot in feet.values()):
        notes.append(
            f"Beside {unsolved} point(s) our curve could not be solved for, so their distance is "
            "to the chord between two of our rows."
        )
    worst = max(feet.values(), key=lambda foot: foot.distance, default=None)
    kinds = dict.fromkeys(foot.line.branch.kind for foot in feet.values())
    passed_over = [*flags.get("outside", ()), *neutral, *beyond]
    return CurveComparison(
        curve,
        diagram,
        ", ".join(kinds) or " or ".join(curve.kinds),
        tolerance,
        distances,
        {code: flagged for code, flagged in flags.items() if flagged},
        _matches(curve, places, feet, passed_over, lines),
        "" if worst is None else space.names[int(np.argmax(np.abs(worst.offset)))],
        notes,
    )


def _neutral(curve: ForeignCurve, diagram: Diagram | None, is_far: np.ndarray) -> list[int]:
    """Other programs follow Hopf points on into neutral saddles, where our curves end."""
    if diagram is None or not ("hopf" in curve.kinds or curve.neutral):
        return []
    frame = frame_of(diagram.system, diagram.vary, diagram.box) if diagram.box else None
    return neutral_saddles(curve, np.flatnonzero(is_far), frame)


def _beyond_central(
    feet: Mapping[int, Foot], places: np.ndarray, tolerance: float, settings: Settings
) -> list[int]:
    """HomCont and MATCONT go on past the NCH at which a `snic` curve ends, along its folds."""
    beyond, folds = [], dict[Line, list[Line]]()
    for row, foot in feet.items():
        line, branch = foot.line, foot.line.branch
        end = branch.ends[foot.along > 0] if foot.along in (0, len(line.vertices) - 1) else None
        if branch.kind == "snic" and foot.distance > tolerance and end and end.code == "NCH":
            if line not in folds:
                on = branch.point(len(branch) // 2)
                start = Point("LP", on.system, on.state, box=branch.box)
                fold = follow(start, "fold", branch.vary, settings=settings)
                folds[line] = lines_of([fold], line.space)
            beyond += [row] * (solved_foot(places[row], folds[line], settings).distance < tolerance)
    return beyond


def _notes(screened: Screened, failing: Sequence[int]) -> list[str]:
    curve = screened.curve
    fixed = {k: v for k, v in curve.system.parameters.items() if k not in curve.varied}
    values = ", ".join(f"{name}={value:.7g}" for name, value in fixed.items())
    notes = list(curve.notes)
    if fixed and curve.has_own_values:
        notes.append(f"With the file's own values: {values}.")
    elif fixed and 2 * len(failing) > len(curve):
        notes.append(f"The file lacks the fixed values. Are the model's right? They are {values}.")
    if curve.kinds[0] in OF_CYCLES and PERIOD in curve.columns:
        periods = curve.columns[PERIOD]
        for row in np.flatnonzero(periods <= 0)[:1]:
            notes.append(f"Point {row + 1} has the period {periods[row]:.2g}: the run diverged.")
    return notes


def _inside(curve: ForeignCurve, rows: np.ndarray, diagram: Diagram, slack: float) -> np.ndarray:
    for name, (low, high) in {**diagram.vary, **(diagram.box or {})}.items():
        if name in curve.varied or (name in curve.columns and curve.states is not None):
            gaps = np.abs(curve.columns[name][rows] - (low + high) / 2)
            rows = rows[gaps <= (high - low) * (0.5 + 0.1 * slack)]
    return rows


def _matches(
    curve: ForeignCurve,
    places: np.ndarray,
    feet: Mapping[int, Foot],
    passed_over: Sequence[int],
    lines: Sequence[Line],
) -> list[PointMatch]:
    """Pairs the nearest points of each kind first. A format without labels has none to pair."""
    if curve.marks is None:
        return []
    marks = [mark for mark in curve.marks if mark.row not in passed_over]
    candidates = [
        (places[mark.row] - line.space.of_point(point, line.view), k, point)
        for k, mark in enumerate(marks)
        for line in lines
        for point in line.branch.points(mark.kind)
    ]
    paired: dict[int, tuple[Point, np.ndarray]] = {}
    for offset, k, point in sorted(candidates, key=lambda each: float(np.linalg.norm(each[0]))):
        is_free = k not in paired and all(point is not taken for taken, _ in paired.values())
        if np.linalg.norm(offset) < _SAME_POINT and is_free:
            paired[k] = point, offset
    matches = [_match(curve, mark, paired.get(k)) for k, mark in enumerate(marks)]
    taken = distinct_points(point for point, _ in paired.values())
    for point in distinct_points([*taken, *_passed(feet, lines)])[len(taken) :]:
        matches.append(PointMatch(point.kind, None, {name: point[name] for name in curve.varied}))
    return matches


def _match(curve: ForeignCurve, mark: Mark, pair: tuple[Point, np.ndarray] | None) -> PointMatch:
    """`pair` is our point and its offset from theirs."""
    theirs = curve.place(mark.row)
    if pair is None:
        return PointMatch(mark.kind, theirs, None)
    point, offset = pair
    ours = {name: point[name] for name in curve.varied}
    if point.period is not None and PERIOD in curve.columns:
        theirs[PERIOD], ours[PERIOD] = float(curve.columns[PERIOD][mark.row]), point.period
    for _, name in COEFFICIENTS.values():
        if name in mark.coefficients and name in point.coefficients:
            theirs[name], ours[name] = mark.coefficients[name], point.coefficients[name]
    # Where the curve turns, a tiny error in a parameter moves the states by its square root.
    return PointMatch(mark.kind, theirs, ours, float(np.linalg.norm(offset[: len(curve.varied)])))


def _passed(feet: Mapping[int, Foot], lines: Sequence[Line]) -> list[Point]:
    """Our special points that lie between two neighbouring points of the foreign curve."""
    passed = []
    for line in lines:
        steps = [
            sorted([a.along, b.along])
            for a, b in pairwise(feet.values())
            if a.line is line and b.line is line
        ]
        if line.branch.ends[1].code == "closed":  # A step over the seam does not pass all the rest.
            steps = [step for step in steps if step[1] - step[0] < len(line.vertices) / 2]
        for row, point in special_rows(line.branch):
            if any(low < row + line.lead < high for low, high in steps):
                passed.append(point)
    return passed
