"""The tables of `GraphObservation` for profit."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..problems.profit.graph import _CAPACITIES, _NEEDS, _PRICES
from ..problems.profit.model import Instance, Plan, evaluate
from ..problems.profit.state import State
from ..schema.graph import Columns

COLUMNS = {
    "nodes": ("is_cloud", *_CAPACITIES, *(f"{name}_load" for name in _CAPACITIES), *_PRICES, "placed"),
    "edges": ("bandwidth", "propagation", "price", "load"),
    "requests": ("node", "service", "rate", *_NEEDS, "current", "decided"),
}


def flattened(graph: Columns, instance: Instance, plan: Plan, state: State) -> tuple[Columns, Any]:
    """The servers, the links and the demands. `placed` is about the current service."""
    demands, turn, loads = graph["demands"], state.tally["now"][0], evaluate(instance, plan).details
    index, links = (
        np.arange(len(state.demands)),
        {name: column[len(instance.stations) :] for name, column in graph["routes"].items()},
    )
    placed = (plan.placement.padded == demands["service"][min(turn, len(index) - 1)]).any(axis=1)
    nodes = {"is_cloud": graph["servers"]["cloud"], "placed": np.r_[placed, 1.0]}
    tables = {
        "nodes": graph["servers"] | nodes | {f"{name}_load": np.r_[loads[name], 0.0] for name in _CAPACITIES},
        "edges": links | {"load": loads["link_load"]},
        "requests": {name: column[demands["service"]] for name, column in graph["services"].items()}
        | demands
        | {"node": demands["station"], "current": index == turn, "decided": index < turn},
    }
    return tables, (links["station"], links["server"])
