"""The convex program that is left once it is known which nodes serve each flow, and by which paths.

Every latency is 1 / slack. HiGHS sees that curve through its tangents, so each LP is a relaxation and its optimum a
bound. Tangents are added where the solution lies below the curve, until the true objective meets the bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mecgym.problems.slicing import Instance, Pieces, Plan
from mecgym.schema.arrays import Floats, IndexLists, Ints

from ..clock import Clock
from ..groups import maximum_by, sum_by
from ..linear import Program
from .layouts import UNDECIDED, Layout

_FIRST_TANGENTS = 1.3 ** -np.arange(14.0)  # as shares of a queue's largest slack
_ROUNDS = 100
_EXACT = 1e-6
_LEVEL_GAP = 1e-4


class Outcome(NamedTuple):
    bound: float
    """Infinite if the layout is infeasible."""
    objective: float = math.inf
    """The true objective of `values`."""
    values: Floats | None = None
    """The best point that meets the latency limits, to half the gap that was asked for, if there is one."""


class Sizing:
    """The program for one layout."""

    def __init__(self, instance: Instance, layout: Layout) -> None:
        self.instance, self.layout = instance, layout
        self.program = program = Program(presolve="off", primal_feasibility_tolerance=1e-9)
        pieces, headroom = layout.pieces, instance.ingress.capacity - instance.rate.sum(axis=1)
        flow, server, hops_left = np.array([(one.flow, one.server, one.hops_left) for one in pieces]).T
        rate, types = instance.rate.ravel()[flow], len(instance.types)
        self._type = flow % types
        flows, rows = np.arange(instance.rate.size), np.arange(len(pieces))

        # The queues: radio slices, CPU slices, links in use, and the widest link for the rest of an unfinished path.
        crossings = np.array([(row, link) for row, one in enumerate(pieces) for link in one.links], int).reshape(-1, 2)
        links, crossed = np.unique(crossings[:, 1], return_inverse=True)
        unfinished = np.flatnonzero(hops_left)
        bandwidth = instance.links.bandwidth
        bandwidth = np.r_[bandwidth[links], np.full(len(unfinished), bandwidth.max(initial=0.0))]
        crosser, crossed = np.r_[crossings[:, 0], unfinished], np.r_[crossed, len(links) + np.arange(len(unfinished))]
        least_slack = 1.0 / instance.max_latency.max()
        largest = np.r_[headroom[flows // types], np.full(len(pieces), instance.levels[-1]), bandwidth]
        largest = np.maximum(largest, least_slack)
        least_wait = np.zeros(len(largest))
        least_wait[len(largest) - len(unfinished) :] = [pieces[row].transit_left / hops_left[row] for row in unfinished]
        self._slack = program.add_variables(np.zeros(len(largest)), least_slack, largest)
        self._wait = program.add_variables(np.zeros(len(largest)), least_wait)
        self._radio, self.cpu, link_slack = np.split(self._slack, [len(flows), len(flows) + len(pieces)])
        self._add_tangents(np.arange(len(largest))[:, None], largest[:, None] * _FIRST_TANGENTS)

        # A piece's latency is a sum over its queues: (piece, queue, times).
        self._passes = (
            np.r_[rows, rows, crosser],
            np.r_[flow, len(flows) + rows, len(flows) + len(pieces) + crossed],
            np.r_[np.ones(2 * len(pieces) + len(crossings)), hops_left[unfinished]],
        )
        self._latency = program.add_variables(-np.ones(types), 0.0, instance.max_latency)
        limits = np.array([(0.0, 1.0) if one.fraction is None else (one.fraction,) * 2 for one in pieces])
        self._fraction = program.add_variables(np.zeros(len(pieces)), *limits.T)
        everywhere = self._add_capacity()
        self.capacity = everywhere[:-1]
        placed = server != UNDECIDED

        passer, queue, times = self._passes
        program.add_rows(
            len(pieces), (passer, self._wait[queue], times), (rows, self._latency[self._type], -1), upper=0
        )
        program.add_rows(len(flows), (flow, self._fraction, 1), lower=1, upper=1)
        program.add_rows(len(headroom), (flows // types, self._radio, 1), upper=headroom)
        program.add_rows(
            len(bandwidth),
            (np.arange(len(bandwidth)), link_slack, 1),
            (crossed, self._fraction[crosser], rate[crosser]),
            upper=bandwidth,
        )
        pool, budget = len(self.capacity), len(self.capacity) + 1
        program.add_rows(
            budget + 1,
            (server[placed], self._fraction[placed], rate[placed]),
            (server[placed], self.cpu[placed], 1),
            (np.arange(pool), self.capacity, -1),
            (pool, self._fraction, rate),
            (pool, self.cpu, 1),
            (pool, everywhere, -1),
            (budget, everywhere, 1),
            upper=np.r_[np.zeros(budget), instance.budget],
        )

    def _add_capacity(self) -> Ints:
        """A variable for each server's capacity, and a last one for that of the servers still to come."""
        instance, servers, program = self.instance, self.layout.servers, self.program
        cost, levels = instance.nodes.cost, instance.levels
        spare = iter(np.sort(np.delete(cost, [node for node, _ in servers if node != UNDECIDED])))
        prices = [next(spare) if node == UNDECIDED else cost[node] for node, _ in servers] + [next(spare, 0.0)]
        limits = [(0.0, levels[-1]) if level is None else (level, level) for _, level in servers]
        limits.append((0.0, (len(cost) - len(servers)) * levels[-1] * self.layout.more_servers))
        return program.add_variables(-instance.weight * np.array(prices), *np.array(limits).T)

    def _add_tangents(self, queues: Ints, slack: Floats) -> None:
        rows = np.arange(slack.size).reshape(slack.shape)
        self.program.add_rows(
            slack.size, (rows, self._wait[queues], slack), (rows, self._slack[queues], 1 / slack), lower=2
        )

    def _tighten(self, values: Floats) -> bool:
        """Add tangents at and around each slack whose latency is too low. Says whether there was one."""
        slack = values[self._slack]
        error = 1 - slack * values[self._wait]
        queues = np.flatnonzero(error > 2e-8)
        if len(queues):
            around = np.exp(np.sqrt(error[queues, None]) * [-0.8, 0.0, 0.8])
            self._add_tangents(queues[:, None], slack[queues, None] * around)
        return bool(len(queues))

    def refine(self, clock: Clock, gap: float = _EXACT, cutoff: float = math.inf) -> Outcome:
        """Solve with continuous capacities until the bound reaches `cutoff`, or is sure not to and is within `gap`."""
        best, limits = Outcome(0.0), self.instance.max_latency
        passer, queue, times = self._passes
        for _ in range(_ROUNDS):
            solution = self.program.solve(clock, relax=True)
            if solution.infeasible:
                return Outcome(math.inf)
            if not solution.optimal or (values := solution.values) is None:
                break
            best = best._replace(bound=-solution.bound)
            by_piece = sum_by(passer, times / values[self._slack[queue]], len(self._type))
            latency = maximum_by(self._type, by_piece, len(limits))
            objective = best.bound + latency.sum() - values[self._latency].sum()
            if objective < best.objective and (latency <= limits * (1 + 0.5 * gap)).all():
                best = Outcome(best.bound, objective, values)
            closed = best.objective - best.bound <= (gap if best.objective < cutoff else _EXACT) * best.bound
            if closed or best.bound >= cutoff or clock.over or not self._tighten(values):
                break
        return best

    def solve(self, clock: Clock, cutoff: float = math.inf) -> Floats | None:
        """The best point with whole levels, by depth-first branch and bound; None if there is none below `cutoff`."""
        levels, best = self.instance.levels, Outcome(0.0, cutoff)
        free = self.capacity[[level is None for _, level in self.layout.servers]]
        stack = [(0.0, np.full(len(free), levels[0]), np.full(len(free), levels[-1]))]
        while stack and not clock.over:
            inherited, low, high = stack.pop()
            if inherited >= (enough := best.objective * (1 - _LEVEL_GAP if len(free) else 1)):
                continue
            self.program.set_bounds(free, low, high)
            outcome = self.refine(clock, _EXACT if (low == high).all() else 1e-3, enough)
            if outcome.bound >= enough or outcome.values is None:
                continue
            if (low == high).all():
                best = outcome if outcome.objective < best.objective else best
                continue
            capacity = outcome.values[free]
            nearest = levels[np.abs(capacity[:, None] - levels).argmin(axis=1)]
            distance = np.where(low < high, np.abs(capacity - nearest), -1.0)
            row = distance.argmax()
            above = min(levels.searchsorted(capacity[row], "right"), levels.searchsorted(high[row]))
            above = max(above, levels.searchsorted(low[row]) + 1)
            raised, lowered = low.copy(), high.copy()
            raised[row], lowered[row] = levels[above], levels[above - 1]
            halves = [(outcome.bound, low, lowered), (outcome.bound, raised, high)]
            stack += halves if nearest[row] >= levels[above] else halves[::-1]
            if distance[row] < 1e-6:
                stack.append((outcome.bound, nearest, nearest))
            elif best.objective == math.inf and len(stack) == 2:
                rounded = levels[np.minimum(levels.searchsorted(capacity - 1e-6), len(levels) - 1)]
                stack.append((outcome.bound, rounded, rounded))  # an early plan, in case the time runs out
        return best.values

    def plan(self, values: Floats) -> Plan:
        """The plan for a point of a layout that leaves nothing undecided. Pieces without traffic are dropped."""
        instance, (servers, pieces, _) = self.instance, self.layout
        kept = np.flatnonzero(values[self._fraction] > 1e-9)
        flow, server = np.array([pieces[row][:2] for row in kept]).T
        ingress, kind = np.divmod(flow, len(instance.types))
        fraction = values[self._fraction[kept]]
        capacity = np.zeros(len(instance.nodes))
        nearest = np.abs(values[self.capacity[server], None] - instance.levels).argmin(axis=1)
        capacity[[servers[row].node for row in server]] = instance.levels[nearest]
        paths = IndexLists.from_lists(
            [origin, *instance.links.target[list(pieces[row].links)]]
            for origin, row in zip(instance.ingress.node[ingress], kept, strict=True)
        )
        cpu = fraction * instance.rate[ingress, kind] + values[self.cpu[kept]]
        return Plan(
            capacity=capacity,
            radio=instance.rate + values[self._radio].reshape(instance.rate.shape),
            pieces=Pieces(ingress=ingress, type=kind, path=paths, fraction=fraction, cpu=cpu),
        )
