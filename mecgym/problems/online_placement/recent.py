"""The recent demand. A request counts in equal parts at its stations, and fades by a factor e in each mean stay."""

from __future__ import annotations

import math

from ...engine.compiled import inlined
from .state import CLASSES, EVERYWHERE, Option, State, Station

_SHORT, _LONG = 0.2, 4.0  # in mean stays: the memories for bursts, and for a service's popularity
_YOUNGEST = 0.02  # less history than this counts as this much


@inlined
def note(state: State) -> None:
    """Count the current request. Nothing here reads a later one."""
    tally = state.tally[0]
    request = state.requests[tally.now]
    service = state.services[request.service]
    tally.mean_stay += (request.duration - tally.mean_stay) / (tally.now + 1)
    tally.mean_weight += (service.weight - tally.mean_weight) / (tally.now + 1)
    passed = (request.arrival - state.requests[max(tally.now - 1, 0)].arrival) / tally.mean_stay
    tally.clock += passed
    tally.requests = tally.requests * math.exp(-passed) + 1.0
    for option in state.options[tally.now, : request.reach]:
        station, replica, part = state.stations[option.station], state.replicas[option.replica], 1.0 / request.reach
        tally.replicas = max(tally.replicas, option.replica + 1)
        replica.requests = replica.requests * math.exp((replica.clock - tally.clock) / _LONG) + 1.0
        fading, classes = math.exp(station.clock - tally.clock), state.by_class[option.station]
        station.requests = station.requests * fading + part
        station.latest = station.latest * math.exp((station.clock - tally.clock) / _SHORT) + part
        station.all_requests += part
        station.all_in_range += 1.0
        replica.clock = station.clock = tally.clock
        for index in range(CLASSES):
            for resource in range(4):
                classes[index, resource] *= fading
        own = int(level(heaviness(state, option)))
        for resource in range(4):
            amount = part * shared_need(state, option, resource)
            station.demand[resource] = station.demand[resource] * fading + amount
            classes[own, resource] += amount
            state.by_class[EVERYWHERE, own, resource] += amount
            tally.demand[resource] += amount


@inlined
def history(state: State, memory: float = 1.0) -> float:
    """The time that the counts stand for, in mean stays. A count over this is a number of requests present."""
    return memory * -math.expm1(-max(state.tally[0].clock, _YOUNGEST) / memory)


@inlined
def alike(state: State, option: Option) -> float:
    """How many others in the station's range usually want the same service at once."""
    return max(float(state.replicas[option.replica].requests) - 1.0, 0.0) / max(history(state, _LONG), 1.0)


@inlined
def surge(state: State, station: Station) -> float:
    """The station's very latest rate of requests, over its recent one."""
    return float(station.latest / history(state, _SHORT) * history(state) / station.requests)


@inlined
def shared_need(state: State, option: Option, resource: int) -> float:
    """A request's need, with the storage divided among those alike."""
    amount = float(state.services[state.replicas[option.replica].service].needs[resource])
    return amount / (1.0 + alike(state, option)) if resource == 0 else amount


@inlined
def heaviness(state: State, option: Option) -> float:
    """The sum of the shares that it takes of the station's capacities, for each unit of relative weight."""
    capacity, total = state.stations[option.station].capacity, 0.0
    for resource in range(4):
        total += shared_need(state, option, resource) / max(capacity[resource], 1e-100)
    weight = state.services[state.replicas[option.replica].service].weight
    return total * float(state.tally[0].mean_weight / max(weight, 1e-100))


@inlined
def level(heavy: float) -> float:
    """Its class, and how far up in it."""
    return min(max(2.0 * math.log2(max(heavy, 1e-100)) + CLASSES - 2.0, 0.0), CLASSES - 1e-6)


@inlined
def lighter_demand(state: State, station: int, below: float, resource: int) -> float:
    """That of the requests below a level, taken as even within a class."""
    classes, own = state.by_class[station], int(below)
    total = (below - own) * float(classes[own, resource])
    for index in range(own):
        total += classes[index, resource]
    return total
