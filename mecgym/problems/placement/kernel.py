"""One step: route one request to a station in range, or to the cloud, which is the last candidate."""

from __future__ import annotations

import math

from ...core.arrays import Bools, Floats32
from ...core.compiled import inlined, prefetch
from ...core.features import share, squash
from ...core.lanes import lanes, load, some, store
from ...core.problem import Kernel
from . import layout as at
from .forecast import add, heaviness, lighter_demand, remove_demand, with_storage
from .guide import guide
from .layout import State
from .model import RESOURCES
from .state import plan, start, width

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
_ALIKE = list(FEATURES).index("alike")
_NEED, _COST, _LEFT, _PRESSURE, _LIGHTER = (
    list(FEATURES).index(f"storage_{group}") for group in ("need", "cost", "left", "pressure", "lighter")
)


@inlined
def observe(state: State, candidates: Floats32, context: Floats32, legal: Bools) -> None:
    now, users = state.cursor[at.NOW], state.cursor[at.USERS]
    user = state.user[now]
    need, reach = state.service[user[at.SERVICE]], user[at.REACH]
    budget, limited = state.terms[at.BUDGET_LEFT], not math.isinf(state.terms[at.BUDGET])
    for slot in range(reach):
        option = state.option[now, slot]
        station, replica = state.station[option[at.STATION]], state.replica[option[at.REPLICA]]
        size = need[at.STORAGE] * (1 - replica[at.PLACED])
        moved = size * (1 - replica[at.CACHED])
        amounts, left = with_storage(need, size), load(station, at.LEFT)
        if some(amounts > left) or moved > budget:
            continue
        legal[slot] = True
        # The counts include the current request only if its forecast was right.
        own = int(option[at.FORECAST_REPLICA] == option[at.REPLICA])
        alike, stranded = replica[at.IN_RANGE] - own, replica[at.STRANDED] - own * (1 - user[at.REACHED])
        sharers, requests = 1.0 + stranded, station[at.REQUESTS]
        shared = with_storage(need, size / sharers)
        lighter = lighter_demand(station, heaviness(station, shared, need[at.WEIGHT]))
        row = candidates[slot]
        row[1], row[2] = replica[at.PLACED], replica[at.CACHED]
        counts = lanes(alike, stranded, requests - 1.0 / reach, moved * (users - now) * limited)
        store(row, _ALIKE, squash(counts, lanes(2.0, 2.0, 20.0, 4.0 * sharers * budget)))
        store(row, _NEED, squash(amounts, left))
        store(row, _COST, squash(shared * requests, 4.0 * left))
        store(row, _LEFT, share(left, load(station, at.CAPACITY)))
        store(row, _PRESSURE, squash(load(station, at.TO_COME), left))
        store(row, _LIGHTER, squash(amounts + lighter, left))
        context[3] = max(context[3], row[1])
    legal[-1] = True
    candidates[-1, 0] = 1.0
    context[0] = now / users
    context[1] = squash(need[at.WEIGHT], state.terms[at.MEAN_WEIGHT])
    context[2] = squash(reach, 2.0)
    context[4] = share(budget, state.terms[at.BUDGET]) if limited else 1.0
    context[5] = limited


@inlined
def advance(state: State, action: int) -> tuple[float, bool]:
    now, reward = state.cursor[at.NOW], 0.0
    remove_demand(state, now)
    _mark_reached(state, now)
    if action < state.user[now, at.REACH]:
        option, need = state.option[now, action], state.service[state.user[now, at.SERVICE]]
        replica = state.replica[option[at.REPLICA]]
        size = need[at.STORAGE] * (1 - replica[at.PLACED])
        add(state.station[option[at.STATION]], at.LEFT, -1.0 * with_storage(need, size))
        state.terms[at.BUDGET_LEFT] -= size * (1 - replica[at.CACHED])
        if not replica[at.PLACED]:
            replica[at.PLACED] = True
            for index in range(replica[at.IN_RANGE] if replica[at.STRANDED] else 0):
                _mark_reached(state, state.sharer[replica[at.FIRST_SHARER] + index])
        state.user[now, at.ROUTE], reward = option[at.STATION], need[at.WEIGHT]
    state.cursor[at.NOW] += 1
    return reward, now + 1 == state.cursor[at.USERS]


@inlined
def _mark_reached(state: State, user: int) -> None:
    """Take a user out of the stranded counts, once."""
    for slot in range(state.user[user, at.REACH]):
        state.replica[state.option[user, slot, at.FORECAST_REPLICA], at.STRANDED] -= 1 - state.user[user, at.REACHED]
    state.user[user, at.REACHED] = True


@inlined
def warm(state: State, soon: bool) -> None:
    """The rows of this user and the next; then their services, replicas and stations."""
    now = state.cursor[at.NOW]
    if not soon:
        prefetch(state.user, now + 2)
        prefetch(state.option, now)
        prefetch(state.option, now + 2)
        return
    for user in range(now, min(now + 2, state.cursor[at.USERS])):
        prefetch(state.service, state.user[user, at.SERVICE])
        for slot in range(state.option.shape[1]):
            prefetch(state.replica, state.option[user, slot, at.REPLICA])
            prefetch(state.station[max(state.option[user, slot, at.STATION], 0)], at.LEFT)


KERNEL = Kernel(FEATURES, CONTEXT, width, start, advance, observe, plan, guide, warm, in_step=True)
