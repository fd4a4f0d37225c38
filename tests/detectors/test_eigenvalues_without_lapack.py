"""The QR iteration of small matrices, and of all on a GPU, against LAPACK."""

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment

from detectors.spectra import left_basis, spectrum, without_lapack


def matrices(size):
    rng = np.random.default_rng(size)
    plain = rng.normal(size=(200, size, size))
    stiff = plain * 10 ** rng.uniform(-4, 4, (200, size, 1))
    sparse = np.round(plain) * (rng.random(plain.shape) < 0.4)
    # Usual shifts never split a cyclic permutation.
    hard = [np.roll(np.eye(size), 1, 0), np.eye(size), np.zeros((size, size))]
    return np.concatenate([plain, stiff, plain - plain.mT, sparse, hard])


@pytest.mark.parametrize("size", [3, 6])
def test_eigenvalues_are_those_of_lapack(size):
    with jax.enable_x64(), without_lapack():
        real, imag = map(np.asarray, jax.jit(jax.vmap(lambda a: spectrum(a)))(matrices(size)))
    assert (np.diff(real) <= 0).all()
    for k, (matrix, found) in enumerate(zip(matrices(size), real + 1j * imag, strict=True)):
        scale = np.linalg.norm(matrix) or 1.0
        # A sparse matrix may be defective. Then only its polynomial is well conditioned.
        assert np.poly(found / scale) == pytest.approx(np.poly(matrix / scale), abs=1e-7)
        gaps = np.abs(found[:, None] - np.linalg.eigvals(matrix))
        assert k >= 600 or gaps[linear_sum_assignment(gaps)].max() < 1e-9 * scale


def spectra(given):
    with jax.enable_x64():
        real, imag = jax.jit(lambda all_: jax.lax.map(spectrum, all_))(np.array(given))
    return np.asarray(real) + 1j * np.asarray(imag)


def test_multipliers_of_very_different_sizes_keep_their_digits():
    rng = np.random.default_rng(0)
    blocks, sizes = rng.normal(size=(50, 2, 3, 3)), 10 ** rng.uniform(-100, 100, (50, 2, 1, 1))
    found = spectra([block_diag(*pair) for pair in blocks * sizes])
    exact = (np.linalg.eigvals(blocks) * sizes[..., 0]).reshape(50, 6, 1)
    assert np.abs(found[:, None] / exact - 1).min(axis=2).max() < 1e-9


def test_a_chain_of_equal_rates_keeps_its_repeated_eigenvalue():
    chain, rng = np.eye(4, k=-1) - 0.3 * np.eye(4), np.random.default_rng(0)
    orders = [rng.permutation(4) for _ in range(10)]
    assert spectra([chain[order][:, order] for order in orders]) == pytest.approx(-0.3, abs=1e-14)


def test_a_double_zero_is_found_to_the_root_of_rounding():
    a, b = np.random.default_rng(0).normal(size=(2, 2000))
    nilpotent = np.array([[a, b], [-(a**2) / b, -np.nextafter(a, 0)]]).transpose(2, 0, 1)
    assert np.abs(spectra(nilpotent)).max() < 1e-6


def test_left_bases_span_the_unstable_and_the_stable_subspace():
    given = np.concatenate([matrices(4)[:200], [np.diag([2.0, -1, -1, -1])]])
    counts = (np.linalg.eigvals(given).real > 0).sum(axis=1)
    with jax.enable_x64(), without_lapack():
        bases = np.asarray(jax.jit(jax.vmap(lambda *a: left_basis(*a)[1]))(given, counts))
    for matrix, rows, count in zip(given, bases, counts, strict=True):
        blocks = rows @ matrix @ np.linalg.inv(rows)
        assert np.abs([*blocks[:count, count:].flat, *blocks[count:, :count].flat, 0]).max() < 1e-7
        assert (np.linalg.eigvals(blocks[:count, :count]).real > 0).all()
