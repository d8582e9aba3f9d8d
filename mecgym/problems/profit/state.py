"""How the kernel's state is made from an instance, and how a plan is read from it."""

from __future__ import annotations

import numpy as np

from ...core.arrays import CLOUD, Floats, Ints
from ...core.compiled import compiled
from ...core.evaluation import TOLERANCE
from . import layout as at
from .forecast import begin_demand, count_demand
from .layout import State
from .model import Flows, Instance, Plan
from .sizing import sized_plan

_SLACK = 0.999 * TOLERANCE  # replicas that `evaluate` accepts fit here too, short of the last rounding error


@compiled
def _order_demands(demand: Floats, services: Floats) -> tuple[Ints, Floats, int]:
    """Services by falling revenue for each GB, and each one's stations by falling rate. Zeros are left out."""
    stations, count = demand.shape
    worth = np.zeros(count)
    for service in range(count):
        for station in range(stations):
            worth[service] -= demand[station, service]
        worth[service] *= services[at.REVENUE, service] / max(services[at.SIZE, service], 1e-12)
    order, rate, stop = np.zeros((demand.size, 2), np.int64), np.zeros(demand.size), 0
    for service in np.argsort(worth, kind="mergesort"):
        first = stop
        for station in range(stations):
            if demand[station, service] > 0.0:
                place = stop
                while place > first and rate[place - 1] < demand[station, service]:
                    order[place, at.STATION], rate[place] = order[place - 1, at.STATION], rate[place - 1]
                    place -= 1
                order[place, at.STATION], rate[place] = station, demand[station, service]
                order[stop, at.SERVICE] = service
                stop += 1
    return order, rate, max(stop, 1)  # a period without demand still has one step


@compiled
def _list_routes(ends: Ints, links: Floats, stations: int, width: int) -> tuple[Ints, Ints, Ints, Floats]:
    """`choices`, `first_in`, `route` and `link`. A station reaches itself by a free link without limits."""
    routes = stations + ends.shape[1]
    choices, first_in = np.full((stations, width - 1), -1), np.full(stations + 1, -1)
    route, link, listed = np.empty((routes, 3), np.int64), np.zeros((routes, 6)), np.zeros(stations, np.int64)
    for index in range(routes):
        source = server = index
        link[index, at.CAPACITY] = np.inf
        if index >= stations:
            source, server = ends[0, index - stations], ends[1, index - stations]
            for column in (at.CAPACITY, at.PROPAGATION, at.PRICE):
                link[index, column] = links[column, index - stations]
        if server == CLOUD:
            server, choices[source, -1] = stations, index
        else:
            choices[source, listed[source]] = index
            listed[source] += 1
        route[index, at.SOURCE], route[index, at.SERVER], route[index, at.NEXT_IN] = source, server, first_in[server]
        first_in[server] = index
        link[index, at.LIMIT] = link[index, at.CAPACITY]
    return choices, first_in, route, link


@compiled
def first_state(
    demand: Floats, services: Floats, stations: Floats, ends: Ints, links: Floats, prices: Floats, width: int
) -> State:
    count = stations.shape[1]
    order, rate, demands = _order_demands(demand, services)
    choices, first_in, route, link = _list_routes(ends, links, count, width)
    server, terms = np.zeros((count + 1, 11)), np.zeros(6)
    for station in range(count):
        for column in (at.STORAGE, at.CPU, at.BANDWIDTH):
            server[station, column] = server[station, at.STORAGE_LEFT + column] = stations[column, station]
        server[station, at.STORAGE_LEFT] += _SLACK * max(server[station, at.STORAGE], 1.0)
        server[station, at.STORAGE_PRICE], server[station, at.CPU_PRICE] = stations[3, station], stations[4, station]
    server[count, at.STORAGE_LEFT] = server[count, at.CPU_LEFT] = np.inf
    server[count, at.CPU_PRICE], terms[at.FAIRNESS], terms[at.FETCH_PRICE] = prices[1], prices[2], prices[3]
    terms[at.UNPAID] = prices[0] * services[at.SIZE].sum()
    terms[at.LARGEST_DATA] = services[at.DATA].max()
    # A flow either ends its demand or uses up a link, or a station's CPU or bandwidth.
    flows = demand.size + count * (width + 1)
    library = np.zeros((demand.shape[1], 2))
    state = State(
        cursor=np.array([0, demands, 0, count, 0, 0]),
        terms=terms,
        demand=order,
        rate=rate,
        service=services.T.copy(),
        library=library,
        horizon=np.zeros(count, np.int64),
        server=server,
        data_to_come=np.zeros((count, at.CLASSES)),
        replica=np.zeros((count + 1, 5)),
        cached=np.zeros((demand.shape[1], count), np.bool_),
        choices=choices,
        first_in=first_in,
        route=route,
        link=link,
        offer=np.zeros((width, 5)),
        flow=np.zeros((flows, 3), np.int64),
        flow_rate=np.zeros(flows),
    )
    filled, turns = 0.0, 0
    for index in range(demands):
        count_demand(state, index, 1.0)
        size, revenue = services[at.SIZE, order[index, at.SERVICE]], services[at.REVENUE, order[index, at.SERVICE]]
        if index == 0 or order[index, at.SERVICE] != order[index - 1, at.SERVICE]:
            filled, turns = filled + size, turns + 1
        library[turns - 1, at.FILLED] = filled
        library[turns - 1, at.DENSITY] += rate[index] * revenue / (count * max(size, 1e-12))
    state.cursor[at.TURNS] = turns
    for index in range(len(route)):
        source = route[index, at.SOURCE]
        link[index, at.PEAK] = min(server[source, at.BANDWIDTH], state.data_to_come[source, -1])
    begin_demand(state)
    return state


def width(instance: Instance) -> int:
    """The station itself, the most neighbours that any station has, the cloud, and rejection."""
    links = instance.links
    return int(np.bincount(links.source[links.target != CLOUD], minlength=1).max()) + 3


def start(instance: Instance, width: int) -> State:
    stations, links, services, cloud = instance.stations, instance.links, instance.services, instance.cloud
    previous = instance.previous_placement
    fetch_price = 0.0 if previous is None else instance.fetch_price
    state = first_state(
        instance.demand,
        np.array([services.storage, services.cycles, services.data, services.max_delay, services.revenue]),
        np.array([stations.storage, stations.cpu, stations.bandwidth, stations.storage_price, stations.cpu_price]),
        np.array([links.source, links.target]),
        np.array([links.bandwidth, links.propagation, links.price]),
        np.array([cloud.storage_price, cloud.cpu_price, instance.fairness, fetch_price]),
        width,
    )
    if previous is not None:
        state.cached.T[previous.pairs()] = True
    return state


def plan(instance: Instance, state: State) -> Plan:
    count, services = state.cursor[at.FLOWS], instance.services
    station, service, route = state.flow[:count].T.copy()
    server, link = state.route[route, at.SERVER], state.link[route].T
    flows = Flows.unchecked(
        service=service,
        station=station,
        server=np.where(server == len(instance.stations), CLOUD, server),
        fraction=state.flow_rate[:count] / instance.demand[station, service],
    )
    congestion = services.data[service] / (link[at.CAPACITY] - link[at.TRAFFIC])
    return sized_plan(instance, flows, 1 / (services.max_delay[service] - link[at.PROPAGATION] - congestion))
