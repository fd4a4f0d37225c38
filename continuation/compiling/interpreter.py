"""One JAX primitive that runs a tape, so that a kernel need not be compiled for each function.

Its derivative runs the tape of the next order, and its batch lies along the last axes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from continuation.compiling.tape import BINARY, CONSTANTS, UNARY, Columns
from continuation.numerics.linalg import put, take
from systems.tracing import JAX_OPERATIONS

#: The most parameters that may vary.
SLOTS = 3
_MOST_ORDERS, _MOST_VARIABLES = 7, 12
#: So many first rows of the code say where each segment starts and stops.
HEADER = 2 * _MOST_ORDERS * _MOST_VARIABLES


class Tape(NamedTuple):
    """A row of each for every instruction. An index without a sign costs XLA less to check."""

    code: Any
    constants: Any


@cache
def blank_tape(size: int, room: int) -> Tape:
    """Its shapes depend on the number of states alone, as a kernel does."""
    rows = 1024 * size * room
    return Tape(
        jax.ShapeDtypeStruct((rows, Columns.COUNT), np.uint32),
        jax.ShapeDtypeStruct((rows, len(CONSTANTS)), np.float64),
    )


class Segment(NamedTuple):
    """A function of (y, q), with all its derivatives up to an order by the first `variables`.

    With `is_directional`, a direction follows all slots of q, and they are taken along that alone.
    """

    order: int = 0
    variables: int = 0
    is_directional: bool = False

    @property
    def row(self) -> int:
        return (self.is_directional * _MOST_ORDERS + self.order) * _MOST_VARIABLES + self.variables

    @property
    def entries(self) -> list[tuple[int, ...]]:
        """The variables of each derivative that is computed, in the order of the results."""
        indices, orders = range(self.variables), range(self.order + 1)
        return [e for k in orders for e in itertools.combinations_with_replacement(indices, k)]

    def inputs(self, size: int) -> int:
        return (size + SLOTS) * (1 + self.is_directional)

    def registers(self, size: int, room: int) -> int:
        return room * 8 * (size + 2) * 2 ** max(self.order - 1, 0)


@cache
def _places(segment: Segment, order: int) -> np.ndarray:
    """For each entry of the full tensor of an order, its number among the results."""
    numbers = {entry: k for k, entry in enumerate(segment.entries)}
    indices = itertools.product(range(segment.variables), repeat=order)
    return np.array([numbers[tuple(sorted(index))] for index in indices], np.int32)


def _run(code: Array, constants: Array, row: int, registers: Array) -> Array:
    def read(k: Array, column: int) -> Array:
        return take(code, k)[column]

    # A result is stored by the next instruction. If it were stored at once, XLA would first copy
    # each register that it is made from.
    def execute(function: Any, k: Array, machine: tuple[Array, Array]) -> tuple[Array, Array]:
        registers = put(machine[0], read(k, Columns.STORE), machine[1])
        x, y, z, w = (take(registers, read(k, c)) for c in range(Columns.X, Columns.RUN))
        a, b, c = (take(constants, k)[column] for column in range(len(CONSTANTS)))
        return registers, function(a * x * y + c, b * z, w)

    branches = [
        lambda p, z, w: p + z * w,
        *(lambda p, z, w, f=JAX_OPERATIONS[name]: f(p + z * w) for name in UNARY),
        *(lambda p, z, w, f=JAX_OPERATIONS[name]: f(z * w, p) for name in BINARY),
        JAX_OPERATIONS["if"],
    ]

    def run_of_sums(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        end = read(carry[0], Columns.RUN)
        summed = lax.fori_loop(carry[0], end, partial(execute, branches[0]), carry[1])
        operation = read(end, Columns.OPERATION).astype(jnp.int32)
        return end + 1, execute(partial(lax.switch, operation, branches), end, summed)

    first = code[row, 0], (registers, registers[0])
    return lax.while_loop(lambda carry: carry[0] < code[row, 1], run_of_sums, first)[1][0]


def _interpret(
    code: Array, constants: Array, y: Array, q: Array, *, segment: Segment, room: int
) -> list[Array]:
    n, batch, count = len(y), y.shape[1:], len(segment.entries)
    given = jnp.concatenate([jnp.ones((1, *batch)), y, q]).reshape(-1, math.prod(batch))
    first = 1 + segment.inputs(n)
    further = first - len(given) + count * n + segment.registers(n, room)
    blank = jnp.pad(given, ((0, further), (0, 0)))
    results = _run(code, constants, segment.row, blank)[first : first + count * n]
    results = results.reshape(count, n, *batch)
    tensors = []
    for order in range(segment.order + 1):
        places = _places(segment, order)
        if np.all(np.diff(places) == 1):
            picked = results[places[0] : places[-1] + 1]
        else:
            picked = results.at[places].get(mode="promise_in_bounds")
        tensors.append(picked.reshape(*[segment.variables] * order, n, *batch))
    return tensors


_jet = Primitive("interpret")
_jet.multiple_results = True
_lowered: ContextVar[set[Segment]] = ContextVar("lowered")


def interpreted(tape: Tape, y: Array, q: Array, segment: Segment, room: int) -> list[Array]:
    """The value and each order of derivative, whose first axes are the variables'."""
    return _jet.bind(*tape, y, q, segment=segment, room=room)


@contextmanager
def noting_segments() -> Iterator[set[Segment]]:
    """Those that the tape must hold, for whatever is lowered meanwhile."""
    token = _lowered.set(set())
    try:
        yield _lowered.get()
    finally:
        _lowered.reset(token)


def _lower(context: Any, *arguments: Any, **static: Any) -> Any:
    _lowered.get().add(static["segment"])
    return mlir.lower_fun(_interpret, multiple_results=True)(context, *arguments, **static)


def _shapes(code: Any, constants: Any, y: Any, q: Any, *, segment: Segment, room: int) -> list:
    shapes = [(*[segment.variables] * k, *y.shape) for k in range(segment.order + 1)]
    return [jax.core.ShapedArray(shape, y.dtype) for shape in shapes]


def _differentiated(at: Any, along: Any, *, segment: Segment, room: int) -> tuple[list, list]:
    n, m = len(at[2]), segment.variables
    rates = {
        first + k: rate[k]
        for first, rate in zip((0, n), along[2:], strict=True)
        if type(rate) is not ad.Zero
        for k in range(len(rate))
    }
    found = _jet.bind(*at, segment=Segment(segment.order + 1, max(m, max(rates) + 1)), room=room)
    kept = [tensor[(slice(m),) * order] for order, tensor in enumerate(found[:-1])]
    changes = []
    for order, tensor in enumerate(found[1:]):
        first, *terms = (tensor[(k, *[slice(m)] * order)] * rate for k, rate in rates.items())
        changes.append(sum(terms, first))
    return kept, changes


def _batched(arguments: Any, axes: Any, **static: Any) -> tuple[list, list]:
    pairs = list(zip(arguments[2:], axes[2:], strict=True))
    size = next(array.shape[axis] for array, axis in pairs if axis is not None)
    y, q = (
        jnp.broadcast_to(a[..., None], (*a.shape, size)) if k is None else jnp.moveaxis(a, k, -1)
        for a, k in pairs
    )
    found = _jet.bind(*arguments[:2], y, q, **static)
    return found, [tensor.ndim - 1 for tensor in found]


_jet.def_abstract_eval(_shapes)
mlir.register_lowering(_jet, _lower)
ad.primitive_jvps[_jet], batching.primitive_batchers[_jet] = _differentiated, _batched
