"""From flows to a plan: the replicas that they need, and the least CPU that meets their delays."""

from __future__ import annotations

import numpy as np

from ...schema.arrays import CLOUD, Floats, IndexLists
from .model import Cpu, Flows, Instance, Plan


def sized_plan(instance: Instance, flows: Flows, headroom: Floats) -> Plan:
    """`headroom` is the spare service rate u / ν - Λ that each flow needs: 1 / the time it may spend at its server."""
    count = len(instance.services)
    keys, replica = np.unique(flows.server * count + flows.service, return_inverse=True)
    server, service = np.divmod(keys, count)
    spare = np.zeros(len(keys))
    np.maximum.at(spare, replica, headroom)
    load = np.bincount(replica, instance.demand[flows.station, flows.service] * flows.fraction, len(keys))
    edge = server != CLOUD
    return Plan.unchecked(
        placement=IndexLists.from_pairs(server[edge], service[edge], len(instance.stations)),
        flows=flows,
        cpu=Cpu.unchecked(server=server, service=service, size=instance.services.cycles[service] * (load + spare)),
    )
