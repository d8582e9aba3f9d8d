"""First one step for each piece of traffic, the largest flows first; then one for the level of each open node."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...engine.kernel import Kernel
from ...schema.arrays import IndexLists
from .features import CONTEXT, FEATURES, observe
from .guide import guide
from .model import Instance, Pieces, Plan
from .offers import best_level
from .sizing import MOST_ROUNDS, size_slices
from .state import LAST, MOST_HOPS, State, start, width

_TOLERANCE = 1e-3


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    return step(state, action, MOST_ROUNDS)


@inlined
def step(state: State, action: int, sizing_rounds: int) -> tuple[float, bool]:
    tally = state.tally[0]
    paid = tally.paid
    if tally.flow < len(state.flows):
        if action == LAST:
            action = 0
            while action < LAST and state.offers[action].node < 0:
                action += 1
        if action == LAST:
            return paid - tally.failure, True
        _send(state, action)
        if tally.flow == len(state.flows):
            _measure_transit(state)
        return paid - tally.paid, False

    node = state.opened[tally.settled]
    _raise(state, node, state.levels[action])
    state.nodes[node].best = state.levels[action]
    tally.settled += 1
    if tally.settled < tally.opened:
        return paid - tally.paid, False
    latency = size_slices(state, _TOLERANCE, tally.failure, sizing_rounds)
    if latency < math.inf:
        return paid - tally.paid - latency, True
    for row in range(tally.pieces):  # the plan of a failed period has no slices, so `evaluate` refuses it too
        state.pieces[row].slack = state.flows[state.pieces[row].flow].slack = 0.0
    return paid - tally.failure, True


@inlined
def _raise(state: State, row: int, capacity: float) -> None:
    tally, node = state.tally[0], state.nodes[row]
    tally.budget_left = max(tally.budget_left - (capacity - node.capacity), 0.0)
    tally.paid += node.price * (capacity - node.capacity)
    node.capacity = capacity


@inlined
def _send(state: State, action: int) -> None:
    tally, offer = state.tally[0], state.offers[action]
    flow, node, piece = state.flows[tally.flow], state.nodes[offer.node], state.pieces[tally.pieces]
    piece.flow, piece.node, piece.hops = tally.flow, offer.node, offer.hops
    piece.fraction, piece.rate = offer.fraction, offer.fraction * flow.rate
    piece.claim = flow.wanted * math.sqrt(tally.slack_price)
    for hop in range(offer.hops):
        state.paths[LAST + 1 + tally.pieces, hop] = state.paths[action, hop]
        state.links[state.paths[action, hop]].load += piece.rate
    tally.pieces += 1

    if node.capacity == 0.0:
        state.opened[tally.opened] = offer.node
        tally.opened += 1
    _raise(state, offer.node, offer.capacity)
    node.last_flow = tally.flow
    node.load += piece.rate
    node.reserved += 1.0 / (flow.allowance - offer.transit)
    node.wanted += flow.wanted
    node.best, node.waste = best_level(state, node.capacity, node.load, node.wanted)

    served = piece.rate
    if offer.fraction < tally.left:
        tally.left -= offer.fraction
        tally.parts += 1
    else:
        served += flow.wanted
        tally.flow, tally.parts, tally.left = tally.flow + 1, 0, 1.0
    tally.to_come -= served
    state.ingress[flow.ingress].to_come -= served


@inlined
def _measure_transit(state: State) -> None:
    """Now that the links' loads are final, so are each piece's latency in them and each node's reserve."""
    tally = state.tally[0]
    for row in range(tally.opened):
        state.nodes[state.opened[row]].reserved = 0.0
    for row in range(tally.pieces):
        piece = state.pieces[row]
        for hop in range(piece.hops):
            link = state.links[state.paths[LAST + 1 + row, hop]]
            piece.transit += 1.0 / (link.bandwidth - link.load)
        state.nodes[piece.node].reserved += 1.0 / max(state.flows[piece.flow].allowance - piece.transit, 1e-12)


def plan(instance: Instance, state: State) -> Plan:
    """Until the period has ended well, each slice equals its rate."""
    flows, pieces = state.flows, state.pieces[: state.tally["pieces"][0]]
    radio = instance.rate.copy()
    radio[flows["ingress"], flows["type"]] += flows["slack"]
    ingress = flows["ingress"][pieces["flow"]]
    paths = np.full((len(pieces), 1 + pieces["hops"].max(initial=0)), -1)
    paths[:, 0] = instance.ingress.node[ingress]
    rows, hops = np.nonzero(np.arange(MOST_HOPS) < pieces["hops"][:, None])
    paths[rows, hops + 1] = state.links["target"][state.paths[LAST + 1 + rows, hops]]
    table = Pieces.unchecked(
        ingress=ingress,
        type=flows["type"][pieces["flow"]],
        path=IndexLists(paths),
        fraction=pieces["fraction"].copy(),
        cpu=pieces["rate"] + pieces["slack"],
    )
    return Plan.unchecked(capacity=state.nodes["capacity"].copy(), radio=radio, pieces=table)


def dead_end(instance: Instance, plan: Plan) -> str | None:
    if not np.array_equal(plan.radio, instance.rate):
        return None
    served = np.zeros(instance.rate.shape)
    np.add.at(served, (plan.pieces.ingress, plan.pieces.type), plan.pieces.fraction)
    if left := np.count_nonzero(served < 1 - 1e-6):
        return f"with {left} of {served.size} flows still to route, no node in reach had room within the budget"
    return "no slices meet the latency limits with the routes and levels that it chose"


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    tally, node, hops = state.tally[0], np.full(width, -1), np.zeros(width, np.int64)
    meant: dict[str, Any] = {
        "ingress": -1,
        "type": -1,
        "node": node,
        "hops": hops,
        "fraction": np.zeros(width),
        "level": np.zeros(width),
    }
    if tally["flow"] == len(state.flows):
        node[:], meant["level"][: len(state.levels)] = state.opened[tally["settled"]], state.levels
        return meant
    offers = state.offers[[*range(LAST), (state.offers["node"] >= 0).argmax()]]
    for name, column in {"node": "node", "hops": "hops", "fraction": "fraction", "level": "capacity"}.items():
        meant[name][: LAST + 1] = offers[column]
    return meant | {name: state.flows[name][tally["flow"]] for name in ("ingress", "type")}


KERNEL: Kernel[State] = Kernel(
    features=FEATURES,
    context=CONTEXT,
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    dead_end=dead_end,
    choices=8,
)
