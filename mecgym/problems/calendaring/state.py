"""How the kernel's state is made from an instance, and how a plan is read from it."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import compiled, inlined
from ...core.lanes import LANES
from . import layout as at
from .layout import ROUTES, STARTS, State
from .model import MOST_SLOTS, Booking, Instance, Piece, Plan
from .routes import nearest_routes

_HEADROOM = 0.25  # the largest share of a node or link that a piece reserves beyond its load


def width_for(slack: int) -> int:
    """The candidates for requests whose window is up to `slack` slots longer than their duration."""
    return ROUTES * min(max(slack, 1), STARTS) + 2


def width(instance: Instance) -> int:
    requests = instance.requests
    return width_for(int((requests.deadline - requests.earliest - requests.duration).max()))


@inlined
def count_starts(request: Ints) -> int:
    return int(min(max(request[at.DEADLINE] - request[at.EARLIEST] - request[at.DURATION], 0), STARTS))


@inlined
def start_slot(request: Ints, choice: int) -> int:
    """The slot of one of a request's starts. In a window with more than `STARTS` they are evenly spread."""
    slack = request[at.DEADLINE] - request[at.EARLIEST] - request[at.DURATION]
    return int(request[at.EARLIEST] + (choice if slack <= STARTS else choice * (slack - 1) // STARTS))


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
    return first_state(times, amounts, resources.reshape(2, -1), ends, instance.slot_length, online, width)


def start_v1(instance: Instance, width: int) -> State:
    """The bulky requests take their turns first, while there is room for them, and the small ones fill the gaps."""
    state = start(instance, width)
    order = np.lexsort((-state.amount[:, at.WORK], state.request[:, at.ARRIVAL]))
    pieces, wanted = np.zeros((2 * width, at.NEEDS + 3)), np.zeros(state.left.shape)
    return state._replace(request=state.request[order], amount=state.amount[order], pieces=pieces, wanted=wanted)


@compiled
def first_state(
    times: Ints, amounts: Floats, resources: Floats, ends: Ints, slot_length: float, online: bool, width: int
) -> State:
    """From the rows (source, arrival, α, β, d), (λ, η, m, μ), (capacity, price) and (source, target)."""
    capacity, count = resources[0], times.shape[1]
    size = (len(capacity) - ends.shape[1]) // 2
    mean_cpu, mean_storage = max(capacity[:size].mean(), 1e-12), max(capacity[size : 2 * size].mean(), 1e-12)
    request, amount = np.zeros((count, at.STATUS + 1), np.int64), np.empty((count, at.WORK + 1))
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
        request[place, at.INDEX], request[place, at.ORIGIN], request[place, at.START] = (
            index,
            row_of[times[0, index]],
            -1,
        )
        for column in range(5):
            request[place, at.SOURCE + column] = times[column, index]
        amount[place, at.RATE], amount[place, at.LOAD] = amounts[0, index], amounts[0, index] * amounts[1, index]
        amount[place, at.STORAGE], amount[place, at.REVENUE] = amounts[2, index], amounts[3, index]
        amount[place, at.WORK] = work[index]
        horizon = max(horizon, times[3, index])

    outlets = len(capacity)
    resource, left = np.zeros((outlets + size, at.OUTLET + 1)), np.empty((outlets + size, horizon + 2 * LANES))
    for row in range(outlets):
        resource[row, at.CAPACITY], resource[row, at.PRICE] = capacity[row], resources[1, row]
        if not size <= row < 2 * size:
            owner = outlets + (row if row < size else ends[0, row - 2 * size])
            resource[row, at.OUTLET] = owner
            resource[owner, at.CAPACITY] += capacity[row]
    for row in range(len(left)):
        left[row] = resource[row, at.CAPACITY]
    found = nearest_routes(ends[0], ends[1], capacity[2 * size :], capacity[:size], origins[:sources], ROUTES, 2)
    route, terms = _describe_routes(found[0], found[1], found[2], resource, size, slot_length)
    totals = np.zeros(at.WAITING_WORK + 1)
    totals[at.REMAINDER] = 1.0
    return State(
        cursor=np.array([0, count, 0, 0, 0, size, int(online), width]),
        totals=totals,
        request=request,
        amount=amount,
        fraction=np.zeros((count, ROUTES)),
        latency=np.zeros((count, ROUTES), np.int64),
        route=route,
        terms=terms,
        resource=resource,
        left=left,
        to_come=np.zeros(left.shape),
        offer=np.zeros((at.COST + 1, ROUTES, min(width // ROUTES, STARTS) + LANES - 1)),
        pieces=np.zeros((0, 0)),
        wanted=np.zeros((0, 0)),
    )


@compiled
def _describe_routes(
    node: Ints, hops: Ints, links: Ints, resource: Floats, size: int, slot_length: float
) -> tuple[Ints, Floats]:
    route = np.zeros((len(node), ROUTES, at.LINKS + links.shape[2]), np.int64)
    terms = np.zeros((len(node), ROUTES, at.WEIGHT + 1))
    usual = resource[:size, at.PRICE].mean() + 1e-12
    for row in range(len(node)):
        total = 1e-300
        for choice in range(ROUTES):
            this, term, length = route[row, choice], terms[row, choice], hops[row, choice]
            this[at.NODE], this[at.HOPS] = node[row, choice], length
            if this[at.NODE] < 0:
                continue
            narrowest = math.inf
            for hop in range(length):
                link = this[at.LINKS + hop] = 2 * size + links[row, choice, hop]
                narrowest = min(narrowest, resource[link, at.CAPACITY])
                term[at.LINK_PRICE] += resource[link, at.PRICE]
            this[at.CPU_SLOTS] = _fewest_slots(1, resource[this[at.NODE], at.CAPACITY] * slot_length)
            term[at.CPU_HEADROOM] = 1.0 / slot_length
            if length:
                this[at.LINK_SLOTS] = _fewest_slots(length, narrowest * slot_length)
                term[at.LINK_HEADROOM] = length / (this[at.LINK_SLOTS] * slot_length)
            term[at.WEIGHT] = 1.0 / (1.0 + length) / (term[at.LINK_PRICE] + resource[this[at.NODE], at.PRICE] + usual)
            total += term[at.WEIGHT]
        for choice in range(ROUTES):
            terms[row, choice, at.WEIGHT] /= total
    return route, terms


@inlined
def _fewest_slots(queues: int, volume: float) -> int:
    """The least latency of `queues` queues in a row, each of which could move `volume` in one slot."""
    return max(math.ceil(min(queues / (_HEADROOM * volume), 2.0 * MOST_SLOTS)), 1)


def plan(instance: Instance, state: State) -> Plan:
    """The requests that are booked in full."""
    bookings: list[Booking | None] = [None] * len(instance.requests)
    for place in np.flatnonzero(
        (state.request[:, at.STATUS] == at.DECIDED) & (state.request[:, at.START] >= 0)
    ).tolist():
        index, origin = state.request[place, [at.INDEX, at.ORIGIN]].tolist()
        pieces = []
        for choice in np.flatnonzero(state.fraction[place]).tolist():
            route, terms = state.route[origin, choice], state.terms[origin, choice]
            fraction = float(state.fraction[place, choice])
            links = route[at.LINKS : at.LINKS + route[at.HOPS]] - 2 * len(instance.nodes)
            piece = Piece.unchecked(
                path=np.append(instance.requests.source[index], instance.links.target[links]),
                fraction=fraction,
                cpu=float(
                    fraction * state.amount[place, at.LOAD] + terms[at.CPU_HEADROOM] / state.latency[place, choice]
                ),
                bandwidth=np.full(len(links), fraction * state.amount[place, at.RATE] + terms[at.LINK_HEADROOM]),
            )
            pieces.append(piece)
        bookings[index] = Booking.unchecked(start=int(state.request[place, at.START]), pieces=tuple(pieces))
    return Plan.unchecked(bookings=tuple(bookings))
