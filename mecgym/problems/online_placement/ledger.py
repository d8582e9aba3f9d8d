"""Who is served where: admitting a request, its leaving, and evicting the replica that has been idle longest."""

from __future__ import annotations

from ...engine.compiled import inlined
from ...schema.arrays import CLOUD
from .model import ROUNDING
from .state import Option, Request, State
from .stays import expected_left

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
    """What serving it earns, or is expected to earn if its duration is hidden."""
    return float(state.services[request.service].weight * request.duration)


@inlined
def net(state: State, action: int, earned: float) -> float:
    """What the current request has `earned` at a station, less the action's costs. In the cloud it earns nothing."""
    now = state.tally[0].now
    request = state.requests[now]
    if action >= request.reach:
        return -handover_cost(state, request, CLOUD)
    option = state.options[now, action]
    return earned - fetch_cost(state, option) - handover_cost(state, request, option.station)


@inlined
def end_of(arrival: float, duration: float) -> float:
    """As `Requests.end`."""
    end = arrival + duration
    return end - min(ROUNDING * end, duration / 2)


@inlined
def time_left(state: State, request: Request) -> float:
    """Until a request that is present leaves; its mean, if the duration is hidden."""
    now, public = state.requests[state.tally[0].now].arrival, state.public[0]
    if public.hidden:
        return expected_left(request.duration, public.forecast_error, now - request.arrival)
    return end_of(request.arrival, request.duration) - float(now)


@inlined
def decide(state: State, action: int) -> None:
    """Route the current request. An action beyond its stations is the cloud."""
    now = state.tally[0].now
    request = state.requests[now]
    if action >= request.reach:
        request.route = CLOUD
        return
    option = state.options[now, action]
    request.route, station = option.station, state.stations[option.station]
    occupy(state, option)
    while station.oldest >= 0 and station.idle > station.left[0] + _ROUNDING * station.capacity[0]:
        _evict(state, station.oldest)


@inlined
def occupy(state: State, option: Option) -> None:
    """The current request takes its room."""
    tally, replica, station = state.tally[0], state.replicas[option.replica], state.stations[option.station]
    request = state.requests[tally.now]
    for resource in range(4):
        station.left[resource] -= need(state, option, resource)
    if replica.stored and not replica.users:
        _unlist(state, option.replica)
    replica.stored, replica.users = True, replica.users + 1
    replica.until = max(replica.until, end_of(request.arrival, request.duration))
    request.replica = option.replica
    state.admitted_before[tally.now], station.last_admitted = station.last_admitted, tally.now
    tally.earning += state.services[request.service].weight
    push(state, tally.now)


@inlined
def release(state: State, since: float, time: float) -> float:
    """Let go all that have left by this time. Gives what those at the edge have earned `since` an earlier one."""
    tally, earned = state.tally[0], 0.0
    while tally.present and state.served[0].end <= time:
        row = _pop(state)
        request = state.requests[row]
        weight = state.services[request.service].weight
        earned += weight * (state.durations[row] - (since - request.arrival))
        tally.earning -= weight
        _vacate(state, row)
    return earned + float(tally.earning) * (time - since) if tally.present else earned


@inlined
def _vacate(state: State, row: int) -> None:
    request, before = state.requests[row], state.admitted_before
    replica = state.replicas[request.replica]
    station, needs = state.stations[replica.station], state.services[replica.service].needs
    replica.users -= 1
    for resource in range(1 if replica.users else 0, 4):
        station.left[resource] += needs[resource]
    if not replica.users:
        replica.until = 0.0
        list_idle(state, request.replica)
    later = station.last_admitted
    if later == row:
        station.last_admitted = before[row]
        return
    while before[later] != row:
        later = before[later]
    before[later] = before[row]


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
def push(state: State, row: int) -> None:
    """Put a request on the heap of those that are served."""
    tally, heap = state.tally[0], state.served
    place, end = tally.present, end_of(state.requests[row].arrival, state.durations[row])
    tally.present, tally.most_present = place + 1, max(tally.most_present, place + 1)
    while place and heap[(place - 1) // 2].end > end:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place].end, heap[place].request = end, row


@inlined
def _pop(state: State) -> int:
    """Gives the request that leaves first."""
    tally, heap = state.tally[0], state.served
    tally.present -= 1
    first, end, row, place = heap[0].request, heap[tally.present].end, heap[tally.present].request, 0
    while 2 * place + 1 < tally.present:
        child = 2 * place + 1
        if child + 1 < tally.present and heap[child + 1].end < heap[child].end:
            child += 1
        if heap[child].end >= end:
            break
        heap[place], place = heap[child], child
    heap[place].end, heap[place].request = end, row
    return int(first)
