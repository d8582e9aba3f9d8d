"""Placement, routing and CPU sizing for profit: the model (1)-(14).

Omidvar, Ahmadi and Hosseini, "Optimal Service Placement, Request Routing and CPU Sizing in Cooperative Mobile Edge
Computing Networks for Delay-Sensitive Applications". Money is in dollars an hour.
"""

from __future__ import annotations

from typing import Annotated

import numpy as np

from ...schema.arrays import CLOUD, Floats, IndexLists, Ints
from ...schema.documents import BaseInstance, BasePlan
from ...schema.evaluation import Evaluation, Violation, exceeding, label
from ...schema.fields import Amount, Amounts, Indices, Lists, Names, Numbers, Positives, Reals, Share, check_links
from ...schema.records import Record, Rows, Table


class Stations(Table):
    """The base stations, where requests arrive and may be served."""

    storage: Amounts
    """The station's storage. Symbol: C_e. Unit: GB."""
    cpu: Amounts
    """The station's CPU. Symbol: M_e. Unit: GHz."""
    bandwidth: Amounts
    """The most traffic that the station admits, wherever it is served. Symbol: B_e. Unit: Mb/s."""
    storage_price: Amounts
    """The price of storage. Symbol: p^{str}_e. Unit: dollars/h per GB."""
    cpu_price: Amounts
    """The price of CPU. Symbol: p^{cpu}_e. Unit: dollars/h per GHz."""
    name: Names | None = None
    """A label for messages and pictures."""
    x: Reals | None = None
    """The position from west to east, for pictures only. Unit: m."""
    y: Reals | None = None
    """The position from south to north, for pictures only. Unit: m."""


class Cloud(Record):
    """The server that stores every service and has no limits."""

    storage_price: Amount
    """The price of storage in the cloud. Symbol: p^{str}_c. Unit: dollars/h per GB."""
    cpu_price: Amount
    """The price of CPU in the cloud. Symbol: p^{cpu}_c. Unit: dollars/h per GHz."""


class Links(Table):
    """Directed links, each a queue of its own."""

    source: Annotated[Ints, Indices("stations")]
    """The station at which the requests arrive. Symbol: e."""
    target: Annotated[Ints, Indices("stations", cloud=True)]
    """The server: a station, or -1 for the cloud. A station without a link to -1 cannot use the cloud. Symbol: n."""
    bandwidth: Positives
    """The link's bandwidth. Symbol: B^l_{en}. Unit: Mb/s."""
    propagation: Amounts
    """The propagation delay of the round trip. Symbol: d_{en}. Unit: s."""
    price: Amounts
    """The price of traffic. Symbol: p^{trn}_{en}. Unit: dollars/h per Mb/s."""

    def _validate(self) -> None:
        super()._validate()
        check_links(self.source, self.target)


class Services(Table):
    """The provider's library."""

    storage: Amounts
    """The size of one replica. Symbol: σ_s. Unit: GB."""
    cycles: Positives
    """The mean work of one request. Symbol: ν_s. Unit: gigacycles."""
    data: Amounts
    """The data of one request. Symbol: β_s. Unit: Mb."""
    max_delay: Positives
    """The limit on a request's mean delay. Symbol: D_s. Unit: s."""
    revenue: Amounts
    """What served requests earn. Symbol: w_s. Unit: dollars/h per request/s."""


class Instance(BaseInstance):
    """One period's network, services and demand."""

    problem = "profit"
    nonempty = ("stations", "services")

    stations: Stations
    """The base stations."""
    cloud: Cloud
    """The cloud's prices."""
    links: Links
    """The links between stations, and to the cloud."""
    services: Services
    """The services."""
    demand: Annotated[Floats, Numbers(per=("stations", "services"))]
    """The rate of requests, by station and service. Symbol: λ_{es}. Unit: requests/s."""
    delay_split: Share
    """The share of a delay limit that the paper's algorithms leave to the network, in (15) and (16). The model does not
    use it. Symbol: α."""
    fairness: Amount = 0.0
    """How concave the revenue is; 0 is linear. Symbol: a."""
    previous_placement: Annotated[IndexLists, Lists("services", per="stations")] | None = None
    """The services at each station in the period before. The first period has none. Symbol: x^p_{es}."""
    fetch_price: Amount = 0.0
    """The price of a replica that is not in the previous placement, where there is one. Symbol: p^{new}. Unit: dollars
    per GB."""
    revenue_factor: Annotated[Floats, Numbers(per=("stations", "services"))] | None = None
    """A factor on `services.revenue`, by service and by the station at which the requests arrive; laid out like
    `demand`. Without it, all are 1. Symbol: g_{es}."""


