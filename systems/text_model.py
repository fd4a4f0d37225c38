"""A model given by formulas."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from systems.errors import InputError
from systems.gating import gate_idle_arms
from systems.model import Model, digest
from systems.operations import NUMPY
from systems.removable import remove_singularities
from systems.resolve import keep_division_finite, resolve
from systems.sigmoids import bound_sigmoids
from systems.source import Source

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike


class TextModel(Model):
    """Holds one program, which NumPy evaluates and JAX traces."""

    def __init__(self, source: Source) -> None:
        if not source.equations:
            raise InputError(
                "The model has no differential equation. Write one for each state, "
                "as in x' = a - x^2."
            )
        source.unify_greek()
        graph, outputs = resolve(source)
        outputs = bound_sigmoids(graph, remove_singularities(graph, outputs))
        if source.finite_division:
            outputs = keep_division_finite(graph, outputs)
        self.program = graph.program(gate_idle_arms(graph, outputs))
        self.states, self.parameters = tuple(source.equations), tuple(source.parameters)
        self.text, self.ignore_case = source.text(), source.ignore_case
        self.fingerprint = digest(self.states, self.parameters, self.program)
        used = {node.value for node in self.program.nodes if node.operation == "parameter"}
        self.unused_parameters = frozenset(
            name for index, name in enumerate(self.parameters) if index not in used
        )

    def field(self, x: ArrayLike, p: ArrayLike) -> Array:
        from systems.tracing import trace

        return trace(self.program, x, p)

    def evaluate(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        values = [*x.T, *p, *self._numbers]
        steps, outputs = self._steps
        with np.errstate(all="ignore"):  # Outside its domain a model is NaN, as it is in JAX.
            for function, arguments in steps:
                values.append(function(*[values[slot] for slot in arguments]))
        result = np.empty(x.shape)
        for index, slot in enumerate(outputs):
            result.T[index] = values[slot]
        return result

    @cached_property
    def _numbers(self) -> list[np.float64]:
        return [np.float64(n.value) for n in self.program.nodes if n.operation == "number"]

    @cached_property
    def _steps(self) -> tuple[list[tuple[Callable[..., Any], list[int]]], list[int]]:
        """The operations, on slots that hold states, parameters, numbers and then results."""
        first_number = len(self.states) + len(self.parameters)
        first_result = first_number + len(self._numbers)
        slots: list[int] = []
        steps: list[tuple[Callable[..., Any], list[int]]] = []
        numbers = iter(range(first_number, first_result))
        for operation, arguments, value in self.program.nodes:
            if arguments:
                slots.append(first_result + len(steps))
                steps.append((NUMPY[operation], [slots[argument] for argument in arguments]))
            elif operation == "number":
                slots.append(next(numbers))
            else:
                slots.append(int(value) + len(self.states) * (operation == "parameter"))
        return steps, [slots[output] for output in self.program.outputs]

    def __getstate__(self) -> dict[str, Any]:
        # The cached steps hold closures, which cannot be pickled.
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}
