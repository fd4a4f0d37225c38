"""Cycles in three and four dimensions, with multipliers known in closed form."""

import re

import models
import numpy as np
import pytest
from models import ends, only
from pytest import approx
from scipy.integrate import cumulative_trapezoid, solve_ivp

import continuation as ct
from continuation.coordinates.sampling import frame_of
from continuation.explorer.worklist import Worklist
from continuation.kinds.shared.laps import shortest
from continuation.runs.guess import sampled_orbit

# The unit circle, of period 2 pi. Across it, a frame that makes `twist` half-turns a lap, in which
# s' = s (a + c s^2 - h s^4) and w' = -k w. So the multipliers are +-exp(2 pi a), +-exp(-2 pi k).
# For resonances, s' gains p w, and w' gains g s + n (e + s^2 + s w), the last without a twist.
BAND_TEXT = """
    r = sqrt(x^2 + y^2)
    m = r - 1
    C = twist*x/r + 1 - twist
    S = twist*y/r
    along_m = ((1 + C)*m + S*z)/2
    along_z = (S*m + (1 - C)*z)/2
    square = m*along_m + z*along_z
    rate = a + c*square - h*square^2 + k
    dm = rate*along_m - k*m - (twist + g - p)*z/2 - (g + p)*(S*m - C*z)/2
    dz = rate*along_z - k*z + (twist + g - p)*m/2 + (g + p)*(C*m + S*z)/2
    x' = dm*x/r - y
    y' = dm*y/r + x
    z' = dz + n*(e + m^2 + m*z)
    par a=-0.1, c=-1, h=0, k=1, twist=1, p=0, g=0, n=0, e=0
"""
BAND = ct.System.from_text(BAND_TEXT)
BAND_BOX = {"x": (-2, 2), "y": (-2, 2), "z": (-1, 1)}
# Two oscillators. The first one's cycle, of period 2 pi, has the multipliers exp(2 pi (b + ...)).
PAIR = ct.System.from_text("""
    R = x^2 + y^2
    P = u^2 + v^2
    x' = (a - R - 0.5*P)*x - y
    y' = (a - R - 0.5*P)*y + x
    u' = (b - 0.3*R - P)*u - (1.2 + 0.25*R)*v
    v' = (b - 0.3*R - P)*v + (1.2 + 0.25*R)*u
    par a=0.5, b=0
""")


def circle(system, radius=1.0):
    return models.circle(system, BAND_BOX, radius, [0.0])


@pytest.mark.parametrize("k", [1.0, 8.0, 30.0])
def test_stiff_multipliers_are_right_in_their_logarithms(k):
    branch = ct.follow(circle(BAND.with_parameters({"k": k})), "cycle", {"a": (-0.2, 5)})
    assert np.all(branch.multipliers.real < 0)
    logs = np.log(np.abs(branch.multipliers)) / (2 * np.pi)
    assert logs[:, 0] == approx(branch["a"], abs=2e-4)
    assert logs[:, 1] == approx(-k, rel=1e-4)
    assert only(branch.points())["a"] == approx(0, abs=1e-6) and not branch.warnings


def test_switching_at_a_period_doubling():
    line = {"a": (-0.2, 0.1)}
    doubling = only(ct.follow(circle(BAND), "cycle", line).points("PD"))
    assert doubling.coefficients["c"] < 0
    doubled = ct.follow(doubling, "cycle", line)
    assert ends(doubled) == ["PD", "bound"] and doubled.periods == approx(4 * np.pi)
    assert doubled.extremes("z")[1][-1] == approx(np.sqrt(0.1), rel=1e-5)
    assert doubled.stability[-1] == "sink"


def test_switching_at_a_branch_point_of_cycles():
    line = {"a": (-0.2, 0.1)}
    crossing = only(ct.follow(circle(BAND.with_parameters({"twist": 0})), "cycle", line).points())
    assert crossing.kind == "BPC" and crossing["a"] == approx(0, abs=1e-7)
    side = ct.follow(crossing, "cycle", line)
    assert abs(np.hypot(*side.orbits[-1].values[0, :2]) - 1) == approx(np.sqrt(0.1), rel=1e-6)


