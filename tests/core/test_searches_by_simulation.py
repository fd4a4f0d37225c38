"""Attractors that no bifurcation in the window leads to, against SciPy's simulation."""

import numpy as np
import pytest
from models import LORENZ, ends, only
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct
from continuation import roots
from continuation.coordinates.sampling import frame_of
from continuation.explorer.manifolds import changes_side
from continuation.simulating import flow
from continuation.simulating.census import censuses

PREDATION = ct.System.from_text("""
    N' = N*(1 - N/K) - 0.01*N*P/(1 + 0.005*N)
    P' = 0.001*N*P/(1 + 0.005*N) - 0.1*P
    par K=1000
""")
# With b above 1 and a + b above 2, the heteroclinic cycle of the three axes attracts.
MAY_LEONARD = ct.System.from_text("""
    x' = x*(1 - x - a*y - b*z)
    y' = y*(1 - y - a*z - b*x)
    z' = z*(1 - z - a*x - b*y)
    par a=0.8, b=1.5
""")


def predation_in_logarithms(_, logs, capacity):
    n, p = np.exp(logs)
    return [1 - n / capacity - 0.01 * p / (1 + 0.005 * n), 0.001 * n / (1 + 0.005 * n) - 0.1]


def simulated_period(field, start, level, duration, value):
    def section(_, logs, __):
        return logs[0] - level

    section.direction = 1
    options = {"rtol": 1e-10, "atol": 1e-10, "max_step": duration / 5000, "args": (value,)}
    run = solve_ivp(field, (0, duration), start, "DOP853", events=section, **options)
    return np.diff(run.t_events[0])[-1]


def test_a_cycle_on_which_the_prey_falls_by_170_decades():
    diagram = ct.explore(PREDATION, {"K": (15000, 20000)}, {"N": (0, 2e4), "P": (0, 4000)})
    cycles = only(diagram.branches("cycle"))
    assert ends(cycles) == ["bound", "bound"] and not diagram.warnings
    assert set(cycles.stability) == {"sink"}
    period = simulated_period(predation_in_logarithms, [5, 5], 6, 3500, 2e4)
    assert cycles.periods[np.argmax(cycles["K"])] == approx(period, rel=1e-7)


def test_epidemics_between_which_hardly_anyone_is_infected():
    system = ct.System.from_text("""
        S' = 1e-4*(1e7 - S) - beta*S*I/1e7
        I' = beta*S*I/1e7 - 0.1001*I - 0.1*I/(1 + I/1e4)
        par beta=1
    """)

    def field(_, logs, beta):
        s, i = np.exp(logs)
        return [
            1e-4 * (1e7 / s - 1) - beta * i / 1e7,
            beta * s / 1e7 - 0.1001 - 0.1 / (1 + i / 1e4),
        ]

    diagram = ct.explore(system, {"beta": (0.7, 1)}, {"S": (0, 1e7), "I": (0, 3e6)})
    cycles = only(diagram.branches("cycle"))
    assert ends(cycles) == ["bound", "bound"] and not diagram.warnings
    period = simulated_period(field, [15, 10], 14, 25000, 1.0)
    assert cycles.periods[np.argmax(cycles["beta"])] == approx(period, rel=1e-6)


def test_a_cycle_that_dips_beyond_float64_is_a_warning():
    diagram = ct.explore(PREDATION, {"K": (1e5, 2e5)}, {"N": (0, 2e5), "P": (0, 1e5)})
    assert "unknown_attractor" in {warning.code for warning in diagram.warnings}


def test_a_cycle_in_the_face_that_a_third_species_leaves():
    system = ct.System.from_text("""
        N' = N*(1 - N/K) - N*P/(1 + N)
        P' = N*P/(1 + N) - 0.5*P - P*Z
        Z' = Z*(0.01*P - 0.1)
        par K=4
    """)
    plane = ct.System.from_text("N' = N*(1 - N/K) - N*P/(1 + N)\nP' = N*P/(1 + N) - 0.5*P\npar K=4")
    box = {"N": (0, 6), "P": (0, 6)}
    diagram = ct.explore(system, {"K": (4, 5)}, box | {"Z": (0, 1)}, kinds=["cycle"])
    cycles = only(diagram.branches("cycle"))
    planar = only(ct.explore(plane, {"K": (4, 5)}, box, kinds=["cycle"]).branches("cycle"))
    assert cycles.periods.max() == approx(planar.periods.max(), rel=1e-7) and not diagram.warnings


def test_an_attracting_heteroclinic_cycle_is_a_warning():
    box = dict.fromkeys("xyz", (0, 1.2))
    diagram = ct.explore(MAY_LEONARD, {"b": (1.4, 1.6)}, box, kinds=["equilibrium", "cycle"])
    assert {warning.code for warning in diagram.warnings} == {"unknown_attractor"}
    assert set(diagram.warnings[0].place) == {"b", "x", "y", "z"}


@pytest.mark.parametrize(("window", "codes"), [((27, 29), {"unknown_attractor"}), ((5, 9), set())])
def test_chaos_is_a_warning(window, codes):
    box = {"x": (-30, 30), "y": (-40, 40), "z": (0, 60)}
    diagram = ct.explore(LORENZ, {"r": window}, box, kinds=["equilibrium", "cycle"])
    assert {warning.code for warning in diagram.warnings} == codes


def test_a_slow_spiral_out_of_the_box_is_no_attractor():
    system = ct.System.from_text("x' = a*x - y\ny' = x + a*y\npar a=0.001")
    diagram = ct.explore(system, {"a": (1e-4, 2e-3)}, {"x": (-1, 1), "y": (-1, 1)})
    assert not diagram.warnings and not diagram.branches("cycle")


def test_orbits_that_settle_cost_one_call_and_few_steps(monkeypatch):
    frame = frame_of(PREDATION, {"K": (300, 400)}, {"N": (0, 500), "P": (0, 400)})
    capacities, steps, run = np.array([300.0, 350.0, 400.0]), [], flow._run

    def counted(*arguments, **options):
        results = run(*arguments, **options)
        steps.append(results[0].steps)
        return results

    monkeypatch.setattr(flow, "_run", counted)
    places = np.column_stack([capacities / 100, np.zeros(3)])
    taken = censuses(frame, places, roots.search(frame, places, 16))
    assert [(census.loops, census.lasting) for census in taken] == [([], [])] * 3
    assert only(steps).mean() < 400


@pytest.mark.parametrize(
    ("left", "right", "may_connect"),
    [
        ((0.7, 0.02), (-1.3, 0.02), True),
        ((0.0, 0.0), (-0.01, 0.1), True),
        ((0.01, 0.14), (-0.01, 0.05), True),
        ((0.004, 0.144), (-0.001, 0.143), False),
        ((np.nan, np.nan), (0.7, 0.02), False),
    ],
)
def test_orbits_that_fly_by_alike_bracket_no_connection(left, right, may_connect):
    assert changes_side(np.array(left), np.array(right)) == may_connect
