"""Policies that are a function of the `Situation`, and so cannot read the future."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..engine.problem import Problem
from ..engine.seeds import policy_rng
from ..envs.step import StepEnv
from ..episodes import Episode, Source
from ..schema.errors import InputError
from ..schema.result import Result
from .base import Planner, step_env
from .situation import Situation, Workspace


class Fair(Planner):
    """It is called at each step of the step environment."""

    plans_ahead, obeys_masks = False, True
    observation = "features"
    """What its environment shows."""

    def __init__(self, problem: Problem, name: str, function: Callable[..., Any], /, **options: Any) -> None:
        problem.check_fair_play(name)
        super().__init__(problem, name, function, **options)
        self.order = getattr(function, "order", None)
        self.sees_future = self.gives_bound = False

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._memory: dict[Any, Any] = {}
        self._workspace: Workspace | None = None

    def is_shown(self, features: tuple[str, ...]) -> bool:
        return self.built_in is None

    def act(self, env: Any) -> int:
        env = step_env(env)
        self.check_order(env.problem)
        if not env.period and not env.taken:
            self._memory = {}
        return self._action(env)

    def _action(self, env: StepEnv) -> int:
        if self._workspace is None or self._workspace.env is not env:
            self._workspace = Workspace(env)
        now = Situation(env, self._rng, self._memory, self._workspace)
        action = self.function(now, **self.options)
        if not hasattr(action, "__index__") or action not in now.legal:
            raise InputError(f"{self.name} chose {action!r}, but the legal actions are {now.legal.tolist()}")
        return int(action)

    def _played(self, env: StepEnv, instance: Any, periods_left: float) -> Any:
        env.begin_period(instance, periods_left)
        over = False
        while not over:
            _, _, over, _, info = env.step(self._action(env))
            self.overruled += info.get("overruled", 0)
        return env.plan()

    def _ready(self, episode: Episode) -> Callable[[], Result]:
        if episode.source is None:
            return super()._ready(episode)
        env = StepEnv(episode.source.for_agent(self.order, None, self.observation))
        env.begin_period(episode.instance)
        if self.built_in is not None:  # which is compiled
            self.function(Situation(env, policy_rng(0), {}), **self.options)
        return lambda: Result(self._played(env, episode.instance, episode.periods_left))

    def _plan(self, instance: Any, previous: Any) -> Result:
        changes: dict[str, Any] = self.problem.amendments._asdict()
        self._memory = self._memory if previous is not None else {}
        order = self.order or self.problem.order
        source = Source(self.problem.name, instance=instance, order=order, observation=self.observation, **changes)
        plan = self._played(StepEnv(source), instance, 0.0)
        return self._if_feasible(instance, plan)
