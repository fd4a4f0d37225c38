"""A diagram holds no stretch twice, and skips no narrow family of orbits, without saying so."""

from dataclasses import replace

import models
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import continuation as ct
from continuation import framing
from continuation.explorer.repeats import without_repeats

WINDOW, BOX = {"a": (-0.5, 1.5)}, dict.fromkeys("xyz", (-2, 2))


def joined(*parts):
    """Rows of several branches as one, as after a step from one curve on to another."""
    first, last = parts[0][0], parts[-1][0]
    picked = [(branch, row) for branch, rows in parts for row in rows]
    return replace(
        first,
        columns={"a": np.array([b["a"][row] for b, row in picked])},
        measures={k: np.array([b.measures[k][row] for b, row in picked]) for k in first.measures},
        orbits=[b.orbits[row] for b, row in picked],
        multipliers=np.array([b.multipliers[row] for b, row in picked]),
        stability_codes=np.array([b.stability_codes[row] for b, row in picked]),
        ends=(first.ends[0], last.ends[1]),
        special=[],
    )


@pytest.fixture(scope="module")
def pitchfork():
    """Unit circles at w = 0 and at w^2 = a: the straight branch, and the two halves beside it."""
    system = ct.System.from_text("""
        g = 1 - x^2 - y^2; w = z - 0.5
        x' = g*x - y; y' = g*y + x; z' = 0.1*w*(a - w^2)
        par a=-0.2
    """)
    straight = ct.follow(models.circle(system, BOX, 1, [0.5]), "cycle", WINDOW)
    side = ct.follow(
        models.circle(system.with_parameters({"a": 1}), BOX, 1, [1.5]), "cycle", WINDOW
    )
    return framing.search_frame(system, WINDOW, BOX), straight, side


def heights(branches, a):
    return sorted(c["max z"] - 0.5 for branch in branches for c in ct.locate(branch, "a", a))


def turning_off(straight, side):
    upper = np.flatnonzero(side["max z"] > 0.5 + 1e-3)
    before = np.flatnonzero(straight["a"] < 0)
    before, upper = (r[np.argsort(b["a"][r])] for b, r in ((straight, before), (side, upper)))
    return joined((straight, before), (side, upper))


def test_a_branch_that_turns_off_on_to_a_held_one_ends_at_the_branch_point(pitchfork):
    frame, straight, side = pitchfork
    given = [side, turning_off(straight, side)]
    assert heights(given, 0.25) == approx([-0.5, 0.5, 0.5], abs=1e-5)
    branches, warnings = without_repeats(frame, ct.Settings(), given)
    assert heights(branches, 0.25) == approx([-0.5, 0.5], abs=1e-5) and not warnings
    assert heights(branches, -0.25) == approx([0], abs=1e-5)
    assert branches[1].ends[1].code == "BPC" and branches[1].ends[1].place["a"] == approx(
        0, abs=1e-4
    )


def test_mirror_images_and_branches_that_cross_are_no_repeats(pitchfork):
    frame, *given = pitchfork
    assert without_repeats(frame, ct.Settings(), given) == (given, [])


def test_a_shared_stretch_with_no_branch_point_to_cut_at_is_warned_of(pitchfork):
    frame, straight, _ = pitchfork
    a = straight["a"]
    given = [joined((straight, np.flatnonzero(marks))) for marks in (a < 1, a > 0.5)]
    branches, warnings = without_repeats(frame, ct.Settings(), given)
    assert branches == given and {w.code for w in warnings} == {"repeated"}
    assert sorted(w.place["a"] for w in warnings) == approx([0.5, 1], abs=0.1)


def test_coupled_brusselators_have_each_cycle_once():
    system = ct.System.from_text("""
        x' = 2 - (b + 1)*x + x^2*y + 0.05*(u - x); y' = b*x - x^2*y + 0.5*(v - y)
        u' = 2 - (b + 1)*u + u^2*v + 0.05*(x - u); v' = b*u - u^2*v + 0.5*(y - v)
        par b=4
    """)
    diagram = ct.explore(system, {"b": (4, 8)}, dict.fromkeys("xyuv", (0, 12)))
    assert "repeated" not in [warning.code for warning in diagram.warnings]
    cycles = [c for branch in diagram.branches("cycle") for c in ct.locate(branch, "b", 6.2)]
    shapes = np.array([[c.period, c["max x"], c["max u"]] for c in cycles])
    gaps = np.abs(shapes[:, None] - shapes).max(axis=2)
    assert np.sum(gaps < 1e-3) == len(cycles)
    # Nor is any lost: the cells are alike, so the mirror image of a cycle is one too.
    assert np.abs(shapes[:, None] - shapes[:, [0, 2, 1]]).max(axis=2).min(axis=1).max() < 1e-3


