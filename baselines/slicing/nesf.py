"""Neighbor Exploration and Sequential Fixing: Algorithms 1 to 3 of the paper."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from mecgym import Result
from mecgym.problems.slicing import Instance
from mecgym.schema.fields import Amount, Count, Positive, Text

from ..clock import Clock
from .incumbent import Incumbent
from .layouts import UNDECIDED, Layout, Piece, Server, idle_latency, layout_of
from .neighbours import Neighbours
from .program import Sizing
from .units import usual_units


@usual_units
def nesf(
    instance: Instance,
    *,
    time_limit: Positive = 30.0,
    depth: Count = 3,
    skip_share: Amount = 0.1,
    split: Annotated[str, Text(("never", "fallback", "always"))] = "fallback",
) -> Result:
    """The paper's Algorithms 1 to 3, Neighbor Exploration and Sequential Fixing, which add nodes while that helps.

    The algorithm gives the ingress nodes one candidate node after another. After each, it ranks the candidates by a
    relaxation, deals them to the types of traffic, and solves for the levels and slices. We take the paper's mean rate
    to be that of one ingress node, and use the paths with the fewest hops. Our relaxation in Algorithm 3 fixes nothing
    beforehand, and ranks a candidate by the fractions of traffic that it gets.

    As in the paper, the search stops at the first candidate that brings no gain. That can be far too early: it may
    leave a node loaded almost to its capacity, with a long queue. With `skip_share=100`, the search goes on until the
    budget or the candidates run out.

    The result's `history` has the number of candidates and the best objective after each attempt, as in the paper's
    figure 3.

    Args:
        depth: The most hops from an ingress node to a candidate. This is H, whose value the paper does not give.
        skip_share: The paper's r. While some ingress node's estimated spare capacity is at most this share of the top
            level, a candidate without a gain does not end the search.
        split: With `never`, an ingress node deals one candidate to each of its types, which gives the plan in the
            paper's Table 6. The text also allows dealing on until all candidates are used, which splits flows. `always`
            does so, and `fallback` does so only where the first deal brings no gain.
    """
    search = _Search(instance, Clock(time_limit), depth, split)
    search.try_ingress_nodes()
    search.explore(skip_share)
    return search.best.result(len(search.history["objective"]), **search.history)


class _Search:
    def __init__(self, instance: Instance, clock: Clock, depth: int, split: str) -> None:
        self.instance, self.clock, self.depth, self.split = instance, clock, depth, split
        self.best = Incumbent(instance)
        self.history: dict[str, list[float]] = {"candidates": [], "objective": []}
        self.neighbours = Neighbours(instance)
        self.top = float(instance.levels[-1])
        self.estimated = self.top - instance.rate.sum(axis=1)
        """S^e."""
        self.candidates = [[node] for node in instance.ingress.node.tolist()]
        """Q."""
        self.types = [np.lexsort((-instance.max_latency, -rates)).tolist() for rates in instance.rate]
        """N_k."""

    @property
    def nodes(self) -> list[int]:
        return sorted({node for nodes in self.candidates for node in nodes})

    def try_ingress_nodes(self) -> None:
        """Algorithm 1."""
        spare, entry = self.estimated, self.instance.ingress.node
        overloaded = np.flatnonzero(spare <= 0)
        for ingress in overloaded:
            hops = self.neighbours.hops[ingress, entry]
            helpers = np.flatnonzero((spare > 0) & (hops <= self.depth) & (spare + spare[ingress] > 0))
            self.candidates[ingress] += entry[helpers[np.argsort(hops[helpers], kind="stable")]].tolist()
        if all(len(self.candidates[ingress]) > 1 for ingress in overloaded):
            self._allocate(self.candidates)

    def explore(self, skip_share: float) -> None:
        """Algorithm 2."""
        instance, hops, spare, top = self.instance, self.neighbours.hops, self.estimated, self.top
        ranked = np.lexsort((-instance.rate[:, instance.max_latency.argmax()], spare)).tolist()
        reach = [1] * len(ranked)
        overall = spare.copy()
        booked: list[list[int]] = [[] for _ in range(len(instance.nodes))]
        mean_rate = instance.rate.mean(axis=1)
        target = ranked[0]
        while len(self.nodes) < instance.budget // instance.levels[0] and ranked and not self.clock.over:
            barred = {*instance.ingress.node.tolist(), *self.candidates[target]}
            ring = [node for node in np.flatnonzero(hops[target] == reach[target]).tolist() if node not in barred]
            left = {node: top + spare[booked[node]].sum() for node in ring}
            ring = [node for node in ring if left[node] + spare[target] > 0]
            if not ring:
                reach[target] += 1
                if reach[target] > min(self.depth, len(instance.nodes)):
                    ranked.remove(target)
                    target = min(ranked, key=overall.__getitem__, default=target)
                continue
            node = min(ring, key=lambda node: (-left[node], *hops[ranked, node]))
            self.candidates[target].append(node)
            booked[node].append(target)
            budget = top
            for other in ranked:
                if node not in self.candidates[other] and hops[other, node] <= self.depth and budget > mean_rate[other]:
                    self.candidates[other].append(node)
                    booked[node].append(other)
                    budget -= mean_rate[other]
            for ingress in booked[node]:
                overall[ingress] += top + sum(min(spare[other], 0.0) for other in booked[node] if other != ingress)
            target = min(ranked, key=overall.__getitem__)
            if overall[target] > 0 and not self._attempt(skip=overall[target] <= skip_share * top):
                return

    def _attempt(self, skip: bool) -> bool:
        """Algorithm 3. Says whether the search goes on."""
        had_plan = self.best.plan is not None
        ranking = self._rank_candidates()
        improved = ranking is not None and self._allocate(ranking)
        return improved or skip or not had_plan

    def _rank_candidates(self) -> list[list[int]] | None:
        """Each ingress's candidates by the share of its flows that the relaxation gives them; None if infeasible."""
        instance, nodes = self.instance, self.nodes
        flows = instance.rate.size
        sizing = Sizing(instance, Layout(tuple(map(Server, nodes)), tuple(Piece(f, UNDECIDED) for f in range(flows))))
        routes = [
            self.neighbours.route(ingress, kind, node)
            for ingress, candidates in enumerate(self.candidates)
            for kind in instance.types
            for node in candidates
        ]
        flow, node = np.array([route[:2] for route in routes]).T
        idle, server, program = idle_latency(instance), np.searchsorted(nodes, node), sizing.program
        share = program.add_variables([-idle[list(route.links)].sum() / len(instance.ingress) for route in routes])
        slack = program.add_variables(np.zeros(len(routes)))
        program.add_rows(flows, (flow, share, 1), lower=1, upper=1)
        program.add_rows(flows, (flow, slack, 1), (np.arange(flows), sizing.cpu, -1), lower=0)
        program.add_rows(
            len(nodes),
            (server, share, instance.rate.ravel()[flow]),
            (server, slack, 1),
            (np.arange(len(nodes)), sizing.capacity, -1),
            upper=0,
        )
        if (values := sizing.refine(self.clock, 1e-3).values) is None:
            return None
        use = np.zeros((len(instance.ingress), len(instance.nodes)))
        np.add.at(use, (flow // len(instance.types), node), values[share])
        return [
            sorted(candidates, key=lambda node: -shares[node])
            for candidates, shares in zip(self.candidates, use.round(6).tolist(), strict=True)
        ]

    def _allocate(self, candidates: list[list[int]]) -> bool:
        """Deal each ingress's candidates to its types in turn, and solve for the rest. Says whether that is better."""
        kinds = len(self.instance.types)
        improved = self.split != "always" and self._deal(candidates, [kinds] * len(candidates))
        if self.split == "always" or (self.split == "fallback" and not improved and max(map(len, candidates)) > kinds):
            improved = self._deal(candidates, [max(kinds, len(nodes)) for nodes in candidates])
        self.history["candidates"].append(len(self.nodes))
        self.history["objective"].append(self.best.objective if self.best.plan is not None else math.nan)
        return improved

    def _deal(self, candidates: list[list[int]], turns: list[int]) -> bool:
        routes = [
            self.neighbours.route(ingress, types[turn % len(types)], nodes[turn % len(nodes)])
            for ingress, (types, nodes) in enumerate(zip(self.types, candidates, strict=True))
            for turn in range(turns[ingress])
        ]
        return self.best.complete(layout_of(routes), self.clock)
