"""A floor under the oracles' plans, for limits that are too short for their own searches."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from mecgym import InputError, Result, generate, make_policy

from .clock import Clock

_Oracle = TypeVar("_Oracle", bound=Callable[..., Result])

_JUDGING = 1.3  # times the rule's own seconds, so that the oracle's plan can be judged within the limit too
_INSTANT = 1e-6  # seconds; a limit must be positive


def never_below_rule(problem: str) -> Callable[[_Oracle], _Oracle]:
    """A decorator. The oracle's plan gives way to that of `rule` where that is better, within the same time limit."""
    rule = make_policy(problem, "rule")
    rule(generate(problem, "small"))  # so that no time limit pays for compiling it

    def plan_of_rule(instance: Any) -> Any:
        try:
            return rule(instance).plan
        except InputError:  # the steps refuse some instances that an oracle solves
            return None

    def worth(instance: Any, plan: Any) -> float:
        return float(rule.problem.sign * rule.problem.evaluate(instance, plan).objective)

    def decorate(oracle: _Oracle) -> _Oracle:
        default_limit = inspect.signature(oracle).parameters["time_limit"].default

        @functools.wraps(oracle)
        def with_floor(instance: Any, *, time_limit: float | None = default_limit, **options: Any) -> Result:
            clock = Clock(None)
            floor = plan_of_rule(instance)
            if time_limit is not None:
                time_limit = max(time_limit - _JUDGING * clock.spent, _INSTANT)
            result = oracle(instance, time_limit=time_limit, **options)
            if floor is None or result.status == "optimal":
                return result
            if result.plan is not None and worth(instance, result.plan) >= worth(instance, floor):
                return result
            return dataclasses.replace(result, plan=floor, status="feasible")

        return cast(_Oracle, with_floor)

    return decorate
