"""Models whose bifurcations are known in closed form."""

import os
from pathlib import Path

import numpy as np
from models import RINGS

import continuation as ct

# With c = sqrt(k - m^2), the cusp is at x = c/3, a = c^3/27, b = -c^2/3. It leaves the window at
# c^2 = 3, beyond which its curve is two. For m^2 > k the equation has no value.
CUSP_TEXT = "x' = a + b*x + sqrt(k - m^2)*x^2 - x^3\npar a=0, b=0, k=1, m=0\n"
CUSP = ct.System.from_text(CUSP_TEXT)
CUSP_WINDOW, CUSP_BOX = {"a": (-1, 1), "b": (-1, 1)}, {"x": (-4, 4)}

# With b = 1 and c = -1, its cycles fold at a + a2 a^2 = b^2 / (4 c), where R = -b / (2 c).
FOLDING_RINGS = RINGS.with_parameters({"b": 1, "c": -1, "e": 1})


def sweep_cusp(path, over=None, **options):
    over = {"k": np.linspace(0.5, 2, 12)} if over is None else over
    options = {"kinds": ["fold"], "searches": 2} | options
    return ct.sweep(CUSP, CUSP_WINDOW, CUSP_BOX, over=over, path=path, **options)


def assert_cusps_are_exact(swept):
    square = swept.values.get("k", 1.0) - swept.values.get("m", 0.0) ** 2
    inside = np.flatnonzero((square > 0) & (square < 3))
    cusps = swept.points("CP")
    assert cusps.member.tolist() == inside.tolist()
    np.testing.assert_allclose(cusps["b"], -square[inside] / 3, atol=1e-8)
    np.testing.assert_allclose(cusps["a"], square[inside] ** 1.5 / 27, atol=1e-8)
    np.testing.assert_allclose(cusps["x"], square[inside] ** 0.5 / 3, atol=1e-8)


def with_models():
    """The environment of a process that can import this file."""
    here = Path(__file__).parent
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (here, here.parent)))}
