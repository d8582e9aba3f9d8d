"""`train`: the stages in turn, with validation, selection and checkpoints."""

from __future__ import annotations

import itertools
import shlex
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from mecgym import Problem, make_policy
from mecgym.bench.episode import play
from mecgym.drawing.figures import save_figure
from mecgym.engine.seeds import VALIDATION_SEEDS, check_seed
from mecgym.policies.stored import AGENT_FILE, MODEL_FILE
from mecgym.schema.errors import InputError
from mecgym.schema.files import PathLike, write_json
from mecgym.source import Source, scenario_flag

from .checkpoint import CHECKPOINT_FILE, Checkpoint
from .config import GROUP_PPO, Config, load_config
from .curve import learning_curve
from .modules import model_of, name_of, observation_for
from .outcome import greedy_return, save_agent, stage_returns
from .stages.evolution import evolve
from .stages.group_stage import compare_plays, weights_of
from .stages.imitation import imitate
from .stages.job import Job, Stage
from .stages.ppo import reinforce

_STAGES: dict[str, Stage] = {"imitation": imitate, "evolution": evolve, "ppo": reinforce, GROUP_PPO: compare_plays}


def train(
    problem: Problem | str,
    *,
    steps: int | None = None,
    time_limit: float | None = None,
    model: Any = None,
    seed: int = 0,
    stages: Sequence[str] | None = None,
    config: PathLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    **scenario: Any,
) -> dict[str, Any]:
    """Train an agent, and save the one with the best validation return in `out`.

    The arguments are the flags of `mecgym train`; `model` may also be the class itself. Gives the summary that is also
    saved as training.json.
    """
    if scenario.get("split") == "train":
        del scenario["split"]
    source = Source(problem, **scenario)
    folder = _folder(source.problem.name, out, resume)
    checkpoint = Checkpoint.load(folder) if (folder / CHECKPOINT_FILE).exists() else None
    resumed = None if checkpoint is None else Config.from_json(checkpoint.settings["config"])
    model = model and model_of(model)
    own = [source.problem.name] + ["graph", f"{source.problem.name}-graph"] * (observation_for(model) != "features")
    settings = load_config(own, source.describe().get("preset"), config, stages, steps, time_limit, resumed)
    if model is not None and settings.stages != (GROUP_PPO,):
        raise InputError(f"model: only the stage {GROUP_PPO} trains a network of your own")
    latest = GROUP_PPO in settings.stages and scenario.get("version") is None
    job = Job(
        source.for_agent(-1 if latest else None, None, observation_for(model)),
        settings,
        check_seed(seed),
        folder,
        model,
    )
    report = progress or (lambda *_: None)
    identity = {
        "problem": source.problem.name,
        "scenario": source.describe(),
        "seed": job.seed,
        "model": model and name_of(model),
        "config": settings.to_json(),
    }
    if checkpoint is None:
        flags = {"steps": steps, "time-limit": time_limit, "model": identity["model"]}
        flags |= {"stages": stages and ",".join(stages), "config": config, "seed": seed}
        identity["command"] = _command(source, flags)
        first = [] if settings.stages == (GROUP_PPO,) else job.start[1].tolist()
        checkpoint = Checkpoint(identity, _baselines(source, settings, report), first)
    checkpoint.check(folder, identity)
    checkpoint.save(folder)  # which also shows at once whether the folder can be written

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the network is too small to gain from more
    try:
        with torch.random.fork_rng(devices=[]), _tensorboard(folder) as log:
            _run_stages(job, checkpoint, log, report)
            return _finish(job, checkpoint)
    finally:
        torch.set_num_threads(threads)


def _tensorboard(folder: Path) -> SummaryWriter:
    write_json(probe := folder / "tensorboard" / "probe", None)  # its own writer fails in a thread, with a traceback
    probe.unlink()
    return SummaryWriter(str(folder / "tensorboard"))


def _run_stages(job: Job, checkpoint: Checkpoint, log: SummaryWriter, report: Callable[[str, int, int], None]) -> None:
    """Each stage begins from the best network so far. The clock starts after the first use of the compiled code."""
    validation = [job.source.episode(seed) for seed in VALIDATION_SEEDS[: job.config.validation_episodes]]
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


def _baselines(source: Source, config: Config, report: Callable[[str, int, int], None]) -> dict[str, float]:
    seeds = VALIDATION_SEEDS[: config.validation_episodes]
    levels = {}
    for done, name in enumerate(config.baselines):
        report("baselines", done, len(config.baselines))
        policy = make_policy(source.problem.name, name, time_limit=config.baseline_time_limit)
        levels[name] = float(np.mean([play(source, policy, seed).episode_return for seed in seeds]))
    report("baselines", len(levels), len(levels))
    return levels


def _finish(job: Job, checkpoint: Checkpoint) -> dict[str, Any]:
    curve = checkpoint.curve
    best = max(curve, key=lambda point: point["return"])
    summary = {
        "command": checkpoint.settings["command"],
        "agent": str(save_agent(job, checkpoint)),
        "curve": str(job.folder / "learning.png"),
        "seconds": curve[-1]["seconds"],
        "validation_return": best["return"],
        "best_stage": best["stage"],
        "stages": stage_returns(checkpoint),
        "baselines": checkpoint.baselines,
    }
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
    if any((folder / name).exists() for name in (AGENT_FILE, MODEL_FILE)) and not (folder / CHECKPOINT_FILE).exists():
        raise InputError(f"{folder}: holds an agent but no checkpoint; choose another folder")
    return folder


def _command(source: Source, flags: dict[str, Any]) -> str:
    words = ["mecgym", "train", source.target]
    words += [word for name, value in source.describe().items() for word in scenario_flag(name, value)]
    return shlex.join(
        words + [word for key, value in flags.items() if value is not None for word in (f"--{key}", str(value))]
    )
