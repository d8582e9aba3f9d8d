"""Finished episodes on disk: the oracle's cache, and what an interrupted run resumes from."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import json
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from importlib import resources
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from .. import __version__
from ..engine.problem import Problem
from ..envs.rollout import random_legal, rollout
from ..episodes.source import Source
from ..policies import Policy
from ..schema.arrays import Ints
from ..schema.errors import InputError
from ..schema.files import PathLike, read_json, write_json
from ..suites import Suite
from .episode import Played, Probe


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def seed_digest(source: Source, seed: int) -> str:
    """Of an episode's instances. In a suite also of its record, which decides whether an episode keeps its plans."""
    instances = [instance.to_json() for instance in source.episode(seed)]
    return digest([instances, source.entries[seed].best_known] if isinstance(source, Suite) else instances)


@functools.cache
def _code_digest(problem: str) -> str:
    """So that someone who edits a planner or a model never gets the results of the old code."""
    baselines, package = (Path(str(resources.files(name))) for name in ("mecgym_baselines", "mecgym"))
    shared = (package / name for name in ("schema", "engine", "networks", "episodes", "envs", "policies"))
    folders = {problem.replace("-", "_"), problem.removeprefix("online-")}
    own = (parent / folder for parent in (baselines, package / "problems") for folder in folders)
    files = [*baselines.glob("*.py"), *baselines.glob("search/*.py"), *(package / "problems").glob("*.py")]
    files += [package / "bench" / "episode.py"]
    files += [file for one in (*own, *shared) for file in one.rglob("*.py")]
    return digest([file.read_text("utf-8") for file in sorted(files)])


def _users_digest(problem: Problem) -> str:
    """The same for a user's problem and amendments: their files, and what their functions carry with them."""
    own = [] if problem.shipped else [problem.instance, problem.evaluate, problem.kernel.advance]
    functions = list(filter(None, problem.amendments))
    files = (getattr(inspect.getmodule(code), "__file__", None) for code in (*own, *functions))
    texts = [Path(file).read_bytes() for file in files if file and Path(file).is_file()]
    return digest([*texts, cloudpickle.dumps(functions)]) if own or functions else ""


def _behaviour(source: Source, seed: int) -> str:
    """What users' code makes of two plays, which also shows a change in whatever that code imports."""
    seen = []
    # The steps refuse some instances that planners solve.
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        for choose in (lambda mask: mask.argmax(axis=-1), functools.partial(random_legal, np.random.default_rng(0))):
            returns, rows = rollout(source.problem, [source.episode(seed)], _by_mask(choose), 1, source.width)
            for instance, plan in rows.history(0):
                verdict = source.problem.evaluate(instance, plan)
                seen.append([returns.item(), plan.to_json(), dict(verdict.metrics), verdict.violations])
    return digest(seen)


def _by_mask(choose: Callable[[Any], Ints]) -> Callable[[Any], Ints]:
    return lambda observation: choose(observation["action_mask"])


def setting_digest(source: Source, probe: Probe | None) -> str:
    """Of all that decides a result besides the policy and the instances."""
    problem, probed = source.problem, probe and f"{probe.__module__}.{probe.__qualname__}"
    users = (theirs := _users_digest(problem)) and [theirs, _behaviour(source, 0)]
    form = [problem.order, source.width, source.observation, source.features]
    return digest([__version__, _code_digest(problem.name), users, form, probed])


def policy_digest(policy: Policy) -> str:
    """A row's label may stand for another policy in each run, so this has what the policy is."""
    function = getattr(policy, "function", None)
    code = policy.built_in
    if code is None and function is not None:
        with suppress(OSError, TypeError):  # it has no source
            code = inspect.getsource(getattr(function, "func", function))
    return digest([policy.name, type(policy).__name__, code, policy.settings(), policy.order])


class Store:
    """A folder with one small file for each episode."""

    def __init__(self, folder: PathLike, optional: bool = False) -> None:
        self.folder = Path(folder)
        self.optional = optional
        """A cache that cannot be written is no reason to stop a run."""

    def get(self, key: str) -> Played | None:
        """The stored episode; None if there is none, or if its file is damaged."""
        try:
            return Played(**read_json(self.folder / f"{key}.json"))
        except (InputError, TypeError):
            return None

    def put(self, key: str, episode: Played) -> None:
        if episode.status in ("error", "timeout"):  # worth another try
            return
        with suppress(InputError) if self.optional else nullcontext():
            write_json(self.folder / f"{key}.json", dataclasses.asdict(episode))
