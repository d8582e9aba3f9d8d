"""Doing tasks here, in other processes, or on a Ray cluster."""

from __future__ import annotations

from collections.abc import Generator, Sequence

from .cluster import run_on_ray
from .local import run_locally
from .work import Answer, Task, Work

__all__ = ["Work", "run_all"]


def run_all(
    work: Work[Task, Answer], tasks: Sequence[Task], jobs: int, ray: str | None
) -> Generator[Answer, None, None]:
    """The answer to each task, as they finish. Closing the generator ends the workers."""
    if tasks:
        yield from run_locally(work, tasks, jobs) if ray is None else run_on_ray(work, tasks, ray)
