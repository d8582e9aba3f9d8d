"""The rule that sizes a step: how much of a demand fits on a route, and what that earns."""

from __future__ import annotations

import math

from ...core.compiled import inlined
from . import layout as at
from .layout import State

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
def headroom_now(state: State, service: int, route: int, more_traffic: float) -> float:
    """The spare service rate that meets (6) at the link's present traffic plus `more_traffic`."""
    needs, link = state.service[service], state.link[route]
    congestion = needs[at.DATA] / (link[at.CAPACITY] - link[at.TRAFFIC] - more_traffic)
    return float(1.0 / (needs[at.MAX_DELAY] - link[at.PROPAGATION] - congestion))


@inlined
def _longest_congestion(state: State, service: int, server: int, route: int, time: float) -> float:
    """The part of `time` that the link may take. The square roots minimise the sum of two burdens: at a station the
    shares of CPU and link that must stay idle, and in the cloud the CPU's price and the idle link's lost revenue."""
    needs, host = state.service[service], state.server[server]
    if server == state.cursor[at.CLOUD_ROW]:
        of_server, of_link = needs[at.CYCLES] * host[at.CPU_PRICE], needs[at.REVENUE]
    else:
        of_server, of_link = needs[at.CYCLES] * state.link[route, at.CAPACITY], needs[at.DATA] * host[at.CPU]
    part = 1.0 / (1.0 + math.sqrt(of_server / of_link)) if of_link > 0.0 else 0.0
    return time * min(max(part, LEAST_SHARE), 1.0 - LEAST_SHARE)


@inlined
def replica_cost(state: State, service: int, server: int) -> float:
    """The storage and the fetch that a flow to this server would pay for."""
    if server == state.cursor[at.CLOUD_ROW] or state.replica[server, at.RESERVED] > 0.0:
        return 0.0
    fetch = 0.0 if state.cached[service, server] else state.terms[at.FETCH_PRICE]
    return float(state.service[service, at.SIZE] * (state.server[server, at.STORAGE_PRICE] + fetch))


@inlined
def make_offer(state: State, station: int, service: int, action: int) -> bool:
    """Fill `state.offer[action]`, unless nothing fits.

    A station sets aside the CPU that the flow would need on the fullest link that it can meet, so later flows never
    break its delay. What is paid is the need at the present traffic; `settle` charges the rest.
    """
    route = state.choices[station, action]
    server = state.route[route, at.SERVER]
    needs, host, replica, link = state.service[service], state.server[server], state.replica[server], state.link[route]
    data, cycles = needs[at.DATA], needs[at.CYCLES]
    if replica[at.RESERVED] == 0.0 and needs[at.SIZE] > host[at.STORAGE_LEFT]:
        return False
    amount, limit = state.terms[at.REST], link[at.LIMIT]
    time = needs[at.MAX_DELAY] - link[at.PROPAGATION]
    if time <= 0.0:
        return False
    if data > 0.0:
        free = state.server[station, at.BANDWIDTH_LEFT]
        if server != station:
            congestion = _longest_congestion(state, service, server, route, time)
            limit = min(limit, link[at.CAPACITY] - data / congestion)
            free = min(free, limit - link[at.TRAFFIC])
            if link[at.PEAK] < link[at.CAPACITY]:
                congestion = min(congestion, data / (link[at.CAPACITY] - link[at.PEAK]))
            time -= congestion
        if amount * data > free:
            amount = free / data
    reserved = max(replica[at.RESERVED], 1.0 / time)
    free = host[at.CPU_LEFT] - cycles * (reserved - replica[at.RESERVED])
    if amount * cycles > free:
        amount = free / cycles
    if not amount > CRUMB * state.rate[state.cursor[at.NOW]]:
        return False
    paid = max(replica[at.PAID], headroom_now(state, service, route, amount * data))
    offer = state.offer[action]
    offer[at.AMOUNT], offer[at.NEW_LIMIT], offer[at.NEW_RESERVED], offer[at.NEW_PAID] = amount, limit, reserved, paid
    offer[at.GAIN] = (
        needs[at.REVENUE] * fair_gain(replica[at.LOAD], amount, state.terms[at.FAIRNESS])
        - link[at.PRICE] * data * amount
        - host[at.CPU_PRICE] * cycles * (amount + paid - replica[at.PAID])
        - replica_cost(state, service, server)
    )
    return True


@inlined
def settle(state: State) -> float:
    """The price of all the headroom that the flows need at the final traffic."""
    cost, first, count = 0.0, 0, state.cursor[at.FLOWS]
    while first < count:
        service, stop = state.flow[first, at.SERVICE], first
        while stop < count and state.flow[stop, at.SERVICE] == service:
            state.replica[state.route[state.flow[stop, at.ROUTE], at.SERVER], at.PAID] = 0.0
            stop += 1
        for flow in range(first, stop):
            route = state.flow[flow, at.ROUTE]
            server = state.route[route, at.SERVER]
            more = max(headroom_now(state, service, route, 0.0) - state.replica[server, at.PAID], 0.0)
            state.replica[server, at.PAID] += more
            cost += more * state.service[service, at.CYCLES] * state.server[server, at.CPU_PRICE]
        first = stop
    return cost
