"""Policies that choose one candidate at a time: the two plain rules, and users' objects with `predict`."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine.problem import Problem
from ..envs.episodes import Observation, version_of
from ..envs.masks import check_mask
from ..envs.rollout import random_legal, rollout
from ..registration import step_id
from ..schema.arrays import Bools, Ints
from ..schema.errors import InputError
from ..schema.result import Result
from .base import Policy, step_env
from .playing import Chooser, Ratio, compile_play, is_playable, play_episode


class Agent(Policy):
    """A rule from observations to actions. Its plan for an instance is the one that it builds step by step."""

    plans_ahead = False
    width: int | None = None
    """The size of the action space, if the agent works with only one."""
    version: int | None = None
    """The same for the step environment's version."""
    observation: str | None = None
    """The same for its argument `observation`."""
    chooser: Chooser | None = None
    """What `choose` does, if the compiled loop can do the same."""

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self.overruled = 0
        """The steps of its whole plans in which a user's mask could not be kept."""

    def choose(self, observation: Observation) -> Any:
        """The action for one observation, or the actions for a batch."""
        raise NotImplementedError

    def chooser_on(self, version: int) -> Chooser | None:
        """`chooser` for a version of the step environment."""
        return self.chooser

    def predict(self, observation: Observation, *_: Any, **__: Any) -> tuple[Ints, None]:
        """`choose` under stable-baselines3's name, for its `evaluate_policy` and the like."""
        check_mask(np.asarray(observation["action_mask"]))
        return np.asarray(self.choose(observation)), None

    def act(self, env: Any) -> int:
        self.check_version(step_env(env).problem)
        if self.observation is not None and env.unwrapped.source.observation not in (self.observation, "both"):
            raise InputError(f'{self.name} needs an environment with observation="{self.observation}"')
        return super().act(env) if self.plans_ahead else int(self.choose(env.unwrapped.observe()))

    def warm_up(self, instance: Any) -> None:
        if self.chooser is not None and is_playable(problem := self.problem.versions[self.version or 0]):
            compile_play(problem, instance)

    def check_version(self, problem: Problem) -> None:
        if self.version is not None and self.version != problem.version:
            raise InputError(f"{self.name} was trained on {step_id(problem.name, self.version)}: play it there")

    def _plan(self, instance: Any, previous: Any) -> Result:
        def choose(observation: Observation) -> Ints:
            return np.array([self.choose({key: rows[0] for key, rows in observation.items()})], np.int64)

        return self._best_of(instance, choose, 1)

    def _best_of(self, instance: Any, choose: Callable[[Observation], Ints], copies: int) -> Result:
        """Where a problem lets play run into a dead end, the unfinished plan is no answer."""
        problem = self.problem.versions[self.version or 0]
        if copies == 1 and self.chooser is not None and is_playable(problem):
            ((_, plan),) = play_episode(problem, [instance], self.chooser)
        else:
            width = max(self.width or 0, problem.kernel.width(instance))
            returns, rows = rollout(problem, [[instance]], choose, copies, width, self.observation or "features")
            plan = rows.plan(best := int(returns.argmax()))
            self.overruled += int(rows.overruled_steps[best])
        return Result(plan) if problem.evaluate(instance, plan).feasible else Result(None, status="not-found")


class FirstFit(Agent):
    """The first legal candidate."""

    built_in = "first-fit"
    chooser = Ratio(0, sign=0)

    def choose(self, observation: Observation) -> Any:
        return observation["action_mask"].argmax(axis=-1)


class Random(Agent):
    """Any legal candidate, all equally likely."""

    built_in = "random"

    def choose(self, observation: Observation) -> Any:
        return random_legal(self._rng, observation["action_mask"])


class Predictor(Agent):
    """An object with stable-baselines3's `predict`. It gets those keywords that it has.

    A model that still has the `VecNormalize` of its training sees the observations through it.
    """

    def __init__(self, problem: Problem, name: str, model: Any, deterministic: bool = True) -> None:
        super().__init__(problem, name)
        self.model = model
        self.deterministic = deterministic
        self.width = getattr(getattr(model, "action_space", None), "n", None)
        space = getattr(model, "observation_space", None)
        if len(problem.versions) > 1:
            self.version = version_of(problem, space)
        if "action_mask" in (keys := getattr(space, "spaces", ())):
            self.observation = "features" if "key" not in keys else "both" if "candidates" in keys else "graph"
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        parameters = inspect.signature(model.predict).parameters
        self._keywords = None if any(p.kind is p.VAR_KEYWORD for p in parameters.values()) else set(parameters)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._memory: Any = None

    def settings(self) -> Any:
        weights: Any = getattr(getattr(self.model, "policy", self.model), "state_dict", dict)().values()
        arrays = (one.detach().cpu().double().numpy().tobytes() for one in weights if hasattr(one, "detach"))
        return [self.deterministic, hashlib.sha256(b"".join(arrays)).hexdigest()]

    def _ask(self, observation: Any, legal: Bools) -> Any:
        keywords = {"state": self._memory, "deterministic": self.deterministic, "action_masks": legal}
        if self._keywords is not None:
            keywords = {key: value for key, value in keywords.items() if key in self._keywords}
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        action = self.model.predict(observation, **keywords)
        if isinstance(action, tuple):
            action, self._memory = action
        return action

    def choose(self, observation: Observation) -> Any:
        action = self._ask(observation, observation["action_mask"] > 0)
        actions = np.asarray(action).reshape(observation["action_mask"].shape[:-1])
        if actions.dtype.kind not in "iu" or ((actions < 0) | (actions >= observation["action_mask"].shape[-1])).any():
            raise InputError(f"{self.name} chose {action!r}, which is not in the action space")
        return actions
