"""Arrivals from a user's trace, which is played in real time."""

from __future__ import annotations

import numpy as np

from ...data.places import Places
from ...data.traces.trace import MobilityTrace
from ...schema.arrays import Bools, Floats, Ints


def users_of(rng: np.random.Generator, trace: MobilityTrace, edges: Floats, count: int) -> Ints:
    """The user behind each device. If there are fewer devices, those with a row in the episode come first."""
    if count == len(trace.last_seen):
        return np.arange(count)
    shuffled = rng.permutation(len(trace.last_seen))
    logged = trace.user[slice(*np.searchsorted(trace.time, edges[[0, -1]]))]
    absent = ~np.isin(shuffled, logged)
    return np.sort(shuffled[np.argsort(absent, kind="stable")[:count]])


def whereabouts(trace: MobilityTrace, sites: Places, user: Ints, begin: Floats, end: Floats) -> tuple[Floats, Bools]:
    """Where each user was last seen before the `end` of a slot, and whether they are there in that slot at all.

    A user is there from their first row in the whole trace to their last.
    """
    within = np.arange(*np.searchsorted(trace.time, [begin[0], end[-1]]))
    rows = np.union1d(trace.latest(begin[0]), within)
    by_user = rows[np.argsort(trace.user[rows], kind="stable")]
    keys = trace.user[by_user] * (len(trace.time) + 1) + by_user
    wanted = user * (len(trace.time) + 1) + np.searchsorted(trace.time, end)
    row = by_user[np.searchsorted(keys, wanted) - 1]
    has_come = (trace.user[row] == user) & (trace.time[row] < end)
    has_left = trace.last_seen[user] < begin
    return trace.places.take(row).metres(sites), has_come & ~has_left


def devices_at(rng: np.random.Generator, place: Ints, homes: Ints) -> Ints:
    """For each request, one of the devices whose home is its place's server. `homes` has the servers in turn."""
    servers = homes.max() + 1
    server = place % servers
    device: Ints = server + servers * rng.integers(np.bincount(homes)[server])
    return device
