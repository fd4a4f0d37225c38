"""What the engine asks of a system of equations that defines a curve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import IntFlag
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from continuation.numerics.layout import Layout

#: For each test, its values and the size below which they have no sign.
Tests = Mapping[str, tuple[Any, Any]]


class Event(IntFlag):
    """What changed sign at a row. Each of a curve's own tests has a further bit."""

    BOUND = 1
    CLOSED = 2


class Reading(NamedTuple):
    """What a curve reports about one of its points.

    limit: the longest step that should follow it.
    strain: the step to it is refused above 1, and the next one shortened as it nears 1.
    memo: anything that `adapt` would otherwise compute again.
    """

    position: Array
    record: Array
    tests: Array
    noise: Array
    limit: Array | float = float("inf")
    strain: Array | float = 0.0
    memo: Any = None


def declared(method: Callable[[Any], Any]) -> Any:
    """A property that is worked out once for all equal curves."""
    return property(lru_cache(maxsize=128)(method))


class Curve:
    """N equations F(u) = 0 in N + 1 unknowns. It is static: all numbers are in `chart` and `aux`.

    `aux` is what the curve adapts between steps, such as a mesh or a reference vector.
    """

    #: The tests and records that change sign when the curve is run the other way.
    directed: ClassVar[tuple[str, ...]] = ()
    #: The tests that only limit the steps. They are smooth where the others hide a pair of zeros.
    guides: ClassVar[tuple[str, ...]] = ()
    #: Whether Newton's second update may undo much of the first, even close to the curve.
    overshoots: ClassVar[bool] = False

    @declared
    def position(self) -> Layout:
        """The quantities that have bounds. Together they also tell one point from another."""
        raise NotImplementedError

    @declared
    def record(self) -> Layout:
        """What else to keep of a point."""
        raise NotImplementedError

    @declared
    def tests(self) -> Layout:
        """The functions whose zeros are located."""
        return Layout()

    @property
    def is_native(self) -> bool:
        """Whether it makes no call to LAPACK."""
        raise NotImplementedError

    @property
    def chunk(self) -> int:
        """How many rows one compiled run fills."""
        raise NotImplementedError

    def weights(self, chart: Any, aux: Any, u: Array) -> Array:
        """The diagonal of the inner product that measures arclength."""
        raise NotImplementedError

    def newton(self, chart: Any, aux: Any, u: Array, row: Array) -> tuple[Array, Array]:
        """du and t, with F' du = -F, row du = 0, and F' t = 0, row t = 1."""
        raise NotImplementedError

    def inspect(self, chart: Any, aux: Any, u: Array, tangent: Array) -> Reading:
        """The reading at a solution."""
        raise NotImplementedError

    def needs_host(self, aux: Any) -> Array | bool:
        """Whether the compiled run should pause, so that `aux` can be given more room."""
        return False

    def snapshot(self, aux: Any, u: Array) -> Array:
        """What the columns do not hold of a solution, in a form that stands without `aux`."""
        return jnp.zeros(0)

    def adapt(self, aux: Any, vectors: Array, memo: Any) -> tuple[Any, Array]:
        """Renews `aux` at u = vectors[0], and carries u and its derivatives over to it."""
        return aux, vectors

    @declared
    def columns(self) -> Layout:
        return self.position + self.record

    def event(self, *tests: str) -> int:
        """The bits of those of these tests that the curve has."""
        names = enumerate(self.tests.shapes)
        return sum(
            2 * Event.CLOSED.value << k
            for k, name in names
            if name in tests and name not in self.guides
        )

    def reading(self, columns: Mapping[str, Any], tests: Tests, **control: Any) -> Reading:
        values, noise = ({name: pair[k] for name, pair in tests.items()} for k in (0, 1))
        blocks = (self.position, columns), (self.record, columns)
        parts = (*blocks, (self.tests, values), (self.tests, noise))
        position, record, joined, noises = (layout.join(part, jnp) for layout, part in parts)
        return Reading(position, record, joined, noises, **control)
