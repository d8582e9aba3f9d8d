"""The tables of `GraphObservation` for placement."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..problems.placement.model import RESOURCES, Instance, Plan, evaluate
from ..problems.placement.state import State
from ..schema.graph import Columns

COLUMNS = {
    "nodes": ("is_station", *RESOURCES, *(f"{name}_load" for name in RESOURCES)),
    "edges": ("action", "placed", "routed"),
    "requests": ("node", "service", *RESOURCES, "weight", "current", "decided"),
}


def flattened(graph: Columns, instance: Instance, plan: Plan, state: State) -> tuple[Columns, Any]:
    """Stations and then users as nodes. Requests after the current one appear as forecast."""
    users, count, turn = instance.users, len(instance.stations), state.tally["now"][0]
    index, user, station = np.arange(len(users)), graph["coverage"]["request"], graph["coverage"]["station"]
    service = np.where(index <= turn, users.service, graph["requests"]["service"])
    loads = {f"{name}_load": load for name, load in evaluate(instance, plan).details.items()}
    of_stations = {"is_station": np.ones(count)} | graph["stations"] | loads
    tables = {
        "nodes": {name: np.pad(column, (0, len(users))) for name, column in of_stations.items()},
        "edges": {
            "action": np.nonzero(users.coverage.padded >= 0)[1],
            "placed": plan.placement.mask(len(instance.services))[station, service[user]],
            "routed": plan.routing[user] == station,
        },
        "requests": {name: column[service] for name, column in graph["services"].items()}
        | {"node": count + index, "service": service, "current": index == turn, "decided": index < turn},
    }
    return tables, (count + user, station)
