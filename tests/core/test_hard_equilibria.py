"""Kinds of model that break continuation, each with a closed form."""

import numpy as np
import pytest
from models import ends, only
from pytest import approx

import continuation as ct

CUBIC = ct.System({"x": "h + r*x + s*x^2 - x^3"}, {"h": 0, "r": 1, "s": 0})
BOX = {"x": (-2, 2.1)}
LOCAL = ["fold", "branch_point"]


def equilibria_only(system, vary, box):
    return ct.explore(system, vary, box, kinds=["equilibrium"])


@pytest.mark.parametrize("r", [1e-1, 1e-3, 1e-5])
def test_two_close_folds(r):
    diagram = ct.explore(CUBIC.with_parameters({"r": r}), {"h": (-1, 1.3)}, BOX)
    assert sorted(p["x"] for p in diagram.points("LP")) == approx(
        np.sqrt(r / 3) * np.array([-1, 1]), abs=1e-9
    )
    assert [p.coefficients["a"] for p in diagram.points()] == approx(
        [-3 * p["x"] for p in diagram.points()]
    )


@pytest.mark.parametrize("h", [1e-4, 1e-7, 1e-10])
def test_branches_that_nearly_meet_are_not_joined(h):
    diagram = ct.explore(CUBIC.with_parameters({"h": h}), {"r": (-1, 1.5)}, BOX)
    fold = only(diagram.points())
    assert fold.kind == "LP" and fold["x"] == approx(-((h / 2) ** (1 / 3)), abs=1e-9)
    assert len(diagram.branches()) == 2 and not diagram.warnings


@pytest.mark.parametrize("s", [0.0, 0.7])
def test_switching_at_a_branch_point(s):
    system, line = CUBIC.with_parameters({"s": s, "r": -1}), {"r": (-1, 1)}
    crossing = only(ct.follow(only(ct.equilibria(system, BOX)), "equilibrium", line).points())
    other = ct.follow(crossing, "equilibrium", line)
    assert other["r"] == approx(other["x"] ** 2 - s * other["x"], abs=1e-9)
    assert sorted(p.kind for p in other.points()) == (["BP", "LP"] if s else ["BP"])


def test_a_bifurcation_at_the_starting_point_is_found():
    system = CUBIC.with_parameters({"r": -1, "s": 2.5})
    exact = (2.5 + np.array([-1, 1]) * np.sqrt(3.25)) / 3  # Where 3 x^2 - 5 x + 1 = 0.
    folds = ct.explore(system, {"h": (-2, 1)}, BOX).points()
    assert len(folds) == 2
    for fold in folds:
        branch = ct.follow(fold, "equilibrium", {"h": (-2, 1)})
        assert sorted(p["x"] for p in branch.points()) == approx(exact, abs=1e-10)


def test_a_cusp_and_a_curve_of_branch_points():
    diagram = ct.explore(CUBIC, {"h": (-1, 1.2), "r": (-1, 2)}, BOX)
    cusp, folds = only(diagram.points()), only(diagram.branches())
    assert (cusp.kind, cusp["h"], cusp["r"], cusp.coefficients["c"]) == (
        "CP",
        approx(0),
        approx(0),
        approx(-1),
    )
    assert 27 * folds["h"] ** 2 == approx(4 * folds["r"] ** 3, abs=1e-9)
    diagram = ct.explore(CUBIC, {"s": (-1, 1.2), "r": (-1, 2)}, BOX)
    assert only(diagram.branches("branch_point"))["r"] == approx(0, abs=1e-10)
    folds = only(diagram.branches("fold"))
    assert folds["r"] == approx(-(folds["s"] ** 2) / 4, abs=1e-10) and not diagram.points("CP")


def test_a_parameter_over_many_decades():
    system = CUBIC.with_parameters({"r": -3e-4, "s": 0.05})
    diagram = ct.explore(system, {"h": (1e-9, 1)}, BOX)
    x = (0.1 - np.sqrt(0.01 - 36e-4)) / 6
    assert only(diagram.points())["h"] == approx(x**3 - 0.05 * x**2 + 3e-4 * x, rel=1e-9)


