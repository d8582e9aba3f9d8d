"""The raw state as a graph. Where requests arrive online, the fixed tables grow with each arrival."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...schema.graph import Columns, Graph, GraphTable, typical
from .model import Instance
from .state import DECIDED, POSTPONED, ROUTES, State, start_slot, starts_of

_NODE = {"cpu": "cpu", "storage": "storage", "cpu_price": "cpu_price", "storage_price": "storage_price"}
_ROUTE = {"hops": "", "link_slots": "slots", "cpu_slots": "slots", "cpu_headroom": "cpu", "link_headroom": "bandwidth"}
_REQUEST = {"earliest": "horizon", "deadline": "horizon", "duration": "slots", "rate": "bandwidth", "load": "cpu"}
_REQUEST |= {"storage": "storage", "revenue": "money"}

TABLES = {
    "nodes": GraphTable(_NODE),
    "links": GraphTable({"bandwidth": "bandwidth", "price": "link_price"}, {"source": "nodes", "target": "nodes"}),
    # The calendar, up to the last known deadline: each node with each slot in turn, and then the same for links.
    "node_slots": GraphTable(
        {"slot": "horizon"}, {"node": "nodes"}, now={"cpu_left": "cpu", "storage_left": "storage"}
    ),
    "link_slots": GraphTable({"slot": "horizon"}, {"link": "links"}, now={"bandwidth_left": "bandwidth"}),
    # Ten in a row for each source; one that does not exist has no node. A piece on it waits `link_slots` and
    # `cpu_slots`. For that it reserves `link_headroom`, and `cpu_headroom` over its CPU slots, beyond its load.
    # `booked` is the fraction of the current request.
    "routes": GraphTable(_ROUTE, {"source": "nodes", "node": "nodes"}, now={"booked": ""}),
    "hops": GraphTable(links={"route": "routes", "link": "links"}),
    # `first` and `last` are the ends of its window, at its source.
    "requests": GraphTable(
        _REQUEST | {"slack": "slots"},
        {"source": "nodes", "first": "node_slots", "last": "node_slots"},
        now={"postponed": "", "decided": "", "booked": "", "start": "horizon"},
        ordered=True,
    ),
    # The fraction of the request that is `unbooked`, and what its pieces have cost so far.
    "decision": GraphTable(
        now={"periods_left": "", "progress": "", "online": "", "unbooked": "", "spent": "money"},
        now_links={"request": "requests"},
    ),
    # An action has its route and start. If it is legal, it also has the piece: its fraction, what it reserves, for how
    # many slots, and where in the calendar that begins and ends, at its node and on its first and last link.
    "actions": GraphTable(
        now={"reject": "", "postpone": "", "start": "horizon", "fraction": "", "cpu": "cpu", "bandwidth": "bandwidth"}
        | {"node_slots": "slots", "link_slots": "slots"},
        now_links={"route": "routes", "node": "nodes", "node_first": "node_slots", "node_last": "node_slots"}
        | {"link_first": "link_slots", "link_last": "link_slots"},
    ),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    nodes, links, requests = instance.nodes, instance.links, state.requests[:known]
    horizon, count = max(int(requests["deadline"].max()), 1), int(requests["first_route"].max()) + ROUTES
    routes, source, cell = state.routes[:count], np.zeros(count // ROUTES, np.int64), requests["source"] * horizon
    source[requests["first_route"] // ROUTES] = requests["source"]
    route, hop = np.nonzero(state.paths[:count] >= 0)
    columns = {
        "nodes": {name: getattr(nodes, name) for name in _NODE},
        "links": {name: getattr(links, name) for name in ("bandwidth", "price", "source", "target")},
        "node_slots": dict(zip(("node", "slot"), np.indices((len(nodes), horizon)).reshape(2, -1), strict=True)),
        "link_slots": dict(zip(("link", "slot"), np.indices((len(links), horizon)).reshape(2, -1), strict=True)),
        "routes": {name: routes[name] for name in (*_ROUTE, "node")} | {"source": source.repeat(ROUTES)},
        "hops": {"route": route, "link": state.paths[route, hop] - 2 * len(nodes)},
        "requests": {name: requests[name] for name in (*_REQUEST, "source")}
        | {"slack": requests["deadline"] - requests["earliest"] - requests["duration"]}
        | {
            "first": cell + requests["earliest"].clip(max=horizon - 1),
            "last": cell + (requests["deadline"] - 1).clip(0),
        },
    }
    units = {"cpu": typical(nodes.cpu), "storage": typical(nodes.storage), "bandwidth": typical(links.bandwidth)}
    units |= {"horizon": horizon, "slots": typical(requests["duration"]), "money": typical(requests["revenue"])}
    each_slot = units["money"] / units["slots"]
    prices = {"cpu_price": "cpu", "storage_price": "storage", "link_price": "bandwidth"}
    return columns, units | {price: each_slot / units[amount] for price, amount in prices.items()}


@inlined
def now(state: State, out: Any) -> int:
    node_slots, link_slots, routes, requests, decision, about, actions, meant = out
    tally, horizon, nodes = state.tally[0], 1, state.routes[0].disk - state.routes[0].node
    for row, request in enumerate(state.requests[: min(tally.known, len(requests))]):
        one, horizon = requests[row], max(horizon, request.deadline)
        one.postponed, one.decided = request.status == POSTPONED, request.status == DECIDED
        one.booked, one.start = request.start >= 0, max(request.start, 0)
    for node in range(min(nodes, len(node_slots) // horizon)):
        for slot in range(horizon):
            cell = node_slots[node * horizon + slot]
            cell.cpu_left, cell.storage_left = state.left[node, slot], state.left[nodes + node, slot]
    for link in range(min(len(state.resources) - 3 * nodes - 1, len(link_slots) // horizon)):
        for slot in range(horizon):
            link_slots[link * horizon + slot].bandwidth_left = state.left[2 * nodes + link, slot]

    request, terms, about[0].request = state.requests[tally.current], decision[0], tally.current
    terms.progress, terms.online = tally.finished / tally.known, tally.online
    terms.unbooked, terms.spent = tally.remainder, tally.spent
    for choice in range(min(ROUTES, len(routes) - request.first_route)):
        route = request.first_route + choice
        routes[route].booked = request.fraction[choice]
        for when in range(starts_of(request) if state.routes[route].node >= 0 else 0):
            action = when * ROUTES + choice
            actions[action].start = start_slot(request, when)
            meant[action].route, meant[action].node = route, state.routes[route].node
    for offer in state.offers[: tally.offers]:
        piece, cells, path = actions[offer.action], meant[offer.action], state.routes[offer.route]
        piece.fraction, piece.cpu, piece.node_slots = offer.fraction, offer.cpu, offer.end - offer.arrives
        cells.node_first, cells.node_last = path.node * horizon + offer.arrives, path.node * horizon + offer.end - 1
        if path.hops:
            piece.bandwidth, piece.link_slots = offer.bandwidth, offer.sent - offer.start
            cells.link_first = (state.paths[offer.route, 0] - 2 * nodes) * horizon + offer.start
            cells.link_last = (state.paths[offer.route, path.hops - 1] - 2 * nodes) * horizon + offer.sent - 1
    actions[-2].postpone = actions[-1].reject = 1.0
    return int(tally.known)


GRAPH = Graph(TABLES, fixed, now)
