"""Where a test on cycles changes sign at no bifurcation, or rounding leads a curve astray."""

import models
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson, solve_ivp

import continuation as ct
from continuation import framing
from continuation.coordinates.sampling import frame_of
from continuation.kinds.cycle import Cycle
from continuation.kinds.shared import floquet_tests
from continuation.runs.guess import sampled_orbit


def jacobian(system, x):
    steps = 1e-6 * np.eye(len(x))
    return (system.rhs(x + steps) - system.rhs(x - steps)).T / 2e-6


def simulated_multipliers(point):
    """With the trivial one."""
    system, start = point.system, point.orbit.values[0]

    def with_variations(t, both):
        x, variations = both[: len(start)], both[len(start) :].reshape(len(start), -1)
        return np.append(system.rhs(x), jacobian(system, x) @ variations)

    first = np.append(start, np.eye(len(start)))
    last = solve_ivp(with_variations, (0, point.period), first, "DOP853", rtol=1e-9, atol=1e-11).y
    return np.linalg.eigvals(last[len(start) :, -1].reshape(len(start), -1))


def test_the_equation_of_a_fold_has_one_value_at_one_cycle():
    # Two that differed in sign would pass for a zero. Here the multiplier is exp(-4 pi a) = 0.86.
    system = ct.System.from_text("""
        g = a - x^2 - y^2
        x' = g*x - y + z; y' = g*y + x; z' = -z
        par a=0.012
    """)
    cycle = models.circle(system, dict.fromkeys("xyz", (-1, 1)), np.sqrt(0.012), [0])
    start = Cycle(framing.frame_at(cycle, {"a": (0, 1)}, None), ct.Settings()).settle(cycle)
    first, second = floquet_tests.has(1.0)(start.kind, start.first[np.zeros(2, int)])
    assert first == approx(second, rel=1e-9) and abs(first) > 1e-3


def test_a_pair_that_sweeps_from_one_to_minus_one_inside_the_circle_gives_no_torus():
    # Tsodyks and Markram's synapse, with facilitation.
    system = ct.System.from_text("""
        r' = (1.4*log(1 + exp((3.07*u*x*r + E)/1.4)) - r)/0.013
        x' = (1 - x)/0.2 - u*x*r
        u' = (0.3 - u)/1.5 + 0.3*(1 - u)*r
        par E=-2
    """)
    box = {"r": (0, 60), "x": (0, 1), "u": (0, 1)}
    diagram = ct.explore(system, {"E": (-2.2, -0.9)}, box, settings=ct.Settings(max_doublings=0))
    assert not diagram.points("NS")
    # The product of the multipliers, which a torus would need to be 1.
    (doubling,) = [point for point in diagram.points("PD") if abs(point["E"] + 1.640884) < 1e-5]
    divergence = [np.trace(jacobian(doubling.system, x)) for x in doubling.orbit.values]
    assert np.exp(simpson(divergence, x=doubling.orbit.times)) == approx(0.956, abs=5e-3)


def test_a_doubled_branch_that_closes_on_a_second_doubling_has_no_fold_there():
    # Peng, Scott and Showalter's autocatalator.
    system = ct.System.from_text("""
        a' = mu*(65.354102 + c) - a*b^2 - a; b' = (a*b^2 + a - b)/0.005; c' = (b - c)/0.02
        par mu=0.1
    """)
    window, box = {"mu": (0.1, 0.18)}, {"a": (0, 1.5), "b": (0, 250), "c": (0, 100)}
    (rest,) = ct.equilibria(system, box)
    branch = ct.follow(ct.follow(rest, "equilibrium", window).points("H")[0], "cycle", window)
    for _ in range(2):
        inner = [point for row, point in branch.special if 0 < row < len(branch) - 1]
        assert [point.kind for point in inner] == ["PD", "PD"] and not branch.warnings
        assert min(simulated_multipliers(inner[0]).real) == approx(-1, abs=1e-3)
        branch = ct.follow(max(inner, key=lambda point: point["mu"]), "cycle", window)
    assert [point.kind for point in branch.points()] == ["PD"] * 4 and not branch.warnings


