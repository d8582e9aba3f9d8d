"""The raw state as a graph."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...schema.graph import Columns, Graph, GraphTable, typical
from .model import Instance, Plan, evaluate
from .state import State

_RESOURCES = {name: name for name in ("cpu", "storage", "backhaul", "bandwidth")}
_DEVICE = {"max_power": "power", "energy_coefficient": "power/cpu³", "channel_gain": "noise/power"}
_TASK = {"bits": "backhaul/rate", "cycles_per_bit": "cpu/bandwidth", "energy_weight": ""}

# The unit "cpu" is F^MAX, and "noise" is that of a mean station's whole band.
TABLES = {
    # `promised` is the backhaul that quotas have reserved. Their storage is not `storage_left` either.
    "servers": GraphTable(
        _RESOURCES, now={"storage_left": "storage", "promised": "backhaul", "finished": ""}, ordered=True
    ),
    "services": GraphTable({"storage": "storage"}),
    "neighbors": GraphTable(links={"server": "servers", "neighbor": "servers"}),
    "users": GraphTable({"cpu": "cpu"} | _DEVICE, {"server": "servers"}),
    # Every server with every service. `claims` counts the quotas that rely on it.
    "replicas": GraphTable(
        {"held": "", "uptime": ""}, {"server": "servers", "service": "services"}, now={"placed": "", "claims": ""}
    ),
    # Where users request a service, and each neighbour that could run it for them.
    "forwarding": GraphTable(links={"home": "replicas", "host": "replicas"}),
    "tasks": GraphTable({"rate": "rate"} | _TASK, {"user": "users", "home": "replicas"}),
    # `traffic` is the least that forwarding the quota's tasks takes.
    "quotas": GraphTable({"rate": "rate", "traffic": "backhaul"}, {"home": "replicas"}, now_links={"host": "servers"}),
    # `paid` is the sum of the rewards so far.
    "decision": GraphTable(
        now={"periods_left": "", "progress": "", "chooses_host": "", "paid": "rate"},
        now_links={"server": "servers", "quota": "quotas"},
    ),
    "actions": GraphTable(
        now={"move_on": ""}, now_links={"replica": "replicas", "server": "servers", "service": "services"}
    ),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    servers, users, tasks, quotas = instance.servers, instance.users, state.tasks, state.quotas
    count, kind = len(state.size), instance.demand.task_type[tasks["row"]]
    (server, service), (source, target) = np.indices(state.placed.shape).reshape(2, -1), servers.neighbors.pairs()
    link, wanted = np.nonzero(state.replicas["cell"][source] >= 0)
    columns = {
        "servers": {name: getattr(servers, name) for name in _RESOURCES},
        "services": {"storage": state.size},
        "neighbors": {"server": source, "neighbor": target},
        "users": {name: getattr(users, name) for name in ("cpu", *_DEVICE, "server")},
        "replicas": {name: state.replicas[name].ravel() for name in ("held", "uptime")}
        | {"server": server, "service": service},
        "forwarding": {"home": source[link] * count + wanted, "host": target[link] * count + wanted},
        "tasks": {name: getattr(instance.task_types, name)[kind] for name in _TASK}
        | {
            "rate": tasks["rate"],
            "user": instance.demand.user[tasks["row"]],
            "home": tasks["home"] * count + tasks["service"],
        },
        "quotas": {
            "rate": quotas["tasks"],
            "traffic": quotas["traffic"],
            "home": quotas["home"] * count + quotas["service"],
        },
    }
    units = {name: typical(amounts) for name, amounts in columns["servers"].items()} | {"cpu": instance.max_service_cpu}
    rate, power = typical(tasks["rate"].sum() / len(servers)), typical(users.max_power)
    units |= {
        "rate": rate,
        "power": power,
        "power/cpu³": power / units["cpu"] ** 3,
        "backhaul/rate": units["backhaul"] / rate,
    }
    noise = instance.noise_density * units["bandwidth"]
    return columns, units | {"noise/power": noise / power, "cpu/bandwidth": units["cpu"] / units["bandwidth"]}


@inlined
def now(state: State, out: Any) -> int:
    servers, replicas, quotas, decision, about, actions, meant = out
    tally, count = state.tally[0], len(state.size)
    for row, server in enumerate(state.servers[: min(len(servers), len(replicas) // count)]):
        servers[row].storage_left, servers[row].promised, servers[row].finished = (
            server.room,
            server.promised,
            row < tally.server,
        )
        for service in range(count):
            one = replicas[row * count + service]
            one.placed, one.claims = state.placed[row, service], state.replicas[row, service].claims
    for row, quota in enumerate(state.quotas[: len(quotas)]):
        quotas[row].host = quota.host
    decision[0].progress, decision[0].paid = tally.server / len(state.servers), tally.paid
    if tally.quota < len(state.quotas):
        quota = state.quotas[tally.quota]
        decision[0].chooses_host, about[0].quota, about[0].server = 1.0, tally.quota, quota.home
        for action, host in enumerate(state.reach[quota.home, : state.servers[quota.home].reach]):
            one = meant[action]
            one.replica, one.server, one.service = host * count + quota.service, host, quota.service
    else:
        about[0].server, actions[-1].move_on = tally.server, 1.0
        for action, service in enumerate(state.menu[tally.server, : state.servers[tally.server].menu]):
            one = meant[action]
            one.replica, one.server, one.service = tally.server * count + service, tally.server, service
    return 0


GRAPH = Graph(TABLES, fixed, now)

COLUMNS = {
    "nodes": ("is_server", "current", *_RESOURCES, *(f"{name}_load" for name in _RESOURCES), *_DEVICE),
    "edges": ("is_backhaul", "tasks"),
    "requests": (
        *("node", "service", "storage", "rate", "bits", "cycles_per_bit", "energy_weight"),
        *("quota", "cached", "action", "offloaded"),
    ),
}


def flattened(graph: Columns, instance: Instance, plan: Plan, state: State) -> tuple[Columns, Any]:
    """For `GraphObservation`: servers and then users as nodes, with edges to neighbours and from users to servers.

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
