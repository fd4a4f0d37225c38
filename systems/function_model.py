"""A model given as a JAX function, traced once so that it can never change afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.typing import ArrayLike

from systems.errors import InputError
from systems.jaxprs import (
    check_indices,
    constants,
    frozen,
    lost_digits,
    needed_variables,
    trace_digest,
)
from systems.model import Model, Traits, digest
from systems.names import unknown_name
from systems.notices import warn

#: f(x, p), or f(x, p, t) for a forced model.
Function = Callable[..., Any]


class FunctionModel(Model):
    """Evaluates the trace of f, not f, so the fingerprint always describes what runs."""

    def __init__(
        self, f: Function, states: tuple[str, ...], parameters: tuple[str, ...], traits: Traits
    ) -> None:
        self.states, self.parameters, self.traits = states, parameters, traits
        self._function = f
        with jax.enable_x64():
            self._trace = frozen(_traced(f, states, parameters, traits.period is not None))
            self.fingerprint = digest(states, parameters, trace_digest(self._trace), self._rules())
        jaxpr = self._trace.jaxpr
        check_indices(jaxpr, len(states))
        used = needed_variables(jaxpr)
        self.unused_parameters = frozenset(
            name for name, var in zip(parameters, jaxpr.invars[2:], strict=True) if var not in used
        )
        if any(lost_digits(value) for value in constants(self._trace)):
            warn(
                "The function uses float32 constants, which hold only 7 digits and limit the "
                "accuracy of every result. Make them with NumPy, as Python numbers, or inside "
                "the function."
            )

    def field(self, x: ArrayLike, p: ArrayLike, t: ArrayLike = 0.0) -> Array:
        x, p = jnp.asarray(x, float), jnp.asarray(p, float)
        values = (jax.lax.index_in_dim(p, i, keepdims=False) for i in range(len(self.parameters)))
        return jaxpr_as_fun(self._trace)(x, jnp.asarray(t, float), *values)[0]

    def evaluate(self, x: np.ndarray, p: np.ndarray, t: Any = 0.0) -> np.ndarray:
        shape, count = x.shape[:-1], math.prod(x.shape[:-1])
        rows = x, np.broadcast_to(p, (*shape, p.shape[-1])), np.broadcast_to(t, shape) + 0.0
        # Each size of batch is compiled anew, so only a few sizes are used.
        size = 8 ** math.ceil(max(count - 1, 0).bit_length() / 3)
        padded = [np.resize(part, (size, *part.shape[len(shape) :])) for part in rows]
        with jax.enable_x64():
            return np.array(self._compiled(*padded))[:count].reshape(x.shape)

    @cached_property
    def _compiled(self) -> Callable[..., Array]:
        return jax.jit(jax.vmap(self.field))

    def _rules(self) -> str:
        """A hash of the derivative, since a trace shows only the name of a custom rule."""
        shapes = [jax.ShapeDtypeStruct((len(n),), float) for n in (self.states, self.parameters)]
        jax.eval_shape(self.field, *shapes)  # So only the user's operations can fail below.
        try:
            derivative = jax.make_jaxpr(lambda *at: jax.jvp(self.field, at, at))(*shapes)
        except Exception as error:
            raise InputError(
                f"JAX cannot differentiate the function in forward mode: {_summary(error)}"
            ) from error
        return trace_digest(derivative)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self._function, self.states, self.parameters, self.traits
        return _retraced, (self.fingerprint, *arguments)


def _retraced(fingerprint: str, *arguments: Any) -> FunctionModel:
    model = FunctionModel(*arguments)
    if model.fingerprint != fingerprint:
        raise InputError(
            "The model's function gives other equations here than when its System was made: "
            "a variable that it uses has changed, or the version of JAX differs."
        )
    return model


class _Parameters(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise unknown_name(name, "parameter", self)


def _traced(
    f: Function, states: tuple[str, ...], parameters: tuple[str, ...], is_forced: bool
) -> ClosedJaxpr:
    def field(x: Array, t: Array, *values: Array) -> Array:
        result = _called(f, x, _Parameters(zip(parameters, values, strict=True)), *[t] * is_forced)
        if result.shape != x.shape or jnp.iscomplexobj(result):
            raise InputError(
                f"The function must return one real value for each of the {len(states)} states, "
                f"but returns shape {result.shape} and type {result.dtype}."
            )
        if result.dtype in (jnp.float32, jnp.float16, jnp.bfloat16):
            warn(f"The function returns {result.dtype}, which limits the accuracy of every result.")
        return result.astype(float)

    x, value = jax.ShapeDtypeStruct((len(states),), float), jax.ShapeDtypeStruct((), float)
    return jax.make_jaxpr(field)(x, value, *[value] * len(parameters))


def _called(f: Function, x: Array, p: _Parameters, *time: Array) -> Array:
    """The user's own code may raise anything."""
    try:
        return jnp.asarray(f(x, p, *time))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"JAX cannot trace the function: {_summary(error)} It is called as "
            f"f(x, p{', t' * len(time)}), with an "
            "array of states and a mapping of parameters by name. Use jax.numpy in place of "
            "numpy and math, and jnp.where in place of `if`."
        ) from error


def _summary(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {first_line}."
