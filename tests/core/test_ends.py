"""Every code of an end that the manual lists, each on a model that must give it."""

import re
from pathlib import Path

import pytest
from models import RINGS, RINGS_BOX, circle, ends, only
from pytest import approx

import continuation as ct
from branches.kinds import POINT_KINDS
from continuation.engine.cursor import Cursor
from continuation.progress import OutOfTime

SCALAR = ct.System({"x": "h + r*x + s*x^2 - c*x^3"}, {"h": 0, "r": -1, "s": 0, "c": 1}, {"x": 1.0})
LINE = {"x": (-2, 2.1)}
ROUND = RINGS.with_parameters({"a": 1.0})


def scalar(vary, **settings):
    return ct.follow(
        only(ct.equilibria(SCALAR, LINE)), "equilibrium", vary, settings=ct.Settings(**settings)
    )


def bound():
    return scalar({"h": (-1, 1)}), {"h": 1}


def point_budget():
    return scalar({"h": (-1, 1)}, max_points=3), {}


def closed():
    system = ct.System({"x": "0.01 - (x - 1)^2 - (a - 0.7)^2"}, {"a": 0})
    return only(ct.explore(system, {"a": (-1, 1)}, LINE).branches()), {}


def retraced():
    # The cycles with w other than 0 lie on w^2 = a (1 - a).
    system = ct.System.from_text("""
        g = 1 - x^2 - y^2; w = z - 0.5
        x' = g*x - y; y' = g*y + x; z' = w*(a*(1 - a) - w^2)
        par a=-0.2
    """)
    cycle, window = circle(system, dict.fromkeys("xyz", (-2, 2)), 1, [0.5]), {"a": (-0.5, 1.5)}
    return ct.follow(ct.follow(cycle, "cycle", window).points("BPC")[0], "cycle", window), {}


def unbounded():
    system = SCALAR.with_parameters({"h": 1, "c": 0})  # x = -1/r.
    return only(ct.explore(system, {"r": (-2, 0)}).branches()), {"r": 0}


def unfolds():
    crossing = only(scalar({"r": (-1, 1)}).points())
    return ct.follow(crossing, "branch_point", {"r": (-1, 1), "h": (-1, 1)}), {"r": 0, "h": 0}


def infinite_period():
    settings = ct.Settings(max_period_ratio=50)  # The period is 2 pi / (1 + e).
    return ct.follow(circle(ROUND, RINGS_BOX), "cycle", {"e": (-1, 1)}, settings=settings), {
        "e": -0.98
    }


def step_too_small():
    system = ct.System({"x": "a - x + heav(x - 0.5)"}, {"a": -1})
    return ct.follow(only(ct.equilibria(system, LINE)), "equilibrium", {"a": (-1, 1)}), {"a": 0.5}


def singular():
    system = ct.System({"x": "(a - x)^3"}, {"a": 0})
    return only(ct.explore(system, {"a": (0, 4)}, LINE).branches()), {}


def unexplained_end():
    # The cycles of radius a shrink to an equilibrium that has no Jacobian.
    rate = "(a - sqrt(x^2 + y^2)) + 0.5*x/sqrt(x^2 + y^2)"
    system = ct.System({"x": f"({rate})*x - y", "y": f"({rate})*y + x"}, {"a": 0.5})
    return ct.follow(only(ct.portrait(system, RINGS_BOX).cycles), "cycle", {"a": (-1, 1)}), {"a": 0}


def interrupted(cause=KeyboardInterrupt):
    def advance(cursor, budgets, first=Cursor.advance):
        if budgets[0] > 1:
            raise cause
        return first(cursor, budgets)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Cursor, "advance", advance)
        return scalar({"h": (-1, 1)}), {"h": 0}


def time_budget():
    return interrupted(OutOfTime)


PROPER = [bound, closed, retraced, unbounded, unfolds, infinite_period]
FAULTS = [point_budget, step_too_small, singular, unexplained_end, interrupted, time_budget]


@pytest.mark.parametrize("case", PROPER + FAULTS, ids=lambda case: case.__name__)
def test_an_end_gives_its_code_and_its_place(case):
    branch, place = case()
    end = [end for end in branch.ends if end.code == case.__name__][-1]
    assert {name: end.place[name] for name in place} == approx(place, abs=1e-3)
    assert (end in branch.warnings) == (case in FAULTS)


def test_the_manual_lists_no_other_end():
    manual = (Path(__file__).parents[2] / "docs" / "ends.md").read_text()
    tables = manual[manual.index("## Ends") : manual.index("## Warnings")]
    codes = set(re.findall(r"^\| `(\w+)`", tables, re.MULTILINE))
    assert codes - set(POINT_KINDS) == {case.__name__ for case in PROPER + FAULTS}


def test_a_cycle_may_grow_without_bound():
    branch = ct.follow(circle(ROUND, RINGS_BOX), "cycle", {"b": (-2, 0.5)})  # R = -1/b.
    assert ends(branch) == ["bound", "unbounded"] and branch["b"].max() == approx(0, abs=1e-5)


def test_a_loop_ends_where_its_saddle_focus_has_a_hopf_point():
    # H = 0 is a loop for mu = 0, and (z, w) have the eigenvalues s +- i.
    system = ct.System.from_text("""
        H = y^2/2 - x^2/2 + x^3/3
        x' = y
        y' = x - x^2 + mu*y - H*y
        z' = s*z + w
        w' = s*w - z
        par mu=0.01, s=-0.5
    """)
    saddle = min(ct.equilibria(system, dict.fromkeys("xyzw", (-6, 9))), key=lambda p: p["x"])
    loop = only(ct.connect(saddle, saddle, {"mu": (-0.1, 0.13)}))
    curve = ct.follow(loop, "homoclinic", {"mu": (-0.1, 0.13), "s": (-0.8, 0.3)})
    assert ends(curve) == ["SH", "bound"] and only(curve.points("SH"))["s"] == approx(0, abs=1e-8)
