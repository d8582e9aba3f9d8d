"""A period in progress: its tables, and how they are filled from an instance."""

from __future__ import annotations

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from ...engine.compiled import compilable, compiled, inlined
from ...engine.features import squash
from ...engine.states import Records, Small, record
from ...schema.arrays import CLOUD, Floats, Ints, Ints32
from ...schema.evaluation import TOLERANCE
from .model import Instance

CLASSES = 12
"""The demand to come is sorted into this many, from light requests to heavy ones."""
_SLACK = 0.999 * TOLERANCE  # what `evaluate` accepts fits here too, short of the last rounding error

Needs: TypeAlias = tuple[float, float, float, float]
ByResource: TypeAlias = Annotated[Floats, (float, 4)]


@record
class Tally:
    now: int  # the user whose turn it is
    budget: float  # for migration; infinite where (46) does not apply
    budget_left: float
    mean_weight: float  # of the forecast requests
    margin: ByResource  # see `density.Ranking`


@record
class Service:
    storage: float
    cpu: float
    uplink: float
    downlink: float
    weight: float


@record
class User:
    row: Small  # in the instance's table of users
    service: Small
    forecast: Small  # a row of `requests`
    reach: Small  # the number of stations in range
    route: Small  # the station that serves it
    stranded: Small  # 1 while it is to come and no placed replica of its forecast service is in range
    home: Small  # the option in whose station's queue it stands


@record
class Option:
    """A user with one of its stations."""

    station: Small
    replica: Small
    forecast_replica: Small
    level: Small  # the class of the forecast request there
    queue_rest: Small  # where the later users begin in the station's queue


@record
class Replica:
    """A station with a service that someone in its range requests, or is forecast to."""

    placed: bool
    cached: bool  # it was there in the period before, and costs no migration
    sharers: Small  # the forecast requests in range, over the whole period
    first_sharer: Small
    to_come: Small  # those of them from the current user on
    stranded: Small


@record
class Station:
    """Each forecast request is shared evenly among the stations in its range.

    A request's *bulk* is the sum of the shares that it takes of the four capacities.
    """

    capacity: ByResource
    left: ByResource
    to_come: ByResource  # the forecast demand from the current user on
    unit_bulk: ByResource
    requests: float  # to come
    weight_bulk: float  # the mean bulk of one unit of weight
    by_class: Annotated[Floats, (float, (CLASSES, 4))]  # `to_come`
    queue_end: Small


@record
class Queued:
    """A request at the station to which an even spread sends it, with its share of a replica's storage."""

    storage: float
    cpu: float
    uplink: float
    downlink: float
    weight: float
    replica: Small
    decided: bool


class State(NamedTuple):
    tally: Records
    requests: Records
    """Each user's service, and then the forecasts that are wrong. Copies are read in order, which spares the cache."""
    users: Records
    """In the order of their turns."""
    options: Records
    """User × each candidate but the cloud."""
    replicas: Records
    """Numbering only those that someone wants keeps the state linear in the number of users."""
    sharers: Ints32
    """For each replica in turn, the users behind its forecast requests, the last first."""
    stations: Records
    queues: Records
    """For each station in turn, the requests that `outlook` expects there. Only the order "density" has any."""


def width(instance: Instance) -> int:
    """The most stations in range of a user, and the cloud."""
    return int((instance.users.coverage.padded >= 0).any(axis=0).sum()) + 1


def start(instance: Instance, width: int) -> State:
    return start_in_order(instance, width, np.arange(len(instance.users)))


def start_in_order(instance: Instance, width: int, rows: Ints) -> State:
    """The users take their turns in the order of `rows`."""
    services, users, previous = instance.services, instance.users, instance.previous_placement
    state = first_state(
        np.array([services.storage, services.cpu, services.uplink, services.downlink, services.weight]),
        users.service[rows],
        (users.service if users.forecast is None else users.forecast)[rows],
        users.coverage.padded.take(rows, axis=0),
        instance.stations.matrix().copy(),
        width,
        np.inf if previous is None or instance.migration_budget is None else instance.migration_budget,
    )
    state.users["row"] = rows
    if previous is not None:
        station, service = previous.pairs()
        keys = state.options["station"].astype(np.int64) * len(services) + users.service[rows, None]
        state.replicas["cached"][state.options["replica"][np.isin(keys, station * len(services) + service)]] = True
    return state


