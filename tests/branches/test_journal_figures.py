"""Figures and tables as a journal wants them."""

import pickle
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from models import RINGS, RINGS_BOX
from programs import need
from pytest import approx
from sample_diagrams import (
    ENDS,
    LINE,
    PLANE,
    every_kind,
    one_parameter,
    point,
    two_parameters,
    uncertain,
)

import continuation as ct
from branches.naming import curve_name
from branches.plots.distinct import look_alike
from branches.plots.lettering import typeset
from branches.plots.picture import as_picture, offscreen_axes
from branches.region import Region
from continuation.command import main


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def written(ax):
    ax.figure.canvas.draw()
    return {text.get_text(): text for text in ax.texts if text.get_visible()}


def entries(legend):
    return dict(zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True))


def alike(legend):
    pairs = combinations(entries(legend).items(), 2)
    return [(a, b) for (a, first), (b, second) in pairs if look_alike(first, second)]


def pixels(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[..., :3].astype(int)


def plane(**options):
    return two_parameters(with_regions=True).plot(offscreen_axes(), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("diagram", [one_parameter(), two_parameters(with_regions=True)])
@pytest.mark.parametrize("how", ["constrained", None, "resized"])
def test_at_one_column_nothing_is_clipped_and_the_axes_keep_half(diagram, how):
    if how == "resized":
        ax = diagram.plot()
        ax.figure.set_size_inches(3.3, 3)
    else:
        ax = diagram.plot(pyplot.subplots(figsize=(3.3, 3), layout=how)[1])
    ax.figure.set_dpi(300)
    ax.figure.canvas.draw()
    assert np.prod(ax.get_position().size) >= 0.5
    for box in (ax.get_tightbbox(), ax.get_legend().get_window_extent()):
        assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)
    assert len(entries(ax.get_legend())) >= 4


def test_a_legend_that_cannot_fit_gives_way_to_labels_and_then_says_so():
    ax = every_kind().plot(offscreen_axes((3.3, 2.2)), labels=False)
    assert {"SN", "H", "HOM", "HET"} <= set(written(ax)) and "fold" not in entries(ax.get_legend())
    long = {numeral: {"legend": "many words " * 20} for numeral in ("I", "II", "III")}
    with pytest.warns(UserWarning, match="no room for the shades"):
        ax = two_parameters(with_regions=True).plot(offscreen_axes((3.3, 3)), regions=long)
    assert {"I", "II", "III"} <= set(written(ax)) and np.prod(ax.get_position().size) >= 0.5


def test_a_curves_label_stands_beside_it_even_after_a_zoom():
    ax = plane(curve_labels=True)
    assert "fold of cycles" not in entries(ax.get_legend())
    for limits in (PLANE["b"], (0.8, 1.0)):
        ax.set_ylim(limits)
        (a, b), (across, _) = written(ax)["LPC"].xy, written(ax)["H"].xy
        assert (a, across) == approx((-(b**2) / 4, 0), abs=1e-3) and limits[0] < b < limits[1]
    assert "LPC" not in written(plane())


@pytest.mark.parametrize("style", ["colour", "grey"])
def test_no_two_kinds_look_alike_and_grey_has_no_colour(style):
    ax = every_kind().plot(offscreen_axes(), style=style, curve_labels=False)
    assert len(entries(ax.get_legend())) == 20 and alike(ax.get_legend()) == []
    assert (np.ptp(pixels(ax), axis=2).max() == 0) == (style == "grey")


def test_regions_curves_and_points_take_the_users_names_and_looks():
    diagram = two_parameters(with_regions=True)
    ax = diagram.plot(
        offscreen_axes(),
        regions={"III": {"name": "A", "legend": "beats", "color": "gold"}, diagram.regions[0]: "B"},
        curves={"subcritical hopf": "$H^+$", "cycle_fold": {"color": "red", "linestyle": ":"}},
        points={diagram.points("GH")[0]: {"name": "Bautin", "marker": "s"}},
    )
    legend = entries(ax.get_legend())
    assert list(legend)[:5] == [
        "supercritical Hopf",
        "$H^+$",
        "fold of cycles",
        "A: beats",
        "B: 1 sink",
    ]
    assert legend["A: beats"].get_facecolor()[:3] == to_rgb("gold")
    assert (legend["fold of cycles"].get_color(), legend["fold of cycles"].get_ls()) == ("red", ":")
    assert set(written(ax)) == {"A", "B", "II", "Bautin"}
    assert "s" in [line.get_marker() for line in ax.lines]


def test_one_style_for_a_whole_hopf_curve_makes_one_entry():
    ax = plane(curves={"hopf": {"linestyle": "-."}}, regions=False)
    assert list(entries(ax.get_legend())) == ["Hopf", "fold of cycles"]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"regions": {"IX": "A"}}, "one of I, II, III"),
        ({"regions": {"I": "A"}, "y": "period"}, "only in the plane"),
        ({"curves": {"Hopf": "H"}}, "Did you mean 'hopf'"),
        ({"curves": {"hopf": {"colour": "red"}}}, "Did you mean 'color'"),
        ({"curves": {"hopf": {"color": "reed"}}}, "no color"),
        ({"curves": {"hopf": {"linestyle": "wavy"}}}, "no linestyle"),
        ({"curves": {"hopf": r"$\oops$"}}, "no name"),
        ({"curves": {one_parameter().branches()[0]: "A"}}, "this diagram's own"),
        ({"points": {"GH": 3}}, "a name or a mapping"),
        ({"style": "gray"}, '"colour" or "grey"'),
    ],
)
def test_no_argument_is_accepted_and_ignored(options, fault):
    with pytest.raises(ct.InputError, match=fault):
        plane(**options)


