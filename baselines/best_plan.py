"""The best plan of a search."""

from __future__ import annotations

from typing import Any

from mecgym.problems import get_problem


class BestPlan:
    """The best feasible plan so far, as `evaluate` judges it. It starts as `plan`, which counts as `objective`."""

    def __init__(self, instance: Any, plan: Any, objective: float) -> None:
        self.instance, self.plan, self.objective = instance, plan, objective
        self._problem = get_problem(instance.problem)

    def offer(self, plan: Any) -> bool:
        """Keep `plan` if it is feasible and better, and say whether it was."""
        evaluation, sign = self._problem.evaluate(self.instance, plan), self._problem.sign
        if better := evaluation.feasible and sign * evaluation.objective > sign * self.objective:
            self.plan, self.objective = plan, evaluation.objective
        return better
