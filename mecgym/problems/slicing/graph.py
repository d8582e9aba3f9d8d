"""The raw state as a graph. Its unit of latency is one over that of rates, since a queue's latency is 1 / slack."""

from __future__ import annotations

from typing import Any

from ...engine.compiled import inlined
from ...schema.graph import Columns, Graph, GraphTable
from .model import Instance
from .state import LAST, MOST_HOPS, State

TABLES = {
    "levels": GraphTable({"capacity": "rate"}),
    "types": GraphTable({"max_latency": "latency"}),
    # `price` is wκ. `reserved` is the slack that a node's pieces need to meet their limits, and `capacity` the level
    # that holds it so far. A node that `has_flow` has a piece of the current one.
    "nodes": GraphTable(
        {"price": "latency/rate"},
        now={"capacity": "rate", "load": "rate", "reserved": "rate", "has_flow": "", "settled": ""},
    ),
    "links": GraphTable({"bandwidth": "rate"}, {"source": "nodes", "target": "nodes"}, now={"load": "rate"}),
    "ingress": GraphTable({"radio": "rate"}, {"node": "nodes"}),
    "flows": GraphTable({"rate": "rate"}, {"ingress": "ingress", "node": "nodes", "type": "types"}, ordered=True),
    "pieces": GraphTable(now={"fraction": ""}, now_links={"flow": "flows", "node": "nodes"}),
    # The links on the path of each piece, and then of each action.
    "hops": GraphTable(now_links={"piece": "pieces", "action": "actions", "link": "links"}),
    # Of the current flow: the fraction that is `left`, and the `parts` so far. `paid` is the cost so far, and
    # `failure` what a period without a plan counts as. Once all is routed, it `chooses_level` for a node.
    "decision": GraphTable(
        now={"periods_left": "", "progress": "", "chooses_level": "", "left": "", "parts": "", "budget_left": "rate"}
        | {"paid": "latency", "failure": "latency"},
        now_links={"flow": "flows"},
    ),
    # `capacity` is the node's afterwards. The last routing action `repeats` the first legal one, or gives up.
    "actions": GraphTable(
        now={"repeats": "", "fraction": "", "rate": "rate", "hops": "", "capacity": "rate"}, now_links={"node": "nodes"}
    ),
}


def fixed(instance: Instance, state: State, known: int | None) -> tuple[Columns, dict[str, float]]:
    flows, top = state.flows, float(instance.levels[-1])
    columns: Columns = {
        "levels": {"capacity": instance.levels},
        "types": {"max_latency": instance.max_latency},
        "nodes": {"price": state.nodes["price"]},
        "links": {name: state.links[name] for name in ("bandwidth", "source", "target")},
        "ingress": {"radio": instance.ingress.capacity, "node": instance.ingress.node},
        "flows": {name: flows[name] for name in ("rate", "ingress", "type")}
        | {"node": instance.ingress.node[flows["ingress"]]},
        "pieces": {"rows": len(state.pieces)},
        "hops": {"rows": (len(state.pieces) + LAST + 1) * min(MOST_HOPS, len(state.nodes) - 1)},
    }
    return columns, {"rate": top, "latency": 1 / top, "latency/rate": 1 / top**2}


@inlined
def now(state: State, out: Any) -> int:
    nodes, links, fractions, pieces, hops, decision, about, actions, meant = out
    tally, terms, listed = state.tally[0], decision[0], 0
    for row, node in enumerate(state.nodes[: len(nodes)]):
        one = nodes[row]
        one.capacity, one.load, one.reserved, one.has_flow = (
            node.capacity,
            node.load,
            node.reserved,
            node.last_flow == tally.flow,
        )
    for row in state.opened[: tally.settled]:
        nodes[min(row, len(nodes) - 1)].settled = 1.0
    for row, link in enumerate(state.links[: len(links)]):
        links[row].load = link.load
    for row, piece in enumerate(state.pieces[: min(tally.pieces, len(pieces))]):
        fractions[row].fraction, pieces[row].flow, pieces[row].node = piece.fraction, piece.flow, piece.node
        for link in state.paths[LAST + 1 + row, : min(piece.hops, len(hops) - listed)]:
            hops[listed].piece, hops[listed].link, listed = row, link, listed + 1
    terms.budget_left, terms.paid, terms.failure = tally.budget_left, tally.paid, tally.failure
    if tally.flow == len(state.flows):
        terms.chooses_level, terms.progress = 1.0, tally.settled / tally.opened
        for action, level in enumerate(state.levels):
            actions[action].capacity, meant[action].node = level, state.opened[tally.settled]
        return 0
    terms.progress, terms.left, terms.parts, about[0].flow = (
        tally.flow / len(state.flows),
        tally.left,
        tally.parts,
        tally.flow,
    )
    first = 0
    while first < LAST and state.offers[first].node < 0:
        first += 1
    for action in range(LAST + 1):
        shown = first if action == LAST else action
        offer, one = state.offers[shown], actions[action]
        if offer.node >= 0:
            one.fraction, one.rate = offer.fraction, offer.fraction * state.flows[tally.flow].rate
            one.hops, one.capacity, meant[action].node = offer.hops, offer.capacity, offer.node
            for link in state.paths[shown, : min(offer.hops, len(hops) - listed)]:
                hops[listed].action, hops[listed].link, listed = action, link, listed + 1
    actions[LAST].repeats = 1.0
    return 0


GRAPH = Graph(TABLES, fixed, now)
