"""A special point is listed only if its own equations confirm it, and says how sharp it is."""

import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, RINGS, RINGS_BOX, ends, only
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct
from continuation.kinds.shared import periodic
from continuation.runs.dense_points import DensePoint
from continuation.runs.orbit_points import OrbitPoint

# Zhu, Campbell and Wolkowicz (2002), with b = -sqrt(a). Its BT point at K = 2, d = 1 has b = 0.
DEFENCE = ct.System.from_text("""
    x' = x*(1 - x/K) - y*x/(x^2 - x + 1)
    y' = y*(x/(x^2 - x + 1) - d)
    par K=3, d=0.5
""")
FOLDING = RINGS.with_parameters({"b": 1.0, "c": -1.0, "e": 0.5})


@pytest.mark.parametrize("order", [1, -1])
def test_a_degenerate_takens_point_says_so_and_is_no_generalised_hopf_point(order):
    window = dict([("d", (0.1, 1.2)), ("K", (0.2, 5))][::order])
    diagram = ct.explore(DEFENCE, window, {"x": (0, 5), "y": (0, 8)}, kinds=["fold", "hopf"])
    takens = only(diagram.points("BT"))
    assert (takens["K"], takens["d"], takens["x"]) == approx((2, 1, 1), abs=1e-9)
    assert takens.degenerate == ("b",) and takens.coefficients["b"] == 0
    assert "degenerate in b" in repr(takens) and "degenerate" in str(diagram)
    assert not diagram.points("GH") and not diagram.warnings


def test_a_zero_hopf_point_on_an_invariant_face_is_degenerate():
    # The oscillation cannot make an invader where there is none, so f011 = 0.
    system = ct.System.from_text("""
        x' = (a + z - x^2 - y^2)*x - y
        y' = (a + z - x^2 - y^2)*y + x
        z' = z*(b - z + x^2)
        par a=0, b=0
    """)
    box = {"x": (-1, 1), "y": (-1, 1), "z": (0, 1)}
    diagram = ct.explore(system, {"a": (-0.3, 0.2), "b": (-0.2, 0.3)}, box, kinds=["hopf"])
    point = only(diagram.points("ZH"))
    assert set(point.degenerate) == {"f011", "E0"} and np.isnan(point.coefficients["E0"])
    assert point.coefficients["f200"] == approx(-1)


def test_errors_cover_the_true_ones_and_limit_the_digits():
    diagram = ct.explore(FOLDING, {"a": (-0.6, 0.5)}, RINGS_BOX)
    hopf, fold = only(diagram.points("H")), only(diagram.points("LPC"))
    assert abs(hopf["a"]) <= hopf.errors["a"] < 1e-12 and repr(hopf) == "<H a=0, x=0, y=0>"
    assert abs(fold["a"] + 0.25) <= fold.errors["a"] < 1e-7
    assert abs(fold.period - 2 * np.pi / 1.25) <= fold.errors["period"] < 1e-5
    assert not hopf.degenerate and not fold.degenerate
    rough = ct.follow(hopf, "cycle", diagram.vary, settings=ct.Settings(orbit_tolerance=1e-3))
    assert only(rough.points("LPC"))["a"] == approx(
        -0.25, abs=only(rough.points("LPC")).errors["a"]
    )


@pytest.mark.parametrize(("special", "lost"), [(DensePoint, "H"), (OrbitPoint, "LPC")])
def test_a_zero_that_is_not_confirmed_is_a_warning_at_its_place(special, lost, monkeypatch):
    solve, start = (
        special.solve,
        only(ct.explore(FOLDING, {"a": (-0.6, 0.5)}, RINGS_BOX).points(lost)),
    )
    monkeypatch.setattr(
        special, "solve", lambda self, kind, rows, reach: solve(self, kind, rows[:0], reach)
    )
    branch = ct.follow(start, "equilibrium" if lost == "H" else "cycle", start.vary)
    warning = only(branch.warnings)
    assert not branch.points(lost) and warning.code == "unconfirmed" and lost in warning.message
    assert warning.place["a"] == approx(start["a"], abs=1e-6)


