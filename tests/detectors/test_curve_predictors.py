"""The predictors land on the curves of hidden normal forms, to the order that they claim."""

import numpy as np
import pytest
from planted import Hidden, times
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from detectors.predictors import homoclinic_from_bt, torus_from_double_hopf, torus_from_zero_hopf

pytestmark = pytest.mark.filterwarnings("error")
seeds = pytest.mark.parametrize("seed", range(3))


def takens(a, b):
    return lambda x, y, beta: [y, beta[0] + beta[1] * y + a * x**2 + b * x * y]


def predict_loop(system, amplitude):
    g_p, A_p, g_pp = system.unfolding()
    return homoclinic_from_bt(system.derivatives(), system.origin, g_p, A_p, amplitude, g_pp)


def shoot(a, b, beta, direction):
    """Follow one of the saddle's separatrices to the loop's far end, where y = 0."""
    saddle = np.sign(a) * np.sqrt(-beta[0] / a)
    trace = beta[1] + b * saddle
    rate = (trace + direction * np.sqrt(trace**2 + 8 * a * saddle)) / 2
    start = np.array([saddle, 0]) - 1e-5 * saddle * np.array([1, rate])

    def turn(t, u):
        return u[1]

    turn.terminal = True
    equations = takens(a, b)
    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-14, "dense_output": True}
    return solve_ivp(
        lambda t, u: equations(*u, beta), (0, 40 / rate), start, events=turn, **options
    )


@pytest.mark.parametrize(
    ("seed", "a", "b", "stable"), [(0, 1.0, 1.0, 0), (1, -0.6, 1.5, 2), (2, 2.0, -0.8, 5)]
)
@pytest.mark.parametrize("amplitude", [1e-2, 1e-3])
def test_the_loop_agrees_with_shooting(seed, a, b, stable, amplitude):
    system = Hidden(takens(a, b), 2, seed, stable)
    loop = predict_loop(system, amplitude)
    beta1, beta2 = system.beta(loop.offset)

    def split(trial):
        return shoot(a, b, (beta1, trial), 1).y[0, -1] - shoot(a, b, (beta1, trial), -1).y[0, -1]

    exact = brentq(split, 0.8 * beta2, 1.2 * beta2, xtol=1e-5 * abs(beta2))
    assert beta2 == approx(exact, rel=5 * amplitude)

    # Both halves of the true loop, timed from the far end, against the predicted one.
    far = len(loop.times) // 2
    since = loop.times - loop.times[far]
    for direction in (1, -1):
        half = shoot(a, b, (beta1, exact), direction)
        shared = (direction * since <= 0) & (abs(since) < abs(half.t[-1]))
        true = system.hide(half.sol(half.t[-1] + since[shared]).T, loop.offset)
        assert np.abs(true - loop.values[shared]).max() < 5 * amplitude**2


@seeds
def test_the_loop_has_its_size_and_ends_at_its_saddle(seed):
    system, amplitude = Hidden(takens(-0.6, 1.5), 2, seed), 1e-3
    loop = predict_loop(system, amplitude)
    distance = np.linalg.norm(loop.values - loop.saddle, axis=1)
    assert distance.max() == approx(amplitude, rel=0.02)
    assert max(distance[0], distance[-1]) < 1.01e-4 * amplitude
    assert loop.times[0] == 0 and (np.diff(loop.times) > 0).all()
    assert np.abs(system.field(loop.saddle, loop.offset)).max() < 5 * amplitude**3


def test_no_loop_where_the_parameters_do_not_unfold_the_point():
    system = Hidden(takens(1.0, 1.0), 2, seed=0)
    g_p, A_p, _ = system.unfolding()
    g_p[:, 1], A_p[1] = 0, 0
    assert homoclinic_from_bt(system.derivatives(), system.origin, g_p, A_p, 1e-2) is None


def predict_cycles(predictor, system, amplitude):
    return predictor(system.derivatives(), system.origin, *system.unfolding()[:2], amplitude)


def revealed_mean(system, cycle, pair):
    """The cycle's mean in the planted states, and its squared radius in one planted pair."""
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    states = system.reveal(cycle.centre + np.outer(turns, cycle.vector).real, cycle.offset)
    return states.mean(axis=0), (states[:, pair] ** 2).sum(axis=1).mean()


def fold_hopf(coupling):
    def equations(z, x, y, beta):
        square = x**2 + y**2
        growth = beta[1] + coupling * z - 0.4 * square
        turning = 1.3 + 0.5 * z + 0.9 * square + beta[0]
        return beta[0] + z**2 + (0.8 + 2 * z) * square, *times(growth, turning, x, y)

    return equations


@seeds
def test_the_cycle_from_zero_hopf_is_on_the_torus_curve(seed):
    system = Hidden(fold_hopf(-1.2), 3, seed)
    (cycle,) = predict_cycles(torus_from_zero_hopf, system, 1e-3)
    mean, square = revealed_mean(system, cycle, [1, 2])
    # The equations for z and the radius are at rest here, and their trace is 0.
    z = -0.6 * square
    beta = np.array([-0.8 * square, 1.2 * z + 0.4 * square])
    assert np.linalg.norm(cycle.vector) == approx(1e-3)
    assert mean == approx([z, 0, 0, 0, 0], abs=1e-3 * square)
    assert system.beta(cycle.offset) == approx(beta, rel=1e-3)
    assert cycle.omega - 1.3 == approx(0.5 * z + 0.9 * square + beta[0], rel=1e-3)


def test_no_cycle_where_only_neutral_saddles_leave_zero_hopf():
    assert predict_cycles(torus_from_zero_hopf, Hidden(fold_hopf(1.2), 3, seed=0), 1e-3) == []


@seeds
def test_the_cycles_from_double_hopf_are_on_both_torus_curves(seed):
    cubic = np.array([[-0.5, 1.5], [0.8, 0.3]])

    def equations(x, y, u, v, beta):
        fast, slow = x**2 + y**2, u**2 + v**2
        growth = [beta[row] + cubic[row, 0] * fast + cubic[row, 1] * slow for row in range(2)]
        return (
            *times(growth[0], 2.3 + 0.7 * fast + beta[1], x, y),
            *times(growth[1], 1.0 + 0.7 * slow + beta[1], u, v),
        )

    system = Hidden(equations, 4, seed)
    cycles = predict_cycles(torus_from_double_hopf, system, 1e-3)
    for index, (cycle, omega) in enumerate(zip(cycles, [2.3, 1.0], strict=True)):
        mean, square = revealed_mean(system, cycle, [2 * index, 2 * index + 1])
        beta = -cubic[:, index] * square
        assert mean == approx(np.zeros(6), abs=1e-3 * square)
        assert system.beta(cycle.offset) == approx(beta, rel=1e-3)
        assert cycle.omega - omega == approx(0.7 * square + beta[1], rel=1e-3)
