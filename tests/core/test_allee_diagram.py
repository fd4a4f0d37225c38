"""The main job, against algebra and against shooting with SciPy."""

import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, ends, only
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct
from continuation.engine.cursor import Cursor

A, M = 0.0365, 0.1
CUBIC = np.polynomial.Polynomial.fromroots([-A, 1, M]) * -1
LINE = {"S": (0.01, 0.4)}


def positive_equilibria(q):
    return (CUBIC - np.polynomial.Polynomial([0, q])).roots()[1:].real


def hopf_s(u):
    """The trace vanishes on u = v."""
    return u * CUBIC.deriv()(u) / (u + A)


@pytest.fixture(scope="module")
def diagram():
    return ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX)


@pytest.fixture(scope="module")
def rest():
    return ct.equilibria(ALLEE, ALLEE_BOX)


@pytest.fixture(scope="module")
def cycles(rest):
    hopf = only(ct.follow(rest[3], "equilibrium", LINE).points())
    return ct.follow(hopf, "cycle", LINE)


def test_all_equilibria_with_their_types(rest):
    assert [p["u"] for p in rest] == approx([0, M, *positive_equilibria(0.21), 1], abs=1e-12)
    assert [p.stability for p in rest] == ["nonhyperbolic", "source", "saddle", "source", "saddle"]


def test_the_diagram_has_four_curves_that_end_where_they_should(diagram):
    assert {b.kind: ends(b) for b in diagram.branches()} == {
        "fold": ["bound", "bound"],
        "hopf": ["BT", "bound"],
        "homoclinic": ["BT", "bound"],
        "heteroclinic": ["NCH", "bound"],
    }
    assert len(diagram.branches()) == 4 and not diagram.warnings
    assert sorted(only(diagram.branches("fold"))["S"][[0, -1]]) == [0.01, 0.4]


def test_fold_hopf_and_bogdanov_takens_match_the_algebra(diagram):
    u = brentq(lambda u: CUBIC.deriv()(u) * u - CUBIC(u), 0.4, 0.7, xtol=1e-15)
    takens = only(diagram.points("BT"))
    assert [takens[n] for n in "QSu"] == approx([CUBIC(u) / u, hopf_s(u), u], abs=1e-10)
    assert only(diagram.branches("fold"))["Q"] == approx(CUBIC(u) / u, abs=1e-11)
    assert only(diagram.points("NCH"))["Q"] == approx(CUBIC(u) / u, abs=1e-10)
    hopf = only(diagram.branches("hopf"))
    assert hopf["S"] == approx(hopf_s(hopf["u"]), abs=1e-10)
    assert hopf["Q"] == approx(CUBIC(hopf["u"]) / hopf["u"], abs=1e-10)


def test_the_lyapunov_coefficient_along_the_curve_is_that_of_the_point(diagram, cycles):
    # Two separate computations: one in the compiled loop, and one from the centre manifold.
    on_curve = only(ct.locate(only(diagram.branches("hopf")), "Q", 0.21))
    assert on_curve.coefficients["l1"] == approx(cycles.points("H")[0].coefficients["l1"], rel=1e-7)


def manifold_height(system, saddle, unstable, heading, section, crossing):
    """Where a saddle's manifold crosses u = section."""
    step = 1e-7
    jacobian = np.array([system.rhs(saddle + e) - system.rhs(saddle - e) for e in step * np.eye(2)])
    values, vectors = (part.real for part in np.linalg.eig(jacobian.T))
    vector = vectors[:, values.argmax() if unstable else values.argmin()]

    def event(t, x):
        return x[0] - section

    event.terminal, event.direction = True, crossing
    start = saddle + 1e-7 * vector * np.sign(vector[1]) * heading
    span = (0, 1e5 if unstable else -1e5)
    found = solve_ivp(
        lambda t, x: system.rhs(x), span, start, "DOP853", events=event, rtol=1e-11, atol=1e-13
    )
    return found.y_events[0][0, 1]


@pytest.mark.parametrize("kind", ["homoclinic", "heteroclinic"])
def test_connections_agree_with_shooting(diagram, kind):
    u1, u2 = positive_equilibria(0.21)
    saddle = np.array([u1, u1])
    source = saddle if kind == "homoclinic" else np.array([1.0, 0.0])

    def split(s):
        system = ALLEE.with_parameters({"S": s})
        return manifold_height(system, source, True, 1, u2, -1) - manifold_height(
            system, saddle, False, 1, u2, 1
        )

    s = only(ct.locate(only(diagram.branches(kind)), "Q", 0.21))["S"]
    assert split(s - 2e-8) * split(s + 2e-8) < 0


