"""The oracle: the best plan in hindsight, over the whole episode."""

from __future__ import annotations

import numpy as np

from mecgym import InputError, Result, generate
from mecgym.problems.online_placement import Instance
from mecgym.problems.online_placement.model import idle_plan
from mecgym.schema.arrays import Floats
from mecgym.schema.fields import Positive

from ..best_plan import BestPlan
from ..bounds import checked_bound, meet
from ..clock import Clock
from ..floor import never_below_rule
from .annealing import anneal
from .prices import plan_by_prices
from .program import HindsightProgram
from .timeline import Timeline, plan_of, timeline_of
from .units import usual_units

_FEW_OPTIONS = 400  # up to here HiGHS gets the whole program
_OPTIONS_A_SECOND = 5000  # the relaxation is never solved faster, and one that is cut short gives no bound
_FINISHING = 3.0  # making and judging the annealed plan takes about this many times as long as the plan of `prices`
_EPSILON = 1e-6


@never_below_rule("online-placement")
@usual_units
def oracle(instance: Instance, *, seed: int = 0, time_limit: Positive = 30.0) -> Result:
    """The best plan in hindsight: annealing over the whole episode, guided by the linear relaxation.

    It knows all requests with their true durations, and evicts what it likes. Its plan is never worse than that of
    `prices`. Its bound is that of the linear relaxation, worked out again from the solver's duals. If the time is too
    short for that, as the default is on `large`, the bound is the worth of all requests. Where the requests have up to
    400 stations in range in all, it also branches, and can prove a plan optimal.
    """
    if len(instance.settled):
        raise InputError("decided: the oracle plans whole episodes, not a window of an endless one")
    whole, best = Clock(time_limit), BestPlan(instance, idle_plan(instance), 0.0)
    line = timeline_of(instance)
    if not len(line.value):
        return Result(best.plan, 0.0, "optimal")
    best.offer(plan_by_prices(instance))
    clock = Clock(max(whole.left - _FINISHING * whole.spent, 0.0))
    options, few = len(line.value), len(line.value) <= _FEW_OPTIONS
    bound, reduced = _relaxation(line, clock.part(0.6))
    if not clock.over:
        moves = (100 if few else 1000) * options**2
        annealed = anneal(line, reduced, clock.part(0.3 if few else 1.0), np.random.default_rng(seed), moves)
        best.offer(plan_of(instance, line, *annealed))
    if few and not clock.over and not meet(bound, best.objective, _EPSILON):
        program = HindsightProgram(line)
        solution = program.solve(clock)
        bound = min(bound, solution.bound)
        if solution.values is not None:
            chosen = solution.values > 0.5
            best.offer(plan_of(instance, line, chosen[program.taken], chosen[program.present]))
    proved = meet(bound, best.objective, _EPSILON)
    return Result(best.plan, checked_bound(bound, best.objective), "optimal" if proved else "feasible")


def _relaxation(line: Timeline, clock: Clock) -> tuple[float, Floats]:
    """A bound, and each option's reduced gain."""
    one_option_each = np.unique(line.request, return_index=True)[1]
    everything = float(line.value[one_option_each].sum())
    if len(line.value) <= _OPTIONS_A_SECOND * clock.left:
        program = HindsightProgram(line)
        program.set_options(solver="ipm", run_crossover="off", ipm_optimality_tolerance=1e-5)
        program.solve(clock, relax=True)
        bound, reduced = program.certificate()
        if bound < everything:
            return bound, reduced[program.taken]
    return everything, np.zeros(len(line.value))


def _compile() -> None:
    """Run the compiled parts once, so that no time limit pays for compiling them."""
    instance = generate("online-placement", "small")
    line = timeline_of(instance)
    plan_by_prices(instance)
    anneal(line, np.zeros(len(line.value)), Clock(0.0), np.random.default_rng(0), 1)


_compile()
