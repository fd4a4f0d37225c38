"""A graph of scalars as instructions for the interpreter.

An instruction reads four registers X, Y, Z, W and three constants a, b, c, and stores a function of
p = a X Y + c and r = b Z W. Most are the sum of the two. Register 0 holds 1, the variables follow,
then the results, and then what is needed only for a while.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from continuation.compiling.scalars import CUSTOM, HELD, NotScalar, ScalarGraph

#: Functions of p + r.
UNARY = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh", "floor")
#: Functions of r and p, in that order.
BINARY = ("/", "^", "max", "atan2", "<", "<=", "==")
#: The last is b Z where p is not zero, and else W.
OPERATIONS = ("+", *UNARY, *BINARY, "if")
CONSTANTS = "abc"


class Columns:
    """Of a row of code. `STORE` is the register for the result of the row before. `RUN` is the next
    row that is no sum, or else the last of its segment."""

    OPERATION, STORE, X, Y, Z, W, RUN = range(COUNT := 7)


class Assembly(NamedTuple):
    """Rows of code, the nodes of each one's constants, and how many further registers they use."""

    code: np.ndarray
    constants: np.ndarray
    registers: int


def _spelt_out(graph: ScalarGraph) -> dict[str, Callable[..., int]]:
    """All other operations, in terms of those."""
    f, zero, one, two = graph.apply, graph.zero, graph.one, graph.number(2)
    return {
        **dict.fromkeys((HELD, CUSTOM), lambda value, *_: value),
        ">": lambda a, b: f("<", b, a),
        ">=": lambda a, b: f("<=", b, a),
        "!=": lambda a, b: f("-", one, f("==", a, b)),
        "min": lambda a, b: f("neg", f("max", f("neg", a), f("neg", b))),
        "abs": lambda a: f("max", a, f("neg", a)),
        "sign": lambda a: f("-", f("<", zero, a), f("<", a, zero)),
        "ceil": lambda a: f("neg", f("floor", f("neg", a))),
        "logistic": lambda a: f("/", one, f("+", one, f("exp", f("neg", a)))),
        "tan": lambda a: f("/", f("sin", a), f("cos", a)),
        "atan": lambda a: f("atan2", a, one),
        "sinh": lambda a: f("/", f("-", f("expm1", a), f("expm1", f("neg", a))), two),
        "cosh": lambda a: f("/", f("+", f("exp", a), f("exp", f("neg", a))), two),
    }


class _Term(NamedTuple):
    factor: int  # A node that depends on no variable.
    first: int = 0
    second: int = 0


class _Sum(NamedTuple):
    """A value that has no register yet. It has at most two terms."""

    terms: tuple[_Term, ...]
    constant: int


