"""CSV and MATCONT files of a diagram, read back by ourselves and by other readers."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from sample_diagrams import SYSTEM, curve, one_parameter
from scipy.io import loadmat

import continuation as ct
from continuation.command import main


def test_csv_reads_back_exactly(tmp_path):
    diagram = one_parameter()
    (path,) = ct.export(diagram, tmp_path / "d.csv")
    back = ct.read_results(path, SYSTEM.with_parameters({"c": 9.0}))
    for ours, read in zip(diagram.branches(), back, strict=True):
        assert (read.kind, read.system.parameters["c"]) == (ours.kind, 0.5)
        assert np.array_equal(read["a"], ours["a"])
    assert np.array_equal(back[1]["max x"], diagram.branches()[1].extremes("x")[1])
    with path.open() as stream:
        labels = {row["point"] for row in csv.DictReader(stream)}
    assert labels == {"", *(point.kind for point in diagram.points())}


def test_text_is_never_a_formula_and_names_never_clash(tmp_path):
    system = ct.System({"kind": "β - kind"}, {"β": 1.0})
    values, end = np.array([-1.0, 2.0]), one_parameter().branches()[0].ends
    columns, measures = {"β": values, "kind": values}, {"=1+1": values}
    branch = ct.Branch("equilibrium", system, {"β": (-1, 2)}, None, columns, end, measures)
    (path,) = ct.export(branch, tmp_path / "d.csv")
    header, first, _ = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert header == ["branch", "(kind)", "point", "β", "kind", "'=1+1"]
    assert first[3] == "-1.0"
    assert np.array_equal(ct.read_results(path, system)[0]["kind"], values)


def test_mat_has_matconts_layout(tmp_path, capsys):
    diagram = one_parameter()
    diagram.save(tmp_path / "d.h5")
    assert main(["export", str(tmp_path / "d.h5"), "-o", str(tmp_path / "d.mat")]) == 0
    rest, cycles = capsys.readouterr().out.split()[:2]
    saved = loadmat(rest, simplify_cells=True)
    assert [entry["label"] for entry in saved["s"]] == ["00", "H ", "99"]
    assert saved["x"][:, int(saved["s"][1]["index"]) - 1] == approx([0, 0, 0])
    (back,), ours = ct.read_results(cycles, SYSTEM), diagram.branches("cycle")[0]
    assert back.periods == approx(ours.periods)
    assert back.orbits[3].at([0.4, 2.0]) == approx(ours.orbits[3].at([0.4, 2.0]), abs=1e-8)


def test_refusals(tmp_path):
    with pytest.raises(ct.InputError, match=r"\.csv or \.mat"):
        ct.export(one_parameter(), tmp_path / "d.xlsx")
    with pytest.raises(ct.InputError, match="lacks the states or orbits"):
        ct.export(replace(one_parameter().branches("cycle")[0], orbits=()), tmp_path / "d.mat")
    assert not list(tmp_path.iterdir())


def test_a_measure_is_not_read_back_as_a_greek_parameter(tmp_path):
    system = ct.System({"x": "a - ω*x"}, {"a": 0.0, "ω": 2.0})
    values = np.array([1.0, 3.0])
    columns, measures = {"a": 2 * values, "x": values}, {"omega": values}
    branch = curve("equilibrium", {"a": (0, 6)}, columns, system, measures=measures)
    (back,) = ct.read_results(*ct.export(branch, tmp_path / "d.csv"), system)
    assert back.system.parameters["ω"] == 2


def test_two_special_points_in_one_row_are_both_written(tmp_path):
    rest = one_parameter().branches()[0]
    ((row, hopf),) = rest.special
    rest = replace(rest, special=[(row, hopf), (row, replace(hopf, kind="BP"))])
    (path,) = ct.export(rest, tmp_path / "d.csv")
    lines = csv.DictReader(path.read_text().splitlines())
    assert {line["point"] for line in lines} == {"", "H", "BP"}
