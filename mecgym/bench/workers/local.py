"""Tasks in this process, or in others on this machine."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

import cloudpickle

from ...engine.compiled import first_use_elsewhere, on_first_use
from ...engine.threads import usable_cores
from ...schema.errors import InputError
from .work import Answer, Task, Work


class _Compiling:
    """A worker's message that it compiles code for its first use."""


def run_locally(work: Work[Task, Answer], tasks: Sequence[Task], jobs: int) -> Iterator[Answer]:
    """The answer to each task, as they finish. A limit needs a process to end, so it always uses workers."""
    if work.limit is None and (jobs == 1 or len(tasks) < 2):
        yield from (work.do(task, lambda: None) for task in tasks)
        return
    packed, waiting = cloudpickle.dumps(work.do), deque(tasks)
    busy: dict[Any, _Worker] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = _Worker(work, packed, jobs)
                busy[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait(list(busy), timeout=0.1):
                if (answer := busy[pipe].receive()) is not None:
                    if waiting:
                        busy[pipe].give(waiting.popleft())
                    else:
                        busy.pop(pipe).end()
                    yield answer
            if work.limit is not None:
                seconds, abandon = work.limit
                for late in [one for one in busy.values() if time.monotonic() - one.began > seconds]:
                    if not late.pipe.poll():
                        busy.pop(late.pipe).end()
                        yield abandon(late.task, seconds)
    finally:
        for worker in busy.values():
            worker.end()


class _Worker:
    """A process that does one task at a time."""

    def __init__(self, work: Work[Any, Any], packed: bytes, jobs: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, jobs))
        self._process.start()
        theirs.close()
        self._describe, self._packed, self.began = work.describe, packed, float("inf")

    def give(self, task: Any) -> None:
        self.task, self.began = task, float("inf")
        try:
            self.pipe.send((self._packed, cloudpickle.dumps(task)))
        except OSError:
            raise self._death() from None
        self._packed = b""

    def receive(self) -> Any:
        """The answer; or None, if the worker only says that it compiles or that the task's time begins."""
        try:
            message = cloudpickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            raise self._death() from None
        if isinstance(message, Exception):
            raise message
        if isinstance(message, _Compiling):
            first_use_elsewhere()
            return None
        self.began = time.monotonic()
        return message

    def _death(self) -> InputError:
        return InputError(
            f"a worker process died with {self._describe(self.task)}. With an output folder, resume to keep what is "
            'finished; in a script, call compare or train under if __name__ == "__main__"'
        )

    def end(self) -> None:
        self._process.kill()  # a solver in mid-search would hold up anything gentler
        self._process.join()
        self.pipe.close()


def _share_cores(jobs: int) -> None:
    """Torch takes every core in each worker, and its waiting threads then starve the other workers' planners."""
    if jobs > 1 and "OMP_NUM_THREADS" not in os.environ:
        os.environ["OMP_NUM_THREADS"] = str(share := max(1, usable_cores() // jobs))
        if torch := sys.modules.get("torch"):  # the user's script has imported it already
            torch.set_num_threads(share)


def _serve(pipe: Any, jobs: int) -> None:
    _share_cores(jobs)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # that is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    do = None
    while pipe.poll(None):
        try:
            packed, task = pipe.recv()
        except EOFError:
            return
        try:
            with on_first_use(lambda: pipe.send(_Compiling())):
                do = do or cloudpickle.loads(packed)
                answer = do(cloudpickle.loads(task), lambda: pipe.send(None))
        except Exception as error:
            answer = error
        pipe.send_bytes(cloudpickle.dumps(answer))


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
