"""The hint that makes XLA compile a whole loop as one native function on a CPU.

Without it every operation in a loop is dispatched on its own, which costs more than a small
model's arithmetic. The hint is undocumented, so it stands here alone, results do not depend on
it, and a kernel that fails to compile with it is compiled without.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import jax.numpy as jnp
from jax.core import Tracer, eval_jaxpr
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import subjaxprs

from continuation.compiling.packing import pack, unpack

_NOT_NATIVE = (
    *("scatter", "sort", "top_k", "fft", "conv_general", "pure_callback", "ffi_call"),
    *("lu", "cholesky", "eig", "qr", "svd", "geqrf", "triangular_solve", "tridiagonal"),
)

# A larger array is an argument of its own, and is not copied.
_LARGEST_PACKED = 1000
_NEVER = 1987654321

_hinting: ContextVar[bool] = ContextVar("hinting", default=False)


@contextmanager
def hints(enabled: bool) -> Iterator[None]:
    token = _hinting.set(enabled)
    try:
        yield
    finally:
        _hinting.reset(token)


def native(function: Callable[..., Any], when: bool = True) -> Callable[..., Any]:
    """Marks a function to be compiled as one piece. It must make no call to LAPACK."""

    def marked(*arguments: Any) -> Any:
        if not (when and _hinting.get()):
            return function(*arguments)
        with hints(False):  # Native functions do not nest.
            traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        # All that it takes, the values that it closes over included, goes in as few arguments.
        taken = [*traced.consts, *jax.tree.leaves(arguments)]
        tracers = [k for k, value in enumerate(taken) if isinstance(value, Tracer)]
        tracers.sort(key=lambda k: taken[k].size)
        large = [k for k in tracers[1:] if taken[k].size > _LARGEST_PACKED]
        small = [k for k in tracers if k not in large]
        vector, packing = pack([taken[k] for k in small], jnp)

        def unpacked(vector: jax.Array, *tables: jax.Array) -> list[jax.Array]:
            given = dict(zip(small + large, [*unpack(vector, packing), *tables], strict=True))
            values, count = [given.get(k, v) for k, v in enumerate(taken)], len(traced.consts)
            return eval_jaxpr(traced.jaxpr, values[:count], *values[count:])

        results = as_one_piece(unpacked, vector, *[taken[k] for k in large])
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return marked


def as_one_piece(
    function: Callable[..., list[jax.Array]], vector: jax.Array, *tables: jax.Array
) -> list[jax.Array]:
    @jax.jit
    def jitted(vector: jax.Array, *tables: jax.Array) -> list[jax.Array]:
        first, *rest = function(vector, *tables)
        # XLA aborts the process if a native function leaves an argument unused.
        for table in tables:
            first = jnp.where(table[(0,) * table.ndim] == _NEVER, jnp.zeros_like(first), first)
        return [first, *rest]

    with hints(False):
        is_plain = _is_plain(jitted.trace(vector, *tables).jaxpr.jaxpr)
        first, *rest = jitted(vector, *tables)
    if is_plain:
        first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
    return [first, *rest]


def _is_plain(jaxpr: Any) -> bool:
    """A user's function may hold what a native one cannot."""
    return not any(eqn.primitive.name.startswith(_NOT_NATIVE) for eqn in jaxpr.eqns) and all(
        map(_is_plain, subjaxprs(jaxpr))
    )


def native_if(condition: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """Marks a whole kernel as native, for the subjects that meet the condition."""

    def mark(kernel: Any) -> Any:
        kernel.is_native = condition
        return kernel

    return mark
