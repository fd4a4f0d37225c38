"""`compare` and its command, on real files and on files with planted faults."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import image
from pytest import approx
from scipy.io import savemat
from takens import SAMPLES, SYSTEM, entry, equilibria, hopf_curve, saved_by_window

import continuation as ct
from branches.notice import Notice
from branches.plots.picture import offscreen_axes
from continuation.command import main


@pytest.fixture(scope="module")
def auto_one():
    return ct.compare(SYSTEM, SAMPLES / "b.one")


@pytest.fixture(scope="module")
def auto_two():
    return ct.compare(SYSTEM, SAMPLES / "b.two")


def saved(tmp_path, *arguments):
    savemat(tmp_path / "curve.mat", saved_by_window(*arguments))
    return tmp_path / "curve.mat"


def test_auto_agrees(auto_one, auto_two):
    assert auto_one.agrees and auto_two.agrees
    rest, cycles = auto_one.curves
    # The chords between our rows lie about 1e-4 from the curve.
    assert rest.largest < 1e-9
    assert [(m.kind, m.ours["a"]) for m in rest.points] == [
        ("H", approx(0.26)),
        ("LP", approx(0.5625)),
    ]
    assert cycles.mostly_in.startswith("max")
    assert max(curve.largest for curve in auto_two.curves) < 1e-5


def test_periods_agree_closely_without_autos_sampled_extremes(auto_one):
    columns = {"MAX x": "-", "MAX y": "-"}
    found = ct.compare(auto_one.diagrams[0], SAMPLES / "b.one", columns=columns)
    assert found.diagrams[0] is auto_one.diagrams[0]
    assert found.curves[1].largest < 1e-5


def test_xppaut_points_find_their_kind():
    found = ct.compare(SYSTEM, SAMPLES / "points-two.dat", columns=["a", "b"])
    assert [curve.kind for curve in found.curves] == ["hopf", "fold"]
    assert found.agrees


@pytest.mark.parametrize("shift", [1e-7, 1e-3])
def test_a_planted_shift_is_measured(tmp_path, shift):
    x = equilibria(b=-1.2)
    x[2, 5] += shift
    path = saved(tmp_path, x, "eds", [0.0, -1.2, 0.2], [1], entry(11, "H "))
    (curve,) = ct.compare(SYSTEM, path).curves
    low, high = curve.diagram.vary["a"]
    slope = (1.2 - 2 * x[0, 5]) * np.abs(x[0]).max() / (high - low)
    assert curve.distances[5] == approx(shift / (high - low) / np.hypot(1, slope), rel=0.02)
    assert curve.typical < 1e-10
    assert curve.agrees == (shift < 1e-4)
    assert curve.flags == ({} if curve.agrees else {"not_a_solution": [5]})
    assert [(m.kind, m.theirs is None) for m in curve.points] == [("H", False), ("LP", True)]


def test_diverged_points_and_false_labels(tmp_path):
    x = equilibria()
    x[:, -2:] = [[1e9, np.nan], [3.0, 0.0], [-4e7, 0.0]]
    path = saved(tmp_path, x, "eds", [0.0, -1.5, 0.2], [1], entry(3, "BP"))
    (curve,) = ct.compare(SYSTEM, path).curves
    assert curve.flags == {"not_a_solution": [25, 26]}
    assert curve.largest < 1e-9 and curve.diagram.vary["a"][0] > -1
    assert (curve.points[0].kind, curve.points[0].ours) == ("BP", None)


def test_neutral_saddles_are_flagged_with_and_without_states(tmp_path):
    x = hopf_curve(np.linspace(-1.05, 0.05, 12))
    (curve,) = ct.compare(SYSTEM, saved(tmp_path, x, "hds", [0.0, 0.0, 0.2], [1, 2])).curves
    assert curve.flags == {"neutral_saddle": np.flatnonzero(x[4] < 0).tolist()}
    assert curve.agrees
    np.savetxt(tmp_path / "p.csv", x[2:4].T, delimiter=",")
    (bare,) = ct.compare(SYSTEM, tmp_path / "p.csv", columns=["a", "b"], kind="hopf").curves
    assert bare.flags == curve.flags


def test_exported_orbits_are_recomputed_and_a_wrong_period_is_flagged(tmp_path, auto_one, auto_two):
    cycles, loops = (
        auto_one.diagrams[0].branches("cycle")[0],
        auto_two.diagrams[0].branches("homoclinic")[0],
    )
    files = [*ct.export(cycles, tmp_path / "c.mat"), *ct.export(loops, tmp_path / "h.mat")]
    found = ct.compare(SYSTEM, files)
    assert [curve.kind for curve in found.curves] == ["cycle", "homoclinic"]
    assert found.agrees, str(found)
    (read,) = ct.read_results(files[0], SYSTEM)
    read.periods[4] *= -1
    read.orbits[9].times[:] *= 1.5
    assert ct.compare(auto_one.diagrams[0], read).curves[0].flags == {"not_a_solution": [4, 9]}


def test_digitised_points_lie_on_equilibria_or_on_either_extreme(tmp_path, auto_one):
    (tmp_path / "p.csv").write_text("-1, -0.5\n0.253492, 0.363573\n0.253492, 0.0403906\n7, 7\n")
    (curve,) = ct.compare(auto_one.diagrams[0], tmp_path / "p.csv", columns=["a", "x"]).curves
    assert (curve.kind, curve.flags) == ("equilibrium, cycle", {"outside": [3]})
    assert curve.largest < 1e-3


def test_a_picture_lies_under_the_given_limits(tmp_path, auto_two):
    pixels = np.ones((40, 60, 3))
    pixels[10:20, 10:30] = 1, 0, 0  # The top left quarter of the cropped part.
    image.imsave(tmp_path / "figure.png", pixels)
    limits = {"xlim": (0.01, 1.0), "ylim": (-2.0, 0.0)}
    over = {"picture": tmp_path / "figure.png", "crop": (10, 10, 50, 30), "log": "x"}
    ax = auto_two.plot(offscreen_axes(), **limits, **over)
    ax.get_legend().remove()
    ax.figure.canvas.draw()
    drawn = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    for place, is_red in (((0.08, -0.1), True), ((0.13, -0.1), False), ((0.02, -1.1), False)):
        across, up = ax.transData.transform(place).astype(int)
        assert (drawn[up, across, 1] < 150) == is_red
    with pytest.raises(ct.InputError, match="needs `xlim`"):
        auto_two.plot(offscreen_axes(), **over)
    with pytest.warns(UserWarning, match="`crop` has no effect"):
        assert not auto_two.plot(offscreen_axes(), crop=over["crop"]).images


def test_the_command_exits_by_the_tolerance(tmp_path, capsys):
    line = ["compare", "-q", str(SAMPLES / "takens.ode"), str(SAMPLES / "fort.7")]
    assert main([*line, "--plot", str(tmp_path / "p.png")]) == 0
    assert "All 1 curve(s) agree" in capsys.readouterr().out and (tmp_path / "p.png").exists()
    assert main([*line, "--tolerance", "1e-14"]) == 1
    assert main([*line, "--set", "b=-1.49"]) == 1
    assert "Are the model's right? They are b=-1.49" in capsys.readouterr().out
    assert main([*line, "--tolerance", "-1"]) == 2
    assert main([*line, "--vary", "C=0:1"]) == 2
    assert "`vary` names c" in capsys.readouterr().err


def test_the_command_freezes_a_state(tmp_path):
    (model := tmp_path / "model.txt").write_text("x' = z + b - x^2\nz' = -z\npar b=0")
    (theirs := tmp_path / "theirs.csv").write_text("z,x\n0.25,0.5\n0.64,0.8\n1,1")
    assert main(["compare", "-q", str(model), str(theirs), "--freeze", "z", "--set", "z=1"]) == 0


def test_a_gathered_branch_at_other_values_is_not_taken_for_ours(auto_one):
    rest = auto_one.diagrams[0].branches("equilibrium")[0]
    elsewhere = replace(rest, system=SYSTEM.with_parameters({"c": 0.3}))
    gathered = ct.Diagram([rest, elsewhere])
    with pytest.warns(UserWarning, match="computed anew"):
        assert ct.compare(gathered, SAMPLES / "fort.7").diagrams[0] is not gathered


def test_the_report_shows_the_warnings_about_our_curves(auto_one):
    warning = Notice("max_points", {}, "Ours is incomplete.")
    ours = ct.Diagram(auto_one.diagrams[0].branches(), warnings=[warning])
    assert "Ours is incomplete." in str(replace(auto_one, diagrams=[ours]))


def test_the_command_warns_of_missing_values_only_if_the_results_lack_them(tmp_path, capsys):
    model = tmp_path / "model.txt"
    model.write_text("Coordinates: x,y\nParameters: a,b,c\nx'=y\ny'=a+b*x+x^2+(c-x)*y")
    with_values = saved(tmp_path, equilibria(), "eds", [0.0, -1.5, 0.2], [1])
    assert main(["compare", "-q", str(model), str(with_values)]) == 0
    assert "No value" not in capsys.readouterr().err
    assert main(["compare", "-q", str(model), str(SAMPLES / "fort.7")]) == 1
    assert "No value is given for a, b, c" in capsys.readouterr().err


def test_the_command_knows_a_diagram_by_its_content(tmp_path, auto_one):
    auto_one.diagrams[0].save(tmp_path / "diagram")
    assert main(["compare", "-q", str(tmp_path / "diagram"), str(SAMPLES / "fort.7")]) == 0


FOCUS = ct.System.from_text("x' = y\ny' = a*y - (x - s) - y^3\npar a=0, s=0")


@pytest.mark.parametrize(
    ("s", "noise"), [(0, 1e-17), (0, 1e-9), (0.5, 1e-23), (0.5, 1e-10), (1e-9, 1e-30)]
)
def test_states_that_are_zero_but_for_noise_set_no_scale(tmp_path, s, noise):
    a = np.linspace(-1, 1, 11)
    x = np.array([s + noise * np.cos(9 * a), noise * np.sin(7 * a), a])
    (curve,) = ct.compare(FOCUS, saved(tmp_path, x, "eds", [0.0, s], [1], entry(6, "H "))).curves
    assert curve.agrees and curve.points[0].ours["a"] == approx(0, abs=1e-9)


@pytest.mark.parametrize(("factor", "agrees"), [(1, True), (1.01, False), (3, False)])
def test_true_concentrations_are_not_taken_for_noise(tmp_path, factor, agrees):
    system, a = ct.System({"x": "1e-9*a - x", "y": "x - y"}, {"a": 1}), np.linspace(1, 2, 5)
    x = np.array([1e-9 * a * factor, 1e-9 * a * factor, a])
    assert ct.compare(system, saved(tmp_path, x, "eds", [1.0], [1])).agrees == agrees


def test_noise_in_the_extremes_of_cycles_sets_no_scale(tmp_path):
    system = ct.System.from_text(
        "r = x^2 + y^2; x' = (a - r)*x - y; y' = (a - r)*y + x; z' = -z; par a=1"
    )
    rows = [f"{a},{a**0.5},{a**0.5},{a * 1e-25},{2 * np.pi}" for a in (0.2, 0.5, 0.8)]
    (tmp_path / "c.csv").write_text("\n".join(["a,max x,max y,max z,period", *rows]))
    (curve,) = ct.compare(system, tmp_path / "c.csv", vary={"a": (-0.2, 1)}).curves
    assert curve.agrees and curve.diagram.box["z"][1] > 0.1


@pytest.mark.parametrize(
    ("label", "message", "agrees"),
    [
        ("ZH", "Zero-Hopf point: neutral saddle", True),
        ("HH", "Neutral saddle", True),
        ("ZH", "Zero-Hopf point", False),
    ],
)
def test_a_label_on_a_neutral_saddle_is_no_special_point(tmp_path, label, message, agrees):
    x = hopf_curve(np.linspace(-1.05, 0.05, 12))
    marks = entry(2, label, message), entry(11, "GH")  # The second lies beyond BT.
    path = saved(tmp_path, x, "hds", [0.0, 0.0, 0.2], [1, 2], *marks)
    assert ct.compare(SYSTEM, path).agrees == agrees
