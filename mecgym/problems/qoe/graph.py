"""The raw state as a graph."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...schema.graph import Columns, Graph, GraphTable, typical
from .model import Instance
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
