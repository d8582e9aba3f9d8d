"""The oracle: the best plan in hindsight, over the whole episode."""

from __future__ import annotations

import numpy as np

from mecgym import InputError, Result
from mecgym.engine.states import Records
from mecgym.problems.online_offloading import Instance, Plan, evaluate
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
    """Searches for the best plan in hindsight by simulated annealing, and gives a Lagrangian bound.

    It knows all tasks. Where there are up to 200,000 plans it tries them all, and so proves one optimal.
    Otherwise it anneals the better plan of `prices` and `least-added-cost`. Its bound keeps the devices' queues
    exactly, but lets a server divide its speed as it likes and spend none on a task that is dropped.
    """
    if instance.backlog is not None:
        raise InputError("backlog: the oracle plans whole episodes, not a window of an endless one")
    first = _plan_at(instance, prices.TUNED)
    best = BestPlan(instance, first, evaluate(instance, first).objective)
    best.offer(_plan_at(instance, np.zeros_like(prices.TUNED)))  # that of least-added-cost
    state = start(instance, width(instance))
    draft = draft_of(state, best.plan.target)

    if np.log(state.tasks["reach"] + 1).sum() <= np.log(_FEW_PLANS):
        best.offer(plan_of(state, best_of_all(state, draft)))
        return Result(best.plan, best.objective, "optimal")

    compile_bound()
    compile_annealing(state, draft)
    clock = Clock(time_limit)
    bound = lower_bound(instance, best.objective, clock.part(0.5))
    anneal(state, draft, _temperature(instance, best.plan), clock.part(0.95), np.random.default_rng(seed))
    best.offer(plan_of(state, draft.choice))
    proved = meet(-bound, -best.objective, _EPSILON)
    return Result(best.plan, checked_bound(bound, best.objective, -1), "optimal" if proved else "feasible")


def _plan_at(instance: Instance, terms: Records) -> Plan:
    state = start(instance, width(instance))
    prices.play(state, terms)
    return plan(instance, state)


def _temperature(instance: Instance, first: Plan) -> float:
    """Where nothing is dropped, plans differ by single slots. Otherwise a move must be able to risk a drop."""
    drop_rate = evaluate(instance, first).metrics["drop_rate"]
    return 0.5 * instance.slot_seconds + 2.5 * min(drop_rate, 0.1) * instance.drop_penalty
