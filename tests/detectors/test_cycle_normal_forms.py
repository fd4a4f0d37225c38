"""Floquet functions and coefficients of cycles, against closed forms in hidden coordinates."""

import numpy as np
import pytest
from planted import HiddenCycle, along, plain, times
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from continuation.collocation import codimension_two
from continuation.collocation import normal_forms as cycles
from continuation.collocation.variational import Variational
from systems.piecewise import node_times

pytestmark = pytest.mark.filterwarnings("error")
seeds = pytest.mark.parametrize("seed", range(3))
#: Even in phase, so that a mean over them integrates a periodic function to rounding.
ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)
OMEGA = 2 * np.pi / 5


def integral(system, first, second):
    return system.period * (first * second).sum(axis=1).mean()


def seen(system, outward, upward=0.0):
    return system.seen(system.circle(ANGLES), system.displacement(ANGLES, outward, upward))


def radial_size(system):
    """The norm, for the user, of a step in rho less its part along the flow."""
    step = seen(system, 1.0)
    flow = system.seen(system.circle(ANGLES), system.circle(ANGLES + np.pi / 2))
    step = step - flow * integral(system, step, flow) / integral(system, flow, flow)
    return np.sqrt(integral(system, step, step))


def radial(b, c, beta):
    return lambda cos, sin, rho: (1 - beta * rho + 0.4 * rho**2, b * rho**2 + c * rho**3)


def moebius(c, decay=1.0):
    """xi' = c xi^3 along a line that turns by half a turn in each period."""

    def transverse(cos, sin, rho, z):
        on_line = ((1 + cos) * rho + sin * z) / 2, (sin * rho + (1 - cos) * z) / 2
        square = rho * on_line[0] + z * on_line[1]
        speed = 1 + 0.8 * square
        across = times(-decay, OMEGA * speed / 2, rho, z)
        return speed, *(a + (decay + c * square) * b for a, b in zip(across, on_line, strict=True))

    return transverse


def twisting(d, theta):
    def transverse(cos, sin, rho, z):
        square = rho**2 + z**2
        return 1 + 0.8 * square, *times(d * square, theta / 5 + 0.3 * square, rho, z)

    return transverse


@seeds
@pytest.mark.parametrize("stable", [0, 3])
def test_cycle_fold(seed, stable):
    system = HiddenCycle(radial(-0.6, 1.0, beta=0.25), 2, seed, stable=stable)
    expected = {"b": -0.6 / 0.25, "b_unit": -0.6 / radial_size(system)}
    assert cycles.cycle_fold(system.cycle) == approx(expected, rel=1e-5)


def test_a_fold_with_a_stationary_period_keeps_its_unit_coefficient():
    system = HiddenCycle(radial(0.6, 1.0, beta=0.0), 2, seed=0)
    found = cycles.cycle_fold(system.cycle)
    assert np.isnan(found["b"])
    assert found["b_unit"] == approx(0.6 / radial_size(system), rel=1e-5)


@seeds
@pytest.mark.parametrize("beta", [0.0, 0.7])
def test_cycle_branch_point(seed, beta):
    crossing = HiddenCycle(radial(0.5, 0.0, beta), 2, seed)
    found = cycles.cycle_branch_point(crossing.cycle)
    assert found["b"] == approx(0.5 / radial_size(crossing), rel=1e-5)
    pitchfork = HiddenCycle(radial(0.0, -1.1, beta), 2, seed)
    found = cycles.cycle_branch_point(pitchfork.cycle)
    assert found["b"] == approx(0, abs=1e-7)
    assert found["c"] == approx(-1.1 / radial_size(pitchfork) ** 2, rel=1e-5)


@seeds
@pytest.mark.parametrize("decay", [1.0, -12.0])
def test_period_doubling(seed, decay):
    # The negative decay is a multiplier of -1e26, which no product of the blocks would survive.
    system = HiddenCycle(moebius(-0.9, decay), 3, seed, intervals=50)
    v = seen(system, np.cos(ANGLES / 2), np.sin(ANGLES / 2))
    expected = -0.9 / integral(system, v, v)
    assert cycles.period_doubling(system.cycle)["c"] == approx(expected, rel=1e-5)


def test_period_doubling_agrees_with_the_return_map():
    # Genesio and Tesi's feedback system, at its first period doubling.
    system = plain(lambda x, y, z: [y, z, -0.6303020062 * z - y - x + x**2], 3)

    def flow(start, span, **options):
        options |= {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12}
        return solve_ivp(lambda t, u: system.field(u), (0, span), start, **options)

    def return_map(point):
        """From the plane y = 0 to the plane again, with the time that it takes."""
        run = flow([point[0], 0, point[1]], 7.0, events=lambda t, u: u[1])
        return run.y_events[0][-1, ::2], run.t_events[0][-1]

    fixed = fsolve(lambda point: return_map(point)[0] - point, [0.7, -0.5])
    mesh = np.linspace(0, return_map(fixed)[1], 21)
    values = flow([fixed[0], 0, fixed[1]], mesh[-1], t_eval=node_times(mesh)).y.T

    # The step in the plane that one unit of xi makes.
    v = cycles.floquet_function(Variational(system, mesh, values), -1).real[0] / np.sqrt(mesh[-1])
    speed = system.field(values[0])
    step = (v - speed * v[1] / speed[1])[::2]
    points = [fixed + 0.01 * step]
    for _ in range(8):
        points.append(return_map(points[-1])[0])
    # Differences of successive returns cancel the even terms. The first ones are transient.
    xi = np.abs(np.diff(points, axis=0) @ step) / (2 * step @ step)
    rate = (xi[-1] - xi[-3]) / (2 * mesh[-1] * xi[-2] ** 3)
    assert cycles.period_doubling(Variational(system, mesh, values))["c"] == approx(rate, rel=2e-3)


