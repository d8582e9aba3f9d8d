"""The raw state as a graph."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...schema.errors import InputError
from ...schema.graph import Columns, Graph, GraphTable, typical
from .model import Instance
from .state import State

_CAPACITIES = {"storage": "storage", "cpu": "cpu", "bandwidth": "traffic"}
_PRICES = {"storage_price": "money/storage", "cpu_price": "money/cpu"}
_NEEDS = {
    "storage": "storage",
    "cycles": "cpu/rate",
    "data": "traffic/rate",
    "max_delay": "1/rate",
    "revenue": "money/rate",
}

TABLES = {
    # The stations, and then the cloud, whose capacities are 0 here. `load` is the rate of the current service at the
    # server. `reserved` and `paid` are its headroom: the spare service rate that is set aside, and that is paid for.
    "servers": GraphTable(
        {"cloud": ""} | _CAPACITIES | _PRICES,
        now={f"{name}_left": unit for name, unit in _CAPACITIES.items()}
        | dict.fromkeys(("load", "reserved", "paid"), "rate"),
    ),
    "services": GraphTable(_NEEDS),
    # Each station with itself, and then the links. `limit` is the most traffic that the flows on a link can bear.
    "routes": GraphTable(
        {"local": "", "bandwidth": "traffic", "propagation": "1/rate", "price": "money/traffic"},
        {"station": "servers", "server": "servers"},
        now={"traffic": "traffic", "limit": "traffic"},
    ),
    "demands": GraphTable({"rate": "rate", "cached": ""}, {"station": "servers", "service": "services"}, ordered=True),
    "flows": GraphTable(now={"rate": "rate"}, now_links={"service": "services", "route": "routes"}),
    # `rest` is the rate still on offer, `unpaid` the cloud's storage, and `headroom_paid` the sum over all steps.
    "decision": GraphTable(
        now={"periods_left": "", "progress": "", "fairness": "", "rest": "rate", "fetch_price": "money/storage"}
        | {"unpaid": "money", "headroom_paid": "money"},
        now_links={"demand": "demands", "station": "servers", "service": "services"},
    ),
    "actions": GraphTable(
        now={"reject": "", "cached": "", "rate": "rate"}, now_links={"route": "routes", "server": "servers"}
    ),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    if instance.revenue_factor is not None:
        raise InputError("revenue_factor: the graph has no column for it; use the observation of features")
    stations, routes, demands = instance.stations, state.routes, state.demands
    servers = {"cloud": np.r_[np.zeros(len(stations)), 1.0]}
    servers |= {name: np.r_[getattr(stations, name), 0.0] for name in _CAPACITIES}
    servers |= {name: np.r_[getattr(stations, name), getattr(instance.cloud, name)] for name in _PRICES}
    local, cached = routes["source"] == routes["server"], state.cached[demands["service"], demands["station"]]
    columns = {
        "servers": servers,
        "services": {name: getattr(instance.services, name) for name in _NEEDS},
        "routes": {"local": local, "bandwidth": np.where(local, 0.0, routes["capacity"]), "station": routes["source"]}
        | {name: routes[name] for name in ("propagation", "price", "server")},
        "demands": {name: demands[name] for name in ("rate", "station", "service")} | {"cached": cached},
        "flows": {"rows": len(state.flows)},
    }
    units = {unit: typical(getattr(stations, name)) for name, unit in _CAPACITIES.items()} | {"1": 1.0}
    units |= {
        "rate": typical(instance.demand.sum(axis=1)),
        "money": typical(instance.demand @ instance.services.revenue),
    }
    return columns, units | {f"{one}/{other}": units[one] / units[other] for one in units for other in units}


@inlined
def now(state: State, out: Any) -> int:
    servers, routes, rates, flows, decision, about, actions, meant = out
    tally, cloud = state.tally[0], len(state.servers) - 1
    for row, server in enumerate(state.servers[: len(servers)]):
        one, replica = servers[row], server.replica
        if row < cloud:
            one.storage_left, one.cpu_left, one.bandwidth_left = (
                server.storage_left,
                server.cpu_left,
                server.bandwidth_left,
            )
        if replica.turn == tally.turn:
            one.load, one.reserved, one.paid = replica.load, replica.reserved, replica.paid
    for row in range(cloud, min(len(state.routes), len(routes))):
        routes[row].traffic, routes[row].limit = state.routes[row].traffic, state.routes[row].limit
    for row, flow in enumerate(state.flows[: min(tally.flows, len(flows))]):
        rates[row].rate, flows[row].service, flows[row].route = flow.rate, flow.service, flow.route
    demand, terms = state.demands[tally.now], decision[0]
    terms.progress, terms.fairness, terms.rest = tally.now / len(state.demands), tally.fairness, tally.rest
    terms.fetch_price, terms.unpaid, terms.headroom_paid = tally.fetch_price, tally.unpaid, tally.headroom_paid
    about[0].demand, about[0].station, about[0].service = tally.now, demand.station, demand.service
    for action, route in enumerate(state.choices[demand.station]):
        if route >= 0:
            server = state.routes[route].server
            meant[action].route, meant[action].server, actions[action].rate = route, server, state.offers[action].rate
            actions[action].cached = server < cloud and state.cached[demand.service, server]
    actions[-1].reject = 1.0
    return 0


GRAPH = Graph(TABLES, fixed, now)
