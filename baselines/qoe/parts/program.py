"""The linear constraints on offloading and caching that all planners share."""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Floats, Ints

from ...linear import Program
from .routes import Routes


def constraints(routes: Routes) -> list[tuple[Ints, Ints, Floats, Floats]]:
    """(13d), (13e) and (13f), each as the row, route and coefficient of its entries, and its rows' upper limits."""
    instance, every = routes.instance, np.arange(len(routes))
    far, counted = every[routes.forwarded], every[routes.quota >= 0]
    quota = routes.quota[counted]
    asked = np.bincount(quota, routes.rate[counted] * ~routes.forwarded[counted], len(instance.quotas))
    backhaul = instance.servers.backhaul
    return [
        (routes.demand, every, np.ones(len(routes)), np.ones(len(instance.demand))),
        (routes.server[far], far, routes.traffic[far] / backhaul[routes.server[far]], np.ones(len(backhaul))),
        (quota, counted, -routes.rate[counted] / asked[quota], -instance.quotas.share * (asked > 0)),
    ]


def add_offloading(program: Program, routes: Routes, gain: Floats) -> tuple[Ints, Ints]:
    """The probabilities under `constraints`. Gives their variables, and the rows of the quotas."""
    probability = program.add_variables(gain, upper=1.0)
    rows = [
        program.add_rows(len(limit), (row, probability[route], coefficient), upper=limit)
        for row, route, coefficient, limit in constraints(routes)
    ]
    return probability, rows[-1]


def add_caching(program: Program, routes: Routes, probability: Ints, leeway: float = 0.0) -> Ints:
    """A binary variable for each replica, with (13c) and (13k). Storage may be exceeded by the share `leeway`."""
    storage = (1 + leeway) * routes.instance.servers.storage
    cached = program.add_variables(np.zeros(len(routes.replica_server)), upper=1.0, integer=True)
    size = routes.instance.services.storage[routes.replica_service]
    program.add_rows(len(storage), (routes.replica_server, cached, size), upper=storage)
    program.add_at_most(probability, cached[routes.replica])
    return cached
