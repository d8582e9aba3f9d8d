"""The kernel's calendar: what fits in it, what is booked, and what the known requests will ask of it."""

from __future__ import annotations

import math

from ...core.arrays import Floats
from ...core.compiled import inlined
from ...core.lanes import LANES, Lanes, lanes, load, spread, store, where
from . import layout as at
from .layout import ROUTES, State

_ROUNDING = 1e-9
_SLIVER = 0.02  # the least fraction of a request in any piece but its last


@inlined
def counting(first: int) -> Lanes:
    return first + lanes(0, 1, 2, 3)


@inlined
def _least(amounts: Floats, first: int, stop: int) -> Lanes:
    """Over these slots, and over each of the next three such stretches."""
    lowest = spread(math.inf)
    for slot in range(first, stop):
        lowest = min(lowest, load(amounts, slot))
    return lowest


@inlined
def _add(amounts: Floats, row: int, first: int, stop: int, amount: float) -> None:
    while first < stop:
        store(amounts[row], first, load(amounts[row], first) + where(counting(0) < stop - first, amount, 0.0))
        first += LANES


@inlined
def outlet(state: State, resource: int) -> int:
    """The outlet to which a node's CPU or a link belongs."""
    return int(state.resource[resource, at.OUTLET])


@inlined
def fitting(state: State, choice: int, start: int) -> tuple[Lanes, Lanes]:
    """The fraction of the current request that a piece on one route would take, and its processing latency, for the
    four starts from `start` on.

    It takes all that is unbooked and fits. It waits one slot longer than usual if only that lets it take the rest.
    """
    current = state.cursor[at.CURRENT]
    request, amount = state.request[current], state.amount[current]
    route, terms = state.route[request[at.ORIGIN], choice], state.terms[request[at.ORIGIN], choice]
    node, first, latency = route[at.NODE], start + route[at.LINK_SLOTS], route[at.CPU_SLOTS]
    sent = first + request[at.DURATION]
    stop = sent + latency
    if node < 0 or stop > request[at.DEADLINE] or (request[at.START] >= 0 and _has_piece(state, node)):
        return spread(0.0), spread(0.0)
    remainder = state.totals[at.REMAINDER]
    fraction = spread(remainder)
    for hop in range(route[at.HOPS]):
        room = _least(state.left[route[at.LINKS + hop]], start, sent) - terms[at.LINK_HEADROOM]
        fraction = _portion(room, amount[at.RATE], fraction)
    cpu, storage = state.left[node], state.left[state.cursor[at.NODES] + node]
    least_cpu = _least(cpu, first, stop)
    waits = (fraction == remainder) & (counting(stop) < request[at.DEADLINE])
    fraction = _portion(least_cpu - terms[at.CPU_HEADROOM] / latency, amount[at.LOAD], fraction)
    room = min(least_cpu, load(cpu, stop)) - terms[at.CPU_HEADROOM] / (latency + 1)
    waits &= (fraction < remainder) & (remainder * amount[at.LOAD] <= room + _ROUNDING)
    waits &= amount[at.STORAGE] <= load(storage, stop)
    fraction = where(waits, remainder, fraction)
    fits = (fraction >= min(remainder, _SLIVER)) & (counting(stop) <= request[at.DEADLINE])
    fits &= _least(storage, first, stop) + _ROUNDING >= amount[at.STORAGE]
    return where(fits, fraction, 0.0), where(waits, latency + 1, latency)


@inlined
def _has_piece(state: State, node: int) -> bool:
    """Whether the node processes a piece of the current request already."""
    current, found = state.cursor[at.CURRENT], False
    routes = state.route[state.request[current, at.ORIGIN]]
    for choice in range(ROUTES):
        found |= (state.fraction[current, choice] > 0.0) & (routes[choice, at.NODE] == node)
    return found


@inlined
def _portion(room: Lanes, need: float, fraction: Lanes) -> Lanes:
    """As much of `fraction` as there is room for."""
    return where(fraction * need <= room + _ROUNDING, fraction, where(room > 0.0, room / need, 0.0))


@inlined
def cost_of(state: State, choice: int, fraction: Lanes, latency: Lanes) -> Lanes:
    """The cost of a piece of the current request, or of four."""
    request, amount = state.request[state.cursor[at.CURRENT]], state.amount[state.cursor[at.CURRENT]]
    route, terms = state.route[request[at.ORIGIN], choice], state.terms[request[at.ORIGIN], choice]
    on_node = (fraction * amount[at.LOAD] + terms[at.CPU_HEADROOM] / latency) * state.resource[route[at.NODE], at.PRICE]
    on_node += amount[at.STORAGE] * state.resource[state.cursor[at.NODES] + route[at.NODE], at.PRICE]
    on_links = (fraction * amount[at.RATE] + terms[at.LINK_HEADROOM]) * terms[at.LINK_PRICE]
    duration = request[at.DURATION]
    return on_node * (duration + latency) + on_links * (duration + route[at.LINK_SLOTS])


