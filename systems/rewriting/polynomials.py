"""Nodes of a graph seen as products of factors, or as sums of such products."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce

from systems.graph import Graph

Monomial = tuple[tuple[int, int], ...]
"""Nodes with their whole powers, sorted."""

Polynomial = dict[Monomial, float]

# A rate law has a handful of terms. Larger expressions are left whole, which bounds the work.
_LARGEST = 24
# Coefficients that differ only by rounding, as in 0.1*v + 4 against (v + 40)/10.
_ROUNDING = 1e-14
# A coefficient within this factor of 1 can be cubed or inverted without overflow.
_EXTREME = 1e100


def monomial(*parts: Iterable[tuple[int, int]]) -> Monomial:
    """The product of several monomials."""
    powers: dict[int, int] = {}
    for part in parts:
        for node, power in part:
            powers[node] = powers.get(node, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def raised(factors: Monomial, exponent: int) -> Monomial:
    return tuple((node, power * exponent) for node, power in factors)


class Algebra:
    """Factors and expansions of the nodes of one graph, each worked out once."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._products: list[tuple[float, Monomial]] = []
        self._sums: list[Polynomial] = []

    def factors(self, node: int) -> tuple[float, Monomial]:
        """A number and powers whose product is the node. Sums are not multiplied out."""
        while len(self._products) <= node:
            position = len(self._products)
            product = self._factored(position)
            if not (
                product
                and len(product[1]) <= _LARGEST
                and 1 / _EXTREME < abs(product[0]) < _EXTREME
            ):
                product = 1.0, ((position, 1),)
            self._products.append(product)
        return self._products[node]

    def _factored(self, position: int) -> tuple[float, Monomial] | None:
        operation, arguments, value = self.graph.nodes[position]
        parts = [self._products[argument] for argument in arguments]
        if operation == "number":
            return value, ()
        if operation == "neg":
            return -parts[0][0], parts[0][1]
        if operation in ("*", "/"):
            sign = 1 if operation == "*" else -1
            return parts[0][0] * parts[1][0] ** sign, monomial(
                parts[0][1], raised(parts[1][1], sign)
            )
        if operation == "^" and self.graph.constant(arguments[1]) in (-3, -2, -1, 2, 3):
            exponent = int(self.graph.nodes[arguments[1]].value)
            return parts[0][0] ** exponent, raised(parts[0][1], exponent)
        return None

    def expanded(self, node: int) -> Polynomial:
        """The node multiplied out. Functions, and sums that divide, stay whole."""
        while len(self._sums) <= node:
            position = len(self._sums)
            terms = self._multiplied_out(position)
            usable = 0 < len(terms) <= _LARGEST and all(map(math.isfinite, terms.values()))
            self._sums.append(terms if usable else {((position, 1),): 1.0})
        return self._sums[node]

    def _multiplied_out(self, position: int) -> Polynomial:
        operation, arguments, _ = self.graph.nodes[position]
        if operation in ("+", "-"):
            sign = 1 if operation == "+" else -1
            first, second = (self._sums[argument].items() for argument in arguments)
            return _collected([*first, *((term, sign * c) for term, c in second)])
        coefficient, factors = self.factors(position)
        terms: Polynomial = {(): coefficient}
        for factor, power in factors:
            other = (
                self._sums[factor]
                if power == 1 and factor < position
                else {((factor, power),): 1.0}
            )
            terms = _collected(
                (monomial(a, b), c * d) for a, c in terms.items() for b, d in other.items()
            )
            if len(terms) > _LARGEST:
                break
        return terms

    def quotient(self, dividend: int, divisor: int) -> int | None:
        """A node for dividend/divisor in which the divisor has cancelled, if there is one."""
        top, bottom = self.expanded(dividend), self.expanded(divisor)
        lead, lead_coefficient = next(iter(bottom.items()))
        ratios = {monomial(term, raised(lead, -1)): c / lead_coefficient for term, c in top.items()}
        if len(bottom) == 1:
            divides = all(dict(term).get(node, 0) >= p for term in top for node, p in lead)
            return self.total(ratios) if lead and divides else None
        for ratio, scale in ratios.items() if len(top) == len(bottom) else ():
            if all(
                math.isclose(top.get(monomial(term, ratio), 0.0), c * scale, rel_tol=_ROUNDING)
                for term, c in bottom.items()
            ):
                return self.product(scale, ratio)
        return None

    def product(self, coefficient: float, factors: Monomial) -> int:
        """The node of a number times a monomial."""
        graph = self.graph
        sides = [graph.number(coefficient), graph.number(1)]
        for node, power in factors:
            factor = graph.apply("^", node, graph.number(abs(power)))
            sides[power < 0] = graph.apply("*", sides[power < 0], factor)
        return graph.apply("/", *sides)

    def total(self, terms: Polynomial) -> int:
        """The node of a polynomial."""
        products = (self.product(c, term) for term, c in terms.items())
        return reduce(lambda a, b: self.graph.apply("+", a, b), products)


def _collected(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    sums: Polynomial = {}
    for term, coefficient in terms:
        sums[term] = sums.get(term, 0.0) + coefficient
    return {term: coefficient for term, coefficient in sums.items() if coefficient}
