"""Seeded calendaring instances, after section 6 of the paper."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ...data.networks.stated import stated_or
from ...data.scenario import WithNetwork, WithTrace
from ...data.traces.trace import Demand, with_requests
from ...engine.scenario import WithStream
from ...engine.seeds import seed_of
from ...networks.topologies import Network, check_edges, city_network, draw_nodes, random_network
from ...schema.arrays import Ints
from ...schema.errors import FieldError, InputError
from ...schema.fields import Amount, Count, Each, Flag, Number, Positive, Share, Text, Whole
from ..load import Use, WithLoad
from .model import Held, Instance, Links, Nodes, Plan, Public, Requests, check_horizon, evaluate
from .state import ROUTES, width_for
from .workload import LEAST_SLACK, RATES, REVENUES, TABLE_5, Drawn, random_requests, shortest_duration

_BUSY = {
    "network": "random",
    "num_nodes": 12,
    "num_edges": 16,
    "num_ingress": 4,
    "workload": "random",
    "rate_scale": 0.3,
    "revenue_scale": 0.3,
    "cpu_price": 0.1,
    "storage_price": 0.1,
    "link_price": 0.1,
    "price_spread": 0.8,
}
_FIVE_NODES = {"network": "random", "num_nodes": 5, "num_edges": 5, "num_ingress": 3}

PRESETS: dict[str, dict[str, Any]] = {
    "small": _BUSY | _FIVE_NODES | {"num_requests": 5, "num_slots": 4, "max_slack": 3, "rate_scale": 0.4},
    "default": _BUSY,
    "paper": {},
    "dynamic": _BUSY
    | {"num_nodes": 8, "num_edges": 10, "num_requests": 120, "num_slots": 24, "revenue_scale": 0.6, "online": True},
    "large": {"num_nodes": 300, "num_ingress": 60, "num_requests": 300},
    "5N5E3R": _FIVE_NODES | {"num_requests": 3},
    "30N50E30R": {"network": "random", "num_ingress": 5},
    "CittaStudi6R": {"num_requests": 6},
    "CittaStudi30R": {},
}

MIXTURE = {
    "num_nodes": (0.5, 1.4),
    "num_edges": (0.7, 2.5),
    "num_ingress": (0.25, 2.5),
    "num_requests": (0.15, 6.0),
    "num_slots": (0.15, 3.0),
    "max_duration": (0.2, 2.0),
    "max_slack": (0.5, 1.5),
    "rate_scale": (0.15, 5.0),
    "revenue_scale": (0.15, 10.0),
    "bandwidth_scale": (0.15, 4.0),
    "cpu_scale": (0.2, 5.0),
    "storage": (0.3, 4.0),
    "cpu_price": (0.05, 5.0),
    "link_price": (0.05, 5.0),
    "price_spread": (0.0, 1.25),
    "slot_length": (0.05, 3.0),
}


class Scenario(WithNetwork, WithTrace, WithLoad, WithStream):
    """The generator's parameters. The defaults are the paper's CittàStudi30R."""

    sized_by: ClassVar[dict[str, str]] = {"topology": "num_ingress", "trace": "num_requests"}
    stated: ClassVar[tuple[str, ...]] = ("cpu", "storage")
    places: ClassVar[str] = "nodes"

    network: Annotated[str, Text(("city", "random"))] = "city"
    """`city` clusters made-up cell sites, as in section 6.1.2; `random` is a connected random graph."""
    num_nodes: Annotated[int, Number(minimum=1, maximum=3000, whole=True)] = 30
    """The number of nodes; with `sites`, the number of clusters to make of them."""
    num_edges: Whole = 50
    """The number of edges of a `random` network. Each is a link in both directions."""
    num_ingress: Count | None = 6
    """The number of nodes at which requests enter, drawn at random, or by a file's demand where it has any. None, as
    with `topology` unless you set it: those that the file names, or else a fifth of the nodes."""
    ingress: Annotated[tuple[int, ...], Each(Number(whole=True))] | None = None
    """A list of such nodes, numbered from 0, in place of `num_ingress`. They get the rows of Table 5 in this order."""
    workload: Annotated[str, Text(("table", "random"))] = "table"
    """`table` gives each ingress node the next request of Table 5, with Gaussian noise of deviation 0.5 on its rate,
    and splits it into several. `random`, as with any trace, draws each request's ingress node, times, rate (10 to 80
    Gb/s) and revenue (100 to 300) uniformly."""
    request_split: Annotated[str, Text(("uniform", "exponential"))] = "uniform"
    """The random weights by which a request of Table 5 divides its rate and revenue: `uniform` from 0.5 to 1.5, or
    `exponential`."""
    num_requests: Count | None = 30
    """The number of requests. With a `trace`, all of its own unless you set this, which is then their mean number."""
    num_slots: Count = 16
    """The earliest starts of `random` requests lie within this time. A period of a trace takes as long. Unit:
    slots."""
    max_duration: Count = 8
    """The longest duration of a `random` request. The shortest is a quarter of it, rounded up. A trace's own
    durations come first. Unit: slots."""
    max_slack: Annotated[int, Number(minimum=2, whole=True)] = 4
    """A `random` request's window is longer than its duration by 2 up to this. Unit: slots."""
    online: Flag = False
    """Whether each request becomes known only in the slot of its earliest start."""
    rate_scale: Amount = 1.0
    """A factor on every request's rate (figures 6 to 9 and 12a)."""
    revenue_scale: Amount = 1.0
    """A factor on every request's revenue (figures 8 and 9)."""
    bandwidth_scale: Amount = 1.0
    """A factor on every link's bandwidth (figures 10 and 12b)."""
    cpu_scale: Amount = 1.0
    """A factor on every node's CPU (figures 11 and 12c, and Table 7)."""
    bandwidth: Amount = 30.0
    """Each link's bandwidth, unless `topology` gives it. Unit: Gb/s."""
    cpu: Amount = 30.0
    """Each node's CPU, unless your files give it. Unit: gigacycles/s."""
    storage: Amount = 40.0
    """Each node's storage, unless your files give it. Unit: GB."""
    request_storage: Amount = 10.0
    """What a request takes on each node that processes a piece of it. Unit: GB."""
    density: Amount = 1.0
    """The work for each bit of a request. Unit: cycles/bit."""
    cpu_price: Amount = 0.01
    """The price of one gigacycle/s for one slot."""
    storage_price: Amount = 0.01
    """The price of one GB for one slot."""
    link_price: Amount = 0.01
    """The price of one Gb/s on one link for one slot."""
    price_spread: Share = 0.0
    """The prices of each node and link are scaled by a uniform draw within 1 ± this."""
    slot_length: Positive = 1.0
    """The length of a slot. Unit: s."""

    def _validate(self) -> None:
        super()._validate()
        nodes, links = self.num_nodes, 2 * (self.num_edges if self.network == "random" else 2 * self.num_nodes)
        if self._file is not None:
            nodes, links = self._file.size, len(self._file.source)
        elif self.network == "random":
            check_edges(nodes, self.num_edges)
        if self.ingress is not None:
            if not self.ingress or max(self.ingress) >= nodes:
                raise FieldError(f"must list some of the {nodes} nodes, which are numbered from 0", "ingress")
        elif self.num_ingress is not None and self.num_ingress > nodes:
            raise FieldError(f"is {self.num_ingress}, but the network has only {nodes} nodes", "num_ingress")
        if self.endless and (self._tabled or not self.online):
            raise FieldError("needs online=true and workload=random, as the preset dynamic has them", "endless")
        if not self._tabled:
            check_horizon(self.num_slots + self.max_duration + self.max_slack, nodes, links, "num_slots")

    @property
    def _tabled(self) -> bool:
        return self.workload == "table" and self.trace is None

    @cached_property
    def _file(self) -> Network | None:
        return self.read_network(self.num_nodes, self.bandwidth)

    def entries(self) -> float:
        return self.periods * (self.num_requests or 1) * ROUTES + 2 * self.num_edges

    def width(self) -> int:
        earliest, deadline, duration = TABLE_5.T[:3]
        return width_for(int((deadline - earliest - duration).max()) if self._tabled else self.max_slack)

    def episode(self, rng: np.random.Generator) -> list[Instance]:
        network = self._network(rng)
        ingress = self._ingress(rng, network)
        nodes, links = self._resources(rng, network)
        names = None if self.trace is None or not network.names else [network.names[node] for node in ingress]
        positions = None if network.positions is None else network.positions[ingress]
        traced = self.traced_demand(rng, names, positions)
        demands: Sequence[Demand | None] = [None] * self.periods if traced is None else with_requests(traced)
        shared = {"slot_length": self.slot_length, "nodes": nodes, "links": links, "public": self._public(ingress)}
        instances = [Instance.unchecked(**shared, requests=self._requests(rng, ingress, demand)) for demand in demands]
        if traced is not None:
            self._check_durations(instances)
        return self.sized(instances)

    def _check_durations(self, instances: list[Instance]) -> None:
        slots = max(int(instance.requests.deadline.max()) for instance in instances)
        try:
            check_horizon(slots, len(instances[0].nodes), len(instances[0].links), "duration")
        except FieldError as error:
            raise InputError(f"{self.trace}: {error}; raise period_seconds, which makes the slots longer") from None

    def window(self, rng: np.random.Generator, number: int, last: Instance, plan: Plan) -> Instance:
        """Its slot 0 is slot `num_slots` of the last one."""
        first = np.random.default_rng(seed_of(rng))
        ingress, reserved = self._ingress(first, self._network(first)), evaluate(last, plan).details
        held = {}
        for name in ("cpu", "storage", "bandwidth"):
            amounts = last.held_over(name, self.num_slots + self.max_duration + self.max_slack)
            amounts[:, : last.horizon] += reserved[name]
            held[name] = amounts[:, self.num_slots :].copy()
        requests = self._requests(rng, ingress, None)
        return Instance.unchecked(**vars(last) | {"requests": requests, "held": Held.unchecked(**held)})

    def _public(self, ingress: Ints) -> Public | None:
        """The law of random requests that arrive online. The paper's table and a trace follow none."""
        if not self.online or self._tabled or self.trace is not None:
            return None
        return Public.unchecked(
            slots=self.num_slots,
            count=self.num_requests,
            ingress=ingress,
            duration=(shortest_duration(self.max_duration), self.max_duration),
            slack=(LEAST_SLACK, self.max_slack),
            rate=(RATES[0] * self.rate_scale, RATES[1] * self.rate_scale),
            density=(self.density, self.density),
            storage=(self.request_storage, self.request_storage),
            revenue=(REVENUES[0] * self.revenue_scale, REVENUES[1] * self.revenue_scale),
            endless=self.endless,
        )

    def uses(self, instance: Instance) -> dict[str, Use]:
        """The resources are the nodes' CPU and storage. The demand is that of serving each request whole, with one slot
        of latency. The capacity is that of the sources and their neighbours, in the slots that lie in some request's
        window. A node keeps room for one request."""
        requests, links = instance.requests, instance.links
        near = np.union1d(requests.source, links.target[np.isin(links.source, requests.source)])
        begun, over = (
            np.bincount(end, minlength=instance.horizon + 1) for end in (requests.earliest, requests.deadline)
        )
        slots, held = np.count_nonzero((begun - over).cumsum()), requests.duration + 1
        cpu = requests.rate * requests.density + 1 / instance.slot_length
        return {
            "cpu": Use(float(cpu @ held), slots * instance.nodes.cpu[near].sum()),
            "storage": Use(
                float(requests.storage @ held), slots * instance.nodes.storage[near].sum(), requests.storage.max()
            ),
        }

    def _network(self, rng: np.random.Generator) -> Network:
        if self._file is not None:
            return self._file
        if self.network == "city":
            return city_network(rng, self.num_nodes)
        return random_network(rng, self.num_nodes, self.num_edges)

    def _ingress(self, rng: np.random.Generator, network: Network) -> Ints:
        """Those that the user or the file names; or a draw, in proportion to the file's demand if it has any."""
        if self.ingress is not None:
            return np.array(self.ingress)
        if self.num_ingress is None and network.ingress is not None:
            return network.ingress
        demand = None if self._file is None else network.demand
        return draw_nodes(rng, network.size, self.num_ingress or max(network.size // 5, 1), demand)

    def _resources(self, rng: np.random.Generator, network: Network) -> tuple[Nodes, Links]:
        size, count = network.size, len(network.source)
        level = rng.uniform(1 - self.price_spread, 1 + self.price_spread, size + count)
        x, y = (None, None) if network.positions is None else network.positions.T
        nodes = Nodes.unchecked(
            cpu=stated_or(network, "cpu", np.full(size, self.cpu)) * self.cpu_scale,
            storage=stated_or(network, "storage", np.full(size, self.storage)),
            cpu_price=self.cpu_price * level[:size],
            storage_price=self.storage_price * level[:size],
            name=network.names,
            x=x,
            y=y,
        )
        bandwidth = self.bandwidth if network.bandwidth is None else network.bandwidth
        links = Links.unchecked(
            source=network.source,
            target=network.target,
            bandwidth=np.full(count, bandwidth * self.bandwidth_scale),
            price=self.link_price * level[size:],
        )
        return nodes, links

    def _requests(self, rng: np.random.Generator, ingress: Ints, demand: Demand | None) -> Requests:
        if demand is not None:
            return self._table(ingress, self._from_trace(rng, len(ingress), demand))
        if self._tabled:
            return self._table(ingress, self._from_table(rng, len(ingress)))
        assert self.num_requests is not None
        return self._table(ingress, self._at_random(rng, len(ingress), self.num_requests))

    def _table(self, ingress: Ints, drawn: Drawn) -> Requests:
        entry, earliest, deadline, duration, rate, revenue = drawn
        return Requests.unchecked(
            source=ingress[entry],
            earliest=earliest,
            deadline=deadline,
            duration=duration,
            rate=rate * self.rate_scale,
            density=np.full(len(entry), self.density),
            storage=np.full(len(entry), self.request_storage),
            revenue=revenue * self.revenue_scale,
            arrival=earliest if self.online else None,
        )

    def _from_table(self, rng: np.random.Generator, entries: int) -> Drawn:
        assert self.num_requests is not None
        entry = np.sort(np.arange(self.num_requests) % entries)
        earliest, deadline, duration, rate, revenue = TABLE_5[entry % len(TABLE_5)].T.copy()
        noise = rng.normal(0.0, 0.5, entries)[entry]
        uniform = self.request_split == "uniform"
        part = rng.uniform(0.5, 1.5, len(entry)) if uniform else rng.standard_exponential(len(entry))
        part /= np.bincount(entry, part)[entry]
        return entry, earliest, deadline, duration, (rate + noise) * part, revenue * part

    def _at_random(self, rng: np.random.Generator, entries: int, count: int) -> Drawn:
        return random_requests(rng.random((6, count)), entries, self.num_slots, self.max_duration, self.max_slack)

    def _from_trace(self, rng: np.random.Generator, entries: int, demand: Demand) -> Drawn:
        """The trace gives the earliest starts and, where it has them, the ingress nodes and the durations."""
        rows, arrival = demand.requests(rng, self.num_requests)
        entry, earliest, deadline, duration, rate, revenue = self._at_random(rng, entries, len(rows))
        slack = deadline - earliest - duration
        slot_seconds = demand.seconds / self.num_slots
        earliest = np.minimum(arrival // slot_seconds, self.num_slots - 1).astype(np.int64)
        if demand.place is not None:
            entry = demand.place[rows] % entries
        if demand.duration is not None:
            slots = np.ceil((demand.duration[rows] / slot_seconds).round(9))
            duration = slots.clip(1, 2**31).astype(np.int64)
        deadline = earliest + duration + slack
        return entry, earliest, deadline, duration, rate, revenue
