"""Runs JAX functions on NumPy data, compiling each once for each model and shape."""

from __future__ import annotations

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import cycle
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from continuation import progress
from continuation.compiling import cache
from continuation.compiling.cores import cores, on_all_cores
from continuation.compiling.executables import COMPILER_OPTIONS, compiled, lowered
from continuation.compiling.interpreter import Segment, Tape, noting_segments
from continuation.compiling.native import as_one_piece, hints
from continuation.compiling.packing import Packing, pack, pack_lanes, unpack
from systems.errors import InputError

#: Called as `function(subject, *arguments)`. The subject is static, and its repr identifies it.
Kernel = Callable[..., Any]

# The kernels of so many inlined models stay in memory. Any other is loaded from disk again.
_KEPT_MODELS = 6


_lock = threading.Lock()
_executables: OrderedDict[str, dict[Hashable, Future[cache.Entry]]] = OrderedDict()
# XLA compiles outside the interpreter's lock. Tracing does not, which leaves work for few threads.
_background = ThreadPoolExecutor(min(cores(), 4), thread_name_prefix="continuation-compile")
_prepared: dict[Hashable, Future[None]] = {}
_is_preparing: ContextVar[bool] = ContextVar("is_preparing", default=False)
_is_forked = False

_FIRST_RUN = (
    "Compiling, which is why this run takes longer. The code is kept, and serves later runs and "
    "other models of this size. `continuation prepare` does it ahead of time."
)
_FORKED = (
    "This process was forked from one that had run JAX, and compiling in it would hang. Start "
    'workers with multiprocessing.get_context("spawn").'
)


def _after_fork() -> None:
    """JAX's threads and ours are gone in the child. Only kernels that are ready still run."""
    global _is_forked, _lock
    _is_forked, _lock = bool(_executables), threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def in_float64() -> Iterator[None]:
    """JAX's settings for this thread alone, whatever the user's are."""
    with jax.enable_x64(), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


class TapeSource(NamedTuple):
    """A kernel's last argument: its shapes, and what gives it, for all lanes or for each, from the
    segments that the kernel needs and a way to keep an array for it."""

    blank: Tape
    filled: Callable[[frozenset[Segment], Any], list[Tape]]


def _compile(function: Kernel, subject: Any, packing: Packing, blank: tuple) -> cache.Entry:
    results: list[Packing] = []

    def lower(hinted: bool) -> Any:
        def packed(vector: jax.Array, *tables: jax.Array) -> jax.Array:
            arguments = *unpack(vector, packing), *([Tape(*tables)] if tables else [])
            result, result_packing = pack(function(subject, *arguments), jnp)
            results.append(result_packing)
            return result

        def whole(*arguments: jax.Array) -> jax.Array:
            return as_one_piece(lambda *given: [packed(*given)], *arguments)[0]

        is_native = hinted and getattr(function, "is_native", lambda _: False)(subject)
        with hints(hinted):
            return lowered(whole if is_native else packed, [np.zeros(packing.size), *blank])

    with noting_segments() as segments:
        program = lower(hinted=True)
        for options in COMPILER_OPTIONS:
            with suppress(jax.errors.JaxRuntimeError):
                return cache.Entry(compiled(program, options), results[0], frozenset(segments))
        plain = compiled(lower(hinted=False), {}, direct=False)
    return cache.Entry(plain, results[0], frozenset(segments))


def _build(function: Kernel, subject: Any, packing: Packing, blank: tuple) -> cache.Entry:
    key = repr((function.__module__, function.__qualname__, subject, packing.leaves))
    with in_float64():
        found = cache.fetch(key)
        if found is None:
            if _is_forked:
                raise InputError(_FORKED)
            progress.explain(_FIRST_RUN)
            with progress.doing("compiling", slow=True), cache.turn_to_compile(key):
                if (found := cache.fetch(key)) is None:
                    cache.store(key, found := _compile(function, subject, packing, blank))
    return found


def _entry(function: Kernel, subject: Any, packing: Packing, blank: tuple = ()) -> cache.Entry:
    key = (function, subject, packing.leaves)
    model = getattr(getattr(subject, "model", subject), "fingerprint", "")
    with _lock:
        kept = _executables.setdefault(model, {})
        _executables.move_to_end(model)
        if len(_executables) > _KEPT_MODELS + 1:
            del _executables[next(filter(None, _executables))]
        ours = key not in kept
        future = kept.setdefault(key, Future()) if ours else kept[key]
    if future.done():
        return future.result()
    if not ours and _is_forked:
        return _build(function, subject, packing, blank)
    if not ours and _is_preparing.get():
        raise CancelledError  # Another thread has this in hand. On to the next job.
    if not ours:
        with progress.doing("compiling", slow=True):
            return future.result()
    try:
        future.set_result(_build(function, subject, packing, blank))
    except BaseException as error:
        with _lock:
            del kept[key]
        future.set_exception(error)
    return future.result()


def run(function: Kernel, subject: Any, *arguments: Any) -> Any:
    """`function(subject, *arguments)`, compiled in float64, on NumPy arrays.

    The results are read-only.
    """
    vector, packing = pack(arguments)
    executable, result_packing, _ = _entry(function, subject, packing)
    return unpack(executable(vector), result_packing)


def run_lanes(
    function: Kernel, subject: Any, shared: tuple, lanes: tuple, tape: TapeSource | None = None
) -> Any:
    """`function(subject, *shared, *lane)` for each lane, with the results stacked."""
    matrix, packing = pack_lanes(shared, lanes)
    executable, result_packing, segments = _entry(
        function, subject, packing, tape[0] if tape else ()
    )
    tapes: list = tape.filled(segments, executable.resident) if tape else [()]
    calls = list(zip(matrix, cycle(tapes)))
    work = function, type(subject).__name__, packing.size
    results = on_all_cores(lambda call: executable(call[0], *call[1]), calls, work)
    return unpack(results[0][None] if len(results) == 1 else np.stack(results), result_packing)


def prepare(purpose: Hashable, job: Callable[[], Any]) -> None:
    """Runs a job on another thread, once for each purpose, for the kernels that it compiles."""

    def quietly() -> None:
        _is_preparing.set(True)
        with np.errstate(all="ignore"):
            job()

    with _lock:
        if purpose not in _prepared and not _is_forked:
            _prepared[purpose] = _background.submit(quietly)


def drop_preparations() -> None:
    """Forgets the jobs that have not begun."""
    with _lock:
        for purpose in [purpose for purpose, job in _prepared.items() if job.cancel()]:
            del _prepared[purpose]
