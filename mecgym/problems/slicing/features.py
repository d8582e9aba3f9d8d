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

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0. Slack is capacity less load. A flow's ideal
# slack, `wanted` in the code, is the CPU slack that would be worth its price, and a node's is the sum over its pieces.
FEATURES = {
    "aim": "the node's target level, as a share of the top level; the target is the candidate level or, while routing,"
    " the level with the least `waste` once the piece is there",
    "spare": "the target level less the node's load and ideal slack, as a share of half the top level; it can be "
    "negative",
    "room": "the top level less the node's load and ideal slack, as a share of the top level; it can be negative",
    "slack": "squash(the node's slack at the target level, its ideal slack)",
    "waste": "squash(waste at the target level, a tenth of the top level); waste is (slack − ideal slack)² / slack, "
    "about the capacity that is lost by having too much or too little",
    "waste_before": "like `waste`, for the node's least wasteful level before this step",
    "raise": "the target level less the node's least wasteful level so far, as a share of the top level",
    "budget_need": "squash(capacity that the target level adds, the budget left)",
    "price": "squash(the node's cost, the mean cost)",
    "open": "1 if the node is in use already",
    "part": "1 if only a part of the flow is sent; this and the later features are 0 when a level is chosen",
    "local": "1 if the node is the flow's ingress node",
    "hops": "squash(links on the path, 2)",
    "transit": "squash(the capacity that the path's latency is worth, a fiftieth of the top level)",
    "link_use": "the share in use of the path's fullest link, with this piece",
    "next_fit": "squash(how near one of the next 12 flows would bring the node's load and ideal slack to a level, a "
    "twentieth of the top level)",
    "later_fit": "the share of those flows that the node would still have room for",
    "own_to_come": "squash(rates and ideal slack of the flows still to enter at this node, the top level)",
    "near_to_come": "like `own_to_come`, for the 3 nearest ingress nodes, halved for each hop",
}
CONTEXT = {
    "levels": "1 once the traffic is routed and levels are chosen; of the rest, only `progress` and `tightest` are "
    "then set",
    "progress": "the share of the flows that are routed, and later of the nodes in use that have their level",
    "size": "the rate left of this flow plus its ideal slack, as a share of the top level",
    "smallest": "the rate of the last flow plus its ideal slack, as a share of the top level",
    "wanted": "squash(this flow's ideal slack, a tenth of the top level)",
    "reserve": "squash(the CPU slack that its latency limit needs if it crosses no link, its ideal slack)",
    "to_come": "squash(rates and ideal slack of the flows to come, the top level)",
    "room_pressure": "like `to_come`, with the room that the nodes in use would have at the top level as the scale",
    "spare_pressure": "like `to_come`, with their room at their least wasteful levels as the scale",
    "budget_pressure": "like `to_come`, with the budget left as the scale",
    "tightest": "the least `slack` of a node in use, at its least wasteful or its chosen level",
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
