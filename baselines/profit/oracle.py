"""The oracle: plans and a bound for the original problem (14), in which α plays no part.

Its bounds come from relaxations in which a flow needs only the headroom that suits an empty link. Where the
mixed-integer program is small enough to solve, tangents to the true need then close what gap that leaves.
"""

from __future__ import annotations

import math

import numpy as np

from mecgym import Result
from mecgym.problems.profit import Instance
from mecgym.schema.arrays import Floats
from mecgym.schema.evaluation import TOLERANCE
from mecgym.schema.fields import Positive

from ..bounds import checked_bound, meet
from ..clock import Clock
from ..floor import never_below_rule
from .annealing import anneal
from .parts.delays import DelayProgram
from .parts.options import Options, most_gainful, plain_bound
from .parts.prices import Prices
from .parts.repair import Incumbent, best_level, exact_plan, storable
from .parts.search import polished, search_near
from .units import usual_units

_MEET = 1e-6
_LITTLE = 2e-3
_CAUTIONS = (3.0, 2.0, 4.0, 1.5, 2.5, 1.0)
_FLOWS_A_SECOND = 2000  # HiGHS needs about a second for this many flows; with less time, the prices do better
_ROUNDS = 400
_FIRST_PLAN = 0.5  # seconds that the first plan from the prices may take, however short the limit


@never_below_rule("profit")
@usual_units
def oracle(instance: Instance, *, time_limit: Positive = 20.0) -> Result:
    """Lagrangian prices, annealing and a mixed-integer program, which together give a plan and a bound.

    It solves the original problem (14), so its bound holds whatever the delay split α. With more than 2000 possible
    flows for each second of its time limit, it skips the mixed-integer program, and the bound comes from the prices
    alone. That bound is nearly exact where links are wide, as in `paper` and `large`, but it is loose for narrow links
    and takes revenue as linear.

    If there are no prices by the time limit or after half a second, whichever is later, the plan uses the cloud alone
    and the bound is still valid.
    """
    clock, deadline = Clock(time_limit), Clock(max(time_limit, _FIRST_PLAN))
    search = _Search(Options.of(instance, TOLERANCE), deadline)  # a whole replica may fit by the tolerance
    if (flows := len(search.options)) > _FLOWS_A_SECOND * time_limit:
        search.follow_prices(clock if flows > 10 * _FLOWS_A_SECOND * time_limit else clock.part(0.3), _ROUNDS)
        search.anneal(clock, 0.85)
    elif flows:
        search.follow_prices(clock.part(0.15), min(1 + flows // 100, _ROUNDS))
        search.anneal(clock, 0.85 if time_limit < 2 else 0.6)
        search.solve_programs(clock)
    best = search.best
    return Result(best.plan, checked_bound(search.bound, best.objective), "optimal" if search.proved else "feasible")


class _Search:
    """The best plan so far, and the best bound. After the `deadline` it only finishes the plan in hand."""

    def __init__(self, options: Options, deadline: Clock) -> None:
        self.options, self.deadline = options, deadline
        self.best = Incumbent(options)
        self.fraction = np.zeros(len(options))
        """What the best plan was made from."""
        self.bound = plain_bound(options)

    @property
    def proved(self) -> bool:
        return meet(self.bound, self.best.objective, _MEET)

    def offer(self, fraction: Floats) -> None:
        if self.best.offer(exact_plan(self.options, fraction)):
            self.fraction = fraction

    def follow_prices(self, clock: Clock, rounds: int) -> None:
        """Lower the Lagrangian bound, and make plans from its prices now and then."""
        if self.deadline.over:
            self._use_cloud()
            return
        prices, reserve = Prices(self.options), 0.0
        for done in range(1, rounds + 1):
            self.bound = min(self.bound, prices.improve())
            last = done == rounds or clock.left <= reserve
            if last or done == 1 or done % 40 == 0:
                began = clock.spent
                if not self.deadline.over:
                    self.offer(self._priced_fractions(*prices.priorities(), whole_cloud=done < 40))
                elif done == 1:
                    self._use_cloud()
                reserve = 1.5 * (clock.spent - began)
            if last or self.proved or clock.left <= 0.5 * reserve:
                return

    def anneal(self, clock: Clock, share: float) -> None:
        """Search from the best plan, unless the prices have left little to gain."""
        if not clock.over and not meet(self.bound, self.best.objective, _LITTLE):
            options, rng = self.options, np.random.default_rng(0)
            fraction = anneal(options, self.fraction, clock.part(share), rng, 3 * len(options) ** 2)
            self.offer(fraction)
            self.offer(polished(options, fraction, clock))

    def _use_cloud(self) -> None:
        """The quickest plan that earns something, for when there is no time for another."""
        self.offer(self.options.to_cloud.astype(float))

    def _priced_fractions(self, per_gb: Floats, net: Floats, whole_cloud: bool) -> Floats:
        """Fill the stations with the replicas that earn most, and send each demand to the best of them.

        Early prices undervalue the cloud's replicas, so `whole_cloud` runs them all.
        """
        options = self.options
        opened = storable(options, (per_gb > 0)[options.replica], per_gb)
        opened |= whole_cloud & options.to_cloud
        appeal = np.maximum(net, 0.0) + 1e-3 * options.gain  # a flow that its prices outweigh still beats none
        fraction = most_gainful(options, appeal * opened)
        if self.deadline.over:
            return fraction
        opened &= best_level(options, fraction) | (fraction == 0)
        return most_gainful(options, appeal * opened)

    def solve_programs(self, clock: Clock) -> None:
        """The relaxation's bound, searches near the best plan, and then the whole program."""
        if self.deadline.over:
            return
        program = DelayProgram(self.options)
        relaxed = program.solve_linear(clock, rounds=3)
        if not relaxed.optimal or relaxed.values is None:
            return
        self._tighten(relaxed.bound)
        self.offer(relaxed.values[program.y])
        for caution in _CAUTIONS:
            if clock.over or self.proved:
                return
            self._search_near(caution, clock)
        while not clock.over and not self.proved:
            solution = program.solve_from(self.fraction, clock.part(0.95), gap=_MEET / 4)
            self._tighten(solution.bound)
            if solution.values is None:
                return
            self.offer(solution.values[program.y])
            exact = not program.refine(solution.values)
            self.offer(program.polish(solution.values[program.y], clock))
            if exact or not solution.optimal:
                return

    def _search_near(self, caution: float, clock: Clock) -> None:
        fraction = search_near(self.options, self.fraction, caution, clock.part(0.8))
        self.offer(fraction)
        self.offer(polished(self.options, fraction, clock))

    def _tighten(self, bound: float) -> None:
        if math.isfinite(bound):
            self.bound = min(self.bound, bound + self.options.resources.constant)
