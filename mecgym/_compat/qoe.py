"""The tables of `GraphObservation` for qoe."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..problems.qoe.graph import _DEVICE, _RESOURCES
from ..problems.qoe.model import Instance, Plan, evaluate
from ..problems.qoe.state import State
from ..schema.graph import Columns

COLUMNS = {
    "nodes": ("is_server", "current", *_RESOURCES, *(f"{name}_load" for name in _RESOURCES), *_DEVICE),
    "edges": ("is_backhaul", "tasks"),
    "requests": (
        *("node", "service", "storage", "rate", "bits", "cycles_per_bit", "energy_weight"),
        *("quota", "cached", "action", "offloaded"),
    ),
}


def flattened(graph: Columns, instance: Instance, plan: Plan, state: State) -> tuple[Columns, Any]:
    """Servers and then users as nodes, with edges to neighbours and from users to servers.

    A request is a row of demand. Its `action` caches its service at the current server, or is -1.
    """
    servers, users, types, demand = instance.servers, instance.users, instance.task_types, instance.demand
    offload, count, use = plan.offload, len(servers), evaluate(instance, plan).details
    home, service = users.server[demand.user], types.service[demand.task_type]
    next_quota, current = state.tally[["quota", "server"]][0].tolist()
    action = np.full(len(instance.services), -1)
    if next_quota < len(state.quotas):
        current = state.quotas["home"][next_quota]
    elif current < count:
        slots = np.flatnonzero(state.menu[current, : len(action)] >= 0)
        action[state.menu[current, slots]] = slots

    of_servers = {"is_server": np.ones(count), "current": np.arange(count) == current}
    of_servers |= graph["servers"]
    of_servers |= {f"{name}_load": use[name] for name in _RESOURCES}
    of_servers["bandwidth_load"] = use["bandwidth"] * servers.bandwidth
    nodes = {name: np.pad(column, (0, len(users))) for name, column in of_servers.items()}
    nodes |= {name: np.pad(graph["users"][name], (count, 0)) for name in _DEVICE}
    nodes["cpu"] = np.r_[servers.cpu, users.cpu]

    source, target = graph["neighbors"].values()
    tasks = demand.rate[offload.demand] * offload.probability
    sent, quota = np.zeros((count, count)), np.zeros(plan.cpu.shape)
    np.add.at(sent, (home[offload.demand], offload.server), tasks)
    quota[instance.quotas.server, instance.quotas.service] = instance.quotas.share
    edges = {
        "is_backhaul": np.arange(len(source) + len(users)) < len(source),
        "tasks": np.r_[sent[source, target], np.bincount(demand.user[offload.demand], tasks, len(users))],
    }
    requests = {name: getattr(types, name)[demand.task_type] for name in ("bits", "cycles_per_bit", "energy_weight")}
    requests |= {
        "node": count + demand.user,
        "service": service,
        "storage": instance.services.storage[service],
        "rate": demand.rate,
        "quota": quota[home, service],
        "cached": plan.placement.mask(len(action))[home, service],
        "action": action[service],
        "offloaded": np.bincount(offload.demand, offload.probability, len(demand)),
    }
    links = np.r_[source, count + np.arange(len(users))], np.r_[target, users.server]
    return {"nodes": nodes, "edges": edges, "requests": requests}, links
