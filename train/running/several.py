"""Several seeds side by side, in processes or on a Ray cluster."""

from __future__ import annotations

import dataclasses
import functools
import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mecgym.bench.pools import SUMMARY_FILE
from mecgym.bench.workers import Work, run_all
from mecgym.schema.files import atomic_write, write_json

from ..algorithms.job import Job
from ..algorithms.validation import Progress
from ..checkpoint import Checkpoint
from ..curve import CURVE_FILE, save_curves
from .single import finish, run

_Run: TypeAlias = tuple[Job, Checkpoint]
_Answer: TypeAlias = tuple[int, Checkpoint, dict[str, bytes]]
"""The seed, its last checkpoint, and the logs that are not in its folder yet."""


def run_seeds(
    runs: Sequence[_Run], folder: Path, command: str, jobs: int, ray: str | None, report: Progress
) -> dict[str, Any]:
    """Train those that have not ended, and write the summary and the curve of all into `folder`."""
    job_of, checkpoints = {job.seed: job for job, _ in runs}, {job.seed: checkpoint for job, checkpoint in runs}
    waiting = [(job, checkpoint) for job, checkpoint in runs if not checkpoint.stage]
    summaries = {job.seed: finish(job, one) for job, one in runs if one.stage}
    report("seeds", len(summaries), len(runs))
    if waiting:
        work = _work(waiting[0][0], min(jobs, len(waiting)), ray, report)
        with closing(run_all(work, waiting, jobs, ray)) as answers:
            for seed, checkpoint, logs in answers:
                for name, content in logs.items():
                    with atomic_write(job_of[seed].folder / "tensorboard" / Path(name).name) as file:
                        file.write(content)
                checkpoint.save(job_of[seed].folder)
                checkpoints[seed], summaries[seed] = checkpoint, finish(job_of[seed], checkpoint)
                report("seeds", len(summaries), len(runs))
    summary = _pooled([{"seed": seed} | summaries[seed] for seed in job_of], folder, command)
    write_json(folder / SUMMARY_FILE, summary, indent=1)
    save_curves(list(checkpoints.values()), folder, runs[0][0].figures)
    return summary


def _work(job: Job, jobs: int, ray: str | None, report: Progress) -> Work[_Run, _Answer]:
    if ray is not None:
        problem = job.source.with_files_read().problem
        return Work(_train_elsewhere, _describe, [problem.instance, *problem.amendments, job.model])
    return Work(functools.partial(_train_here, report if jobs == 1 else None), _describe)


def _describe(task: _Run) -> str:
    return f"the training of seed {task[0].seed}"


def _train_here(report: Progress | None, task: _Run, _: Callable[[], None]) -> _Answer:
    run(*task, report or (lambda *_: None))
    return task[0].seed, task[1], {}


def _train_elsewhere(task: _Run, _: Callable[[], None]) -> _Answer:
    """A node of a cluster may not see the run's folder, so the answer carries all that belongs there."""
    job, checkpoint = task
    with tempfile.TemporaryDirectory(prefix="mecgym-") as name:
        run(dataclasses.replace(job, folder=Path(name)), checkpoint)
        return job.seed, checkpoint, {log.name: log.read_bytes() for log in Path(name, "tensorboard").iterdir()}


def _pooled(summaries: Sequence[dict[str, Any]], folder: Path, command: str) -> dict[str, Any]:
    """The keys of one seed's summary, with the means over the seeds."""
    stages = {stage: float(np.mean([one["stages"][stage] for one in summaries])) for stage in summaries[0]["stages"]}
    return {
        "command": command,
        "trained_on": summaries[0]["trained_on"],
        "config": summaries[0]["config"],
        "agent": str(folder),
        "curve": str(folder / CURVE_FILE),
        **{key: float(np.mean([one[key] for one in summaries])) for key in ("seconds", "validation_return")},
        "best_stage": max(stages, key=stages.__getitem__),
        "stages": stages,
        "baselines": summaries[0]["baselines"],
        "seeds": list(summaries),
    }
