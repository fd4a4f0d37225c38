"""Lets ordinary tracers, each written for one curve, share batched runs of the engine.

Each member of the team is a thread that stops wherever its tracer would run the engine. Once
enough wait for one kind of curve, the last to arrive runs them as a batch. Only the thread that
holds the baton runs Python, so nothing is shared in mid-change, while batches run on other cores.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from continuation.engine import driver
from continuation.engine.curve import Curve
from continuation.sweeps.batches import Devices, Lane

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Request:
    def __init__(self, lane: Lane) -> None:
        self.lane, self.result = lane, None
        self.pending = threading.Lock()
        self.pending.acquire()


class Team:
    """Good for one call of `map`."""

    def __init__(self, devices: Devices) -> None:
        self._devices = devices
        self._baton = threading.Lock()
        self._waiting: dict[Curve, list[_Request]] = {}
        self._working = 0
        self._error: BaseException | None = None

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The results in order. An error in any item, or Ctrl-C, stops them all and is raised."""
        results: list[Any] = [None] * len(items)
        queue = enumerate(items)

        def take_items() -> None:
            driver.shared_run.set(self._follow)
            with self._baton, np.errstate(all="ignore"):
                try:
                    for k, item in queue:
                        results[k] = work(item)
                except BaseException as error:
                    self._error = self._error or error
                self._working -= 1
                self._run_batches()

        size = min(len(items), self._devices.lanes * self._devices.batches_at_once)
        threads: list[threading.Thread] = []
        try:
            with self._baton:
                for _ in range(size):
                    thread = threading.Thread(target=take_items, name="continuation-sweep")
                    thread.start()
                    threads.append(thread)
                    self._working += 1
            for thread in threads:
                thread.join()
        except BaseException as error:
            self._error = error
            for thread in threads:
                thread.join()
        if self._error is not None:
            raise self._error
        return results

    @contextmanager
    def _without_baton(self) -> Iterator[None]:
        self._baton.release()
        try:
            yield
        finally:
            self._baton.acquire()

    def _follow(self, curve: Curve, *lane: Any) -> Any:
        if self._error is None and self._devices.is_quick(curve):
            try:
                return self._devices.follow(curve, [lane])[0]
            except Exception as error:  # It is the device's, and says nothing of this member.
                self._error = error
        request = _Request(lane)
        self._waiting.setdefault(curve, []).append(request)
        self._run_batches()
        if request.pending.locked():
            with self._without_baton():
                request.pending.acquire()
        if request.result is None:
            raise CancelledError
        return request.result

    def _run_batches(self) -> None:
        """Runs the fullest batch, if it is full or nobody is left who could add to it."""
        while self._waiting:
            curve, requests = max(self._waiting.items(), key=lambda entry: len(entry[1]))
            is_full = len(requests) == self._devices.lanes
            if not is_full and sum(map(len, self._waiting.values())) < self._working:
                return
            del self._waiting[curve]
            try:
                if self._error is None:
                    with self._without_baton():
                        results = self._devices.follow(curve, [each.lane for each in requests])
                    for request, result in zip(requests, results, strict=True):
                        request.result = result
            except Exception as error:
                self._error = self._error or error
            for request in requests:
                request.pending.release()
