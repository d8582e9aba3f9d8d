"""Online re-optimisation: the policy for requests that become known only on arrival. It is not from the paper."""

from __future__ import annotations

import numpy as np

from mecgym import Result
from mecgym.problems.calendaring import Instance
from mecgym.schema.fields import Count, Positive, Share

from ..clock import Clock
from .annealing import anneal, compile_search
from .columns import Calendar, join
from .units import usual_units


@usual_units
def online(
    instance: Instance,
    *,
    seed: int = 0,
    time_limit: Positive | None = None,
    num_routes: Count = 10,
    moves: Count = 100,
    reserve: Share = 0.0,
) -> Result:
    """In each slot with arrivals, re-optimises the new requests and those not yet started. It is not from the paper.

    It reads no request before its arrival, and makes no use of the public law. Its answers are final: an accepted
    request may move, but it must be served. The search is the oracle's annealing.

    Args:
        time_limit: One slot takes at most a tenth of the seconds that are left.
        num_routes: The routes from each source that it considers.
        moves: The annealing's moves for each open request.
        reserve: It first turns down a request whose revenue for each unit of load and slot is among this lowest share
            of all the requests so far.
    """
    calendar, requests, rng = Calendar(instance), instance.requests, np.random.default_rng(seed)
    compile_search(calendar)
    clock = Clock(time_limit)
    arrival = np.zeros(len(requests), np.int64) if requests.arrival is None else requests.arrival
    worth = requests.revenue / ((requests.duration + 1) * np.maximum(calendar.load, 1e-12))
    left, started = calendar.empty(), []
    columns, taken, fraction = calendar.columns(0, []), np.zeros(0, np.int64), np.zeros(0)
    slots = np.unique(arrival).tolist()
    for now in slots:
        if clock.over:
            break
        begun = columns.start[taken] < now
        started.append((columns.take(taken[begun]), fraction[begun]))
        calendar.reserve(left, *started[-1])
        taken, fraction = taken[~begun], fraction[~begun]
        still_open = np.flatnonzero(np.isin(columns.request, columns.request[taken]) & (columns.start >= now))
        parts, taken = [columns.take(still_open)], still_open.searchsorted(taken)
        least_worth = np.quantile(worth[arrival <= now], reserve)
        for request in np.flatnonzero((arrival == now) & (worth >= least_worth)).tolist():
            if not clock.over:
                parts.append(calendar.columns(request, calendar.routes(request, num_routes)))
        columns = join(parts)
        budget = clock if requests.arrival is None else clock.part(0.1)
        effort = moves * len(np.unique(columns.request))
        taken, fraction = anneal(calendar, columns, effort, rng, budget, left, (taken, fraction))
    return Result(calendar.plan([*started, (columns.take(taken), fraction)]), iterations=len(slots))
