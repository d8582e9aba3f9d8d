"""`mecgym/<Problem>Plan-v0`: one period a step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gymnasium import Space
from gymnasium.error import ResetNeeded

from ..engine.problem import Problem
from ..engine.seeds import draw_training_seed
from ..episodes import Episode, Source
from ..schema.errors import InputError
from ..schema.records import own_copy
from ..schema.result import Result
from .base import BaseEnv
from .rollout import random_legal, rollout


class InstanceSpace(Space[Any]):
    """All instances of a problem."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source

    def contains(self, x: Any) -> bool:
        return isinstance(x, self.source.problem.instance)

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        return self.source.episode(draw_training_seed(self.np_random))[0]

    @property
    def is_np_flattenable(self) -> bool:
        return False

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.source.problem.name == self.source.problem.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.source.problem.name})"


class PlanSpace(InstanceSpace):
    """All plans of a problem. A sample comes from random legal steps on the environment's current instance."""

    instance: Any = None

    def contains(self, x: Any) -> bool:
        return isinstance(x, self.source.problem.plan)

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        instance = super().sample() if self.instance is None else self.instance
        _, rows = rollout(
            self.source.problem, [[instance]], lambda seen: random_legal(self.np_random, seen["action_mask"])
        )
        return rows.plan(0)


class PlanEnv(BaseEnv[Any, Any]):
    """The observation is a period's `Instance`, and the action a whole `Plan` or a planner's `Result`.

    An infeasible plan is never repaired. It earns what doing nothing earns, the next period starts as if nothing
    had been done, and `info["violations"]` says why. The arguments are those of `StepEnv`, without `strict`.
    """

    def __init__(self, problem: Problem | str | Source, render_mode: str | None = None, **scenario: Any) -> None:
        super().__init__(problem, render_mode, **scenario)
        self.observation_space = InstanceSpace(self.source)
        self.action_space = self._plans = PlanSpace(self.source)

    def _begin(self, periods: Sequence[Any]) -> Any:
        self._episode = Episode(self.problem, periods)
        return self._observe()

    def _observe(self) -> Any:
        self._plans.instance = self.instance
        return own_copy(self.instance)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._episode is None or self._episode.over:
            raise ResetNeeded("no episode is running: call reset()")
        plan = action.plan if isinstance(action, Result) else action
        if plan is not None and plan not in self._plans:
            raise InputError(f"the action must be a {self.problem.plan_name}, got {type(plan).__name__}")
        reward, violations, evaluation = self._episode.submit(plan)
        if self.render_mode == "human":
            self.render()
        info = {
            "feasible": not violations,
            "violations": list(violations),
            "metrics": dict(evaluation.metrics) if evaluation and not violations else {},
        }
        return self._observe(), reward, self._episode.over, False, info

    def plan(self) -> Any:
        """The plan that counted in the current period; the idle plan until there is one."""
        episode = self._current()
        return episode.past[-1][1] if episode.over else self.problem.idle_plan(episode.instance)

    def render(self) -> Any:
        """Draw the last period that has a plan."""
        past = self._current().past
        return self._screen.render(*past[-1]) if past else super().render()
