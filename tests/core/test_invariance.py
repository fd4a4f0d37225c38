"""Changes of units, order and the direction of time move no bifurcation."""

import numpy as np
import pytest
from models import ends, only
from pytest import approx

import continuation as ct

# Bazykin's model, with its units as parameters so that they compile nothing anew.
EQUATIONS = """
    x = X/unit_x
    y = Y/unit_y
    alpha = P/unit_p
    delta = D/unit_d
    {}
    par P=0.4, D=0.2, unit_x=1, unit_y=1, unit_p=1, unit_d=1, rate=1
"""
PREY = "X' = rate*unit_x*(x - x*y/(1 + alpha*x) - 0.01*x^2)"
PREDATOR = "Y' = rate*unit_y*(-y + x*y/(1 + alpha*x) - delta*y^2)"
BAZYKIN = ct.System.from_text(EQUATIONS.format(f"{PREY}\n{PREDATOR}"))
UNITS = ("unit_x", "unit_y", "unit_p", "unit_d", "rate")


def explored(system, units=(1, 1, 1, 1, 1), swap=False, **options):
    x, y, p, d, _ = units
    window = [("P", (0.3 * p, 0.55 * p)), ("D", (0.1 * d, 0.3 * d))]
    system = system.with_parameters(dict(zip(UNITS, units, strict=True)))
    box = {"X": (0, 110 * x), "Y": (0, 50 * y)}
    return ct.explore(system, dict(window[::-1] if swap else window), box, **options)


def fingerprint(diagram, units=(1, 1, 1, 1, 1)):
    """Where each kind of curve crosses a line, and each sharp special point, in the first units."""
    p, d = units[2:4]
    found = {
        kind: sorted(
            q["D"] / d for b in diagram.branches(kind) for q in ct.locate(b, "P", 0.41 * p)
        )
        for kind in {b.kind for b in diagram.branches()}
    }
    takens = only(diagram.points("BT"))
    return found | {"BT": [takens["P"] / p, takens["D"] / d, takens["X"] / units[0]]}


def assert_same(ours, theirs):
    assert {kind: approx(values, abs=1e-7) for kind, values in ours.items()} == theirs


@pytest.fixture(scope="module")
def plain():
    diagram = explored(BAZYKIN)
    assert {"fold", "hopf", "homoclinic"} <= {b.kind for b in diagram.branches()}
    return diagram


@pytest.mark.parametrize("seed", range(4))
def test_a_change_of_units(plain, seed):
    units = tuple(10.0 ** np.random.default_rng(seed).uniform(-9, 9, 5))
    diagram = explored(BAZYKIN, units)
    assert_same(fingerprint(plain), fingerprint(diagram, units))
    assert sorted((b.kind, ends(b)) for b in diagram.branches()) == sorted(
        (b.kind, ends(b)) for b in plain.branches()
    )
    assert not diagram.warnings


def test_a_swap_of_the_parameters(plain):
    assert_same(fingerprint(plain), fingerprint(explored(BAZYKIN, swap=True)))


def test_a_reordering_of_the_states(plain):
    reordered = ct.System.from_text(EQUATIONS.format(f"{PREDATOR}\n{PREY}"))
    diagram = explored(reordered, kinds=["fold", "hopf", "homoclinic"])
    expected = {
        k: v for k, v in fingerprint(plain).items() if k in ("fold", "hopf", "homoclinic", "BT")
    }
    assert_same(expected, fingerprint(diagram))


def test_a_reversal_of_time_swaps_sinks_and_sources(plain):
    assert_same(fingerprint(plain), fingerprint(explored(BAZYKIN, (1, 1, 1, 1, -1))))
    box, opposite = (
        {"X": (0, 110), "Y": (0, 50)},
        {"sink": "source", "source": "sink", "saddle": "saddle"},
    )
    systems = [BAZYKIN.with_parameters({"rate": rate}) for rate in (1, -1)]
    forward, backward = ([p.stability for p in ct.equilibria(system, box)] for system in systems)
    assert "sink" in forward and backward == [opposite[kind] for kind in forward]
    forward, backward = (ct.explore(system, {"D": (0.1, 0.3)}, box) for system in systems)
    l1 = [only(diagram.points("H")).coefficients["l1"] for diagram in (forward, backward)]
    assert l1[0] == approx(-l1[1])
    middles = [[b.stability[len(b) // 2] for b in d.branches("cycle")] for d in (forward, backward)]
    assert middles == [["sink", "sink"], ["source", "source"]]
