"""A MILP whose optimum bounds the whole model from above, tightened by cuts.

The objective is the offloaded rate less two kinds of loss. A user loses load × cost(share of the band), and a
replica loses load × cost(CPU). For any price p of the resource,

    loss + p × amount ≥ φ(load),  where φ(load) is the least of load × cost(a) + p × a over all amounts a.

φ is a minimum of linear functions, so it is concave, and φ(0) = 0. Take the tasks in any order and charge each the
rise of φ that it causes: the charges of a subset then never exceed φ of its load, and by concavity the same holds
for fractions. That is a linear cut. With the tasks ordered by their probabilities it is the convex envelope, which
is exact where these are 0 or 1. For the other points, `split` adds a binary variable.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecgym.engine.compiled import compiled, inlined
from mecgym.schema.arrays import Bools, Floats, Ints
from mecgym.schema.evaluation import TOLERANCE

from ..groups import maximum_by, sum_by
from ..linear import Program
from .parts.program import add_caching, add_offloading
from .parts.routes import Routes

_STEEPEST = 1e9  # lower charges keep a cut valid


@dataclass(frozen=True)
class _Resource:
    """Servers share it among owners (users or replicas), whose load comes from items (demand rows or routes)."""

    capacity: Floats
    server: Ints
    """By owner, like the next two, which are variables."""
    amount: Ints
    loss: Ints
    owner: Ints
    """By item, like `load`."""
    load: Floats
    item: Ints
    """By route, like `part`: how much of the item the route stands for."""
    part: Floats
    least: Callable[[Ints, Floats, Floats], tuple[Floats, Floats]]
    """(owners, loads, prices) → φ, and the amounts that reach it."""


class Relaxation:
    def __init__(self, routes: Routes) -> None:
        self.routes = routes
        self.program = program = Program(mip_feasibility_tolerance=1e-7)
        self.probability, _ = add_offloading(program, routes, routes.rate * routes.uptime)
        self.cached = add_caching(program, routes, self.probability, TOLERANCE)  # as `evaluate` allows
        replicas, far = np.arange(len(self.cached)), np.flatnonzero(routes.forwarded)
        filling = routes.traffic[far] / routes.instance.servers.backhaul[routes.server[far]]
        program.add_rows(
            len(replicas), (routes.replica[far], self.probability[far], filling), (replicas, self.cached, -1), upper=0
        )
        self._resources = radio, cpu = self._radio(), self._cpu()
        program.add_at_most(cpu.amount, self.cached)

        alone = np.ones(len(routes))  # each route's gain with the whole band and the highest speed to itself
        for resource in (radio, cpu):
            owner = resource.owner[resource.item]
            unit = resource.least(owner, resource.load[resource.item] * resource.part, np.zeros(len(routes)))[0]
            alone -= unit / (routes.rate * routes.uptime)
            self._add_cuts(resource, np.zeros(len(resource.server)), unit)
        useful = (alone > 0) | (routes.quota >= 0)
        program.set_bounds(self.probability, 0.0, useful)
        best = maximum_by(routes.demand, alone * routes.rate * routes.uptime, len(routes.instance.demand))
        self.plain_bound = float(best.sum())
        """The gain if nothing had to be shared."""
        self._promise = alone * useful * np.where(routes.forwarded, routes.rate / routes.traffic, 1.0)

    def _resource(self, capacity: Floats, server: Ints, *rest: Any) -> _Resource:
        amount = self.program.add_variables(np.zeros(len(server)), upper=1.0)
        self.program.add_rows(len(capacity), (server, amount, 1.0), upper=capacity)
        return _Resource(capacity, server, amount, self.program.add_variables(-np.ones(len(server))), *rest)

    def _radio(self) -> _Resource:
        """A user's tasks may weigh time and energy differently. Each then counts as the largest multiple of the
        user's mean mix that it exceeds at every power."""
        routes, users = self.routes, self.routes.instance.users
        time, energy = routes.by_user(routes.rate * routes.time), routes.by_user(routes.rate * routes.energy)
        total = np.maximum(time + energy * users.max_power, 1e-300)
        time, energy = time / total, energy / total
        at_rest = np.divide(routes.time, time[routes.user], np.full(len(routes), np.inf), where=time[routes.user] > 0)
        multiple = np.minimum(at_rest, routes.time + routes.energy * users.max_power[routes.user])
        loads = routes.rate * routes.uptime * multiple / routes.band[routes.user]
        _, first, item = np.unique(routes.demand, return_index=True, return_inverse=True)
        load, part = maximum_by(item, loads, len(first)), maximum_by(item, routes.uptime, len(first))

        def least(user: Ints, load: Floats, price: Floats) -> tuple[Floats, Floats]:
            return _least_upload(load * time[user], load * energy[user], routes.snr[user], users.max_power[user], price)

        capacity = np.ones(routes.shape[0])
        return self._resource(capacity, users.server, routes.user[first], load, item, routes.uptime / part[item], least)

    def _cpu(self) -> _Resource:
        routes, most = self.routes, self.routes.instance.max_service_cpu
        capacity = routes.instance.servers.cpu / most

        def least(replica: Ints, load: Floats, price: Floats) -> tuple[Floats, Floats]:
            speed = np.minimum(np.sqrt(load / np.maximum(price, 1e-100)), np.minimum(capacity, 1)[servers[replica]])
            return load / np.maximum(speed, 1e-300) + price * speed, speed

        servers, load = routes.replica_server, routes.rate * routes.uptime * routes.work / most
        every = np.arange(len(routes))
        return self._resource(capacity, servers, routes.replica, load, every, np.ones(len(routes)), least)

    def tighten(self, probability: Floats, values: Floats | None = None, precision: int = 12) -> float:
        """Add the deepest cuts at these probabilities; given the whole point, only those that it breaks.

        Gives how far it breaks them in all. `precision` is the number of bisections for each price.
        """
        broken = 0.0
        for resource in self._resources:
            level = sum_by(resource.item, resource.part * probability, len(resource.load))
            promise = np.bincount(resource.item, self._promise, len(level))
            order = np.lexsort((-promise, -level.round(7), resource.owner))
            owner, load, level = resource.owner[order], resource.load[order], level[order]
            opens, closes = np.diff(owner, prepend=-1) > 0, np.diff(owner, append=-1) != 0
            so_far = np.concatenate([part.cumsum() for part in np.split(load, np.flatnonzero(opens)[1:])])
            weight: Floats = level - np.where(closes, 0.0, np.roll(level, -1))
            steps = weight > 1e-9
            price = _clearing_prices(resource, owner[steps], so_far[steps], weight[steps], precision)
            least = resource.least(owner, so_far, price[owner])[0]
            charge = np.empty(len(order))
            charge[order] = least - np.where(opens, 0.0, np.roll(least, 1))
            charges = charge[resource.item] * resource.part
            owners = None
            if values is not None:
                due = np.bincount(resource.owner[resource.item], charges * probability, len(price))
                excess = due - values[resource.loss] - price * values[resource.amount]
                owners = excess > 1e-7 * (1 + due)
                broken += excess[owners].sum()
            self._add_cuts(resource, price, charges, owners)
        return broken

    def _add_cuts(self, resource: _Resource, price: Floats, charges: Floats, owners: Bools | None = None) -> None:
        owners = np.ones(len(price), np.bool_) if owners is None else owners
        owner, rows = resource.owner[resource.item], np.arange(owners.sum())
        routes = owners[owner] & (charges > 1e-8)
        self.program.add_rows(
            len(rows),
            (rows, resource.loss[owners], 1.0),
            (rows, resource.amount[owners], price[owners]),
            ((owners.cumsum() - 1)[owner[routes]], self.probability[routes], -np.minimum(charges[routes], _STEEPEST)),
            lower=0.0,
        )

    def split(self, values: Floats) -> None:
        """Where this point's loss is too low, bound it by the two chords of φ that meet at its load."""
        program = self.program
        for resource in self._resources:
            owner, owners = resource.owner[resource.item], np.arange(len(resource.server))
            loads = resource.load[resource.item] * resource.part
            load = sum_by(owner, loads * values[self.probability].clip(0, 1), len(owners))
            full = np.maximum(np.bincount(resource.owner, resource.load, len(owners)), load)
            price = _clearing_prices(resource, owners, load, np.ones(len(owners)), 40)
            here, top = resource.least(owners, load, price)[0], resource.least(owners, full, price)[0]
            low = here - values[resource.loss] - price * values[resource.amount] > 1e-7 * (1 + here)
            rows, routes = np.arange(low.sum()), low[owner]
            first, second = program.add_variables(np.zeros((2, len(rows))), upper=1.0)
            beyond = program.add_variables(np.zeros(len(rows)), upper=1.0, integer=True)
            program.add_at_most(second, beyond)
            program.add_at_most(beyond, first)
            point = load[low] / full[low]
            tasks = ((low.cumsum() - 1)[owner[routes]], self.probability[routes], -loads[routes] / full[owner[routes]])
            program.add_rows(len(rows), (rows, first, point), (rows, second, 1 - point), tasks, lower=0.0)
            program.add_rows(
                len(rows),
                (rows, resource.loss[low], 1.0),
                (rows, resource.amount[low], price[low]),
                (rows, first, -here[low]),
                (rows, second, (here - top)[low]),
                lower=0.0,
            )


