"""The calendar: what fits in it, what is booked, and what the known requests will ask of it."""

from __future__ import annotations

import math

import numpy as np

from ...engine.compiled import inlined
from ...engine.states import Records
from ...schema.arrays import Floats
from .state import NETWORK, POSTPONED, ROUTES, Offer, Request, State, start_slot, starts_of

_ROUNDING = 1e-9
_SLIVER = 0.02  # the least fraction of a request in any piece but its last


@inlined
def slots(first: int, stop: int) -> range:
    """As unsigned numbers, which spares Numba a test for negative indices in the innermost loops."""
    return range(np.uint64(first), np.uint64(stop))


@inlined
def add(amounts: Floats, first: int, stop: int, amount: float) -> None:
    for slot in slots(first, stop):
        amounts[slot] += amount


@inlined
def make_offers(state: State, request: Request, remainder: float, offers: Records) -> int:
    """List and count the pieces that could be booked. A start has some only if together they cover the request."""
    count = 0
    for when in range(starts_of(request)):
        start, before, room = start_slot(request, when), count, 0.0
        for choice in range(ROUTES if request.start < 0 or request.start == start else 0):
            offer = offers[count]
            if make_offer(state, request, choice, start, remainder, offer):
                offer.action, room, count = when * ROUTES + choice, room + offer.fraction, count + 1
        if room < remainder * (1.0 - 1e-6):
            count = before
    return count


@inlined
def least_costs(offers: Records, remainder: float) -> tuple[float, float]:
    """The least cost of a unit among all pieces, and among those that complete the request."""
    cheapest = cheapest_whole = math.inf
    for offer in offers:
        cheapest = min(cheapest, offer.unit_cost)
        cheapest_whole = min(cheapest_whole, offer.unit_cost if offer.fraction == remainder else math.inf)
    return cheapest, cheapest_whole


@inlined
def make_offer(state: State, request: Request, choice: int, start: int, remainder: float, offer: Offer) -> bool:
    """Fill in the piece on one route, unless none fits.

    It takes all that is unbooked and fits. It waits one slot longer than usual if only that lets it take the rest.
    """
    number = request.first_route + choice
    route = state.routes[number]
    arrives, latency = start + route.link_slots, route.cpu_slots
    sent = arrives + request.duration
    end = sent + latency
    if route.node < 0 or end > request.deadline or (request.start >= 0 and _has_piece(state, request, route.node)):
        return False
    cpu, disk, fraction = state.left[route.node], state.left[route.disk], remainder
    least_cpu = least_disk = math.inf
    for slot in slots(arrives, end):
        least_cpu, least_disk = min(least_cpu, cpu[slot]), min(least_disk, disk[slot])
    if least_disk + _ROUNDING < request.storage:
        return False
    for hop in range(route.hops):
        link, room = state.left[state.paths[number, hop]], math.inf
        for slot in slots(start, sent):
            room = min(room, link[slot])
        fraction = _portion(room - route.link_headroom, request.rate, fraction)
    may_wait = fraction == remainder and end < request.deadline
    fraction = _portion(least_cpu - route.cpu_headroom / latency, request.load, fraction)
    if may_wait and fraction < remainder and request.storage <= disk[end]:
        room = min(least_cpu, cpu[end]) - route.cpu_headroom / (latency + 1)
        if remainder * request.load <= room + _ROUNDING:
            fraction, latency = remainder, latency + 1
    if fraction < min(remainder, _SLIVER):
        return False
    fill_offer(state, request, number, start, latency, fraction, offer)
    return True


@inlined
def fill_offer(
    state: State, request: Request, number: int, start: int, latency: int, fraction: float, offer: Offer
) -> None:
    """What a piece on the route of this number reserves and costs."""
    route = state.routes[number]
    arrives = start + route.link_slots
    sent = arrives + request.duration
    end = sent + latency
    cpu = fraction * request.load + route.cpu_headroom / latency
    bandwidth = fraction * request.rate + route.link_headroom
    on_node = cpu * state.resources[route.node].price + request.storage * state.resources[route.disk].price
    cost = on_node * (end - arrives) + bandwidth * route.link_price * (sent - start)
    offer.route, offer.start, offer.arrives, offer.sent, offer.end = number, start, arrives, sent, end
    offer.fraction, offer.cpu, offer.storage, offer.bandwidth = fraction, cpu, request.storage, bandwidth
    offer.cost, offer.unit_cost = cost, cost / fraction


@inlined
def _has_piece(state: State, request: Request, node: int) -> bool:
    found = False
    for choice in range(ROUTES):
        found |= (request.fraction[choice] > 0.0) & (state.routes[request.first_route + choice].node == node)
    return found


@inlined
def _portion(room: float, need: float, fraction: float) -> float:
    """As much of `fraction` as there is room for."""
    if fraction * need <= room + _ROUNDING:
        return fraction
    return room / need if room > 0.0 else 0.0


