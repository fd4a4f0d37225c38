"""Connecting orbits beyond the predator-prey plane."""

import numpy as np
from models import LORENZ, LORENZ_BOX, ends, only
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct


def test_the_nagumo_front_has_its_known_speed_and_shape():
    system = ct.System({"u": "v", "v": "c*v - u*(1 - u)*(u - a)"}, {"c": 0.8, "a": 0.25})
    diagram = ct.explore(
        system, {"c": (0.05, 1), "a": (0.05, 0.45)}, {"u": (-0.5, 1.5), "v": (-1, 1)}
    )
    front = only(diagram.branches())
    assert front["c"] == approx((1 - 2 * front["a"]) / np.sqrt(2), abs=1e-8)
    orbit = front.orbits[len(front) // 2]
    assert orbit["v"] == approx(orbit["u"] * (1 - orbit["u"]) / np.sqrt(2), abs=1e-6)


def test_lorenz_has_its_pitchfork_hopf_points_and_two_loops():
    diagram = ct.explore(LORENZ, {"r": (0.5, 30)}, LORENZ_BOX)
    assert only(diagram.points("BP"))["r"] == approx(1, abs=1e-10)
    assert [p["r"] for p in diagram.points("H")] == approx([470 / 19] * 2, abs=1e-9)
    assert [ends(b) for b in diagram.branches("cycle")] == [["H", "HOM"]] * 2
    left, right = diagram.points("HOM")
    assert left["r"] == approx(right["r"], abs=1e-7)
    # Beyond the Hopf points only chaos attracts. From the loops on, an orbit may be chaotic for a
    # time that rounding decides, and so may be warned of too.
    assert {warning.code for warning in diagram.warnings} == {"unknown_attractor"}
    places = [place["r"] for warning in diagram.warnings for place in warning.places]
    assert min(places) > left["r"] and sum(r > 470 / 19 for r in places) >= 3

    def side(r):
        """On which side the unstable manifold ends up."""
        changed = LORENZ.with_parameters({"r": r})
        return np.sign(
            solve_ivp(
                lambda t, x: changed.rhs(x),
                (0, 12),
                [1e-9, 1e-9, 0],
                "DOP853",
                rtol=1e-11,
                atol=1e-20,
            ).y[0, -1]
        )

    assert (side(left["r"] - 1e-6), side(left["r"] + 1e-6)) == (1, -1)


def test_a_planted_loop_becomes_neutral_and_its_saddle_a_focus():
    # H = y^2/2 - x^2/2 + x^3/3 = 0 is invariant for mu = 0, whatever the damping s does beside it.
    # (z, w) only decay, with the eigenvalues -0.5 +- sqrt(s).
    system = ct.System.from_text("""
        H = y^2/2 - x^2/2 + x^3/3
        x' = y
        y' = x - x^2 + mu*y - H*y
        z' = -0.5*z + w + x^2
        w' = s*z - 0.5*w
        par mu=0.01, s=-0.1
    """)
    box = dict.fromkeys("xyzw", (-6, 9))
    saddle = next(p for p in ct.equilibria(system, box) if abs(p["x"]) < 1e-9)
    loop = only(ct.connect(saddle, saddle, {"mu": (-0.1, 0.13)}))
    curve = ct.follow(loop, "homoclinic", {"mu": (-0.1, 0.13), "s": (-0.5, 0.05)})
    assert curve["mu"] == approx(0, abs=1e-8) and ends(curve) == ["bound", "bound"]
    assert only(curve.points("DR"))["s"] == approx(0, abs=1e-8)


def test_a_neutral_saddle_on_a_loop_starts_a_fold_of_cycles():
    # The loop H = 0 is invariant for mu = 0, and the saddle's trace is mu - s.
    system = ct.System.from_text("""
        H = y^2/2 - x^2/2 + x^3/3
        x' = y
        y' = x - x^2 + mu*y - 3*H*y + s*(7*x/6 - 1)*y
        par mu=0, s=0
    """)
    diagram = ct.explore(
        system, {"mu": (-0.05, 0.06), "s": (-0.6, 0.7)}, {"x": (-1, 2), "y": (-1, 1)}
    )
    neutral = only(diagram.points("NSS"))
    assert (neutral["mu"], neutral["s"]) == approx((0, 0), abs=1e-7)
    folds = only(diagram.branches("cycle_fold"))
    assert "HOM" in ends(folds)
