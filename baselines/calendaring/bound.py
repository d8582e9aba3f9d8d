"""A Lagrangian bound on the profit, which holds over all nodes, paths, starts and latencies.

With a toll on each resource in each slot, no plan earns more than the tolls of all capacity, plus what each request
could earn alone if it paid the tolls. Any tolls will do, so the search for good ones may use only some columns.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from mecgym.networks.paths import Graph
from mecgym.schema.arrays import Floats

from ..clock import Clock
from .columns import Calendar, Columns

_ITERATIONS = 200


def find_tolls(calendar: Calendar, columns: Columns, clock: Clock) -> Floats:
    """Resource × slot: tolls that nearly minimise the bound over some columns, each paying its fixed parts pro rata.

    A soft maximum over each request's columns makes this smooth, for L-BFGS-B. It is sharpened in stages.
    """
    tolls, capacity = np.zeros(calendar.capacity.size * calendar.horizon), calendar.empty()
    most = calendar.most(columns, capacity)
    columns, most = columns.take(most > 1e-6), most[most > 1e-6]
    revenue = calendar.instance.requests.revenue[columns.request]
    if not revenue.any():
        return tolls.reshape(capacity.shape)
    usage = calendar.usage(columns)
    cells, cell = np.unique(usage.cell, return_inverse=True)
    room = np.maximum(capacity.ravel()[cells], 1e-12)
    shares = (usage.unit + usage.fixed / most[usage.column]) / room[cell]
    taken = sparse.csr_array((shares, (usage.column, cell)), (len(most), len(cells)))
    gain = (revenue - columns.unit_cost - columns.fixed_cost / most) / revenue.mean()
    _, first, owner = np.unique(columns.request, return_index=True, return_inverse=True)

    def smooth_bound(worth: Floats, softness: float) -> tuple[float, Floats]:
        score = (gain - taken @ worth) / softness
        top = np.maximum(np.maximum.reduceat(score, first), 0.0)
        weight = np.exp(np.maximum(score - top[owner], -50.0))
        total = np.add.reduceat(weight, first) + np.exp(-np.minimum(top, 50.0))
        return worth.sum() + softness * (top + np.log(total)).sum(), 1 - (weight / total[owner]) @ taken

    def watch(_: Floats) -> None:
        if stage.over:
            raise StopIteration

    worth = np.zeros(len(cells))  # of a whole cell, in mean revenues
    for softness, share in ((0.03, 0.3), (0.006, 0.5), (0.001, 1.0)):
        if not (stage := clock.part(share)).over:
            limits = {"bounds": optimize.Bounds(0.0, np.inf), "callback": watch, "options": {"maxiter": _ITERATIONS}}
            worth = optimize.minimize(smooth_bound, worth, (softness,), "L-BFGS-B", jac=True, **limits).x
    tolls[cells] = np.maximum(worth, 0.0) * revenue.mean() / room
    return tolls.reshape(capacity.shape)


def profit_bound(calendar: Calendar, tolls: Floats, clock: Clock) -> float:
    """A request for which there is no time left counts with its whole revenue."""
    pricing, revenue = _Pricing(calendar, tolls), calendar.instance.requests.revenue
    alone = sum(max(revenue[request] - pricing.least_cost(request, clock), 0.0) for request in range(len(revenue)))
    return float(min(calendar.capacity @ tolls.sum(axis=1) + alone, revenue.sum()))


class _Pricing:
    """Lower limits on what a request costs, at the prices plus the tolls."""

    def __init__(self, calendar: Calendar, tolls: Floats) -> None:
        self.calendar, links = calendar, calendar.instance.links
        self.graph = Graph(calendar.size, links.source, links.target)
        before = np.pad((calendar.price[:, None] + tolls).cumsum(axis=1), [(0, 0), (1, 0)])
        self.cpu, self.storage, self.link = np.split(before.T, [calendar.size, 2 * calendar.size], axis=1)
        """Slot × node or link: the price of one unit in all earlier slots."""
        self.widest_out, self.widest_in = np.zeros((2, calendar.size))
        np.maximum.at(self.widest_out, links.source, links.bandwidth)
        np.maximum.at(self.widest_in, links.target, links.bandwidth)

    def least_cost(self, request: int, clock: Clock) -> float:
        """At each start, fill the request from the nodes in the order of their least cost for a unit of fraction."""
        least, slack = np.inf, self.calendar.slack(request)
        for delay in range(slack):
            rate, most = np.full(self.calendar.size, np.inf), np.zeros(self.calendar.size)
            for link_slots in range(slack - delay):
                if clock.over:
                    return 0.0
                rates, mosts = self._pieces(request, delay, link_slots)
                rate, most = np.minimum(rate, rates.min(axis=0)), np.maximum(most, mosts.max(axis=0))
            order = np.argsort(rate)[: np.count_nonzero(most)]
            if most.sum() >= 1 - 1e-6:
                least = min(least, rate[order] @ np.diff(np.minimum(most[order].cumsum(), 1.0), prepend=0.0))
        return float(least)

    def _pieces(self, request: int, delay: int, link_slots: int) -> tuple[Floats, Floats]:
        """Processing latency × node: the least cost for a unit of fraction, and the largest fraction."""
        instance, load = self.calendar.instance, self.calendar.load[request]
        requests, slot_length = instance.requests, instance.slot_length
        source, flow, storage = requests.source[request], requests.rate[request], requests.storage[request]
        start = requests.earliest[request] + delay
        first, sent = start + link_slots, start + link_slots + requests.duration[request]
        stops = np.arange(sent + 1, requests.deadline[request] + 1)
        headroom = 1 / ((stops - sent)[:, None] * slot_length)
        on_cpu = self.cpu[stops] - self.cpu[first]
        unit, fixed = on_cpu * load, on_cpu * headroom + (self.storage[stops] - self.storage[first]) * storage
        most = _portion(instance.nodes.cpu - headroom, load)
        usable = (np.arange(self.calendar.size) == source) == (link_slots == 0)
        usable &= instance.nodes.storage + 1e-6 * np.maximum(instance.nodes.storage, 1) >= storage
        if link_slots:
            # Headrooms x with Σ 1/x ≤ aτ cost at least (Σ √price)² / aτ. Each sum may take its own shortest path.
            latency = link_slots * slot_length
            prices = np.where(
                instance.links.bandwidth * latency >= 1 - 1e-6, self.link[sent] - self.link[start], np.inf
            )
            length, root = (self.graph.trees([source], weights).distance[0] for weights in (prices, np.sqrt(prices)))
            usable &= np.isfinite(length)
            unit, fixed = unit + np.where(usable, length, 0) * flow, fixed + np.where(usable, root, 0) ** 2 / latency
            most = np.minimum(most, _portion(np.minimum(self.widest_out[source], self.widest_in) - 1 / latency, flow))
        most *= usable
        return np.where(most > 0, unit + fixed / np.maximum(most, 1e-100), np.inf), most


def _portion(room: Floats, need: float) -> Floats:
    """The largest fraction of `need` that fits."""
    portion: Floats = np.clip(room / need, 0.0, 1.0) if need > 0 else (room >= -1e-9).astype(float)
    return portion
