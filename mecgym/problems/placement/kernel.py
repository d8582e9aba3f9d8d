"""One step: route one request to a station in range, or to the cloud, which is the last candidate."""

from __future__ import annotations

import math

from ...core.arrays import Bools, Floats32
from ...core.compiled import inlined, share, squash
from ...core.problem import Kernel
from .forecast import REQUESTS, STORAGE, WEIGHT, add_demand, heaviness, lighter_demand
from .model import RESOURCES
from .state import State, guide, plan, start, width

# "a, against b" is a / (a + b). In the costs, a new replica's data is divided among this request and the
# stranded ones. An illegal candidate's features are all 0.
FEATURES = {
    "cloud": "1 for the cloud, whose other features are 0",
    "placed": "the service is at the station already",
    "cached": "the service was at the station in the period before",
    "alike": "later requests for this service in the station's range, against 2",
    "alike_stranded": "those of them that no replica reaches yet, against 2",
    "requests_to_come": "the station's share of the later requests, against 20",
    "migration_cost": "data to migrate, against 4 times the budget left for each request to come",
    **{f"{name}_need": f"{name} needed, against what is left of it" for name in RESOURCES},
    **{f"{name}_cost": f"{name} needed, against 4 times what is left for each request to come" for name in RESOURCES},
    **{f"{name}_left": f"share of the station's {name} that is left" for name in RESOURCES},
    **{f"{name}_pressure": f"demand to come for {name}, against what is left" for name in RESOURCES},
    **{
        f"{name}_lighter": f"{name} for this and the lighter requests to come, against what is left"
        for name in RESOURCES
    },
}
CONTEXT = {
    "progress": "share of the period's requests that are decided",
    "weight": "this request's weight, against the mean",
    "in_range": "stations in range, against 2",
    "placed_nearby": "a station in range has the service and room for the request",
    "migration_left": "share of the migration budget that is left; 1 without a budget",
    "migration_limited": "a migration budget applies",
}
_NEED, _COST, _LEFT, _PRESSURE, _LIGHTER = (
    list(FEATURES).index(f"storage_{group}") for group in ("need", "cost", "left", "pressure", "lighter")
)


@inlined
def observe(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    user, users = state.user[0], state.user[1]
    need = state.need[user]
    count = state.reach[user]
    limited = not math.isinf(state.migration[0])
    for slot in range(count):
        station, replica = state.coverage[user, slot], state.replica[user, slot]
        left, to_come = state.left[station], state.to_come[station]
        size = 0.0 if state.placed[replica] else need[STORAGE]
        moved = 0.0 if state.cached[replica] else size
        if size > left[STORAGE] or moved > state.migration[1]:
            continue
        if need[1] > left[1] or need[2] > left[2] or need[3] > left[3]:
            continue
        legal[slot] = True
        # The counts include the current request only if its forecast was right.
        own = 1.0 if state.expected_replica[user, slot] == replica else 0.0
        alike = state.in_range[replica] - own
        stranded = state.stranded[replica] - (0.0 if state.reached[user] else own)
        sharers = 1.0 + stranded
        row = candidates[slot]
        row[1] = state.placed[replica]
        row[2] = state.cached[replica]
        row[3] = squash(alike, 2.0)
        row[4] = squash(stranded, 2.0)
        row[5] = squash(to_come[REQUESTS] - 1.0 / count, 20.0)
        row[6] = squash(moved * (users - user), 4.0 * sharers * state.migration[1]) if limited else 0.0
        lighter = lighter_demand(state.by_class[station], heaviness(state, station, need, size / sharers))
        for resource in range(4):
            amount = size if resource == STORAGE else need[resource]
            each = size / sharers if resource == STORAGE else amount
            row[_NEED + resource] = squash(amount, left[resource])
            row[_COST + resource] = squash(each * to_come[REQUESTS], 4.0 * left[resource])
            row[_LEFT + resource] = share(left[resource], state.capacity[station, resource])
            row[_PRESSURE + resource] = squash(to_come[resource], left[resource])
            row[_LIGHTER + resource] = squash(amount + lighter[resource], left[resource])
        if state.placed[replica]:
            context[3] = 1.0
    legal[-1] = True
    candidates[-1, 0] = 1.0
    context[0] = user / users
    context[1] = squash(need[WEIGHT], state.mean_weight[0])
    context[2] = squash(count, 2.0)
    context[4] = share(state.migration[1], state.migration[0]) if limited else 1.0
    context[5] = limited


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    user = state.user[0]
    need, coverage, expected = state.need[user], state.coverage[user], state.expected_replica[user]
    add_demand(state, user, -1.0, True, True)
    for slot in range(state.reach[user]):
        state.in_range[expected[slot]] -= 1.0
    _mark_reached(state, user)
    state.user[0] += 1
    station = coverage[action]
    reward = 0.0
    if station >= 0:
        replica = state.replica[user, action]
        if not state.placed[replica]:
            _place(state, user, station, replica)
        for resource in range(1, 4):
            state.left[station, resource] -= need[resource]
        state.routing[user] = station
        reward = need[WEIGHT]
    return reward, state.user[0] == state.user[1]


@inlined
def _place(state: State, user: int, station: int, replica: int) -> None:
    state.placed[replica] = True
    state.left[station, STORAGE] -= state.need[user, STORAGE]
    if not state.cached[replica]:
        state.migration[1] -= state.need[user, STORAGE]
    other = state.first_alike[user]
    while other >= 0:
        if not state.reached[other]:
            for slot in range(state.reach[other]):
                if state.coverage[other, slot] == station:
                    _mark_reached(state, other)
        other = state.next_alike[other]


@inlined
def _mark_reached(state: State, user: int) -> None:
    """Take a user out of the stranded counts, once."""
    if not state.reached[user]:
        state.reached[user] = True
        for slot in range(state.reach[user]):
            state.stranded[state.expected_replica[user, slot]] -= 1.0


KERNEL = Kernel(FEATURES, CONTEXT, width, start, advance, observe, plan, guide)
