"""How the kernel's state is made from an instance, and how a plan is read from it."""

from __future__ import annotations

import numpy as np

from ...core.arrays import CLOUD, Floats, IndexLists, Ints, Ints32
from ...core.compiled import compiled
from ...core.evaluation import TOLERANCE
from ...core.stacks import roomy
from . import layout as at
from .forecast import sort_demand
from .layout import State
from .model import Instance, Plan

_SLACK = 0.999 * TOLERANCE  # what `evaluate` accepts fits here too, short of the last rounding error


@compiled
def first_state(
    needs: Floats, service: Ints, forecast: Ints, coverage: Ints, capacity: Floats, width: int, budget: float
) -> State:
    users, stations = len(service), len(capacity)
    user, option = np.zeros((users, at.ROUTE + 1), np.int32), np.zeros((users, width - 1, at.CLASS + 1), np.int32)
    row_of, listed = np.full(needs.shape[1], -1), np.empty(2 * users, np.int64)
    services, weight = 0, 0.0
    for one in range(users):
        for column, wanted in ((at.SERVICE, service[one]), (at.FORECAST, forecast[one])):
            listed[services], new = wanted, row_of[wanted] < 0
            user[one, column] = row_of[wanted] = services if new else row_of[wanted]
            services += new
        user[one, at.ROUTE] = CLOUD
        weight += needs[at.WEIGHT, forecast[one]]
        for slot in range(width - 1):
            option[one, slot, at.STATION] = coverage[one, slot] if slot < coverage.shape[1] else -1
            user[one, at.REACH] += option[one, slot, at.STATION] >= 0
    table, station = np.zeros((roomy(services, 64), at.WEIGHT + 1)), np.zeros((stations, at.BY_CLASS + 4 * at.CLASSES))
    for one in range(services):
        for column in range(at.WEIGHT + 1):
            table[one, column] = needs[column, listed[one]]
    for one in range(stations):
        for resource, amount in enumerate(capacity[one]):
            station[one, at.CAPACITY + resource] = amount
            station[one, at.LEFT + resource] = amount + _SLACK * max(amount, 1.0)
    replica, sharer = _list_sharers(user, option, _number_replicas(user, option, stations))
    state = State(
        cursor=np.array([0, users], np.int32),
        terms=np.array([budget, budget + _SLACK * max(budget, 1.0), weight / users]),
        service=table,
        user=user,
        option=option,
        replica=replica,
        sharer=sharer,
        station=station,
    )
    sort_demand(state)
    return state


@compiled
def _number_replicas(user: Ints32, option: Ints32, stations: int) -> int:
    """Fill in the replicas of `option`, by a hash table from (service, station). Gives their number."""
    most, size = 0, 1
    for one in range(len(user)):
        most += user[one, at.REACH] * (1 + (user[one, at.SERVICE] != user[one, at.FORECAST]))
    while size <= 2 * most:
        size *= 2
    table, keys, count = np.full(size, most, np.int32), np.empty(most + 1, np.int64), 0
    for one in range(len(user)):
        for slot in range(user[one, at.REACH]):
            for side in (at.SERVICE, at.FORECAST):
                if side == at.SERVICE or user[one, at.SERVICE] != user[one, at.FORECAST]:
                    keys[most] = key = user[one, side] * stations + option[one, slot, at.STATION]  # stops the search
                    place = (key * 2654435761 >> 7) & (size - 1)
                    while keys[table[place]] != key:
                        place = (place + 1) & (size - 1)
                    keys[count], table[place] = key, min(table[place], count)
                    count += table[place] == count
                option[one, slot, at.REPLICA + side] = table[place]
    return count


@compiled
def _list_sharers(user: Ints32, option: Ints32, replicas: int) -> tuple[Ints32, Ints32]:
    """`State.replica` and `sharer`."""
    replica = np.zeros((roomy(replicas, 128), at.FIRST_SHARER + 1), np.int32)
    for one in range(len(user)):
        for slot in range(option.shape[1]):
            replica[option[one, slot, at.FORECAST_REPLICA], at.SHARERS] += slot < user[one, at.REACH]
    listed = 0
    for row in range(replicas):
        replica[row, at.IN_RANGE] = replica[row, at.STRANDED] = replica[row, at.SHARERS]
        replica[row, at.FIRST_SHARER] = listed = listed + replica[row, at.SHARERS]
    sharer = np.zeros(roomy(listed, 128), np.int32)
    for one in range(len(user)):
        for slot in range(user[one, at.REACH]):
            row = option[one, slot, at.FORECAST_REPLICA]
            replica[row, at.FIRST_SHARER] -= 1
            sharer[replica[row, at.FIRST_SHARER]] = one
    return replica, sharer


def width(instance: Instance) -> int:
    """The most stations in range of a user, and the cloud."""
    padded = instance.users.coverage.padded
    columns = padded.shape[1]
    while columns and padded[:, columns - 1].max() < 0:
        columns -= 1
    return int(columns) + 1


def start(instance: Instance, width: int) -> State:
    services, users, previous = instance.services, instance.users, instance.previous_placement
    state = first_state(
        np.array([services.storage, services.cpu, services.uplink, services.downlink, services.weight]),
        users.service,
        users.service if users.forecast is None else users.forecast,
        users.coverage.padded,
        instance.stations.matrix().copy(),
        width,
        np.inf if previous is None or instance.migration_budget is None else instance.migration_budget,
    )
    if previous is not None:
        station, service = previous.pairs()
        keys = state.option[..., at.STATION].astype(np.int64) * len(services) + users.service[:, None]
        state.replica[state.option[np.isin(keys, station * len(services) + service), at.REPLICA], at.CACHED] = True
    return state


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
    return plan_for(instance, state.user[: len(instance.users), at.ROUTE].astype(np.int64))
