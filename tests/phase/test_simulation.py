"""Time series against closed forms."""

import jax
import numpy as np
import pytest
from pytest import approx

import continuation as ct
from branches.plots.picture import offscreen_axes

# x is logistic, and y follows it at the rate k.
SYSTEM = ct.System(
    {"x": "r*x + b*x^2", "y": "r*x + b*x^2 + k*(x - y)"},
    {"r": 1, "b": -1, "k": 1},
    initial={"x": 0.1, "y": 1.1},
)


def logistic(times):
    return 1 / (1 + 9 * np.exp(-times))


def test_its_own_steps_follow_the_closed_form_in_double_precision():
    orbit = ct.simulate(SYSTEM, 10, tolerance=1e-11)
    assert (orbit.times[0], orbit.times[-1], orbit.method) == (0, 10, "explicit")
    assert orbit["x"] == approx(logistic(orbit.times), rel=1e-9)
    assert orbit["y"] - orbit["x"] == approx(np.exp(-orbit.times), abs=1e-9)
    assert not jax.config.jax_enable_x64 and not orbit.warnings


@pytest.mark.parametrize("times", [np.linspace(0, 10, 2500), np.geomspace(1e-3, 10, 7)])
def test_it_gives_the_times_asked_for(times):
    orbit = ct.simulate(SYSTEM, times)
    assert np.array_equal(orbit.times, times)
    assert orbit["x"] == approx(logistic(times), rel=1e-6)


@pytest.mark.parametrize("time", [10, np.linspace(0, 10, 11)])
def test_a_stiff_model_changes_to_the_implicit_method(time):
    orbit = ct.simulate(SYSTEM.with_parameters({"k": 1e8}), time)
    assert orbit.method == "implicit" and orbit.times[-1] == 10 and len(orbit.times) < 5000
    late = orbit.times > 1e-3
    assert orbit["y"][late] == approx(logistic(orbit.times[late]), rel=1e-5)


def test_a_population_stays_accurate_over_many_decades():
    orbit = ct.simulate(SYSTEM.with_parameters({"r": -1, "b": 0}), [100.0], {"x": 1})
    assert np.log(orbit["x"]) == approx([-100], abs=1e-5)


def test_a_blow_up_is_returned_so_far_with_its_time():
    orbit = ct.simulate(SYSTEM.with_parameters({"r": 0, "b": 1}), 5, [0.5, 0.5])
    (warning,) = orbit.warnings
    assert (warning.code, warning.place["time"]) == ("step_too_small", approx(2, rel=1e-5))
    assert np.isfinite(orbit.values).all()


def test_series_go_on_linear_and_logarithmic_axes():
    orbit = ct.simulate(SYSTEM, 10)
    ax = orbit.plot(offscreen_axes(), log="y")
    assert (ax.get_xscale(), ax.get_yscale(), len(ax.lines)) == ("linear", "log", 2)
    ax = orbit.plot(offscreen_axes(), x="x")
    assert np.array_equal(ax.lines[0].get_xydata(), orbit.values)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"time": -1}, "positive duration"),
        ({"time": [0, 2, 1]}, "rising"),
        ({"time": 1, "start": {"X": 1}}, "'X'"),
        ({"time": 1, "start": [1, np.nan]}, "finite"),
        ({"time": 1, "start": [1]}, "2 values"),
        ({"time": 1, "method": "rk4"}, "implicit"),
        ({"time": 1, "tolerance": 0}, "tolerance"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.simulate(SYSTEM, **arguments)


@pytest.mark.parametrize("method", ["auto", "implicit"])
@pytest.mark.parametrize("count", [7, 2500])
def test_a_stiff_state_meets_the_tolerance_between_the_natural_steps(method, count):
    # Prothero and Robinson's problem, whose solution is y = sin(x).
    system = ct.System({"x": "1", "y": "cos(x) - k*(y - sin(x))"}, {"k": 1e6})
    times = np.linspace(0, 20, count)
    orbit = ct.simulate(system, times, [0, 0], method=method)
    assert np.array_equal(orbit.times, times) and not orbit.warnings
    assert orbit["y"] == approx(np.sin(times), abs=1e-7)


def test_a_start_may_spell_out_a_greek_name():
    orbit = ct.simulate(ct.System({"θ": "-θ"}, {}), 1, {"theta": 2})
    assert orbit["θ"][-1] == approx(2 / np.e)


@pytest.mark.parametrize("method", ["auto", "implicit"])
@pytest.mark.parametrize("m", [15, -15])
def test_the_implicit_method_takes_long_steps_where_populations_come_to_rest(method, m):
    system = ct.catalogue["arancibia2020"].system.with_parameters({"c": 0, "m": m})
    orbit = ct.simulate(system, 200, {"N": 40, "P": 1}, method=method)
    assert orbit.times[-1] == 200 and len(orbit.times) < 5000 and not orbit.warnings
    assert system.rhs(orbit.values[-1]) == approx([0, 0], abs=1e-7)


def test_the_implicit_method_follows_a_rare_population_up_to_its_rest():
    times = np.linspace(0, 300, 31)
    orbit = ct.simulate(SYSTEM, times, [1e-40, 1e-40], method="implicit")
    assert orbit["x"] == approx(1 / (1 + 1e40 * np.exp(-times)), rel=1e-5, abs=0)
