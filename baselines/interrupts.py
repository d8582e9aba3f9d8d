"""Letting Ctrl-C through while a solver runs."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

_Answer = TypeVar("_Answer")

_GLANCE = 0.1  # seconds; on Windows, or if another thread gets the signal, a wait goes on through it
_GRACE = 0.5  # seconds for which an interrupt waits for the solver to stop


def interruptibly(solve: Callable[[], _Answer], stop: Callable[[], None]) -> _Answer:
    """`solve()`, in a thread of its own, since Python handles no signal while its main thread is in a solver.

    If a signal's handler raises, `stop` asks the solver to give up. The exception goes on even if it is slow to.
    """
    answer: Future[_Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(solve())
        except BaseException as error:
            answer.set_exception(error)

    thread = threading.Thread(target=work, name="mecgym-solver", daemon=True)
    try:
        thread.start()
        while not wait([answer], _GLANCE).done:
            pass
    except BaseException:
        stop()
        wait([answer], _GRACE)
        raise
    return answer.result()
