"""`prices`: each node and link has a price that rises with its bookings and with the demand that is expected."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from mecgym import fair
from mecgym.engine.compiled import compiled, inlined
from mecgym.engine.states import Records, record
from mecgym.policies.situation import Situation
from mecgym.problems.calendaring.kernel import advance
from mecgym.problems.calendaring.ledger import make_offers, reveal, slots
from mecgym.problems.calendaring.outlook import scarcity
from mecgym.problems.calendaring.state import NETWORK, Offer, State
from mecgym.schema.arrays import Floats

from ..rivals import tuned

_CPU, _STORAGE, _LINK, _OUTLET, _NETWORK = range(5)


@record
class Terms:
    """The first six are the terms in the logarithm of a price: for CPU, storage, links, the outlet and the network."""

    base: Annotated[Floats, (float, 5)]
    load: Annotated[Floats, (float, 5)]  # the mean share that is booked afterwards
    peak: Annotated[Floats, (float, 5)]
    waiting: Annotated[Floats, (float, 5)]
    traffic: Annotated[Floats, (float, 5)]
    scarcity: Annotated[Floats, (float, 5)]  # by what is expected of later requests
    ahead: float  # for how far from now the slots are
    progress: float
    splitting: float  # shares of the revenue: for leaving a part unbooked, for each hop, and for leaving no gap
    hops: float
    snug: float
    reserve: float


TUNED = tuned("calendaring", Terms)
TUNED_ON_THE_PAST = tuned("calendaring.past", Terms)
"""For instances that state no law. They were tuned without the scarcity and the network, which they leave out."""


def terms_for(state: State) -> Records:
    return TUNED if state.tally["outlook"]["sources"][0] else TUNED_ON_THE_PAST


@fair(order="worth")
def prices(now: Situation) -> int:
    """For requests that arrive online: books what earns most beyond its prices. It is not from the paper.

    A slot of a resource costs exp(a + b × load + c × log(scarcity) + ...). The scarcity is that of the agents' public
    features: it weighs what is left against the demand that the instance's public law predicts. The policy
    books the piece that pays best, and rejects a request whose revenue does not cover that piece. Its 36
    coefficients were tuned on validation seeds of `dynamic`. An instance without a law gets coefficients of its own,
    which go by the demand so far.
    """
    return int(now.legal[scores_of(now.state, terms_for(now.state))[now.legal].argmax()])


@compiled
def scores_of(state: State, terms: Records) -> Floats:
    """What the request earns beyond the prices, if all the rest of it is booked like each action's piece."""
    scores = np.zeros(len(state.offers))
    scores[-2] = -math.inf  # it never postpones
    for offer in state.offers[: state.tally[0].offers]:
        scores[offer.action] = _score(state, terms[0], offer)
    return scores


@inlined
def _score(state: State, terms: Terms, offer: Offer) -> float:
    tally, route = state.tally[0], state.routes[offer.route]
    request, node = state.requests[tally.current], state.resources[route.node]
    nodes = state.resources[NETWORK].capacity / max(node.capacity, 1e-100)
    worth = tally.outlook.worth if tally.outlook.sources else tally.known_revenue / tally.known_work
    toll = _toll(state, terms, _CPU, route.node, offer.cpu, offer.arrives, offer.end)
    toll += _toll(state, terms, _STORAGE, route.disk, offer.storage, offer.arrives, offer.end)
    toll += _toll(state, terms, _OUTLET, node.outlet, offer.cpu, offer.arrives, offer.end)
    toll += _toll(state, terms, _NETWORK, NETWORK, offer.cpu, offer.arrives, offer.end) * nodes
    for link in state.paths[offer.route, : route.hops]:
        toll += _toll(state, terms, _LINK, link, offer.bandwidth, offer.start, offer.sent)
    toll *= worth * math.exp(terms.progress * (tally.finished / tally.known - 0.9))
    left = state.left[route.node]
    beside = ((left[offer.arrives - 1] if offer.arrives else 0.0) + left[offer.end]) / max(node.capacity, 1e-100)
    kept = 1.0 - terms.splitting * (1.0 - offer.fraction / tally.remainder) - terms.hops * route.hops / 10
    kept -= (terms.snug * beside + terms.reserve) / 10
    return float(request.revenue * kept - tally.spent - tally.remainder * (offer.cost + toll) / offer.fraction)


@inlined
def _toll(state: State, terms: Terms, kind: int, row: int, amount: float, first: int, stop: int) -> float:
    resource, now = state.resources[row], state.requests[state.tally[0].current].arrival
    capacity, length = max(resource.capacity, 1e-100), stop - first
    least, spare, wanted = math.inf, 0.0, 0.0
    for slot in slots(first, stop):
        least, spare = min(least, state.left[row, slot]), spare + state.left[row, slot]
        wanted += state.to_come[row, slot]
    exponent = terms.base[kind] + terms.load[kind] * (0.5 - (spare / length - amount) / capacity)
    exponent += terms.peak[kind] * (0.5 - (least - amount) / capacity)
    exponent += terms.waiting[kind] * min(wanted / (length * capacity), 2.0)
    exponent += terms.traffic[kind] * math.log(
        0.05 + resource.seen / ((now - state.requests[0].arrival + 1) * capacity)
    )
    exponent += terms.scarcity[kind] * math.log(0.01 + scarcity(state, row, first, stop, amount))
    exponent += terms.ahead * min(((first + stop) / 2 - now) / 5 - 1.0, 2.0)
    return length * amount / capacity * math.exp(exponent)


@compiled
def play(state: State, terms: Records) -> float:
    """The return from this state on. It changes the state."""
    tally, total = state.tally[0], 0.0
    while tally.finished < len(state.requests):
        reveal(state)
        tally.offers = make_offers(state, state.requests[tally.current], tally.remainder, state.offers)
        best, most = len(state.offers) - 1, 0.0
        for offer in state.offers[: tally.offers]:
            score = _score(state, terms[0], offer)
            if score > most:
                best, most = offer.action, score
        total += advance(state, best)[0]
    return total
