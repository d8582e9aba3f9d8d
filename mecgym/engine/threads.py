"""Sharing a batch's rows among threads."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..schema.arrays import Ints
from .compiled import inlined
from .llvm import fetch_and_add

_WORTH_A_THREAD = 200e-6  # seconds of work; with half as much, waking a thread cost more than it saved
_STRETCHES = 8  # for each thread
_NEXT, _STOP, _LENGTH = range(3)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def empty_queue() -> Ints:
    return np.zeros(_LENGTH + 1, np.int64)


@inlined
def take(queue: Ints) -> tuple[int, int]:
    """In compiled code: the first and the stop of some rows that no other thread gets; none if the queue is empty."""
    if queue[_STOP] == 0:  # so that a kernel that is not compiled can share the loop
        return 0, 0
    first = fetch_and_add(queue, queue[_LENGTH])
    return first, min(first + queue[_LENGTH], queue[_STOP])


class Splitter:
    """Runs a function over rows, on as many threads as its last run showed to pay.

    Rows are independent, so who takes which changes nothing but the time. The threads are Python's, which unlike
    OpenMP's leave a forked process free to start its own.
    """

    def __init__(self, most: int) -> None:
        self.most = most
        self._seconds_a_row = 0.0
        self._nothing = empty_queue()
        self._pool: tuple[int, ThreadPoolExecutor] | None = None
        self._unfinished: tuple[Callable[..., None], tuple[Any, ...], list[Future[None]]] | None = None

    def threads_for(self, rows: int) -> int:
        return min(self.most, rows, max(1, int(rows * self._seconds_a_row / _WORTH_A_THREAD)))

    def start(self, rows: int, function: Callable[..., None], *arguments: Any) -> None:
        """Begin calls of function(*arguments, queue, first, stop), which does those rows and then all it can `take`.

        Until `finish`, other threads may be at work, and the caller is free for something else.
        """
        threads, own = self.threads_for(rows), rows
        if threads > 1:
            # The others need the interpreter's lock to get going, and this thread's first rows release it.
            own = -(-rows // (4 * threads))
            shared = (*arguments, np.array([own, rows, -(-rows // (_STRETCHES * threads))], np.int64), 0, 0)
            self._unfinished = function, shared, [self._threads().submit(function, *shared) for _ in range(threads - 1)]
        began = time.perf_counter()
        function(*arguments, self._nothing, 0, own)
        self._seconds_a_row = (time.perf_counter() - began) / own

    @property
    def busy(self) -> bool:
        return self._unfinished is not None

    def finish(self) -> None:
        if self._unfinished is not None:
            (function, shared, others), self._unfinished = self._unfinished, None
            try:
                function(*shared)
            finally:
                for other in others:
                    if not other.cancel():
                        other.result()

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None or self._pool[0] != os.getpid():  # a fork leaves the threads behind
            self._pool = (os.getpid(), ThreadPoolExecutor(self.most - 1, "mecgym"))
        return self._pool[1]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}
