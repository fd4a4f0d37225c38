"""A tracked member is the diagram that a search of its own gives."""

import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, RINGS_BOX
from pytest import approx
from swept_models import (
    CUSP,
    CUSP_BOX,
    CUSP_WINDOW,
    FOLDING_RINGS,
    assert_cusps_are_exact,
    sweep_cusp,
)

import continuation as ct


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.h5"


def held(diagram):
    return sorted((b.kind, sorted(end.code for end in b.ends)) for b in diagram.branches())


def test_tracked_cusps_match_their_closed_form(path):
    values = np.random.default_rng(0).uniform(0.3, 2.5, 300)
    swept = sweep_cusp(path, {"k": values}, searches=5)
    assert swept.searched.sum() == 5 and not swept.failures and not swept.warnings
    assert swept.searched[[values.argmin(), values.argmax()]].all()
    assert_cusps_are_exact(swept)
    np.testing.assert_allclose(swept.points("CP").coefficients["c"], -1, atol=1e-6)
    for member in (0, 150, 299):
        (fold,), c = swept[member].branches(), np.sqrt(values[member])
        np.testing.assert_allclose(fold["b"], 3 * fold["x"] ** 2 - 2 * c * fold["x"], atol=1e-9)
        assert fold["k"][0] == values[member]


def test_members_that_differ_are_told_apart_by_a_few_searches(path):
    swept = sweep_cusp(path, {"k": np.linspace(2.01, 3.5, 64)})
    assert_cusps_are_exact(swept)
    assert [len(d.branches()) for d in swept] == [1 if k < 3 else 2 for k in swept.values["k"]]
    assert swept.searched.sum() <= 10
    last_with_cusp = swept.points("CP").member[-1]
    assert swept.searched[[last_with_cusp, last_with_cusp + 1]].all()


def test_a_change_between_two_like_searches_is_found_by_tracking(path):
    system, over = CUSP.with_parameters({"k": 3.4}), {"m": np.linspace(-1.2, 1.2, 21)}
    options = {"over": over, "path": path, "kinds": ["fold"], "searches": 2}
    swept = ct.sweep(system, CUSP_WINDOW, CUSP_BOX, **options)
    assert [len(d.branches()) for d in swept] == [1 if m**2 > 0.4 else 2 for m in over["m"]]
    for diagram in swept:  # Neither of two like curves is the other one again.
        assert len({round(b["x"].min(), 2) for b in diagram.branches()}) == len(diagram.branches())


def test_a_grid_has_every_combination_with_the_last_name_fastest(path):
    swept = sweep_cusp(path, {"k": np.linspace(1, 2, 6), "m": [0.0, 0.5]})
    assert len(swept) == 12 and swept.searched.sum() == 4
    assert swept.values["m"][:4].tolist() == [0, 0.5, 0, 0.5]
    assert swept[3].system.parameters["k"] == approx(1.2)
    assert_cusps_are_exact(swept)


def test_failed_members_are_reported_and_stop_no_other(path):
    with pytest.warns(UserWarning, match="2 of 9 members failed.*not finite"):
        swept = sweep_cusp(path, {"k": np.linspace(-0.4, 2.0, 9)})
    assert list(swept.failures) == [0, 1] and swept.failures[0].place == {"k": -0.4}
    assert not swept[1].branches() and swept[1].warnings == [swept.failures[1]]
    assert "2 failed" in str(swept)
    assert_cusps_are_exact(swept)


def test_an_isola_that_no_search_meets_is_missed_and_more_searches_find_it(path):
    system = ct.System.from_text("x' = (2 - x)*(x^2 + a^2 + m^2 - 0.3)\npar a=0, m=0")
    values = np.linspace(-1, 1, 17)

    def members_with_folds(**options):
        over = {"m": values}
        swept = ct.sweep(system, {"a": (-1, 1)}, {"x": (-3, 3)}, over=over, path=path, **options)
        folds = swept.points("LP")
        np.testing.assert_allclose(folds["a"] ** 2 + folds["m"] ** 2, 0.3, atol=1e-8)
        return folds.member.tolist(), swept.searched

    twice = np.repeat(np.flatnonzero(values**2 < 0.3), 2).tolist()
    assert members_with_folds(searches=2)[0] == []
    found, searched = members_with_folds()
    assert found == twice and not searched.all()
    found, searched = members_with_folds(searches="all")
    assert found == twice and searched.all()


