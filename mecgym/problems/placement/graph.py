"""The raw state as a graph."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...schema.graph import Columns, Graph, GraphTable, typical
from .model import RESOURCES, Instance
from .state import State

_AMOUNTS = {name: name for name in RESOURCES}

TABLES = {
    "stations": GraphTable(_AMOUNTS, now={f"{name}_left": name for name in RESOURCES}),
    "services": GraphTable(_AMOUNTS | {"weight": "weight"}),
    # A station with a service that someone in its range is expected to request.
    "replicas": GraphTable({"cached": ""}, {"station": "stations", "service": "services"}),
    # `service` is what the operator expects. `asked` is the real one, from the request's turn on.
    "requests": GraphTable(
        links={"service": "services"}, now_links={"asked": "services", "served_at": "stations"}, ordered=True
    ),
    "coverage": GraphTable(
        links={"request": "requests", "station": "stations", "service": "services", "replica": "replicas"}, ordered=True
    ),
    "decision": GraphTable(
        now={"periods_left": "", "progress": "", "migration_limited": "", "migration_left": "storage"},
        now_links={"request": "requests", "service": "services"},
    ),
    # With what each would take from its station.
    "actions": GraphTable(
        now={"cloud": "", "placed": "", "cached": ""} | _AMOUNTS,
        now_links={"coverage": "coverage", "station": "stations"},
    ),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    services, users, previous = instance.services, instance.users, instance.previous_placement
    users = users.take(state.users["row"])  # the tables list the requests in the order of their turns
    expected, (request, station) = users.service if users.forecast is None else users.forecast, users.coverage.pairs()
    keys, replica = np.unique(station * len(services) + expected[request], return_inverse=True)
    before = [] if previous is None else np.dot([len(services), 1], previous.pairs())
    columns = {
        "stations": {name: getattr(instance.stations, name) for name in RESOURCES},
        "services": {name: getattr(services, name) for name in (*RESOURCES, "weight")},
        "replicas": {
            "cached": np.isin(keys, before),
            "station": keys // len(services),
            "service": keys % len(services),
        },
        "requests": {"service": expected},
        "coverage": {"request": request, "station": station, "service": expected[request], "replica": replica},
    }
    units = {name: typical(capacity) for name, capacity in columns["stations"].items()}
    return columns, units | {"weight": typical(services.weight[expected])}


@inlined
def now(state: State, out: Any) -> int:
    stations, requests, decision, about, actions, meant = out
    tally, coverage = state.tally[0], 0
    for row, station in enumerate(state.stations[: len(stations)]):
        one, left = stations[row], station.left
        one.storage_left, one.cpu_left, one.uplink_left, one.downlink_left = left[0], left[1], left[2], left[3]
    for row, user in enumerate(state.users[: min(tally.now + 1, len(requests))]):
        requests[row].asked, requests[row].served_at = user.service, user.route
        coverage += user.reach
    user, limited = state.users[tally.now], not math.isinf(tally.budget)
    decision[0].progress, decision[0].migration_limited = tally.now / len(state.users), limited
    decision[0].migration_left = tally.budget_left if limited else 0.0
    about[0].request, about[0].service = tally.now, user.service
    for action, option in enumerate(state.options[tally.now, : user.reach]):
        one, replica, needs = actions[action], state.replicas[option.replica], state.requests[tally.now]
        one.placed, one.cached, one.storage = replica.placed, replica.cached, needs.storage * (not replica.placed)
        one.cpu, one.uplink, one.downlink = needs.cpu, needs.uplink, needs.downlink
        meant[action].coverage, meant[action].station = coverage - user.reach + action, option.station
    actions[-1].cloud = 1.0
    return 0


GRAPH = Graph(TABLES, fixed, now)