@pytest.mark.parametrize(
    "options", [{"legend": "upper left"}, {"labels": {"GH": "B"}}, {"regions": ["I"]}]
)
def test_a_flag_of_another_type_counts_by_its_truth_with_a_warning(options):
    with pytest.warns(UserWarning, match="takes True or False, so .* counts as True"):
        assert plane(**options).get_legend() is not None


def test_names_are_set_as_mathematics_and_words_are_not():
    names = "beta β k_1 k1 g_Na Omega_max Q Iapp growth_rate 1e5"
    assert typeset(names).split() == [
        *(r"$\beta$", r"$\beta$", "$k_{1}$", "$k_{1}$", r"$g_{\mathrm{Na}}$"),
        *(r"$\Omega_{\mathrm{max}}$", "Q", "Iapp", "growth_rate", "1e5"),
    ]
    assert plane(x="b", y="l1").get_ylabel() == "$l_{1}$"


@pytest.mark.parametrize(
    ("equations", "state", "name"),
    [
        ("x' = x*(a - b - x)\ny' = x^2 - y", (0, 0), ("TC", "transcritical")),
        ("x' = x*(a - b - y)\ny' = x^2 - y", (0, 0), ("PF", "pitchfork")),
        # No symmetry, and a quadratic term that only the stable direction feels.
        ("x' = (a - b)*x - x^3 + x^4\ny' = x^2 - 1000*(y - x - 1)", (0, 1), ("PF", "pitchfork")),
        (
            "x' = b*y - a*x*y\ny' = a*x*y - b*y",
            (1, 0),
            ("TC", "transcritical"),
        ),  # x + y is conserved.
        ("x' = x*(a - b - sqrt(x))\ny' = -y", (0, 0), ("BP", "branch point")),
    ],
)
def test_a_curve_of_branch_points_is_called_by_its_type(equations, state, name):
    system, a = ct.System.from_text(equations, {"a": 1, "b": 1}), np.linspace(0.5, 1, 5)
    columns = {"a": a, "b": a, "x": 0 * a + state[0], "y": 0 * a + state[1]}
    branch = ct.Branch("branch_point", system, PLANE, RINGS_BOX, columns, ENDS)
    assert curve_name(branch) == name
    assert list(entries(branch.plot(offscreen_axes()).get_legend())) == [name[1]]


def test_a_crowd_has_one_label_until_a_zoom_parts_it():
    crowd = [point(k, LINE, a=0.2 + 1e-4 * n) for n, k in enumerate(["LP", "PD", "LP", "HOM"])]
    ax = ct.Diagram(one_parameter().branches(), points=crowd).plot(offscreen_axes())
    assert set(written(ax)) == {"H", "LPC", "LP ×2, PD, HOM"}
    ax.set_xlim(0.1999, 0.2004)
    assert set(written(ax)) == {"LP", "PD", "HOM"}


