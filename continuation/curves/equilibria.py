"""Curves of equilibria and of their bifurcations. The unknowns begin with the states and q."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from continuation.compiling.native import native
from continuation.coordinates.chart import Chart, Model
from continuation.engine.curve import Event, Reading
from continuation.engine.linalg import SMALL, product, solve, value_and_jacobian
from detectors.lyapunov import first_lyapunov
from detectors.spectra import CLOSED_FORM, ROUNDING, norm, spectrum


class Sign(IntFlag):
    """What changed sign."""

    SPECTRUM = Event.FIRST  # The real part of an eigenvalue.
    TURN = 2 * Event.FIRST  # The parameter's rate along the curve.
    COEFFICIENT = 4 * Event.FIRST  # The leading coefficient of the normal form.


# Tests that are of size 1 where they are not degenerate have no sign below this.
_NOISE = 1e-11


@dataclass(frozen=True)
class DenseCurve:
    """A defining system small enough for its whole Jacobian. `aux` holds reference vectors."""

    model: Model
    varied: ClassVar[int] = 2
    directed: ClassVar[int] = Sign.TURN
    overshoots: ClassVar[bool] = False

    @property
    def is_native(self) -> bool:
        return self.model.size <= CLOSED_FORM

    @property
    def chunk(self) -> int:
        return 1024 if self.model.size <= 8 else 32

    def residual(self, chart: Chart, aux: Array, u: Array) -> Array:
        raise NotImplementedError

    def split(self, u: Array) -> tuple[Array, Array, Array]:
        n = self.model.size
        return u[:n], u[n : n + self.varied], u[n + self.varied :]

    def weights(self, chart: Chart, aux: Array, u: Array) -> Array:
        y, q, vectors = self.split(u)
        # Outside the box, which only a run without one reaches, steps grow with the state. The
        # vectors count a little, so that a step cannot turn them far from their reference.
        far = jnp.maximum(1.0, (y - chart.centre) ** 2)
        return jnp.concatenate([1 / far, jnp.ones_like(q), jnp.full_like(vectors, 1e-3)])

    def newton(self, chart: Chart, aux: Array, u: Array, row: Array) -> tuple[Array, Array]:
        def step(chart: Chart, aux: Array, u: Array, row: Array) -> tuple[Array, Array]:
            value, jacobian = value_and_jacobian(lambda v: self.residual(chart, aux, v), u)
            top = jnp.column_stack([jacobian, -value, jnp.zeros_like(value)])
            solution = solve(jnp.vstack([top, jnp.append(row, jnp.array([0.0, 1.0]))]))
            return solution[:, 0], solution[:, 1]

        return native(step, not self.is_native and len(u) <= SMALL)(chart, aux, u, row)

    def snapshot(self, aux: Array, u: Array) -> Array:
        return u

    def adapt(self, aux: Array, vectors: Array, memo: Any) -> tuple[Array, Array]:
        return aux, vectors

    def position(self, chart: Chart, u: Array, *more: Array) -> Array:
        y, q, _ = self.split(u)
        return jnp.concatenate([q, y, self.model.dropped_states(chart, y), *more])


def _beside(matrix: Array, basis: Array) -> tuple[Array, Array]:
    """Tests on the eigenvalues outside an invariant subspace with these orthonormal rows.

    Wielandt's deflation moves the subspace's own eigenvalues far to the left.
    """
    size, others = norm(matrix), len(matrix) - len(basis)
    if others <= 1:
        rest = jnp.trace(matrix) - jnp.sum(basis * product(basis, matrix.T))
        return jnp.full(others, rest), jnp.full(others, ROUNDING * size)
    real = spectrum(matrix - 2 * size * product(basis.T, basis)).real[:others]
    return real, jnp.full(others, ROUNDING * size)


@dataclass(frozen=True)
class Equilibrium(DenseCurve):
    """g(y, q) = 0. The record holds the eigenvalues, and the size below which they are rounding."""

    varied: ClassVar[int] = 1

    @property
    def labels(self) -> tuple[int, ...]:
        return (Sign.TURN,) + (Sign.SPECTRUM,) * self.model.size

    def residual(self, chart: Chart, aux: Array, u: Array) -> Array:
        y, q, _ = self.split(u)
        return chart.rows * self.model.at(chart, q)(y)

    def inspect(self, chart: Chart, aux: Array, u: Array, tangent: Array) -> Reading:
        y, q, _ = self.split(u)
        jacobian = jax.jacfwd(self.model.at(chart, q))(y)
        values, noise = spectrum(jacobian), ROUNDING * norm(jacobian)
        return Reading(
            position=self.position(chart, u),
            tests=jnp.concatenate([self.split(tangent)[1], values.real]),
            noise=jnp.append(_NOISE, jnp.full_like(y, noise)),
            record=jnp.concatenate([*values, noise[None]]),
        )


@dataclass(frozen=True)
class Fold(DenseCurve):
    """g = 0, A v = 0, |v| = 1, where A = g_y. `aux` is near the left null vector.

    Moore and Spence, SIAM J. Numer. Anal. 17 (1980), 567-576.
    """

    @property
    def labels(self) -> tuple[int, ...]:
        return (Sign.COEFFICIENT,) + (Sign.SPECTRUM,) * (self.model.size - 1)

    def residual(self, chart: Chart, aux: Array, u: Array) -> Array:
        y, q, v = self.split(u)
        value, along = jax.jvp(self.model.at(chart, q), (y,), (v,))
        return jnp.concatenate([chart.rows * value, chart.rows * along, jnp.sum(v**2)[None] - 1])

    def inspect(self, chart: Chart, aux: Array, u: Array, tangent: Array) -> Reading:
        y, q, v = self.split(u)
        jacobian, bent = jax.jvp(jax.jacfwd(self.model.at(chart, q)), (y,), (v,))
        top = jnp.column_stack([(chart.rows[:, None] * jacobian).T, v, jnp.zeros_like(v)])
        w = solve(jnp.vstack([top, jnp.append(aux, jnp.array([0.0, 1.0]))]))[:-1, 0]
        w /= norm(w)
        quadratic = jnp.sum(w * chart.rows * product(bent, v))
        others, noise = _beside(jacobian, v[None])
        return Reading(
            position=self.position(chart, u),
            tests=jnp.append(quadratic, others),
            noise=jnp.append(_NOISE * norm(chart.rows[:, None] * bent), noise),
            record=jnp.concatenate(spectrum(jacobian)),
            memo=w,
        )

    def adapt(self, aux: Array, vectors: Array, memo: Any) -> tuple[Array, Array]:
        return memo, vectors


@dataclass(frozen=True)
class Hopf(DenseCurve):
    """g = 0, and A has an invariant plane on which its trace is zero.

    The rows of V span the plane: V A^T = L V with V aux^T = I, and trace L = 0. Then
    omega^2 = det L. This stays regular through a Bogdanov-Takens point, where det L reaches its
    bound of zero, and never squares A. In the plane V is the identity and no unknown.
    The record holds the eigenvalues, omega and the first Lyapunov coefficient.
    """

    @property
    def labels(self) -> tuple[int, ...]:
        return (Sign.COEFFICIENT,) + (Sign.SPECTRUM,) * (self.model.size - 2)

    def _plane(self, u: Array) -> Array:
        return self.split(u)[2].reshape(2, -1) if self.model.size > 2 else jnp.eye(2)

    def residual(self, chart: Chart, aux: Array, u: Array) -> Array:
        y, q, _ = self.split(u)
        field, plane = self.model.at(chart, q), self._plane(u)
        value, image = jax.vmap(lambda v: jax.jvp(field, (y,), (v,)), out_axes=(None, 0))(plane)
        rate = jnp.min(chart.rows)
        if self.model.size == 2:
            return jnp.append(chart.rows * value, rate * (image[0, 0] + image[1, 1]))
        block = product(image, aux.T)
        # The defect lies across the plane, so the normalisation can take its place along it.
        defect = rate * (image - product(block, plane))
        defect += product(product(plane, aux.T) - jnp.eye(2), aux)
        trace = rate * (block[0, 0] + block[1, 1])
        return jnp.concatenate([chart.rows * value, defect.ravel(), trace[None]])

    def inspect(self, chart: Chart, aux: Array, u: Array, tangent: Array) -> Reading:
        y, q, _ = self.split(u)
        field = self.model.at(chart, q)
        jacobian = jax.jacfwd(field)(y)
        basis = self._orthonormal(self._plane(u))[0]
        block = product(basis, product(jacobian, basis.T))
        square = block[0, 0] * block[1, 1] - block[0, 1] * block[1, 0]
        omega = jnp.sqrt(jnp.maximum(square, 0.0))
        # For any v in the plane, A v + i omega v is an eigenvector.
        v = jnp.where(jnp.abs(block[1, 0]) > jnp.abs(block[0, 1]), basis[0], basis[1])
        vector = jnp.stack([product(jacobian, v), omega * v])
        vector /= norm(vector)
        scaled = jnp.where(square > 0, first_lyapunov(field, y, vector, omega, solve), 0.0)
        slope = chart.states.slope(self.model.states(chart, y), jnp)
        l1 = scaled / jnp.sum(product(vector * slope, chart.embedding.T) ** 2)
        others, noise = _beside(jacobian, basis)
        roundness = square / jnp.sum(block**2)
        return Reading(
            position=self.position(chart, u, roundness[None]),
            # The factor takes out the pole that the coefficient has at a Bogdanov-Takens point.
            tests=jnp.append(scaled * roundness, others),
            noise=jnp.append(_NOISE * norm(block), noise),
            record=jnp.concatenate([*spectrum(jacobian), jnp.stack([omega, l1])]),
        )

    @staticmethod
    def _orthonormal(plane: Array) -> tuple[Array, Array]:
        """Orthonormal rows with the same span, and the matrix that makes them."""
        first = jnp.array([1.0, 0.0]) / norm(plane[0])
        second = jnp.array([-jnp.sum(plane[0] * plane[1]) / jnp.sum(plane[0] ** 2), 1.0])
        change = jnp.stack([first, second / norm(product(plane.T, second))])
        return product(change, plane), change

    def adapt(self, aux: Array, vectors: Array, memo: Any) -> tuple[Array, Array]:
        if self.model.size == 2:
            return aux, vectors
        basis, change = self._orthonormal(self._plane(vectors[0]))
        head = self.model.size + 2
        planes = jax.vmap(lambda v: product(change, self._plane(v)))(vectors)
        # Under the new reference, the plane's derivatives lie across it.
        rates = planes[1:] - product(product(planes[1:], basis.T), basis)
        renewed = jnp.concatenate([basis[None], rates]).reshape(3, -1)
        return basis, jnp.concatenate([vectors[:, :head], renewed], axis=1)


@dataclass(frozen=True)
class BranchPoint(DenseCurve):
    """g + mu w = 0, w A = 0, w g_q n = 0, |w| = 1, where n = `aux` is normal to the curve.

    The unfolding mu stays zero where an invariant plane or a symmetry keeps the crossing, and has
    bounds that end the curve where none does. Moore, Numer. Funct. Anal. Optim. 2 (1980), 441-472.
    """

    @property
    def labels(self) -> tuple[int, ...]:
        return ()

    def residual(self, chart: Chart, aux: Array, u: Array) -> Array:
        y, q, rest = self.split(u)
        w, unfolding = rest[:-1], rest[-1]

        def across(v: Array) -> tuple[Array, Array]:
            value = chart.rows * self.model.at(chart, q + v[-1] * aux)(v[:-1])
            return jnp.sum(w * value), value

        gradient, value = jax.jacfwd(across, has_aux=True)(jnp.append(y, 0.0))
        return jnp.concatenate([value + unfolding * w, gradient, jnp.sum(w**2)[None] - 1])

    def inspect(self, chart: Chart, aux: Array, u: Array, tangent: Array) -> Reading:
        y, q, _ = self.split(u)
        values = spectrum(jax.jacfwd(self.model.at(chart, q))(y))
        none = jnp.zeros(0)
        return Reading(self.position(chart, u, u[-1:]), none, none, jnp.concatenate(values))

    def adapt(self, aux: Array, vectors: Array, memo: Any) -> tuple[Array, Array]:
        along = self.split(vectors[1])[1]
        normal = jnp.stack([-along[1], along[0]])
        return jnp.where(norm(normal) > 1e-6, normal / norm(normal), aux), vectors
