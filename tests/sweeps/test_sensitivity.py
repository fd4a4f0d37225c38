"""Derivatives of located points, against differences of recomputed points and closed forms."""

import math
from dataclasses import replace

import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, RINGS_BOX
from pytest import approx
from swept_models import (
    CUSP,
    CUSP_BOX,
    CUSP_WINDOW,
    FOLDING_RINGS,
)

import continuation as ct

IN_S, IN_Q = {"S": (0.01, 0.4)}, {"Q": (0.19, 0.22)}
GH_WINDOW = {"a": (-1.3, -0.8), "b": (-1, 1)}
CASES = {
    "LP": (ALLEE, IN_Q, ALLEE_BOX, ["equilibrium"], "A"),
    "H": (ALLEE, IN_S, ALLEE_BOX, ["equilibrium"], "M"),
    "BT": (ALLEE, ALLEE_WINDOW, ALLEE_BOX, ["fold"], "A"),
    "CP": (CUSP, CUSP_WINDOW, CUSP_BOX, ["fold"], "k"),
    "GH": (FOLDING_RINGS.with_parameters({"a2": 1.0}), GH_WINDOW, RINGS_BOX, ["hopf"], "a2"),
    "LPC": (FOLDING_RINGS, {"a": (-0.5, 0.5)}, RINGS_BOX, ["cycle"], "b"),
    "HOM": (ALLEE, IN_S, ALLEE_BOX, ["homoclinic"], "A"),
    "HET": (ALLEE, IN_S, ALLEE_BOX, ["heteroclinic"], "M"),
}


def located(kind, **changes):
    system, vary, box, kinds, _ = CASES[kind]
    (point,) = ct.explore(system.with_parameters(changes), vary, box, kinds=kinds).points(kind)
    return point


@pytest.mark.parametrize("kind", CASES)
def test_derivatives_match_differences_of_recomputed_points(kind):
    point, name = located(kind), CASES[kind][-1]
    found, step = ct.sensitivity(point), 1e-3 * point[name]
    assert set(found) == set(point.system.parameters) - set(point.vary)
    above, below = (located(kind, **{name: point[name] + s}) for s in (step, -step))
    expected = {key: (above[key] - below[key]) / (2 * step) for key in point.place}
    if kind == "LPC":
        expected["period"] = (above.period - below.period) / (2 * step)
    assert found[name] == approx(expected, rel=1e-5 if point.orbit is None else 5e-4, abs=1e-7)


def test_a_fold_of_cycles_moves_as_its_closed_form_even_by_a_parameter_at_zero():
    found = ct.sensitivity(located("LPC"))
    assert found["b"] == approx({"a": -0.5, "period": -math.pi / 1.5**2}, rel=1e-5)
    assert found["c"] == approx({"a": -0.25, "period": -math.pi / 1.5**2}, rel=1e-5)
    assert found["a2"] == approx({"a": -(0.25**2), "period": 0.0}, abs=1e-6)


def test_ranges_followed_in_their_logarithm_change_no_derivative():
    point = located("H")
    wide = replace(point, vary={"S": (1e-5, 1.0)}, box={"u": (1e-6, 1.2), "v": (0, 50)})
    for name, derivatives in ct.sensitivity(point).items():
        assert ct.sensitivity(wide)[name] == approx(derivatives, rel=1e-7)


def test_a_point_of_a_curve_in_two_parameters_needs_its_free_one_named():
    (hopf,) = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["hopf"]).branches()
    (point,) = ct.locate(hopf, "Q", 0.21)
    with pytest.raises(ct.InputError, match="free='Q' or free='S'"):
        ct.sensitivity(point)
    slopes = ct.sensitivity(point, "S")["Q"]["S"], ct.sensitivity(point, "Q")["S"]["Q"]
    assert slopes[0] * slopes[1] == approx(1)


def test_a_parameter_that_cannot_move_a_fold_is_an_error():
    (fold,) = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["fold"]).branches()
    with pytest.raises(ct.ConvergenceError, match="singular"):
        ct.sensitivity(fold.point(5), "S")


def test_a_parameter_of_a_conserved_sum_gets_nan_and_a_warning():
    # x + w y = 2, so the fold of x' = a - x y - c x is at a = (2/w + c)^2 w / 4.
    text = "x' = a - x*y - c*x\ny' = -(a - x*y - c*x)/w\npar a=1, c=0.5, w=1\ninit x=1, y=1"
    box = {"x": (0, 2), "y": (0, 2)}
    (fold,) = ct.explore(ct.System.from_text(text), {"a": (1.1, 2)}, box).points("LP")
    with pytest.warns(UserWarning, match="derivatives by w are NaN"):
        found = ct.sensitivity(fold)
    assert found["c"] == approx({"a": 1.25, "x": 0.5, "y": -0.5})
    assert math.isnan(found["w"]["a"])


def test_other_kinds_of_point_are_refused():
    with pytest.raises(ct.InputError, match="kind EP has no sensitivity"):
        ct.sensitivity(ct.equilibria(CUSP, CUSP_BOX)[0])
