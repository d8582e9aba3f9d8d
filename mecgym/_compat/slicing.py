"""The tables of `GraphObservation` for slicing."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..problems.slicing.model import Instance, Plan, evaluate
from ..problems.slicing.state import LAST, WHOLE_OFFERS, State
from ..schema.graph import Columns

COLUMNS = {
    "nodes": ("cost", "radio_capacity", "capacity", "load", "whole_action", "part_action", "current"),
    "edges": ("bandwidth", "load"),
    "requests": ("node", "type", "rate", "max_latency", "routed", "current"),
}


def flattened(graph: Columns, instance: Instance, plan: Plan, state: State) -> tuple[Columns, Any]:
    """A node's actions are those that send the current flow there, or -1. It is current while
    its level is chosen."""
    tally, size, details = state.tally[0], len(instance.nodes), evaluate(instance, plan).details
    routing = tally["flow"] < len(state.flows)
    radio, actions, current = np.zeros(size), np.full((2, size), -1), np.zeros(size)
    radio[instance.ingress.node] = instance.ingress.capacity
    if routing:
        offered = np.flatnonzero(state.offers["node"][:LAST] >= 0)
        actions[(offered >= WHOLE_OFFERS).astype(int), state.offers["node"][offered]] = offered
    elif tally["settled"] < tally["opened"]:
        current[state.opened[tally["settled"]]] = 1
    flows, order = graph["flows"], np.arange(instance.rate.size)
    tables = {
        "nodes": {
            "cost": instance.nodes.cost,
            "radio_capacity": radio,
            "capacity": plan.capacity,
            "load": details["node_load"],
            "whole_action": actions[0],
            "part_action": actions[1],
            "current": current,
        },
        "edges": {"bandwidth": instance.links.bandwidth, "load": details["link_load"]},
        "requests": {
            "node": flows["node"],
            "type": flows["type"],
            "rate": flows["rate"],
            "max_latency": instance.max_latency[flows["type"]],
            "routed": np.where(order == tally["flow"], 1 - tally["left"], order < tally["flow"]),
            "current": order == tally["flow"],
        },
    }
    return tables, (instance.links.source, instance.links.target)
