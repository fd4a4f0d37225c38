"""Ctrl-C, forks, JAX's platforms, and what is refused before any computing."""

import os
import subprocess
import sys

import pytest

import continuation as ct
from continuation.compiling import kernels
from continuation.explorer.line import Line

FOLD = ct.System({"x": "a - x^2"}, {"a": 1.0})

FORKING = """
import multiprocessing, continuation as ct

def folds(equations):
    box = dict.fromkeys(equations, (-2, 2))
    try:
        diagram = ct.explore(ct.System(equations, {"a": 0}), {"a": (-1, 1)}, box)
    except ct.InputError as error:
        return error
    return round(diagram.points("LP")[0]["a"], 6)

folds({"x": "a - x^2"})
large = {"x": "a - x^2", **{f"y{k}": f"x - y{k}" for k in range(11)}}
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map(folds, [{"x": "a - 0.5 - x^2 - x^4"}, large]), sep="\\n")
"""
# Where JAX's default device is a GPU, whatever names no device is lowered for that.
AS_IF_ON_A_GPU = """
import sys, jax, continuation as ct
from jax._src import stages

def lower(traced, lower=stages.Traced.lower, **options):
    is_placed = any(a.sharding for a in jax.tree.leaves(traced._meta_tys_flat))
    return lower(traced, **options) if is_placed else lower(traced, lowering_platforms=("cuda",))

stages.Traced.lower = lower
lags = {f"w{k}": f"x - {k}*w{k}" for k in range(1, 7)}  # Fewer states would need no LAPACK.
system = ct.System({"x": "y", "y": "z", "z": "-a*z - y - x + x^2"} | lags, {"a": 0.5})
rest = ct.equilibria(system, dict.fromkeys([*"xyz", *lags], (-2, 2)))[0]
print(round(ct.follow(rest, "equilibrium", {"a": (0.2, 2)}).points("H")[0]["a"], 6))
"""


def run(program, **environment):
    command, environment = [sys.executable, "-c", program], os.environ | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_ctrl_c_in_a_loop_warns_and_a_second_ends_it(monkeypatch):
    def press(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Line, "find_orbits", press)
    found = []
    with pytest.warns(UserWarning, match="result is partial"), pytest.raises(KeyboardInterrupt):
        for _ in range(3):
            found.append(ct.explore(FOLD, {"a": (-1, 1)}, {"x": (-2, 2)}))
    (diagram,) = found
    assert diagram.partial and diagram.points("LP")[0]["a"] == pytest.approx(0, abs=1e-9)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
def test_a_forked_child_explores_a_new_model_or_says_to_spawn():
    done = run(FORKING)
    small, large = done.stdout.splitlines()
    assert small == "0.5" and 'get_context("spawn")' in large, done.stderr


def test_kernels_that_call_lapack_load_whatever_the_default_device():
    for _ in ("compiled", "loaded"):
        done = run(AS_IF_ON_A_GPU)
        assert done.stdout == "1.0\n", done.stderr


def test_jax_without_its_cpu_is_refused_by_name():
    program = (
        "import continuation as ct; ct.equilibria(ct.System({'x': '1 - x'}, {}), {'x': (0, 2)})"
    )
    assert "Set it to 'cuda,cpu'" in run(program, JAX_PLATFORMS="cuda").stderr.splitlines()[-1]


def test_limits_are_refused_before_any_curve(monkeypatch):
    with pytest.raises(ct.InputError, match="max_winding must be at most 4"):
        ct.Settings(max_winding=5)
    large = ct.System({f"x{k}": f"a + b*{k} - x{k}" for k in range(40)}, {"a": 0.0, "b": 0.0})
    monkeypatch.setattr(kernels, "run_lanes", lambda *_: pytest.fail("It computed."))
    window, box = {"a": (0, 1), "b": (0, 1)}, dict.fromkeys(large.states, (0, 50))
    with pytest.raises(ct.InputError, match="cycle_fold curve of 40 states.*limit is 64"):
        ct.explore(large, window, box, kinds=["fold", "cycle_fold"])
