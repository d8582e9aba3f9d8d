"""One step: route the request that has just arrived to a station in range, or to the cloud, the last candidate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.compiled import compiled, inlined
from ...engine.features import share, squash
from ...engine.kernel import Kernel
from ...engine.states import Records
from ...schema.arrays import CLOUD, Bools, IndexLists, Ints
from ..placement.kernel import action_to
from ..placement.model import RESOURCES
from .ledger import decide, end_of, fetch_cost, fits, handover_cost, list_idle, need, occupy, release, value
from .model import Instance, Plan
from .recent import alike, heaviness, history, level, lighter_demand, note, shared_need, surge
from .state import Option, State, tables, width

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


def start(instance: Instance, width: int) -> State:
    state, settled = tables(instance, width), instance.settled
    earlier, slot = np.nonzero((state.options["station"][: len(settled)] == settled[:, None]) & (settled[:, None] >= 0))
    np.maximum.at(state.replicas["until"], state.options["replica"][earlier, slot], instance.requests.end[earlier])
    stored = np.flatnonzero(state.replicas["stored"])
    _catch_up(state, stored[np.argsort(state.replicas["until"][stored], kind="stable")], len(settled))
    return state


@compiled
def _catch_up(state: State, stored: Ints, first: int) -> None:
    """To the `first` open request. `stored` lists the replicas, from the one that was used longest ago."""
    for row in stored:
        list_idle(state, row)
    for now in range(first + 1):
        state.tally[0].now, request = now, state.requests[now]
        note(state)
        for option in state.options[now, : request.reach]:
            end = end_of(request)
            if option.station == request.route and end > state.requests[first].arrival:
                occupy(state, option, end)


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    request, span = state.requests[tally.now], history(state)
    worth, weight = value(state, request), state.services[request.service].weight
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
    legal[-1], candidates[-1].cloud = True, 1.0
    candidates[-1].handover = squash(handover_cost(state, request, CLOUD), worth)
    context.weight, context.duration = squash(weight, tally.mean_weight), squash(request.duration, tally.mean_stay)
    context.in_range, context.moved = squash(request.reach, 2.0), request.previous >= 0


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
def advance(state: State, action: int) -> tuple[float, bool]:
    reward, tally = decide(state, action), state.tally[0]
    tally.now += 1
    if tally.now == len(state.requests):
        return reward, True
    release(state, state.requests[tally.now].arrival)
    note(state)
    return reward, False


def plan(instance: Instance, state: State) -> Plan:
    log = state.evictions[: state.tally["evictions"][0]]
    evicted = IndexLists.from_pairs(log["request"], log["service"], len(state.requests))
    return Plan.unchecked(routing=state.requests["route"].astype(np.int64), evicted=evicted)


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    request = min(state.tally["now"][0], len(state.requests) - 1)
    station = np.append(state.options["station"][request], CLOUD)
    return {"request": request, "service": instance.requests.service[request], "station": station}


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    """It follows the routes. The evictions are the steps' own, so the fetches may differ."""

    def choose(state: State, legal: Bools) -> int:
        actions = meaning(instance, state, len(legal))
        return action_to(plan.routing[actions["request"]], actions["station"], legal)

    return choose


KERNEL: Kernel[State] = Kernel(
    features=FEATURES,
    context=CONTEXT,
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    in_step=True,
    choices=3,
)
