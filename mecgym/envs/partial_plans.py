"""Whether an episode can begin from a partial plan."""

from __future__ import annotations

from typing import Any

from ..engine.problem import Problem
from ..schema.documents import BasePlan
from ..schema.errors import InputError, in_field
from ..schema.fields import FileName


def checked_partial_plan(problem: Problem, instance: Any, plan: Any) -> Any:
    """The option "plan" of `reset`, which may be a file, as a feasible plan for `instance`."""
    if problem.hides(instance):
        raise InputError(
            f"plan: this {problem.name} instance reveals its requests one by one, so none can be decided ahead of its "
            "turn. To begin in mid-episode, take the steps up to there, and keep a snapshot()"
        )
    if problem.kernel.settle is None:
        raise InputError(
            f"plan: {problem.name} cannot begin from a partial plan, since its Kernel has no `settle`. "
            "To begin in mid-episode, take the steps up to there with follow(plan), and keep a snapshot()"
        )
    with in_field("plan"):
        if not isinstance(plan, BasePlan):
            plan = problem.plan.load(FileName().convert(plan))
        if not isinstance(plan, problem.plan):
            raise InputError(f"plan: must be a {problem.plan_name}, got a plan for {plan.problem}")
        plan.fit(instance)
    evaluation = problem.evaluate(instance, plan)
    if not evaluation.feasible:
        raise InputError(f"plan: is infeasible, since it violates {evaluation.violations[0]}")
    return plan
