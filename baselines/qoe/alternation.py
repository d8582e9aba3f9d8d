"""Algorithm 1: the radio, and then CPU and offloading, in turn."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mecgym import generate
from mecgym.schema.arrays import Bools, Floats

from ..clock import Clock
from ..linear import Program
from .parts.program import add_offloading
from .parts.routes import EPSILON, Allocation, Routes
from .resources import allocate_cpu, allocate_radio

_MOST_ITERATIONS = 50
_WORST_GAIN = -1e5  # of one task; lower ones, from the ε of an idle user, would only upset the simplex
_HANDICAP = 1e-5  # of one task's gain, at most
_TOLERANCE = 1e-9  # of the simplex, which must tell two handicaps apart


class Alternation:
    """Solves (15), or with `allowed` replicas also (27). It stops at a relative change below `accuracy`, ξ.

    `price` is the cost of one Hz at each replica, for (32a). `trace` lists the objective after each iteration.

    Many routings earn the same, but lead to different next iterations. With `break_ties`, a tiny fixed handicap for
    each route chooses among them. Otherwise rounding does, which differs from one processor to another.
    """

    def __init__(self, routes: Routes, accuracy: float = 1e-5, break_ties: bool = True) -> None:
        self.routes = routes
        self.accuracy = accuracy
        self.price: Floats | None = None
        self.trace: list[float] = []
        self._program = Program(presolve="off")
        self._variables, _ = add_offloading(self._program, routes, np.zeros(len(routes)))
        self._handicap = np.zeros(len(routes))
        if break_ties:
            self._handicap = _HANDICAP * routes.rate * np.random.default_rng(0).random(len(routes))
            # HiGHS's own perturbation of the gains would drown the handicaps, and can leave it without an optimum.
            self._program.set_options(
                dual_feasibility_tolerance=_TOLERANCE, dual_simplex_cost_perturbation_multiplier=0.0
            )

    def solve(self, allowed: Bools, clock: Clock, cpu: Floats | None = None) -> Allocation | None:
        """Start from even resources. A given `cpu` stays as it is. None if the quotas cannot be met."""
        start = self.start(allowed, cpu)
        return start and self.improve(start, allowed, clock, keep_cpu=cpu is not None)

    def start(self, allowed: Bools, cpu: Floats | None = None) -> Allocation | None:
        """Even shares of CPU and band, the best power on them, and the best offloading for these."""
        routes, instance = self.routes, self.routes.instance
        if cpu is None:
            count = np.maximum(np.bincount(routes.replica_server, allowed, routes.shape[0]), 1)
            even = np.minimum(instance.servers.cpu / count, instance.max_service_cpu)[routes.replica_server]
            cpu = even * np.where(allowed, 1.0, EPSILON)
        share, power = allocate_radio(routes, allowed[routes.replica].astype(float), rounds=0)
        return self.reroute(Allocation(np.zeros(len(routes)), cpu, share, power), allowed)

    def sized(self, probability: Floats) -> Allocation:
        """The best resources for these probabilities."""
        routes = self.routes
        return Allocation(probability, allocate_cpu(routes, probability), *allocate_radio(routes, probability))

    def improve(self, allocation: Allocation, allowed: Bools, clock: Clock, keep_cpu: bool = False) -> Allocation:
        """The upper layer (23) is bilinear. It is solved by turns too: a root rule for CPU, and an LP."""
        value = -math.inf
        for _ in range(_MOST_ITERATIONS):
            before = value
            share, power = allocate_radio(self.routes, allocation.probability)
            allocation = replace(allocation, share=share, power=power)
            value = self.value(allocation)
            for _ in range(_MOST_ITERATIONS):
                if not keep_cpu:
                    allocation = replace(allocation, cpu=allocate_cpu(self.routes, allocation.probability, self.price))
                if not clock.over:
                    allocation = self.reroute(allocation, allowed, clock) or allocation
                last, value = value, self.value(allocation)
                if keep_cpu or self._stalled(last, value):
                    break
            self.trace.append(value)
            if clock.over or self._stalled(before, value):
                break
        return allocation

    def value(self, allocation: Allocation) -> float:
        cost = 0.0 if self.price is None else self.price @ allocation.cpu
        return float(self.routes.earned(allocation).sum() - cost)

    def _stalled(self, before: float, after: float) -> bool:
        return after - before <= self.accuracy * abs(after)

    def reroute(self, allocation: Allocation, allowed: Bools, clock: Clock | None = None) -> Allocation | None:
        """The best probabilities for these resources."""
        routes, program = self.routes, self._program
        gains = np.maximum(routes.gains(allocation.cpu, allocation.share, allocation.power), _WORST_GAIN * routes.rate)
        usable = allowed[routes.replica] & ((gains > 0) | (routes.quota >= 0))
        program.set_gains(self._variables, (gains - self._handicap) * usable)
        program.set_bounds(self._variables, 0.0, usable)
        solution = program.solve(clock)
        if not solution.optimal or solution.values is None:
            return None
        return replace(allocation, probability=solution.values.clip(0, 1) * (usable & (solution.values > 1e-10)))


def _compile() -> None:
    """Run the compiled parts once, so that no time limit pays for compiling them."""
    routes = Routes(generate("qoe", "small"))
    Alternation(routes).sized(np.ones(len(routes)))


_compile()
