"""Portraits, basins and regions of one model whose every feature has a closed form."""

import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib import pyplot
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct
from branches.smoothing import smoothed
from continuation.papers import arancibia2020

matplotlib.use("agg")

# In polar coordinates: r' = r (a + b r^2 - c r^4) and theta' = 1 + w r^2.
RINGS = ct.System.from_text("""
    R = x^2 + y^2
    growth = a + b*R - c*R^2
    x' = growth*x - (1 + w*R)*y
    y' = growth*y + (1 + w*R)*x
    par a=-0.16, b=1, c=1, w=0.5
""")
SQUARE = {"x": (-1.5, 1.5), "y": (-1.5, 1.5)}
# With d = 0 the orbits are the level sets of y^2/2 - k x^2/2 + g x^4/4 - e x^3/3.
DUFFING = ct.System({"x": "y", "y": "k*x + e*x^2 - g*x^3 - d*y"}, {"k": 1, "e": 0, "g": 1, "d": 0})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def squared_radii(a, b):
    return np.sort(np.roots([-1, b, a]).real)


@pytest.mark.parametrize("a", [-0.16, -0.25 + 1e-6, -1e-5], ids=["apart", "near fold", "tiny"])
def test_nested_cycles_have_their_radius_period_and_multiplier(a):
    portrait = ct.portrait(RINGS.with_parameters({"a": a}), SQUARE)
    assert [p.stability for p in portrait.equilibria] == ["sink"]
    assert [c.stability for c in portrait.cycles] == ["source", "sink"]
    assert not portrait.warnings
    for cycle, square in zip(portrait.cycles, squared_radii(a, 1), strict=True):
        period = 2 * np.pi / (1 + square / 2)
        assert cycle.period == approx(period, rel=1e-6)
        assert np.sum(cycle.orbit.values**2, axis=1) == approx(square, rel=1e-5)
        exponent = 2 * square * (1 - 2 * square) * period
        assert np.log(cycle.multipliers[0].real) == approx(exponent, rel=1e-3)


