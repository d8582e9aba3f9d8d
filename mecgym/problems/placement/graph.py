"""The raw state as a graph: stations and then users as nodes, and edges from users to the stations in range."""

from __future__ import annotations

from typing import Any

import numpy as np

from .model import RESOURCES, Instance, Plan, evaluate
from .state import State

COLUMNS = {
    "nodes": ("is_station", *RESOURCES, *(f"{name}_load" for name in RESOURCES)),
    "edges": ("action", "placed", "routed"),
    "requests": ("node", "service", *RESOURCES, "weight", "current", "decided"),
}


def describe(instance: Instance, plan: Plan, state: State) -> tuple[dict[str, dict[str, Any]], Any]:
    """Requests after the current one appear as forecast."""
    stations, services, users = instance.stations, instance.services, instance.users
    index, now = np.arange(len(users)), state.tally["now"][0]
    service = users.service if users.forecast is None else np.where(index <= now, users.service, users.forecast)
    loads = {f"{name}_load": load for name, load in evaluate(instance, plan).details.items()}
    of_stations = {"is_station": np.ones(len(stations))} | {name: getattr(stations, name) for name in RESOURCES} | loads
    user, station = users.coverage.pairs()
    tables = {
        "nodes": {name: np.pad(column, (0, len(users))) for name, column in of_stations.items()},
        "edges": {
            "action": np.nonzero(users.coverage.padded >= 0)[1],
            "placed": plan.placement.mask(len(services))[station, service[user]],
            "routed": plan.routing[user] == station,
        },
        "requests": {name: getattr(services, name)[service] for name in (*RESOURCES, "weight")}
        | {"node": len(stations) + index, "service": service, "current": index == now, "decided": index < now},
    }
    return tables, (len(stations) + user, station)
