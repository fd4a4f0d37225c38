"""A traced function as a graph of scalars, and its derivatives there by JAX's own rules."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial, reduce
from typing import Any, cast

import jax
import numpy as np
from jax.extend.core import Literal

from systems.graph import Graph, Node, Program
from systems.operations import ELEMENTARY
from systems.tracing import JAX_OPERATIONS

#: Both have the value of their first argument. The first has no derivative. The second has that
#: of the rule in its `value`, on its other arguments.
HELD, CUSTOM = "held", "custom"

_OPERATIONS = {
    **{name: name for name in (*ELEMENTARY, "atan2", "min", "max", "neg", "logistic")},
    "add": "+",
    "add_any": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "pow": "^",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
    "and": "*",
    "or": "max",
    "not": "not",
}
# These only move entries about. Each takes so many arrays, and then indices.
_MOVING = {"gather": 1, "dynamic_slice": 1, "dynamic_update_slice": 2, "pad": 2, "rev": 1}
_MOVING |= {"split": 1, "unstack": 1}
_MOST_NODES = 200_000


class NotScalar(Exception):
    """The function holds something that a graph of scalars cannot."""


class ScalarGraph(Graph):
    """Variables are its states, and numbers that are given later are its parameters."""

    def __init__(self) -> None:
        super().__init__()
        self.zero, self.one = self.number(0), self.number(1)
        self._applied: dict[tuple[str, tuple[int, ...]], int] = {}

    def leaves(self, operation: str, first: int, shape: tuple[int, ...]) -> np.ndarray:
        nodes = [self.add(Node(operation, (), first + k)) for k in range(math.prod(shape))]
        return np.array(nodes, int).reshape(shape)

    def numbers(self, values: Any) -> np.ndarray:
        return _each(self.number, np.asarray(values))

    def apply(self, operation: str, *arguments: int) -> int:
        if (found := self._applied.get(key := (operation, arguments))) is None:
            found = self._applied[key] = self._simplified(operation, arguments)
        return found

    def _simplified(self, operation: str, arguments: tuple[int, ...]) -> int:
        if operation == "/" and arguments[0] == self.zero:
            return self.zero
        if operation == "if" and arguments[1] == arguments[2]:
            return arguments[1]
        return super().apply(operation, *arguments)

    def rebuilt(self, node: Node, arguments: Sequence[int]) -> int:
        if node.operation not in (HELD, CUSTOM):
            return self.apply(node.operation, *arguments)
        varies = any(self.depends_on_state[argument] for argument in arguments)
        return self.add(node._replace(arguments=tuple(arguments))) if varies else arguments[0]

    def derivatives(self, outputs: Sequence[int], rates: dict[int, int]) -> list[int]:
        """Along a direction. `rates` holds those of the variables that move, and is added to."""
        new, stack = set(), list(outputs)
        while stack:
            if (k := stack.pop()) not in new and k not in rates and self.depends_on_state[k]:
                new.add(k)
                stack += self.nodes[k].arguments
        for k in sorted(new):
            operation, arguments, own = self.nodes[k]
            arguments = arguments[operation == CUSTOM :]
            moving = [rates.get(argument, self.zero) for argument in arguments]
            if operation == HELD or moving.count(self.zero) == len(moving):
                rates[k] = self.zero
            else:
                rule = cast(Any, own) if operation == CUSTOM else _rule_of(operation, len(moving))
                rates[k] = self._inserted(rule.program, [*arguments, *moving])
        if len(self.nodes) > _MOST_NODES:
            raise NotScalar("Its derivatives are too long.")
        return [rates.get(k, self.zero) for k in outputs]

    def _inserted(self, program: Program, inputs: Sequence[int]) -> int:
        at: list[int] = []
        for node in program.nodes:
            if node.arguments:
                at.append(self.rebuilt(node, [at[k] for k in node.arguments]))
            else:
                at.append(inputs[int(node.value)] if node.operation == "state" else self.add(node))
        return at[program.outputs[0]]

    def traced(self, closed: Any, *inputs: np.ndarray) -> list[np.ndarray]:
        """The results of a closed jaxpr. Each array holds the positions of its entries."""

        def read(variable: Any) -> np.ndarray:
            return self.numbers(variable.val) if isinstance(variable, Literal) else known[variable]

        jaxpr, constants = closed.jaxpr, map(self.numbers, closed.consts)
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))
        for equation in jaxpr.eqns:
            results = self._results(equation, [read(variable) for variable in equation.invars])
            known.update(zip(equation.outvars, results, strict=True))
        return [read(variable) for variable in jaxpr.outvars]

    def _results(self, equation: Any, x: list[np.ndarray]) -> Sequence[np.ndarray]:
        name, p = equation.primitive.name, equation.params
        if name in ("jit", "pjit"):
            return self.traced(p["jaxpr"], *x)
        if name == "custom_jvp_call":
            return self._custom(equation, x)
        if name in _MOVING:
            return self._moved(equation, x)
        result = equation.outvars[0].aval
        if result.dtype != np.float64:  # Only indices and conditions may be anything else.
            narrows = name == "convert_element_type" and (
                result.dtype == bool or equation.invars[0].aval.dtype.kind == "f"
            )
            if result.dtype.kind not in "biu" or name == "div" or narrows:
                raise NotScalar(f"It computes in {result.dtype}.")
        if (rule := self._elementwise(name, p)) is not None:
            return [np.broadcast_to(_each(rule, *x), result.shape)]
        return [self._arranged(name, p, x, result.shape)]

    def _value(self, position: int) -> float:
        if (value := self.constant(position)) is None:
            raise NotScalar("A whole number in it is not fixed.")
        return value

    def _elementwise(self, name: str, p: dict) -> Callable[..., int] | None:
        match name:
            case "select_n":
                return lambda which, no, yes: self.apply("if", which, yes, no)
            case "integer_pow" | "square":
                return partial(self._power, p.get("y", 2))
            case "stop_gradient":
                return lambda k: self.rebuilt(Node(HELD), [k])
        return partial(self.apply, _OPERATIONS[name]) if name in _OPERATIONS else None

    def _power(self, exponent: int, base: int) -> int:
        if exponent < 0:
            return self.apply("/", self.one, self._power(-exponent, base))
        if exponent < 2:
            return base if exponent else self.one
        half = self._power(exponent // 2, base)
        return self.apply("*", self.apply("*", half, half), self._power(exponent % 2, base))

    def _arranged(self, name: str, p: dict, x: list[np.ndarray], shape: tuple) -> np.ndarray:
        match name:
            case "reshape" | "squeeze" | "copy" | "convert_element_type" if not (
                name == "reshape" and p["dimensions"]
            ):
                return x[0].reshape(shape)
            case "slice":
                steps = p["strides"] or [1] * len(shape)
                return x[0][tuple(map(slice, p["start_indices"], p["limit_indices"], steps))]
            case "broadcast_in_dim":
                sizes = dict(zip(p["broadcast_dimensions"], x[0].shape, strict=True))
                padded = x[0].reshape([sizes.get(k, 1) for k in range(len(shape))])
                return np.broadcast_to(padded, shape)
            case "transpose":
                return x[0].transpose(p["permutation"])
            case "concatenate":
                return np.concatenate(x, p["dimension"])
            case "stack":
                return np.stack(x, p["axis"])
            case "iota":
                return self.numbers(np.indices(shape)[p["dimension"]])
            case "reduce_sum":
                return self._summed(x[0], p["axes"], shape)
            case "dot_general" if p["dimension_numbers"] == (((x[0].ndim - 1,), (0,)), ((), ())):
                left = x[0].reshape(x[0].shape + (1,) * (x[1].ndim - 1))
                terms = _each(partial(self.apply, "*"), left, x[1])
                return self._summed(terms, [x[0].ndim - 1], shape)
        raise NotScalar(f"It calls {name}.")

    def _summed(self, terms: np.ndarray, axes: Sequence[int], shape: tuple) -> np.ndarray:
        rows = np.moveaxis(terms, axes, range(len(axes))).reshape(-1, *shape)
        return reduce(partial(_each, partial(self.apply, "+")), rows, np.full(shape, self.zero))

    def _moved(self, equation: Any, x: list[np.ndarray]) -> list[np.ndarray]:
        count = _MOVING[equation.primitive.name]
        indices = [_each(self._value, part) for part in x[count:]]
        found = equation.primitive.bind(*x[:count], *indices, **equation.params)
        if any(np.min(part, initial=0) < 0 for part in jax.tree.leaves(found)):
            raise NotScalar("It reads beyond an array.")
        return [np.asarray(part) for part in jax.tree.leaves(found)]

    def _custom(self, equation: Any, x: list[np.ndarray]) -> list[np.ndarray]:
        values = self.traced(equation.params["call_jaxpr"], *x)
        if not any(self.depends_on_state[k] for part in x for k in part.flat):
            return values
        kinds = {(v.aval.shape, v.aval.dtype) for v in (*equation.invars, *equation.outvars)}
        if len(values) > 1 or kinds != {((), np.dtype(float))} or equation.params["num_consts"]:
            raise NotScalar("It has a derivative rule of its own on more than numbers.")
        inner, results = equation.params["call_jaxpr"].jaxpr, equation.outvars
        alone = [equation.replace(invars=inner.invars)]
        jaxpr = inner.replace(constvars=[], eqns=alone, outvars=results)
        rule = _Rule(lambda *at: jax.core.eval_jaxpr(jaxpr, (), *at)[0], len(x))
        node = Node(CUSTOM, (), cast(Any, rule))
        return [np.array(self.rebuilt(node, [int(part) for part in (*values, *x)]))]


def _each(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
    if not any(array.ndim for array in arrays):
        return np.array(function(*[array.item() for array in arrays]), int)
    return np.array(np.frompyfunc(function, len(arrays), 1)(*arrays), int)


@dataclass(frozen=True, eq=False)
class _Rule:
    function: Callable[..., Any]
    count: int

    @cached_property
    def program(self) -> Program:
        """The function's rate, from its arguments and then theirs."""
        count, graph = self.count, ScalarGraph()
        traced = jax.make_jaxpr(lambda *x: jax.jvp(self.function, x[:count], x[count:])[1])
        inputs = graph.leaves("state", 0, (2 * count,))
        (rate,) = graph.traced(traced(*np.ones(2 * count)), *map(np.array, inputs))
        return graph.program([int(rate)])


@cache
def _rule_of(operation: str, count: int) -> _Rule:
    return _Rule(JAX_OPERATIONS[operation], count)
