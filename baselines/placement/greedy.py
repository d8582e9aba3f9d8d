"""Greedy (section VI): place replicas as if only storage were scarce."""

from __future__ import annotations

import heapq

import numpy as np

from mecgym import Result
from mecgym.problems.placement import Instance
from mecgym.schema.fields import Positive

from ..clock import Clock
from .program import Choices
from .routing import Router
from .units import usual_units


@usual_units
def greedy(instance: Instance, *, time_limit: Positive | None = None) -> Result:
    """The paper's baseline, which places services as if only storage were scarce, and routes to the nearest replica.

    It keeps adding the replica that lowers the cloud load most, until no replica fits or the time runs out. Each
    request then goes to the nearest station that stores its service. If that station lacks the CPU or the bandwidth,
    the request goes to the cloud. The paper takes this baseline from Shanmugam et al., "FemtoCaching".
    """
    clock = Clock(time_limit)
    choices = Choices(instance, instance.users.forecast)
    users_of = choices.users_by_replica()
    weight = instance.services.weight[choices.replica_service]
    reached = np.zeros(len(instance.users), dtype=bool)
    room, budget = instance.stations.storage.copy(), choices.budget
    stored: list[set[int]] = [set() for _ in room]

    # Gains only fall as replicas are placed, so an entry that is still right at the top is the best.
    queue = [(-weight[replica] * len(users), replica) for replica, users in enumerate(users_of)]
    heapq.heapify(queue)
    while queue and not clock.over:
        loss, replica = heapq.heappop(queue)
        station = choices.replica_station[replica]
        if choices.size[replica] > room[station] + 1e-9 or choices.migration[replica] > budget + 1e-9:
            continue
        gain = weight[replica] * np.count_nonzero(~reached[users_of[replica]])
        if gain < -loss:
            heapq.heappush(queue, (-gain, replica))
            continue
        stored[station].add(int(choices.replica_service[replica]))
        reached[users_of[replica]] = True
        room[station] -= choices.size[replica]
        budget -= choices.migration[replica]

    router = Router(instance, stored, instance.users.service.tolist())
    for user, in_range in enumerate(router.coverage):
        nearest = router.holders(user, in_range)[:1]
        if nearest and router.fits(user, nearest[0]):
            router.send(user, nearest[0])
    return Result(router.plan(), iterations=sum(map(len, stored)))
