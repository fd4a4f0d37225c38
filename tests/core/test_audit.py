"""What a search alone would miss, and what the audit notices. The values are closed forms."""

import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, RINGS, RINGS_BOX, ends, only
from pytest import approx

import continuation as ct
from benchmarks.deletion import deletions
from continuation import framing, roots


@pytest.fixture(scope="module")
def allee():
    return ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX)


def test_a_clean_diagram_says_what_was_checked(allee, tmp_path):
    assert allee.checked["places"] > 50 and allee.checked["orbits"] > 500
    assert allee.verdict.endswith("nothing was found missing.") and allee.verdict in str(allee)
    allee.save(tmp_path / "d.h5")
    assert ct.load(tmp_path / "d.h5").verdict == allee.verdict
    assert ct.Diagram(allee.branches()).verdict == "Not audited."


def test_censuses_notice_each_deleted_curve(allee):
    assert {branch.kind: means for branch, means in deletions(allee)} == dict.fromkeys(
        ("fold", "hopf", "homoclinic", "heteroclinic"), "censuses"
    )
    line = ct.explore(RINGS.with_parameters({"b": 1, "c": -1}), {"a": (-0.5, 0.5)}, RINGS_BOX)
    assert [means for _, means in deletions(line)] == ["censuses"] * 2


