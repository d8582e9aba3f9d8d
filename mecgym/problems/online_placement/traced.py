"""Requests at the timestamps of a user's trace. Each function gives times as shares of the episode."""

from __future__ import annotations

import numpy as np

from ...data.places import Places
from ...data.traces.reader import Demand, MobilityTrace
from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError
from ..placement.coverage import Area
from .demand import Drawn


def rows_of(rng: np.random.Generator, demand: Demand, count: float) -> Ints:
    """A row for each of about `count` requests, and at least one. At the trace's own count, each has its own."""
    marks = np.cumsum(demand.share * max(count, 1.0)).round(6)
    return np.searchsorted(marks, np.arange(rng.uniform(0.01, 0.99), marks[-1]))


def visits(
    rng: np.random.Generator, trace: MobilityTrace, edges: Floats, sites: Places, area: Area, users: int | None
) -> Drawn:
    """One request for as long as a user has the same stations in range. `service` numbers the users.

    A user's last one ends with the episode, or with the user's last row in the whole trace if that is earlier.
    """
    rows = np.arange(*np.searchsorted(trace.time, edges))
    if not len(rows):
        raise InputError(f"{trace.path}: has no row from {edges[0]:.6g} s to {edges[1]:.6g} s, which this seed plays")
    rows = rows[np.isin(trace.user[rows], rng.permutation(np.unique(trace.user[rows]))[:users])]
    rows = rows[np.argsort(trace.user[rows], kind="stable")]
    rows = rows[np.append((np.diff(trace.user[rows]) != 0) | (np.diff(trace.time[rows]) > 0), True)]  # one at a time
    position = trace.places.take(rows).metres(sites)
    reach = np.column_stack([trace.user[rows], np.sort(area.coverage(position), axis=1)])
    changes = np.append(True, (np.diff(reach, axis=0) != 0).any(axis=1))
    user, time = trace.user[rows][changes], trace.time[rows][changes]
    last_seen = np.zeros(trace.user.max() + 1)
    np.maximum.at(last_seen, trace.user, trace.time)
    goes_on = np.append(np.diff(user) == 0, False)
    end = np.where(goes_on, np.roll(time, -1), np.minimum(last_seen[user], edges[1]))
    previous, span = np.where(np.roll(goes_on, 1), np.arange(len(user)) - 1, -1), edges[1] - edges[0]
    service = np.unique(user, return_inverse=True)[1]
    return Drawn(service, (time - edges[0]) / span, np.maximum((end - time) / span, 1e-9), previous, position[changes])
