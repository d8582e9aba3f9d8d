"""What SFS and Greedy share: requests are fixed one after another, each on a given group of nodes."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.networks.paths import Graph
from mecgym.problems.calendaring import Instance
from mecgym.schema.arrays import Floats, Ints

from ..clock import Clock
from .columns import Calendar, Columns, Route
from .program import book_one

_LEAST_FRACTION = 1e-4  # 1 / M in (74): a node that is fixed as used gets at least this much


class Schedule:
    """The partial solution S*."""

    def __init__(self, instance: Instance, neighbours: int | None) -> None:
        self.instance, self.neighbours = instance, neighbours
        self.calendar = Calendar(instance)
        self.graph = Graph(len(instance.nodes), instance.links.source, instance.links.target)
        self.left = self.calendar.empty()
        self.parts: list[tuple[Columns, Floats]] = []
        self.cpu_share = np.zeros(len(instance.nodes))
        """The sum of r over all pieces on each node, whatever their times."""
        self._crossings: list[tuple[Ints, Ints, Floats]] = []
        """For each booking, and each hop of its pieces: the piece's node, the link and what is reserved on it."""
        self.tries = 0

    def nearby(self, request: int) -> tuple[Ints, Floats]:
        """The nodes that a request may use, and the hops to every node."""
        closed = np.where(self.instance.links.bandwidth > 0, 1.0, np.inf)
        tree = self.graph.trees([self.instance.requests.source[request]], closed)
        nodes = tree.nearest[0][tree.nearest[0] >= 0]
        return nodes[self.instance.nodes.cpu[nodes] > 0][: self.neighbours], tree.distance[0]

    def first_group(self, request: int, nodes: Ints, limit: Floats, threshold: float) -> Ints:
        """The first of `nodes`, until `threshold` times their spare CPU exceeds the request's load."""
        spare = (self.instance.nodes.cpu * limit)[nodes]
        group: Ints = nodes[self.calendar.load[request] >= threshold * (spare.cumsum() - spare)]
        return group

    def routes(self, request: int, counted: Ints) -> Ints:
        """The tree of shortest paths by 1 / B', where B' is what the pieces on the `counted` nodes leave."""
        bandwidth = self.instance.links.bandwidth
        spare = bandwidth.copy()
        if self.parts:
            node, link, reserved = map(np.concatenate, zip(*self._crossings, strict=True))
            kept = np.isin(node, counted)
            np.subtract.at(spare, link[kept], reserved[kept])
        # B' ignores time, so it can fall below 0 on a link that is free when it is needed: that is the last resort.
        weights = np.where(bandwidth > 0, 1 / np.maximum(spare, 1e-6), np.inf)
        last_link: Ints = self.graph.trees([self.instance.requests.source[request]], weights).last_link[0]
        return last_link

    def admit(self, request: int, group: Ints, tree: Ints, limit: Floats, clock: Clock) -> bool:
        """Solve for the start, fractions and reservations on all of `group`, and keep them if there is no loss."""
        self.tries += 1
        routes = [Route(node, self.graph.trace(tree, node)) for node in group.tolist()]
        columns = self.calendar.columns(request, routes, thorough=True)
        if len(np.unique(columns.node)) < len(group):
            return False
        cpu, left = self.instance.nodes.cpu, self.left.copy()
        left[group] = np.minimum(left[group], (limit * cpu)[group, None])
        if (booked := book_one(self.calendar, columns, left, clock, _LEAST_FRACTION)) is None:
            return False
        pieces, fraction = booked
        self.parts.append(booked)
        self.calendar.reserve(self.left, pieces, fraction)
        self.cpu_share[pieces.node] += (fraction * self.calendar.load[request] + pieces.cpu_headroom) / cpu[pieces.node]
        piece, hop = np.nonzero(pieces.links >= 0)
        reserved = fraction * self.instance.requests.rate[request] + pieces.link_headroom
        self._crossings.append((pieces.node[piece], pieces.links[piece, hop], reserved[piece]))
        return True

    def result(self) -> Result:
        return Result(self.calendar.plan(self.parts), iterations=self.tries)
