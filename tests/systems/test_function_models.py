"""Models given as JAX functions."""

import math
import pickle
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

from systems import function_model
from systems.errors import InputError
from systems.notices import ModelWarning
from systems.system import System


def saddle_node(x, p):
    return [p["a"] - x[0] ** 2, -x[1] / 3]


def fingerprint(f, size=1):
    return System.from_function(f, [f"x{i}" for i in range(size)], {}).model.fingerprint


def test_values_are_in_double_precision_and_no_setting_changes():
    before = jax.config.jax_enable_x64
    system = System.from_function(saddle_node, ["x", "y"], {"a": 4, "idle": 0})
    assert system.rhs([[1, 1], [2, 0]]) == approx(np.array([[3, -1 / 3], [0, 0]]), rel=1e-15)
    assert system.model.unused_parameters == {"idle"}
    assert system.model.text is None
    assert jax.config.jax_enable_x64 == before
    assert pickle.loads(pickle.dumps(system)).rhs([1, 3]).tolist() == [3, -1]
    with pytest.raises(InputError, match="no text"):
        system.to_text()


def test_the_field_can_be_differentiated_in_states_and_parameters():
    model = System.from_function(saddle_node, ["x", "y"], {"a": 4}).model
    with jax.enable_x64():
        f_x, f_p = jax.jit(jax.jacfwd(model.field, (0, 1)))(np.array([2.0, 1.0]), np.ones(1))
    assert np.asarray(f_x) == approx(np.diag([-4, -1 / 3]))
    assert np.asarray(f_p).tolist() == [[1], [0]]


def test_later_changes_to_captured_values_make_a_new_model_and_leave_the_old():
    rates, gain = np.ones(40), [2.0]

    def f(x, p):
        return gain[0] * rates * x

    states = [f"x{i}" for i in range(40)]
    first = System.from_function(f, states, {})
    assert fingerprint(f, 40) == first.model.fingerprint
    rates[20] = 1 + 1e-15
    second = fingerprint(f, 40)
    gain[0] = 3.0
    assert len({first.model.fingerprint, second, fingerprint(f, 40)}) == 3
    assert first.rhs(np.ones(40)).tolist() == [2.0] * 40


def test_constants_inside_a_jitted_helper_are_seen_and_kept():
    weights = np.ones(3)

    def make():
        helper = jax.jit(lambda x: weights * x)
        return System.from_function(lambda x, p: helper(x), ["x0", "x1", "x2"], {})

    first = make()
    weights[1] = 5
    assert make().model.fingerprint != first.model.fingerprint
    assert first.rhs(np.ones(3)).tolist() == [1, 1, 1]


def test_a_custom_derivative_is_part_of_the_fingerprint():
    def with_slope(slope):
        g = jax.custom_jvp(lambda x: x + 1)
        g.defjvp(lambda at, along: (at[0] + 1, slope * along[0]))
        return lambda x, p: g(x)

    assert fingerprint(with_slope(1.0)) != fingerprint(with_slope(2.0))


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x, p: [x[0] if x[0] > 0 else 0.0, x[1]], "cannot trace.*jnp.where"),
        (lambda x, p: [math.exp(x[0]), x[1]], "cannot trace"),
        (lambda x, p: np.exp(x), "cannot trace"),
        (lambda t, x, p: x, r"called as f\(x, p\)"),
        (lambda x, p: x[0], r"each of the 2 states, but returns shape \(\)"),
        (lambda x, p: 1j * x, "one real value"),
        (lambda x, p: p["alpah"] * x, "no parameter 'alpah'. Did you mean 'alpha'"),
        (lambda x, p: jax.pure_callback(np.exp, x, x), "cannot differentiate"),
        (lambda x, p: jnp.array([x[0], x[2]]), "index 2.*2 states"),
    ],
)
def test_an_unusable_function_gets_its_cause(f, message):
    with pytest.raises(InputError, match=message):
        System.from_function(f, ["x", "y"], {"alpha": 1})


def test_the_users_own_error_is_the_cause():
    with pytest.raises(InputError) as caught:
        fingerprint(lambda x, p: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize("ours", ["_Parameters", "jaxpr_as_fun"])
def test_a_bug_of_ours_is_not_blamed_on_the_function(monkeypatch, ours):
    monkeypatch.setattr(function_model, ours, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fingerprint(lambda x, p: x)


def test_single_precision_constants_are_reported_only_if_they_lost_digits():
    rounded, exact = (jnp.array([value], jnp.float32) for value in (0.1, 0.5))
    with pytest.warns(ModelWarning, match="float32"):
        fingerprint(lambda x, p: rounded * x)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fingerprint(lambda x, p: exact * x * jnp.array([0.1]))
