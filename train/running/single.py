"""One seed's run: the stages in turn, with validation, selection and checkpoints."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from mecgym.bench.pools import SUMMARY_FILE
from mecgym.drawing.figures import save_figure
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.schema.errors import InputError
from mecgym.schema.files import write_json

from ..checkpoint import CHECKPOINT_FILE, Checkpoint
from ..config import GROUP_PPO
from ..curve import CURVE_FILE, learning_curve
from ..outcome import greedy_return, save_agent, stage_returns
from ..stages.evolution import evolve
from ..stages.group_stage import compare_plays, state_with, weights_of
from ..stages.imitation import imitate
from ..stages.job import Job, Stage
from ..stages.ppo import reinforce

Progress: TypeAlias = Callable[[str, int, int], None]
_STAGES: dict[str, Stage] = {"imitation": imitate, "evolution": evolve, "ppo": reinforce, GROUP_PPO: compare_plays}


def run(job: Job, checkpoint: Checkpoint, report: Progress = lambda *_: None) -> None:
    """Train from the checkpoint to the end. It stays up to date, here and in the job's folder."""
    with _own_torch(), _tensorboard(job.folder) as log:
        _run_stages(job, checkpoint, log, report)


def check_replay(job: Job, checkpoint: Checkpoint) -> None:
    """Raise unless the run's best agent earns on validation what it did. Users' code may have changed."""
    if not checkpoint.curve:
        return
    state = {"vector": np.array(checkpoint.best)} | state_with(checkpoint.best_weights)
    with _own_torch():
        now, then = greedy_return(job, state, _validation(job)), max(point["return"] for point in checkpoint.curve)
    if not math.isclose(now, then, rel_tol=1e-6, abs_tol=1e-12):
        raise InputError(
            f"{job.folder / CHECKPOINT_FILE}: its best agent earned {then:.9g} on validation, and now earns {now:.9g}; "
            "your objective, constraint, mask, problem, network or data has changed, so train in another folder"
        )


def _validation(job: Job) -> list[Any]:
    return [job.source.episode(seed) for seed in VALIDATION_SEEDS[: job.config.validation_episodes]]


def finish(job: Job, checkpoint: Checkpoint) -> dict[str, Any]:
    """Write the agent, the curve and the summary of a run that has ended."""
    curve = checkpoint.curve
    best = max(curve, key=lambda point: point["return"])
    with _own_torch():
        agent = save_agent(job, checkpoint)
    summary = {
        "command": checkpoint.settings["command"],
        "agent": str(agent),
        "curve": str(job.folder / CURVE_FILE),
        "seconds": curve[-1]["seconds"],
        "validation_return": best["return"],
        "best_stage": best["stage"],
        "stages": stage_returns(checkpoint),
        "baselines": checkpoint.baselines,
    }
    write_json(job.folder / SUMMARY_FILE, summary, indent=1)
    save_figure(learning_curve([checkpoint], summary["command"]), summary["curve"])
    return summary


@contextmanager
def _own_torch() -> Iterator[None]:
    """One thread, since the network is too small to gain from more; and the caller's random numbers stay untouched."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)


def _tensorboard(folder: Path) -> SummaryWriter:
    write_json(probe := folder / "tensorboard" / "probe", None)  # its own writer fails in a thread, with a traceback
    probe.unlink()
    return SummaryWriter(str(folder / "tensorboard"))


def _run_stages(job: Job, checkpoint: Checkpoint, log: SummaryWriter, report: Progress) -> None:
    """Each stage begins from the best network so far. The clock starts after the first use of the compiled code."""
    validation = _validation(job)
    began = time.perf_counter() - (checkpoint.curve[-1]["seconds"] if checkpoint.curve else 0.0)
    for stage in job.config.stages[checkpoint.stage :]:
        state = checkpoint.state
        state.setdefault("vector", np.array(checkpoint.best))
        for done, total in _STAGES[stage](job, state, checkpoint.done):
            report(stage, done, total)
            if done * job.config.validations // total == (done - 1) * job.config.validations // total:
                continue
            value = greedy_return(job, state, validation)
            if all(value > point["return"] for point in checkpoint.curve):
                checkpoint.best, checkpoint.best_weights = state["vector"].tolist(), weights_of(state)
            if not done and not checkpoint.curve:
                began = time.perf_counter()
            checkpoint.curve.append({"stage": stage, "seconds": time.perf_counter() - began, "return": value})
            checkpoint.done = done
            checkpoint.save(job.folder)
            save_agent(job, checkpoint)
            log.add_scalar("validation/return", value, len(checkpoint.curve))
        checkpoint.stage, checkpoint.done, checkpoint.state = checkpoint.stage + 1, 0, {}
        checkpoint.save(job.folder)
