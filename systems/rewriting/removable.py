"""Quotients that are 0/0 at a point, rewritten so that they are smooth there.

A rate like a (v + b) / (1 - exp(-(v + b)/k)) has no value at v = -b, and near that point
its k-th derivative loses digits like 1/(v + b)^(k+1). The factor that vanishes is written
as z times a function with no zero,

    exp(z) - 1 = z / B(z),          B(z) = z / (exp(z) - 1),
    sinh(z)    = z / (B(2z) e^z),   tanh(z) = z / (B(2z) + z),
    sin(z)     = z sinc(z),         tan(z)  = z sinc(z) / cos(z),

and z is cancelled against the other side of the quotient. If nothing cancels, the pole is
real and the expression is left as it was.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from systems.graph import Graph, Node
from systems.rewriting.polynomials import Algebra, Monomial, monomial, raised

_ODD_FUNCTIONS = ("sin", "tan", "sinh", "tanh")


class _Zero(NamedTuple):
    """A factor written as `coefficient` z `regular`, where `regular` is finite at z = 0."""

    z: int
    coefficient: float
    regular: Monomial


def remove_singularities(graph: Graph, outputs: list[int]) -> list[int]:
    """The same right-hand sides, with every removable 0/0 that is recognised taken out."""
    vanishing = ("exp", "expm1", *_ODD_FUNCTIONS)
    if not any(n.operation in vanishing or _is_exponential(graph, n) for n in graph.nodes):
        return outputs
    return graph.rewrite(outputs, _Canceller(graph).rewritten)


def _is_exponential(graph: Graph, node: Node) -> bool:
    """Whether a node is a positive number raised to a power, like 10^x."""
    return node.operation == "^" and (graph.constant(node.arguments[0]) or 0) > 0


class _Canceller:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.algebra = Algebra(graph)
        self.zeros: dict[int, _Zero | None] = {}

    def rewritten(self, node: int) -> int:
        if self.graph.nodes[node].operation not in ("*", "/"):
            return node
        coefficient, factors = self.algebra.factors(node)
        if len({power > 0 for _, power in factors}) < 2:
            return node
        changed = False
        for factor, _ in factors:
            power = dict(factors).get(factor, 0)
            if factor not in self.zeros:
                self.zeros[factor] = self.zero(factor)
            zero = self.zeros[factor]
            if power and zero and (result := self.cancelled(factors, factor, power, zero)):
                coefficient, factors, changed = coefficient * result[0], result[1], True
        return self.algebra.product(coefficient, factors) if changed else node

    def cancelled(
        self, factors: Monomial, factor: int, power: int, zero: _Zero
    ) -> tuple[float, Monomial] | None:
        """The product with `factor` replaced by its zero, provided that the zero cancels."""
        if abs(power) > 3:  # Rate laws stop at squares; high powers could overflow below.
            return None
        rest = monomial(factors, ((factor, -power),))
        scale, z_factors = self.algebra.factors(zero.z)
        coefficient, removed = (zero.coefficient * scale) ** power, False
        for part, exponent in raised(z_factors, power):
            vanishes = exponent * power > 0
            reduced = self.without(rest, part, exponent) if vanishes else None
            if reduced is None:
                rest = monomial(rest, ((part, exponent),))
                continue
            coefficient, rest = coefficient * reduced[0], reduced[1]
            # In g (1 - exp(-g v)) / g, losing the parameter g does not help at v = 0.
            removed |= self.graph.depends_on_state[part] == self.graph.depends_on_state[zero.z]
        return (coefficient, monomial(rest, raised(zero.regular, power))) if removed else None

    def without(self, factors: Monomial, part: int, exponent: int) -> tuple[float, Monomial] | None:
        """`factors` times part^exponent, if that cancels against the other side."""
        for other, power in factors:
            if power * exponent >= 0:
                continue
            ratio = self.graph.number(1) if other == part else self.algebra.quotient(other, part)
            if ratio is not None:
                shared = min(power, -exponent, key=abs)
                scale, remainder = self.algebra.factors(ratio)
                changes = ((other, -shared), (part, exponent + shared))
                return scale**shared, monomial(factors, changes, raised(remainder, shared))
        return None

    def zero(self, factor: int) -> _Zero | None:
        operation, arguments, _ = self.graph.nodes[factor]
        apply = self.graph.apply
        if operation in ("+", "-"):
            return self.difference_of_exponentials(factor)
        if operation not in ("expm1", *_ODD_FUNCTIONS):
            return None
        z = arguments[0]
        if operation == "expm1":
            return _Zero(z, 1.0, ((apply("bernoulli", z), -1),))
        if operation in ("sin", "tan"):
            cosine = ((apply("cos", z), -1),) if operation == "tan" else ()
            return _Zero(z, 1.0, ((apply("sinc", z), 1), *cosine))
        doubled = apply("bernoulli", apply("*", self.graph.number(2), z))
        inverse = (
            apply("+", doubled, z) if operation == "tanh" else apply("*", doubled, apply("exp", z))
        )
        return _Zero(z, 1.0, ((inverse, -1),))

    def difference_of_exponentials(self, factor: int) -> _Zero | None:
        """Recognise a m e^u - b m e^w, with a/b > 0, as b m e^w (exp(z) - 1)."""
        terms = self.algebra.expanded(factor)
        if len(terms) != 2:
            return None
        (base, b), (other, a) = sorted(terms.items(), key=lambda term: len(term[0]))
        if not 0 < -a / b < math.inf:
            return None
        graph = self.graph
        z = graph.number(math.log(-a / b))
        for node, power in monomial(other, raised(base, -1)):
            operation, arguments, _ = graph.nodes[node]
            if _is_exponential(graph, graph.nodes[node]):
                exponent = graph.apply("*", graph.apply("log", arguments[0]), arguments[1])
            elif operation == "exp":
                exponent = arguments[0]
            else:
                return None
            z = graph.apply("+", z, graph.apply("*", graph.number(power), exponent))
        return _Zero(z, -b, monomial(base, ((graph.apply("bernoulli", z), -1),)))
