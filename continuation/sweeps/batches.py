"""The engine's loop for many lanes at once, on all local devices of one kind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from continuation.compiling import kernels
from continuation.engine.cursor import THIS_CORE
from continuation.engine.curve import Curve
from continuation.engine.loop import follow_curve
from systems.errors import InputError

DEVICES = ("cpu", "gpu")
# Lanes in a call, for each device. A core runs them in turn, and a GPU side by side.
_LANES = {"cpu": 8, "gpu": 256}
# Every lane hands back its whole buffer, and few curves have more rows than this each way.
_MOST_ROWS = 96


@lru_cache(maxsize=64)
def sharded(kind: str, curve: Curve, mesh: Any) -> Callable[[tuple, tuple], Any]:
    """Each device runs its own share of the lanes, and none waits for another within the loop."""

    def follow(shared: tuple, lanes: tuple) -> Any:
        def one(lane: tuple) -> Any:
            return follow_curve(
                curve,
                shared[0]._replace(parameters=lane[0]),
                *shared[1:],
                *lane[1:],
                most_rows=_MOST_ROWS,
            )

        return lax.map(one, lanes) if kind == "cpu" else jax.vmap(one)(lanes)

    split, spread = PartitionSpec(*mesh.axis_names), partial(jax.shard_map, check_vma=False)
    return jax.jit(spread(follow, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split))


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

    def __call__(self, curve: Curve, chart: Any, shared: tuple, lanes: tuple) -> Any:
        """What `follow_curve` gives for each lane."""
        if self.kind == "cpu" and len(self.devices) == 1:  # A batch would be one more kernel.
            return THIS_CORE(curve, chart, shared, lanes)
        shared, lanes = (chart._replace(parameters=None), *shared), (chart.parameters, *lanes)
        count, size = len(lanes[-1]), _LANES[self.kind] * len(self.devices)
        run, parts = sharded(self.kind, curve, Mesh(np.array(self.devices), ("lanes",))), []
        lanes = jax.tree.map(lambda a: a.astype(np.int32) if a.dtype.kind == "i" else a, lanes)
        with kernels.in_float64():
            for first in range(0, count, size):  # Spare lanes repeat the last.
                which = np.minimum(first + np.arange(size), count - 1)
                parts.append(run(shared, jax.tree.map(lambda a, k=which: a[k], lanes)))
            return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)
