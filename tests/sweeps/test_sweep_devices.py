"""Several devices, any executor and a cluster give what one process gives."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, RINGS_BOX
from swept_models import (
    FOLDING_RINGS,
    assert_cusps_are_exact,
    sweep_cusp,
    with_models,
)

import continuation as ct
from continuation import checks
from continuation.kinds import kinds
from continuation.sweeps import batches
from continuation.sweeps.tasks import Track

ON_FOUR_DEVICES = """
import sys
import jax
from continuation.sweeps import batches
from swept_models import sweep_cusp

def counted(*key, sharded=batches.sharded):
    def run(*arguments):
        result = sharded(*key)(*arguments)
        print(len(result[2].sharding.device_set))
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
    swept = sweep_cusp(tmp_path / "side-by-side.h5", device="gpu")
    assert swept.searched.sum() == 2
    assert_cusps_are_exact(swept)


def test_a_missing_gpu_is_named(tmp_path, monkeypatch):
    def none(backend):
        raise RuntimeError(f"Unknown backend {backend}")

    monkeypatch.setattr(jax, "local_devices", none)
    with pytest.raises(ct.InputError, match=r"no GPU.*\[cuda\]"):
        sweep_cusp(tmp_path / "gpu.h5", device="gpu")


def start_of(kind):
    """A point from which this kind of curve starts, and its window."""
    if kind == "cycle":
        window = {"a": (-0.5, 0.5)}
        return ct.explore(FOLDING_RINGS, window, RINGS_BOX, kinds=["equilibrium"]).points("H")[
            0
        ], window
    return ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["fold"]).points("BT")[0], ALLEE_WINDOW


@pytest.mark.parametrize("kind", ["fold", "hopf", "cycle", "homoclinic"])
def test_batched_kernels_lower_for_cuda_with_no_host_callback(kind):
    point, window = start_of(kind)
    cursor = kinds()[kind](checks.frame_at(point, window, None), ct.Settings()).settle(point).cursor
    cursor, mesh = cursor[np.zeros(4, int)], AbstractMesh((2,), ("lanes",))
    shared, lanes = (
        (cursor.chart, cursor.controls),
        (np.tile(cursor.chart.parameters, (4, 1)), cursor.state, np.ones(4, "i4")),
    )
    leaves, tree = jax.tree.flatten(lanes)
    kernel = batches.sharded("gpu", cursor.curve, mesh)
    with jax.enable_x64():
        sharding = NamedSharding(mesh, PartitionSpec("lanes"))
        shapes = [jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding) for a in leaves]
        flat = jax.jit(lambda *arrays: jax.tree.leaves(kernel(shared, tree.unflatten(arrays))))
        exported = jax.export.export(flat, platforms=["cuda"])(*shapes)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",) and exported.nr_devices == 2
    assert "stablehlo.while" in text
    assert not re.findall(
        r"custom_call @\w*(callback|lapack)|stablehlo.(infeed|send)|xla_cpu", text
    )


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
