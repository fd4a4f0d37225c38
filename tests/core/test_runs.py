"""A curve depends on its start alone: not on its lane, on other curves, or on the last digits."""

import numpy as np
import pytest
from models import ALLEE, ALLEE_BOX, ALLEE_WINDOW, LORENZ, LORENZ_BOX, ends, only
from pytest import approx

import continuation as ct
from branches.kinds import BRANCH_KINDS, BranchKind
from continuation import framing
from continuation.kinds import kinds
from continuation.kinds.fold import Cusp
from continuation.runs import run
from continuation.runs.dense import DenseKind, through
from continuation.runs.kind import Kind, Starter

VALUES = [0.03, 0.0365, 0.04]


@pytest.mark.parametrize("name", ["hopf", "homoclinic"])
def test_each_lane_of_a_batch_is_the_curve_that_it_gives_alone(name):
    takens = only(ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX, kinds=["fold"]).points("BT"))
    whole = ct.follow(takens, name, ALLEE_WINDOW)
    point = whole.point(len(whole) * 3 // 4)
    seed = next(
        kinds()[name](framing.frame_at(point, ALLEE_WINDOW, None), ct.Settings()).seeds(point)
    )

    def followed(values):
        systems = (ALLEE.with_parameters({"A": value}) for value in values)
        frame = seed.kind.frame.with_lanes(np.array([[*s.parameters.values()] for s in systems]))
        lanes = type(seed)(type(seed.kind)(frame, ct.Settings()), seed.u, seed.aux)
        return run.follow(lanes.corrected(seed.directions[0]))

    batch = followed(VALUES)
    for lane, value in enumerate(VALUES):
        ours, alone = batch.branch(lane), followed([value]).branch()
        assert ours.system.parameters["A"] == value and "BT" in ends(ours)
        assert ours["S"].tolist() == alone["S"].tolist() and ours.ends == alone.ends
        u = only(ours.points("BT"))["u"]  # At a fold, (u + A)(1 - u)(u - M)/u is stationary.
        assert 1 / (u + value) - 1 / (1 - u) + 1 / (u - 0.1) == approx(1 / u, abs=1e-10)


def test_a_curve_in_a_diagram_is_the_curve_followed_alone():
    diagram = ct.explore(ALLEE, ALLEE_WINDOW, ALLEE_BOX)
    loops = only(diagram.branches("homoclinic"))
    alone = ct.follow(only(loops.points("BT")), "homoclinic", ALLEE_WINDOW)
    assert alone["S"].tolist() == loops["S"].tolist()


def contents(diagram):
    branches = sorted(
        (b.kind, ends(b), sorted(p.kind for p in b.points())) for b in diagram.branches()
    )
    return branches, {w.code for w in diagram.warnings}


@pytest.mark.parametrize(
    ("system", "window", "box"),
    [(LORENZ, {"r": (0.5, 30)}, LORENZ_BOX), (ALLEE, ALLEE_WINDOW, ALLEE_BOX)],
    ids=["lorenz", "allee"],
)
def test_the_last_digits_of_the_window_and_the_box_change_nothing(system, window, box):
    rng, plain = np.random.default_rng(0), ct.explore(system, window, box)
    for size in (1e-15, 1e-14, 1e-13, 1e-11, 1e-9):
        moved = (
            {k: tuple(span * (1 + size * rng.normal(size=2))) for k, span in ranges.items()}
            for ranges in (window, box)
        )
        diagram = ct.explore(system, *moved)
        assert contents(diagram) == contents(plain)
        for name in window:
            ours, theirs = (sorted(p[name] for p in d.points()) for d in (diagram, plain))
            assert ours == approx(theirs, abs=1e-6)


def test_a_defining_system_with_one_more_parameter_is_the_curve_of_its_point(monkeypatch):
    monkeypatch.setitem(BRANCH_KINDS, "cusps", BranchKind("CP", 3, "cusp", "#000000"))
    monkeypatch.setattr(Kind, "by_name", dict(Kind.by_name) if kinds() else {})

    class Cusps(DenseKind):
        name, equations, starters = "cusps", Cusp, (Starter(("CP",), through),)

    system = ct.System({"x": "h + r*x + s*x^2 - x^3"}, {"h": 0, "r": 1, "s": 0})
    window = {"h": (-1, 1.2), "r": (-1, 2)}
    cusp = only(ct.explore(system, window, {"x": (-2, 2.1)}, kinds=["fold"]).points())
    curve = ct.follow(cusp, "cusps", window | {"s": (-1, 1.5)})
    assert curve["r"] == approx(-(curve["s"] ** 2) / 3, abs=1e-9) and ends(curve) == ["bound"] * 2
    assert curve["h"] == approx(curve["s"] ** 3 / 27, abs=1e-9) and np.ptp(curve["s"]) == 2.5
