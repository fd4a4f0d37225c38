"""Cuts the parameter plane along a diagram's curves, and says what each piece holds."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import polylabel

from branches.branch import Branch
from branches.diagram import Diagram
from branches.kinds import BRANCH_KINDS
from branches.notice import Notice, merged
from branches.region import Region, labelled
from branches.scales import Spans, from_shares, to_shares
from branches.smoothing import smoothed
from continuation import checks, progress
from continuation.explorer.description import described_at
from continuation.forcing import takes_forcing
from continuation.settings import Settings
from systems.errors import InputError

# Lengths are shares of the window. A curve that ends this near another, or the edge, is joined to
# it, and goes a little beyond so that the two are sure to cross.
_JOINED, _BEYOND = 5e-3, 1e-8
# A piece in which no circle of this radius fits is within the error of the curves.
_THINNEST = 5e-6
# In one narrower than this, that error can let two curves cross, and so join two pieces.
_SLIVER = 1e-4
# Further samples keep this share of the first one's distance from the curves, and stay beyond the
# curves' error. A piece of more than the given area gets several.
_CLEARANCE, _LARGE, _MOST_CHECKS = 0.4, 0.05, 3
_WINDOW = shapely.box(0, 0, 1, 1)


@np.errstate(all="ignore")
@takes_forcing
def regions(diagram: Diagram, *, settings: Settings | None = None) -> Diagram:
    """Cut the window of a diagram along its curves, and say what happens in each piece.

    Each region is described at its innermost point. If one of up to three points far from that
    shows something else, the warning `region_mixed` says that a curve may be missing.

    Parameters
    ----------
    diagram
        In two parameters, and made with a box.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    Diagram
        A copy that holds, prints, shades and stores its `regions`. Each has a numeral as its
        `label`, its `dynamics` in words, and the counts of its `equilibria` and `cycles`.

    Examples
    --------
    >>> import continuation as ct
    >>> system = ct.System({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
    >>> diagram = ct.explore(system, {"a": (-1, 1), "b": (-1, 1)}, {"x": (-2, 2)})
    >>> sorted(region.contents for region in ct.regions(diagram).regions)
    ['1 sink', '2 sinks, 1 source']
    """
    checks.instance(diagram, Diagram, "diagram")
    settings = checks.with_iterates(diagram.system, settings, diagram.settings.get("iterates"))
    if len(diagram.vary) != 2:
        count = "one" if len(diagram.vary) == 1 else "three. Take a `cut` of it"
        raise InputError(
            f"Regions lie in a plane of two parameters, and this diagram varies {count}."
        )
    if diagram.box is None:
        raise InputError("Regions need a box to search, and this diagram was made without one.")
    spans = list(diagram.vary.values())
    pieces = list(_pieces([_line(branch, diagram, spans) for branch in _curves(diagram)]))
    result = copy.copy(diagram)
    notices, found = [w for w in diagram.warnings if not w.code.startswith("region_")], []
    with progress.job(None):
        for number, (piece, centre) in enumerate(pieces, start=1):
            with progress.doing(f"region {number} of {len(pieces)}"):
                first, *others = (
                    described_at(diagram, from_shares(np.array(at.coords), spans)[0], settings)
                    for at in (centre, *_checks(centre, piece))
                )
                notices += [notice for each in (first, *others) for notice in each.notices]
                notices += _mixed(first.region(), [o.region() for o in others], piece, centre)
                outline, *holes = (
                    from_shares(np.array(ring.coords)[:-1], spans)
                    for ring in (piece.exterior, *piece.interiors)
                )
                region = first.with_cycles_of(diagram, settings).region()
            found.append((replace(region, outline=outline, holes=tuple(holes)), first.pattern))
    result.regions, result.warnings = labelled(list(_told_apart(found))), merged(notices)
    return result


def _mixed(
    region: Region, others: list[Region], piece: shapely.Polygon, centre: shapely.Point
) -> Iterator[Notice]:
    for other in [other for other in others if other.contents != region.contents][:1]:
        cause = "A curve is missing, or something leaves the box."
        if piece.boundary.distance(centre) < _SLIVER:
            cause = "It is a sliver, whose curves may lie too close to be drawn apart."
        message = (
            f"A region holds {region.contents} at its centre, but {other.contents} here. {cause}"
        )
        yield Notice("region_mixed", other.sample, message)


def _told_apart(found: list[tuple[Region, dict[str, str]]]) -> Iterator[Region]:
    """Each with the first few separatrices in which it differs from any that holds the same."""
    for region, pattern in found:
        alike = [
            p for r, p in found if (r.dynamics, r.contents) == (region.dynamics, region.contents)
        ]
        shared = [key for key in pattern if all(key in other for other in alike)]
        telling: list[str] = []
        for key in shared:
            kinds = [
                len({tuple(p[k] for k in keys) for p in alike})
                for keys in (telling, [*telling, key])
            ]
            telling += [key] * (kinds[1] > kinds[0])
        yield replace(region, separatrices=", ".join(f"{key} {pattern[key]}" for key in telling))


def _curves(diagram: Diagram) -> list[Branch]:
    """A SNIC bounds its regions as part of its fold, and a level curve bounds none."""
    curves = [b for b in diagram.branches() if b.kind not in ("snic", "level") and len(b) > 1]
    return [b for b in curves if BRANCH_KINDS[b.kind].parameters == 2]


def _line(branch: Branch, diagram: Diagram, spans: Spans) -> shapely.LineString:
    """With the points at its ends, to which a curve of orbits only tends."""
    rows = smoothed(to_shares(np.column_stack([branch[name] for name in diagram.vary]), spans))
    first, last = (
        to_shares(np.array([[end.place.get(n, branch[n][row]) for n in diagram.vary]]), spans)
        for end, row in zip(branch.ends, (0, -1), strict=True)
    )
    return shapely.remove_repeated_points(shapely.LineString(np.vstack([first, rows, last])))


def _pieces(lines: list[shapely.LineString]) -> Iterator[tuple[shapely.Polygon, shapely.Point]]:
    """The faces that the lines cut from the window, largest first, with their innermost points."""
    lines = [_WINDOW.exterior, *lines]
    joints = []
    for line in lines[1:]:
        for end in np.array(line.coords)[[0, -1]]:
            tip = shapely.Point(end)
            # The nearest line may itself end here, so all that are about as near are joined.
            gaps = [(other.distance(tip), other) for other in lines if other is not line]
            reach = min(_JOINED, 2 * min(gap for gap, _ in gaps) + _THINNEST)
            for gap, other in gaps:
                if 0 < gap <= reach:
                    way = np.array(shapely.shortest_line(tip, other).coords[1]) - end
                    joints.append(shapely.LineString([end, end + way * (1 + _BEYOND / gap)]))
    network = shapely.union_all([*lines, *joints], grid_size=_BEYOND / 10)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    for face in sorted(faces, key=lambda face: -face.area):
        if face.buffer(-_THINNEST).is_empty or not _WINDOW.contains(face.representative_point()):
            continue
        yield face, _innermost(face)


def _innermost(face: shapely.Polygon) -> shapely.Point:
    # The search for it visits every cell of the tolerance's size along a thin face.
    radius = 2 * face.area / face.length
    while (core := face.buffer(-radius)).is_empty:
        radius *= 0.7
    core = max(shapely.get_parts(core), key=lambda part: part.area)
    return polylabel(core, radius / 4) if radius > 1e-2 else core.representative_point()


def _checks(centre: shapely.Point, piece: shapely.Polygon) -> Iterator[shapely.Point]:
    """Points of a piece that are far from its centre and from each other."""
    core = piece.buffer(-max(_CLEARANCE * piece.boundary.distance(centre), _THINNEST))
    corners = shapely.points(shapely.get_coordinates(core))
    distances = shapely.distance(centre, corners)
    for _ in range(_MOST_CHECKS if piece.area > _LARGE else 1):
        furthest = corners[np.argmax(distances)]
        distances = np.minimum(distances, shapely.distance(furthest, corners))
        yield furthest
