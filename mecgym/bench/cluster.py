"""Playing episodes as Ray tasks."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import cloudpickle

from ..engine.problem import Problem
from ..schema.errors import InputError, needs_extra
from ..source import Source
from .episode import Episode
from .workers import Task, play_packed

_RETRIES = 3  # Ray plays an episode again if its worker dies


def play_on_ray(source: Source, tasks: Sequence[Task], address: str, hard_limit: float | None) -> Iterator[Episode]:
    """The episode of each task, as they finish. Every node needs mecgym, but not the user's files."""
    with needs_extra("ray"):
        import ray
    with ExitStack() as cleanup:
        if not ray.is_initialized():
            try:
                ray.init(address, log_to_driver=False, logging_level="error")
            except (ConnectionError, ValueError) as error:
                raise InputError(f"cannot reach a Ray cluster at {address}: {error}") from None
            cleanup.callback(ray.shutdown)
        remote = ray.remote(max_retries=_RETRIES)(play_packed)
        shared = ray.put(_pack(source.with_files_read(), source.problem))
        pending = [remote.remote(shared, _pack(task, source.problem, task[0]), hard_limit) for task in tasks]
        while pending:
            done, pending = ray.wait(pending)
            try:
                yield ray.get(done[0])
            except ray.exceptions.RayError as error:
                raise InputError(
                    f"a Ray task failed; with an output folder, resume to keep the rest: {error}"
                ) from None


def _pack(cargo: Any, problem: Problem, policy: Any = None) -> bytes:
    """With the code of the user's own modules, if the problem, its amendments or the policy come from such."""
    codes = problem.instance, *problem.amendments, getattr(policy, "function", None), getattr(policy, "model", None)
    installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    with ExitStack() as cleanup:
        for name in {getattr(code, "__module__", "") for code in codes}:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file is not None and not file.startswith(installed) and not name.startswith("mecgym"):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                cleanup.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return bytes(cloudpickle.dumps(cargo))
