"""A model given by formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from systems.errors import InputError
from systems.gating import gate_idle_arms
from systems.model import Model, digest
from systems.quotients import bound_sigmoids, keep_division_finite
from systems.removable import remove_singularities
from systems.resolve import resolve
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
        result = np.empty(x.shape)
        for state, value in enumerate(self.program.values(x.T, p)):
            result.T[state] = value
        return result
