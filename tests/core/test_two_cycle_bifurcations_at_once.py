"""LPPD, LPNS, PDNS and NSNS, on a cycle whose multipliers are known in closed form."""

import numpy as np
import pytest
from models import circle, only
from pytest import approx

import continuation as ct

# The unit circle, of period 2 pi. Across it (m, z) turn by the angle 2 pi w a lap, and grow at the
# rates a + k and a - k in a frame that turns by half a turn. (u, v) grow at the rate b, and s
# rests where s^2 = e.
MODEL = ct.System.from_text("""
    r = sqrt(x^2 + y^2)
    m = r - 1
    dm = a*m + k*(x*m + y*z)/r - w*z
    x' = dm*x/r - y
    y' = dm*y/r + x
    z' = a*z + k*(y*m - x*z)/r + w*m
    u' = (b + s - u^2 - v^2)*u - 1.2*v
    v' = (b + s - u^2 - v^2)*v + 1.2*u
    s' = e - s^2
    par a=-0.3, k=0.2, w=0.5, b=-0.8, e=0.25
""")
BOX = dict.fromkeys(MODEL.states, (-2, 2))


def first(kind, line, **values):
    """A bifurcation in one parameter of the cycle with s = 1/2."""
    start = circle(MODEL.with_parameters(values), BOX, rest=[0, 0, 0, 0.5])
    return min(ct.follow(start, "cycle", line).points(kind), key=lambda p: p.orbit["s"][0] < 0)


@pytest.mark.parametrize(
    ("start", "line", "kind", "other", "meeting", "place"),
    [
        ("LPC", {"e": (-0.1, 0.3)}, "cycle_fold", {"a": (-0.35, -0.1)}, "LPPD", (0, -0.2)),
        ("LPC", {"e": (-0.1, 0.3)}, "cycle_fold", {"b": (-0.9, 0.3)}, "LPNS", (0, 0)),
        ("PD", {"a": (-0.35, -0.1)}, "period_doubling", {"e": (-0.1, 0.3)}, "LPPD", (-0.2, 0)),
        ("PD", {"a": (-0.35, -0.1)}, "period_doubling", {"b": (-0.9, 0)}, "PDNS", (-0.2, -0.5)),
        ("NS", {"b": (-0.9, 0.3)}, "torus", {"a": (-0.35, -0.1)}, "PDNS", (-0.5, -0.2)),
        ("NS", {"b": (-0.9, 0.3)}, "torus", {"e": (-0.1, 0.3)}, "LPNS", (0, 0)),
    ],
)
def test_curves_meet_where_the_closed_form_says(start, line, kind, other, meeting, place):
    curve = ct.follow(first(start, line), kind, line | other)
    point = only(curve.points())
    assert point.kind == meeting and not curve.warnings
    assert [point[name] for name in curve.vary] == approx(place, abs=1e-7)


def test_two_curves_of_tori_cross():
    line = {"b": (-0.9, 0)}
    curve = ct.follow(first("NS", line, k=0, w=0.13), "torus", line | {"a": (-0.35, 0.2)})
    point = only(curve.points())
    assert (point.kind, point["a"], point["b"]) == ("NSNS", approx(0, abs=1e-7), approx(-0.5))
    angles = np.sort(np.angle(point.multipliers))[-2:]
    assert angles == approx(2 * np.pi * np.array([0.13, 0.2]), abs=1e-5)


def test_a_point_is_not_listed_again_at_the_zero_beside_it():
    """At PDNS s = 0.01, and its multiplier exp(-4 pi s) is already near the 1 of LPPD."""
    line = {"a": (-0.35, -0.1)}
    doubling = first("PD", line, b=-0.01)
    curve = ct.follow(doubling, "period_doubling", line | {"e": (-0.1, 0.3)})
    found = sorted((point.kind, point["e"], curve["e"][row]) for row, point in curve.special)
    assert [kind for kind, *_ in found] == ["LPPD", "PDNS"] and not curve.warnings
    assert [places for _, *places in found] == [approx([e, e], abs=1e-6) for e in (0, 1e-4)]
