"""Derivatives where plain automatic differentiation gives NaN or noise."""

import math

import jax
import numpy as np
import pytest
from pytest import approx

from systems.system import System

PARAMETERS = "par a=0.3, b=12, k=7, h=-40"


def derivatives(system, points, highest):
    """Rows of derivatives of the first equation in the first state, from order 0."""
    p = np.array(list(system.parameters.values()))

    def raise_order(f):
        return lambda v: jax.jvp(f, (v,), (np.float64(1),))[1]

    orders = [lambda v: system.model.field(v[None], p)[0]]
    for _ in range(highest):
        orders.append(raise_order(orders[-1]))
    with jax.enable_x64():
        return np.array(jax.jit(jax.vmap(lambda v: [f(v) for f in orders]))(np.array(points)))


def cauchy(f, centre, radius, order):
    """A derivative by Cauchy's integral, on a circle that stays clear of the 0/0."""
    w = np.exp(2j * np.pi * (np.arange(128) + 0.5) / 128)
    return np.mean(f(centre + radius * w) / w**order).real * math.factorial(order) / radius**order


@pytest.mark.parametrize(
    ("formula", "exact"),
    [("v/(1 - exp(-v))", lambda z: -z / np.expm1(-z)), ("sin(v)/v", lambda z: np.sin(z) / z)],
)
def test_five_derivatives_are_accurate_at_near_and_far_from_the_gap(formula, exact):
    points = [0.0, 1e-13, -1e-6, 0.01, -0.4, 0.999, -1.0, 1.001, -2.0, 9.0, -30.0]
    computed = derivatives(System({"v": formula}, {}), [*points, 900.0, -900.0], 5)
    expected = [[cauchy(exact, v, 3.3, order) for v in points] for order in range(6)]
    assert computed[:, :-2] == approx(np.array(expected), abs=1e-12)
    assert np.isfinite(computed).all()


@pytest.mark.parametrize(
    ("model", "gap", "limit"),
    [
        ("v' = 0.1*(v + 40)/(1 - exp(-(v + 40)/10))", -40, 1),
        ("v' = (0.1*v + 4)/(1 - exp(-0.1*v - 4))", -40, 1),
        ("v' = (2.5 - 0.1*v)/(exp((25 - v)/10) - 1)", 25, 1),
        ("v' = a*(v - h)/(exp((h - v)/k) - 1)", -40, -2.1),
        ("v' = (a*v + b)/(exp((v + b/a)/k) - 1)", -40, 2.1),
        ("v' = a/(1 - exp(-v/k))*b*v", 0, 25.2),
        ("v' = v*(b - b*exp(-v/k))^-1", 0, 7 / 12),
        ("v' = v/(exp(v/k) - exp(-v/k))", 0, 3.5),
        ("v' = (v - h)/(1 - exp(h/k)/exp(v/k))", -40, 7),
        ("v' = (v*a - v*b*exp(-2*v/k))/(1 - exp(-2*v/k))", 0, -11.7 * 3.5),
        ("v' = (1 - exp(-a*v))/v", 0, 0.3),
        ("v' = (1 - exp(-v^2))/v^2", 0, 1),
        ("v' = v^2/(exp(v) - 1)^2", 0, 1),
        ("v' = v/(2^v - 1)", 0, 1 / math.log(2)),
        ("v' = v/expm1(v/k) + (v - 0)/(1 - exp(-v))", 0, 8),
        ("v' = v/sinh(v/k) + v*coth(v) + tan(2*v)/v", 0, 10),
        ("trap(x, y) = x/(exp(x/y) - 1)\nv' = a*trap(h - v, k)", -40, 2.1),
        ("u = v - h\ntop = a*u\nbottom = 1 - exp(-u/k)\nv' = top/bottom", -40, 2.1),
    ],
)
def test_each_spelling_has_its_limit_and_is_unchanged_elsewhere(model, gap, limit, monkeypatch):
    text = f"{model}\n{PARAMETERS}"
    smooth = System.from_text(text)
    assert smooth.rhs([[gap], [gap + 1e-12]]).ravel() == approx([limit, limit], rel=1e-11)
    monkeypatch.setattr("systems.text_model.remove_singularities", lambda graph, outputs: outputs)
    away = gap + np.array([[-11.0], [-0.7], [1.3], [6.0]])
    assert smooth.rhs(away) == approx(System.from_text(text).rhs(away), rel=1e-12)


