"""Service caching, resource allocation and task offloading: the model (1)-(13), with the switching times of (33).

Chu, Jia, Yu, Lui and Lin, "Joint Service Caching, Resource Allocation and Task Offloading for MEC-Based Networks:
A Multi-Layer Optimization Approach".
"""

from __future__ import annotations

from typing import Annotated

import numpy as np

from ...schema.arrays import Floats, IndexLists, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.errors import FieldError
from ...schema.evaluation import Evaluation, Violation, exceeding, label
from ...schema.fields import Amount, Amounts, Indices, Lists, Names, Numbers, Positive, Positives, Reals, refuse
from ...schema.records import Record, Rows, Table


class Servers(Table):
    """The base stations, each with one server."""

    cpu: Positives
    """The server's CPU. Symbol: F^k. Unit: Hz."""
    storage: Amounts
    """The server's storage. Symbol: S^k. Unit: GB."""
    backhaul: Amounts
    """The most traffic that other servers may forward to this one. Symbol: W^k. Unit: bit/s."""
    bandwidth: Positives
    """The width of the radio band that its users share. Symbol: B^k. Unit: Hz."""
    neighbors: Annotated[IndexLists, Lists("servers")]
    """The servers to which this one may forward tasks. Symbol: I(k)."""
    name: Names | None = None
    """A label for messages and pictures."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Services(Table):
    """The services that servers may cache."""

    storage: Amounts
    """The size of one replica. Symbol: S_i. Unit: GB."""


class TaskTypes(Table):
    """The kinds of task of all services, which the paper calls sub-types."""

    service: Annotated[Ints, Indices("services")]
    """The service that runs this kind of task. Symbol: i."""
    bits: Positives
    """The data that one task uploads. Symbol: L_{ij}. Unit: bit."""
    cycles_per_bit: Positives
    """The work for each bit. Symbol: C_{ij}. Unit: cycles/bit."""
    energy_weight: Annotated[Floats, Numbers(maximum=1)]
    """The weight of energy in the gain, from 0 to 1. Delay weighs the rest. Symbol: α_{ij}."""


class Users(Table):
    """The users and their devices."""

    server: Annotated[Ints, Indices("servers")]
    """The user's own server. Symbol: k(u)."""
    cpu: Positives
    """The device's CPU. Symbol: f_u. Unit: Hz."""
    max_power: Positives
    """The device's highest transmit power. Symbol: P^{max}_u. Unit: W."""
    energy_coefficient: Positives
    """A cycle on the device takes this times the square of its CPU speed in energy. Symbol: K_u. Unit: J s²/cycle³."""
    channel_gain: Positives
    """The gain of the radio channel to its server, with path loss and fading. Symbol: H_u."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Demand(Table):
    """The streams of tasks: one row for each user and kind of task."""

    user: Annotated[Ints, Indices("users")]
    """The user. Symbol: u."""
    task_type: Annotated[Ints, Indices("task_types")]
    """The kind of task, as a row of `task_types`. Symbol: ij."""
    rate: Amounts
    """The rate of these tasks. Symbol: λ^u_{ij}. Unit: tasks/s."""


class Quotas(Table):
    """The least share of a service's tasks, from one server's users, that must be offloaded."""

    server: Annotated[Ints, Indices("servers")]
    """The server whose users the quota covers. Symbol: k."""
    service: Annotated[Ints, Indices("services")]
    """The service that it covers. Symbol: i."""
    share: Annotated[Floats, Numbers(maximum=1)]
    """The least share of these tasks that must be offloaded. A quota without demand always holds. Symbol: h^k_i."""


class Switching(Record):
    """How long a replica is out of service at the start of a period: the times of (33)."""

    period: Positive
    """The length of a period. Symbol: ΔT. Unit: s."""
    download: Amount
    """How long a newly cached service is unavailable. Symbol: ΔT^{dl}. Unit: s."""
    reallocation: Amount
    """How long a service that was cached in the period before is unavailable. Symbol: ΔT^{rl}. Unit: s."""

    def _validate(self) -> None:
        for name in ("download", "reallocation"):
            if getattr(self, name) >= self.period:
                raise FieldError(f"must be shorter than the period of {self.period:g} s", name)


class Instance(BaseInstance):
    """One period's servers, users and tasks, in SI units but for storage."""

    problem = "qoe"
    nonempty = ("servers", "services", "task_types", "users")

    servers: Servers
    """The base stations, each with one server."""
    services: Services
    """The services."""
    task_types: TaskTypes
    """The kinds of task of each service."""
    users: Users
    """The users."""
    demand: Demand
    """The users' streams of tasks."""
    quotas: Quotas
    """The shares of tasks that must be offloaded."""
    max_service_cpu: Positive
    """The most CPU that one service may get at a server. Symbol: F^{max}. Unit: Hz."""
    noise_density: Positive
    """The noise in the radio band. Symbol: N_0. Unit: W/Hz."""
    switching: Switching | None = None
    """The times that a change of period takes. They apply only where there is a previous placement."""
    previous_placement: Annotated[IndexLists, Lists("services", per="servers")] | None = None
    """The services at each server in the period before. The first period has none."""

    def _validate(self) -> None:
        super()._validate()
        listed = self.servers.neighbors.padded
        refuse(listed == np.arange(len(listed))[:, None], listed, "must be another server", "servers.neighbors")
        seen = set()
        for row, pair in enumerate(zip(self.quotas.server.tolist(), self.quotas.service.tolist(), strict=True)):
            if pair in seen:
                raise FieldError(
                    f"server {pair[0]} has a quota for service {pair[1]} already", f"quotas.service[{row}]"
                )
            seen.add(pair)