def test_the_tips_of_pitchforks_are_no_folds_and_the_symmetric_branch_is_whole():
    system = ct.System.from_text("x' = l*y - 2*x - y*z; y' = x; z' = y^2 - z; par l=2")  # Rucklidge
    box = {"x": (-12, 12), "y": (-7, 7), "z": (-1, 20)}
    diagram = ct.explore(system, {"l": (-1, 5.5)}, box)
    crossings = sorted(point["l"] for point in diagram.points("BPC"))
    assert crossings == approx([3.389497, 4.01275], abs=1e-5)
    assert [point["l"] for point in diagram.points("LPC")] == approx([3.383456] * 2, abs=1e-5)
    # By shooting over half a period, a symmetric cycle of period 23 lies at this value.
    cycles = [c for b in diagram.branches("cycle") for c in ct.locate(b, "l", 3.3842633)]
    (symmetric,) = [c for c in cycles if abs(c["max y"] + c["min y"]) < 1e-4]
    assert symmetric.period == approx(23, abs=1e-2)


@pytest.mark.parametrize(("shift", "end", "laps"), [(0, "BPC", 0.5), (0.5, "retraced", 1)])
def test_a_loop_of_cycles_from_a_branch_point_is_not_followed_again(shift, end, laps):
    # Those with w other than 0 lie on w^2 = a (1 - a). With no shift, w = 0 is a face in the box.
    system = ct.System.from_text(f"""
        g = 1 - x^2 - y^2; w = z - {shift}
        x' = g*x - y; y' = g*y + x; z' = 0.1*w*(a*(1 - a) - w^2)
        par a=-0.2
    """)
    cycle = models.circle(system, dict.fromkeys("xyz", (-2, 2)), 1, [shift])
    window = {"a": (-0.5, 1.5)}
    loop = ct.follow(ct.follow(cycle, "cycle", window).points("BPC")[0], "cycle", window)
    assert models.ends(loop) == ["BPC", end] and not loop.warnings
    assert (loop["max z"] - shift) ** 2 == approx(loop["a"] * (1 - loop["a"]), abs=1e-5)
    assert laps - 0.01 < np.abs(np.diff(loop["a"])).sum() / 2 < laps + 0.5


def test_a_cycle_stays_in_a_face_from_which_rounding_would_grow_by_many_decades():
    system = ct.System.from_text("""
        eaten = n*(s + i)/(0.1 + n)
        n' = 0.5*n*(1 - n) - eaten; s' = eaten - 0.2*s - b*s*i; i' = b*s*i - 2.2*i
        par b=24
    """)
    diagram = ct.explore(system, {"b": (16, 26)}, {"n": (0, 1.2), "s": (0, 1), "i": (0, 1)})
    (branch,) = diagram.branches("cycle")
    assert set(branch.stability) == {"sink"} and not branch["max i"].any()
    assert not branch.points() and not diagram.warnings

    def without_disease(t, logs):
        n, s = np.exp(logs)
        return 0.5 * (1 - n) - s / (0.1 + n), n / (0.1 + n) - 0.2

    options = {"events": lambda t, logs: logs[1] + 3, "rtol": 1e-10, "atol": 1e-10}
    times = solve_ivp(without_disease, (0, 500), [-1, -1], "DOP853", **options).t_events[0]
    assert branch.periods == approx(times[-1] - times[-3], rel=1e-5)


def test_a_torus_curve_of_long_cycles_does_not_run_on_beyond_its_resonance():
    system = ct.System.from_text("""
        x' = 0.25*(F - x) - y^2 - z^2; y' = x*y - 4*x*z - y + G; z' = 4*x*y + x*z - z
        par F=3.3809674277, G=0.9319662230
    """)
    box, period = dict.fromkeys("xyz", (-3, 3)), 14.9368893
    options = {"rtol": 1e-11, "atol": 1e-12, "t_eval": np.linspace(0, period, 2000)}
    start = [2.0171260619, -0.4889701146, 0.0655392819]
    path = solve_ivp(lambda t, x: system.rhs(x), (0, period), start, "DOP853", **options)
    orbit = sampled_orbit(frame_of(system, {}, box), path.t, path.y.T)
    known = {"multipliers": np.exp([2.9916j, -2.9916j]), "coefficients": {"theta": 2.9916}}
    torus = ct.Point("NS", system, orbit=orbit, period=period, box=box, **known)
    curve = ct.follow(torus, "torus", {"G": (0.3, 1.2), "F": (3, 5)})
    assert sorted(end.code for end in curve.ends) == ["R1", "R2"]
    # By Liouville's formula, with the divergence 2 x - 2.25.
    assert (2 * curve["mean x"] - 2.25) * curve.periods == approx(0, abs=2e-3)


