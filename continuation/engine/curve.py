"""What the engine asks of a kind of curve."""

from __future__ import annotations

from enum import IntFlag
from typing import Any, NamedTuple, Protocol

from jax import Array


class Event(IntFlag):
    """What changed sign at a row. A curve labels its own tests with FIRST and its multiples."""

    BOUND = 1
    CLOSED = 2
    FIRST = 4


class Reading(NamedTuple):
    """What a curve reports about one of its points.

    position: the quantities that have bounds. Together they also tell one point from another.
    tests: functions whose zeros are located. A value within `noise` of zero has no sign.
    record: what else to keep of the point.
    limit: the longest step that should follow it.
    strain: the step to it is refused above 1, and the next one shortened as it nears 1.
    memo: anything that `adapt` would otherwise compute again.
    """

    position: Array
    tests: Array
    noise: Array
    record: Array
    limit: Array | float = float("inf")
    strain: Array | float = 0.0
    memo: Any = None


class Curve(Protocol):
    """N equations F(u) = 0 in N + 1 unknowns. It is static: all numbers are in `chart` and `aux`.

    `aux` is what the curve adapts between steps, such as a mesh or a reference vector.
    """

    @property
    def labels(self) -> tuple[int, ...]:
        """The event that each test stands for."""

    @property
    def directed(self) -> int:
        """The events whose tests change sign when the curve is run the other way."""

    @property
    def overshoots(self) -> bool:
        """Whether Newton's second update may undo much of the first, even close to the curve."""

    @property
    def is_native(self) -> bool:
        """Whether it makes no call to LAPACK."""

    @property
    def chunk(self) -> int:
        """How many rows one compiled run fills."""

    def weights(self, chart: Any, aux: Any, u: Array) -> Array:
        """The diagonal of the inner product that measures arclength."""

    def newton(self, chart: Any, aux: Any, u: Array, row: Array) -> tuple[Array, Array]:
        """du and t, with F' du = -F, row du = 0, and F' t = 0, row t = 1."""

    def inspect(self, chart: Any, aux: Any, u: Array, tangent: Array) -> Reading:
        """The reading at a solution."""

    def snapshot(self, aux: Any, u: Array) -> Array:
        """The solution in a form that stands without `aux`."""

    def adapt(self, aux: Any, vectors: Array, memo: Any) -> tuple[Any, Array]:
        """Renews `aux` at u = vectors[0], and carries u and its derivatives over to it."""
