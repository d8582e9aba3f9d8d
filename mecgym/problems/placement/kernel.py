"""One step: route one request to a station in range, or to the cloud, which is the last candidate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.compiled import inlined
from ...engine.features import share, squash
from ...engine.kernel import Kernel, Order
from ...engine.states import Records
from ...schema.arrays import CLOUD, Bools, Floats, IndexLists, Ints
from .density import by_density
from .model import RESOURCES, Instance, Plan
from .outlook import leave_queue, outlook, spread_evenly
from .state import Needs, Option, State, Station, add, forecast_needs, heaviness, start, start_in_order, width

# squash(a, b) is a / (a + b). An illegal candidate's features are all 0. In `storage_cost`, a new replica's size is
# divided as in `migration_cost`. A request is lighter if the shares that it takes of the four capacities add up to
# less, for each unit of weight.
FEATURES = {
    "cloud": "1 for the cloud, whose other features are 0",
    "placed": "1 if the station stores the service already",
    "cached": "1 if the station stored the service in the period before",
    "alike": "squash(later requests for this service in the station's range, 2)",
    "alike_stranded": "like `alike`, but only the requests that have no replica in range yet",
    "requests_to_come": "squash(the station's later requests, 20); a request counts in equal parts at the stations in "
    "its range",
    "migration_cost": "squash(data to migrate, 4 × the budget left for each request to come); the data is divided "
    "among this request and those of `alike_stranded`",
    **{f"{name}_need": f"squash({name} that this request takes, {name} left)" for name in RESOURCES},
    **{
        f"{name}_cost": f"squash({name} that this request takes, 4 × what is left for each request to come)"
        for name in RESOURCES
    },
    **{f"{name}_left": f"the share of the station's {name} that is left" for name in RESOURCES},
    **{f"{name}_pressure": f"squash({name} that the requests to come ask for, {name} left)" for name in RESOURCES},
    **{
        f"{name}_lighter": f"like `{name}_pressure`, but for this request and the lighter ones only"
        for name in RESOURCES
    },
}
# These are 0 except in the order "density". The margin is the amount that costs as much as the last request that fits.
OUTLOOK_FEATURES = {
    "outlook_home": "1 if an even spread of all requests sends this one to the station",
    "outlook_loss": "the weight of the station's later requests in that spread that no longer fit if it serves this "
    "one, divided by 3 × this one's weight",
    **{
        f"outlook_{name}_with": f"squash({name} left at the end if the station serves this request and each later one "
        "that fits, the margin)"
        for name in RESOURCES
    },
    **{f"outlook_{name}_without": f"like `outlook_{name}_with`, but without this request" for name in RESOURCES},
}
CONTEXT = {
    "progress": "the share of the period's requests that are decided",
    "weight": "squash(this request's weight, the mean weight)",
    "in_range": "squash(stations in range, 2)",
    "placed_nearby": "1 if a station in range has the service and room for the request",
    "migration_left": "the share of the migration budget that is left; 1 without a budget",
    "migration_limited": "1 if a migration budget applies",
}


@inlined
def observe(state: State, candidates: Records, context: Any, legal: Bools) -> None:
    tally = state.tally[0]
    user, limited = state.users[tally.now], not math.isinf(tally.budget)
    service, part = state.requests[tally.now], 1.0 / user.reach
    for action in range(user.reach):
        option = state.options[tally.now, action]
        station, replica = state.stations[option.station], state.replicas[option.replica]
        size = service.storage * (not replica.placed)
        moved, needs = size * (not replica.cached), (size, service.cpu, service.uplink, service.downlink)
        if not _fits(station, needs) or moved > tally.budget_left:
            continue
        legal[action], row = True, candidates[action]
        # The counts include the current request only if its forecast was right.
        own = option.forecast_replica == option.replica
        stranded = replica.stranded - own * user.stranded
        row.placed, row.cached = replica.placed, replica.cached
        row.alike, row.alike_stranded = squash(replica.to_come - own, 2.0), squash(stranded, 2.0)
        row.requests_to_come = squash(station.requests - part, 20.0)
        if limited:
            to_come = len(state.users) - tally.now
            row.migration_cost = squash(moved * to_come, 4.0 * (1.0 + stranded) * tally.budget_left)
        shared = size / (1.0 + stranded), service.cpu, service.uplink, service.downlink
        lighter = _lighter_demand(station, heaviness(station, shared, service.weight))
        storage, cpu = _scarcity(station, 0, needs, shared, lighter), _scarcity(station, 1, needs, shared, lighter)
        up, down = _scarcity(station, 2, needs, shared, lighter), _scarcity(station, 3, needs, shared, lighter)
        row.storage_need, row.storage_cost, row.storage_left, row.storage_pressure, row.storage_lighter = storage
        row.cpu_need, row.cpu_cost, row.cpu_left, row.cpu_pressure, row.cpu_lighter = cpu
        row.uplink_need, row.uplink_cost, row.uplink_left, row.uplink_pressure, row.uplink_lighter = up
        row.downlink_need, row.downlink_cost, row.downlink_left, row.downlink_pressure, row.downlink_lighter = down
        if len(state.queues):
            row.outlook_home = action == user.home
            _observe_outlook(state, option, needs, row)
        context.placed_nearby = max(context.placed_nearby, row.placed)
    legal[-1] = True
    candidates[-1].cloud = 1.0
    context.progress = tally.now / len(state.users)
    context.weight = squash(service.weight, tally.mean_weight)
    context.in_range = squash(user.reach, 2.0)
    context.migration_left = share(tally.budget_left, tally.budget) if limited else 1.0
    context.migration_limited = limited


@inlined
def _observe_outlook(state: State, option: Option, needs: Needs, row: Any) -> None:
    tally, station = state.tally[0], state.stations[option.station]
    served_with, left = outlook(state, station, option, needs)
    with_it = _in_margins(left, tally.margin)
    served_without, left = outlook(state, station, option, (0.0, 0.0, 0.0, 0.0))
    without = _in_margins(left, tally.margin)
    loss = (served_without - served_with) / max(3.0 * state.requests[tally.now].weight, 1e-12)
    row.outlook_loss = min(max(loss, -1.0), 1.0)
    row.outlook_storage_with, row.outlook_cpu_with, row.outlook_uplink_with, row.outlook_downlink_with = with_it
    row.outlook_storage_without, row.outlook_cpu_without = without[0], without[1]
    row.outlook_uplink_without, row.outlook_downlink_without = without[2], without[3]


@inlined
def _in_margins(left: Needs, margin: Floats) -> Needs:
    storage, cpu = squash(left[0], margin[0]), squash(left[1], margin[1])
    return storage, cpu, squash(left[2], margin[2]), squash(left[3], margin[3])


@inlined
def _fits(station: Station, needs: Needs) -> bool:
    fits = True
    for resource in range(4):
        fits &= needs[resource] <= station.left[resource]
    return fits


@inlined
def _lighter_demand(station: Station, level: float) -> Needs:
    """The demand to come from requests that are lighter than `level`, taken as even within a class."""
    storage = cpu = uplink = downlink = 0.0
    for index in range(int(level) + 1):
        part, demand = min(level - index, 1.0), station.by_class[index]
        storage, cpu = storage + part * demand[0], cpu + part * demand[1]
        uplink, downlink = uplink + part * demand[2], downlink + part * demand[3]
    return storage, cpu, uplink, downlink


@inlined
def _scarcity(station: Station, resource: int, needs: Needs, shared: Needs, lighter: Needs) -> tuple[float, ...]:
    """The features need, cost, left, pressure and lighter."""
    left = station.left[resource]
    return (
        squash(needs[resource], left),
        squash(shared[resource] * station.requests, 4.0 * left),
        share(left, station.capacity[resource]),
        squash(station.to_come[resource], left),
        squash(needs[resource] + lighter[resource], left),
    )


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    tally, reward = state.tally[0], 0.0
    user = state.users[tally.now]
    _leave_forecast(state, tally.now)
    leave_queue(state, tally.now)
    if action < user.reach:
        option, service = state.options[tally.now, action], state.requests[tally.now]
        replica = state.replicas[option.replica]
        size = service.storage * (not replica.placed)
        add(state.stations[option.station].left, -1.0, (size, service.cpu, service.uplink, service.downlink))
        tally.budget_left -= size * (not replica.cached)
        if not replica.placed and replica.stranded:
            for sharer in state.sharers[replica.first_sharer : replica.first_sharer + replica.to_come]:
                _mark_reached(state, sharer)
        replica.placed, user.route, reward = True, option.station, service.weight
    tally.now += 1
    return reward, tally.now == len(state.users)


@inlined
def _leave_forecast(state: State, row: int) -> None:
    """Take a user's forecast request out of the demand to come."""
    user = state.users[row]
    part = 1.0 / user.reach
    for slot in range(user.reach):
        option = state.options[row, slot]
        station, needs = state.stations[option.station], forecast_needs(state, user, option)
        add(station.to_come, -part, needs)
        add(station.by_class[option.level], -part, needs)
        station.requests -= part
        state.replicas[option.forecast_replica].to_come -= 1
    _mark_reached(state, row)


