"""AUTO's, XPPAUT's and MATCONT's files, checked against the closed forms of their model."""

import numpy as np
import pytest
from mat_files import SAVERS
from pytest import approx
from scipy.io import savemat
from takens import SAMPLES, SYSTEM, as_records, entry, equilibria, hopf_curve, saved_by_window

import continuation as ct
from branches.plots.picture import offscreen_axes


def on_equilibria(branch, b=-1.5):
    return branch["a"] + b * branch["x"] + branch["x"] ** 2


def test_auto_in_one_parameter():
    rest, cycles = ct.read_results(SAMPLES / "b.one", SYSTEM)
    assert (rest.kind, len(rest), cycles.kind) == ("equilibrium", 60, "cycle")
    assert on_equilibria(rest) == approx(0, abs=1e-9)
    assert [(p.kind, p["a"]) for p in rest.points()] == [
        ("H", approx(0.26)),
        ("LP", approx(0.5625)),
    ]
    clear = np.abs(rest["x"] - 0.2) * np.abs(rest["x"] - 0.75) > 1e-6
    assert np.array_equal(rest["stable"][clear], (abs(rest["x"] - 0.475) < 0.275)[clear])
    assert cycles.periods[[0, -1]] == approx([2 * np.pi / np.sqrt(1.1), 25])
    assert cycles["max x"][-1] == approx(1.497, abs=1e-3)


def test_auto_in_two_parameters():
    fold, hopf, loop = ct.read_results(SAMPLES / "b.two", SYSTEM)
    assert [fold.kind, hopf.kind, loop.kind] == ["fold", "hopf", "homoclinic"]
    assert fold["a"] == approx(fold["b"] ** 2 / 4)
    assert hopf.points("BT")[0].place == approx({"a": 0.04, "b": -0.4, "x": 0.2, "y": 0})


def test_auto_without_names_says_what_it_assumed():
    (rest,) = ct.read_results(SAMPLES / "fort.7", SYSTEM)
    assert "PAR(1) is a" in rest.warnings[0].message
    (renamed,) = ct.read_results(SAMPLES / "fort.7", SYSTEM, columns={"PAR(1)": "c"})
    assert np.array_equal(renamed["c"], rest["a"])


def test_auto_with_fortran_overflow_and_touching_fields(tmp_path):
    head = (SAMPLES / "fort.7").read_text().split("\n   1 ")[0]
    (tmp_path / "b.x").write_text(f"{head}\n   1-10002   0    0-1.5E+00 1.0-120-2.0+100 NaN\n")
    (rest,) = ct.read_results(tmp_path / "b.x", SYSTEM)
    assert (rest["a"][0], rest["x"][0], rest["stable"][0]) == (-1.5, -2e100, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-30], "Line 73 has 3 values|Line 73: "),
        (lambda text: text.replace("IPS =   1", "IPS =  -1"), "IPS=-1"),
        (lambda text: text.replace("U(2)", "U(3)"), r"column U\(3\)"),
    ],
)
def test_auto_refusals(tmp_path, change, message):
    (tmp_path / "b.x").write_text(change((SAMPLES / "fort.7").read_text()))
    with pytest.raises(ct.InputError, match=message):
        ct.read_results(tmp_path / "b.x", SYSTEM)


def test_auto_cut_within_its_last_number(tmp_path):
    text = (SAMPLES / "fort.7").read_text().rstrip()
    (tmp_path / "b.x").write_text(text)
    assert ct.read_results(tmp_path / "b.x", SYSTEM)
    for lost in (1, 5):
        (tmp_path / "b.x").write_text(text[:-lost])
        with pytest.raises(ct.InputError, match="cut short"):
            ct.read_results(tmp_path / "b.x", SYSTEM)


def test_foreign_cycles_are_drawn_and_stability_is_shown():
    ax = ct.Diagram(ct.read_results(SAMPLES / "b.one", SYSTEM)).plot(offscreen_axes())
    labels = ax.get_legend_handles_labels()[1]
    assert any("limit cycle" in label for label in labels)
    stable = ax.lines[[line.get_label() for line in ax.lines].index("stable equilibrium")]
    assert np.sort(stable.get_ydata())[[0, -1]] == approx([0.2, 0.75], abs=1e-6)