class _Assembler:
    """At first each instruction has a register of its own."""

    def __init__(self, graph: ScalarGraph, variables: int, outputs: Sequence[int]) -> None:
        self.graph, self.first = graph, 1 + variables
        self.rows: list[list[int]] = []
        self.sums: dict[int, _Sum] = {}
        order = self._depth_first(outputs)
        uses = Counter([*outputs, *(k for node in order for k in graph.nodes[node].arguments)])
        for node in order:
            self.sums[node] = self._computed(node)
            if uses[node] > 1:
                self._term(node)

    def _depth_first(self, outputs: Sequence[int]) -> list[int]:
        """So few values wait in registers."""
        done, stack = dict[int, None](), list(outputs)[::-1]
        nodes, varies = self.graph.nodes, self.graph.depends_on_state
        while stack:
            waiting = [k for k in nodes[stack[-1]].arguments if varies[k] and k not in done]
            if waiting:
                stack += waiting
            elif varies[node := stack.pop()]:
                done[node] = None
        return list(done)

    def sum_of(self, node: int) -> _Sum:
        return self.sums.get(node) or _Sum((), node)

    def emit(self, operation: str, terms: Sequence[_Term], constant: int) -> _Sum:
        (a, x, y), (b, z, w) = [*terms, *[_Term(self.graph.zero)] * 2][:2]
        target = self.first + len(self.rows)
        self.rows.append([OPERATIONS.index(operation), target, x, y, z, w, a, b, constant])
        return _Sum((_Term(self.graph.one, target),), self.graph.zero)

    def _term(self, node: int, linear: bool = False, bare: bool = False) -> _Term:
        """The node as one term: if need be with one register, or with no factor either."""
        terms, constant = self.sum_of(node)
        if not terms and not bare:
            return _Term(constant)
        fits = len(terms) == 1 and constant == self.graph.zero and not (linear and terms[0].second)
        if not fits or (bare and terms[0].factor != self.graph.one):
            self.sums[node] = self.emit("+", terms, constant)
        return self.sums[node].terms[0]

    def _affine(self, node: int) -> tuple[_Term, int]:
        if len(self.sum_of(node).terms) > 1:
            self._term(node)
        terms, constant = self.sum_of(node)
        return terms[0] if terms else _Term(self.graph.zero), constant

    def _scaled(self, node: int, operation: str, *by: int) -> _Sum:
        (terms, constant), f = self.sum_of(node), self.graph.apply
        scaled = tuple(term._replace(factor=f(operation, term.factor, *by)) for term in terms)
        return _Sum(scaled, f(operation, constant, *by))

    def _computed(self, node: int) -> _Sum:
        graph, (operation, x, index) = self.graph, self.graph.nodes[node]
        fixed = [not graph.depends_on_state[k] for k in x]
        if operation == "state":
            return _Sum((_Term(graph.one, 1 + int(index)),), graph.zero)
        if operation == "neg":
            return self._scaled(x[0], "neg")
        if operation in ("+", "-"):
            while sum(len(self.sum_of(k).terms) for k in x) > 2:
                self._term(max(x, key=lambda k: len(self.sum_of(k).terms)))
            a, b = self.sum_of(x[0]), self.sum_of(x[1])
            terms = self._scaled(x[1], "neg").terms if operation == "-" else b.terms
            return _Sum(a.terms + terms, graph.apply(operation, a.constant, b.constant))
        if operation in ("*", "/") and fixed[1]:
            return self._scaled(x[0], operation, x[1])
        if operation == "*" and fixed[0]:
            return self._scaled(x[1], "*", x[0])
        if operation == "*":
            s, t = (self._term(k, linear=True) for k in x)
            return _Sum(
                (_Term(graph.apply("*", s.factor, t.factor), s.first, t.first),), graph.zero
            )
        if operation in UNARY:
            return self.emit(operation, *self.sum_of(x[0]))
        if operation in BINARY:
            r, (p, constant) = self._term(x[0]), self._affine(x[1])
        elif operation == "if":
            yes, no = self._term(x[1], linear=True), self._term(x[2], linear=True, bare=True)
            r, (p, constant) = yes._replace(second=no.first), self._affine(x[0])
        else:
            raise NotScalar(f"The interpreter has no {operation}.")
        return self.emit(operation, (p, r), constant)


def assembled(
    graph: ScalarGraph, variables: int, results: Sequence[int], by: Sequence[int]
) -> Assembly:
    """`by` is the order in which to compute the results."""
    others = _spelt_out(graph)

    def spelt(node: int) -> int:
        operation, arguments, _ = graph.nodes[node]
        is_ours = graph.depends_on_state[node] or operation in (HELD, CUSTOM)
        return others[operation](*arguments) if is_ours and operation in others else node

    results = graph.rewrite(results, spelt)
    code = _Assembler(graph, variables, [results[k] for k in by])
    places = {register: register for register in range(code.first)}
    for k, node in enumerate(results):
        terms, constant = code.sum_of(node)
        is_bare = len(terms) == 1 and terms[0][::2] == (graph.one, 0) and constant == graph.zero
        if node != graph.zero:  # Registers start at zero.
            if not is_bare or terms[0].first in places:
                terms = code.emit("+", terms, constant).terms
            places[terms[0].first] = code.first + k
    last_use = {register: k for k, row in enumerate(code.rows) for register in row[2:6]}
    kept, free, used = set(places), list[int](), 0
    for k, row in enumerate(code.rows):
        free += [places[r] for r in set(row[2:6]) - kept if last_use[r] == k]
        if row[1] not in places:
            places[row[1]] = free.pop() if free else code.first + len(results) + used
            used = max(used, places[row[1]] + 1 - code.first - len(results))
        row[1:6] = [places[register] for register in row[1:6]]
    rows = np.array([*code.rows, [0] * 6 + [graph.zero] * len(CONSTANTS)])
    rows[:, Columns.STORE] = np.roll(rows[:, Columns.STORE], 1)
    ends = np.append(np.flatnonzero(rows[:, Columns.OPERATION]), len(rows) - 1)
    runs = ends[np.searchsorted(ends, range(len(rows)))]
    instructions, constants = np.hsplit(rows, [Columns.RUN])
    return Assembly(np.column_stack([instructions, runs]), constants, used)
