"""Work that is done side by side gives what it would one at a time."""

import jax
import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation import framing, roots
from continuation.compiling.cores import on_all_cores
from continuation.numerics import abreast

# Its front has the speed c = (1 - 2 a) / sqrt(2) one way, and -c the other.
NAGUMO = ct.System({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"c": 0.3, "a": 0.25})
NAGUMO_BOX = {"u": (-0.5, 1.5), "v": (-1, 1)}


@pytest.mark.parametrize("size", [1, 2, 5])
def test_each_lane_has_its_own_pivots(size):
    rng = np.random.default_rng(size)
    matrices = np.array([np.eye(size)[rng.permutation(size)] for _ in range(8)])
    matrices += 1e-20 * rng.normal(size=matrices.shape)
    matrices[:4] = rng.normal(size=(4, size, size))
    sides = rng.normal(size=(8, size, 2))
    with jax.enable_x64():
        found = np.asarray(abreast.solve(jax.numpy.asarray(np.dstack([matrices, sides]).T)))
    assert found == approx(np.linalg.solve(matrices, sides).T, rel=1e-9)


@pytest.mark.parametrize("count", [1, 7, 9, 1100])
def test_every_start_gets_its_own_root_however_long_the_others_take(count):
    frame = framing.search_frame(NAGUMO, {"a": (0.2, 0.8)}, NAGUMO_BOX)
    rng = np.random.default_rng(count)
    a, aside = rng.uniform(0.2, 0.8, count), 10 ** rng.uniform(-14, -1.5, count)
    exact = np.column_stack([np.choose(rng.integers(3, size=count), [0 * a, a, 0 * a + 1]), 0 * a])
    found = roots.solved(
        frame, frame.to_y(exact + aside[:, None]), frame.window.to_scaled(a[:, None])
    )
    assert frame.to_state(found) == approx(exact, abs=1e-12)


def test_free_starts_keep_to_their_own_lines():
    ring = ct.System({"x": "1e-4 - x^2 - (a - 0.3)^2 - (b - 0.6)^2"}, {"a": 0, "b": 0})
    frame = framing.search_frame(ring, {"a": (0, 1), "b": (0, 1)}, {"x": (-1, 1)})
    places = np.array([[0.9, 0.6], [0.3, 0.1], [0.9, 0.1]])
    along_a, along_b, beside = roots.anywhere(frame, places, 32, [0, 1, 0])
    assert not len(beside[0])
    for (q, y), held in ((along_a, 1), (along_b, 0)):
        assert len(q) and q[:, held] == approx([0.3, 0.6][held])
        assert frame.to_state(y)[:, 0] ** 2 + np.sum((q - [0.3, 0.6]) ** 2, axis=1) == approx(1e-4)


def test_slices_shot_together_find_each_front_once():
    window = {"c": (-0.6, 0.5), "a": (0.1, 0.4)}
    diagram = ct.explore(NAGUMO, window, NAGUMO_BOX, kinds=["heteroclinic"])
    fronts = diagram.branches("heteroclinic")
    assert sorted(np.sign(front["c"][0]) for front in fronts) == [-1, 1]
    for front in fronts:
        assert np.abs(front["c"]) == approx((1 - 2 * front["a"]) / 2**0.5, abs=1e-6)


def test_a_full_diagram_says_that_its_search_was_cut_short():
    window, settings = {"c": (-0.6, 0.5), "a": (0.1, 0.4)}, ct.Settings(max_branches=1)
    diagram = ct.explore(NAGUMO, window, NAGUMO_BOX, settings=settings)
    assert len(diagram.branches()) == 1
    assert any(w.code == "cap" and "cut short" in w.message for w in diagram.warnings)


def test_an_error_in_a_lane_is_raised():
    with pytest.raises(ZeroDivisionError):
        on_all_cores(lambda lane: 1 / (lane - 5), range(50), "division")