@inlined
def reserve(state: State, choice: int, sign: float) -> None:
    """Take what the current request's piece on one route needs, or with a sign of -1 give it back."""
    current = state.cursor[at.CURRENT]
    request, amount, fraction = state.request[current], state.amount[current], state.fraction[current, choice]
    route, terms = state.route[request[at.ORIGIN], choice], state.terms[request[at.ORIGIN], choice]
    first = request[at.START] + route[at.LINK_SLOTS]
    sent = first + request[at.DURATION]
    stop = sent + state.latency[current, choice]
    cpu = fraction * amount[at.LOAD] + terms[at.CPU_HEADROOM] / state.latency[current, choice]
    _add(state.left, route[at.NODE], first, stop, -sign * cpu)
    _add(state.left, state.cursor[at.NODES] + route[at.NODE], first, stop, -sign * amount[at.STORAGE])
    _add(state.left, outlet(state, route[at.NODE]), first, stop, -sign * cpu)
    bandwidth = fraction * amount[at.RATE] + terms[at.LINK_HEADROOM]
    for hop in range(route[at.HOPS]):
        _add(state.left, route[at.LINKS + hop], request[at.START], sent, -sign * bandwidth)
        _add(state.left, outlet(state, route[at.LINKS + hop]), request[at.START], sent, -sign * bandwidth)


@inlined
def release(state: State) -> None:
    """Give back all pieces of the current request."""
    current = state.cursor[at.CURRENT]
    for choice in range(ROUTES):
        if state.fraction[current, choice] > 0.0:
            reserve(state, choice, -1.0)
            state.fraction[current, choice] = 0.0
    state.request[current, at.START] = -1


@inlined
def reveal(state: State) -> None:
    """Learn of the requests that arrive with the current one. No feature reads a request before this has."""
    cursor, totals = state.cursor, state.totals
    now = state.request[cursor[at.CURRENT], at.ARRIVAL]
    while cursor[at.KNOWN] < cursor[at.COUNT] and state.request[cursor[at.KNOWN], at.ARRIVAL] <= now:
        totals[at.KNOWN_REVENUE] += state.amount[cursor[at.KNOWN], at.REVENUE]
        totals[at.KNOWN_WORK] += state.amount[cursor[at.KNOWN], at.WORK]
        expect(state, cursor[at.KNOWN], 1.0 if cursor[at.KNOWN] > cursor[at.CURRENT] else 0.0, 1.0)
        cursor[at.KNOWN] += 1


@inlined
def pass_turn(state: State) -> None:
    """Go on to the next known request, then to the postponed ones, and then to the next that arrives."""
    cursor, status = state.cursor, state.request[:, at.STATUS]
    following = cursor[at.CURRENT] + 1
    if cursor[at.SET_ASIDE] + cursor[at.FINISHED] == cursor[at.KNOWN]:
        following = 0 if cursor[at.SET_ASIDE] else cursor[at.KNOWN]
        while cursor[at.SET_ASIDE] and status[following] != at.POSTPONED:
            following += 1
    cursor[at.CURRENT] = following
    if following < cursor[at.KNOWN]:
        expect(state, following, -1.0, 0.0)


@inlined
def expect(state: State, place: int, waiting: float, seen: float) -> None:
    """Add a request, times `waiting`, to those that wait; and times `seen`, to those that are known.

    Its demand is spread evenly over its window, and over its source's routes by their weights.
    """
    request, amount = state.request[place], state.amount[place]
    first, stop, slots = request[at.EARLIEST], request[at.DEADLINE], request[at.DURATION] + 1
    if stop - first < slots:
        return
    state.totals[at.WAITING_REVENUE] += waiting * amount[at.REVENUE]
    state.totals[at.WAITING_WORK] += waiting * amount[at.WORK]
    each_slot, entry = waiting / (stop - first), outlet(state, request[at.SOURCE])
    state.resource[entry, at.SEEN] += seen * slots * amount[at.LOAD]
    _add(state.to_come, entry, first, stop, each_slot * slots * amount[at.LOAD])
    for choice in range(ROUTES):
        route = state.route[request[at.ORIGIN], choice]
        if route[at.NODE] < 0:
            break
        weight = slots * state.terms[request[at.ORIGIN], choice, at.WEIGHT]
        for part in range(route[at.HOPS] + 2):
            if part < 2:
                row, volume = route[at.NODE] + part * state.cursor[at.NODES], weight * amount[at.LOAD + part]
            else:
                row, volume = route[at.LINKS + part - 2], weight * amount[at.RATE]
            state.resource[row, at.SEEN] += seen * volume
            _add(state.to_come, row, first, stop, each_slot * volume)
