"""Several devices, any executor and a cluster give what one process gives."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW
from swept_models import (
    assert_cusps_are_exact,
    sweep_cusp,
    with_models,
)

import continuation as ct
from continuation import framing
from continuation.compiling import batches
from continuation.kinds import kinds
from continuation.sweeps.tasks import Track

ON_FOUR_DEVICES = """
import sys
import jax
from continuation.compiling import batches
from swept_models import sweep_cusp

def counted(*key, sharded=batches.sharded):
    def run(*arguments):
        result = sharded(*key)(*arguments)
        print(len(jax.tree.leaves(result)[0].sharding.device_set))
        return result
    return run

jax.config.update("jax_num_cpu_devices", 4)
batches.sharded = counted
sweep_cusp(sys.argv[1], {"k": [0.5 + k / 32 for k in range(40)]})
"""


def test_a_sweep_is_spread_over_four_virtual_devices(tmp_path):
    command = [sys.executable, "-c", ON_FOUR_DEVICES, tmp_path / "four.h5"]
    done = subprocess.run(command, env=with_models(), capture_output=True, text=True)
    assert set(done.stdout.split()) == {"4"}, done.stderr
    swept = ct.load(tmp_path / "four.h5")
    assert swept.searched.sum() == 2
    assert_cusps_are_exact(swept)


def test_the_kernel_for_a_gpu_gives_the_same_on_a_cpu(tmp_path, monkeypatch):
    as_if_gpu = batches.Devices("gpu", tuple(jax.local_devices(backend="cpu")))
    monkeypatch.setattr(batches.Devices, "local", lambda kind: as_if_gpu)
    calls, sharded = [], batches.sharded

    def counted(*key):
        return lambda *arguments: (calls.append(key), sharded(*key)(*arguments))[1]

    def trips(members):
        calls.clear()
        over = {"k": np.linspace(1, 1.1, members)}
        swept = sweep_cusp(tmp_path / "side-by-side.h5", over, device="gpu")
        assert swept.searched.sum() == 2
        assert_cusps_are_exact(swept)
        return len(calls)

    monkeypatch.setattr(batches, "sharded", counted)
    monkeypatch.setattr(batches, "_FEWEST_GPU_LANES", 16)
    # The card is called a few times for a block, however many members that has.
    assert 0 < trips(120) == trips(12) < 30


def test_a_missing_gpu_is_named(tmp_path, monkeypatch):
    def none(backend):
        raise RuntimeError(f"Unknown backend {backend}")

    monkeypatch.setattr(jax, "local_devices", none)
    with pytest.raises(ct.InputError, match=r"no GPU.*\[cuda\]"):
        sweep_cusp(tmp_path / "gpu.h5", device="gpu")


# What XLA itself runs on a card. Any other call may be a return to the host.
ON_THE_CARD = {
    *("Sharding", "SPMDFullToShardShape", "SPMDShardToFullShape"),
    *("cusolver_getrf_ffi", "cu_lu_pivots_to_permutation"),
}
LAGGED = ct.System.from_text(f"{ALLEE.to_text()}\nw' = u - w")


def batch_of(kind, system, box):
    """The kernel, with its arguments, on which two lanes set out on a curve."""
    takens = ct.explore(system, ALLEE_WINDOW, box, kinds=["fold"]).points("BT")[0]
    own = kinds()[kind](framing.frame_at(takens, ALLEE_WINDOW, None), ct.Settings())
    seed, values = next(own.seeds(takens)), np.tile([*system.parameters.values()], (2, 1))
    seed = replace(seed, kind=replace(seed.kind, frame=seed.kind.frame.with_lanes(values)))

    def refuse(*batch):
        raise StopIteration(batch)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(StopIteration) as stop:
        patch.setattr(batches, "_on_cores", refuse)
        with batches.Devices.local("cpu").in_use():
            seed.corrected(seed.directions[0])
    return stop.value.value


@pytest.mark.parametrize("kind", ["hopf", "homoclinic"])
def test_kernels_of_three_states_make_no_call_that_leaves_the_card(kind):
    function, subject, shared, lanes = batch_of(kind, LAGGED, ALLEE_BOX | {"w": (0, 1.2)})
    lanes = jax.tree.map(lambda a: a.astype("i4") if a.dtype.kind == "i" else a, lanes)
    mesh, (leaves, tree) = AbstractMesh((2,), ("lanes",)), jax.tree.flatten(lanes)
    kernel = batches.sharded("gpu", function, subject, mesh)
    with jax.enable_x64():
        sharding = NamedSharding(mesh, PartitionSpec("lanes"))
        shapes = [jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding) for a in leaves]
        flat = jax.jit(lambda *arrays: jax.tree.leaves(kernel(shared, tree.unflatten(arrays))))
        text = flat.trace(*shapes).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert set(re.findall(r"custom_call @(\w+)", text)) <= ON_THE_CARD
    assert not re.findall(r"stablehlo.(infeed|outfeed|send|recv)|xla_cpu", text)


def test_threads_give_the_very_same_numbers(tmp_path):
    over = {"k": np.linspace(2.5, 3.4, 12)}
    alone = sweep_cusp(tmp_path / "alone.h5", over)
    with ThreadPoolExecutor(3) as executor:
        shared = sweep_cusp(tmp_path / "threads.h5", over, executor=executor)
    assert np.array_equal(alone.searched, shared.searched)
    for ours, theirs in zip(alone, shared, strict=True):
        np.testing.assert_equal(*([b.columns for b in d.branches()] for d in (ours, theirs)))


def test_a_pool_of_processes_must_not_fork(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_cusps_are_exact(sweep_cusp(tmp_path / "spawned.h5", executor=executor))
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor,
        pytest.raises(ct.InputError, match="forks its workers"),
    ):
        sweep_cusp(tmp_path / "forked.h5", executor=executor)


class KillingOnce(Executor):
    """The worker that first takes a block to track is killed with it in hand."""

    def __init__(self, executor, mark):
        self.executor, self.mark = executor, mark

    def submit(self, function, task):
        mark = self.mark

        def run(task):
            if isinstance(task, Track) and not mark.exists():
                mark.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return function(task)

        return self.executor.submit(run, task)


def test_a_dask_cluster_loses_a_worker_and_no_member(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "local_directory": str(tmp_path)}
    options |= {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert_cusps_are_exact(sweep_cusp(tmp_path / "whole.h5", executor=client))
        workers = client.run(os.getpid).values()
        executor = KillingOnce(client.get_executor(pure=False), tmp_path / "killed")
        swept = sweep_cusp(tmp_path / "dask.h5", executor=executor)
    assert int((tmp_path / "killed").read_text()) in workers
    assert not swept.failures and swept.searched.sum() == 2
    assert_cusps_are_exact(swept)