@inlined
def _mark_reached(state: State, row: int) -> None:
    user = state.users[row]
    for slot in range(user.reach):
        state.replicas[state.options[row, slot].forecast_replica].stranded -= user.stranded
    user.stranded = 0


def start_by_density(instance: Instance, width: int) -> State:
    """Under a forecast, a request is known only when it arrives, so the order cannot be chosen."""
    if instance.has_secrets:
        return start(instance, width)
    rows, margin = by_density(instance)
    state = start_in_order(instance, width, rows)
    return state._replace(queues=spread_evenly(state, margin))


def plan_for(instance: Instance, routing: Ints) -> Plan:
    """Store what `routing` needs. What the last period left stays where there is room, the smallest first."""
    stations, size = instance.stations, instance.services.storage
    served = routing != CLOUD
    keys = np.unique(routing[served] * len(size) + instance.users.service[served])
    placement = IndexLists.from_pairs(*np.divmod(keys, len(size)), len(stations))
    if instance.previous_placement is not None:
        lists = []
        for needed, before, capacity in zip(placement, instance.previous_placement, stations.storage, strict=True):
            spare = np.setdiff1d(before, needed)
            spare = spare[np.argsort(size[spare], kind="stable")]
            lists.append(np.union1d(needed, spare[size[spare].cumsum() <= capacity - size[needed].sum()]))
        placement = IndexLists.from_lists(lists)
    return Plan.unchecked(placement=placement, routing=routing.copy())


