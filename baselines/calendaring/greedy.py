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
    """It takes the highest revenue first, as section 4.2 says and line 3 of Algorithm 4 does not.

    It counts all earlier bookings as simultaneous. Algorithm 5 picks nodes by CPU alone, and keeps the source while it
    has any. So where CPU is ample, it rejects requests once the source's storage is full, and can earn less at a lower
    rate. The paper reports no such dip.

    Args:
        w_greedy: The group of nodes grows until this share of its spare CPU exceeds the load.
        neighbours: As for `sfs`.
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
