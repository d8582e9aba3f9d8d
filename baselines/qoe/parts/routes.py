"""Every way to offload a task, and what it earns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mecgym.problems.qoe import Instance, Offload, Plan
from mecgym.schema.arrays import Bools, Floats, IndexLists, Ints

from ...groups import sum_by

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
