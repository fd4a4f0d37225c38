"""Periodic forcing, against closed forms and SciPy's integration."""

import numpy as np
import pytest
from manual import examples
from models import ends, only
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct
from continuation.forcing import clocked
from continuation.framing import search_frame

TAU = 2 * np.pi
# In a frame that turns with the forcing, z' = (1 - i (omega - 5) - |z|^2) z + F.
OSCILLATOR = ct.System.from_text("""
    R = x^2 + y^2
    x' = x - 5*y - x*R + F*cos(omega*t)
    y' = y + 5*x - y*R + F*sin(omega*t)
    par omega=5, F=0.7
""")
# It locks where |omega - 1| < K, in steps of one turn for each period.
ROTATOR = ct.System({"x": "1 + K*sin(omega*t - x)"}, {"omega": 1, "K": 0.3}, angles=["x"])


def flow(system, x, time):
    """From each row of x at time 0."""

    def rates(t, v):
        return system.rhs(v.reshape(np.shape(x)), t).ravel()

    done = solve_ivp(rates, (0, time), np.ravel(x), "DOP853", rtol=1e-10, atol=1e-12)
    return done.y[:, -1].reshape(np.shape(x))


def monodromy(system, x, time, h=1e-5):
    ahead, behind = flow(system, x + h * np.array([np.eye(len(x)), -np.eye(len(x))]), time)
    return (ahead - behind).T / (2 * h)


def check(point):
    start = point.orbit.values[0]
    assert flow(point.system, start, point.period) == approx(point.orbit.values[-1], abs=1e-5)
    exact = np.poly(monodromy(point.system, start, point.period))
    assert np.poly(point.multipliers) == approx(exact, abs=1e-3)


@pytest.fixture(scope="module")
def page():
    return examples("forcing.md")


def test_the_resonance_curve_of_the_manual(page, tmp_path):
    page["diagram"].save(tmp_path / "d.h5")
    diagram, folds = ct.load(tmp_path / "d.h5"), page["folds"]
    curve = only(diagram.branches())
    assert curve["period"] == approx(TAU / curve["omega"]) and not diagram.warnings
    responses = ct.locate(curve, "omega", 1.5)
    assert sorted(point.stability for point in responses) == ["saddle", "sink", "sink"]
    for point in responses:
        check(point)
    assert len(diagram.points("LPC")) == 2
    for point in (*diagram.points(), only(folds.points("CPC")), folds.point(7)):
        check(point)
        assert point.multipliers == approx([1, np.exp(-0.1 * point.period)], abs=1e-3)


def test_portraits_orbit_diagrams_and_simulation_are_on_the_clock_of_the_forcing(page):
    system = page["duffing"].with_parameters({"omega": 1.5})
    cycles = ct.portrait(system, page["box"]).cycles
    assert sorted(cycle.stability for cycle in cycles) == ["saddle", "sink", "sink"]
    orbits = ct.orbit_diagram(system, {"omega": (1.5, 1.55)}, page["box"], resolution=2)
    sinks = np.array([cycle.orbit.values[0] for cycle in cycles if cycle.stability == "sink"])
    dots = orbits.values[orbits["omega"] == 1.5]
    assert len(dots) and np.abs(dots[:, None] - sinks).max(axis=2).min(axis=1).max() < 1e-3
    assert ct.simulate(system, 9, [1, 0]).values[-1] == approx(flow(system, [1, 0], 9), abs=1e-6)
    with pytest.raises(ct.InputError, match="periodic responses"):
        ct.equilibria(system, page["box"])


def test_an_oscillator_is_entrained_between_two_tori():
    diagram = ct.explore(OSCILLATOR, {"omega": (3.9, 6)}, {"x": (-2, 2), "y": (-2, 2)})
    curve = only(diagram.branches())
    R, detuning = curve["mean R"], curve["omega"] - 5
    assert R * ((1 - R) ** 2 + detuning**2) == approx(0.49, abs=1e-5)
    edges = 5 + np.array([-1, 1]) * np.sqrt(2 * 0.49 - 0.25)  # The trace vanishes at R = 1/2.
    assert sorted(point["omega"] for point in diagram.points("NS")) == approx(edges)
    beats = only(diagram.warnings)
    assert "quasiperiodic" in beats.message
    assert not any(edges[0] < place["omega"] < edges[1] for place in beats.places)


