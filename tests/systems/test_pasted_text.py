"""Equations as they come out of a paper."""

import re

import pytest
from pytest import approx

from systems.errors import InputError
from systems.notices import ModelWarning
from systems.system import System

pytestmark = pytest.mark.filterwarnings("error")

LORENZ = System({"x": "σ*(y - x)", "y": "ρ*x - y"}, {"σ": 10, "ρ": 28})


@pytest.mark.parametrize(
    "text",
    [
        "ẋ = σ·(y − x),\nẏ = ρ·x − y,\nσ = 10, ρ = 28",
        "ẋ = σ*(y − x), ẏ = ρ*x − y, where σ = 10 and ρ = 28.",
        "x′(t) = σ*(y(t) − x(t)),  (1a)\ny′(t) = ρ*x(t) − y(t). (1b)\nwith σ = 10, and ρ = 28.",
        "⎧ ẋ(t) = σ*(y − x)\t(2.1)\n⎩ ∂y/∂t = ρ*x − y\n(2.2)\nσ = 10,\nρ = 28.",
        "dx(t)/dt = σ*(y − x)\nd/dt y(t) = ρ*x − y\nσ = 10 ρ = 28",
        "d[x]/dt = σ*([y] − [x])\nd/dt(y) ≔ ρ*x − y\nParameter values: σ = 10 and ρ = 28.",
        "dx\ndt\n= σ*(y\n− x),\ndy\ndt = ρ*x\n− y,\nσ := 10,0, ρ := 56/2,",
    ],
)
def test_ways_of_printing_one_model(text):
    assert System.from_text(text).to_text() == LORENZ.to_text()


@pytest.mark.parametrize(
    ("left", "rate"),
    [
        ("C dV/dt", 3),
        ("C*dV/dt", 3),
        ("CdV/dt", 3),
        ("C (dV/dt)", 3),
        ("C d V / d t", 3),
        ("τ_d dV/dt", 2),
        ("C·V̇", 3),
        ("C V′(t)", 3),
        ("2V'", 3),
        ("(1/C) dV/dt", 12),
        ("1/C dV/dt", 12),
        ("(C + 1) dV/dt", 2),
        ("-C dV/dt", -3),
        ("τ(V) dV/dt", 1.5),
    ],
)
def test_a_factor_on_the_left_divides_the_whole_right_side(left, rate):
    system = System.from_text(f"{left} = 7 - V; τ(u) = 4*u\npar C=2, τ_d=3")
    assert system.states == ("V",)
    assert system.rhs([1])[0] == System.from_text(system.to_text()).rhs([1])[0] == rate


@pytest.mark.parametrize(
    ("left", "state"), [("ddx/dt", "dx"), ("εẋ", "εx"), ("x12y'", "x12y"), ("ẋ1", "x1")]
)
def test_no_factor_is_cut_from_a_name(left, state):
    assert System.from_text(f"{left} = 1").states == (state,)


def test_only_listed_numbers_are_parameters():
    system = System.from_text("x' = a + b + c + d\na = 1, b = 2*a, x(0) = 4\nc = 5; d = 6.")
    assert (dict(system.parameters), system.initial["x"]) == ({"a": 1}, 4)
    assert system.with_parameters({"a": 2}).rhs([0])[0] == 17


def test_quantities_that_are_written_as_functions_of_time():
    text = "S'(τ) = -F(τ)\nI'(τ) = F(τ)\nF(τ) = I(τ)/N(τ)\nN(τ) = S(τ) + I(τ)"
    system = System.from_text(f"{text}\nInitial conditions: S(0) = 3, I(0) = 1.")
    assert system.rhs(list(system.initial.values())).tolist() == [-0.25, 0.25]


def test_signs_and_infinity_in_names():
    text = "d[Ca²⁺]/dt = k₋₁*[Ca²⁺] − k_{+1}*m∞ + k_{-1} + g_{L}*√(4)\nm∞ = Ca²⁺⁄2"
    system = System.from_text(f"{text}\nk₋₁ = 3, k₊₁ = 5, g_L = 1, k = 100")
    assert (system.states, list(system.parameters)[:2]) == (("Ca2_p",), ["k_m1", "k_p1"])
    assert system.with_parameters({"k₋₁": 1}).rhs([2])[0] == 0


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("x' = exp  (1)", 2.718281828),
        ("x' = f (2)\nf(u) = u^2", 4),
        ("x' = 2*\n(3)", 6),
        ("x' = max(1, (2)\n)", 2),
        ("x' = if(0)then (1)else (2)", 2),
        ("x' = f(2)\nf(t) = t + x(1)\nx(u) = 5", 7),
        ("with = 2\nand = 3\nx' = with * and + and", 9),
    ],
)
def test_what_only_looks_like_print_keeps_its_meaning(text, rate):
    assert System.from_text(text).rhs([0])[0] == approx(rate)


def test_a_title_above_a_step_size_is_no_derivative():
    with pytest.warns(ModelWarning, match="title"):
        assert System.from_text("dynamics\ndt = 2\nx' = dt").states == ("x",)


def test_a_power_of_ten_that_lost_its_superscript_is_queried():
    with pytest.warns(ModelWarning, match="write e-3"):
        System.from_text("x' = 1.5 × 10−3")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y' = sin x", "Write sin(x)."),
        ("y' = 2*sin²x", "Write sin(x)^(2)."),
        ("y' = sin²(x)", "Write sin(...)^(2)."),
        ("y' = x²y", "write x^(2)*y."),
        ("y' = (1 - x)(x + y)", "write (1 - x)*(x + y)."),
        ("y' = axy", "write a*x*y."),
        ("b = 1 000", "write it with no blank"),
        ("par b=1\u2009000", "write it with no blank"),
        ("C = 1 μF/cm², g = 2", "If μF is a unit, leave it out."),
        ("y' = |x|", "write abs(x)."),
        ("y' = a (2)", "(2) may be the equation's number or a factor"),
        ("b = 1,000, c = 2", "decimals or thousands"),
        ("y' = a(t)", "'a' is not a function"),
        ("y' = x(t - 1)", "delay"),
        ("y' = x(t)*t", "depend on time"),
        ("d²y/dt² = 1", "second-order"),
        ("a + a y' = 1", "Only one factor"),
        ("a dy/dt + y = 1", "Only one factor"),
        (r"\dot{y} = \sigma x", r"\dot is LaTeX"),
    ],
)
def test_what_is_not_read_gets_a_hint_that_fits(line, message):
    with pytest.raises(InputError, match=f"^Line 2.*{re.escape(message)}"):
        System.from_text(f"x' = -a*x\n{line}\npar a=1")
