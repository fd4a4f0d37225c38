"""Seeded properties of the parsers."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from systems.errors import InputError
from systems.formulas.grammar import MATLAB, STANDARD, XPPAUT, parse, show
from systems.readers.text.reader import read_model_text
from systems.readers.xppaut.reader import read_xppaut
from systems.system import System

pytestmark = pytest.mark.filterwarnings("ignore::systems.notices.ModelWarning")
SEEDED = settings(max_examples=120, derandomize=True, database=None, deadline=None)

OPERATORS = ["+", "-", "*", "/", "^", "<", ">=", "==", "&", "|"]
LEAVES = st.sampled_from(["x", "y", "a", "lambda", "pi", "2", "0.1", "1e-7", "3e22"])
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.builds("({}){}({})".format, inner, st.sampled_from(OPERATORS), inner),
        st.builds("{}{}{}".format, inner, st.sampled_from(OPERATORS[:5]), inner),
        st.builds("-{}".format, inner),
        st.builds("{}({})".format, st.sampled_from(["tanh", "abs", "f"]), inner),
        st.builds("if({})then({})else({})".format, inner, inner, inner),
    ),
    max_leaves=10,
)
VALUES = st.floats(allow_nan=False, allow_infinity=False)


@SEEDED
@given(FORMULAS, st.sampled_from([STANDARD, MATLAB, XPPAUT]))
def test_a_printed_formula_reads_back_the_same(text, dialect):
    formula = parse(text, "", dialect)
    assert parse(show(formula), "") == formula


@SEEDED
@given(FORMULAS, VALUES, VALUES, st.sampled_from([read_model_text, read_xppaut]))
def test_a_printed_model_reads_back_the_same(formula, value, start, reader):
    text = f"f(x)=x*y\nq={formula}\nx'=q-y\ny'=f(q)\npar a={value!r},lambda=2\ninit y={start!r}"
    try:
        system = System._of(reader(text, {}))
    except InputError as error:
        assert "no finite real value" in str(error) or "chained" in str(error)
        return
    copy = System.from_text(system.to_text())
    assert copy.to_text() == system.to_text()
    assert copy.model.fingerprint == system.model.fingerprint
    assert (copy.parameters["a"], copy.initial["y"]) == (value, start)


def random_formula(rng, depth):
    """Text and value together, so that the value owes nothing to the parser."""
    if depth == 0:
        return rng.choice([("x", 0.37), ("y", -1.21), ("a", 0.83), ("2", 2.0), ("0.5", 0.5)])
    (s, u), (t, v) = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    choices = [(f"({s} + {t})", u + v), (f"({s} - {t})", u - v), (f"{s}*{t}", u * v)]
    choices += [(f"(-{s})", -u), (f"({s})^2", u * u), (f"sin({s})", np.sin(u))]
    if 0.01 < abs(u) < 20 and abs(v) > 0.01:
        choices += [
            (f"{s}/({t})", u / v),
            (f"{t}/(1 - exp({s}))", -v / np.expm1(u)),
            (f"{s}*{t}/(exp(-{s}/3) - 1)", u * v / np.expm1(-u / 3)),
            (f"tanh({s})/({s}*{t})", np.tanh(u) / (u * v)),
        ]
    return rng.choice(choices)


@pytest.mark.parametrize("seed", range(3))
def test_simplifying_and_cancelling_change_no_value(seed):
    rng = random.Random(seed)
    for _ in range(150):
        text, value = random_formula(rng, 5)
        system = System({"x": text, "y": "0"}, {"a": 0.83})
        assert system.rhs([0.37, -1.21])[0] == approx(value, rel=1e-9, abs=1e-12), text


OWN_TEXT = """Coordinates: x,y
f(u, k) = u/(1 - exp(-u/k))  # a rate
q = if(x > 0, a*x^2, -1.5e-3)
x' = f(y, b) - q; dy/dt = (x - y)/b
par a=1, b=2.5
init x=0.1
"""
ODE_TEXT = """p a=1, n=2 # b=3
!c=a^2
f(u)=if(u>0)then(u)else(mod(u,c))
%[1..2]
u[j]'=f(v[j])-[j-1]*\\
sum(0,n)of(shift(u1,i'))
v[j]'=-v[j]/(1-exp(v[j]))
%
w[0..1]=u1
aux z=w0
u1(0)=.5
@ meth=cvode
done
"""
SPLINTERS = [
    *"()[]{}=',.;:#%!@\\\"^*/-+<&\n\t 0e9jxt²₁β−½٣\u0307\x00",
    "..",
    "1e999",
    "par ",
    "(0)",
]


def mangled(text, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(text) + 1)
        copied = text[rng.randrange(len(text) + 1) :][: rng.randrange(12)]
        new = rng.choice(["", copied, rng.choice(SPLINTERS), rng.choice(SPLINTERS)])
        text = text[:start] + new + text[start + rng.choice([0, 1, 1, 5]) :]
    return text


@pytest.mark.parametrize(("reader", "text"), [(read_model_text, OWN_TEXT), (read_xppaut, ODE_TEXT)])
def test_mangled_text_gives_a_sound_model_or_our_own_error(reader, text):
    rng, accepted = random.Random(0), 0
    for _ in range(800):
        try:
            system = System._of(reader(mangled(text, rng), {}))
        except InputError:
            continue
        accepted += 1
        x = np.linspace(0.3, 0.9, len(system.states))
        np.testing.assert_array_equal(System.from_text(system.to_text()).rhs(x), system.rhs(x))
    assert 20 < accepted < 700