def test_foreign_cycles_give_the_extremes_that_they_have():
    cycles = ct.read_results(SAMPLES / "allinfo.dat", SYSTEM)[1]
    assert np.array_equal(cycles.extremes("x"), (cycles["min x"], cycles["max x"]))
    with pytest.raises(ct.InputError, match="It holds a, .*max x"):
        ct.read_results(SAMPLES / "b.one", SYSTEM)[1].extremes("x")


def test_a_parameter_named_period_is_not_replaced_by_that_of_the_cycles():
    system = ct.System({"x": "y", "y": "period - x"}, {"period": 1.0})
    with pytest.raises(ct.InputError, match="another name"):
        ct.read_results(SAMPLES / "b.one", system, columns={"a": "period"})


def test_matcont_without_eigenvalues_gives_no_stability(tmp_path):
    system, x = ct.System({"x": "a - x"}, {"a": 0.0}), np.tile(np.arange(3.0), (2, 1))
    savemat(tmp_path / "m.mat", {"x": x, "f": np.full((1, 3), np.nan)})
    assert "stable" not in ct.read_results(tmp_path / "m.mat", system)[0].measures


def test_xppaut_all_info():
    rest, cycles, hopf, fold = ct.read_results(SAMPLES / "allinfo.dat", SYSTEM)
    assert [b.kind for b in (rest, cycles, hopf, fold)] == ["equilibrium", "cycle", "hopf", "fold"]
    assert on_equilibria(rest) == approx(0, abs=1e-5)
    assert np.all(cycles["max y"] >= cycles["min y"])
    assert hopf["a"] == approx(-0.2 * hopf["b"] - 0.04, abs=1e-5)


def test_xppaut_points_need_their_axes_and_kind():
    with pytest.raises(ct.InputError, match="does not say what was on its axes"):
        ct.read_results(SAMPLES / "points-one.dat", SYSTEM)
    rest, cycles = ct.read_results(SAMPLES / "points-one.dat", SYSTEM, columns=["A", "x"])
    assert on_equilibria(rest) == approx(0, abs=1e-5)
    assert (cycles["min x"][1], cycles["max x"][1]) == (0.151376, 0.248985)
    with pytest.raises(ct.InputError, match="one of: fold, hopf"):
        ct.read_results(SAMPLES / "points-two.dat", SYSTEM, columns=["a", "b"])


def test_xppaut_8_names_its_kinds(tmp_path):
    rows = ["0.1 -1.5 -1.5 2 1 0", "0.26 -1.5 -1.5 2 2 3", "0.3 -1.7 -1.7 2 2 3", "1 -2 -2 2 2 1"]
    (tmp_path / "d.dat").write_text("\n".join(rows))
    found = ct.read_results(tmp_path / "d.dat", SYSTEM, columns=["a", "b"])
    assert [(b.kind, len(b)) for b in found] == [("hopf", 2), ("fold", 1)]


@pytest.mark.parametrize("version", ["5", "7", "7.3"])
def test_matcont_window_file_in_each_version(tmp_path, version):
    s = [entry(1, "00"), entry(11, "H ", lyapunov=-0.5), entry(25, "H ", "Neutral saddle")]
    variables = saved_by_window(equilibria(b=-1.0), "eds", [9.0, -1.0, 0.2], [1])
    variables["s"] = s if version == "7.3" else as_records(s)
    SAVERS[version](tmp_path / "EP_EP(1).mat", variables)
    (rest,) = ct.read_results(tmp_path / "EP_EP(1).mat", SYSTEM)
    assert rest.system.parameters["b"] == -1.0
    assert on_equilibria(rest, b=-1.0) == approx(0, abs=1e-15)
    (hopf,) = rest.points()
    assert (hopf["x"], hopf.coefficients) == (approx(0.2), {"l1": -0.5})
    assert "neutral saddle" in rest.warnings[0].message


def test_matcont_script_file_with_several_curves(tmp_path):
    b, s = np.linspace(-2, -1, 5), as_records([entry(1, "00")])
    fold = np.array([-b / 2, 0 * b, b, b**2 / 4])
    savemat(
        tmp_path / "w.mat", {"x": equilibria(), "x2": fold, "s2": s, "xh": hopf_curve(b), "sh": s}
    )
    found = ct.read_results(tmp_path / "w.mat", SYSTEM)
    assert [(c.kind, *c.vary) for c in found] == [
        ("equilibrium", "a"),
        ("fold", "b", "a"),
        ("hopf", "a", "b"),
    ]
    with pytest.raises(ct.InputError, match="does not say which parameters"):
        ct.read_results(tmp_path / "w.mat", SYSTEM.with_parameters({"b": 3.0}))


