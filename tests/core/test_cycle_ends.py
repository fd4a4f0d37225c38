"""Curves of orbits that end on other curves, or at a face, and what such an end starts."""

from dataclasses import replace

import numpy as np
import pytest
from models import ends, only
from pytest import approx

import continuation as ct
from continuation.coordinates.sampling import frame_of
from continuation.explorer.known import KnownCurves
from continuation.explorer.worklist import Worklist

HINDMARSH_ROSE = ct.System.from_text("""
    x' = y - x^3 + 3*x^2 + I - z
    y' = 1 - 5*x^2 - y
    z' = 0.01*(4*(x + 1.6) - z)
    par I=2
""")
HASTINGS_POWELL = ct.System.from_text("""
    x' = x*(1 - x) - 5*x*y/(1 + 2*x)
    y' = 5*x*y/(1 + 2*x) - 0.1*y*z/(1 + 2*y) - 0.4*y
    z' = 0.1*y*z/(1 + 2*y) - d*z
    par d=0.009
""")
CHAIN_BOX, DEATHS = {"x": (0, 1.1), "y": (0, 1), "z": (0, 60)}, {"d": (0.001, 0.03)}
# Its mirror image has -b for b, so both lobes of the figure of eight close at b = 0.
DUFFING = ct.System.from_text("""
    x' = y
    y' = x - x^3 + 0.5*y*(a + b*x - x^2)
    par a=0.8, b=0.1
""")


def test_a_doubled_branch_of_spikes_ends_at_its_doubling():
    box, line = {"x": (-3, 3), "y": (-30, 2), "z": (-5, 15)}, {"I": (1, 5)}
    rest = ct.follow(ct.equilibria(HINDMARSH_ROSE, box)[0], "equilibrium", line)
    branch = ct.follow(only(rest.points("H")), "cycle", line)
    assert [end.code for end in branch.ends] == ["H", "PD"] and not branch.warnings
    # By shooting with SciPy's DOP853.
    assert branch["I"][-1] == approx(3.5444386, abs=1e-6)
    assert branch.periods[-1] == approx(2 * 28.973489, rel=1e-6)
    assert len(branch.points("LPC")) == 3 and not branch.points("BPC")
    # Near this PD the doubled cycles differ by less than their error, but for the order of spikes.
    doubling = min(branch.points("PD"), key=lambda point: abs(point["I"] - 1.8618))
    doubled = ct.follow(doubling, "cycle", line)
    assert ends(doubled) == ["PD", "PD"] and not doubled.points("BPC")


@pytest.fixture(scope="module")
def hopf_points():
    inner = only([point for point in ct.equilibria(HASTINGS_POWELL, CHAIN_BOX) if point["z"] > 1])
    return sorted(ct.follow(inner, "equilibrium", DEATHS).points("H"), key=lambda p: p["d"])


def test_cycles_end_on_an_invariant_face_and_none_crosses_it(hopf_points):
    work = Worklist(frame_of(HASTINGS_POWELL, DEATHS, CHAIN_BOX), ct.Settings(), ["cycle"])
    work.offer(hopf_points[1])
    work.work()
    inner, flat = work.known.branches
    assert ends(inner) == ["BPC", "H"] and ends(flat) == ["bound", "bound"] and not work.warnings
    assert not np.any(flat.extremes("z"))
    # The top predator invades where it grows, in the mean over the cycle, as fast as it dies.
    crossing = only(flat.points("BPC"))
    y = crossing.orbit.at(np.linspace(0, crossing.period, 4000, endpoint=False))[:, 1]
    assert only(inner.points("BPC"))["d"] == approx(np.mean(0.1 * y / (1 + 2 * y)), rel=1e-6)
    for point in (crossing, only(inner.points("BPC"))):
        again = ct.follow(point, "cycle", DEATHS)
        assert ends(again) == ["BPC", "H"] and np.min(again.extremes("z")) > 0


