"""`train`: the stages in turn, with validation, selection and checkpoints."""

from __future__ import annotations

import itertools
import json
import shlex
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from mecgym import make_policy
from mecgym.bench.episode import play
from mecgym.core.arrays import Floats
from mecgym.core.batch import PERIODS_LEFT
from mecgym.core.drawing import save_figure
from mecgym.core.errors import InputError
from mecgym.core.files import PathLike, write_json
from mecgym.core.seeds import VALIDATION_SEEDS, check_seed, draw_training_seed
from mecgym.policies.scorer import AGENT_FILE, Weights
from mecgym.source import DATA_FILES, Source

from .checkpoint import CHECKPOINT_FILE, Checkpoint
from .config import load_config
from .curve import learning_curve
from .evolution import evolve, population_returns
from .imitation import imitate
from .job import Job, Stage
from .network import Network
from .ppo import reinforce

_STAGES: dict[str, Stage] = {"imitation": imitate, "evolution": evolve, "ppo": reinforce}


def train(
    problem: str,
    *,
    steps: int | None = None,
    seed: int = 0,
    stages: Sequence[str] | None = None,
    config: PathLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    **scenario: Any,
) -> dict[str, Any]:
    """Train an agent, and save the one with the best validation return as agent.json in `out`.

    The arguments are the flags of `mecgym train`. Gives the summary that is also saved as training.json.
    """
    source = Source(problem, **scenario)
    settings = load_config(source.problem.name, source.describe().get("preset"), config, stages, steps)
    folder = _folder(source.problem.name, out, resume)
    rng = np.random.default_rng([check_seed(seed), 0])
    network = Network.for_source(
        source, [source.episode(draw_training_seed(rng)) for _ in range(8)], settings.units, rng
    )
    job = Job(source, settings, network, seed, folder)
    report = progress or (lambda *_: None)
    identity = {
        "problem": source.problem.name,
        "scenario": source.describe(),
        "seed": seed,
        "config": settings.to_json(),
    }
    if (folder / CHECKPOINT_FILE).exists():
        checkpoint = Checkpoint.load(folder, identity)
    else:
        flags = {"steps": steps, "stages": stages and ",".join(stages), "config": config, "seed": seed}
        identity["command"] = _command(source, flags)
        checkpoint = Checkpoint(identity, _baselines(job, report), network.initial(rng).tolist())
        checkpoint.save(folder)

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the network is too small to gain from more
    try:
        with SummaryWriter(str(folder / "tensorboard")) as log:
            _run_stages(job, checkpoint, log, report)
    finally:
        torch.set_num_threads(threads)
    return _finish(job, checkpoint)


def _run_stages(job: Job, checkpoint: Checkpoint, log: SummaryWriter, report: Callable[[str, int, int], None]) -> None:
    """Each stage begins from the best network so far."""
    validation = [job.source.episode(seed) for seed in VALIDATION_SEEDS[: job.config.validation_episodes]]
    began = time.perf_counter() - (checkpoint.curve[-1]["seconds"] if checkpoint.curve else 0.0)
    for stage in job.config.stages[checkpoint.stage :]:
        state = checkpoint.state
        state.setdefault("vector", np.array(checkpoint.best))
        for done, total in _STAGES[stage](job, state, checkpoint.done):
            report(stage, done, total)
            if done * job.config.validations // total == (done - 1) * job.config.validations // total:
                continue
            value = float(population_returns(job, state["vector"][None], validation).mean())
            if all(value > point["return"] for point in checkpoint.curve):
                checkpoint.best = state["vector"].tolist()
            checkpoint.curve.append({"stage": stage, "seconds": time.perf_counter() - began, "return": value})
            checkpoint.done = done
            checkpoint.save(job.folder)
            _save_agent(job, checkpoint)
            log.add_scalar("validation/return", value, len(checkpoint.curve))
        checkpoint.stage, checkpoint.done, checkpoint.state = checkpoint.stage + 1, 0, {}
        checkpoint.save(job.folder)


def _baselines(job: Job, report: Callable[[str, int, int], None]) -> dict[str, float]:
    config, seeds = job.config, VALIDATION_SEEDS[: job.config.validation_episodes]
    levels = {}
    for done, name in enumerate(config.baselines):
        report("baselines", done, len(config.baselines))
        policy = make_policy(job.source.problem.name, name, time_limit=config.baseline_time_limit)
        levels[name] = float(np.mean([play(job.source, policy, seed).episode_return for seed in seeds]))
    report("baselines", len(levels), len(levels))
    return levels


def _stage_returns(checkpoint: Checkpoint) -> dict[str, float]:
    stages = itertools.groupby(checkpoint.curve, key=lambda point: point["stage"])
    return {stage: max(point["return"] for point in points) for stage, points in stages}


def _save_agent(job: Job, checkpoint: Checkpoint) -> None:
    vector: Floats = np.array(checkpoint.best)
    linear, hidden, bias, output = job.network.raw(vector)
    problem = job.source.problem
    Weights(
        problem=problem.name,
        command=checkpoint.settings["command"],
        seed=job.seed,
        stages=tuple(earned := _stage_returns(checkpoint)),
        stage_returns=np.array(list(earned.values())),
        seconds=round(checkpoint.curve[-1]["seconds"], 1),
        features=tuple(problem.kernel.features),
        context=(*problem.kernel.context, *PERIODS_LEFT),
        linear=linear.round(6),
        hidden=hidden.T.round(6),
        bias=bias.round(6),
        output=output.round(6),
    ).save(job.folder / AGENT_FILE)


def _finish(job: Job, checkpoint: Checkpoint) -> dict[str, Any]:
    curve = checkpoint.curve
    best = max(curve, key=lambda point: point["return"])
    summary = {
        "command": checkpoint.settings["command"],
        "agent": str(job.folder / AGENT_FILE),
        "curve": str(job.folder / "learning.png"),
        "seconds": curve[-1]["seconds"],
        "validation_return": best["return"],
        "best_stage": best["stage"],
        "stages": _stage_returns(checkpoint),
        "baselines": checkpoint.baselines,
    }
    _save_agent(job, checkpoint)
    write_json(job.folder / "training.json", summary, indent=1)
    save_figure(learning_curve(checkpoint), summary["curve"])
    return summary


def _folder(problem: str, out: PathLike | None, resume: bool) -> Path:
    """Without `out`: a new folder in runs/, or for `resume` the newest."""
    if out is None:
        names = (Path("runs") / (problem if number == 1 else f"{problem}-{number}") for number in itertools.count(1))
        last = next(names)
        if not last.exists():
            return last
        while (following := next(names)).exists():
            last = following
        return last if resume else following
    folder = Path(out)
    if not resume and (folder / CHECKPOINT_FILE).exists():
        raise InputError(f"{folder}: holds an earlier run; resume it, or choose another folder")
    if (folder / AGENT_FILE).exists() and not (folder / CHECKPOINT_FILE).exists():
        raise InputError(f"{folder}: holds an agent but no checkpoint; choose another folder")
    return folder


def _command(source: Source, flags: dict[str, Any]) -> str:
    words = ["mecgym", "train", source.problem.name]
    for key, value in source.describe().items():
        if key == "preset" or key in DATA_FILES:
            words += [f"--{key}", str(value)]
        else:
            words += ["--set", f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    return shlex.join(
        words + [word for key, value in flags.items() if value is not None for word in (f"--{key}", str(value))]
    )
