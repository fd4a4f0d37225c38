"""Tracked members go from the engine to the file as arrays."""

import cProfile
import pstats

import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, RINGS_BOX
from sample_diagrams import as_data
from swept_models import FOLDING_RINGS, assert_cusps_are_exact, sweep_cusp

import continuation as ct
from continuation.compiling import cores
from continuation.sweeps.lanes import Lanes

# The branch x = 0 meets a + k x - x^2 = 0 at a = 0, where that has the slope dx/da = -1/k.
CROSSING = ct.System({"x": "x*(a + k*x - x^2)"}, {"a": 0.0, "k": 1.0})


def sweep_allee(path, members=6):
    over, kinds = {"A": np.linspace(0.035, 0.037, members)}, ["fold", "homoclinic", "heteroclinic"]
    return ct.sweep(ALLEE, ALLEE_WINDOW, ALLEE_BOX, over=over, path=path, kinds=kinds, searches=2)


def sweep_rings(path):
    over, options = {"b": np.linspace(0.9, 1.1, 7)}, {"path": path, "searches": 2}
    return ct.sweep(FOLDING_RINGS, {"a": (-0.6, 0.5)}, RINGS_BOX, over=over, **options)


def sweep_crossing(path):
    over, options = {"k": np.linspace(0.8, 1.2, 9)}, {"path": path, "searches": 2}
    return ct.sweep(CROSSING, {"a": (-1, 1)}, {"x": (-2, 2)}, over=over, **options)


@pytest.mark.parametrize("sweep", [sweep_cusp, sweep_crossing, sweep_allee, sweep_rings])
def test_arrays_hold_every_bit_that_branches_made_one_by_one_would(sweep, tmp_path, monkeypatch):
    together = sweep(tmp_path / "together.h5")
    monkeypatch.setattr(Lanes, "_has_own_words", lambda lanes, _: lanes._members >= 0)
    apart = sweep(tmp_path / "apart.h5")
    assert together.searched.sum() == apart.searched.sum() == 2
    assert [*map(as_data, together)] == [*map(as_data, apart)]
    assert len(together.points()) == sum(len(diagram.points()) for diagram in together)


def test_tracked_branch_points_keep_the_direction_of_their_branch(tmp_path):
    for diagram in sweep_crossing(tmp_path / "sweep.h5"):
        tangents = [p.tangent for branch in diagram.branches() for p in branch.points("BP")]
        slopes = sorted(dx / da for dx, da in tangents)
        assert slopes == pytest.approx([-1 / diagram.system.parameters["k"], 0], rel=0.1)


@pytest.fixture
def one_thread(monkeypatch):
    """A profile counts the calls of no other."""
    monkeypatch.setattr(cores, "cores", lambda: 1)


def test_a_further_member_costs_only_a_few_calls_in_python(tmp_path, one_thread):
    def calls(members):
        with cProfile.Profile() as profile:
            swept = sweep_cusp(tmp_path / "sweep.h5", {"k": np.linspace(0.5, 2, members)})
        assert swept.searched.sum() == 2
        assert_cusps_are_exact(swept)
        return pstats.Stats(profile).total_calls

    calls(12)
    # Those few are the calls of kernels, each of which takes 64 lanes.
    assert calls(2100) - calls(100) < 8 * 2000


def test_so_does_one_with_connections_and_the_point_at_which_they_end(tmp_path, one_thread):
    def calls(members):
        with cProfile.Profile() as profile:
            swept = sweep_allee(tmp_path / "sweep.h5", members)
        assert swept.searched.sum() == 2
        # NCH lies on the fold, whose Q is that of BT.
        assert swept.points("NCH")["Q"] == pytest.approx(swept.points("BT")["Q"], abs=1e-8)
        return pstats.Stats(profile).total_calls

    calls(6)
    # A member has over a hundred orbits. These are the calls of kernels, which take few lanes.
    assert calls(46) - calls(6) < 40 * 300
