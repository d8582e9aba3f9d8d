"""`mecgym/<Problem>Plan-v0`: one period a step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gymnasium import Space
from gymnasium.error import ResetNeeded

from ..engine.problem import Problem
from ..engine.seeds import draw_training_seed
from ..schema.errors import FieldError, InputError
from ..schema.evaluation import Violation
from ..schema.records import own_copy
from ..schema.result import Result
from ..source import Source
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
    """All plans of a problem. A sample is random legal play on the environment's current instance."""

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
        self._periods: Sequence[Any] = ()
        self._past: list[tuple[Any, Any]] = []

    def _begin(self, periods: Sequence[Any]) -> Any:
        self._periods, self._past = periods, []
        self._plans.instance = periods[0]
        return own_copy(periods[0])

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if len(self._past) == len(self._periods):
            raise ResetNeeded("no episode is in play: call reset()")
        problem, instance = self.problem, self.instance
        plan = action.plan if isinstance(action, Result) else action
        if plan is not None and plan not in self._plans:
            raise InputError(f"the action must be a {problem.plan_name}, got {type(plan).__name__}")
        evaluation = None
        violations: tuple[Violation, ...] = (Violation("no plan", "this period", 1.0),)
        if plan is not None:
            try:
                plan.fit(instance)
                evaluation = problem.evaluate(instance, plan)
                violations = evaluation.violations
            except FieldError as error:
                violations = (Violation("shape", str(error), 1.0),)
        self._past.append((instance, problem.idle_plan(instance) if violations else own_copy(plan)))
        over = len(self._past) == len(self._periods)
        if not over:
            self._plans.instance = problem.carry(self._periods[len(self._past)], *self._past[-1])
        if self.render_mode == "human":
            self.render()
        info = {
            "feasible": not violations,
            "violations": list(violations),
            "metrics": dict(evaluation.metrics) if evaluation and not violations else {},
        }
        return own_copy(self.instance), problem.reward(instance, evaluation), over, False, info

    @property
    def instance(self) -> Any:
        """The current period's instance."""
        if self._plans.instance is None:
            raise ResetNeeded("call reset() first")
        return self._plans.instance

    @property
    def period(self) -> int:
        """The current period, from 0."""
        return min(len(self._past), len(self._periods) - 1)

    def plan(self) -> Any:
        """The plan that counted in the current period; the idle plan until there is one."""
        instance = self.instance
        return self._past[-1][1] if len(self._past) == len(self._periods) else self.problem.idle_plan(instance)

    def history(self) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, the current one included."""
        return [*self._past[: self.period], (self.instance, self.plan())]

    def render(self) -> Any:
        """Draw the last period that was played."""
        return self._screen.render(*self._past[-1]) if self._past else super().render()
