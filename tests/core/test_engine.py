"""The compiled loop by itself, its compiler hint and its cache."""

import os
import subprocess
import sys
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX
from pytest import approx

import continuation as ct
from continuation.compiling import cache, executables, kernels
from continuation.compiling.native import native
from continuation.numerics.integrator import rosenbrock_step
from continuation.numerics.linalg import solve


def test_kernels_go_to_jaxlib_directly_and_the_public_interface_gives_the_same(monkeypatch):
    assert executables._direct_client() is not None
    focus = ct.equilibria(ALLEE, ALLEE_BOX)[3]
    direct = ct.follow(focus, "equilibrium", {"Q": (0.19, 0.22)})
    monkeypatch.setenv("CONTINUATION_CACHE", "off")
    monkeypatch.setattr(kernels, "_executables", OrderedDict())
    monkeypatch.setattr(executables._Client, "compile", None)
    monkeypatch.setattr(executables, "_direct_client", executables._direct_client.__wrapped__)
    public = ct.follow(focus, "equilibrium", {"Q": (0.19, 0.22)})
    assert public["u"] == approx(direct["u"], abs=1e-9)
    executable = next(iter(kernels._executables[""].values())).result().executable
    assert isinstance(executables.load(executable.saved()), executables._Public)


def with_a_table(size, x):
    return x * np.arange(float(size))


def calling_back(subject, x):
    return jax.pure_callback(np.negative, jax.ShapeDtypeStruct((), jnp.float32), jnp.float32(x))


def test_a_kernel_may_hold_a_large_table_or_call_back_to_python(monkeypatch):
    assert kernels.run(with_a_table, 5000, 2.0)[-1] == 9998
    monkeypatch.setattr(executables, "_LARGEST_CONSTANT", 8)
    assert kernels.run(with_a_table, 5001, 2.0)[-1] == 10000
    assert kernels.run(calling_back, None, 2.0) == -2


def ignores_an_argument(subject, a, b):
    return native(lambda x, y: jnp.cumsum(x) * subject + a[0])(a, b)


def test_a_native_function_may_leave_an_argument_unused():
    assert kernels.run(ignores_an_argument, 2, np.ones(3), np.ones(4)).tolist() == [3, 5, 7]


@pytest.mark.parametrize("size", [1, 5, 60])
def test_elimination_agrees_with_lapack(size):
    matrix = np.random.default_rng(size).normal(size=(size, size + 2))
    matrix[0, 0] *= size == 1
    with jax.enable_x64():
        found = np.array(jax.jit(solve)(matrix))
    assert found == approx(np.linalg.solve(matrix[:, :size], matrix[:, size:]), abs=1e-10)


def test_the_integrator_has_order_four():
    with jax.enable_x64():
        step = jax.jit(
            lambda h: rosenbrock_step(lambda y: 1 + y**2, jnp.full((1, 1), np.tan(0.3)), h)[0][0]
        )
        errors = [abs(float(step(h)[0]) + np.tan(0.3) - np.tan(0.3 + h)) for h in (0.02, 0.01)]
    assert np.log2(errors[0] / errors[1]) == approx(5, abs=0.2)


SCRIPT = """
import sys, jax, jax.numpy as jnp
import continuation as ct
from continuation.compiling import kernels
compiled, compile = [], kernels._compile
kernels._compile = lambda *a: compiled.append(1) or compile(*a)
system = ct.System({"x": f"{sys.argv[1]} - x", "y": "-y", "z": "-z"}, {})
if len(sys.argv) > 2:
    system = ct.System({"x": "a - x", "y": "-y", "z": "-z"}, {"a": 1.0})
(point,) = ct.equilibria(system, dict.fromkeys("xyz", (-5, 5)))
if len(sys.argv) > 2:
    ct.follow(point, "equilibrium", {"a": (0, 2)})
assert not jax.config.jax_enable_x64 and (jnp.ones(2) * 2.0).dtype == jnp.float32
print(point["x"], len(compiled))
"""


def in_new_process(folder, *arguments):
    environment = os.environ | {"CONTINUATION_CACHE": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *arguments], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    value, compiled = done.stdout.split()
    return float(value), int(compiled)


def test_the_cache_skips_compiling_and_is_never_stale_or_fatal(tmp_path):
    with ThreadPoolExecutor(2) as pool:  # Two processes share the compiling.
        first = list(pool.map(lambda _: in_new_process(tmp_path, "1", "follow"), range(2)))
    assert [value for value, _ in first] == [1, 1]
    assert sum(count for _, count in first) == len(list(tmp_path.glob("*.kernel"))) > 0
    assert in_new_process(tmp_path, "1", "follow") == (1, 0)
    assert in_new_process(tmp_path, "2") == (2, 0)  # Another model of that size.
    assert in_new_process(tmp_path, "2 + erf(y)") == (2, 2)  # These are inlined.
    assert in_new_process(tmp_path, "3 + erf(y)") == (3, 2)
    for entry in tmp_path.glob("*.kernel"):
        entry.write_bytes(entry.read_bytes()[:-100])
    assert in_new_process(tmp_path, "2") == (2, 2)


def doubled(subject, x):
    return subject * x


def test_the_cache_is_bounded_optional_and_may_be_unwritable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("")
    for factor, place in enumerate(["off", str(tmp_path / "file" / "below")]):
        monkeypatch.setenv("CONTINUATION_CACHE", place)
        assert kernels.run(doubled, factor, 3.0) == 3 * factor
    assert [entry.name for entry in tmp_path.iterdir()] == ["file"]
    monkeypatch.setenv("CONTINUATION_CACHE", str(tmp_path / "kernels"))
    kernels.run(doubled, 2, 3.0)
    (entry,) = (tmp_path / "kernels").glob("*.kernel")
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * entry.stat().st_size)
    for factor in (3, 4, 5):
        kernels.run(doubled, factor, 3.0)
    assert len(list((tmp_path / "kernels").glob("*.kernel"))) == 2 and not entry.exists()
