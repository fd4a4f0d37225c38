"""`continuation prepare`, and what a first run says."""

import os
from collections import OrderedDict

import pytest
from models import RINGS_BOX

import continuation as ct
from continuation import progress
from continuation.command import main
from continuation.compiling import kernels


@pytest.fixture(autouse=True)
def cache_on(monkeypatch, tmp_path):
    if os.environ["CONTINUATION_CACHE"] == "off":
        monkeypatch.setenv("CONTINUATION_CACHE", str(tmp_path))


def test_it_is_refused_where_nothing_would_be_kept(monkeypatch, capsys):
    monkeypatch.setenv("CONTINUATION_CACHE", "off")
    assert main(["prepare", "2"]) == 2
    assert "turns the cache off" in capsys.readouterr().err


def test_after_it_a_new_planar_model_compiles_nothing(monkeypatch, capsys):
    # What other tests have left, in memory or on disk, must not stand in for what it leaves out.
    monkeypatch.setattr(kernels, "_executables", OrderedDict())
    assert main(["prepare", "2"]) == 0
    assert "Ready for models of 2 states." in capsys.readouterr().out
    monkeypatch.setattr(kernels, "_build", lambda kernel, *_: pytest.fail(kernel.__qualname__))
    growth = "(a + b*(x^2 + y^2) - 1.25*(x^2 + y^2)^2)"
    system = ct.System({"x": f"{growth}*x - 3*y", "y": f"{growth}*y + 3*x"}, {"a": 0, "b": 0})
    diagram = ct.explore(system, {"a": (-0.5, 0.5), "b": (-1, 1)}, RINGS_BOX)
    assert [branch.kind for branch in diagram.branches()] == ["hopf", "cycle_fold"]


def test_a_size_that_shares_no_code_is_refused(capsys):
    assert main(["prepare", "2", "9"]) == 2
    assert "9 cannot be prepared" in capsys.readouterr().err


def test_compiling_is_explained_once(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_explained", set())
    monkeypatch.setenv("CONTINUATION_CACHE", "off")
    with progress.job(True):
        for factor in (2.0, 3.0):
            assert kernels.run(lambda by, x: by * x, factor, 1.5) == 1.5 * factor
    assert capsys.readouterr().err.count("`continuation prepare`") == 1
