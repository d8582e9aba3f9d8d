"""Seeded profit instances, after section VII of the paper."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...core.arrays import CLOUD, Bools, Floats, Ints, frozen
from ...core.compiled import compiled
from ...core.errors import FieldError
from ...core.fields import Amount, Count, Positive, Share, Whole
from ...core.network import Network
from ...data.scenario import WithNetwork, WithTrace
from .model import Cloud, Instance, Links, Services, Stations

# Table III. Rows: storage in GB, megacycles, data in Mb. Columns: video, face recognition, gzip, augmented reality.
_LOW = frozen(np.array([[1, 2, 0.02, 2], [0.0001, 0.375, 0.04, 0.375], [1, 1, 1, 1]]))
_SPAN = frozen(np.array([[10, 10, 0.02, 20], [0.0001, 3, 0.32, 3], [25, 8, 6, 6]]) - _LOW)
_KINDS = 4
_CLOUD = Cloud(storage_price=0.2 / 720, cpu_price=0.4)  # storage is priced by the month
_FIBRE = 2e8  # metres a second

_CONGESTED = {
    "num_stations": 6,
    "num_services": 100,
    "side": 350,
    "max_neighbours": 3,
    "storage": 80,
    "cpu": 1.5,
    "bandwidth": 150,
    "backhaul": 60,
    "fast_backhaul": 0.2,
    "rate": 20,
    "rate_spread": 0.8,
    "cycle_scale": 100,
}

PRESETS: dict[str, dict[str, Any]] = {
    "small": {"num_stations": 3, "num_services": 16, "side": 170, "storage": 15, "backhaul": 100},
    "default": _CONGESTED,
    "paper": {},
    "dynamic": _CONGESTED | {"periods": 6, "fetch_price": 0.3},
    "large": {"num_stations": 100, "side": 1580},
}


class Scenario(WithNetwork, WithTrace):
    """The generator's parameters. The defaults are the paper's, where it gives them."""

    sized_by: ClassVar[dict[str, str]] = {"topology": "num_stations"}

    num_stations: Count | None = 10
    """Spread evenly over a square; with `topology`, its nodes; with `sites`, the number of clusters."""
    num_services: Count = 3000
    side: Positive = 500.0
    """Of the square, in metres."""
    radius: Amount = 150.0
    """Stations that are nearer than this are linked."""
    max_neighbours: Whole = 9
    """A link needs each end to be among this many nearest of the other, which bounds the number of actions."""
    storage: Amount = 100.0
    cpu: Amount = 20.0
    bandwidth: Amount = 100.0
    link_bandwidth: Positive = 1000.0
    """Between stations, unless `topology` gives it."""
    backhaul: Positive = 1000.0
    """The bandwidth of each link to the cloud."""
    fast_backhaul: Share = 0.0
    """The chance that a station's link to the cloud has `link_bandwidth` instead."""
    link_propagation: Amount = 5e-7
    """Between stations, unless `topology` gives positions."""
    cloud_propagation: Amount = 0.05
    link_price: Amount = 0.2
    backhaul_price: Amount = 0.5
    rate: Amount = 10.0
    """Requests a second at a station, on average."""
    rate_spread: Share = 0.0
    """A station's rate is drawn evenly within this share of `rate`."""
    zipf: Amount = 0.8
    cycle_scale: Positive = 1.0
    """A factor on the cycles of Table III."""
    max_delay: Positive = 0.4
    revenue: Amount = 3.0
    """w / β."""
    fairness: Amount = 0.0
    delay_split: Share = 0.5
    fetch_price: Amount = 0.0
    drift: Share = 0.2
    """The share of a station's services that take a new popularity rank from one period to the next."""

    def _validate(self) -> None:
        super()._validate()
        if self.topology is None and self.num_stations is None:
            raise FieldError("must be a number unless topology is given", "num_stations")
        if self.topology is not None and self._given is not None and self.num_stations not in (None, self._given.size):
            raise FieldError(f"is {self.num_stations}, but the topology has {self._given.size} nodes", "num_stations")

    @cached_property
    def _given(self) -> Network | None:
        return self.read_network(self.num_stations or 1, self.link_bandwidth, unit=1000.0)

    def entries(self) -> float:
        """Demands, and the pairs of stations among which neighbours are sought."""
        stations = self.num_stations or (self._given.size if self._given else 1)
        return stations * (self.periods * self.num_services + stations / 10)

    def width(self) -> int:
        if self._given is not None:
            return int(np.bincount(self._given.source, minlength=1).max()) + 3
        assert self.num_stations is not None
        return min(self.max_neighbours, self.num_stations - 1) + 3

    def _network(self, rng: np.random.Generator) -> Network:
        if self._given is not None:
            return self._given
        assert self.num_stations is not None
        positions = rng.random((self.num_stations, 2)) * self.side
        source, target = _near_pairs(positions, self.radius, self.width() - 3)
        return Network(self.num_stations, source, target, positions=positions)

    def _links(self, network: Network, fast: Bools) -> Links:
        between = len(network.source)
        ends = np.full((2, between + network.size), CLOUD)
        ends[0, :between], ends[1, :between], ends[0, between:] = network.source, network.target, range(network.size)
        values = np.empty((3, between + network.size))
        values.T[:between] = self.link_bandwidth, self.link_propagation, self.link_price
        values.T[between:] = self.backhaul, self.cloud_propagation, self.backhaul_price
        values[0, between:][fast] = self.link_bandwidth
        if network.bandwidth is not None:
            values[0, :between] = network.bandwidth
        if network is self._given and network.positions is not None:
            metres = np.linalg.norm(network.positions[network.source] - network.positions[network.target], axis=1)
            values[1, :between] = 2 * metres / _FIBRE
        if network.bandwidth is not None:
            ends, values = ends[:, values[0] > 0], values[:, values[0] > 0]
        return Links.unchecked(
            source=ends[0], target=ends[1], bandwidth=values[0], propagation=values[1], price=values[2]
        )

    def _rates(self, network: Network, draws: Floats) -> Floats:
        """The requests a second at each station. A file's demand or ingress nodes share the same total."""
        rates: Floats = self.rate * (1 - self.rate_spread) + 2 * self.rate * self.rate_spread * draws
        weights = network.demand
        if weights is None and network.ingress is not None:
            weights = np.isin(np.arange(network.size), network.ingress).astype(float)
        return rates if weights is None or not weights.any() else rates * weights / weights.mean()

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        network = self._network(rng)
        size, count = network.size, self.num_services
        markup, spread, speed = rng.random((3, size))
        markup = 4 + 3 * markup  # ω
        x, y = (None, None) if network.positions is None else network.positions.T
        stations = Stations.unchecked(
            storage=np.full(size, self.storage),
            cpu=np.full(size, self.cpu),
            bandwidth=np.full(size, self.bandwidth),
            storage_price=markup * _CLOUD.storage_price,
            cpu_price=markup * _CLOUD.cpu_price,
            name=network.names,
            x=x,
            y=y,
        )
        draws = rng.random((4, count))
        kind = (draws[0] * _KINDS).astype(np.int64)
        storage, megacycles, data = _LOW.take(kind, axis=1) + _SPAN.take(kind, axis=1) * draws[1:]
        services = Services.unchecked(
            storage=storage,
            cycles=megacycles * (self.cycle_scale / 1000),
            data=data,
            max_delay=np.full(count, self.max_delay),
            revenue=self.revenue * data,
        )
        links, rates = self._links(network, speed < self.fast_backhaul), self._rates(network, spread)
        terms = {"delay_split": self.delay_split, "fairness": self.fairness, "fetch_price": self.fetch_price}
        return [
            Instance.unchecked(stations=stations, cloud=_CLOUD, links=links, services=services, demand=demand, **terms)
            for demand in self._demands(rng, kind, rates, network.names)
        ]

    def _demands(
        self, rng: np.random.Generator, kind: Ints, rates: Floats, names: tuple[str, ...] | None
    ) -> list[Floats]:
        """Station × service, for each period."""
        if (traced := self.traced_demand(rng, names)) is not None:
            total, spread = rates.sum(), rates if rates.any() else None
            return [total * period.volume * period.by_place(len(kind), len(rates), spread) for period in traced]
        standing = rng.random((len(rates), len(kind)))  # the lower, the more popular within its kind
        demands = []
        for period in range(self.periods):
            if period:
                standing = np.where(rng.random(standing.shape) < self.drift, rng.random(standing.shape), standing)
            demands.append(_zipf_demand((standing + 2 * kind).argsort(axis=1), kind, rates, self.zipf))
        return demands


