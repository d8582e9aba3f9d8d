"""What the agent sees, and which actions are legal."""

from __future__ import annotations

from typing import Any

from ...engine.compiled import inlined
from ...engine.features import share, squash
from ...engine.states import Records
from ...schema.arrays import Bools
from .offers import best_level, list_offers, waste
from .state import LAST, WHOLE_OFFERS, State

_LOOK_AHEAD = 12

# "a, against b" is a / (a + b). A *size* is a rate plus its wanted slack. A node's *aim* is the candidate level, or
# while routing the level with the least waste once the piece is there. An illegal candidate's features are all 0.
FEATURES = {
    "aim": "the aim, as a share of the top level",
    "spare": "the aim less the sizes at the node, as a share of half the top level; can be negative",
    "room": "the top level less the sizes at the node, as a share of it; can be negative",
    "slack": "the node's slack at the aim, against the wanted slack",
    "waste": "the waste at the aim, against a tenth of the top level",
    "waste_before": "the node's least waste before this step, against the same",
    "raise": "capacity that the aim adds to the node's best level so far, as a share of the top level",
    "budget_need": "capacity that the aim adds, against the budget that is left",
    "price": "the node's cost, against the mean",
    "open": "the node is in use already",
    "part": "only a part of the flow is sent",
    "local": "the node is the flow's ingress",
    "hops": "links on the path, against 2",
    "transit": "the capacity that the path's latency is worth, against a fiftieth of the top level",
    "link_use": "share in use of the path's fullest link, with this piece",
    "next_fit": "how near one of the next 12 flows would bring the node to a level, against a twentieth of the top",
    "later_fit": "share of those flows that the node would still have room for",
    "own_to_come": "sizes still to enter at the node itself, against the top level",
    "near_to_come": "those at the 3 nearest ingress nodes, halved for each hop, against the top level",
}
CONTEXT = {
    "levels": "the traffic is routed, and levels are being chosen",
    "progress": "share of the flows that are routed, and later of the open nodes that have their level",
    "size": "the size of what is left of this flow, as a share of the top level",
    "smallest": "the size of the last flow, as a share of the top level",
    "wanted": "this flow's wanted slack, against a tenth of the top level",
    "reserve": "its reserve without links, against its wanted slack",
    "to_come": "sizes still to come, against the top level",
    "room_pressure": "the same, against the room of the open nodes at the top level",
    "spare_pressure": "the same, against their spare capacity at their best levels",
    "budget_pressure": "the same, against the budget that is left",
    "tightest": "the least `slack` of an open node, at its best or chosen level",
}


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    if tally.flow < len(state.flows):
        first = list_offers(state)
        for action in range(LAST):
            if state.offers[action].node >= 0:
                legal[action] = True
                _describe_offer(state, action, candidates[action])
        legal[LAST] = True
        candidates[LAST] = candidates[first]
    else:
        _list_levels(state, candidates, legal)
    _describe_context(state, context)


@inlined
def _list_levels(state: State, candidates: Records, legal: Bools) -> None:
    """The levels within the budget that hold the node's load and reserves, or else the highest within it."""
    tally = state.tally[0]
    index = state.opened[tally.settled]
    node = state.nodes[index]
    found = False
    for action in range(len(state.levels) - 1, -1, -1):
        level = state.levels[action]
        enough = level >= node.capacity and level >= node.load + node.reserved
        if level - node.capacity <= tally.budget_left and (enough or not found):
            legal[action] = found = True
            _describe_node(state, index, level, node.load, node.wanted, candidates[action])


@inlined
def _describe_node(state: State, index: int, aim: float, load: float, wanted: float, row: Any) -> None:
    tally, node = state.tally[0], state.nodes[index]
    top = state.levels[-1]
    row.aim = aim / top
    row.spare = min(max(2.0 * (aim - load - wanted) / top, -1.0), 1.0)
    row.room = max(1.0 - (load + wanted) / top, -1.0)
    row.slack = squash(aim - load, wanted)
    row.waste = squash(waste(aim, load, wanted), 0.1 * top)
    row.waste_before = squash(node.waste, 0.1 * top)
    row["raise"] = (aim - node.best) / top
    row.budget_need = squash(aim - node.capacity, tally.budget_left)
    row.price = squash(node.price, tally.mean_price)
    row.open = node.capacity > 0.0


@inlined
def _describe_offer(state: State, action: int, row: Any) -> None:
    tally, offer = state.tally[0], state.offers[action]
    flow, node, top = state.flows[tally.flow], state.nodes[offer.node], state.levels[-1]
    rate = offer.fraction * flow.rate
    load, wanted = node.load + rate, node.wanted + flow.wanted
    _describe_node(state, offer.node, best_level(state, offer.capacity, load, wanted)[0], load, wanted, row)
    row.part = action >= WHOLE_OFFERS
    row.local = offer.hops == 0
    row.hops = squash(offer.hops, 2.0)
    row.transit = squash(offer.transit * flow.wanted**2, 0.02 * top)
    fullest = 0.0
    for hop in range(offer.hops):
        link = state.links[state.paths[action, hop]]
        fullest = max(fullest, (link.load + rate) / link.bandwidth)
    row.link_use = fullest

    later, fitting, miss = min(_LOOK_AHEAD, len(state.flows) - tally.flow - 1), 0, top
    for other in range(tally.flow + 1, tally.flow + 1 + later):
        filled = load + wanted + state.flows[other].rate + state.flows[other].wanted
        fitting += filled <= top
        for level in state.levels:
            miss = min(miss, abs(level - filled))
    row.next_fit = squash(miss, 0.05 * top)
    row.later_fit = share(fitting, later)

    if node.ingress >= 0:
        row.own_to_come = squash(state.ingress[node.ingress].to_come, top)
    nearby = 0.0
    for slot in range(state.neighbours.shape[1]):
        neighbour = state.neighbours[offer.node, slot]
        nearby += neighbour.closeness * state.ingress[neighbour.ingress].to_come
    row.near_to_come = squash(nearby, top)


@inlined
def _describe_context(state: State, context: Any) -> None:
    tally = state.tally[0]
    top = state.levels[-1]
    room, spare, tightest = 0.0, 0.0, 1.0
    for row in range(tally.opened):
        node = state.nodes[state.opened[row]]
        room += max(top - node.load - node.wanted, 0.0)
        spare += max(node.best - node.load - node.wanted, 0.0)
        tightest = min(tightest, squash(node.best - node.load, node.wanted))
    context.tightest = tightest
    if tally.flow == len(state.flows):
        context.levels = 1.0
        context.progress = tally.settled / tally.opened
        return
    flow, last = state.flows[tally.flow], state.flows[-1]
    context.progress = tally.flow / len(state.flows)
    context.size = share(tally.left * flow.rate + flow.wanted, top)
    context.smallest = share(last.rate + last.wanted, top)
    context.wanted = squash(flow.wanted, 0.1 * top)
    context.reserve = squash(1.0 / flow.allowance, flow.wanted)
    context.to_come = squash(tally.to_come, top)
    context.room_pressure = squash(tally.to_come, room)
    context.spare_pressure = squash(tally.to_come, spare)
    context.budget_pressure = squash(tally.to_come, tally.budget_left)
