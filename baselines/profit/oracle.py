"""The oracle: plans and a bound for the original problem (14), in which α plays no part.

Its bounds come from relaxations in which a flow needs only the headroom that suits an empty link. Where the
mixed-integer program is small enough to solve, tangents to the true need then close what gap that leaves.
"""

from __future__ import annotations

import math

import numpy as np

from mecgym import Result
from mecgym.core.arrays import Floats
from mecgym.core.fields import Positive
from mecgym.problems.profit import Instance

from ..clock import Clock
from .delays import DelayProgram
from .options import Options
from .prices import Prices
from .program import Whole, most_gainful
from .repair import Incumbent, best_level, exact_plan, storable

_MEET = 1e-6
_INTEGRAL = 1e-6
_FLOWS_A_SECOND = 2000  # HiGHS needs about a second for this many flows; with less time, the prices do better
_ROUNDS = 400


def oracle(instance: Instance, *, time_limit: Positive = 20.0) -> Result:
    """The best plan found in time, and a bound on every plan."""
    clock = Clock(time_limit)
    search = _Search(Options.of(instance))
    if len(search.options) > _FLOWS_A_SECOND * time_limit:
        search.follow_prices(clock, _ROUNDS)
    elif len(search.options):
        search.follow_prices(clock.part(0.1), _ROUNDS // 10)
        search.solve_programs(clock)
    best = search.best
    return Result(best.plan, max(search.bound, best.value), "optimal" if search.proved else "feasible")


class _Search:
    """The best plan so far, and the best bound."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.best = Incumbent(options)
        self.fraction = np.zeros(len(options))
        """What the best plan was made from."""
        self.bound = options.resources.constant + float(options.gain @ most_gainful(options, options.gain))

    @property
    def proved(self) -> bool:
        return self.bound - self.best.value <= _MEET * max(1.0, abs(self.bound))

    def offer(self, fraction: Floats) -> None:
        if self.best.offer(exact_plan(self.options, fraction)):
            self.fraction = fraction

    def follow_prices(self, clock: Clock, rounds: int) -> None:
        """Lower the Lagrangian bound, and make plans from its prices now and then."""
        prices, reserve = Prices(self.options), 0.0
        for done in range(1, rounds + 1):
            self.bound = min(self.bound, prices.improve())
            last = done == rounds or clock.left <= reserve
            if last or done == 1 or done % 40 == 0:
                watch = Clock(1e9)
                self.offer(self._priced_fractions(*prices.priorities()))
                reserve = 1.5 * (watch.limit - watch.left)
            if last or self.proved or clock.left <= 0.5 * reserve:
                return

    def _priced_fractions(self, per_gb: Floats, net: Floats) -> Floats:
        """Fill the stations with the replicas that earn most, and send each demand to the best of them."""
        options = self.options
        opened = storable(options, (per_gb > 0)[options.replica], per_gb)
        appeal = np.maximum(net, 0.0) + 1e-3 * options.gain  # a flow that its prices outweigh still beats none
        fraction = most_gainful(options, appeal * opened)
        opened &= best_level(options, fraction) | (fraction == 0)
        return most_gainful(options, appeal * opened)

    def solve_programs(self, clock: Clock) -> None:
        """A dive on the relaxation, searches around the best plan, and then the whole program."""
        program = DelayProgram(self.options)
        relaxed = program.solve_linear(clock, rounds=3)
        if not relaxed.optimal or relaxed.values is None:
            return
        self._tighten(relaxed.bound)
        self.offer(relaxed.values[program.y])
        self._dive(program, relaxed.values, clock.part(0.7))
        self._search_between(program, relaxed.values, clock.part(0.6))
        while not clock.over and not self.proved:
            solution = program.solve_from(self.fraction, clock, gap=_MEET / 4)
            self._tighten(solution.bound)
            if solution.values is None:
                return
            self.offer(solution.values[program.y])
            if not self._polish(program, solution.values, clock):
                return

    def _tighten(self, bound: float) -> None:
        if math.isfinite(bound):
            self.bound = min(self.bound, bound + self.options.resources.constant)

    def _dive(self, program: Whole, values: Floats, clock: Clock) -> None:
        """Settle each link's ladder, then round up the replicas that are nearest to 1, solving the LP again."""
        switches = program.switches
        for rungs in (switches.link_rungs, switches.replica_rungs):
            while not clock.over and not self.proved:
                unsettled = rungs[np.abs(values[rungs] - 0.5) < 0.5 - _INTEGRAL]
                if not len(unsettled):
                    break
                ranked = unsettled[np.argsort(-values[unsettled], kind="stable")]
                tries = [(ranked[: 1 + len(ranked) // 8], 1.0), (ranked[:1], 1.0), (ranked[:1], 0.0)]
                if rungs is switches.link_rungs:
                    tries = [(rungs, values[rungs].round())]
                for chosen, level in tries:
                    program.set_bounds(chosen, level, level)
                    if (solution := program.solve(clock, relax=True)).optimal and solution.values is not None:
                        values = solution.values
                        break
                    program.set_bounds(chosen, 0.0, 1.0)
                else:
                    break
        self.offer(values[program.y])
        program.set_bounds(switches.variables, 0.0, 1.0)

    def _search_between(self, program: DelayProgram, relaxed: Floats, clock: Clock) -> None:
        """Solve for the variables on which the relaxation and the best plan disagree, with the rest fixed."""
        if clock.over or self.proved:
            return
        variables, setting = program.switches.variables, program.switches.setting(self.fraction > 0)
        agreed = np.abs(relaxed[variables] - setting) < _INTEGRAL
        program.set_bounds(variables[agreed], setting[agreed], setting[agreed])
        if (values := program.solve_from(self.fraction, clock, gap=1e-4).values) is not None:
            self.offer(values[program.y])
        program.set_bounds(variables, 0.0, 1.0)

    def _polish(self, program: DelayProgram, values: Floats, clock: Clock) -> bool:
        """With the flows in use fixed the problem is convex: solve it by tangents, which stay in the program.

        Says whether any were needed."""
        if not program.refine(values):
            return False
        with program.only(values[program.y]):
            while not clock.over and (solution := program.solve(clock, relax=True)).optimal:
                assert solution.values is not None
                if not program.refine(solution.values):
                    self.offer(solution.values[program.y])
                    break
        return True
