"""The raw state as a graph: the stations and then the cloud as nodes, the links, and the demands in order of play."""

from __future__ import annotations

from typing import Any

import numpy as np

from .model import Instance, Plan, evaluate
from .state import State

_CAPACITIES = ("storage", "cpu", "bandwidth")
_NEEDS = ("storage", "cycles", "data", "max_delay", "revenue")

COLUMNS = {
    "nodes": (
        "is_cloud",
        *_CAPACITIES,
        *(f"{name}_load" for name in _CAPACITIES),
        "storage_price",
        "cpu_price",
        "placed",
    ),
    "edges": ("bandwidth", "propagation", "price", "load"),
    "requests": ("node", "service", "rate", *_NEEDS, "current", "decided"),
}


def describe(instance: Instance, plan: Plan, state: State) -> tuple[dict[str, dict[str, Any]], Any]:
    """`placed` is about the current demand's service. The cloud has no limits; its capacities and loads are 0."""
    stations, links, count = instance.stations, instance.links, len(state.demands)
    station, service = state.demands["station"], state.demands["service"]
    index, now = np.arange(count), state.tally["now"][0]
    loads = evaluate(instance, plan).details
    nodes = {"is_cloud": np.r_[np.zeros(len(stations)), 1.0]}
    for name in _CAPACITIES:
        nodes |= {name: np.r_[getattr(stations, name), 0.0], f"{name}_load": np.r_[loads[name], 0.0]}
    for name in ("storage_price", "cpu_price"):
        nodes[name] = np.r_[getattr(stations, name), getattr(instance.cloud, name)]
    nodes["placed"] = np.r_[(plan.placement.padded == service[min(now, count - 1)]).any(axis=1), 1.0]
    demands = {
        "node": station,
        "service": service,
        "rate": state.demands["rate"],
        "current": index == now,
        "decided": index < now,
    }
    tables = {
        "nodes": nodes,
        "edges": vars(links) | {"load": loads["link_load"]},
        "requests": demands | {name: getattr(instance.services, name)[service] for name in _NEEDS},
    }
    return tables, (links.source, links.target % (len(stations) + 1))
