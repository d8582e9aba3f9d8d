"""The rule that sizes a step: how much of a demand fits on a route, and what that earns."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from .state import Route, Server, Service, State, revenue_of

CRUMB = 1e-9
"""A share of a demand that is too small to offer."""
LEAST_SHARE = 1e-4
"""Neither the server nor the link is left less than this share of the time that they divide."""


@inlined
def fair_gain(load: float, amount: float, fairness: float) -> float:
    """What `amount` more requests a second add to R(Λ) / w."""
    if fairness == 0.0:
        return amount
    growth = math.log1p(amount / (1.0 + load))
    if fairness == 1.0:
        return growth
    return math.pow(1.0 + load, 1.0 - fairness) * math.expm1((1.0 - fairness) * growth) / (1.0 - fairness)


@inlined
def headroom(service: Service, route: Route, more_traffic: float) -> float:
    """The spare service rate that meets (6) at the link's present traffic plus `more_traffic`."""
    congestion = service.data / (route.capacity - route.traffic - more_traffic)
    return 1.0 / (service.max_delay - route.propagation - congestion)


@inlined
def is_cloud(state: State, route: Route) -> bool:
    return route.server == len(state.servers) - 1


@inlined
def _congestion_share(service: Service, revenue: float, route: Route, host: Server, cloud: bool) -> float:
    """The part of the time that the link may take. The square roots minimise the sum of two burdens: at a station the
    shares of CPU and link that must stay idle, and in the cloud the CPU's price and the idle link's lost revenue."""
    if cloud:
        of_server, of_link = service.cycles * host.cpu_price, revenue
    else:
        of_server, of_link = service.cycles * route.capacity, service.data * host.cpu
    part = 1.0 / (1.0 + math.sqrt(of_server / of_link)) if of_link > 0.0 else 0.0
    return min(max(part, LEAST_SHARE), 1.0 - LEAST_SHARE)


@inlined
def replica_cost(state: State, service: int, route: Route) -> float:
    """The storage and the fetch that a flow on this route would pay for."""
    host = state.servers[route.server]
    if is_cloud(state, route) or host.replica.reserved > 0.0:
        return 0.0
    fetch = 0.0 if state.cached[service, route.server] else state.tally[0].fetch_price
    return float(state.services[service].size * (host.storage_price + fetch))


@inlined
def make_offer(state: State, route: Route, action: int) -> bool:
    """Fill `state.offers[action]` for the current demand, unless nothing fits.

    A station sets aside the CPU that the flow would need on the fullest link that it can meet, so later flows never
    break its delay. What is paid is the need at the present traffic; `settle` charges the rest.
    """
    tally, host = state.tally[0], state.servers[route.server]
    demand, replica = state.demands[tally.now], host.replica
    service, offer = state.services[demand.service], state.offers[action]
    offer.rate = 0.0
    rate, limit, time = tally.rest, route.limit, service.max_delay - route.propagation
    if time <= 0.0 or (replica.reserved == 0.0 and service.size > host.storage_left):
        return False
    if service.data > 0.0:
        free = state.servers[route.source].bandwidth_left
        if route.server != route.source:
            revenue = revenue_of(demand, service)
            congestion = time * _congestion_share(service, revenue, route, host, is_cloud(state, route))
            limit = min(limit, route.capacity - service.data / congestion)
            free = min(free, limit - route.traffic)
            if route.peak < route.capacity:
                congestion = min(congestion, service.data / (route.capacity - route.peak))
            time -= congestion
        if rate * service.data > free:
            rate = free / service.data
    reserved = max(replica.reserved, 1.0 / time)
    free = host.cpu_left - service.cycles * (reserved - replica.reserved)
    if rate * service.cycles > free:
        rate = free / service.cycles
    if not rate > CRUMB * demand.rate:
        return False
    offer.rate, offer.limit, offer.reserved = rate, limit, reserved
    offer.paid = max(replica.paid, headroom(service, route, rate * service.data))
    offer.gain = (
        service.revenue * fair_gain(replica.load, rate * demand.factor, tally.fairness)
        - route.price * service.data * rate
        - host.cpu_price * service.cycles * (rate + offer.paid - replica.paid)
        - replica_cost(state, demand.service, route)
    )
    return True


@inlined
def settle(state: State) -> float:
    """The price of all the headroom that the flows need at the final traffic."""
    cost = 0.0
    for flow in state.flows[: state.tally[0].flows]:
        service, route = state.services[flow.service], state.routes[flow.route]
        host = state.servers[route.server]
        if host.replica.settled != flow.service + 1:
            host.replica.settled, host.replica.paid = flow.service + 1, 0.0
        more = max(headroom(service, route, 0.0) - host.replica.paid, 0.0)
        host.replica.paid += more
        cost += more * service.cycles * host.cpu_price
    return cost