def test_under_a_shared_legend_nothing_looks_alike_and_a_numeral_has_one_meaning():
    first = two_parameters(with_regions=True)
    second = ct.Diagram(
        first.branches(), regions=[replace(first.regions[0], equilibria={"saddle": 1})]
    )
    panels = {
        "a": first,
        "b": second,
        "c": one_parameter(),
        "d": ct.portrait(RINGS.with_parameters({"a": 1}), RINGS_BOX),
    }
    (legend,) = ct.plot_panels(panels).legends
    assert {"stable equilibrium", "stable cycle", "IV: 1 saddle"} <= set(entries(legend))
    assert alike(legend) == []
    with pytest.raises(ct.InputError, match="panel 'a' .* 'flow'"):
        ct.plot_panels(panels, flow=False)


def test_a_renamed_overlay_gets_a_look_of_its_own_and_the_users_lines_keep_theirs():
    ax = plane(regions=False)
    (mine,) = ax.plot([0, 1], [0, 1], color="#E69F00", label="mine")
    two_parameters().plot(ax, curves={"cycle_fold": "later"})
    assert alike(ax.get_legend()) == [] and mine.get_color() == "#E69F00"


def test_the_standard_figure_has_a_lettered_portrait_for_each_region():
    diagram = ct.explore(RINGS.with_parameters({"c": -1}), PLANE, RINGS_BOX)
    ax, *panels = ct.plot_regions(diagram, portraits={"flow": False}, style="grey").axes
    assert len(panels) == 3 and np.ptp(pixels(ax), axis=2).max() == 0
    for letter, panel in zip("abc", panels, strict=True):
        a, b = written(ax)[f"({letter})"].xy
        cycles = [line for line in panel.lines if line.get_label().endswith("cycle")]
        assert len(cycles) == (1 if a > 0 else 2 if b > 0 and a > -(b**2) / 4 else 0)
        assert panel.get_title().startswith(f"({letter}) ") and not panel.bbox.overlaps(ax.bbox)
    for options, fault in (({"y": "period"}, "must show a and b"), ({"flow": 0}, "'flow'")):
        with pytest.raises(ct.InputError, match=fault):
            ct.plot_regions(diagram, **options)


def test_a_figure_can_be_pickled_and_a_pdf_has_no_type_3_font():
    figure = pickle.loads(pickle.dumps(plane(curve_labels=True).figure))
    content = as_picture(figure, "pdf")
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_the_command_draws_one_grey_column(tmp_path):
    two_parameters(with_regions=True).save(stored := tmp_path / "d.h5")
    flags = ["--size", "3.3x3", "--grey", "--curve-labels"]
    assert main(["plot", str(stored), "-o", str(tmp_path / "d.png"), *flags]) == 0
    picture = pyplot.imread(tmp_path / "d.png")[..., :3]
    assert picture.shape == (900, 990, 3) and np.ptp(picture, axis=2).max() == 0


def awkward_table(folder):
    system = ct.System({"Δx": "-Δx", "prey_all": "1"}, {"β": 1.0, "k_1": 2e-7})
    vary, state = {"β": (0, 2), "k_1": (0, 1)}, np.array([-0.5, 3.0])
    coefficients = {r"\input{x}%&#$^~<": 1.0, "l1": -2.0, "l2": np.nan, "error": 1e-9}
    special = ct.Point("GH", system, state, coefficients=coefficients, vary=vary)
    return ct.export(ct.Diagram([], points=[special]), folder / "points.tex")[0]


def test_the_latex_table_escapes_names_and_keeps_to_known_digits(tmp_path):
    _, _, _, head, _, row, *_ = awkward_table(tmp_path).read_text().splitlines()
    assert head == r"point & $\beta$ & $k_{1}$ & $\Delta$x & prey\_all & coefficients \\"
    assert row.startswith(
        r"GH & $1$ & $2 \times 10^{-7}$ & $-0.5$ & $3$ & \textbackslash{}input\{x"
    )
    assert row.endswith(r"$l_{1}$ = $-2$ \\")
    assert "H & $0$ & $0.1235$ &" in ct.export(uncertain(), tmp_path / "u.tex")[0].read_text()
    with pytest.raises(ct.InputError, match="no special point"):
        ct.export(replace(one_parameter().branches()[0], special=()), tmp_path / "none.tex")