@inlined
def book(state: State, request: Request, offer: Offer) -> None:
    choice = offer.route - request.first_route
    request.start, request.fraction[choice], request.latency[choice] = (
        offer.start,
        offer.fraction,
        offer.end - offer.sent,
    )
    _change(state, request, choice, -1.0)
    state.tally[0].booked |= state.routes[offer.route].footprint


@inlined
def release(state: State, request: Request) -> None:
    """Give back all pieces of a request."""
    for choice in range(ROUTES):
        if request.fraction[choice] > 0.0:
            _change(state, request, choice, 1.0)
            request.fraction[choice] = 0.0
            state.tally[0].released |= state.routes[request.first_route + choice].footprint
    request.start = -1


@inlined
def _change(state: State, request: Request, choice: int, sign: float) -> None:
    """Add what the request's piece on one route needs to what is left, or take it."""
    route, fraction, latency = (
        state.routes[request.first_route + choice],
        request.fraction[choice],
        request.latency[choice],
    )
    arrives = request.start + route.link_slots
    sent, cpu = arrives + request.duration, fraction * request.load + route.cpu_headroom / latency
    for resource, amount in (
        (route.node, cpu),
        (route.disk, request.storage),
        (state.resources[route.node].outlet, cpu),
        (NETWORK, cpu),
    ):
        add(state.left[resource], arrives, sent + latency, sign * amount)
    for link in state.paths[request.first_route + choice, : route.hops]:
        for resource in (link, state.resources[link].outlet):
            add(state.left[resource], request.start, sent, sign * (fraction * request.rate + route.link_headroom))


@inlined
def reveal(state: State) -> None:
    """Learn of the requests that arrive with the current one. No feature reads a request before this has."""
    tally, requests = state.tally[0], state.requests
    known_before = tally.known
    while tally.known < len(requests) and requests[tally.known].arrival <= requests[tally.current].arrival:
        tally.known_revenue += requests[tally.known].revenue
        tally.known_work += requests[tally.known].work
        tally.known_windows += requests[tally.known].deadline - requests[tally.known].earliest
        expect(state, requests[tally.known], 1.0 if tally.known > tally.current else 0.0, 1.0)
        tally.known += 1
    if tally.online and tally.known > known_before:
        _update_outlook(state)


@inlined
def _update_outlook(state: State) -> None:
    tally = state.tally[0]
    outlook, now = tally.outlook, state.requests[tally.current].arrival
    if not outlook.sources:
        outlook.rate = tally.known / (now - state.requests[0].arrival + 1)
        outlook.window = max(tally.known_windows / tally.known, 1.0)
        outlook.worth = tally.known_revenue / tally.known_work
        for resource in state.resources:
            resource.usual = resource.seen / tally.known
    elif outlook.slots < math.inf:
        slots_left = outlook.slots - now - 1
        outlook.rate = max(outlook.count - tally.known, 0) / slots_left if slots_left > 0 else 0.0


@inlined
def pass_turn(state: State) -> None:
    """Go on to the next known request, then to the postponed ones, and then to the next that arrives."""
    tally = state.tally[0]
    tally.current += 1
    if tally.set_aside + tally.finished == tally.known:
        tally.current = 0 if tally.set_aside else tally.known
        while tally.set_aside and state.requests[tally.current].status != POSTPONED:
            tally.current += 1
    if tally.current < tally.known:
        expect(state, state.requests[tally.current], -1.0, 0.0)


@inlined
def expect(state: State, request: Request, waiting: float, seen: float) -> None:
    """Add a request, times `waiting`, to those that wait; and times `seen`, to those that are known.

    Its demand is spread evenly over its window, and over its source's routes by their weights.
    """
    window, held = request.deadline - request.earliest, request.duration + 1
    if window < held:
        return
    state.tally[0].waiting_revenue += waiting * request.revenue
    state.tally[0].waiting_work += waiting * request.work
    each_slot, entry = waiting / window, state.resources[request.source].outlet
    state.resources[entry].seen += seen * held * request.load
    add(state.to_come[entry], request.earliest, request.deadline, each_slot * held * request.load)
    _expect_volume(state, request, NETWORK, held * request.load, each_slot, seen)
    for number in range(request.first_route, request.first_route + ROUTES):
        route = state.routes[number]
        if route.node >= 0:
            weight = held * route.weight
            _expect_volume(state, request, route.node, weight * request.load, each_slot, seen)
            _expect_volume(state, request, route.disk, weight * request.storage, each_slot, seen)
            for hop in range(route.hops):
                _expect_volume(state, request, state.paths[number, hop], weight * request.rate, each_slot, seen)


@inlined
def _expect_volume(state: State, request: Request, resource: int, volume: float, each_slot: float, seen: float) -> None:
    state.resources[resource].seen += seen * volume
    add(state.to_come[resource], request.earliest, request.deadline, each_slot * volume)