def test_a_connection_meets_its_saddle_node_where_shooting_says():
    loose = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["fold", "heteroclinic"])
    point, takens = only(loose.points("NCH")), only(loose.points("BT"))
    node = np.array([takens["u"], takens["v"]])

    def miss(s):
        """Between the prey's unstable manifold and the saddle-node's strong stable one."""
        system = ALLEE.with_parameters({"Q": takens["Q"], "S": s})
        met = []
        for rest, sense in ((np.array([1.0, 0.0]), 1), (node, -1)):
            steps = 1e-6 * np.eye(2)
            values, vectors = np.linalg.eig((system.rhs(rest + steps) - system.rhs(rest - steps)).T)
            way = vectors[:, np.argmax(sense * values.real)].real
            start = rest + 1e-7 * way * np.sign(way[1] if sense > 0 else way[0])

            def section(_, x):
                return x[0] - 0.7

            section.terminal = True
            options = {"events": section, "rtol": 1e-12, "atol": 1e-14}
            met.append(
                solve_ivp(
                    lambda _, x: system.rhs(x), (0, sense * 1e4), start, "DOP853", **options
                ).y[1, -1]
            )
        return met[0] - met[1]

    assert point["Q"] == approx(takens["Q"], abs=1e-9)
    assert point["S"] == approx(brentq(miss, 0.33, 0.35, xtol=1e-10), abs=1e-7)


def test_the_error_of_a_long_cycle_makes_no_fold_or_doubling():
    # The lags only add contracting multipliers to a planar model whose cycles do not fold.
    system = ct.System.from_text("""
        x' = y
        y' = x - x^2 + y*(m - x)
        p' = (x - p)/10
        q' = (p - q)/10
        par m=0.5
    """)
    box = dict.fromkeys("xpq", (-0.5, 2)) | {"y": (-1.5, 1.5)}
    diagram = ct.explore(system, {"m": (0.3, 1.5)}, box, kinds=["cycle"])
    assert [p.kind for p in diagram.points()] == ["H", "HOM"] and not diagram.warnings


def test_two_real_eigenvalues_that_cross_together_give_one_branch_point():
    equations = {f"x{k}": f"m*x{k} - x{k}^3 + 0.1*(x0 + x1 + x2 - 3*x{k})" for k in range(3)}
    box = dict.fromkeys(equations, (-1, 1))
    diagram = ct.explore(
        ct.System(equations, {"m": 0.1}), {"m": (-0.2, 0.42)}, box, kinds=["equilibrium"]
    )
    assert [(p.kind, p["m"]) for p in diagram.points()] == [
        ("BP", approx(m, abs=1e-9)) for m in (0, 0.3)
    ]
    leaving = [branch for branch in diagram.branches() if "BP" in ends(branch)]
    assert len(leaving) == 12 and not diagram.warnings
    opposed = [b for b in leaving if min(np.abs(b[name]).max() for name in equations) < 1e-6]
    assert len(opposed) == 6
    for branch in opposed:
        assert sum(branch[name] ** 2 for name in equations) / 2 == approx(
            branch["m"] - 0.3, abs=1e-9
        )


def test_a_closed_curve_closes_however_large_its_conserved_total():
    rate = "1e9*(0.0625 - (S/1e9 - 0.5)^2 - a^2)"
    system = ct.System({"S": rate, "R": f"-{rate}"}, {"a": 0}, {"S": 5e8, "R": 5e8})
    diagram = ct.explore(system, {"a": (-1, 1)}, dict.fromkeys("SR", (0, 1e9)))
    assert ends(only(diagram.branches())) == ["closed", "closed"]
    assert sorted(p["a"] for p in diagram.points()) == approx([-0.25, 0.25])


def test_multipliers_that_are_noise_give_no_stability(monkeypatch):
    hopf = only(ct.explore(FOLDING, {"a": (-0.6, 0.5)}, RINGS_BOX).points("H"))
    parts = periodic.PeriodicKind.advance

    def spoilt(kind, cursor, budgets):
        rows, counts = parts(kind, cursor, budgets)
        rows.trivial_error[kind.frame.to_parameters(rows.q)[:, 0] > 0.2] = 5.0
        return rows, counts

    monkeypatch.setattr(periodic.PeriodicKind, "advance", spoilt)
    branch = ct.follow(hopf, "cycle", hopf.vary)
    assert (branch.stability == "unknown").tolist() == (branch["a"] > 0.2).tolist()
    assert only(branch.warnings).code == "unknown_stability"
