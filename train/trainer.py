"""`train`: from its arguments to a job and a checkpoint for each seed."""

from __future__ import annotations

import dataclasses
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from mecgym import Problem, make_policy
from mecgym.bench.episode import play
from mecgym.bench.folders import default_folder
from mecgym.bench.pools import seed_folder, write_seeds
from mecgym.drawing.figures import check_figures
from mecgym.engine.seeds import VALIDATION_SEEDS, check_seed
from mecgym.engine.threads import usable_cores
from mecgym.episodes.source import Source, scenario_flag
from mecgym.schema.errors import InputError, in_field, unknown
from mecgym.schema.fields import Number
from mecgym.schema.files import PathLike

from .algorithms.group import GroupJob
from .algorithms.job import Job
from .algorithms.stock import StockJob
from .algorithms.validation import Progress
from .checkpoint import CHECKPOINT_FILE, Checkpoint
from .config import ALGORITHMS, GROUP_PPO, Config, read_settings
from .migration import resumable
from .modules import model_of, name_of
from .running.folders import check_folder
from .running.several import run_seeds
from .running.single import check_replay, finish, run


def train(
    problem: Problem | str,
    *,
    algorithm: str | None = None,
    steps: int | None = None,
    time_limit: float | None = None,
    model: Any = None,
    seed: int = 0,
    seeds: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
    config: PathLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    figures: str | None = None,
    progress: Progress | None = None,
    **scenario: Any,
) -> dict[str, Any]:
    """Train an agent, and save the one with the best validation return in `out`.

    The arguments are the flags of `mecgym train`; `model` may also be the class itself. Gives the summary that is also
    saved as training.json. With `seeds`, it trains that many from `seed` on, each in a subfolder; the summary then has
    their means, and each one's own under "seeds".
    """
    check_figures(figures)
    if scenario.get("split") == "train":
        del scenario["split"]
    source, report = Source(problem, **scenario), progress or (lambda *_: None)
    numbers = _seed_numbers(seed, seeds, jobs, ray)
    top = default_folder(source.problem.name, resume) if out is None else Path(out)
    check_folder(top, resume, None if seeds is None else numbers)
    folders = {number: top if seeds is None else seed_folder(top, number) for number in numbers}
    earlier = _earlier(folders, resume)
    earlier = {number: resumable(checkpoint, folders[number], source.problem) for number, checkpoint in earlier.items()}
    resumed = next((one.settings["config"] for one in earlier.values()), None)
    model = model and model_of(model)
    kind, named = _kind(source, resumed, config, {"algorithm": algorithm})
    settings = kind.configured(source, model, resumed, config, named).limited(steps, time_limit)
    if model is not None and settings.algorithm != GROUP_PPO:
        raise InputError(f"model: only {GROUP_PPO} trains a network of your own")
    if ray is None:
        _check_cores(settings, min(jobs, len(numbers)))
    played = kind.played(source, settings, model)
    if played.view.features and played.view.observation == "graph":
        raise InputError("features: cannot be combined with a model of the graph, which sees none")
    flags = {"algorithm": algorithm, "steps": steps, "time-limit": time_limit, "model": model and name_of(model)}
    flags |= {"config": config}

    def identity(number: int) -> dict[str, Any]:
        facts = {"problem": source.problem.name, "scenario": source.describe(), "seed": number}
        return facts | {"model": flags["model"], "config": settings.to_json()}

    for number, checkpoint in earlier.items():
        checkpoint.settings["config"] = Config.completed(checkpoint.settings["config"]).to_json()
        checkpoint.check(folders[number], identity(number))
        if model is not None or source.is_users:
            check_replay(kind(played, settings, number, folders[number], model), checkpoint)
    reward = kind(played, settings, seed, top, model).reward().to_json()
    levels = next((one.baselines for one in earlier.values() if one.curve), None) or _baselines(
        source, settings, report
    )
    if seeds is not None:
        write_seeds(top, numbers)
    runs = []
    for number, folder in folders.items():
        job = kind(played, settings, number, folder, model, figures)
        if number in earlier:
            checkpoint = dataclasses.replace(earlier[number], baselines=levels)
        else:
            command = _command(source, flags | {"seed": number})
            checkpoint = Checkpoint(identity(number) | {"command": command, "trained_on": reward}, levels)
        checkpoint.save(folder)  # which also shows at once whether the folder can be written
        runs.append((job, checkpoint))
    if seeds is not None:
        return run_seeds(runs, top, _command(source, flags | {"seed": seed, "seeds": seeds}), jobs, ray, report)
    run(*runs[0], report)
    return finish(*runs[0])


def _kind(
    source: Source, resumed: Any, config: PathLike | None, flags: dict[str, Any]
) -> tuple[type[Job], dict[str, Any]]:
    """The class of the jobs; and those of the flags that are given."""
    named = {name: value for name, value in flags.items() if value is not None}
    if named.get("algorithm", GROUP_PPO) not in ALGORITHMS:
        raise unknown("algorithm", named["algorithm"], ALGORITHMS)
    written = {} if config is None else dict(read_settings(config, source.describe().get("preset")))
    given = (resumed or {}) | written | named
    return GroupJob if given.get("algorithm", GROUP_PPO) == GROUP_PPO else StockJob, named


def _seed_numbers(seed: int, seeds: int | None, jobs: int, ray: str | None) -> list[int]:
    with in_field("jobs"):
        Number(minimum=1, maximum=10**6, whole=True).convert(jobs)
    if seeds is None and (jobs != 1 or ray is not None):
        raise InputError(f"{'jobs' if ray is None else 'ray'}: trains several seeds side by side, so it needs seeds")
    with in_field("seeds"):
        count = Number(minimum=1, maximum=1000, whole=True).convert(1 if seeds is None else seeds)
    return [check_seed(check_seed(seed) + later) for later in range(count)]


def _check_cores(config: Config, jobs: int) -> None:
    cores = usable_cores()
    if config.budget.time_limit is not None and jobs > cores:
        raise InputError(
            f"jobs: {jobs} seeds would share {cores} cores, so each would learn less in its time limit; "
            f"use at most {cores} jobs, or limit the steps instead"
        )


def _earlier(folders: dict[int, Path], resume: bool) -> dict[int, Checkpoint]:
    """The checkpoints to go on from, by seed."""
    for folder in folders.values():
        check_folder(folder, resume, None)
    return {seed: Checkpoint.load(folder) for seed, folder in folders.items() if (folder / CHECKPOINT_FILE).exists()}


def _baselines(source: Source, config: Config, report: Progress) -> dict[str, float]:
    seeds = VALIDATION_SEEDS[: config.validation_episodes]
    levels = {}
    for done, name in enumerate(config.baselines):
        report("baselines", done, len(config.baselines))
        policy = make_policy(source.problem.name, name, time_limit=config.baseline_time_limit)
        levels[name] = float(np.mean([play(source.finite(), policy, seed).episode_return for seed in seeds]))
    report("baselines", len(levels), len(levels))
    return levels


def _command(source: Source, flags: dict[str, Any]) -> str:
    words = ["mecgym", "train", source.target]
    words += [word for name, value in source.describe().items() for word in scenario_flag(name, value)]
    return shlex.join(
        words + [word for key, value in flags.items() if value is not None for word in (f"--{key}", str(value))]
    )