@pytest.mark.parametrize("formula", ["(v + 1e-9)/(1 - exp(-v))", "a/(1 - exp(-a*v))"])
def test_a_true_pole_stays(formula):
    assert np.isinf(System({"v": formula}, {"a": 2}).rhs([0.0])[0])


def test_a_steep_sigmoid_has_finite_derivatives():
    system = System({"v": "6/(3 + exp(v/k))"}, {"k": 0.01})
    middle = 0.01 * math.log(3)
    assert system.rhs([[-50], [middle], [50]]).ravel() == approx([2, 1, 0])
    expected = np.array([[2, 0, 0, 0], [1, -50, 0, 250_000], [0, 0, 0, 0]])
    assert approx(expected, abs=1e-9) == derivatives(system, [-50, middle, 50], 3).T


def test_whole_powers_have_finite_derivatives_at_zero_and_below():
    for system in (System({"v": "v^2.0"}, {}), System({"v": "v^n"}, {"n": 2})):
        assert derivatives(system, [0.0, -3.0], 4).T.tolist() == [[0, 0, 2, 0, 0], [9, -6, 2, 0, 0]]


def test_an_exponent_that_is_a_parameter_does_not_spoil_other_parameters():
    model = System({"v": "a*v^n"}, {"a": 1, "n": 2}).model
    with jax.enable_x64():
        f_p = jax.jit(jax.jacfwd(model.field, 1))
        negative, positive = (np.asarray(f_p(np.array([v]), np.array([1.0, 2.0]))) for v in (-3, 3))
    assert negative[0, 0] == 9
    assert positive[0] == approx([9, 9 * math.log(3)])


@pytest.mark.parametrize("differentiate", [jax.jacfwd, jax.jacrev])
def test_an_idle_arm_puts_no_nan_into_derivatives(differentiate):
    model = System.from_text("""
        root = sqrt(a*x)
        x' = if(x > 0, root, x^2) + if(x > 1, root*if(x > 5, log(x - 5), x), 3*x)
        par a=1
    """).model
    x = np.array([[-2.0], [0.25], [4.0], [9.0]])
    with jax.enable_x64():
        slope = jax.jit(jax.vmap(differentiate(model.field, (0, 1)), (0, None)))(x, np.ones(1))
    assert np.ravel(slope[0]) == approx([-1, 4, 3.25, 1 / 6 + math.log(4) / 6 + 0.75])
    assert np.ravel(slope[1]) == approx([0, 0.25, 5, 1.5 + 1.5 * math.log(4)])


@pytest.mark.parametrize("seed", range(4))
def test_a_network_is_traced_by_its_few_formulas_and_keeps_its_derivatives(seed):
    rng, size = np.random.default_rng(seed), 40
    forms = [
        "{c}*{a}/(1 - exp(-{a})) - {b}^3 + k",
        "sqrt(k)*{a}^2*{b} - {c}*{a}^1.5",
        "if({a} > 1)then({b})else({c}*{a}*{b}) + 1/(1 + exp(-{b}*h))",
        "{a}",
        "{c}",
    ]
    equations = {
        f"x{i}": rng.choice(forms).format(
            a=f"x{i}", b=f"x{(i + rng.integers(1, size)) % size}", c=rng.uniform(2, 3)
        )
        for i in range(size)
    }
    model, x, p = System(equations, {"k": 2, "h": 3}).model, rng.uniform(0.5, 2, size), [2.0, 3.0]
    with jax.enable_x64():
        value, jacobian = (
            np.array(jax.jit(f)(x, p)) for f in (model.field, jax.jacfwd(model.field))
        )
        operations = len(jax.make_jaxpr(model.field)(x, p).eqns)
    above, below = (model.evaluate(x + h * np.eye(size), np.array(p)) for h in (1e-6, -1e-6))
    assert value == approx(model.evaluate(x, np.array(p)), rel=1e-13)
    assert jacobian == approx((above - below).T / 2e-6, abs=1e-7)
    assert operations < len(model.program.nodes)
