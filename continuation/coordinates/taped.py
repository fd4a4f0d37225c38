"""Runs a kernel with the model as data where it can, so that a new model compiles nothing.

Large models, functions that the interpreter lacks, conserved sums that change across the window,
and the lanes of a sweep are inlined instead: the kernel is compiled for them.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial, wraps
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.compiling import batches, kernels
from continuation.compiling.interpreter import HEADER, SLOTS, Segment, Tape, blank_tape, interpreted
from continuation.compiling.scalars import NotScalar, ScalarGraph
from continuation.compiling.tape import Assembly, Columns, assembled
from continuation.coordinates.chart import Chart, Model
from systems.graph import Program
from systems.tracing import MOST_SCALAR_STATES

# A tape that outgrows the first room takes the second, which is one more kernel to compile.
_ROOMS = (1, 8)
_KEPT_MODELS, _KEPT_TAPES = 40, 96


class _Outgrown(NotScalar):
    pass


@dataclass(frozen=True)
class AnyModel(Model):
    """Stands for every model of its size. The chart's `tape` says which."""

    room: int = 1

    def at(self, chart: Chart, q: Array) -> Callable[[Array], Array]:
        return lambda y: interpreted(chart.tape, y, q, Segment(), self.room)[0]

    def along(self, chart: Chart, y: Array, q: Array, way: Array, order: int) -> Array:
        given = jnp.concatenate([q, jnp.zeros(SLOTS - len(q)), way])
        found = interpreted(chart.tape, y, given, Segment(order + 1, 1, True), self.room)
        return jnp.stack([tensor.ravel() for tensor in found[-2:]])


def _numbers(chart: Chart) -> tuple[np.ndarray, ...]:
    return chart.parameters, chart.window.scale, chart.states.scale, chart.embedding, chart.offset


class _Linked(NamedTuple):
    """Code, a program that gives its distinct constants, and which of those each row takes."""

    code: Any
    constants: Program
    places: np.ndarray


class _Variant:
    """A model's g(y, q) for one choice of varied parameters and of logarithms."""

    def __init__(self, graph: ScalarGraph, traced: Any, chart: Chart) -> None:
        self.graph, self.size = graph, len(chart.centre)
        self.variables = graph.leaves("state", 0, (2, self.size + SLOTS)).tolist()
        firsts = np.cumsum([0, *(part.size for part in _numbers(chart))]).tolist()
        given = map(graph.leaves, ["parameter"] * 5, firsts, map(np.shape, _numbers(chart)))
        flags = map(graph.numbers, (chart.which, chart.window.log, chart.states.log))
        point = np.array(self.variables[0][: self.size + len(chart.which)])
        (value,) = graph.traced(traced, *given, *flags, point)
        self._entries: dict[tuple[int, ...], list[int]] = {(): value.tolist()}
        self._rates = {k: {node: graph.one} for k, node in enumerate(self.variables[0])}
        self._rates[-1] = dict(zip(*self.variables, strict=True))
        self._segments: dict[Segment, Assembly] = {}
        self._codes: dict[Any, _Linked | NotScalar] = {}

    def _entry(self, index: tuple[int, ...]) -> list[int]:
        """The derivative by these variables, of which -1 is the direction."""
        if index not in self._entries:
            lower = self._entry(index[:-1])
            self._entries[index] = self.graph.derivatives(lower, self._rates[index[-1]])
        return self._entries[index]

    def _segment(self, segment: Segment) -> Assembly:
        if segment not in self._segments:
            indices = [(-1,) * len(e) if segment.is_directional else e for e in segment.entries]
            results = np.array([self._entry(index) for index in indices])
            by_equation = np.arange(results.size).reshape(results.shape).T.ravel().tolist()
            self._segments[segment] = assembled(
                self.graph, segment.inputs(self.size), results.ravel().tolist(), by_equation
            )
        return self._segments[segment]

    def _linked(self, segments: Collection[Segment], room: int, resident: Any) -> _Linked:
        code, first = np.zeros(blank_tape(self.size, room).code.shape, np.uint32), HEADER
        for segment in segments:
            rows, _, registers = self._segment(segment)
            if first + len(rows) > len(code) or registers > segment.registers(self.size, room):
                raise _Outgrown
            code[segment.row, :2] = first, first + len(rows)
            code[first : first + len(rows)] = rows
            code[first : first + len(rows), Columns.RUN] += first
            first += len(rows)
        nodes = np.concatenate([self._segment(segment).constants for segment in segments])
        distinct, places = np.unique(nodes, return_inverse=True)
        return _Linked(resident(code), self.graph.program(distinct.tolist()), places)

    def code(self, segments: frozenset[Segment], room: int, resident: Any) -> _Linked:
        if (key := (segments, room, resident)) not in self._codes:
            try:
                self._codes[key] = self._linked(segments, room, resident)
            except NotScalar as cause:
                self._codes[key] = cause
        if isinstance(found := self._codes[key], NotScalar):
            raise found.with_traceback(None)
        return found


