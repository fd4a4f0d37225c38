"""Where a test on cycles may change sign at no bifurcation."""

import models
import numpy as np
from pytest import approx
from scipy.integrate import simpson, solve_ivp

import continuation as ct
from continuation import framing
from continuation.kinds.cycle import Cycle
from continuation.kinds.shared import floquet_tests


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
