"""What an agent sees of a step."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

from ...engine.compiled import inlined
from ...engine.features import share, squash
from ...engine.states import Records
from ...schema.arrays import CLOUD, Bools, Floats
from ..placement.model import RESOURCES
from .ledger import fetch_cost, fits, handover_cost, need, time_left, value
from .outlook import SOON, rate_ahead, stay_within, time_to_horizon
from .recent import alike, heaviness, history, level, lighter_demand, shared_need, surge
from .state import EVERYWHERE, Option, State

_Four: TypeAlias = tuple[float, float, float, float]
_FREED = 0.4  # mean stays

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0.
FEATURES = {
    "cloud": "1 for the cloud, whose other features but `handover` are 0",
    "handover": "squash(the handover's cost, weight × duration)",
    "fetch": "squash(the fetch's cost, weight × duration)",
    "stored": "1 if the station stores the service already",
    "held": "the share of this request's stay for which others use the replica anyway",
    "alike": "squash(other requests for this service that are usually present in the station's range, 1)",
    "nearest": "1 for the nearest station",
    "surge": "squash(the station's rate of requests in the last fifth of a mean stay, its recent rate)",
    "bulk": "squash(the request's heaviness × the station's recent requests, 8)",
    **{f"{name}_need": f"squash({name} that this request takes, {name} left)" for name in RESOURCES},
    **{
        f"{name}_cost": f"squash(its share of the {name} × the station's recent requests, 4 × its relative weight)"
        for name in RESOURCES
    },
    **{f"{name}_left": f"the share of the station's {name} that is left" for name in RESOURCES},
    **{f"{name}_pressure": f"squash(recent demand for {name}, the capacity)" for name in RESOURCES},
    **{f"{name}_lighter": f"like `{name}_pressure`, but for lighter requests only" for name in RESOURCES},
}
CONTEXT = {
    "weight": "squash(this request's weight, the mean so far)",
    "duration": "squash(its duration, the mean so far)",
    "in_range": "squash(stations in range, 2)",
    "moved": "1 if it continues another request",
}
OPTIONAL_FEATURES = {
    "busy": "squash(the station's requests so far, those of the average station)",
    "exclusive": "the mean of 1 / stations in range, over the requests in its range so far",
    **{
        f"{name}_relative": f"squash({name} × the share of the stay before the horizon, mean need × relative weight)"
        for name in RESOURCES
    },
    **{f"{name}_room": f"squash({name} left after this request, the mean need so far)" for name in RESOURCES},
    **{
        f"{name}_freed": f"the share of the {name} that is free soon: a request counts 1 / (1 + 2.5 × mean stays left)²"
        for name in RESOURCES
    },
    **{
        f"{name}_held": f"the mean share of the {name} that the present requests hold during this one's stay"
        for name in RESOURCES
    },
}
# Those named `public_` are 0 where the instance does not state what they need.
OPTIONAL_CONTEXT = {
    "public_late": "the share of this request's stay that comes after the horizon",
    "public_ending": "exp(-the mean stays until the horizon)",
    "public_rate_soon": "2 × squash(the expected rate of requests in the next 0.2 mean stays, the recent rate) - 1",
    "public_rate": "the same for this request's stay",
    **{f"{name}_overall": f"squash(the expected demand for {name}, all stations' capacity)" for name in RESOURCES},
    **{f"{name}_rank": f"the lighter requests' share of the demand for {name} so far" for name in RESOURCES},
}


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    request, span = state.requests[tally.now], history(state)
    worth, weight = value(state, request), state.services[request.service].weight
    within = stay_within(state, time_to_horizon(state))
    for action, option in enumerate(state.options[tally.now, : request.reach]):
        if not fits(state, option):
            continue
        legal[action], row = True, candidates[action]
        station, replica, heavy = (
            state.stations[option.station],
            state.replicas[option.replica],
            heaviness(state, option),
        )
        row.handover = squash(handover_cost(state, request, option.station), worth)
        row.fetch, row.stored = squash(fetch_cost(state, option), worth), replica.stored
        row.held, row.nearest = share(replica.until - request.arrival, request.duration), action == 0
        row.alike, row.surge = squash(alike(state, option), 1.0), squash(surge(state, station), 1.0)
        row.bulk, own = squash(heavy * station.requests, 8.0 * span), level(heavy)
        storage, cpu = _scarcity(state, option, 0, own, span), _scarcity(state, option, 1, own, span)
        up, down = _scarcity(state, option, 2, own, span), _scarcity(state, option, 3, own, span)
        row.storage_need, row.storage_cost, row.storage_left, row.storage_pressure, row.storage_lighter = storage
        row.cpu_need, row.cpu_cost, row.cpu_left, row.cpu_pressure, row.cpu_lighter = cpu
        row.uplink_need, row.uplink_cost, row.uplink_left, row.uplink_pressure, row.uplink_lighter = up
        row.downlink_need, row.downlink_cost, row.downlink_left, row.downlink_pressure, row.downlink_lighter = down
        _observe_station(state, option, within, row)
        _observe_commitments(state, option, within, row)
    legal[-1], candidates[-1].cloud = True, 1.0
    candidates[-1].handover = squash(handover_cost(state, request, CLOUD), worth)
    context.weight, context.duration = squash(weight, tally.mean_weight), squash(request.duration, tally.mean_stay)
    context.in_range, context.moved = squash(request.reach, 2.0), request.previous >= 0
    _observe_public(state, within, context)
    if request.reach:
        _observe_demand(state, context)


@inlined
def _scarcity(state: State, option: Option, resource: int, own: float, span: float) -> tuple[float, ...]:
    """The features need, cost, left, pressure and lighter."""
    station, weight = state.stations[option.station], state.services[state.replicas[option.replica].service].weight
    left, capacity = station.left[resource], station.capacity[resource]
    asked = shared_need(state, option, resource) * station.requests * state.tally[0].mean_weight
    return (
        squash(need(state, option, resource), left),
        squash(asked, 4.0 * span * capacity * weight),
        share(left, capacity),
        squash(station.demand[resource], span * capacity),
        squash(lighter_demand(state, option.station, own, resource), span * capacity),
    )


@inlined
def _observe_station(state: State, option: Option, within: float, row: Any) -> None:
    station = state.stations[option.station]
    row.busy = squash(station.all_requests * len(state.stations), state.tally[0].now + 1.0)
    row.exclusive = station.all_requests / station.all_in_range
    row.storage_relative, row.storage_room = _size(state, option, within, 0)
    row.cpu_relative, row.cpu_room = _size(state, option, within, 1)
    row.uplink_relative, row.uplink_room = _size(state, option, within, 2)
    row.downlink_relative, row.downlink_room = _size(state, option, within, 3)


@inlined
def _size(state: State, option: Option, within: float, resource: int) -> tuple[float, float]:
    """The features relative and room."""
    tally, left = state.tally[0], state.stations[option.station].left[resource]
    usual = tally.demand[resource] / (tally.now + 1)
    taken = shared_need(state, option, resource) * within * tally.mean_weight
    after = max(left - need(state, option, resource), 0.0)
    return squash(taken, usual * value(state, state.requests[tally.now])), squash(after, usual)


@inlined
def _observe_commitments(state: State, option: Option, within: float, row: Any) -> None:
    """The users of a replica share its storage."""
    station, soon = state.stations[option.station], _FREED * state.tally[0].mean_stay
    freed = held = (0.0, 0.0, 0.0, 0.0)
    present = station.last_admitted
    while present >= 0:
        request = state.requests[present]
        left, needs = time_left(state, request), state.services[request.service].needs
        used = needs[0] / state.replicas[request.replica].users, needs[1], needs[2], needs[3]
        freed = _plus(freed, used, (soon / (soon + left)) ** 2)
        held = _plus(held, used, share(left, within))
        present = state.admitted_before[present]
    row.storage_freed, row.cpu_freed, row.uplink_freed, row.downlink_freed = _shares(freed, station.capacity)
    row.storage_held, row.cpu_held, row.uplink_held, row.downlink_held = _shares(held, station.capacity)


@inlined
def _plus(sums: _Four, amounts: _Four, factor: float) -> _Four:
    return (
        sums[0] + factor * amounts[0],
        sums[1] + factor * amounts[1],
        sums[2] + factor * amounts[2],
        sums[3] + factor * amounts[3],
    )


@inlined
def _shares(parts: _Four, wholes: Floats) -> _Four:
    return (
        share(parts[0], wholes[0]),
        share(parts[1], wholes[1]),
        share(parts[2], wholes[2]),
        share(parts[3], wholes[3]),
    )


@inlined
def _observe_public(state: State, within: float, context: Any) -> None:
    tally = state.tally[0]
    context.public_late = 1.0 - within / state.requests[tally.now].duration
    context.public_ending = math.exp(-time_to_horizon(state) / tally.mean_stay)
    context.public_rate_soon = 2.0 * squash(rate_ahead(state, SOON * tally.mean_stay), 1.0) - 1.0
    context.public_rate = 2.0 * squash(rate_ahead(state, within), 1.0) - 1.0


@inlined
def _observe_demand(state: State, context: Any) -> None:
    tally = state.tally[0]
    own = level(heaviness(state, state.options[tally.now, 0]))
    present = tally.requests / history(state) * rate_ahead(state, math.inf)
    context.storage_overall, context.storage_rank = _demand(state, present, own, 0)
    context.cpu_overall, context.cpu_rank = _demand(state, present, own, 1)
    context.uplink_overall, context.uplink_rank = _demand(state, present, own, 2)
    context.downlink_overall, context.downlink_rank = _demand(state, present, own, 3)


@inlined
def _demand(state: State, present: float, own: float, resource: int) -> tuple[float, float]:
    """The features overall and rank."""
    tally = state.tally[0]
    return (
        squash(present * tally.demand[resource] / (tally.now + 1), tally.capacity[resource]),
        share(lighter_demand(state, EVERYWHERE, own, resource), tally.demand[resource]),
    )
