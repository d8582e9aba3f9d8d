"""Seeded profit instances, after section VII of the paper."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...data.networks.stated import stated_or
from ...data.scenario import WithNetwork, WithTrace
from ...networks.topologies import Network
from ...schema.arrays import Bools, Floats, Ints
from ...schema.errors import FieldError
from ...schema.fields import Amount, Count, Flag, Positive, Share, Whole
from ..load import Use, WithLoad
from ..nesting import WithNesting
from .model import Cloud, Instance, Links, Services, Stations
from .workload import (
    CPU_PRICE,
    STORAGE_PRICE,
    draw_services,
    list_links,
    near_pairs,
    regional_factors,
    station_prices,
    station_rates,
    zipf_demand,
)

_CLOUD = Cloud(storage_price=STORAGE_PRICE, cpu_price=CPU_PRICE)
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

MIXTURE = {
    "num_stations": (0.15, 2.0),
    "num_services": (0.0003, 2.0),
    "side": (0.3, 2.0),
    "storage": (0.05, 10.0),
    "cpu": (0.1, 20.0),
    "bandwidth": (0.1, 10.0),
    "link_bandwidth": (0.03, 2.0),
    "backhaul": (0.1, 20.0),
    "cloud_propagation": (0.1, 10.0),
    "link_price": (0.1, 15.0),
    "backhaul_price": (0.1, 10.0),
    "rate": (0.1, 30.0),
    "zipf": (0.0, 4.0),
    "cycle_scale": (0.01, 10.0),
    "max_delay": (0.15, 10.0),
    "revenue": (0.1, 10.0),
    "fairness": (0.01, 30.0),
    "fetch_price": (0.03, 3.0),
}


class Scenario(WithNetwork, WithTrace, WithLoad, WithNesting):
    """The generator's parameters. The defaults are the paper's, where it gives them."""

    sized_by: ClassVar[dict[str, str]] = {"topology": "num_stations", "trace": "rate"}
    stated: ClassVar[tuple[str, ...]] = ("cpu", "storage", "delay")
    places: ClassVar[str] = "stations"

    num_stations: Count | None = 10
    """The number of stations, at random places in a square. With `topology`, its nodes are the stations; with `sites`,
    this many clusters of them."""
    num_services: Count = 3000
    """The number of services."""
    side: Positive = 500.0
    """The side of the square. Unit: m."""
    radius: Amount = 150.0
    """Stations in the square are linked if they are nearer than this. Unit: m."""
    max_neighbours: Whole = 9
    """Such a link also needs each end to be among this many nearest of the other, which bounds the number of
    actions."""
    storage: Amount = 100.0
    """Each station's storage, unless your files give it. Unit: GB."""
    cpu: Amount = 20.0
    """Each station's CPU, unless your files give it. Unit: GHz."""
    bandwidth: Amount = 100.0
    """The most traffic that each station admits. Unit: Mb/s."""
    link_bandwidth: Positive = 1000.0
    """The bandwidth of a link between stations, unless `topology` gives it. Unit: Mb/s."""
    backhaul: Positive = 1000.0
    """The bandwidth of each station's link to the cloud. Unit: Mb/s."""
    fast_backhaul: Share = 0.0
    """The chance that a station's link to the cloud has `link_bandwidth` instead."""
    link_propagation: Amount = 5e-7
    """The round trip between linked stations. Where your files give delays, it is twice those; where they give
    only positions, that of light in fibre. Unit: s."""
    cloud_propagation: Amount = 0.05
    """The round trip to the cloud. Unit: s."""
    link_price: Amount = 0.2
    """The price of traffic between stations. Unit: dollars/h per Mb/s."""
    backhaul_price: Amount = 0.5
    """The price of traffic to the cloud. Unit: dollars/h per Mb/s."""
    rate: Amount | None = 10.0
    """The mean rate of requests at a station. The demands or ingress nodes of a `topology` share out the same total.
    With a `trace`, its own rates unless you set this. Unit: requests/s."""
    rate_spread: Share = 0.0
    """A station's rate is drawn uniformly within this share of `rate`."""
    zipf: Amount = 0.8
    """The exponent of the Zipf law of popularity among the services of each kind."""
    shared_ranking: Flag = False
    """Whether all stations rank the services alike. Otherwise each station ranks them at random by itself."""
    cycle_scale: Positive = 1.0
    """A factor on the cycles of each request, which come from Table III."""
    max_delay: Positive = 0.4
    """Each service's delay limit. Unit: s."""
    revenue: Amount = 3.0
    """A service's revenue, divided by the data of one request. Unit: dollars/h per Mb/s."""
    revenue_spread: Share = 0.0
    """The requests that arrive at a station earn `revenue` times its factor, which is drawn uniformly within this much
    of 1."""
    fairness: Amount = 0.0
    """How concave the revenue is (the exponent of α-fairness); 0 is linear."""
    delay_split: Share = 0.5
    """The share of a delay limit that the paper's algorithms leave to the network (α)."""
    fetch_price: Amount = 0.0
    """The price of a new replica, in each period after the first. Unit: dollars per GB."""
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
        source, target = near_pairs(positions, self.radius, self.width() - 3)
        return Network(self.num_stations, source, target, positions=positions)

    @property
    def _link_terms(self) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
        """The bandwidth, propagation and price between stations, and to the cloud."""
        between = self.link_bandwidth, self.link_propagation, self.link_price
        return between, (self.backhaul, self.cloud_propagation, self.backhaul_price)

    def _links(self, network: Network, fast: Bools) -> Links:
        between = len(network.source)
        ends, values = list_links(network.source, network.target, fast, *self._link_terms)
        if network.bandwidth is not None:
            values[0, :between] = network.bandwidth
        if network is self._given and network.positions is not None:
            metres = np.linalg.norm(network.positions[network.source] - network.positions[network.target], axis=1)
            values[1, :between] = 2 * metres / _FIBRE
        values[1, :between] = stated_or(network, "delay", values[1, :between], unit=2)  # there and back
        if network.bandwidth is not None:
            ends, values = ends[:, values[0] > 0], values[:, values[0] > 0]
        return Links.unchecked(
            source=ends[0], target=ends[1], bandwidth=values[0], propagation=values[1], price=values[2]
        )

    def _rates(self, network: Network, draws: Floats) -> Floats:
        """The requests a second at each station. A file's demand or ingress nodes share the same total."""
        rates = station_rates(draws, 1.0 if self.rate is None else self.rate, self.rate_spread)
        weights = network.demand
        if weights is None and network.ingress is not None:
            weights = np.isin(np.arange(network.size), network.ingress).astype(float)
        return rates if weights is None or not weights.any() else rates * weights / weights.mean()

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        rng = self.draws(rng)
        network = self._network(rng)
        size, count = network.size, self.num_services
        markup, spread, speed = rng.random((3, size))
        storage_price, cpu_price = station_prices(markup)
        x, y = (None, None) if network.positions is None else network.positions.T
        stations = Stations.unchecked(
            storage=stated_or(network, "storage", np.full(size, self.storage)),
            cpu=stated_or(network, "cpu", np.full(size, self.cpu)),
            bandwidth=np.full(size, self.bandwidth),
            storage_price=storage_price,
            cpu_price=cpu_price,
            name=network.names,
            x=x,
            y=y,
        )
        kind, needs = draw_services(rng.random((4, count)), self.cycle_scale, self.max_delay, self.revenue)
        services = Services.unchecked(
            **dict(zip(("storage", "cycles", "data", "max_delay", "revenue"), needs, strict=True))
        )
        links, rates = self._links(network, speed < self.fast_backhaul), self._rates(network, spread)
        demands = self._demands(rng, kind, rates, network)
        # Drawn last, so that the spread changes nothing else about a seed's episode.
        factors = regional_factors(rng.random(size), self.revenue_spread, count) if self.revenue_spread else None
        terms = {
            "delay_split": self.delay_split,
            "fairness": self.fairness,
            "fetch_price": self.fetch_price,
            "revenue_factor": factors,
        }
        instances = [
            Instance.unchecked(stations=stations, cloud=_CLOUD, links=links, services=services, demand=demand, **terms)
            for demand in demands
        ]
        return self.sized(instances)

    def uses(self, instance: Instance) -> dict[str, Use]:
        """The resources are the stations' storage, CPU and bandwidth, and the demand is that of serving each request
        where it arrives."""
        services, rate, replicas = instance.services, instance.demand.sum(axis=0), (instance.demand > 0).sum(axis=0)
        demand = {
            "storage": replicas @ services.storage,
            "cpu": (rate + replicas / services.max_delay) @ services.cycles,
            "bandwidth": rate @ services.data,
        }
        return {name: Use(float(amount), getattr(instance.stations, name).sum()) for name, amount in demand.items()}

    def _demands(self, rng: np.random.Generator, kind: Ints, rates: Floats, network: Network) -> list[Floats]:
        """Station × service, for each period."""
        if (traced := self.traced_demand(rng, network.names, network.positions)) is not None:
            spread = rates if rates.any() else None
            demands = []
            for traced_period in traced:
                total = traced_period.rate if self.rate is None else rates.sum() * traced_period.volume
                demands.append(total * traced_period.by_place(len(kind), len(rates), spread))
            return demands
        standing = rng.random((1 if self.shared_ranking else len(rates), len(kind)))
        demands = []
        for period in range(self.periods):
            if period:
                standing = np.where(rng.random(standing.shape) < self.drift, rng.random(standing.shape), standing)
            at_each_station = np.broadcast_to(standing, (len(rates), len(kind))).copy()
            demands.append(zipf_demand(at_each_station, kind, rates, self.zipf))
        return demands