@compiled
def _near_pairs(positions: Floats, radius: float, most: int) -> tuple[Ints, Ints]:
    """The pairs within `radius` in which each is among the `most` nearest of the other, in both directions."""
    size = len(positions)
    nearest = np.full((size, most), -1)
    for one in range(size):
        distance = np.hypot(positions[:, 0] - positions[one, 0], positions[:, 1] - positions[one, 1])
        distance[one] = np.inf
        for rank in range(most):
            other = distance.argmin()
            if distance[other] >= radius:
                break
            nearest[one, rank], distance[other] = other, np.inf
    keys, count = np.empty(size * most, np.int64), 0
    for one in range(size):
        for other in nearest[one]:
            if other >= 0 and one in nearest[other]:
                keys[count] = one * size + other
                count += 1
    keys = np.sort(keys[:count])
    return keys // size, keys % size


@compiled
def _zipf_demand(ranking: Ints, kind: Ints, rates: Floats, shape: float) -> Floats:
    """The kinds share a station's rate equally. `ranking` lists its services by kind, the most popular first."""
    counts = np.bincount(kind)
    shares, first = np.empty(len(kind)), 0
    for count in counts:
        weights = np.arange(1.0, count + 1) ** -shape
        total = weights.sum() * np.count_nonzero(counts)
        for rank in range(count):
            shares[first + rank] = weights[rank] / total
        first += count
    demand = np.empty(ranking.shape)
    for station in range(len(rates)):
        for place in range(len(kind)):
            demand[station, ranking[station, place]] = rates[station] * shares[place]
    return demand
