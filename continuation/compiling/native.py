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
from jax.experimental.xla_metadata import set_xla_metadata

#: XLA's library fusions cannot stand inside a native function, and its newer emitters are slower
#: to compile. Releases of JAX differ in which of these they accept, so each is tried in turn.
COMPILER_OPTIONS: tuple[dict[str, Any], ...] = (
    {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_use_fusion_emitters": False},
    {"xla_cpu_experimental_ynn_fusion_type": ""},
)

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
            result = jax.jit(lambda *inner: function(*inner))(*arguments)
        leaves, tree = jax.tree.flatten(result)
        leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(tree, leaves)

    return marked
