"""A model given by formulas."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from systems.errors import InputError
from systems.forcing import forcing_period
from systems.formulas.resolve import resolve
from systems.formulas.source import FORCING_PERIOD, Source
from systems.graph import Graph, Node, Program
from systems.model import Model, Traits, digest
from systems.outputs import Outputs
from systems.rewriting.gating import gate_idle_arms
from systems.rewriting.quotients import bound_sigmoids, keep_division_finite
from systems.rewriting.removable import remove_singularities

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike


class TextModel(Model):
    """Holds one program, which NumPy evaluates and JAX traces."""

    def __init__(self, source: Source, is_function: bool = False) -> None:
        """With `is_function`, the equations only stand in for those of a function."""
        if not source.equations:
            raise InputError(
                "The model has no differential equation. Write one for each state, "
                "as in x' = a - x^2."
            )
        source.unify_greek()
        graph, rates, quantities, time = resolve(source)
        finished = partial(_finished, graph, source.finite_division)
        self.program, stated = finished(rates), quantities.pop(FORCING_PERIOD, None)
        if FORCING_PERIOD in source.parameters:
            stated = graph.add(Node("parameter", (), [*source.parameters].index(FORCING_PERIOD)))
        self._is_forced = time in graph.needed(rates)
        period = stated if is_function else None
        if self._is_forced:
            period = forcing_period(source, graph, rates, time, stated)
        if period is not None and graph.depends_on_state[period]:
            raise InputError(f"The {FORCING_PERIOD} may depend on parameters only.")
        self.traits = Traits(
            Outputs(graph, quantities, time, finished),
            source.discrete,
            None if period is None else graph.program([period]),
            dict(source.turns),
            source.text(),
        )
        self.states, self.parameters = tuple(source.equations), tuple(source.parameters)
        self.text, self.ignore_case = self.traits.text, source.ignore_case
        self.fingerprint = digest(self.states, self.parameters, self.program)
        used = {node.value for node in self.program.nodes if node.operation == "parameter"}
        self.unused_parameters = frozenset(
            name for index, name in enumerate(self.parameters) if index not in used
        )

    def field(self, x: ArrayLike, p: ArrayLike, t: ArrayLike = 0.0) -> Array:
        import jax.numpy as jnp

        from systems.tracing import trace

        return trace(self.program, jnp.append(x, t) if self._is_forced else x, p)

    def evaluate(self, x: np.ndarray, p: np.ndarray, t: Any = 0.0) -> np.ndarray:
        result = np.empty(x.shape)
        inputs = [*x.T, np.asarray(t, float).T] if self._is_forced else x.T
        for state, value in enumerate(self.program.values(inputs, p.T)):
            result.T[state] = value
        return result


def _finished(graph: Graph, finite_division: bool, nodes: list[int]) -> Program:
    """With the rewritings that keep values and derivatives finite."""
    nodes = bound_sigmoids(graph, remove_singularities(graph, nodes))
    if finite_division:
        nodes = keep_division_finite(graph, nodes)
    return graph.program(gate_idle_arms(graph, nodes))
