"""Curves of limit cycles and of their bifurcations.

A bifurcation's Floquet function is solved for beside the cycle, as more components of the same
boundary-value problem, so the mesh resolves it too. Doedel, Keller and Kernevez, Int. J.
Bifurcation and Chaos 1 (1991), 745-772.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntFlag
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from continuation.collocation.floquet import Multipliers, multipliers
from continuation.collocation.mesh import Mesh
from continuation.collocation.problem import MINOR_WEIGHT, OrbitCurve, Survey
from continuation.coordinates.chart import Chart
from continuation.engine.curve import Event, Reading
from continuation.engine.linalg import value_and_jacobian
from detectors.spectra import CLOSED_FORM, descending, norm


class Crossing(IntFlag):
    """What changed sign."""

    CIRCLE = Event.FIRST  # A multiplier crossed the unit circle.
    PLUS = 2 * Event.FIRST  # A real one passed 1.
    MINUS = 4 * Event.FIRST
    CUSP = 8 * Event.FIRST  # The curve turned back in the plane of the parameters.
    THIRD = 16 * Event.FIRST  # A torus's angle passed a third of a turn.
    QUARTER = 32 * Event.FIRST


# A step may take at most this share off the amplitude, so no branch passes through a Hopf point.
_MAX_SHRINK = 0.6
_CUSP_NOISE = 1e-6


def multiplier_noise(tolerance: Any, check: Any) -> Any:
    """The size below which a multiplier's logarithm has no sign."""
    return tolerance + check / (1 + check)


def _passing(found: Multipliers, value: float) -> Array:
    """Changes sign, with a simple zero, where a real multiplier passes `value`."""
    below = jnp.sum((found.imag == 0) & (found.real < value))
    return (1 - 2 * (below % 2)) * jnp.minimum(jnp.hypot(found.real - value, found.imag).min(), 9)


@dataclass(frozen=True)
class Cycle(OrbitCurve):
    """y(1) = y(0), with the integral phase condition.

    Position: q, log T, log amplitude, the mean state.
    Record: error, dq/ds, the trivial multiplier's error, the others' real and imaginary parts.
    """

    varied: ClassVar[int] = 1

    @property
    def is_native(self) -> bool:
        return self.model.size - 1 <= CLOSED_FORM and self.is_small

    @property
    def labels(self) -> tuple[int, ...]:
        if self.model.size == 2:
            return (Crossing.PLUS,)
        return (Crossing.PLUS, Crossing.MINUS) + (Crossing.CIRCLE,) * (self.model.size - 1)

    def flow(self, chart: Chart, z: Array) -> Any:
        field, period = self.model.at(chart, self.parameters(z)), jnp.exp(z[0])
        return lambda y: period * field(y)

    def phase(self, y: Array, near: Array, slope: Array) -> Array:
        return jnp.sum(((y - near) * slope)[: self.model.size])[None]

    def pointwise(self, chart: Chart, y: Array, z: Array, near: Array, slope: Array) -> Array:
        return jnp.concatenate([self.flow(chart, z)(y), self.phase(y, near, slope)])

    def boundary(self, chart: Chart, fixed: Any, first: Array, last: Array, z: Array) -> Array:
        return last - first

    def tests(self, found: Multipliers, z: Array) -> Array:
        if self.model.size == 2:
            return found.log_modulus
        return jnp.append(
            jnp.stack([_passing(found, 1.0), _passing(found, -1.0)]), found.log_modulus
        )

    def observe(
        self, chart: Chart, mesh: Mesh, u: Array, tangent: Array, survey: Survey
    ) -> Reading:
        z, values = self.split(u)
        found = multipliers(self.flow(chart, z), mesh, values[:, :, : self.model.size])
        tests = self.tests(found, z)
        return Reading(
            position=jnp.append(jnp.log(survey.amplitude), survey.mean),
            tests=tests,
            noise=jnp.full_like(tests, multiplier_noise(mesh.tolerance, found.check)),
            record=jnp.concatenate([found.check[None], found.real, found.imag]),
            limit=survey.amplitude
            * jnp.where(survey.growth < 0, _MAX_SHRINK, 2.0)
            / abs(survey.growth),
        )


def _without(found: Multipliers, real: Array | float, imag: Array | float) -> Multipliers:
    """The multipliers besides the one nearest to a point of the unit circle.

    At a resonance two are near it, and each is off by the root of the error. Their product is
    not, so the modulus of the one removed goes to the other.
    """
    distance = jnp.hypot(found.real - real, found.imag - imag)
    _, log, re, im = descending(-distance, found.log_modulus, found.real, found.imag)
    log = log[1:] + jnp.where(jnp.arange(len(log) - 1) == 0, log[0], 0.0)
    return Multipliers(log, re[1:], im[1:], found.check)


