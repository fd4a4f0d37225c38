"""Steep sigmoids, rewritten so that their derivatives do not overflow.

1/(1 + exp(z)) is 0 for z > 710, but the quotient rule makes its derivative infinity over
infinity. The logistic function s has the derivative s (1 - s), which is always finite.
"""

from __future__ import annotations

import math

from systems.graph import Graph


def bound_sigmoids(graph: Graph, outputs: list[int]) -> list[int]:
    """The same right-hand sides, with a/(c + exp(z)) as (a/c) logistic(log(c) - z)."""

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
