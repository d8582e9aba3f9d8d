"""The state of an episode: its tables, and how they are filled.

A *replica* is a pair of a station and a service. It is stored or not, and a stored one is idle while nobody uses it.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...engine.states import Records, Small, record
from ...schema.arrays import Floats, Ints
from .model import Instance, idle_plan
from .public import Public

CLASSES = 24
"""Of heaviness: two for each factor of 2."""
EVERYWHERE = -1
"""The row of `State.by_class` that has all the demand so far."""


@record
class Facts:
    """The numbers of the instance's `Public`."""

    horizon: float  # or infinity
    calm_rate: float  # of new users outside bursts, or 0
    burst: float
    burst_chance: float
    burst_time: float
    move_chance: float
    forecast_error: float
    hidden: bool  # the durations are


@record
class Tally:
    now: int  # the request whose turn it is
    present: int  # the length of `State.served`
    most_present: int
    evictions: int
    replicas: int  # those that are stored at first, or that a request so far could use
    fetch_price: float
    handover_price: float
    mean_stay: float  # of the requests so far, like the next
    mean_weight: float
    clock: float  # the time since the first request, in mean stays
    requests: float  # recent ones
    stretch: int  # the number of the stretch of time that is a burst or not
    newcomers: int  # its new users so far
    bursting: float  # the chance that it is one
    earning: float  # the weights of the requests at the edge
    demand: Annotated[Floats, (float, 4)]  # of all requests so far
    capacity: Annotated[Floats, (float, 4)]  # of all stations


@record
class Request:
    arrival: float
    duration: float  # the forecast, if it is hidden
    service: Small
    reach: Small  # the number of stations in range
    previous: Small
    route: Small
    replica: Small  # the one that serves it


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
    last_admitted: Small  # of the requests that it serves now, or -1
    clock: float  # when the recent demand below was last brought up to date
    requests: float
    latest: float  # `requests` with a shorter memory
    demand: Annotated[Floats, (float, 4)]
    all_requests: float  # `requests` without fading
    all_in_range: float  # the same, with each request as a whole one


@record
class Replica:
    service: Small
    station: Small
    users: Small
    older: Small  # its neighbours among the station's idle replicas, or -1
    newer: Small
    stored: bool
    until: float  # the last end of its users, by their forecasts if it is hidden
    clock: float
    requests: float  # recent ones


@record
class Served:
    end: float
    request: int


@record
class Eviction:
    request: Small
    service: Small


class State(NamedTuple):
    """Only `durations` and `served` tell when a request really leaves."""

    tally: Records
    public: Records
    requests: Records
    options: Records
    """Request × station in range."""
    services: Records
    stations: Records
    replicas: Records
    """Those stored at first, and then those that some request could use, in the order of the requests."""
    admitted_before: NDArray[np.int32]
    """For each request at the edge, the next older one at its station, or -1."""
    durations: Floats
    served: Records
    """The requests that are at the edge now, as a heap with the first to leave on top."""
    evictions: Records
    by_class: Floats
    """Station × class of heaviness × resource: the recent demand. After the stations comes `EVERYWHERE`."""


def width(instance: Instance) -> int:
    return int((instance.requests.coverage.padded >= 0).sum(axis=1).max()) + 1


def tables(instance: Instance, width: int) -> State:
    """Before the first request has arrived. The idle replicas are not listed yet."""
    requests, count, catalogue = instance.requests, len(instance.requests), len(instance.services)
    row, station = requests.coverage.pairs()
    initial = np.flatnonzero(instance.stored())
    keys, replica = _numbered(np.r_[initial, station * catalogue + requests.service[row]])
    options = np.zeros((count, width - 1), Option)
    options["station"] = -1
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    options["station"][row, slot], options["replica"][row, slot] = station, replica[len(initial) :]

    rows = np.zeros(count, Request)
    rows["arrival"], rows["service"] = requests.arrival, requests.service
    rows["duration"] = requests.duration if requests.forecast is None else requests.forecast
    rows["reach"], rows["previous"] = np.bincount(row, minlength=count), requests.before
    rows["route"] = idle_plan(instance).routing
    services, stations = np.zeros(catalogue, Service), np.zeros(len(instance.stations), Station)
    services["needs"], services["weight"] = instance.services.matrix(), instance.services.weight
    stations["capacity"] = stations["left"] = instance.stations.matrix()
    stations["oldest"] = stations["newest"] = stations["last_admitted"] = -1
    replicas = np.zeros(len(keys), Replica)
    replicas["station"], replicas["service"] = np.divmod(keys, catalogue)
    replicas["stored"][: len(initial)] = True
    tally = np.zeros(1, Tally)
    tally["fetch_price"], tally["handover_price"] = instance.fetch_price, instance.handover_price
    tally["replicas"], tally["capacity"] = len(initial), stations["capacity"].sum(axis=0)
    return State(
        tally=tally,
        public=_facts(instance),
        requests=rows,
        options=options,
        services=services,
        stations=stations,
        replicas=replicas,
        admitted_before=np.zeros(count, np.int32),
        durations=requests.duration.copy(),
        served=np.zeros(count, Served),
        evictions=np.zeros(count + len(initial), Eviction),
        by_class=np.zeros((len(stations) + 1, CLASSES, 4)),
    )


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in the order in which they first occur, and each key's place among those."""
    distinct, first, place = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[place]


def _facts(instance: Instance) -> Records:
    public, facts = instance.public or Public(), np.zeros(1, Facts)
    for name in ("burst", "burst_chance", "burst_time", "move_chance", "forecast_error"):
        facts[name] = getattr(public, name)
    facts["horizon"] = math.inf if public.horizon is None else public.horizon
    facts["calm_rate"] = (public.rate or 0.0) / (1 + public.burst_chance * (public.burst - 1))
    facts["hidden"] = instance.requests.forecast is not None
    return facts