class Offload(Rows):
    """Where tasks run. Rows for the same demand and server add up, and what is not offloaded runs on the device."""

    demand: Annotated[Ints, Indices("demand")]
    """The stream of tasks, as a row of the instance's `demand`."""
    server: Annotated[Ints, Indices("servers")]
    """The server that runs them. Symbol: s."""
    probability: Reals
    """The chance that a task runs there. Repeated rows add up, and the rest runs on the device. Symbol:
    Pr^{us}_{ij}."""


class Plan(BasePlan):
    """What each server caches, how it shares its CPU and radio, and where tasks run."""

    problem = "qoe"

    placement: Annotated[IndexLists, Lists("services", per="servers")]
    """For each server, the list of services that it caches. Symbol: x^k_i."""
    cpu: Annotated[Floats, Numbers(minimum=None, per=("servers", "services"))]
    """By server and service, the speed that each task gets there. Symbol: F^k_i. Unit: Hz."""
    bandwidth_share: Annotated[Floats, Numbers(minimum=None, per=("users",))]
    """For each user, its share of its server's radio band. Symbol: α_u."""
    power: Annotated[Floats, Numbers(minimum=None, per=("users",))]
    """For each user, its transmit power. Symbol: P_u. Unit: W."""
    offload: Offload
    """Where the offloaded tasks run."""


def idle_plan(instance: Instance) -> Plan:
    """Cache nothing, and run every task on its user's device. This gains nothing, and breaks any quota."""
    return Plan(
        placement=IndexLists.from_lists([[]] * len(instance.servers)),
        cpu=np.zeros((len(instance.servers), len(instance.services))),
        bandwidth_share=np.zeros(len(instance.users)),
        power=np.zeros(len(instance.users)),
        offload=Offload.from_json([]),
    )


def carry(instance: Instance, last_instance: Instance, last_plan: Plan) -> Instance:
    """The next period starts from the last placement."""
    return Instance.unchecked(**vars(instance) | {"previous_placement": last_plan.placement})


