"""The tables of `GraphObservation` for calendaring."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..problems.calendaring.graph import _NODE
from ..problems.calendaring.model import Instance, Plan, evaluate
from ..problems.calendaring.state import DECIDED, State
from ..schema.graph import Columns

_GIVEN = ("source", "earliest", "deadline", "duration", "rate", "density", "storage", "revenue")

COLUMNS = {
    "nodes": (*_NODE, "cpu_peak", "storage_peak"),
    "edges": ("bandwidth", "price", "bandwidth_peak"),
    "requests": (*_GIVEN, "start", "current", "decided"),
}


def flattened(graph: Columns, instance: Instance, plan: Plan, state: State) -> tuple[Columns, Any]:
    """A peak is the most that is reserved in any slot of the current request's window."""
    known, links = state.requests[: state.tally["known"][0]], graph["links"]
    turn, decided = min(state.tally["current"][0], len(known) - 1), known["status"] == DECIDED
    window, reserved = slice(known["earliest"][turn], known["deadline"][turn]), evaluate(instance, plan).details
    peaks = {
        f"{name}_peak": reserved[name][:, window].max(axis=1, initial=0.0) for name in ("cpu", "storage", "bandwidth")
    }
    requests = {name: column[: len(known)] for name, column in graph["requests"].items()}
    requests |= {"density": instance.requests.density[known["row"]], "start": known["start"], "decided": decided}
    requests["current"] = (np.arange(len(known)) == turn) & ~decided
    tables = {"nodes": graph["nodes"] | peaks, "edges": links | peaks, "requests": requests}
    return tables, (links["source"], links["target"])
