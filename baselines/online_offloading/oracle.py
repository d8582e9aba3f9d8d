"""The oracle: the best plan in hindsight, over the whole episode."""

from __future__ import annotations

import numpy as np

from mecgym import InputError, Result
from mecgym.problems.online_offloading import Instance, evaluate
from mecgym.problems.online_offloading.kernel import plan, start
from mecgym.problems.online_offloading.state import width
from mecgym.schema.fields import Positive

from ..best_plan import BestPlan
from ..bounds import checked_bound, meet
from ..clock import Clock
from ..floor import never_below_rule
from . import prices
from .bound import compile_bound, lower_bound
from .hindsight import draft_of, plan_of
from .searches import anneal, best_of_all, compile_annealing

_FEW_PLANS = 200_000  # up to here it tries them all
_EPSILON = 1e-7


@never_below_rule("online-offloading")
def oracle(instance: Instance, *, seed: int = 0, time_limit: Positive = 10.0) -> Result:
    """It knows all tasks. Where there are up to 200,000 plans it tries them all, and so proves one optimal.

    Otherwise it anneals the plan of `prices`. Its bound keeps the devices' queues exactly, but lets a server divide its
    speed as it likes and spend none on a task that is dropped.
    """
    if instance.backlog is not None:
        raise InputError("backlog: the oracle plans whole episodes, not a window of an endless one")
    state = start(instance, width(instance))
    prices.play(state, prices.TUNED)
    first = plan(instance, state)
    best = BestPlan(instance, first, evaluate(instance, first).objective)
    draft = draft_of(state, first.target)

    if np.log(state.tasks["reach"] + 1).sum() <= np.log(_FEW_PLANS):
        best.offer(plan_of(state, best_of_all(state, draft)))
        return Result(best.plan, best.objective, "optimal")

    compile_bound()
    compile_annealing(state, draft)
    clock = Clock(time_limit)
    bound = lower_bound(instance, best.objective, clock.part(0.5))
    anneal(state, draft, clock.part(0.95), np.random.default_rng(seed))
    best.offer(plan_of(state, draft.choice))
    proved = meet(-bound, -best.objective, _EPSILON)
    return Result(best.plan, checked_bound(bound, best.objective, -1), "optimal" if proved else "feasible")
