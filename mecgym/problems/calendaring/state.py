"""The kernel's state: how it is made from an instance, and how a plan is read from it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import compiled, inlined
from .model import MOST_SLOTS, Booking, Instance, Piece, Plan
from .routes import nearest_routes

ROUTES = 10
"""The routes from each source."""
STARTS = 16
"""The most starts that a request is offered."""
_HEADROOM = 0.25  # the largest share of a node or link that a piece reserves beyond its load

# The columns of `State.cursor`, `totals`, `request`, `amount`, `route` and `resource`.
CURRENT, COUNT, KNOWN, FINISHED, SET_ASIDE, NODES, ONLINE = range(7)
REMAINDER, SPENT, KNOWN_REVENUE, KNOWN_WORK, WAITING_REVENUE, WAITING_WORK = range(6)
INDEX, ORIGIN, SOURCE, ARRIVAL, EARLIEST, DEADLINE, DURATION, START, STATUS = range(9)
RATE, LOAD, STORAGE, REVENUE, WORK = range(5)
NODE, HOPS, LINK_SLOTS, CPU_SLOTS, LINKS = range(5)
CAPACITY, PRICE, SEEN, OUTLET = range(4)
# The columns of `State.terms` and `offer`.
CPU_HEADROOM, LINK_HEADROOM, LINK_PRICE, WEIGHT = range(4)
FRACTION, LATENCY, COST = range(3)
# The values of `STATUS`.
OPEN, POSTPONED, DECIDED = range(3)


class State(NamedTuple):
    """One period in play. Requests are in the order of their turns.

    The *resources* are the nodes' CPU, their storage, the links, and the nodes' *outlets*. An outlet limits nothing:
    it is the sum of a node's CPU and outgoing links, through which all that enters there must pass.
    """

    cursor: Ints
    """The current request; the numbers of requests, of those that are known, decided, and postponed but undecided,
    and of nodes; and whether requests arrive online."""
    totals: Floats
    """The unbooked fraction of the current request and the cost of its pieces; then the revenue and the work of the
    known requests, and of those that wait behind the current one."""
    request: Ints
    """Request × (its row in the instance, its source's row in `route`, its source and times, start or -1, status)."""
    amount: Floats
    """Request × (λ, ηλ, m, μ, work). Work is the slots times the shares of an average node's CPU and storage."""
    fraction: Floats
    """Request × route: what is booked."""
    latency: Ints
    """Request × route: the slots of processing latency of what is booked."""
    route: Ints
    """Source × route × (the node or -1, the hops, the two latencies in slots, then each link as a resource)."""
    terms: Floats
    """Source × route × (the node's headroom for a latency of one slot, each link's headroom, the links' summed price,
    and the share of the source's demand that is expected to take the route)."""
    resource: Floats
    """Resource × (capacity, price, the volume that all known requests are expected to ask of it, its outlet)."""
    left: Floats
    """Resource × slot."""
    to_come: Floats
    """Resource × slot: what the known requests behind the current one are expected to ask."""
    offer: Floats
    """Candidate × (fraction, processing latency, cost), as `observe` found them."""


def width_for(slack: int) -> int:
    """The candidates for requests whose window is up to `slack` slots longer than their duration."""
    return ROUTES * min(max(slack, 1), STARTS) + 2


def width(instance: Instance) -> int:
    requests = instance.requests
    return width_for(int((requests.deadline - requests.earliest - requests.duration).max()))


@inlined
def count_starts(request: Ints) -> int:
    return int(min(max(request[DEADLINE] - request[EARLIEST] - request[DURATION], 0), STARTS))


@inlined
def start_slot(request: Ints, choice: int) -> int:
    """The slot of one of a request's starts. In a window with more than `STARTS` they are evenly spread."""
    slack = request[DEADLINE] - request[EARLIEST] - request[DURATION]
    return int(request[EARLIEST] + (choice if slack <= STARTS else choice * (slack - 1) // STARTS))


def start(instance: Instance, width: int) -> State:
    nodes, links, requests = instance.nodes, instance.links, instance.requests
    online = requests.arrival is not None
    arrival = np.zeros(len(requests), np.int64) if requests.arrival is None else requests.arrival
    times = np.array([requests.source, arrival, requests.earliest, requests.deadline, requests.duration])
    amounts = np.array([requests.rate, requests.density, requests.storage, requests.revenue])
    resources = np.concatenate(
        [nodes.cpu, nodes.storage, links.bandwidth, nodes.cpu_price, nodes.storage_price, links.price]
    )
    ends = np.array([links.source, links.target])
    return State(*_begin(times, amounts, resources.reshape(2, -1), ends, instance.slot_length, online, width))


@compiled
def _begin(
    times: Ints, amounts: Floats, resources: Floats, ends: Ints, slot_length: float, online: bool, width: int
) -> tuple[Ints, Floats, Ints, Floats, Floats, Ints, Ints, Floats, Floats, Floats, Floats, Floats]:
    capacity, count = resources[0], times.shape[1]
    size = (len(capacity) - ends.shape[1]) // 2
    mean_cpu, mean_storage = max(capacity[:size].mean(), 1e-12), max(capacity[size : 2 * size].mean(), 1e-12)
    request, amount = np.zeros((count, STATUS + 1), np.int64), np.empty((count, WORK + 1))
    work, poverty = np.empty(count), np.empty(count)
    for index in range(count):
        bulk = amounts[0, index] * amounts[1, index] / mean_cpu + amounts[2, index] / mean_storage
        work[index] = (times[4, index] + 1) * max(bulk, 1e-12)
        poverty[index] = -amounts[3, index] / work[index]
    order = np.argsort(poverty, kind="mergesort")
    if online:
        order = order[np.argsort(times[1][order].astype(np.float64), kind="mergesort")]

    row_of, origins, sources, horizon = np.full(size, -1), np.empty(size, np.int64), 0, 0
    for place, index in enumerate(order):
        if row_of[times[0, index]] < 0:
            row_of[times[0, index]], origins[sources] = sources, times[0, index]
            sources += 1
        request[place, INDEX], request[place, ORIGIN], request[place, START] = index, row_of[times[0, index]], -1
        for column in range(5):
            request[place, SOURCE + column] = times[column, index]
        amount[place, RATE], amount[place, LOAD] = amounts[0, index], amounts[0, index] * amounts[1, index]
        amount[place, STORAGE], amount[place, REVENUE] = amounts[2, index], amounts[3, index]
        amount[place, WORK] = work[index]
        horizon = max(horizon, times[3, index])

    outlets = len(capacity)
    resource, left = np.zeros((outlets + size, OUTLET + 1)), np.empty((outlets + size, horizon + 1))
    for row in range(outlets):
        resource[row, CAPACITY], resource[row, PRICE] = capacity[row], resources[1, row]
        if not size <= row < 2 * size:
            owner = outlets + (row if row < size else ends[0, row - 2 * size])
            resource[row, OUTLET] = owner
            resource[owner, CAPACITY] += capacity[row]
    for row in range(len(left)):
        left[row] = resource[row, CAPACITY]
    found = nearest_routes(ends[0], ends[1], capacity[2 * size :], capacity[:size], origins[:sources], ROUTES, 2)
    route, terms = _describe_routes(found[0], found[1], found[2], resource, size, slot_length)
    totals = np.zeros(WAITING_WORK + 1)
    totals[REMAINDER] = 1.0
    cursor = np.array([0, count, 0, 0, 0, size, int(online)])
    fraction, to_come, offer = np.zeros((count, ROUTES)), np.zeros(left.shape), np.zeros((width, COST + 1))
    return (
        cursor,
        totals,
        request,
        amount,
        fraction,
        np.zeros((count, ROUTES), np.int64),
        route,
        terms,
        resource,
        left,
        to_come,
        offer,
    )


@compiled
def _describe_routes(
    node: Ints, hops: Ints, links: Ints, resource: Floats, size: int, slot_length: float
) -> tuple[Ints, Floats]:
    route = np.zeros((len(node), ROUTES, LINKS + links.shape[2]), np.int64)
    terms = np.zeros((len(node), ROUTES, WEIGHT + 1))
    usual = resource[:size, PRICE].mean() + 1e-12
    for row in range(len(node)):
        total = 1e-300
        for choice in range(ROUTES):
            this, term, length = route[row, choice], terms[row, choice], hops[row, choice]
            this[NODE], this[HOPS] = node[row, choice], length
            if this[NODE] < 0:
                continue
            narrowest = math.inf
            for hop in range(length):
                link = this[LINKS + hop] = 2 * size + links[row, choice, hop]
                narrowest = min(narrowest, resource[link, CAPACITY])
                term[LINK_PRICE] += resource[link, PRICE]
            this[CPU_SLOTS] = _fewest_slots(1, resource[this[NODE], CAPACITY] * slot_length)
            term[CPU_HEADROOM] = 1.0 / slot_length
            if length:
                this[LINK_SLOTS] = _fewest_slots(length, narrowest * slot_length)
                term[LINK_HEADROOM] = length / (this[LINK_SLOTS] * slot_length)
            term[WEIGHT] = 1.0 / (1.0 + length) / (term[LINK_PRICE] + resource[this[NODE], PRICE] + usual)
            total += term[WEIGHT]
        for choice in range(ROUTES):
            terms[row, choice, WEIGHT] /= total
    return route, terms


@inlined
def _fewest_slots(queues: int, volume: float) -> int:
    """The least latency of `queues` queues in a row, each of which could move `volume` in one slot."""
    return max(math.ceil(min(queues / (_HEADROOM * volume), 2.0 * MOST_SLOTS)), 1)


def plan(instance: Instance, state: State) -> Plan:
    """The requests that are booked in full."""
    bookings: list[Booking | None] = [None] * len(instance.requests)
    for place in np.flatnonzero((state.request[:, STATUS] == DECIDED) & (state.request[:, START] >= 0)).tolist():
        index, origin = state.request[place, [INDEX, ORIGIN]].tolist()
        pieces = []
        for choice in np.flatnonzero(state.fraction[place]).tolist():
            route, terms = state.route[origin, choice], state.terms[origin, choice]
            fraction = float(state.fraction[place, choice])
            links = route[LINKS : LINKS + route[HOPS]] - 2 * len(instance.nodes)
            piece = Piece.unchecked(
                path=np.append(instance.requests.source[index], instance.links.target[links]),
                fraction=fraction,
                cpu=float(fraction * state.amount[place, LOAD] + terms[CPU_HEADROOM] / state.latency[place, choice]),
                bandwidth=np.full(len(links), fraction * state.amount[place, RATE] + terms[LINK_HEADROOM]),
            )
            pieces.append(piece)
        bookings[index] = Booking.unchecked(start=int(state.request[place, START]), pieces=tuple(pieces))
    return Plan.unchecked(bookings=tuple(bookings))
