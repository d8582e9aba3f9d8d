"""The rule that sizes the radio and CPU slices once levels and routes are chosen."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from .state import State

ROUNDS = 300
"""After so many, any slices that meet the limits are taken."""
MOST_ROUNDS = 10_000
"""Where several limits bind, the latencies approach them from above, and can take thousands of rounds to meet them."""


@inlined
def size_slices(state: State, tolerance: float, cutoff: float, most_rounds: int) -> float:
    """Share out all slack so that T is within `tolerance` of its least value. Gives T, or infinity if the limits
    are not met in `most_rounds` or T is sure to exceed `cutoff`.

    Each piece holds a `claim`, and a radio or a node shares its slack in proportion to the claims on it. That
    minimises Σ claim² × latency, which is a lower bound on T while the squares of each type add up to 1. A piece that
    is later than the others of its type, or than the limit, then raises its claim in proportion, and so on until T
    meets the bound. Every node in use must have a `capacity` above its `load`.
    """
    tally = state.tally[0]
    total = math.inf
    for turn in range(most_rounds):
        if turn:
            for row in range(tally.pieces):
                piece = state.pieces[row]
                kind = state.types[state.flows[piece.flow].type]
                piece.claim = max(piece.claim * piece.latency / kind.moment, 1e-9)
        _share_radio(state)
        bound = _share_cpu(state)
        total = 0.0
        for kind in state.types:
            aim = kind.limit * (1.0 - tolerance)
            total += kind.worst if kind.worst <= kind.limit else math.inf
            bound -= max(kind.weight - 1.0, 0.0) * aim
            kind.moment = min(math.sqrt(kind.moment), aim)
        if not bound <= cutoff:
            return math.inf
        if total * (1.0 - tolerance) <= bound or (turn + 1 >= ROUNDS and total < math.inf):
            break
    return total


@inlined
def _share_radio(state: State) -> None:
    tally = state.tally[0]
    for entry in state.ingress:
        entry.claims = 0.0
    for flow in state.flows:
        flow.claim = 0.0
    for row in range(tally.pieces):
        state.flows[state.pieces[row].flow].claim += state.pieces[row].claim ** 2
    for flow in state.flows:
        flow.claim = math.sqrt(flow.claim)
        state.ingress[flow.ingress].claims += flow.claim
    for flow in state.flows:
        entry = state.ingress[flow.ingress]
        flow.slack = entry.headroom * flow.claim / entry.claims


@inlined
def _share_cpu(state: State) -> float:
    """Also works out every latency. Gives Σ claim² × latency."""
    tally = state.tally[0]
    for kind in state.types:
        kind.weight = kind.worst = kind.moment = 0.0
    for row in range(tally.pieces):
        state.nodes[state.pieces[row].node].claims = 0.0
    for row in range(tally.pieces):
        state.nodes[state.pieces[row].node].claims += state.pieces[row].claim
    weighted = 0.0
    for row in range(tally.pieces):
        piece = state.pieces[row]
        node, flow = state.nodes[piece.node], state.flows[piece.flow]
        piece.slack = (node.capacity - node.load) * piece.claim / node.claims
        piece.latency = 1.0 / flow.slack + 1.0 / piece.slack + piece.transit
        kind = state.types[flow.type]
        kind.weight += piece.claim**2
        kind.moment += (piece.claim * piece.latency) ** 2
        kind.worst = max(kind.worst, piece.latency)
        weighted += piece.claim**2 * piece.latency
    return float(weighted)
