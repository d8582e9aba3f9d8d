"""The oracle: annealing and a MILP relaxation propose placements, which Algorithm 1 polishes. The MILP is the bound."""

from __future__ import annotations

import math

import numpy as np

from mecgym import Result, generate
from mecgym.problems.qoe import Instance
from mecgym.problems.qoe.state import uptime
from mecgym.schema.arrays import Bools, Floats
from mecgym.schema.fields import Positive
from mecgym.schema.result import Status

from ..bounds import checked_bound, meet
from ..clock import Clock
from ..floor import never_below_rule
from .alternation import Alternation
from .annealing import anneal
from .parts.placements import by_efficiency, fill, quota_placement, with_spares
from .parts.routes import Allocation, Routes
from .relaxation import Relaxation
from .units import usual_units

_MET = 1e-5  # plan and bound meet within this share
_PATIENCE = 6
_MOVES_PER_REPLICA = 500


@never_below_rule("qoe")
@usual_units
def oracle(instance: Instance, *, time_limit: Positive | None = None) -> Result:
    """Annealing and a mixed-integer relaxation propose what to cache, and the paper's Algorithm 1 sizes the rest.

    The relaxation also gives a bound, and the status is `optimal` once the relative gap is at most 10⁻⁵. The gap may
    not close if one user's tasks differ in `energy_weight`. `history` has the gain and the bound after each solve.

    Args:
        time_limit: In seconds. The default is 20 s, or 1 s for every 200 rows of demand where that is longer.
    """
    clock = Clock(time_limit or max(20.0, len(instance.demand) / 200))
    search = _Search(instance, clock)
    if search.best is None:
        return Result(None, status="not-found")
    if len(search.routes):
        search.run()
    bound = checked_bound(search.bound, search.value)
    plan = search.routes.plan(with_spares(instance, search.placement), search.best)
    status: Status = "optimal" if search.proved else "feasible"
    return Result(plan, bound, status, len(search.history["bound"]), search.history)


class _Search:
    """The best plan so far, and the best bound."""

    def __init__(self, instance: Instance, clock: Clock) -> None:
        self.clock = clock
        self.required = self.placement = quota_placement(instance, clock)
        self.routes = routes = Routes(instance, uptime(instance))
        self.method = Alternation(routes, 0.001 * _MET, break_ties=False)
        self.best: Allocation | None = None
        self.value, self.bound = -math.inf, float(routes.rate[~routes.forwarded].sum())
        self.history: dict[str, list[float]] = {"gain": [], "bound": []}
        local = routes.by_replica(routes.rate * routes.uptime * np.where(routes.forwarded, 0.01, 1.0))
        self.offer(fill(instance, self.required, by_efficiency(routes, local, local)))

    @property
    def proved(self) -> bool:
        return meet(self.bound, self.value, _MET)

    @property
    def finished(self) -> bool:
        return self.proved or self.clock.over

    def offer(self, placement: Bools, probability: Floats | None = None) -> None:
        """Polish a placement, from these probabilities if there are any, and keep it if it is the best."""
        method, allowed = self.method, self.routes.of_replicas(placement)
        if probability is None:
            start = method.start(allowed)
        else:
            start = method.reroute(method.sized(probability.clip(0, 1) * allowed[self.routes.replica]), allowed)
        if start is not None:
            allocation = method.improve(start, allowed, self.clock)
            if (value := method.value(allocation)) > self.value:
                self.placement, self.best, self.value = placement, allocation, value

    def note(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.history["gain"].append(self.value)
        self.history["bound"].append(self.bound)

    def run(self) -> None:
        routes, moves = self.routes, _MOVES_PER_REPLICA * len(self.routes.replica_server)
        if plan := anneal(routes, self.placement, self.clock.part(0.4), np.random.default_rng(0), moves):
            self.offer(plan.placement.mask(routes.shape[1]), routes.probabilities(plan.offload))
        if self.clock.over:
            return
        assert self.best is not None
        relaxation = Relaxation(self.routes)
        self.note(relaxation.plain_bound)
        if not self.finished:
            relaxation.tighten(self.best.probability)
        values = self._cut(relaxation, self.clock.part(0.5))
        if values is not None:
            self._round(relaxation, values)
        self._branch(relaxation)

    def _cut(self, relaxation: Relaxation, clock: Clock) -> Floats | None:
        """Cut off the LP's optimum until that hardly lowers it."""
        values = None
        while not self.finished and (values is None or not clock.over):
            solution = relaxation.program.solve(self.clock if values is None else clock, relax=True)
            if not solution.optimal or solution.values is None:
                break
            values, before = solution.values, self.bound
            self.note(solution.bound)
            if clock.over or before - solution.bound < 3e-4 * abs(before):
                break
            relaxation.tighten(values[relaxation.probability], values)
        return values

    def _round(self, relaxation: Relaxation, values: Floats) -> None:
        """Cache in the order of the point's values, beside the quotas' replicas unless the point is whole."""
        routes, level = self.routes, values[relaxation.cached]
        whole = np.abs(level - level.round()).max() < 1e-5
        size = routes.instance.services.storage[routes.replica_service]
        orders = by_efficiency(routes, level * np.maximum(size, 1e-12), -routes.by_replica(routes.rate))
        placement = fill(routes.instance, self.required & (not whole), orders)
        self.offer(placement, values[relaxation.probability])

    def _branch(self, relaxation: Relaxation) -> None:
        """Solve the MILP, each time with the cuts at its last optimum and to a tenth of the gap that is left.

        It gives up when the gap stays, as it does where a user's tasks differ in their weight on energy.
        """
        gaps = [math.inf] * _PATIENCE
        while not self.finished and self.bound - self.value < 0.99 * gaps[-_PATIENCE]:
            assert self.best is not None
            relaxation.tighten(self.best.probability, precision=30)
            start = np.zeros(relaxation.program.size)
            start[relaxation.cached] = self.routes.of_replicas(self.placement)
            gap = max(min(0.1 * (self.bound - self.value) / max(abs(self.value), 1.0), 2e-3), 0.1 * _MET)
            solution = relaxation.program.solve(self.clock.part(0.95), start=start, gap=gap)
            if solution.values is not None:
                self._round(relaxation, solution.values)
            self.note(solution.bound if solution.values is not None else math.inf)
            if not solution.optimal or solution.values is None:
                break
            values = solution.values
            if relaxation.tighten(values[relaxation.probability], values, 30) < 0.5 * (self.bound - self.value):
                relaxation.split(values)
            gaps.append(self.bound - self.value)


def _compile() -> None:
    """Run the compiled parts once, so that no time limit pays for compiling them."""
    routes = Routes(generate("qoe", "small"))
    search = _Search(routes.instance, Clock(None))
    anneal(routes, search.placement, Clock(0.0), np.random.default_rng(0))
    Relaxation(routes)


_compile()
