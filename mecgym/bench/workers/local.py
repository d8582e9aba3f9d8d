"""Tasks in this process, or in others on this machine."""

from __future__ import annotations

import functools
import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
from loky import BrokenProcessPool, ProcessPoolExecutor

from ...engine.compiled import first_use_elsewhere, on_first_use
from ...engine.threads import usable_cores
from ...schema.errors import InputError
from .packing import packed
from .work import Answer, Task, Work

_BEGINS, _COMPILES = "begins", "compiles"
_PAUSE = 0.1  # seconds between two looks at the clocks


def run_locally(work: Work[Task, Answer], tasks: Sequence[Task], jobs: int) -> Iterator[Answer]:
    """The answer to each task, as they finish. A limit needs a process to end, so it always uses workers."""
    if work.limit is None and (jobs == 1 or len(tasks) < 2):
        yield from (work.do(task, lambda: None) for task in tasks)
        return
    shared, waiting = packed(work.do), deque(tasks)
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < jobs:
                workers.append(_Worker(shared, jobs))
                workers[-1].give(waiting.popleft())
            wait([worker.future for worker in workers], _PAUSE, FIRST_COMPLETED)
            for worker in list(workers):
                finished = worker.future.done()
                worker.listen()
                if finished:
                    answer = worker.answer(work.describe)
                elif work.limit is not None and time.monotonic() - worker.began > work.limit[0]:
                    seconds, abandon = work.limit
                    answer = abandon(worker.task, seconds)
                else:
                    continue
                if finished and waiting:
                    worker.give(waiting.popleft())
                else:
                    workers.remove(worker)
                    worker.end()
                yield answer
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    """A process with a pool of its own, since ending one process of a pool ends all the others."""

    future: Future[Any]

    def __init__(self, shared: bytes, jobs: int) -> None:
        self._pipe, self._other_end = Pipe()
        # Torch would take every core in each worker, and its waiting threads would starve the other workers.
        share = os.environ.get("OMP_NUM_THREADS", str(max(1, usable_cores() // jobs)))
        self._pool = ProcessPoolExecutor(
            1, initializer=_set_up, initargs=(shared, self._other_end), env={"OMP_NUM_THREADS": share}
        )
        self.future = Future()

    def give(self, task: Any) -> None:
        self.task, self.began = task, math.inf
        self.future = self._pool.submit(_do, packed(task))

    def listen(self) -> None:
        while self._pipe.poll():
            if self._pipe.recv() == _BEGINS:
                self.began = time.monotonic()
            else:
                first_use_elsewhere()

    def answer(self, describe: Callable[[Any], str]) -> Any:
        try:
            return self.future.result()
        except BrokenProcessPool:
            raise InputError(
                f"a worker process died with {describe(self.task)}. With an output folder, resume to keep what is "
                "finished"
            ) from None

    def end(self) -> None:
        self._pool.shutdown(kill_workers=not self.future.done())  # a solver in mid-search ignores anything gentler
        self._pipe.close()
        self._other_end.close()


# The rest runs in a worker, which keeps these two from task to task.
_parent: Connection[str, str]
_unpacked: Callable[[], Callable[..., Any]]


def _set_up(shared: bytes, parent: Connection[str, str]) -> None:
    """The work is unpacked with the first task, whose answer can carry an error."""
    global _parent, _unpacked
    _parent, _unpacked = parent, functools.cache(lambda: cloudpickle.loads(shared))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # that is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _do(task: bytes) -> Any:
    with on_first_use(lambda: _parent.send(_COMPILES)):
        return _unpacked()(cloudpickle.loads(task), lambda: _parent.send(_BEGINS))


def _end_with_parent() -> None:
    with suppress(EOFError, OSError):
        _parent.recv()  # the parent sends nothing, so this waits for its end
    os._exit(1)
