"""The demand still to come at each station, sorted into classes from light requests to heavy ones."""

from __future__ import annotations

from typing import Any

from ...core.arrays import Floats
from ...core.compiled import inlined, squash

STORAGE, REQUESTS, WEIGHT = 0, 4, 4
"""Columns: the four resources, and then the number of requests in `to_come`, or the weight in `need`."""

CLASSES = 12


@inlined
def heaviness(state: Any, station: int, need: Floats, size: float) -> float:
    """A request's bulk for each unit of weight, against the station's mean, scaled to [0, CLASSES).

    Bulk is the sum of the shares that it takes of the four capacities. `size` is its part of a replica.
    """
    unit = state.unit_bulk[station]
    bulk = size * unit[STORAGE] + need[1] * unit[1] + need[2] * unit[2] + need[3] * unit[3]
    return (CLASSES - 1e-6) * squash(bulk, need[WEIGHT] * unit[WEIGHT])


@inlined
def sort_demand(state: Any) -> None:
    """Fill `to_come`, `unit_bulk` and `by_class` at the start of a period."""
    for user in range(state.user[1]):
        add_demand(state, user, 1.0, True, False)
    for station in range(len(state.capacity)):
        unit, to_come = state.unit_bulk[station], state.to_come[station]
        for resource in range(4):
            capacity = state.capacity[station, resource]
            unit[resource] = 1.0 / capacity if capacity > 1e-9 else 0.0
            unit[WEIGHT] += unit[resource] * to_come[resource] / max(to_come[REQUESTS] * state.mean_weight[0], 1e-9)
    for user in range(state.user[1]):
        add_demand(state, user, 1.0, False, True)


@inlined
def add_demand(state: Any, user: int, sign: float, to_total: bool, to_class: bool) -> None:
    """Add a forecast request (1) or take it out (-1), shared evenly among the stations in range."""
    need, count = state.expected_need[user], state.reach[user]
    for slot in range(count):
        station, part = state.coverage[user, slot], sign / count
        size = need[STORAGE] / state.forecast[state.expected_replica[user, slot]]
        if to_total:
            _add(state.to_come[station], need, size, part)
            state.to_come[station, REQUESTS] += part
        if to_class:
            _add(state.by_class[station, int(heaviness(state, station, need, size))], need, size, part)


@inlined
def _add(demand: Floats, need: Floats, size: float, part: float) -> None:
    demand[STORAGE] += part * size
    for resource in range(1, 4):
        demand[resource] += part * need[resource]


@inlined
def lighter_demand(by_class: Floats, level: float) -> tuple[float, float, float, float]:
    """The demand for each resource from requests that are lighter than `level`, taken as even within a class."""
    storage = cpu = uplink = downlink = 0.0
    for index in range(CLASSES):
        part = min(max(level - index, 0.0), 1.0)
        storage += part * by_class[index, 0]
        cpu += part * by_class[index, 1]
        uplink += part * by_class[index, 2]
        downlink += part * by_class[index, 3]
    return storage, cpu, uplink, downlink
