"""The routes from a source to the nodes that could process its requests."""

from __future__ import annotations

import numpy as np

from ...engine.compiled import compiled
from ...schema.arrays import Floats, Ints


@compiled
def nearest_routes(
    source: Ints, target: Ints, bandwidth: Floats, cpu: Floats, origins: Ints, count: int, per_node: int
) -> tuple[Ints, Ints, Ints]:
    """Each origin's first `count` routes by hops, of which at most `per_node` end at any one node.

    A route visits no node twice, uses links with bandwidth and ends at a node with CPU, which may be the origin.
    Gives origin × route: the node (-1 where there are no more), the hops, and the links, filled up with -1.
    """
    size = len(cpu)
    first, following = np.full(size, -1), np.full(len(source), -1)
    for link in range(len(source) - 1, -1, -1):
        if bandwidth[link] > 0.0:
            following[link], first[source[link]] = first[source[link]], link
    room = size * per_node
    # The search tree: each entry is a path, held as the entry before it and one more link.
    before, by_link = np.full((len(origins), room), -1), np.full((len(origins), room), -1)
    ends, depth, visits = np.empty(room, np.int64), np.zeros(room, np.int64), np.empty(size, np.int64)
    node, hops = np.full((len(origins), count), -1), np.zeros((len(origins), count), np.int64)
    entries = np.zeros((len(origins), count), np.int64)
    longest = 1
    for row in range(len(origins)):
        visits[:] = 0
        ends[0], entry, grown, found = origins[row], 0, 1, 0
        while entry < grown and found < count:
            if cpu[ends[entry]] > 0.0:
                node[row, found], hops[row, found], entries[row, found] = ends[entry], depth[entry], entry
                longest = max(longest, depth[entry])
                found += 1
            link = first[ends[entry]]
            while link >= 0 and grown < room:
                earlier = entry
                while earlier >= 0 and ends[earlier] != target[link]:
                    earlier = before[row, earlier]
                if earlier < 0 and visits[target[link]] < per_node:
                    visits[target[link]] += 1
                    before[row, grown], by_link[row, grown] = entry, link
                    ends[grown], depth[grown] = target[link], depth[entry] + 1
                    grown += 1
                link = following[link]
            entry += 1
    links = np.full((len(origins), count, longest), -1)
    for row in range(len(origins)):
        for route in range(count):
            entry = entries[row, route]
            for hop in range(hops[row, route] - 1, -1, -1):
                links[row, route, hop] = by_link[row, entry]
                entry = before[row, entry]
    return node, hops, links