class _Tapes:
    """Of one model."""

    def __init__(self, model: Model) -> None:
        self._model, self._graph, self._lock = model, ScalarGraph(), threading.Lock()
        self._traced: Any = None
        self._variants: dict[bytes, _Variant | None] = {}
        self._filled: dict[Any, Tape] = {}

    def _trace(self, chart: Chart) -> Any:
        def field(p: Any, by_q: Any, by_y: Any, embedding: Any, offset: Any, *rest: Any) -> Array:
            which, q_log, y_log, point = rest
            axes = type(chart.window)(by_q, q_log), type(chart.window)(by_y, y_log)
            given = Chart(p, which, *axes, None, None, embedding, offset, None)
            return self._model.at(given, point[len(by_y) :])(point[: len(by_y)])

        point = np.zeros(len(chart.centre) + len(chart.which))
        flags = chart.which, chart.window.log, chart.states.log
        return jax.make_jaxpr(field)(*_numbers(chart), *flags, point)

    def variant(self, chart: Chart) -> _Variant | None:
        key = chart.which.tobytes() + chart.window.log.tobytes() + chart.states.log.tobytes()
        if key not in self._variants:
            with self._lock, kernels.in_float64():
                self._traced = self._traced or self._trace(chart)
                try:
                    self._variants.setdefault(key, _Variant(self._graph, self._traced, chart))
                except NotScalar:
                    self._variants[key] = None
        return self._variants[key]

    def each(self, chart: Chart, room: int, *needs: Any) -> list[Tape]:
        """One for all lanes, or one for each."""
        if chart.parameters.ndim == 1:
            return [self.filled(chart, room, *needs)]
        keys = [row.tobytes() for row in chart.parameters]
        lanes = {key: lane for lane, key in enumerate(keys)}
        tapes = {key: self.filled(chart.lanes(lane), room, *needs) for key, lane in lanes.items()}
        return [tapes[key] for key in keys]

    def filled(self, chart: Chart, room: int, segments: frozenset[Segment], resident: Any) -> Tape:
        numbers, variant = np.concatenate(_numbers(chart), axis=None), self.variant(chart)
        key = variant, segments, room, resident, numbers.tobytes()
        if (tape := self._filled.get(key)) is None:
            assert variant is not None
            with self._lock, kernels.in_float64():
                code, program, places = variant.code(segments, room, resident)
            constants = np.zeros(blank_tape(variant.size, room).constants.shape)
            constants[HEADER : HEADER + len(places)] = np.take(program.values((), numbers), places)
            if len(self._filled) >= _KEPT_TAPES:
                self._filled.clear()
            tape = self._filled[key] = Tape(code, resident(constants))
        return tape


@lru_cache(maxsize=_KEPT_MODELS)
def _tapes_of(model: Model, slots: int) -> _Tapes:
    return _Tapes(model)


@lru_cache(maxsize=64)
def _for_any_model(subject: Any, room: int) -> tuple[Any, Model]:
    """The subject with AnyModel in it, and the model in whichever coordinates."""
    model = subject if isinstance(subject, Model) else subject.model
    other = AnyModel(cast(Any, None), "", model.total, model.kept, True, room)
    anyhow = replace(model, logarithmic=True)
    return other if model is subject else replace(subject, model=other), anyhow


@cache
def _taking(kernel: kernels.Kernel, field: str) -> kernels.Kernel:
    """The kernel with one field of its chart as a last argument."""

    @wraps(kernel)
    def taking(subject: Any, chart: Chart, *arguments: Any) -> Any:
        return kernel(subject, chart._replace(**{field: arguments[-1]}), *arguments[:-1])

    return taking


def is_batch(chart: Chart) -> bool:
    return chart.parameters.ndim > 1 and batches.are_in_use()


def is_data(subject: Any, chart: Chart) -> bool:
    """Whether the model is interpreted, so far as can be told without a kernel."""
    model, slots = _for_any_model(subject, 1)[1], len(chart.which)
    if is_batch(chart) or model.affine or len(chart.offset) > MOST_SCALAR_STATES or slots > SLOTS:
        return False
    return _tapes_of(model, slots).variant(chart.lanes(0)) is not None


def run_lanes(kernel: kernels.Kernel, subject: Any, chart: Chart, shared: tuple, own: tuple) -> Any:
    """`kernel(subject, chart, *shared, *lane)` for each lane, which may have its own parameters.

    The subject is a Model, or has one as its `model`.
    """
    for room in _ROOMS if is_data(subject, chart) else ():
        general, model = _for_any_model(subject, room)
        tapes = _tapes_of(model, len(chart.which))
        source = kernels.TapeSource(blank_tape(model.size, room), partial(tapes.each, chart, room))
        bare = chart._replace(parameters=None, which=None)
        try:
            return kernels.run_lanes(_taking(kernel, "tape"), general, (bare, *shared), own, source)
        except _Outgrown:
            continue
        except NotScalar:
            break
    count = len(jax.tree.leaves(own)[0]) if own else 1
    parameters = np.broadcast_to(chart.parameters, (count, chart.parameters.shape[-1]))
    arguments = (chart._replace(parameters=None), *shared), (*own, parameters)
    running = batches.run if is_batch(chart) else kernels.run_lanes
    return running(_taking(kernel, "parameters"), subject, *arguments)


def run(kernel: kernels.Kernel, subject: Any, chart: Chart, *arguments: Any) -> Any:
    return jax.tree.map(lambda part: part[0], run_lanes(kernel, subject, chart, arguments, ()))