def test_the_latex_table_compiles(tmp_path):
    has_booktabs = (
        shutil.which("pdflatex") and not subprocess.run(["kpsewhich", "booktabs.sty"]).returncode
    )
    need(has_booktabs, "pdflatex with booktabs")
    awkward_table(tmp_path)
    ct.export(every_kind(), tmp_path / "kinds.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}"
        r"\begin{document}\input{points}\par\input{kinds}\end{document}"
    )
    command = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=nonstopmode",
        "-no-shell-escape",
        "paper",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Output written on paper.pdf" in done.stdout, done.stdout


def test_a_branch_and_the_points_become_frames():
    diagram = one_parameter()
    rows = diagram.branches("cycle")[0].to_frame()
    assert list(rows) == ["a", "period", "min x", "max x", "min y", "max y", "stability", "point"]
    assert rows.query("point == 'LPC'")[["a", "max x"]].values[0] == approx([-0.25, 0.5**0.5], 1e-5)
    clash = point("LP", LINE, a=0.25, coefficients={"a": 7.0})
    points = ct.Diagram(diagram.branches(), points=[clash]).to_frame().set_index("kind")
    assert points.loc["LP", ["a", "(a)"]].tolist() == [0.25, 7] and points.loc["H", "l1"] == 2
    assert points["x"].isna().tolist() == points["period"].notna().tolist() == [False, True, False]
    assert ct.Diagram([], system=diagram.system, vary=LINE).to_frame().shape == (0, 7)


def with_regions(*descriptions):
    """Side by side, each with these fields."""
    edges, (low, high) = np.linspace(*PLANE["a"], len(descriptions) + 1), PLANE["b"]
    regions = [
        Region(np.array([[left, low], [right, low], [right, high], [left, high]]), **fields)
        for left, right, fields in zip(edges, edges[1:], descriptions, strict=False)
    ]
    return ct.Diagram(two_parameters().branches(), regions=regions)


def shades(legend):
    texts = (" ".join(text.split()) for text in entries(legend))
    return dict(text.split(": ") for text in texts if ": " in text)


def test_regions_with_the_same_attractors_are_told_apart_by_what_else_they_hold():
    lone = {"attractors": ("equilibrium",), "equilibria": {"sink": 1}}
    three = lone | {"equilibria": {"sink": 1, "saddle": 1, "source": 1}}
    told = {"I": "equilibrium; no saddle", "II": "equilibrium; 1 saddle"}
    both = with_regions(lone, three, lone)
    assert shades(both.plot(offscreen_axes()).get_legend()) == told
    panels = {"a": with_regions(lone), "b": with_regions(three), "c": both}
    (legend,) = ct.plot_panels(panels).legends
    assert shades(legend) == told and len(legend.get_patches()) == 2
    merged = both.plot(offscreen_axes(), regions={"I": "A", "II": "A"})
    assert shades(merged.get_legend()) == {"A": "equilibrium"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("other", "last"),
    [
        ("cycle with N and P", "cycle or equilibrium ×2; 3 sources; pattern 3"),
        ("cycle with N alone", "cycle (N) or equilibrium (N, P) ×2; 3 sources; pattern 3"),
    ],
)
def test_many_regions_are_told_apart_briefly_within_one_column(other, last):
    diagram = with_regions(
        *(
            {
                "attractors": (other, *["equilibrium with N and P"] * 2),
                "equilibria": {"sink": 2, "source": sources},
                "separatrices": f"the saddle with N and P leads to sink with N and P ({k})",
            }
            for sources in range(1, 4)
            for k in range(3)
        )
    )
    words = shades(diagram.plot(offscreen_axes((3.3, 5))).get_legend())
    assert len(set(words.values())) == 9 and words["IX"] == last
    assert diagram.regions[-1].dynamics in str(diagram)