def test_an_isola_closes():
    diagram = ct.explore(
        ct.System({"x": "0.01 - (x - 1)^2 - (a - 0.7)^2"}, {"a": 0}), {"a": (-1, 1)}, BOX
    )
    assert ends(only(diagram.branches())) == ["closed", "closed"]
    assert sorted(p["a"] for p in diagram.points()) == approx([0.6, 0.8])


def test_states_over_fifteen_decades():
    system = ct.System({"x": "x*(a - (log(x) + 15)^2)", "y": "1e12*x - y"}, {"a": 1})
    diagram = equilibria_only(system, {"a": (-1, 4)}, {"x": (1e-9, 1e6), "y": (0, 1e7)})
    fold = only(diagram.points())
    assert (fold["x"], fold["y"]) == approx((np.exp(-15), 1e12 * np.exp(-15)), rel=1e-8)


def test_a_neutral_saddle_is_no_hopf_point_and_close_hopf_points_are_two():
    system = ct.System({"x": "y", "y": "k*x + (e - (a - 0.3)^2)*y"}, {"a": 0, "k": 1, "e": 1e-9})
    box = {"x": (-1, 1), "y": (-1, 1)}
    assert equilibria_only(system, {"a": (-1, 1)}, box).points() == []
    found = equilibria_only(system.with_parameters({"k": -1}), {"a": (-1, 1)}, box).points("H")
    assert sorted(p["a"] for p in found) == approx(
        0.3 + np.sqrt(1e-9) * np.array([-1, 1]), abs=1e-8
    )


def test_two_pairs_that_cross_together():
    equations = {"x": "a*x - y", "y": "x + a*y", "u": "a*u - v + x^2", "v": "u + a*v"}
    diagram = equilibria_only(
        ct.System(equations, {"a": 1}), {"a": (-1, 1.2)}, dict.fromkeys("xyuv", (-1, 1))
    )
    assert only(diagram.points("H"))["a"] == approx(0, abs=1e-10) and not diagram.warnings


def test_a_zero_hopf_point_lies_on_both_of_its_curves():
    system = ct.System(
        {"z": "a + z^2 + x^2 + y^2", "x": "(b + z)*x - y", "y": "(b + z)*y + x"}, {"a": 0, "b": 0}
    )
    diagram = ct.explore(
        system,
        {"a": (-1, 0.5), "b": (-0.7, 0.8)},
        dict.fromkeys("xyz", (-2, 2)),
        kinds=["fold", "hopf"],
    )
    point, hopf = only(diagram.points()), only(diagram.branches("hopf"))
    assert (point.kind, point["a"], point["b"]) == (
        "ZH",
        approx(0, abs=1e-10),
        approx(0, abs=1e-10),
    )
    assert hopf["a"] == approx(-(hopf["b"] ** 2), abs=1e-10)
    assert [len(branch.points("ZH")) for branch in diagram.branches()] == [1, 1]


def test_a_corner_is_turned_and_reported():
    diagram = ct.explore(ct.System({"x": "a - abs(x - 0.4)"}, {"a": 1}), {"a": (-1, 1)}, BOX)
    branch = only(diagram.branches())
    assert sorted(branch["x"][[0, -1]]) == approx([-0.6, 1.4]) and diagram.points() == []
    assert only(diagram.warnings).place == approx({"a": 0, "x": 0.4}, abs=1e-6)


def test_a_square_root_at_the_face():
    diagram = ct.explore(ct.System({"x": "a - sqrt(x)"}, {"a": 1}), {"a": (-1, 1)}, {"x": (0, 2)})
    branch = only(diagram.branches())
    assert branch["x"].min() == 0 and ends(branch) == ["bound", "bound"] and not diagram.warnings


