"""Seeded slicing instances, after sections 6.2 and 6.3 of the paper."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np

from ...data.networks.topo4edge_planning import Planning, read_planning
from ...data.scenario import WithNetwork, WithTrace
from ...networks.topologies import Network, check_edges, city_network, draw_nodes, random_network
from ...schema.arrays import Floats, Ints
from ...schema.errors import FieldError, assume
from ...schema.fields import Amount, Count, Number, Positive, Positives, Text, Whole
from .feasibility import lightened, servable
from .model import Ingress, Instance, Links, Nodes, check_levels
from .state import width_for
from .workload import BUDGET_PER_INGRESS, LEVELS, MAX_LATENCY, RATES, drifting_rates, follow_trace

_BANDWIDTH_PER_CELL = 12.5  # section 6.3

_VARIED = {"num_nodes": 20, "num_edges": 30, "num_ingress": 4, "headroom": 20, "spread": 0.4}

PRESETS: dict[str, dict[str, Any]] = {
    "small": {"num_nodes": 5, "num_edges": 6, "num_ingress": 2, "num_types": 2, "headroom": 10, "spread": 0.25},
    "default": _VARIED,
    "paper": {"noise": 0.1},
    "dynamic": _VARIED | {"periods": 6},
    "large": {"num_nodes": 800, "num_edges": 1200, "num_ingress": 30, "noise": 0.1},
    "city": {"network": "city", "num_nodes": 30, "num_ingress": 6, "noise": 0.1},
}

MIXTURE = {
    "num_nodes": (0.3, 1.5),
    "num_edges": (0.65, 3.0),
    "num_ingress": (0.25, 2.0),
    "num_types": (0.2, 10.0),
    "headroom": (0.15, 3.0),
    "spread": (0.0, 2.0),
    "cost": (0.05, 20.0),
    "weight": (0.1, 10.0),
    "bandwidth": (0.005, 5.0),
    "rate_scale": (0.03, 1.2),
    "latency_scale": (0.6, 5.0),
}

_Spread = Annotated[float, Number(maximum=0.9)]


class Scenario(WithNetwork, WithTrace):
    """The generator's parameters. The defaults are the paper's."""

    sized_by: ClassVar[dict[str, str]] = {"topology": "num_ingress"}

    network: Annotated[str, Text(("random", "city"))] = "random"
    """`random` is a connected random graph. `city` clusters made-up cell sites, and gives a link 12.5 Gb/s for each
    cell of its larger end."""
    num_nodes: Count = 80
    """The number of nodes (10 to 100 in Table 3); with `sites`, the number of clusters to make of them."""
    num_edges: Whole = 120
    """The number of edges of a `random` network (20 to 150 in Table 3). Each is a link in both directions."""
    num_ingress: Count | None = 3
    """The number of nodes at which traffic enters, drawn at random, or by a network's demand where it has any. None, as
    with `topology` unless you set it: the file's ingress nodes, and its traffic files if it has any."""
    num_types: Count = 5
    """The number of types of traffic. Table 4's columns are cut or repeated, and each ingress node keeps its total."""
    headroom: Positive = 4.0
    """The radio capacity of an ingress node beyond its traffic; with a trace, beyond its peak. Unit: Gb/s."""
    spread: _Spread = 0.0
    """Each rate and each headroom is drawn uniformly within this share of its value."""
    noise: Amount = 0.0
    """The standard deviation of Gaussian noise on each rate (section 6.3). The radio capacity does not follow it. Unit:
    Gb/s."""
    drift: Amount = 0.15
    """The standard deviation of a rate's relative change from one period to the next. An ingress node's traffic grows
    by at most a quarter of its headroom."""
    surge: Amount = 0.0
    """Traffic that the last flow gains after the first period (section 6.5.8, Tables 6 and 7). The radio capacity does
    not follow it. Unit: Gb/s."""
    bandwidth: Positive = 100.0
    """Each link's bandwidth, unless the network has its own. Unit: Gb/s."""
    levels: Positives | None = None
    """The computing capacities that a node can have. None: those of the traffic files, or else 30, 40 and 50. Unit:
    Gb/s."""
    budget: Amount | None = None
    """The most computing capacity in all. None: that of the traffic files, or else 100 for each ingress node. Unit:
    Gb/s."""
    cost: Amount = 0.1
    """The cost of 1 Gb/s of computing capacity."""
    cost_spread: _Spread = 0.0
    """Each node's cost is drawn uniformly within this share of `cost`."""
    weight: Amount = 0.1
    """The latency that one unit of cost is worth. Unit: ms."""
    bandwidth_scale: Amount = 1.0
    """A factor on every link's bandwidth. Like the next three, it is from section 6.5 and applies to files too."""
    radio_scale: Amount = 1.0
    """A factor on every radio capacity."""
    rate_scale: Amount = 1.0
    """A factor on every rate."""
    latency_scale: Positive = 1.0
    """A factor on every latency limit."""

    def _validate(self) -> None:
        super()._validate()
        if self.levels is not None:
            check_levels(self.levels)
        if self.num_ingress is None and self.topology is None:
            raise FieldError("must be a number unless topology is given", "num_ingress")
        size = self.num_nodes if self._own_network is None else self._own_network.size
        if self._own_network is None and self.network == "random":
            check_edges(self.num_nodes, self.num_edges)
        if self.num_ingress is not None and self.num_ingress > size:
            raise FieldError(f"is {self.num_ingress}, but the network has only {size} nodes", "num_ingress")

    @cached_property
    def _own_network(self) -> Network | None:
        return self.read_network(self.num_nodes, self.bandwidth)

    @cached_property
    def _files(self) -> Planning | None:
        if self.num_ingress is not None or not isinstance(self.topology, str) or not Path(self.topology).is_dir():
            return None
        assert self._own_network is not None
        return read_planning(self.topology, self._own_network)

    @cached_property
    def _levels(self) -> Floats:
        if self.levels is not None:
            return self.levels
        return LEVELS.copy() if self._files is None else self._files.levels

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Table 4's rates and limits for `num_types`. The columns repeat, and each row keeps its total."""
        columns = np.arange(self.num_types) % len(MAX_LATENCY)
        rates = RATES[:, columns]
        return rates * (RATES.sum(axis=1) / rates.sum(axis=1))[:, None], MAX_LATENCY[columns]

    def entries(self) -> float:
        """Clustering a city compares all pairs of its cells."""
        network = 10 * self.num_nodes**2 if self.network == "city" else max(self.num_nodes, 2 * self.num_edges)
        return max(network, self.periods * (self.num_ingress or len(RATES)) * self.num_types)

    def width(self) -> int:
        return width_for(len(self._levels))

    def _network(self, rng: np.random.Generator) -> tuple[Network, Floats]:
        """The network, and the bandwidth of each link."""
        if (network := self._own_network) is None:
            if self.network == "city":
                network = city_network(rng, self.num_nodes)
                assert network.demand is not None
                cells = np.maximum(network.demand[network.source], network.demand[network.target])
                return network, _BANDWIDTH_PER_CELL * cells
            network = random_network(rng, self.num_nodes, self.num_edges)
        return network, np.full(len(network.source), self.bandwidth) if network.bandwidth is None else network.bandwidth

    def _ingress(self, rng: np.random.Generator, network: Network) -> Ints:
        """The nodes that the network names, or else a sample in which the odds follow each node's demand."""
        if self.num_ingress is None and network.ingress is not None:
            return np.unique(network.ingress)
        return draw_nodes(rng, network.size, self.num_ingress or len(RATES), network.demand)

    def _traffic(self, rng: np.random.Generator, network: Network) -> Planning:
        if self._files is not None:
            return self._files
        ingress = self._ingress(rng, network)
        table, max_latency = self._table
        factors = rng.uniform(1 - self.spread, 1 + self.spread, (len(ingress), self.num_types + 1))
        rate = table.take(np.arange(len(ingress)), axis=0, mode="wrap") * factors[:, 1:]
        radio = rate.sum(axis=1) + self.headroom * factors[:, 0]
        return Planning(ingress, radio, max_latency, rate, self._levels, BUDGET_PER_INGRESS * len(ingress))

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        network, bandwidth = self._network(rng)
        traffic = self._traffic(rng, network)
        names = network.names and [network.names[node] for node in traffic.ingress]
        positions = None if network.positions is None else network.positions[traffic.ingress]
        if (demand := self.traced_demand(rng, names, positions)) is None:
            rates = drifting_rates(rng, traffic, self.periods, self.drift)
        else:
            traffic, rates = follow_trace(traffic, demand)
        noise = rng.normal(0.0, self.noise, np.shape(rates)) if self.noise else np.zeros(np.shape(rates))
        cost = self.cost * rng.uniform(1 - self.cost_spread, 1 + self.cost_spread, network.size)
        x, y = (None, None) if network.positions is None else network.positions.T
        lasting = {
            "nodes": Nodes.unchecked(cost=cost, name=network.names, x=x, y=y),
            "levels": self._levels,
            "weight": self.weight,
        }

        def tables(links: float, radio: float, latency: float, budget: float) -> dict[str, Any]:
            return lasting | {
                "links": Links.unchecked(source=network.source, target=network.target, bandwidth=links * bandwidth),
                "ingress": Ingress.unchecked(node=traffic.ingress, capacity=radio * traffic.radio),
                "max_latency": latency * traffic.max_latency,
                "budget": budget,
            }

        budget = traffic.budget if self.budget is None else self.budget
        asked = tables(self.bandwidth_scale, self.radio_scale, self.latency_scale, budget)
        asked_rates, kept = [], np.ones((len(rates), len(traffic.ingress), 1))
        for period, (rate, error) in enumerate(zip(rates, noise, strict=True)):
            surged = rate.copy()
            surged[-1, -1] += self.surge if period else 0.0
            asked_rates.append(self.rate_scale * np.maximum(surged + error, 0.0))
            instance = Instance.unchecked(rate=asked_rates[-1], **asked)
            if (self._files is None or demand is not None) and not servable(instance):
                unstressed = tables(1.0, 1.0, 1.0, max(budget, traffic.budget))
                plain = Instance.unchecked(rate=np.maximum(rate + error, 0.0), **unstressed)
                if plain == instance or not servable(plain):
                    kept[period, :, 0] = self._kept(plain)
        if demand is not None:  # only the level is ours, and the trace's proportions stay
            kept[:] = kept.min()
        return [Instance.unchecked(rate=rate * share, **asked) for rate, share in zip(asked_rates, kept, strict=True)]

    def _kept(self, plain: Instance) -> Floats:
        """The share of its traffic that each ingress keeps in a period without a plan.

        `plain` lacks the scales, the surge and a lower budget. These ask how much the network can bear, so what they
        alone make infeasible stays so.
        """
        source = self.topology if isinstance(self.topology, str) else self.sites or "the network"
        if (kept := lightened(plain)) is None:
            assume(source, "some periods have no feasible plan that we can find, even without traffic; check levels")
            return np.ones(len(plain.ingress))
        assume(source, "where a period's traffic has no feasible plan, the overloaded ingress nodes get less of it")
        return kept
