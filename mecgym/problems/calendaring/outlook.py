"""The optional features that say what each piece would take from the requests that have not arrived yet.

They follow the instance's public law, or without one the requests so far. Offline they are 0.
"""

from __future__ import annotations

import math
from typing import Any

from ...engine.compiled import inlined
from ...engine.features import squash
from ...engine.states import Records
from .state import NETWORK, Offer, State

_PRICED = {"cpu": "the host's CPU", "storage": "the host's storage", "link": "the links", "network": "all nodes' CPU"}
_SPREAD = 1.5  # a request's expected demand falls evenly from its arrival to 0 after so many mean windows

PUBLIC_FEATURES = {
    **{
        f"public_{name}_scarcity": f"the scarcity of {resource}: the mean of squash(the demand of later and waiting "
        "requests in a slot, what is left there)², over the piece's slots"
        for name, resource in _PRICED.items()
    },
    **{
        f"public_{end}_scarcity": f"the scarcity of the {end} node's CPU plus outgoing bandwidth"
        for end in ("source", "host")
    },
    **{
        f"public_{name}_toll": f"squash(the toll for {resource}, the piece's fraction of the revenue); a toll is what "
        "later requests would pay for as much, times its scarcity"
        for name, resource in _PRICED.items()
    },
    "public_total": "squash(the piece's cost and its four tolls, its fraction of the revenue)",
    "public_extra_total": "like `extra_cost`, with the four tolls added to each cost",
}
PUBLIC_CONTEXT = {
    "public_slots_left": "squash(the later slots in which requests arrive, their mean window); 1 if no end is known",
    "public_load": "squash(the CPU that the requests of one later slot ask for in all their slots, all nodes' CPU)",
    "public_worth": "squash(the request's revenue per unit of work, that of later requests)",
    "public_revenue": "squash(its revenue, the known requests' mean)",
    "public_least_total": "like `least_cost`, with the four tolls added to each cost",
}


@inlined
def scarcity(state: State, resource: int, first: int, stop: int, amount: float) -> float:
    """From 0, if no other request will ask for the resource in these slots, to 1. Half of `amount` counts as booked."""
    outlook, now = state.tally[0].outlook, state.requests[state.tally[0].current].arrival
    volume, fall = outlook.rate * state.resources[resource].usual, 1.0 / (_SPREAD * outlook.window + 1e-100)
    total = 0.0
    for slot in range(first, stop):
        arrived = _still_to_come((slot - outlook.slots + 1) * fall) - _still_to_come((slot - now) * fall)
        demand = volume * arrived + state.to_come[resource, slot] - 1e-9
        total += squash(demand, state.left[resource, slot] - amount / 2) ** 2
    return total / (stop - first)


@inlined
def _still_to_come(progress: float) -> float:
    """The share of a request's demand that lies after this share of the time over which it is spread."""
    return min(max(1.0 - progress, 0.0), 1.0) ** 2


@inlined
def describe_outlook(state: State, offers: Records, candidates: Records, context: Any) -> None:
    tally = state.tally[0]
    request, outlook, network = state.requests[tally.current], tally.outlook, state.resources[NETWORK]
    least = math.inf
    for offer in offers:
        row = candidates[offer.action]
        offer.unit_total = offer.unit_cost + _describe_tolls(state, offer, row) / offer.fraction
        row.public_total = squash(offer.unit_total, request.revenue)
        least = min(least, offer.unit_total)
    for offer in offers:
        candidates[offer.action].public_extra_total = squash(offer.unit_total - least, 0.1 * request.revenue)

    slots_left = outlook.slots - request.arrival - 1
    context.public_slots_left = squash(slots_left, outlook.window) if slots_left < math.inf else 1.0
    context.public_load = squash(outlook.rate * network.usual, network.capacity)
    context.public_worth = squash(request.revenue / request.work, outlook.worth)
    context.public_revenue = squash(request.revenue * tally.known, tally.known_revenue)
    context.public_least_total = squash(tally.spent + tally.remainder * least, request.revenue) if len(offers) else 1.0


@inlined
def _describe_tolls(state: State, offer: Offer, row: Any) -> float:
    """Fill in a piece's scarcities and tolls, and give the sum of the tolls."""
    request, route = state.requests[state.tally[0].current], state.routes[offer.route]
    host, first, stop = state.resources[route.node], offer.arrives, offer.end
    row.public_source_scarcity = scarcity(state, state.resources[request.source].outlet, first, stop, offer.cpu)
    row.public_host_scarcity = scarcity(state, host.outlet, first, stop, offer.cpu)
    row.public_cpu_scarcity = scarcity(state, route.node, first, stop, offer.cpu)
    row.public_storage_scarcity = scarcity(state, route.disk, first, stop, offer.storage)
    row.public_network_scarcity = scarcity(state, NETWORK, first, stop, offer.cpu)
    of_cpu = _value(state, route.node, stop - first, offer.cpu)
    cpu, network = of_cpu * row.public_cpu_scarcity, of_cpu * row.public_network_scarcity
    storage = _value(state, route.disk, stop - first, offer.storage) * row.public_storage_scarcity
    links = 0.0
    for hop in range(route.hops):
        link = state.paths[offer.route, hop]
        of_link = scarcity(state, link, offer.start, offer.sent, offer.bandwidth)
        row.public_link_scarcity = max(row.public_link_scarcity, of_link)
        links += _value(state, link, offer.sent - offer.start, offer.bandwidth) * of_link
    revenue = offer.fraction * request.revenue
    row.public_cpu_toll, row.public_storage_toll = squash(cpu, revenue), squash(storage, revenue)
    row.public_link_toll, row.public_network_toll = squash(links, revenue), squash(network, revenue)
    return float(cpu + storage + links + network)


@inlined
def _value(state: State, resource: int, length: int, amount: float) -> float:
    """What later requests pay for as much work."""
    return float(state.tally[0].outlook.worth * length * amount / max(state.resources[resource].capacity, 1e-100))