def test_heteroclinic_points_that_go_on_beyond_those_listed_are_warned_of():
    # Armstrong and McGehee's two predators on one prey.
    system = ct.System.from_text("""
        r' = r*(1 - r/K) - r*p/(0.2 + r) - r*q; p' = p*(r/(0.2 + r) - 0.5); q' = q*(r - 0.3)
        par K=1
    """)

    def backward(k):
        """The stable manifold of the state with no q, until it has left the box."""
        model, rest = system.with_parameters({"K": k}), np.array([0.2, 0.4 * (1 - 0.2 / k), 0])
        steps = 1e-6 * np.eye(3)
        values, vectors = np.linalg.eig((model.rhs(rest + steps) - model.rhs(rest - steps)).T)
        way = vectors[:, values.real.argmin()].real

        def field(t, x):
            r, p, q = x
            return r * (r / k - 1 + p / (0.2 + r) + q), p * (0.5 - r / (0.2 + r)), q * (0.3 - r)

        def beyond(t, x):
            return x[0] - 2 * k

        beyond.terminal = True
        start = rest + 1e-6 * way * np.sign(way[2])
        return solve_ivp(field, (0, 400), start, "DOP853", events=beyond, rtol=1e-9, atol=1e-12).y

    def miss(k):
        return np.abs(backward(k).T - [k, 0, 0]).max(axis=1).min()

    # For one K in this range it comes from the state of the prey alone.
    assert minimize_scalar(miss, bounds=(1.355, 1.365), options={"xatol": 1e-8}).fun < 2e-2
    for window in (0.1, 2), (1.1, 2):  # With several of the family in reach, and with one.
        diagram = ct.explore(system, {"K": window}, {"r": (0, 2.2), "p": (0, 2), "q": (0, 2)})
        is_listed = any(1.355 < point["K"] < 1.365 for point in diagram.points("HET"))
        assert is_listed or any("more heteroclinic" in w.message for w in diagram.warnings)


def test_two_connections_close_beside_a_third_are_found_in_a_wide_window():
    # A mean field of adapting neurons. Its large cycles are stable on a 500th of the window.
    system = ct.System.from_text("""
        r' = 1/pi + 2*r*v; v' = v^2 + e + 15*s - (pi*r)^2 - a; s' = 2*(r - s); a' = (4.966*r - a)/5
        par e=-2.272
    """)
    box = {"r": (0, 3), "v": (-4, 3), "s": (0, 3), "a": (0, 12)}
    diagram = ct.explore(system, {"e": (-6, 3)}, box)
    cycles = [c for b in diagram.branches("cycle") for c in ct.locate(b, "e", -2.272)]
    stable = models.only([cycle for cycle in cycles if cycle.stability == "sink"])
    start, span = stable.orbit.values[0], (0, 3 * stable.period)
    orbit = solve_ivp(lambda t, x: system.rhs(x), span, start, "DOP853", rtol=1e-8, atol=1e-10)
    assert orbit.y[:, -1] == approx(start, abs=2e-3) and np.ptp(orbit.y[0]) > 0.5


def test_cycles_that_no_curve_leads_to_do_not_escape_a_clean_verdict():
    # Lorenz's model of 1984. Long cycles attract only in thin strips, beside a short one.
    system = ct.System.from_text("""
        x' = (F - x)/4 - y^2 - z^2; y' = x*y - 4*x*z - y + G; z' = 4*x*y + x*z - z
        par F=2, G=1
    """)
    window, box = {"F": (0.5, 3.2), "G": (0.1, 1.2)}, {"x": (-1, 3.5), "y": (-2, 2), "z": (-2, 2)}
    diagram = ct.explore(system, window, box, settings=ct.Settings(max_branches=4, max_doublings=0))
    (curve,) = [branch for branch in diagram.branches() if branch.orbits]
    assert curve.periods.min() > 5 and "cap" in [warning.code for warning in diagram.warnings]
