"""A period in play: its tables, how they are filled from an instance, and the running totals of what is to come."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...engine.compiled import compilable, compiled, inlined
from ...engine.features import share
from ...engine.sorting import stable_order
from ...engine.states import Records, Small, record
from ...schema.arrays import CLOUD, Bools, Floats, Ints
from ...schema.evaluation import TOLERANCE
from .model import Instance, revenue_factors

CLASSES = 16
"""Of the data in a request. They are finest at the small end."""
_SLACK = 0.999 * TOLERANCE  # replicas that `evaluate` accepts fit here too, short of the last rounding error


@record
class Tally:
    now: int  # the demand on offer
    rest: float  # the rate of it that is still on offer
    turn: int  # its service's place in `library`
    flows: int  # so far
    fairness: float
    fetch_price: float
    unpaid: float  # the cloud's storage, until the first step
    headroom_paid: float  # by the steps so far


@record
class Demand:
    station: Small
    service: Small
    rate: float
    factor: float  # on its service's revenue


@record
class Service:
    size: float
    cycles: float
    data: float
    max_delay: float
    revenue: float
    data_class: int


@record
class Turn:
    filled: float  # the GB of this service and all earlier ones
    density: float  # its revenue for each GB at the mean station


@record
class Replica:
    """Of the current service. Demands come service by service, so no other is needed."""

    turn: int  # of the service to which it belongs
    load: float  # Λ, with each request weighted by its demand's factor
    reserved: float  # the headroom that is set aside
    paid: float  # the headroom that is paid for
    stranded: float  # the later demand that could use this server and has no replica in reach
    waiting: float  # this station's own part in that
    settled: int  # in `settle`: 1 + the service to which `paid` belongs


@record
class Server:
    storage: float
    cpu: float
    bandwidth: float
    storage_price: float
    cpu_price: float
    storage_left: float
    cpu_left: float
    bandwidth_left: float
    replica: Replica
    first_in: int  # the first route to it
    horizon: int  # the place in `library` at which its storage would run out if it stored all that is to come
    demands_to_come: float  # the station's own, from the current one on
    revenue_to_come: float
    cpu_to_come: float
    data_to_come: Annotated[Floats, (float, CLASSES)]  # the Mb/s of services in this or a lower class


@record
class Route:
    """A station with one of its links, or with itself by a free link without limits."""

    source: int
    server: int
    next_in: int  # the next route to the same server, or -1
    capacity: float
    propagation: float
    price: float
    peak: float  # the most traffic that the source could send
    traffic: float
    limit: float  # the most traffic that the flows on it can bear


@record
class Offer:
    """What an action would do, as `observe` found it."""

    rate: float
    gain: float
    limit: float  # the route's, afterwards
    reserved: float  # the replica's, afterwards
    paid: float


@record
class Flow:
    service: Small
    route: Small
    rate: float


class State(NamedTuple):
    tally: Records
    demands: Records
    """In the order of play."""
    services: Records
    library: Records
    """The services that have demand, in the order of play."""
    servers: Records
    """The stations, and then the cloud."""
    routes: Records
    choices: Ints
    """Station × action: a route, or -1."""
    cached: Bools
    """Service × station: it was there in the period before, and costs no fetch."""
    offers: Records
    flows: Records


def width(instance: Instance) -> int:
    """The station itself, the most neighbours that any station has, the cloud, and rejection."""
    links = instance.links
    return int(np.bincount(links.source[links.target != CLOUD], minlength=1).max()) + 3


def start(instance: Instance, width: int) -> State:
    stations, links, services, cloud = instance.stations, instance.links, instance.services, instance.cloud
    previous = instance.previous_placement
    state = first_state(
        instance.demand.copy(),
        revenue_factors(instance).copy(),
        np.array([services.storage, services.cycles, services.data, services.max_delay, services.revenue]),
        np.array([stations.storage, stations.cpu, stations.bandwidth, stations.storage_price, stations.cpu_price]),
        np.array([links.source, links.target]),
        np.array([links.bandwidth, links.propagation, links.price]),
        (cloud.storage_price, cloud.cpu_price, instance.fairness),
        width,
    )
    if previous is not None:
        state.cached.T[previous.pairs()], state.tally["fetch_price"] = True, instance.fetch_price
    return state


@compiled
def first_state(
    demand: Floats,
    factors: Floats,
    needs: Floats,
    stations: Floats,
    ends: Ints,
    links: Floats,
    terms: tuple[float, ...],
    width: int,
) -> State:
    count, largest = len(demand), needs[2].max()
    tallies, services, servers = np.zeros(1, Tally), np.zeros(needs.shape[1], Service), np.zeros(count + 1, Server)
    for row, one in enumerate(services):
        one.size, one.cycles, one.data, one.max_delay, one.revenue = needs[:, row]
        one.data_class = min(int(CLASSES * math.sqrt(share(one.data, largest))), CLASSES - 1)
    for row, one in enumerate(servers[:count]):
        one.storage, one.cpu, one.bandwidth, one.storage_price, one.cpu_price = stations[:, row]
        one.storage_left = one.storage + _SLACK * max(one.storage, 1.0)
        one.cpu_left, one.bandwidth_left = one.cpu, one.bandwidth
    tally, cloud = tallies[0], servers[count]
    storage_price, cloud.cpu_price, tally.fairness = terms
    cloud.storage_left = cloud.cpu_left = np.inf
    tally.unpaid = storage_price * needs[0].sum()

    demands = _order_demands(demand, factors, services)
    routes, choices = _list_routes(ends, links, servers, width)
    library, filled, turns = np.zeros(len(services), Turn), 0.0, 0
    for row, one in enumerate(demands):
        service = services[one.service]
        count_demand(servers[one.station], service, one, 1.0)
        if row == 0 or one.service != demands[row - 1].service:
            filled, turns = filled + service.size, turns + 1
        library[turns - 1].filled = filled
        library[turns - 1].density += one.rate * revenue_of(one, service) / (count * max(service.size, 1e-12))
    for route in routes:
        route.peak = min(servers[route.source].bandwidth, servers[route.source].data_to_come[-1])
    # A flow either ends its demand or uses up a link, or a station's CPU or bandwidth.
    flows, offers = np.zeros(len(demands) + count * (width + 1), Flow), np.zeros(width, Offer)
    cached = np.zeros((len(services), count), np.bool_)
    state = State(tallies, demands, services, library[:turns], servers, routes, choices, cached, offers, flows)
    begin_demand(state)
    return state


@compilable
def _order_demands(demand: Floats, factors: Floats, services: Records) -> Records:
    """Services by falling revenue for each GB, and each one's stations by falling revenue. Zeros are left out."""
    worth = np.zeros(len(services))
    for row, service in enumerate(services):
        for station, rate in enumerate(demand[:, row]):
            worth[row] -= rate * factors[station, row]
        worth[row] *= service.revenue / max(service.size, 1e-12)
    demands, stop = np.zeros(demand.size, Demand), 0
    for service in stable_order(worth):
        first = stop
        for station, rate in enumerate(demand[:, service]):
            if rate > 0.0:
                place, stop, factor = stop, stop + 1, factors[station, service]
                while place > first and demands[place - 1].rate * demands[place - 1].factor < rate * factor:
                    demands[place] = demands[place - 1]
                    place -= 1
                one = demands[place]
                one.station, one.service, one.rate, one.factor = station, service, rate, factor
    return demands[: max(stop, 1)]  # a period without demand still has one step


