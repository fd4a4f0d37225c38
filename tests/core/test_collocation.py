"""The parts of the collocation solver, each against plain dense algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from continuation.collocation.lanes import LANES
from continuation.collocation.mesh import SLOPES
from continuation.collocation.stages import across, stages, stages_by_blocks
from continuation.runs.guess import cubic
from continuation.runs.pieces import Piece, Pieces
from detectors.spectra import left_basis
from systems.piecewise import node_times


def in_float64(function, *arguments):
    with jax.enable_x64():
        return jax.tree.map(np.array, jax.jit(function)(*arguments))


@pytest.mark.parametrize("size", [2, 3, 13])
@pytest.mark.parametrize("stiffness", [1.0, 1e5])
def test_stages_agree_with_a_pivoted_solve(size, stiffness):
    rng = np.random.default_rng(size)
    jacobians = rng.normal(size=(4, size, size, LANES))
    jacobians[:, -1] *= stiffness
    jacobians[0, 0, 0, 0] = SLOPES[0, 1] * (1 + 1e-5)  # The first pivot all but vanishes.
    forcing = rng.normal(size=(4, size, 2, LANES))
    found = in_float64(stages, jacobians, forcing)
    for lane in range(LANES):
        matrix = np.kron(SLOPES[:, 1:], np.eye(size))
        for node in range(4):
            own = slice(node * size, (node + 1) * size)
            matrix[own, own] -= jacobians[node, ..., lane]
        sides = [-np.kron(SLOPES[:, :1], np.eye(size)), forcing[..., lane].reshape(-1, 2)]
        expected = np.linalg.solve(matrix, np.hstack(sides))
        assert found[..., lane] == approx(expected, abs=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("blocks", [2, 3])
def test_variational_blocks_are_eliminated_as_the_whole_matrix_would_be(blocks):
    rng, n = np.random.default_rng(blocks), 3
    own = rng.normal(size=(4, n, n, LANES))
    jacobians = np.einsum("ab,kijl->kaibjl", np.eye(blocks), own).reshape(4, n * blocks, -1, LANES)
    jacobians[:, n:, :n] = rng.normal(size=jacobians[:, n:, :n].shape)
    forcing = rng.normal(size=(4, n * blocks, 2, LANES))
    found = in_float64(lambda *given: stages_by_blocks(*given, n), jacobians, forcing)
    expected = in_float64(stages, jacobians, forcing)
    assert found == approx(expected, abs=1e-9 * np.abs(expected).max())


def test_an_interval_gives_the_exponential_to_eighth_order():
    matrix, widths = np.array([[0.3, -1.0], [2.0, -0.5]]), 0.5 ** np.arange(LANES)
    jacobians = np.broadcast_to(matrix[..., None] * widths, (4, 2, 2, LANES))
    steps = in_float64(lambda a: across(stages(a, jnp.zeros((4, 2, 0, LANES)))), jacobians)
    errors = [np.abs(steps[..., k] - expm(widths[k] * matrix)).max() for k in (1, 2)]
    assert np.log2(errors[0] / errors[1]) == approx(9, abs=0.4)


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("mixing", [0, 1])
def test_a_saddles_subspaces_turn_as_differences_say(size, mixing):
    def projector(matrix):
        rows = left_basis(matrix, jnp.array(unstable))[1][:unstable]
        return rows.T @ jnp.linalg.solve(rows @ rows.T, rows)

    rng, unstable = np.random.default_rng(size), size // 2
    change, way = rng.normal(size=(2, size, size))
    change = np.eye(size) + mixing * change
    core = np.diag(np.where(np.arange(size) < unstable, 1.0, -1.0) * (1 + np.arange(size) / 3))
    if size > 2:
        core[-1, -2], core[-2, -1] = 2.0, -2.0
    matrix = change @ core @ np.linalg.inv(change)
    rate = in_float64(lambda a: jax.jvp(projector, (a,), (way,))[1], matrix)
    above, below = (in_float64(projector, matrix + h * way) for h in (1e-6, -1e-6))
    assert rate == approx((above - below) / 2e-6, abs=1e-6 * np.abs(rate).max())


def test_a_guess_is_interpolated_exactly_if_it_is_a_cubic():
    times, at = np.sort(np.random.default_rng(0).uniform(size=9)), np.linspace(0, 1, 30)
    found = cubic(times, np.column_stack([times**3, 1 - times]), at)
    assert found == approx(np.column_stack([at**3, 1 - at]), abs=1e-10)


def test_lapack_is_never_given_a_batch_on_which_two_kernels_could_deadlock():
    with jax.enable_x64():
        lowered = jax.jit(stages).lower(np.zeros((4, 13, 13, LANES)), np.zeros((4, 13, 2, LANES)))
    calls = [line for line in lowered.as_text().splitlines() if "@lapack_" in line]
    assert calls and all(": (tensor<52x52xf64>" in line for line in calls)


@pytest.mark.parametrize("seed", range(5))
def test_quartics_stay_exact_when_gathered_in_any_order_and_put_on_other_meshes(seed):
    rng = np.random.default_rng(seed)
    quartics = rng.normal(size=(9, 5, 2))

    def at(k, edges):
        return np.vander(node_times(edges), 5) @ quartics[k]

    def piece(k):
        edges = np.cumsum([0, *rng.uniform(0.2, 1, rng.integers(3, 20))])
        return Pieces.of(Piece(np.array([k]), edges / edges[-1], at(k, edges / edges[-1]), -k))

    blocks = [Pieces.joined([piece(k) for k in some]) for some in np.split(np.arange(9), [1, 5])]
    which, counts = rng.integers(9, size=12), rng.integers(2, 40, size=12)
    references = np.concatenate([block.references for block in blocks])
    found = Pieces.gathered(references[which]).resampled(counts)
    for row, k in enumerate(which):
        z, edges, values, own = found[row]
        assert (z[0], own, len(edges) - 1, edges[0], edges[-1]) == (k, -k, counts[row], 0, 1)
        assert values == approx(at(k, edges), abs=1e-9)
