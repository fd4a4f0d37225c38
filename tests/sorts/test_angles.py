"""States on a circle, against closed forms and SciPy's integration."""

from dataclasses import replace

import numpy as np
import pytest
from manual import examples
from models import ends, only
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct
from branches.sameness import same_point

TAU = 2 * np.pi
THETA = ct.System({"x": "1 - cos(x) + (1 + cos(x))*I"}, {"I": 0})


@pytest.fixture(scope="module")
def page():
    return examples("angles.md")


def miss(torque, alpha=0.5):
    """Between the speeds at which a saddle's manifold and the next one's pass the sink."""
    saddle, speeds = np.pi - np.arcsin(torque), []
    for way, x in ((1, saddle - TAU), (-1, saddle)):
        slope = -alpha / 2 + way * np.sqrt(alpha**2 / 4 - np.cos(saddle))
        speeds += (
            solve_ivp(
                lambda x, v: (torque - np.sin(x)) / v - alpha,
                (x + way * 1e-6, -1.0),
                [way * 1e-6 * slope],
                rtol=1e-10,
                atol=1e-13,
            )
            .y[0, -1:]
            .tolist()
        )
    return speeds[0] - speeds[1]


def test_the_pendulum_of_the_manual(page):
    diagram, portrait = page["diagram"], page["portrait"]
    assert only(diagram.points("HOM"))["I"] == approx(brentq(miss, 0.4, 0.8), abs=1e-6)
    assert only(diagram.points("LP"))["I"] == approx(1) and not diagram.warnings
    turns = only(diagram.branches("cycle"))
    assert turns["mean v"] * turns["period"] == approx(TAU, rel=1e-4)
    rests = [np.arcsin(0.8), np.pi - np.arcsin(0.8)]
    assert [point["theta"] for point in portrait.equilibria] == approx(rests)
    assert np.diff(only(portrait.cycles).orbit["theta"][[0, -1]]) == approx([TAU])
    assert "winds +1" in str(portrait)


def test_a_winding_connection_is_the_same_wherever_it_is_cut_off(page):
    whole = only(page["diagram"].points("HOM"))
    orbit, steps = whole.orbit, (len(whole.orbit.times) - 1) // (len(whole.orbit.mesh) - 1)
    first = np.argmax(orbit["theta"][::steps] > orbit["theta"][0] + 0.2) * steps
    times = orbit.times[first:] - orbit.times[first]
    cut = replace(whole, orbit=replace(orbit, times=times, values=orbit.values[first:]))
    other = replace(whole, orbit=replace(orbit, values=orbit.values * [1, 1.05]))
    assert same_point(whole, cut) and same_point(cut, whole) and not same_point(whole, other)


def test_no_line_crosses_the_seam(page):
    orbit = ct.simulate(page["pendulum"], 30, [0, 3])
    assert orbit["theta"][-1] > 5 * TAU
    cycles = only(page["diagram"].branches("cycle"))
    for ax in (orbit.plot(page["portrait"].plot()), cycles.plot_orbits()):
        drawn = [line.get_xydata() for line in ax.lines if line.get_linestyle() != "None"]
        drawn += [path.vertices for lines in ax.collections for path in lines.get_paths()]
        long = [rows[:, 0] for rows in drawn if len(rows) > 3]
        assert len(long) > 3 and max(np.nanmax(np.abs(np.diff(x))) for x in long) < np.pi
        assert max(np.nanmax(np.abs(x)) for x in long) == approx(np.pi)


def test_a_pair_of_oscillators_locks(page):
    locking = page["locking"]
    locked, slipping = locking.branches()
    assert 2 * locked["K"] * np.sin(locked["b"] - locked["a"]) == approx(0.6)
    beat = np.sqrt(np.abs(0.36 - 4 * slipping["K"] ** 2))
    assert TAU * slipping["frequency"] == approx(beat, abs=1e-5)
    assert only(locking.points("SNIC"))["K"] == approx(0.3)
    assert only(locking.warnings).code == "phase_differences"


@pytest.mark.parametrize("low", [-np.pi, 0, *np.random.default_rng(0).uniform(-9, 9, 3)])
def test_an_undeclared_angle_has_one_diagram_wherever_its_seam_is(low, tmp_path):
    ct.explore(THETA, {"I": (-1, 2)}, {"x": (low, low + TAU)}).save(tmp_path / "d.h5")
    diagram = ct.load(tmp_path / "d.h5")
    rests, spikes = diagram.branches()
    assert len(ct.locate(rests, "I", -0.5)) == 2 and ends(spikes) == ["SNIC", "bound"]
    assert (np.pi * spikes["frequency"]) ** 2 == approx(spikes["I"], abs=1e-6)
    assert sorted(point.kind for point in diagram.points()) == ["LP", "SNIC"]
    assert only(diagram.warnings).code == "angle" and diagram.system.angles == ("x",)


def test_a_range_that_is_no_turn_makes_no_angle():
    part, more = (ct.explore(THETA, {"I": (-1, 2)}, {"x": (-top, top)}) for top in (2, 7))
    assert not (part.system.angles or part.warnings or more.system.angles)
    assert "periodic_state" in [warning.code for warning in more.warnings]


def test_the_orbit_diagram_of_a_flow_has_its_peaks(page):
    orbits = ct.orbit_diagram(page["pendulum"], {"I": (1.1, 1.4)}, page["box"], resolution=3)
    turns = only(page["diagram"].branches("cycle"))
    peaks = [only(ct.locate(turns, "I", torque))["max v"] for torque in orbits["I"]]
    assert len(set(orbits["I"])) == 3 and orbits["v"] == approx(peaks, abs=1e-3)
