"""Curves of branch points of cycles, against closed forms and an invader's mean growth."""

import numpy as np
from models import circle, ends, only
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct

# On the cycle x^2 + y^2 = a, z grows at the mean rate b + a/2. `h` breaks the plane z = 0.
INVADED = ct.System.from_text("""
    x' = x*(a - x^2 - y^2) - y
    y' = y*(a - x^2 - y^2) + x
    z' = h + z*(b + x^2 + y - s*z - z^2)
    par a=1, b=-0.7, s=1, h=0
""")
BOX = {"x": (-2, 2), "y": (-2, 2), "z": (-1, 1.5)}
WINDOW = {"a": (-0.3, 1.2), "b": (-0.8, 0.3)}


def crossing(system):
    return only(ct.follow(circle(system, BOX, rest=[0]), "cycle", {"b": (-0.7, -0.4)}).points())


def test_the_curve_runs_from_a_zero_hopf_point_whatever_the_sort_of_crossing():
    for s in (1, 0):  # Transcritical, and a pitchfork.
        curve = ct.follow(crossing(INVADED.with_parameters({"s": s})), "cycle_branch_point", WINDOW)
        assert curve["b"] == approx(-curve["a"] / 2, abs=1e-7) and not curve.warnings
        assert ends(curve) == ["ZH", "bound"] and curve.periods == approx(2 * np.pi)
        again = ct.follow(only(curve.points()), "cycle_branch_point", WINDOW)
        assert only(ct.locate(again, "a", 0.5))["b"] == approx(-0.25, abs=1e-7)


def test_it_ends_where_the_branches_cease_to_cross():
    curve = ct.follow(crossing(INVADED), "cycle_branch_point", {"b": (-0.7, 0), "h": (-1, 1)})
    assert ends(curve) == ["unfolds", "unfolds"] and abs(curve["h"]).max() < 1e-5


def test_a_symmetry_that_shifts_time_keeps_the_crossing():
    # (x, y, z) -> -(x, y, z) is half a turn. On the cycle z = x, and z - x grows at b + a/2.
    system = ct.System.from_text("""
        dx = x*(a - x^2 - y^2) - y
        x' = dx
        y' = y*(a - x^2 - y^2) + x
        z' = dx + (z - x)*(b + x^2 + x*y - (z - x)^2)
        par a=1, b=-0.7
    """)
    cycle = circle(system, BOX, rest=[0])
    cycle.orbit.values[:, 2] = cycle.orbit.values[:, 0]
    start = only(ct.follow(cycle, "cycle", {"b": (-0.7, -0.4)}).points())
    curve = ct.follow(start, "cycle_branch_point", WINDOW | {"a": (0.2, 1.2)})
    assert curve["b"] == approx(-curve["a"] / 2, abs=1e-6) and ends(curve) == ["bound", "bound"]


def test_explore_finds_where_a_disease_invades_a_cycle_of_its_hosts():
    system = ct.System.from_text("""
        N' = N*(1 - N) - N*(S + I)/(0.3 + N)
        S' = N*(S + I)/(0.3 + N) - m*S - beta*S*I
        I' = beta*S*I - (m + 0.5)*I
        par m=0.4, beta=2
    """)
    box = {"N": (0, 1.1), "S": (0, 1.2), "I": (0, 1.2)}
    window = {"m": (0.35, 0.5), "beta": (2, 3)}
    curve = only(ct.explore(system, window, box, kinds=["cycle_branch_point"]).branches())
    point = only(ct.locate(curve, "m", 0.42))

    def with_total(t, u):
        return [*point.system.rhs([u[0], u[1], 0])[:2], u[1]]

    start = [*point.orbit.values[0, :2], 0]
    end = solve_ivp(with_total, (0, point.period), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert end[:2] == approx(start[:2], abs=1e-6) and ends(curve) == ["bound", "bound"]
    assert point["beta"] * end[2] / point.period == approx(0.42 + 0.5, rel=1e-6)
