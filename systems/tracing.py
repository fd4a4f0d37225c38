"""A program as JAX operations, one for each node."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from systems import smooth
from systems.graph import Program
from systems.operations import ELEMENTARY, RELATIONS

_LARGEST_WHOLE_EXPONENT = 1024  # Beyond it, repeated squaring loses more digits than pow.


def _as_number(relation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Array]:
    return lambda a, b: lax.convert_element_type(relation(a, b), a.dtype)


# Calls to lax trace several times faster than their jax.numpy wrappers.
_JAX: dict[str, Callable[..., Any]] = {
    **{name: getattr(lax, name) for name in (*ELEMENTARY, "atan2", "min", "max", "neg", "rem")},
    **{name: getattr(lax, name) for name in ("erf", "erfc", "lgamma", "logistic")},
    **{name: _as_number(relation) for name, relation in RELATIONS.items()},
    "+": lax.add,
    "-": lax.sub,
    "*": lax.mul,
    "/": lax.div,
    "^": smooth.power,
    "bernoulli": smooth.bernoulli,
    "sinc": smooth.sinc,
    "gate": lambda active, value: lax.select(active != 0, value, lax.stop_gradient(value)),
    "mod": jnp.mod,
    "if": lambda condition, a, b: lax.select(condition != 0, a, b),
}


def trace(program: Program, x: ArrayLike, p: ArrayLike) -> Array:
    """The program's outputs at the states x and the parameters p."""
    dtype = jnp.result_type(float)
    inputs = {"state": jnp.asarray(x, dtype), "parameter": jnp.asarray(p, dtype)}
    values: list[Any] = []
    has_states: list[bool] = []
    for operation, arguments, value in program.nodes:
        has_states.append(operation == "state" or any(has_states[k] for k in arguments))
        if operation == "number":
            values.append(np.asarray(value, dtype))
        elif operation in inputs:
            values.append(lax.index_in_dim(inputs[operation], int(value), keepdims=False))
        elif operation == "^" and (whole := _whole_exponent(program, arguments[1])) is not None:
            values.append(lax.integer_pow(values[arguments[0]], whole))
        elif operation in ("sqrt", "^") and not has_states[arguments[0]]:
            values.append(_of_parameters(_JAX[operation], *(values[k] for k in arguments)))
        elif operation == "^" and program.nodes[arguments[1]].operation == "number":
            values.append(lax.pow(values[arguments[0]], values[arguments[1]]))
        else:
            values.append(_JAX[operation](*(values[argument] for argument in arguments)))
    return jnp.stack([values[output] for output in program.outputs])


def _of_parameters(root: Callable[..., Array], base: Array, *rest: Array) -> Array:
    """A root of a parameter that is 0 must not spoil the derivatives by all the others."""
    at_zero = lax.stop_gradient(root(*lax.stop_gradient((base, *rest))))
    return jnp.where(base == 0, at_zero, root(jnp.where(base == 0, 1.0, base), *rest))


def _whole_exponent(program: Program, position: int) -> int | None:
    operation, _, value = program.nodes[position]
    whole = operation == "number" and value == int(value) and abs(value) <= _LARGEST_WHOLE_EXPONENT
    return int(value) if whole else None
