"""An instance as intervals on each station's line of *points*, which the program and the annealing share.

A point is a moment just after an arrival in the station's range that some departure follows before the next arrival.
Loads peak only there. A replica's *segments* are the stretches of points between the ends of its options. It is fetched
once for each run of segments in which it is present.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mecgym.problems.online_placement import Instance, Plan
from mecgym.schema.arrays import CLOUD, Bools, Floats, IndexLists, Ints
from mecgym.schema.evaluation import TOLERANCE


class Timeline(NamedTuple):
    capacity: Floats
    """Resource × point."""
    opens: Bools
    """For each point: it is its station's first."""
    request: Ints
    """For each option, a request at a station that could hold it alone. They are in the order of the requests."""
    station: Ints
    value: Floats
    needs: Floats
    """Option × resource."""
    points: Ints
    """Option × its first point and the one after its last."""
    segments: Ints
    """The same for its segments."""
    stretch: Ints
    """Segment × its first point and the one after its last."""
    size: Floats
    """For each segment, its replica's."""
    before: Ints
    """For each segment, the one before it; for a replica's first, `STORED` or `ABSENT`."""
    previous: Ints
    """For each request, the one that it continues, or -1."""
    fetch_price: float
    handover_price: float


STORED, ABSENT = -2, -1


def timeline_of(instance: Instance) -> Timeline:
    requests, services, limits = instance.requests, instance.services, instance.stations.matrix()
    request, station = requests.coverage.pairs()
    needs = services.matrix()[requests.service[request]]
    fitting = (needs <= limits[station] * (1 + TOLERANCE)).all(axis=1)
    request, station, needs = request[fitting], station[fitting], needs[fitting]

    # A turn is numbered station × (requests + 1) + request, so that all stations' lie on one line.
    line = station * (len(requests) + 1)
    gone = np.maximum(np.searchsorted(requests.arrival, requests.end), np.arange(len(requests)) + 1)[request]
    turns = np.sort(line + request)
    peaks = np.unique(turns[np.searchsorted(turns, line + gone) - 1])
    points = np.searchsorted(peaks, np.stack([line + request, line + gone], axis=1))
    owner = peaks // (len(requests) + 1)

    # Likewise, the end of a segment is numbered replica × (points + 1) + point.
    keys, replica = np.unique(station * len(services) + requests.service[request], return_inverse=True)
    initial, span = instance.stored().ravel()[keys], len(peaks) + 1
    origins = np.arange(len(keys)) * span + np.searchsorted(owner, keys // len(services))
    ends = np.unique(np.r_[(replica[:, None] * span + points).ravel(), origins[initial]])
    inner = ends[:-1] // span == ends[1:] // span
    begins, holder = ends[:-1][inner], ends[:-1][inner] // span
    first = np.diff(holder, prepend=-1) != 0
    return Timeline(
        capacity=limits[owner].T.copy(),
        opens=np.diff(owner, prepend=-1) != 0,
        request=request,
        station=station,
        value=(services.weight[requests.service] * requests.duration)[request],
        needs=needs,
        points=points,
        segments=np.searchsorted(begins, replica[:, None] * span + points),
        stretch=np.stack([begins, ends[1:][inner]], axis=1) % span,
        size=services.storage[keys % len(services)][holder],
        before=np.where(first, np.where(initial[holder], STORED, ABSENT), np.arange(len(begins)) - 1),
        previous=requests.before.copy(),
        fetch_price=float(instance.fetch_price),
        handover_price=float(instance.handover_price),
    )


def plan_of(instance: Instance, timeline: Timeline, taken: Bools, present: Bools) -> Plan:
    """From the options that are taken and the segments in which a replica is present.

    A replica goes at its station's first admission at which it is idle and not kept for its next use.
    """
    requests, options = instance.requests, np.flatnonzero(taken).tolist()
    routing, gaps = np.full(len(requests), CLOUD), np.r_[0, np.cumsum(~present)]
    routing[timeline.request[taken]] = timeline.station[taken]
    upcoming: dict[tuple[int, int], list[int]] = {}
    for option in reversed(options):
        upcoming.setdefault((timeline.station[option], requests.service[timeline.request[option]]), []).append(option)
    heads = np.flatnonzero(timeline.before < 0)

    def is_kept(station: int, service: int, segment: int) -> bool:
        if not (uses := upcoming.get((station, service))):
            return False
        needed = timeline.segments[uses[-1], 0]
        since = segment if segment >= 0 else heads[np.searchsorted(heads, needed, "right") - 1]
        return bool(gaps[needed] <= gaps[since])

    # For each stored service: when its last user leaves, and the segment after that.
    stored = [dict.fromkeys(np.flatnonzero(row).tolist(), (0.0, -1)) for row in instance.stored()]
    evicted: list[list[int]] = [[] for _ in routing]
    end = requests.end
    for option in options:
        request, station = timeline.request[option], timeline.station[option]
        own, service, now = stored[station], int(requests.service[request]), requests.arrival[request]
        idle = (one for one, (until, _) in own.items() if until <= now and one != service)
        evicted[request] = sorted(one for one in idle if not is_kept(station, one, own[one][1]))
        for one in evicted[request]:
            del own[one]
        own[service] = max(own.get(service, (0.0, -1)), (end[request], timeline.segments[option, 1]))
        upcoming[station, service].pop()
    return Plan.unchecked(routing=routing, evicted=IndexLists.from_lists(evicted))
