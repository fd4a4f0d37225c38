"""Each paper's key values.

Connections are confirmed by shooting with SciPy, which shares no code with the package. Other
values are closed forms, or come from 40-digit solutions of the defining equations.
"""

import csv
import importlib
import re

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.command import main
from continuation.papers import PAPERS, arancibia2019, arancibia2020, arancibia2021, huang2023
from continuation.papers.writing import compared


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """arancibia2019 through the command, without the figures that need models of their own."""
    folder = tmp_path_factory.mktemp("figures")

    def broken():
        raise ct.ConvergenceError("no <orbit>")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arancibia2019, "FIGURES", (arancibia2019.fig13, broken, arancibia2019.fig12))
        status = main(["papers", "arancibia2019", "-o", str(folder), "--quiet"])
    return folder, status


def local_diagram(name, window, **values):
    model = ct.catalogue[name]
    system = model.system.with_parameters(values)
    return ct.explore(system, window, model.box, kinds=["equilibrium"])


def test_the_command_writes_figures_diagrams_a_table_and_an_index(written):
    folder, status = written
    page = (folder / "index.html").read_text()
    links = re.findall(r'(?:href|src)="([^#"]+)"', page)
    assert {f"arancibia2019-fig13.{suffix}" for suffix in ("png", "pdf", "h5", "html")} <= set(
        links
    )
    assert all((folder / link).stat().st_size > 300 for link in links)
    # The figure that failed is reported, and costs neither the next one nor the table.
    assert status == 1 and "no &lt;orbit&gt;" in page and "arancibia2019-fig12.png" in links
    with open(folder / "arancibia2019-values.csv", newline="") as table:
        rows = {row[0]: row[1:] for row in csv.reader(table)}
    assert rows["u2"][-1] == rows["BT at A = 0.0009: Q"][-1] == "yes"
    printed, computed, difference, agrees = rows["homoclinic S** at Q = 0.21"]
    assert (printed, difference, agrees) == ("0.148", "-0.022", "no")
    assert float(computed) == approx(0.1260531, abs=1e-7)


def test_the_takens_point_of_arancibia2019_degenerates_twice(written):
    """In the plane, a and b are the slopes of determinant and trace along the null vector."""
    points = arancibia2019.takens_curve().points()
    assert sorted(point.degenerate for point in points) == [("a",), ("b",)]
    for point in points:
        steps = 1e-4 * np.eye(2)
        before, here, after = (
            (point.system.rhs(x + steps) - point.system.rhs(x - steps)) / 2e-4
            for x in point.state + [[-1e-4], [0], [1e-4]]
        )
        assert [np.trace(here), np.linalg.det(here)] == approx([0, 0], abs=1e-7)
        slopes = {"a": np.linalg.det, "b": np.trace}
        flat = [k for k, f in slopes.items() if abs(f(after) - f(before)) / 2e-4 < 1e-6]
        assert tuple(flat) == point.degenerate


def test_fig13_of_arancibia2019_has_five_regions(written):
    diagram = ct.load(written[0] / "arancibia2019-fig13.h5")
    held = sorted((r.equilibria.get("sink", 0), len(r.cycles)) for r in diagram.regions)
    assert held == [(0, 0), (0, 0), (1, 0), (1, 0), (1, 1)]
    (bt,) = diagram.points("BT")
    assert (bt["Q"], bt["S"]) == approx((0.2160846, 0.2023573), abs=1e-7)


