"""Service placement and request routing: the model (1)-(10) and (46).

Poularakis, Llorca, Tulino, Taylor and Tassiulas, "Service Placement and Request Routing in MEC Networks With
Storage, Computation, and Communication Constraints".
"""

from __future__ import annotations

from typing import Annotated

import numpy as np

from ...schema.arrays import CLOUD, Floats, IndexLists, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.evaluation import Evaluation, Violation, exceeding, label
from ...schema.fields import Amount, Amounts, Indices, Lists, Names, Positive, Reals
from ...schema.records import Table

RESOURCES = ("storage", "cpu", "uplink", "downlink")


class Resources(Table):
    """The four resources, which stations have and services need."""

    storage: Amounts
    """GB."""
    cpu: Amounts
    """GHz."""
    uplink: Amounts
    """Mb/s."""
    downlink: Amounts
    """Mb/s."""

    def matrix(self) -> Floats:
        """One row each, with the columns of `RESOURCES`."""
        return np.array([self.storage, self.cpu, self.uplink, self.downlink]).T


class Stations(Resources):
    """The capacities R, C, B↑ and B↓ of each base station."""

    name: Names | None = None
    x: Reals | None = None
    """Metres; for pictures only, like `y`."""
    y: Reals | None = None


class Services(Resources):
    """The storage r of one replica, and the c, b↑ and b↓ of one request."""

    weight: Amounts
    """What serving one request at the edge is worth (section VI)."""


class Users(Table):
    """One request each."""

    service: Annotated[Ints, Indices("services")]
    """s_u."""
    coverage: Annotated[IndexLists, Lists("stations")]
    """N_u: the stations in range, nearest first."""
    forecast: Annotated[Ints, Indices("services")] | None = None
    """The service that the operator expects instead (the aging factor of section VI)."""
    x: Reals | None = None
    """Metres; for pictures only, like `y`."""
    y: Reals | None = None


class Instance(BaseInstance):
    """One period's stations, services and requests."""

    problem = "placement"
    nonempty = ("stations", "services", "users")

    stations: Stations
    services: Services
    users: Users
    previous_placement: Annotated[IndexLists, Lists("services", per="stations")] | None = None
    """x^p: the services at each station in the period before. The first period has none."""
    migration_budget: Amount | None = None
    """D in (46), GB. It applies where there is a previous placement."""
    radius: Positive | None = None
    """The stations' range in metres; for pictures only."""

    @property
    def has_secrets(self) -> bool:
        return self.users.forecast is not None


class Plan(BasePlan):
    """Where services are stored and requests go."""

    problem = "placement"

    placement: Annotated[IndexLists, Lists("services", per="stations")]
    """x: the services at each station."""
    routing: Annotated[Ints, Indices("stations", cloud=True, per="users")]
    """y: each user's station, or -1 for the cloud. One entry a user is constraint (3)."""


def idle_plan(instance: Instance) -> Plan:
    """Keep nothing at the edge, and send every request to the cloud."""
    return Plan(
        placement=IndexLists.from_lists([[]] * len(instance.stations)), routing=np.full(len(instance.users), CLOUD)
    )


def carry(instance: Instance, last_instance: Instance, last_plan: Plan) -> Instance:
    """The next period starts from the last placement."""
    return instance.replace(previous_placement=last_plan.placement)


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """The weighted requests served at the edge, which is the total weight less the cloud load of (10)."""
    plan.fit(instance)
    stations, services, users = instance.stations, instance.services, instance.users
    station_label = label("station", stations.name)
    stored = [set(row) for row in plan.placement.tolist()]
    at_edge = plan.routing != CLOUD
    violations = []

    in_range = (users.coverage.padded == plan.routing[:, None]).any(axis=1).tolist()
    for user, (station, service) in enumerate(zip(plan.routing.tolist(), users.service.tolist(), strict=True)):
        if station == CLOUD or (in_range[user] and service in stored[station]):
            continue
        place = f"user {user}, {station_label(station)}"
        if not in_range[user]:
            violations.append(Violation("coverage (4)", place, 1.0))
        if service not in stored[station]:
            violations.append(Violation("placement (5)", f"{place}, service {service}", 1.0))

    loads = {"storage": np.array([services.storage[row].sum() for row in plan.placement])}
    for resource in RESOURCES[1:]:
        need = getattr(services, resource)[users.service[at_edge]]
        loads[resource] = np.bincount(plan.routing[at_edge], need, minlength=len(stations))
    for equation, resource in enumerate(RESOURCES, start=6):
        capacity = getattr(stations, resource)
        violations += exceeding(f"{resource} ({equation})", loads[resource], capacity, station_label)

    migrated = 0.0
    if instance.previous_placement is not None:
        for now, before in zip(stored, instance.previous_placement.tolist(), strict=True):
            migrated += float(services.storage[sorted(now - set(before))].sum())
        if instance.migration_budget is not None:
            violations += exceeding("migration (46)", migrated, instance.migration_budget, lambda: "all stations")

    weight = services.weight[users.service]
    metrics = {"served": float(at_edge.sum()), "cloud_load": float(weight[~at_edge].sum()), "migrated_gb": migrated}
    for resource, load in loads.items():
        capacity = getattr(stations, resource).sum()
        metrics[f"{resource}_use"] = float(load.sum() / capacity) if capacity else 0.0
    return Evaluation(float(weight[at_edge].sum()), metrics, tuple(violations), loads)