def test_cycles_are_periodic_unstable_and_end_on_the_loop(diagram, cycles):
    assert [end.code for end in cycles.ends] == ["H", "HOM"]
    assert set(cycles.stability[4:]) == {"source"}
    assert np.all(np.diff(cycles["S"]) > -1e-8) and cycles.periods.max() < 5000
    loop = only(ct.locate(only(diagram.branches("homoclinic")), "Q", 0.21))
    assert only(cycles.points("HOM"))["S"] == approx(loop["S"], abs=1e-8)
    cycle = only(ct.locate(cycles, "S", 0.12))
    start = cycle.orbit.values[0]
    back = solve_ivp(
        lambda t, x: cycle.system.rhs(x), (0, -cycle.period), start, rtol=1e-11, atol=1e-13
    )
    assert back.y[:, -1] == approx(start, abs=1e-8)
    assert only(ct.locate(cycles, "period", cycle.period))["S"] == approx(0.12, abs=1e-9)


def test_connect_needs_no_orbit_and_its_curve_is_the_explorer_s(diagram, rest):
    link = only(ct.connect(rest[4], rest[2], LINE))
    assert link.kind == "HET" and link.orbit.source == approx([1, 0])
    curves = ct.follow(link, "heteroclinic", ALLEE_WINDOW), only(diagram.branches("heteroclinic"))
    ours, explored = (only(ct.locate(curve, "Q", 0.2))["S"] for curve in curves)
    assert ours == approx(explored, abs=1e-9)
    assert only(ct.connect(rest[2], rest[2], LINE)).kind == "HOM"
    assert ct.connect(rest[4], rest[2], {"S": (0.05, 0.11)}) == []


def test_a_run_goes_on_from_a_loaded_point(diagram, tmp_path):
    diagram.save(tmp_path / "allee.h5")
    loaded = ct.load(tmp_path / "allee.h5")
    stored = only(loaded.branches("homoclinic"))
    wider = ct.follow(
        stored.point(len(stored) // 2), "homoclinic", ALLEE_WINDOW | {"S": (0.005, 0.4)}
    )
    assert wider["S"].min() == 0.005 and ends(wider) == ["BT", "bound"]
    assert only(ct.locate(wider, "Q", 0.21))["S"] == approx(
        only(ct.locate(stored, "Q", 0.21))["S"], abs=1e-9
    )


@pytest.mark.parametrize("offset", [-1e-9, -1e-13, 1e-13, 1e-11, 1e-9, 1e-7])
def test_locate_is_as_sharp_right_beside_a_row(rest, offset):
    branch = ct.follow(rest[3], "equilibrium", {"Q": (0.19, 0.22)})
    q = branch["Q"][10] + offset
    for point in ct.locate(branch, "Q", q):
        u = point["u"]
        assert (u + point["A"]) * (1 - u) * (u - point["M"]) / u == approx(q, abs=1e-11)
    assert point["Q"] == q


@pytest.mark.parametrize("gap", [-1e-4, -1e-5, -1e-9, 1e-9])
def test_locate_finds_both_sides_of_a_turn_that_lies_between_two_rows(gap):
    system = ct.System({"x": "1 - x^2 - a^2", "y": "-y"}, {"a": 0})
    circle = only(ct.explore(system, {"a": (-2, 3)}, {"x": (-2, 2), "y": (-1, 1)}).branches())
    x = min(circle["x"].max() + gap, 1 - 1e-8)
    found = sorted(point["a"] for point in ct.locate(circle, "x", x))
    assert found == approx(np.sqrt(1 - x**2) * np.array([-1, 1]), abs=1e-6)


def test_locate_finds_both_sides_of_a_fold_and_nothing_beyond(rest):
    branch = ct.follow(rest[3], "equilibrium", {"Q": (0.19, 0.22)})
    q = only(branch.points("LP"))["Q"]
    assert sorted(p["u"] for p in ct.locate(branch, "Q", q - 1e-9)) == approx(
        positive_equilibria(q - 1e-9), abs=1e-9
    )
    assert ct.locate(branch, "Q", q + 1e-9) == []
    assert only(ct.locate(branch, "u", 0.6))["Q"] == approx(CUBIC(0.6) / 0.6, abs=1e-11)


def test_kinds_limit_the_work():
    assert [
        b.kind for b in ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["hopf"]).branches()
    ] == ["hopf"]


def test_ctrl_c_keeps_what_is_done(diagram, monkeypatch):
    advance = Cursor.advance

    def interrupted(cursor, budgets):
        is_loop = "log_length" in cursor.curve.position and cursor.state.mode[0] != 0
        if is_loop and cursor.curve.scalars(cursor.u[0]).log_length > -3:
            raise KeyboardInterrupt
        return advance(cursor, budgets)

    monkeypatch.setattr(Cursor, "advance", interrupted)
    partial = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX)
    assert partial.partial and [w.code for w in partial.warnings] == ["interrupted"]
    assert [b.kind for b in partial.branches()] == ["fold", "hopf", "homoclinic"]
    assert 1 < len(partial.branches()[2]) < len(only(diagram.branches("homoclinic")))


