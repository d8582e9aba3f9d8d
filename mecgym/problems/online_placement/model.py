"""Online placement: placement's stations and services, for requests that arrive one at a time, stay, and leave.

With both prices at 0 the objective is placement's, integrated over time.
"""

from __future__ import annotations

import heapq
from collections import Counter
from typing import Annotated

import numpy as np

from ...schema.arrays import CLOUD, Bools, Floats, IndexLists, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.errors import FieldError
from ...schema.evaluation import Evaluation, Violation, exceeding, label
from ...schema.fields import Amount, Amounts, Indices, Lists, Positive, Positives, Reals, refuse
from ...schema.records import Table
from ..placement.model import RESOURCES, Services, Stations
from .public import Public

ROUNDING = 2e-15
"""The share of a time by which a sum of two may be off."""


class Requests(Table):
    """The requests, in the order in which they are decided."""

    service: Annotated[Ints, Indices("services")]
    """The service that it is for. Symbol: s_k."""
    coverage: Annotated[IndexLists, Lists("stations")]
    """The stations in range, nearest first. Symbol: N_k."""
    arrival: Amounts
    """When it begins. No request arrives before the one above it. Symbol: a_k."""
    duration: Positives
    """How long it stays. Symbol: d_k."""
    previous: Annotated[Ints, Indices("requests", cloud=True)] | None = None
    """For a user who has moved, the request that this one continues; otherwise -1. Symbol: p_k."""
    forecast: Positives | None = None
    """Its expected duration. With this column, a request's duration is hidden until it has left."""
    x: Reals | None = None
    """The position from west to east, for pictures and drawn futures. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures and drawn futures. Unit: m."""

    def _validate(self) -> None:
        super()._validate()
        refuse(np.diff(self.arrival, prepend=0.0) < 0, self.arrival, "must not be before the one above", "arrival")
        refuse(self.before >= np.arange(len(self)), self.before, "must be an earlier request, or -1", "previous")

    @property
    def before(self) -> Ints:
        """`previous`, also where there is no such column."""
        return np.full(len(self), -1) if self.previous is None else self.previous

    @property
    def end(self) -> Floats:
        """A request has left for all that arrive at this time or later.

        It lies a few last digits before `arrival + duration`, since 0.2 + 0.1 is more than 0.3 in floating point.
        """
        end = self.arrival + self.duration
        return end - np.minimum(ROUNDING * end, self.duration / 2)


class Instance(BaseInstance):
    """Stations, services, and a whole sequence of requests."""

    problem = "online-placement"
    nonempty = ("stations", "services", "requests")

    stations: Stations
    """The base stations."""
    services: Services
    """The services."""
    requests: Requests
    """The requests."""
    fetch_price: Amount
    """What a station pays for each GB of a service that it fetches. Symbol: f."""
    handover_price: Amount
    """What it costs if a request is routed otherwise than the one that it continues. Symbol: h."""
    initial_placement: Annotated[IndexLists, Lists("services", per="stations")] | None = None
    """The services at each station before the first decision."""
    decided: Annotated[Ints, Indices("stations", cloud=True)] | None = None
    """In a window of an endless stream, the routes of the first requests, which earlier windows have paid."""
    radius: Positive | None = None
    """The stations' range, for pictures and drawn futures. Unit: m."""
    public: Public | None = None
    """What every online policy may know of the demand: its horizon, its rates and its law."""

    def _validate(self) -> None:
        super()._validate()
        stored, requests = self.stored(), self.requests
        for violation in exceeding("", stored @ self.services.storage, self.stations.storage, str):
            raise FieldError(
                f"exceeds the storage by {violation.amount:.6g} GB", f"initial_placement[{violation.place}]"
            )
        if (first := len(settled := self.settled)) >= len(requests):
            raise FieldError(f"has {first} entries, which leaves none of the {len(requests)} requests open", "decided")
        if first and requests.forecast is not None:
            raise FieldError("cannot be combined with requests.forecast, since a stream hides no durations", "decided")
        staying = (settled != CLOUD) & (requests.end[:first] > requests.arrival[first])
        lacking = staying & ~stored[settled, requests.service[:first]]
        refuse(lacking, settled, "is a station whose initial_placement lacks this request's service", "decided")
        self._validate_public()

    def _validate_public(self) -> None:
        public, requests = self.public or Public(), self.requests
        remedy = "for requests of your own, set public to None or to what holds for them"
        if public.horizon is not None and public.horizon < requests.arrival[-1]:
            raise FieldError(f"is before the last arrival, at {requests.arrival[-1]:.6g}; {remedy}", "public.horizon")
        places = self.stations.x, self.stations.y, requests.x, requests.y, self.radius
        if public.law is not None and (public.rate is None or any(place is None for place in places)):
            needed = "public.rate, radius, and x and y of the stations and the requests"
            raise FieldError(f"needs {needed}; {remedy}", "public.law")

    @property
    def settled(self) -> Ints:
        """`decided`, also where there are none."""
        return np.zeros(0, np.int64) if self.decided is None else self.decided

    def stored(self) -> Bools:
        """Station × service: `initial_placement`."""
        if self.initial_placement is None:
            return np.zeros((len(self.stations), len(self.services)), np.bool_)
        return self.initial_placement.mask(len(self.services))


