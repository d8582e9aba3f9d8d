"""The raw state as a graph. It has nothing of later requests, not even their number, and no hidden duration."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...engine.states import Records
from ...schema.arrays import CLOUD
from ...schema.graph import Columns, Graph, GraphTable, typical
from ..placement.model import RESOURCES
from .ledger import fetch_cost, handover_cost, need, time_left, value
from .model import Instance
from .state import State

_AMOUNTS = {name: name for name in RESOURCES}
_RECENT = 64
_BLOCK = 64  # the table `served` grows by this many rows

TABLES = {
    # Idle replicas count as storage that is left.
    "stations": GraphTable(_AMOUNTS, now={f"{name}_left": name for name in RESOURCES} | {"storage_idle": "storage"}),
    "services": GraphTable(_AMOUNTS | {"weight": "weight"}),
    # The requests that are at the edge now. Rows that are not `used` link to nothing. Times are in mean stays so far.
    "served": GraphTable(now={"used": "", "remaining": ""}, now_links={"station": "stations", "service": "services"}),
    # The latest requests, from the current one back.
    "recent": GraphTable(
        now={"used": "", "age": "", "duration": ""}, now_links={"nearest": "stations", "service": "services"}
    ),
    "decision": GraphTable(
        now={"periods_left": "", "duration": "", "moved": ""}, now_links={"service": "services", "before": "stations"}
    ),
    # With what each would take from its station, and its costs as shares of weight × duration.
    "actions": GraphTable(
        now={"cloud": "", "stored": "", "fetch": "", "handover": ""} | _AMOUNTS, now_links={"station": "stations"}
    ),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    requests, services = instance.requests, instance.services
    if known is None:
        present = np.arange(1, len(requests) + 1) - np.searchsorted(np.sort(requests.end), requests.arrival)
        known = int(present.max()) // _BLOCK + 1
    columns: Columns = {
        "stations": {name: getattr(instance.stations, name) for name in RESOURCES},
        "services": {name: getattr(services, name) for name in (*RESOURCES, "weight")},
        "served": {"rows": known * _BLOCK},
        "recent": {"rows": _RECENT},
    }
    units = {name: typical(capacity) for name, capacity in columns["stations"].items()}
    return columns, units | {"weight": typical(services.weight)}


@inlined
def now(state: State, out: Any) -> int:
    stations, served, places, recent, asked, decision, about, actions, meant = out
    tally = state.tally[0]
    request = state.requests[tally.now]
    for row, station in enumerate(state.stations[: len(stations)]):
        one, left = stations[row], station.left
        one.storage_left, one.cpu_left, one.uplink_left, one.downlink_left = left[0], left[1], left[2], left[3]
        one.storage_idle = station.idle
    _list_served(state, served, places)
    for row in range(min(tally.now + 1, len(recent), _RECENT)):
        past, times = state.requests[tally.now - row], recent[row]
        times.used, times.age = 1.0, (request.arrival - past.arrival) / tally.mean_stay
        times.duration, asked[row].service = past.duration / tally.mean_stay, past.service
        asked[row].nearest = state.options[tally.now - row, 0].station if past.reach else -1
    decision[0].duration, decision[0].moved = request.duration / tally.mean_stay, request.previous >= 0
    about[0].service = request.service
    about[0].before = state.requests[request.previous].route if request.previous >= 0 else -1
    worth = value(state, request)
    for action, option in enumerate(state.options[tally.now, : request.reach]):
        one, meant[action].station = actions[action], option.station
        one.stored, one.fetch = state.replicas[option.replica].stored, _part(fetch_cost(state, option), worth)
        one.handover = _part(handover_cost(state, request, option.station), worth)
        one.storage, one.cpu = need(state, option, 0), need(state, option, 1)
        one.uplink, one.downlink = need(state, option, 2), need(state, option, 3)
    actions[-1].cloud, actions[-1].handover = 1.0, _part(handover_cost(state, request, CLOUD), worth)
    return int(tally.most_present // _BLOCK + 1)


@inlined
def _list_served(state: State, served: Records, places: Records) -> None:
    """The heap's order tells who leaves first, so with hidden durations the rows go by station."""
    if not state.public[0].hidden:
        for row in range(state.tally[0].present):
            _show_served(state, state.served[row].request, served, places, row)
        return
    row = 0
    for station in state.stations:
        request = station.last_admitted
        while request >= 0:
            _show_served(state, request, served, places, row)
            request, row = state.admitted_before[request], row + 1


@inlined
def _show_served(state: State, index: int, served: Records, places: Records, row: int) -> None:
    if row < len(served):
        request = state.requests[index]
        served[row].used, served[row].remaining = 1.0, time_left(state, request) / state.tally[0].mean_stay
        places[row].station, places[row].service = request.route, request.service


@inlined
def _part(cost: float, worth: float) -> float:
    """Up to 10."""
    return min(cost / max(worth, 1e-100), 10.0)


GRAPH = Graph(TABLES, fixed, now)