def plan(instance: Instance, state: State) -> Plan:
    routing = np.empty(len(state.users), np.int64)
    routing[state.users["row"]] = state.users["route"]
    return plan_for(instance, routing)


def meaning(instance: Instance, state: State, width: int) -> dict[str, Any]:
    turn = min(state.tally["now"][0], len(state.users) - 1)
    user, station = np.int64(state.users["row"][turn]), np.append(state.options["station"][turn], CLOUD)
    return {"user": user, "service": instance.users.service[user], "station": station}


def action_to(station: int, stations: Ints, legal: Bools) -> int:
    """Among actions that lead to `stations`, the legal one for this station, or else the cloud's."""
    matches = np.flatnonzero((stations == station) & legal)
    return int(matches[0]) if len(matches) else len(legal) - 1


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    def choose(state: State, legal: Bools) -> int:
        actions = meaning(instance, state, len(legal))
        return action_to(plan.routing[actions["user"]], actions["station"], legal)

    return choose


KERNEL: Kernel[State] = Kernel(
    features=FEATURES | OUTLOOK_FEATURES,
    context=CONTEXT,
    optional=tuple(OUTLOOK_FEATURES),
    width=width,
    start=start,
    observe=observe,
    advance=advance,
    plan=plan,
    meaning=meaning,
    guide=guide,
    orders={
        "given": Order(start, "as the instance lists them."),
        "density": Order(
            start_by_density,
            "by falling weight for the scarce resources that they take, with the best of those that have a single "
            "station first. Under a forecast the requests come as they are listed.",
        ),
    },
    in_step=True,
    choices=3,
)
