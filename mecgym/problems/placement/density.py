"""The order "density": requests that earn most for what they take come first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...schema.arrays import Floats, Ints
from .model import Instance

_ROUNDS = 10
_SURE = 0.75
"""Of the requests that fit into the pooled capacities, this share is served in nearly every good plan."""
_TINY = 1e-12


class Ranking(NamedTuple):
    rows: Ints
    """The users in the order of their turns."""
    margin: Floats
    """Of each resource, the amount that costs as much as the last request that fits."""


def by_density(instance: Instance) -> Ranking:
    """Sort the requests by their cost for each unit of weight, as a greedy rule for a knapsack does.

    The stations' capacities are pooled, and a request costs the shares that it takes of them. A resource counts for
    more the more the cheapest requests overdraw it. Cheap requests with a single station go before all others, so that
    those with a choice can balance the load.
    """
    weight = np.maximum(instance.services.weight[instance.users.service], _TINY)
    user, station = instance.users.coverage.pairs()
    reach = np.bincount(user, minlength=len(weight))
    pooled = np.maximum(instance.stations.matrix()[np.unique(station)].sum(axis=0), _TINY)
    shares = _needs(instance, user, station) / pooled * (reach > 0)[:, None]

    scarcity = use = np.ones(len(pooled))
    for _ in range(_ROUNDS):
        scarcity = scarcity * use.clip(0.25, 4.0)
        cost = shares @ scarcity
        rows = np.argsort(cost / weight, kind="stable")
        fitting = rows[: max(1, int(np.searchsorted(cost[rows].cumsum(), scarcity.sum())))]
        use = shares[fitting].sum(axis=0)

    goes_first = (reach[rows] == 1) & (np.arange(len(rows)) < _SURE * len(fitting))
    last_cost = cost[fitting[-1]] / weight[fitting[-1]] * weight.mean()
    return Ranking(np.r_[rows[goes_first], rows[~goes_first]], last_cost * pooled / scarcity)


def _needs(instance: Instance, user: Ints, station: Ints) -> Floats:
    """A row for each request. A replica's storage is divided among the requests in range of its best station."""
    service = instance.users.service
    _, replica, counts = np.unique(
        station * len(instance.services) + service[user], return_inverse=True, return_counts=True
    )
    sharers = np.ones(len(service), np.int64)
    np.maximum.at(sharers, user, counts[replica])
    needs = instance.services.matrix()[service]
    needs[:, 0] /= sharers
    return needs
