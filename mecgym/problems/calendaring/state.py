"""A period's state: its tables, and how they are filled from an instance.

The *resources* are the nodes' CPU, their storage, the links, the nodes' *outlets*, and the *network*. The last two
limit nothing. An outlet is the sum of a node's CPU and outgoing links, through which all that enters there must pass,
and the network is the sum of all CPUs.

A *footprint* is a set of nodes and links in the bits of one number. In a large network several share a bit, so
footprints that do not meet prove that two routes share nothing, but not the other way round.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ...engine.compiled import compilable, compiled, inlined
from ...engine.sorting import stable_order
from ...engine.states import Records, Small, record
from ...schema.arrays import Floats, Ints
from .model import MOST_SLOTS, Instance, Public
from .routes import nearest_routes

ROUTES = 10
"""The routes from each source."""
STARTS = 16
"""The most starts that a request is offered."""
OPEN, POSTPONED, DECIDED = range(3)
NETWORK = -1
"""Its place among the resources."""
_HEADROOM = 0.25  # the largest share of a node or link that a piece reserves beyond its load


@record
class Outlook:
    """The requests that have not arrived yet: by the public law, or else like the known ones."""

    sources: int  # the number of the law's ingress nodes, whose routes come first; 0 if there is no law
    slots: float  # they arrive before this slot, which is infinite if no end is known
    count: int  # the law's, of all requests
    rate: float  # the arrivals in each later slot
    window: float  # a request's mean, in slots
    worth: float  # their revenue per unit of work


@record
class Tally:
    current: int  # the request whose turn it is
    known: int  # the numbers of requests that are known, decided, and postponed but undecided
    finished: int
    set_aside: int
    online: bool
    offers: int  # the number on offer
    remainder: float  # the unbooked fraction of the current request, and the cost of its pieces
    spent: float
    known_revenue: float
    known_work: float
    known_windows: int  # the sum of their lengths
    waiting_revenue: float  # of the known requests that wait behind the current one
    waiting_work: float
    booked: int  # the footprints of what was booked and released since the waiting requests were last told
    released: int
    outlook: Outlook


@record
class Request:
    row: Small  # in the instance
    source: Small
    first_route: Small
    arrival: Small
    earliest: Small
    deadline: Small
    duration: Small
    start: Small  # or -1
    status: Small
    shut_out: bool  # no piece is on offer to it
    whole: Annotated[Ints, (np.int32, ROUTES)]  # for each route, a bit for each start at which it could take all
    whole_if_slower: Annotated[Ints, (np.int32, ROUTES)]  # or could with one more slot of latency
    booked: int  # the footprints of what was booked and released since these three were worked out
    released: int
    rate: float  # λ
    load: float  # ηλ
    storage: float
    revenue: float
    work: float
    fraction: Annotated[Floats, (float, ROUTES)]  # what is booked on each route
    latency: Annotated[Ints, (np.int32, ROUTES)]  # and its slots of processing latency


@record
class Route:
    node: int  # or -1; it is also the number of its CPU among the resources
    disk: int  # that of its storage
    footprint: int
    hops: Small
    link_slots: Small  # the two latencies
    cpu_slots: Small
    cpu_headroom: float  # for a latency of one slot
    link_headroom: float  # on each link
    link_price: float  # of all links together
    weight: float  # the share of the source's demand that is expected to take it


@record
class Resource:
    capacity: float
    price: float
    seen: float  # the volume that all known requests are expected to ask of it
    usual: float  # and that one later request is expected to
    outlet: int  # of a CPU or a link


@record
class Offer:
    """A piece that could be booked."""

    action: Small
    route: Small
    start: Small  # it holds its links from `start` to `sent`, and its node from `arrives` to `end`
    sent: Small
    arrives: Small
    end: Small
    fraction: float
    cpu: float
    storage: float
    bandwidth: float
    cost: float
    unit_cost: float  # for each unit of fraction
    unit_total: float  # the same with its tolls
    starts: int  # of a rival's option: a bit for each start at which it is on offer
    odds: float  # and how likely it is at each, beside the cheapest option


class State(NamedTuple):
    tally: Records
    requests: Records
    """In the order of their turns."""
    routes: Records
    """`ROUTES` in a row for each source."""
    paths: Ints
    """Route × hop: each link as a resource."""
    resources: Records
    left: Floats
    """Resource × slot, with one more slot after the last."""
    to_come: Floats
    """Resource × slot: what the known requests behind the current one are expected to ask."""
    offers: Records
    """As `observe` found them, in the order of their actions."""
    options: Records
    """Scratch space: the offers to one rival."""
    wanted: Floats
    """Scratch space, resource × slot: the rivals' expected demand."""


def width_for(slack: int) -> int:
    """The candidates for requests whose window is up to `slack` slots longer than their duration."""
    return ROUTES * min(max(slack, 1), STARTS) + 2


