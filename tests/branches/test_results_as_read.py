"""What a result gives back or prints is what was computed."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from sample_diagrams import BOX, LINE, SYSTEM, circle, one_parameter

import continuation as ct
from branches.sweeps import file as sweep_file
from branches.sweeps.plan import Plan
from branches.sweeps.records import as_tables


def test_an_orbit_is_not_extrapolated():
    orbit = circle(1.0)
    assert orbit.at([0, orbit.times[-1]]) == pytest.approx(np.array([[1, 0], [1, 0]]), abs=1e-6)
    for time in (-1.0, 2 * orbit.times[-1]):
        with pytest.raises(ct.InputError, match="spans the times 0 to 12.56"):
            orbit.at([1.0, time])


def test_branches_at_different_fixed_values_are_printed_with_their_own():
    rest = one_parameter().branches()[0]
    other = replace(rest, system=SYSTEM.with_parameters({"b": 7.25}), special=())
    heading, *lines = str(ct.Diagram([rest, other])).splitlines()
    assert heading.endswith(" at c=0.5")
    assert ["7.25" in line for line in lines if "equilibrium" in line] == [False, True]


def test_a_member_of_a_sweep_keeps_the_versions_that_computed_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep_file, "installed_versions", lambda: {"jax": "0.1"})
    plan = Plan(SYSTEM, LINE, BOX, {"c": np.array([0.5])}, {})
    sweep_file.write_sweep(tmp_path / "s.h5", plan, [as_tables({0: one_parameter()}, True)])
    ct.load(tmp_path / "s.h5")[0].save(tmp_path / "d.h5")
    assert ct.load(tmp_path / "d.h5").versions == {"jax": "0.1"}


def test_panels_can_go_without_their_legend():
    figure = ct.plot_panels({"one": one_parameter()}, legend=False)
    pyplot.close(figure)
    assert not figure.legends
