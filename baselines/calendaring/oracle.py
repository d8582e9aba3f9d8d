"""The oracle: annealing and MILPs over columns for the plan, and a bound on the whole model."""

from __future__ import annotations

import math

import numpy as np

from mecgym import Result
from mecgym.problems.calendaring import Instance, Plan
from mecgym.problems.calendaring.model import idle_plan
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.evaluation import TOLERANCE
from mecgym.schema.fields import Count, Positive

from ..best_plan import BestPlan
from ..bounds import checked_bound, meet
from ..clock import Clock
from ..floor import never_below_rule
from .annealing import anneal, compile_search
from .bound import find_tolls, profit_bound
from .columns import Calendar, Columns
from .exact import all_columns, solve_exactly
from .program import BookingProgram
from .units import usual_units

_MOST_ENTRIES = 1_000_000  # in the matrix from which the tolls are found
_PATIENCE = 3  # rounds without a better plan


@never_below_rule("calendaring")
@usual_units
def oracle(instance: Instance, *, seed: int = 0, time_limit: Positive | None = None, num_routes: Count = 16) -> Result:
    """Searches for the optimum by simulated annealing and mixed-integer programs, and gives a Lagrangian bound.

    The oracle knows all requests, even those that arrive online. Its bound covers all nodes, paths, starts and
    latencies, and is loose by some percent where capacity is tight. If an instance allows at most 2,500 different
    pieces, the oracle solves the whole model, in which the links of a path may share its latency unevenly, and can then
    prove a plan optimal.

    Args:
        time_limit: In seconds. The default is 20 s, or 1 s for every 5 requests where that is longer.
        num_routes: How many of each source's nearest routes the search for a plan uses.
    """
    calendar, best, rng = Calendar(instance), _Best(instance), np.random.default_rng(seed)
    compile_search(calendar)
    clock = Clock(time_limit or max(20.0, len(instance.requests) / 5))
    columns = calendar.nearest_columns(num_routes, clock.part(0.3))
    lenient = Calendar(instance, TOLERANCE)  # for the bounds: a whole piece may fit by `evaluate`'s tolerance
    best.tighten(_bound(lenient, columns, clock.part(0.4)))
    whole = all_columns(lenient)

    pool, moves, idle_rounds = np.zeros(0, np.int64), 500 * len(instance.requests), 0
    kept: tuple[Ints, Floats] = (pool, np.zeros(0))
    while not best.proved and idle_rounds < _PATIENCE:
        before = best.objective
        found = anneal(calendar, columns, moves, rng, clock.part(0.8))
        if best.offer(calendar.plan([(columns.take(found[0]), found[1])])):
            kept = found
        pool = np.union1d(pool, found[0])
        if clock.over:
            break
        found = _combine(calendar, columns, pool, kept, clock.part(0.3))
        if best.offer(calendar.plan([(columns.take(found[0]), found[1])])):
            kept = found
        if whole is not None:
            for bound, plan in solve_exactly(lenient, whole, clock.part(0.7)):
                best.tighten(bound)
                best.offer(plan)
                if best.proved:
                    break
            whole = None
        moves, idle_rounds = 2 * moves, 0 if best.objective > before + 1e-9 else idle_rounds + 1
        if clock.left < 0.05 * clock.limit:
            break
    return Result(best.plan, checked_bound(best.bound, best.objective), "optimal" if best.proved else "feasible")


class _Best(BestPlan):
    """The best plan so far, and the best bound."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, idle_plan(instance), 0.0)
        self.bound = math.inf

    @property
    def proved(self) -> bool:
        return meet(self.bound, self.objective, 1e-6)

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    def offer(self, plan: Plan | None) -> bool:
        return plan is not None and super().offer(plan)


def _bound(calendar: Calendar, columns: Columns, clock: Clock) -> float:
    """Where there are too many columns, the tolls come from those with the shortest latencies and the fewest hops."""
    order = np.lexsort((columns.hops, np.maximum(columns.link_slots, 1) + columns.cpu_slots))
    entries = (columns.hops + 2) * (calendar.instance.requests.duration[columns.request] + columns.cpu_slots)
    some = np.sort(order[entries[order].cumsum() <= _MOST_ENTRIES])
    tolls = find_tolls(calendar, columns.take(some), clock.part(0.3))
    return min(profit_bound(calendar, tolls, clock), profit_bound(calendar, np.zeros_like(tolls), clock))


def _combine(
    calendar: Calendar, columns: Columns, pool: Ints, start: tuple[Ints, Floats], clock: Clock
) -> tuple[Ints, Floats]:
    """The best plan from the columns that the rounds so far have used, with their fractions free."""
    program = BookingProgram(calendar, columns.take(pool), calendar.empty())
    values = program.solve(clock, start=program.point(pool.searchsorted(start[0]), start[1])).values
    if values is None:
        return start
    taken, fraction = program.read(values)
    return pool[taken], fraction
