"""The candidates for a piece of traffic: the nearest nodes with room, each by its fastest path."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from .state import LAST, MOST_HOPS, WHOLE_OFFERS, State


@inlined
def list_offers(state: State) -> int:
    """Fill `state.offers` for the current flow. Gives the first legal action, or `LAST` if there is no offer."""
    tally = state.tally[0]
    flow = state.flows[tally.flow]
    for action in range(LAST + 1):
        state.offers[action].node = -1
    first = LAST
    # A part is a half; a smaller share if a half would nearly fill a node, or if nothing larger finds a place.
    most = flow.most_parts - tally.parts
    least = max(2, int(min(math.ceil(1.5 * tally.left * flow.rate / state.levels[-1]), most)))
    shares = 1
    while shares <= most:
        begin, end = (0, WHOLE_OFFERS) if shares == 1 else (WHOLE_OFFERS, LAST)
        _search(state, tally.left / shares, begin, end)
        if first == LAST and state.offers[begin].node >= 0:
            first = begin
        if shares > 1 and first < LAST:
            break
        shares = least if shares == 1 else shares + 1
    return first


@inlined
def _search(state: State, fraction: float, action: int, end: int) -> None:
    """Dijkstra's search from the ingress node on the latencies that the links would have with this traffic."""
    tally, nodes, frontier = state.tally[0], state.nodes, state.frontier
    flow = state.flows[tally.flow]
    rate = fraction * flow.rate
    tally.searches += 1
    frontier[0] = state.ingress[flow.ingress].node
    origin = nodes[frontier[0]]
    origin.search, origin.transit, origin.hops = tally.searches, 0.0, 0
    # Closed nodes differ little, so they leave places for open ones that are farther away.
    closed = max(end - action - tally.opened, (end - action) // 3)
    head, tail = 0, 1  # frontier[head:tail] is sorted by transit
    while head < tail and action < end:
        here = frontier[head]
        node = nodes[here]
        head += 1
        if node.last_flow != tally.flow and (closed > 0 or node.capacity > 0.0):
            need = node.load + node.reserved + rate + 1.0 / (flow.allowance - node.transit)
            capacity = max(least_level(state, need), node.capacity)
            if capacity - node.capacity <= tally.budget_left:
                offer = state.offers[action]
                offer.node, offer.hops, offer.transit = here, node.hops, node.transit
                offer.fraction, offer.capacity = fraction, capacity
                for hop in range(node.hops - 1, -1, -1):
                    state.paths[action, hop] = nodes[here].via
                    here = state.links[nodes[here].via].source
                action += 1
                closed -= node.capacity == 0.0
        if node.hops == MOST_HOPS:
            continue
        for row in range(node.first_link, node.end_link):
            link = state.links[row]
            there = nodes[link.target]
            known = there.search == tally.searches
            slack = link.bandwidth - link.load - rate
            if slack <= 0.0 or (known and there.transit <= node.transit):
                continue
            transit = node.transit + 1.0 / slack
            if transit >= (there.transit if known else flow.allowance):
                continue
            place = tail - 1 if known else tail
            while known and frontier[place] != link.target:
                place -= 1
            tail += not known
            while place > head and nodes[frontier[place - 1]].transit > transit:
                frontier[place] = frontier[place - 1]
                place -= 1
            frontier[place] = link.target
            there.search, there.transit, there.hops, there.via = tally.searches, transit, node.hops + 1, row


@inlined
def least_level(state: State, need: float) -> float:
    """The lowest level of at least `need`, or infinity."""
    for level in state.levels:
        if level >= need:
            return float(level)
    return math.inf


@inlined
def waste(capacity: float, load: float, wanted: float) -> float:
    """What a node loses by having more or less slack than its pieces want, in units of capacity.

    Slack s costs s, and the latency that it leaves is worth about wanted² / s. The sum is least at s = wanted.
    """
    slack = max(capacity - load, 1e-12)
    return (slack - wanted) ** 2 / slack


@inlined
def best_level(state: State, least: float, load: float, wanted: float) -> tuple[float, float]:
    """The level of at least `least` that wastes the least, and its waste."""
    best, lowest = least, waste(least, load, wanted)
    for level in state.levels:
        lost = waste(level, load, wanted)
        if level > least and lost < lowest:
            best, lowest = level, lost
    return best, lowest
