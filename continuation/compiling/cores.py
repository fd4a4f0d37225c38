"""Shares the lanes of a kernel out among the processor's cores."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_helpers = ThreadPoolExecutor(cores(), thread_name_prefix="continuation-lanes")
# Seconds. Threads lose more than this a lane in passing the interpreter's lock to and fro.
_BRIEF = 2.5e-4
_is_brief: dict[Hashable, bool] = {}
_are_busy: ContextVar[bool] = ContextVar("are_busy", default=False)


def on_all_cores(call: Callable[[Any], Any], lanes: Any, work: Hashable) -> list[Any]:
    """For a call that runs mostly outside the interpreter's lock. Other threads help unless the
    lanes of this sort of `work` were too brief the last time."""
    if len(lanes) < 2 or _are_busy.get():
        return list(map(call, lanes))
    started, is_brief = time.perf_counter(), _is_brief.get(work, False)
    results = list(map(call, lanes)) if is_brief else _shared(call, lanes)
    _is_brief[work] = time.perf_counter() - started < _BRIEF * len(lanes)
    return results


def _shared(call: Callable[[Any], Any], lanes: Any) -> list[Any]:
    """The caller takes lanes too, so it never waits for a helper that has not woken yet."""
    results: list[Any] = [None] * len(lanes)
    waiting = iter(range(len(lanes)))

    def drain() -> None:
        for lane in waiting:
            results[lane] = call(lanes[lane])

    count = min(cores(), len(lanes)) - 1
    token = _are_busy.set(len(lanes) > count)
    helpers = [_helpers.submit(copy_context().run, drain) for _ in range(count)]
    try:
        drain()
    finally:
        _are_busy.reset(token)
        deque(waiting, maxlen=0)  # After an error or Ctrl-C, no lane is begun.
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results
