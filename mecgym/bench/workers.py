"""Playing episodes here, or on other processes."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeAlias

import cloudpickle

from ..core.errors import InputError
from ..policies import Policy
from ..source import Source
from .episode import Episode, Probe, play

Task: TypeAlias = tuple[Policy, int, Probe | None]


def play_all(source: Source, tasks: Sequence[Task], jobs: int) -> Iterator[Episode]:
    """The episode of each task, as they finish."""
    if jobs == 1 or len(tasks) < 2:
        yield from (play(source, *task) for task in tasks)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _leave_interrupts_to_parent)
    try:
        packed = cloudpickle.dumps(source)
        futures = [pool.submit(play_packed, packed, cloudpickle.dumps(task)) for task in tasks]
        yield from (future.result() for future in as_completed(futures))
    except BrokenProcessPool:
        raise InputError(
            "a worker process died. With an output folder, resume to keep the finished episodes; "
            'in a script, call compare under if __name__ == "__main__"'
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()  # a solver in mid-search would otherwise hold up Ctrl-C
        pool.shutdown(cancel_futures=True)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def play_packed(source: bytes, task: bytes) -> Episode:
    return play(cloudpickle.loads(source), *cloudpickle.loads(task))
