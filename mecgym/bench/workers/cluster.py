"""Tasks on a Ray cluster."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import cloudpickle

from ...schema.errors import InputError, needs_extra
from .local import run_locally
from .packing import packed
from .work import Answer, Task, Work

_RETRIES = 3  # Ray starts a task again if its worker dies


def run_on_ray(work: Work[Task, Answer], tasks: Sequence[Task], address: str) -> Iterator[Answer]:
    """The answer to each task, as they finish. Every node needs mecgym, but not the user's modules."""
    with needs_extra("ray"):
        import ray
    with ExitStack() as cleanup:
        if not ray.is_initialized():
            try:
                ray.init(address, log_to_driver=False, logging_level="error")
            except (ConnectionError, ValueError) as error:
                raise InputError(f"cannot reach a Ray cluster at {address}: {error}") from None
            cleanup.callback(ray.shutdown)
        remote = ray.remote(max_retries=_RETRIES)(_do_packed)
        common, *cargo = _pack([replace(work, code=()), *tasks], work.code)
        shared = ray.put(common)
        pending = [remote.remote(shared, task) for task in cargo]
        while pending:
            done, pending = ray.wait(pending)
            try:
                yield ray.get(done[0])
            except ray.exceptions.RayError as error:
                raise InputError(
                    f"a Ray task failed; with an output folder, resume to keep the rest: {error}"
                ) from None


def _pack(cargo: Sequence[Any], codes: Sequence[Any]) -> list[bytes]:
    """With the code of those modules of `codes` that are the user's own."""
    installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    with ExitStack() as cleanup:
        for name in {getattr(code, "__module__", "") for code in codes}:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file is not None and not file.startswith(installed) and not name.startswith("mecgym"):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                cleanup.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return [packed(part) for part in cargo]


def _do_packed(work: bytes, task: bytes) -> Any:
    (answer,) = run_locally(cloudpickle.loads(work), [cloudpickle.loads(task)], 1)
    return answer
