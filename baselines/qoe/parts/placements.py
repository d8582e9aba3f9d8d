"""Building a placement: first the replicas that the quotas need, and then others in some order."""

from __future__ import annotations

from typing import Any

import numpy as np

from mecgym.problems.qoe import Instance
from mecgym.problems.qoe.quotas import SLACK, describe_quota, find_hosts
from mecgym.schema.arrays import Bools, Floats, Ints
from mecgym.schema.errors import InputError

from ...clock import Clock
from ...linear import Program
from .program import add_caching, add_offloading
from .routes import Routes


def quota_placement(instance: Instance, clock: Clock) -> Bools:
    """Server × service: replicas with which all quotas can be met. They are H(k) of (24c) wherever that fits.

    Raises `InputError` with the server and the service of a quota that cannot be met.
    """
    placement = np.zeros((len(instance.servers), len(instance.services)), np.bool_)
    try:
        hosts = find_hosts(instance)
    except InputError as error:
        return _split_quotas(instance, clock, error)
    placement[hosts[hosts >= 0], instance.quotas.service[hosts >= 0]] = True
    return placement


def _split_quotas(instance: Instance, clock: Clock, error: InputError) -> Bools:
    """Let several servers share a quota, and minimise the sum of the shortfalls."""
    routes, program = Routes(instance), Program()
    probability, rows = add_offloading(program, routes, np.zeros(len(routes)))
    program.set_bounds(probability, 0.0, routes.quota >= 0)
    cached = add_caching(program, routes, probability)
    shortfall = program.add_variables(np.full(len(rows), -1.0))
    program.set_coefficients(rows, shortfall, -1.0)
    solution = program.solve(clock)
    if solution.values is not None and solution.values[shortfall].max() <= 0.1 * SLACK:
        used = (solution.values[cached] > 0.5) & (routes.by_replica(solution.values[probability]) > 0)
        return np.asarray(routes.as_matrix(used))
    if solution.values is None or not solution.optimal:
        raise error
    quota = int(solution.values[shortfall].argmax())
    reached = instance.quotas.share[quota] - solution.values[shortfall[quota]]
    raise InputError(
        f"cannot meet {describe_quota(instance, quota)}: storage and backhaul allow {100 * abs(reached):.4g}%"
        + (" beside the other quotas" if len(rows) > 1 else "")
    )


def fill(instance: Instance, placement: Bools, orders: Any) -> Bools:
    """`placement`, and at each server every service of its order that still fits."""
    placement = placement.copy()
    for server, (cached, order) in enumerate(zip(placement, orders, strict=True)):
        fill_server(instance, server, cached, order)
    return placement


def with_spares(instance: Instance, placement: Bools) -> Bools:
    """Keep what the last period left wherever there is room, since it may be needed again."""
    return placement if instance.previous_placement is None else fill(instance, placement, instance.previous_placement)


def fill_server(instance: Instance, server: int, cached: Bools, order: Ints) -> None:
    """Add to one server's row of a placement."""
    size = instance.services.storage
    room = instance.servers.storage[server] * (1 + SLACK) - size[cached].sum()
    for service in order:
        if not cached[service] and size[service] <= room:
            cached[service] = True
            room -= size[service]


def by_efficiency(routes: Routes, gain: Floats, cpu: Floats) -> list[Ints]:
    """Each server's services from the most gain per GB (26) to the least; among equals, the least CPU first."""
    size = np.maximum(routes.instance.services.storage[routes.replica_service], 1e-12)
    order = np.lexsort((cpu, -gain / size, routes.replica_server))
    ends = np.searchsorted(routes.replica_server, np.arange(1, routes.shape[0]))
    return np.split(routes.replica_service[order], ends)
