"""The kernel's state, and the meaning of the columns in its tables.

What one step reads lies together, since a batch is far larger than the processor's cache.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.arrays import Floats, Ints32

# `cursor`: the current user, and the number of users.
NOW, USERS = range(2)
# `terms`: the migration budget and what is left of it, infinite where (46) does not apply; the mean forecast weight.
BUDGET, BUDGET_LEFT, MEAN_WEIGHT = range(3)
# `service`: the four resources, and the weight.
STORAGE, CPU, UPLINK, DOWNLINK, WEIGHT = range(5)
# `user`: the real and the forecast service; the number of stations in range; whether a placed replica of the forecast
# service is in range; and the station that serves it.
SERVICE, FORECAST, REACH, REACHED, ROUTE = range(5)
# `option`: the station or -1; its replicas for the real and the forecast request; the latter's class there.
STATION, REPLICA, FORECAST_REPLICA, CLASS = range(4)
# `replica`: it is placed; it was there in the period before, and costs no migration; the forecast requests in range
# over the whole period, from the current user on, and those of the latter that no placed replica reaches; and
# where its stretch of `sharer` begins.
PLACED, CACHED, SHARERS, IN_RANGE, STRANDED, FIRST_SHARER = range(6)
# `station`. The first four are groups with a column for each resource. TO_COME and REQUESTS are the forecast demand
# from the current user on, each request shared evenly among the stations in its range. UNIT_BULK is the bulk of one
# unit of a resource, and WEIGHT_BULK the mean bulk of one unit of weight. BY_CLASS begins a group for each class:
# TO_COME, split from light requests to heavy ones.
CAPACITY, LEFT, TO_COME, UNIT_BULK, REQUESTS, WEIGHT_BULK, BY_CLASS = 0, 4, 8, 12, 16, 17, 20

CLASSES = 12


class State(NamedTuple):
    """One period in play."""

    cursor: Ints32
    terms: Floats
    service: Floats
    """Only those that are requested or forecast. Like the replicas, they are in the order of their first users."""
    user: Ints32
    option: Ints32
    """User × each candidate but the cloud."""
    replica: Ints32
    """A station with a service that someone in its range requests or is forecast to. Numbering only these keeps the
    state linear in the number of users."""
    sharer: Ints32
    """For each replica in turn, the users behind its forecast requests, the last first."""
    station: Floats