def sweeps_past_the_saddle(s, from_axis):
    """Whether the unstable manifold of P1, or of (1, 0), misses P2 and dies out."""
    a, m, q = 0.0365, 0.1, 0.21

    def field(_, x):
        u, v = x
        return np.array([u * u * ((u + a) * (1 - u) * (u - m) - q * v), s * (u + a) * (u - v) * v])

    _, u1, u2 = np.sort(np.roots(np.polyadd(-np.poly([-a, 1, m]), [-q, 0])))
    saddle = np.array([1.0, 0.0] if from_axis else [u1, u1])
    jacobian = np.transpose([field(0, saddle + 1e-20j * e).imag * 1e20 for e in np.eye(2)])
    values, vectors = np.linalg.eig(jacobian)
    unstable = vectors[:, np.argmax(values.real)].real
    start = saddle + 1e-8 * np.sign(unstable[1]) * unstable
    u, v = solve_ivp(field, (0, 6000), start, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
    assert u < 0.1 or np.hypot(u - u2, v - u2) < u2 - u1
    return u < 0.1


@pytest.mark.parametrize("kind", ["homoclinic", "heteroclinic"])
def test_simulation_changes_its_fate_at_each_connection(written, kind):
    s, from_axis = arancibia2019.crossing(kind), kind == "heteroclinic"
    assert sweeps_past_the_saddle(s - 1e-6, from_axis)
    assert not sweeps_past_the_saddle(s + 1e-6, from_axis)


def test_the_basin_of_p2_is_the_inside_of_its_unstable_cycle():
    from matplotlib.path import Path

    basins = arancibia2019.basins(40, S=0.121)
    (cycle,) = basins.portrait.cycles
    assert (cycle.stability, cycle.period) == ("source", approx(250.55, abs=0.01))
    starts = np.stack(np.meshgrid(*basins.grid.values()), axis=-1).reshape(-1, 2)
    assert basins.attractors[0].stability == "nonhyperbolic"
    assert np.array_equal(basins.index.ravel(), Path(cycle.orbit.values).contains_points(starts))


def test_arancibia2021():
    assert arancibia2021.folds() == approx((73 + np.array([-1, 1]) * np.sqrt(5)) / 200, abs=1e-10)
    assert arancibia2021.rising("HOM") == approx([0.1664214, 0.1796141, 0.2269672], abs=2e-7)
    assert arancibia2021.rising("HET")[-1] == approx(0.2495291, abs=2e-7)
    for hopf in arancibia2021.line().points("H"):
        assert hopf["S"] == approx(hopf["u"] * (1.9 - 3 * hopf["u"]), abs=1e-9)
    cycles = arancibia2021.portrait(Q=0.345, S=0.14).cycles
    assert [(c.stability, round(c.period)) for c in cycles] == [("source", 187), ("sink", 4531)]


def test_wu2017():
    diagram = local_diagram("wu2017", {"m": (0.4, 0.52)})
    (fold,), (hopf,) = diagram.points("LP"), diagram.points("H")
    assert fold["m"] == approx(0.56 / (2 * np.sqrt(0.31)), abs=1e-10)
    assert hopf["m"] == approx(0.5014151385545, abs=1e-9) and hopf.coefficients["l1"] < 0
    x = np.array([0.291289, 0.720933])
    crossings = sorted(point["m"] for point in diagram.points("BP"))
    assert crossings == approx(0.56 * x / (x**2 + 0.31), abs=1e-6)


def test_huang2023():
    window = {"c": (0.02, 0.35), "d": (4.85, 5.3)}
    diagram = ct.explore(huang2023.SYSTEM, window, huang2023.BOX, kinds=["fold", "hopf"])
    (bt,) = diagram.points("BT")
    assert [bt[name] for name in "cdxy"] == approx([0.1713462, 4 / 0.81, 0.55, 0.131625], abs=1e-7)
    (hopf,) = ct.locate(diagram.branches("hopf")[0], "d", 5)
    assert hopf["c"] == approx(0.111429, abs=1e-6) and hopf.coefficients["l1"] > 0


def test_arancibia2020():
    weak = local_diagram("arancibia2020", {"q": (5000, 9000)}, m=-15, s=250)
    assert sorted(p["q"] for p in weak.points("LP")) == approx([5743.084, 7877.786], abs=1e-3)
    food = local_diagram("arancibia2020", {"q": (2000, 2600)}, allee=0)
    assert [p["q"] for p in food.points("BP")] == approx([4 * 6 / 0.01]) and not food.points("LP")


@pytest.mark.parametrize("name", ["arancibia2019", "arancibia2021", "arancibia2020"])
def test_scaled_and_dimensional_forms_have_the_same_orbits(name):
    if name == "arancibia2020":
        dimensional = arancibia2020.system("weak-food", q=7000, s=90)
        scaled = arancibia2020.scaled("weak-food", 7000, 90)
    else:
        dimensional, scaled = (ct.catalogue[key].system for key in (f"{name}-dimensional", name))
    units = dimensional.parameters["K"] * np.array([1, dimensional.parameters["n"]])
    u = np.random.default_rng(0).uniform(0.05, 1, (20, 2))
    speeds = dimensional.rhs(u * units) / units / scaled.rhs(u)
    assert speeds[:, 0] == approx(speeds[:, 1]) and np.all(speeds > 0)


@pytest.mark.parametrize("name", PAPERS)
def test_a_script_uses_only_the_public_interface(name):
    script = importlib.import_module(f"continuation.papers.{name}")
    with open(script.__file__, encoding="utf-8") as file:
        source = file.read()
    assert set(re.findall(r"\bct\.(\w+)", source)) <= set(ct.__all__)
    assert not re.search(r"^from (continuation|branches|systems|detectors)", source, re.MULTILINE)
    assert all(figure.__doc__ for figure in script.FIGURES)


def test_a_value_agrees_if_it_rounds_to_the_printed_digits():
    assert compared("m", "0.50", 0.504)[-1] == "yes"
    assert compared("m", "0.500", 0.504)[-2:] == ["0.004", "no"]


def test_an_unknown_paper_is_refused(tmp_path, capsys):
    assert main(["papers", "wu2071", "-o", str(tmp_path)]) == 2
    assert "Did you mean 'wu2017'" in capsys.readouterr().err
