"""Sharing a batch's rows among threads."""

from __future__ import annotations

import itertools
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_WORTH_A_THREAD = 200e-6  # seconds of work; with half as much, waking a thread cost more than it saved


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Splitter:
    """Runs a function over rows in equal shares, on as many threads as its last run showed to pay.

    Rows are independent, so who takes which changes nothing but the time. The threads are Python's, which unlike
    OpenMP's leave a forked process free to start its own.
    """

    def __init__(self, most: int) -> None:
        self.most = most
        self._seconds_a_row = 0.0
        self._pool: tuple[int, ThreadPoolExecutor] | None = None

    def run(self, rows: int, function: Callable[..., None], *arguments: Any) -> None:
        """Call function(*arguments, first, stop) for each share of the rows, and wait for all."""
        worthwhile = int(rows * self._seconds_a_row / _WORTH_A_THREAD)
        threads = max(1, min(self.most, rows, worthwhile))
        edges = [rows * thread // threads for thread in range(threads + 1)]
        others = [self._threads().submit(function, *arguments, *share) for share in itertools.pairwise(edges[1:])]
        try:
            began = time.perf_counter()
            function(*arguments, 0, edges[1])
            self._seconds_a_row = (time.perf_counter() - began) / edges[1]
        finally:
            for other in others:
                other.result()

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None or self._pool[0] != os.getpid():  # a fork leaves the threads behind
            self._pool = (os.getpid(), ThreadPoolExecutor(self.most - 1, "mecgym"))
        return self._pool[1]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}