@dataclass(frozen=True)
class CycleFold(Cycle):
    """v' = T (A v + beta g), with v periodic and, in the mean, normal to the flow.

    In the plane the integral of the divergence is zero instead, and there is no v.
    The mesh's `own` is the curve's direction in the parameters, which reverses at a cusp.
    """

    varied: ClassVar[int] = 2
    directed: ClassVar[int] = Crossing.CUSP

    @property
    def dimension(self) -> int:
        return 2 if self.model.size == 2 else 2 * self.model.size

    @property
    def own_scalars(self) -> int:
        return 0 if self.model.size == 2 else 1

    @property
    def labels(self) -> tuple[int, ...]:
        return (Crossing.CUSP,) + (Crossing.CIRCLE,) * (self.model.size - 2)

    def pointwise(self, chart: Chart, y: Array, z: Array, near: Array, slope: Array) -> Array:
        n, flow = self.model.size, self.flow(chart, z)
        if n == 2:
            value, jacobian = value_and_jacobian(flow, y)
            divergence = jacobian[0, 0] + jacobian[1, 1]
            return jnp.concatenate([value, self.phase(y, near, slope), divergence[None]])
        v, beta = y[n:], z[3]
        value, along = jax.jvp(flow, (y[:n],), (v,))
        # Against the flow itself: a solution would not be normal to the next step's reference.
        gauges = jnp.stack([jnp.sum(v * value), jnp.sum(v**2) + MINOR_WEIGHT * beta**2 - 1])
        return jnp.concatenate([value, along + beta * value, self.phase(y, near, slope), gauges])

    def tests(self, found: Multipliers, z: Array) -> Array:
        return jnp.zeros(0) if self.model.size == 2 else _moduli(_without(found, 1.0, 0.0))

    def observe(
        self, chart: Chart, mesh: Mesh, u: Array, tangent: Array, survey: Survey
    ) -> Reading:
        reading = super().observe(chart, mesh, u, tangent, survey)
        rates = self.parameters(self.split(tangent)[0])
        forward = jnp.sum(rates * mesh.own)
        heading = jnp.where(forward < 0, -rates, rates) / norm(rates)
        return reading._replace(
            tests=jnp.append(forward, reading.tests),
            noise=jnp.append(_CUSP_NOISE, reading.noise),
            memo=jnp.where(norm(rates) > _CUSP_NOISE, heading, mesh.own),
        )


def _moduli(found: Multipliers) -> Array:
    return descending(found.log_modulus)[0]


@dataclass(frozen=True)
class PeriodDoubling(Cycle):
    """v' = T A v, with v(1) = -v(0)."""

    varied: ClassVar[int] = 2

    @property
    def dimension(self) -> int:
        return 2 * self.model.size

    @property
    def labels(self) -> tuple[int, ...]:
        return (Crossing.CIRCLE,) * (self.model.size - 2)

    def pointwise(self, chart: Chart, y: Array, z: Array, near: Array, slope: Array) -> Array:
        x, v = y.reshape(2, -1)
        value, along = jax.jvp(self.flow(chart, z), (x,), (v,))
        return jnp.concatenate([value, along, self.phase(y, near, slope), jnp.sum(v**2)[None] - 1])

    def boundary(self, chart: Chart, fixed: Any, first: Array, last: Array, z: Array) -> Array:
        return last - first * jnp.repeat(jnp.array([1.0, -1.0]), self.model.size)

    def tests(self, found: Multipliers, z: Array) -> Array:
        return _moduli(_without(found, -1.0, 0.0))


@dataclass(frozen=True)
class Torus(Cycle):
    """w' = T A w for complex w, with w(1) = exp(i theta) w(0). The position ends with theta."""

    varied: ClassVar[int] = 2

    @property
    def dimension(self) -> int:
        return 3 * self.model.size

    @property
    def own_scalars(self) -> int:
        return 1

    @property
    def labels(self) -> tuple[int, ...]:
        return (Crossing.THIRD, Crossing.QUARTER) + (Crossing.CIRCLE,) * (self.model.size - 3)

    def pointwise(self, chart: Chart, y: Array, z: Array, near: Array, slope: Array) -> Array:
        n, flow = self.model.size, self.flow(chart, z)
        w, old = y[n:].reshape(2, n), near[n:].reshape(2, n)
        value, along = jax.vmap(lambda v: jax.jvp(flow, (y[:n],), (v,)), out_axes=(None, 0))(w)
        gauges = jnp.stack([jnp.sum(w**2) - 1, jnp.sum(w[0] * old[1] - w[1] * old[0])])
        return jnp.concatenate([value, along.ravel(), self.phase(y, near, slope), gauges])

    def boundary(self, chart: Chart, fixed: Any, first: Array, last: Array, z: Array) -> Array:
        x, real, imag = first.reshape(3, -1)
        cos, sin = jnp.cos(z[3]), jnp.sin(z[3])
        return last - jnp.concatenate([x, cos * real - sin * imag, sin * real + cos * imag])

    def tests(self, found: Multipliers, z: Array) -> Array:
        cos, sin = jnp.cos(z[3]), jnp.sin(z[3])
        resonances = jnp.stack([cos + 0.5, cos])
        if self.model.size == 3:
            return resonances
        return jnp.append(resonances, _moduli(_without(_without(found, cos, sin), cos, -sin)))

    def observe(
        self, chart: Chart, mesh: Mesh, u: Array, tangent: Array, survey: Survey
    ) -> Reading:
        reading = super().observe(chart, mesh, u, tangent, survey)
        angle, rate = u[3], tangent[3]
        # At a resonance, where theta is 0 or pi, the system is singular. Keep short of it.
        room = jnp.where(rate < 0, angle, jnp.pi - angle)
        return reading._replace(
            position=jnp.append(reading.position, angle),
            limit=jnp.minimum(reading.limit, _MAX_SHRINK * room / jnp.abs(rate)),
        )
