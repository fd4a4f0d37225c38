"""What a System promises, whichever way it was made."""

import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest
from pytest import approx

from systems.errors import InputError
from systems.operations import FUNCTIONS
from systems.system import System

EQUATIONS = {"x": "a - x^2", "y": "-b*y + x"}


def field(system, x):
    with jax.enable_x64():
        p = np.array(list(system.parameters.values()))
        return np.asarray(jax.jit(system.model.field)(np.asarray(x, float), p))


def test_names_keep_their_order_and_values_are_read_only():
    system = System(EQUATIONS, {"b": 2, "a": 4}, {"y": 1})
    assert system.states == ("x", "y")
    assert list(system.parameters.items()) == [("b", 2.0), ("a", 4.0)]
    assert dict(system.initial) == {"x": 0.0, "y": 1.0}
    assert System(EQUATIONS, {"b": 2, "a": 4}).initial is None
    with pytest.raises(TypeError):
        system.parameters["a"] = 0


def test_rhs_takes_one_state_or_a_batch():
    system = System(EQUATIONS | {"z": "3"}, {"a": 4, "b": 2})
    assert system.rhs([1, 2, 0]).tolist() == [3, -3, 3]
    x = np.random.default_rng(0).normal(size=(4, 5, 3))
    expected = np.stack([4 - x[..., 0] ** 2, x[..., 0] - 2 * x[..., 1], np.full((4, 5), 3)], -1)
    assert system.rhs(x) == approx(expected)
    assert field(system, x[0, 0]) == approx(expected[0, 0])
    with pytest.raises(InputError, match=r"3 values \(x, y, z\)"):
        system.rhs([1, 2])


def test_a_changed_copy_shares_the_model_and_leaves_the_original():
    system = System(EQUATIONS, {"a": 4, "b": 2})
    changed = system.with_parameters({"a": np.float32(1)})
    assert changed.model is system.model
    assert (changed.rhs([0, 0])[0], system.rhs([0, 0])[0]) == (1, 4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"A": 1}, "no parameter 'A'. Did you mean 'a'"),
        ({"x": 1}, "no parameter 'x'"),
        ({"a": float("nan")}, "'a' must be finite"),
        ({"a": "high"}, "'a' must be a real number"),
        ({"a": 1j}, "'a' must be a real number"),
        ([1, 2], "in a mapping"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(InputError, match=message):
        System(EQUATIONS, {"a": 4, "b": 2}).with_parameters(values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({}, {}), "at least one state"),
        (("x' = 1", {}), "from_text"),
        (({"x": "a"}, {"a": 1, "x": 2}), "'x' is given twice"),
        (({"x y": "1"}, {}), "cannot name a state"),
        (({"x": None}, {}), "Equation for x: give it as text"),
        (({"x": "gama*x"}, {"gamma": 1}), "Equation for x: unknown name 'gama'. Did you mean"),
        (({"x": "1"}, {}, {"z": 1}), "no state 'z'"),
    ],
)
def test_bad_mappings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        System(*arguments)


def test_the_fingerprint_follows_the_equations_and_not_the_values():
    def fingerprint(formula, **parameters):
        return System({"x": formula}, parameters).model.fingerprint

    assert fingerprint("a - b*x", a=1, b=2) == fingerprint("a-(b * x)", a=5, b=6)
    different = {
        fingerprint("a - b*x", a=1, b=2),
        fingerprint("a - b*x", b=2, a=1),
        fingerprint("a + b*x", a=1, b=2),
        fingerprint("a - b*x*1.0000000000000002", a=1, b=2),
    }
    assert len(different) == 4


def test_unused_parameters_include_those_of_unused_quantities():
    system = System.from_text("q = b^2\nx' = a - x + 0*c\npar a=1, b=2, c=3")
    assert system.model.unused_parameters == {"b", "c"}


def test_a_used_text_model_can_be_pickled():
    system = System({"x": "if(x > 0, a, erf(x))"}, {"a": 2}, {"x": 1})
    before = system.rhs([[1], [-1]])
    copy = pickle.loads(pickle.dumps(system))
    assert copy.rhs([[1], [-1]]).tolist() == before.tolist()
    assert copy.to_text() == system.to_text()


def test_a_placeholder_has_names_and_says_how_to_get_the_equations():
    system = System._placeholder(["x"], {"a": 1}, None).with_parameters({"a": 2})
    assert (system.states, system.parameters["a"], system.model.available) == (("x",), 2, False)
    for call in (lambda: system.rhs([1]), lambda: system.model.field([1], [1])):
        with pytest.raises(InputError, match="system="):
            call()


def test_numpy_and_jax_agree_on_every_function_and_operator():
    arguments = ("x", "y", "x*y")
    formulas = [f"{name}({', '.join(arguments[:n])})" for name, (_, n) in FUNCTIONS.items()]
    formulas += [
        f"x {op} y" for op in ["+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "&", "|"]
    ]
    formulas += ["x^1.5", "x^-2", "2^x", "2 < x"]
    system = System({"x": "0", "y": "0"} | {f"z{i}": f for i, f in enumerate(formulas)}, {})
    states = np.zeros((4, len(system.states)))
    states[:, :2] = [(0.3, 0.7), (1.7, -0.4), (-0.6, 2.0), (2.0, 2.0)]
    with jax.enable_x64():
        traced = jax.jit(jax.vmap(system.model.field, (0, None)))(states, np.zeros(0))
    assert np.asarray(traced) == approx(system.rhs(states), rel=1e-13, abs=1e-14, nan_ok=True)


def test_the_trace_shares_parts_folds_numbers_and_keeps_whole_powers():
    system = System({"x": "exp(x*y)^2.0 + sqrt(2)*3", "y": "exp(y*x)"}, {})
    with jax.enable_x64():
        trace = jax.make_jaxpr(system.model.field)(np.ones(2), np.zeros(0))
    names = [equation.primitive.name for equation in trace.eqns]
    assert [names.count(name) for name in ("exp", "mul", "integer_pow")] == [1, 1, 1]
    assert not {"pow", "sqrt", "scatter", "dot_general"} & set(names)


def test_a_text_model_needs_no_jax(tmp_path):
    (tmp_path / "m.ode").write_text("x'=x/(1-exp(-x))\n")
    script = (
        "import sys; from systems.system import System\n"
        "print(System.load(sys.argv[1]).rhs([0.0])[0], 'jax' in sys.modules)"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "m.ode")]
    assert subprocess.check_output(command, text=True).split() == ["1.0", "False"]
