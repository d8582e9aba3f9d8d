"""Seeded qoe instances, after section V-B of the paper."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from ...data.networks.stated import stated_or
from ...data.scenario import WithNetwork, WithTrace
from ...networks.topologies import Network
from ...schema.arrays import Floats, IndexLists, Ints
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, AmountSpan, Count, File, Number, Positive, PositiveSpan, Share, Span, Text, Whole
from ..demand import drift_ranking, wander, zipf
from ..load import Use, WithLoad
from ..nesting import WithNesting
from .geography import NETWORKS, attach, paper_network, scatter, with_positions
from .model import Demand, Instance, Quotas, Servers, Services, Switching, TaskTypes, Users
from .workload import (
    NOISE_DENSITY,
    channel_gains,
    draw_catalogue,
    draw_devices,
    draw_quotas,
    draw_rankings,
    draw_requesters,
    spread_demand,
)

_TIGHT = {
    "network": "hexagon",
    "num_services": 40,
    "num_users": (12, 20),
    "num_requesters": 2,
    "storage": (25, 35),
    "cpu": (25, 50),
    "bandwidth": 20,
}

PRESETS: dict[str, dict[str, Any]] = {
    "small": {
        "num_servers": 2,
        "num_services": 8,
        "num_users": 8,
        "num_requested": 3,
        "num_requesters": 1,
        "num_subtypes": (1, 3),
        "num_quotas": 1,
        "storage": (10, 14),
        "cpu": (15, 25),
    },
    "default": _TIGHT,
    "paper": {},
    "dynamic": _TIGHT | {"periods": 6},
    "large": {"num_servers": 50, "num_quotas": 30},
    "power": _TIGHT | {"energy_coefficient": 1e-27},
}

MIXTURE = {
    "num_services": (0.025, 1.5),
    "num_users": (0.1, 3.0),
    "num_requesters": (0.5, 4.0),
    "num_quotas": (0.0, 3.0),
    "cpu": (0.1, 5.0),
    "storage": (0.2, 6.0),
    "backhaul": (0.05, 5.0),
    "bandwidth": (0.005, 5.0),
    "max_service_cpu": (0.1, 5.0),
    "rate": (0.05, 10.0),
    "zipf": (0.0, 4.0),
    "energy_weight": (0.0, 2.0),
    "download_time": (0.1, 4.0),
    "drift": (0.0, 5.0),
}

_BACKHAUL = (5.0, 20.0)
_RATE = (5000.0, 10_000.0)
_NEAREST = 1.0  # m: the model of the path loss begins here
_LINK = 6.25  # Gb/s: two such links make the mean backhaul


class Scenario(WithNetwork, WithTrace, WithLoad, WithNesting):
    """The generator's parameters. The defaults are the paper's.

    A pair is the range of a uniform draw, and one number will do in its place.
    """

    sized_by: ClassVar[dict[str, str]] = {"topology": "num_servers", "trace": "rate"}
    stated: ClassVar[tuple[str, ...]] = ("cpu", "storage")
    places: ClassVar[str] = "servers"

    network: Annotated[str, Text(NETWORKS)] = "line"
    """How the servers are linked, unless `topology` or `sites` says: `line` (of 5), `hexagon`, `triangle` (three meshes
    of four) or `abilene`."""
    num_servers: Count | None = None
    """Another length for the line, a ring in place of the hexagon, or the number of clusters to make of `sites`."""
    num_services: Count = 50
    """The number of services."""
    num_requested: Count | None = None
    """The number of services that one server's users request. None: a quarter of all, rounded up; with a demand trace,
    all that it has. A number keeps the trace's busiest."""
    num_users: Annotated[tuple[int, int], Span(Number(minimum=1, maximum=10**5, whole=True))] = (30, 50)
    """The number of users at each server."""
    num_requesters: Count = 8
    """The number of one server's users who share the requests for one service."""
    num_subtypes: Annotated[tuple[int, int], Span(Number(minimum=1, maximum=100, whole=True))] = (1, 5)
    """The number of kinds of task of each service. Their popularity follows a Zipf law with exponent 1.2."""
    num_quotas: Whole = 3
    """The number of quotas, each for a server and a service that is requested there. A quota is set only where
    its own server could store the service."""
    quota: Annotated[tuple[float, float], Span(Number(maximum=1))] = (0.1, 0.3)
    """The share of the tasks that each quota asks to offload."""
    cpu: PositiveSpan = (50.0, 100.0)
    """Each server's CPU, unless your files give it. Unit: GHz."""
    storage: AmountSpan = (50.0, 100.0)
    """Each server's storage, unless your files give it. Unit: GB."""
    backhaul: AmountSpan | None = None
    """The most traffic that may be forwarded to each server. None: the sum of its incoming links if `topology` gives
    their speeds, or else 5 to 20. Unit: Gb/s."""
    bandwidth: PositiveSpan = (40.0, 40.0)
    """Each server's radio band. Unit: MHz."""
    service_storage: AmountSpan = (3.0, 10.0)
    """The size of each service. Unit: GB."""
    max_service_cpu: Positive = 10.0
    """The most CPU that one service may get at a server. Unit: GHz."""
    rate: PositiveSpan | None = _RATE
    """The rate of tasks from each server's users. The demands of a `topology` scale it. With a demand trace, its own
    rates unless you set this. Unit: tasks/s."""
    zipf: Amount = 0.8
    """The exponent of the Zipf law of the services' popularity at each server."""
    energy_weight: Share = 0.5
    """The weight of energy in each task's gain. Delay weighs the rest."""
    energy_coefficient: Positive = 0.18e-12
    """A cycle on a device takes this times the square of its CPU speed in energy. Unit: J s²/cycle³."""
    max_power: Positive = 2.0
    """Each device's highest transmit power. Unit: W."""
    distance: PositiveSpan = (100.0, 150.0)
    """The distance from a generated user to its server. When users move, the path loss keeps it within this range.
    Users from a file have their real distance from the nearest of the `sites`. Unit: m."""
    path_loss: Annotated[float, Number(maximum=10)] = 4.0
    """The exponent with which the channel gain falls with distance."""
    spacing: Positive = 300.0
    """The distance between the two closest servers of a network without positions of its own. Unit: m."""
    drift: Share = 0.2
    """The share of the services that trade popularity ranks, at each server, from one period to the next."""
    movement: Amount = 50.0
    """The standard deviation, along each axis, of a user's step from one period to the next. Unit: m."""
    period_length: Positive = 100.0
    """The length of a period. Unit: s."""
    download_time: Amount = 20.0
    """How long a newly cached service is unavailable, in each period after the first. Unit: s."""
    reallocation_time: Amount = 2.0
    """The same for a service that was cached in the period before. Unit: s."""
    users: File | None = None
    """A file with the positions of your users, in place of `num_users` around each server. It needs `sites`."""

    def _validate(self) -> None:
        super()._validate()
        fixed = self.topology is not None or (self.sites is None and self.network not in ("line", "hexagon"))
        if fixed and self.num_servers is not None and self.num_servers != self._network.size:
            raise FieldError(f"this network has {self._network.size} servers; set null to use them", "num_servers")
        if self.users is not None and self.sites is None:
            raise FieldError("needs sites too, since the network has no place on a map", "users")
        if self._requested > self.num_services:
            raise FieldError(f"is {self._requested}, but there are {self.num_services} services", "num_requested")
        for name in ("download_time", "reallocation_time"):
            if getattr(self, name) >= self.period_length:
                raise FieldError(f"must be shorter than period_length, which is {self.period_length:g}", name)

    def entries(self) -> float:
        servers = self.num_servers or self._network.size
        rows = self._requested * min(self.num_requesters, self.num_users[1]) * self.num_subtypes[1]
        return self.periods * servers * (rows + self.num_users[1] + self.num_services * self.num_subtypes[1])

    @cached_property
    def _network(self) -> Network:
        own = self.read_network(self.num_servers or paper_network(self.network, None, 1.0).size, _LINK)
        if own is None:
            return paper_network(self.network, self.num_servers, self.spacing)
        return with_positions(own, self.spacing)

    @cached_property
    def _listed_users(self) -> Floats | None:
        return None if self.users is None else self.read_users(self.users, all_served=True).metres(self.site_places)

    @cached_property
    def _sites(self) -> Floats:
        return np.array(self._network.positions, dtype=float)

    @cached_property
    def _site_tree(self) -> KDTree:
        return KDTree(self._sites)

    @cached_property
    def _cell_tree(self) -> KDTree:
        assert self.site_places is not None
        return KDTree(self.site_places.metres())

    @cached_property
    def _requested(self) -> int:
        return self.num_requested or math.ceil(self.num_services / 4)

    @cached_property
    def _layout(self) -> dict[str, Any]:
        """The columns of `Servers` that are the same for every seed."""
        network = self._network
        neighbors = IndexLists.from_pairs(network.source, network.target, network.size)
        return {"neighbors": neighbors, "name": network.names, "x": self._sites[:, 0], "y": self._sites[:, 1]}

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        """The low end and the width of each server's CPU, storage, backhaul, bandwidth, rate and users."""
        network = self._network
        users = (self.num_users[0], self.num_users[1] + 1)
        backhaul, rate = self.backhaul or _BACKHAUL, self.rate or _RATE
        spans = np.array([self.cpu, self.storage, backhaul, self.bandwidth, rate, users])
        ends = np.repeat(spans.T[..., None], network.size, axis=2)
        ends[:, 0] = stated_or(network, "cpu", ends[:, 0])
        ends[:, 1] = stated_or(network, "storage", ends[:, 1])
        if self.backhaul is None and network.bandwidth is not None:
            ends[:, 2] = np.bincount(network.target, network.bandwidth, network.size)
        if network.demand is not None and network.demand.any():
            ends[:, 4] *= network.demand / network.demand.mean()
        elif network.ingress is not None and len(network.ingress):
            ends[:, 4] *= np.isin(np.arange(network.size), network.ingress)
        ends *= np.array([1e9, 1, 1e9, 1e6, 1, 1])[:, None]
        return ends[0], ends[1] - ends[0]

    @cached_property
    def _switching(self) -> Switching:
        return Switching(period=self.period_length, download=self.download_time, reallocation=self.reallocation_time)

    def width(self) -> int:
        return max(self.num_services, int(self._layout["neighbors"].padded.shape[1])) + 1

    def _recorded_positions(self, rng: np.random.Generator) -> Floats | None:
        """Period × user × (x, y), for as many periods as the user's files cover."""
        traced = self.traced_positions(rng, self.site_places)
        if self._listed_users is None:
            return traced
        if traced is not None:
            raise InputError(f"{self.users}: cannot be combined with a mobility trace, which has its own users")
        return self._listed_users[None]

    def _attach(self, positions: Floats, from_file: bool) -> tuple[Ints, Floats]:
        """Each user's server, and the distance for the path loss. A server from `sites` stands for several cells."""
        home, distance = attach(self._site_tree, positions, self.distance)
        if from_file:
            distance = np.maximum(self._cell_tree.query(positions)[0], _NEAREST)
        return home, distance

    def _whereabouts(self, rng: np.random.Generator, crowd: Ints) -> Iterator[tuple[Floats, Ints, Floats]]:
        """For each period: the users' positions, their servers, and their distances from these.

        The users are in the order of their first servers. Without a file, `crowd` of them are around each.
        """
        recorded = self._recorded_positions(rng)
        if recorded is None:
            home = np.repeat(np.arange(len(crowd)), crowd)
            positions, distance = scatter(rng, self._sites, home, self.distance)
            yield positions, home, distance
        else:
            first = self._attach(recorded[0], from_file=True)[0]
            for positions in recorded[:, np.argsort(first, kind="stable")]:
                home, distance = self._attach(positions, from_file=True)
                yield positions, home, distance
        low = np.minimum(self._sites.min(axis=0) - self.distance[1], positions.min(axis=0))
        high = np.maximum(self._sites.max(axis=0) + self.distance[1], positions.max(axis=0))
        while True:
            if self.movement:
                positions = wander(rng, positions, self.movement, low, high)
                home, distance = self._attach(positions, from_file=recorded is not None)
            yield positions, home, distance

    def _popularity(self, rng: np.random.Generator, rate: Floats) -> Iterator[tuple[Ints, Floats]]:
        """For each period and server: the services from the most requested on, and the rates of the first few."""
        traced = self.traced_demand(rng, self._network.names, self._sites, mobility=True)
        for demand in traced or ():
            total = demand.rate if self.rate is None else rate.sum() * demand.volume
            rates = total * demand.by_place(self.num_services, len(rate), rate)
            ranking = np.argsort(-rates, axis=1, kind="stable")
            yield ranking, np.take_along_axis(rates, ranking[:, : self.num_requested], axis=1)
        ranking = draw_rankings(rng.random((len(rate), self.num_services)))
        rates = rate[:, None] * zipf(self._requested, self.zipf)
        while True:
            yield ranking, rates
            ranking = np.array([drift_ranking(rng, row, self.drift) for row in ranking])

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        rng = self.draws(rng)
        low, width = self._ranges
        cpu, storage, backhaul, bandwidth, rate, crowd = low + width * rng.random(low.shape)
        size, first_type, service, bits, cycles = draw_catalogue(
            rng.random((self.num_services, 2 + 2 * self.num_subtypes[1])), self.service_storage, self.num_subtypes
        )
        whereabouts, popularity = self._whereabouts(rng, crowd.astype(np.int64)), self._popularity(rng, rate)
        (positions, home, distance), (ranking, rates) = next(whereabouts), next(popularity)
        present = np.bincount(home, minlength=len(cpu))
        requesters = draw_requesters(rng.random((*rates.shape, min(self.num_requesters, present.max()))), present)
        quota_draws = rng.random((2, len(rates) * self._requested))
        server, promised, share = draw_quotas(
            quota_draws, ranking, self._requested, size, storage, self.num_quotas, self.quota
        )
        weight = np.full(len(service), self.energy_weight)
        lasting = {
            "servers": Servers.unchecked(
                cpu=cpu, storage=storage, backhaul=backhaul, bandwidth=bandwidth, **self._layout
            ),
            "services": Services.unchecked(storage=size),
            "task_types": TaskTypes.unchecked(service=service, bits=bits, cycles_per_bit=cycles, energy_weight=weight),
            "quotas": Quotas.unchecked(server=server, service=promised, share=share),
            "max_service_cpu": 1e9 * self.max_service_cpu,
            "noise_density": NOISE_DENSITY,
            "switching": self._switching,
        }
        devices = {
            "cpu": draw_devices(rng.random(len(home))),
            "max_power": np.full(len(home), self.max_power),
            "energy_coefficient": np.full(len(home), self.energy_coefficient),
        }
        instances = []
        for period in range(self.periods):
            if period:
                (positions, home, distance), (ranking, rates) = next(whereabouts), next(popularity)
            gain = channel_gains(rng.standard_exponential(len(home)), distance, self.path_loss)
            users = Users.unchecked(server=home, channel_gain=gain, x=positions[:, 0], y=positions[:, 1], **devices)
            user, kind, tasks = spread_demand(ranking, requesters, rates, first_type)
            demand = Demand.unchecked(user=user, task_type=kind, rate=tasks)
            instances.append(Instance.unchecked(users=users, demand=demand, **lasting))
        return self.sized(instances)

    def uses(self, instance: Instance) -> dict[str, Use]:
        """The resource is storage, and the demand that of caching at each server what its own users request. The quotas
        keep their room.

        CPU and band have no demand to speak of, since any share of them serves any number of tasks.
        """
        demand, quotas, size = instance.demand, instance.quotas, instance.services.storage
        asked = np.zeros((len(instance.servers), len(size)), np.bool_)
        asked[instance.users.server[demand.user], instance.task_types.service[demand.task_type]] = True
        promised = np.bincount(quotas.server, size[quotas.service], len(asked)).astype(np.float64)
        return {"storage": Use((asked @ size).sum(), instance.servers.storage[asked.any(axis=1)].sum(), promised)}
