"""The engine's loop for many curves of one kind at once, on all local devices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from continuation.compiling import kernels
from continuation.curves.equilibria import DenseCurve
from continuation.engine.curve import Curve
from continuation.engine.loop import follow_curve
from continuation.engine.state import Controls, State
from systems.errors import InputError

#: The arguments of `follow_curve` after the curve.
Lane = tuple[Any, Controls, State]

DEVICES = ("cpu", "gpu")
# Curves in a batch, for each device. A core runs them in turn, and a GPU side by side.
_LANES = {"cpu": 8, "gpu": 128}
# Every lane hands back its whole buffer, and few curves have more rows than this each way.
_MOST_ROWS = 96


def follow_curves(curve: Curve, lanes: Lane) -> Any:
    """One after the other, so that no curve waits for another's steps."""
    return lax.map(lambda lane: follow_curve(curve, *lane, _MOST_ROWS), lanes)


def follow_side_by_side(curve: Curve, lanes: Lane) -> Any:
    return jax.vmap(lambda lane: follow_curve(curve, *lane, _MOST_ROWS))(lanes)


@lru_cache(maxsize=64)
def sharded(kernel: kernels.Kernel, curve: Curve, mesh: Any) -> Callable[[Lane], Any]:
    """Each device runs its own share of the lanes, and none waits for another within the loop."""
    split = PartitionSpec(*mesh.axis_names)
    return jax.jit(
        jax.shard_map(
            partial(kernel, curve), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
    )


def stacked(lanes: Sequence[Lane], count: int) -> Lane:
    """One array for each leaf. Spare lanes have no budget, so they end at once."""
    chart, controls, state = lanes[0]
    idle, tree = jax.tree.flatten((chart, controls._replace(budget=0), state))
    rows = [jax.tree.leaves(lane) for lane in lanes] + [idle] * (count - len(lanes))
    columns = (np.array(column) for column in zip(*rows, strict=True))
    leaves = [c.astype(np.int32) if c.dtype.kind == "i" else c for c in columns]
    return jax.tree.unflatten(tree, leaves)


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

    @property
    def lanes(self) -> int:
        """One processor gains nothing from a batch, which would be one more kernel to compile."""
        return 1 if self._is_one_processor else _LANES[self.kind] * len(self.devices)

    @property
    def _is_one_processor(self) -> bool:
        return self.kind == "cpu" and len(self.devices) == 1

    @property
    def batches_at_once(self) -> int:
        """One for each core of a processor, and one more that is being prepared."""
        return 1 + (kernels.cores() if self._is_one_processor else 1)

    def is_quick(self, curve: Curve) -> bool:
        """Whether a run takes less time than turning to another thread would."""
        return self._is_one_processor and isinstance(curve, DenseCurve) and curve.is_native

    def follow(self, curve: Any, lanes: Sequence[Lane]) -> list[Any]:
        """What `follow_curve` gives for each lane."""
        if self._is_one_processor:
            return [kernels.run(follow_curve, curve, *lane) for lane in lanes]
        kernel = follow_curves if self.kind == "cpu" else follow_side_by_side
        mesh = Mesh(np.array(self.devices), ("lanes",))
        with kernels.in_float64():
            result = sharded(kernel, curve, mesh)(stacked(lanes, self.lanes))
            result = jax.tree.map(np.array, result)
        leaves, tree = jax.tree.flatten(result)
        return [jax.tree.unflatten(tree, [leaf[k] for leaf in leaves]) for k in range(len(lanes))]
