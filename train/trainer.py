"""`train`: from its arguments to a job and a checkpoint for each seed."""

from __future__ import annotations

import dataclasses
import json
import shlex
from collections.abc import Mapping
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
from mecgym.problems import get_problem
from mecgym.schema.errors import InputError, in_field, unknown
from mecgym.schema.fields import Number, mistyped
from mecgym.schema.files import PathLike
from mecgym.schema.records import fields_of

from .algorithms.group import GroupJob
from .algorithms.rollouts import RolloutsJob
from .algorithms.stock import StockJob
from .algorithms.validation import Progress
from .checkpoint import CHECKPOINT_FILE, Checkpoint
from .config import (
    ALGORITHMS,
    FLAT_ARGUMENTS,
    GROUP_PPO,
    ROLLOUTS,
    Config,
    changed,
    dotted,
    merged,
    own_config,
    users_config,
)
from .migration import resumable
from .modules import model_of, name_of, observation_for
from .running.folders import check_folder
from .running.several import run_seeds
from .running.single import check_replay, check_settings, finish, run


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
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    figures: str | None = None,
    progress: Progress | None = None,
    **scenario: Any,
) -> dict[str, Any]:
    """Train an agent, and save the one with the best validation return in `out`.

    The arguments are the flags of `mecgym train`, and `model` may also be the class itself. `settings` is a dict in
    the form of the file `config`, and goes on top of it, as in `settings={"stock": {"batch_size": 64}}`. Any other
    keyword is an argument of the environment, including the flat environment's `action`, `reward`, `baseline` and
    `choices`.

    It returns the summary that is also saved as training.json. With `seeds`, it trains that many from `seed` on, each
    in a subfolder. The summary then has their means, and each one's own summary under "seeds".
    """
    check_figures(figures)
    if scenario.get("split") == "train":
        del scenario["split"]
    given = _given_settings(get_problem(problem), settings, scenario)
    source, report = Source(problem, **scenario), progress or (lambda *_: None)
    numbers = _seed_numbers(seed, seeds, jobs, ray)
    top = default_folder(source.problem.name, resume) if out is None else Path(out)
    check_folder(top, resume, None if seeds is None else numbers)
    folders = {number: top if seeds is None else seed_folder(top, number) for number in numbers}
    earlier = _earlier(folders, resume)
    earlier = {number: resumable(checkpoint, folders[number], source.problem) for number, checkpoint in earlier.items()}
    resumed = next((one.settings["config"] for one in earlier.values()), None)
    model = model and model_of(model)
    chosen = _configured(source, model, resumed, config, algorithm, given).limited(steps, time_limit)
    if model is not None and chosen.is_stock:
        raise InputError(f"model: only {GROUP_PPO} and {ROLLOUTS} train a network of your own")
    if ray is None:
        _check_cores(chosen, min(jobs, len(numbers)))
    kind = {GROUP_PPO: GroupJob, ROLLOUTS: RolloutsJob}.get(chosen.algorithm, StockJob)
    played = kind.played(source, chosen, model)
    if played.view.features and played.view.observation == "graph":
        raise InputError("features: cannot be combined with a graph model, since that reads no features")
    flags = {"algorithm": algorithm, "steps": steps, "time-limit": time_limit, "model": model and name_of(model)}
    flags |= {"config": config, "setting": _assignments(given, chosen)}

    def identity(number: int) -> dict[str, Any]:
        facts = {"problem": source.problem.name, "scenario": source.describe(), "seed": number}
        return facts | {"model": flags["model"], "config": chosen.to_json()}

    for number, checkpoint in earlier.items():
        checkpoint.settings["config"] = Config.completed(checkpoint.settings["config"]).to_json()
        checkpoint.check(folders[number], identity(number))
        if model is not None or source.is_users:
            check_replay(kind(played, chosen, number, folders[number], model), checkpoint)
    first_job = kind(played, chosen, seed, top, model)
    check_settings(first_job)
    reward = first_job.reward().to_json()
    levels = next((one.baselines for one in earlier.values() if one.curve), None) or _baselines(source, chosen, report)
    if seeds is not None:
        write_seeds(top, numbers)
    runs = []
    for number, folder in folders.items():
        job = kind(played, chosen, number, folder, model, figures)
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


def _given_settings(problem: Problem, settings: Any, scenario: dict[str, Any]) -> dict[str, Any]:
    """`settings`, with the flat environment's arguments moved there from `scenario` unless the generator takes them."""
    if not isinstance(settings, Mapping | None):
        raise mistyped('a dict such as {"stock": {"batch_size": 64}}', settings, "settings")
    names = [name for name in FLAT_ARGUMENTS if name in scenario and name not in fields_of(problem.scenario)]
    flat = {name: value for name in names if (value := scenario.pop(name)) is not None}
    given: dict[str, Any] = merged(settings or {}, {"stock": flat} if flat else {})
    return given


def _configured(
    source: Source, model: Any, resumed: Any, path: PathLike | None, algorithm: str | None, given: dict[str, Any]
) -> Config:
    """The problem's settings, then the user's file, then the arguments.

    Those of a `resumed` run take the place of the problem's, which a release may change.
    """
    if algorithm not in (None, *ALGORITHMS):
        raise unknown("algorithm", algorithm, ALGORITHMS)
    problem, preset = source.problem.name, source.describe().get("preset")
    names = [problem] + ["graph", f"{problem}-graph"] * (observation_for(model) != "features")
    config = own_config(names, preset) if resumed is None else Config.completed(resumed)
    if path is not None:
        config = users_config(config, path, preset, source.problem.presets)
    config = changed(config, given, {} if algorithm is None else {"algorithm": algorithm})
    for name in given:
        if name.replace("-", "_") in set(config.tables()) - {config.table}:
            raise InputError(
                f"{', '.join(dotted({name: given[name]})) or name}: {config.algorithm} has no such setting"
            )
    return config


def _assignments(given: dict[str, Any], config: Config) -> list[str]:
    """The settings that were given as arguments, as `--setting` takes them."""
    values = dotted(config.to_json())
    names = [name.replace("-", "_") for name in dotted(given)]
    return [f"{name}={json.dumps(values.get(name), separators=(',', ':'))}" for name in names]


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
    for flag, given in flags.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                words += [f"--{flag}", str(value)]
    return shlex.join(words)
