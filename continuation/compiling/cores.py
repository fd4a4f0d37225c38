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
# Seconds: what it costs to wake a thread, and what each lane holds the interpreter's lock for.
_WAKING, _LOCKED = 2e-4, 3e-5
_lane_times: dict[Hashable, float] = {}
_are_busy: ContextVar[bool] = ContextVar("are_busy", default=False)


def on_all_cores(call: Callable[[Any], Any], lanes: Any, work: Hashable) -> list[Any]:
    """For a call that runs mostly outside the interpreter's lock. As many threads help as would
    have paid on the last lanes of this sort of `work`."""
    if len(lanes) < 2 or _are_busy.get():
        return list(map(call, lanes))
    seconds, started = _lane_times.get(work, 1.0), time.perf_counter()
    threads = int(min(cores(), len(lanes), seconds / _LOCKED, 1 + seconds * len(lanes) / _WAKING))
    results = _shared(call, lanes, threads - 1) if threads > 1 else list(map(call, lanes))
    spent = time.perf_counter() - started - _WAKING / 2 * (threads > 1)
    _lane_times[work] = spent * max(threads, 1) / len(lanes)
    return results


def _shared(call: Callable[[Any], Any], lanes: Any, count: int) -> list[Any]:
    """The caller takes lanes too, so it never waits for a helper that has not woken yet."""
    results: list[Any] = [None] * len(lanes)
    waiting = iter(range(len(lanes)))

    def drain() -> None:
        for lane in waiting:
            results[lane] = call(lanes[lane])

    token = _are_busy.set(True)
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
