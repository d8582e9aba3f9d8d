"""A problem with the user's own objective, constraint or mask."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..schema.errors import InputError, load_users
from ..schema.evaluation import Evaluation, Violation
from .problem import Amendments, Problem

ORIGINAL = "original_objective"
"""The metric that keeps the problem's own objective."""


def amended(problem: Problem, **given: Callable[..., Any] | str | None) -> Problem:
    """Each of `Amendments` may be a function or its "module:function"."""
    found = {role: load_users(f"the {role}", one) if isinstance(one, str) else one for role, one in given.items()}
    for role, function in found.items():
        if function is not None and not callable(function):
            raise InputError(f'{role}: must be a function or its "module:function", got {function!r}')
    if not any(amendments := Amendments(**found)):
        return problem
    judge = _Judge(problem, amendments)
    changed = replace(problem, evaluate=judge.evaluate, amendments=amendments)
    if amendments.objective is None:
        return changed
    original = "The problem's own objective." + (f" Unit: {problem.unit}." if problem.unit else "")
    return replace(
        changed,
        sign=1,
        failure_objective=judge.failure,
        complement=None,
        unit="",
        metrics={ORIGINAL: original, **problem.metrics},
        totals=(ORIGINAL, *problem.totals),
        headline=(ORIGINAL, *problem.headline),
    )


@dataclass(frozen=True)
class _Judge:
    problem: Problem
    amendments: Amendments

    def evaluate(self, instance: Any, plan: Any) -> Evaluation:
        evaluation = self.problem.evaluate(instance, plan)
        evaluation = replace(evaluation, violations=(*evaluation.violations, *self._violations(instance, plan)))
        if self.amendments.objective is None:
            return evaluation
        value = self._value(instance, plan) if evaluation.feasible else self.failure(instance)
        return replace(evaluation, objective=value, metrics={ORIGINAL: evaluation.objective, **evaluation.metrics})

    def failure(self, instance: Any) -> float:
        return self._value(instance, self.problem.idle_plan(instance))

    def _value(self, instance: Any, plan: Any) -> float:
        assert self.amendments.objective is not None
        value: Any = self.amendments.objective(instance, plan)
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"objective: must return a finite number, for the idle plan too; got {value!r}")
        return float(value)

    def _violations(self, instance: Any, plan: Any) -> list[Violation]:
        answer: Any = () if self.amendments.constraint is None else self.amendments.constraint(instance, plan)
        violations = list(answer) if isinstance(answer, Iterable) else [answer]
        if not all(isinstance(one, Violation) for one in violations):
            raise InputError(f"constraint: must return a list of mecgym.Violation, empty if it holds; got {answer!r}")
        return violations


def failing_pays(problem: Problem, instance: Any, plan: Any) -> bool:
    """Whether this plan is feasible, but earns less than a failure that no feasible plan equals."""
    earned = problem.reward(instance, problem.evaluate(instance, plan))
    if earned >= problem.reward(instance, None):
        return False
    return not problem.evaluate(instance, problem.idle_plan(instance)).feasible


def refuse_if_failing_pays(problem: Problem, instance: Any, plan: Any) -> None:
    """An agent would learn to fail, and a comparison would rank failures first."""
    if failing_pays(problem, instance, plan):
        earned = problem.reward(instance, problem.evaluate(instance, plan))
        raise InputError(
            f"objective: failing pays. A period without a feasible plan earns {problem.reward(instance, None):.6g}, "
            f"and a feasible plan {earned:.6g}. A failure counts as the idle plan, which is infeasible here, so let "
            "the objective give that a lower value than any feasible plan"
        )