@np.errstate(all="ignore")  # absurd amounts end as violations
def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """The total gain (13a): the sum of rate × gain (11) × probability over all offloaded tasks.

    In `details`, `task_rate`, `task_delay` and `task_energy` have an entry for each row of `plan.offload`, and then one
    for the part of each stream that stays on its device.
    """
    plan.fit(instance)
    servers, types, users, demand = instance.servers, instance.task_types, instance.users, instance.demand
    row, server = plan.offload.demand, plan.offload.server
    user, kind = demand.user[row], demand.task_type[row]
    service = types.service[kind]
    offloaded = demand.rate[row] * np.maximum(plan.offload.probability, 0.0)

    band = np.maximum(plan.bandwidth_share, 0.0) * servers.bandwidth[users.server]
    power = np.maximum(plan.power, 0.0)
    snr = users.channel_gain * power / (band * instance.noise_density)
    data_rate = np.where(band > 0, band * np.log1p(snr) / np.log(2), 0.0)  # (1)
    cycles = (types.bits * types.cycles_per_bit)[demand.task_type]
    device_cpu = users.cpu[demand.user]
    device_delay = cycles / device_cpu  # (4)
    device_energy = users.energy_coefficient[demand.user] * cycles * device_cpu**2  # (5)
    local_delay, local_energy = device_delay[row], device_energy[row]
    upload = types.bits[kind] / data_rate[user]
    delay = upload + cycles[row] / np.maximum(plan.cpu[server, service], 0.0)  # (6), (8)
    energy = power[user] * upload  # (7), (9)
    weight = types.energy_weight[kind]
    gain = weight * (1 - energy / local_energy) + (1 - weight) * (1 - delay / local_delay)  # (11)

    cached = plan.placement.mask(len(instance.services))
    new = np.zeros_like(cached)
    served = offloaded
    if instance.previous_placement is not None:
        new = cached & ~instance.previous_placement.mask(len(instance.services))
        if (times := instance.switching) is not None:  # (33); a pause never shrinks a loss
            pause = np.where(new[server, service], times.download, times.reallocation)
            served = offloaded * np.where(gain > 0, 1 - pause / times.period, 1.0)

    ends = np.isfinite(gain)
    gained = np.where(ends, served * gain, 0.0)
    violations, details = _check(instance, plan, offloaded)
    violations += [
        Violation("no CPU or no data rate (6)", _place(instance, plan, index), float(plan.offload.probability[index]))
        for index in np.flatnonzero(~ends & (offloaded > 0)).tolist()
    ]
    total = demand.rate.sum()
    delay_on_devices = (demand.rate * device_delay).sum()
    energy_on_devices = (demand.rate * device_energy).sum()
    delay_saved = (served * (local_delay - delay))[ends].sum()
    energy_saved = (served * (local_energy - energy))[ends].sum()
    metrics = {
        "gain": gained.sum(),
        "mean_delay": _ratio(delay_on_devices - delay_saved, total),
        "delay_saved": delay_saved,
        "delay_saved_share": _ratio(delay_saved, delay_on_devices),
        "energy_saved_share": _ratio(energy_saved, energy_on_devices),
        "offloaded_share": _ratio(offloaded.sum(), total),
        "forwarded_share": _ratio(offloaded[server != users.server[user]].sum(), total),
        "service_switches": new.sum(),
    }
    details["gain"] = np.bincount(users.server[user], gained, len(servers)).astype(float)
    details["data_rate"] = data_rate
    at_servers = np.where(ends, served, 0.0)
    on_devices = np.maximum(demand.rate - np.bincount(row, at_servers, len(demand)), 0.0)
    details["task_rate"] = np.append(at_servers, on_devices)
    details["task_delay"] = np.append(delay, device_delay)
    details["task_energy"] = np.append(energy, device_energy)
    figures = {name: float(value) for name, value in metrics.items()}
    return Evaluation(figures["gain"], figures, tuple(violations), details)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _check(instance: Instance, plan: Plan, offloaded: Floats) -> tuple[list[Violation], dict[str, Floats]]:
    """The violations of (13b)-(13k), and each server's use of its four resources."""
    servers, types, users, demand = instance.servers, instance.task_types, instance.users, instance.demand
    quotas, row, server = instance.quotas, plan.offload.demand, plan.offload.server
    demand_home, demand_service = users.server[demand.user], types.service[demand.task_type]
    home, service = demand_home[row], demand_service[row]
    probability = np.maximum(plan.offload.probability, 0.0)
    cached = plan.placement.mask(len(instance.services))
    in_reach = servers.neighbors.mask(len(servers))[home, server] | (home == server)
    forwarded = np.where(home != server, offloaded * types.bits[demand.task_type[row]], 0.0)
    use = {
        "cpu": np.maximum(plan.cpu, 0.0).sum(axis=1),
        "storage": cached @ instance.services.storage,
        "backhaul": np.bincount(server, forwarded, len(servers)),
        "bandwidth": np.bincount(users.server, np.maximum(plan.bandwidth_share, 0.0), len(servers)),
    }
    asked, got = np.zeros(cached.shape), np.zeros(cached.shape)
    np.add.at(asked, (demand_home, demand_service), demand.rate)
    np.add.at(got, (home, service), offloaded)
    reached = np.where(asked > 0, got / asked, 1.0)[quotas.server, quotas.service]
    stray = np.bincount(row, probability * ~cached[server, service], len(demand))[row] * ~cached[server, service]
    far = np.bincount(row, probability * ~in_reach, len(demand))[row] * ~in_reach
    at_server, at_user = label("server", servers.name), label("user")

    def at_replica(server: int, service: int) -> str:
        return f"{at_server(server)}, service {service}"

    def at_quota(quota: int) -> str:
        return at_replica(quotas.server[quota], quotas.service[quota])

    def at_row(index: int) -> str:
        return _place(instance, plan, index)

    violations = [
        *exceeding("cpu (13b)", use["cpu"], servers.cpu, at_server),
        *exceeding("storage (13c)", use["storage"], servers.storage, at_server),
        *exceeding("total probability (13d)", np.bincount(row, probability, len(demand)), 1.0, label("demand")),
        *exceeding("not a neighbour (13d)", far, 0.0, at_row, 1.0),
        *exceeding("backhaul (13e)", use["backhaul"], servers.backhaul, at_server),
        *exceeding("quota (13f)", quotas.share, reached, at_quota, 1.0),
        *exceeding("bandwidth (13g)", use["bandwidth"], 1.0, at_server),
        *exceeding("power (13h)", plan.power, users.max_power, at_user),
        *exceeding("negative power (13h)", -plan.power, 0.0, at_user, users.max_power),
        *exceeding("service cpu (13i)", plan.cpu, instance.max_service_cpu, at_replica),
        *exceeding("negative cpu (13i)", -plan.cpu, 0.0, at_replica, min(instance.max_service_cpu, 1.0)),
        *exceeding("negative bandwidth (13j)", -plan.bandwidth_share, 0.0, at_user, 1.0),
        *exceeding("not cached (13k)", stray, 0.0, at_row, 1.0),
        *exceeding("negative probability (13k)", -plan.offload.probability, 0.0, at_row, 1.0),
    ]
    return violations, {name: load.astype(float) for name, load in use.items()}


def _place(instance: Instance, plan: Plan, index: int) -> str:
    row = plan.offload.demand[index]
    server = label("server", instance.servers.name)(plan.offload.server[index])
    return f"demand {row}, {server}, service {instance.task_types.service[instance.demand.task_type[row]]}"
