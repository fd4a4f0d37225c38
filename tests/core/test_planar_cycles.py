"""Cycles in the plane, against closed forms and simulation."""

import numpy as np
from models import RINGS, RINGS_BOX, ends, only
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct


def radii(branch):
    return np.array([np.hypot(*orbit.values[0]) for orbit in branch.orbits])


def test_radius_period_multiplier_and_fold():
    system = RINGS.with_parameters({"b": 1, "c": -1, "e": 0.5})
    diagram = ct.explore(system, {"a": (-1, 1)}, RINGS_BOX)
    cycles = only(diagram.branches("cycle"))
    square = radii(cycles) ** 2
    assert cycles["a"] == approx(square**2 - square, abs=2e-7)
    assert cycles.periods == approx(2 * np.pi / (1 + square / 2), rel=1e-8)
    assert np.log(cycles.multipliers[:, 0].real) == approx(
        2 * square * (1 - 2 * square) * cycles.periods, rel=1e-7, abs=1e-6
    )
    fold = only(diagram.points("LPC"))
    assert (fold["a"], fold.period) == approx((-0.25, 2 * np.pi / 1.25), abs=1e-8)
    assert set(cycles.stability[square > 0.501]) == {"sink"}
    assert set(cycles.stability[(square > 1e-6) & (square < 0.499)]) == {"source"}
    assert only(diagram.points("H")).coefficients == approx({"omega": 1, "l1": 2})


def test_a_branch_between_two_hopf_points_stops_at_the_second():
    diagram = ct.explore(RINGS.with_parameters({"a2": -1}), {"a": (-0.5, 1.7)}, RINGS_BOX)
    cycles = only(diagram.branches("cycle"))
    assert ends(cycles) == ["H", "H"] and np.all(np.diff(cycles["a"]) > 0)
    assert sorted(p["a"] for p in diagram.points()) == approx([0, 1], abs=1e-10)


def test_an_isola_of_cycles_is_found_by_simulation_and_closes():
    # (a - 1)^2 + (R - 1)^2 = 1/4 is a circle, when the rate is written this way round.
    system = ct.System.from_text("""
        growth = 0.25 - (a - 1)^2 - (x^2 + y^2 - 1)^2
        x' = growth*x - y
        y' = growth*y + x
        par a=0
    """)
    diagram = ct.explore(system, {"a": (0, 2)}, RINGS_BOX)
    assert ends(only(diagram.branches("cycle"))) == ["closed", "closed"]
    assert sorted(p["a"] for p in diagram.points()) == approx([0.5, 1.5], abs=1e-8)


def test_folds_of_cycles_run_from_the_bautin_point_through_a_cusp():
    system = RINGS.with_parameters({"c": 1.5, "d": -1, "e": 0.3})
    diagram = ct.explore(system, {"a": (-0.4, 0.4), "b": (-1, 0.5)}, RINGS_BOX)
    bautin = only(diagram.points("GH"))
    assert (bautin["a"], bautin["b"], bautin.coefficients["l2"]) == approx((0, 0, 6), abs=1e-8)
    folds = only(diagram.branches("cycle_fold"))
    square = radii(folds) ** 2
    assert folds["b"] == approx(3 * square**2 - 3 * square, abs=1e-7)
    assert folds["a"] == approx(1.5 * square**2 - 2 * square**3, abs=1e-7)
    cusp = only(diagram.points("CPC"))
    assert (cusp["a"], cusp["b"]) == approx((0.125, -0.75), abs=1e-8)
    assert ends(folds) == ["GH", "bound"] and not diagram.warnings


def test_a_branch_ends_on_a_saddle_node_on_its_circle():
    system = ct.System.from_text("""
        growth = 1 - x^2 - y^2
        x' = growth*x - (w - x)*y
        y' = growth*y + (w - x)*x
        par w=2
    """)
    diagram = ct.explore(system, {"w": (0.3, 2)}, RINGS_BOX)
    cycles = only(diagram.branches("cycle"))
    assert ends(cycles) == ["SNIC", "bound"] and not diagram.warnings
    assert only(diagram.points("SNIC"))["w"] == approx(1, abs=1e-10)
    assert only(ct.locate(cycles, "w", 1.01)).period == approx(
        2 * np.pi / np.sqrt(1.01**2 - 1), rel=1e-7
    )


def test_a_canard_explosion_has_no_false_fold():
    system = ct.System({"x": "y - x^3/3 + x", "y": "eps*(a - x)"}, {"a": 1.1, "eps": 0.02})
    diagram = ct.explore(system, {"a": (0.8, 1.2)}, {"x": (-3, 3), "y": (-2, 2)})
    assert [p.kind for p in diagram.points()] == ["H"] and not diagram.warnings
    cycles = only(diagram.branches("cycle"))
    middle = np.argmin(np.abs(cycles.extremes("x")[0] + 0.3))
    # The series of Zvonkin and Shubin for the canard value.
    assert cycles["a"][middle] == approx(1 - 0.02 / 8 - 3 * 0.02**2 / 32, abs=3e-6)


def test_a_population_may_fall_by_many_decades():
    system = ct.System({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.3)"}, {"K": 1})
    diagram = ct.explore(system, {"K": (0.2, 30)}, {"x": (0, 40), "y": (0, 40)})
    cycles = only(diagram.branches("cycle"))
    assert ends(cycles) == ["H", "bound"] and not diagram.warnings
    cycle = only(ct.locate(cycles, "K", 29))
    assert cycle.orbit["x"].min() < 1e-20
    start = np.log(cycle.orbit.values[0])
    again = solve_ivp(
        lambda t, z: cycle.system.rhs(np.exp(z)) / np.exp(z),
        (0, cycle.period),
        start,
        "DOP853",
        rtol=1e-11,
        atol=1e-11,
    )
    assert again.y[:, -1] == approx(start, abs=1e-5)
