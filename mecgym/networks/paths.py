"""Candidate paths on a directed network. A path is an array of link indices, and is empty if it stays put."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine.compiled import compiled
from ..schema.arrays import Floats, Ints


class Trees(NamedTuple):
    """Shortest paths from some origins. Each array is origin × node."""

    distance: Floats
    """Infinite where there is no path."""
    last_link: Ints
    """The link by which the path enters the node: -1 at the origin, and where there is no path."""
    nearest: Ints
    """The nodes by rising distance, the origin first, and then -1 for each node that cannot be reached."""


class Graph:
    """Nodes 0 to size - 1 and directed links, in any order.

    `weights` gives each link a length that is not negative, and an infinite one closes the link. Without
    weights a path's length is its hops. Ties go to the lower node index, so results are the same every time.
    """

    def __init__(self, size: int, source: Ints, target: Ints) -> None:
        self.size = size
        self.source = np.array(source, dtype=np.int64)
        self.target = np.array(target, dtype=np.int64)
        self._outgoing = self.source.argsort(kind="stable")
        self._first = self.source[self._outgoing].searchsorted(np.arange(size + 1))

    def trees(self, origins: Sequence[int] | Ints, weights: Floats | None = None) -> Trees:
        """The shortest paths from each origin to every node."""
        starts = np.array(origins, dtype=np.int64)
        return Trees(*_dijkstra(self._first, self._outgoing, self.target, self._lengths(weights), starts))

    def trace(self, last_link: Ints, node: int) -> Ints:
        """The path to a node that can be reached, from one row of `Trees.last_link`."""
        links = []
        while (link := last_link[node]) >= 0:
            links.append(link)
            node = self.source[link]
        return np.array(links[::-1], dtype=np.int64)

    def shortest(self, origin: int, destination: int, weights: Floats | None = None) -> Ints | None:
        """A shortest path, or None if there is no path."""
        tree = self.trees([origin], weights)
        return self.trace(tree.last_link[0], destination) if tree.distance[0, destination] < np.inf else None

    def nodes(self, origin: int, path: Sequence[int] | Ints) -> list[int]:
        """The nodes that a path visits, the origin first. Links that are -1, as padding, are left out."""
        return [int(origin), *(int(self.target[link]) for link in path if link >= 0)]

    def links(self, nodes: Sequence[int] | Ints) -> Ints:
        """The link from each of `nodes` to the next, or -1 where there is none."""
        links = []
        for node, following in itertools.pairwise(nodes):
            outgoing = self._outgoing[self._first[node] : self._first[node + 1]]
            links.append(next(iter(outgoing[self.target[outgoing] == following]), -1))
        return np.array(links, dtype=np.int64)

    def _lengths(self, weights: Floats | None) -> Floats:
        return np.ones(len(self.source)) if weights is None else np.array(weights, dtype=np.float64)


@compiled
def _dijkstra(first: Ints, outgoing: Ints, target: Ints, lengths: Floats, origins: Ints) -> tuple[Floats, Ints, Ints]:
    shape = (len(origins), len(first) - 1)
    distance = np.full(shape, np.inf)
    last_link = np.full(shape, -1)
    nearest = np.full(shape, -1)
    for row, origin in enumerate(origins):
        distance[row, origin] = 0.0
        heap = [(0.0, origin)]
        reached = 0
        while heap:
            so_far, node = heapq.heappop(heap)
            if so_far > distance[row, node]:
                continue
            nearest[row, reached] = node
            reached += 1
            for link in outgoing[first[node] : first[node + 1]]:
                if so_far + lengths[link] < distance[row, target[link]]:
                    distance[row, target[link]] = so_far + lengths[link]
                    last_link[row, target[link]] = link
                    heapq.heappush(heap, (so_far + lengths[link], target[link]))
    return distance, last_link, nearest
