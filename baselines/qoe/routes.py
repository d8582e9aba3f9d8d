"""Every way to offload a task, and the linear constraints that all planners share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mecgym.core.arrays import Bools, Floats, IndexLists, Ints
from mecgym.core.errors import InputError
from mecgym.problems.qoe import Instance, Offload, Plan
from mecgym.problems.qoe.quotas import SLACK, describe_quota, find_hosts

from ..clock import Clock
from ..groups import sum_by
from ..linear import Program

EPSILON = 1e-8
"""ε of (15), as a share of the band, of the highest power and of F^MAX."""


@dataclass(frozen=True)
class Allocation:
    """The continuous decisions."""

    probability: Floats
    """By route."""
    cpu: Floats
    """By replica, Hz."""
    share: Floats
    power: Floats


class Routes:
    """A route is a row of demand with a server in its reach, and a replica is a server with a service on some route.

    The gain (11) of a route is 1 - (time + energy × power) / data rate - work / CPU. `uptime` (server × service)
    scales it as in (33). If `complete`, every server has a replica of every service, with a route or without.
    """

    def __init__(self, instance: Instance, uptime: Floats | None = None, complete: bool = False) -> None:
        self.instance = instance
        servers, types, users, demand = instance.servers, instance.task_types, instance.users, instance.demand
        self.shape = (len(servers), len(instance.services))
        reach = np.column_stack([np.arange(len(servers)), servers.neighbors.padded])[users.server[demand.user]]
        traffic = (demand.rate * types.bits[demand.task_type])[:, None]
        usable = (reach >= 0) & (traffic > 0)
        usable[:, 1:] &= servers.backhaul[reach[:, 1:]] > 1e-9 * traffic
        self.demand, slot = np.nonzero(usable)
        self.server: Ints = reach[self.demand, slot]
        self.forwarded: Bools = slot > 0
        kind = demand.task_type[self.demand]
        self.user: Ints = demand.user[self.demand]
        self.service: Ints = types.service[kind]
        self.rate: Floats = demand.rate[self.demand]
        self.traffic: Floats = traffic[self.demand, 0]
        self.uptime: Floats = np.ones(len(kind)) if uptime is None else uptime[self.server, self.service]
        weight, cycles, cpu = types.energy_weight[kind], types.cycles_per_bit[kind], users.cpu[self.user]
        self.time: Floats = (1 - weight) * cpu / cycles
        self.energy: Floats = weight / (users.energy_coefficient[self.user] * cycles * cpu**2)
        self.work: Floats = (1 - weight) * cpu

        wanted = self.server * self.shape[1] + self.service
        keys = np.arange(self.shape[0] * self.shape[1]) if complete else np.unique(wanted)
        self.replica: Ints = np.searchsorted(keys, wanted)
        self.replica_server, self.replica_service = np.divmod(keys, self.shape[1])
        self.band: Floats = servers.bandwidth[users.server] / np.log(2)
        """By user, like `snr`, which is that of one watt on the whole band."""
        self.snr: Floats = users.channel_gain / (instance.noise_density * servers.bandwidth[users.server])

        quotas, numbers = instance.quotas, np.full(self.shape, -1)
        numbers[quotas.server, quotas.service] = np.where(quotas.share > 0, np.arange(len(quotas)), -1)
        self.quota: Ints = numbers[users.server[self.user], self.service]
        """The quota that a route counts towards, or -1."""

    def __len__(self) -> int:
        return len(self.demand)

    def of_replicas(self, matrix: Any) -> Any:
        """The entries of a server × service matrix, by replica."""
        return matrix[self.replica_server, self.replica_service]

    def as_matrix(self, values: Any) -> Any:
        matrix = np.zeros(self.shape, values.dtype)
        matrix[self.replica_server, self.replica_service] = values
        return matrix

    def by_user(self, values: Floats) -> Floats:
        return sum_by(self.user, values, len(self.band))

    def by_replica(self, values: Floats) -> Floats:
        return sum_by(self.replica, values, len(self.replica_server))

    def gains(self, cpu: Floats, share: Floats, power: Floats) -> Floats:
        """What each route earns at probability 1."""
        data_rate = share * self.band * np.log1p(self.snr * power / share)
        gain = 1 - (self.time + self.energy * power[self.user]) / data_rate[self.user] - self.work / cpu[self.replica]
        return np.asarray(self.rate * np.minimum(gain, gain * self.uptime))

    def earned(self, allocation: Allocation) -> Floats:
        return self.gains(allocation.cpu, allocation.share, allocation.power) * allocation.probability

    def probabilities(self, offload: Offload) -> Floats:
        """A plan's probabilities, by route."""
        shape = (len(self.instance.demand), self.shape[0])
        table = sparse.csr_array((offload.probability, (offload.demand, offload.server)), shape)
        return np.asarray(table[self.demand, self.server], dtype=float)

    def plan(self, placement: Bools, allocation: Allocation) -> Plan:
        """The ε that idle users and replicas hold becomes 0."""
        probability = allocation.probability
        used, sending = probability > 0, self.by_user(probability) > 0
        return Plan(
            placement=IndexLists.from_mask(placement),
            cpu=self.as_matrix(allocation.cpu * (self.by_replica(probability) > 0)),
            bandwidth_share=allocation.share * sending,
            power=allocation.power * sending,
            offload=Offload(demand=self.demand[used], server=self.server[used], probability=probability[used]),
        )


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


def add_caching(program: Program, routes: Routes, probability: Ints) -> Ints:
    """A binary variable for each replica, with (13c) and (13k)."""
    storage = routes.instance.servers.storage
    cached = program.add_variables(np.zeros(len(routes.replica_server)), upper=1.0, integer=True)
    size = routes.instance.services.storage[routes.replica_service]
    program.add_rows(len(storage), (routes.replica_server, cached, size), upper=storage)
    program.add_at_most(probability, cached[routes.replica])
    return cached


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
    placement, size = placement.copy(), instance.services.storage
    for cached, storage, order in zip(placement, instance.servers.storage, orders, strict=True):
        room = storage + SLACK * max(storage, 1.0) - size[cached].sum()
        for service in order:
            if not cached[service] and size[service] <= room:
                cached[service] = True
                room -= size[service]
    return placement