class Plan(BasePlan):
    """Where each request goes, and what makes room for it."""

    problem = "online-placement"

    routing: Annotated[Ints, Indices("stations", cloud=True, per="requests")]
    """For each request, the station that serves it, or -1 for the cloud. Symbol: y_k."""
    evicted: Annotated[IndexLists, Lists("services", per="requests")]
    """For each request, the services that its station drops just before. They must be stored and idle."""


def idle_plan(instance: Instance) -> Plan:
    """Send every open request to the cloud."""
    count, settled = len(instance.requests), instance.settled
    routing = np.append(settled, np.full(count - len(settled), CLOUD))
    return Plan.unchecked(routing=routing, evicted=IndexLists(np.zeros((count, 0), np.int64)))


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """Weight × duration of the requests served at the edge, less the prices of fetches and handovers.

    `details` holds the `load` of each request's station just after its turn (request × resource), and what is `stored`
    at the end (station × service).
    """
    plan.fit(instance)
    stations, services, requests, routing = instance.stations, instance.services, instance.requests, plan.routing
    first, edge, station_label = len(instance.settled), _Edge(instance), label("station", stations.name)

    def place(request: int | np.intp) -> str:
        return (
            f"request {request}, {'the cloud' if routing[request] == CLOUD else station_label(int(routing[request]))}"
        )

    violations = [Violation("decided", place(k), 1.0) for k in np.flatnonzero(routing[:first] != instance.settled)]
    served = (routing != CLOUD) & (np.arange(len(requests)) >= first)
    in_range = (requests.coverage.padded == routing[:, None]).any(axis=1)
    violations += [Violation("coverage", place(k), 1.0) for k in np.flatnonzero(served & ~in_range)]
    evicts = (plan.evicted.padded >= 0).sum(axis=1) > 0
    violations += [Violation("eviction without a station", place(k), 1.0) for k in np.flatnonzero(evicts & ~served)]

    end = requests.end
    load, fetched = np.zeros((len(requests), len(RESOURCES))), []
    for request in np.flatnonzero(routing != CLOUD).tolist():
        station, service = int(routing[request]), int(requests.service[request])
        if request >= first:
            edge.leave_until(requests.arrival[request])
            for dropped in plan.evicted[request].tolist() if evicts[request] else ():
                if fault := edge.evict(station, dropped):
                    violations.append(Violation(f"eviction of {fault}", f"{place(request)}, service {dropped}", 1.0))
            fetched += [service] * edge.fetch(station, service)
        edge.admit(station, service, end[request])
        load[request] = edge.load[station] * (request >= first)
    capacity = stations.matrix()[routing]
    for column, resource in enumerate(RESOURCES):
        violations += exceeding(resource, load[:, column], capacity[:, column], place)

    moved = first + np.flatnonzero(requests.before[first:] >= 0)
    handovers = np.count_nonzero(routing[moved] != routing[requests.before[moved]])
    metrics = {
        "served": float(served.sum()),
        "serving_rate": float(served[first:].mean()),
        "cache_hit_ratio": float(served.sum() - len(fetched)) / (len(requests) - first),
        "earned": float(services.weight[requests.service[served]] @ requests.duration[served]),
        "fetches": float(len(fetched)),
        "fetch_cost": instance.fetch_price * float(services.storage[fetched].sum()),
        "handovers": float(handovers),
        "handover_cost": instance.handover_price * float(handovers),
    }
    objective = metrics["earned"] - metrics["fetch_cost"] - metrics["handover_cost"]
    return Evaluation(objective, metrics, tuple(violations), {"load": load, "stored": edge.stored})


class _Edge:
    """What the stations store and serve, as time goes on."""

    def __init__(self, instance: Instance) -> None:
        self.size, self.stored = instance.services.storage, instance.stored()
        self.need = instance.services.matrix() * [0, 1, 1, 1]
        self.load = np.outer(self.stored @ self.size, [1.0, 0, 0, 0])
        self.users: Counter[tuple[int, int]] = Counter()
        self.present: list[tuple[float, int, int]] = []

    def leave_until(self, time: float) -> None:
        while self.present and self.present[0][0] <= time:
            _, station, service = heapq.heappop(self.present)
            self.users[station, service] -= 1
            self.load[station] -= self.need[service]

    def evict(self, station: int, service: int) -> str | None:
        """Gives what is wrong with it, if anything."""
        if not self.stored[station, service]:
            return "a service that is not stored"
        if self.users[station, service]:
            return "a service in use"
        self.stored[station, service] = False
        self.load[station, 0] -= self.size[service]
        return None

    def fetch(self, station: int, service: int) -> bool:
        """Gives whether it had to."""
        if lacks := not self.stored[station, service]:
            self.stored[station, service] = True
            self.load[station, 0] += self.size[service]
        return lacks

    def admit(self, station: int, service: int, end: float) -> None:
        heapq.heappush(self.present, (end, station, service))
        self.users[station, service] += 1
        self.load[station] += self.need[service]
