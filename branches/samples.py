"""One place in each region of a diagram, at which to show what the model does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from branches.data.branch import BranchData
from branches.data.diagram import DiagramData
from branches.point import Ranges
from branches.region import Region
from branches.scales import from_shares, to_shares

_NARROWEST = 2e-3  # The share of the window below which a stretch gets no sample.
_PADDING = 0.15  # Of a box that is inferred, as a share of what it holds.


class Sample(NamedTuple):
    values: Mapping[str, float]
    region: Region | None = None
    start: float | None = None  # Of a stretch.


def samples(diagram: DiagramData[BranchData]) -> list[Sample]:
    """In one parameter, the regions are the stretches between the special points."""
    if len(diagram.vary) > 1:
        return [Sample(region.sample, region) for region in diagram.regions]
    ((name, span),) = diagram.vary.items()
    cuts = np.sort(np.clip([*span, *(point[name] for point in diagram.points())], *span))
    shares = to_shares(cuts[:, None], [span])
    middles = from_shares((shares[:-1] + shares[1:]) / 2, [span])[:, 0]
    wide = np.flatnonzero(np.diff(shares[:, 0]) > _NARROWEST)
    return [Sample({name: float(middles[k])}, start=float(cuts[k])) for k in wide]


def box_of(diagram: DiagramData[BranchData]) -> Ranges:
    """The diagram's box or, after a local search, one around all that was found."""
    if diagram.box is not None:
        return diagram.box
    box = {}
    for name in diagram.system.states:
        held = [b for b in diagram.branches() if name in b.columns or b.orbits]
        values = np.concatenate([side for b in held for side in b.extremes(name)] or [np.zeros(1)])
        room = _PADDING * (np.ptp(values) or np.abs(values).max() or 1.0)
        box[name] = float(values.min() - room), float(values.max() + room)
    return box