def test_a_turn_by_rounding_beside_a_loop_is_no_tip_of_a_pitchfork():
    system = ct.System({"x": "y", "y": "z", "z": "-z - b*y + c*x - x^2"}, {"b": 0.3, "c": 0.2})
    window, box = (
        {"b": [0.02, 0.6], "c": [0.02, 0.7]},
        {"x": [-0.3, 1.5], "y": [-0.6, 0.6], "z": [-0.6, 0.6]},
    )
    diagram = ct.explore(system, window, box)
    assert [branch.kind for branch in diagram.branches()] == ["hopf", "homoclinic"]
    assert not diagram.warnings


def test_a_fold_on_the_way_to_a_saddle_focus_is_no_tip_of_a_pitchfork():
    # Folds alternate ever more closely here, so the multiplier is alike far to either side of one.
    system = ct.System({"x": "y", "y": "z", "z": "-z - 1.5*y + c*x - x^2"}, {"c": 1})
    window, box = {"c": (1, 4.5)}, {"x": (-3, 8), "y": (-6, 6), "z": (-8, 8)}
    rest = max(ct.equilibria(system, box), key=lambda point: point["x"])
    first = ct.follow(ct.follow(rest, "equilibrium", window).points("H")[0], "cycle", window, box)
    doubled = ct.follow(max(first.points("PD")[1:], key=lambda p: p["c"]), "cycle", window, box)
    assert not doubled.points("BPC") and not doubled.warnings
    (fold,) = [point for point in doubled.points("LPC") if 17 < point.period < 18.5]
    assert simulated_multipliers(fold).sum() == approx(2, abs=2e-2)  # The third is all but 0.


@pytest.fixture(scope="module")
def rossler():
    system = ct.System({"x": "-y - z", "y": "x + 0.2*y", "z": "0.196 + z*(x - c)"}, {"c": 2})
    box = {"x": (-9, 9), "y": (-9, 9), "z": (-1, 15)}
    return ct.explore(system, {"c": (0.3, 3.6)}, box, kinds=["cycle"])


def test_a_torus_point_with_multipliers_near_one_does_not_give_the_fold_beside_it_again(rossler):
    (fold,), (torus,) = rossler.points("LPC"), rossler.points("NS")
    assert np.sort(np.abs(simulated_multipliers(fold) - 1))[1] < 2e-3
    assert np.abs(simulated_multipliers(torus)) == approx(1, abs=1e-3) and not rossler.warnings


def test_a_doubled_branch_that_is_followed_back_to_its_doubling_stays_stable(rossler):
    (doubled,) = [branch for branch in rossler.branches() if "PD" in models.ends(branch)]
    back = ct.follow(doubled.point(len(doubled) // 2), "cycle", rossler.vary)
    assert "PD" in models.ends(back)
    assert {back.point(row).stability for row in range(len(back))} == {"sink", "nonhyperbolic"}


def test_the_folds_of_two_branches_that_nearly_cross_are_no_branch_points():
    # Hindmarsh and Rose's neuron, which has no symmetry.
    system = ct.System.from_text("""
        x' = y - x^3 + 3*x^2 - z + I; y' = 1 - 5*x^2 - y; z' = 0.12073*(4*(x + 1.6) - z)
        par I=2
    """)
    box = {"x": (-3, 3), "y": (-25, 2), "z": (-2, 14)}
    diagram = ct.explore(system, {"I": (0, 12)}, box, kinds=["cycle"])
    assert not diagram.points("BPC") and len(folds := diagram.points("LPC")) == 3
    for fold in folds:
        assert simulated_multipliers(fold).sum() == approx(2, abs=5e-3)
