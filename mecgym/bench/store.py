"""Finished episodes on disk: the oracle's cache, and what an interrupted run resumes from."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from ..engine.problem import Problem
from ..envs.rollout import random_legal, rollout
from ..episodes.source import Source
from ..episodes.view import View
from ..policies import Policy
from ..schema.arrays import Ints
from ..schema.errors import InputError
from ..schema.files import PathLike, read_json, write_json
from .episode import Played, Probe

_PACKAGES = ("mecgym", "mecgym_baselines", "mecgym_train")


class Store:
    """One file for each episode with its figures and plans, named by a digest of all that decides its result.

    `folder` keeps every policy's episodes, and `cache` those of an oracle on one of our own problems.
    """

    def __init__(
        self,
        source: Source,
        players: Sequence[Policy],
        probe: Probe | None,
        folder: PathLike | None,
        cache: PathLike | None,
    ) -> None:
        self.folder = folder
        is_ours = source.problem.shipped is not None and not any(source.problem.amendments)
        self._caches = {player.name: cache for player in players if is_ours and player.gives_bound}
        self._players = {player.name: player for player in players}
        # They take time, and only a run that keeps episodes needs them.
        self._of_setting = functools.cache(lambda: _setting_digest(source, probe))
        self._of_policy = functools.cache(lambda name: _policy_digest(self._players[name]))
        self._of_seed = functools.cache(lambda seed: _seed_digest(source, seed))

    def get(self, policy: str, seed: int) -> Played | None:
        """The stored episode; None if there is none, or if its file is damaged."""
        episode = self._read(self.folder, policy, seed)
        if episode is None:
            episode = self._read(self._caches.get(policy), policy, seed)
            if episode is not None and self.folder is not None:  # so that the folder has the plans of all its episodes
                write_json(self._file(self.folder, policy, seed), episode.to_json())
        return episode

    def _read(self, folder: PathLike | None, policy: str, seed: int) -> Played | None:
        if folder is not None:
            file = self._file(folder, policy, seed)
            with suppress(InputError, TypeError, KeyError):
                return Played.from_json(read_json(file))
        return None

    def put(self, episode: Played) -> None:
        if episode.status in ("error", "timeout"):  # worth another try
            return
        content = episode.to_json()
        if self.folder is not None:
            write_json(self._file(self.folder, episode.policy, episode.seed), content)
        if (cache := self._caches.get(episode.policy)) is not None:
            with suppress(InputError):  # a cache that cannot be written is no reason to stop a run
                write_json(self._file(cache, episode.policy, episode.seed), content)

    def _file(self, folder: PathLike, policy: str, seed: int) -> Path:
        key = digest([self._of_setting(), self._of_policy(policy), self._of_seed(seed), seed])
        return Path(folder, f"{key}.json")


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=repr).encode()).hexdigest()[:32]


@functools.cache
def installed_digest() -> str:
    """Of all our files, wherever they lie, so that someone who edits one never gets the results of the old."""
    contents = {}
    for package in _PACKAGES:
        spec: Any = find_spec(package)  # which imports nothing
        root = Path(spec.origin).parent
        for file in root.rglob("*"):
            parts = file.relative_to(root).parts
            if file.is_file() and not any(part.startswith((".", "__pycache__")) for part in parts):
                contents["/".join([package, *parts])] = hashlib.sha256(file.read_bytes()).hexdigest()
    return digest(contents)


def _setting_digest(source: Source, probe: Probe | None) -> str:
    """Of all that decides a result besides the policy and the instances. An online policy may read the scenario."""
    shown = [source.describe(), source.problem.order, source.view.width, source.view.observation, source.view.features]
    probed = probe and f"{probe.__module__}.{probe.__qualname__}"
    users_code = _users_code(source.problem)
    return digest([installed_digest(), shown, probed, users_code and [users_code, _behaviour(source)]])


def _users_code(problem: Problem) -> list[bytes]:
    """The files of a user's problem and amendments, and what their functions carry with them."""
    parts = [] if problem.shipped else [problem.instance, problem.evaluate, problem.kernel.advance]
    if not problem.shipped:
        parts += [metric.function for metric in problem.distributions.values()]
    functions = list(filter(None, problem.amendments))
    files = (getattr(inspect.getmodule(code), "__file__", None) for code in (*parts, *functions))
    texts = [Path(file).read_bytes() for file in files if file and Path(file).is_file()]
    return [*texts, cloudpickle.dumps(functions)] if parts or functions else []


def _behaviour(source: Source) -> list[Any]:
    """What users' code makes of two episodes, which also shows a change in whatever that code imports."""
    seen = []
    # The steps refuse some instances that planners solve.
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        for choose in (lambda mask: mask.argmax(axis=-1), functools.partial(random_legal, np.random.default_rng(0))):
            returns, rows = rollout(source.problem, [source.episode(0)], _by_mask(choose), view=View(source.view.width))
            for instance, plan in rows.history(0):
                verdict = source.problem.evaluate(instance, plan)
                seen.append([returns.item(), plan.to_json(), dict(verdict.metrics), verdict.violations])
    return seen


def _by_mask(choose: Callable[[Any], Ints]) -> Callable[[Any], Ints]:
    return lambda observation: choose(observation["action_mask"])


def _policy_digest(policy: Policy) -> str:
    """A row's label may stand for another policy in each run, so this has what the policy is."""
    function = getattr(policy, "function", None)
    code = policy.built_in
    if code is None and function is not None:
        with suppress(OSError, TypeError):  # it has no source
            code = inspect.getsource(getattr(function, "func", function))
    return digest([policy.name, type(policy).__name__, code, policy.settings(), policy.order])


def _seed_digest(source: Source, seed: int) -> str:
    return digest([instance.to_json() for instance in source.episode(seed)])