def test_cycles_that_shrink_outside_the_box_end_at_no_hopf_point(hopf_points):
    branch = ct.follow(hopf_points[1], "cycle", DEATHS)
    start = replace(branch.point(len(branch) // 2), box=CHAIN_BOX | {"z": (0, 11)})
    assert hopf_points[1]["z"] > 11
    assert ends(ct.follow(start, "cycle", DEATHS)) == ["BPC", "bound"]


@pytest.mark.parametrize("top", [0.01, 0.02, 0.03])
def test_slow_cycles_do_not_crawl_where_the_mesh_gains_an_interval(hopf_points, top):
    short = ct.Settings(max_points=400)
    branch = ct.follow(hopf_points[0], "cycle", {"d": (0.001, top)}, settings=short)
    assert ends(branch) == ["H", "bound"]


def test_a_whole_curve_replaces_a_piece_of_it(hopf_points):
    piece, whole, other = (
        ct.follow(hopf_points[k], "cycle", DEATHS, settings=ct.Settings(max_points=most))
        for k, most in ((0, 40), (0, 400), (1, 400))
    )
    known = KnownCurves(frame_of(HASTINGS_POWELL, DEATHS, CHAIN_BOX), ct.Settings())
    known.add(piece)
    assert not known.drop_pieces_of(other) and known.branches == [piece]
    assert known.drop_pieces_of(whole) and not known.branches


def test_one_big_loop_at_a_figure_of_eight_leads_to_the_other():
    box, window = {"x": (-2.5, 2.5), "y": (-2.5, 2.5)}, {"a": (0.5, 1.1), "b": (-0.15, 0.15)}
    saddle = only([point for point in ct.equilibria(DUFFING, box) if point.stability == "saddle"])
    loops = ct.connect(saddle, saddle, {"a": window["a"]})
    big = only([loop for loop in loops if np.ptp(loop.orbit["x"]) > 2])
    work = Worklist(frame_of(DUFFING, window, box), ct.Settings(), ["homoclinic"])
    work.offer(big)
    work.work()
    first, second = work.known.branches
    assert ends(first) == ends(second) == ["HC", "bound"] and not work.warnings
    assert only(ct.Diagram([first, second]).points("HC"))["b"] == approx(0, abs=1e-6)
    assert only(ct.locate(second, "b", -0.1))["a"] == approx(big["a"], abs=1e-6)


def test_a_loop_beside_a_weak_saddle_goes_on_to_the_bound():
    # Group defence. The only fold is at d = 1/2, so the saddle is never a saddle-node below it.
    system = ct.System.from_text("""
        x' = x*(1 - x/K) - x*y/(1 + x^2)
        y' = y*(x/(1 + x^2) - d)
        par K=3, d=0.4
    """)
    window, box = {"K": (0.5, 7), "d": (0.15, 0.55)}, {"x": (0, 8), "y": (0, 12)}
    (takens,) = ct.explore(system, window, box, kinds=["fold"]).points("BT")
    loops = ct.follow(takens, "homoclinic", window)
    assert ends(loops) == ["BT", "bound"] and not loops.warnings
    saddle = (1 + np.sqrt(1 - 4 * 0.15**2)) / 0.3
    assert loops["d"][-1] == 0.15 and loops["K"][-1] - saddle == approx(2.2e-5, abs=1e-6)  # SciPy.


def test_folds_of_cycles_end_where_they_are_lost_beside_a_loop():
    # Yamada's laser. Its saddle's intensity tends to zero, and stays in the box.
    system = ct.System.from_text("""
        G' = g*(A - G - G*I)
        Q' = g*(5.8 - Q - 1.8*Q*I)
        I' = (G - Q - 1)*I
        par A=6.5, g=0.04
    """)
    window, box = {"A": (5.8, 7.6), "g": (0.02, 0.25)}, {"G": (0, 9), "Q": (0, 7), "I": (0, 30)}
    local = ct.explore(system, window, box, kinds=["hopf"])
    folds = ct.follow(local.points("GH")[0], "cycle_fold", window)
    loops = ct.follow(local.points("BT")[0], "homoclinic", window)
    assert ends(folds) == ["GH", "HOM"] and not folds.points("CPC")
    (loop,) = ct.locate(loops, "g", folds["g"][-1])
    assert folds["A"][-1] == approx(loop["A"], abs=1e-5)
    assert ends(loops) == ["BT", "NCH"] and loops["A"][-1] == approx(6.8, abs=1e-4)