def test_a_spent_time_budget_gives_a_partial_diagram():
    partial = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, time_budget=1e-9)
    assert partial.partial and [w.code for w in partial.warnings] == ["time_budget"]


def test_a_small_budget_of_points_is_a_warning(rest):
    branch = ct.follow(rest[3], "equilibrium", LINE, settings=ct.Settings(max_points=5))
    assert ends(branch) == ["point_budget"] * 2 and len(ct.Diagram([branch]).warnings) == 2


def test_the_audit_catches_a_point_that_detection_misses(monkeypatch):
    advance = Cursor.advance

    def blind(cursor, budgets):
        output, counts = advance(cursor, budgets)
        return output._replace(events=output.events & 3), counts

    monkeypatch.setattr(Cursor, "advance", blind)
    diagram = ct.explore(ALLEE, LINE, ALLEE_BOX, kinds=["equilibrium"])
    assert diagram.points() == []
    warning = only(diagram.warnings)
    assert warning.code == "unexplained_change"
    assert warning.place["S"] == approx(hopf_s(positive_equilibria(0.21)[1]), abs=0.01)


def test_the_audit_catches_a_bifurcation_that_lies_on_no_curve(monkeypatch):
    monkeypatch.setattr("continuation.kinds.hopf.Hopf.seeds", lambda *_: iter(()))
    diagram = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["hopf"])
    assert diagram.branches() == [] and {w.code for w in diagram.warnings} == {"not_started"}
    assert all(w.place["S"] == approx(hopf_s(w.place["u"])) for w in diagram.warnings)


def test_progress_goes_to_standard_error(capsys):
    ct.explore(ALLEE, LINE, ALLEE_BOX, kinds=["equilibrium"], progress=True)
    output = capsys.readouterr()
    assert output.out == "" and "equilibria" in output.err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {"q": (0, 1)}}, "Did you mean 'Q'"),
        ({"vary": {"u": (0, 1)}}, "no parameter"),
        ({"vary": {"Q": (0.2, 0.2)}}, "empty"),
        ({"vary": {"Q": (0.3, 0.2)}}, "reversed"),
        ({"vary": {"Q": (0.1, np.nan)}}, "not finite"),
        ({"vary": {"Q": 0.2}}, "two numbers"),
        ({"vary": {}}, "one or two"),
        ({"vary": ["Q"]}, "must map"),
        ({"box": {"u": (0, 1)}}, "lacks v"),
        ({"box": {"u": (0, np.inf), "v": (0, 1)}}, "not finite"),
        ({"box": {"u": (2, 3), "v": (2, 3)}}, "No equilibrium was found in the box"),
        ({"box": None}, "initial values"),
        ({"kinds": ["hopff"]}, "Did you mean 'hopf'"),
        ({"kinds": ["cycle"]}, "no cycle curves"),
        ({"kinds": "fold"}, "list"),
        ({"time_budget": -1}, "positive"),
        ({"settings": {"max_step": 1}}, "Settings"),
        ({"system": "u' = u"}, "System"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ct.InputError, match=message):
        ct.explore(**{"system": ALLEE, "vary": ALLEE_WINDOW, "box": ALLEE_BOX} | changes)


def test_bad_steps_name_their_cause(rest, cycles):
    for call, message in [
        (lambda: ct.follow(rest[3], "hopf", ALLEE_WINDOW), "It can start: equilibrium"),
        (lambda: ct.follow(rest[3], "equilibrium", ALLEE_WINDOW), "needs one"),
        (lambda: ct.follow(rest[3], "equilibrium", {"S": (0.2, 0.3)}), "S=0.1, outside"),
        (lambda: ct.connect(rest[3], rest[2], LINE), "must be a saddle"),
        (lambda: ct.locate(cycles, "u", 0.5), "Choose: S, period"),
        (lambda: ct.locate(cycles, "S", np.nan), "finite"),
        (lambda: ct.equilibria(ALLEE, {"u": (2, 3), "v": (2, 3)}), "No equilibrium"),
        (lambda: ct.Settings(max_step=0), "max_step"),
        (lambda: ct.Settings(slices=2.5), "whole"),
    ]:
        with pytest.raises(ct.InputError, match=message):
            call()
    assert only(ct.follow(rest[0], "equilibrium", LINE).warnings).code == "degenerate"


def test_a_start_on_the_edge_of_the_window(cycles):
    cycle = only(ct.locate(cycles, "S", 0.12))
    inward = ct.follow(cycle, "cycle", {"S": (0.11, 0.12)})
    assert sorted(inward["S"][[0, -1]]) == [0.11, 0.12] and len(ct.locate(inward, "S", 0.12)) == 1
    loop = ct.follow(cycles.points("H")[0], "hopf", ALLEE_WINDOW).points("BT")[0]
    with pytest.raises(ct.ConvergenceError, match="outside the window"):
        ct.follow(loop, "homoclinic", ALLEE_WINDOW | {"S": (loop["S"], 0.4)})