def test_a_shaken_pendulum_swings_at_half_the_frequency():
    swing = ct.System({"x": "y", "y": "-0.2*y - (1 + p*cos(2*t))*sin(x)"}, {"p": 0})
    diagram = ct.explore(swing, {"p": (0.1, 0.6)}, {"x": (-2, 2), "y": (-2, 2)}, iterates=2)

    def excess(p):
        return np.linalg.det(monodromy(swing.with_parameters({"p": p}), [0, 0], np.pi) + np.eye(2))

    assert only(diagram.points("PD"))["p"] == approx(brentq(excess, 0.1, 0.6, xtol=1e-9), abs=1e-6)
    rest, doubled = diagram.branches()
    assert (rest.iterates, doubled.iterates, ends(doubled)) == (1, 2, ["PD", "bound"])
    check(only(ct.locate(doubled, "p", 0.55)))


def test_the_few_who_are_infected_get_a_scale_of_their_own():
    text = "new = 1800*(1 + e*cos(2*pi*t))*S*I; S' = (1 - S)/50 - new; I' = new - 100*I; par e=0.1"
    frame = search_frame(clocked(ct.System.from_text(text)), {}, {"S": (0, 1), "I": (0, 1)})
    susceptible, infected, _ = frame.chart.states.scale
    assert susceptible == 1 and 2 < infected / ((1 - 1 / 18) / 5000) < 50


def test_an_arnold_tongue():
    diagram = ct.explore(ROTATOR, {"omega": (0.6, 1.5), "K": (0.05, 0.35)}, {})
    assert [branch.kind for branch in diagram.branches()] == ["cycle_fold"] * 2
    for edge in diagram.branches():
        assert np.abs(edge["omega"] - 1) == approx(edge["K"], abs=1e-7)


def test_a_sweep_tracks_responses(tmp_path):
    values, window = np.linspace(0.2, 0.3, 3), {"omega": (0.6, 1.5)}
    members = ct.sweep(ROTATOR, window, {}, over={"K": values}, path=tmp_path / "s.h5", searches=2)
    for K, member in zip(values, members, strict=True):
        assert sorted(point["omega"] for point in member.points()) == approx([1 - K, 1 + K])


def test_a_square_wave_costs_no_accuracy():
    system = ct.System({"x": "heav(cos(t) - level) - k*x"}, {"k": 1, "level": 0.5})
    curve = only(ct.explore(system, {"k": (0.5, 2)}, {"x": (0, 2)}).branches())
    k = curve["k"]
    assert curve["max x"] == approx(np.expm1(-k * TAU / 3) / np.expm1(-k * TAU) / k, abs=1e-5)
    assert curve["mean x"] == approx(1 / (3 * k), abs=1e-5)
    assert curve.multipliers[:, 0] == approx(np.exp(-k * TAU), rel=1e-4)
    with pytest.raises(ct.InputError, match="jumps at times"):
        ct.explore(system, {"level": (0.1, 0.6)}, {"x": (0, 2)})


def test_the_period_must_hold_all_over_the_window():
    system = ct.System({"x": "cos(w*t) - x"}, {"w": 1}, forcing_period="2*pi")
    with pytest.raises(ct.InputError, match="do not repeat .* at w="):
        ct.explore(system, {"w": (0.5, 2)}, {"x": (-2, 2)})
    with pytest.raises(ct.InputError, match="positive and finite|is inf"):
        ct.explore(ROTATOR, {"omega": (0, 2)}, {})


def test_a_forcing_of_no_strength_leaves_the_equilibria():
    system = ct.System({"x": "a - x^2 + F*cos(t)", "y": "-y"}, {"a": 1, "F": 0})
    diagram = ct.explore(system, {"a": (-1, 1)}, {"x": (-2, 2), "y": (-1, 1)})
    assert only(diagram.points()).kind == "LP" and only(diagram.warnings).code == "unforced"
