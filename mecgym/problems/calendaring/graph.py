"""The raw state as a graph: the network, loaded as in the current request's window, and the known requests."""

from __future__ import annotations

from typing import Any

import numpy as np

from .model import Instance, Plan, evaluate
from .state import DECIDED, State

_GIVEN = ("source", "earliest", "deadline", "duration", "rate", "density", "storage", "revenue")

COLUMNS = {
    "nodes": ("cpu", "storage", "cpu_price", "storage_price", "cpu_peak", "storage_peak"),
    "edges": ("bandwidth", "price", "bandwidth_peak"),
    "requests": (*_GIVEN, "start", "current", "decided"),
}


def describe(instance: Instance, plan: Plan, state: State) -> tuple[dict[str, dict[str, Any]], Any]:
    """A peak is the most that is reserved in any slot of the window. Requests that have not arrived are left out."""
    nodes, links, requests = instance.nodes, instance.links, instance.requests
    known = state.requests[: state.tally["known"][0]]
    rows, now = known["row"], min(state.tally["current"][0], len(known) - 1)
    window = slice(known["earliest"][now], known["deadline"][now])
    reserved = evaluate(instance, plan).details
    peaks = {
        f"{name}_peak": reserved[name][:, window].max(axis=1, initial=0.0) for name in ("cpu", "storage", "bandwidth")
    }
    decided = known["status"] == DECIDED
    progress = {"start": known["start"], "current": (np.arange(len(known)) == now) & ~decided, "decided": decided}
    tables = {
        "nodes": vars(nodes) | peaks,
        "edges": vars(links) | peaks,
        "requests": {name: getattr(requests, name)[rows] for name in _GIVEN} | progress,
    }
    return tables, (links.source, links.target)