@pytest.mark.parametrize("seed", range(3))
def test_a_careless_box_moves_no_curve(allee, seed):
    sizes = 10 ** np.random.default_rng(seed).uniform(1.3, 2.3) * np.array([1, 1.5])
    diagram = ct.explore(ALLEE, ALLEE_WINDOW, {"u": (0, sizes[0]), "v": (0, sizes[1])})
    assert not diagram.warnings
    for theirs in allee.branches():
        ours = only(diagram.branches(theirs.kind))
        name, value, other = ("S", 0.2, "Q") if ours.kind == "fold" else ("Q", 0.21, "S")
        here, there = (only(ct.locate(branch, name, value))[other] for branch in (ours, theirs))
        assert here == approx(there, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_an_isola_of_cycles(seed):
    # Cycles have (R - 1)^2 + (p - centre)^2 = 0.04^2, and the origin always attracts.
    system = ct.System.from_text("""
        growth = 0.04^2 - (x^2 + y^2 - 1)^2 - (p - centre)^2
        x' = growth*x - y
        y' = growth*y + x
        par p=0, centre=0
    """).with_parameters({"centre": (centre := np.random.default_rng(seed).uniform(-0.4, 0.4))})
    diagram = ct.explore(system, {"p": (-0.5, 0.5)}, RINGS_BOX)
    assert ends(only(diagram.branches("cycle"))) == ["closed"] * 2 and not diagram.warnings
    assert sorted(p["p"] for p in diagram.points("LPC")) == approx(centre + np.array([-0.04, 0.04]))


def test_a_fold_of_cycles_in_a_window_that_holds_nothing_else():
    window = {"a": (-0.2505, -0.2495), "b": (0.9995, 1.0005)}
    diagram = ct.explore(RINGS.with_parameters({"c": -1}), window, RINGS_BOX)
    folds = only(diagram.branches())
    assert folds.kind == "cycle_fold" and folds["a"] == approx(-(folds["b"] ** 2) / 4, abs=1e-8)


def test_an_isola_of_equilibria_between_all_sampled_values():
    system = ct.System({"x": "1e-6 - (x - 0.3)^2 - (p - 0.4321)^2", "y": "x - y"}, {"p": 0})
    diagram = ct.explore(system, {"p": (0, 1)}, {"x": (0, 1), "y": (0, 1)})
    assert sorted(p["p"] for p in diagram.points("LP")) == approx([0.4311, 0.4331])


def test_equilibria_are_sought_until_no_new_ones_come():
    system = ct.System({"x": "sin(a*x)", "y": "sin(a*y)"}, {"a": np.pi})
    assert len(ct.equilibria(system, dict.fromkeys("xy", (-7.5, 7.5)))) == 15**2


def test_a_narrow_resonance_is_not_stepped_over():
    # The eigenvalues are -1e-4 +- sqrt(1e-6 - (p - 0.3137)^2).
    rates = {"x": "-1e-4*x + (p - 0.3137 + 1e-3)*y", "y": "-1e-4*y - (p - 0.3137 - 1e-3)*x - x^3"}
    box = dict.fromkeys("xy", (-1, 1))
    diagram = ct.explore(ct.System(rates, {"p": 0}), {"p": (0, 1)}, box, kinds=["equilibrium"])
    half = np.sqrt(1e-6 - 1e-8)
    assert sorted(p["p"] for p in diagram.points("BP")) == approx([0.3137 - half, 0.3137 + half])


@pytest.mark.parametrize("seed", range(12))
def test_a_branch_passes_its_pitchfork_whatever_the_rounding(seed):
    # The two cells differ where the gain is above 1.
    system = ct.System({"x": "-x - g*tanh(y - 40) + 40", "y": "-y - g*tanh(x - 40) + 40"}, {"g": 1})
    low, width = np.random.default_rng(seed).uniform(0.1, 0.9, 2)
    box = dict.fromkeys("xy", (0, 50 + 100 * width))
    diagram = ct.explore(system, {"g": (low, 2)}, box, kinds=["equilibrium"])
    assert only(diagram.points("BP"))["g"] == approx(1) and not diagram.warnings
    assert [ends(branch) for branch in diagram.branches()] == [["bound", "bound"]] * 2


def test_a_loop_through_a_singular_origin_is_named_with_its_place():
    system = ct.System.from_text("""
        x' = x*(1 - x) - s*x*y/(x + y)
        y' = y*(x/(x + y) - 0.5)
        par s=1.5
    """)
    diagram = ct.explore(system, {"s": (1.5, 1.9)}, {"x": (0, 1.2), "y": (0, 1.5)})
    warning = only(diagram.warnings)
    assert "heteroclinic loop through the origin" in warning.message
    # By bisection on the fate of the unstable manifold of (1, 0), with DOP853 in logarithms.
    assert warning.place["s"] == approx(1.68894, abs=1e-4)
    assert "Something may be missing" in diagram.verdict


def test_the_five_regions_of_fig13(allee):
    regions = ct.regions(allee).regions
    assert len({region.label for region in regions}) == len(regions) == 5
    assert all("extinction" in region.attractors for region in regions)
    assert sum("equilibrium with u and v" in region.attractors for region in regions) == 3
    assert sum(bool(region.separatrices) for region in regions) == 2


def test_regions_say_who_wins(tmp_path):
    system = ct.System({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, {"a": 0.5, "b": 0.4})
    plane = ct.explore(system, {"a": (0.2, 2.1), "b": (0.3, 2.4)}, dict.fromkeys("xy", (0, 1.5)))
    ct.regions(plane).save(tmp_path / "d.h5")
    diagram = ct.load(tmp_path / "d.h5")
    x, y = (f"equilibrium with {name} alone" for name in "xy")
    assert {(r.sample["a"] > 1, r.sample["b"] > 1): r.attractors for r in diagram.regions} == {
        (False, False): ("equilibrium with x and y",),
        (False, True): (x,),
        (True, False): (y,),
        (True, True): (x, y),
    }
    assert {region.label for region in diagram.regions} == {"I", "II", "III", "IV"}
    assert all(region.dynamics in str(diagram) for region in diagram.regions)


def test_a_region_counts_a_saddle_cycle_that_reaches_out_of_the_box():
    # A subcritical Hopf point at a = b, whose cycles have the radius sqrt(b - a).
    growth = "(a - b + x^2 + y^2)"
    rates = {"x": f"{growth}*x - y", "y": f"{growth}*y + x", "z": "-z"}
    box = {"x": (-0.3, 0.3), "y": (-0.3, 0.3), "z": (-1, 1)}
    plane = ct.explore(ct.System(rates, {"a": 0, "b": 0}), {"a": (-1, 1), "b": (-1, 1.2)}, box)
    found = {r.sample["a"] < r.sample["b"]: dict(r.cycles) for r in ct.regions(plane).regions}
    assert found == {True: {"saddle": 1}, False: {}}


def test_two_states_that_invade_only_together_are_no_missing_equilibrium():
    # The Ross-Macdonald model. The disease invades where a^2 m / (r g) = 1.
    equations = {"x": "a*m*y*(1 - x) - r*x", "y": "a*x*(1 - y) - g*y"}
    system = ct.System(equations, {"a": 0.3, "m": 2.0, "r": 0.05, "g": 0.2})
    diagram = ct.explore(system, {"a": (0.01, 0.5)}, {"x": (0, 1), "y": (0, 1)})
    assert only(diagram.points("BP"))["a"] == approx(0.005**0.5) and not diagram.warnings


def test_the_double_zero_of_the_gray_scott_model():
    system = ct.System({"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}, {"F": 0.04, "k": 0.05})
    window, box = {"F": (0.005, 0.2), "k": (0.02, 0.08)}, {"u": (0, 1.1), "v": (0, 1)}
    takens = only(ct.explore(system, window, box, kinds=["fold", "hopf"]).points("BT"))
    assert (takens["F"], takens["k"]) == approx((1 / 16, 1 / 16))


def test_few_starts_find_the_saddle_beside_a_singular_origin():
    frame = framing.search_frame(ALLEE, ALLEE_WINDOW, ALLEE_BOX)
    # Left of the fold there are the origin, two equilibria of prey alone and two of both.
    places = frame.window_bounds[0] + np.random.default_rng(0).random((60, 2)) * [0.8, 1]
    with np.errstate(all="ignore"):
        assert {len(found.y) for found in roots.search(frame, places, 42, rounds=1)} == {5}


def test_a_burst_of_many_spikes_is_solved_for():
    # After Sherman, Rinzel and Keizer (1988). Its period is from shooting with SciPy's LSODA.
    system = ct.System.from_text("""
        V' = (-3.6*(V - 25)/(1 + exp((-20 - V)/12)) - 10*n*(V + 75) - 4*s*(V + 75))/20
        n' = 0.93*(1/(1 + exp((-16 - V)/5.6)) - n)/20
        s' = (1/(1 + exp((Vs - V)/10)) - s)/35000
        par Vs=-37
    """)
    box = {"V": (-80, 0), "n": (0, 0.5), "s": (0, 1)}
    cycles = ct.explore(system, {"Vs": (-37.01, -36.99)}, box, kinds=["cycle"]).branches("cycle")
    periods = [point.period for branch in cycles for point in ct.locate(branch, "Vs", -37)]
    assert approx(8562.57323, rel=1e-5) in periods


@pytest.mark.parametrize("order", [1, -1])
def test_a_flat_generalised_hopf_point_has_no_cusp_of_cycles_beside_it(order):
    # System (2) of Arancibia-Ibarra and Flores (2020). The point was solved for at 40 digits.
    equations = {"N": "4*N*(1 - N/150) - q*N*P/(N + 6)", "P": "s*P*(1 - 40*P/N)"}
    window = dict([("q", (50, 2600)), ("s", (0.05, 2.5))][::order])
    system, box = ct.System(equations, {"q": 1325, "s": 1.275}), {"N": (0.01, 160), "P": (0, 5)}
    diagram = ct.explore(system, window, box)
    point = only(diagram.points())
    assert (point.kind, point["q"]) == ("GH", approx(270.0817446)) and not diagram.warnings
