"""The stays of a user's trace: as it states them, or as its users move."""

from __future__ import annotations

import numpy as np

from ...data.places import Places
from ...data.traces.trace import MobilityTrace
from ...schema.arrays import Floats, Ints
from ..placement.coverage import Area
from .demand import Drawn

_RESOLUTION = 1e-6  # s


def stated_stays(arrival: Floats, duration: Floats) -> Floats:
    """In seconds. A request that outlasts another's arrival only by the rounding of their times ends there."""
    end = arrival + duration
    following = np.append(arrival, np.inf)[np.searchsorted(arrival, end - _RESOLUTION)]
    return np.where((arrival < following) & (following < end), following - arrival, duration)


def running_means(service: Ints, arrival: Floats, duration: Floats) -> Floats:
    """For each request, the mean duration of its service's requests that have left, and of one that stayed for 1."""
    means, end = np.ones(len(service)), arrival + duration
    by_service = np.lexsort((end, service))
    for rows in np.split(by_service, np.flatnonzero(np.diff(service[by_service])) + 1):
        gone = np.searchsorted(end[rows], arrival[rows], "right")
        means[rows] = np.cumsum(np.r_[1.0, duration[rows]])[gone] / (gone + 1)
    return means


def _rows_within(rng: np.random.Generator, trace: MobilityTrace, edges: Floats, users: int | None) -> Ints:
    """By user and time: the period's rows, and the last earlier row of each user who is still there."""
    latest = trace.latest(edges[0])
    waiting = latest[(trace.time[latest] < edges[0]) & (trace.last_seen > edges[0])]
    rows = np.r_[waiting, np.arange(*np.searchsorted(trace.time, edges))]
    chosen = rng.permutation(np.unique(trace.user[rows]))[:users]
    rows = rows[np.isin(trace.user[rows], chosen)]
    by_user: Ints = rows[np.argsort(trace.user[rows], kind="stable")]
    return by_user


def visits(
    rng: np.random.Generator, trace: MobilityTrace, edges: Floats, sites: Places, area: Area, users: int | None
) -> Drawn:
    """One request for as long as a user has the same stations in range. `service` numbers the users.

    A user is there from their first row in the whole trace to their last. The times are shares of the period.
    """
    rows = _rows_within(rng, trace, edges, users)
    user = trace.user[rows]
    begin = np.maximum(trace.time[rows], edges[0])
    leaving = np.minimum(trace.last_seen[user], edges[1])

    def ends(user: Ints, begin: Floats, leaving: Floats) -> Floats:
        goes_on = np.diff(user, append=-1) == 0
        return np.where(goes_on, np.roll(begin, -1), leaving)

    lasting = ends(user, begin, leaving) - begin > 1e-9 * (edges[1] - edges[0])
    rows, user, begin, leaving = rows[lasting], user[lasting], begin[lasting], leaving[lasting]
    position = trace.places.take(rows).metres(sites)
    reach = np.column_stack([user, np.sort(area.coverage(position), axis=1)])
    changes = np.diff(reach, axis=0, prepend=-1).any(axis=1)
    user, begin, leaving = user[changes], begin[changes], leaving[changes]

    arrival = (begin - edges[0]) / (edges[1] - edges[0])
    end = (ends(user, begin, leaving) - edges[0]) / (edges[1] - edges[0])
    continues = np.diff(user, prepend=-1) == 0
    previous = np.where(continues, np.arange(len(user)) - 1, -1)
    numbers = np.unique(user, return_inverse=True)[1]
    return Drawn(numbers, arrival, end - arrival, np.ones(len(user)), previous, position[changes])
