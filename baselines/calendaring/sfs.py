"""Sequential Fixing and Scheduling: Algorithms 1 to 3."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mecgym import Result
from mecgym.problems.calendaring import Instance
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.fields import Count, Positive, Share, Whole

from ..clock import Clock
from .fixing import Schedule
from .units import usual_units


@usual_units
def sfs(
    instance: Instance,
    *,
    time_limit: Positive | None = None,
    w_c: Share = 0.6,
    w_l: Share = 0.25,
    w_d: Positive = 0.9,
    neighbours: Count | None = None,
    grow: Whole = 4,
) -> Result:
    """The paper's Algorithms 1 to 3, Sequential Fixing and Scheduling, which book one request after another.

    Requests are taken by falling μ / (d λ m η), which is their revenue for what they need. The parts of one split
    request have equal ratios, and among them the highest revenue goes first. Each request is booked on the first group
    of nodes that can serve it without a loss.

    Once its nodes and routes are fixed, we solve for a request's start, fractions and reservations exactly, with all
    earlier bookings held fixed. The links of a path share its latency evenly, and each node of the group gets at least
    10⁻⁴ of the request. In a window with more than 8 slots to spare, only some latencies and at most 32 starts are
    tried.

    We size a group by the CPU load ηλ, where the paper has the rate λ. The paper's spare bandwidth B′ ignores time, so
    it can be negative on a link that is free when it is needed. We use such a link as a last resort.

    Args:
        w_c: Where a node's bookings overlap the request's window by more than this share, they count against its CPU.
        w_l: Such a node is a candidate only if at least this share of its CPU is left.
        w_d: The first group of nodes grows until this share of its spare CPU exceeds the request's load.
        neighbours: How many nodes around each source may be used. By default all may, and the paper's experiments use
            5.
        grow: If no backup node can serve a request alone, up to this many join the first group, one by one. Line 13 of
            Algorithm 1 does not say whether a backup node replaces the nodes that were tried or joins them, so we try
            both.
    """
    clock, schedule, requests = Clock(time_limit), Schedule(instance, neighbours), instance.requests
    bulk = requests.duration * requests.rate * requests.storage * requests.density
    worth = np.log(np.maximum(requests.revenue, 1e-300) / np.maximum(bulk, 1e-12)).round(9)  # so that ties are exact
    for request in np.lexsort((-requests.revenue, -worth)).tolist():
        if clock.over:
            break
        conflict = conflicts(schedule, request)
        limit = 1 - np.where(conflict > w_c, schedule.cpu_share, 0.0)
        nodes, hops = schedule.nearby(request)
        nodes = nodes[(conflict[nodes] <= w_c) | (limit[nodes] >= w_l)]
        nodes = nodes[np.lexsort((-limit[nodes], np.isin(nodes, requests.source), hops[nodes]))]
        if len(nodes):
            first = schedule.first_group(request, nodes, limit, w_d)
            tree = schedule.routes(request, np.flatnonzero(conflict > 0))
            for group in _groups(first, nodes[~np.isin(nodes, first)], grow):
                if clock.over or schedule.admit(request, group, tree, limit, clock):
                    break
    return schedule.result()


def _groups(first: Ints, backups: Ints, grow: int) -> Iterator[Ints]:
    """Q, in the order in which lines 12 to 16 try it."""
    yield first
    yield from backups[:, None]
    yield from (np.r_[first, backups[:count]] for count in range(1, min(grow, len(backups)) + 1))


def conflicts(schedule: Schedule, request: int) -> Floats:
    """C: for each node, the largest overlap of the request's window with a request that is booked there."""
    requests = schedule.instance.requests
    earliest, deadline = requests.earliest[request], requests.deadline[request]
    conflict = np.zeros(len(schedule.instance.nodes))
    for pieces, _ in schedule.parts:
        start = pieces.start[0]
        end = start + requests.duration[pieces.request[0]] + (pieces.link_slots + pieces.cpu_slots).max()
        overlap = deadline - start if start > earliest else end - earliest
        share = min(max(overlap, 0) / max(min(deadline - earliest, end - start), 1), 1.0)
        conflict[pieces.node] = np.maximum(conflict[pieces.node], share)
    return conflict
