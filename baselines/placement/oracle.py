"""The oracle: the whole MILP in HiGHS, warm-started by annealing and by a dive on its relaxation."""

from __future__ import annotations

import math

import numpy as np

from mecgym import Result
from mecgym.problems.placement import Instance
from mecgym.problems.placement.kernel import plan_for
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.evaluation import TOLERANCE
from mecgym.schema.fields import Positive

from ..bounds import checked_bound, meet
from ..clock import Clock
from ..floor import never_below_rule
from .annealing import anneal
from .program import Choices, PlacementProgram
from .units import usual_units

_EPSILON = 1e-6
_FEW_ROUTES = 300  # HiGHS proves such models optimal sooner from the dive's plan than from an annealed one
_FORGIVEN = 1 + 0.999 * TOLERANCE  # what `evaluate` accepts of a capacity, short of the last rounding error


@never_below_rule("placement")
@usual_units
def oracle(instance: Instance, *, time_limit: Positive | None = None) -> Result:
    """Searches for the optimum by simulated annealing and with the solver HiGHS, and gives a bound on it.

    HiGHS solves the whole mixed-integer program. It starts from the better of the annealed plan and one that comes from
    rounding the linear relaxation step by step. Where an instance has a forecast, the oracle plans for the real
    requests, so it is clairvoyant.

    Args:
        time_limit: In seconds. The default is 15 s, or 1 s for every 100 users where that is longer.
    """
    clock = Clock(time_limit or max(15.0, len(instance.users) / 100))
    search = _Search(Choices(instance, merge=True))
    anneals_last = clock.limit >= 2 and len(search.choices.user) <= _FEW_ROUTES
    if not anneals_last:
        search.anneal(clock.part(0.75 if clock.limit < 2 else 0.4))
    relaxed = search.program.relaxation(clock)
    if relaxed.optimal and relaxed.values is not None:
        search.tighten(relaxed.bound)
        search.offer(relaxed.values)
        search.dive(relaxed.values, clock.part(0.8))
    if not clock.over and not search.proved:
        solution = search.program.solve(clock.part(0.95) if anneals_last else clock, start=search.point())
        search.offer(solution.values)
        search.tighten(solution.bound)
    if anneals_last:
        search.anneal(clock)
    plan = plan_for(instance, search.choices.routing(search.taken))
    return Result(plan, checked_bound(search.bound, search.value), "optimal" if search.proved else "feasible")


class _Search:
    """The best routes so far, and the best bound."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.program = PlacementProgram(choices, TOLERANCE)  # the bound is on all that `evaluate` accepts
        self.taken = _pack(choices, np.zeros(len(choices.user)))
        covered = np.unique(choices.user, return_index=True)[1]
        self.bound = float(choices.weight[covered] @ choices.requests[choices.user[covered]])

    @property
    def value(self) -> float:
        return float(self.choices.weight @ self.taken)

    @property
    def proved(self) -> bool:
        return meet(self.bound, self.value, _EPSILON)

    def tighten(self, bound: float) -> None:
        """With whole weights, no objective lies between two whole numbers."""
        if bound < self.bound:
            whole = np.allclose(self.choices.weight, self.choices.weight.round(), rtol=1e-12, atol=0.0)
            self.bound = float(math.floor(bound + 1e-4)) if whole else bound

    def offer(self, values: Floats | None) -> None:
        """Round a solver's point, and keep it unless it is worse."""
        if values is not None:
            taken = _pack(self.choices, values[self.program.y])
            if self.choices.weight @ taken >= self.value:
                self.taken = taken

    def anneal(self, clock: Clock) -> None:
        if not self.proved:
            choices, moves = self.choices, 30 * len(self.choices.user) ** 2
            routing = anneal(choices.instance, choices.routing(self.taken), clock, np.random.default_rng(0), moves)
            self.offer(np.r_[np.zeros(len(self.program.x)), choices.taken(routing)])

    def point(self) -> Floats:
        point = np.zeros(self.program.size)
        point[self.program.y] = self.taken
        point[self.program.x[self.choices.replica[self.taken > 0]]] = 1.0
        return point

    def dive(self, values: Floats, clock: Clock) -> None:
        """Round up the variables that are nearest to it, replicas before routes, and solve the LP again."""
        program = self.program
        for variables in (program.x, program.y):
            while not clock.over and not self.proved:
                gap = np.ceil(values[variables] - _EPSILON) - values[variables]
                nearest = variables[np.argsort(gap, kind="stable")[np.count_nonzero(gap <= _EPSILON) :]]
                if not len(nearest):
                    break
                for chosen, down in ((nearest[: 1 + len(nearest) // 20], 0), (nearest[:1], 0), (nearest[:1], 1)):
                    level = np.ceil(values[chosen]) - down
                    program.set_bounds(chosen, level, level)
                    if (solution := program.solve(clock, relax=True)).optimal and solution.values is not None:
                        values = solution.values
                        break
                    program.set_bounds(chosen, 0.0, program.most[chosen])
                else:
                    break
            self.offer(values)
        program.set_bounds(np.arange(program.size), 0.0, program.most)


def _pack(choices: Choices, wanted: Floats) -> Ints:
    """Whole requests for each route: first what is `wanted`, then whatever else fits, the lightest first."""
    capacity = choices.instance.stations.matrix()
    left = (capacity * _FORGIVEN).tolist()
    budget = choices.budget * _FORGIVEN
    needs = np.column_stack([choices.size[choices.replica], choices.need])
    bulk = (needs / np.maximum(capacity[choices.station], 1e-9)).sum(axis=1) / np.maximum(choices.weight, 1e-9)
    most = choices.requests[choices.user]
    routes = np.repeat(np.arange(len(most)), most)  # one entry for each request that could take the route
    earlier = np.arange(len(routes)) - np.repeat(most.cumsum() - most, most)
    priority = np.clip(wanted[routes] - earlier, 0.0, 1.0).round(5)
    taken = np.zeros(len(most), dtype=np.int64)
    waiting, placed = choices.requests.tolist(), set()
    rows = list(
        zip(choices.user.tolist(), choices.station.tolist(), choices.replica.tolist(), needs.tolist(), strict=True)
    )
    for route in routes[np.lexsort((bulk[routes], -priority))].tolist():
        user, station, replica, need = rows[route]
        if not waiting[user]:
            continue
        size, moved = (0.0, 0.0) if replica in placed else (need[0], choices.migration[replica])
        storage, cpu, uplink, downlink = left[station]
        after = [storage - size, cpu - need[1], uplink - need[2], downlink - need[3]]
        if min(after) >= 0 and moved <= budget:
            left[station], budget = after, budget - moved
            taken[route] += 1
            waiting[user] -= 1
            placed.add(replica)
    return taken