def test_a_cycle_that_hides_between_two_radii_is_found_from_the_other_direction_of_time():
    system = arancibia2020.system("weak", q=7199.956141, s=61.608398)
    cycles = ct.portrait(system, arancibia2020.box("weak")).cycles
    assert [cycle.stability for cycle in cycles] == ["source", "source", "sink"]
    for cycle in cycles:
        span = 3 * cycle.period * (1 if cycle.stability == "sink" else -1)
        values = cycle.orbit.values
        options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12, "max_step": abs(span) / 2000}
        start = values[np.argmax(np.abs(system.rhs(values)[:, 0]))]
        path = solve_ivp(lambda t, x: system.rhs(x), (0, span), start, **options).y.T
        assert np.ptp(path[len(path) // 3 :], axis=0) == approx(np.ptp(values, axis=0), rel=1e-2)


@pytest.mark.parametrize("f", [0.518, 0.5185, 0.519])
def test_two_cycles_between_the_same_two_radii_are_both_found(f):
    oregonator = ct.System.from_text(
        f"x' = (x*(1 - x) - f*z*(x - 0.002)/(x + 0.002))/0.04; z' = x - z; par f={f}"
    )
    inner, outer = ct.portrait(oregonator, {"x": (0, 1), "z": (0, 1)}).cycles
    options = {"events": lambda t, x: x[0] - 0.2, "rtol": 1e-10, "atol": 1e-12}
    path = solve_ivp(lambda t, x: oregonator.rhs(x), (0, 25), [0.9, 0.1], "LSODA", **options)
    assert (inner.stability, outer.stability) == ("source", "sink")
    assert outer.period == approx(path.t_events[0][-1] - path.t_events[0][-3], rel=1e-5)


@pytest.mark.parametrize("values", [{"a": -0.25 - 1e-6}, {"a": 0, "b": -1}], ids=["fold", "Hopf"])
def test_no_cycle_is_invented_where_orbits_nearly_close(values):
    portrait = ct.portrait(RINGS.with_parameters(values), SQUARE)
    assert portrait.cycles == [] and not portrait.warnings


def test_a_cycle_that_leaves_the_box_is_left_out():
    portrait = ct.portrait(RINGS, {"x": (-0.88, 1.5), "y": (-1.5, 1.5)})
    assert [c.stability for c in portrait.cycles] == ["source"]


def test_a_cycle_of_a_portrait_can_be_followed():
    branch = ct.follow(ct.portrait(RINGS, SQUARE).cycles[1], "cycle", {"a": (-0.3, -0.1)})
    assert branch.points("LPC")[0]["a"] == approx(-0.25, abs=1e-7)


def test_a_centre_is_a_warning_and_its_separatrices_keep_their_energy():
    portrait = ct.portrait(DUFFING, SQUARE)
    assert portrait.cycles == []
    assert {w.code for w in portrait.warnings} == {"not_isolated"}
    assert sorted(m.stable for m in portrait.manifolds) == [False, False, True, True]
    for manifold in portrait.manifolds:
        x, y = manifold["x"], manifold["y"]
        assert y**2 / 2 - x**2 / 2 + x**4 / 4 == approx(0, abs=1e-6)
        assert np.abs(x).max() == approx(np.sqrt(2), abs=1e-3)
        assert np.sign(x[1] * y[1]) == (-1 if manifold.stable else 1)


def test_a_cusp_has_two_separatrices():
    portrait = ct.portrait(DUFFING.with_parameters({"k": 0, "e": 1, "g": 0}), SQUARE)
    assert [p.stability for p in portrait.equilibria] == ["nonhyperbolic"]
    assert len(portrait.manifolds) == 2
    for manifold in portrait.manifolds:
        assert manifold["y"] ** 2 / 2 == approx(manifold["x"] ** 3 / 3, abs=1e-5)
        assert manifold["y"][-1] * (-1 if manifold.stable else 1) > 1.5


def test_nullclines_lie_on_their_curves():
    nullclines = ct.portrait(DUFFING.with_parameters({"d": 1}), SQUARE).nullclines
    x, y = np.vstack(nullclines["y"]).T
    assert y == approx(x - x**3, abs=1e-4) and np.ptp(x) > 2.5
    assert np.vstack(nullclines["x"])[:, 1] == approx(0, abs=1e-9)


@pytest.mark.parametrize(("sense", "stability"), [(1, "sink"), (-1, "source")])
def test_cycles_in_three_dimensions_are_found_both_ways_in_time(sense, stability):
    equations = {
        "x": "s*(x*(1 - x^2 - y^2) - 2*y)",
        "y": "s*(y*(1 - x^2 - y^2) + 2*x)",
        "z": "s*(x^2 + y^2 - z)",
    }
    system, box = ct.System(equations, {"s": sense}), {**SQUARE, "z": (-1, 2)}
    (cycle,) = ct.portrait(system, box).cycles
    assert (cycle.stability, cycle.period) == (stability, approx(np.pi, rel=1e-7))
    if sense == 1:
        basins = ct.basins(system, box, resolution=6, through={"y": 0.5})
        assert list(basins.grid) == ["x", "z"] and basins.shares == approx([1])


def test_an_unstable_cycle_parts_the_basins_of_a_sink_and_a_cycle():
    basins = ct.basins(RINGS, {"x": (-1, 1.2), "y": (-1.5, 1)}, resolution=60)
    assert [p.kind for p in basins.attractors] == ["EP", "LC"]
    x, y = np.meshgrid(basins.grid["x"], basins.grid["y"])
    assert np.array_equal(basins.index, x**2 + y**2 > squared_radii(-0.16, 1)[0])
    assert basins.undecided == 0 and not basins.warnings


def test_an_origin_that_attracts_algebraically_has_its_basin():
    system = ct.System({"u": "u^2*(u - M)*(1 - u)", "v": "-v^2"}, {"M": 0.3})
    basins = ct.basins(system, {"u": (0, 1.2), "v": (0, 1)}, resolution=24)
    assert [(p["u"], p["v"]) for p in basins.attractors] == [(0, 0), (approx(1), 0)]
    assert np.array_equal(basins.index, np.tile(basins.grid["u"] > 0.3, (24, 1)))


def test_orbits_that_escape_or_circle_for_ever_are_undecided():
    escaping = ct.basins(DUFFING.with_parameters({"k": -1, "g": -1, "d": 1}), SQUARE, resolution=10)
    assert 0 < escaping.undecided < 1 and "far from the box" in escaping.warnings[-1].message
    circling = ct.basins(DUFFING, SQUARE, resolution=4)
    assert circling.undecided == 1 and circling.attractors == []


@pytest.fixture(scope="module")
def bautin():
    window = {"a": (-0.3, 0.2), "b": (-1, 1)}
    return ct.explore(RINGS, window, SQUARE, kinds=["hopf", "cycle_fold"])


def test_regions_of_the_bautin_form_have_their_areas_and_contents(bautin, tmp_path):
    diagram = ct.regions(bautin)
    assert bautin.regions == [] and not [w for w in diagram.warnings if "region" in w.code]
    diagram.save(tmp_path / "bautin.h5")
    stored = ct.load(tmp_path / "bautin.h5").regions
    # The fold of cycles is a = -b^2/4, for b > 0.
    assert {r.contents: shapely.Polygon(r.outline).area for r in stored} == {
        "1 sink": approx(0.6 - 1 / 12, rel=1e-4),
        "1 source, 1 stable cycle": approx(0.4, rel=1e-4),
        "1 sink, 1 stable cycle, 1 unstable cycle": approx(1 / 12, rel=1e-3),
    }


def test_a_missing_curve_is_noticed(bautin):
    window = {"a": (-0.3, 0.2), "b": (0.6, 1)}
    diagram = ct.regions(ct.Diagram(bautin.branches("hopf"), vary=window))
    assert len(diagram.regions) == 2
    assert [w.code for w in diagram.warnings if "region" in w.code] == ["region_mixed"]


def test_smoothing_is_far_closer_than_chords_and_keeps_corners():
    angles = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.1, 30))
    arc = smoothed(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert len(arc) > 200 and np.linalg.norm(arc, axis=1) == approx(1, abs=2e-5)
    x = np.linspace(-1, 1, 9)
    x, y = smoothed(np.column_stack([x, np.abs(x)])).T
    assert y == approx(np.abs(x))


def test_plots_show_each_part_and_panels_share_a_legend():
    portrait = ct.portrait(RINGS, SQUARE)
    labels = set(portrait.plot().get_legend_handles_labels()[1])
    assert labels == {"x' = 0", "y' = 0", "stable cycle", "unstable cycle", "sink"}
    figure = ct.plot_panels({"$a": portrait, "b": ct.basins(RINGS, SQUARE, resolution=10)})
    figure.canvas.draw()
    shared = [text.get_text() for text in figure.legends[0].get_texts()]
    assert sorted(shared) == sorted(labels | {"basin of the origin", "basin of cycle"})
    assert "source" in str(portrait) and "<table>" in portrait._repr_html_()


def test_one_state_is_drawn_as_its_rate():
    portrait = ct.portrait(ct.System({"x": "x - x^3"}, {}), {"x": (-2, 2)})
    assert [p.stability for p in portrait.equilibria] == ["sink", "source", "sink"]
    ax = portrait.plot()
    assert ax.get_ylabel() == "x'" and ax.get_ylim()[1] >= 6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ct.portrait(RINGS, {"x": (0, 1)}), "lacks y"),
        (lambda: ct.portrait(RINGS, None), "`box` must map"),
        (lambda: ct.portrait(RINGS, SQUARE).plot(x="z"), "'z'"),
        (lambda: ct.basins(RINGS, SQUARE, resolution=1), "resolution"),
        (lambda: ct.basins(RINGS, SQUARE, tolerance=0), "tolerance"),
        (lambda: ct.basins(RINGS, SQUARE, through={"x": 0}), "plane of two"),
        (lambda: ct.basins(RINGS, SQUARE, through={"x": 7}), "outside"),
        (lambda: ct.regions(ct.Diagram([], system=RINGS, vary={"a": (0, 1)})), "varies one"),
        (lambda: ct.regions(ct.Diagram([], system=RINGS, vary={"a": (0, 1), "b": (0, 1)})), "box"),
        (lambda: ct.plot_panels({"a": 1}), "no `plot`"),
        (lambda: ct.catalogue["wu2071"], "Did you mean 'wu2017'"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ct.InputError, match=cause):
        call()


def test_the_result_types_and_the_catalogue_need_no_jax():
    code = (
        "import sys, continuation as ct, branches.plots.portrait, branches.plots.series\n"
        "ct.catalogue, ct.plot_panels\n"
        "sys.exit('jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_starts_at_a_negative_concentration_belong_to_no_basin():
    # The total is 0.98, so of the 10 by 10 cells the 45 below the diagonal are physical.
    equations = {"A": "C - A", "B": "A - B", "C": "B - C"}
    system = ct.System(equations, {}, {"A": 0.5, "B": 0.3, "C": 0.18})
    basins = ct.basins(system, dict.fromkeys("ABC", (0, 1)), resolution=10)
    assert basins.shares == approx([0.45]) and basins.undecided == approx(0.55)
    assert any("55 of 100 starts lie outside" in notice.message for notice in basins.warnings)