class Flows(Rows):
    """The fraction of a station's requests for a service that a server gets. Repeated rows add up."""

    service: Annotated[Ints, Indices("services")]
    """The service. Symbol: s."""
    station: Annotated[Ints, Indices("stations")]
    """The station at which the requests arrive. Symbol: e."""
    server: Annotated[Ints, Indices("stations", cloud=True)]
    """The station that serves them, or -1 for the cloud. Symbol: n."""
    fraction: Amounts
    """The fraction of these requests that this server gets. Repeated rows add up. Symbol: y_{sen}."""


class Cpu(Rows):
    """The CPU that a server reserves for a service. Repeated rows add up."""

    server: Annotated[Ints, Indices("stations", cloud=True)]
    """A station, or -1 for the cloud. Symbol: n."""
    service: Annotated[Ints, Indices("services")]
    """The service. Symbol: s."""
    size: Amounts
    """The CPU reserved for the service there. Repeated rows add up. Symbol: u_{ns}. Unit: GHz."""


class Plan(BasePlan):
    """Where services are stored, where requests go, and how much CPU each replica has."""

    problem = "profit"

    placement: Annotated[IndexLists, Lists("services", per="stations")]
    """For each station, the list of services that it stores. Symbol: x_{es}."""
    flows: Flows
    """Where the admitted requests go."""
    cpu: Cpu
    """The CPU of each replica."""


def idle_plan(instance: Instance) -> Plan:
    """Reject everything. The cloud's storage is still paid for."""
    return Plan(
        placement=IndexLists.from_lists([[]] * len(instance.stations)),
        flows=Flows.from_json([]),
        cpu=Cpu.from_json([]),
    )


def carry(instance: Instance, last_instance: Instance, last_plan: Plan) -> Instance:
    """The next period starts from the last placement."""
    return Instance.unchecked(**vars(instance) | {"previous_placement": last_plan.placement})


def revenue_factors(instance: Instance) -> Floats:
    """Station × service: for how many requests one counts in the revenue."""
    return np.ones(instance.demand.shape) if instance.revenue_factor is None else instance.revenue_factor


def revenue_weights(instance: Instance) -> Floats:
    """Station × service: w_{es}, the linear revenue of one request a second, wherever it is served."""
    return revenue_factors(instance) * instance.services.revenue


def fair_rate(load: Floats, fairness: float) -> Floats:
    """R(Λ) / w in (9): the α-fair utility of 1 + Λ, less that of 1, so that it starts at 0 with slope 1."""
    if fairness == 0:
        return load
    return np.log1p(load) if fairness == 1 else np.expm1((1 - fairness) * np.log1p(load)) / (1 - fairness)


