"""From equations and a box to the phase portrait."""

from __future__ import annotations

import numpy as np

from branches.notice import Notice
from branches.point import Point, Ranges
from branches.portrait import Portrait
from continuation import checks, framing, progress, roots
from continuation.coordinates.frame import Frame
from continuation.forcing import takes_forcing
from continuation.phase.capture import FIXED
from continuation.phase.cycles import limit_cycles
from continuation.phase.iterated import MORE_STARTS, iterated_portrait
from continuation.phase.separatrices import manifolds
from continuation.settings import Settings
from continuation.simulating.census import MOST_STATES_FOR_ORBITS, Census, censuses
from continuation.simulating.motions import described
from systems.system import System


@np.errstate(all="ignore")
@takes_forcing
def portrait(
    system: System, box: Ranges, *, iterates: int | None = None, settings: Settings | None = None
) -> Portrait:
    """The equilibria, limit cycles and separatrices in a box, at the system's parameter values.

    In the plane, unstable and nested cycles are found too. With more states, only those that
    attract or repel, and saddle cycles on the edge of a basin.

    Parameters
    ----------
    system
        The model.
    box
        Each state's range.
    iterates
        Of a map or a forced model, all cycles of up to so many steps or periods of the forcing are
        sought, by default 1. Any longer one that attracts is found too.
    settings
        Steps, tolerances and caps: see `Settings`.

    Returns
    -------
    Portrait
        With `equilibria`, `cycles`, `manifolds`, `warnings` and `plot`.

    Examples
    --------
    >>> import continuation as ct
    >>> ring = ct.System.from_text("g = a - x^2 - y^2; x' = g*x - y; y' = g*y + x; par a=1")
    >>> found = ct.portrait(ring, {"x": (-2, 2), "y": (-2, 2)})
    >>> [(point.kind, point.stability) for point in found.equilibria + found.cycles]
    [('EP', 'source'), ('LC', 'sink')]
    """
    return portrait_in(fixed_frame(system, box), checks.with_iterates(system, settings, iterates))


def fixed_frame(system: System, box: Ranges) -> Frame:
    return framing.search_frame(system, {}, checks.checked_box(checks.checked_system(system), box))


def portrait_in(frame: Frame, settings: Settings) -> Portrait:
    assert frame.box is not None
    with progress.job(None), progress.doing("portrait"):
        if frame.is_iterated:
            return iterated_portrait(frame, settings)
        equilibria, cycles, census, notices = contents(frame, settings)
        # A line of equilibria would give as many separatrices as Newton's method had starts.
        isolated = not any(notice.code == "not_isolated" for notice in notices)
        saddles = [rest for rest in equilibria if isolated or rest.stability != "nonhyperbolic"]
        separatrices = manifolds(frame, saddles, cycles)
    if not (equilibria or cycles and frame.system.angles):
        notices.append(Notice("no_equilibrium", {}, str(framing.no_equilibrium(frame))))
    notices += described(frame, [(FIXED, motion) for motion in census.lasting[:1]])
    notices = [*frame.notices(), *notices]
    return Portrait(frame.system, frame.box, equilibria, cycles, separatrices, notices)


def contents(
    frame: Frame, settings: Settings, with_fates: bool = False
) -> tuple[list[Point], list[Point], Census, list[Notice]]:
    """The equilibria, the cycles, the census, and what could not be settled."""
    (found,) = roots.search(frame, FIXED[None], MORE_STARTS * settings.starts)
    equilibria, notices = roots.as_points(frame, FIXED, found), roots.notices(frame, FIXED, found)
    centres = [rest for rest in equilibria if not notices or rest.stability != "nonhyperbolic"]
    simulates = frame.size <= MOST_STATES_FOR_ORBITS and (
        frame.has_cycles and not frame.is_planar or with_fates
    )
    (census,) = censuses(frame, FIXED[None], [found], simulates, both_ways=True)
    return equilibria, limit_cycles(frame, centres, census, settings, notices), census, notices