def _clearing_prices(resource: _Resource, owner: Ints, load: Floats, weight: Floats, precision: int) -> Floats:
    """By owner: the price at which the weighted amounts that these loads want fill the server's capacity."""
    server, count = resource.server[owner], len(resource.capacity)
    free, amounts = resource.least(owner, load, np.zeros(len(load)))
    scarce = np.bincount(server, weight * amounts, count) > resource.capacity
    scale = np.bincount(server, weight * free, count) / resource.capacity
    low, high = np.full(count, -10.0), np.full(count, 10.0)
    for _ in range(precision):
        middle = 0.5 * (low + high)
        amounts = resource.least(owner, load, (scale * np.exp(middle))[server])[1]
        over = np.bincount(server, weight * amounts, count) > resource.capacity
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return np.asarray(np.minimum(scale * np.exp(0.5 * (low + high)) * scarce, _STEEPEST)[resource.server])


@inlined
def _upload(log_snr: float, time: float, energy: float, snr: float, most: float, price: float) -> tuple[float, float]:
    """The least loss + price × share at a given SNR, and that share."""
    level = math.exp(log_snr)
    nats, share = math.log1p(level), min(1.0, snr * most / level)
    if time < price * nats * share * share:
        share = math.sqrt(time / (price * nats))
    return (time / max(share, 1e-300) + energy * level / snr) / nats + price * share, share


@compiled
def _least_upload(time: Floats, energy: Floats, snr: Floats, most: Floats, price: Floats) -> tuple[Floats, Floats]:
    """φ of the radio. It is convex in the logarithms of share and SNR, so a golden-section search finds it."""
    least, share = np.zeros(len(time)), np.zeros(len(time))
    golden = (math.sqrt(5.0) - 1.0) / 2.0
    for index in range(len(time)):
        if time[index] + energy[index] > 0.0:
            user = (time[index], energy[index], snr[index], most[index], price[index])
            far = min(math.log(snr[index] * most[index]), 0.0) - 25.0
            near = max(math.log(snr[index] * most[index]), 0.0) + 60.0
            inner = far + golden * (near - far)
            best = _upload(inner, *user)
            for _ in range(56):
                probe = inner + (1.0 - golden) * (far - inner)
                found = _upload(probe, *user)
                if found[0] < best[0]:
                    near, inner, best = inner, probe, found
                else:
                    far, near = near, probe
            least[index], share[index] = best
    return least, share
