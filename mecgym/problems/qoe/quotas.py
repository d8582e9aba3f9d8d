"""A host for each offloading quota (13f): the server itself, or a neighbour with the backhaul for it."""

from __future__ import annotations

import numpy as np

from ...schema.arrays import Floats, Ints
from ...schema.errors import InputError
from ...schema.evaluation import TOLERANCE, label
from .model import Instance

SLACK = 0.5 * TOLERANCE
"""What fits within this share of a limit passes `evaluate`."""
_TRIES = 100_000


def describe_quota(instance: Instance, quota: int) -> str:
    quotas = instance.quotas
    server = label("server", instance.servers.name)(quotas.server[quota])
    return f"the quota of {100 * quotas.share[quota]:.4g}% for service {quotas.service[quota]} at {server}"


def quota_needs(instance: Instance) -> tuple[Floats, Floats]:
    """For each quota, the tasks a second that it asks for, and the bit/s that forwarding the smallest ones takes."""
    demand, types, quotas = instance.demand, instance.task_types, instance.quotas
    home, service = instance.users.server[demand.user], types.service[demand.task_type]
    bits = types.bits[demand.task_type]
    tasks, traffic = np.zeros((2, len(quotas)))
    for quota in range(len(quotas)):
        rows = np.flatnonzero((home == quotas.server[quota]) & (service == quotas.service[quota]))
        rows = rows[np.argsort(bits[rows])]
        rate = demand.rate[rows]
        tasks[quota] = quotas.share[quota] * rate.sum()
        traffic[quota] = np.clip(tasks[quota] - (rate.cumsum() - rate), 0.0, rate) @ bits[rows]
    return tasks, traffic


def find_hosts(instance: Instance) -> Ints:
    """One server for each quota, its own where possible, or -1 for a quota that asks for nothing.

    Raises `InputError` with the server and the service of a quota that cannot be met in this way.
    """
    servers, quotas = instance.servers, instance.quotas
    tasks, traffic = quota_needs(instance)
    size = instance.services.storage[quotas.service]
    room, spare = servers.storage + SLACK * np.maximum(servers.storage, 1.0), servers.backhaul * (1 + SLACK)
    claims = np.zeros((len(servers), len(instance.services)), np.int64)

    def options(quota: int) -> list[int]:
        home, service = quotas.server[quota], quotas.service[quota]
        return [
            host
            for host in (home, *servers.neighbors[home])
            if (claims[host, service] or size[quota] <= room[host]) and (host == home or traffic[quota] <= spare[host])
        ]

    def claim(quota: int, sign: int) -> None:
        host, service = hosts[quota], quotas.service[quota]
        room[host] -= sign * size[quota] * (claims[host, service] == (sign < 0))
        spare[host] -= sign * traffic[quota] * (host != quotas.server[quota])
        claims[host, service] += sign

    hosts = np.full(len(quotas), -1)
    order = sorted(np.flatnonzero(tasks > 0).tolist(), key=lambda quota: len(options(quota)))
    untried = [options(quota) for quota in order[:1]]
    deepest = 0
    for _ in range(_TRIES + len(order)):
        if not untried:
            break
        quota = order[len(untried) - 1]
        deepest = max(deepest, len(untried) - 1)
        if hosts[quota] >= 0:
            claim(quota, -1)
            hosts[quota] = -1
        if not untried[-1]:
            untried.pop()
            continue
        hosts[quota] = untried[-1].pop(0)
        claim(quota, 1)
        if len(untried) == len(order):
            return hosts
        untried.append(options(order[len(untried)]))
    if not order:
        return hosts
    quota = order[deepest]
    raise InputError(
        f"cannot meet {describe_quota(instance, quota)}: {'beside the other quotas, ' if deepest else ''}the server "
        f"lacks the {size[quota]:.4g} GB, and no single neighbour has both these and "
        f"{traffic[quota] / 1e9:.4g} Gb/s of backhaul"
    )