@np.errstate(all="ignore")
def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """The profit (13), under the constraints of the original problem (14) with the end-to-end delay (6)."""
    plan.fit(instance)
    stations, links, services, flows = instance.stations, instance.links, instance.services, plan.flows
    used = flows.fraction > 0
    service, station, server = flows.service[used], flows.station[used], flows.server[used]
    fraction = flows.fraction[used]
    at_station = label("station", stations.name)

    def at_server(index: int) -> str:
        return "the cloud" if index in (CLOUD, len(stations)) else at_station(index)

    def at_flow(index: int) -> str:
        return f"service {service[index]} from {at_station(station[index])} to {at_server(server[index])}"

    # In arrays by server, the cloud is the last row, which is where its index -1 leads.
    stored = np.vstack([plan.placement.mask(len(services)), np.ones(len(services), dtype=np.bool_)])
    size, load, admitted = np.zeros(stored.shape), np.zeros(stored.shape), np.zeros(instance.demand.shape)
    rate = instance.demand[station, service] * fraction
    traffic = rate * services.data[service]
    np.add.at(size, (plan.cpu.server, plan.cpu.service), plan.cpu.size)
    np.add.at(load, (server, service), rate)
    np.add.at(admitted, (station, service), fraction)
    numbers = {ends: index for index, ends in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True))}
    link = np.array([numbers.get(ends, -1) for ends in zip(station.tolist(), server.tolist(), strict=True)], dtype=int)
    linked = link >= 0
    link_load = np.bincount(link[linked], traffic[linked], minlength=len(links))
    storage, cpu = stored @ services.storage, size.sum(axis=1)
    bandwidth = np.bincount(station, traffic, minlength=len(stations))

    violations = [
        *exceeding("storage (1)", storage[:-1], stations.storage, at_station),
        *exceeding("admission (2)", admitted, 1.0, lambda e, s: f"{at_station(e)}, service {s}"),
        *exceeding("bandwidth (3)", bandwidth, stations.bandwidth, at_station),
        *exceeding("cpu (5)", cpu[:-1], stations.cpu, at_station, (services.cycles / services.max_delay).min()),
    ]
    for name, broken in (("placement (4)", ~stored[server, service]), ("link (4)", ~linked & (server != station))):
        violations += [
            Violation(name, at_flow(flow), float(fraction[flow])) for flow in np.flatnonzero(broken).tolist()
        ]

    # A queue that is exactly full has no finite delay, so it counts as unstable.
    spare, link_spare = size / services.cycles - load, links.bandwidth - link_load
    for n, s in np.unique(np.stack([server, service])[:, ~(spare[server, service] > 0)], axis=1).T.tolist():
        violations.append(Violation("stable server (7)", f"{at_server(n)}, service {s}", float(abs(spare[n, s]))))
    for index in np.flatnonzero(~(link_spare > 0)).tolist():
        place = f"the link from {at_station(links.source[index])} to {at_server(links.target[index])}"
        violations.append(Violation("stable link (8)", place, float(abs(link_spare[index]))))
    stable = spare[server, service] > 0
    stable[linked] &= link_spare[link[linked]] > 0
    delay = 1 / spare[server, service]
    delay[linked] += links.propagation[link[linked]] + services.data[service[linked]] / link_spare[link[linked]]
    violations += exceeding("delay (6)", np.where(stable, delay, 0.0), services.max_delay[service], at_flow)

    fetched = 0.0
    if instance.previous_placement is not None:
        fetched = ((stored[:-1] & ~instance.previous_placement.mask(len(services))) @ services.storage).sum()
    weighted = np.zeros(stored.shape)
    factor = 1.0 if instance.revenue_factor is None else instance.revenue_factor[station, service]
    np.add.at(weighted, (server, service), rate * factor)
    revenue = (fair_rate(weighted, instance.fairness) @ services.revenue).sum()
    costs = {
        "storage_cost": storage @ np.append(stations.storage_price, instance.cloud.storage_price),
        "cpu_cost": cpu @ np.append(stations.cpu_price, instance.cloud.cpu_price),
        "traffic_cost": link_load @ links.price,
        "fetch_cost": fetched * instance.fetch_price,
    }
    offered, timed = instance.demand.sum(), stable & (rate > 0)
    metrics = {
        "profit": revenue - sum(costs.values()),
        "revenue": revenue,
        **costs,
        "admission_rate": rate.sum() / offered if offered else 0.0,
        "cache_hit_ratio": load[:-1].sum() / offered if offered else 0.0,
        "cloud_load": load[CLOUD].sum(),
        "mean_delay": np.average(delay[timed], weights=rate[timed]) if timed.any() else 0.0,
        "worst_delay": delay[timed].max(initial=0.0),
    }
    details = {"storage": storage[:-1], "cpu": cpu[:-1], "bandwidth": bandwidth, "link_load": link_load}
    details["delay"] = np.full(len(flows), np.nan)
    details["delay"][used] = np.where(stable, delay, np.inf)
    figures = {name: float(value) for name, value in metrics.items()}
    return Evaluation(figures["profit"], figures, tuple(violations), details)
