"""The interpreter against the inlined model, whose derivatives JAX takes as a whole."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW
from pytest import approx

import continuation as ct
from continuation.compiling import kernels
from continuation.coordinates import taped
from continuation.coordinates.probe import directional, linearise
from continuation.coordinates.sampling import frame_of

VALUES, WINDOW = {"a": 0.7, "b": 1.3, "c": 2.0}, {"b": (1, 2), "a": (1e-4, 1)}
BOX = {"x": (0, 1.5), "y": (0, 2)}
FORMULAS = [
    "x*(a - x*y)^3/(b + y^2) - 1/x^2",
    "exp(a*x)*log(b + y) + expm1(x - y) + log1p(x*b) + sqrt(x + c*y)",
    "sin(x*y) + cos(a*x) + tan(x/2) + atan(y) + atan2(x, b*y)",
    "tanh(x - a) + sinh(y) - cosh(x*b) + 1/(1 + exp(900*(x - y)))",
    "x^c + y^b + x^1.7 + a^y",
    "abs(x - y)*x + min(x*x, y) + max(a, y^2) + sign(x - 1)*y + floor(3*x)*x + ceil(y)",
    "if(x > y, sqrt(x - y), a) + if(x <= 1, b, y^3) + (x >= a)*(y != c)*x^2 + heav(y - 1)*x",
    "(x - a)/(1 - exp(-(x - a)/b)) + sin(y)/y",
]


def by_function(x, p):
    mixed = np.array([[1.0, -2.0], [0.5, 3.0]]) @ x
    picked = x[np.array([1, 0])] * jnp.roll(x, 1) + jnp.sum(x**2) * jnp.arange(2)
    return p["a"] * jnp.tanh(mixed) + picked + jnp.array([jax.nn.softplus(p["b"] * x[0]), 0])


def of_text(formula):
    return ct.System({"x": formula, "y": "y*(a*x - b*c*y)"}, VALUES)


SYSTEMS = [*map(of_text, FORMULAS), ct.System.from_function(by_function, ["x", "y"], VALUES)]


def is_taped(frame):
    model = taped._for_any_model(frame.model, 1)[1]
    return taped._tapes_of(model, 2).variant(frame.chart) is not None


def inlined(frame, y, q, way, order):
    def along(y, q, way):
        return frame.model.along(frame.chart, y, q, way, order)

    with kernels.in_float64():
        return np.array(jax.jit(jax.vmap(along))(y, q, way))


@pytest.mark.parametrize("number", range(len(SYSTEMS)))
def test_values_and_derivatives_agree(number):
    frame, rng = frame_of(SYSTEMS[number], WINDOW, BOX), np.random.default_rng(number)
    states = rng.uniform(0.1, 1.4, (9, 2))
    frame = frame.for_orbit(states) if number % 2 else frame
    y, way = frame.to_y(states), rng.normal(size=(9, 4))
    q = frame.window_bounds[0] + rng.uniform(size=(9, 2))
    value, by_y, by_q = linearise(frame, y, q)
    first = np.einsum("pij,pj->pi", np.dstack([by_y, by_q]), way)
    assert is_taped(frame)
    assert np.stack([value, first], 1) == approx(inlined(frame, y, q, way, 0), rel=1e-11, abs=1e-12)
    for order in (2, 4) if number == 0 else (2,):
        ours = np.stack([directional(frame, y, q, way, k) for k in (order, order + 1)], 1)
        assert ours == approx(inlined(frame, y, q, way, order), rel=1e-9, abs=1e-10)


def test_what_the_interpreter_lacks_is_inlined():
    def looping(x, p):
        return jax.lax.fori_loop(0, 3, lambda _, v: p["a"] * v, x) - p["b"] * p["c"]

    for system, slope in (
        (of_text("erf(x)"), 2 / np.sqrt(np.pi)),
        (ct.System.from_function(looping, ["x", "y"], VALUES), 0.7**3),
    ):
        frame = frame_of(system, {}, BOX)
        assert linearise(frame, np.zeros(2), np.zeros(2))[1][0, 0] == approx(slope)


def test_a_model_too_long_for_the_first_room_takes_the_next():
    system = of_text(" + ".join(f"sin({k}*x*y)/{k}" for k in range(1, 400)))
    frame, y = frame_of(system, {}, BOX), np.array([0.3, 0.4])
    expected = system.rhs(frame.to_state(y)) / [1.5, 2]
    assert linearise(frame, y, np.zeros(2))[0] == approx(expected)


def test_both_ways_give_one_diagram_and_an_edit_compiles_nothing(monkeypatch):
    ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX)
    equations = {"u": "u^2*((u + A)*(1 - u)*(u - M) - Q*v)", "v": "S*(u + A)*(1.01*u - v)*v"}
    edited = ct.System(equations, ALLEE.parameters)
    with monkeypatch.context() as patch:
        patch.setattr(kernels, "_build", lambda *what: pytest.fail(f"It compiled {what}."))
        ours = ct.explore(edited, ALLEE_WINDOW, ALLEE_BOX)
    monkeypatch.setattr(taped, "_ROOMS", ())
    theirs = ct.explore(edited, ALLEE_WINDOW, ALLEE_BOX, kinds=["fold", "hopf", "homoclinic"])
    for kind in ("fold", "hopf", "homoclinic"):
        (a,), (b,) = (ct.locate(d.branches(kind)[0], "S", 0.1) for d in (ours, theirs))
        assert a["Q"] == approx(b["Q"], abs=1e-9)
    assert ours.points("BT")[0].coefficients == approx(theirs.points("BT")[0].coefficients)
