"""An instance in play: its tables, and how they are filled.

A *replica* is a pair of a station and a service. It is stored or not, and a stored one is idle while nobody uses it.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...engine.states import Records, Small, record
from ...schema.arrays import Floats
from .model import Instance, idle_plan

CLASSES = 24
"""Of heaviness: two for each factor of 2."""


@record
class Tally:
    now: int  # the request whose turn it is
    present: int  # the length of `State.served`
    most_present: int
    evictions: int
    fetch_price: float
    handover_price: float
    mean_stay: float  # of the requests so far, like the next
    mean_weight: float
    clock: float  # the time since the first request, in mean stays


@record
class Request:
    arrival: float
    duration: float
    service: Small
    reach: Small  # the number of stations in range
    previous: Small
    route: Small


@record
class Option:
    station: Small
    replica: Small


@record
class Service:
    needs: Annotated[Floats, (float, 4)]
    weight: float


@record
class Station:
    capacity: Annotated[Floats, (float, 4)]
    left: Annotated[Floats, (float, 4)]  # idle replicas take no storage here
    idle: float  # their storage
    oldest: Small  # the ends of their list, or -1
    newest: Small
    clock: float  # when the recent demand below was last brought up to date
    requests: float
    latest: float  # `requests` with a shorter memory
    demand: Annotated[Floats, (float, 4)]


@record
class Replica:
    service: Small
    station: Small
    users: Small
    older: Small  # its neighbours among the station's idle replicas, or -1
    newer: Small
    stored: bool
    until: float  # the last end of its users
    clock: float
    requests: float  # recent ones


@record
class Served:
    end: float
    replica: int


@record
class Eviction:
    request: Small
    service: Small


class State(NamedTuple):
    tally: Records
    requests: Records
    options: Records
    """Request × station in range."""
    services: Records
    stations: Records
    replicas: Records
    """Those that some request could use, and those stored at first."""
    served: Records
    """The requests that are at the edge now, as a heap with the first to leave on top."""
    evictions: Records
    by_class: Floats
    """Station × class of heaviness × resource: the recent demand."""


def width(instance: Instance) -> int:
    return int((instance.requests.coverage.padded >= 0).sum(axis=1).max()) + 1


def tables(instance: Instance, width: int) -> State:
    """Before the first request has arrived. The idle replicas are not listed yet."""
    requests, count, catalogue = instance.requests, len(instance.requests), len(instance.services)
    row, station = requests.coverage.pairs()
    initial = np.flatnonzero(instance.stored())
    keys, replica = np.unique(np.r_[station * catalogue + requests.service[row], initial], return_inverse=True)
    options = np.zeros((count, width - 1), Option)
    options["station"] = -1
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    options["station"][row, slot], options["replica"][row, slot] = station, replica[: len(row)]

    rows = np.zeros(count, Request)
    rows["arrival"], rows["duration"], rows["service"] = requests.arrival, requests.duration, requests.service
    rows["reach"], rows["previous"] = np.bincount(row, minlength=count), requests.before
    rows["route"] = idle_plan(instance).routing
    services, stations = np.zeros(catalogue, Service), np.zeros(len(instance.stations), Station)
    services["needs"], services["weight"] = instance.services.matrix(), instance.services.weight
    stations["capacity"] = stations["left"] = instance.stations.matrix()
    stations["oldest"] = stations["newest"] = -1
    replicas = np.zeros(len(keys), Replica)
    replicas["station"], replicas["service"] = np.divmod(keys, catalogue)
    replicas["stored"][replica[len(row) :]] = True
    tally = np.zeros(1, Tally)
    tally["fetch_price"], tally["handover_price"] = instance.fetch_price, instance.handover_price
    logs = np.zeros(count, Served), np.zeros(count + len(initial), Eviction)
    return State(tally, rows, options, services, stations, replicas, *logs, np.zeros((len(stations), CLASSES, 4)))