def test_the_measure_of_a_doubling_curve_is_that_of_its_points_in_logarithms_too():
    # At a pace of X / 3, which makes X = x + 3 a population.
    text = re.sub(r"(\w)' = (.*)", r"\1' = X/3*(\2)", BAND_TEXT).replace("x'", "X'")
    system, angles = ct.System.from_text(f"x = X - 3\n{text}"), np.linspace(0, 2 * np.pi, 200)
    box = {"X": (0, 5), "y": (-2, 2), "z": (-1, 1)}
    values = np.column_stack([3 + np.cos(angles), np.sin(angles), 0 * angles])
    times = cumulative_trapezoid(3 / values[:, 0], angles, initial=0)
    orbit = sampled_orbit(frame_of(system, {}, box), times, values)
    cycle = ct.Point("LC", system, orbit=orbit, period=times[-1], box=box)
    doubling = only(ct.follow(cycle, "cycle", {"a": (-0.2, 0.1)}).points("PD"))
    curve = ct.follow(doubling, "period_doubling", {"a": (-0.2, 0.1), "k": (0.9, 1)})
    at_start = np.argmax(curve["k"])
    assert curve.measures["c"][at_start] == approx(doubling.coefficients["c"], rel=1e-4)


def test_a_generalised_doubling_and_the_folds_that_leave_it():
    system, window = BAND.with_parameters({"h": 10}), {"a": (-0.2, 0.1), "c": (-1.5, 1)}
    doubling = only(ct.follow(circle(system), "cycle", {"a": (-0.2, 0.1)}).points("PD"))
    curve = ct.follow(doubling, "period_doubling", window)
    assert curve["a"] == approx(0, abs=1e-7) and ends(curve) == ["bound", "bound"]
    degenerate = only(curve.points())
    assert degenerate.kind == "GPD" and degenerate["c"] == approx(0, abs=1e-5)
    folds = ct.follow(degenerate, "cycle_fold", window)
    assert folds["a"] == approx(-(folds["c"] ** 2) / 40, abs=1e-7) and folds["c"].max() == 1
    back = ct.follow(folds.point(len(folds) // 2), "cycle_fold", window)
    assert ends(back) == ["GPD", "bound"] and not back.warnings
    assert only(back.points())["c"] == approx(0, abs=1e-5)
    assert back["a"] == approx(-(back["c"] ** 2) / 40, abs=1e-7) and back["c"][1:-1].min() > 0


def test_torus_curves_leave_a_double_hopf_point_with_their_resonances():
    box = dict.fromkeys("xyuv", (-2, 2))
    diagram = ct.explore(
        PAIR,
        {"a": (-0.3, 0.8), "b": (-0.3, 0.7)},
        box,
        kinds=["hopf", "torus"],
        settings=ct.Settings(slices=2),
    )
    double = only(diagram.points("HH"))
    assert (double["a"], double["b"]) == approx((0, 0), abs=1e-10)
    assert len(diagram.branches("hopf")) == 2
    # Between the two curves only a torus attracts.
    assert {w.code for w in diagram.warnings} == {"unknown_attractor"}
    assert all(0.3 * w.place["a"] < w.place["b"] < 2 * w.place["a"] for w in diagram.warnings)
    first, second = sorted(diagram.branches("torus"), key=lambda b: -b["a"].max())
    assert first["b"] == approx(0.3 * first["a"], abs=1e-7) and ends(first) == ["HH", "bound"]
    assert second["a"] == approx(0.5 * second["b"], abs=1e-7)
    assert first["theta"] == approx(2 * np.pi * (0.2 + 0.25 * first["a"]), abs=1e-6)
    assert [(p.kind, p["a"]) for p in first.points() if p.kind != "HH"] == [
        ("R4", approx(0.2, abs=1e-6)),
        ("R3", approx(8 / 15, abs=1e-6)),
    ]


def test_a_doubled_branch_leads_to_the_branch_that_doubles():
    line = {"a": (-0.2, 0.1)}
    doubled = ct.follow(only(ct.follow(circle(BAND), "cycle", line).points("PD")), "cycle", line)
    work = Worklist(frame_of(BAND, line, BAND_BOX), ct.Settings(), ["cycle"])
    work.offer(doubled.point(len(doubled) // 2))
    work.work()
    twice, once = work.known.branches
    assert ends(twice) == ["PD", "bound"] and twice["a"].min() == approx(0, abs=1e-7)
    assert ends(once) == ["bound", "bound"] and once.periods == approx(2 * np.pi)


def test_a_torus_curve_meets_the_doublings_at_a_strong_resonance():
    system = BAND.with_parameters({"a": 0, "p": 1, "g": -0.001, "k": 0.1})
    window = {"g": (-0.02, 0.02), "k": (-0.1, 0.2)}
    doubling = only(ct.follow(circle(system), "cycle", {"g": window["g"]}).points("PD"))
    resonance = only(ct.follow(doubling, "period_doubling", window).points("R2"))
    assert (resonance["g"], resonance["k"]) == approx((0, 0), abs=1e-6)
    torus = ct.follow(resonance, "torus", window)
    assert ends(torus) == ["R2", "bound"] and torus["k"] == approx(0, abs=1e-7)
    assert torus["theta"] == approx(np.pi - 2 * np.pi * np.sqrt(-torus["g"]), abs=1e-4)


def test_a_torus_curve_meets_the_folds_at_a_strong_resonance():
    system = BAND.with_parameters(
        {"twist": 0, "a": 0, "c": 0, "p": 1, "k": 0.1, "n": 1, "e": -1e-4}
    )
    window = {"e": (-0.002, 0.002), "k": (-0.03, 0.2)}
    fold = only(ct.follow(circle(system, 1.01), "cycle", {"e": window["e"]}).points("LPC"))
    resonance = only(ct.follow(fold, "cycle_fold", window).points("R1"))
    assert (resonance["e"], resonance["k"]) == approx((0, 0), abs=1e-6)
    torus = ct.follow(resonance, "torus", window)
    assert ends(torus) == ["R1", "bound"] and torus["e"] == approx(-(torus["k"] ** 2), abs=1e-8)
    assert torus["theta"] == approx(2 * np.pi * np.sqrt(-2 * torus["k"]), abs=1e-4)


def test_a_torus_curve_of_doubled_cycles_ends_at_the_shorter_cycles_resonance():
    system = BAND.with_parameters({"a": 0.13, "p": 1, "g": -0.014, "k": 0.1})
    line = {"g": (-0.016, -0.008)}
    doubling = only(ct.follow(circle(system), "cycle", line).points("PD"))
    start = only(ct.follow(doubling, "cycle", line).points("NS"))
    torus = ct.follow(start, "torus", line | {"a": (0.05, 0.15)})
    assert torus["g"] == approx(-0.1 * (0.1 + 2 * torus["a"]) / 3, abs=1e-7)
    assert ends(torus) == ["R2", "bound"] and not torus.warnings
    resonance = only(torus.points("R2"))
    assert (resonance["a"], resonance["g"]) == approx((0.1, -0.01), abs=1e-6)
    assert resonance.period == approx(2 * np.pi)


def test_flat_folds_of_cycles_join_two_bautin_points_by_a_sharp_turn_that_is_no_cusp():
    # Bykov, Yablonskii and Kim (1978). Both GH points are in the MATCONT manual.
    system = ct.System.from_text("""
        z = 1 - x - y - s
        x' = 5*z^2 - 2*x^2 - 10*x*y
        y' = q2*z - 0.1*y - 10*x*y
        s' = 0.0675*(z - k*s)
        par q2=1.5, k=0.4
    """)
    window, box = {"q2": (0.5, 2), "k": (0.1, 1.2)}, dict.fromkeys("xys", (0, 1))
    start = ct.explore(system, window, box, kinds=["hopf"]).points("GH")[0]
    folds = ct.follow(start, "cycle_fold", window)
    assert [point.kind for point in folds.points()] == ["GH", "GH"] and not folds.warnings
    places = np.array(sorted([p["q2"], p["k"]] for p in folds.points("GH")))
    assert places == approx(np.array([[0.891319, 0.232487], [0.924255, 0.305879]]), abs=1e-6)
    # A cusp would lie between folds whose coefficients differ in sign.
    assert np.prod([point.coefficients["l2"] for point in folds.points()]) > 0
    tip = folds.point(np.argmax(folds["k"]))
    lap = solve_ivp(
        lambda _, x: tip.system.rhs(x),
        (0, tip.period),
        tip.orbit.values[0],
        "DOP853",
        rtol=1e-11,
        atol=1e-13,
    )
    assert lap.y[:, -1] == approx(tip.orbit.values[0], abs=1e-5)


def test_doubling_and_torus_coefficients_are_those_that_matcont_prints():
    # MATCONT 7.2 on its own examples: an adaptive controller, and the circuit of Freire and others.
    control = ct.System({"x": "y", "y": "z", "z": "-a*z - y - x + x^2"}, {"a": 1.2})
    circuit = ct.System.from_text("""
        x' = (-(0.5 + a)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6
        y' = 0.5*x + 0.1*y - z - 0.933578*(y - x)^3
        z' = y + 0.001
        par a=-0.6
    """)
    for system, window, kind, name, printed in (
        (control, (0.6, 1.2), "PD", "c_matcont", -0.042680),
        (circuit, (-0.6, -0.55), "NS", "d_matcont", 0.00267409),
    ):
        system = system.with_parameters({"a": window[1]})
        rest = min(ct.equilibria(system, BAND_BOX), key=lambda point: abs(point.state).max())
        hopf = only(ct.follow(rest, "equilibrium", {"a": window}).points("H"))
        cycles = ct.follow(hopf, "cycle", {"a": window})
        assert cycles.points(kind)[0].coefficients[name] == approx(printed, rel=1e-3)


def test_a_chenciner_point_is_where_the_cubic_term_vanishes():
    # Across the unit circle, (r - 1, z) turns at the rate w and grows at a + c s - s^2.
    growth = "(a + c*((r - 1)^2 + z^2) - ((r - 1)^2 + z^2)^2)"
    system = ct.System.from_text(f"""
        r = sqrt(x^2 + y^2)
        dr = {growth}*(r - 1) - (0.3 + c/10)*z
        x' = dr*x/r - y
        y' = dr*y/r + x
        z' = {growth}*z + (0.3 + c/10)*(r - 1)
        par a=-0.1, c=-0.2
    """)
    line = {"a": (-0.2, 0.3)}
    start = only(ct.follow(circle(system), "cycle", line).points("NS"))
    curve = ct.follow(start, "torus", line | {"c": (-0.7, 0.6)})
    assert sorted(point.kind for point in curve.points()) == ["CH", "R3", "R4"]
    point = only(curve.points("CH"))
    assert [point["a"], point["c"]] == approx([0, 0], abs=1e-6) and not curve.warnings
    # With a Floquet function of unit size, s = 2 |xi|^2 / T.
    assert point.coefficients["e"] == approx(-1 / np.pi**2, rel=1e-4)
    sure = np.isfinite(curve["d"])
    assert curve["d"][sure] == approx(curve["c"][sure] / np.pi, abs=1e-4) and sure.mean() > 0.8


@pytest.mark.parametrize("laps", [2, 7, 11])
def test_a_cycle_run_many_times_is_the_same_cycle(laps):
    frame = frame_of(PAIR, {"a": (0.1, 0.8)}, dict.fromkeys("xyuv", (-2, 2)))
    t = np.linspace(0, 2 * np.pi * laps, 200 * laps)
    states = 0.5**0.5 * np.column_stack([np.cos(t), np.sin(t), 0 * t, 0 * t])
    cycle = frame.point("LC", frame.to_q(PAIR), orbit=sampled_orbit(frame, t, states), period=t[-1])
    assert shortest(frame, cycle, cycle).period == approx(2 * np.pi, rel=1e-3)


def test_a_closed_curve_of_doublings_lists_the_point_at_which_it_began():
    """The doublings lie on the circle a^2 + c^2 = 0.01, and are degenerate where c = 0."""
    system = ct.System.from_text(BAND_TEXT.replace("rate = a +", "rate = a^2 + c^2 - 0.01 +"))
    start = circle(system.with_parameters({"a": 0, "c": 0.05, "h": 10}))
    doubling = only(ct.follow(start, "cycle", {"a": (-0.01, 0.2)}).points("PD"))
    window = {"a": (-0.2, 0.2), "c": (-0.2, 0.2)}
    for point in [doubling, *ct.follow(doubling, "period_doubling", window).points()]:
        curve = ct.follow(point, "period_doubling", window)
        assert ends(curve) == ["closed", "closed"] and not curve.warnings
        places = sorted((p["a"], p["c"]) for p in curve.points("GPD"))
        assert places == [approx((a, 0), abs=1e-5) for a in (-0.1, 0.1)]
