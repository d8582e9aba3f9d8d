"""One seed's run, and its files."""

from __future__ import annotations

import math
import random
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from mecgym.bench.pools import SUMMARY_FILE
from mecgym.schema.errors import InputError
from mecgym.schema.files import write_json

from ..algorithms.job import Job
from ..algorithms.validation import Progress, Validation
from ..checkpoint import CHECKPOINT_FILE, Checkpoint
from ..curve import CURVE_FILE, save_curves


def run(job: Job, checkpoint: Checkpoint, report: Progress = lambda *_: None) -> None:
    """Train from the checkpoint to the end. It stays up to date, here and in the job's folder."""
    if not checkpoint.stage:
        with _own_state(), closing(_tensorboard(job.folder)) as log:
            Validation(job, checkpoint, log, report).drive(job.algorithm())
        job.tidy()


def check_settings(job: Job) -> None:
    with _own_state():
        job.check()


def check_replay(job: Job, checkpoint: Checkpoint) -> None:
    """Raise unless the run's best agent earns on validation what it did. Users' code may have changed."""
    if not checkpoint.trained:
        return
    with _own_state():
        now, then = job.validation_return(checkpoint.best_weights), max(checkpoint.stage_returns().values())
    if not math.isclose(now, then, rel_tol=1e-6, abs_tol=1e-12):
        raise InputError(
            f"{job.folder / CHECKPOINT_FILE}: its best agent earned {then:.9g} on validation, and now earns {now:.9g}. "
            "Your objective, constraint, mask, problem, network or data has changed, so train in another folder"
        )


def finish(job: Job, checkpoint: Checkpoint) -> dict[str, Any]:
    """Write the agent, the curve and the summary of a run that has ended."""
    _check_learning(job, checkpoint)
    best = max(checkpoint.trained, key=lambda point: point["return"])
    with _own_state():
        agent = job.save_agent(checkpoint)
    summary = {
        "command": checkpoint.settings["command"],
        "trained_on": checkpoint.settings["trained_on"],
        "config": checkpoint.settings["config"],
        "agent": str(agent),
        "curve": str(job.folder / CURVE_FILE),
        "seconds": checkpoint.curve[-1]["seconds"],
        "validation_return": best["return"],
        "best_stage": best["stage"],
        "stages": checkpoint.stage_returns(),
        "baselines": checkpoint.baselines,
    }
    write_json(job.folder / SUMMARY_FILE, summary, indent=1)
    save_curves([checkpoint], job.folder, job.figures)
    return summary


def _check_learning(job: Job, checkpoint: Checkpoint) -> None:
    """Refuse an agent that has had no update, and say if it has had too few or has gained nothing by them."""
    first, last = checkpoint.curve[0], checkpoint.curve[-1]
    if not checkpoint.trained:
        raise InputError(
            f"{job.folder}: {job.config.algorithm} made no update in {last['steps']} steps, so there is no agent; "
            "train with more steps or time, in another folder"
        )
    if "updates" not in last:
        return
    if last["updates"] < job.enough_updates:
        warnings.warn(
            f"too few steps to learn from: {last['steps']} steps made {last['updates']} updates, and "
            f"{job.config.algorithm} needs at least {job.enough_updates}",
            stacklevel=4,
        )
    elif all(point["return"] <= first["return"] for point in checkpoint.curve):
        warnings.warn(
            f"seed {job.seed} has learned nothing: its validation return never rose above the untrained network's",
            stacklevel=4,
        )


@contextmanager
def _own_state() -> Iterator[None]:
    """One thread, since the network is too small to gain from more. The caller's random numbers stay untouched,
    although stable-baselines3 draws from the global generators."""
    threads, pythons, numpys = torch.get_num_threads(), random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(pythons)
        np.random.set_state(numpys)  # noqa: NPY002


def _tensorboard(folder: Path) -> Logger:
    write_json(probe := folder / "tensorboard" / "probe", None)  # its own writer fails in a thread, with a traceback
    probe.unlink()
    return Logger(None, [TensorBoardOutputFormat(str(folder / "tensorboard"))])
