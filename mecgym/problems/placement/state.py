"""The kernel's state: how it is made from an instance, and how a plan is read from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import CLOUD, Bools, Floats, IndexLists, Ints
from ...core.compiled import compiled
from ...core.evaluation import TOLERANCE
from .forecast import CLASSES, WEIGHT, sort_demand
from .model import Instance, Plan

_SLACK = 0.999 * TOLERANCE  # what `evaluate` accepts fits here too, short of the last rounding error


class State(NamedTuple):
    """One period in play. A *replica* is a station with a service that someone in its range requests or is
    forecast to; numbering these keeps the state linear in the number of users."""

    user: Ints
    """The current user, and the number of users."""
    need: Floats
    """User × (four resources, weight), for the real request."""
    expected_need: Floats
    """The same for the forecast request."""
    coverage: Ints
    """User × candidate: a station, or -1."""
    reach: Ints
    """The number of stations in range of each user."""
    replica: Ints
    """User × candidate: the replica that would serve the real request."""
    expected_replica: Ints
    """The same for the forecast request."""
    first_alike: Ints
    """For each user, the first user who is forecast to request what this one really does."""
    next_alike: Ints
    """For each user, the next one with the same forecast, or -1."""
    capacity: Floats
    """Station × resource."""
    left: Floats
    to_come: Floats
    """Station × (four resources, requests): the forecast demand from the current user on, each request shared
    evenly among the stations in its range."""
    by_class: Floats
    """Station × class × resource: `to_come`, split by heaviness."""
    unit_bulk: Floats
    """Station × (the bulk of one unit of each resource, the mean bulk of one unit of weight)."""
    placed: Bools
    """By replica, like the next four."""
    cached: Bools
    """It was there in the period before, and costs no migration."""
    forecast: Floats
    """The forecast requests in range over the whole period."""
    in_range: Floats
    """Those of them from the current user on."""
    stranded: Floats
    """Those of `in_range` that no placed replica reaches."""
    reached: Bools
    """By user: a placed replica of the forecast service is in range."""
    migration: Floats
    """The budget, and what is left of it. Infinite where (46) does not apply."""
    mean_weight: Floats
    routing: Ints


@compiled
def _first_state(
    needs: Floats, service: Ints, expected: Ints, listed: Ints, capacity: Floats, width: int, budget: float
) -> State:
    users, stations = len(service), len(capacity)
    coverage, reach = np.full((users, width), -1), np.zeros(users, np.int64)
    need, expected_need = np.empty((users, 5)), np.empty((users, 5))
    for user in range(users):
        for slot in range(min(listed.shape[1], width - 1)):
            coverage[user, slot] = listed[user, slot]
            reach[user] += listed[user, slot] >= 0
        for column in range(5):
            need[user, column] = needs[column, service[user]]
            expected_need[user, column] = needs[column, expected[user]]
    replica, first_alike, next_alike, count = _number_replicas(
        service, expected, coverage, reach, needs.shape[1], stations
    )
    replicas = 1
    while replicas < count:  # few distinct sizes, so that the batch seldom has to pad
        replicas *= 2
    forecast = np.zeros(replicas)
    for user in range(users):
        for slot in range(reach[user]):
            forecast[replica[1, user, slot]] += 1.0
    state = State(
        user=np.array([0, users]),
        need=need,
        expected_need=expected_need,
        coverage=coverage,
        reach=reach,
        replica=replica[0],
        expected_replica=replica[1],
        first_alike=first_alike,
        next_alike=next_alike,
        capacity=capacity,
        left=capacity + _SLACK * np.maximum(capacity, 1.0),
        to_come=np.zeros((stations, 5)),
        by_class=np.zeros((stations, CLASSES, 4)),
        unit_bulk=np.zeros((stations, 5)),
        placed=np.zeros(replicas, np.bool_),
        cached=np.zeros(replicas, np.bool_),
        forecast=forecast,
        in_range=forecast,
        stranded=forecast,
        reached=np.zeros(users, np.bool_),
        migration=np.array([budget, budget + _SLACK * max(budget, 1.0)]),
        mean_weight=np.array([expected_need[:, WEIGHT].mean()]),
        routing=np.full(users, CLOUD),
    )
    sort_demand(state)
    return state


@compiled
def _number_replicas(
    service: Ints, expected: Ints, coverage: Ints, reach: Ints, services: int, stations: int
) -> tuple[Ints, Ints, Ints, int]:
    """The replicas of the real and the forecast requests, `first_alike`, `next_alike`, and the count."""
    users = len(service)
    first = np.full((2, services), -1)
    following = np.empty((2, users), np.int64)
    for user in range(users - 1, -1, -1):
        following[0, user], first[0, service[user]] = first[0, service[user]], user
        following[1, user], first[1, expected[user]] = first[1, expected[user]], user
    replica = np.zeros((2, *coverage.shape), np.int64)
    latest = np.full(stations, -1)  # each station's newest replica
    count = 0
    for one in range(services):
        before = count
        for side in range(2):
            user = first[side, one]
            while user >= 0:
                for slot in range(reach[user]):
                    station = coverage[user, slot]
                    if latest[station] < before:
                        latest[station] = count
                        count += 1
                    replica[side, user, slot] = latest[station]
                user = following[side, user]
    return replica, first[1][service], following[1], count


def width(instance: Instance) -> int:
    """The most stations in range of a user, and the cloud."""
    padded = instance.users.coverage.padded
    columns = padded.shape[1]
    while columns and padded[:, columns - 1].max() < 0:
        columns -= 1
    return int(columns) + 1


def start(instance: Instance, width: int) -> State:
    services, users, previous = instance.services, instance.users, instance.previous_placement
    state = _first_state(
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
        keys = state.coverage * len(services) + users.service[:, None]
        state.cached[state.replica[np.isin(keys, station * len(services) + service)]] = True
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
    return plan_for(instance, state.routing[: len(instance.users)])


def guide(instance: Instance, plan: Plan) -> Callable[[State, Bools], int]:
    def choose(state: State, legal: Bools) -> int:
        user = min(state.user[0], len(plan.routing) - 1)
        matches = np.flatnonzero((state.coverage[user] == plan.routing[user]) & legal)
        return int(matches[0]) if len(matches) else len(legal) - 1

    return choose
