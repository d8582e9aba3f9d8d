"""The oracle: the best plan in hindsight, over the whole episode."""

from __future__ import annotations

import numpy as np

from mecgym import InputError, Result
from mecgym.problems.online_placement import Instance
from mecgym.problems.online_placement.model import idle_plan
from mecgym.schema.fields import Positive

from ..best_plan import BestPlan
from ..bounds import checked_bound, meet
from ..clock import Clock
from .annealing import anneal, compile_search
from .program import HindsightProgram
from .timeline import plan_of, timeline_of
from .units import usual_units

_FEW_OPTIONS = 400  # up to here HiGHS gets the whole program
_EPSILON = 1e-6


@usual_units
def oracle(instance: Instance, *, seed: int = 0, time_limit: Positive | None = None) -> Result:
    """It knows all requests, and evicts what it likes.

    Its bound is that of the linear relaxation, worked out again from the solver's duals. Where the requests have up to
    400 stations in range in all, it also branches, and can prove a plan optimal. The default limit is 30 s.
    """
    if len(instance.settled):
        raise InputError("decided: the oracle plans whole episodes, not a window of an endless one")
    line, best = timeline_of(instance), BestPlan(instance, idle_plan(instance), 0.0)
    if not len(line.value):
        return Result(best.plan, 0.0, "optimal")
    compile_search(line)
    clock, program, few = Clock(time_limit or 30.0), HindsightProgram(line), len(line.value) <= _FEW_OPTIONS
    program.set_options(solver="ipm", run_crossover="off", ipm_optimality_tolerance=1e-5)
    program.solve(clock.part(0.6), relax=True)
    bound, reduced = program.certificate()
    if not bound < (everything := float(line.value[np.unique(line.request, return_index=True)[1]].sum())):
        bound, reduced = everything, np.zeros(program.size)
    moves = (100 if few else 1000) * len(line.value) ** 2
    found = anneal(line, reduced[program.taken], clock.part(0.3 if few else 0.95), np.random.default_rng(seed), moves)
    best.offer(plan_of(instance, line, *found))
    if few and not clock.over and not meet(bound, best.objective, _EPSILON):
        program.set_options(solver="choose", run_crossover="on", ipm_optimality_tolerance=1e-8)
        solution = program.solve(clock)
        bound = min(bound, solution.bound)
        if solution.values is not None:
            best.offer(
                plan_of(instance, line, *(solution.values[one] > 0.5 for one in (program.taken, program.present)))
            )
    proved = meet(bound, best.objective, _EPSILON)
    return Result(best.plan, checked_bound(bound, best.objective), "optimal" if proved else "feasible")
