"""Runs tasks here, on any concurrent.futures executor, or on a Dask cluster."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from typing import Any, TypeVar

from systems.errors import InputError

Result = TypeVar("Result")

# Tasks are made as others finish, so that no more than this many are held in memory.
_MOST_IN_FLIGHT = 128


def checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):
        # Dask would take equal tasks for one, and hash each whole to find out.
        executor = executor.get_executor(pure=False)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "`executor` must be a concurrent.futures executor or a Dask client, not a "
            f"{type(executor).__name__}."
        )
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork":
        raise InputError(
            "This pool forks its workers, in which JAX would hang. Make it with "
            'mp_context=multiprocessing.get_context("spawn").'
        )
    return executor


def results(tasks: Iterable[Callable[[], Result]], executor: Executor | None) -> Iterator[Result]:
    """In the order in which they finish. After an error, those that have finished still come."""
    waiting = iter(tasks)
    if executor is None:
        yield from (task() for task in waiting)
        return
    running: set[Future[Result]] = set()
    try:
        while True:
            for task in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running.add(executor.submit(operator.call, task))
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield future.result()
    finally:
        for future in running:
            future.cancel()