@compiled
def first_state(
    needs: Floats, service: Ints, forecast: Ints, coverage: Ints, capacity: Floats, width: int, budget: float
) -> State:
    tallies, stations = np.zeros(1, Tally), np.zeros(len(capacity), Station)
    users, options = np.zeros(len(service), User), np.zeros((len(service), width - 1), Option)
    for row, station in enumerate(stations):
        for resource, amount in enumerate(capacity[row]):
            station.capacity[resource], station.left[resource] = amount, amount + _SLACK * max(amount, 1.0)
            station.unit_bulk[resource] = 1.0 / amount if amount > 1e-9 else 0.0
    tally, requests, listed = tallies[0], np.empty(2 * len(users), Service), len(users)
    for row, user in enumerate(users):
        user.service, user.forecast, user.route, user.stranded = service[row], row, CLOUD, 1
        _copy(needs, service[row], requests[row])
        if forecast[row] != service[row]:
            user.forecast, listed = listed, listed + 1
            _copy(needs, forecast[row], requests[user.forecast])
        tally.mean_weight += requests[user.forecast].weight
        for slot, option in enumerate(options[row]):
            option.station = coverage[row, slot] if slot < coverage.shape[1] else -1
            user.reach += option.station >= 0
    tally.budget, tally.budget_left = budget, budget + _SLACK * max(budget, 1.0)
    tally.mean_weight /= len(users)
    count = _number_replicas(service, forecast, options, needs.shape[1], len(stations))
    replicas, sharers = _list_sharers(users, options, count)
    state = State(tallies, requests[:listed], users, options, replicas, sharers, stations, np.zeros(0, Queued))
    _sort_demand(state)
    return state


@inlined
def _copy(needs: Floats, column: int, service: Service) -> None:
    service.storage, service.cpu, service.uplink = needs[0, column], needs[1, column], needs[2, column]
    service.downlink, service.weight = needs[3, column], needs[4, column]


@compilable
def _number_replicas(service: Ints, forecast: Ints, options: Records, services: int, stations: int) -> int:
    """Service by service, so that no table of all stations and services is needed. Gives their number."""
    wanted = np.full(2 * len(service), -1)
    for user in range(len(service)):
        wanted[2 * user], wanted[2 * user + 1] = service[user], forecast[user]
    first, following = np.full(services, -1), np.full(len(wanted), -1)  # for each service, a linked list of entries
    for entry in range(len(wanted)):
        if entry % 2 == 0 or wanted[entry] != wanted[entry - 1]:
            following[entry], first[wanted[entry]] = first[wanted[entry]], entry
    number, count = np.full(stations, -1), 0
    for one in wanted:
        entry, first[one], earlier = first[one], -1, count
        while entry >= 0:
            user = entry // 2
            for option in options[user]:
                if option.station >= 0:
                    if number[option.station] < earlier:
                        number[option.station], count = count, count + 1
                    option.replica = number[option.station] if service[user] == one else option.replica
                    option.forecast_replica = (
                        number[option.station] if forecast[user] == one else option.forecast_replica
                    )
            entry = following[entry]
    return count


@compilable
def _list_sharers(users: Records, options: Records, count: int) -> tuple[Records, Ints32]:
    replicas, listed = np.zeros(count, Replica), 0
    for row, user in enumerate(users):
        for option in options[row, : user.reach]:
            replicas[option.forecast_replica].sharers += 1
    for replica in replicas:
        replica.to_come = replica.stranded = replica.sharers
        replica.first_sharer = listed = listed + replica.sharers
    sharers = np.zeros(listed, np.int32)
    for row, user in enumerate(users):
        for option in options[row, : user.reach]:
            replicas[option.forecast_replica].first_sharer -= 1
            sharers[replicas[option.forecast_replica].first_sharer] = row
    return replicas, sharers


@inlined
def _sort_demand(state: State) -> None:
    """Add every forecast request to the stations in its range, and then to its class at each."""
    for row, user in enumerate(state.users):
        part = 1.0 / user.reach
        for option in state.options[row, : user.reach]:
            add(state.stations[option.station].to_come, part, forecast_needs(state, user, option))
            state.stations[option.station].requests += part
    for station in state.stations:
        weight = max(station.requests * state.tally[0].mean_weight, 1e-9)
        for resource in range(4):
            station.weight_bulk += station.unit_bulk[resource] * station.to_come[resource] / weight
    for row, user in enumerate(state.users):
        for option in state.options[row, : user.reach]:
            station, needs = state.stations[option.station], forecast_needs(state, user, option)
            option.level = int(heaviness(station, needs, state.requests[user.forecast].weight))
            add(station.by_class[option.level], 1.0 / user.reach, needs)


@inlined
def add(amounts: Floats, times: float, needs: Needs) -> None:
    for resource in range(4):
        amounts[resource] += times * needs[resource]


@inlined
def forecast_needs(state: State, user: User, option: Option) -> Needs:
    """With the replica's storage shared among all forecast requests in its range."""
    service, sharers = state.requests[user.forecast], state.replicas[option.forecast_replica].sharers
    return service.storage / sharers, service.cpu, service.uplink, service.downlink


@inlined
def heaviness(station: Station, needs: Needs, weight: float) -> float:
    """A request's bulk for each unit of weight, against the station's mean, scaled to [0, CLASSES)."""
    bulk = 0.0
    for resource in range(4):
        bulk += needs[resource] * station.unit_bulk[resource]
    return (CLASSES - 1e-6) * squash(bulk, weight * station.weight_bulk)
