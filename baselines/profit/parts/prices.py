"""A Lagrangian bound, and plans from its prices, at a cost that is linear in the number of flows.

Storage, CPU, bandwidth and links get prices, and so does each demand. What remains falls apart by replica: one is
worth running if its flows together earn more than it costs. Any prices give a bound.
"""

from __future__ import annotations

import numpy as np

from mecgym.schema.arrays import Floats

from .options import Options


class Prices:
    """The state of the descent. Arrays have a row for each route, server or station, and a column for each service."""

    def __init__(self, options: Options) -> None:
        self.options = options
        resources, instance = options.resources, options.instance
        services, stations, routes = instance.services, resources.cloud, len(resources.source)
        self._gain = np.zeros((routes, len(services)))
        self._gain[options.route, options.service] = options.gain
        rate = instance.demand[resources.source]
        self._traffic, self._work = rate * services.data, rate * services.cycles
        self._idle = np.full(resources.replica_cost.shape, np.inf)
        np.minimum.at(self._idle, (options.server, options.service), options.idle_cpu)
        self._idle[np.isinf(self._idle)] = 0.0
        first = resources.source.searchsorted(np.arange(stations + 1)).tolist()
        self._spans = [slice(first[station], first[station + 1]) for station in range(stations)]

        # One vector holds the prices of storage and CPU by server, bandwidth by station and links by route.
        self._cuts = np.cumsum([stations + 1, stations + 1, stations])
        capacity = np.r_[resources.storage, resources.cpu, instance.stations.bandwidth, resources.capacity]
        self._limited = np.isfinite(capacity)
        self._capacity = np.where(self._limited, capacity, 0.0)
        self._price, self._direction = np.zeros(len(capacity)), np.zeros(len(capacity))
        earnings = self._gain.sum() / routes
        self._step = 0.02 * earnings / np.maximum(self._capacity, 1e-3)
        self._longest = 10 * self._step
        self._value = np.zeros(instance.demand.shape)
        """The price of each demand."""
        self._surplus = np.zeros(self._idle.shape)
        self._net = self._gain

    def improve(self) -> float:
        """Move every price once. Gives the bound at the new demand prices and the former capacity prices."""
        resources, services = self.options.resources, self.options.instance.services
        storage, cpu, bandwidth, link = np.split(self._price, self._cuts)
        net = self._gain - (bandwidth[resources.source] + link)[:, None] * self._traffic
        net -= cpu[resources.target, None] * self._work
        self._net = net
        surplus = -resources.replica_cost - np.outer(storage, services.storage)
        surplus -= (resources.cpu_price + cpu)[:, None] * self._idle
        self._surplus = surplus
        for station, span in enumerate(self._spans):
            surplus[resources.target[span]] += np.maximum(net[span] - self._value[station], 0.0)
        use = np.zeros(len(self._price))
        for station, span in enumerate(self._spans):
            self._reprice(station, span, use)
        running = surplus > 0
        stored, computed, _, _ = np.split(use, self._cuts)
        stored += running @ services.storage
        computed += (running * self._idle).sum(axis=1)
        bound = self._price @ self._capacity + self._value.sum() + surplus[running].sum() + resources.constant
        self._move(np.sign(use - self._capacity) * self._limited)
        return float(bound)

    def _reprice(self, station: int, span: slice, use: Floats) -> None:
        """Any price between a demand's two best bids minimises the bound. The middle one leaves others room to move."""
        servers, net, value = self.options.resources.target[span], self._net[span], self._value[station]
        without = self._surplus[servers] - np.maximum(net - value, 0.0)
        bids = net + np.minimum(without, 0.0)
        best, second = np.zeros(len(value)), np.zeros(len(value))
        for bid in bids:
            np.maximum(second, np.minimum(best, bid), out=second)
            np.maximum(best, bid, out=best)
        value[:] = (best + second) / 2
        self._surplus[servers] = without + np.maximum(net - value, 0.0)
        won = (bids == best) & (best > 0)
        parts = won / np.maximum(won.sum(axis=0), 1)
        traffic = np.einsum("rs,rs->r", parts, self._traffic[span])
        use[self._cuts[0] + servers] += np.einsum("rs,rs->r", parts, self._work[span])
        use[self._cuts[1] + station] = traffic.sum()
        use[self._cuts[2] :][span] = traffic

    def _move(self, direction: Floats) -> None:
        """A price's step grows while its resource stays over- or underused, and shrinks when that turns."""
        direction = np.where((self._price == 0) & (direction < 0), 0.0, direction)
        agreement = direction * self._direction
        self._step = np.minimum(self._step * np.select([agreement > 0, agreement < 0], [1.15, 0.6], 1.0), self._longest)
        self._price = np.maximum(self._price + direction * self._step, 0.0)
        self._direction = direction

    def priorities(self) -> tuple[Floats, Floats]:
        """What each replica earns at these prices before it pays for its space, for each GB; and each flow's gain
        at these prices. The first is negative for a replica that is not worth even free space."""
        options, (server, service) = self.options, self.options.hosts
        size = options.instance.services.storage[service]
        per_gb = self._surplus[server, service] / np.maximum(size, 1e-9) + self._price[server]
        return per_gb, self._net[options.route, options.service]