@compilable
def _list_routes(ends: Ints, links: Floats, servers: Records, width: int) -> tuple[Records, Ints]:
    stations = len(servers) - 1
    routes, choices = np.zeros(stations + ends.shape[1], Route), np.full((stations, width - 1), -1)
    listed = np.zeros(stations, np.int64)
    for server in servers:
        server.first_in = -1
    for row, route in enumerate(routes):
        route.source, route.server, route.capacity = row, row, np.inf
        if row >= stations:
            route.source, route.server = ends[:, row - stations]
            route.capacity, route.propagation, route.price = links[:, row - stations]
        if route.server == CLOUD:
            route.server, choices[route.source, -1] = stations, row
        else:
            choices[route.source, listed[route.source]] = row
            listed[route.source] += 1
        route.limit, route.next_in, servers[route.server].first_in = route.capacity, servers[route.server].first_in, row
    return routes, choices


@inlined
def revenue_of(demand: Demand, service: Service) -> float:
    """w_{es}: the linear revenue of one request a second."""
    return demand.factor * service.revenue


@inlined
def count_demand(station: Server, service: Service, demand: Demand, sign: float) -> None:
    """Add a demand to its station's totals, or take it out."""
    rate = demand.rate
    station.demands_to_come += sign
    station.revenue_to_come += sign * rate * revenue_of(demand, service)
    station.cpu_to_come += sign * service.cycles * (rate + 1.0 / service.max_delay)
    traffic, own = sign * rate * service.data, service.data_class
    for level in range(CLASSES):
        station.data_to_come[level] += traffic if level >= own else 0.0


@inlined
def set_waiting(state: State, station: int, rate: float) -> None:
    """Set a station's later demand for the current service that has no replica in reach."""
    own = state.servers[station].replica
    change, own.waiting = rate - own.waiting, rate
    if change != 0.0:
        for route in state.choices[station]:
            if route >= 0:
                state.servers[state.routes[route].server].replica.stranded += change


@inlined
def begin_demand(state: State) -> None:
    """Put the current demand on offer. A service's first demand also clears the replicas that its demands can reach."""
    tally, demands = state.tally[0], state.demands
    current = demands[tally.now]
    if tally.now == 0 or demands[tally.now - 1].service != current.service:
        tally.turn += tally.now > 0
        stop = tally.now
        while stop < len(demands) and demands[stop].service == current.service:
            for route in state.choices[demands[stop].station]:
                if route >= 0:
                    replica = state.servers[state.routes[route].server].replica
                    replica.load = replica.reserved = replica.paid = replica.stranded = replica.waiting = 0.0
                    replica.turn = tally.turn
            stop += 1
        for later in demands[tally.now + 1 : stop]:
            set_waiting(state, later.station, later.rate)
    set_waiting(state, current.station, 0.0)
    tally.rest = current.rate
