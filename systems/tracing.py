"""A program as JAX operations."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from systems import smooth
from systems.graph import Program
from systems.operations import ELEMENTARY, RELATIONS

#: Up to this many states, scalars run faster than vectors and compile in little more time.
MOST_SCALAR_STATES = 8
_LARGEST_WHOLE_EXPONENT = 1024  # Beyond it, repeated squaring loses more digits than pow.


def _as_number(relation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Array]:
    return lambda a, b: lax.convert_element_type(relation(a, b), a.dtype)


# Calls to lax trace several times faster than their jax.numpy wrappers.
JAX_OPERATIONS: dict[str, Callable[..., Any]] = {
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
    groups, places = _groups(program)
    values: list[Any] = []

    @cache
    def gathered(positions: tuple[int, ...]) -> Any:
        """Nodes of one group: a scalar for one node, else a vector."""
        operation, _, _ = program.nodes[positions[0]]
        leaves = np.array([program.nodes[position].value for position in positions])
        if operation == "number":
            return leaves.astype(dtype).reshape(len(leaves) if len(leaves) > 1 else ())
        if operation in inputs:
            return _entries(inputs[operation], leaves.astype(int))
        group = places[positions[0]][0]
        return _entries(values[group], np.array([places[position][1] for position in positions]))

    has_states: list[bool] = []
    for members in groups:
        operation, arguments, _ = program.nodes[members[0]]
        has_states.append(operation == "state" or any(has_states[places[k][0]] for k in arguments))
        columns = zip(*(program.nodes[member].arguments for member in members), strict=True)
        operands = [gathered(column) for column in columns]
        is_fixed = not (arguments and has_states[places[arguments[0]][0]])
        values.append(_applied(program, members[0], operands, is_fixed) if arguments else None)

    alike: dict[int, list[int]] = {}
    for state, output in enumerate(program.outputs):
        alike.setdefault(places[output][0], []).append(state)
    parts = [gathered(tuple(program.outputs[k] for k in states)) for states in alike.values()]
    if len(parts) == len(program.outputs):
        return jnp.stack(parts)
    return _entries(jnp.hstack(parts), np.argsort(np.concatenate(list(alike.values()))))


def _applied(program: Program, position: int, operands: list[Any], is_fixed: bool) -> Array:
    """The value of an operation. `is_fixed`: its first operand depends on no state."""
    operation, arguments, _ = program.nodes[position]
    if operation == "^" and (whole := _whole_exponent(program, arguments[1])) is not None:
        return lax.integer_pow(operands[0], whole)
    if operation in ("sqrt", "^") and is_fixed:
        return _of_parameters(JAX_OPERATIONS[operation], *operands)
    if operation == "^" and program.nodes[arguments[1]].operation == "number":
        return lax.pow(*operands)
    return JAX_OPERATIONS[operation](*operands)


def _groups(program: Program) -> tuple[list[list[int]], list[tuple[int, int]]]:
    """The nodes that one operation computes together, and each node's group and place in it.

    A large model mostly repeats a few formulas, as on a grid or a network. Nodes whose formulas
    have the same form then make a group, and compile as fast as one.
    """
    is_large = len(program.outputs) > MOST_SCALAR_STATES
    numbers: dict[Hashable, int] = {}
    groups: list[list[int]] = []
    places: list[tuple[int, int]] = []
    for position, (operation, arguments, _) in enumerate(program.nodes):
        exponent = _whole_exponent(program, arguments[1]) if operation == "^" else None
        form = operation, exponent, *(places[argument][0] for argument in arguments)
        group = numbers.setdefault(form if is_large else position, len(groups))
        if group == len(groups):
            groups.append([])
        places.append((group, len(groups[group])))
        groups[group].append(position)
    return groups, places


def _entries(values: Array, indices: np.ndarray) -> Array:
    """In the cheapest way. A single index gives a scalar."""
    first, steps = int(indices[0]), np.unique(np.diff(indices))
    if not steps.any():
        value = lax.index_in_dim(values, first, keepdims=False) if values.ndim else values
        return lax.broadcast(value, indices.shape) if len(steps) else value
    if len(steps) == 1 and steps[0] > 0:
        return lax.slice(values, (first,), (int(indices[-1]) + 1,), (int(steps[0]),))
    return values.at[indices].get(mode="promise_in_bounds")


def _of_parameters(root: Callable[..., Array], base: Array, *rest: Array) -> Array:
    """A root of a parameter that is 0 must not spoil the derivatives by all the others."""
    at_zero = lax.stop_gradient(root(*lax.stop_gradient((base, *rest))))
    return jnp.where(base == 0, at_zero, root(jnp.where(base == 0, 1.0, base), *rest))


def _whole_exponent(program: Program, position: int) -> int | None:
    operation, _, value = program.nodes[position]
    whole = operation == "number" and value == int(value) and abs(value) <= _LARGEST_WHOLE_EXPONENT
    return int(value) if whole else None
