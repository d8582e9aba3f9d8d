"""Sharing a batch's rows among threads."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_WORTH_A_THREAD = 150e-6  # seconds of work; waking a thread takes about a third of that


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Splitter:
    """Runs a function over rows, on as many threads as its last run showed to pay.

    Rows are independent, so the split changes nothing but the time. The threads are Python's, which unlike
    OpenMP's leave a forked process free to start its own.
    """

    def __init__(self, most: int) -> None:
        self.most = most
        self._parts = 1
        self._pool: tuple[int, ThreadPoolExecutor] | None = None

    def run(self, function: Callable[[int, int], None], rows: int) -> None:
        """Call function(first, stop) on stretches that cover the rows."""
        parts = self._parts
        others = [self._threads().submit(function, rows * n // parts, rows * (n + 1) // parts) for n in range(1, parts)]
        try:
            began = time.perf_counter()
            function(0, rows // parts)
            work = (time.perf_counter() - began) * parts
        finally:
            for other in others:
                other.result()
        self._parts = max(1, min(self.most, rows, int(work / _WORTH_A_THREAD)))

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None or self._pool[0] != os.getpid():  # a fork leaves the threads behind
            self._pool = (os.getpid(), ThreadPoolExecutor(self.most - 1, "mecgym"))
        return self._pool[1]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}