@seeds
@pytest.mark.parametrize("theta", [0.3, 2.5])
def test_torus(seed, theta):
    system = HiddenCycle(twisting(0.7, theta), 3, seed)
    outward, upward = seen(system, 0.5), seen(system, 0.0, 0.5)
    square = integral(system, outward, outward) + integral(system, upward, upward)
    found = cycles.torus(system.cycle, theta)
    assert [found["theta"], found["d"]] == approx([theta, 0.7 / square], rel=1e-5)


def test_theta_picks_the_pair():
    def transverse(cos, sin, rho, z, u, v):
        return *twisting(0.7, 1.0)(cos, sin, rho, z), *twisting(-0.7, 2.6)(cos, sin, u, v)[1:]

    system = HiddenCycle(transverse, 5, seed=0, stable=0)
    for theta, sign in [(1.0, 1), (2.6, -1)]:
        found = cycles.torus(system.cycle, theta=theta + 0.05)
        assert found["theta"] == approx(theta) and np.sign(found["d"]) == sign


def assert_parallel(found, exact):
    factor = np.vdot(exact, found) / np.vdot(exact, exact)
    assert abs(factor) > 0.1 and np.abs(found - factor * exact).max() < 1e-5


def pushed(system, outward, upward=0.0):
    steps = system.displacement(system.angles, outward, upward)
    return along(system.hide, system.circle(system.angles), steps)


@seeds
def test_floquet_functions(seed):
    system = HiddenCycle(moebius(-0.9), 3, seed)
    exact = pushed(system, np.cos(system.angles / 2), np.sin(system.angles / 2))
    found = cycles.floquet_function(system.cycle, -1)
    assert_parallel(found, exact)
    assert not found.imag.any()

    system = HiddenCycle(twisting(0.7, 2.0), 3, seed)
    turn = np.exp(2j * system.times / system.period)[:, None]
    exact = turn * (pushed(system, 1.0) - 1j * pushed(system, 0.0, 1.0))
    found = cycles.floquet_function(system.cycle, np.exp(2j))
    assert_parallel(found, exact)
    assert np.trapezoid((abs(found) ** 2).sum(axis=1), system.times) == approx(5, rel=1e-3)


@seeds
@pytest.mark.parametrize("beta", [0.0, -0.7])
def test_the_function_of_a_second_multiplier_one(seed, beta):
    system = HiddenCycle(radial(0.5, 0.0, beta), 2, seed)
    v, found_beta = cycles.generalised_floquet_function(system.cycle)
    flow, step = system.field(system.values), pushed(system, 1.0)
    parts, *_ = np.linalg.lstsq(np.column_stack([step.ravel(), flow.ravel()]), v.ravel())
    assert v == approx(parts[0] * step + parts[1] * flow, abs=1e-5)
    assert parts[0] > 0 and found_beta == approx(beta * parts[0], abs=1e-7)
    assert np.trapezoid((v * flow).sum(axis=1), system.times) == approx(0, abs=1e-3)
    assert np.trapezoid((v**2).sum(axis=1), system.times) / 5 + found_beta**2 == approx(1, rel=1e-3)


@pytest.mark.parametrize("name", ["cycle_fold", "cycle_branch_point", "period_doubling"])
@np.errstate(invalid="ignore")
def test_an_undefined_cycle_gives_nan(name):
    system = HiddenCycle(moebius(-0.9), 3, seed=0)
    system.values[7] = np.nan
    assert np.isnan(list(getattr(cycles, name)(system.cycle).values())).all()


@pytest.mark.parametrize(("multiplier", "rate"), [(1.0, 0.002), (np.exp(2j), -0.003)])
def test_a_mode_says_how_far_its_exponent_is_from_the_circle(multiplier, rate):
    def transverse(cos, sin, rho, z):
        if multiplier == 1:
            return 1 - 0.3 * rho, rate * rho, -z
        return 1.0, *times(rate, 2 / 5, rho, z)

    mode = HiddenCycle(transverse, 3, seed=1).cycle.mode(multiplier)
    assert mode.exponent == approx(rate, rel=1e-2)


@pytest.mark.parametrize(
    ("form", "transverse", "size", "angles"),
    [
        (cycles.cycle_fold, radial(-0.6, 1.0, beta=0.25), 2, ()),
        (cycles.cycle_branch_point, radial(0.4, 1.0, beta=0.25), 2, ()),
        (cycles.period_doubling, moebius(-0.8), 3, ()),
        (cycles.torus, twisting(0.7, 1.1), 3, ([1.1, 1.12, 1.09],)),
        (codimension_two.chenciner, twisting(0.7, 1.1), 3, ([1.1, 1.12, 1.09],)),
    ],
)
def test_cycles_on_meshes_of_unequal_length_give_together_what_each_gives_alone(
    form, transverse, size, angles
):
    """A cycle that is NaN leaves the others as they are."""
    each = [HiddenCycle(transverse, size, 0, intervals=count) for count in (12, 30, 20)]
    meshes = np.stack([np.pad(c.mesh, (0, 31 - len(c.mesh)), "edge") for c in each], axis=1)
    values = [np.pad(c.values, ((0, 151 - len(c.values)), (0, 0)), "edge") for c in each]
    values[2] = np.nan * values[2]
    with np.errstate(all="ignore"):
        all_three = Variational(each[0].derivatives(), meshes, np.stack(values, axis=1))
    together = form(all_three, *map(np.array, angles))
    for k in (0, 1):
        alone = form(each[k].cycle, *(own[k] for own in angles))
        assert {name: part[k] for name, part in together.items()} == approx(alone, rel=1e-4)
    assert np.isnan([part[2] for part in together.values()]).all()