@pytest.mark.parametrize("ncol", [3, 4, 6])
@pytest.mark.parametrize(
    ("kind", "rest", "span"),
    [
        ("cycle", [5.0, 0.3], 5.0),
        ("cycle_fold", [5.0, 0.3, -1.2], 5.0),
        ("homoclinic", [1.0, 0.0, 0.3, -1.2, 5.0, 1e-3, 0.0, 0.0], 10.0),
        ("heteroclinic", [3.0, 3.0, 1.0, 0.0, 0.3, -1.2, 1e-3, 1e-3, 0.0, 0.0], 10.0),
    ],
)
def test_matcont_orbits_from_a_script(tmp_path, ncol, kind, rest, span):
    mesh = np.linspace(0, 1, 31) ** 1.3
    nodes = np.append(mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(ncol) / ncol, 1.0)
    x = np.append(np.column_stack([np.cos(2 * np.pi * nodes), np.sin(2 * np.pi * nodes)]), rest)
    first = entry(1, "00", ntst=30.0, ncol=float(ncol), T=5.0, parametervalues=[0.3, -1.2, 0.7])
    savemat(tmp_path / "o.mat", {"x": x[:, None], "s": as_records([first]), "f": mesh[:, None]})
    (curve,) = ct.read_results(tmp_path / "o.mat", SYSTEM)
    assert (curve.kind, curve["a"][0], curve["b"][0], curve["c"][0]) == (kind, 0.3, -1.2, 0.7)
    times = np.linspace(0, span, 50)
    assert curve.orbits[0].at(times)[:, 1] == approx(np.sin(2 * np.pi * times / span), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "variables", "message"),
    [
        ("a.mat", {"y": 1.0}, "no MATCONT curve"),
        ("a.mat", {"x": np.ones((9, 3))}, "x has 9 rows"),
        ("P_O(1).mat", {"x": equilibria()}, "simulated orbit"),
        ("a.mat", saved_by_window(equilibria(), "eds", [1.0, 2.0], [1]), "with 2 parameters"),
        ("a.mat", saved_by_window(equilibria(), "eds", [1.0, 2, 3], [4]), "active parameters"),
        ("a.mat", {"x": equilibria(), "s": as_records([entry(99, "H ")])}, "outside x"),
    ],
)
def test_matcont_refusals(tmp_path, name, variables, message):
    savemat(tmp_path / name, variables)
    with pytest.raises(ct.InputError, match=message):
        ct.read_results(tmp_path / name, SYSTEM)


def test_foreign_branches_can_be_stored(tmp_path):
    ct.Diagram(ct.read_results(SAMPLES / "b.one", SYSTEM)).save(tmp_path / "d.h5")
    assert ct.load(tmp_path / "d.h5").points("LP")[0]["a"] == approx(0.5625)


@pytest.mark.parametrize("seed", range(4))
def test_mangled_matcont_fields_give_only_our_own_error(tmp_path, seed):
    rng, refused = np.random.default_rng(seed), 0
    junk = ["text", np.zeros((0, 0)), np.nan, np.inf, -1.0, 2.5, 1e30, np.ones((3, 4)), {"a": 1.0}]
    for _ in range(60):
        data = {"ntst": 2.0, "ncol": 4.0, "T": 5.0, "parametervalues": [0.3, -1.2, 0.7]}
        first = entry(1, "PD") | {"data": data}
        described = {"P0": [0.3, -1.2, 0.7], "ActiveParams": [1.0, 2.0], "nphase": 2.0}
        variables = {"x": rng.normal(size=(rng.choice([4, 21, 26]), 2)), "f": np.eye(3, 2)}
        holder = [data, first, described, variables][rng.integers(4)]
        holder[rng.choice(list(holder))] = junk[rng.integers(len(junk))]
        structs = dict.fromkeys(["lpds", "lds", "homds"], described)
        savemat(tmp_path / "m.mat", variables | {"s": as_records([first]), "globals": structs})
        try:
            ct.read_results(tmp_path / "m.mat", SYSTEM)
        except ct.InputError:
            refused += 1
    assert 0 < refused < 60
