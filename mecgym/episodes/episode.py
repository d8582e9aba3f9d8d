"""`Episode`: the one way from a period to the next, for every environment and every policy."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..engine.problem import Problem
from ..schema.errors import FieldError
from ..schema.evaluation import Evaluation, Violation
from ..schema.records import own_copy
from .source import Source
from .stream import Stream


class Verdict(NamedTuple):
    """On a period's plan."""

    reward: float
    violations: tuple[Violation, ...]
    evaluation: Evaluation | None
    """None if there is no plan, or if it does not suit the instance."""


class Episode:
    """The periods of one episode. It shows the current one and the past, and keeps the later ones to itself.

    A period that ends without a feasible plan leaves behind what the idle plan does.
    """

    def __init__(self, problem: Problem, periods: Sequence[Any], source: Source | None = None) -> None:
        self.problem, self._periods = problem, periods
        self.source = source
        """Where it comes from, which decides the spaces that an agent sees."""
        self.endless = isinstance(periods, Stream)
        self.period = 0
        """The current period, from 0. The last one stays current when the episode is over."""
        self.past: list[tuple[Any, Any]] = []
        """The instance and plan of each period that has ended; in an endless episode, of the last one only."""
        self.previous: Any = None
        """The plan that counted in the period before."""
        self._carried: Any = None

    @classmethod
    def of(cls, source: Source, seed: int) -> Episode:
        return cls(source.problem, source.episode(seed), source)

    def again(self) -> Episode:
        """The same episode, from its start."""
        return Episode(self.problem, self._periods, self.source)

    def twin(self) -> Episode:
        """The same episode, from here on."""
        twin = copy.copy(self)
        twin.past = list(self.past)
        return twin

    @property
    def generated(self) -> Any:
        """The current period's instance, without what the period before left behind."""
        return self._carried if self.endless and self.period else self._periods[self.period]

    @property
    def instance(self) -> Any:
        """The current period's instance."""
        return self._carried if self.period else self.generated

    @property
    def periods_left(self) -> float:
        """The share of the periods that come after the current one; 0 in an endless episode."""
        return 0.0 if self.endless else 1 - (self.period + 1) / len(self._periods)

    @property
    def goes_on(self) -> bool:
        """Whether another period follows the current one."""
        return self.endless or self.periods_left > 0

    @property
    def over(self) -> bool:
        return len(self.past) > self.period

    def history(self, plan: Any) -> list[tuple[Any, Any]]:
        """The instance and plan of every period so far, with `plan` for the current one."""
        return [*self.past[: self.period], (self.instance, plan)]

    def submit(self, plan: Any) -> Verdict:
        """End the current period with any plan, or with None. An infeasible one is never repaired."""
        instance, evaluation = self.instance, None
        violations: tuple[Violation, ...] = (Violation("no plan", "this period", 1.0),)
        if plan is not None:
            try:
                plan.fit(instance)
                evaluation = self.problem.evaluate(instance, plan)
                violations = evaluation.violations
            except FieldError as error:
                violations = (Violation("shape", str(error), 1.0),)
        counted = self.problem.idle_plan(instance) if violations else own_copy(plan)
        self._end(counted, counted)
        return Verdict(self.problem.reward(instance, evaluation), violations, evaluation)

    def end_steps(self, plan: Any) -> None:
        """End it with the plan that legal steps built. They have been paid, so it is judged only where that matters."""
        problem = self.problem
        doubtful = (problem.carries or self.endless) and (
            problem.amendments.judging or problem.failure_objective is not None
        )
        failed = doubtful and not problem.evaluate(self.instance, plan).feasible
        self._end(plan, problem.idle_plan(self.instance) if failed else plan)

    def _end(self, plan: Any, counted: Any) -> None:
        self.past.append((instance := self.instance, plan))
        if isinstance(self._periods, Stream):
            self.past, self._carried = self.past[-1:], self._periods.window(self.period + 1, instance, counted)
        elif self.goes_on:
            self._carried = self.problem.carry(self._periods[self.period + 1], instance, counted)
        if self.goes_on:
            self.period, self.previous = self.period + 1, counted
