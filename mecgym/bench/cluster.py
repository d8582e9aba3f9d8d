"""Playing episodes as Ray tasks."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import cloudpickle

from ..core.errors import InputError, needs_extra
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
        shared = ray.put(cloudpickle.dumps(source.with_files_read()))
        pending = [remote.remote(shared, _pack(task), hard_limit) for task in tasks]
        while pending:
            done, pending = ray.wait(pending)
            try:
                yield ray.get(done[0])
            except ray.exceptions.RayError as error:
                raise InputError(
                    f"a Ray task failed; with an output folder, resume to keep the rest: {error}"
                ) from None


def _pack(task: Task) -> bytes:
    """The task, with the code of the user's own module if its policy comes from one."""
    policy = task[0]
    code = getattr(policy, "function", None) or getattr(policy, "model", None)
    module = sys.modules.get(getattr(code, "__module__", ""))
    file = getattr(module, "__file__", None)
    installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    if module is None or file is None or file.startswith(installed) or module.__name__.startswith("mecgym"):
        return bytes(cloudpickle.dumps(task))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(task))
    finally:
        cloudpickle.unregister_pickle_by_value(module)