def test_a_conserved_sum_reduces_the_system():
    equations = {"S": "-b*S*I + 0.1*R", "I": "b*S*I - 0.5*I", "R": "0.5*I - 0.1*R"}
    box = dict.fromkeys("SIR", (0, 2))
    with pytest.raises(ct.InputError, match=r"conserve S \+ I \+ R.*initial values"):
        equilibria_only(ct.System(equations, {"b": 1}), {"b": (0.1, 2)}, box)
    diagram = equilibria_only(
        ct.System(equations, {"b": 1}, {"S": 1.9, "I": 0.1}), {"b": (0.1, 2)}, box
    )
    assert "S + I + R = 2" in only(diagram.warnings).message
    assert only(diagram.points())["b"] == approx(0.25) and len(diagram.branches()) == 2
    endemic = max(diagram.branches(), key=lambda branch: branch["I"].max())
    assert endemic["R"] == approx((2 - 0.5 / endemic["b"]) * 5 / 6, abs=1e-9)
    assert endemic.eigenvalues.shape[1] == 2 and endemic.stability[len(endemic) // 2] == "sink"


def test_without_a_box_the_search_is_local_and_says_so():
    system = ct.System({"x": "h + r*x + s*x^2 - x^3"}, {"h": 0, "r": 1, "s": 0}, {"x": 0.9})
    diagram = ct.explore(system, {"h": (-1, 1)})
    assert only(diagram.warnings).code == "local_search"
    assert sorted(p["x"] for p in diagram.points()) == approx([-(3**-0.5), 3**-0.5])


def test_a_model_of_a_hundred_states():
    import jax.numpy as jnp

    def brusselator(x, p):
        u, v = x[:50], x[50:]
        ends = p["A"], p["B"] / p["A"]
        lu, lv = (
            jnp.diff(jnp.hstack([e, w, e]), 2) * 51**2 for e, w in zip(ends, (u, v), strict=True)
        )
        return jnp.hstack(
            [0.008 * lu + p["A"] - (p["B"] + 1) * u + u**2 * v, 0.004 * lv + p["B"] * u - u**2 * v]
        )

    names = [f"{name}{k}" for name in "uv" for k in range(50)]
    system = ct.System.from_function(brusselator, names, {"A": 2.0, "B": 4.5})
    rest = ct.equilibria(system, dict.fromkeys(names, (0, 8)), settings=ct.Settings(starts=8))[0]
    hopf = only(ct.follow(rest, "equilibrium", {"B": (4, 5.3)}).points())
    curve = ct.follow(
        hopf, "hopf", {"A": (1.95, 2.05), "B": (4, 6)}, settings=ct.Settings(max_step=0.1)
    )
    mode = 4 * 51**2 * np.sin(np.pi / 102) ** 2
    assert curve["B"] == approx(1 + curve["A"] ** 2 + 0.012 * mode, abs=1e-8)
    with pytest.raises(ct.InputError, match="limit is 64"):
        ct.follow(hopf, "cycle", {"B": (4, 6)})


def test_too_many_states_are_refused():
    system = ct.System({f"x{k}": f"a - x{k}" for k in range(401)}, {"a": 1})
    with pytest.raises(ct.InputError, match="limit is 400"):
        ct.explore(system, {"a": (0, 1)})


TREATED = ct.System.from_text("""
    S' = mu*(1e7 - S) - beta*S*I/1e7
    I' = beta*S*I/1e7 - (0.1 + mu)*I - 0.1*I/(1 + I/h)
    par beta=0.5, mu=2e-4, h=1000
""")
PEOPLE = {"S": (0, 1e7), "I": (0, 1e7)}


@pytest.mark.parametrize("h", [1000, 1])
@pytest.mark.parametrize(
    ("beta", "stability"), [(0.19, "sink"), (0.2002, "nonhyperbolic"), (0.21, "saddle")]
)
def test_a_slow_rate_beside_a_sharp_bend_is_no_multiple_root(h, beta, stability):
    """The eigenvalues of the disease-free state are -mu and beta - 0.2 - mu."""
    found = ct.equilibria(TREATED.with_parameters({"beta": beta, "h": h}), PEOPLE)
    assert only([p for p in found if p["I"] < 1e-3]).stability == stability


def test_a_saddle_a_few_people_from_a_face_is_simple():
    found = ct.equilibria(TREATED.with_parameters({"beta": 0.19, "h": 100}), PEOPLE)
    assert only([p for p in found if 1 < p["I"] < 100]).stability == "saddle"


def test_a_branch_with_a_slow_rate_is_held_once():
    system = TREATED.with_parameters({"mu": 4e-5, "h": 100})
    diagram = equilibria_only(system, {"beta": (0, 1)}, PEOPLE)
    assert len(diagram.branches()) == 2 and not diagram.warnings
    assert only(diagram.points("BP"))["beta"] == approx(0.20004)


# With y = x^2, x' = x (a + c x + b x^2 - x^4).
QUINTIC = ct.System({"x": "x*(a + c*x + b*y - y^2)", "y": "x^2 - y"}, {"a": 0, "b": 0.5, "c": 0})
QUINTIC_BOX = {"x": (-2, 2.1), "y": (-1, 4)}


@pytest.mark.parametrize("b", [(-1, 1), (-0.3, 2), (-2, 0.2)])
def test_folds_end_at_a_degenerate_pitchfork(b):
    """The folds a = -b^2/4 at x^2 = b/2 meet the pitchforks a = 0 at b = 0."""
    diagram = ct.explore(QUINTIC, {"a": (-1.1, 1), "b": b}, QUINTIC_BOX, kinds=LOCAL)
    point = only(diagram.points())
    assert point.kind == "BP" and list(point.place.values()) == approx([0] * 4, abs=1e-6)
    assert only(diagram.branches("branch_point"))["a"] == approx(0, abs=1e-9)
    assert [ends(fold) for fold in diagram.branches("fold")] == [["BP", "bound"]] * 2
    for fold in diagram.branches("fold"):
        assert fold["x"] ** 2 == approx(fold["b"] / 2, abs=1e-6)
    assert not diagram.warnings


def test_folds_go_on_through_a_transcritical_point():
    system = QUINTIC.with_parameters({"b": -1})
    diagram = ct.explore(system, {"a": (-1.1, 1), "c": (-1, 1.2)}, QUINTIC_BOX, kinds=LOCAL)
    assert ends(only(diagram.branches("fold"))) == ["bound", "bound"]
    assert only(diagram.points()).kind == "BP"


def test_an_edge_at_which_a_rate_is_zero_is_no_curve():
    """At mu = 0 every state without infection is at rest."""
    system = TREATED.with_parameters({"h": 1e6})
    diagram = ct.explore(system, {"beta": (0.05, 1), "mu": (0, 0.1)}, PEOPLE, kinds=LOCAL)
    threshold = only(diagram.branches("branch_point"))
    assert threshold["beta"] == approx(0.2 + threshold["mu"])
    assert any("value of mu the equilibria form a line" in w.message for w in diagram.warnings)


def test_a_branch_passes_the_tip_of_a_pitchfork_with_no_fold_and_no_step_back():
    """It is a = x^4 - b x^2."""
    for b in np.linspace(0.05, 1, 40):
        outer = ct.equilibria(QUINTIC.with_parameters({"a": 0.5, "b": b}), QUINTIC_BOX)[-1]
        branch = ct.follow(outer, "equilibrium", {"a": (-1.1, 1)})
        assert [point.kind for point in branch.points()] == ["LP", "BP", "LP"]
        assert [point["a"] for point in branch.points()] == approx([-(b**2) / 4, 0, -(b**2) / 4])
        steps = np.diff(branch["x"]) * np.sign(branch["x"][-1])
        assert steps.min() > -1e-4 and not branch.warnings
