"""Keep the arm of an `if` that is not taken out of every derivative.

Forward differentiation selects between tangents, so it needs no help. In reverse, the idle
arm receives a zero and may multiply it by a NaN, as sqrt(x) does at x < 0. So wherever a
value enters a part that is only sometimes needed, it passes a "gate": the identity, whose
derivative is zero while that part is idle.
"""

from __future__ import annotations

from collections.abc import Iterator

from systems.graph import Graph, Node
from systems.operations import RELATIONS


def gate_idle_arms(graph: Graph, outputs: list[int]) -> list[int]:
    """The same right-hand sides, with gates where they are needed."""
    positions = graph.needed(outputs)
    if all(graph.nodes[position].operation != "if" for position in positions):
        return outputs
    always, active = graph.number(1), _when_needed(graph, positions, outputs)
    gated: dict[int, int] = {}
    for position in sorted(active):
        node = graph.nodes[position]
        arguments = list(node.arguments)
        for index, argument, when in _uses(graph, position, active[position]):
            arguments[index] = gated[argument]
            sometimes = active[position] != always and when != active[argument]
            if sometimes and graph.constant(argument) is None:
                arguments[index] = graph.add(Node("gate", (when, gated[argument])))
        gated[position] = graph.add(node._replace(arguments=tuple(arguments)))
    return [gated[output] for output in outputs]


def _when_needed(graph: Graph, positions: list[int], outputs: list[int]) -> dict[int, int]:
    """For each node that carries a derivative, the node of the condition under which it does."""
    always = graph.number(1)
    leaves = [position for position in positions if not graph.nodes[position].arguments]
    active = dict.fromkeys([*outputs, *leaves], always)
    for position in filter(active.__contains__, reversed(positions)):
        for _, argument, when in _uses(graph, position, active[position]):
            if (other := active.setdefault(argument, when)) != when:
                is_always = always in (other, when)
                active[argument] = always if is_always else graph.apply("|", other, when)
    return active


def _uses(graph: Graph, position: int, active: int) -> Iterator[tuple[int, int, int]]:
    """Each argument that carries a derivative: its index, its node, and when it does."""
    operation, arguments, _ = graph.nodes[position]
    for index, argument in enumerate(arguments):
        if operation in RELATIONS or (operation, index) == ("if", 0):
            continue
        when = active
        if operation == "if":
            taken = arguments[0] if index == 1 else graph.apply("not", arguments[0])
            when = taken if active == graph.number(1) else graph.apply("&", active, taken)
        yield index, argument, when
