"""From a problem's way to improve a plan to its planner `local-search`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mecgym import Result, generate, make_policy
from mecgym.problems import get_problem
from mecgym.schema.fields import Positive

from ..best_plan import BestPlan
from ..clock import Clock

Improve = Callable[[Any, Any, Clock, np.random.Generator], Iterable[Any]]
"""(instance, a feasible plan or None, clock, random numbers) → plans, of which the best feasible one counts."""

_JUDGING = 2.5  # making and judging the last plan takes about this many times as long as judging the first


def planner_of(problem: str, improve: Improve) -> Callable[..., Result]:
    """This also runs the search once, so that no time limit pays for compiling it."""
    found = get_problem(problem)

    def local_search(instance: Any, *, seed: int, time_limit: Positive, start: Any) -> Result:
        """Simulated annealing from the plan of the policy `start`, by default `rule`. It is never worse than that."""
        clock, best = Clock(time_limit), BestPlan(instance, None, -found.sign * math.inf)
        if start is not None:
            best.offer(start)
        searching = Clock(max(clock.left - _JUDGING * clock.spent, 0.0))
        if best.plan is None or not searching.over:
            for plan in improve(instance, best.plan, searching, np.random.default_rng(seed)):
                best.offer(plan)
        return Result(best.plan, status="not-found" if best.plan is None else "feasible")

    small = generate(problem, "small")
    list(improve(small, make_policy(problem, "rule")(small).plan, Clock(0.0), np.random.default_rng(0)))
    local_search.improves_a_start = True  # type: ignore[attr-defined]
    return local_search
