"""What the trace of a user's function holds and reads, in JAX's own form, the jaxpr."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from systems.errors import InputError


def frozen(item: Any) -> Any:
    """A trace with its own copy of every array that it, or a trace within it, captured."""
    if isinstance(item, ClosedJaxpr):  # Later releases of JAX make it one class with Jaxpr.
        copies = [np.array(value) for value in item.consts]
        return item.replace(jaxpr=_with_frozen_equations(item.jaxpr), consts=copies)
    if isinstance(item, Jaxpr):
        return _with_frozen_equations(item)
    if isinstance(item, Literal) and isinstance(item.val, np.ndarray):
        return Literal(item.val.copy(), item.aval)
    if type(item) is tuple:
        return tuple(map(frozen, item))
    return item


def _with_frozen_equations(jaxpr: Jaxpr) -> Jaxpr:
    equations = [
        equation.replace(
            invars=[frozen(var) for var in equation.invars],
            params={name: frozen(value) for name, value in equation.params.items()},
        )
        for equation in jaxpr.eqns
    ]
    return jaxpr.replace(eqns=equations)


def check_indices(jaxpr: Jaxpr, size: int) -> None:
    """JAX quietly reads x[n - 1] for x[n], which would hide a state left out of the list."""
    written: dict[Any, Any] = {}
    for equation in jaxpr.eqns:
        name, inputs = equation.primitive.name, equation.invars
        # An index out of range is traced as a choice between itself and itself plus n.
        if name == "select_n" and isinstance(inputs[1], Literal):
            written[equation.outvars[0]] = inputs[1].val
        elif name == "dynamic_slice" and inputs[0] is jaxpr.invars[0]:
            index = inputs[1].val if isinstance(inputs[1], Literal) else written.get(inputs[1], 0)
            if not -size <= index < size:
                raise InputError(
                    f"The function reads x at index {int(index)}, but there are {size} states. "
                    "Indices begin at 0."
                )


def constants(item: Any) -> Iterator[np.ndarray]:
    """Every constant of a trace and of the traces within it."""
    if isinstance(item, ClosedJaxpr):
        yield from map(np.asarray, item.consts)
        item = item.jaxpr
    if isinstance(item, Jaxpr):
        for equation in item.eqns:
            yield from constants([*equation.invars, *equation.params.values()])
        yield from constants(item.outvars)
    elif isinstance(item, Literal):
        yield np.asarray(item.val)
    elif isinstance(item, list | tuple):
        for member in item:
            yield from constants(member)


def trace_digest(trace: ClosedJaxpr) -> str:
    """A hash of the operations and of every bit of the constants, which printing abridges."""
    digest = hashlib.sha256(str(trace.jaxpr).encode())
    for value in constants(trace):
        digest.update(repr((value.dtype, value.shape)).encode() + value.tobytes())
    return digest.hexdigest()


def lost_digits(value: np.ndarray) -> bool:
    """Whether a constant was rounded to single precision: 0.1 was, and 0.5 was not."""
    if value.dtype != np.float32:
        return False
    return any(float(str(v)) != float(v) for v in np.unique(value[np.isfinite(value)]))


def needed_variables(jaxpr: Jaxpr) -> set[Any]:
    needed = {var for var in jaxpr.outvars if not isinstance(var, Literal)}
    for equation in reversed(jaxpr.eqns):
        if not needed.isdisjoint(equation.outvars):
            needed.update(var for var in equation.invars if not isinstance(var, Literal))
    return needed
