"""Systems with known normal forms, hidden by a random change of coordinates."""

from math import factorial

import numpy as np
from scipy.linalg import expm

from continuation.collocation.variational import Variational
from systems.piecewise import node_times


def along(function, points, directions):
    """A directional derivative by the complex step, exact to rounding."""
    return function(points + 1e-30j * directions).imag / 1e-30


class Analytic:
    """The derivatives of an analytic NumPy field on arrays (..., n), with nothing to compile."""

    def __init__(self, field, embedding):
        self.field, self.embedding = field, embedding
        self.orders = set()

    def jacobian(self, points):
        return along(self.field, points[..., None, :], np.eye(points.shape[-1])).mT

    def linearised(self, points):
        return self.field(points), self.jacobian(points)

    def taylor(self, points, directions, order):
        # Cauchy's integral, on a circle small enough that higher terms do not alias.
        assert np.isrealobj(directions)
        self.orders.add(order)
        turns = np.exp(2j * np.pi * np.arange(16) / 16).reshape(-1, *[1] * directions.ndim)
        radius = 0.1 / np.maximum(np.linalg.norm(directions, axis=-1, keepdims=True), 1e-30)
        samples = self.field(points + radius * turns * directions)
        return (samples / turns**order).mean(axis=0).real * factorial(order) / radius**order


def plain(equations, size):
    """The derivatives of `equations(*states)`, in the user's own coordinates."""
    return Analytic(lambda y: np.stack(equations(*np.moveaxis(y, -1, 0)), axis=-1), np.eye(size))


class Hidden:
    """u' = equations(u, beta) and some stable directions, in coordinates y and parameters p.

    y = origin + drift p + (frame + tilt p) shear(u), where the shear is quadratic and has an exact
    inverse. beta is a quadratic function of p. The user's coordinates are a further linear image.
    """

    def __init__(self, equations, size, seed, stable=2, bend=0.3):
        rng = np.random.default_rng(seed)
        self.equations, self.critical, self.size = equations, size, size + stable
        n, self.half = self.size, self.size // 2
        self.rates = rng.uniform(0.7, 2.5, stable)
        self.frame = expm(rng.normal(size=(n, n)) / (2 * np.sqrt(n)))
        self.embedding = rng.normal(size=(n + 1, n)) * rng.uniform(0.2, 5, n)
        self.origin, self.drift = rng.normal(size=n), rng.normal(size=(n, 2))
        self.tilt = 0.3 * rng.normal(size=(n, n, 2))
        self.mixing, self.warp = expm(0.5 * rng.normal(size=(2, 2))), rng.normal(size=(2, 2, 2))
        # Each shear adds to some states the squares of a few sums of the others.
        self.shears = []
        for moved in (np.arange(n) < self.half, np.arange(n) >= self.half):
            sums = rng.normal(size=(n, 3)) * ~moved[:, None] / np.sqrt(n)
            self.shears.append((sums, bend * rng.normal(size=(3, n)) * moved))

    def beta(self, p):
        return self.mixing @ p + self.warp @ p @ p

    def hide(self, u, p=(0.0, 0.0)):
        """The y of given critical states, with the stable ones at 0."""
        u = self._padded(u)
        for sums, images in self.shears:
            u = u + (u @ sums) ** 2 @ images
        return self.origin + self.drift @ p + u @ (self.frame + self.tilt @ p).T

    def reveal(self, y, p=(0.0, 0.0)):
        """All of u, the stable states included."""
        return self._stages(y, p)[0]

    def seen(self, u, direction):
        """A step in the critical states, as the user's coordinates see it."""
        return along(self.hide, u, direction) @ self.embedding.T

    def field(self, y, p=(0.0, 0.0)):
        stages = self._stages(y, p)
        u = stages[0]
        critical = self.equations(*np.moveaxis(u[..., : self.critical], -1, 0), self.beta(p))
        rate = np.concatenate([np.stack(critical, -1), -self.rates * u[..., self.critical :]], -1)
        for before, (sums, images) in zip(stages, self.shears, strict=False):
            rate = rate + 2 * ((before @ sums) * (rate @ sums)) @ images
        return rate @ (self.frame + self.tilt @ p).T

    def derivatives(self, p=(0.0, 0.0)):
        return Analytic(lambda y: self.field(y, p), self.embedding)

    def unfolding(self):
        """g_p, A_p and g_pp at the origin, by central differences."""
        y, steps = self.origin, 1e-4 * np.eye(2)

        def difference(function):
            return np.array([function(step) - function(-step) for step in steps]) / 2e-4

        g_p = difference(lambda p: self.field(y, p)).T
        A_p = difference(lambda p: self.derivatives(p).jacobian(y[None])[0])
        g_pp = difference(lambda p: difference(lambda q: self.field(y, p + q))).T
        return g_p, A_p, g_pp

    def _padded(self, u):
        return np.concatenate([u, np.zeros((*u.shape[:-1], self.size - self.critical))], axis=-1)

    def _stages(self, y, p):
        stages = [(y - self.origin - self.drift @ p) @ np.linalg.inv(self.frame + self.tilt @ p).T]
        for sums, images in reversed(self.shears):
            stages.insert(0, stages[0] - (stages[0] @ sums) ** 2 @ images)
        return stages


def times(factor_real, factor_imaginary, x, y):
    """A complex product in real parts, since the complex step needs i for itself."""
    return factor_real * x - factor_imaginary * y, factor_imaginary * x + factor_real * y


class HiddenCycle(Hidden):
    """A hidden system about the unit circle, which is a cycle of the given period.

    `transverse(cos, sin, rho, *others)` gives the phase's speed relative to the cycle's own, and
    the rates of rho = radius - 1 and of the other states.
    """

    def __init__(self, transverse, size, seed, period=5.0, stable=2, intervals=30):
        omega = 2 * np.pi / period

        def equations(x, y, *rest):
            radius = np.sqrt(x**2 + y**2)
            speed, outward, *others = transverse(x / radius, y / radius, radius - 1, *rest[:-1])
            return *times(outward / radius, omega * speed, x, y), *others

        super().__init__(equations, size, seed, stable, bend=0.1)
        even = np.linspace(0, 1, intervals + 1)
        self.period, self.mesh = period, period * (even + 0.05 * np.sin(2 * np.pi * even))
        self.times = node_times(self.mesh)
        self.angles = omega * self.times
        self.values = self.hide(self.circle(self.angles))

    @property
    def cycle(self):
        return Variational(self.derivatives(), self.mesh, self.values)

    def circle(self, angles):
        return self.displacement(angles, np.ones_like(angles))

    def displacement(self, angles, outward, upward=0.0):
        """The vectors in u with these parts along the radius and along the third state."""
        vectors = np.zeros((len(angles), max(self.critical, 3)))
        vectors[:, 0], vectors[:, 1] = outward * np.cos(angles), outward * np.sin(angles)
        vectors[:, 2] = upward
        return vectors[:, : self.critical]
