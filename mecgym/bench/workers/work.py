"""`Work`: what is to be done with each of many tasks, wherever they run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Work(Generic[Task, Answer]):
    """It is sent to each worker once, so it carries what the tasks share."""

    do: Callable[[Task, Callable[[], None]], Answer]
    """(task, begins) → an answer other than None. Calling `begins` starts the clock of `limit`."""
    describe: Callable[[Task], str]
    """For the message about a worker that died."""
    code: Sequence[Any] = ()
    """The functions, classes and objects that may come from the user's own modules, which a cluster lacks."""
    limit: tuple[float, Callable[[Task, float], Answer]] | None = None
    """The seconds after which a task is ended, and (task, seconds) → the answer that it then gets."""
