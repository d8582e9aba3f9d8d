"""The demand still to come at each station, sorted into classes from light requests to heavy ones."""

from __future__ import annotations

from ...core.arrays import Floats
from ...core.compiled import inlined
from ...core.features import squash
from ...core.lanes import LANES, Lanes, lanes, load, spread, store
from . import layout as at
from .layout import State


@inlined
def with_storage(need: Floats, size: float) -> Lanes:
    """A request's four needs, where `size` is its part of a replica."""
    return lanes(size, need[at.CPU], need[at.UPLINK], need[at.DOWNLINK])


@inlined
def add(station: Floats, group: int, amounts: Lanes) -> None:
    store(station, group, load(station, group) + amounts)


@inlined
def heaviness(station: Floats, amounts: Lanes, weight: float) -> float:
    """A request's bulk for each unit of weight, against the station's mean, scaled to [0, CLASSES).

    Bulk is the sum of the shares that it takes of the four capacities.
    """
    shares = amounts * load(station, at.UNIT_BULK)
    bulk = shares[0] + shares[1] + shares[2] + shares[3]
    return float((at.CLASSES - 1e-6) * squash(bulk, weight * station[at.WEIGHT_BULK]))


@inlined
def _forecast(state: State, user: int, slot: int) -> Lanes:
    """The needs of a user's forecast request at one station, with the storage shared among all in range."""
    need = state.service[state.user[user, at.FORECAST]]
    sharers = state.replica[state.option[user, slot, at.FORECAST_REPLICA], at.SHARERS]
    return with_storage(need, need[at.STORAGE] / sharers)


@inlined
def sort_demand(state: State) -> None:
    """At the start of a period, add every forecast request to the stations in its range."""
    for user in range(state.cursor[at.USERS]):
        reach = state.user[user, at.REACH]
        for slot in range(reach):
            station = state.station[state.option[user, slot, at.STATION]]
            add(station, at.TO_COME, 1.0 / reach * _forecast(state, user, slot))
            station[at.REQUESTS] += 1.0 / reach
    for station in state.station:
        weight = max(station[at.REQUESTS] * state.terms[at.MEAN_WEIGHT], 1e-9)
        for resource in range(LANES):
            capacity = station[at.CAPACITY + resource]
            station[at.UNIT_BULK + resource] = unit = 1.0 / capacity if capacity > 1e-9 else 0.0
            station[at.WEIGHT_BULK] += unit * station[at.TO_COME + resource] / weight
    for user in range(state.cursor[at.USERS]):
        reach, weight = state.user[user, at.REACH], state.service[state.user[user, at.FORECAST], at.WEIGHT]
        for slot in range(reach):
            station, amounts = state.station[state.option[user, slot, at.STATION]], _forecast(state, user, slot)
            state.option[user, slot, at.CLASS] = level = int(heaviness(station, amounts, weight))
            add(station, at.BY_CLASS + LANES * level, 1.0 / reach * amounts)


@inlined
def remove_demand(state: State, user: int) -> None:
    """Take a user's forecast request out of the demand to come."""
    reach = state.user[user, at.REACH]
    for slot in range(reach):
        option = state.option[user, slot]
        station, amounts = state.station[option[at.STATION]], -1.0 / reach * _forecast(state, user, slot)
        add(station, at.TO_COME, amounts)
        add(station, at.BY_CLASS + LANES * option[at.CLASS], amounts)
        station[at.REQUESTS] -= 1.0 / reach
        state.replica[option[at.FORECAST_REPLICA], at.IN_RANGE] -= 1


@inlined
def lighter_demand(station: Floats, level: float) -> Lanes:
    """The demand for each resource from requests that are lighter than `level`, taken as even within a class."""
    demand = spread(0.0)
    for index in range(at.CLASSES):
        demand += min(max(spread(level) - index, 0.0), 1.0) * load(station, at.BY_CLASS + LANES * index)
    return demand
