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
    """A station's storage, or the size of one replica of a service. Symbol: R_n, r_s. Unit: GB."""
    cpu: Amounts
    """A station's CPU, or what one request takes of it. Symbol: C_n, c_s. Unit: GHz."""
    uplink: Amounts
    """A station's uplink, or what one request takes of it. Symbol: B^↑_n, b^↑_s. Unit: Mb/s."""
    downlink: Amounts
    """A station's downlink, or what one request takes of it. Symbol: B^↓_n, b^↓_s. Unit: Mb/s."""

    def matrix(self) -> Floats:
        """One row each, with the columns of `RESOURCES`."""
        return np.array([self.storage, self.cpu, self.uplink, self.downlink]).T


class Stations(Resources):
    """The base stations, with their capacities."""

    name: Names | None = None
    """A label for messages and pictures."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Services(Resources):
    """The services, with the storage of one replica and the CPU and bandwidth of one request."""

    weight: Amounts
    """What serving one request at the edge is worth (section VI). Symbol: w_s."""


class Users(Table):
    """The users, who make one request each."""

    service: Annotated[Ints, Indices("services")]
    """The service that the user requests. Symbol: s_u."""
    coverage: Annotated[IndexLists, Lists("stations")]
    """The stations in range, nearest first. Symbol: N_u."""
    forecast: Annotated[Ints, Indices("services")] | None = None
    """The service that the operator expects the user to request, where that may be wrong (see `aging`)."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Instance(BaseInstance):
    """One period's stations, services and requests."""

    problem = "placement"
    nonempty = ("stations", "services", "users")

    stations: Stations
    """The base stations."""
    services: Services
    """The services."""
    users: Users
    """The users and their requests."""
    previous_placement: Annotated[IndexLists, Lists("services", per="stations")] | None = None
    """The services at each station in the period before. The first period has none. Symbol: x^p_{ns}."""
    migration_budget: Amount | None = None
    """The most data in new replicas. It applies only where there is a previous placement. Symbol: D. Unit: GB."""
    radius: Positive | None = None
    """The stations' range, for pictures only. Unit: m."""

    @property
    def has_secrets(self) -> bool:
        return self.users.forecast is not None


class Plan(BasePlan):
    """Where services are stored and requests go."""

    problem = "placement"

    placement: Annotated[IndexLists, Lists("services", per="stations")]
    """For each station, the list of services that it stores. Symbol: x_{ns}."""
    routing: Annotated[Ints, Indices("stations", cloud=True, per="users")]
    """For each user, the station that serves it, or -1 for the cloud. Symbol: y_{nu}."""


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
