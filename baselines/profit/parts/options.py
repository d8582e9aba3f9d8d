"""The flows that an instance allows, each with what it needs of its server and its link."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from mecgym.problems.profit import Flows, Instance, Plan
from mecgym.problems.profit.model import revenue_factors, revenue_weights
from mecgym.problems.profit.sizing import sized_plan
from mecgym.schema.arrays import CLOUD, Bools, Floats, Ints

from ...groups import maximum_by, sum_by

NEGLIGIBLE = 1e-7
"""A smaller fraction is a solver's rounding error."""


class Resources:
    """Capacities and prices by server, of which the cloud is the last, and by route.

    A *route* is a station with itself, or a link. They are sorted by station. Storage may be exceeded by the share
    `leeway`.
    """

    def __init__(self, instance: Instance, leeway: float = 0.0) -> None:
        stations, links, cloud = instance.stations, instance.links, instance.cloud
        self.instance = instance
        self.cloud = len(stations)
        self.storage = np.append((1 + leeway) * stations.storage, np.inf)
        self.cpu = np.append(stations.cpu, np.inf)
        self.cpu_price = np.append(stations.cpu_price, cloud.cpu_price)
        self.constant = -cloud.storage_price * float(instance.services.storage.sum())
        own, zeros = np.arange(self.cloud), np.zeros(self.cloud)
        order = np.argsort(np.r_[own, links.source], kind="stable")
        self.source: Ints = np.r_[own, links.source][order]
        self.target: Ints = np.r_[own, links.target % (self.cloud + 1)][order]
        self.capacity: Floats = np.r_[zeros + np.inf, links.bandwidth][order]
        self.propagation: Floats = np.r_[zeros, links.propagation][order]
        self.price: Floats = np.r_[zeros, links.price][order]
        self.revenue = revenue_weights(instance)
        """Station × service: w."""
        self.replica_cost = np.outer(np.append(stations.storage_price, 0.0), instance.services.storage)
        """Server × service: the storage and the fetch."""
        if instance.previous_placement is not None:
            absent = ~instance.previous_placement.mask(len(instance.services))
            self.replica_cost[:-1] += instance.fetch_price * instance.services.storage * absent


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    """Possible flows (s, e, n), one entry each. A flow that is used needs its `headroom` and its `room`; once those
    are fixed, the delay constraints are linear."""

    resources: Resources
    route: Ints
    service: Ints
    station: Ints
    server: Ints
    weighted_rate: Floats
    """gλ: the rate as the revenue counts it."""
    traffic: Floats
    """βλ."""
    work: Floats
    """νλ."""
    gain: Floats
    """The linear revenue of the whole flow, less the price of its traffic and its work."""
    time: Floats
    """D - d, which the server and the link's queue share."""
    headroom: Floats
    """The spare service rate u / ν - Λ."""
    room: Floats
    """The idle bandwidth B - Λ^l."""

    @classmethod
    def of(cls, instance: Instance, leeway: float = 0.0) -> Options:
        """A relaxation of (14): each flow needs the headroom that suits an empty link, and the room that suits a
        server with all its CPU to spare. Flows that cannot meet their delay or earn anything are left out."""
        resources, services = Resources(instance, leeway), instance.services
        source, target = resources.source, resources.target
        time = services.max_delay - resources.propagation[:, None]
        at_server = time - services.data / resources.capacity[:, None]
        margin = resources.revenue[source] - np.outer(resources.price, services.data)
        margin -= np.outer(resources.cpu_price[target], services.cycles)
        fast_enough = (at_server > 0) & (resources.cpu[target, None] > services.cycles / np.maximum(at_server, 1e-300))
        stored = services.storage <= resources.storage[target, None]
        usable = fast_enough & stored & (margin > 0) & (instance.demand[source] > 0)
        route, service = np.nonzero(usable)
        station, server = source[route], target[route]
        rate, data, cycles = instance.demand[station, service], services.data[service], services.cycles[service]
        room = np.where(server == station, 0.0, data / (time[usable] - cycles / resources.cpu[server]))
        weighted = rate * revenue_factors(instance)[station, service]
        amounts = weighted, rate * data, rate * cycles, rate * margin[usable], time[usable], 1 / at_server[usable], room
        return cls(resources, route, service, station, server, *amounts)

    @classmethod
    def split(cls, instance: Instance, delay_split: float | None = None) -> Options:
        """The paper's restriction (17) and (18), in which the network may take αD and the server the rest.

        α is `delay_split`, or else the instance's.
        """
        options, alpha = cls.of(instance), instance.delay_split if delay_split is None else delay_split
        local, resources = options.server == options.station, options.resources
        at_server = np.where(local, 1.0, 1 - alpha) * instance.services.max_delay[options.service]
        on_link = options.time - at_server
        usable = (at_server > 0) & ((on_link > 0) | local | ((on_link == 0) & (options.data == 0)))
        options, at_server, on_link = options[usable], at_server[usable], on_link[usable]
        room = np.divide(options.data, on_link, out=np.zeros(len(options)), where=on_link > 0)
        options = options.needing(1 / at_server, room)
        return options[(room < resources.capacity[options.route]) & (options.idle_cpu < resources.cpu[options.server])]

    def needing(self, headroom: Floats, room: Floats) -> Options:
        return dataclasses.replace(self, headroom=headroom, room=room)

    def __len__(self) -> int:
        return len(self.route)

    def __getitem__(self, rows: Any) -> Options:
        return Options(self.resources, *(getattr(self, field.name)[rows] for field in dataclasses.fields(self)[1:]))

    @property
    def instance(self) -> Instance:
        return self.resources.instance

    @property
    def data(self) -> Floats:
        return self.instance.services.data[self.service]

    @property
    def cycles(self) -> Floats:
        return self.instance.services.cycles[self.service]

    @property
    def to_cloud(self) -> Bools:
        return np.equal(self.server, self.resources.cloud)

    @property
    def idle_cpu(self) -> Floats:
        """The headroom in GHz."""
        return self.headroom * self.cycles

    @cached_property
    def demand(self) -> Ints:
        """Each flow's (station, service), numbered from 0 without gaps."""
        return _numbered(self.station * len(self.instance.services) + self.service)

    @cached_property
    def replica(self) -> Ints:
        """The same for (server, service)."""
        return _numbered(self.server * len(self.instance.services) + self.service)

    @cached_property
    def rivals(self) -> Ints:
        """Demand × its flows, filled up with -1."""
        slot = self.route - np.searchsorted(self.resources.source, self.station)
        table = np.full((self.demand.max(initial=-1) + 1, slot.max(initial=0) + 1), -1)
        table[self.demand, slot] = np.arange(len(self))
        return table

    @cached_property
    def hosts(self) -> tuple[Ints, Ints]:
        """Each replica's server and service."""
        pairs = np.zeros((2, self.replica.max(initial=-1) + 1), np.int64)
        pairs[:, self.replica] = self.server, self.service
        return pairs[0], pairs[1]

    @cached_property
    def peak(self) -> Floats:
        """The most traffic that each route could carry."""
        resources = self.resources
        offered = sum_by(self.route, self.traffic, len(resources.source))
        return np.minimum(offered, self.instance.stations.bandwidth[resources.source])

    def route_load(self, fraction: Floats) -> Floats:
        return sum_by(self.route, self.traffic * fraction, len(self.resources.source))

    def reserved(self, used: Bools) -> tuple[Floats, Floats]:
        """The GHz at each server and the Mb/s on each route that must stay idle for the `used` flows."""
        server = self.hosts[0]
        idle = maximum_by(self.replica[used], self.idle_cpu[used], len(server))
        room = maximum_by(self.route[used], self.room[used], len(self.resources.source))
        return sum_by(server, idle, self.resources.cloud + 1), room

    def fractions(self, plan: Plan) -> Floats:
        """Those of a plan. Its flows that are no option, since they earn nothing, are left out."""
        flows, servers = plan.flows, self.resources.cloud + 1
        routes = np.full((servers, servers), -1)
        routes[self.resources.source, self.resources.target] = np.arange(len(self.resources.source))
        table = np.zeros((len(self.resources.source) + 1, len(self.instance.services)))
        np.add.at(table, (routes[flows.station, flows.server], flows.service), flows.fraction)
        return table[self.route, self.service]

    def plan(self, fraction: Floats) -> Plan:
        """The plan in which each replica has the headroom of its neediest flow."""
        used = fraction > 0
        server = np.where(self.to_cloud, CLOUD, self.server)[used]
        flows = Flows.unchecked(
            service=self.service[used], station=self.station[used], server=server, fraction=fraction[used]
        )
        return sized_plan(self.instance, flows, self.headroom[used])


def most_gainful(options: Options, gain: Floats) -> Floats:
    """Fractions that send each demand along its flow with the highest `gain`, if that is positive."""
    table = np.append(gain, 0.0)[options.rivals]
    rows, best = np.arange(len(table)), table.argmax(axis=1)
    fraction = np.zeros(len(options))
    fraction[options.rivals[rows, best][table[rows, best] > 0]] = 1.0
    return fraction


def plain_bound(options: Options) -> float:
    """The profit if every demand took its most gainful flow, and no replica cost anything."""
    return options.resources.constant + float(options.gain @ most_gainful(options, options.gain))


def _numbered(keys: Ints) -> Ints:
    present = np.zeros(keys.max(initial=0) + 1, np.bool_)
    present[keys] = True
    numbers: Ints = (present.cumsum() - 1)[keys]
    return numbers
