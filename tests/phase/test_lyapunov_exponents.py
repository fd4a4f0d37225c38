"""Lyapunov exponents against published values, eigenvalues and closed forms."""

import numpy as np
import pytest
from models import LORENZ, RINGS, RINGS_BOX, only
from pytest import approx

import continuation as ct
from continuation.phase.portrait import fixed_frame
from continuation.simulating.census import Motion
from continuation.simulating.motions import name_of


def test_lorenz_has_its_published_exponents_which_add_up_to_its_divergence():
    # The values that are usually quoted, after Sprott.
    found = ct.lyapunov_exponents(LORENZ.with_parameters({"r": 28}), [1, 1, 20], time=1000)
    assert np.all(np.abs(found.values - [0.9056, 0, -14.5723]) <= 2 * found.errors)
    assert found.errors.max() < 0.03 and not found.warnings
    assert [found.values.sum(), found.divergence] == approx([-41 / 3] * 2, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_at_a_sink_they_are_the_real_parts_of_its_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(3, 3))
    matrix -= (np.linalg.eigvals(matrix).real.max() + 0.3) * np.eye(3)
    rows = [" + ".join(f"({a})*{x}" for a, x in zip(row, "xyz", strict=True)) for row in matrix]
    system = ct.System({x: f"1 + {row}" for x, row in zip("xyz", rows, strict=True)}, {})
    found = ct.lyapunov_exponents(system, rng.normal(size=3), time=400)
    assert found.values == approx(np.sort(np.linalg.eigvals(matrix).real)[::-1], abs=1e-3)


def test_a_grid_has_the_closed_form_and_goes_under_its_diagram():
    window = {"a": (-1, 2), "a2": (0, 0.5)}
    found = ct.lyapunov_exponents(RINGS, [0.5, 0.1], window, resolution=3, time=400)
    rate = found.grid["a"] + found.grid["a2"][:, None] * found.grid["a"] ** 2
    exact = np.stack([np.minimum(rate, 0), np.minimum(rate, -2 * rate)], axis=-1)
    assert found.values == approx(exact, abs=1e-4) and not found.warnings
    ax = found.plot(ct.explore(RINGS, window, RINGS_BOX, kinds=["hopf"]).plot())
    assert only(ax.collections).get_zorder() < min(line.get_zorder() for line in ax.lines)


def test_a_line_marks_the_orbits_that_escape():
    found = ct.lyapunov_exponents(RINGS, [0.5, 0], {"b": (-1, 1)}, resolution=2, time=100)
    assert np.isnan(found.values[1]).all() and np.isfinite(found.values[0]).all()
    # Without a linear term the other orbit only creeps towards the origin.
    assert {w.code: w.place["b"] for w in found.warnings} == {"unsettled": -1, "unbounded": 1}
    assert [line.get_ydata()[0] for line in found.plot().lines[1:]] == found.values[0].tolist()


def test_the_start_fixes_a_conserved_total():
    system = ct.System({"s": "i - s*i", "i": "s*i - i"}, {})
    found = ct.lyapunov_exponents(system, {"s": 3.5, "i": 0.5}, time=100)
    assert found.values == approx([-3], abs=1e-4) and only(found.warnings).code == "conserved"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": 4}, "`count` must be a whole number from 1 to 3"),
        ({"time": -1}, "`time` must be a positive number"),
        ({"vary": {"r": (1, 2)}, "resolution": 1}, "`resolution` must be"),
        ({"start": None}, "`start` needs a value"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ct.InputError, match=words):
        ct.lyapunov_exponents(LORENZ, **{"start": [1, 1, 1]} | options)


# Langford's model turns a planar flow in (x^2 + y^2, z) about the z axis. The cycle of
# that flow is then a torus.
LANGFORD = ct.System.from_text("""
    x' = (z - 0.7)*x - 3.5*y
    y' = 3.5*x + (z - 0.7)*y
    z' = 0.6 + 0.8*z - z^3/3 - (x^2 + y^2)*(1 + z/4)
""")
ROSSLER = ct.System({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 5.7})


@pytest.mark.parametrize(
    ("system", "size", "words"),
    [
        (LORENZ.with_parameters({"r": 28}), 60, "is chaotic"),
        (LANGFORD, 3, "winds on a torus"),
    ],
)
def test_a_portrait_names_the_attractor_that_it_cannot_draw(system, size, words):
    found = ct.portrait(system, dict.fromkeys("xyz", (-size, size)))
    assert words in only(w for w in found.warnings if w.code == "unknown_attractor").message


def test_the_end_of_a_cascade_is_no_torus_though_two_exponents_are_near_zero():
    frame = fixed_frame(ROSSLER.with_parameters({"c": 4.2}), dict.fromkeys("xyz", (-40, 40)))
    y = frame.to_y(np.array([-6.0, 0, 0.02]))
    assert name_of(frame, np.zeros(2), Motion(y, y, y)) == "irregular motion"


def test_a_stiff_model_gets_implicit_steps_for_its_leading_exponents():
    # The circle of radius 1 attracts at the rate 2 a, and z follows x at once.
    slow = {"x": "a*x*(1 - x^2 - y^2) - y", "y": "a*y*(1 - x^2 - y^2) + x"}
    found = ct.lyapunov_exponents(
        ct.System(slow | {"z": "1e6*(x - z)"}, {"a": 0.2}), [2, 0, 0], count=2
    )
    assert found.values == approx([0, -0.4], abs=2e-3) and not found.warnings


def test_those_of_maps_are_for_each_step():
    # At r = 4 the logistic map is the tent map, in other coordinates. At r = 2.5 its slope is -1/2.
    logistic = ct.System({"x": "r*x*(1 - x)"}, {"r": 4}, time="discrete")
    found = ct.lyapunov_exponents(logistic, [0.3], {"r": (2.5, 4 - 1e-9)}, resolution=2)
    assert found.values[:, 0] == approx(np.log([0.5, 2]), abs=2e-3) and not found.warnings


def test_a_forced_model_has_no_exponent_for_its_forcing():
    system = ct.System({"x": "(cos(t) - 0.3)*x + 1"}, {}, forcing_period="2*pi")
    found = ct.lyapunov_exponents(system, [1], time=2000)
    assert found.values == approx([-0.3], abs=1e-3) and found.errors < 1e-2 and not found.warnings


def test_a_varied_square_wave_counts_though_the_model_has_it_switched_off():
    system = ct.System({"x": "-(1 + a*heav(cos(t) - 0.5))*x"}, {"a": 0})
    found = ct.lyapunov_exponents(system, [1], {"a": (0, 3)}, resolution=2)
    assert found.values[:, 0] == approx([-1, -2], abs=1e-3)  # It is on for a third of the time.
