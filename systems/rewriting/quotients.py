"""Quotients, rewritten so that they and their derivatives stay finite."""

from __future__ import annotations

import math

from systems.graph import Graph

#: What XPPAUT divides by in place of zero, so that 0/0 is 0 and 1/0 is finite.
TINY_DENOMINATOR = 2.23e-15


def bound_sigmoids(graph: Graph, outputs: list[int]) -> list[int]:
    """The same right-hand sides, with a/(c + exp(z)) as (a/c) logistic(log(c) - z).

    1/(1 + exp(z)) is 0 for z > 710, but the quotient rule makes its derivative infinity over
    infinity. The logistic function s has the derivative s (1 - s), which is always finite.
    """

    def rule(position: int) -> int:
        operation, arguments, _ = graph.nodes[position]
        if operation != "/" or graph.nodes[arguments[1]].operation != "+":
            return position
        terms = graph.nodes[arguments[1]].arguments
        for offset, growing in (terms, terms[::-1]):
            c = graph.constant(offset)
            if c is not None and c > 0 and graph.nodes[growing].operation == "exp":
                z = graph.apply("-", graph.number(math.log(c)), graph.nodes[growing].arguments[0])
                height = graph.apply("/", arguments[0], offset)
                return graph.apply("*", height, graph.apply("logistic", z))
        return position

    return graph.rewrite(outputs, rule)


def keep_division_finite(graph: Graph, outputs: list[int]) -> list[int]:
    """Put a tiny number in the place of any denominator that is exactly zero."""
    positive: set[int] = set()

    def rule(position: int) -> int:
        operation, arguments, value = graph.nodes[position]
        if (
            operation in ("exp", "cosh", "bernoulli", "logistic")
            or (operation == "number" and value > 0)
            or (operation in ("+", "*", "/") and positive.issuperset(arguments))
        ):
            positive.add(position)
        elif operation == "/" and arguments[1] not in positive:
            numerator, denominator = arguments
            # Adding a step, unlike choosing between two values, costs the derivatives nothing.
            step = graph.apply("*", graph.apply("not", denominator), tiny)
            return graph.apply("/", numerator, graph.apply("+", denominator, step))
        return position

    tiny = graph.number(TINY_DENOMINATOR)
    return graph.rewrite(outputs, rule)
