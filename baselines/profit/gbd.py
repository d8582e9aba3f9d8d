"""Algorithm 1: generalized Benders decomposition of the restricted problem (21).

The inner problem is linear, with tangents for concave revenue. The master starts warm, from the best plan.
"""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.profit import Instance
from mecgym.schema.arrays import Bools, Floats
from mecgym.schema.fields import Amount, Positive, Share

from ..bounds import checked_bound
from ..clock import Clock
from .parts.inner import Inner, violated_servers
from .parts.master import Master
from .parts.options import NEGLIGIBLE, Options, plain_bound
from .parts.program import affordable
from .parts.repair import Incumbent, split_plan, storable
from .units import usual_units

# The first phase ends when this many iterations have lowered the upper bound by less than this share.
_PATIENCE, _STALL = 5, 2e-4


@usual_units
def gbd(
    instance: Instance, *, tolerance: Amount = 5e-4, time_limit: Positive = 60.0, delay_split: Share | None = None
) -> Result:
    """The paper's Algorithm 1, a generalized Benders decomposition (GBD) of the restricted problem (21).

    With one cut in each iteration the method stalls, so we add cuts for each demand, each station, and each group of
    stations that share a scarce CPU. The master problem has valid inequalities, starts as a linear program, and then
    stays near the best plan for a while. Where CPU and links bind together, as in `default`, the bounds close slowly,
    and a short time limit may leave the profit below that of `cspr`.

    For each iteration, `history` has the bounds `upper` and `lower`, and the numbers of `optimality_cuts` and
    `feasibility_cuts` added. `upper` holds only under the split α, so the result has no bound.

    Args:
        tolerance: The paper's ε. The iterations stop when the relative gap between the bounds is at most this.
        delay_split: The share α of a delay limit that is left to the network. The default is the instance's.
    """
    clock = Clock(time_limit)
    options = Options.split(instance, delay_split)
    if not affordable(options, clock):
        return Result(split_plan(options, _first_flows(options).astype(float)), iterations=0)
    loop = _Loop(options, max(tolerance, 1e-7))
    if len(loop.options):
        loop.relaxed_phase(clock.part(0.6), clock)
        loop.nearby_phase(clock.part(0.4))
        loop.integer_phase(clock)
    else:
        loop.record(0, 0)
    return Result(loop.best.plan, iterations=len(loop.history["upper"]), history=loop.history)


def _first_flows(options: Options) -> Bools:
    """Step 1: the cloud alone, for the flows that leave at least half of their link usable."""
    roomy = options.room < options.resources.capacity[options.route] / 2
    return options.to_cloud & roomy


class _Loop:
    def __init__(self, options: Options, tolerance: float) -> None:
        self.options, self.tolerance = options, tolerance
        self.master, self.inner, self.best = Master(options), Inner(options), Incumbent(options)
        self.used = np.zeros(len(options), np.bool_)
        """The flows of the best plan."""
        self.relaxed: Floats | None = None
        self.constant = options.resources.constant
        self.upper = plain_bound(options)
        self.history: dict[str, list[float]] = {
            name: [] for name in ("upper", "lower", "optimality_cuts", "feasibility_cuts")
        }

    def within(self, upper: float, lower: float) -> bool:
        return upper - lower <= self.tolerance * max(1.0, abs(upper))

    @property
    def converged(self) -> bool:
        return self.within(self.upper, self.best.objective)

    def record(self, optimality: int, feasibility: int) -> None:
        figures = checked_bound(self.upper, self.best.objective), self.best.objective, optimality, feasibility
        for series, figure in zip(self.history.values(), figures, strict=True):
            series.append(float(figure))

    def visit(self, values: Floats, proposal: Floats, clock: Clock, integral: bool) -> tuple[int, int, float]:
        """Step 2 at the X and Z of `values`. Gives the numbers of optimality and feasibility cuts, and the profit."""
        master, inner, point = self.master, self.inner, self.master.point(values)
        inner.fix(point.opened, point.idle_cpu, point.room)
        solution = inner.solve_linear(clock)
        if solution.infeasible:
            return 0, master.add_feasibility_cuts(violated_servers(self.options, point, clock)), -np.inf
        if solution.values is None or solution.duals is None:
            return 0, 0, -np.inf
        fraction = solution.values[inner.y]
        if integral and self.best.offer(split_plan(self.options, fraction)):
            self.used = fraction > NEGLIGIBLE
        cuts = master.add_optimality_cuts(inner.multipliers(solution.duals), point.opened, proposal)
        fixed_costs = master.switches.cost @ values[master.switches.replica_rungs]
        return cuts, 0, solution.objective - float(fixed_costs) + self.constant

    def rounded(self, values: Floats) -> Floats:
        switches = self.master.switches
        return self.master.values_for(storable(self.options, switches.opened(values) > 0.5, switches.placed(values)))

    def relaxed_phase(self, phase: Clock, clock: Clock) -> None:
        """The loop with fractional X and Z. Each proposal is also rounded, for a plan and more cuts."""
        master, first = self.master, _first_flows(self.options)
        if self.best.offer(split_plan(self.options, first.astype(float))):
            self.used = first
        start = master.values_for(first)
        self.record(*self.visit(start, master.hopeful(start), clock, integral=True)[:2])
        while not phase.over and not self.converged:
            solution = master.solve(clock.part(0.9), relax=True)
            if not solution.optimal or solution.values is None:
                return
            self.upper, self.relaxed = min(self.upper, solution.bound + self.constant), solution.values
            optimality, feasibility, profit = self.visit(solution.values, solution.values, clock, integral=False)
            more = self.visit(self.rounded(solution.values), solution.values, clock, integral=True)
            self.record(optimality + more[0], feasibility + more[1])
            earlier = self.history["upper"][-_PATIENCE - 1 : -_PATIENCE]
            stalled = bool(earlier) and earlier[0] - self.upper < _STALL * abs(self.upper)
            if stalled or not optimality + feasibility or self.within(solution.bound + self.constant, profit):
                return

    def nearby_phase(self, clock: Clock) -> None:
        """The integer loop, with the variables fixed on which the relaxed master and the best plan agree."""
        if self.relaxed is None or self.converged:
            return
        master, variables = self.master, self.master.switches.variables
        setting = master.switches.setting(self.used)
        agreed = np.abs(self.relaxed[variables] - setting) < 1e-6
        master.set_bounds(variables[agreed], setting[agreed], setting[agreed])
        self.integer_phase(clock, whole=False)
        master.set_bounds(variables, 0.0, 1.0)

    def integer_phase(self, clock: Clock, whole: bool = True) -> None:
        """Steps 3 and 2 in turn. While the bounds are far apart, the master is solved only roughly."""
        master, upper, gap = self.master, self.upper, 1.0
        while not clock.over and not self.within(upper, self.best.objective):
            gap = min(gap, max((upper - self.best.objective) / max(1.0, abs(upper)) / 4, self.tolerance / 2))
            solution = master.solve(clock.part(0.8), start=master.hopeful(master.values_for(self.used)), gap=gap)
            upper = min(upper, solution.bound + self.constant)
            if whole:
                self.upper = upper
            if solution.values is None:
                return
            values = solution.values.copy()
            values[master.switches.variables] = values[master.switches.variables].round()
            optimality, feasibility, _ = self.visit(values, solution.values, clock, integral=True)
            self.record(optimality, feasibility)
            if not optimality + feasibility:
                if gap <= self.tolerance / 2 or not solution.optimal:
                    return
                gap /= 4
