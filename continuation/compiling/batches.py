"""Runs a kernel for many lanes in few calls: in turn on a core, or on devices of JAX."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, lru_cache, partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from continuation.compiling import kernels
from detectors.spectra import without_lapack
from systems.errors import InputError

DEVICES = ("cpu", "gpu")
# Lanes in a call, for each CPU device, which runs them in turn.
_CPU_LANES = 8
# A GPU runs all side by side in one call. It has room for so many, or four times as many, and so
# on, since each size is a kernel to compile.
_FEWEST_GPU_LANES = 256
# One core takes at most so many lanes in a call, and no more numbers than the second figure.
_MOST_LANES, _MOST_NUMBERS = 64, 2**14

_gpu_lanes: dict[Hashable, int] = {}
_devices: ContextVar[Devices | None] = ContextVar("devices", default=None)


def are_in_use() -> bool:
    """Whether lanes are so many that it pays to compile the model into a batch."""
    return _devices.get() is not None


def run(function: kernels.Kernel, subject: Any, shared: tuple, lanes: tuple) -> Any:
    """`function(subject, *shared, *lane)` for each lane, on the devices in use."""
    devices = _devices.get()
    assert devices is not None
    return devices(function, subject, shared, lanes)


def _in_calls(lanes: tuple, size: int) -> tuple:
    """With the call as a further first axis. Spare lanes repeat the last."""
    count = len(jax.tree.leaves(lanes)[0])
    which = np.arange(-(-count // size) * size).clip(max=count - 1).reshape(-1, size)
    return jax.tree.map(lambda leaf: np.asarray(leaf)[which], lanes)


def _on_cores(function: kernels.Kernel, subject: Any, shared: tuple, lanes: tuple) -> Any:
    leaves = jax.tree.leaves(lanes)
    count, numbers = len(leaves[0]), sum(np.size(leaf[0]) for leaf in leaves)
    size = min(max(_MOST_NUMBERS // numbers, 1), _MOST_LANES)
    calls = np.arange(count, 0, -size).clip(max=size), _in_calls(lanes, size)
    found = kernels.run_lanes(_in_turn(function), subject, (shared,), calls)
    return jax.tree.map(lambda a: a.reshape(len(a) * size, *a.shape[2:])[:count], found)


@cache
def _in_turn(function: kernels.Kernel) -> kernels.Kernel:
    @wraps(function)
    def in_turn(subject: Any, shared: tuple, count: jax.Array, lanes: tuple) -> Any:
        @partial(jax.jit, inline=True)
        def one(k: jax.Array) -> Any:
            own = jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, k, keepdims=False), lanes)
            return function(subject, *shared, *own)

        def next_lane(k: jax.Array, found: Any) -> Any:
            return jax.tree.map(
                partial(lax.dynamic_update_index_in_dim, index=k, axis=0), found, one(k)
            )

        size, first = len(jax.tree.leaves(lanes)[0]), jnp.int32(0)
        blank = jax.tree.map(lambda s: jnp.zeros((size, *s.shape), s.dtype), one.eval_shape(first))
        return lax.fori_loop(first, count, next_lane, blank)

    in_turn.__qualname__ += ".in_turn"
    return in_turn


@lru_cache(maxsize=64)
def sharded(kind: str, function: kernels.Kernel, subject: Any, mesh: Any) -> Callable[..., Any]:
    """Each device runs its own share of the lanes, and none waits for another within a loop."""

    def batch(shared: tuple, lanes: tuple) -> Any:
        def one(lane: tuple) -> Any:
            return function(subject, *shared, *lane)

        if kind == "cpu":
            return lax.map(one, lanes)
        with without_lapack():
            return jax.vmap(one)(lanes)

    split, spread = PartitionSpec(*mesh.axis_names), partial(jax.shard_map, check_vma=False)
    return jax.jit(spread(batch, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split))


@dataclass(frozen=True)
class Devices:
    """All the local devices of one kind."""

    kind: str
    devices: tuple[Any, ...]

    @classmethod
    def local(cls, kind: str) -> Devices:
        try:
            return cls(kind, tuple(jax.local_devices(backend=kind)))
        except RuntimeError:
            raise InputError(
                f"JAX finds no {kind.upper()} on this machine. For an NVIDIA card, install this "
                'package with its extra, as by `pip install ".[cuda]"` in a checkout.'
            ) from None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Batches of this thread then run on these."""
        token = _devices.set(self)
        try:
            yield
        finally:
            _devices.reset(token)

    def __call__(self, function: kernels.Kernel, subject: Any, shared: tuple, lanes: tuple) -> Any:
        if self.kind == "cpu" and len(self.devices) == 1:
            return _on_cores(function, subject, shared, lanes)
        count, each = len(jax.tree.leaves(lanes)[0]), _CPU_LANES
        if self.kind == "gpu":  # The last few lanes of a curve stay in the kernel of them all.
            each = _gpu_lanes.get(work := (function, repr(subject)), _FEWEST_GPU_LANES)
            while each * len(self.devices) < count:
                each = _gpu_lanes[work] = 4 * each
        size = each * len(self.devices)
        batch = sharded(self.kind, function, subject, Mesh(np.array(self.devices), ("lanes",)))
        lanes = jax.tree.map(lambda a: a.astype(np.int32) if a.dtype.kind == "i" else a, lanes)
        leaves, tree = jax.tree.flatten(_in_calls(lanes, size))
        with kernels.in_float64():
            # All calls are under way before the first result is fetched.
            parts = [
                batch(shared, jax.tree.unflatten(tree, call)) for call in zip(*leaves, strict=True)
            ]
            return jax.tree.map(lambda *each: np.concatenate(each)[:count], *parts)
