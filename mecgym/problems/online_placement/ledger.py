"""Who is served where: admitting a request, its leaving, and evicting the replica that has been idle longest."""

from __future__ import annotations

from ...engine.compiled import inlined
from ...schema.arrays import CLOUD
from .model import ROUNDING
from .state import Option, Request, State

_ROUNDING = 1e-9  # of a capacity: what sums of arrivals and departures may be off by


@inlined
def need(state: State, option: Option, resource: int) -> float:
    """What a request takes there. A replica in use has its storage already."""
    replica = state.replicas[option.replica]
    return 0.0 if resource == 0 and replica.users else float(state.services[replica.service].needs[resource])


@inlined
def fits(state: State, option: Option) -> bool:
    station, room = state.stations[option.station], True
    for resource in range(4):
        room &= (
            need(state, option, resource) <= max(station.left[resource], 0.0) + _ROUNDING * station.capacity[resource]
        )
    return room


@inlined
def fetch_cost(state: State, option: Option) -> float:
    replica = state.replicas[option.replica]
    return 0.0 if replica.stored else float(state.tally[0].fetch_price * state.services[replica.service].needs[0])


@inlined
def handover_cost(state: State, request: Request, route: int) -> float:
    moved = request.previous >= 0 and state.requests[request.previous].route != route
    return state.tally[0].handover_price if moved else 0.0


@inlined
def value(state: State, request: Request) -> float:
    return float(state.services[request.service].weight * request.duration)


@inlined
def end_of(request: Request) -> float:
    """As `Requests.end`."""
    end = request.arrival + request.duration
    return end - min(ROUNDING * end, request.duration / 2)


@inlined
def decide(state: State, action: int) -> float:
    """Route the current request, and give the reward. An action beyond its stations is the cloud."""
    now = state.tally[0].now
    request = state.requests[now]
    if action >= request.reach:
        request.route = CLOUD
        return -handover_cost(state, request, CLOUD)
    option = state.options[now, action]
    reward = value(state, request) - fetch_cost(state, option) - handover_cost(state, request, option.station)
    request.route, station = option.station, state.stations[option.station]
    occupy(state, option, end_of(request))
    while station.oldest >= 0 and station.idle > station.left[0] + _ROUNDING * station.capacity[0]:
        _evict(state, station.oldest)
    return reward


@inlined
def occupy(state: State, option: Option, end: float) -> None:
    replica, station = state.replicas[option.replica], state.stations[option.station]
    for resource in range(4):
        station.left[resource] -= need(state, option, resource)
    if replica.stored and not replica.users:
        _unlist(state, option.replica)
    replica.stored, replica.users, replica.until = True, replica.users + 1, max(replica.until, end)
    _push(state, end, option.replica)


@inlined
def release(state: State, time: float) -> None:
    """Let go all that have left by this time."""
    while state.tally[0].present and state.served[0].end <= time:
        row = _pop(state)
        replica = state.replicas[row]
        left, needs = state.stations[replica.station].left, state.services[replica.service].needs
        replica.users -= 1
        for resource in range(1 if replica.users else 0, 4):
            left[resource] += needs[resource]
        if not replica.users:
            list_idle(state, row)


@inlined
def list_idle(state: State, row: int) -> None:
    replica = state.replicas[row]
    station = state.stations[replica.station]
    replica.older, replica.newer = station.newest, -1
    if station.newest >= 0:
        state.replicas[station.newest].newer = row
    else:
        station.oldest = row
    station.newest = row
    station.idle += state.services[replica.service].needs[0]


@inlined
def _unlist(state: State, row: int) -> None:
    replica = state.replicas[row]
    station = state.stations[replica.station]
    if replica.older >= 0:
        state.replicas[replica.older].newer = replica.newer
    else:
        station.oldest = replica.newer
    if replica.newer >= 0:
        state.replicas[replica.newer].older = replica.older
    else:
        station.newest = replica.older
    station.idle -= state.services[replica.service].needs[0]


@inlined
def _evict(state: State, row: int) -> None:
    _unlist(state, row)
    tally, replica = state.tally[0], state.replicas[row]
    entry = state.evictions[tally.evictions]
    replica.stored, entry.request, entry.service = False, tally.now, replica.service
    tally.evictions += 1


@inlined
def _push(state: State, end: float, replica: int) -> None:
    tally, heap = state.tally[0], state.served
    place = tally.present
    tally.present, tally.most_present = place + 1, max(tally.most_present, place + 1)
    while place and heap[(place - 1) // 2].end > end:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place].end, heap[place].replica = end, replica


@inlined
def _pop(state: State) -> int:
    """Gives the replica of the first to leave."""
    tally, heap = state.tally[0], state.served
    tally.present -= 1
    first, end, replica, place = heap[0].replica, heap[tally.present].end, heap[tally.present].replica, 0
    while 2 * place + 1 < tally.present:
        child = 2 * place + 1
        if child + 1 < tally.present and heap[child + 1].end < heap[child].end:
            child += 1
        if heap[child].end >= end:
            break
        heap[place], place = heap[child], child
    heap[place].end, heap[place].replica = end, replica
    return int(first)