def width(instance: Instance) -> int:
    requests = instance.requests
    return width_for(int((requests.deadline - requests.earliest - requests.duration).max()))


@inlined
def starts_of(request: Request) -> int:
    return min(max(request.deadline - request.earliest - request.duration, 0), STARTS)


@inlined
def start_slot(request: Request, choice: int) -> int:
    """The slot of one of a request's starts. In a window with more than `STARTS` they are evenly spread."""
    slack = request.deadline - request.earliest - request.duration
    return request.earliest + (choice if slack <= STARTS else choice * (slack - 1) // STARTS)


@inlined
def footprint_of(resource: int) -> int:
    return 1 << resource % 63


def path_of(instance: Instance, state: State, request: Any, choice: int) -> Ints:
    """The nodes of one of a request's routes."""
    links = state.paths[request["first_route"] + choice]
    return np.append(request["source"], instance.links.target[links[links >= 0] - 2 * len(instance.nodes)])


def start(instance: Instance, width: int) -> State:
    """The bulky requests take their turns first, while there is room for them, and the small ones fill the gaps."""
    state = start_by_worth(instance, width)
    turns = np.lexsort((-state.requests["work"], state.requests["arrival"]))
    return state._replace(requests=state.requests.take(turns))


def start_by_worth(instance: Instance, width: int) -> State:
    """The requests with the most revenue for each unit of work take their turns first."""
    nodes, links, requests = instance.nodes, instance.links, instance.requests
    arrival = np.zeros(len(requests), np.int64) if requests.arrival is None else requests.arrival
    times = np.array([requests.source, arrival, requests.earliest, requests.deadline, requests.duration])
    amounts = np.array([requests.rate, requests.density, requests.storage, requests.revenue])
    terms = [nodes.cpu, nodes.storage, links.bandwidth, nodes.cpu_price, nodes.storage_price, links.price]
    ends, online = np.array([links.source, links.target]), requests.arrival is not None
    public = instance.public if online else None
    ingress = np.zeros(0, np.int64) if public is None else np.unique(public.ingress)
    capacities = np.concatenate(terms).reshape(2, -1)
    state = first_state(times, amounts, capacities, ends, ingress, instance.slot_length, online, width)
    if public is not None:
        _expect_by_law(state, instance, public)
    if instance.held is not None:
        take_away(state, *(instance.held_over(name, state.left.shape[1]) for name in ("cpu", "storage", "bandwidth")))
    return state


def take_away(state: State, cpu: Floats, storage: Floats, bandwidth: Floats) -> None:
    """Reduce what is left by these amounts, each of which is node or link × slot."""
    amounts, left = np.vstack([cpu, storage, bandwidth]), state.left[:, : cpu.shape[1]]
    left[: len(amounts)] -= amounts
    amounts[len(cpu) : 2 * len(cpu)] = 0.0  # storage has no outlet
    np.subtract.at(left, state.resources["outlet"][: len(amounts)], amounts)
    left[NETWORK] -= cpu.sum(axis=0)


def _expect_by_law(state: State, instance: Instance, public: Public) -> None:
    """Fill in the outlook, and what a mean request is expected to ask of each resource."""
    ranges = public.duration, public.slack, public.rate, public.density, public.storage, public.revenue
    duration, slack, rate, density, storage, revenue = ((low + high) / 2 for low, high in ranges)
    load, held = rate * density, duration + 1
    sources, entries = np.unique(public.ingress, return_counts=True)
    volumes = held * entries / len(public.ingress)
    _add_usual(state, sources, volumes, load, storage, rate)
    work = work_of(duration, load, storage, instance.nodes.cpu.mean(), instance.nodes.storage.mean())
    slots = math.inf if public.endless else public.slots
    arrivals = public.count / public.slots
    state.tally["outlook"] = len(sources), slots, public.count, arrivals, duration + slack, revenue / work


@compiled
def _add_usual(state: State, sources: Ints, volumes: Floats, load: float, storage: float, rate: float) -> None:
    """`volumes` has, for each source, the slots that a request holds times the chance that it enters there."""
    resources = state.resources
    for place, volume in enumerate(volumes):
        resources[NETWORK].usual += volume * load
        resources[resources[sources[place]].outlet].usual += volume * load
        for number in range(ROUTES * place, ROUTES * (place + 1)):
            route = state.routes[number]
            if route.node >= 0:
                resources[route.node].usual += volume * route.weight * load
                resources[route.disk].usual += volume * route.weight * storage
                for hop in range(route.hops):
                    resources[state.paths[number, hop]].usual += volume * route.weight * rate


@inlined
def work_of(duration: float, load: float, storage: float, mean_cpu: float, mean_storage: float) -> float:
    """A request's slots times the shares that it needs of an average node's CPU and storage."""
    return (duration + 1) * max(load / max(mean_cpu, 1e-12) + storage / max(mean_storage, 1e-12), 1e-12)


@compiled
def first_state(
    times: Ints, amounts: Floats, terms: Floats, ends: Ints, ingress: Ints, slot_length: float, online: bool, width: int
) -> State:
    """From the rows (source, arrival, α, β, d), (λ, η, m, μ), (capacity, price) and (source, target)."""
    capacity, count = terms[0], times.shape[1]
    size = (len(capacity) - ends.shape[1]) // 2
    mean_cpu, mean_storage = capacity[:size].mean(), capacity[size : 2 * size].mean()
    work, poverty, arrival = np.zeros(count), np.zeros(count), np.zeros(count)
    for row in range(count):
        rate, density, storage, revenue = amounts[:, row]
        work[row] = work_of(times[4, row], rate * density, storage, mean_cpu, mean_storage)
        poverty[row] = -revenue / work[row]
    order = stable_order(poverty)
    for place, row in enumerate(order):
        arrival[place] = times[1, row]

    requests, origins, place_of = np.zeros(count, Request), np.full(size, -1), np.full(size, -1)
    sources, horizon = len(ingress), 0
    for place, node in enumerate(ingress):
        place_of[node], origins[place] = place, node
    for turn, place in enumerate(stable_order(arrival)):
        request, row = requests[turn], order[place]
        request.source, request.arrival, request.earliest, request.deadline, request.duration = times[:, row]
        request.rate, density, request.storage, request.revenue = amounts[:, row]
        if place_of[request.source] < 0:
            place_of[request.source], origins[sources] = sources, request.source
            sources += 1
        request.row, request.first_route, request.start = row, ROUTES * place_of[request.source], -1
        request.released = -1  # everything, since it has not looked at any route yet
        request.load, request.work, horizon = request.rate * density, work[row], max(horizon, request.deadline)

    resources = np.zeros(len(capacity) + size + 1, Resource)
    for row, resource in enumerate(resources[: len(capacity)]):
        resource.capacity, resource.price = terms[:, row]
        if not size <= row < 2 * size:
            resource.outlet = len(capacity) + (row if row < size else ends[0, row - 2 * size])
            resources[resource.outlet].capacity += resource.capacity
    resources[NETWORK].capacity = capacity[:size].sum()
    left = np.zeros((len(resources), horizon + 1))
    for row, resource in enumerate(resources):
        left[row] = resource.capacity
    found = nearest_routes(ends[0], ends[1], capacity[2 * size :], capacity[:size], origins[:sources], ROUTES, 2)
    routes, paths = _describe_routes(*found, resources, size, terms[1, :size].mean() + 1e-100, slot_length)
    tallies, offers = np.zeros(1, Tally), np.zeros(width, Offer)
    tallies[0].remainder, tallies[0].online, tallies[0].outlook.slots = 1.0, online, math.inf
    to_come, wanted = np.zeros(left.shape), np.zeros(left.shape)
    return State(tallies, requests, routes, paths, resources, left, to_come, offers, offers.copy(), wanted)


@compilable
def _describe_routes(
    nodes: Ints, hops: Ints, links: Ints, resources: Records, size: int, usual_price: float, slot_length: float
) -> tuple[Records, Ints]:
    routes, paths = np.zeros(nodes.size, Route), np.full((nodes.size, links.shape[2]), -1)
    for origin in range(len(nodes)):
        own, total = routes[origin * ROUTES : (origin + 1) * ROUTES], 1e-300
        for choice, route in enumerate(own):
            route.node, route.disk, route.hops = (
                nodes[origin, choice],
                size + nodes[origin, choice],
                hops[origin, choice],
            )
            if route.node < 0:
                continue
            cpu, narrowest = resources[route.node], math.inf
            route.footprint = footprint_of(route.node)
            for hop in range(route.hops):
                link = paths[origin * ROUTES + choice, hop] = 2 * size + links[origin, choice, hop]
                narrowest = min(narrowest, resources[link].capacity)
                route.footprint |= footprint_of(link)
                route.link_price += resources[link].price
            route.cpu_slots, route.cpu_headroom = _fewest_slots(1, cpu.capacity * slot_length), 1.0 / slot_length
            if route.hops:
                route.link_slots = _fewest_slots(route.hops, narrowest * slot_length)
                route.link_headroom = route.hops / (route.link_slots * slot_length)
            route.weight = 1.0 / (1.0 + route.hops) / (route.link_price + cpu.price + usual_price)
            total += route.weight
        for route in own:
            route.weight /= total
    return routes, paths


@inlined
def _fewest_slots(queues: int, volume: float) -> int:
    """The least latency of `queues` queues in a row, each of which could move `volume` in one slot."""
    return max(math.ceil(min(queues / (_HEADROOM * volume), 2.0 * MOST_SLOTS)), 1)