def test_tracked_cycles_fold_where_the_closed_form_says(path):
    over = {"c": np.linspace(-1.1, -0.9, 5)}
    options = {"over": over, "path": path, "kinds": ["equilibrium", "cycle"], "searches": 2}
    swept = ct.sweep(FOLDING_RINGS, {"a": (-0.5, 0.5)}, RINGS_BOX, **options)
    assert swept.searched.tolist() == [True, False, False, False, True]
    np.testing.assert_allclose(swept.points("H")["a"], np.zeros(5), atol=1e-9)
    np.testing.assert_allclose(swept.points("LPC")["a"], 1 / (4 * over["c"]), atol=1e-6)
    speeds = 1 - 1 / (2 * over["c"])
    np.testing.assert_allclose(swept.points("LPC").period, 2 * np.pi / speeds, rtol=1e-5)
    (cycles,) = swept[2].branches("cycle")
    assert {"sink", "source"} <= set(cycles.stability)


def test_tracked_curves_of_connections_match_an_independent_search(path):
    over = {"A": [0.036, 0.0365, 0.037, 0.0375]}
    swept = ct.sweep(ALLEE, ALLEE_WINDOW, ALLEE_BOX, over=over, path=path, searches=2)
    assert swept.searched.tolist() == [True, False, False, True] and not swept.warnings
    tracked, searched = swept[1], ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX)
    assert held(tracked) == held(searched) and len(held(tracked)) == 4
    (ours,), (theirs,) = tracked.points("BT"), searched.points("BT")
    assert ours.place == approx(theirs.place, rel=1e-8)
    assert ours.coefficients == approx(theirs.coefficients, rel=1e-6)
    # By AUTO-07p and by shooting.
    for kind, value in (("homoclinic", 0.1260531), ("heteroclinic", 0.1492792)):
        (point,) = ct.locate(tracked.branches(kind)[0], "Q", 0.21)
        assert point["S"] == approx(value, abs=1e-6)


def test_connections_and_singular_equilibria_are_tracked_in_one_parameter(path):
    window, over = {"S": (0.01, 0.4)}, {"A": [0.036, 0.0365, 0.037]}
    kinds = ["equilibrium", "heteroclinic"]
    swept = ct.sweep(ALLEE, window, ALLEE_BOX, over=over, path=path, kinds=kinds, searches=2)
    assert swept.searched.tolist() == [True, False, True]
    assert held(swept[1]) == held(ct.explore(ALLEE, window, ALLEE_BOX, kinds=kinds))
    assert swept.points("HET")["S"][1] == approx(0.1492792, abs=1e-6)
    assert swept.points("H")["S"][1] == approx(0.10681969, abs=1e-7)


def test_a_tracked_member_carries_the_warnings_of_its_searches(path):
    settings = ct.Settings(max_branches=1)
    swept = sweep_cusp(path, {"k": [3.2, 3.25, 3.3]}, settings=settings)
    assert not swept.searched[1]
    assert any(w.code == "cap" and "As at k=3.2" in w.message for w in swept[1].warnings)


def test_every_member_says_that_a_state_was_taken_as_an_angle(path):
    system = ct.System({"x": "a - b*sin(x)"}, {"a": 0, "b": 1})
    options = {"over": {"b": [1, 1.1, 1.2]}, "kinds": ["equilibrium"], "searches": 2}
    swept = ct.sweep(system, {"a": (0.1, 2)}, {"x": (-np.pi, np.pi)}, path=path, **options)
    assert swept.points("LP")["a"] == approx([1, 1.1, 1.2]) and not swept.searched[1]
    assert [[w.code for w in member.warnings] for member in swept] == [["angle"]] * 3
