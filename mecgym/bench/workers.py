"""Playing episodes here, or on other processes."""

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
from typing import Any, TypeAlias

import cloudpickle

from ..engine.threads import usable_cores
from ..policies import Policy
from ..schema.errors import InputError
from ..source import Source
from .episode import Episode, Probe, abandoned, play

Task: TypeAlias = tuple[Policy, int, Probe | None]


def play_all(source: Source, tasks: Sequence[Task], jobs: int, hard_limit: float | None = None) -> Iterator[Episode]:
    """The episode of each task, as they finish. A hard limit needs a process to end, so it always uses workers."""
    if hard_limit is None and (jobs == 1 or len(tasks) < 2):
        yield from (play(source, *task) for task in tasks)
        return
    packed, waiting = cloudpickle.dumps(source), deque(tasks)
    busy: dict[Any, _Worker] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = _Worker(packed, hard_limit, jobs)
                busy[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait(list(busy), timeout=0.1):
                if (episode := busy[pipe].receive()) is not None:
                    if waiting:
                        busy[pipe].give(waiting.popleft())
                    else:
                        busy.pop(pipe).end()
                    yield episode
            for worker in [one for one in busy.values() if time.monotonic() > one.deadline and not one.pipe.poll()]:
                busy.pop(worker.pipe).end()
                yield abandoned(source, worker.task[0], worker.task[1], hard_limit or 0.0)
    finally:
        for worker in busy.values():
            worker.end()


class _Worker:
    """A process that plays one task at a time."""

    def __init__(self, source: bytes, hard_limit: float | None, jobs: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, jobs))
        self._process.start()
        theirs.close()
        self._source, self._limit, self.deadline = source, hard_limit or float("inf"), float("inf")

    def give(self, task: Task) -> None:
        self.task, self.deadline = task, float("inf")
        try:
            self.pipe.send((self._source, cloudpickle.dumps(task)))
        except OSError:
            raise self._death() from None
        self._source = b""

    def receive(self) -> Episode | None:
        """The episode; or None, with which the worker says that the policy's time begins."""
        try:
            message: Episode | Exception | None = cloudpickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            raise self._death() from None
        if isinstance(message, Exception):
            raise message
        self.deadline = time.monotonic() + self._limit
        return message

    def _death(self) -> InputError:
        return InputError(
            f"a worker process died with {self.task[0].name} at seed {self.task[1]}. With an output folder, resume to "
            'keep the finished episodes; in a script, call compare under if __name__ == "__main__"'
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
    source = None
    while pipe.poll(None):
        try:
            packed, task = pipe.recv()
        except EOFError:
            return
        try:
            source = source or cloudpickle.loads(packed)
            policy, seed, probe = cloudpickle.loads(task)
            answer: Any = play(source, policy, seed, probe, lambda: pipe.send(None))
        except Exception as error:
            answer = error
        pipe.send_bytes(cloudpickle.dumps(answer))


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def play_packed(source: bytes, task: bytes, hard_limit: float | None) -> Episode:
    (episode,) = play_all(cloudpickle.loads(source), [cloudpickle.loads(task)], 1, hard_limit)
    return episode
