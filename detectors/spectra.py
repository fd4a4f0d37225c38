"""Eigenvalues as test functions inside compiled loops.

The k-th largest real part is continuous along a curve, and changes sign exactly where the number
of unstable eigenvalues changes. Unlike a determinant it sees two pairs that cross together, and
takes no neutral saddle for a Hopf point.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from detectors import schur

#: Up to these sizes LAPACK is not called: for eigenvectors, and for eigenvalues.
CLOSED_FORM, SMALL_SPECTRUM = 2, 8

_has_lapack: ContextVar[bool] = ContextVar("has_lapack", default=True)


@contextmanager
def without_lapack() -> Iterator[None]:
    """What is traced meanwhile finds its eigenvalues on the device."""
    token = _has_lapack.set(False)
    try:
        yield
    finally:
        _has_lapack.reset(token)


class Spectrum(NamedTuple):
    real: Array
    imag: Array


def descending(key: Array, *companions: Array) -> tuple[Array, ...]:
    """`key` sorted from the largest down, and its companions in the same order.

    XLA's own sort cannot be compiled into a native loop.
    """
    index = jnp.arange(len(key))
    ahead = (key[None, :] > key[:, None]) | (
        (key[None, :] == key[:, None]) & (index < index[:, None])
    )
    chosen = jnp.sum(ahead, axis=1)[None, :] == index[:, None]
    return tuple(jnp.sum(jnp.where(chosen, values, 0.0), axis=1) for values in (key, *companions))


def finite(matrix: Array) -> Array:
    """LAPACK must not see a NaN."""
    return jnp.where(jnp.isfinite(matrix), matrix, 0.0)


def spectrum(matrix: Array) -> Spectrum:
    """The eigenvalues, by falling real part."""
    if len(matrix) == 1:
        return Spectrum(matrix[0], jnp.zeros(1))
    if len(matrix) == CLOSED_FORM:
        return _of_two_rows(*matrix.ravel())
    if len(matrix) > SMALL_SPECTRUM and _has_lapack.get():
        values = jnp.linalg.eigvals(finite(matrix))
        return Spectrum(*descending(values.real, values.imag))
    return Spectrum(*descending(*_by_qr(finite(matrix))))


def _of_two_rows(a: Array, b: Array, c: Array, d: Array) -> Spectrum:
    mean, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    root = jnp.sqrt(jnp.abs(discriminant))
    large = mean + jnp.where(mean < 0, -root, root)
    # Free of cancellation. At a double zero it is rounding over rounding, which may be anything.
    small = jnp.clip((a * d - b * c) / jnp.where(large == 0, 1.0, large), -abs(large), abs(large))
    real = jnp.stack([jnp.maximum(large, small), jnp.minimum(large, small)])
    turning = discriminant < 0
    return Spectrum(
        jnp.where(turning, mean, real), jnp.where(turning, jnp.stack([root, -root]), 0.0)
    )


def _by_qr(matrix: Array) -> Spectrum:
    form = schur.real_schur(matrix)
    diagonal, above, below = (schur.band(form, offset) for offset in (0, 1, -1))
    pairs, is_pair = (
        _of_two_rows(diagonal[:-1], above[:-1], below[1:], diagonal[1:]),
        below[1:] != 0,
    )

    def placed(pairs: Array, single: Array) -> Array:
        found = jnp.where(jnp.pad(is_pair, (0, 1)), jnp.pad(pairs[0], (0, 1)), single)
        return jnp.where(jnp.pad(is_pair, (1, 0)), jnp.pad(pairs[1], (1, 0)), found)

    return Spectrum(placed(pairs.real, diagonal), placed(pairs.imag, 0 * diagonal))


def passing(real: Array, imag: Array, value: float) -> Array:
    """Changes sign, with a simple zero, where a real one of these numbers passes `value`.

    As a product it stays smooth where a pair meets the axis beside it, in a narrow resonance.
    """
    below = jnp.sum((imag == 0) & (real < value))
    return (1 - 2 * (below % 2)) * jnp.prod(jnp.minimum(jnp.hypot(real - value, imag), 1.0))


def norm(matrix: Array) -> Array:
    return jnp.sqrt(jnp.sum(matrix**2))


@jax.custom_jvp
def _left_eigenvectors(matrix: Array, unstable: Array) -> tuple[Array, Array]:
    if _has_lapack.get():
        values, vectors = jnp.linalg.eig(matrix.T)
    else:
        vectors = schur.eigenvectors(matrix.T, values := jax.lax.complex(*_by_qr(matrix))).T
    order = jnp.argsort(-values.real)
    return values[order], vectors.T[order]


@_left_eigenvectors.defjvp
def _turning(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    """First-order perturbation, but only between the first `unstable` eigenvalues and the rest.
    That is how those two subspaces turn, and it stays finite where two eigenvalues of one meet."""
    values, rows = _left_eigenvectors(*primals)
    coupling = rows @ tangents[0] @ finite(jnp.linalg.inv(rows))
    is_first = jnp.arange(len(values)) < primals[1]
    across = is_first[:, None] != is_first
    rates = jnp.where(across, 1 / jnp.where(across, values[:, None] - values, 1.0), 0.0)
    return (values, rows), (jnp.diagonal(coupling), (coupling * rates) @ rows)


def left_basis(matrix: Array, unstable: Array) -> tuple[Spectrum, Array]:
    """A saddle's eigenvalues, and real rows in their order that span its left eigenspaces."""
    if len(matrix) > CLOSED_FORM:
        found, rows = _left_eigenvectors(finite(matrix), unstable)
        return Spectrum(found.real, found.imag), rows.real + rows.imag
    values = spectrum(matrix)
    if len(matrix) == 1:
        return values, jnp.ones((1, 1))
    (a, b), (c, d) = matrix
    one = jnp.stack([jnp.full(2, c), values.real - a], axis=1)
    other = jnp.stack([values.real - d, jnp.full(2, b)], axis=1)
    squares = [jnp.sum(rows**2, axis=1, keepdims=True) for rows in (one, other)]
    return values, jnp.where(squares[0] > squares[1], one, other) / jnp.sqrt(jnp.maximum(*squares))


def collisions(values: Spectrum, size: Array) -> Array:
    """Two smooth measures that become small before a narrow resonance, while no real part moves.

    One is the product of the two eigenvalues nearest zero. The other is the least squared gap
    between one pair and the mirror image of another in the imaginary axis.
    """
    real, imag = values.real / size, values.imag / size
    squares, index = real**2 + imag**2, jnp.arange(len(real), dtype=float)
    is_nearest = index == jnp.min(jnp.where(squares == jnp.min(squares), index, len(real)))
    nearest = jnp.min(squares) * jnp.min(jnp.where(is_nearest, 1.0, squares))
    sign = 1 - 2 * (jnp.sum((imag == 0) & (real > 0)) % 2)
    gaps = (real[:, None] + real) ** 2 + (imag[:, None] - imag) ** 2
    are_two = (imag[:, None] > 0) & (imag > 0) & (index[:, None] < index)
    return jnp.stack([sign * jnp.sqrt(nearest), jnp.min(jnp.where(are_two, gaps, 4.0))])
