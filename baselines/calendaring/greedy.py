"""Greedy: Algorithms 4 and 5."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.calendaring import Instance
from mecgym.schema.fields import Count, Positive

from ..clock import Clock
from .fixing import Schedule
from .units import usual_units


@usual_units
def greedy(
    instance: Instance, *, time_limit: Positive | None = None, w_greedy: Positive = 0.6, neighbours: Count | None = None
) -> Result:
    """The paper's Algorithms 4 and 5, which book the requests with the highest revenue first, on the nearest nodes.

    The paper's section 4.2 and line 3 of its Algorithm 4 disagree on the order, and we follow the section. A request on
    its group of nodes is solved as in `sfs`.

    The algorithm counts all earlier bookings as if they were simultaneous. Algorithm 5 also picks nodes by their CPU
    alone, and keeps the source in the group while it has any. Where CPU is ample, it therefore rejects requests once
    the source's storage is full, and it can earn less when the rates are lower. The paper reports no such dip.

    Args:
        w_greedy: The group of nodes grows until this share of its spare CPU exceeds the request's load.
        neighbours: How many nodes around each source may be used. By default all may.
    """
    clock, schedule, requests = Clock(time_limit), Schedule(instance, neighbours), instance.requests
    for request in np.lexsort((requests.deadline, requests.earliest, -requests.revenue)).tolist():
        if clock.over:
            break
        limit = 1 - schedule.cpu_share
        nodes, hops = schedule.nearby(request)
        nodes = nodes[limit[nodes] > 1e-6]
        if len(nodes):
            group = schedule.first_group(request, nodes[np.lexsort((-limit[nodes], hops[nodes]))], limit, w_greedy)
            schedule.admit(request, group, schedule.routes(request, np.arange(len(limit))), limit, clock)
    return schedule.result()
