"""The features of the pieces on offer."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

from ...engine.compiled import inlined
from ...engine.features import share, squash
from ...engine.states import Records
from ...schema.arrays import Bools
from .ledger import slots
from .state import ROUTES, Offer, Request, Resource, State, starts_of

_RESOURCES = ("cpu", "storage", "link")
_ENDS = ("source", "host")
_Survey: TypeAlias = tuple[float, float, float]
"""Over some slots of a resource: the least that is left, and the sums of what would be left and of what is to come."""
_NO_SLOTS = math.inf, 0.0, 0.0

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0. All is over the slots of the piece's
# reservation, and a link feature is that of the path's worst link. The host is the node that processes the piece.
FEATURES = {
    "reject": "1 for rejection, whose other features are 0",
    "postpone": "1 for postponement, whose other features are 0",
    "completes": "1 if the piece takes all of the request that is not booked yet",
    "fraction": "the share that it takes of what is not booked yet",
    "hops": "squash(links on the path, 2)",
    "cost": "squash(the piece's cost, its fraction of the request's revenue)",
    "extra_cost": "squash(how far its cost per unit of fraction is above the cheapest candidate's, a tenth of the "
    "request's revenue)",
    "delay": "the share of the request's possible starts that are earlier",
    "room": "squash(the sum of the fractions that all routes offer at this start, 3 × what is not booked yet)",
    "snug": "the share of the processing node's CPU that is booked in the slots just before and after the piece",
    "start_pressure": "the mean `cpu_pressure` of the candidates with this start",
    **{f"{name}_need": f"squash({name} capacity reserved, the mean that is left afterwards)" for name in _RESOURCES},
    **{
        f"{name}_left": f"the share of the {name} capacity that is left afterwards in the fullest slot"
        for name in _RESOURCES
    },
    **{
        f"{name}_pressure": f"squash(the waiting requests' expected {name} demand, what is left afterwards)"
        for name in _RESOURCES
    },
    **{
        f"{name}_traffic": f"online only: squash(expected {name} demand per slot so far, the capacity)"
        for name in _RESOURCES
    },
    **{
        f"{end}_pressure": f"squash(waiting load that enters at the {end} node, half of its CPU plus outgoing "
        "bandwidth that is left afterwards)"
        for end in _ENDS
    },
    **{
        f"{end}_left": f"the mean share of the {end} node's CPU plus outgoing bandwidth that is left afterwards"
        for end in _ENDS
    },
    "host_traffic": "online only: squash(load per slot that has entered at the host node so far, its CPU plus outgoing"
    " bandwidth)",
}


@inlined
def describe_offers(state: State, offers: Records, cheapest: float, candidates: Records, legal: Bools) -> None:
    request, remainder = state.requests[state.tally[0].current], state.tally[0].remainder
    first, room, pressure = 0, 0.0, 0.0  # of the pieces with one start
    for place, offer in enumerate(offers):
        legal[offer.action], row = True, candidates[offer.action]
        row.completes, row.fraction = offer.fraction == remainder, offer.fraction / remainder
        row.cost = squash(offer.unit_cost, request.revenue)
        row.extra_cost = squash(offer.unit_cost - cheapest, 0.1 * request.revenue)
        row.delay = offer.action // ROUTES / starts_of(request)
        _describe_burden(state, request, offer, row)
        if state.tally[0].online:
            _describe_traffic(state, request, offer, row)
        room, pressure = room + offer.fraction, pressure + row.cpu_pressure
        if place + 1 == len(offers) or offers[place + 1].start != offer.start:
            for other in offers[first : place + 1]:
                candidates[other.action].room = squash(room, 3.0 * remainder)
                candidates[other.action].start_pressure = pressure / (place + 1 - first)
            first, room, pressure = place + 1, 0.0, 0.0


@inlined
def _describe_burden(state: State, request: Request, offer: Offer, row: Any) -> None:
    """What a piece would do to its resources."""
    route, resources, length = state.routes[offer.route], state.resources, offer.end - offer.arrives
    entry, outlet, left = resources[request.source].outlet, resources[route.node].outlet, state.left[route.node]
    beside = (left[offer.arrives - 1] if offer.arrives else 0.0) + left[offer.end]
    row.hops, row.snug = squash(route.hops, 2.0), 1.0 - share(beside, 2.0 * resources[route.node].capacity)
    cpu = disk = source = host = _NO_SLOTS
    for slot in slots(offer.arrives, offer.end):
        cpu, disk = _with(cpu, state, route.node, slot, offer.cpu), _with(disk, state, route.disk, slot, offer.storage)
        source, host = _with(source, state, entry, slot, offer.cpu), _with(host, state, outlet, slot, offer.cpu)
    row.source_pressure, row.source_left = _throughput(source, resources[entry], length)
    row.host_pressure, row.host_left = _throughput(host, resources[outlet], length)
    row.cpu_need, row.cpu_left, row.cpu_pressure = _burden(cpu, resources[route.node], length, offer.cpu)
    on_disk = _burden(disk, resources[route.disk], length, offer.storage)
    row.storage_need, row.storage_left, row.storage_pressure = on_disk
    worst = 0.0, 1.0, 0.0
    for hop in range(route.hops):
        link, survey = state.paths[offer.route, hop], _NO_SLOTS
        for slot in slots(offer.start, offer.sent):
            survey = _with(survey, state, link, slot, offer.bandwidth)
        need, spare, pressure = _burden(survey, resources[link], offer.sent - offer.start, offer.bandwidth)
        worst = max(worst[0], need), min(worst[1], spare), max(worst[2], pressure)
    row.link_need, row.link_left, row.link_pressure = worst


@inlined
def _with(survey: _Survey, state: State, resource: int, slot: int, need: float) -> _Survey:
    (lowest, spare, wanted), left = survey, state.left[resource, slot]
    return min(lowest, left), spare + (left - need), wanted + state.to_come[resource, slot]


@inlined
def _throughput(survey: _Survey, outlet: Resource, length: int) -> tuple[float, float]:
    """The features `pressure` and `left`."""
    _, spare, wanted = survey
    return squash(wanted - 1e-9, 0.5 * spare), share(spare, length * outlet.capacity)


@inlined
def _burden(survey: _Survey, resource: Resource, length: int, need: float) -> tuple[float, float, float]:
    """The features `need`, `left` and `pressure`."""
    lowest, spare, wanted = survey
    return squash(need * length, spare), share(lowest - need, resource.capacity), squash(wanted - 1e-9, spare)


@inlined
def _describe_traffic(state: State, request: Request, offer: Offer, row: Any) -> None:
    route, elapsed = state.routes[offer.route], request.arrival - state.requests[0].arrival + 1
    cpu, disk = state.resources[route.node], state.resources[route.disk]
    outlet = state.resources[cpu.outlet]
    row.cpu_traffic = squash(cpu.seen, elapsed * cpu.capacity)
    row.storage_traffic = squash(disk.seen, elapsed * disk.capacity)
    row.host_traffic = squash(outlet.seen, elapsed * outlet.capacity)
    for hop in range(route.hops):
        link = state.resources[state.paths[offer.route, hop]]
        row.link_traffic = max(row.link_traffic, squash(link.seen, elapsed * link.capacity))
